use std::f64::consts::PI;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::electrode_file::{FILE_KEYS, FileKeys, Read};
use crate::formats::presentation::{Presentation, TextForm};
use crate::formats::{ColumnSpec, TableSpec, standard_montage};
use crate::forward::coregistration::{ScalpMask, crown, fitted, is_ball};
use crate::forward::{Channel, Montage, Scalp, Sensors, fill_cap, spread_over_cap};
use crate::framework::parameters::{Angle, Input, Positive};
use crate::framework::{Build, Stage};
use crate::geometry::{Frame, Vec3};
use crate::values::anatomy::Boundary;
use crate::values::head::{Enclosure, Gaps};
use crate::values::sensors::check_axes;
use crate::values::{Anatomy, Array, Framed, Head};

const MOVES: TableSpec = TableSpec {
    name: "moves",
    description: "One row for each electrode. It is not written with `count`.",
    columns: &[
        ColumnSpec::text("channel", "The electrode's name."),
        ColumnSpec::number(
            "moved_mm",
            "The distance by which the electrode was moved to project it onto the scalp, after any fit.",
        ),
    ],
    presentation: Presentation::default,
};

const PROJECTION: TableSpec = TableSpec {
    name: "projection",
    description: "One row, which summarizes `moves`.",
    columns: &[
        ColumnSpec::count("n_electrodes", "The number of electrodes."),
        ColumnSpec::number("median_moved_mm", "The median distance by which the electrodes were moved."),
        ColumnSpec::number("max_moved_mm", "The largest distance by which an electrode was moved."),
        ColumnSpec::text("farthest", "The name of the electrode that was moved farthest."),
    ],
    presentation: || {
        Presentation::summary(7, TextForm::titled("how far the electrodes were moved onto the scalp"))
    },
};

/// EEG electrodes on a scalp.
///
/// Give one of `montage`, `count` and `path`, and either `head` or `anatomy`. A montage is first translated and scaled
/// to fit the scalp, with x to the right, y to the front and z up. Each electrode is then projected onto the nearest
/// point of the scalp. If the electrodes are used with another head model, they are projected onto that model's scalp.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Electrodes {
    /// The head model whose scalp the electrodes lie on. It must support EEG.
    head: Option<Input<Head>>,
    /// A subject whose scalp the electrodes lie on.
    anatomy: Option<Input<Anatomy>>,
    /// A standard montage. `10-20`, `10-10` and `10-05` have 21, 70 and 335 electrodes, and the `egi` montages are
    /// HydroCel nets.
    #[schemars(extend("enum" = ["10-20", "10-10", "10-05", "biosemi32", "biosemi64", "biosemi128", "biosemi160", "biosemi256", "egi128", "egi256"]))]
    montage: Option<String>,
    /// The number of electrodes in an evenly spaced cap. They are named `E001`, `E002` and so on, from the top down. If
    /// the scalp is in head coordinates, they avoid the face and the ears.
    #[schemars(range(min = 2, max = 5000))]
    count: Option<usize>,
    /// With `count`, the largest angle between an electrode and the top of the head, seen from the centre. 90 deg is a
    /// hemisphere.
    #[schemars(extend("default" = "110 deg"))]
    coverage: Positive<Angle>,
    #[serde(flatten)]
    file: FileKeys,
}

/// A scalp, with its frame and the name of the stage that gives it.
struct Target<'a> {
    scalp: &'a dyn Scalp,
    frame: &'a Framed,
    name: &'a str,
}

impl Electrodes {
    fn even_cap(&self, build: &mut Build, count: usize, target: &Target) -> Option<Montage> {
        let points = target.scalp.points();
        let has_face = target.frame.frame() == Some(Frame::Head) && !is_ball(&points);
        let scalp_mask = has_face.then(|| ScalpMask::new(&points, nalgebra::Isometry3::identity()));
        if self.coverage.si() > PI.next_up() {
            return build.refuse(
                "coverage",
                "`coverage` is more than 180 deg",
                "180 deg covers the whole head",
            );
        }
        let exits = |count: usize| {
            let rays: Vec<Vec3> = spread_over_cap(Vec3::z(), self.coverage.si(), count).collect();
            target.scalp.exits(crown(&points)?.center, &rays).into_iter().collect()
        };
        let Ok(positions) =
            fill_cap(count, exits, |position| scalp_mask.as_ref().is_none_or(|mask| mask.allows(position)))
        else {
            return build.refuse(
                "coverage",
                "too little of the scalp lies under this cap",
                "check that the head model's z axis points up",
            );
        };
        let names = (1..=count).map(|number| format!("E{number:03}")).collect();
        Some(Montage { names, positions, fiducials: None })
    }

