//! The ways in which a study flatters an estimator that it judges.

use super::activity::Activity;
use crate::formats::{Caveat, counted};
use crate::forward::{SourceSpace, SpacePoint};
use crate::framework::parameters::Input;
use crate::framework::{Build, CaveatKind};
use crate::geometry::{PlaceTree, Vec3};
use crate::signal::Whitened;
use crate::stats::{Independence, move_by_dropping};
use crate::values::Estimates;
use crate::values::estimates::{Placing, data_of};

/// A source lies on a point if it is nearer than this share of the point's reach, which is about two steps of its grid.
const ON_POINT: f64 = 0.02;
/// This many metres are added to that distance, to allow for the rounding of coordinates.
const ROUNDING: f64 = 1e-9;
/// This share of the sources may lie on points without a caveat. Sources that are drawn from a finer grid land on the
/// searched one now and then, as sources anywhere land near it.
const MOST_ON_POINTS: f64 = 0.2;
/// `dipoles: auto` may have a false alarm in this share of the realizations.
const USUAL_SURPLUS: f64 = 0.05;
/// A count of surpluses is surely too high if it is this many standard deviations above the usual count.
const SURE_DEVIATIONS: f64 = 2.0;
/// A dropped direction is worth a caveat if it moves a fit by this many metres, and by `SURE_DEVIATIONS` standard errors.
const NOTABLE_MOVE: f64 = 1e-3;
/// A beamformer loses the share p / (1 + p) of a source, for a whitened power p of its field that the filter does not pass.
/// At this power that is a fifth.
const CANCELLING: f64 = 0.25;
/// A dropped direction may mislead an estimator in this share of the realizations without a caveat.
const RARELY_MISLED: f64 = 0.02;
const SURPLUS_REMEDY: &str = "all errors except `gospa_mm` count only the nearest dipoles, so compare by `gospa_mm`, or ask for fewer dipoles or time windows";

/// How many of the places lie on a point of the space.
fn count_on_points(space: &SourceSpace, places: &[Vec3]) -> usize {
    let tolerance = |point: &SpacePoint| ON_POINT * point.reach + ROUNDING;
    let widest = space.points.iter().map(tolerance).fold(0.0, f64::max);
    let tree = PlaceTree::new(space.points.iter().map(|point| point.position));
    let lies_on_point = |place: &&Vec3| {
        let mut near = tree.within(**place, widest).map(|index| &space.points[index]);
        near.any(|point| (point.position - *place).norm() <= tolerance(point))
    };
    places.iter().filter(lies_on_point).count()
}

/// Raises a caveat if the sources lie on the points of `space`, to which the estimator is held.
pub(super) fn check_inverse_crime(build: &mut Build, input: &Input<Estimates>, space: Option<&SourceSpace>) {
    let Some((space, truth)) = space.zip(data_of(build, input).truth()) else { return };
    let places = (truth.places)();
    let on_points = count_on_points(space, &places);
    if on_points as f64 > MOST_ON_POINTS * places.len() as f64 {
        build.caveat_in(
            input.label(),
            CaveatKind::InverseCrime,
            "the simulated sources lie exactly on the source points that it searches, which real sources never do, so its errors are too small",
            "give random sources a `jitter` of half the spacing, move fixed sources between the points, or draw the sources from a finer source space than the one searched",
        );
    }
}

/// Raises a caveat if the pipeline itself asks for more dipoles than there are sources.
pub(super) fn check_stated_surplus(build: &mut Build, input: &Input<Estimates>) {
    let search = &build.input(input).search;
    let data = data_of(build, input);
    let Some((each, truth)) = search.dipoles.zip(data.truth()) else { return };
    let dipoles = each * data.layout().time.spans().len();
    let sources = truth.names.len();
    if dipoles > sources {
        let message = format!("it returns {dipoles} dipoles, and the number of sources is {sources}");
        build.caveat_in(input.label(), CaveatKind::SurplusDipoles, message, SURPLUS_REMEDY);
    }
}

