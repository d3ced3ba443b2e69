//! Maps under priors that favour few active points (Lewis, Mosher and Leahy 1995, ICASSP; Li and Gandhi).
//!
//! By default they treat a point's moments over all directions and samples as one group, so that a result does not
//! depend on the axes. They work on the data's principal components above the noise, at unit energy.

mod candidates;
mod champagne;
mod dictionary;
mod focuss;
mod group_lasso;
mod minimum_source;
mod mixed_norm;
mod mrf;
mod p_norm;
mod signal_part;
mod subsets;
#[cfg(test)]
mod tests;
mod unknowns;

use nalgebra::DMatrix;
use rand_chacha::rand_core::Rng;

pub(crate) use champagne::Champagne;
pub(crate) use focuss::{Focuss, Reweighting};
pub(crate) use minimum_source::MinimumSource;
pub(crate) use mixed_norm::MixedNorm;
pub(crate) use mrf::{Annealing, Mrf};
pub(crate) use p_norm::PNorm;
pub(super) use subsets::{Reach, Subsets};
pub(crate) use unknowns::Grouping;

use self::signal_part::signal_part;
use super::counting::FALSE_ALARM;
use super::image::{ActivePoint, Image};
use super::{Failure, SearchSpace};
use crate::linalg::Columns;
use crate::signal::{Components, NoiseLimits, Segment, chi_squared_above};

/// The least noise variance, as a share of the data's energy. It keeps noiseless problems well posed.
const LEAST_VARIANCE: f64 = 1e-10;

/// Active points, each with its field's coordinates in the point's orthonormal basis: directions by components.
type Activity = Vec<(usize, DMatrix<f64>)>;

pub(crate) enum SparseMethod {
    Focuss(Focuss),
    PNorm(PNorm),
    MixedNorm(MixedNorm),
    MinimumSource(MinimumSource),
    Mrf(Mrf),
    Champagne(Champagne),
}

/// One segment, scaled to unit energy.
struct Problem<'a> {
    space: &'a SearchSpace,
    segment: &'a Segment,
    /// The whitened data with all its samples.
    whole: DMatrix<f64>,
    /// The principal components of the whitened data, before it was scaled.
    components: Components,
    /// The noise's variance in one value of `whole`.
    whole_variance: f64,
    /// The components above the noise. If there are none, it is one that stands for them.
    data: DMatrix<f64>,
    /// The noise's variance in one value of `data`.
    variance: f64,
    /// The length that the whitened data had.
    norm: f64,
}

impl Problem<'_> {
    /// The energy that noise alone rarely gives the best of all points.
    fn threshold(&self) -> f64 {
        self.variance * self.threshold_in_variances(self.data.ncols())
    }

    /// The value of [`Self::threshold`] for data with this number of `columns`, in units of the noise's variance.
    fn threshold_in_variances(&self, columns: usize) -> f64 {
        chi_squared_above((self.space.field.width * columns) as f64, FALSE_ALARM / self.space.len() as f64)
    }
}

impl SparseMethod {
    /// Whether the method draws random numbers.
    pub(crate) fn is_stochastic(&self) -> bool {
        matches!(self, Self::MinimumSource(_) | Self::Mrf(Mrf { annealing: Annealing::Stochastic, .. }))
    }

    /// A method gets `random` numbers if it [is stochastic](Self::is_stochastic).
    pub(crate) fn image(
        &self,
        space: &SearchSpace,
        segment: &Segment,
        random: Option<&mut impl Rng>,
    ) -> Result<Image, Failure> {
        let problem = problem(space, segment)?;
        let activity = match self {
            Self::Focuss(method) => method.solve(&problem)?,
            Self::MixedNorm(method) => method.solve(&problem)?,
            Self::PNorm(method) => method.solve(&problem)?,
            Self::MinimumSource(method) => {
                method.solve(&problem, random.expect("the method is stochastic"))?
            }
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

fn problem<'a>(space: &'a SearchSpace, segment: &'a Segment) -> Result<Problem<'a>, Failure> {
    let mut whole = space.model.data(&segment.values);
    let norm = whole.energy().sqrt();
    if norm == 0.0 {
        return Err(Failure::NoSignal);
    }
    if space.model.rank() <= space.field.width {
        return Err(Failure::TooFewChannels);
    }
    let components = Components::of(&whole);
    // A map takes the noise as white, whatever it is. Only the count of its dipoles allows for more.
    let white = space.model.has_noise().then(|| NoiseLimits::white(whole.nrows(), whole.ncols()));
    let whole_variance = if white.is_some() { norm.powi(-2).max(LEAST_VARIANCE) } else { LEAST_VARIANCE };
    let (mut data, excess) = match white {
        Some(white) if whole.ncols() > 1 => signal_part(space, &whole, &components, &white),
        _ => (components.leading(components.rank(white.as_ref()).max(1)), 1.0),
    };
    whole.scale_mut(norm.recip());
    data.scale_mut(norm.recip());
    Ok(Problem {
        space,
        segment,
        whole,
        components,
        whole_variance,
        data,
        variance: excess * whole_variance,
        norm,
    })
}
