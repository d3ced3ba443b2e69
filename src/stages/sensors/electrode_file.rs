//! The keys with which `sensors.electrodes` reads a file, and how its positions come into the head's frame.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::{
    Coils, Dimension, Electrodes, Fif, FileError, Modalities, Unit, read_electrodes, standard_montage,
};
use crate::forward::coregistration::crown;
use crate::forward::{Montage, Scalp, fit_sphere};
use crate::framework::Build;
use crate::framework::parameters::{FilePath, LengthUnit};
use crate::geometry::{Frame, Vec3};
use crate::values::Framed;
use crate::values::geometry_file::to_head;
use crate::values::head::Gaps;
use crate::values::sensors::FifSensors;

/// Positions that all lie within this of the distance 1 from the origin are directions, with no unit.
const UNIT_SPHERE: f64 = 0.02;
/// Electrodes whose median angle from the standard places of their names is more than this, in degrees, have other axes.
const LARGEST_TURN: f64 = 35.0;

#[derive(Deserialize, JsonSchema)]
pub(super) struct FileKeys {
    /// A file of positions: FIF, a table with the columns `name`, `x`, `y` and `z` such as BIDS's `electrodes.tsv`,
    /// `.elc`, `.sfp` or `.bvef`. Rows for the nasion and the two ears, such as `NAS`, `LPA` and `RPA`, take a text file
    /// to head coordinates if the head is in those.
    pub(super) path: Option<FilePath>,
    /// The unit of the file's positions, whatever the file says. By default it is the file's own, or else the one in
    /// which they lie nearest to the scalp.
    unit: Option<LengthUnit>,
    /// The transform that takes a text file's positions from MRI to head coordinates, in the forms that `head.bem` reads.
    transform: Option<FilePath>,
    /// Where a text file's x axis points. Its z axis points up.
    #[schemars(extend("default" = "right"))]
    x_axis: XAxis,
    /// Whether to shift and stretch the file's positions onto the scalp, as for a cap that was not measured on this head.
    /// The default is true only for directions on a unit sphere.
    fit: Option<bool>,
    /// Whether to keep the electrodes that a FIF file marks as bad, if it says where they are.
    #[schemars(extend("default" = false))]
    keep_bad: bool,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum XAxis {
    /// Toward the right ear, with y to the front, as in MNE and CapTrak.
    Right,
    /// Toward the nose, with y to the left, as in EEGLAB and CTF.
    Front,
}

pub(super) const FILE_KEYS: [&str; 5] = ["unit", "transform", "x_axis", "fit", "keep_bad"];

/// A file's electrodes, in metres unless they are still to be fitted.
pub(super) struct Read {
    pub(super) montage: Montage,
    pub(super) is_to_fit: bool,
    /// What to try if they lie far from the scalp.
    pub(super) remedy: String,
}

impl FileKeys {
    /// The file's own numbers, and whether it is FIF.
    fn parse(&self, bytes: &[u8]) -> Result<(Electrodes, bool), FileError> {
        if !Fif::is_fif(bytes) {
            return Ok((read_electrodes(bytes)?, false));
        }
        let file = Fif::parse(bytes)?;
        let info = file.info()?;
        let left_out = if self.keep_bad { &[][..] } else { &info.bad };
        let choice = FifSensors {
            coils: &Coils::default(),
            wanted: Modalities::EEG,
            frame: Frame::Head,
            left_out,
            unit: None,
        };
        let (names, positions) = choice
            .read(&file, &info)?
            .channels
            .into_iter()
            .map(|channel| (channel.name, channel.position))
            .unzip();
        let montage = Montage { names, positions, fiducials: None };
        Ok((Electrodes { montage, unit: Unit::parse("m"), unplaced: Vec::new() }, true))
    }

