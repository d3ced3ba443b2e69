//! How many realizations a stated precision needs.

use crate::engine::BLOCK;
use crate::formats::{FolderError, PrecisionRecord, Selection, Snapshot};

/// An RMSE of at most this many millimetres counts as 0, of which no share can be taken.
const NEGLIGIBLE_RMSE_MM: f64 = 1e-9;
/// The least factor by which a round raises the realizations, since each round writes the tables anew.
const LEAST_GROWTH: f64 = 1.1;
/// The greatest factor by which a round raises the realizations, since a few of them tell little of the tails.
const MOST_GROWTH: f64 = 8.0;
/// The factor by which a round raises the realizations while rare large errors could still lie outside an interval.
const GROWTH_IN_DOUBT: f64 = 2.0;

/// How near the results are to the `wanted` precision.
pub(super) fn measure(results: &Snapshot, wanted: f64) -> Result<PrecisionRecord, FolderError> {
    let mut state = PrecisionRecord { wanted, reached: Some(0.0), is_in_doubt: false };
    for (index, _) in
        results.manifest.tables.iter().enumerate().filter(|(_, record)| record.table == "summary")
    {
        let columns = Some(&["n", "rmse_mm", "rmse_high_mm", "rmse_note"][..]);
        let summary = results.table(index, &Selection { columns, ..Selection::ALL })?;
        let [errors, highs] =
            ["rmse_mm", "rmse_high_mm"].map(|column| summary.numbers(column).unwrap_or_default());
        for ((error, high), note) in
            errors.iter().zip(highs).zip(summary.texts("rmse_note").unwrap_or_default())
        {
            let Some(error) = error.filter(|&mm| mm > NEGLIGIBLE_RMSE_MM) else { continue };
            state.reached = state.reached.zip(*high).map(|(widest, high)| widest.max(high / error - 1.0));
            state.is_in_doubt |= note.is_some();
        }
    }
    Ok(state)
}

/// The realizations of the next round. None once the precision is reached, or the `most` realizations are.
///
/// Intervals shrink as the root of the count. The factor that follows is kept between `LEAST_GROWTH` and `MOST_GROWTH`.
pub(super) fn next_count(count: usize, state: PrecisionRecord, most: usize) -> Option<usize> {
    if state.is_reached() || count >= most {
        return None;
    }
    let factor =
        state.reached.map_or(f64::INFINITY, |reached| (reached.ln_1p() / state.wanted.ln_1p()).powi(2));
    let least = if state.is_in_doubt { GROWTH_IN_DOUBT } else { LEAST_GROWTH };
    let grown = (count as f64 * factor.clamp(least, MOST_GROWTH)).ceil() as usize;
    Some(grown.next_multiple_of(BLOCK).min(most))
}
