//! Each kind of noise is what its keys say, and the covariance that the data carries is that of its draws.

use crate::project::*;

/// Tests put their stages in place of `NOISE`, the last one named `noisy`.
const BASE: &str = "\
version: 1
realizations: 800
stages:
  head: {type: head.sphere, radius: 80 mm}
  cap: {type: sensors.helmet, count: 30, radius: 105 mm}
  source: {type: sources.dipoles, samples: 20, dipoles: [{position: [20 mm, 0, 55 mm], orientation: [0, 1, 0], amplitude: 300 nAm}]}
  clean: {type: data.simulate, head: head, sensors: cap, sources: source}
  NOISE
";
const FIT: &str = "  one: {type: transform.window, data: noisy, at: 15}
  fit: {type: estimator.dipole_fit, data: one}
  errors: {type: evaluate.localization, estimates: fit}
";
const HISS: &str = "hiss: {type: noise.white, data: clean, std: 20 fT}\n  ";
const BRAIN: &str = "noisy: {type: noise.brain, data: hiss, amplitude: 1 nAm}";

fn error_and_bound(study: &str) -> (f64, Option<f64>) {
    let summary = Project::ran(study).table("errors.summary");
    (numbers(&summary, "rmse_mm")[0], summary.numbers("crlb_mm").unwrap()[0])
}

/// A fit is at the bound only if the covariance has the draws' shape and size. 800 errors scatter by under 2.5%.
#[test]
fn a_whitened_fit_is_at_the_bound_under_every_noise_and_transform() {
    let pulse = "amplitude: 300 nAm, waveform: {shape: gaussian, center: 15, sigma: 2}";
    for (stages, trials) in [
        (BRAIN, 1),
        ("noisy: {type: noise.pink, data: hiss, std: 50 fT}", 1),
        ("noisy: {type: noise.line, data: hiss, frequency: 50 Hz, field: 1 pT, gradient: 50 fT/cm}", 1),
        (
            "a: {type: noise.pink, data: hiss, std: 80 fT, exponent: 2}\n  noisy: {type: transform.baseline, data: a, end: 4}",
            1,
        ),
        (
            "a: {type: noise.brain, data: hiss, amplitude: 1 nAm, exponent: 1}\n  noisy: {type: transform.filter, data: a, low_pass: 150 Hz, high_pass: 20 Hz}",
            1,
        ),
        (
            "a: {type: noise.line, data: hiss, frequency: 90 Hz, field: 1 pT}\n  noisy: {type: transform.average, data: a, blocks: 2}",
            6,
        ),
        (
            "a: {type: transform.pick, data: hiss, exclude: S02*}\n  b: {type: transform.project, data: a, distant: gradient}\n  noisy: {type: noise.brain, data: b, amplitude: 1 nAm}",
            1,
        ),
    ] {
        let repeated = format!("sources: source, trials: {trials}");
        let study = edit(
            BASE,
            &[
                ("NOISE", &[HISS, stages].concat()),
                ("amplitude: 300 nAm", pulse),
                ("sources: source", &repeated),
            ],
        );
        let (error, bound) = error_and_bound(&(study + FIT));
        assert!((error / bound.unwrap() - 1.0).abs() < 0.08, "{error} {bound:?}: {stages}");
    }
}

#[test]
fn coloured_noise_has_a_bound_over_a_few_samples_and_none_over_many() {
    let study = edit(BASE, &[("NOISE", "noisy: {type: noise.pink, data: clean, std: 50 fT}")]);
    let (error, bound) = error_and_bound(&(study.clone() + &edit(FIT, &[("at: 15", "start: 15")])));
    assert_near(error, bound.unwrap(), 0.1);
    assert_eq!(
        error_and_bound(&(edit(&study, &[("800", "2")]) + &edit(FIT, &[("at: 15", "start: 0")]))).1,
        None
    );
}

#[test]
fn a_covariance_from_a_long_baseline_is_nearly_as_good_as_the_true_one_and_a_diagonal_one_is_not() {
    let late = "amplitude: 300 nAm, waveform: {shape: samples, start: 600, values: [1]}";
    let study = edit(
        BASE,
        &[
            ("NOISE", &[HISS, BRAIN].concat()),
            ("samples: 20", "samples: 601"),
            ("amplitude: 300 nAm", late),
            ("800", "300"),
        ],
    );
    let study = study
        + &edit(FIT, &[("at: 15", "at: 600")])
        + "  before: {type: transform.window, data: noisy, end: 600}\n";
    let [full, estimated, diagonal] = ["full", "{baseline: before}", "diagonal"].map(|choice| {
        error_and_bound(&edit(&study, &[("data: one", &format!("data: one, covariance: {choice}"))]))
    });
    assert!(
        estimated.0 > full.0 && estimated.0 < 1.1 * full.0 && diagonal.0 > 1.15 * full.0,
        "{full:?} {estimated:?} {diagonal:?}"
    );
    assert_eq!([estimated.1, diagonal.1], [full.1; 2]);
    let short =
        [("data: one", "data: one, covariance: {baseline: before, shrinkage: 0}"), ("end: 600", "end: 20")];
    assert_refused(&edit(&study, &short), "20 samples are too few");
}

