//! The parameters that tie the points of a Gaussian prior to each other.

use std::sync::Arc;

use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::{FileError, read_square_matrix, unsuitable};
use crate::forward::SourceSpace;
use crate::framework::Build;
use crate::framework::parameters::{FilePath, Length, Positive, mm};
use crate::inverse::{Coupling, Smoothness};
use crate::linalg::solve_positive;

/// The work of a correlation grows with the square of the points. This many points take minutes under 300 channels.
const MOST_POINTS: usize = 50_000;
/// The longest `smoothness`, in metres. The smoothing's work and memory grow with its square.
const LONGEST_SMOOTHNESS: f64 = 0.03;
/// A matrix may miss being symmetric, or having no negative eigenvalue, by this share of its size. Rounding its entries
/// to four digits does less.
const ROUNDING: f64 = 1e-3;

#[derive(Deserialize, JsonSchema)]
pub(super) struct PriorCovariance {
    /// A prior correlation between the moments of nearby source points, which makes the source estimate smoother. It
    /// cannot be used with `eloreta`, and the source space may have at most 50,000 points.
    prior_correlation: Option<Correlation>,
    /// A file with the prior source covariance, up to a scale factor, as `.npy` or as text without a header. It has
    /// either one row for each source point, in the order of `export.map`, or three rows (x, y and z) for each. It
    /// cannot be used with `eloreta`.
    prior_covariance: Option<FilePath>,
    /// The length scale of a smoothness prior along the surface of the source space, which does not smooth across a
    /// sulcus. Source points at a geodesic distance d have the prior correlation exp(−d² / (2 smoothness²)). It can be
    /// at most 30 mm, and cannot be used with `eloreta`.
    smoothness: Option<Positive<Length>>,
}

#[derive(Deserialize, JsonSchema)]
struct Correlation {
    /// The correlation length: the scale of the Euclidean distance d between two source points.
    length: Positive<Length>,
    /// How the correlation decays with the distance d between two source points.
    #[schemars(extend("default" = "exponential"))]
    shape: Shape,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Shape {
    /// The correlation is exp(−d / length).
    Exponential,
    /// The correlation is exp(−d² / (2 length²)).
    Gaussian,
}

impl PriorCovariance {
    /// The name of whichever of the two keys is given, if one is.
    pub(super) fn key(&self) -> Option<&'static str> {
        let of_file = self.prior_covariance.as_ref().map(|_| "prior_covariance");
        of_file
            .or(self.prior_correlation.as_ref().map(|_| "prior_correlation"))
            .or(self.smoothness.map(|_| "smoothness"))
    }

    pub(super) fn is_from_file(&self) -> bool {
        self.prior_covariance.is_some()
    }

    /// The coupling of the points. The outer None stands for a fault, and the inner one for independent points.
    pub(super) fn build(&self, build: &mut Build, space: &Arc<SourceSpace>) -> Option<Option<Coupling>> {
        let points = space.points.len();
        if let Some(length) = self.smoothness.map(|length| length.si()) {
            return if self.prior_correlation.is_some() || self.prior_covariance.is_some() {
                build.refuse(
                    "smoothness",
                    "`smoothness` cannot be combined with `prior_correlation` or `prior_covariance`",
                    "keep one of the two keys",
                )
            } else if !space.is_on_surfaces() {
                build.refuse(
                    "smoothness",
                    "`smoothness` needs a surface source space",
                    "use a `space.cortex`, or `prior_correlation`",
                )
            } else if length > LONGEST_SMOOTHNESS {
                build.refuse(
                    "smoothness",
                    "smoothing this wide would cover most of a hemisphere",
                    format!("give at most {}", mm(LONGEST_SMOOTHNESS)),
                )
            } else {
                Some(Some(Coupling::AlongSurface(Smoothness { space: space.clone(), length })))
            };
        }
        match (&self.prior_correlation, &self.prior_covariance) {
            (None, None) => Some(None),
            (Some(_), Some(_)) => build.refuse(
                "prior_correlation",
                "`prior_correlation` cannot be combined with `prior_covariance`, which already defines the \
                 correlations",
                "keep one of the two keys",
            ),
            (Some(_), None) if points > MOST_POINTS => build.refuse(
                "prior_correlation",
                format!("the source space has {points} points, but `prior_correlation` is limited to {MOST_POINTS}"),
                "use a coarser source space",
            ),
            (Some(Correlation { length, shape }), None) => {
                let profile: fn(f64) -> f64 = match shape {
                    Shape::Exponential => |distance| (-distance).exp(),
                    Shape::Gaussian => |distance| (-distance * distance / 2.0).exp(),
                };
                Some(Some(Coupling::ByDistance { length: length.si(), profile }))
            }
            (None, Some(path)) => {
                let why = format!("the source space has {points} points");
                let matrix =
                    build.read_once("prior_covariance", path, &format!("prior: {why}"), |bytes| {
                        as_covariance(read_square_matrix(bytes, [points, 3 * points], &why)?)
                    })?;
                let is_of_points = matrix.nrows() == points;
                Some(Some(if is_of_points {
                    Coupling::OfPoints(matrix)
                } else {
                    Coupling::OfComponents(matrix)
                }))
            }
        }
    }
}

/// The matrix, made exactly symmetric and scaled to a greatest variance of 1, or why it is no covariance.
fn as_covariance(mut matrix: DMatrix<f64>) -> Result<DMatrix<f64>, FileError> {
    let variances = matrix.diagonal();
    if let Some(row) = variances.iter().position(|&variance| variance < 0.0) {
        return Err(unsuitable!("the variance in row {} is negative; give a covariance", row + 1));
    } else if variances.max() == 0.0 {
        return Err(unsuitable!(
            "its diagonal is zero, so no source point could be active; give a covariance"
        ));
    }
    matrix /= variances.max();
    for (row, column) in (0..matrix.nrows()).flat_map(|row| (0..row).map(move |column| (row, column))) {
        let (below, above) = (matrix[(row, column)], matrix[(column, row)]);
        if (below - above).abs() > ROUNDING {
            return Err(unsuitable!(
                "row {0}, column {1} differs from row {1}, column {0}; give the whole symmetric matrix",
                row + 1,
                column + 1
            ));
        }
        matrix[(row, column)] = (below + above) / 2.0;
        matrix[(column, row)] = (below + above) / 2.0;
    }
    // No eigenvalue is larger than the greatest sum of a column's magnitudes.
    let size = matrix.column_iter().map(|column| column.lp_norm(1)).fold(0.0, f64::max);
    match solve_positive(&matrix, ROUNDING * size, &DMatrix::zeros(matrix.nrows(), 1)) {
        Some(_) => Ok(matrix),
        None => Err(unsuitable!(
            "it has a negative eigenvalue, so it is not a valid covariance; set the negative eigenvalues to zero"
        )),
    }
}
