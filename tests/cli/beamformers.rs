//! Rhythms, the beamformers that find them, and the judging of their time courses.

use crate::project::*;

/// Two rhythms on points of the grid. `SCAN` is the estimator.
const RHYTHMS: &str = "\
version: 1
realizations: 20
stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.helmet, count: 40, radius: 110 mm}
  grid: {type: space.grid, head: head, spacing: 20 mm}
  sources:
    type: sources.dipoles
    samples: 400
    sampling_rate: 200 Hz
    dipoles:
      - {name: left, position: [-40 mm, 0, 40 mm], orientation: [0, 1, 0], amplitude: 60 nAm, waveform: {shape: noise, band: [10 Hz, 40 Hz]}}
      - name: right
        position: [40 mm, 20 mm, 40 mm]
        orientation: [1, 0, -1]
        amplitude: 50 nAm
        waveform: {shape: noise, band: [10 Hz, 40 Hz], follows: {source: left, coherence: 0}}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: sources, trials: 5}
  noisy: {type: noise.white, data: clean, std: 20 fT}
  scan: {data: noisy, space: grid, type: estimator.SCAN}
  errors: {type: evaluate.localization, estimates: scan}
";

fn study(estimator: &str, changes: &[(&str, &str)]) -> String {
    edit(&RHYTHMS.replace("SCAN", estimator), changes)
}

fn figure(project: &Project, source: &str, column: &str) -> f64 {
    select(&project.table("errors.summary"), "scan", source, column)[0].unwrap()
}

fn mean_product(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / a.len().min(b.len()) as f64
}

#[test]
fn a_rhythm_has_its_amplitude_band_span_coherence_and_lag_and_is_new_in_each_trial() {
    let changes = [
        ("coherence: 0}", "coherence: 0.8, lag: 15 ms}"),
        ("40 Hz]}}", "40 Hz], end: 1.5 s}}"),
        ("std: 20 fT", "std: 0"),
        ("trials: 5", "trials: 150"),
        ("realizations: 20", "realizations: 1"),
        ("evaluate.localization,", "export.estimates, moments: true,"),
    ];
    // Without noise, least squares at the true places gives the true moments. Only the left one has a y, and only the right an x.
    let moments = Project::ran(&study("rap_music, dipoles: 2", &changes)).table("errors.moments");
    let [left, right] = ["y_nam", "x_nam"].map(|axis| {
        let of_both = numbers(&moments, axis);
        of_both[..60_000].iter().zip(&of_both[60_000..]).map(|(a, b)| a + b).collect::<Vec<f64>>()
    });
    let part = |values: &[f64], span: std::ops::Range<usize>| -> Vec<f64> {
        values.chunks(400).flat_map(|trial| trial[span.clone()].to_vec()).collect()
    };
    // The 45,000 samples are worth 13,500 in this band, so a correlation is known to 0.01 and an amplitude to 0.6%.
    assert_near(rms(part(&left, 0..300)), 60.0, 0.03);
    assert!(rms(part(&left, 300..400)) < 1e-6);
    let correlation = |a: &[f64], b: &[f64]| mean_product(a, b) / (rms(a.to_vec()) * rms(b.to_vec()));
    assert!((correlation(&part(&left, 0..290), &part(&right, 3..293)) - 0.8).abs() < 0.04);
    assert!(correlation(&right[400..], &right).abs() < 0.04);
    // Even power from a to b gives the correlation (sin 2πbτ − sin 2πaτ) / 2π(b − a)τ at the lag τ.
    for lag in 1..8 {
        let turn = std::f64::consts::TAU * lag as f64 / 200.0;
        let law = ((40.0 * turn).sin() - (10.0 * turn).sin()) / (30.0 * turn);
        assert!(
            (correlation(&part(&right, 0..390), &part(&right, lag..390 + lag)) - law).abs() < 0.04,
            "{lag}"
        );
    }
}

/// With unit gain on sources of the correlation ρ, the filter gives s₁ − ρ s₂ (Sekihara et al. 2002).
#[test]
fn a_correlated_source_leaks_and_cancels_as_the_theory_says() {
    let changes = [
        ("coherence: 0}", "coherence: 0.6}"),
        ("orientation: [1, 0, -1]", "orientation: [0, 1, 0]"),
        ("50 nAm", "60 nAm"),
        ("[40 mm, 20 mm, 40 mm]", "[40 mm, 0, 40 mm]"),
        ("spacing: 20 mm}", "spacing: 20 mm, orientation: [0, 1, 0]}"),
        ("20 fT", "2 fT"),
    ];
    let project = Project::ran(&study("lcmv, dipoles: 2, regularization: 0", &changes));
    assert_eq!(figure(&project, "all", "share_within"), 1.0);
    // Each figure is a mean over 40 filters from about 600 independent samples, so it is known to about 0.005.
    assert!((figure(&project, "all", "leakage") - 0.6).abs() < 0.03);
    assert!((figure(&project, "all", "course_correlation") - 0.8).abs() < 0.03);
    assert!((figure(&project, "all", "amplitude_bias") + 0.36).abs() < 0.03);
    let fitted =
        Project::ran(&study("lcmv, dipoles: 2, regularization: 0, moments: least_squares", &changes));
    assert!(figure(&fitted, "all", "leakage") < 0.01 && figure(&fitted, "all", "course_correlation") > 0.99);
}

