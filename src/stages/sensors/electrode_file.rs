//! The keys with which `sensors.electrodes` reads a file, and how its positions come into the head's frame.

use std::path::Path;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::{
    Coils, CoordinateSystem, Dimension, Electrodes, Fif, FileError, Modalities, Unit, read_electrodes,
    sidecar_among,
};
use crate::forward::{Montage, Scalp};
use crate::framework::Build;
use crate::framework::parameters::{FilePath, LengthUnit};
use crate::geometry::{Frame, Vec3};
use crate::values::Framed;
use crate::values::geometry_file::to_head;
use crate::values::head::Gaps;
use crate::values::sensors::FifSensors;

/// Positions that all lie within this of the distance 1 from the origin are directions, with no unit.
const UNIT_SPHERE: f64 = 0.02;
/// Landmarks that would turn a cap by more than this, in degrees, show that it has other axes than the head.
const LARGEST_TURN: f64 = 35.0;

#[derive(Deserialize, JsonSchema)]
pub(super) struct FileKeys {
    /// A file of electrode positions: a FIF file with channels or digitized points, a table with the columns `name`,
    /// `x`, `y` and `z` (such as BIDS's `electrodes.tsv`), `.elc`, `.sfp`, `.bvef` or `.hpts`. If the file has the
    /// three fiducials, named for example `NAS`, `LPA` and `RPA`, they are used to convert the positions to head
    /// coordinates.
    pub(super) path: Option<FilePath>,
    /// The length unit of the file's positions. It overrides the unit that the file states. If neither gives one, the
    /// unit that puts the electrodes nearest to the scalp is used.
    unit: Option<LengthUnit>,
    /// The coregistration that converts the file's positions from MRI to head coordinates, in the formats that
    /// `head.bem` reads.
    transform: Option<FilePath>,
    /// The direction of the file's x axis. Its z axis must point up. The default comes from a BIDS `coordsystem.json`
    /// next to the file, and is otherwise `right`.
    x_axis: Option<XAxis>,
    /// Whether to translate and scale the file's positions to fit the scalp, as needed for a cap that was not digitized
    /// on this head. The default is true only for positions on a unit sphere.
    fit: Option<bool>,
    /// Whether to keep the electrodes that a FIF file marks as bad, provided that they have positions.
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

/// What kind of file the positions are from.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// A FIF file's channels, which are in head coordinates.
    Channels,
    /// A digitizer's FIF file in head coordinates.
    DigitizedHead,
    /// A file whose frame is not known.
    Other,
}

/// BIDS's coordinate system for the table at `path`, with the name of its file. The outer None stands for a fault.
fn coordinate_system(build: &mut Build, path: &FilePath) -> Option<Option<(CoordinateSystem, String)>> {
    let table = Path::new(&path.0);
    let folder = Path::new(".").join(build.folder()).join(table.with_file_name(""));
    let names = folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| entry.file_name().into_string().ok());
    let Some(name) = sidecar_among(&table.file_name().unwrap_or_default().to_string_lossy(), names) else {
        return Some(None);
    };
    let sidecar = FilePath(table.with_file_name(name).to_string_lossy().into_owned());
    Some(build.read("path", &sidecar, CoordinateSystem::read)?.map(|system| (system, sidecar.0)))
}

/// The montage for a scalp that names no frame. It keeps its own coordinates, which the scalp may have been stated in,
/// unless its landmarks show other axes, or bring it nearer to the scalp.
fn for_any_frame(montage: Montage, scalp: &dyn Scalp) -> Montage {
    let Some([nasion, left, right]) = montage.fiducials else { return montage };
    let axes = [(right - left, Vec3::x()), (nasion - (left + right) / 2.0, Vec3::y())];
    let is_turned = axes.iter().any(|(own, usual)| own.angle(usual).to_degrees() > LARGEST_TURN);
    let upright = montage.clone().upright();
    let [own_gap, upright_gap] = [&montage, &upright].map(|one| Gaps::new(scalp, &one.positions).median());
    if is_turned || upright_gap < own_gap { upright } else { montage }
}

impl FileKeys {
    /// The file's own numbers.
    fn parse(&self, bytes: &[u8], path: &FilePath) -> Result<(Electrodes, Origin), FileError> {
        if !Fif::is_fif(bytes) {
            let ending = Path::new(&path.0).extension().unwrap_or_default().to_string_lossy();
            return Ok((read_electrodes(bytes, &ending)?, Origin::Other));
        }
        let file = Fif::parse(bytes)?;
        if !file.has_channels() {
            let (electrodes, frame) = file.digitized_electrodes()?;
            return Ok((
                electrodes,
                if frame == Frame::Head { Origin::DigitizedHead } else { Origin::Other },
            ));
        }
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
        Ok((Electrodes { montage, unit: Unit::parse("m"), unplaced: Vec::new() }, Origin::Channels))
    }

