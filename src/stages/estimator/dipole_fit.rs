use schemars::JsonSchema;
use serde::Deserialize;

use super::batches::estimate_in_batches;
use super::count::DipoleCount;
use crate::engine::Flow;
use crate::formats::counted;
use crate::forward::Visibility;
use crate::framework::{Build, Stage};
use crate::inverse::{self, Count, Estimate, FitSettings, StartGrid, dipole_unknowns};
use crate::signal::Whitened;
use crate::stats::position_covariances;
use crate::values::Estimates;
use crate::values::estimates::{DataChoice, Given, Search, Uncertainty};

/// The rough number of fields that a fit holds: those of its start grid, and four for each node of its lattices that it visits. The second
/// number is for sources that differ between realizations, which visit more nodes.
const FIELDS_HELD: [f64; 2] = [1000.0, 2200.0];

/// Least-squares fit of equivalent current dipoles whose positions are constant over time.
///
/// Finds the positions inside the head, and the moments, that minimize the whitened residual over all samples. It
/// chooses its own starting points. The method is that of Mosher, Lewis and Leahy (1992).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct DipoleFit {
    #[serde(flatten)]
    data: DataChoice,
    #[serde(flatten)]
    count: DipoleCount,
    /// Whether a dipole's orientation may change over time.
    #[schemars(extend("default" = "free"))]
    orientation: Orientation,
    /// The number of scattered starting points to try in addition to those that the search chooses. If raising it
    /// changes the errors, the cost function has local minima of nearly equal depth.
    #[schemars(range(max = 100_000), extend("default" = 0))]
    restarts: usize,
    /// What to do when the best fit is a merged pair: two dipoles at the same position, with very large opposite
    /// moments.
    #[schemars(extend("default" = "avoid"))]
    merged_pairs: MergedPairs,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum MergedPairs {
    /// Reports distinct dipoles, with the remark `kept_apart`, unless the merged pair fits better by more than noise
    /// can explain.
    Avoid,
    /// Plain least squares: reports the merged pair, with the remark `merged`.
    Allow,
}

#[derive(PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Orientation {
    /// A rotating dipole: the moment may have any orientation and amplitude at each sample.
    Free,
    /// A dipole has one fitted orientation for all samples, and only its amplitude varies.
    Fixed,
}

impl Stage for DipoleFit {
    const TYPE: &'static str = "estimator.dipole_fit";
    const METHOD: &'static str = "a least-squares dipole fit (@mosher1992)[<orientation=fixed> with one fitted orientation for \
        each dipole][, with {restarts!:extra start}][<merged_pairs=allow>, allowing dipoles to merge]";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        let data = &self.data.build(build)?;
        let fixed_orientation = self.orientation == Orientation::Fixed;
        let settings = FitSettings {
            dipoles: self.count.build(build, &data.layout),
            fixed_orientation,
            restarts: self.restarts,
            merged_pairs: match self.merged_pairs {
                MergedPairs::Avoid => inverse::MergedPairs::Avoid,
                MergedPairs::Allow => inverse::MergedPairs::Allow,
            },
        };
        if matches!(settings.dipoles, Count::Exactly(1) | Count::UpTo(1)) {
            build.idle(&["merged_pairs"], "on a single dipole", "remove it");
        } else if !data.layout.noise.is_on_sensors() {
            build.idle(&["merged_pairs"], "without noise", "remove it");
        }
        if data.layout.time.trials() == 1 && data.layout.time.has_single_samples() {
            build.idle(
                &["orientation"],
                "on a single sample, where the orientation cannot change over time",
                "remove it",
            );
        }
        let fit = fitter(build, data, settings, dipole_unknowns, std::convert::identity);
        let search = Search::new(None, settings.dipoles);
        let estimates = estimate_in_batches(build, data, (fit, settings.batch_size()), search);
        // The covariance is that of free moments, in samples that no whitener has mixed.
        let uncertainty = (!fixed_orientation && data.layout.time.whitener().is_none()).then(|| {
            build.derive((fit, estimates.segments), |(fit, segments)| {
                Ok(segments.iter().map(|segment| uncertainty(fit.model(), &segment.estimate)).collect())
            })
        });
        Some(estimates.with_uncertainty(uncertainty))
    }
}

/// The covariances hold at a free minimum, under known noise that is white in time.
fn uncertainty(model: &Whitened, estimate: &Estimate) -> Uncertainty {
    let found = estimate.as_ref().map_or(&[][..], |fit| &fit.dipoles);
    let is_valid =
        model.has_noise() && model.is_white_in_time() && found.iter().all(|one| one.remark.is_none());
    let dipoles: Vec<_> = found.iter().map(|one| &one.dipole).collect();
    let covariances = is_valid.then(|| position_covariances(model, &dipoles)).flatten();
    (0..found.len()).map(|index| Some(covariances.as_ref()?[index])).collect()
}

/// An estimator that rests on a dipole fit, and whose number of unknowns for each source is given by `unknowns`.
pub(super) fn fitter<E: Send + Sync + 'static>(
    build: &mut Build,
    data: &Given,
    settings: FitSettings,
    unknowns: fn(&Visibility) -> usize,
    estimator: fn(inverse::DipoleFit) -> E,
) -> Flow<E> {
    data.layout.placement.head.need_any_position(build, "", "a dipole fit");
    let unknowns = unknowns(&data.layout.placement.visibility());
    let least = if let Count::Exactly(count) = settings.dipoles { count } else { 1 };
    if let Some(channels) = data.layout.channels.count().filter(|&channels| channels < unknowns * least) {
        let message = format!(
            "a fit of {} has {} unknowns, but the data has {channels} channels",
            counted(least, "dipole"),
            unknowns * least
        );
        build.fault("dipoles", message, "fit fewer dipoles, or use more channels");
    }
    let placement = &data.layout.placement;
    let measurement = data.measurement;
    let forward = placement.forward;
    let grid =
        build.share(placement.key.with("start grid"), forward, move |forward| Ok(StartGrid::new(&forward)));
    let fit = build.derive((grid, measurement), move |(grid, measurement)| {
        Ok(estimator(inverse::DipoleFit::new(measurement.whitened(), grid, settings)))
    });
    let field = 8.0 * (data.layout.channels.sensors().count() * placement.visibility().directions()) as f64;
    build.declare_memory(fit, FIELDS_HELD[usize::from(data.sources_vary(build))] * field, 0.0)
}
