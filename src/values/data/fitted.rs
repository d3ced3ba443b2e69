//! What can go wrong with a transform that is fitted to data, and not stated.

use super::{Bound, Data, NoBound};
use crate::framework::{Build, CaveatKind};
use crate::signal::signal_rms;

/// A transform gets a caveat if it leaves less than this fraction of the signal's amplitude.
const LEAST_KEPT: f64 = 0.5;

impl Data {
    /// The bound on this data after a transform that was fitted to the data `from`. It is lost if the two have noise in
    /// common, since the transform then depends on the noise that it changes. The text names what was fitted.
    pub(crate) fn bound_if_fitted_to(&self, from: &Self, fitted: &'static str) -> Bound {
        let [time, other] = [self, from].map(|data| &data.layout.time);
        let shares_draws = self.noise_draws.iter().any(|draw| from.noise_draws.contains(draw));
        Bound::lost_if(shares_draws && time.overlaps(other), NoBound::FittedToTheData(fitted))
    }

    /// Raises a caveat if a fitted transform has left little of the signal that the data had `before` it, in the first
    /// realization.
    pub(crate) fn check_signal_kept(&self, build: &mut Build, before: &Self, remedy: &'static str) {
        let Some((old, new)) = before.truth().zip(self.truth()) else { return };
        let sensors = [before, self].map(|data| data.layout.channels.sensors().clone());
        build.computed_caveat(
            &build.label(),
            CaveatKind::RemovedSignal,
            (old.clean, new.clean),
            move |(old, new)| {
                let kept = |kind| signal_rms(&new, &sensors[1], kind) / signal_rms(&old, &sensors[0], kind);
                let least =
                    sensors[1].present_kinds().map(kept).filter(|kept| kept.is_finite()).reduce(f64::min);
                Ok(least.filter(|&kept| kept < LEAST_KEPT).map(|kept| {
                    let message = format!(
                        "this transform treats the sources as interference, and leaves only {:.0}% of their amplitude",
                        100.0 * kept
                    );
                    (message, remedy.into())
                }))
            },
        );
    }
}
