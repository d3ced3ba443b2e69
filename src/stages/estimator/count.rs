//! The keys that say how many dipoles to find.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::Build;
use crate::framework::parameters::Auto;
use crate::inverse::Count;
use crate::values::Layout;

/// The default of `max_dipoles`.
const MOST_IF_AUTO: usize = 6;

#[derive(Deserialize, JsonSchema)]
pub(super) struct DipoleCount {
    /// The number of dipoles to find in each time window, from 1 to 30. With `auto`, it is the number that the data
    /// supports above the noise level, which may be zero.
    #[schemars(extend("default" = 1))]
    dipoles: Dipoles,
    /// The maximum number of dipoles that `dipoles: auto` may find. The default is 6.
    #[schemars(range(min = 1, max = 30))]
    max_dipoles: Option<usize>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
enum Dipoles {
    Exactly(#[schemars(range(min = 1, max = 30))] usize),
    Auto(Auto),
}

impl DipoleCount {
    pub(super) fn build(&self, build: &mut Build, layout: &Layout) -> Count {
        match self.dipoles {
            Dipoles::Auto(_) => {
                layout.check_threshold(build, "dipoles");
                Count::UpTo(self.max_dipoles.unwrap_or(MOST_IF_AUTO))
            }
            Dipoles::Exactly(count) => {
                if self.max_dipoles.is_some() {
                    build.warn_if_always(
                        "max_dipoles",
                        "`max_dipoles` has no effect when `dipoles` is a fixed number".into(),
                        "remove it, or use `dipoles: auto`",
                    );
                }
                Count::Exactly(count)
            }
        }
    }
}
