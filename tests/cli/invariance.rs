//! What cannot matter does not: the frame, the order of the channels, and the unit of the field.

use nalgebra::{Isometry3, Vector3};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::project::*;

const ESTIMATORS: [&str; 11] = [
    "scan",
    "music",
    "rap_music",
    "lcmv",
    "minimum_norm",
    "minimum_norm, method: sloreta",
    "minimum_norm, method: eloreta",
    "focuss",
    "p_norm",
    "champagne",
    "scan, refine: true",
];
const CHANNELS: usize = 40;

fn list(vector: Vector3<f64>, unit: &str) -> String {
    vector.iter().map(|part| format!("{part}{unit}")).collect::<Vec<_>>().join(", ")
}

fn spiral(count: usize, index: usize) -> Vector3<f64> {
    let (height, turn) = (1.0 - (index as f64 + 0.5) / count as f64, 2.4 * index as f64);
    Vector3::new(turn.cos(), turn.sin(), 0.0) * (1.0 - height * height).sqrt() + Vector3::z() * height
}

/// The errors in mm. Noise is drawn channel by channel, so to shuffle the channels, the data must be a `recording`.
fn errors(motion: Isometry3<f64>, order: &[usize], scale: f64, recording: bool) -> Vec<f64> {
    let place = |at: Vector3<f64>, unit| list((motion * nalgebra::Point3::from(at)).coords, unit);
    let sensor = |&index: &usize| {
        format!(
            "c{index}, {}, {}\n",
            place(spiral(CHANNELS, index) * 110.0, ""),
            list(motion * (spiral(CHANNELS, index) + Vector3::x() * 0.3).normalize(), "")
        )
    };
    let (data, source) = (if recording { "recording" } else { "noisy" }, Vector3::new(20.0, 11.0, 55.0));
    let points: String = (0..180)
        .map(|index| place(spiral(60, index % 60) * (40.0 + 15.0 * (index / 60) as f64), "") + "\n")
        .collect();
    let estimators: String = ESTIMATORS
        .iter()
        .enumerate()
        .map(|(index, kind)| format!("  e{index}: {{data: {data}, space: space, type: estimator.{kind}}}\n"))
        .collect();
    let project = Project::new(&format!(
        "version: 1
realizations: 4
stages:
  head: {{type: head.sphere, radius: 88 mm, center: [{}]}}
  array: {{type: sensors.file, path: array.csv, coil: 2000}}
  space: {{type: space.file, path: points.csv}}
  source: {{type: sources.dipoles, samples: 3, dipoles: [{{position: [{}], orientation: [{}], amplitude: {} nAm}}]}}
  clean: {{type: data.simulate, head: head, sensors: array, sources: source}}
  noisy: {{type: noise.white, data: clean, std: {} fT}}
  recording: {{type: data.file, path: data.csv, head: head, sensors: array, sampling_rate: 1 kHz}}
  fit: {{type: estimator.dipole_fit, data: {data}}}
{estimators}  found: {{type: export.estimates, estimates: [fit, e0, e1, e2, e3, e4, e5, e6, e7, e8, e9, e10]}}
",
        place(Vector3::zeros(), " mm"),
        place(source, " mm"),
        list(motion * Vector3::y(), ""),
        40.0 * scale, 20.0 * scale
    ));
    project.write(
        "array.csv",
        "name,x_mm,y_mm,z_mm,nx,ny,nz\n".to_owned() + &order.iter().map(sensor).collect::<String>(),
    );
    project.write("points.csv", "x_mm,y_mm,z_mm\n".to_owned() + &points);
    let row = |cell: &dyn Fn(usize) -> String| (0..CHANNELS).map(cell).collect::<Vec<_>>().join(",") + "\n";
    // Any pattern will do. This one is near that of the source.
    let value = |sample: usize, channel: usize| {
        let offset = spiral(CHANNELS, channel) * 110.0 - source;
        4e6 * Vector3::y().cross(&offset).dot(&spiral(CHANNELS, channel)) / offset.norm().powi(3)
            + 30.0 * ((sample * CHANNELS + channel) as f64).powi(2).sin()
    };
    project.write(
        "data.csv",
        row(&|channel| format!("c{channel} [fT]"))
            + &(0..3).map(|sample| row(&|channel| value(sample, channel).to_string())).collect::<String>(),
    );
    project.run(&[]);
    let ([x, y, z], truth) = (
        ["x_mm", "y_mm", "z_mm"].map(|axis| numbers(&project.table("found.dipoles"), axis)),
        motion * nalgebra::Point3::from(source),
    );
    (0..x.len()).map(|row| (Vector3::new(x[row], y[row], z[row]) - truth.coords).norm()).collect()
}

/// To the tolerance of the fits.
#[track_caller]
fn assert_unchanged(motion: Isometry3<f64>, order: &[usize], scale: f64, recording: bool) {
    let (found, expected) =
        (errors(motion, order, scale, recording), errors(Isometry3::identity(), &in_order(), 1.0, recording));
    assert!(found.len() > ESTIMATORS.len() && found.len() == expected.len());
    assert!(
        found.iter().zip(&expected).all(|(found, expected)| (found - expected).abs() < 0.01),
        "{found:?}\n{expected:?}"
    );
}

fn in_order() -> Vec<usize> {
    (0..CHANNELS).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 8, max_shrink_iters: 0, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn moving_and_turning_everything_changes_no_error(shift in [-900.0..900.0, -900.0..900.0, -900.0..900.0], turn in [-2.0..2.0, -2.0..2.0, -2.0..2.0]) {
        assert_unchanged(Isometry3::new(shift.into(), turn.into()), &in_order(), 1.0, false);
    }

    #[test]
    fn reordering_the_channels_changes_no_error(order in Just(in_order()).prop_shuffle()) {
        assert_unchanged(Isometry3::identity(), &order, 1.0, true);
    }

    #[test]
    fn scaling_signal_and_noise_together_changes_no_error(exponent in -6.0..6.0) {
        assert_unchanged(Isometry3::identity(), &in_order(), 10_f64.powf(exponent), false);
    }
}
