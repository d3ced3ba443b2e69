//! Numbers and lists for the sentences of the table `findings`.

use crate::formats::joined;

/// A sentence names at most 5 items of a list.
const MOST_NAMED: usize = 5;

/// The number to three significant digits, or whole if it has more before its point.
pub(super) fn rounded(number: f64) -> String {
    let decimals = if number == 0.0 { 0.0 } else { 2.0 - number.abs().log10().floor() };
    format!("{number:.*}", decimals.clamp(0.0, 20.0) as usize)
}

/// The names as in "a, b and c". There is at least one.
pub(super) fn listed(names: &[String]) -> String {
    if names.len() <= MOST_NAMED {
        return joined(names);
    }
    format!("{} and {} more", names[..MOST_NAMED - 1].join(", "), names.len() - MOST_NAMED + 1)
}
