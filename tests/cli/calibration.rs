//! Stated rates and bounds hold on seeded noise: the false alarms of `dipoles: auto`, its power, and the bound.

use std::collections::HashSet;

use crate::project::*;

/// The windows `before` and `after` hold `BASELINE` and `LENGTH` samples. `NOISE` has a stage named `noisy`. The
/// estimators get `after`, or the stage `cleaned` if `NOISE` has one.
const COUNTING: &str = "\
version: 1
realizations: 100
stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.helmet, count: 30, radius: 110 mm}
  grid: {type: space.grid, head: head, spacing: 25 mm}
  source:
    type: sources.dipoles
    samples: SAMPLES
    dipoles: [{position: [25 mm, 0, 50 mm], orientation: [0, 1, 0], amplitude: 0, waveform: {shape: hamming, start: BASELINE}}]
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  hiss: {type: noise.white, data: clean, std: 20 fT}
  NOISE
  before: {type: transform.window, data: noisy, end: BASELINE}
  after: {type: transform.window, data: noisy, start: BASELINE}
  free: &fit {type: estimator.dipole_fit, data: DATA, covariance: COVARIANCE, dipoles: auto, max_dipoles: 2}
  fixed: {<<: *fit, orientation: fixed}
  scan: &scan {<<: *fit, type: estimator.scan, space: grid}
  music: {<<: *scan, type: estimator.music}
  rap_music: {<<: *scan, type: estimator.rap_music}
  lcmv: {<<: *scan, type: estimator.lcmv}
  sloreta: {<<: *scan, type: estimator.minimum_norm, method: sloreta}
  focuss: {<<: *scan, type: estimator.focuss}
  p_norm: {<<: *scan, type: estimator.p_norm}
  mrf: {<<: *scan, type: estimator.mrf}
  champagne: {<<: *scan, type: estimator.champagne}
  fewest: {type: estimator.minimum_source, data: DATA, space: grid, covariance: COVARIANCE, max_dipoles: 2}
  found: {type: export.estimates, estimates: [ESTIMATORS]}
";
const ALL: &str =
    "free, fixed, scan, music, rap_music, lcmv, sloreta, focuss, p_norm, mrf, champagne, fewest";
/// One estimator for each way to count.
const ONE_OF_EACH: &str = "free, fixed, scan, p_norm, fewest";

const BRAIN: &str =
    "noisy: {type: noise.brain, data: hiss, amplitude: 3 nAm, dipoles: 100, depth: {min: 10 mm}}";
const ESTIMATED: &str = "{baseline: before}";

/// Radial sensors on one sphere cannot carry Maxwell filtering, so for that they get a second axis. A study that names
/// the electrode `E007` gets shells, and electrodes beside its coils.
fn with_suitable_array(study: String) -> String {
    if study.contains("maxwell") {
        edit(&study, &[("sensors.helmet,", "sensors.on_scalp, axes: 2,")])
    } else if study.contains("E007") {
        let shells = "shells: [{radius: 85 mm, conductivity: 0.3 S/m}, {radius: 91 mm, conductivity: 0.006 S/m}, {radius: 97 mm, conductivity: 0.3 S/m}]";
        let arrays = "  cap: {type: sensors.electrodes, count: 24, head: head}
  helmet: {type: sensors.join, sensors: [coils, cap]}\n  coils:";
        edit(
            &study,
            &[("radius: 85 mm", shells), ("  helmet:", arrays), ("20 fT", "{mag: 20 fT, eeg: 0.2 uV}")],
        )
    } else {
        study
    }
}

struct Case<'a> {
    noise: &'a str,
    covariance: &'a str,
    baseline: usize,
}

impl Case<'_> {
    /// For each estimator, its name and the realizations of 100 in which it gave a first dipole and a second one.
    fn counts(
        &self,
        length: usize,
        amplitude: &str,
        estimators: &'static str,
    ) -> Vec<(&'static str, [usize; 2])> {
        let study =
            edit(COUNTING, &[("NOISE", self.noise), ("amplitude: 0", &format!("amplitude: {amplitude}"))])
                .replace("SAMPLES", &(self.baseline + length).to_string())
                .replace("BASELINE", &self.baseline.to_string())
                .replace("COVARIANCE", self.covariance)
                .replace("ESTIMATORS", estimators)
                .replace("DATA", if self.noise.contains("cleaned:") { "cleaned" } else { "after" });
        let project = Project::new(&with_suitable_array(study));
        project.run(&["--no-cache"]);
        let found = project.table("found.dipoles");
        let (names, numbers) = (texts(&found, "estimator"), found.numbers("dipole").unwrap());
        let realizations = found.numbers("realization").unwrap();
        // A failure has a row with no number, and counts as a first dipole here.
        let with_dipole = |name: &str, number: f64| {
            let rows =
                (0..names.len()).filter(|&row| names[row] == name && numbers[row].unwrap_or(0.0) == number);
            rows.map(|row| realizations[row].map(f64::to_bits)).collect::<HashSet<_>>().len()
        };
        estimators
            .split(", ")
            .map(|name| (name, [0.0, 1.0].map(|number| with_dipole(name, number))))
            .collect()
    }

    #[track_caller]
    fn assert_few_false_alarms(&self, lengths: &[usize], estimators: &'static str) {
        for &length in lengths {
            let counts = self.counts(length, "0", estimators);
            println!("{length}: {counts:?}");
            assert!(counts.iter().all(|(_, [any, _])| *any <= 5), "{} at {length}: {counts:?}", self.noise);
        }
    }
}

