//! The keys that say which of a map's peaks become dipoles.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::Build;
use crate::framework::parameters::{Length, Positive};
use crate::inverse::{Count, PeakRule};

/// The default of `peak_separation`, in metres. It spans the neighbouring walls on which one source shows.
const USUAL_SEPARATION: f64 = 0.03;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Peaks {
    /// Which local peaks become dipoles. On a cortex, the two highest usually belong to one source.
    #[schemars(extend("default" = "highest"))]
    peaks: Choice,
    /// With `peaks: distinct`, the least straight distance between two peaks. The default is 30 mm.
    peak_separation: Option<Positive<Length>>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Choice {
    /// The highest peaks are taken.
    Highest,
    /// The highest peaks that keep `peak_separation` from each other are taken.
    Distinct,
    /// The set of peaks whose dipoles leave the least residual is taken.
    Explaining,
}

impl Peaks {
    pub(super) fn build(&self, build: &mut Build, dipoles: Count) -> PeakRule {
        if self.peaks != Choice::Distinct {
            build.idle(
                &["peak_separation"],
                "unless the peaks are `distinct`",
                "remove it, or use `peaks: distinct`",
            );
        } else if matches!(dipoles, Count::Exactly(1) | Count::UpTo(1)) {
            build.idle(&["peaks", "peak_separation"], "on a single dipole", "remove it");
        }
        match self.peaks {
            Choice::Highest => PeakRule::Highest,
            Choice::Distinct => {
                PeakRule::Distinct(self.peak_separation.map_or(USUAL_SEPARATION, |distance| distance.si()))
            }
            Choice::Explaining => PeakRule::Explaining,
        }
    }
}
