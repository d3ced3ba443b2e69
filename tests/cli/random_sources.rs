//! Sources drawn anew for each realization.

use megstudy::Table;

use crate::project::*;

const RANDOM: &str = "\
version: 1
realizations: 400
stages:
  head: {type: head.sphere, radius: 80 mm}
  array: {type: sensors.rings, radius: 100 mm, rings: 5, spacing: 30 deg}
  patch: {type: space.plane, center: [0, 0, 50 mm], size: [40 mm, 0], points: [3, 1], orientation: [0, 1, 0]}
  sources: {type: sources.random, head: head, amplitude: 10 nAm}
  clean: {type: data.simulate, head: head, sensors: array, sources: sources}
  scan: {type: estimator.scan, data: clean, space: patch}
  errors: {type: evaluate.localization, estimates: scan}
";

fn study(keys: &str) -> String {
    edit(RANDOM, &[("10 nAm", &format!("10 nAm, {keys}"))])
}

fn positions(trials: &Table, source: &str) -> Vec<[f64; 3]> {
    let [x, y, z] = ["true_x_mm", "true_y_mm", "true_z_mm"].map(|name| select(trials, "scan", source, name));
    (0..x.len()).map(|row| [x[row], y[row], z[row]].map(Option::unwrap)).collect()
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

#[test]
fn positions_are_uniform_in_their_shell_and_the_table_has_their_depth() {
    let trials = Project::ran(&study("depth: {min: 10 mm, max: 60 mm}")).table("errors.trials");
    let (places, depths) = (positions(&trials, "source1"), numbers(&trials, "depth_mm"));
    assert!(
        places
            .iter()
            .zip(&depths)
            .all(|(&place, depth)| (80.0 - distance(place, [0.0; 3]) - depth).abs() < 1e-9)
    );
    // In a uniform shell the cube of the radius is uniform, and so is the cosine to any axis. Kolmogorov's limit at 0.1%.
    let cubes = depths
        .iter()
        .map(|depth| ((80.0 - depth).powi(3) - 20_f64.powi(3)) / (70_f64.powi(3) - 20_f64.powi(3)));
    let cosines = places.iter().map(|&place| (1.0 + place[0] / distance(place, [0.0; 3])) / 2.0);
    for mut shares in [cubes.collect::<Vec<_>>(), cosines.collect()] {
        shares.sort_by(f64::total_cmp);
        assert!(
            shares.iter().enumerate().all(|(rank, share)| (0.0..=1.0).contains(share)
                && (share - rank as f64 / 400.0).abs() < 1.95 / 20.0)
        );
    }
}

#[test]
fn sources_keep_their_distance_and_another_source_moves_none_of_them() {
    let trials = |keys| Project::ran(&study(keys)).table("errors.trials");
    let (one, two, free) =
        (trials("count: 1"), trials("count: 2, separation: 70 mm, samples: 9"), trials("count: 2"));
    assert_eq!(positions(&one, "source1"), positions(&two, "source1"));
    assert!(
        positions(&two, "source1")
            .into_iter()
            .zip(positions(&two, "source2"))
            .all(|(a, b)| distance(a, b) >= 70.0)
    );
    // A coordinate in a uniform ball has the variance R²/5.
    let products =
        positions(&free, "source1").into_iter().zip(positions(&free, "source2")).map(|(a, b)| a[0] * b[0]);
    assert!((products.sum::<f64>() / 400.0 / (80.0 * 80.0 / 5.0)).abs() < 3.3 / 20.0);
}

#[test]
fn a_space_gives_its_points_and_orientations_and_jitter_leaves_them() {
    let trials = Project::ran(&study("space: patch")).table("errors.trials");
    assert!(
        numbers(&trials, "error_mm")
            .iter()
            .chain(&numbers(&trials, "orientation_error_deg"))
            .all(|&error| error < 1e-6)
    );
    assert!(
        [-20.0, 0.0, 20.0].iter().all(|&x| numbers(&trials, "true_x_mm")
            .iter()
            .filter(|&&found| found == x)
            .count()
            > 100)
    );
    let heights =
        numbers(&Project::ran(&study("space: patch, jitter: 2 mm")).table("errors.trials"), "true_z_mm");
    assert_near(rms(heights.iter().map(|z| z - 50.0)), 2.0 / 3_f64.sqrt(), 0.08);
}

#[test]
fn time_courses_have_exactly_the_stated_amplitude_correlation_and_band() {
    for correlation in [0.0, 0.7, -0.4] {
        let keys =
            format!("space: patch, count: 3, samples: 50, max_frequency: 100 Hz, correlation: {correlation}");
        let stages = "  fit: {type: estimator.rap_music, data: clean, space: patch, dipoles: 3}\n  found: {type: export.estimates, estimates: fit, moments: true}\n";
        let project = Project::new(&(study(&keys) + stages));
        project.run(&["--realizations", "1"]);
        let moments = numbers(&project.table("found.moments"), "y_nam");
        let courses: Vec<&[f64]> = moments.chunks(50).collect();
        for (a, b) in [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)] {
            let product = courses[a].iter().zip(courses[b]).map(|(a, b)| a * b).sum::<f64>() / 50.0;
            assert!((product - 100.0 * if a == b { 1.0 } else { correlation }).abs() < 1e-6);
        }
        // The harmonics are 20 Hz apart, so the fifth is the last.
        let at = |harmonic: f64| {
            (0..50)
                .map(|sample| {
                    courses[0][sample] * (std::f64::consts::TAU * harmonic * sample as f64 / 50.0).cos()
                })
                .sum::<f64>()
                .abs()
        };
        assert!(at(0.0) < 1e-6 && at(5.0) > 1e-3 && at(6.0) < 1e-6);
    }
}

#[test]
fn impossible_demands_are_refused() {
    for (keys, words) in [
        ("depth: {min: 81 mm}", "no positions were found"),
        ("space: patch, count: 4", "no positions were found"),
        ("count: 2, separation: 161 mm", "no positions were found"),
        ("count: 3, samples: 9, correlation: -0.6", "correlation is -0.5000"),
        ("count: 2, correlation: 0.5", "a single sample has no correlation"),
        ("count: 2, samples: 2", "need more than 2 samples"),
        ("samples: 10, max_frequency: 50 Hz", "too few frequencies"),
        ("orientation: fixed", "needs a source space with orientations"),
        ("jitter: 1 mm", "needs a `space`"),
    ] {
        Project::new(&study(keys)).check().expect(2).says(&[words, "has 1 error."]);
    }
    let fields = "  forward: {type: export.fields, head: head, sensors: array, sources: sources}\n";
    Project::new(&(RANDOM.to_owned() + fields))
        .check()
        .expect(2)
        .says(&["random sources have a different field"]);
}
