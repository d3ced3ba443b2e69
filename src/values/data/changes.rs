//! Linear maps of data. Each takes the model and the truth along.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::DMatrix;

use crate::engine::{At, Flow, NodeId, Outcome};
use crate::forward::ChannelIndex;
use crate::framework::Build;
use crate::linalg::product;
use crate::signal::{
    Dipole, Measurement, NoiseModel, SampleIndex, Segment, TimeMap, along_rows, block_means,
};
use crate::values::Data;

impl Data {
    /// The data with each segment changed, and with the same change to the segment's noise-free copy.
    pub(crate) fn with_segments(
        mut self,
        build: &mut Build,
        needs: &[NodeId],
        change: impl Fn(&At, &Segment) -> Outcome<Vec<Segment>> + Clone + Send + Sync + 'static,
    ) -> Self {
        for flow in [&mut self.segments].into_iter().chain(self.truth.as_mut().map(|truth| &mut truth.clean))
        {
            let before = *flow;
            let change = change.clone();
            *flow = build.derive(&[needs, &[before.id()]].concat(), move |at| {
                let changed =
                    at.get(before)?.iter().map(|segment| change(at, segment)).collect::<Outcome<Vec<_>>>()?;
                Ok(changed.into_iter().flatten().collect())
            });
            build.weigh(*flow, self.layout.bytes(), 0.0);
        }
        self
    }

    pub(crate) fn with_values(
        self,
        build: &mut Build,
        needs: &[NodeId],
        change: impl Fn(&At, &DMatrix<f64>) -> Outcome<DMatrix<f64>> + Clone + Send + Sync + 'static,
    ) -> Self {
        self.with_segments(build, needs, move |at, segment| {
            Ok(vec![Segment { first_sample: segment.first_sample, values: change(at, &segment.values)? }])
        })
    }

    /// The data with only what is known of the noise changed.
    pub(crate) fn with_noise_model(
        self,
        build: &mut Build,
        needs: &[NodeId],
        change: impl Fn(&At, &NoiseModel) -> Outcome<NoiseModel> + Send + Sync + 'static,
    ) -> Self {
        let before: Flow<Measurement> = self.measurement;
        let trials = self.layout.trials;
        let first_sample = self.layout.first_sample();
        let measurement = build.derive(&[needs, &[before.id()]].concat(), move |at| {
            let before = at.get(before)?;
            Ok(before.with_noise(change(at, &before.noise)?.placed(trials, first_sample)))
        });
        Self { measurement, ..self }
    }

    /// The data on only these of its sensors.
    pub(crate) fn picked(mut self, build: &mut Build, kept: Vec<ChannelIndex>) -> Self {
        let count = self.layout.sensors.count();
        self.layout.sensors = Arc::new(self.layout.sensors.select(&kept));
        let map = build.derive(&[], move |_| {
            Ok(DMatrix::from_fn(kept.len(), count, |row, channel| {
                f64::from(kept[row] == ChannelIndex(channel))
            }))
        });
        self.across_channels(build, map).seen_by_its_channels(build)
    }

    /// Multiplies the channels by `map`.
    pub(crate) fn across_channels(self, build: &mut Build, map: Flow<DMatrix<f64>>) -> Self {
        self.modelled_across_channels(build, map)
            .with_values(build, &[map.id()], move |at, values| Ok(product(&*at.get(map)?, values)))
    }

    /// Does the same to the model alone. The caller must change the values.
    pub(super) fn modelled_across_channels(mut self, build: &mut Build, map: Flow<DMatrix<f64>>) -> Self {
        self.layout.is_transformed = true;
        self.layout.is_average_referenced = false;
        let before = self.measurement;
        let measurement =
            build.derive(&[before.id(), map.id()], move |at| Ok(at.get(before)?.transformed(&*at.get(map)?)));
        // The measurement holds two square matrices: the map and the covariance.
        build.weigh(measurement, 16.0 * (self.layout.channel_count().unwrap_or(1) as f64).powi(2), 0.0);
        Self { measurement, ..self }
    }

