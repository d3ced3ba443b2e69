use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::shells::{self, ShellChoice};
use crate::formats::presentation::{Presentation, TextForm};
use crate::formats::{Cell, ColumnSpec, TableSpec};
use crate::forward::{self, Confined, FieldFrom, ShelledSphere, fit_sphere};
use crate::framework::parameters::{Input, Length, Position, Positive, mm};
use crate::framework::{Build, CaveatKind, Stage};
use crate::geometry::{Frame, Vec3};
use crate::values::anatomy::Boundary;
use crate::values::geometry_file::GeometryFile;
use crate::values::head::Enclosure;
use crate::values::{Anatomy, Framed, Head, plausible};

/// The radii in metres of spheres fitted to human heads, from a newborn's to the largest.
const HEAD_RADII: std::ops::RangeInclusive<f64> = 0.045..=0.125;
/// The farthest that a plausible centre lies from the z axis, in metres. In head coordinates a head's centre lies near
/// that axis, which runs between the ears.
const FARTHEST_FROM_AXIS: f64 = 0.035;
/// The mean of the directions from the centre to the points has the length 0.5 for a hemisphere. This is its length
/// for a cap that reaches 53° from its middle.
const MOST_ONE_SIDED: f64 = 0.8;
/// A fitted radius must be below this, in metres. Points near one plane give a larger sphere, which is no head.
const LARGEST_RADIUS: f64 = 1.0;
/// A residual above this share of the radius suggests that some points are not on the head.
const POOR_FIT: f64 = 0.2;

const FIT: TableSpec = TableSpec {
    name: "fit",
    description: "One row, written only with `fit` or `anatomy`.",
    columns: &[
        ColumnSpec::count("n_points", "The number of points that the sphere was fitted to."),
        ColumnSpec::number("x_mm", "The x coordinate of the fitted centre."),
        ColumnSpec::number("y_mm", "The y coordinate of the fitted centre."),
        ColumnSpec::number("z_mm", "The z coordinate of the fitted centre."),
        ColumnSpec::number("radius_mm", "The fitted radius."),
        ColumnSpec::number("residual_mm", "The root mean square of the points' distances from the sphere."),
    ],
    presentation: || Presentation::summary(6, TextForm::titled("the fitted sphere")),
};

/// A spherical head model (spherically symmetric volume conductor).
///
/// The magnetic field is given by Sarvas's formula, which includes the volume currents and holds for sensors of any
/// orientation. It does not depend on the conductivities or the radius. Radial dipoles, and any dipole at the centre,
/// are magnetically silent. With `shells`, the model also gives EEG potentials, from the exact series expansion.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Sphere {
    /// The sphere's radius. Sources and fitted dipoles lie inside it, and sensors outside. It is required unless `fit`,
    /// `shells` or `anatomy` is given. With `fit`, it replaces the fitted radius. With `shells`, it must not exceed the
    /// radius of the innermost shell.
    radius: Option<Positive<Length>>,
    /// The sphere's centre (origin). It cannot be combined with `fit`.
    #[schemars(extend("default" = [0, 0, 0]))]
    center: Position,
    /// The points to fit the sphere to, by least squares on their distances from it: the digitized head shape in a FIF
    /// file, a text table, an `.npy` file or a surface.
    fit: Option<Shape>,
    /// Concentric shells from the inside out, such as brain, skull and scalp. Sources lie in the innermost shell, and
    /// electrodes on the outermost.
    #[schemars(length(min = 2, max = 8))]
    shells: Option<Vec<ShellChoice>>,
    /// A subject whose inner skull the sphere is fitted to. Sources may then lie anywhere inside the inner skull, and
    /// depth is measured from it. It cannot be combined with the other keys.
    anatomy: Option<Input<Anatomy>>,
}

#[derive(Deserialize, JsonSchema)]
struct Shape {
    #[serde(flatten)]
    file: GeometryFile,
    /// Whether to exclude the points on the face (z < 0 and y > 0), which pull the fitted sphere downward. The default
    /// is true for points in head coordinates.
    without_face: Option<bool>,
}

impl Shape {
    fn fit(&self, build: &mut Build) -> Option<(forward::Sphere, Framed)> {
        let mut points = self.file.points(build, "fit.")?;
        if self.without_face.unwrap_or(points.frame == Some(Frame::Head)) {
            points.positions.retain(|point| !(point.z < 0.0 && point.y > 0.0));
        }
        let sphere = fitted_sphere(build, "fit.path", &points.positions, points.frame)?;
        Some((sphere, Framed::new(build, points.frame)))
    }
}