const LENGTHS: [usize; 4] = [1, 10, 100, 1000];

#[test]
fn under_a_known_covariance_noise_gives_a_dipole_at_most_5_times_in_100() {
    Case { noise: BRAIN, covariance: "full", baseline: 1 }.assert_few_false_alarms(&LENGTHS, ALL);
}

#[test]
fn under_an_estimated_covariance_noise_gives_a_dipole_at_most_5_times_in_100() {
    Case { noise: BRAIN, covariance: ESTIMATED, baseline: 60 }.assert_few_false_alarms(&LENGTHS, ALL);
    let plain = "{baseline: before, shrinkage: 0}";
    for (covariance, baseline) in [(ESTIMATED, 10), (ESTIMATED, 600), (plain, 90)] {
        Case { noise: BRAIN, covariance, baseline }.assert_few_false_alarms(&[1, 100], ONE_OF_EACH);
    }
}

#[test]
fn at_reduced_rank_noise_gives_a_dipole_at_most_5_times_in_100() {
    let noise = &(BRAIN.replace("noisy", "brain")
        + "\n  noisy: {type: transform.project, data: brain, distant: gradient}");
    Case { noise, covariance: "full", baseline: 1 }.assert_few_false_alarms(&LENGTHS, ALL);
    for covariance in ["diagonal", ESTIMATED] {
        Case { noise, covariance, baseline: 100 }.assert_few_false_alarms(&[1, 100], ONE_OF_EACH);
    }
}

#[test]
fn noise_that_is_correlated_in_time_gives_a_dipole_at_most_5_times_in_100() {
    for noise in [
        &BRAIN.replace("dipoles", "exponent: 1, dipoles"),
        "noisy: {type: noise.line, data: hiss, frequency: 50 Hz, field: 100 fT, gradient: 10 fT/cm}",
        "noisy: {type: transform.filter, data: hiss, low_pass: 60 Hz}",
        "drift: {type: noise.pink, data: hiss, std: 100 fT, exponent: 2}\n  noisy: {type: transform.baseline, data: drift, end: 20}",
    ] {
        for covariance in ["full", ESTIMATED] {
            Case { noise, covariance, baseline: 200 }.assert_few_false_alarms(&[1, 300], ONE_OF_EACH);
        }
    }
}

#[test]
fn after_interference_is_suppressed_noise_gives_a_dipole_at_most_5_times_in_100() {
    let drift = "noise.pink, std: 100 fT, exponent: 2";
    let device = "noise.interferer, position: [0, 1 m, 0], field: 1 pT, band: [20 Hz, 80 Hz]";
    for (noise, transform) in [
        (device, "window"),
        (device, "maxwell, inner_order: 3, outer_order: 1"),
        (device, "maxwell, inner_order: 3, outer_order: 1, temporal: true"),
        (device, "project, distant: 3"),
        (device, "project, from: before, components: 1"),
        (device, "reference, channels: [S001, S030]"),
        (drift, "whiten_time"),
        (drift, "whiten_time, baseline: before"),
        (device, "whiten_time"),
    ] {
        let noise = format!(
            "noisy: {{data: hiss, type: {noise}}}\n  cleaned: {{data: after, type: transform.{transform}}}"
        );
        Case { noise: &noise, covariance: "full", baseline: 100 }
            .assert_few_false_alarms(&[200], ONE_OF_EACH);
    }
}

