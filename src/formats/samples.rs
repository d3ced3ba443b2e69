//! A good file of each format, with a function that reads all its values. Tests and the fuzzer damage them.

use super::parsing::binary;
use super::*;
use crate::geometry::Frame;

macro_rules! file {
    ($name:literal) => {
        include_bytes!(concat!("../../tests/files/", $name)).to_vec()
    };
}

pub(crate) type Reader = fn(&[u8]) -> Result<Vec<f64>, FileError>;

pub(crate) fn recording(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    let file = Fif::parse(bytes)?;
    let info = file.info()?;
    let read = |condition| Recording::read(&[&file], &info, &["MEG 0631".into()], condition);
    let recording = read(Some("early")).or_else(|_| read(None))?;
    let places = info.sensors().filter_map(|(_, row)| row).flat_map(|row| row.position);
    let next_part = file.next_part("own.fif").unwrap_or_default();
    Ok(places
        .chain(recording.values.iter().copied())
        .chain([recording.start, next_part.len() as f64])
        .chain(points(bytes)?)
        .chain(transforms(bytes)?)
        .collect())
}

pub(crate) fn covariance(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    Ok(Fif::parse(bytes)?
        .covariance()?
        .of(["MEG 0631", "MEG 0313"].into_iter(), |_| false)?
        .as_slice()
        .into())
}

pub(crate) fn transforms(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    let maps = read_transforms(bytes, Frame::Mri)?;
    Ok(maps.first().ok_or_else(|| unsuitable!("it has no transform"))?.motion.to_matrix().as_slice().into())
}

pub(crate) fn points(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    Ok(read_points(bytes, None)?.value.positions.iter().flatten().copied().collect())
}

pub(crate) fn surface(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    let mesh = read_surface(bytes, None, Layer::Outermost)?;
    Ok(mesh.triangles.iter().flatten().flat_map(|&corner| mesh.vertices[corner].iter().copied()).collect())
}

pub(crate) fn signals(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    let channels =
        ["a", "b"].map(|name| WantedChannel { name, dimension: Dimension::Field, unit: Unit::parse("fT") });
    let signals = read_signals(bytes, &channels)?;
    Ok(signals.values.iter().copied().chain(signals.timing.into_iter().flat_map(<[f64; 2]>::from)).collect())
}

pub(crate) fn labels(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    let volume = read_label_volume(bytes, Unit::parse("mm"))?.value;
    let sum = volume.voxels.iter().map(|&voxel| volume.labels[usize::from(voxel)] as f64).sum();
    Ok(volume.origin.iter().chain(&volume.steps).copied().chain([sum]).collect())
}

/// The header of the ball of labels, with 4 voxels along each axis.
fn small_volume() -> Vec<u8> {
    let mut bytes = binary::unpack(&file!("ball.nii.gz"), None).unwrap();
    [42, 44, 46].into_iter().for_each(|size| bytes[size] = 4);
    bytes.truncate(352 + 64);
    bytes
}

fn in_scanner_coordinates(surface: Vec<u8>) -> Vec<u8> {
    let volume = b"valid = 1\nxras = -1 0 0\nyras = 0 0 -1\nzras = 0 1 0\ncras = -5 9 -27\n";
    [&surface[..], &[2, 1, 20].map(i32::to_be_bytes).concat(), volume].concat()
}

pub(crate) fn coils(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    Ok(read_coil_definitions(bytes)?
        .into_values()
        .flat_map(|coil| coil.points)
        .flat_map(|(place, weight)| [place.x, place.y, place.z, weight])
        .collect())
}

pub(crate) fn sensors(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    Ok(read_sensor_table(bytes, None)?.value.into_iter().flat_map(|row| row.position).collect())
}

pub(crate) fn electrodes(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    Ok(read_electrodes(bytes, "")?.montage.positions.iter().flatten().copied().collect())
}

pub(crate) fn digitized(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    let montage = Fif::parse(bytes)?.digitized_electrodes()?.0.montage;
    Ok(montage.positions.iter().chain(montage.fiducials.iter().flatten()).flatten().copied().collect())
}

pub(crate) fn coordinate_system(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    let landmarks = CoordinateSystem::read(bytes)?.and_then(|system| system.landmarks);
    Ok(landmarks.iter().flatten().flatten().copied().collect())
}

pub(crate) fn weights(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    Ok(read_point_weights(bytes, None)?
        .value
        .into_iter()
        .flat_map(|([x, y, z], weight)| [x, y, z, weight])
        .collect())
}

pub(crate) fn head_positions(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    let numbers =
        |(time, pose): (f64, nalgebra::Isometry3<f64>)| [&[time], pose.to_matrix().as_slice()].concat();
    Ok(read_head_positions(bytes)?.value.into_iter().flat_map(numbers).collect())
}

pub(crate) fn forward(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    Ok(Fif::parse(bytes)?.lead_field(Modalities::MEG)?.0.positions().iter().flatten().copied().collect())
}

/// This and the next two read files for a surface of four vertices.
pub(crate) fn annotation(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    let atlas = read_annotation(bytes, 4)?;
    Ok(atlas.of_vertices.iter().map(|&label| atlas.names[label].len() as f64).collect())
}

pub(crate) fn vertex_values(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    read_vertex_values(bytes, 4)
}