/// The caveat on an estimator that had more dipoles than sources in `surpluses` of the realizations, if that is surely
/// more often than `dipoles: auto` may.
pub(super) fn surplus_caveat(estimator: &str, surpluses: usize, realizations: usize) -> Option<Caveat> {
    let usual = USUAL_SURPLUS * realizations as f64;
    (surpluses as f64 > usual + SURE_DEVIATIONS * usual.sqrt()).then(|| {
        let message = format!(
            "it returned more dipoles than there are sources in {surpluses} of {realizations} realizations"
        );
        CaveatKind::SurplusDipoles.of(estimator, &(message, SURPLUS_REMEDY.into()))
    })
}

/// The caveat on an estimator whose `realizations` outnumber the independent ones that its recorded noise holds.
pub(super) fn repeated_noise(
    estimator: &str,
    independence: Independence,
    realizations: usize,
) -> Option<Caveat> {
    let held = independence.0.filter(|&held| realizations as f64 > held.max(1.0))?;
    let message = format!(
        "its recorded noise holds only about {}, and further ones repeat that noise, so the confidence intervals are widened or omitted",
        counted(held.round() as usize, "independent realization")
    );
    let remedy = "use a longer recording, or fewer samples or epochs";
    Some(CaveatKind::RepeatedNoise.of(estimator, &(message, remedy.into())))
}

/// How many independent realizations the estimator's data holds. It raises a caveat if the pipeline asks for more.
pub(super) fn check_independence(build: &mut Build, input: &Input<Estimates>) -> Independence {
    let independence = data_of(build, input).layout().independence();
    repeated_noise(input.label(), independence, build.realizations())
        .into_iter()
        .for_each(|caveat| build.raise(caveat));
    independence
}

/// Whether a source has so much of its moment along the direction that the estimator drops, that the estimate suffers.
pub(super) fn is_misled_by_dropping(
    model: &Whitened,
    activity: &Activity,
    (placing, least_move): (Placing, f64),
) -> bool {
    activity.segments.iter().flatten().any(|(index, source)| {
        let Some((dropped, gain)) = activity.sources[*index].dropped else { return false };
        let energy = gain * (dropped.transpose() * &source.moments).norm_squared();
        // A field that the model lacks moves a fit by no more standard errors than its whitened length.
        let may_move = !model.has_noise() || energy > SURE_DEVIATIONS.powi(2);
        let is_notable = |[length, error]: [f64; 2]| length > least_move.max(SURE_DEVIATIONS * error);
        let is_cancelled =
            placing == Placing::Beamforming && energy > CANCELLING * source.moments.ncols() as f64;
        placing != Placing::WithAllDirections
            && (is_cancelled || (may_move && move_by_dropping(model, source).is_some_and(is_notable)))
    })
}

/// The least move, in metres, that matters to an estimator which is held to these `points`, or to none.
pub(super) fn notable_move(points: Option<&SourceSpace>) -> f64 {
    // A point's reach is about two steps of its grid.
    let half_step = |space: &SourceSpace| {
        space.points.iter().map(|point| point.reach).sum::<f64>() / (4 * space.points.len()) as f64
    };
    points.map_or(0.0, half_step).max(NOTABLE_MOVE)
}

/// The caveat on an estimator that dropping a direction has misled in `misled` of the realizations.
pub(super) fn dropped_direction(estimator: &str, misled: usize, realizations: usize) -> Option<Caveat> {
    (misled as f64 > RARELY_MISLED * realizations as f64).then(|| {
        let message = format!(
            "in {misled} of {realizations} realizations it drops a source's weakest moment direction although the signal of that component exceeds the noise, which biases the estimate and can raise `crlb_mm`"
        );
        let remedy = "use `weak_direction: keep`, which removes that bias but gives noisier moments";
        CaveatKind::WeakDirection.of(estimator, &(message, remedy.into()))
    })
}
