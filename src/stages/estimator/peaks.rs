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
    /// Which local maxima are reported as dipoles. On a cortical surface, the two highest usually belong to the same
    /// source.
    #[schemars(extend("default" = "highest"))]
    peaks: Choice,
    /// With `peaks: distinct`, the minimum Euclidean distance between two peaks. The default is 30 mm.
    peak_separation: Option<Positive<Length>>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Choice {
    /// The highest peaks.
    Highest,
    /// The highest peaks that are at least `peak_separation` apart.
    Distinct,
    /// The set of peaks whose dipoles together leave the smallest residual.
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
