//! The operations of which transforms are made. Each takes the model and the truth along with the values.

use std::ops::Range;
use std::sync::Arc;

use nalgebra::DMatrix;

use super::noise::{PhasorNoise, Step};
use super::time_axis::Domain;
use super::{Data, Effects, MappedChannels, NoiseEffect, SignalEffect};
use crate::engine::{Flow, Needs, RunResult};
use crate::framework::Build;
use crate::linalg::{Columns, product};
use crate::signal::{
    Components, Cut, Dipole, RankEffect, Segment, TimeMap, TimeWhitener, Whitened, along_rows, block_means,
};

/// A function that gives a segment's new values.
pub(crate) type SegmentMap = Box<dyn Fn(&Segment) -> RunResult<DMatrix<f64>> + Send + Sync>;

/// An operation on data. All but those across the channels and the average need data in one piece.
#[derive(Clone)]
pub(crate) enum Transform {
    /// Multiplies the channels by a matrix.
    AcrossChannels(Flow<DMatrix<f64>>, MappedChannels),
    /// The same for the model, while the values go through a function. It is faster than the matrix, or does more.
    AcrossChannelsBy {
        matrix: Flow<DMatrix<f64>>,
        channels: MappedChannels,
        values: Flow<SegmentMap>,
        /// Whether the function gives the values that a still head would have given.
        compensates_movement: bool,
    },
    /// Applies a map to each trial. It gives as many samples as it takes.
    AlongTime(Arc<dyn TimeMap>),
    /// Cuts out one segment for each window.
    Windows(Vec<Range<usize>>),
    /// The same for windows that each realization finds in its data.
    Events(Flow<Vec<Range<usize>>>),
    /// Takes the means of `blocks` runs of `each` trials.
    Average { blocks: usize, each: usize },
    /// Gives each trial's phasors at the frequencies, in Hz.
    Fourier { map: Flow<Arc<dyn TimeMap>>, frequencies: Arc<[f64]>, noise: PhasorNoise },
    /// Gives one real sample of a phasor, by weights of unit length.
    OnePhase(Flow<Arc<dyn TimeMap>>),
    /// Makes the samples independent, by their known spectrum or by an estimate. `model` is the data's whitened model.
    WhitenTime { whitener: Flow<TimeWhitener>, model: Flow<Whitened>, is_estimated: bool },
}

impl Data {
    /// The data after a transform with the declared effects.
    pub(crate) fn transformed(mut self, build: &mut Build, transform: Transform, effects: Effects) -> Self {
        let mixes_channels = match &transform {
            Transform::AcrossChannels(_, channels) | Transform::AcrossChannelsBy { channels, .. } => {
                !matches!(channels, MappedChannels::Only(_))
            }
            _ => false,
        };
        self.follow_unprojected(|data| {
            (!mixes_channels).then(|| data.transformed(build, transform.clone(), effects))
        });
        let Effects { noise, rank, signal, bound } = effects;
        let (noisy, clean) = (self.segments, self.truth.as_ref().map(|truth| truth.clean));
        if let Some(step) = self.apply(build, transform) {
            let is_across_channels = matches!(step, Step::AcrossChannels(_));
            self.push_noise(build, step, rank);
            // The measurement then holds two square matrices: the map and the covariance.
            let channels = self.layout.channels.sensors().count() as f64;
            is_across_channels
                .then(|| build.declare_memory(self.measurement, 16.0 * channels * channels, 0.0));
        }
        if let NoiseEffect::FollowsExcept(property) = noise {
            self.push_noise(build, Step::Unmodelled(property), RankEffect::Kept);
        }
        let bytes = self.layout.bytes();
        if let Some((truth, clean)) = self.truth.as_mut().zip(clean) {
            truth.bound = truth.bound.then(bound);
            match signal {
                SignalEffect::Follows => {}
                SignalEffect::FollowsAsOracle => truth.is_leaked = true,
                SignalEffect::FollowsFitted(map) => {
                    let changed = build.derive((map, noisy, clean), |(map, noisy, clean)| {
                        let both = noisy.iter().zip(clean.iter());
                        both.map(|(noisy, clean)| {
                            Ok(clean.with_values(coherent_part(&map(noisy, clean)?, &clean.values)))
                        })
                        .collect()
                    });
                    truth.clean = build.declare_memory(changed, bytes, 2.0 * bytes);
                }
            }
        }
        self
    }

