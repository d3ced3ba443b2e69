//! Each reader of users' files, on damaged copies of a good one: an error or finite values, and never a panic.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

macro_rules! file {
    ($name:literal) => {
        include_bytes!(concat!("../../tests/files/", $name)).to_vec()
    };
}

type Reader = fn(&[u8]) -> Result<Vec<f64>, String>;

fn recording(bytes: &[u8]) -> Result<Vec<f64>, String> {
    let file = Fif::parse(bytes)?;
    let info = file.info()?;
    let recording = file.recording(&info, Some("early")).or_else(|_| file.recording(&info, None))?;
    let values = recording.of(&info, &["MEG 0631".into()], false)?;
    let places = info.sensors()?.into_iter().flat_map(|row| row.position);
    Ok(places
        .chain(values.iter().copied())
        .chain([recording.start])
        .chain(points(bytes)?)
        .chain(transforms(bytes)?)
        .collect())
}

fn covariance(bytes: &[u8]) -> Result<Vec<f64>, String> {
    Ok(Fif::parse(bytes)?.covariance()?.of(["MEG 0631", "MEG 0313"].into_iter())?.as_slice().into())
}

fn transforms(bytes: &[u8]) -> Result<Vec<f64>, String> {
    let maps = Fif::parse(bytes)?.transforms()?;
    Ok(maps.first().ok_or("it has no transform")?.motion.to_matrix().as_slice().into())
}

fn points(bytes: &[u8]) -> Result<Vec<f64>, String> {
    Ok(read_points(bytes, None)?.positions.iter().flatten().copied().collect())
}

fn surface(bytes: &[u8]) -> Result<Vec<f64>, String> {
    let mesh = read_surface(bytes, None, true)?;
    Ok(mesh.triangles.iter().flatten().flat_map(|&corner| mesh.vertices[corner].iter().copied()).collect())
}

fn signals(bytes: &[u8]) -> Result<Vec<f64>, String> {
    let channels =
        ["a", "b"].map(|name| WantedChannel { name, dimension: Dimension::Field, unit: Unit::parse("fT") });
    let signals = read_signals(bytes, &channels)?;
    Ok(signals.values.iter().copied().chain(signals.timing.into_iter().flat_map(<[f64; 2]>::from)).collect())
}

fn labels(bytes: &[u8]) -> Result<Vec<f64>, String> {
    let volume = read_label_volume(bytes)?;
    let sum = volume.voxels.iter().map(|&voxel| volume.labels[usize::from(voxel)] as f64).sum();
    Ok(volume.origin.iter().chain(&volume.steps).copied().chain([sum]).collect())
}

/// The header of the ball of labels, with 4 voxels along each axis.
fn small_volume() -> Vec<u8> {
    let mut bytes = binary::unpack(&file!("ball.nii.gz"), u64::MAX).unwrap();
    [42, 44, 46].into_iter().for_each(|size| bytes[size] = 4);
    bytes.truncate(352 + 64);
    bytes
}

fn coils(bytes: &[u8]) -> Result<Vec<f64>, String> {
    Ok(read_coil_definitions(bytes)?.into_values().flat_map(|coil| coil.points).flatten().collect())
}

const CORNERS: [[f32; 3]; 3] = [[0.0, 0.0, 90.0], [90.0, 0.0, 0.0], [0.0, 90.0, 0.0]];

/// Each with whether its format shows that it is cut short.
fn good_files() -> Vec<(Vec<u8>, Reader, bool)> {
    let facet = CORNERS.as_flattened().iter().flat_map(|value| value.to_le_bytes());
    vec![
        (file!("tone-ave.fif"), recording, true),
        (file!("room-raw.fif.gz"), recording, true),
        (binary::unpack(&file!("room-raw.fif.gz"), u64::MAX).unwrap(), recording, true),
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
        (b"x,y,z\n0,0,90\n90,0,0\n".into(), points, false),
        (b"time_ms;A [fT];b\n0;1,5;2\n1;3;4\n2;5;6\n".into(), signals, false),
        (b"1 9000 2 2 0.01 0 \"own\"\n0.5 0.001 0 0 0 0 1\n0.5 -0.001 0 0 0 0 1\n".into(), coils, true),
        (small_volume(), labels, true),
    ]
}

#[test]
fn one_triangle_reads_alike_from_stl_and_obj() {
    for (bytes, read, _) in &good_files()[10..13] {
        assert_eq!(read(bytes).unwrap(), [0.0, 0.0, 0.09, 0.09, 0.0, 0.0, 0.0, 0.09, 0.0]);
    }
}

#[test]
fn a_file_that_is_cut_short_is_refused_unless_it_loses_nothing() {
    for (kind, (bytes, read, shows_it)) in good_files().into_iter().enumerate() {
        let whole = read(&bytes).unwrap_or_else(|cause| panic!("{kind}: {cause}"));
        for length in (0..bytes.len()).step_by(bytes.len().div_ceil(500)) {
            assert!(
                read(&bytes[..length]).map_or(true, |values| values == whole || !shows_it),
                "{kind} at {length}"
            );
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(0), ..ProptestConfig::default() })]

    #[test]
    fn changed_bytes_give_an_error_or_finite_values(at: proptest::sample::Index, patch in prop_oneof![
        proptest::collection::vec(any::<u8>(), 1..5),
        Just(vec![0x7f, 0xff, 0xff, 0xff]),
        Just(vec![0xff; 4]),
        Just(vec![0; 4]),
    ]) {
        for (mut bytes, read, _) in good_files() {
            let start = at.index(bytes.len());
            bytes[start..].iter_mut().zip(&patch).for_each(|(byte, other)| *byte = *other);
            prop_assert!(read(&bytes).unwrap_or_default().iter().all(|value| value.is_finite()));
        }
    }
}
