//! A digitizer's points: landmarks, electrodes and the head's shape.

use super::Fif;
use super::geometry::{FRAME, frame_of};
use super::info::NAME_LIST;
use super::tree::{Block, Tag};
use crate::formats::parsing::binary::{Scalar, finite};
use crate::formats::{Electrodes, FileError, Unit, damaged, unsuitable};
use crate::geometry::{Frame, Points, Vec3};

const DIGITIZER: i32 = 107;
const DIGITIZED_POINT: i32 = 213;
/// The tag that holds several digitized points of one kind, with their number before their positions.
const DIGITIZED_STRING: i32 = 234;
const LANDMARK: f64 = 1.0;
const ELECTRODE: f64 = 3.0;
const HEAD_SHAPE: f64 = 4.0;
/// The numbers of the nasion and of the points in front of the left and the right ear.
const LANDMARKS: [i64; 3] = [2, 1, 3];
/// The name that an unnamed reference electrode gets. No channel has it.
const REFERENCE: &str = "EEG000";
/// The fewest points that settle a sphere.
const FEWEST_SHAPE_POINTS: usize = 4;

impl Fif {
    fn digitizer(&self) -> Result<Block<'_>, FileError> {
        self.root().blocks(DIGITIZER).next().ok_or_else(|| unsuitable!("it contains no digitized points"))
    }

    /// The digitized points of the head's shape, without landmarks and coils. As in MNE, the electrodes are added only
    /// if too few of those points lie outside the face.
    pub(in crate::formats) fn head_shape(&self) -> Result<Points, FileError> {
        let block = self.digitizer()?;
        let mut positions: Vec<Vec3> =
            digitized(block, HEAD_SHAPE)?.into_iter().map(|(_, point)| point).collect();
        finite(positions.iter().flatten().copied().collect(), "the digitized points")?;
        let frame = frame_of(block, FRAME).unwrap_or(Frame::Head);
        let is_on_face = |point: &Vec3| frame == Frame::Head && point.z < 0.0 && point.y > 0.0;
        if positions.iter().filter(|point| !is_on_face(point)).count() < FEWEST_SHAPE_POINTS {
            positions
                .extend(digitized(block, ELECTRODE)?.into_iter().map(|(_, point)| point).filter(is_placed));
        }
        if positions.is_empty() {
            return Err(unsuitable!("its digitized points have neither a head shape nor electrodes"));
        }
        Ok(Points { positions, frame: Some(frame), ..Points::default() })
    }

    /// The electrodes and landmarks of a file without channels, as `mne.channels.read_dig_fif` has them, and their frame.
    pub(crate) fn digitized_electrodes(&self) -> Result<(Electrodes, Frame), FileError> {
        let block = self.digitizer()?;
        let points = digitized(block, ELECTRODE)?;
        let numbered = || points.iter().map(|(number, _)| format!("EEG{number:03}")).collect();
        let names: Vec<String> = block.tag(NAME_LIST).map_or_else(numbered, Tag::names);
        if names.len() != points.len() {
            return Err(damaged!("it has {} names for {} electrodes", names.len(), points.len()));
        }
        let landmarks = digitized(block, LANDMARK)?;
        let landmark =
            |wanted| landmarks.iter().find(|(number, point)| *number == wanted && is_placed(point));
        let named = names.into_iter().zip(points).filter(|(name, _)| name != REFERENCE);
        let electrodes = Electrodes::new(
            named.map(|(name, (_, point))| (name, Some(point).filter(is_placed))),
            LANDMARKS.map(|number| landmark(number).map(|(_, point)| *point)),
            Unit::parse("m"),
        )?;
        Ok((electrodes, frame_of(block, FRAME).unwrap_or(Frame::Head)))
    }
}

/// A point that was not digitized has NaN or zeros.
fn is_placed(point: &Vec3) -> bool {
    point.norm().is_normal()
}

/// The digitized points of one kind with their numbers, whether they are stored one by one or as strings.
fn digitized(block: Block, kind: f64) -> Result<Vec<(i64, Vec3)>, FileError> {
    let mut points = Vec::new();
    for tag in block.every_tag().filter(|tag| [DIGITIZED_POINT, DIGITIZED_STRING].contains(&tag.kind)) {
        let header = tag.words(Scalar::I32, 0, 3)?;
        let (first, count) = if tag.kind == DIGITIZED_STRING { (3, header[2] as usize) } else { (2, 1) };
        if header[0] == kind {
            let values = tag.words(Scalar::F32, first, 3 * count)?;
            points
                .extend(values.chunks_exact(3).map(|point| (header[1] as i64, Vec3::from_row_slice(point))));
        }
    }
    Ok(points)
}