    /// Changes the values, the truth, the channels and the time axis. Gives what that does to the noise, if anything.
    fn apply(&mut self, build: &mut Build, transform: Transform) -> Option<Step> {
        let whole = self.layout.time.spans()[0].clone();
        match transform {
            Transform::AcrossChannels(matrix, channels) => {
                self.layout.channels.apply(channels);
                self.map_values(build, matrix, 0.0, |matrix, segment| Ok(product(matrix, &segment.values)));
                Some(Step::AcrossChannels(matrix))
            }
            Transform::AcrossChannelsBy { matrix, channels, values, compensates_movement } => {
                self.layout.channels.apply(channels);
                compensates_movement.then(|| self.layout.time.compensate_movement());
                self.map_values(build, values, self.layout.bytes(), |map, segment| map(segment));
                Some(Step::AcrossChannels(matrix))
            }
            Transform::AlongTime(map) => {
                let (of_sources, of_values) = (map.clone(), map.clone());
                self.map_sources(build, (), move |(), source, trials| {
                    source.mapped_within(&*of_sources, &whole, trials)
                });
                self.map_values(build, (), 0.0, move |(), segment| {
                    Ok(along_rows(&*of_values, &segment.values, segment.trials()))
                });
                Some(Step::Filtered(map))
            }
            Transform::Windows(spans) => {
                let stated = spans.clone();
                let flow = build.derive((), move |()| Ok(stated.clone()));
                self.cut(build, flow);
                self.layout.time.cut(spans);
                let [span] = self.layout.time.spans() else { return None };
                let kept = span.start - whole.start..span.end - whole.start;
                Some(Step::Cut(Arc::new(Cut { kept, of: whole.len() })))
            }
            Transform::Events(spans) => {
                self.cut(build, spans);
                self.layout.time.cut_by_data();
                None
            }
            Transform::Average { blocks, each } => Some(self.average(build, blocks, each)),
            Transform::Fourier { map, frequencies, noise } => {
                self.leave_time(build, map, 2 * frequencies.len(), Domain::Phasors(frequencies));
                Some(Step::Fourier(map, noise))
            }
            Transform::OnePhase(map) => {
                self.leave_time(build, map, 1, Domain::Samples);
                Some(Step::OnePhase)
            }
            Transform::WhitenTime { whitener, model, is_estimated } => {
                // The sources stay as they are, since estimated moments are taken back through the whitener.
                self.layout.time.enter(Domain::Whitened(whitener));
                self.map_values(build, whitener, 0.0, |whitener, segment| {
                    Ok(whitener.whiten(&segment.values))
                });
                Some(Step::WhitenedInTime { whitener, model, is_estimated })
            }
        }
    }

    fn cut(&mut self, build: &mut Build, spans: Flow<Vec<Range<usize>>>) {
        self.map_segments(build, spans, 0.0, |spans, whole| {
            Ok(spans.iter().map(|span| whole.cut(span)).collect())
        });
        self.truth.iter_mut().for_each(|truth| truth.spans = spans);
    }

    fn average(&mut self, build: &mut Build, blocks: usize, each: usize) -> Step {
        if self.layout.noise.has_overlapping_trials() {
            build.fault(
                "data",
                "these trials are averages of overlapping blocks, so the noise level of their average is unknown",
                "average the single trials instead",
            );
        }
        let time = &self.layout.time;
        let overlaps = blocks * each > time.trials();
        if self.truth.as_ref().is_some_and(|truth| truth.trials(time) > 1) {
            self.map_sources(build, (), move |(), source, trials| {
                source.with_moments(&block_means(&source.moments, trials, blocks, each))
            });
        }
        self.layout.time.average(blocks, each);
        self.map_segments(build, (), 0.0, move |(), segment| {
            let means = block_means(&segment.values, segment.trials(), blocks, each);
            Ok(vec![Segment::starting_at(segment.first_sample, means, blocks)])
        });
        Step::Averaged { each, overlaps }
    }

