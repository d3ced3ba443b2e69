//! Complex data: its moments, its noise and its transfer function.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::project::*;

const TONE: &str = "\
version: 1
realizations: 1
params: {phase: 0 deg, quadrature: 90 deg, minor: 4 nAm}
stages:
  head: {type: head.sphere, radius: 80 mm}
  cap: {type: sensors.helmet, count: 30, radius: 105 mm}
  source:
    type: sources.dipoles
    samples: 57
    dipoles:
      - position: [0, 0, 60 mm]
        components:
          - {orientation: [1, 0, 0], amplitude: 10 nAm, waveform: {shape: cosine, frequency: 100 Hz, phase: $phase}}
          - {orientation: [0, 1, 0], amplitude: $minor, waveform: {shape: cosine, frequency: 100 Hz, phase: $quadrature}}
  clean: {type: data.simulate, head: head, sensors: cap, sources: source}
  late: {type: transform.window, data: clean, start: 7}
  phasors: {type: transform.fourier, data: late, frequency: 100 Hz}
  fit: {type: estimator.dipole_fit, data: phasors}
  found: {type: export.estimates, estimates: fit}
  errors: {type: evaluate.localization, estimates: fit}
";

/// To the micrometre that a fit promises, and as many places in the other columns.
#[track_caller]
fn assert_row(table: &megstudy::Table, expected: &[(&str, f64)]) {
    for (column, value) in expected {
        assert!(
            (numbers(table, column)[0] - value).abs() < 1e-3,
            "{column} is {:?}, not {value}",
            numbers(table, column)
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(0), ..ProptestConfig::default() })]

    /// The head that the fit assumes is wrong, so that the fit is no exact one.
    #[test]
    fn a_common_turn_of_phase_changes_only_the_phase(turn in -170.0..170.0_f64, minor in 0.5..9.0_f64) {
        let study = edit(TONE, &[("data: phasors}", "data: phasors, head: wrong}\n  wrong: {type: head.sphere, radius: 80 mm, center: [0, 0, 9 mm]}"), ("4 nAm", &format!("{minor} nAm"))]);
        let before = Project::ran(&study);
        let after = Project::ran(&edit(&study, &[("90 deg", &format!("{} deg", turn + 90.0)), ("0 deg", &format!("{turn} deg"))]));
        for (table, columns) in [("found.dipoles", &["x_mm", "y_mm", "z_mm", "gof"][..]), ("found.ellipses", &["major_nam", "minor_nam", "major_x", "major_y", "minor_y"])] {
            assert_row(&after.table(table), &columns.iter().map(|&column| (column, numbers(&before.table(table), column)[0])).collect::<Vec<_>>());
        }
        assert_row(&after.table("found.dipoles"), &[("phase_deg", numbers(&before.table("found.dipoles"), "phase_deg")[0] + turn)]);
    }

    /// The fit assumes a wrong head here too.
    #[test]
    fn real_phasors_give_the_real_fit(second in -9.0..9.0_f64, shift in -9.0..9.0_f64) {
        let wrong = format!("data: phasors, head: wrong}}\n  wrong: {{type: head.sphere, radius: 80 mm, center: [{shift} mm, 0, 5 mm]}}");
        let study = edit(TONE, &[("data: phasors}", &wrong), ("4 nAm", &format!("{second} nAm")), ("90 deg", "0 deg")]);
        let real = Project::ran(&edit(&study, &[("fourier, data: late, frequency: 100 Hz", "window, data: late, at: 10")])).table("found.dipoles");
        let expected = ["x_mm", "y_mm", "z_mm", "gof", "amplitude_nam"].map(|column| (column, numbers(&real, column)[0]));
        assert_row(&Project::ran(&study).table("found.dipoles"), &[&expected[..], &[("minor_nam", 0.0)]].concat());
    }
}

#[test]
fn every_estimator_finds_the_ellipse_with_its_phase_at_time_zero() {
    let grid = "  grid: {type: space.grid, head: head, spacing: 20 mm}\n";
    for estimator in [
        "dipole_fit",
        "scan",
        "music, rank: 2",
        "rap_music, rank: 2",
        "minimum_norm, method: sloreta",
        "minimum_norm, method: eloreta",
        "focuss",
        "p_norm",
        "minimum_source",
        "mrf",
        "champagne",
    ] {
        let keys =
            if estimator == "dipole_fit" { estimator.into() } else { format!("{estimator}, space: grid") };
        let project = Project::ran(
            &(edit(TONE, &[("dipole_fit", &keys), ("90 deg", "120 deg"), (" 0 deg", " 30 deg")]) + grid),
        );
        let expected = [
            ("major_nam", 10.0),
            ("minor_nam", 4.0),
            ("phase_deg", 30.0),
            ("major_x", 1.0),
            ("minor_y", 1.0),
            ("imaginary_x_nam", 5.0),
            ("real_y_nam", -2.0),
        ];
        assert_row(&project.table("found.ellipses"), &expected);
        assert_row(
            &project.table("errors.trials"),
            &[("error_mm", 0.0), ("phase_error_deg", 0.0), ("ellipticity_error", 0.0)],
        );
    }
    assert_refused(&(edit(TONE, &[("dipole_fit", "lcmv, space: grid")]) + grid), "`per_trial: true`");
}