#[test]
fn the_pair_beamformer_finds_sources_that_cancel_in_the_single_one() {
    let alike = [("coherence: 0}", "coherence: 1}")];
    assert!(figure(&Project::ran(&study("lcmv, dipoles: 2", &alike)), "all", "share_within") < 0.5);
    assert_eq!(figure(&Project::ran(&study("lcmv_pair", &alike)), "all", "rmse_mm"), 0.0);
    let between = [alike[0], ("[-40 mm, 0, 40 mm]", "[-34 mm, 7 mm, 46 mm]")];
    let refined = Project::ran(&study("lcmv_pair, refine: true", &between));
    assert!(figure(&refined, "all", "rmse_mm") < 1.0 && figure(&refined, "all", "course_correlation") > 0.95);
}

#[test]
fn dics_finds_the_source_in_its_band_and_not_a_stronger_one_outside() {
    let slow =
        [("[10 Hz, 40 Hz]}}", "[3 Hz, 7 Hz]}}"), ("estimates: scan", "estimates: scan, sources: right")];
    assert_eq!(figure(&Project::ran(&study("dics, band: [15 Hz, 35 Hz]", &slow)), "right", "rmse_mm"), 0.0);
    assert!(figure(&Project::ran(&study("dics, band: [3 Hz, 7 Hz]", &slow)), "right", "rmse_mm") > 80.0);
}

#[test]
fn a_dipole_at_a_source_that_is_not_judged_is_no_false_alarm() {
    let judged = [("estimates: scan", "estimates: scan, sources: [right]")];
    let both = Project::ran(&study("rap_music, dipoles: 2", &judged));
    assert_eq!(texts(&both.table("errors.summary"), "source"), ["right", "all"]);
    assert_eq!(
        ["rmse_mm", "n_false_alarms", "gospa_mm"].map(|column| figure(&both, "all", column)),
        [0.0; 3]
    );
    let all = Project::ran(&study("rap_music, dipoles: 2", &[]));
    assert_eq!(figure(&both, "right", "crlb_mm"), figure(&all, "right", "crlb_mm"));
    assert_eq!(
        figure(&Project::ran(&study("rap_music, dipoles: 3", &judged)), "all", "n_false_alarms"),
        20.0
    );
}

/// The bound follows the drawn moments of every trial through each transform, or the fit would not meet it.
#[test]
fn a_fit_of_rhythms_meets_its_bound_and_their_time_courses_after_transforms() {
    for transform in ["window, start: 4", "average, blocks: 2", "fourier, frequency: 25 Hz, per_trial: true"]
    {
        let stages = format!(
            "  data: {{data: noisy, type: transform.{transform}}}\n  scan: {{data: data, dipoles: 2,"
        );
        let changes = [
            ("  scan: {data: noisy, space: grid,", &stages[..]),
            ("samples: 400", "samples: 16"),
            ("trials: 5", "trials: 4"),
            ("realizations: 20", "realizations: 400"),
            ("20 fT", "3 fT"),
        ];
        let project = Project::ran(&study("dipole_fit", &changes));
        assert_near(figure(&project, "all", "rmse_mm"), figure(&project, "all", "crlb_mm"), 0.1);
        assert!(figure(&project, "all", "course_correlation") > 0.99, "{transform}");
    }
}

#[test]
fn what_a_beamformer_cannot_use_is_refused_or_has_a_caveat() {
    let other = |stage: &str| format!("  other: {{data: noisy, type: transform.{stage}}}\n  scan:");
    for (estimator, changes, words) in [
        ("dics, band: [30 Hz, 10 Hz]", &[][..], "swap them"),
        ("dics, band: [10 Hz, 100 Hz]", &[], "half the sampling rate"),
        ("dics, band: [10.1 Hz, 10.3 Hz]", &[], "the bins are 0.500 Hz apart"),
        ("dics, band: [10 Hz, 11 Hz], regularization: 0", &[], "the data covariance is singular"),
        (
            "lcmv, contrast: other",
            &[("  scan:", &other("pick, exclude: S001")[..])],
            "lacks the data's channel `S001`",
        ),
        (
            "lcmv, filter_from: other",
            &[("  scan:", &other("fourier, frequency: 20 Hz")[..])],
            "same frequencies",
        ),
        ("lcmv", &[("source: left", "source: lef")], "it can follow `left`"),
        ("lcmv", &[("coherence: 0}", "lag: 3 s}")], "not shorter than the recording"),
        ("lcmv", &[("estimates: scan", "estimates: scan, sources: rigth")], "`right`"),
    ] {
        assert_refused(&study(estimator, changes), words);
    }
    let few = Project::new(&study("dics, band: [10 Hz, 11 Hz]", &[])).check().expect(0);
    assert!([few.stdout, few.stderr].concat().contains("short_data"));
    let projected = study("lcmv, filter_from: other", &[("  scan:", &other("project, distant: uniform"))]);
    assert_refused(&projected, "different spatial transforms");
}
