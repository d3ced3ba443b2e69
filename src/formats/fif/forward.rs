//! MNE's forward solutions, the `-fwd.fif` files.

use nalgebra::{DMatrix, Isometry3};

use super::Fif;
use super::channel::{CHANNEL, EEG_CHANNEL, MEG_CHANNEL, Modalities, channels};
use super::geometry::{
    ALL_TRIANGLES, DISCRETE_SPACE, FRAME, LEFT_HEMISPHERE, RIGHT_HEMISPHERE, SOURCE_NORMALS,
    SOURCE_POSITIONS, SOURCE_SPACE, SOURCE_SPACE_ID, SOURCE_SPACE_TYPE, SOURCES_IN_USE, TRANSFORM, frame_of,
};
use super::info::{LONG_CHANNEL, LONG_NAME};
use super::writer::{Writer, floats, integers, latin1};
use crate::formats::{FileError, damaged, unsuitable};
use crate::forward::{Channel, ChannelKind, FieldTable, OnHemisphere, Sensors, SourceSpace};
use crate::geometry::mesh::normals;
use crate::geometry::{Frame, FrameMap, Vec3};

const MNE: i32 = 350;
const FORWARD: i32 = 352;
const PARENT_MRI: i32 = 353;
const PARENT_MEASUREMENT: i32 = 354;
const NAMED_MATRIX: i32 = 357;
const CHANNEL_COUNT: i32 = 200;
const SUBJECT: i32 = 410;
const COLUMN_NAMES: i32 = 3503;
const POINT_COUNT: i32 = 3512;
const COUNT_IN_USE: i32 = 3514;
const SOLUTION: i32 = 3520;
const ORIENTATION: i32 = 3521;
const METHODS: i32 = 3522;
const TRIANGLE_COUNT: i32 = 3590;
const FREE_ORIENTATION: i32 = 2;
const MEG_METHOD: i32 = 1;
const EEG_METHOD: i32 = 2;
const SURFACE_SPACE: i32 = 1;
const CHANNEL_RECORD: u32 = 30;
/// The numbers of the device's, the head's and the MRI's coordinates.
const DEVICE: i32 = 1;
const HEAD: i32 = 4;
const MRI: i32 = 5;
/// The number of letters of its name that a channel's record has room for.
const SHORT_NAME: usize = 15;

impl Fif {
    /// The wanted parts of a forward solution, and the frame that it is in.
    pub(crate) fn lead_field(&self, wanted: Modalities) -> Result<(FieldTable, Frame), FileError> {
        let methods = [(wanted.meg, MEG_METHOD, "MEG"), (wanted.eeg, EEG_METHOD, "EEG")];
        let mut solutions = Vec::new();
        for (_, method, name) in methods.into_iter().filter(|(is_wanted, ..)| *is_wanted) {
            let solution =
                self.root().blocks(FORWARD).find(|block| block.number(METHODS) == Some(method.into()));
            let solution = solution.ok_or_else(|| {
                unsuitable!(
                    "it holds no forward solution for {name}; `mne.write_forward_solution` writes one"
                )
            })?;
            if solution.number(ORIENTATION) != Some(FREE_ORIENTATION.into()) {
                return Err(unsuitable!(
                    "its orientations are fixed; save what `mne.make_forward_solution` gives, with three for each point"
                ));
            }
            solutions.push((solution, name));
        }
        let frame =
            solutions.iter().find_map(|(solution, _)| frame_of(*solution, FRAME)).unwrap_or(Frame::Head);
        let maps = self.transforms()?;
        let to_head = |from: Frame| {
            let motion =
                (from == Frame::Head).then(Isometry3::identity).or_else(|| FrameMap::to_head(&maps, from));
            motion.ok_or_else(|| damaged!("it lacks the transform from {from} to head coordinates"))
        };
        let moved = |from: Frame| {
            let motion = to_head(frame)?.inverse() * to_head(from)?;
            Ok::<_, FileError>(move |place: Vec3| motion.transform_point(&place.into()).coords)
        };

        let points = self.source_space()?.ok_or_else(|| damaged!("it lacks its source space"))?;
        let positions: Vec<Vec3> =
            points.positions.into_iter().map(moved(points.frame.unwrap_or(frame))?).collect();

        let parent =
            self.root().blocks(PARENT_MEASUREMENT).next().ok_or_else(|| damaged!("it lacks its channels"))?;
        let mut listed = channels(parent)?;
        for (channel, long) in listed.iter_mut().zip(parent.blocks(LONG_CHANNEL)) {
            long.tag(LONG_NAME).inspect(|name| channel.name = name.text());
        }
        let mut rows: Vec<(String, Vec3)> = Vec::new();
        if wanted.meg {
            let from_device = moved(Frame::Device)?;
            let coils = listed.iter().filter(|channel| channel.is_meg()).filter_map(|channel| channel.row());
            rows.extend(coils.map(|row| (row.name, from_device(row.position.into()))));
        }
        let magnetic = Vec::from_iter(0..rows.len());
        if wanted.eeg {
            let from_head = moved(Frame::Head)?;
            let electrodes = listed.iter().filter(|channel| channel.is_eeg());
            rows.extend(
                electrodes
                    .filter_map(|channel| Some((channel.name.clone(), from_head(channel.electrode()?)))),
            );
        }

        let mut values = DMatrix::zeros(rows.len(), 3 * positions.len());
        for (solution, name) in solutions {
            let row_range = if name == "MEG" { 0..magnetic.len() } else { magnetic.len()..rows.len() };
            let matrix =
                solution.all().find_map(|block| block.tag(SOLUTION)).ok_or(FileError::CutShort)?.matrix()?;
            if matrix.shape() != (3 * positions.len(), row_range.len()) {
                return Err(damaged!(
                    "its matrix is {} by {}, which does not fit its {} {name} channels and {} points",
                    matrix.ncols(),
                    matrix.nrows(),
                    row_range.len(),
                    positions.len()
                ));
            }
            values.rows_range_mut(row_range).tr_copy_from(&matrix);
        }
        Ok((FieldTable::new(positions, rows, &magnetic, values), frame))
    }
}