#[test]
fn a_circle_has_no_axis_and_a_fixed_fit_no_width() {
    let circle = Project::ran(&edit(TONE, &[("4 nAm", "10 nAm")])).table("found.ellipses");
    assert_eq!(
        (texts(&circle, "shape"), circle.numbers("phase_deg").unwrap(), circle.numbers("major_x").unwrap()),
        (vec!["circular"], &[None][..], &[None][..])
    );
    assert_row(
        &Project::ran(&edit(TONE, &[("data: phasors}", "data: phasors, orientation: fixed}")]))
            .table("errors.trials"),
        &[("ellipticity_error", -0.4)],
    );
}

#[test]
fn the_best_phase_of_a_line_is_its_own() {
    let stages = "  pattern: {type: analysis.phasors, data: phasors}\n  real: {type: transform.best_phase, data: phasors}\n  out: {type: export.data, data: real}\n";
    let project = Project::ran(&(edit(TONE, &[("4 nAm", "0"), (" 0 deg", " 40 deg")]) + stages));
    let pattern = project.table("pattern.phasors");
    assert_row(&pattern, &[("best_phase_deg", 40.0)]);
    for ((projected, size), value) in numbers(&pattern, "projected")
        .into_iter()
        .zip(numbers(&pattern, "magnitude"))
        .zip(numbers(&project.table("out.data"), "value"))
    {
        assert_near(projected.abs(), size, 1e-9);
        assert_near(value, projected, 1e-9);
    }
}

#[test]
fn a_complex_fit_is_at_the_bound_under_white_and_coloured_noise() {
    for (noise, keys) in [
        ("white, std: 10 fT", "100 Hz"),
        ("white, std: 10 fT", "[100 Hz, 200 Hz], per_trial: true"),
        ("pink, std: 30 fT, exponent: 2", "100 Hz"),
        ("pink, std: 20 fT", "105 Hz, taper: hann"),
    ] {
        let noisy = format!("sources: source, trials: 3}}\n  noisy: {{data: clean, type: noise.{noise}}}");
        let changes = [
            ("realizations: 1", "realizations: 800"),
            ("data: clean, start", "data: noisy, start"),
            ("sources: source}", &noisy),
            ("late, frequency: 100 Hz", &format!("late, frequency: {keys}")),
        ];
        let summary = Project::ran(&edit(TONE, &changes)).table("errors.summary");
        // A steep drift makes one part of the phasor noisier. The fit weights both alike, which may cost it 8%.
        let loss = if noise.contains("exponent: 2") { 1.08 } else { 1.0 };
        let ratio = numbers(&summary, "rmse_mm")[0] / numbers(&summary, "crlb_mm")[0];
        assert!((0.92..1.08 * loss).contains(&ratio), "{ratio} under {noise}");
    }
}

#[test]
fn windows_and_frequencies_that_do_not_suit_are_named() {
    Project::new(&edit(TONE, &[("start: 7", "start: 4")]))
        .check()
        .expect(0)
        .says(&["the nearest that does has 50 samples (50 ms)"]);
    let frequency = "late, frequency: 100 Hz";
    for (from, to, message) in [
        (frequency, "late, frequency: 500 Hz", "not below half the sampling rate"),
        (frequency, "late, frequency: [100 Hz, 110 Hz]", "must be at least 20.000 Hz apart"),
        (
            "export.estimates, estimates: fit",
            "transform.filter, data: phasors, low_pass: 9 Hz",
            "gets complex Fourier coefficients",
        ),
        (
            "export.estimates, estimates: fit",
            "analysis.phasors, data: late",
            "needs complex Fourier coefficients",
        ),
        ("export.estimates", "analysis.transfer_function", "two or more frequencies"),
    ] {
        assert_refused(&edit(TONE, &[(from, to)]), message);
    }
}

#[test]
fn the_transfer_function_recovers_delays_of_20_and_25_ms() {
    let shipped = std::fs::read_to_string(repository("pipelines/transfer-function.yaml")).unwrap();
    let together = [
        ("noisy, frequency: 16 Hz", "noisy, frequency: [64 Hz, 16 Hz, 48 Hz]"),
        ("fit16, fit32, fit48, fit64", "fit16, fit32"),
    ];
    for changes in [&[][..], &together] {
        let table = Project::ran(&edit(&edit(&shipped, changes), &[("realizations: 50", "realizations: 6")]))
            .table("response.transfer");
        for (row, strength) in [2.0, 3.0, 2.0, 1.0, 3.0, 4.0, 3.0, 1.5_f64].into_iter().enumerate() {
            let (delay, at) = ([20.0, 25.0][row / 4], |column| numbers(&table, column)[row]);
            assert!(
                (at("delay_ms") - delay).abs() < 1.0
                    && (at("phase_deg") + 0.36 * at("frequency_hz") * delay).abs() < 5.0
            );
            assert!(
                (at("amplitude_db") - 20.0 * strength.log10()).abs() < 1.5
                    && at("delay_low_ms") < at("delay_high_ms")
            );
        }
    }
}
