use nalgebra::{Isometry3, Translation3, UnitQuaternion};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::presentation::{Presentation, TextForm};
use crate::formats::{ColumnSpec, TableSpec};
use crate::forward::{Sensors, fit_motion, seat};
use crate::framework::parameters::{Angle, FilePath, Input, Length, Position, Positive, mm};
use crate::framework::{Build, Stage};
use crate::geometry::{Frame, Points};
use crate::values::anatomy::Boundary;
use crate::values::geometry_file::{GeometryFile, to_head};
use crate::values::sensors::unperturbed;
use crate::values::{Anatomy, Array, Framed};

const MARKERS: TableSpec = TableSpec {
    name: "markers",
    description: "One row for each marker, written only with `markers`.",
    columns: &[
        ColumnSpec::count("marker", "The marker's number, counted from 0."),
        ColumnSpec::number(
            "residual_mm",
            "The distance between the marker's two positions after the best-fitting rigid transform.",
        ),
        ColumnSpec::number("rms_mm", "The root mean square of the residuals over all markers."),
    ],
    presentation: || Presentation::summary(7, TextForm::titled("coregistration residuals of the markers")),
};

/// The coils of a SQUID helmet lie about this far behind its wall, in metres.
const USUAL_GAP: f64 = 0.02;
/// Markers that fit worse than this, in metres, are most likely in another order.
const POOR_FIT: f64 = 0.01;

/// MEG coregistration: a rigid transform of a sensor array from device to head coordinates.
///
/// Give `rotation` and `translation`, or `markers`, or `transform`, or `anatomy`. With `anatomy`, a `rotation` tilts
/// the helmet before the head is positioned in it, and a `translation` moves the helmet afterwards.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Place {
    /// The sensor array to move.
    sensors: Input<Array>,
    /// The angles of rotation about the x axis, then y, then z, each through the origin and by the right-hand rule.
    rotation: Option<[Angle; 3]>,
    /// The translation, which is applied after the rotation.
    translation: Option<Position>,
    /// At least three points, such as head position indicator (HPI) coils, measured in both coordinate frames and
    /// listed in the same order. The transform is fitted to them by least squares.
    markers: Option<Markers>,
    /// The device-to-head transform: a FIF file that contains it, such as a recording, or a text matrix.
    transform: Option<FilePath>,
    /// A subject whose head is positioned in the helmet as an operator would do it: upright, centred from left to
    /// right, and as far up and back as `gap` allows.
    anatomy: Option<Input<Anatomy>>,
    /// With `anatomy`, the minimum distance from a sensor to the scalp, which allows for the helmet's wall. The default
    /// is 20 mm.
    gap: Option<Positive<Length>>,
}

#[derive(Deserialize, JsonSchema)]
struct Markers {
    /// The markers' positions in the sensors' (device) coordinates.
    from: MarkerFile,
    /// The markers' positions in the head model's coordinates.
    to: MarkerFile,
}

#[derive(Deserialize, JsonSchema)]
struct MarkerFile {
    #[serde(flatten)]
    file: GeometryFile,
    /// The number of points to skip at the start of the file, such as three fiducials.
    #[schemars(extend("default" = 0))]
    skip: usize,
}

impl MarkerFile {
    fn points(&self, build: &mut Build, prefix: &str) -> Option<Points> {
        let points = self.file.points(build, prefix)?;
        Some(Points { positions: points.positions.iter().skip(self.skip).copied().collect(), ..points })
    }
}

impl Markers {
    fn fit(&self, build: &mut Build) -> Option<(Isometry3<f64>, Option<Frame>)> {
        let (from, to) = (self.from.points(build, "markers.from."), self.to.points(build, "markers.to."));
        let from = from?.positions;
        let Points { positions: to, frame, .. } = to?;
        if from.len() != to.len() {
            return build.refuse(
                "markers",
                format!("`from` has {} points and `to` has {}", from.len(), to.len()),
                "they are paired in order; `skip` any that come before the markers",
            );
        }
        let Some(motion) = fit_motion(&from, &to) else {
            return build.refuse(
                "markers",
                "the markers are fewer than three or lie on a line, so the rotation is undetermined",
                "give at least three that are not on one line",
            );
        };
        let residuals: Vec<f64> = from
            .iter()
            .zip(&to)
            .map(|(from, to)| (motion.transform_point(&(*from).into()).coords - to).norm())
            .collect();
        let rms = (residuals.iter().map(|residual| residual * residual).sum::<f64>()
            / residuals.len() as f64)
            .sqrt();
        if rms > POOR_FIT {
            build.warn(
                "markers",
                format!(
                    "the best-fitting transform leaves a residual of {} (root mean square) between the markers",
                    mm(rms)
                ),
                "check their order and their units",
            );
        }
        build.write(&[&MARKERS], (), 1, move |(), _, rows| {
            residuals.iter().enumerate().try_for_each(|(marker, residual)| {
                rows.push(&MARKERS, &[marker.into(), (residual * 1e3).into(), (rms * 1e3).into()])
            })
        });
        Some((motion, frame))
    }
}

