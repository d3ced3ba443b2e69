use nalgebra::Isometry3;
use schemars::JsonSchema;
use serde::Deserialize;

use super::cap::Cap;
use super::coil::CoilChoice;
use crate::formats::Layer;
use crate::forward::coregistration::{ScalpMask, head_frame, is_ball};
use crate::forward::{CapError, fill_cap, sensors_at};
use crate::framework::parameters::{Input, Length, NotNegative, Position, Positive, mm};
use crate::framework::{Build, Stage};
use crate::geometry::{Frame, Mesh, RayTarget, Vec3, mesh};
use crate::values::anatomy::Boundary;
use crate::values::geometry_file::GeometryFile;
use crate::values::sensors::OwnCoils;
use crate::values::{Anatomy, Array, Framed};

/// A fiducial farther than this many metres from every vertex of the scalp is in other coordinates.
const FARTHEST_FIDUCIAL: f64 = 0.03;
/// A cap whose axis has a lower z than this in head coordinates points more than 30° below the horizontal.
const UPSIDE_DOWN: f64 = -0.5;

/// An on-scalp array of optically pumped magnetometers (OPMs), around a sphere or a scalp surface.
///
/// Give `radius`, `scalp` or `anatomy`. The sensor positions are evenly spaced in direction, as seen from the centre.
/// With several `axes`, the channel names of a sensor end in `-Z` (normal to the scalp), `-X` (tangential, away from
/// the cap's axis) and `-Y` (tangential, around that axis).
#[derive(Deserialize, JsonSchema)]
pub(crate) struct OnScalp {
    #[serde(flatten)]
    cap: Cap,
    /// The radius of a spherical scalp.
    radius: Option<Positive<Length>>,
    /// The scalp as a surface. From a FIF file, the outermost surface is taken.
    scalp: Option<GeometryFile>,
    /// A subject whose scalp the sensors sit on.
    anatomy: Option<Input<Anatomy>>,
    /// Whether to keep the sensors off the face and the ears of a scalp surface, and spread all of them over the rest
    /// of the cap. This needs a scalp in head coordinates, or `fiducials`. The default is true unless the surface is a
    /// sphere.
    avoid_face: Option<bool>,
    /// The three fiducials, which locate the face and the ears on a scalp that is not in head coordinates.
    fiducials: Option<Fiducials>,
    /// The centre from which the sensor positions are spread. The default is the origin for a sphere, and the centre of
    /// the bounding box for a surface.
    center: Option<Position>,
    /// The distance from the scalp to the centre of the vapour cell.
    #[schemars(extend("default" = "6.5 mm"))]
    standoff: NotNegative<Length>,
    /// The number of measurement axes (channels) of each sensor.
    #[schemars(range(min = 1, max = 3), extend("default" = 1))]
    axes: usize,
    /// The coil of every channel: a `shape`, or one of MNE's coil type numbers.
    #[schemars(extend("default" = 8002))]
    coil: CoilChoice,
    #[serde(flatten)]
    own_coils: OwnCoils,
}

#[derive(Deserialize, JsonSchema)]
struct Fiducials {
    /// The nasion, at the bridge of the nose.
    nasion: Position,
    /// The left preauricular point (LPA).
    left: Position,
    /// The right preauricular point (RPA).
    right: Position,
}

/// A place on the scalp, and the scalp's normal there.
type Site = (Vec3, Vec3);

impl OnScalp {
    /// The line that keeps sites off the face and the ears. The outer None stands for a fault, and the inner one for
    /// sites that may lie anywhere.
    fn scalp_mask(&self, build: &mut Build, scalp: &Mesh) -> Option<Option<ScalpMask>> {
        let is_wanted =
            self.avoid_face.unwrap_or_else(|| self.fiducials.is_some() || !is_ball(&scalp.vertices));
        let to_head = match &self.fiducials {
            _ if !is_wanted => return Some(None),
            Some(fiducials) => fiducials.to_head(build, scalp, self.cap.axis.unit())?,
            None if scalp.frame == Some(Frame::Head) => Isometry3::identity(),
            None => {
                let message = "the scalp is not in head coordinates, so its face and ears cannot be found";
                let remedy = "give it a `transform`, add `fiducials`, or set `avoid_face: false`";
                if self.avoid_face.is_some() {
                    return build.refuse("avoid_face", message, remedy);
                }
                build.warn("scalp", format!("{message}, and sensors may lie on them"), remedy);
                return Some(None);
            }
        };
        Some(Some(ScalpMask::new(&scalp.vertices, to_head)))
    }