/// Fits the sphere to the points that the parameter `key` gives, and writes the table of the fit.
fn fitted_sphere(
    build: &mut Build,
    key: &str,
    points: &[Vec3],
    frame: Option<Frame>,
) -> Option<forward::Sphere> {
    let fitted = fit_sphere(points).filter(|(sphere, _)| sphere.radius < LARGEST_RADIUS);
    let count = points.len();
    let Some((sphere, residual)) = fitted else {
        return build.refuse(
            key,
            format!("no head-sized sphere can be fitted to the {count} points"),
            "give at least four points that are not close to one plane",
        );
    };
    if residual > POOR_FIT * sphere.radius {
        build.warn(
            key,
            format!("the points lie {} (root mean square) from the fitted sphere", mm(residual)),
            "remove those that are not on the head",
        );
    }
    check_fit(build, &sphere, points, frame);
    let lengths = [sphere.center.x, sphere.center.y, sphere.center.z, sphere.radius, residual];
    build.write(&[&FIT], (), 1, move |(), _, rows| {
        rows.push(&FIT, &[&[count.into()][..], &lengths.map(|length| Cell::from(length * 1e3))].concat())
    });
    Some(sphere)
}

/// A sphere can fit a patch of a head closely, and yet be far from the sphere of the whole head.
fn check_fit(build: &mut Build, sphere: &forward::Sphere, points: &[Vec3], frame: Option<Frame>) {
    let directions = points.iter().filter_map(|point| (point - sphere.center).try_normalize(0.0));
    let one_sidedness = directions.sum::<Vec3>().norm() / points.len() as f64;
    let off_axis = sphere.center.xy().norm();
    let message = if one_sidedness > MOST_ONE_SIDED {
        "the points cover only a small part of the head, so the sphere's centre is poorly determined"
            .to_owned()
    } else if !HEAD_RADII.contains(&sphere.radius) {
        format!("the fitted radius is {}, but a head's radius is about 70 to 100 mm", mm(sphere.radius))
    } else if frame == Some(Frame::Head) && off_axis > FARTHEST_FROM_AXIS {
        format!("the fitted centre lies {} from the vertical axis between the ears", mm(off_axis))
    } else {
        return;
    };
    let remedy = "fit points from all over the scalp, or give `center` and `radius`";
    build.caveat(CaveatKind::Implausible, message, remedy);
}

impl Stage for Sphere {
    const TYPE: &'static str = "head.sphere";
    const METHOD: &'static str = "[<shells>a set of concentric spherical shells (@rush1969; @sarvas1987) with outer radii and \
        conductivities of [*shells:{radius} ({conductivity})][, with sources within {radius} of the \
        centre]|a spherically symmetric conductor (@sarvas1987)[ of radius {radius}]][, centred at \
        {center!}][, fitted to the points in {fit.path:file}][<anatomy>, fitted to the inner skull[ of \
        {anatomy?}]]";
    const TABLES: &'static [&'static TableSpec] = &[&FIT];
    type Product = Head;

    fn build(self, build: &mut Build) -> Option<Head> {
        let center = self.center.si();
        let radius = self.radius.map(|radius| radius.si());
        if let Some(anatomy) = &self.anatomy {
            if self.shells.is_some() {
                let message = "`shells` cannot be combined with `anatomy`, because the subject's brain \
                    extends beyond any sphere fitted to it";
                return build.refuse(
                    "shells",
                    message,
                    "use `head.bem` with `layers`, or `fit` the sphere to the scalp",
                );
            } else if self.fit.is_some() || radius.is_some() || center != Vec3::zeros() {
                return build.refuse(
                    "anatomy",
                    "`anatomy` already determines the sphere's centre and radius",
                    "remove it, or remove `fit`, `radius` and `center`",
                );
            }
            let skull = Enclosure::of_anatomy(build, anatomy, Boundary::InnerSkull)?;
            let sphere = fitted_sphere(build, "anatomy", &skull.surface.vertices, skull.frame.frame())?;
            let conductor = Confined::new(skull.region(build)?, FieldFrom::Sphere(sphere));
            return Some(Head::new(build, Arc::new(conductor), skull.frame));
        }
        plausible::RADIUS.check(build, "the `radius`", radius.unwrap_or_default());
        let (sphere, frame) = match (&self.fit, radius) {
            (None, Some(radius)) => (forward::Sphere { center, radius }, Framed::default()),
            (None, None) if self.shells.is_some() => {
                (forward::Sphere { center, radius: 0.0 }, Framed::default())
            }
            (None, None) => build.refuse(
                "",
                "the sphere lacks the key `radius`",
                "add one, such as `radius: 85 mm`, or points to `fit`",
            )?,
            (Some(_), _) if center != Vec3::zeros() => build.refuse(
                "center",
                "`center` cannot be combined with `fit`, which determines the centre",
                "keep one of the two",
            )?,
            (Some(shape), _) => shape.fit(build)?,
        };
        let Some(choices) = &self.shells else {
            let sphere = forward::Sphere { radius: radius.unwrap_or(sphere.radius), ..sphere };
            return Some(Head::new(build, Arc::new(sphere), frame));
        };
        let shells = shells::resolve(build, choices, self.fit.as_ref().map(|_| sphere.radius))?;
        let brain = forward::Sphere { radius: radius.unwrap_or(shells[0].radius), ..sphere };
        if brain.radius > shells[0].radius {
            let message = format!(
                "sources would lie outside the innermost shell, whose radius is {}",
                mm(shells[0].radius)
            );
            return build.refuse("radius", message, "lower `radius`, or remove it");
        }
        Some(Head::new(build, Arc::new(ShelledSphere::new(brain, &shells)), frame))
    }
}
