//! The shortcuts give what the exact paths give, on a space that is large enough for all of them.

use crate::project::*;

const STUDY: &str = "\
version: 1
realizations: 4
stages:
  subject: {type: anatomy.subject, template: fsaverage5}
  head: {type: head.sphere, anatomy: subject}
  cortex: {type: space.cortex, anatomy: subject, spacing: 5 mm}
  device: {type: sensors.preset, system: ctf151}
  helmet: {type: sensors.place, sensors: device, anatomy: subject, gap: 10 mm}
  sources: {type: sources.random, head: head, space: cortex, count: 2, depth: {max: 25 mm}, amplitude: 60 nAm, samples: 40, waveform: {shape: noise, band: [20 Hz, 400 Hz]}}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: sources}
  noisy: {type: noise.white, data: clean, std: 20 fT}
";

/// A column of a table, by the fast paths and by the exact ones.
fn both_ways(stages: &str, table: &str, columns: &[&str]) -> [Vec<f64>; 2] {
    let project = Project::new(&format!("{STUDY}{stages}"));
    ["0", "1"].map(|exact| {
        finish(project.command(&["run", "study.yaml", "--out", exact]).env("MEGSTUDY_EXACT", exact))
            .expect(0);
        let (stage, table) = table.split_once('.').unwrap();
        let table = megstudy::Results::open(project.path(exact)).unwrap().table(stage, table).unwrap();
        columns.iter().flat_map(|column| table.numbers(column).unwrap().to_vec()).flatten().collect()
    })
}

#[track_caller]
fn assert_alike([fast, exact]: [Vec<f64>; 2], within_mm: f64, name: &str) {
    assert!(!fast.is_empty() && fast.len() == exact.len(), "{name}: {fast:?} and {exact:?}");
    let farthest = fast.iter().zip(&exact).map(|(fast, exact)| (fast - exact).abs()).fold(0.0, f64::max);
    assert!(farthest <= within_mm, "{name}: {farthest} mm");
}

fn positions(estimator: &str) -> [Vec<f64>; 2] {
    let stages = format!(
        "  found: {{data: noisy, type: estimator.{estimator}}}\n  out: {{type: export.estimates, estimates: found}}\n"
    );
    both_ways(&stages, "out.dipoles", &["x_mm", "y_mm", "z_mm"])
}

#[test]
fn screening_leaves_each_dipole_on_its_point() {
    for estimator in [
        "minimum_norm, method: sloreta",
        "lcmv",
        "lcmv, orientation: free",
        "mixed_norm",
        "p_norm",
        "focuss",
        "champagne",
        "mrf",
        "minimum_source",
    ] {
        assert_alike(positions(&format!("{estimator}, space: cortex, dipoles: 2")), 0.0, estimator);
    }
}

/// A fit ends within a hundredth of a standard error, and these have standard errors below 1 mm.
#[test]
fn a_fit_ends_at_the_same_minimum_without_single_precision_and_the_coarse_coil_rule() {
    for estimator in ["dipole_fit", "dipole_fit, dipoles: 2"] {
        assert_alike(positions(estimator), 0.01, estimator);
    }
}

#[test]
fn resolution_metrics_in_single_precision_are_those_of_their_definition() {
    let stages = "  mne: {type: estimator.minimum_norm, data: noisy, space: cortex}
  metrics: {type: analysis.resolution, estimates: mne, cross_talk: true}\n";
    let [fast, exact] = both_ways(stages, "metrics.resolution", &["spread_mm", "cross_talk_spread_mm"]);
    assert_ne!(fast, exact, "the switch must take effect, and must not be served from the cache");
    assert_alike([fast, exact], 1e-3, "resolution");
}
