use schemars::JsonSchema;
use serde::Deserialize;

use super::waveform::Shape;
use super::{Recording, stated_sources};
use crate::framework::parameters::{Direction, Moment, Position};
use crate::framework::{Build, Stage};
use crate::values::Sources;
use crate::values::sources::Stated;

/// Current dipoles at specified positions.
///
/// A dipole's moment is `orientation` × `amplitude` × `waveform`. For a rotating dipole, give `components` instead: the
/// moment is then their sum.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Dipoles {
    /// The list of dipoles, each of which is one source.
    #[schemars(length(min = 1))]
    dipoles: Vec<Source>,
    #[serde(flatten)]
    recording: Recording,
}

#[derive(Deserialize, JsonSchema)]
struct Source {
    /// The source's name in the tables. The defaults are `source1`, `source2` and so on.
    #[schemars(length(min = 1))]
    name: Option<String>,
    /// The dipole's position, which must be inside the head model.
    position: Position,
    /// The direction of the moment. It is required unless `components` is given.
    orientation: Option<Direction>,
    /// The dipole moment when the waveform is 1. It is required unless `components` is given.
    amplitude: Option<Moment>,
    /// The moment's time course. The default is constant.
    waveform: Option<Shape>,
    /// Components that are summed to give the moment, each with its own orientation and time course.
    #[schemars(length(min = 1))]
    components: Option<Vec<Component>>,
}

#[derive(Deserialize, JsonSchema)]
struct Component {
    /// The direction of this component of the moment.
    orientation: Direction,
    /// The component's moment when its waveform is 1.
    amplitude: Moment,
    /// The component's time course, in the same form as a dipole's `waveform`.
    #[schemars(extend("default" = {"shape": "constant"}))]
    waveform: Shape,
}

impl Source {
    /// The components, each with the path of its parameters.
    fn components(self, build: &mut Build, path: &str) -> Option<Vec<(String, Component)>> {
        match (self.orientation, self.amplitude, self.waveform, self.components) {
            (None, None, None, Some(components)) => {
                Some((0..).map(|index| format!("{path}.components.{index}")).zip(components).collect())
            }
            (Some(orientation), Some(amplitude), waveform, None) => Some(vec![(
                path.into(),
                Component { orientation, amplitude, waveform: waveform.unwrap_or(Shape::Constant) },
            )]),
            (.., Some(_)) => build.refuse(
                path,
                "a dipole with `components` cannot have its own `orientation`, `amplitude` or `waveform`",
                "move those keys into a component",
            ),
            (None, ..) => build.refuse(
                path,
                "this dipole lacks `orientation`",
                "add one, such as `orientation: [1, 0, 0]`",
            ),
            (_, None, ..) => {
                build.refuse(path, "this dipole lacks `amplitude`", "add one, such as `amplitude: 10 nAm`")
            }
        }
    }
}

impl Stage for Dipoles {
    const TYPE: &'static str = "sources.dipoles";
    const METHOD: &'static str = "[[*dipoles:a current dipole[ {name:names}] at {position}[ with a moment of {>moment}| whose \
        moment was the sum of [*components:{>moment}]]]|a set of {dipoles:length} current \
        dipoles<~dipoles>]{>samples}";
    type Product = Sources;

    fn build(self, build: &mut Build) -> Option<Sources> {
        let timing = self.recording.timing();
        let samples = self.recording.samples;
        let state = |(index, source): (usize, Source)| {
            let path = format!("dipoles.{index}");
            let name = source.name.clone();
            let position = source.position.si();
            let components =
                source.components(build, &path).unwrap_or_default().into_iter().map(|(path, component)| {
                    let waveform =
                        component.waveform.build(build, &format!("{path}.waveform"), timing, samples);
                    (component.orientation.unit() * component.amplitude.si(), waveform)
                });
            Stated { name, position, components: components.collect(), elements: Vec::new(), path }
        };
        let stated = self.dipoles.into_iter().enumerate().map(state).collect();
        Some(stated_sources(build, &self.recording, stated))
    }
}