/// The space's points in the order of its forward solution, where the left hemisphere comes first.
pub(crate) fn forward_order(space: &SourceSpace) -> Vec<usize> {
    match space.by_hemisphere() {
        Some(both) => both.iter().flat_map(|side| side.points.iter().copied()).collect(),
        None => (0..space.points.len()).collect(),
    }
}

/// MNE's number for the channel's coil. One without a number gets that of a point magnetometer or of a Vectorview
/// gradiometer.
pub(crate) fn coil_number(channel: &Channel) -> u32 {
    channel.coil.number.unwrap_or(match channel.kind() {
        ChannelKind::Mag => 2000,
        ChannelKind::Grad => 3012,
        ChannelKind::Eeg => 1,
    })
}

/// MNE's twelve numbers for a channel's place: its position and a coil's three axes. An electrode has zeros for those.
pub(crate) fn location(channel: &Channel) -> impl Iterator<Item = f64> {
    let axes = channel.axes.iter().map(|&part| if channel.is_electrode() { 0.0 } else { part });
    channel.position.iter().copied().chain(axes)
}

/// A forward solution in which the pipeline's frame is both the head's and the device's. `field` has a row for each
/// channel, and columns for the x, y and z of each point in turn.
pub(crate) fn write_forward(sensors: &Sensors, space: &SourceSpace, field: &DMatrix<f64>) -> Vec<u8> {
    let hemispheres = space.by_hemisphere();
    let cortex = hemispheres.as_ref().and_then(|[left, _]| left.surface.cortex.as_ref());
    let from_mri = cortex.map_or_else(Isometry3::identity, |cortex| cortex.from_mri);
    let order = forward_order(space);
    let mut file = Writer::new();
    file.block(MNE, |file| {
        file.block(PARENT_MRI, |file| file.transform(TRANSFORM, [MRI, HEAD], &from_mri));
        file.block(PARENT_MEASUREMENT, |file| write_channels(file, sensors));
        match &hemispheres {
            Some(both) => {
                for (side, id) in both.iter().zip([LEFT_HEMISPHERE, RIGHT_HEMISPHERE]) {
                    file.block(SOURCE_SPACE, |file| {
                        write_surface(file, side, id as i32, &from_mri.inverse())
                    });
                }
            }
            None => file.block(SOURCE_SPACE, |file| {
                file.integer(SOURCE_SPACE_TYPE, DISCRETE_SPACE as i32);
                let places =
                    space.points.iter().map(|point| (point.position, point.orientation.unwrap_or(Vec3::z())));
                write_points(file, &places.collect::<Vec<_>>(), &vec![true; order.len()]);
            }),
        }
        for (method, rows) in [(MEG_METHOD, sensors.magnetic_rows()), (EEG_METHOD, sensors.electrode_rows())]
        {
            if rows.is_empty() {
                continue;
            }
            file.block(FORWARD, |file| {
                file.integer(METHODS, method);
                file.integer(FRAME, HEAD);
                file.integer(ORIENTATION, FREE_ORIENTATION);
                file.integer(POINT_COUNT, order.len() as i32);
                file.integer(CHANNEL_COUNT, rows.len() as i32);
                file.block(NAMED_MATRIX, |file| {
                    let names: Vec<String> =
                        rows.iter().map(|&row| sensors.channels[row].name.replace(':', "{COLON}")).collect();
                    file.text(COLUMN_NAMES, &names.join(":"));
                    let columns = order.iter().flat_map(|point| 3 * point..3 * point + 3);
                    let values = columns.flat_map(|column| rows.iter().map(move |&row| field[(row, column)]));
                    file.matrix(SOLUTION, rows.len(), values);
                });
            });
        }
    });
    file.finish()
}

