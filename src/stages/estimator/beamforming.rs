//! What the beamformers have in common.

use std::sync::Arc;

use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use super::imaging::Extent;
use super::peaks::Peaks;
use super::scanning::Scanning;
use super::searched::Searched;
use crate::engine::Needs;
use crate::framework::{Build, CaveatKind};
use crate::inverse::{Beamformer, Design, Failure, Image, LoadedCovariance, Polish, Shared, Weights};
use crate::linalg::Columns;
use crate::signal::{Band, Segment};
use crate::values::data::{AuxiliaryChoice, AuxiliaryData, AuxiliaryValues};
use crate::values::estimates::{Given, Linear, Operators, Placing, SegmentEstimate};
use crate::values::{BandChoice, Estimates, Layout};

/// Below this loading of a singular covariance, a beamformer's noise gain is lost to rounding error.
const LEAST_LOADING: f64 = 1e-4;
/// A grid is too coarse if no point lies within the full width at half maximum of a peak.
const LEAST_SHOWN: f64 = 0.5;
/// The grid is checked against the peaks of at most this many segments.
const SEGMENTS_CHECKED: usize = 16;

/// The keys that say which covariance the filters are made from.
#[derive(Deserialize, JsonSchema)]
pub(super) struct FilterChoice {
    /// The data whose covariance is used to compute the spatial filters, pooled over all its time windows. By default,
    /// each time window uses its own data covariance.
    filter_from: Option<AuxiliaryChoice>,
    /// Diagonal loading: the amount added to the diagonal of the whitened data covariance, as a fraction of its mean
    /// eigenvalue. A value of 0 requires noisy data with at least as many samples as channels.
    #[schemars(range(min = 0, max = 1000), extend("default" = 0.05))]
    pub(super) regularization: f64,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct Beamforming {
    #[serde(flatten)]
    scanning: Scanning,
    #[serde(flatten)]
    peaks: Peaks,
    #[serde(flatten)]
    filter: FilterChoice,
    /// Control data, such as a baseline, which is passed through the same spatial filters. The source estimate is then
    /// the power of `data` divided by the power of this.
    contrast: Option<AuxiliaryChoice>,
    /// The weight normalization of the spatial filters. Without a `contrast`, the source estimate is the root mean
    /// square of their output.
    #[schemars(extend("default" = "unit_noise_gain"))]
    weights: WeightChoice,
    /// Whether to use a vector beamformer, which has one filter for each moment direction at a source point and sums
    /// their powers. Otherwise it is a scalar beamformer, with one filter along the orientation of maximum power.
    #[schemars(extend("default" = false))]
    vector: bool,
    /// How the dipoles' time courses are estimated.
    #[schemars(extend("default" = "filter"))]
    moments: MomentChoice,
    #[serde(flatten)]
    extent: Extent,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum WeightChoice {
    /// Unit gain: a source at the point passes unchanged, so the source estimate is in A·m. Noise biases its peak
    /// toward the centre of the head.
    UnitGain,
    /// Array gain: the gain is the norm of the point's whitened lead field, which removes the depth bias of unit gain.
    ArrayGain,
    /// Unit noise gain: each filter's noise output has unit variance, so the source estimate is in standard deviations
    /// of the noise.
    UnitNoiseGain,
    /// Unit noise gain, and with `vector` a point's filters are also orthogonal, so the result does not depend on the
    /// coordinate axes. This is MNE-Python's default.
    UnitNoiseGainInvariant,
    /// The neural activity index, as MNE-Python's `nai`: unit noise gain, normalized by the smallest eigenvalue of the
    /// data covariance or by the diagonal loading, whichever is larger.
    ActivityIndex,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum MomentChoice {
    /// Each time course is the output of the unit-gain filter at its peak, regardless of `weights`.
    Filter,
    /// The time courses at all peaks are fitted jointly by least squares.
    LeastSquares,
}

/// The other data that the parameter `key` names. The outer None stands for a fault.
fn auxiliary_data(
    build: &mut Build,
    key: &'static str,
    input: Option<&AuxiliaryChoice>,
    data: &Given,
) -> Option<Option<AuxiliaryData>> {
    let Some(input) = input else { return Some(None) };
    input
        .build(build, key, &data.layout)?
        .transformed_like(build, key, (&data.layout, data.measurement))
        .map(Some)
}

/// The real columns that a trial with this number of `samples` gives.
fn observations(band: Option<Band>, samples: usize) -> usize {
    band.map_or(samples, |band| 2 * band.bins(samples).len())
}

/// The band of a cross-spectrum, which must hold a frequency of every segment of these data.
fn checked_band(
    build: &mut Build,
    choice: BandChoice,
    data: &Given,
    others: [(&str, &Option<AuxiliaryData>); 2],
) -> Option<Band> {
    if data.layout.time.is_complex() {
        return build.refuse(
            "data",
            "this stage computes the cross-spectrum itself, but the data is already Fourier transformed",
            "remove `transform.fourier`",
        );
    }
    let mut layouts: Vec<(&str, &Layout)> = vec![("data", &data.layout)];
    for (key, other) in others.into_iter().filter_map(|(key, other)| Some((key, other.as_ref()?))) {
        other.clone().at_rate_of(build, key, &data.layout)?;
        layouts.push((key, &other.layout));
    }
    if let Some((key, _)) = layouts.iter().find(|(_, layout)| layout.time.is_cut_by_data()) {
        return build.refuse(
            key,
            "automatically detected events have unknown lengths, and may be too short to resolve the band",
            "list the time windows explicitly",
        );
    }
    let spans = layouts.iter().flat_map(|(_, layout)| layout.time.spans());
    spans
        .map(|span| choice.build(build, "band", data.layout.time.timing().rate, span.len()))
        .collect::<Option<Vec<_>>>()?
        .pop()
}

impl FilterChoice {
    pub(super) fn auxiliary_data(&self, build: &mut Build, data: &Given) -> Option<Option<AuxiliaryData>> {
        auxiliary_data(build, "filter_from", self.filter_from.as_ref(), data)
    }

    /// Checks that there is enough data for a covariance.
    pub(super) fn check(
        &self,
        build: &mut Build,
        data: &Given,
        from: Option<&AuxiliaryData>,
        band: Option<Band>,
    ) {
        let (key, layout) = from.map_or(("data", &data.layout), |from| ("filter_from", &from.layout));
        if layout.time.is_complex() && layout.time.trials() == 1 {
            let remedy = "give `transform.fourier` many trials and `per_trial: true`";
            return build.fault(
                key,
                "a beamformer needs a data covariance, which cannot be estimated from the Fourier \
                 coefficients of one trial or average",
                remedy,
            );
        }
        let each =
            layout.time.spans().iter().map(|span| layout.time.trials() * observations(band, span.len()));
        let columns = if from.is_some() { each.sum() } else { each.min().unwrap_or(0) };
        let lacking = data.layout.directions().filter(|&directions| columns < directions);
        if (lacking.is_some() || !data.layout.noise.is_on_sensors()) && self.regularization < LEAST_LOADING {
            let message = "the data covariance is singular, because the data has no noise or fewer \
                 samples than channels";
            build.fault("regularization", message, format!("give at least {LEAST_LOADING}"));
        } else if let Some(channels) = lacking {
            let noun = if band.is_some() { "Fourier values" } else { "samples" };
            let message = format!(
                "the beamformer's data covariance is estimated from only {columns} {noun} for data of \
                 rank {channels}, so it may cancel the source"
            );
            build.caveat(
                CaveatKind::ShortData,
                message,
                format!("give it several times more {noun} than channels"),
            );
        }
    }
}

/// All columns that `observe` makes of the other data's segments. Without a segment there is no signal.
pub(super) fn pooled(
    other: &AuxiliaryValues,
    observe: impl Fn(&Segment) -> DMatrix<f64>,
) -> Result<DMatrix<f64>, Failure> {
    let parts = other.map(observe);
    if parts.is_empty() { Err(Failure::NoSignal) } else { Ok(DMatrix::join(&parts)) }
}

/// Raises a caveat if the grid is too coarse for a peak of the first realization. `height_on_grid` gives how much of the
/// peak's height the grid shows. A stored lead field has nothing between its points to tell that by.
pub(super) fn check_grid<N: Needs>(
    build: &mut Build,
    data: &Given,
    needs: N,
    height_on_grid: impl Fn(N::Values) -> Option<f64> + Send + Sync + 'static,
) {
    if data.layout.placement.head.table().is_some() {
        return;
    }
    build.computed_caveat(&build.label(), CaveatKind::CoarseGrid, needs, move |values| {
        Ok(height_on_grid(values).filter(|&shown| shown < LEAST_SHOWN).map(|shown| {
            let message = format!(
                "the beamformer's peak is narrower than the grid spacing: the source points reach only \
                 {:.0}% of its height, so the highest of them may lie far from the source",
                100.0 * shown
            );
            (message, "add `refine: true`, use a finer grid, or raise `regularization`".into())
        }))
    });
}

impl Beamforming {
    pub(super) fn build(&self, build: &mut Build, band: Option<BandChoice>) -> Option<Estimates> {
        let Scanning { data, space: choice, count, refine, .. } = &self.scanning;
        let data = &data.build(build)?;
        let dipoles = count.build(build, &data.layout);
        let peaks = self.peaks.build(build, dipoles);
        let polish = self.scanning.polish(build, data);
        if polish != Polish::None {
            build.idle(&["moments"], "with `polish`, which refits the moments", "remove it");
        }
        let model = choice.build(build, &data.layout.placement)?;
        let searched = Searched::new(build, data, model);
        let from = self.filter.auxiliary_data(build, data)?;
        let contrast = auxiliary_data(build, "contrast", self.contrast.as_ref(), data)?;
        let others = [("filter_from", &from), ("contrast", &contrast)];
        let band = band.map_or(Some(None), |band| checked_band(build, band, data, others).map(Some))?;
        self.filter.check(build, data, from.as_ref(), band);
        if contrast.is_some() && from.is_none() {
            let message = "the spatial filters are computed from `data` alone, so they suppress it more \
                 than the `contrast` data, and the power ratio is too low";
            build.warn("contrast", message, "set `filter_from` to data that covers both periods");
        }
        let is_fixed = choice.is_fixed(build);
        if is_fixed {
            build.idle(&["vector"], "on fixed orientations", "remove it, or use `orientation: free`");
        }
        let is_vector = self.vector && !is_fixed;
        let weights = match self.weights {
            WeightChoice::UnitGain => Weights::UnitGain,
            WeightChoice::ArrayGain => Weights::ArrayGain,
            WeightChoice::UnitNoiseGain => Weights::UnitNoiseGain,
            WeightChoice::UnitNoiseGainInvariant => Weights::Invariant,
            WeightChoice::ActivityIndex => Weights::ActivityIndex,
        };
        if contrast.is_some() && (is_fixed || weights == Weights::ActivityIndex) {
            build.idle(
                &["weights"],
                "with `contrast`, because the normalization cancels in the power ratio",
                "remove it",
            );
        } else if weights == Weights::Invariant && !is_vector {
            build.idle(
                &["weights"],
                "on a scalar beamformer, which has unit noise gain by default",
                "remove it, or add `vector: true`",
            );
        }
        let design = Design {
            weights,
            is_vector,
            loading: self.filter.regularization,
            band,
            dipoles,
            peaks,
            refine: *refine,
            // One orientation cannot describe an ellipse.
            moments_turn: data.layout.time.is_complex(),
            fits_moments: self.moments == MomentChoice::LeastSquares,
        };

        let beamformer = build.derive(searched, move |space| Ok(Beamformer::new(space, design)));
        build.declare_memory(beamformer, searched.bytes(), 0.0);
        let segments = data.segments;
        let needs = (beamformer, segments, from, contrast);
        let beams = build.derive(needs, move |(beamformer, segments, from, contrast)| {
            let observe = |segment: &Segment| beamformer.observations(segment);
            let [from, contrast] =
                [from, contrast].map(|other| other.map(|other| pooled(&other, observe)).transpose());
            let shared = from.and_then(|from| {
                let covariance =
                    from.map(|columns| LoadedCovariance::new(&columns, design.loading).map(Arc::new));
                Ok(Shared { covariance: covariance.transpose()?, contrast: contrast?.map(Arc::new) })
            });
            let beam =
                |segment: &Segment| beamformer.beam(segment, shared.as_ref().map_err(|&failure| failure)?);
            Ok(segments.iter().map(beam).collect::<Vec<_>>())
        });
        build.declare_memory(
            beams,
            24.0 * (data.layout.channels.sensors().count() as f64).powi(2) + data.layout.bytes(),
            data.layout.bytes(),
        );
        let estimates = build.store((beamformer, segments, beams), move |(beamformer, segments, beams)| {
            let estimate = |(segment, beam): (&Segment, &Result<_, Failure>)| SegmentEstimate {
                first_sample: segment.first_sample,
                estimate: beam.as_ref().map_err(|&failure| failure).and_then(|beam| {
                    polish.after(&beamformer.space, segment, beamformer.dipoles(beam, segment))
                }),
            };
            Ok(segments.iter().zip(beams.iter()).map(estimate).collect())
        });
        build.declare_memory(
            estimates,
            3.0 * data.layout.bytes() / data.layout.channels.sensors().count() as f64,
            data.layout.bytes(),
        );
        if !refine {
            check_grid(build, data, (beamformer, segments, beams), |(beamformer, segments, beams)| {
                let shown = segments.iter().zip(beams.iter()).filter_map(|(segment, beam)| {
                    let beam = beam.as_ref().ok()?;
                    beamformer.height_on_grid(beam, beamformer.wanted(beam, segment))
                });
                shown.take(SEGMENTS_CHECKED).reduce(f64::min)
            });
        }
        let images = build.derive((beamformer, beams), move |(beamformer, beams)| {
            let image = |beam: &Result<_, Failure>| {
                beam.as_ref()
                    .map(|beam| Image::Dense(beamformer.map(beam).to_vec()))
                    .map_err(|&failure| failure)
            };
            Ok(beams.iter().map(image).collect())
        });
        let operators = build.derive((beamformer, beams), |(beamformer, beams)| {
            let space = beamformer.space.clone();
            let of_segment =
                move |segment: usize| Some(beamformer.operator(beams.get(segment)?.as_ref().ok()?).into());
            Ok(Operators { space, of_segment: Box::new(of_segment) })
        });
        let space = &build.input(&choice.space).space;
        let search = self.scanning.search(build, dipoles).placed_by(Placing::Beamforming);
        let estimates =
            data.estimates(build, estimates, search).with_maps(self.extent.maps(space.clone(), images));
        Some(estimates.with_linear(Some(Linear { space: space.clone(), operators, bytes: model.bytes })))
    }
}