    /// Applies `map` to each trial. The `columns` that it gives are no longer the recording's samples.
    fn leave_time(&mut self, build: &mut Build, map: Flow<Arc<dyn TimeMap>>, columns: usize, domain: Domain) {
        let whole = self.layout.time.spans()[0].clone();
        let spans = Vec::from_iter(std::iter::once(0..columns));
        self.layout.time.cut(spans.clone());
        self.layout.time.enter(domain);
        if let Some(truth) = &mut self.truth {
            truth.spans = build.derive((), move |()| Ok(spans.clone()));
        }
        self.map_sources(build, map, move |map, source, trials| {
            source.with_moments(&along_rows(&***map, &source.within(&whole, trials), trials))
        });
        self.map_segments(build, map, 0.0, |map, segment| {
            Ok(vec![Segment::new(along_rows(&***map, &segment.values, segment.trials()), segment.trials())])
        });
    }

    /// Changes each segment, and likewise its noise-free copy. Doing so takes `scratch` bytes besides the result.
    fn map_segments<N: Needs>(
        &mut self,
        build: &mut Build,
        needs: N,
        scratch: f64,
        change: impl Fn(&N::Values, &Segment) -> RunResult<Vec<Segment>> + Clone + Send + Sync + 'static,
    ) {
        // Where each realization has its own number of field gradients, there may be one for each sensor.
        let channels = &self.layout.channels;
        let rows = channels.count().unwrap_or(channels.sensors().count());
        let bytes = 8.0 * rows as f64 * self.layout.time.columns() as f64;
        for flow in [&mut self.segments].into_iter().chain(self.truth.as_mut().map(|truth| &mut truth.clean))
        {
            *flow = mapped(build, *flow, needs.clone(), change.clone());
            build.declare_memory(*flow, bytes, scratch);
        }
    }

    fn map_values<N: Needs>(
        &mut self,
        build: &mut Build,
        needs: N,
        scratch: f64,
        change: impl Fn(&N::Values, &Segment) -> RunResult<DMatrix<f64>> + Clone + Send + Sync + 'static,
    ) {
        self.map_segments(build, needs, scratch, move |values, segment| {
            Ok(vec![segment.with_values(change(values, segment)?)])
        });
    }

    /// Changes each true source. `change` is also told how many trials its moments have.
    fn map_sources<N: Needs>(
        &mut self,
        build: &mut Build,
        needs: N,
        change: impl Fn(&N::Values, &Dipole, usize) -> Dipole + Send + Sync + 'static,
    ) {
        if let Some(truth) = &mut self.truth {
            let trials = truth.trials(&self.layout.time);
            truth.sources = build.derive((truth.sources, needs), move |(sources, values)| {
                Ok(sources.iter().map(|source| change(&values, source, trials)).collect())
            });
        }
    }
}

/// The part of `changed` that has the time courses of the `signal`. A transform that is fitted to noisy data turns the rest of
/// the signal into time courses of the noise, which differ in each realization and so are noise.
fn coherent_part(changed: &DMatrix<f64>, signal: &DMatrix<f64>) -> DMatrix<f64> {
    let mut courses = signal.inner(&Components::of(signal).patterns);
    courses.orthonormalize();
    product(&product(changed, &courses), &courses.transpose())
}

fn mapped<N: Needs>(
    build: &mut Build,
    segments: Flow<Vec<Segment>>,
    needs: N,
    change: impl Fn(&N::Values, &Segment) -> RunResult<Vec<Segment>> + Send + Sync + 'static,
) -> Flow<Vec<Segment>> {
    build.derive((segments, needs), move |(segments, values)| {
        let changed =
            segments.iter().map(|segment| change(&values, segment)).collect::<RunResult<Vec<_>>>()?;
        Ok(changed.into_iter().flatten().collect())
    })
}
