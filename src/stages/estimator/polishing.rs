//! The key `polish`, which gives scans and maps the same last step.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::Build;
use crate::inverse::Polish;
use crate::values::estimates::Given;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Polishing {
    /// An optional final least-squares dipole fit, which starts from the estimator's dipoles.
    #[schemars(extend("default" = "none"))]
    polish: PolishChoice,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum PolishChoice {
    /// No final fit: the dipoles stay where the estimator puts them.
    None,
    /// The fit moves the dipoles between neighbouring source points.
    Grid,
    /// The fit moves the dipoles anywhere in the head, with free orientations.
    Free,
}

impl Polishing {
    pub(super) fn polish(&self) -> Polish {
        match self.polish {
            PolishChoice::None => Polish::None,
            PolishChoice::Grid => Polish::Grid,
            PolishChoice::Free => Polish::Free,
        }
    }

    pub(super) fn check(&self, build: &mut Build, data: &Given) {
        if self.polish() == Polish::Free {
            data.layout.placement.head.need_any_position(build, "polish", "an off-grid dipole fit");
        }
    }
}
