//! The `movement` parameter of a simulation.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::Flow;
use crate::formats::{Noted, read_head_positions};
use crate::forward::{Movement, Schedule};
use crate::framework::Build;
use crate::framework::parameters::{Angle, FilePath, Length, NotNegative};
use crate::values::{Head, plausible};

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum MovementChoice {
    File(FilePath),
    Walk {
        /// The root mean square distance of the head's centre from its mean position, during the random walk.
        #[schemars(extend("default" = 0))]
        translation: NotNegative<Length>,
        /// The root mean square angle by which the head rotates about its centre.
        #[schemars(extend("default" = 0))]
        rotation: NotNegative<Angle>,
        /// The number of steps in the random walk. They are spread evenly over the recording.
        #[schemars(range(min = 1, max = 1000), extend("default" = 20))]
        steps: usize,
    },
}

impl MovementChoice {
    /// `rate` is the sampling rate.
    pub(super) fn build(
        &self,
        build: &mut Build,
        head: &Head,
        schedule: Schedule,
        rate: f64,
    ) -> Option<Flow<Movement>> {
        if head.is_numeric() || head.table().is_some() {
            let message = "this head model's forward solution holds for only one sensor position, so the \
                 head cannot move";
            return build.refuse(
                "movement",
                message,
                "use `head.sphere` or `head.local_spheres` to simulate movement",
            );
        } else if schedule.end() == 1 {
            return build.refuse("movement", "a head cannot move within one sample", "add samples or trials");
        }
        match *self {
            Self::File(ref path) => {
                let Noted { value: poses, note } = build.read("movement", path, read_head_positions)?;
                note.inspect(|note| {
                    build.note("movement", format!("{}: {}", path.0, note.message), note.remedy)
                });
                let start = poses[0].0;
                let tracked = poses[poses.len() - 1].0 - start;
                let recorded = schedule.end() as f64 / rate;
                // Positions come about once a second, so the last one may have held for as long as any other.
                let longest = poses.windows(2).map(|pair| pair[1].0 - pair[0].0).fold(0.0, f64::max);
                if recorded > tracked + longest {
                    let message = format!(
                        "the head positions cover only {tracked:.1} s of the {recorded:.1} s recording, so \
                         the last one is held until the end"
                    );
                    build.warn("movement", message, "use fewer trials or samples, or a longer file");
                } else if recorded < poses[1].0 - start {
                    let message = format!(
                        "the recording ends after {recorded} s, before the file's second head position"
                    );
                    build.warn("movement", message, "use more trials, or spread them with `trial_interval`");
                }
                let ticks =
                    poses.into_iter().map(|(time, pose)| (((time - start) * rate).round() as usize, pose));
                let movement = Movement::about_mean(ticks, schedule);
                Some(build.derive((), move |()| Ok(movement.clone())))
            }
            Self::Walk { translation, rotation, steps } => {
                let sizes = [translation.si(), rotation.si()];
                plausible::HEAD_SHIFT.check(build, "the `translation`", sizes[0]);
                if sizes == [0.0; 2] {
                    let message = "the head does not move".into();
                    build.warn_if_always("movement", message, "give it a `translation` or a `rotation`");
                }
                let center = head.conductor.extent().0;
                Some(build.draw((), move |(), random, _| {
                    Ok(Movement::walk(steps, sizes, center, schedule, random))
                }))
            }
        }
    }
}
