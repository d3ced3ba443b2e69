use schemars::JsonSchema;
use serde::Deserialize;

use super::peaks::Peaks;
use super::scanning::{Normalize, Scanning};
use crate::framework::{Build, Stage};
use crate::inverse::ScanMethod;
use crate::values::Estimates;

/// MUSIC: the points whose field lies most nearly in the signal subspace.
///
/// The dipoles are the highest peaks of one scan, each at its best orientation. It needs time courses that are not
/// fully correlated, and near sources can merge into one peak. The method is that of Mosher, Lewis and Leahy (1992).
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
