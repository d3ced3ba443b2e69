use schemars::JsonSchema;
use serde::Deserialize;

use super::peaks::Peaks;
use super::scanning::{Normalize, Scanning};
use crate::framework::{Build, Stage};
use crate::inverse::ScanMethod;
use crate::values::Estimates;

/// MUSIC: scans for the source points whose lead fields lie closest to the signal subspace.
///
/// The dipoles are the highest peaks of a single scan, each with its optimal orientation. The source time courses must
/// not be fully correlated, and nearby sources can merge into one peak. The method is that of Mosher, Lewis and Leahy
/// (1992).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Music {
    #[serde(flatten)]
    scanning: Scanning,
    #[serde(flatten)]
    peaks: Peaks,
    /// The rank of the signal subspace. The default is the number of dipoles.
    #[schemars(range(min = 1))]
    rank: Option<usize>,
}

impl Stage for Music {
    const TYPE: &'static str = "estimator.music";
    const METHOD: &'static str = "MUSIC (@mosher1992)[ with a signal subspace of rank {rank}]";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        self.scanning.build(
            build,
            ScanMethod::Music { rank: self.rank },
            Normalize::AfterTransforms,
            Some(&self.peaks),
        )
    }
}
