use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::{Fif, FileError, read_array, unsuitable};
use crate::forward::{Channel, Confined, FieldFrom, FieldTable, Region, Sensors, TableChannel};
use crate::framework::parameters::{FilePath, Input};
use crate::framework::{Build, Stage};
use crate::geometry::{Frame, FrameMap, Vec3};
use crate::values::anatomy::Boundary;
use crate::values::head::Enclosure;
use crate::values::sensors::{ModalityChoice, unperturbed};
use crate::values::{Anatomy, Array, Framed, Head, HeadModel, Space};

/// The strongest value of a real lead field lies well within these, in T or T/m per A·m.
const PLAUSIBLE_FIELDS: std::ops::Range<f64> = 1e-8..1.0;
/// The same for electrodes, in V per A·m.
const PLAUSIBLE_POTENTIALS: std::ops::Range<f64> = 1.0..5e4;

/// A forward solution (lead field) that another program has computed.
///
/// The lead field is known only for its own source points and sensors, so dipole fits, refined scans and Cramér-Rao
/// bounds are rejected. Give `anatomy` or `head`; they only define the surface from which depth is measured. If the
/// lead field has fixed orientations, sources and estimators must use those orientations.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct LeadField {
    /// An MNE `-fwd.fif` file, or an `.npy` matrix with one row per channel and three columns (x, y, z) per source
    /// point. The matrix must be in T, T/m or V per A·m.
    path: FilePath,
    #[serde(flatten)]
    modalities: ModalityChoice,
    /// For an `.npy` matrix, the source space that its columns correspond to.
    space: Option<Input<Space>>,
    /// For an `.npy` matrix, the sensors that its rows correspond to.
    sensors: Option<Input<Array>>,
    /// A subject whose inner skull contains the source points.
    anatomy: Option<Input<Anatomy>>,
    /// A head model that contains the source points.
    head: Option<Input<Head>>,
}

impl LeadField {
    fn table(&self, build: &mut Build) -> Option<(Arc<FieldTable>, Framed)> {
        match (&self.space, &self.sensors) {
            (None, None) => {
                let read = |bytes: &[u8]| match Fif::is_fif(bytes) {
                    true => {
                        let file = Fif::parse(bytes)?;
                        let (table, frame) = file.lead_field(self.modalities.wanted())?;
                        let from_mri = FrameMap::to_head(&file.transforms()?, Frame::Mri);
                        Ok((Arc::new(table), frame, from_mri.filter(|_| frame == Frame::Head)))
                    }
                    false => Err(unsuitable!(
                        "it is not a FIF file; for an `.npy`, give its `space` and its `sensors`"
                    )),
                };
                let variant = format!("lead field {:?}", self.modalities.wanted());
                let (table, frame, from_mri) = &*build.read_once("path", &self.path, &variant, read)?;
                build.coregistration.from_mri = *from_mri;
                Some((table.clone(), Framed::new(build, Some(*frame))))
            }
            (Some(space), Some(sensors)) => {
                let array = unperturbed(build, sensors)?;
                let space = build.input(space);
                let positions = space.space.points.iter().map(|point| point.position).collect();
                build.idle(
                    &["channels"],
                    "on an `.npy` matrix, whose channels are those of `sensors`",
                    "remove it",
                );
                let table =
                    build.read("path", &self.path, |bytes| of_array(bytes, positions, &array.sensors))?;
                Some((Arc::new(table), space.frame.with(build, &array.frame)?))
            }
            _ => build.refuse(
                "",
                "an `.npy` matrix needs both `space` and `sensors`",
                "give both, or neither for a FIF file",
            ),
        }
    }

    fn region(&self, build: &mut Build) -> Option<(Arc<dyn Region>, Framed)> {
        match (&self.anatomy, self.head.as_ref().map(|head| build.input(head))) {
            (None, Some(head)) => Some((head.conductor.clone(), head.frame.clone())),
            (Some(anatomy), None) => {
                let skull = Enclosure::of_anatomy(build, anatomy, Boundary::InnerSkull)?;
                Some((skull.region(build)?, skull.frame))
            }
            _ => build.refuse(
                "",
                "a lead field needs exactly one surface to measure depth from",
                "give `anatomy`, or a `head` such as a sphere around its source points",
            ),
        }
    }
}

fn of_array(bytes: &[u8], positions: Vec<Vec3>, sensors: &Sensors) -> Result<FieldTable, FileError> {
    let listed = |channel: &Channel| TableChannel {
        name: channel.name.clone(),
        position: channel.position,
        is_magnetic: !channel.is_electrode(),
        grade: channel.grade,
    };
    let channels: Vec<_> = sensors.channels.iter().map(listed).collect();
    if Fif::is_fif(bytes) {
        return Err(unsuitable!(
            "a FIF file has its own source points and channels; remove `space` and `sensors`"
        ));
    }
    let values = read_array(bytes)?;
    let (rows, columns) = values.shape();
    if (rows, columns) != (channels.len(), 3 * positions.len()) {
        return Err(unsuitable!(
            "it is {rows} by {columns}, but needs a row for each of the {} channels, and 3 columns for \
             each of the {} source points",
            channels.len(),
            positions.len()
        ));
    }
    let magnetic = sensors.magnetic_rows();
    let parts = [
        (&magnetic, PLAUSIBLE_FIELDS, "T or T/m per A·m peaks at about 1e-5 to 1e-3"),
        (&sensors.electrode_rows(), PLAUSIBLE_POTENTIALS, "V per A·m peaks at about 100 to 1,000"),
    ];
    for (rows, plausible, usual) in parts {
        if let Some(peak) = rows
            .iter()
            .map(|&row| values.row(row).amax())
            .reduce(f64::max)
            .filter(|peak| !plausible.contains(peak))
        {
            return Err(unsuitable!(
                "its largest value is {peak:.1e}, but a lead field in {usual}; save it in those units"
            ));
        }
    }
    Ok(FieldTable::new(positions, channels, values, None))
}

impl Stage for LeadField {
    const TYPE: &'static str = "head.lead_field";
    const METHOD: &'static str =
        "a precomputed lead field from {path:file}[, of its {channels:list} channels]";
    type Product = Head;

    fn build(self, build: &mut Build) -> Option<Head> {
        let (table, region) = (self.table(build), self.region(build));
        let ((table, frame), (region, of_region)) = (table?, region?);
        let frame = frame.with(build, &of_region)?;
        if table.positions().iter().all(|position| region.depth(position) < 0.0) {
            return build.refuse(
                "path",
                "none of the lead field's source points lies inside the head model",
                "check that both are in the same coordinate frame",
            );
        }
        let conductor = Confined::new(region, FieldFrom::Table(table.clone()));
        Some(Head { model: HeadModel::Tabulated(table), ..Head::new(build, Arc::new(conductor), frame) })
    }
}