#[test]
fn on_electrodes_alone_and_with_coils_noise_gives_a_dipole_at_most_5_times_in_100_and_a_source_one() {
    for kept in ["channel_type: eeg", "exclude: E001"] {
        let noise = &format!(
            "{}\n  kept: {{type: transform.pick, data: brain, {kept}}}
  noisy: {{type: transform.reference, data: kept, to: E007}}",
            BRAIN.replace("noisy", "brain")
        );
        Case { noise, covariance: "full", baseline: 1 }.assert_few_false_alarms(&[10], ALL);
        let case = Case { noise, covariance: ESTIMATED, baseline: 100 };
        case.assert_few_false_alarms(&[1, 100], ONE_OF_EACH);
        for (name, [any, second]) in case.counts(40, "100 nAm", ONE_OF_EACH) {
            assert!(any == 100 && second <= 5, "{name} on {kept}: {any} and {second}");
        }
    }
}

/// The source has about half a noise variance of energy in each sample, spread over 30 channels.
#[test]
fn every_estimator_finds_a_source_that_no_single_sample_shows_and_finds_it_once() {
    let case = Case { noise: "noisy: {type: transform.window, data: hiss}", covariance: "full", baseline: 1 };
    for (name, [any, second]) in case.counts(1000, "1.6 nAm", ALL) {
        assert!(any >= 95 && second <= 5, "{name}: {any} and {second}");
    }
}

#[test]
fn an_estimated_covariance_finds_a_clear_source_and_finds_it_once() {
    for baseline in [60, 600] {
        let case = Case { noise: BRAIN, covariance: ESTIMATED, baseline };
        for (name, [any, second]) in case.counts(40, "100 nAm", ALL) {
            assert!(any == 100 && second <= 5, "{name} with {baseline} samples: {any} and {second}");
        }
    }
}

/// A pulse on a steady tone, so that every chain leaves some signal. `CHAIN` ends in a stage named `data`.
const BOUNDED: &str = "\
version: 1
realizations: 1000
stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.helmet, count: 24, radius: 110 mm}
  source:
    type: sources.dipoles
    samples: 40
    dipoles:
      - position: [10 mm, 0, 55 mm]
        components:
          - {orientation: [0, 1, 0], amplitude: 900 nAm, waveform: {shape: cosine, frequency: 100 Hz}}
          - {orientation: [0, 1, 0], amplitude: 900 nAm, waveform: {shape: gaussian, center: 30, sigma: 3}}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source, trials: 2}
  hiss: {type: noise.white, data: clean, std: 10 fT}
  noisy: {data: hiss, type: NOISE}
CHAIN
  fit: {type: estimator.dipole_fit, data: data}
  errors: {type: evaluate.localization, estimates: fit}
";

/// Each chain of transforms, and whether it has a bound under every noise.
const CHAINS: [(&[&str], bool); 17] = [
    (&["window, at: 30"], true),
    (&["window, start: 20"], false),
    (&["average", "pick, exclude: S00*", "window, at: 30"], true),
    (&["project, distant: uniform", "window, at: 30"], true),
    (&["field_gradient, keep: 12, oracle: true", "window, at: 30"], true),
    (&["baseline, end: 5", "window, at: 30"], true),
    (&["window, start: 2", "baseline, end: 7", "partition, windows: [{start: 30, end: 31}]"], true),
    (&["baseline, end: 5", "partition, windows: [{start: 30, end: 31}, {start: 32, end: 33}]"], false),
    (&["filter, low_pass: 200 Hz", "window, at: 0"], true),
    (&["filter, high_pass: 30 Hz, notch: 50 Hz", "baseline, end: 5", "average", "window, at: 30"], true),
    (&["fourier, frequency: 100 Hz"], false),
    (
        &[
            "baseline, end: 5",
            "filter, low_pass: 200 Hz",
            "fourier, frequency: 100 Hz, taper: hann, per_trial: true",
        ],
        false,
    ),
    (&["fourier, frequency: [100 Hz, 200 Hz]"], false),
    (&["maxwell, inner_order: 3, outer_order: 1", "window, at: 30"], true),
    (&["project, distant: 2", "window, start: 26, end: 34"], false),
    (&["window, start: 26, end: 34", "whiten_time"], false),
    (&["average", "whiten_time"], false),
];

