//! The few columns that stand for a noisy segment of many samples in a sparse map.
//!
//! A principal component is chosen for its energy, so it holds more noise than one sample does. For a source with ℓ
//! noise variances in each of T samples on p channels, it has the energy T (1 + ℓ)(1 + p/(Tℓ)), and about (1 + 1/ℓ)²
//! times the noise's variance in each direction. A map that ignored this would fit that noise.

use nalgebra::{DMatrix, DVector};

use crate::inverse::SearchSpace;
use crate::linalg::Columns;
use crate::signal::{Components, NoiseLimits};

/// The ratio of a component's noise deviation to a sample's, above which the component is faint.
const FAINT: f64 = 1.2;

/// Returns the columns that stand for the whitened data `whole`, and the variance of the noise in them. `limits` are
/// those of white noise.
pub(super) fn signal_part(
    space: &SearchSpace,
    whole: &DMatrix<f64>,
    components: &Components,
    limits: &NoiseLimits,
) -> (DMatrix<f64>, f64) {
    let rank = components.rank(Some(limits));
    let deviations = DVector::from_fn(rank, |index, _| noise_deviation(components.energies[index], whole));
    let is_faint = rank == 0 || (rank == 1 && deviations[0] > FAINT);
    if let Some(point) = is_faint.then(|| space.weak_source(whole, components, limits)).flatten() {
        // The first component may hold little of a weak source. The time course at its point holds the most.
        let courses = Components::of(&whole.inner(&space.point_basis(point)));
        return (whole.times(&courses.patterns.pick_columns(0..1)), 1.0);
    } else if rank == 0 {
        // The component is all noise, spread evenly over the directions.
        return (components.leading(1), (components.energies[0] / whole.nrows() as f64).max(1.0));
    }
    let weights = deviations.map(|deviation| if deviation > FAINT { deviation.recip() } else { 1.0 });
    (components.leading(rank).times(&DMatrix::from_diagonal(&weights)), 1.0)
}

/// The deviation of the noise along one direction of a component that has this energy and is above the noise's edge.
fn noise_deviation(energy: f64, whole: &DMatrix<f64>) -> f64 {
    let ratio = whole.nrows() as f64 / whole.ncols() as f64;
    let excess = energy / whole.ncols() as f64 - 1.0 - ratio;
    let strength = (excess + (excess * excess - 4.0 * ratio).max(0.0).sqrt()) / 2.0;
    1.0 + strength.max(ratio.sqrt()).recip()
}