    /// Finds the sites on the scalp. They keep off the face and the ears.
    fn sites_on(&self, build: &mut Build, scalp: &Mesh) -> Option<Vec<Site>> {
        let scalp_mask = self.scalp_mask(build, scalp)?;
        let center = self.center.map_or_else(|| mesh::middle(scalp), Position::si);
        let target = RayTarget::new(scalp);
        let exits =
            |count: usize| self.cap.spread(count).into_iter().map(|ray| target.exit(center, &ray)).collect();
        let is_allowed =
            |(position, _): &Site| scalp_mask.as_ref().is_none_or(|scalp_mask| scalp_mask.allows(position));
        match fill_cap(self.cap.count, exits, is_allowed) {
            Ok(sites) => Some(sites),
            Err(CapError::Uncovered) => {
                let message = "the scalp surface does not extend under the whole cap";
                build.refuse("scalp.path", message, "lower `coverage`, or check `axis` and `center`")
            }
            Err(CapError::Crowded) => build.refuse(
                "",
                "nearly all of the cap lies on the face or the ears",
                "check `axis` and the scalp's coordinates, or set `avoid_face: false`",
            ),
        }
    }

    fn warn_of_idle_keys(&self, build: &mut Build) {
        if self.avoid_face.is_some() && self.radius.is_some() {
            build.warn_if_always(
                "avoid_face",
                "`avoid_face` has no effect without a `scalp`".into(),
                "remove it",
            );
        }
        if self.fiducials.is_some() && (self.radius.is_some() || self.avoid_face == Some(false)) {
            let message = "`fiducials` have no effect unless the sensors avoid the face of a `scalp`";
            build.warn_if_always("fiducials", message.into(), "remove them");
        }
    }
}

impl Fiducials {
    fn to_head(&self, build: &mut Build, scalp: &Mesh, cap_axis: Vec3) -> Option<Isometry3<f64>> {
        let [nasion, left, right] = [self.nasion, self.left, self.right].map(Position::si);
        for (key, point) in [("nasion", nasion), ("left", left), ("right", right)] {
            let gap =
                scalp.vertices.iter().map(|vertex| (vertex - point).norm()).fold(f64::INFINITY, f64::min);
            if gap > FARTHEST_FIDUCIAL {
                return build.refuse(
                    &format!("fiducials.{key}"),
                    format!("this point is {} from the scalp", mm(gap)),
                    "give it in the scalp's coordinates, after any `transform`",
                );
            }
        }
        let Some(to_head) = head_frame(nasion, left, right) else {
            return build.refuse("fiducials", "the three points lie on a line", "check their positions");
        };
        if (to_head.rotation * cap_axis).z < UPSIDE_DOWN {
            let message = "according to these fiducials, the cap's axis points down toward the neck";
            return build.refuse("fiducials", message, "swap `left` and `right`, or check `axis`");
        }
        Some(to_head)
    }
}

impl Stage for OnScalp {
    const TYPE: &'static str = "sensors.on_scalp";
    const METHOD: &'static str = "an on-scalp array of {count} [<axes=1>single-axis|<axes=2>dual-axis|<axes=3>triaxial] {>coil}, \
        {standoff} above [a spherical scalp of radius {radius}|the scalp in \
        {scalp.path:file}|<anatomy>the scalp[ of {anatomy?}]]{>cap}, evenly spaced up to {coverage} \
        from the array's axis[<avoid_face=false>, including the face and the ears|<avoid_face>, \
        avoiding the face and the ears]";
    type Product = Array;

    fn build(self, build: &mut Build) -> Option<Array> {
        let directions = self.cap.directions(build)?;
        let coil = self.coil.for_all(build, &self.own_coils)?;
        self.warn_of_idle_keys(build);
        let (sites, frame): (Vec<Site>, _) = match (self.radius, &self.scalp, &self.anatomy) {
            (Some(radius), None, None) => {
                let center = self.center.map(Position::si).unwrap_or_default();
                (directions.iter().map(|ray| (center + ray * radius.si(), *ray)).collect(), None)
            }
            (None, None, Some(anatomy)) => {
                let scalp = build.input(anatomy).boundary(build, Boundary::Scalp)?.0.mesh;
                (self.sites_on(build, &scalp)?, scalp.frame)
            }
            (None, Some(file), None) => {
                let scalp = file.mesh(build, "scalp.", Layer::Outermost)?;
                (self.sites_on(build, &scalp)?, scalp.frame)
            }
            _ => build.refuse(
                "",
                "the sensors need either `radius`, `scalp` or `anatomy`",
                "give exactly one of them",
            )?,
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
