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

/// A lead field that another program has computed.
///
/// It is known only at its own points and sensors, so dipole fits, refined scans and bounds are refused. Give `anatomy`
/// or `head`, which only say where the surface is that depth is measured from. With fixed orientations, it also serves only
/// sources and estimators that keep to those.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct LeadField {
    /// MNE's `-fwd.fif`, or an `.npy` with a row for each channel and columns for the x, y and z of each point in turn.
    /// An array is in T, T/m or V per A·m.
    path: FilePath,
    #[serde(flatten)]
    modalities: ModalityChoice,
    /// For an array, the space whose points its columns are for.
    space: Option<Input<Space>>,
    /// For an array, the sensors whose channels its rows are for.
    sensors: Option<Input<Array>>,
    /// A subject within whose inner skull the points lie.
    anatomy: Option<Input<Anatomy>>,
    /// A head within which the points lie.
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
                build.idle(&["channels"], "on an array, whose channels are those of `sensors`", "remove it");
                let table =
                    build.read("path", &self.path, |bytes| of_array(bytes, positions, &array.sensors))?;
                Some((Arc::new(table), space.frame.with(build, &array.frame)?))
            }
            _ => build.refuse(
                "",
                "an array needs both its `space` and its `sensors`",
                "give both, or neither for FIF",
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
                "a lead field needs just one surface to measure depth from",
                "give `anatomy`, or a `head` such as a sphere around its points",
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
        return Err(unsuitable!("FIF has its own points and channels; remove `space` and `sensors`"));
    }
    let values = read_array(bytes)?;
    let (rows, columns) = values.shape();
    if (rows, columns) != (channels.len(), 3 * positions.len()) {
        return Err(unsuitable!(
            "it is {rows} by {columns}, but needs a row for each of the {} channels, and 3 columns for each of the {} points",
            channels.len(),
            positions.len()
        ));
    }
    let magnetic = sensors.magnetic_rows();
    let parts = [
        (&magnetic, PLAUSIBLE_FIELDS, "T or T/m per A·m has about 1e-5 to 1e-3"),
        (&sensors.electrode_rows(), PLAUSIBLE_POTENTIALS, "V per A·m has about 100 to 1,000"),
    ];
    for (rows, plausible, usual) in parts {
        if let Some(peak) = rows
            .iter()
            .map(|&row| values.row(row).amax())
            .reduce(f64::max)
            .filter(|peak| !plausible.contains(peak))
        {
            return Err(unsuitable!(
                "its greatest value is {peak:.1e}, where a lead field in {usual}; save it in those units"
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
                "none of its points lies inside the head",
                "check that both are in one frame",
            );
        }
        let conductor = Confined::new(region, FieldFrom::Table(table.clone()));
        Some(Head { model: HeadModel::Tabulated(table), ..Head::new(build, Arc::new(conductor), frame) })
    }
}