    /// The electrodes of a montage or a file, before they are moved onto the scalp.
    fn near_scalp(&self, build: &mut Build, target: &Target) -> Option<(Montage, String)> {
        let Read { mut montage, is_to_fit, remedy } = match &self.file.path {
            Some(path) => self.file.read(build, path, target.scalp, target.frame)?,
            None => Read {
                montage: standard_montage(self.montage.as_deref()?)?,
                is_to_fit: true,
                remedy: "check that the head model's z axis points up".into(),
            },
        };
        if is_to_fit {
            let frame = target.frame.frame();
            if let Some(frame) = frame.filter(|&frame| frame != Frame::Head) {
                let message =
                    format!("`{}` is in {frame} coordinates, so the cap may sit tilted on it", target.name);
                build.warn("", message, "give it a `transform`, which `mne coreg` makes");
            }
            // Directions on a unit sphere have their origin at its centre, which is above that of head coordinates.
            let is_in_head =
                frame == Some(Frame::Head) && (self.montage.is_some() || montage.fiducials.is_some());
            let positions = build.remember("fitted", || fitted(&montage.positions, target.scalp, is_in_head));
            montage.positions = positions.or_else(|| {
                build.refuse(
                    "fit",
                    "the positions do not determine a sphere, so they cannot be fitted to the scalp",
                    "give at least four positions that are not in one plane",
                )
            })?;
        }
        Some((montage, remedy))
    }

    fn on(&self, build: &mut Build, target: &Target) -> Option<Array> {
        if self.file.path.is_none() {
            build.idle(&FILE_KEYS, "without a `path`", "remove it");
        }
        let montage = match (&self.montage, self.count, &self.file.path) {
            (None, Some(count), None) => self.even_cap(build, count, target)?,
            (Some(_), None, None) | (None, None, Some(_)) => {
                build.idle(&["coverage"], "without a `count`", "remove it");
                let (montage, remedy) = self.near_scalp(build, target)?;
                let gaps = Gaps::new(target.scalp, &montage.positions);
                gaps.check(build, [&build.label(), target.name], &montage.names, &remedy)?;
                if let Some(crown) = self.file.path.as_ref().and_then(|_| crown(&target.scalp.points())) {
                    check_axes(
                        build,
                        &montage,
                        crown.center,
                        "if the file's x axis points to the nose, set `x_axis: front`",
                    )?;
                }
                write_moves(build, &montage.names, gaps);
                montage.mapped(|position| target.scalp.nearest(&position))
            }
            _ => build.refuse(
                "",
                "the electrodes need either `montage`, `count` or `path`",
                "give exactly one of them",
            )?,
        };
        let channels = montage
            .names
            .into_iter()
            .zip(montage.positions)
            .map(|(name, place)| Channel::electrode(name, place));
        Some(Array::new(build, Sensors::of(channels.collect()), target.frame.clone()))
    }
}

fn write_moves(build: &mut Build, names: &[String], gaps: Gaps) {
    let moves = Arc::new((names.to_vec(), gaps));
    build.write(Electrodes::TABLES, (), 1, move |(), _, rows| {
        let (names, gaps) = &*moves;
        for (name, gap) in names.iter().zip(&gaps.0) {
            rows.push(&MOVES, &[name.as_str().into(), (gap * 1e3).into()])?;
        }
        let farthest = gaps.farthest();
        let [median, most] = [gaps.median(), gaps.0[farthest]].map(|gap| (gap * 1e3).into());
        rows.push(&PROJECTION, &[names.len().into(), median, most, names[farthest].as_str().into()])
    });
}

impl Stage for Electrodes {
    const TYPE: &'static str = "sensors.electrodes";
    const METHOD: &'static str = "a cap of [{#channels} |{count} ]EEG electrodes[ of the {montage} montage, fitted to the scalp| \
        at the positions in {path:file}[<fit>, scaled to fit the scalp]|<~count>, evenly spaced up to \
        {coverage} from the vertex][<head>[, on {head?}]|[, on {anatomy?}]][, coregistered by the \
        transform in {transform:file}][<keep_bad>, including those marked as bad]";
    const TABLES: &'static [&'static TableSpec] = &[&MOVES, &PROJECTION];
    const OTHER_NAMES: &'static [(&'static str, &'static str)] = &[("eeg", ""), ("montage", "")];
    type Product = Array;

    fn build(self, build: &mut Build) -> Option<Array> {
        match (&self.head, &self.anatomy) {
            (Some(input), None) => {
                let head = build.input(input);
                let scalp = head.scalp(build, "head")?;
                self.on(build, &Target { scalp, frame: &head.frame, name: input.label() })
            }
            (None, Some(input)) => {
                let Enclosure { surface, frame, .. } = Enclosure::of_anatomy(build, input, Boundary::Scalp)?;
                self.on(build, &Target { scalp: &surface.skin(), frame: &frame, name: input.label() })
            }
            _ => build.refuse(
                "",
                "the electrodes need exactly one scalp to lie on",
                "give `head` or `anatomy`",
            ),
        }
    }
}
