//! Writes a lead field as MNE's forward solution.

use nalgebra::{DMatrix, Isometry3};

use super::channel::{CHANNEL, EEG_CHANNEL, MEG_CHANNEL};
use super::compensation::{COLUMN_NAMES, NAMED_MATRIX};
use super::forward::{FORWARD, ORIENTATION, SOLUTION};
use super::geometry::{
    ALL_TRIANGLES, COUNT_IN_USE, DISCRETE_SPACE, FRAME, LEFT_HEMISPHERE, RIGHT_HEMISPHERE, SOURCE_NORMALS,
    SOURCE_POSITIONS, SOURCE_SPACE, SOURCE_SPACE_ID, SOURCE_SPACE_TYPE, SOURCES_IN_USE, SUBJECT, TRANSFORM,
};
use super::info::{LONG_CHANNEL, LONG_NAME, PARENT_MEASUREMENT};
use super::text::COLON;
use super::writer::{Writer, floats, integers};
use crate::forward::{Channel, ChannelKind, OnHemisphere, Sensors, SourceSpace};
use crate::geometry::mesh::normals;
use crate::geometry::{Coregistration, Vec3};

const MNE: i32 = 350;
const PARENT_MRI: i32 = 353;
const CHANNEL_COUNT: i32 = 200;
const POINT_COUNT: i32 = 3512;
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
/// The number of bytes of its name that a channel's record has room for.
const SHORT_NAME: usize = 15;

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
pub(crate) fn write_forward(
    sensors: &Sensors,
    space: &SourceSpace,
    mri: &Coregistration,
    field: &DMatrix<f64>,
) -> Vec<u8> {
    let hemispheres = space.by_hemisphere();
    let from_mri = mri.from_mri.unwrap_or_default();
    let order = forward_order(space);
    let mut file = Writer::new();
    file.block(MNE, |file| {
        file.block(PARENT_MRI, |file| file.transform(TRANSFORM, [MRI, HEAD], &from_mri));
        file.block(PARENT_MEASUREMENT, |file| write_channels(file, sensors));
        match &hemispheres {
            Some(both) => {
                for (side, id) in both.iter().zip([LEFT_HEMISPHERE, RIGHT_HEMISPHERE]) {
                    file.block(SOURCE_SPACE, |file| write_surface(file, side, id as i32, mri));
                }
            }
            None => file.block(SOURCE_SPACE, |file| {
                file.integer(SOURCE_SPACE_TYPE, DISCRETE_SPACE as i32);
                let places =
                    space.points.iter().map(|point| (point.position, point.orientation.unwrap_or(Vec3::z())));
                write_points(file, &places.collect::<Vec<_>>(), &vec![true; order.len()], mri);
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
                        rows.iter().map(|&row| sensors.channels[row].name.replace(':', COLON)).collect();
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
    if sensors.channels.iter().any(|channel| channel.name.len() > SHORT_NAME) {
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
    let fitting = channel.name.char_indices().take_while(|(at, letter)| at + letter.len_utf8() <= SHORT_NAME);
    let mut name = fitting.map(|(_, letter)| letter).collect::<String>().into_bytes();
    name.resize(SHORT_NAME + 1, 0);
    let range_and_calibration = floats([1.0; 2]);
    let place = floats(location(channel));
    let kind = if channel.is_electrode() { EEG_CHANNEL } else { MEG_CHANNEL };
    let lead = integers([number, number, kind as i32]);
    [lead, range_and_calibration, integers([coil as i32]), place, integers([unit, 0]), name].concat()
}

fn write_surface(file: &mut Writer, side: &OnHemisphere, id: i32, mri: &Coregistration) {
    let mesh = &side.surface.mesh;
    file.integer(SOURCE_SPACE_TYPE, SURFACE_SPACE);
    file.integer(SOURCE_SPACE_ID, id);
    let places: Vec<_> = mesh.vertices.iter().copied().zip(normals(mesh)).collect();
    let mut in_use = vec![false; places.len()];
    side.vertices.iter().for_each(|&vertex| in_use[vertex] = true);
    write_points(file, &places, &in_use, mri);
    file.integer(TRIANGLE_COUNT, mesh.triangles.len() as i32);
    file.integer_matrix(
        ALL_TRIANGLES,
        3,
        mesh.triangles.as_flattened().iter().map(|&corner| corner as i32 + 1),
    );
}

/// Each of the `places` is a position with its normal. They are stored in MRI coordinates.
fn write_points(file: &mut Writer, places: &[(Vec3, Vec3)], in_use: &[bool], mri: &Coregistration) {
    let to_mri = mri.from_mri.unwrap_or_default().inverse();
    mri.subject.as_ref().inspect(|subject| file.text(SUBJECT, subject));
    file.integer(FRAME, MRI);
    file.integer(POINT_COUNT, places.len() as i32);
    let positions = places.iter().map(|&(position, _)| to_mri.transform_point(&position.into()).coords);
    file.matrix(SOURCE_POSITIONS, 3, positions.flat_map(<[f64; 3]>::from));
    file.matrix(SOURCE_NORMALS, 3, places.iter().flat_map(|(_, normal)| <[f64; 3]>::from(to_mri * normal)));
    file.integers(SOURCES_IN_USE, in_use.iter().map(|&is_used| i32::from(is_used)));
    file.integer(COUNT_IN_USE, in_use.iter().filter(|&&is_used| is_used).count() as i32);
}