fn write_channels(file: &mut Writer, sensors: &Sensors) {
    file.transform(TRANSFORM, [DEVICE, HEAD], &Isometry3::identity());
    file.integer(CHANNEL_COUNT, sensors.count() as i32);
    // MNE-Python puts the coils' rows before the electrodes', and expects the channels in that order.
    let rows = [sensors.magnetic_rows(), sensors.electrode_rows()].concat();
    let channels = || rows.iter().map(|&row| &sensors.channels[row]);
    for (channel, number) in channels().zip(1..) {
        file.tag(CHANNEL, CHANNEL_RECORD, &channel_record(channel, number));
    }
    if sensors.channels.iter().any(|channel| channel.name.chars().count() > SHORT_NAME) {
        for channel in channels() {
            file.block(LONG_CHANNEL, |file| file.text(LONG_NAME, &channel.name));
        }
    }
}

fn channel_record(channel: &Channel, number: i32) -> Vec<u8> {
    // These are FIF's numbers for tesla, tesla per metre and volt.
    let unit = match channel.kind() {
        ChannelKind::Mag => 112,
        ChannelKind::Grad => 201,
        ChannelKind::Eeg => 107,
    };
    let coil = coil_number(channel) | channel.grade.unwrap_or(0) << 16;
    let mut name = latin1(&channel.name);
    name.truncate(SHORT_NAME);
    name.resize(SHORT_NAME + 1, 0);
    let range_and_calibration = floats([1.0; 2]);
    let place = floats(location(channel));
    let kind = if channel.is_electrode() { EEG_CHANNEL } else { MEG_CHANNEL };
    let lead = integers([number, number, kind as i32]);
    [lead, range_and_calibration, integers([coil as i32]), place, integers([unit, 0]), name].concat()
}

fn write_surface(file: &mut Writer, side: &OnHemisphere, id: i32, to_mri: &Isometry3<f64>) {
    let mesh = &side.surface.mesh;
    file.integer(SOURCE_SPACE_TYPE, SURFACE_SPACE);
    file.integer(SOURCE_SPACE_ID, id);
    side.surface.cortex.as_ref().inspect(|cortex| file.text(SUBJECT, &cortex.subject));
    let in_mri =
        |(place, normal): (&Vec3, Vec3)| (to_mri.transform_point(&(*place).into()).coords, to_mri * normal);
    let places: Vec<_> = mesh.vertices.iter().zip(normals(mesh)).map(in_mri).collect();
    let mut in_use = vec![false; places.len()];
    side.vertices.iter().for_each(|&vertex| in_use[vertex] = true);
    write_points(file, &places, &in_use);
    file.integer(TRIANGLE_COUNT, mesh.triangles.len() as i32);
    file.integer_matrix(
        ALL_TRIANGLES,
        3,
        mesh.triangles.as_flattened().iter().map(|&corner| corner as i32 + 1),
    );
}

/// Each of the `places` is a position in MRI coordinates with its normal.
fn write_points(file: &mut Writer, places: &[(Vec3, Vec3)], in_use: &[bool]) {
    file.integer(FRAME, MRI);
    file.integer(POINT_COUNT, places.len() as i32);
    file.matrix(SOURCE_POSITIONS, 3, places.iter().flat_map(|(position, _)| position.iter().copied()));
    file.matrix(SOURCE_NORMALS, 3, places.iter().flat_map(|(_, normal)| normal.iter().copied()));
    file.integers(SOURCES_IN_USE, in_use.iter().map(|&is_used| i32::from(is_used)));
    file.integer(COUNT_IN_USE, in_use.iter().filter(|&&is_used| is_used).count() as i32);
}
