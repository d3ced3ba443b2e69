//! How Champagne drops points: after each step, and on a large space by first steps with screened products.

use crate::inverse::Failure;
use crate::inverse::sparse::dictionary::{Dictionary, SCREENED_RIDGE};
use crate::linalg::{Columns, inverse_factor};

/// A point whose variance is falling, and is below this share of the largest, is dropped.
const DROPPED: f64 = 1e-5;
/// Screened steps end once they change the variances by less than this share, however many points are left.
const ROUGHLY_SETTLED: f64 = 1e-3;
/// The map is empty once its energy falls below this share of the noise's variance.
pub(super) const VANISHED: f64 = 1e-6;

/// Replaces the `state` by the `next`, less the points that are dropped.
pub(super) fn advance(dictionary: &mut Dictionary, state: &mut Vec<(f64, f64)>, next: Vec<(f64, f64)>) {
    let largest = next.iter().map(|(gamma, _)| *gamma).fold(0.0, f64::max);
    let keep: Vec<bool> =
        next.iter().zip(&*state).map(|((new, _), (old, _))| new > old || *new > DROPPED * largest).collect();
    *state = next;
    dictionary.retain(&keep, state);
}

/// Takes at most `most_steps` steps while the dictionary has a screen, and returns their number.
pub(super) fn thin_out(
    dictionary: &mut Dictionary,
    state: &mut Vec<(f64, f64)>,
    variance: f64,
    most_steps: usize,
) -> Result<usize, Failure> {
    let mut taken = 0;
    while taken < most_steps && dictionary.screen().is_some() {
        let signal = dictionary.outer(&state.iter().map(|(gamma, _)| gamma.sqrt()).collect::<Vec<_>>());
        let factor = inverse_factor(&signal, variance.max(SCREENED_RIDGE * signal.trace()));
        let whitener = factor.ok_or(Failure::NotConverged)?;
        let pulls = dictionary.energies(&whitener.times(&whitener.inner(&dictionary.data)));
        let spreads = dictionary.energies(&whitener);
        let samples = dictionary.data.ncols() as f64;
        let next = |index: usize| (state[index].0 * (pulls[index] / (samples * spreads[index])).sqrt(), 0.0);
        let next: Vec<(f64, f64)> = (0..state.len()).map(next).collect();
        let total: f64 = next.iter().map(|(gamma, _)| gamma).sum();
        let change: f64 = next.iter().zip(&*state).map(|(new, old)| (new.0 - old.0).abs()).sum();
        advance(dictionary, state, next);
        if change <= ROUGHLY_SETTLED * total || total < VANISHED * variance {
            dictionary.make_exact();
        }
        taken += 1;
    }
    Ok(taken)
}
