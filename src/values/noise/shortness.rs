//! The caveat on a noise covariance that rests on too few samples.

use crate::framework::Objection;

/// A sample covariance of p directions from n samples has directions with too little noise. Noise that is drawn from it
/// gives errors that are √(1 − p/n) times the real ones, and other noise gives errors larger by as much. With 8
/// samples for each direction, that is under 7%.
pub(crate) const SAMPLES_PER_DIRECTION: f64 = 8.0;
/// The message tells what the samples are worth only if that is less than this share of their count.
const WORTH_TELLING: f64 = 0.9;

/// The objection to a covariance with this number of `directions` from this number of `independent` samples, if each direction needs
/// `needed` of them. `counted` is the number of samples before their correlation is allowed for.
pub(crate) fn shortness(
    counted: f64,
    independent: f64,
    directions: usize,
    needed: f64,
    remedy: &str,
) -> Option<Objection> {
    let wanted = needed * directions as f64;
    let worth = match independent < WORTH_TELLING * counted {
        true => format!(" ({independent:.0} effective samples, because they are correlated)"),
        false => String::new(),
    };
    let message = format!(
        "the covariance is estimated from {counted:.0} samples{worth}, but its \
        {directions} dimensions need {wanted:.0}"
    );
    (independent < wanted).then(|| (message, remedy.into()))
}
