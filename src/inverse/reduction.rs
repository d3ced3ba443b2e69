//! Many samples as a few principal components, on which a search is cheap.

use nalgebra::DMatrix;

use crate::linalg::{Columns, is_exact};

/// The number of steps of subspace iteration. It is fixed, since the components need only be near the principal ones.
const SWEEPS: usize = 4;
/// The golden ratio less 1, whose multiples fall evenly between whole numbers.
const GOLDEN: f64 = 0.618_033_988_749_895;

pub(super) struct Reduction {
    /// The data times an orthonormal basis of its strongest time courses.
    pub(super) components: DMatrix<f64>,
    /// The orthonormal time courses, with one row for each sample.
    pub(super) courses: DMatrix<f64>,
    /// The energy of the weakest component, which stands for that of the strongest one left out.
    pub(super) left_out: f64,
}

impl Reduction {
    /// Finds `count` components by subspace iteration. Returns None if the data has too few samples for that to pay, or
    /// if the exact paths are forced.
    pub(super) fn new(data: &DMatrix<f64>, count: usize) -> Option<Self> {
        if data.ncols() <= 2 * count || is_exact() {
            return None;
        }
        // Fixed weights without pattern: no time course of a real source is orthogonal to them.
        let weights = nalgebra::DMatrix::from_fn(data.ncols(), count, |sample, component| {
            ((sample + 1) as f64 * (sample + 7 * component + 3) as f64 * (component + 1) as f64 * GOLDEN)
                .fract()
                - 0.5
        });
        let mut components = data.times(&weights);
        let mut courses = DMatrix::zeros(0, 0);
        for _ in 0..SWEEPS {
            components.orthonormalize();
            courses = data.inner(&components);
            courses.orthonormalize();
            components = data.times(&courses);
        }
        let left_out = components.inner(&components).symmetric_eigenvalues().min().max(0.0);
        Some(Self { components, courses, left_out })
    }
}