fn noise_alone(stages: &str, changes: &[(&str, &str)]) -> Project {
    Project::ran(
        &(edit(&edit(BASE, &[("NOISE", stages), ("300 nAm", "0")]), changes)
            + "  out: {type: export.data, data: noisy}\n"),
    )
}

#[test]
fn pink_noise_has_its_deviation_and_its_slope() {
    let stages = "noisy: {type: noise.pink, data: clean, std: 50 fT, exponent: 1.5, knee: 5 Hz}
  both: {type: transform.fourier, data: noisy, frequency: [50 Hz, 200 Hz], taper: hann}
  parts: {type: analysis.phasors, data: both, realizations: 100}";
    let project = noise_alone(stages, &[("samples: 20", "samples: 200"), ("800", "100")]);
    assert_near(rms(numbers(&project.table("out.data"), "value")), 50e-15, 0.02);
    let sizes = numbers(&project.table("parts.phasors"), "magnitude");
    let [low, high] =
        [0, 1].map(|frequency| rms(sizes.chunks(30).skip(frequency).step_by(2).flatten().copied()));
    assert_near(low / high, 4.0_f64.powf(0.75), 0.05);
}

#[test]
fn line_noise_is_a_uniform_field_that_gradiometers_and_a_projection_remove() {
    let line = "noisy: {type: noise.line, data: clean, frequency: 50 Hz, field: 1 pT}";
    let level = |stages: &str, changes: &[(&str, &str)]| {
        rms(numbers(&noise_alone(stages, changes).table("out.data"), "value"))
    };
    assert_near(level(line, &[]), 1e-12, 0.04);
    assert_eq!(level(line, &[("105 mm", "105 mm, coil: 5001"), ("800", "2")]), 0.0);
    assert!(
        level(
            &(line.replace("noisy", "a") + "\n  noisy: {type: transform.project, data: a, distant: uniform}"),
            &[("800", "2")]
        ) < 1e-26
    );
    assert_refused(&(edit(BASE, &[("NOISE", line)]) + FIT), "add sensor noise");
}

#[test]
fn errors_of_gain_position_and_orientation_act_on_interference_and_on_brain_noise() {
    let level = |noise: &str, errors: &str, changes: &[(&str, &str)]| {
        let sensors = format!(
            "  actual: {{type: sensors.perturb, sensors: cap, {errors}}}\n  clean: {{type: data.simulate, head: head, sensors: actual"
        );
        let own = [
            ("  clean: {type: data.simulate, head: head, sensors: cap", &sensors[..]),
            ("800", "400"),
            ("samples: 20", "samples: 1"),
        ];
        numbers(&noise_alone(noise, &[&own, changes].concat()).table("out.data"), "value")
    };
    // Homogeneous field correction takes 3 of the 30 directions from what the errors add to a uniform field.
    let corrected = "a: {type: noise.line, data: clean, frequency: 50 Hz, field: 100 pT}
  noisy: {type: transform.project, data: a, distant: uniform}";
    let left = 100e-12 * (27.0_f64 / 30.0).sqrt();
    assert_near(rms(level(corrected, "gain: 0.02", &[])), 0.02 * left, 0.05);
    // Two of a turn's three axes move the normal.
    assert_near(
        rms(level(corrected, "orientation: 1 deg", &[])),
        1_f64.to_radians() * (2.0_f64 / 3.0).sqrt() * left,
        0.05,
    );

    // Gains that scatter by 0.5 raise the mean power by a quarter.
    let brain =
        "noisy: {type: noise.brain, data: clean, amplitude: 1 nAm, dipoles: 100, depth: {min: 20 mm}}";
    let [exact, uneven, moved] =
        ["gain: 0", "gain: 0.5", "position: 2 mm"].map(|errors| level(brain, errors, &[]));
    assert_near(rms(uneven), 1.25_f64.sqrt() * rms(exact.clone()), 0.03);
    assert!(rms(exact.iter().zip(moved).map(|(exact, moved)| exact - moved)) > 0.01 * rms(exact.clone()));
}

#[test]
fn stretches_of_a_recording_and_draws_from_its_covariance_have_the_same_level() {
    let own = [
        ("sensors.helmet, count: 30, radius: 105 mm", "sensors.file, path: tone-ave.fif"),
        ("radius: 80 mm", "radius: 60 mm, center: [0, 0, 40 mm]"),
    ];
    let [stretches, draws] =
        ["recorded, path: room-raw.fif.gz", "covariance, path: room-cov.fif"].map(|kind| {
            let values = numbers(
                &noise_alone(&format!("noisy: {{data: clean, scale: 2, type: noise.{kind}}}"), &own)
                    .table("out.data"),
                "value",
            );
            (0..11)
                .map(|channel| rms(values.chunks(20).skip(channel).step_by(11).flatten().copied()))
                .collect::<Vec<_>>()
        });
    stretches.into_iter().zip(draws).for_each(|(a, b)| assert_near(a, b, 0.05));
    let recorded = edit(
        &edit(BASE, &own),
        &[("NOISE", "noisy: {type: noise.recorded, data: clean, path: room-raw.fif.gz}")],
    );
    assert_refused(
        &edit(&recorded, &[("samples: 20", "samples: 401")]),
        "in good time spans that can hold a trial",
    );
    assert_refused(
        &edit(&recorded, &[("samples: 20", "sampling_rate: 600 Hz")]),
        "is sampled at 1000.000 Hz",
    );
}
