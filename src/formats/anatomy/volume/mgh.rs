//! The header of FreeSurfer's `.mgh` and `.mgz`, which is big-endian.
//!
//! Its affine leads to the scanner's coordinates. Surfaces and MNE's transforms are in *surface* RAS instead, whose
//! origin is the middle of the subject's conformed volume, so the voxels are placed about their own middle.

use nalgebra::{Matrix3, Vector3};

use super::{Header, field};
use crate::formats::parsing::binary::Scalar;
use crate::formats::{FileError, Note, unsuitable};

const VERSION: [u8; 4] = [0, 0, 0, 1];
const FIRST_BYTE: usize = 284;
/// The axes of a conformed volume, as columns: to the left, down, and to the front.
pub(in crate::formats) const CONFORMED_AXES: Matrix3<f64> =
    Matrix3::new(-1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, -1.0, 0.0);
/// The cosine of 45°. An axis that is nearer than that to a conformed one is that axis in a tilted scan.
const SAME_AXIS: f64 = std::f64::consts::FRAC_1_SQRT_2;
/// A middle that is within this share of a voxel's shortest side of the scanner's origin is too near to need a note.
const NEGLIGIBLE_OFFSET: f64 = 0.1;

pub(super) fn is_mgh(start: &[u8]) -> bool {
    start.starts_with(&VERSION)
}

pub(super) fn header(start: &[u8]) -> Result<Header, FileError> {
    let read = |at: usize, scalar: Scalar, count: usize| field(start, true, at, scalar, count);
    let sizes = read(4, Scalar::I32, 4)?;
    let scalar = match read(20, Scalar::I32, 1)?[0] as i32 {
        0 => Scalar::U8,
        1 => Scalar::I32,
        3 => Scalar::F32,
        4 => Scalar::I16,
        10 => Scalar::U16,
        other => return Err(unsuitable!("its values are of the MGH type {other}; save them as integers")),
    };
    let has_geometry = read(28, Scalar::I16, 1)? != [0.0];
    let (sides, axes, middle) = if has_geometry {
        let values = read(30, Scalar::F32, 15)?;
        (
            Vector3::from_column_slice(&values[..3]),
            Matrix3::from_column_slice(&values[3..12]),
            Vector3::from_column_slice(&values[12..]),
        )
    } else {
        (Vector3::repeat(1.0), CONFORMED_AXES, Vector3::zeros())
    };
    let has_conformed_axes = axes.tr_mul(&CONFORMED_AXES).diagonal().min() > SAME_AXIS;
    let is_conformed = has_conformed_axes && sizes[1..3] == [sizes[0]; 2];
    let steps = if has_conformed_axes { CONFORMED_AXES } else { axes } * Matrix3::from_diagonal(&sides);
    let note = (!is_conformed && middle.norm() > NEGLIGIBLE_OFFSET * sides.min()).then(|| Note {
        message: format!(
            "it is not a conformed FreeSurfer volume, but its centre, which lies {:.1} mm from the scanner's origin, is taken as the origin of the MRI frame",
            middle.norm()
        ),
        remedy: "if it was cropped or converted, save it as NIfTI with an affine from voxels to surface RAS",
    });
    Ok(Header {
        origin: -steps * Vector3::from_column_slice(&sizes[..3]) / 2.0,
        steps,
        sizes,
        scalar,
        is_big_endian: true,
        first_byte: FIRST_BYTE,
        slope: 1.0,
        intercept: 0.0,
        unit: None,
        note,
    })
}
