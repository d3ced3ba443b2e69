//! The headers of NIfTI-1 and NIfTI-2.

use nalgebra::{Matrix3, Matrix3x4, Quaternion, UnitQuaternion, Vector3};
use nifti::{Endianness, NiftiHeader};

use super::{Header, field};
use crate::formats::parsing::binary::Scalar;
use crate::formats::parsing::length_unit::length_unit;
use crate::formats::{FileError, damaged, unsuitable};

/// The bytes of each version's header, with the four that say whether it has extensions.
const FIRST_VERSION_LENGTH: usize = 352;
const SECOND_VERSION_LENGTH: usize = 544;
/// Up to this size, the square of a quaternion's real part is only the rounding of its three stored parts.
const ROUNDED_SQUARE: f64 = 3.0 * f32::EPSILON as f64;

/// The fields that are needed here, under the standard's names. NIfTI-2 has them at other places, and wider.
struct Fields {
    is_big_endian: bool,
    /// The number of dimensions, and then their sizes.
    dim: Vec<f64>,
    datatype: i16,
    /// The sign of the third axis, and then the voxel's sides.
    pixdim: Vec<f64>,
    vox_offset: usize,
    scl_slope: f64,
    scl_inter: f64,
    xyzt_units: usize,
    has_qform: bool,
    has_sform: bool,
    /// The quaternion's three parts, and then the origin.
    qform: Vec<f64>,
    /// The affine's three rows.
    sform: Vec<f64>,
}

impl Fields {
    fn of_first_version(start: &[u8]) -> Option<Self> {
        let header = NiftiHeader::from_reader(start).ok().filter(|header| header.magic == *b"n+1\0")?;
        let widened = |values: &[f32]| values.iter().copied().map(f64::from).collect();
        Some(Self {
            is_big_endian: header.endianness == Endianness::Big,
            dim: header.dim.map(f64::from).into(),
            datatype: header.datatype,
            pixdim: widened(&header.pixdim),
            vox_offset: (header.vox_offset as u32 as usize).max(FIRST_VERSION_LENGTH),
            scl_slope: header.scl_slope.into(),
            scl_inter: header.scl_inter.into(),
            xyzt_units: header.xyzt_units.into(),
            has_qform: header.qform_code > 0,
            has_sform: header.sform_code > 0,
            qform: widened(&[
                header.quatern_b,
                header.quatern_c,
                header.quatern_d,
                header.quatern_x,
                header.quatern_y,
                header.quatern_z,
            ]),
            sform: widened([header.srow_x, header.srow_y, header.srow_z].as_flattened()),
        })
    }

    /// Reads the header of NIfTI-2, which the crate `nifti` does not do.
    fn of_second_version(start: &[u8]) -> Option<Self> {
        start.get(4..8).filter(|magic| magic == b"n+2\0")?;
        // The header begins with its own length, whose highest byte is zero.
        let is_big_endian = start[0] == 0;
        let list =
            |at: usize, scalar: Scalar, count: usize| field(start, is_big_endian, at, scalar, count).ok();
        let one = |at: usize, scalar: Scalar| Some(list(at, scalar, 1)?[0]);
        Some(Self {
            is_big_endian,
            dim: list(16, Scalar::I64, 8)?,
            datatype: one(12, Scalar::I16)? as i16,
            pixdim: list(104, Scalar::F64, 8)?,
            vox_offset: (one(168, Scalar::I64)? as u32 as usize).max(SECOND_VERSION_LENGTH),
            scl_slope: one(176, Scalar::F64)?,
            scl_inter: one(184, Scalar::F64)?,
            xyzt_units: one(500, Scalar::I32)? as usize,
            has_qform: one(344, Scalar::I32)? > 0.0,
            has_sform: one(348, Scalar::I32)? > 0.0,
            qform: list(352, Scalar::F64, 6)?,
            sform: list(400, Scalar::F64, 12)?,
        })
    }
}

pub(super) fn header(start: &[u8]) -> Result<Header, FileError> {
    let fields = Fields::of_second_version(start).or_else(|| Fields::of_first_version(start));
    let fields = fields.ok_or_else(|| {
        damaged!("it is not a single-file NIfTI-1, NIfTI-2 or MGH volume, or it is truncated")
    })?;
    let scalar = match fields.datatype {
        2 => Scalar::U8,
        4 => Scalar::I16,
        8 => Scalar::I32,
        16 => Scalar::F32,
        64 => Scalar::F64,
        256 => Scalar::I8,
        512 => Scalar::U16,
        768 => Scalar::U32,
        1024 => Scalar::I64,
        1280 => Scalar::U64,
        other => return Err(unsuitable!("its values are of the type {other}; save them as integers")),
    };
    let (slope, intercept) =
        if fields.scl_slope.is_normal() { (fields.scl_slope, fields.scl_inter) } else { (1.0, 0.0) };
    // The `sform` is preferred to the `qform`, as in nibabel.
    let (origin, steps) = if fields.has_sform {
        let affine = Matrix3x4::from_row_slice(&fields.sform);
        (affine.column(3).into(), affine.fixed_columns::<3>(0).into())
    } else if fields.has_qform {
        let turn = Vector3::from_column_slice(&fields.qform[..3]);
        (Vector3::from_column_slice(&fields.qform[3..]), qform_steps(turn, &fields.pixdim))
    } else {
        return Err(unsuitable!("it has neither an sform nor a qform; save it with an affine"));
    };
    let unit = ["", "m", "mm", "um"].get(fields.xyzt_units & 7).copied().and_then(length_unit);
    Ok(Header {
        sizes: fields.dim[1..].iter().take(fields.dim[0] as usize).copied().collect(),
        scalar,
        is_big_endian: fields.is_big_endian,
        first_byte: fields.vox_offset,
        slope,
        intercept,
        origin,
        steps,
        unit,
        note: None,
    })
}

fn qform_steps(turn: Vector3<f64>, pixdim: &[f64]) -> Matrix3<f64> {
    // In a half turn the square is only the rounding of single precision, and its root would tilt the head.
    let square = Some(1.0 - turn.norm_squared()).filter(|&square| square > ROUNDED_SQUARE);
    let rotation =
        UnitQuaternion::from_quaternion(Quaternion::from_parts(square.map_or(0.0, f64::sqrt), turn));
    let sides = Vector3::new(pixdim[1], pixdim[2], if pixdim[0] < 0.0 { -pixdim[3] } else { pixdim[3] });
    rotation.to_rotation_matrix() * Matrix3::from_diagonal(&sides)
}