impl Place {
    /// The sensors on the subject's head. They are turned as `stated` before they are seated, and shifted afterwards.
    fn seat(
        &self,
        build: &mut Build,
        sensors: &Sensors,
        input: &Input<Anatomy>,
        stated: Isometry3<f64>,
    ) -> Option<Sensors> {
        let anatomy = build.input(input);
        if sensors.has_electrodes() {
            return build.refuse(
                "sensors",
                "electrodes cannot be positioned together with a helmet",
                "place the helmet first, then add the electrodes with `sensors.join`",
            );
        } else if anatomy.to_head.is_none() {
            let message = format!(
                "`{}` has no head-to-MRI transform, so the upright orientation of its head is unknown",
                input.label()
            );
            return build.refuse("anatomy", message, "give it a `transform`, which `mne coreg` makes");
        }
        let scalp = anatomy.boundary(build, Boundary::Scalp)?.0.mesh;
        let gap = self.gap.map_or(USUAL_GAP, |gap| gap.si());
        let coils: Vec<_> =
            sensors.channels.iter().map(|channel| stated.rotation * channel.position).collect();
        let Some(shift) = build.remember("seat", || seat(&coils, &scalp, gap)) else {
            let message = format!("the head does not fit into the helmet with a gap of {}", mm(gap));
            return build.refuse("gap", message, "lower `gap`, or check that the helmet's z axis points up");
        };
        Some(sensors.moved(&(Translation3::from(shift) * stated)))
    }
}

impl Stage for Place {
    const TYPE: &'static str = "sensors.place";
    const METHOD: &'static str = "{sensors}, [<anatomy>[tilted by {rotation} about the x, y and z axes and ]positioned [{gap}|20 \
        mm] from the scalp[ of {anatomy?}] at its nearest[, then shifted by {translation}]|coregistered \
        by the markers in {markers.from.path:file} and {markers.to.path:file}|coregistered by the \
        transform in {transform:file}|[&rotated by {rotation} about the x, y and z axes|shifted by \
        {translation}]|left in place]";
    const TABLES: &'static [&'static TableSpec] = &[&MARKERS];
    type Product = Array;

    fn build(self, build: &mut Build) -> Option<Array> {
        let array = unperturbed(build, &self.sensors)?;
        let [x, y, z] = self.rotation.map_or([0.0; 3], |angles| angles.map(Angle::si));
        let shift = self.translation.map(Position::si).unwrap_or_default();
        let stated = Isometry3::from_parts(shift.into(), UnitQuaternion::from_euler_angles(x, y, z));
        if let (Some(anatomy), None, None) = (&self.anatomy, &self.markers, &self.transform) {
            let seated = self.seat(build, &array.sensors, anatomy, stated)?;
            return Some(Array::new(build, seated, build.input(anatomy).frame.clone()));
        }
        build.idle(&["gap"], "without `anatomy`", "remove it");
        let (motion, frame) =
            match (self.rotation.is_some() || self.translation.is_some(), &self.markers, &self.transform) {
                (true, None, None) => {
                    // A stated motion takes a helmet out of its device's frame, but only moves an array within any
                    // other.
                    (stated, array.frame.frame().filter(|&frame| frame != Frame::Device))
                }
                (false, Some(markers), None) if self.anatomy.is_none() => markers.fit(build)?,
                (false, None, Some(path)) if self.anatomy.is_none() => (
                    to_head(build, "transform", path, array.frame.frame().unwrap_or(Frame::Device))?,
                    Some(Frame::Head),
                ),
                _ => build.refuse(
                    "",
                    "the stage needs exactly one way to place the sensors",
                    "give `rotation` and `translation`, or `markers`, or `transform`, or `anatomy`",
                )?,
            };
        Some(Array::new(build, array.sensors.moved(&motion), Framed::new(build, frame)))
    }
}
