//! Which estimate belongs to which source.

use pathfinding::kuhn_munkres::kuhn_munkres_min;
use pathfinding::matrix::Matrix;

use crate::forward::Vec3;

/// For each source, its estimate in the assignment with the least total distance. If estimates are fewer than
/// sources, some sources get none.
pub(crate) fn assign(sources: &[Vec3], estimates: &[Vec3]) -> Vec<Option<usize>> {
    // The solver wants whole numbers: picometres.
    let cost =
        |source: usize, estimate: usize| ((sources[source] - estimates[estimate]).norm() * 1e12) as i128;
    let mut matches = vec![None; sources.len()];
    if sources.is_empty() || estimates.is_empty() {
        return matches;
    }
    if sources.len() <= estimates.len() {
        let costs =
            Matrix::from_fn(sources.len(), estimates.len(), |(source, estimate)| cost(source, estimate));
        return kuhn_munkres_min(&costs).1.into_iter().map(Some).collect();
    }
    let costs = Matrix::from_fn(estimates.len(), sources.len(), |(estimate, source)| cost(source, estimate));
    for (estimate, source) in kuhn_munkres_min(&costs).1.into_iter().enumerate() {
        matches[source] = Some(estimate);
    }
    matches
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on_line(places: &[f64]) -> Vec<Vec3> {
        places.iter().map(|&x| Vec3::x() * x).collect()
    }

    #[test]
    fn the_total_distance_decides_and_not_the_nearest_pair() {
        // Pairing the nearest first, 3 with 2, would leave 0 with 5: a total of 6 against 4.
        assert_eq!(assign(&on_line(&[0.0, 3.0]), &on_line(&[5.0, 2.0])), [Some(1), Some(0)]);
    }

    #[test]
    fn either_side_may_have_some_left_over() {
        assert_eq!(assign(&on_line(&[0.0, 3.0, 9.0]), &on_line(&[8.0])), [None, None, Some(0)]);
        assert_eq!(assign(&on_line(&[8.0]), &on_line(&[0.0, 9.0, 3.0])), [Some(1)]);
        assert_eq!(assign(&on_line(&[8.0]), &[]), [None]);
    }
}
