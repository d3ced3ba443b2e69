//! Volumes of tissue labels in NIfTI and in FreeSurfer's MGH, plain or gzipped.

mod mgh;
mod nifti;

pub(super) use mgh::CONFORMED_AXES;

use std::borrow::Cow;
use std::collections::HashMap;

use nalgebra::{Matrix3, Vector3};

use crate::formats::parsing::binary::{Scalar, is_gzip, unpack, unpack_start};
use crate::formats::parsing::length_unit::{length_unit, settle_unit, stated_unit};
use crate::formats::{FileError, Note, Noted, Unit, unsuitable};
use crate::geometry::LabelVolume;

/// The bytes of NIfTI-2's header, which is the longest.
const LONGEST_HEADER: u64 = 544;
/// The bytes that may follow the voxels: padding, or FreeSurfer's table of colours and its history of commands.
const LONGEST_TRAILER: u64 = 16 << 20;
/// The sides that a voxel of a head can have, in metres.
const VOXEL_SIDES: std::ops::Range<f64> = 1e-4..0.02;
/// The limit on the first voxel's distance from the origin, in metres. No scan of a head lies 10 m out.
const FARTHEST_ORIGIN: f64 = 10.0;
/// How far two axes may be from a right angle, as a cosine. That leaves room for a header's rounding.
const SKEW: f64 = 1e-4;
/// How far a label may be from a whole number, since it may be stored as a floating-point one.
const LABEL_TOLERANCE: f64 = 1e-2;
/// The voxels that are decoded at a time, so that the whole volume is never held in double precision.
const VOXELS_AT_ONCE: usize = 1 << 16;

/// What the header of either format says.
struct Header {
    /// The number of values along each axis, of which there may be more than three.
    sizes: Vec<f64>,
    scalar: Scalar,
    is_big_endian: bool,
    /// The byte at which the voxels begin.
    first_byte: usize,
    /// A voxel's value is the stored number times the slope, plus the intercept.
    slope: f64,
    intercept: f64,
    /// The first voxel's centre, in the file's own unit.
    origin: Vector3<f64>,
    /// The steps from one voxel to the next as columns, in the file's own unit.
    steps: Matrix3<f64>,
    /// The unit of the origin and the steps. None if the header does not state one.
    unit: Option<Unit>,
    note: Option<Note>,
}

pub(crate) fn read_label_volume(bytes: &[u8], unit: Option<Unit>) -> Result<Noted<LabelVolume>, FileError> {
    let start: Cow<[u8]> =
        if is_gzip(bytes) { unpack_start(bytes, LONGEST_HEADER)?.into() } else { bytes.into() };
    let header = if mgh::is_mgh(&start) { mgh::header(&start)? } else { nifti::header(&start)? };
    let counts = match header.sizes[..] {
        [x, y, z, ref others @ ..]
            if others.iter().all(|&size| size == 1.0)
                && [x, y, z].iter().all(|size| (1.0..=f64::from(u16::MAX)).contains(size)) =>
        {
            [x, y, z].map(|size| size as usize)
        }
        _ => {
            return Err(unsuitable!("it is not a single 3D volume; save one label for each voxel"));
        }
    };
    let data = header.first_byte..header.first_byte + counts.iter().product::<usize>() * header.scalar.size();
    let bytes: Cow<[u8]> = if is_gzip(bytes) {
        unpack(bytes, Some(data.end as u64 + LONGEST_TRAILER))?.into()
    } else {
        bytes.into()
    };
    let (labels, voxels) = header.labels(bytes.get(data).ok_or(FileError::CutShort)?)?;
    let (origin, steps) = header.in_metres(counts, unit)?;
    let note = stated_unit(header.unit, unit).note.or(header.note);
    Ok(Noted { value: LabelVolume { origin, steps, counts, labels, voxels }, note })
}

impl Header {
    /// The labels that occur, and for each voxel where its label stands among them.
    fn labels(&self, data: &[u8]) -> Result<(Vec<i64>, Vec<u16>), FileError> {
        // nibabel stretches floating-point labels over an integer type's whole range, and so rounds them to the slope.
        let is_stretched = self.scalar.is_integer() && self.slope.abs() < 1.0;
        let tolerance = LABEL_TOLERANCE + if is_stretched { self.slope.abs() / 2.0 } else { 0.0 };
        let mut labels = vec![0];
        let mut places = HashMap::from([(0, 0)]);
        let mut voxels = Vec::with_capacity(data.len() / self.scalar.size());
        for part in data.chunks(self.scalar.size() * VOXELS_AT_ONCE) {
            for run in self.scalar.decode(part, self.is_big_endian).chunk_by(|a, b| a == b) {
                let value = run[0] * self.slope + self.intercept;
                if !value.is_finite()
                    || (value - value.round()).abs() > tolerance
                    || labels.len() > usize::from(u16::MAX)
                {
                    return Err(unsuitable!(
                        "it has values such as {value}, so it is not a label volume; segment it first"
                    ));
                }
                let place = *places.entry(value.round() as i64).or_insert_with_key(|&label| {
                    labels.push(label);
                    (labels.len() - 1) as u16
                });
                voxels.resize(voxels.len() + run.len(), place);
            }
        }
        Ok((labels, voxels))
    }

    /// The origin and the steps in metres.
    fn in_metres(
        &self,
        counts: [usize; 3],
        given: Option<Unit>,
    ) -> Result<(Vector3<f64>, Matrix3<f64>), FileError> {
        let sides = Vector3::from_fn(|axis, _| self.steps.column(axis).norm());
        let width = sides.component_mul(&Vector3::from(counts).cast::<f64>()).max();
        // Programs write millimetres into the header whatever the unit is, so the size has to bear that out.
        let metres = settle_unit(width, given, self.unit.or(length_unit("mm")))?.to_si(1.0);
        let axes = Matrix3::from_fn(|part, axis| self.steps[(part, axis)] / sides[axis]);
        if !(sides.iter().all(|side| VOXEL_SIDES.contains(&(side * metres)))
            && self.origin.norm() * metres < FARTHEST_ORIGIN)
        {
            Err(unsuitable!(
                "its voxels are {:.3} mm long, or far from the origin; check its affine and its `unit`",
                sides.x * metres * 1e3
            ))
        } else if (axes.tr_mul(&axes) - Matrix3::identity()).amax() > SKEW {
            Err(unsuitable!("its axes are not at right angles; resample it"))
        } else {
            Ok((self.origin * metres, self.steps * metres))
        }
    }
}

/// Decodes `count` values of a header, from the byte `at` on.
fn field(
    header: &[u8],
    is_big_endian: bool,
    at: usize,
    scalar: Scalar,
    count: usize,
) -> Result<Vec<f64>, FileError> {
    Ok(scalar.decode(header.get(at..at + count * scalar.size()).ok_or(FileError::CutShort)?, is_big_endian))
}
