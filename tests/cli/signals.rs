//! Waveforms, noise and windows, through `export.data`.

use std::f64::consts::TAU;

use crate::project::*;

const SIGNAL: &str = "\
version: 1
realizations: 1
stages:
  head: {type: head.sphere, radius: 85 mm}
  array: {type: sensors.rings, radius: 100 mm, rings: 0, spacing: 1 deg}
  source:
    type: sources.dipoles
    samples: 6
    sampling_rate: 500 Hz
    dipoles: [{position: [20 mm, 0, 60 mm], orientation: [0, 1, 0], amplitude: 10 nAm, waveform: {shape: constant}}]
  clean: {type: data.simulate, head: head, sensors: array, sources: source}
  signals: {type: export.data, data: clean}
";

fn course(changes: &[(&str, &str)]) -> Vec<f64> {
    // Biot and Savart's field at (0, 0, 100 mm).
    let unit = 1e-7 * 1e-8 * 0.02 / (0.02_f64.powi(2) + 0.04_f64.powi(2)).powf(1.5);
    numbers(&Project::ran(&edit(SIGNAL, changes)).table("signals.data"), "value")
        .iter()
        .map(|value| value / unit)
        .collect()
}

#[test]
fn each_waveform_follows_its_formula() {
    let at_times = |formula: fn(f64) -> f64| [0.0, 0.002, 0.004, 0.006, 0.008, 0.010].map(formula);
    for (waveform, expected) in [
        ("constant", [1.0; 6]),
        // numpy.hamming(4)
        ("hamming, start: 1, length: 4", [0.0, 0.08, 0.77, 0.77, 0.08, 0.0]),
        ("hamming, start: 2 ms, length: 8 ms", [0.0, 0.08, 0.77, 0.77, 0.08, 0.0]),
        ("samples, start: 2, values: [2, -1.5]", [0.0, 0.0, 2.0, -1.5, 0.0, 0.0]),
        (
            "gaussian, center: 5 ms, sigma: 2",
            at_times(|t| (-(t - 0.005).powi(2) / (2.0 * 0.004 * 0.004)).exp()),
        ),
        (
            "cosine, frequency: 40 Hz, delay: 3 ms, phase: 90 deg",
            at_times(|t| -(TAU * 40.0 * (t - 0.003)).sin()),
        ),
    ] {
        let found = course(&[("constant", waveform)]);
        assert!(
            found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-12),
            "{waveform}: {found:?}"
        );
    }
}

#[test]
fn components_add_up() {
    let own = "orientation: [0, 1, 0], amplitude: 10 nAm, waveform: {shape: constant}";
    let parts = "components: [{orientation: [0, -2, 0], amplitude: 5 nAm}, \
                 {orientation: [0, 1, 0], amplitude: 20 nAm, waveform: {shape: samples, values: [1]}}]";
    let found = course(&[(own, parts)]);
    assert!((found[0] - 1.5).abs() < 1e-12 && (found[5] + 0.5).abs() < 1e-12, "{found:?}");
}

#[test]
fn windows_are_half_open_and_keep_the_samples_numbers() {
    for (window, expected) in [
        ("start: 1, end: 4", vec![1.0, 2.0, 3.0]),
        ("start: 2 ms, end: 8 ms", vec![1.0, 2.0, 3.0]),
        ("start: 0.5 ms, end: 6.5 ms", vec![1.0, 2.0, 3.0]),
        ("start: 4", vec![4.0, 5.0]),
        ("at: 6.9 ms", vec![3.0]),
    ] {
        let stages = format!(
            "data: inner}}\n  outer: {{type: transform.window, data: clean, start: 1}}\n  inner: {{type: transform.window, data: outer, {window}}}"
        );
        let changes =
            [("data: clean}", stages.as_str()), ("constant", "samples, values: [0, 1, 2, 3, 4, 5]")];
        assert_eq!(
            numbers(&Project::ran(&edit(SIGNAL, &changes)).table("signals.data"), "sample"),
            expected,
            "{window}"
        );
        assert_eq!(
            course(&changes).iter().map(|value| value.round()).collect::<Vec<_>>(),
            expected,
            "{window}"
        );
    }
}