    /// `frame` is the scalp's.
    pub(super) fn read(
        &self,
        build: &mut Build,
        path: &FilePath,
        scalp: &dyn Scalp,
        frame: &Framed,
    ) -> Option<Read> {
        let (Electrodes { mut montage, unit, unplaced }, is_fif) =
            build.read("path", path, |bytes| self.parse(bytes))?;
        if let Some(first) = unplaced.first() {
            let message =
                format!("{}: {} electrodes have no position, such as `{first}`", path.0, unplaced.len());
            build.note("path", message, "they are left out");
        }
        let is_to_fit = self.fit.unwrap_or_else(|| {
            montage.positions.iter().all(|position| (position.norm() - 1.0).abs() < UNIT_SPHERE)
        });
        match is_fif {
            true => build.idle(
                &["x_axis", "transform"],
                "on a FIF file, which is in head coordinates",
                "remove it",
            ),
            false => build.idle(&["keep_bad"], "on a text file", "remove it"),
        }
        if self.x_axis == XAxis::Front && !is_fif {
            montage = montage.mapped(|position| Vec3::new(-position.y, position.x, position.z));
        }
        if is_to_fit {
            build.idle(&["unit", "transform"], "on positions that are fitted to the scalp", "remove it");
            return Some(Read {
                montage: montage.upright(),
                is_to_fit,
                remedy: "check that they form a cap".into(),
            });
        }
        let transform = self.transform.as_ref().filter(|_| !is_fif);
        let motion =
            transform.map_or(Some(None), |path| to_head(build, "transform", path, Frame::Mri).map(Some))?;
        if is_fif || motion.is_some() {
            Framed::new(build, Some(Frame::Head)).with(build, frame)?;
        }
        let in_unit = |unit: Unit| {
            let scaled = montage.clone().mapped(|position| position * unit.to_si(1.0));
            match &motion {
                Some(motion) => scaled.moved(motion),
                None if frame.frame() == Some(Frame::Head) => scaled.upright(),
                None => scaled,
            }
        };
        let gaps =
            Dimension::Length.units().take(3).map(|unit| (unit, Gaps::new(scalp, &in_unit(unit).positions)));
        let (nearest, gaps) = gaps.min_by(|a, b| a.1.median().total_cmp(&b.1.median()))?;
        let taken = self.unit.map(LengthUnit::unit).or(unit).unwrap_or(nearest);
        let remedy = match taken != nearest && gaps.are_plausible() {
            true => format!("they were read in {}, and would lie on it with `unit: {}`", taken.symbol, nearest.symbol),
            false => "check their `unit` and their frame, or add `fit: true` if they were not measured on this head".into(),
        };
        Some(Read { montage: in_unit(taken), is_to_fit, remedy })
    }
}

/// Refuses electrodes with standard names that lie far from the places of those names. A cap that is turned by a quarter
/// still lies near the scalp, so nothing else would show it.
pub(super) fn check_axes(build: &mut Build, montage: &Montage, scalp: &dyn Scalp) -> Option<()> {
    let standard = standard_montage("10-05")?;
    let Some((own, usual)) = crown(&scalp.points()).zip(fit_sphere(&standard.positions)) else {
        return Some(());
    };
    let angle = |(name, position): (&String, &Vec3)| {
        let index = standard.names.iter().position(|other| other.eq_ignore_ascii_case(name))?;
        Some((position - own.center).angle(&(standard.positions[index] - usual.0.center)).to_degrees())
    };
    let mut angles: Vec<f64> = montage.names.iter().zip(&montage.positions).filter_map(angle).collect();
    angles.sort_by(f64::total_cmp);
    match angles.get(angles.len() / 2) {
        Some(turn) if 2 * angles.len() > montage.names.len() && *turn > LARGEST_TURN => build.refuse(
            "path",
            format!("the electrodes lie about {turn:.0}° from the places that their names stand for"),
            "the head has x to the right, y to the front and z up; for a file with x to the nose, set `x_axis: front`",
        ),
        _ => Some(()),
    }
}
