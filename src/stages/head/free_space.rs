use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::forward::{Confined, FieldFrom, Region, Sphere};
use crate::framework::parameters::{Input, Length, Position, Positive};
use crate::framework::{Build, Stage};
use crate::values::anatomy::Boundary;
use crate::values::head::Enclosure;
use crate::values::{Anatomy, Framed, Head};

/// Free space: primary currents only, with no volume currents (the air model of Li and Gandhi).
///
/// Give `head`, `anatomy` or `radius`. They only define the region in which sources may lie.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct FreeSpace {
    /// Another head model. Sources may lie in the same region as in that model.
    head: Option<Input<Head>>,
    /// A subject whose inner skull bounds the sources.
    anatomy: Option<Input<Anatomy>>,
    /// The radius of a sphere that bounds the sources.
    radius: Option<Positive<Length>>,
    /// The centre of the sphere that `radius` defines. The default is the origin.
    center: Option<Position>,
}

impl Stage for FreeSpace {
    const TYPE: &'static str = "head.free_space";
    const METHOD: &'static str = "an unbounded medium without volume currents[, with sources within {radius} of [{center}|the \
        origin]|<anatomy>, with sources within the inner skull[ of {anatomy?}]|, with sources confined \
        as in {head}]";
    type Product = Head;

    fn build(self, build: &mut Build) -> Option<Head> {
        let (region, frame): (Arc<dyn Region>, _) =
            match (self.head.map(|input| build.input(&input)), &self.anatomy, self.radius, self.center) {
                (None, Some(anatomy), None, None) => {
                    let skull = Enclosure::of_anatomy(build, anatomy, Boundary::InnerSkull)?;
                    (skull.region(build)?, skull.frame)
                }
                (Some(head), None, None, None) => (head.conductor.clone(), head.frame.clone()),
                (None, None, Some(radius), center) => (
                    Arc::new(Sphere {
                        center: center.map(Position::si).unwrap_or_default(),
                        radius: radius.si(),
                    }),
                    Framed::default(),
                ),
                _ => build.refuse(
                    "",
                    "the head model needs exactly one region for its sources",
                    "give `head`, `anatomy`, or `radius` with an optional `center`",
                )?,
            };
        Some(Head::new(build, Arc::new(Confined::new(region, FieldFrom::PrimaryCurrent)), frame))
    }
}
