//! Volumes of tissue labels in NIfTI-1, plain or gzipped.

use std::borrow::Cow;
use std::collections::HashMap;

use nalgebra::{Matrix3, Matrix3x4, Quaternion, UnitQuaternion, Vector3};
use nifti::{Endianness, NiftiHeader};

use super::binary::{CUT_SHORT, Scalar, is_gzip, unpack, unpack_start};

const HEADER: usize = 352;

pub(crate) struct LabelVolume {
    /// The first voxel's centre, in metres.
    pub(crate) origin: Vector3<f64>,
    /// From one voxel to the next along each axis, as columns at right angles.
    pub(crate) steps: Matrix3<f64>,
    pub(crate) counts: [usize; 3],
    /// The labels that occur, with 0 first whether it does or not.
    pub(crate) labels: Vec<i64>,
    /// For each voxel, the first axis fastest, where its label stands among those.
    pub(crate) voxels: Vec<u16>,
}

pub(crate) fn read_label_volume(bytes: &[u8]) -> Result<LabelVolume, String> {
    let start: Cow<[u8]> =
        if is_gzip(bytes) { unpack_start(bytes, HEADER as u64)?.into() } else { bytes.into() };
    let header = NiftiHeader::from_reader(&start[..])
        .ok()
        .filter(|header| header.magic == *b"n+1\0")
        .ok_or("it is not a NIfTI-1 volume in one file, or it is cut short")?;
    let dimensions = header
        .dim
        .get(1..=usize::from(header.dim[0]))
        .filter(|sizes| sizes.len() >= 3 && sizes[3..].iter().all(|&size| size == 1) && !sizes.contains(&0));
    let counts = dimensions
        .map(|sizes| [0, 1, 2].map(|axis| usize::from(sizes[axis])))
        .ok_or("it is not one volume of three dimensions; save one label for each voxel")?;
    let types = [
        (2, Scalar::U8),
        (4, Scalar::I16),
        (8, Scalar::I32),
        (16, Scalar::F32),
        (64, Scalar::F64),
        (256, Scalar::I8),
        (512, Scalar::U16),
        (768, Scalar::U32),
        (1024, Scalar::I64),
    ];
    let (_, scalar) = types
        .into_iter()
        .find(|(code, _)| *code == header.datatype)
        .ok_or_else(|| format!("its values are of the type {}; save them as integers", header.datatype))?;
    let (first, length) =
        ((header.vox_offset as u32 as usize).max(HEADER), counts.iter().product::<usize>() * scalar.size());
    // Some programs pad the file.
    let bytes: Cow<[u8]> = if is_gzip(bytes) {
        unpack(bytes, Some((first + length) as u64 + (1 << 20)))?.into()
    } else {
        bytes.into()
    };
    let data = bytes.get(first..first + length).ok_or(CUT_SHORT)?;
    let (slope, offset) = if header.scl_slope.is_normal() {
        (f64::from(header.scl_slope), f64::from(header.scl_inter))
    } else {
        (1.0, 0.0)
    };

    let (mut labels, mut places, mut voxels) =
        (vec![0], HashMap::from([(0, 0)]), Vec::with_capacity(data.len() / scalar.size()));
    for value in data
        .chunks(scalar.size() << 16)
        .flat_map(|part| scalar.decode(part, header.endianness == Endianness::Big))
        .map(|value| value * slope + offset)
    {
        if !value.is_finite() || (value - value.round()).abs() > 1e-2 || labels.len() > usize::from(u16::MAX)
        {
            return Err(format!(
                "it has values such as {value}, and so is no volume of labels; segment it first"
            ));
        }
        voxels.push(*places.entry(value.round() as i64).or_insert_with_key(|&label| {
            labels.push(label);
            (labels.len() - 1) as u16
        }));
    }
    let (origin, steps) = geometry(&header)?;
    Ok(LabelVolume { origin, steps, counts, labels, voxels })
}

/// By the `sform`, or else the `qform`, as in nibabel.
fn geometry(header: &NiftiHeader) -> Result<(Vector3<f64>, Matrix3<f64>), String> {
    let (origin, steps) = if header.sform_code > 0 {
        let affine = Matrix3x4::from_row_slice([header.srow_x, header.srow_y, header.srow_z].as_flattened())
            .cast::<f64>();
        (affine.column(3).into(), affine.fixed_columns::<3>(0).into())
    } else if header.qform_code > 0 {
        let turn = Vector3::new(header.quatern_b, header.quatern_c, header.quatern_d).cast::<f64>();
        // In a half turn the square is only the rounding of single precision, and its root would tilt the head.
        let square = Some(1.0 - turn.norm_squared()).filter(|&square| square > 3.0 * f64::from(f32::EPSILON));
        let rotation =
            UnitQuaternion::from_quaternion(Quaternion::from_parts(square.map_or(0.0, f64::sqrt), turn));
        let sides = Vector3::new(
            header.pixdim[1],
            header.pixdim[2],
            header.pixdim[3] * if header.pixdim[0] < 0.0 { -1.0 } else { 1.0 },
        );
        (
            Vector3::new(header.quatern_x, header.quatern_y, header.quatern_z).cast::<f64>(),
            rotation.to_rotation_matrix() * Matrix3::from_diagonal(&sides.cast::<f64>()),
        )
    } else {
        return Err("it does not say where its voxels lie; save it with an affine".into());
    };
    let metres = [1e-3, 1.0, 1e-3, 1e-6].get(usize::from(header.xyzt_units & 7)).unwrap_or(&1e-3);
    let (origin, steps): (Vector3<f64>, Matrix3<f64>) = (origin * *metres, steps * *metres);
    let units = Matrix3::from_fn(|part, axis| steps[(part, axis)] / steps.column(axis).norm());
    if !(steps.column_iter().all(|step| (1e-4..0.02).contains(&step.norm())) && origin.norm() < 10.0) {
        Err(format!(
            "its voxels are {:.3} mm long, or far from the origin; check its affine and its unit",
            steps.column(0).norm() * 1e3
        ))
    } else if (units.tr_mul(&units) - Matrix3::identity()).amax() > 1e-4 {
        Err("its axes are not at right angles; resample it".into())
    } else {
        Ok((origin, steps))
    }
}