pub(crate) fn label(bytes: &[u8]) -> Result<Vec<f64>, FileError> {
    Ok(read_label(bytes, 4)?.into_iter().map(|vertex| vertex as f64).collect())
}

const CORNERS: [[f32; 3]; 3] = [[0.0, 0.0, 90.0], [90.0, 0.0, 0.0], [0.0, 90.0, 0.0]];

/// The good files, each with its reader and with whether its format shows when a file is cut short.
pub(crate) fn good_files() -> Vec<(Vec<u8>, Reader, bool)> {
    let facet = CORNERS.as_flattened().iter().flat_map(|value| value.to_le_bytes());
    vec![
        (file!("tone-ave.fif"), recording, true),
        (file!("room-raw.fif.gz"), recording, true),
        (binary::unpack(&file!("room-raw.fif.gz"), None).unwrap(), recording, true),
        (file!("room-cov.fif"), covariance, true),
        (file!("ball-trans.fif"), transforms, false),
        (file!("ball-src.fif"), points, true),
        (file!("ball.npy"), points, true),
        (file!("ball-bem.fif"), surface, true),
        (file!("ball.surf"), surface, true),
        (file!("ball.surf.gii"), surface, true),
        (
            [0; 80].into_iter().chain([1, 0, 0, 0]).chain([0; 12]).chain(facet).chain([0; 2]).collect(),
            surface,
            true,
        ),
        (
            b"solid a\nfacet\nvertex 0 0 90\nvertex 90 0 0\nvertex 0 90 0\nendfacet\nendsolid a\n".into(),
            surface,
            true,
        ),
        (b"v 0 0 90\nv 90 0 0\nv 0 90 0\nf 1/1 2//1 -1\n".into(), surface, false),
        (
            b"Time q1 q2 q3 q4 q5 q6\n9 0.1 0 0 0 0 0.04\n10 0.1 0.1 0 0 0.01 0.04\n".into(),
            head_positions,
            false,
        ),
        (b"x,y,z\n0,0,90\n90,0,0\n".into(), points, false),
        (b"time_ms;A [fT];b\n0;1,5;2\n1;3;4\n2;5;6\n".into(), signals, false),
        (b"1 9000 2 2 0.01 0 \"own\"\n0.5 0.001 0 0 0 0 1\n0.5 -0.001 0 0 0 0 1\n".into(), coils, true),
        (small_volume(), labels, true),
        (
            b"name,x_mm,y_mm,z_mm,nx,ny,nz,coil\na,0,0,130,0,0,1,2000\nb,20,0,130,0,0,1,5001\n".into(),
            sensors,
            false,
        ),
        (b"x_mm\ty_mm\tz_mm\tweight\n0\t0\t60\t1\n".into(), weights, false),
        (file!("tone-epo.fif"), recording, true),
        (file!("packed-ave.fif"), recording, true),
        (file!("gap-raw.fif"), recording, true),
        (file!("cube.mgh"), labels, true),
        (file!("cube-2.nii"), labels, true),
        (file!("ball-ascii.surf.gii"), surface, true),
        (b"# mri -> head, mm\n0 -1 0 0\n1 0 0 10\n0 0 1 40\n0 0 0 1\n".into(), transforms, true),
        (b"x,y,z\ncm,cm,cm\n0,0,9\n9,0,0\n".into(), points, false),
        (b"time a b\n[ms] [fT] [fT]\n0 1 2\n1 3 4\n".into(), signals, false),
        (file!("ball-fwd.fif"), forward, true),
        (file!("four.annot"), annotation, true),
        (file!("four.sulc"), vertex_values, true),
        (b"#!ascii label\n2\n1 0 0 90 0\n3 90 0 0 0\n".into(), label, true),
        (b"name\tx\ty\tz\nCz\t0\t0\t90\nT7\tn/a\tn/a\tn/a\nT8\t90\t0\t0\n".into(), electrodes, false),
        (b"FidNz 0 9 -2\nE1 5.7 5.5 -2.5\nE2 5.2 6.7 0.3\n".into(), electrodes, false),
        (b"UnitPosition mm\nNumberPositions= 2\nPositions\n0 0 90\n90 0 0\nLabels\nCz\nT8\n".into(), electrodes, false),
        (
            b"<Electrodes><Electrode><Name>Cz</Name><Theta>0</Theta><Phi>0</Phi><Radius>1</Radius></Electrode></Electrodes>".into(),
            electrodes,
            true,
        ),
        (b"cardinal 2 0 90 0\nhpi 1 9 9 90\neeg Cz 0 0 90\n".into(), electrodes, false),
        (file!("cap-dig.fif"), digitized, false),
        (
            br#"{"EEGCoordinateSystem": "CTF", "EEGCoordinateUnits": "mm", "FiducialsCoordinateUnits": "cm",
            "FiducialsCoordinates": {"NAS": [9, 0, 0], "LPA": [0, 7, 0], "RPA": [0, -7, 0]}}"#.into(),
            coordinate_system,
            true,
        ),
        (in_scanner_coordinates(file!("ball.surf")), surface, false),
        (b"Time q1 q2 q3 q4 q5 q6\n8 0 0 0 0 0 0\n9 0.1 0 0 0 0 0.04\n10 0 0 0 0 0 0.05\n".into(), head_positions, false),
        (b"name;x;y;z\nK\xfcche;0;0;90\n".into(), electrodes, false),
    ]
}
