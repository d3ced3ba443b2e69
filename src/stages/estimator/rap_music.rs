use schemars::JsonSchema;
use serde::Deserialize;

use super::scanning::{Normalize, Scanning};
use crate::framework::{Build, Stage};
use crate::inverse::ScanMethod;
use crate::values::Estimates;

/// RAP-MUSIC: finds one source at a time by MUSIC, projecting out the sources already found.
///
/// The method is that of Mosher and Leahy (1999), and its truncated variant that of Mäkelä et al. (2018).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct RapMusic {
    #[serde(flatten)]
    scanning: Scanning,
    /// The rank of the signal subspace. The default is the number of dipoles.
    #[schemars(range(min = 1))]
    rank: Option<usize>,
    /// Whether to use TRAP-MUSIC, which drops one dimension of the signal subspace for each source found, and so
    /// removes the residual of that source.
    #[schemars(extend("default" = false))]
    truncated: bool,
}

impl Stage for RapMusic {
    const TYPE: &'static str = "estimator.rap_music";
    const METHOD: &'static str = "[<truncated>TRAP-MUSIC (@makela2018)|RAP-MUSIC (@mosher1999)][ with a signal subspace of rank \
        {rank}]";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        self.scanning.build(
            build,
            ScanMethod::RapMusic { rank: self.rank, truncated: self.truncated },
            Normalize::AfterTransforms,
            None,
        )
    }
}
