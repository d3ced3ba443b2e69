//! An order of places in which those that follow each other lie close together.

use nalgebra::Vector3;

/// The indices of the places, ordered so that each `run` of them fills a small box. The boxes come from cutting the places
/// across their longest side, again and again.
pub(crate) fn compact_order(places: &[Vector3<f64>], run: usize) -> Vec<usize> {
    let mut order = Vec::from_iter(0..places.len());
    cut(places, &mut order, run);
    order
}

fn cut(places: &[Vector3<f64>], indices: &mut [usize], run: usize) {
    if indices.len() <= run {
        return;
    }
    let first = places[indices[0]];
    let (low, high) =
        indices.iter().fold((first, first), |(low, high), &at| (low.inf(&places[at]), high.sup(&places[at])));
    let axis = (high - low).imax();
    let middle = indices.len().div_ceil(run) / 2 * run;
    indices
        .select_nth_unstable_by(middle, |&a, &b| places[a][axis].total_cmp(&places[b][axis]).then(a.cmp(&b)));
    let (lower, upper) = indices.split_at_mut(middle);
    cut(places, lower, run);
    cut(places, upper, run);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_runs_of_a_shuffled_line_are_its_stretches() {
        let places: Vec<_> = (0..100).map(|index| Vector3::y() * f64::from(index * 37 % 100)).collect();
        let order = compact_order(&places, 8);
        let stretches: Vec<usize> = order.iter().map(|&index| places[index].y as usize / 8).collect();
        assert_eq!(stretches, Vec::from_iter((0..100).map(|place| place / 8)));
    }
}
