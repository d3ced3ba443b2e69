//! Maps under priors that favour few active points (Lewis, Mosher and Leahy; Li and Gandhi).
//!
//! All of them treat a point's moments over all directions and samples as one group, so that a result does not
//! depend on the axes. They work on the data's principal components above the noise, at unit energy.

mod champagne;
mod dictionary;
mod focuss;
mod minimum_source;
mod mrf;
mod p_norm;
mod subsets;
#[cfg(test)]
mod tests;

use nalgebra::DMatrix;
use rand_chacha::rand_core::Rng;
use statrs::distribution::{ChiSquared, ContinuousCDF};

pub(crate) use champagne::Champagne;
pub(crate) use focuss::Focuss;
pub(crate) use minimum_source::MinimumSource;
pub(crate) use mrf::{Annealing, Mrf};
pub(crate) use p_norm::PNorm;
pub(super) use subsets::Subsets;

use super::imaging::{ActivePoint, Image};
use super::{Failure, SearchSpace};
use crate::signal::{Components, Segment};
use crate::simd::Columns;

/// The least noise variance, as a share of the data's energy. It keeps noiseless problems well posed.
const LEAST_VARIANCE: f64 = 1e-10;
/// The chance that noise alone makes some point active.
const FALSE_ALARM: f64 = 1e-2;

/// Active points, each with its field's coordinates in the point's orthonormal basis: directions by components.
type Activity = Vec<(usize, DMatrix<f64>)>;

pub(crate) enum SparseMethod {
    Focuss(Focuss),
    PNorm(PNorm),
    MinimumSource(MinimumSource),
    Mrf(Mrf),
    Champagne(Champagne),
}

/// One segment, scaled to unit energy.
struct Problem<'a> {
    space: &'a SearchSpace,
    whole: Columns,
    /// The components above the noise, and at least the first.
    data: Columns,
    /// Of the noise in one value.
    variance: f64,
    /// Of the whitened data.
    norm: f64,
}

impl Problem<'_> {
    /// The energy that noise alone rarely gives the best of all points.
    fn threshold(&self) -> f64 {
        self.variance
            * chi_squared_above(
                self.space.field.width * self.data.count(),
                FALSE_ALARM / self.space.len() as f64,
            )
    }
}

/// The value that χ² passes with the given chance.
fn chi_squared_above(freedom: usize, chance: f64) -> f64 {
    ChiSquared::new(freedom as f64).map_or(0.0, |law| law.inverse_cdf(1.0 - chance))
}

impl SparseMethod {
    /// Whether it draws random numbers.
    pub(crate) fn is_stochastic(&self) -> bool {
        matches!(self, Self::MinimumSource(_) | Self::Mrf(Mrf { annealing: Annealing::Stochastic, .. }))
    }

    pub(crate) fn image(
        &self,
        space: &SearchSpace,
        segment: &Segment,
        random: &mut impl Rng,
    ) -> Result<Image, Failure> {
        let problem = problem(space, segment)?;
        let activity = match self {
            Self::Focuss(method) => method.solve(&problem)?,
            Self::PNorm(method) => method.solve(&problem)?,
            Self::MinimumSource(method) => method.solve(&problem, random)?,
            Self::Mrf(method) => method.solve(&problem, random),
            Self::Champagne(method) => method.solve(&problem)?,
        };
        let scale = problem.norm / (segment.values.ncols() as f64).sqrt();
        let active = |(point, field): (usize, DMatrix<f64>)| ActivePoint {
            point,
            value: scale * (space.moment_map(point) * &field).norm(),
            field: scale * field.norm(),
        };
        Ok(Image::Sparse(activity.into_iter().map(active).filter(|active| active.value > 0.0).collect()))
    }
}

fn problem<'a>(space: &'a SearchSpace, segment: &Segment) -> Result<Problem<'a>, Failure> {
    let mut whole = space.model.data(&segment.values);
    let norm = whole.energy().sqrt();
    if norm == 0.0 {
        return Err(Failure::NoSignal);
    }
    if space.model.rank() <= space.field.width {
        return Err(Failure::TooFewChannels);
    }
    let (components, has_noise) = (Components::of(&whole), space.model.has_noise());
    let rank = components.rank(has_noise).max(1);
    let lengths =
        DMatrix::from_fn(rank, rank, |a, b| if a == b { components.energies[a].sqrt() / norm } else { 0.0 });
    whole.scale(norm.recip());
    let variance = if has_noise { norm.powi(-2).max(LEAST_VARIANCE) } else { LEAST_VARIANCE };
    Ok(Problem { space, whole, data: components.patterns.select(0..rank).times(&lengths), variance, norm })
}
