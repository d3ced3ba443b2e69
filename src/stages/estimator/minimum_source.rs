use schemars::JsonSchema;
use serde::Deserialize;

use super::imaging::Imaging;
use crate::framework::parameters::{Moment, Positive};
use crate::framework::{Build, Stage};
use crate::inverse::{self, Count, Locate, PeakRule, Place, SparseMethod};
use crate::values::Estimates;

/// The default of `max_dipoles`.
const MOST_DIPOLES: usize = 6;

/// The fewest points of the space that fit the data within its noise, by a genetic search.
///
/// Each of those points is a dipole. At a high SNR, a source between points needs several of them, unless `misfit`
/// allows for that. The approach is reviewed in Lewis, Mosher and Leahy (1995).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct MinimumSource {
    #[serde(flatten)]
    imaging: Imaging,
    /// A fixed number of points. The best set of that size is taken, whatever its residual.
    #[schemars(range(min = 1, max = 30))]
    dipoles: Option<usize>,
    /// The most points to try. If that many do not fit, the status is `no_fit`. The default is 6.
    #[schemars(range(min = 1, max = 30))]
    max_dipoles: Option<usize>,
    /// The share of the whitened data's energy that may stay unexplained, beyond the noise. The default is 0.
    #[schemars(range(min = 0), extend("exclusiveMaximum" = 1))]
    misfit: Option<f64>,
    /// The expected size of a moment along each direction. With it, the best set is the most probable one, which
    /// rules out sets that need huge moments along directions that the sensors hardly see.
    prior_std: Option<Positive<Moment>>,
    /// The number of sets of points in each generation.
    #[schemars(range(min = 2, max = 100_000), extend("default" = 24))]
    population: usize,
}

impl Stage for MinimumSource {
    const TYPE: &'static str = "estimator.minimum_source";
    const METHOD: &'static str = "a genetic search for the [<dipoles>best-fitting set of points|fewest points that fit the data \
        within the noise[ (at most {max_dipoles})]] (@lewis1995)[, allowing {misfit:%} of the data's \
        energy to remain unexplained][, with a prior standard deviation of {prior_std}]";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        if self.dipoles.is_some() && (self.max_dipoles.is_some() || self.misfit.is_some()) {
            build.fault(
                "dipoles",
                "a stated number leaves nothing for `max_dipoles` and `misfit` to decide",
                "remove one or the other",
            );
        }
        let most = self.dipoles.or(self.max_dipoles).unwrap_or(MOST_DIPOLES);
        let method = inverse::MinimumSource {
            dipoles: self.dipoles.map_or(Count::UpTo(most), Count::Exactly),
            prior_std: self.prior_std.map(|std| std.si()),
            misfit: self.misfit.unwrap_or(0.0),
            population: self.population,
        };
        let locate = Locate {
            dipoles: method.dipoles,
            peaks: PeakRule::Highest,
            place: Place::EveryPoint,
            polish: self.imaging.reading.polish(),
        };
        self.imaging.sparse(build, SparseMethod::MinimumSource(method), |build, data| {
            if self.prior_std.is_none() && self.imaging.loose().is_some() {
                build.fault(
                    "loose",
                    "without `prior_std` the moments have no prior for `loose` to shape",
                    "give `prior_std`, or remove `loose`",
                );
            }
            if self.dipoles.is_none() {
                data.layout.check_threshold(build, "");
            }
            locate
        })
    }
}