    /// Where x points, for a table with BIDS's coordinate system. `has_own_frame` tells whether landmarks or a transform lead
    /// from there to the head.
    fn x_axis_under(
        &self,
        build: &mut Build,
        (system, file): &(CoordinateSystem, String),
        has_own_frame: bool,
    ) -> Option<XAxis> {
        let stated = if system.has_x_to_the_nose() { XAxis::Front } else { XAxis::Right };
        let said = format!("{file} says that the positions are in the coordinate system `{}`", system.name);
        match self.x_axis {
            Some(given) if given != stated && system.is_of_the_head() => {
                build.warn(
                    "x_axis",
                    format!("{said}, whose x axis differs from `x_axis`"),
                    "`x_axis` takes precedence; remove it if the file is right",
                );
            }
            None if !system.is_of_the_head() && !has_own_frame => build.warn(
                "path",
                format!("{said}, and gives no fiducials to convert them to head coordinates"),
                "the positions are used unchanged; give a `transform`, or confirm their `x_axis`",
            ),
            _ => {}
        }
        self.x_axis.or(Some(stated))
    }

    /// `frame` is the scalp's.
    pub(super) fn read(
        &self,
        build: &mut Build,
        path: &FilePath,
        scalp: &dyn Scalp,
        frame: &Framed,
    ) -> Option<Read> {
        let (Electrodes { mut montage, unit, unplaced }, origin) =
            build.read("path", path, |bytes| self.parse(bytes, path))?;
        let is_in_head = origin != Origin::Other;
        let system = coordinate_system(build, path)?;
        montage.fiducials = montage.fiducials.or(system.as_ref().and_then(|(system, _)| system.landmarks));
        if let Some(first) = unplaced.first() {
            let message =
                format!("{}: {} electrodes have no position, such as `{first}`", path.0, unplaced.len());
            build.note("path", message, "they are left out");
        }
        let is_to_fit = self.fit.unwrap_or_else(|| {
            montage.positions.iter().all(|position| (position.norm() - 1.0).abs() < UNIT_SPHERE)
        });
        if is_in_head {
            build.idle(&["x_axis", "transform"], "on a file that is in head coordinates", "remove it");
        }
        if origin != Origin::Channels {
            build.idle(&["keep_bad"], "on a file without channels", "remove it");
        }
        let has_own_frame = montage.fiducials.is_some() || self.transform.is_some();
        let x_axis =
            system.as_ref().map_or(self.x_axis, |system| self.x_axis_under(build, system, has_own_frame));
        if x_axis == Some(XAxis::Front) && !is_in_head {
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
        let transform = self.transform.as_ref().filter(|_| !is_in_head);
        let motion =
            transform.map_or(Some(None), |path| to_head(build, "transform", path, Frame::Mri).map(Some))?;
        if is_in_head || motion.is_some() {
            Framed::new(build, Some(Frame::Head)).with(build, frame)?;
        }
        let in_unit = |unit: Unit| {
            let scaled = montage.clone().mapped(|position| position * unit.to_si(1.0));
            match &motion {
                Some(motion) => scaled.moved(motion),
                None if frame.frame() == Some(Frame::Head) => scaled.upright(),
                None if frame.frame().is_none() && !is_in_head => for_any_frame(scaled, scalp),
                None => scaled,
            }
        };
        let gaps =
            Dimension::Length.units().take(3).map(|unit| (unit, Gaps::new(scalp, &in_unit(unit).positions)));
        let (nearest, gaps) = gaps.min_by(|a, b| a.1.median().total_cmp(&b.1.median()))?;
        let mut unit = self.unit.map(LengthUnit::unit).or(unit);
        if let Some((stated, file)) =
            system.and_then(|(system, file)| Some((system.unit?, file))).filter(|_| unit.is_none())
        {
            if stated != nearest && gaps.are_plausible() {
                let message = format!(
                    "{file} says that the positions are in {}, but they lie on the scalp only in {}",
                    stated.symbol, nearest.symbol
                );
                build.warn(
                    "path",
                    message,
                    format!("they are read in the latter unit; confirm it with `unit: {}`", nearest.symbol),
                );
            } else {
                unit = Some(stated);
            }
        }
        let taken = unit.unwrap_or(nearest);
        let remedy = match taken != nearest && gaps.are_plausible() {
            true => format!(
                "they were read in {}, and would lie on the scalp with `unit: {}`",
                taken.symbol, nearest.symbol
            ),
            false => "check their `unit` and coordinate frame, or add `fit: true` if they were not \
                digitized on this head"
                .into(),
        };
        Some(Read { montage: in_unit(taken), is_to_fit, remedy })
    }
}
