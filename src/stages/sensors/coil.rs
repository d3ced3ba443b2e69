//! The parameter `coil`.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::Coils;
use crate::forward::Coil;
use crate::framework::Build;
use crate::framework::parameters::{Length, NotNegative, Positive};
use crate::values::sensors::OwnCoils;

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum CoilChoice {
    Number(u32),
    Shape(Shape),
}

#[derive(Deserialize, JsonSchema)]
#[serde(tag = "shape", rename_all = "snake_case")]
pub(super) enum Shape {
    /// A point magnetometer: the field component along the normal at one point, in T.
    Point,
    /// A magnetometer: the mean field over a circular loop, in T.
    Magnetometer {
        /// The loop's diameter.
        diameter: Positive<Length>,
    },
    /// An axial gradiometer: the field in one loop minus that in a second loop farther out along the normal, in T.
    AxialGradiometer {
        /// The distance between the loops.
        baseline: Positive<Length>,
        /// The diameter of each loop, or 0 for points.
        #[schemars(extend("default" = 0))]
        diameter: NotNegative<Length>,
    },
    /// A planar gradiometer: the difference between two loops side by side along the coil's x axis, divided by their
    /// distance, in T/m.
    PlanarGradiometer {
        /// The distance between the loops' centres.
        baseline: Positive<Length>,
        /// The diameter of each loop, or 0 for points.
        #[schemars(extend("default" = 0))]
        diameter: NotNegative<Length>,
    },
}

impl CoilChoice {
    /// The coil of an array whose channels are all alike.
    pub(super) fn for_all(&self, build: &mut Build, defined: &OwnCoils) -> Option<Arc<Coil>> {
        if defined.coil_definitions.is_some() && matches!(self, Self::Shape(_)) {
            let message = "`coil_definitions` has no effect on a coil that is given by its shape";
            build.warn_if_always(
                "coil_definitions",
                message.into(),
                "give `coil` one of the file's type numbers",
            );
        }
        let known = defined.read(build)?;
        self.build(build, &known)
    }

    /// Makes the coil. A type number is looked up among the `known` coils.
    pub(super) fn build(&self, build: &mut Build, known: &Coils) -> Option<Arc<Coil>> {
        Some(Arc::new(match *self {
            Self::Number(number) => known.numbered(number).or_else(|| {
                build.refuse(
                    "coil",
                    format!("the coil type {number} is not known"),
                    format!("give `coil_definitions`, or use one of {}", Coils::NUMBERS),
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
