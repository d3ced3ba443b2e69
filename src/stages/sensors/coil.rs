//! The parameters `coil` and `coil_definitions`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::read_coil_definitions;
use crate::forward::{Coil, Coils};
use crate::stages::Build;
use crate::stages::parameters::{FilePath, Length, NotNegative, Positive};

/// The key with which every stage that looks up coil types takes a user's own.
#[derive(Deserialize, JsonSchema)]
#[schemars(description = "")]
pub(in crate::stages) struct OwnCoils {
    /// A file in the form of MNE's `coil_def.dat`. Its types come before the built-in ones.
    pub(in crate::stages) coil_definitions: Option<FilePath>,
}

impl OwnCoils {
    pub(in crate::stages) fn read(&self, build: &mut Build) -> Option<Coils> {
        let Some(path) = &self.coil_definitions else { return Some(Coils::default()) };
        Some(Coils { default: None, defined: build.read("coil_definitions", path, read_coil_definitions)? })
    }

    /// The coil of an array whose channels are all alike.
    pub(super) fn only(&self, build: &mut Build, choice: &CoilChoice) -> Option<Arc<Coil>> {
        if self.coil_definitions.is_some() && matches!(choice, CoilChoice::Shape(_)) {
            let message = "`coil_definitions` has no effect on a coil that is given by its shape";
            build.warn_if_always(
                "coil_definitions",
                message.into(),
                "give `coil` one of the file's type numbers",
            );
        }
        let known = self.read(build)?;
        choice.build(build, &known)
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum CoilChoice {
    Number(u32),
    Shape(Shape),
}

#[derive(Deserialize, JsonSchema)]
#[serde(tag = "shape", rename_all = "snake_case")]
pub(super) enum Shape {
    /// The field along the normal at one point, in T.
    Point,
    /// The mean field over a round loop, in T.
    Magnetometer {
        /// Of the loop.
        diameter: Positive<Length>,
    },
    /// One loop less a second one farther out along the normal, in T.
    AxialGradiometer {
        /// The distance between the loops.
        baseline: Positive<Length>,
        /// Of each loop; 0 for points.
        #[schemars(extend("default" = 0))]
        diameter: NotNegative<Length>,
    },
    /// The difference of two loops side by side along the coil's x axis, over their distance, in T/m.
    PlanarGradiometer {
        /// The distance between the loops' centres.
        baseline: Positive<Length>,
        /// Of each loop; 0 for points.
        #[schemars(extend("default" = 0))]
        diameter: NotNegative<Length>,
    },
}

impl CoilChoice {
    /// A number is looked up among the `known`.
    pub(super) fn build(&self, build: &mut Build, known: &Coils) -> Option<Arc<Coil>> {
        Some(Arc::new(match *self {
            Self::Number(number) => known.numbered(number).or_else(|| {
                build.refuse(
                    "coil",
                    format!("the coil type {number} is not known"),
                    format!("give `coil_definitions`, or use one of {}", Coil::NUMBERS),
                )
            })?,
            Self::Shape(Shape::Point) => Coil::point(),
            Self::Shape(Shape::Magnetometer { diameter }) => Coil::disc(diameter.si()),
            Self::Shape(Shape::AxialGradiometer { baseline, diameter }) => {
                Coil::disc(diameter.si()).axial_gradiometer(baseline.si())
            }
            Self::Shape(Shape::PlanarGradiometer { baseline, diameter }) => {
                Coil::disc(diameter.si()).planar_gradiometer(baseline.si())
            }
        }))
    }
}
