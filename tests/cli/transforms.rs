//! Baselines, filters, picks and averages on signals whose outcome is known.

use crate::project::*;

const TONE: &str = "\
version: 1
realizations: 1
stages:
  head: {type: head.sphere, radius: 80 mm}
  cap: {type: sensors.helmet, count: 12, radius: 105 mm}
  source:
    type: sources.dipoles
    samples: 2000
    dipoles: [{position: [20 mm, 0, 55 mm], orientation: [0, 1, 0], amplitude: 10 nAm, waveform: {shape: cosine, frequency: 50 Hz, phase: 30 deg}}]
  clean: {type: data.simulate, head: head, sensors: cap, sources: source}
  changed: {data: clean, type: transform.CHANGE}
  middle: {type: transform.window, data: changed, start: 900, end: 1100}
  out: {type: export.data, data: middle}
  fit: {type: estimator.dipole_fit, data: middle}
  errors: {type: evaluate.localization, estimates: fit}
";

fn changed(change: &str) -> Project {
    Project::ran(&edit(TONE, &[("CHANGE", change)]))
}

#[test]
fn a_filter_has_butterworths_squared_gain_and_no_phase_and_takes_the_truth_along() {
    let before = numbers(&changed("window").table("out.data"), "value");
    for (keys, gain) in [
        ("low_pass: 50 Hz", 0.5),
        ("high_pass: 100 Hz, order: 1", 0.2),
        ("high_pass: 25 Hz, low_pass: 100 Hz, order: 2", (16.0_f64 / 17.0).powi(2)),
        ("notch: 60 Hz, notch_width: 20 Hz", 0.5),
        ("notch: [50 Hz, 100 Hz], notch_width: 20 Hz", 0.0),
    ] {
        let project = changed(&format!("filter, {keys}"));
        let after = numbers(&project.table("out.data"), "value");
        assert!(
            rms(after.iter().zip(&before).map(|(after, before)| after - gain * before))
                < 1e-4 * rms(before.clone()),
            "{keys}"
        );
        assert!(gain == 0.0 || numbers(&project.table("errors.trials"), "amplitude_error")[0].abs() < 1e-6);
    }
}

#[test]
fn a_baseline_is_zero_afterwards() {
    let values = numbers(&changed("baseline, start: 900, end: 905").table("out.data"), "value");
    assert!(
        values
            .chunks(200)
            .all(|channel| channel[..5].iter().sum::<f64>().abs() < 1e-12 * rms(channel.to_vec()))
    );
}

#[test]
fn a_pick_keeps_what_it_names() {
    let table = changed("pick, channels: ['S00*', S012], exclude: '*3'").table("out.data");
    assert_eq!(
        Vec::from_iter(texts(&table, "channel").into_iter().step_by(200)),
        ["S001", "S002", "S004", "S005", "S006", "S007", "S008", "S009", "S012"]
    );
}

#[test]
fn blocks_are_the_means_of_successive_trials() {
    let stages = "  mean: {type: transform.average, data: noisy, blocks: 2}\n  each: {type: export.data, data: noisy}\n  means: {type: export.data, data: mean}\n";
    let project = Project::ran(
        &(edit(STUDY, &[("sources: sources}", "sources: sources, trials: 4}"), ("100", "1")]) + stages),
    );
    let (each, means) =
        (numbers(&project.table("each.data"), "value"), numbers(&project.table("means.data"), "value"));
    for (pair, mean) in each.chunks(16).zip(means.chunks(8)) {
        (0..8).for_each(|sample| assert_near(mean[sample], (pair[sample] + pair[8 + sample]) / 2.0, 1e-12));
    }
    assert_eq!(numbers(&project.table("each.data"), "trial")[7..9], [0.0, 1.0]);
}

#[test]
fn a_transform_that_cannot_work_is_refused() {
    for (change, message) in [
        ("filter", "the filter removes nothing"),
        ("filter, low_pass: 500 Hz", "not below half the sampling rate"),
        ("filter, low_pass: 5 Hz, high_pass: 40 Hz", "nothing would pass"),
        ("pick, channels: S 001", "did you mean `S001`?"),
        ("pick, channel_type: grad", "no channel is left"),
        ("average, blocks: 3", "cannot be divided into 3 equal blocks"),
        ("project, path: room-cov.fif", "no projector on any of the data's channels"),
        ("baseline, end: 0 ms", "contains no samples"),
    ] {
        assert_refused(&edit(TONE, &[("CHANGE", change)]), message);
    }
}
