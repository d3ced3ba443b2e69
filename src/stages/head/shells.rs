//! The `shells` parameter of a sphere.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::forward::Shell;
use crate::framework::Build;
use crate::framework::parameters::{Conductivity, Positive, Size, mm};
use crate::values::plausible;

/// The innermost shell may reach this share of the scalp's radius. Nearer to it, the series takes thousands of terms.
const FARTHEST_BRAIN: f64 = 0.98;

#[derive(Deserialize, JsonSchema)]
pub(super) struct ShellChoice {
    /// The shell's outer radius: a length, or a percentage of the radius of the sphere fitted with `fit`.
    radius: Positive<Size>,
    /// The shell's conductivity.
    conductivity: Positive<Conductivity>,
}

/// The shells from the inside out. `fitted` is the radius of the sphere's `fit`, if it has one.
pub(super) fn resolve(build: &mut Build, choices: &[ShellChoice], fitted: Option<f64>) -> Option<Vec<Shell>> {
    let mut shells: Vec<Shell> = Vec::new();
    for (index, choice) in choices.iter().enumerate() {
        let key = format!("shells.{index}.radius");
        let radius = match (*choice.radius, fitted) {
            (Size::Length(radius), _) => radius,
            (Size::Percentage(share), Some(fitted)) => share * fitted,
            (Size::Percentage(_), None) => build.refuse(
                &key,
                "a percentage refers to the fitted radius, but the sphere has no `fit`",
                "give a length, or add `fit`",
            )?,
        };
        if let Some(before) = shells.last().filter(|before| before.radius >= radius) {
            let message = format!(
                "this shell's radius of {} is not larger than the previous shell's {}",
                mm(radius),
                mm(before.radius)
            );
            return build.refuse(&key, message, "list the shells from the inside out");
        }
        plausible::CONDUCTIVITY.check(build, "a shell's `conductivity`", choice.conductivity.si());
        shells.push(Shell { radius, conductivity: choice.conductivity.si() });
    }
    let scalp = shells.last()?.radius;
    plausible::RADIUS.check(build, "the last shell's `radius`", scalp);
    if shells[0].radius > FARTHEST_BRAIN * scalp {
        let remedy = format!("use a radius of at most {}", mm(FARTHEST_BRAIN * scalp));
        return build.refuse("shells.0.radius", "the innermost shell is too close to the scalp", remedy);
    }
    Some(shells)
}