    /// Applies `map` to each trial of data that is in one piece over `span`. It gives as many samples as it takes.
    pub(crate) fn along_time(mut self, build: &mut Build, span: Range<usize>, map: Arc<dyn TimeMap>) -> Self {
        let trials = self.layout.trials;
        let of_noise = map.clone();
        let of_sources = map.clone();
        self.layout.is_coloured |= !self.layout.noisy.is_empty() || self.layout.has_interference;
        self.with_sources(build, &[], move |_, source, trials| {
            let mapped = along_rows(&*of_sources, &source.within(&span, trials), trials);
            let mut moments = source.moments.clone();
            for trial in 0..trials {
                let first = trial * source.moments.ncols() / trials + span.start;
                moments
                    .columns_mut(first, span.len())
                    .copy_from(&mapped.columns(trial * span.len(), span.len()));
            }
            Ok(Dipole { moments, ..*source })
        })
        .with_noise_model(build, &[], move |_, noise| Ok(noise.along_time(&of_noise)))
        .with_values(build, &[], move |_, values| Ok(along_rows(&*map, values, trials)))
    }

    /// Applies `map` to each trial of data in one piece over `span`. The columns that it gives are no longer those
    /// samples.
    pub(crate) fn out_of_time(
        mut self,
        build: &mut Build,
        span: Range<usize>,
        columns: usize,
        map: Flow<Arc<dyn TimeMap>>,
    ) -> Self {
        let trials = self.layout.trials;
        let spans = Vec::from_iter(std::iter::once(0..columns));
        self.layout.spans = spans.clone();
        self.layout.movement = self.layout.movement.mixed();
        if let Some(truth) = &mut self.truth {
            truth.spans = build.derive(&[], move |_| Ok(spans.clone()));
        }
        self.with_sources(build, &[map.id()], move |at, source, trials| {
            let moments = along_rows(&**at.get(map)?, &source.within(&span, trials), trials);
            Ok(Dipole { moments: moments.fixed_rows::<3>(0).into_owned(), ..*source })
        })
        .with_segments(build, &[map.id()], move |at, segment| {
            Ok(vec![Segment {
                first_sample: SampleIndex::FIRST,
                values: along_rows(&**at.get(map)?, &segment.values, trials),
            }])
        })
    }

    /// The data with only the true sources changed. `change` is also told how many trials their moments have.
    fn with_sources(
        mut self,
        build: &mut Build,
        needs: &[NodeId],
        change: impl Fn(&At, &Dipole, usize) -> Outcome<Dipole> + Send + Sync + 'static,
    ) -> Self {
        if let Some(truth) = &mut self.truth {
            let before = truth.sources;
            let trials = truth.trials;
            truth.sources = build.derive(&[needs, &[before.id()]].concat(), move |at| {
                at.get(before)?.iter().map(|source| change(at, source, trials)).collect()
            });
        }
        self
    }

    /// The means of `blocks` runs of `each` trials.
    pub(crate) fn averaged(mut self, build: &mut Build, blocks: usize, each: usize) -> Self {
        if self.layout.has_overlapping_trials {
            build.fault(
                "data",
                "these trials are means of overlapping blocks, so the noise of their mean is not known",
                "average the single trials instead",
            );
        }
        let trials = std::mem::replace(&mut self.layout.trials, blocks);
        self.layout.averaged *= each as f64;
        self.layout.has_overlapping_trials = blocks * each > trials;
        self.layout.movement = self.layout.movement.mixed();
        if self.truth.as_ref().is_some_and(|truth| truth.trials > 1) {
            self = self.with_sources(build, &[], move |_, source, trials| {
                let moments =
                    DMatrix::from_column_slice(3, source.moments.ncols(), source.moments.as_slice());
                Ok(Dipole {
                    moments: block_means(&moments, trials, blocks, each).fixed_rows::<3>(0).into_owned(),
                    ..*source
                })
            });
            self.truth.iter_mut().for_each(|truth| truth.trials = blocks);
        }
        self.with_noise_model(build, &[], move |_, noise| Ok(noise.averaged(each as f64))).with_values(
            build,
            &[],
            move |_, values| Ok(block_means(values, trials, blocks, each)),
        )
    }
}