/// The signal and the noise of the `mag` and of the `grad` channels of a Vectorview helmet.
fn signal_and_noise(level: &str) -> [(Vec<f64>, Vec<f64>); 2] {
    let helmet =
        [("sensors.rings, radius: 100 mm, rings: 0, spacing: 1 deg", "sensors.preset, system: neuromag306")];
    let stages = format!(
        "  noisy: {{type: noise.white, data: clean, {level}}}\n  both: {{type: export.data, data: noisy}}\n"
    );
    let project = Project::new(&(edit(SIGNAL, &helmet) + &stages));
    project.run(&["--realizations", "50"]);
    let (clean, noisy) = (project.table("signals.data"), project.table("both.data"));
    [true, false].map(|is_mag| {
        let rows = texts(&clean, "channel")
            .into_iter()
            .zip(numbers(&clean, "value").into_iter().zip(numbers(&noisy, "value")));
        rows.filter(|(name, _)| name.ends_with('1') == is_mag)
            .map(|(_, (clean, noisy))| (clean, noisy - clean))
            .unzip()
    })
}

#[test]
fn noise_has_the_level_that_its_definition_states() {
    // At least 30,600 draws give a standard error of 0.4% on a standard deviation.
    let levels = |level| signal_and_noise(level).map(|(signal, noise)| (rms(signal), rms(noise)));
    let [(_, mag), (_, grad)] = levels("std: {mag: 20 fT, grad: 5 fT/cm}");
    assert_near(mag, 20e-15, 0.016);
    assert_near(grad, 5e-13, 0.016);
    for (level, ratio) in [("snr: 4", 4.0), ("snr: -20 dB", 0.1), ("power_share: 0.2", 2.0)] {
        levels(level).into_iter().for_each(|(signal, noise)| assert_near(signal / noise, ratio, 0.016));
    }
}

#[test]
fn noise_is_gaussian_and_unrelated_between_samples_channels_and_realizations() {
    let [(_, noise), _] = signal_and_noise("std: {mag: 1 fT, grad: 1 fT/cm}");
    let (noise, limit): (Vec<f64>, _) =
        (noise.iter().map(|value| value * 1e15).collect(), 4.0 / (noise.len() as f64).sqrt());
    for lag in [1, 6, 6 * 102] {
        let correlation =
            noise.iter().zip(&noise[lag..]).map(|(a, b)| a * b).sum::<f64>() / noise.len() as f64;
        assert!(correlation.abs() < limit, "{lag}: {correlation}");
    }
    let beyond_two = noise.iter().filter(|value| value.abs() > 2.0).count() as f64 / noise.len() as f64;
    assert!((beyond_two - 0.0455).abs() < 0.21 * limit);
}

#[test]
fn sweep_points_scale_the_same_draws_and_other_stages_draw_others() {
    let stages = "  a: {type: noise.white, data: clean, std: $level}\n  b: {type: noise.white, data: clean, std: $level}
  of_a: {type: export.data, data: a}\n  of_b: {type: export.data, data: b}\nsweep: {level: [10 fT, 30 fT]}\n";
    let project = Project::ran(&(edit(SIGNAL, &[("10 nAm", "0")]) + stages));
    let [a, b] = ["of_a.data", "of_b.data"].map(|name| numbers(&project.table(name), "value"));
    (0..6).for_each(|sample| assert_near(a[6 + sample], 3.0 * a[sample], 1e-14));
    assert!(a.iter().zip(&b).all(|(a, b)| a != b));
}

#[test]
fn noise_set_against_no_signal_fails_with_its_cause() {
    let stages = "data: noisy}\n  noisy: {type: noise.white, data: clean, snr: 3}";
    for silence in [("10 nAm", "0"), ("constant", "cosine, frequency: 0, phase: 90 deg")] {
        let project = Project::new(&edit(SIGNAL, &[silence, ("data: clean}", stages)]));
        project
            .try_run(&[])
            .expect(1)
            .says(&["the stage `noisy`", "no signal, so the noise level cannot be set"]);
    }
}
