use schemars::JsonSchema;
use serde::Deserialize;

use super::Estimates;
use super::imaging::Imaging;
use crate::inverse::{self, Count, Locate, Place, SparseMethod};
use crate::stages::{Build, Stage};

/// The fewest points of the space that fit the data within its noise, by a genetic search.
///
/// Each of them is a dipole. At a high SNR, a source between points needs several of them, unless `misfit` allows for that.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct MinimumSource {
    #[serde(flatten)]
    imaging: Imaging,
    /// If so many do not fit, the status is `no_fit`.
    #[schemars(range(min = 1, max = 30), extend("default" = 6))]
    max_dipoles: usize,
    /// The share of the whitened data's energy that may stay unexplained, beyond the noise.
    #[schemars(range(min = 0), extend("exclusiveMaximum" = 1, "default" = 0))]
    misfit: f64,
    /// The sets of points in each generation.
    #[schemars(range(min = 2, max = 100_000), extend("default" = 24))]
    population: usize,
}

impl Stage for MinimumSource {
    const TYPE: &'static str = "estimator.minimum_source";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        let method = inverse::MinimumSource {
            most: self.max_dipoles,
            misfit: self.misfit,
            population: self.population,
        };
        let locate = Locate {
            dipoles: Count::UpTo(self.max_dipoles),
            place: Place::EveryPoint,
            polish: self.imaging.polish(),
        };
        self.imaging.sparse(build, SparseMethod::MinimumSource(method), |_, _| locate)
    }
}
