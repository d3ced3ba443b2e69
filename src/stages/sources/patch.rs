use std::f64::consts::PI;

use schemars::JsonSchema;
use serde::Deserialize;

use super::waveform::Shape;
use super::{Recording, stated_sources};
use crate::framework::parameters::{Angle, Direction, Length, Moment, NotNegative, Position, Positive};
use crate::framework::{Build, Stage};
use crate::signal::disc_elements;
use crate::values::Sources;
use crate::values::sources::Stated;

/// `across` counts as parallel to the normal if the sine of the angle between them is no more than this.
const PARALLEL: f64 = 1e-6;
/// The largest bend in radians: 120 deg, with room for rounding error. Beyond it the currents mostly cancel.
const MOST_BEND: f64 = 2.0 * PI / 3.0 + 1e-9;

/// Extended sources: circular patches of activity, flat or curved.
///
/// A patch is a sheet of 127 small dipoles that point along its normal. It can be curved like the crown of a gyrus.
/// Errors are measured relative to its centre of mass and its net moment.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Patches {
    /// The list of patches, each of which is one source.
    #[schemars(length(min = 1))]
    patches: Vec<Patch>,
    #[serde(flatten)]
    recording: Recording,
}

#[derive(Deserialize, JsonSchema)]
struct Patch {
    /// The source's name in the tables. The defaults are `source1`, `source2` and so on.
    #[schemars(length(min = 1))]
    name: Option<String>,
    /// The position of the patch's centre of mass. The whole patch must lie inside the head model.
    position: Position,
    /// The patch's radius, measured along the sheet.
    radius: Positive<Length>,
    /// The sheet's normal at its centre, which is also the direction of the net moment.
    orientation: Direction,
    /// The net moment when the waveform is 1.
    amplitude: Moment,
    /// The angle between the normals at the centre and at the rim, at most 120 deg. A curved patch also needs `across`.
    #[schemars(extend("default" = 0))]
    bend: NotNegative<Angle>,
    /// The direction within the sheet along which it curves.
    across: Option<Direction>,
    /// The net moment's time course.
    #[schemars(extend("default" = {"shape": "constant"}))]
    waveform: Shape,
}

impl Stage for Patches {
    const TYPE: &'static str = "sources.patch";
    const METHOD: &'static str = "[[*patches:a circular patch[ {name:names}] of radius {radius} centred at {position}[, bent by \
        {bend} along {across}], with a net moment of {>moment}]|a set of {patches:length} circular \
        patches<~patches>]{>samples}";
    type Product = Sources;

    fn build(self, build: &mut Build) -> Option<Sources> {
        let mut stated = Vec::new();
        for (index, patch) in self.patches.into_iter().enumerate() {
            let path = format!("patches.{index}");
            let normal = patch.orientation.unit();
            let bend = patch.bend.si();
            let across = patch
                .across
                .map(|across| (across.unit() - normal * normal.dot(&across.unit())).try_normalize(PARALLEL));
            if across == Some(None) || (across.is_none() && bend > 0.0) {
                build.fault(
                    &format!("{path}.across"),
                    "the patch has no direction to bend along",
                    "give `across`, not parallel to `orientation`",
                );
            }
            if bend == 0.0 {
                build.idle(&[&format!("{path}.across")], "on a flat patch", "remove it, or give it a `bend`");
            }
            if bend > MOST_BEND {
                build.fault(
                    &format!("{path}.bend"),
                    "the patch bends by more than 120 deg",
                    "beyond that its currents mostly cancel; bend it less",
                );
            }
            let waveform = patch.waveform.build(
                build,
                &format!("{path}.waveform"),
                self.recording.timing(),
                self.recording.samples,
            );
            stated.push(Stated {
                name: patch.name,
                position: patch.position.si(),
                components: vec![(normal * patch.amplitude.si(), waveform)],
                elements: disc_elements(patch.radius.si(), &normal, across.flatten(), bend),
                path,
            });
        }
        Some(stated_sources(build, &self.recording, stated))
    }
}
