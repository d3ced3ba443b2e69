use schemars::JsonSchema;
use serde::Deserialize;

use super::Array;
use super::cap::Cap;
use super::coil::{CoilChoice, OwnCoils};
use crate::forward::{Vec3, mesh, sensors_at};
use crate::stages::geometry::{Framed, GeometryFile};
use crate::stages::parameters::{Length, NotNegative, Position, Positive};
use crate::stages::{Build, Stage};

/// Optically pumped magnetometers at a stand-off from a sphere or a scalp.
///
/// Give `radius` or `scalp`. The sites lie in directions that are evenly spread as seen from the centre. With several
/// axes, a site's channels end in `-Z` (normal to the scalp), `-X` (away from the cap's axis) and `-Y` (around it).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct OnScalp {
    #[serde(flatten)]
    cap: Cap,
    /// Of a spherical scalp.
    radius: Option<Positive<Length>>,
    /// A surface. Of a FIF file's, the outermost.
    scalp: Option<GeometryFile>,
    /// Without it, the origin for a sphere, and the middle of the box around a surface.
    center: Option<Position>,
    /// From the scalp to the middle of the vapour cell.
    #[schemars(extend("default" = "6.5 mm"))]
    standoff: NotNegative<Length>,
    /// Channels at each site.
    #[schemars(range(min = 1, max = 3), extend("default" = 1))]
    axes: usize,
    /// A shape, or one of MNE's coil type numbers.
    #[schemars(extend("default" = 8002))]
    coil: CoilChoice,
    #[serde(flatten)]
    own_coils: OwnCoils,
}

impl Stage for OnScalp {
    const TYPE: &'static str = "sensors.on_scalp";
    type Product = Array;

    fn build(self, build: &mut Build) -> Option<Array> {
        let (directions, coil, center) = (
            self.cap.directions(build)?,
            self.own_coils.only(build, &self.coil)?,
            self.center.map(Position::si),
        );
        let (sites, frame): (Vec<(Vec3, Vec3)>, _) = match (self.radius, &self.scalp) {
            (Some(radius), None) => (
                directions.iter().map(|ray| (center.unwrap_or_default() + ray * radius.si(), *ray)).collect(),
                None,
            ),
            (None, Some(file)) => {
                let scalp = file.mesh(build, "scalp.", true)?;
                let exits = mesh::exits(&scalp, center.unwrap_or_else(|| mesh::middle(&scalp)), &directions)
                    .into_iter()
                    .collect::<Option<_>>();
                let message = "the scalp does not reach all around the cap";
                (
                    exits.or_else(|| {
                        build.refuse("scalp.path", message, "lower `coverage`, or check `axis` and `center`")
                    })?,
                    scalp.frame,
                )
            }
            _ => {
                build.refuse("", "the sensors need either `radius` or `scalp`", "give exactly one of them")?
            }
        };
        let sites =
            sites.into_iter().map(|(position, normal)| (position + normal * self.standoff.si(), normal));
        Some(Array::new(
            build,
            sensors_at(sites, self.cap.axis.unit(), self.axes, &coil),
            Framed::new(build, frame),
        ))
    }
}
