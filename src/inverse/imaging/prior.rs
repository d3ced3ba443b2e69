//! The Gaussian prior of a minimum norm estimate.
//!
//! Its covariance is R = D^½ C D^½, up to a factor. The diagonal D holds the points' weights, and C is the identity
//! unless a [`Coupling`] is given.

use std::sync::Arc;

use nalgebra::{DMatrix, Dyn};

use super::smoothness::Smoothness;
use crate::forward::SpaceField;
use crate::geometry::Vec3;
use crate::inverse::SearchSpace;
use crate::linalg::{Columns, product};
use crate::signal::Whitened;

/// The number of points whose whitened fields, or columns of a correlation by distance, are held at once.
const TOGETHER: usize = 256;
/// A correlation below this changes no digit, and its products would be slow subnormal numbers.
const NEGLIGIBLE: f64 = 1e-30;

#[derive(Clone)]
pub(crate) struct GaussianPrior {
    /// Relative variances, one for each point.
    pub(crate) weights: Vec<f64>,
    pub(crate) depth: DepthWeights,
    pub(crate) coupling: Option<Coupling>,
    /// The deviation, in A·m, of the moments with the greatest variance. It takes the place of the regularization.
    pub(crate) deviation: Option<f64>,
    /// Points with their mean moments.
    pub(crate) mean: Vec<(usize, Vec3)>,
}

/// Gives more variance to points with weak fields, which the estimate would otherwise pass over.
#[derive(Clone)]
pub(crate) struct DepthWeights {
    /// A point's variance is its field's energy to the minus this.
    pub(crate) exponent: f64,
    /// A field this many times weaker than the strongest gets no more weight for being weaker still.
    pub(crate) limit: f64,
    pub(crate) energy: FieldEnergy,
}

#[derive(Clone)]
pub(crate) enum FieldEnergy {
    /// The energy is summed over the point's directions and the whitened channels.
    Whitened,
    /// The energy is that of the point's strongest direction on these bare sensors, as at MNE-Python's defaults. As
    /// there, the limit moves down to the first field that passes it.
    Strongest(Vec<usize>),
}

impl DepthWeights {
    /// The weight of each point of `field`. A point that makes no field has none.
    pub(super) fn of(&self, model: &Whitened, field: &SpaceField) -> Vec<f64> {
        let points = 0..field.positions.len();
        let columns = |point: usize| point * field.width..(point + 1) * field.width;
        let energies: Vec<f64> = match &self.energy {
            FieldEnergy::Whitened => points
                .step_by(TOGETHER)
                .flat_map(|first| {
                    let count = TOGETHER.min(field.positions.len() - first);
                    let lead = model
                        .field(field.field.pick_columns(first * field.width..(first + count) * field.width));
                    (0..count)
                        .map(move |point| columns(point).map(|column| lead.column_dot(column, column)).sum())
                })
                .collect(),
            FieldEnergy::Strongest(rows) => points
                .map(|point| {
                    let fields = field.field.pick_columns(columns(point)).select_rows(rows);
                    fields.tr_mul(&fields).symmetric_eigenvalues().max()
                })
                .collect(),
        };
        let strongest = energies.iter().copied().fold(0.0, f64::max);
        let mut least = self.limit.powi(-2);
        if matches!(self.energy, FieldEnergy::Strongest(_)) {
            let shares = energies.iter().map(|energy| energy / strongest);
            least = shares.filter(|&share| share < least).fold(0.0, f64::max);
        }
        let weight = |&energy: &f64| {
            if energy > 0.0 { (energy / strongest).max(least).powf(-self.exponent) } else { 0.0 }
        };
        energies.iter().map(weight).collect()
    }
}

/// The matrix C, which ties the points' moments to each other.
#[derive(Clone)]
pub(crate) enum Coupling {
    /// Moments along one direction at a distance d have the correlation `profile(d / length)`. Moments at right angles
    /// have none.
    ByDistance { length: f64, profile: fn(f64) -> f64 },
    /// The covariance has a row for each point. It is that of the amplitudes if orientations are fixed, and else that
    /// of the moments along any one direction.
    OfPoints(Arc<DMatrix<f64>>),
    /// The covariance has rows for the x, y and z of each point in turn.
    OfComponents(Arc<DMatrix<f64>>),
    /// Moments are correlated by their distance along the surface.
    AlongSurface(Smoothness),
}

impl Coupling {
    /// The greatest of the diagonal entries that belong to a point.
    pub(super) fn variance(&self, point: usize) -> f64 {
        match self {
            Self::ByDistance { .. } | Self::AlongSurface(_) => 1.0,
            Self::OfPoints(matrix) => matrix[(point, point)],
            Self::OfComponents(matrix) => {
                (3 * point..3 * point + 3).map(|row| matrix[(row, row)]).fold(0.0, f64::max)
            }
        }
    }

    /// Returns `lead` times C. Both `lead` and the result have a column for each direction of each point of `space`.
    pub(super) fn applied_to(&self, lead: &DMatrix<f64>, space: &SearchSpace) -> DMatrix<f64> {
        let field = &*space.field;
        let channels = lead.nrows();
        let points = field.positions.len();
        // This has one column for each point, with its fields along x, y and z below each other.
        let stacked = || field.along_axes(lead).reshape_generic(Dyn(3 * channels), Dyn(points));
        let coupled = match self {
            Self::AlongSurface(smoothness) => return smoothness.applied_to(lead, space),
            Self::OfPoints(matrix) if field.is_fixed => return lead.times(matrix),
            Self::OfPoints(matrix) => product(&stacked(), matrix),
            Self::OfComponents(matrix) => {
                product(&field.along_axes(lead), matrix).reshape_generic(Dyn(3 * channels), Dyn(points))
            }
            Self::ByDistance { length, profile } => {
                let stacked = stacked();
                let positions = &field.positions;
                let mut coupled = DMatrix::zeros(3 * channels, points);
                for (batch, places) in positions.chunks(TOGETHER).enumerate() {
                    let correlations = DMatrix::from_fn(points, places.len(), |point, place| {
                        let correlation = profile((positions[point] - places[place]).norm() / length);
                        if correlation > NEGLIGIBLE { correlation } else { 0.0 }
                    });
                    coupled
                        .columns_mut(batch * TOGETHER, places.len())
                        .copy_from(&product(&stacked, &correlations));
                }
                coupled
            }
        };
        let mut along_directions = DMatrix::zeros(channels, lead.ncols());
        for (point, directions) in field.directions.iter().enumerate() {
            let fields = coupled.column(point).into_owned().reshape_generic(Dyn(channels), Dyn(3));
            for (direction, unit) in directions.iter().enumerate() {
                along_directions
                    .col_mut(point * field.width + direction)
                    .copy_from_slice((&fields * unit).as_slice());
            }
        }
        along_directions
    }
}
