//! Reads MNE's forward solutions, the `-fwd.fif` files.

use std::collections::HashMap;

use nalgebra::{DMatrix, Isometry3};

use super::Fif;
use super::channel::{FifChannel, Modalities};
use super::compensation::COLUMN_NAMES;
use super::geometry::{FRAME, frame_of};
use super::text::{COLON, names_in};
use super::tree::{Block, Tag};
use crate::formats::{FileError, damaged, unsuitable};
use crate::forward::{FieldTable, TableChannel};
use crate::geometry::{Frame, FrameMap, Vec3};

pub(super) const FORWARD: i32 = 352;
pub(super) const SOLUTION: i32 = 3520;
pub(super) const ORIENTATION: i32 = 3521;
const FIXED_ORIENTATION: f64 = 1.0;

/// The matrix of one of a forward solution's blocks, with a column for each channel, and the channels' names.
fn named_matrix(solution: Block, channels: &[FifChannel]) -> Result<(DMatrix<f64>, Vec<String>), FileError> {
    let holder = solution.all().find(|block| block.tag(SOLUTION).is_some()).ok_or(FileError::CutShort)?;
    let matrix = holder.need(SOLUTION, "its matrix")?.matrix()?;
    // MNE-Python parts these names by colons, and leaves the colons within them as they are.
    let mut listed = format!(":{}:", holder.tag(COLUMN_NAMES).map(Tag::text).unwrap_or_default());
    for name in channels.iter().map(|channel| &channel.name).filter(|name| name.contains(':')) {
        listed = listed.replace(&format!(":{name}:"), &format!(":{}:", name.replace(':', COLON)));
    }
    let names = names_in(&listed);
    match names.len() == matrix.ncols() {
        true => Ok((matrix, names)),
        false => Err(damaged!("its matrix has {} rows, but {} channel names", matrix.ncols(), names.len())),
    }
}

impl Fif {
    /// The wanted channels of a forward solution, and the frame that it is in.
    pub(crate) fn lead_field(&self, wanted: Modalities) -> Result<(FieldTable, Frame), FileError> {
        let solutions: Vec<Block> = self.root().blocks(FORWARD).collect();
        let lacking = |what: &str| {
            unsuitable!("it contains no forward solution{what}; `mne.write_forward_solution` writes one")
        };
        let first = *solutions.first().ok_or_else(|| lacking(""))?;
        let frame = frame_of(first, FRAME).unwrap_or(Frame::Head);
        let maps = self.transforms()?;
        let to_head = |from: Frame| {
            let motion =
                (from == Frame::Head).then(Isometry3::identity).or_else(|| FrameMap::to_head(&maps, from));
            motion.ok_or_else(|| damaged!("it lacks the transform from {from} to head coordinates"))
        };
        let motion = |from: Frame| Ok::<_, FileError>(to_head(frame)?.inverse() * to_head(from)?);
        let moved = |motion: Isometry3<f64>, place: Vec3| motion.transform_point(&place.into()).coords;

        let points = self.source_space()?.ok_or_else(|| damaged!("it lacks its source space"))?;
        let of_points = motion(points.frame.unwrap_or(frame))?;
        let positions: Vec<Vec3> = points.positions.iter().map(|&place| moved(of_points, place)).collect();
        let is_fixed = first.number(ORIENTATION) == Some(FIXED_ORIENTATION);
        let normals = is_fixed.then(|| {
            let turned = points.normals.iter().flatten().filter_map(|normal| (of_points * normal).try_normalize(0.0));
            Some(turned.collect::<Vec<_>>()).filter(|normals| normals.len() == positions.len()).ok_or_else(|| {
                unsuitable!("its orientations are fixed, but its source points have no normals; save it with free orientations")
            })
        });
        let normals = normals.transpose()?;

        // MNE-Python files the rows under MEG and EEG by their places in the list of channels, so that each of the two
        // blocks may hold rows of the other kind. Only their names tell.
        let info = self.info()?;
        let matrices = solutions
            .into_iter()
            .map(|solution| named_matrix(solution, &info.channels))
            .collect::<Result<Vec<_>, _>>()?;
        let columns = positions.len() * if is_fixed { 1 } else { 3 };
        let mut by_name = HashMap::new();
        for (matrix, names) in &matrices {
            if matrix.nrows() != columns {
                return Err(damaged!(
                    "its matrix has {} columns for {} source points",
                    matrix.nrows(),
                    positions.len()
                ));
            }
            by_name.extend(names.iter().zip(matrix.column_iter()));
        }
        let mut channels = Vec::new();
        let mut rows = Vec::new();
        let kinds = [(wanted.meg, true, "MEG"), (wanted.eeg, false, "EEG")];
        for (_, is_magnetic, name) in kinds.into_iter().filter(|(is_wanted, ..)| *is_wanted) {
            let place = |channel: &FifChannel| match is_magnetic {
                true => channel.row().filter(|_| channel.is_meg()).map(|row| row.position.into()),
                false => channel.electrode().filter(|_| channel.is_eeg()),
            };
            let known = info
                .channels
                .iter()
                .filter_map(|channel| Some((channel, place(channel)?, by_name.get(&channel.name)?)));
            let known: Vec<_> = known.collect();
            if known.is_empty() {
                return Err(lacking(&format!(" for {name}")));
            }
            let of_sensors = motion(if is_magnetic { Frame::Device } else { Frame::Head })?;
            for (channel, place, row) in known {
                let grade = info.grade.filter(|_| is_magnetic);
                channels.push(TableChannel {
                    name: channel.name.clone(),
                    position: moved(of_sensors, place),
                    is_magnetic,
                    grade,
                });
                rows.push(row);
            }
        }
        let values = DMatrix::from_fn(rows.len(), 3 * positions.len(), |row, column| match &normals {
            Some(normals) => rows[row][column / 3] * normals[column / 3][column % 3],
            None => rows[row][column],
        });
        Ok((FieldTable::new(positions, channels, values, normals), frame))
    }
}