#[test]
fn a_fit_is_within_10_percent_of_its_bound_after_every_noise_and_chain_or_has_no_bound() {
    let mut bounds = 0;
    for noise in [
        "noise.white, std: 30 fT",
        "noise.pink, std: 100 fT, exponent: 2",
        "noise.brain, amplitude: 3 nAm, dipoles: 50, exponent: 1.5",
        "noise.line, frequency: 90 Hz, field: 200 fT, gradient: 30 fT/cm",
    ] {
        for (chain, is_bounded) in CHAINS {
            let name = |step: usize| if step == 0 { "noisy".into() } else { format!("step{step}") };
            let stage = |(step, transform)| {
                format!("  {}: {{data: {}, type: transform.{transform}}}\n", name(step + 1), name(step))
            };
            let stages: String = chain.iter().enumerate().map(stage).collect();
            let study =
                edit(BOUNDED, &[("NOISE", noise), ("CHAIN", &stages.replace(&name(chain.len()), "data"))]);
            let project = Project::new(&with_suitable_array(study));
            project.run(&["--no-cache"]);
            let summary = project.table("errors.summary");
            let (spread, bound) = (numbers(&summary, "std_mm")[0], summary.numbers("crlb_mm").unwrap()[0]);
            println!("{noise} {chain:?} {:?}", bound.map(|bound| spread / bound));
            // Of several segments the evaluation takes the nearest dipole, which may beat the bound of one.
            let least = if chain.last().unwrap().contains("}, {") { 0.6 } else { 0.9 };
            let is_near = |bound: f64| (least..1.1).contains(&(spread / bound));
            assert!(
                bound.map_or(!is_bounded, is_near),
                "{spread} and {bound:?} under {noise} after {chain:?}"
            );
            bounds += usize::from(bound.is_some());
        }
    }
    assert!(bounds >= 40, "{bounds}");
}

#[test]
fn each_segment_and_each_phase_has_the_bound_of_its_own_noise() {
    let drifting = edit(BOUNDED, &[("NOISE", "noise.pink, std: 200 fT, exponent: 2"), ("1000", "2")]);
    let bound = |changes: &[(&str, &str)]| {
        let summary = Project::ran(&edit(&drifting, changes)).table("errors.summary");
        numbers(&summary, "crlb_mm")[0]
    };
    let zeroed =
        "  zeroed: {type: transform.baseline, data: noisy, end: 5}\n  data: {data: zeroed, type: transform.";
    // The source is strongest at the samples 10 and 30, and silent at none of these.
    let [early, late] =
        [10, 30].map(|sample| bound(&[("CHAIN", &format!("{zeroed}window, at: {sample}}}"))]));
    let both = bound(&[(
        "CHAIN",
        &format!("{zeroed}partition, windows: [{{start: 10, end: 11}}, {{start: 30, end: 31}}]}}"),
    )]);
    assert_near(both, early.min(late), 1e-6);

    // A drift differs between the window's ends, and that leaks into the sine part of a phasor.
    let phasor = ("CHAIN", "  data: {type: transform.fourier, data: noisy, frequency: 100 Hz}");
    let steady = ("900 nAm, waveform: {shape: gaussian", "0, waveform: {shape: gaussian");
    let [cosine, sine] = ["18 deg", "108 deg"]
        .map(|phase| bound(&[phasor, steady, ("100 Hz", &format!("100 Hz, phase: {phase}"))]));
    assert!(sine > 1.2 * cosine, "{cosine} {sine}");
}

/// Each repeat is a group of realizations, and the truth is the RMSE over all of them.
#[test]
fn from_20_realizations_on_the_interval_covers_the_rmse_of_sources_at_all_depths_93_times_in_100() {
    let study = "\
version: 1
realizations: 50000
stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.helmet, count: 40, radius: 110 mm}
  upper: {type: space.box, head: head, center: [0, 0, 40 mm], size: [160 mm, 160 mm, 80 mm], spacing: 8 mm}
  source: {type: sources.random, head: head, space: upper, depth: {min: 5 mm, max: 55 mm}, amplitude: 100 nAm}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: 10 fT}
  fit: {type: estimator.dipole_fit, data: noisy}
  of_20: {type: evaluate.localization, estimates: fit, group_by: {column: realization, width: 20}}
  of_50: {type: evaluate.localization, estimates: fit, group_by: {column: realization, width: 50}}
";
    let project = Project::new(study);
    project.run(&["--no-cache"]);
    let truth = numbers(&project.table("of_20.summary"), "rmse_mm")[0];
    for stage in ["of_20", "of_50"] {
        let groups = project.table(&format!("{stage}.groups"));
        let ends = numbers(&groups, "rmse_low_mm").into_iter().zip(numbers(&groups, "rmse_high_mm"));
        let share = ends.filter(|&(low, high)| (low..high).contains(&truth)).count() as f64
            / groups.row_count() as f64;
        println!("{stage}: {share}");
        assert!(share >= 0.93, "{stage}: {share}");
        assert!(texts(&groups, "rmse_note").iter().all(|note| *note == "too few realizations"));
    }
    assert_eq!(texts(&project.table("of_20.summary"), "rmse_note"), ["", ""]);
}
