//! Peaks of a map over a source space.

/// The points with a positive value above their neighbours', best first. The first of equal neighbours counts.
pub(super) fn local_peaks(values: &[f64], neighbours: &[Vec<usize>]) -> Vec<usize> {
    local_peaks_among(0..values.len(), values, neighbours)
}

/// Those of the same peaks that are among the `points`, which must rise.
pub(super) fn local_peaks_among(
    points: impl Iterator<Item = usize>,
    values: &[f64],
    neighbours: &[Vec<usize>],
) -> Vec<usize> {
    let beats = |point: usize, other: usize| {
        values[point] > values[other] || (values[point] == values[other] && point < other)
    };
    let is_peak =
        |&point: &usize| values[point] > 0.0 && neighbours[point].iter().all(|&other| beats(point, other));
    let mut peaks: Vec<usize> = points.filter(is_peak).collect();
    peaks.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    peaks
}
