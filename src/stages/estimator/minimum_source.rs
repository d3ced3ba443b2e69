use schemars::JsonSchema;
use serde::Deserialize;

use super::imaging::Imaging;
use crate::framework::parameters::{Moment, Positive};
use crate::framework::{Build, Stage};
use crate::inverse::{self, Count, Locate, PeakRule, Place, SparseMethod};
use crate::values::Estimates;

/// The default of `max_dipoles`.
const MOST_DIPOLES: usize = 6;

/// Genetic search for the smallest set of source points that fits the data to within the noise.
///
/// Each point in the set is reported as a dipole. At high SNR, a source that lies between source points needs several
/// of them, unless `misfit` allows for the discretization error. The approach is reviewed in Lewis, Mosher and Leahy
/// (1995).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct MinimumSource {
    #[serde(flatten)]
    imaging: Imaging,
    /// A fixed number of dipoles. The best set of that size is reported, whatever its residual.
    #[schemars(range(min = 1, max = 30))]
    dipoles: Option<usize>,
    /// The maximum number of dipoles to try. If that many do not fit the data, the status is `no_fit`. The default is
    /// 6.
    #[schemars(range(min = 1, max = 30))]
    max_dipoles: Option<usize>,
    /// The fraction of the whitened data's energy that may remain unexplained, in addition to the noise. The default is
    /// 0.
    #[schemars(range(min = 0), extend("exclusiveMaximum" = 1))]
    misfit: Option<f64>,
    /// The prior standard deviation of each moment component. With it, the most probable set is chosen, which rules out
    /// sets that need very large moments in nearly silent directions.
    prior_std: Option<Positive<Moment>>,
    /// The population size of the genetic search: the number of candidate sets in each generation.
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
                "`max_dipoles` and `misfit` cannot be combined with a fixed number of `dipoles`",
                "remove either `dipoles` or those keys",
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
                    "`loose` modifies the prior on the moments, and there is none without `prior_std`",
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
