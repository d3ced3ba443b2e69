//! Interferers and moving heads, and the transforms that fight them.

use crate::project::*;

/// A response under a triaxial array, which can carry an expansion of low order. `CLEAN` is the transform.
const DISTURBED: &str = "\
version: 1
realizations: 40
stages:
  head: {type: head.sphere, radius: 70 mm}
  helmet: {type: sensors.on_scalp, count: 25, radius: 110 mm, axes: 3}
  source:
    type: sources.dipoles
    samples: 100
    dipoles: [{position: [15 mm, 0, 35 mm], orientation: [0, 1, 0], amplitude: 200 nAm, waveform: {shape: gaussian, center: 50, sigma: 4}}]
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  hiss: {type: noise.white, data: clean, std: 10 fT}
  noisy: {type: noise.interferer, data: hiss, position: [0, 3 m, 1 m], field: 10 pT, frequency: 50 Hz}
  data: {data: noisy, type: transform.CLEAN}
  fit: {type: estimator.dipole_fit, data: data}
  errors: {type: evaluate.localization, estimates: fit}
  left: {type: analysis.suppression, before: noisy, after: data}
";
const MAXWELL: &str = "maxwell, inner_order: 5, outer_order: 2";
const TONE: &str = "position: [0, 3 m, 1 m], field: 10 pT, frequency: 50 Hz";

fn study(transform: &str, changes: &[(&str, &str)]) -> String {
    edit(&DISTURBED.replace("CLEAN", transform), changes)
}

fn first(project: &Project, table: &str, column: &str) -> f64 {
    project.table(table).numbers(column).unwrap()[0].unwrap()
}

/// Three orthogonal channels of a site read the field's whole length, and a far field is the same at every site.
#[test]
fn every_time_course_of_an_interferer_has_the_stated_field() {
    for course in [
        "frequency: 50 Hz",
        "band: [100 Hz, 300 Hz]",
        "exponent: 0",
        "exponent: 1, knee: 100 Hz",
        "artefact: heartbeat, frequency: 10 Hz",
        "artefact: blink, frequency: 10 Hz",
    ] {
        let changes = [
            ("frequency: 50 Hz", course),
            ("[0, 3 m, 1 m]", "[0, 30 m, 10 m]"),
            (
                "  left: {type: analysis.suppression, before: noisy, after: data}",
                "  signals: {type: export.data, data: noisy}",
            ),
        ];
        let values = numbers(&Project::ran(&study("window", &changes)).table("signals.data"), "value");
        // The noise is worth at least 1,500 samples, which give its size to 2%.
        assert_near(rms(values) * 3.0_f64.sqrt(), 10e-12, 0.07);
    }
}

#[test]
fn the_ready_made_artefacts_spoil_a_fit_that_does_not_know_them_and_not_one_that_does() {
    for artefact in ["artefact: heartbeat, field: 1 pT", "artefact: blink, field: 1 pT"] {
        let rmse = |covariance: &str| {
            let fit = format!("data: data, covariance: {covariance}}}");
            let project = Project::ran(&study("window", &[(TONE, artefact), ("data: data}", &fit)]));
            first(&project, "errors.summary", "rmse_mm")
        };
        assert!(rmse("full") < 0.5 && rmse("diagonal") > 2.0, "{artefact}");
    }
}

#[test]
fn each_cleaning_removes_a_far_field_and_leaves_the_fit_unbiased() {
    let far = "  far: {type: sensors.on_scalp, count: 2, radius: 300 mm, axes: 3}
  helmet: {type: sensors.join, sensors: [near, far]}
  silent: {type: sources.dipoles, samples: 300, dipoles: [{position: [0, 0, 9 mm], orientation: [0, 1, 0], amplitude: 0}]}
  nothing: {type: data.simulate, head: head, sensors: helmet, sources: silent}
  quiet: {type: noise.white, data: nothing, std: 10 fT}
  room: {type: noise.interferer, data: quiet, position: [0, 3 m, 1 m], field: 10 pT, frequency: 50 Hz}
  source:";
    let with_room = [("  helmet:", "  near:"), ("  source:", far)];
    for (transform, changes) in [
        (MAXWELL, &[][..]),
        ("project, distant: 2", &[]),
        ("project, from: room, components: 1", &with_room),
        ("reference, from: room, channels: far*", &with_room),
    ] {
        let project = Project::ran(&study(transform, changes));
        // What is left is about the sensors' own 10 fT, of 5,800 fT.
        assert!(first(&project, "left.suppression", "shielding_db") > 45.0, "{transform}");
        let [bias, spread] = ["bias_mm", "std_mm"].map(|column| first(&project, "errors.summary", column));
        assert!(spread < 1.0 && bias < 3.0 * spread / 40.0_f64.sqrt(), "{transform}: {bias} and {spread}");
    }
}

/// Gain errors of σ on n sensors leave σ √((n − 3) / n) of a uniform field.
#[test]
fn homogeneous_field_correction_leaves_what_the_gain_errors_make() {
    let changes = [
        (
            "  helmet: {type: sensors.on_scalp, count: 25, radius: 110 mm, axes: 3}",
            "  believed: {type: sensors.on_scalp, count: 50, radius: 110 mm}\n  helmet: {type: sensors.perturb, sensors: believed, gain: 0.02}",
        ),
        ("[0, 3 m, 1 m], field: 10 pT", "[0, 3000 m, 1000 m], field: 1 nT"),
        (
            "  fit: {type: estimator.dipole_fit, data: data}\n  errors: {type: evaluate.localization, estimates: fit}\n",
            "",
        ),
        ("realizations: 40", "realizations: 300"),
    ];
    let project = Project::ran(&study("project, distant: 1", &changes));
    assert_near(first(&project, "left.suppression", "noise_share"), 0.02 * (47.0_f64 / 50.0).sqrt(), 0.03);
}

#[test]
fn maxwell_filtering_removes_a_far_field_after_a_projection_too() {
    let before = "  flat: {type: transform.project, data: noisy, distant: uniform}\n  data: {data: flat,";
    let project = Project::ran(&study(MAXWELL, &[("  data: {data: noisy,", before)]));
    assert!(first(&project, "left.suppression", "shielding_db") > 45.0);
}

#[test]
fn compensation_takes_away_the_error_that_a_moving_head_makes() {
    let rmse = |transform: &str| {
        let changes = [
            (
                "sources: source}",
                "sources: source, movement: {translation: 6 mm, rotation: 3 deg, steps: 5}}",
            ),
            ("field: 10 pT", "field: 1 fT"),
        ];
        first(&Project::ran(&study(transform, &changes)), "errors.summary", "rmse_mm")
    };
    assert!(rmse(MAXWELL) > 3.0 && rmse(&format!("{MAXWELL}, movement: true")) < 1.0);
}

#[test]
fn whitening_in_time_meets_the_bound_and_reports_the_moments_own_course() {
    let drift = (
        "noise.interferer, data: hiss, position: [0, 3 m, 1 m], field: 10 pT, frequency: 50 Hz",
        "noise.pink, data: hiss, std: 150 fT, exponent: 2",
    );
    let many = ("realizations: 40", "realizations: 300");
    let figure = |project: &Project, column| first(project, "errors.summary", column);
    let known = Project::ran(&study("whiten_time", &[drift, many]));
    assert_near(figure(&known, "std_mm"), figure(&known, "crlb_mm"), 0.1);
    let baseline = ("  data: {", "  early: {type: transform.window, data: noisy, end: 32}\n  data: {");
    let fitted = Project::ran(&study("whiten_time, baseline: early, order: 8", &[drift, many, baseline]));
    assert_near(figure(&fitted, "std_mm"), figure(&known, "crlb_mm"), 0.15);
    let plain = Project::ran(&study("window", &[drift, many]));
    assert!(figure(&plain, "std_mm") > 3.0 * figure(&known, "std_mm"));

    // At a given place, a map along time and its inverse leave least squares as it was.
    let place = "  place: {type: space.box, center: [15 mm, 0, 35 mm], size: [0, 0, 0], spacing: 1 mm}\n  fit: {type: estimator.scan, space: place,";
    let held = |transform| {
        Project::ran(&study(transform, &[drift, baseline, ("  fit: {type: estimator.dipole_fit,", place)]))
    };
    let unwhitened = held("window");
    for whitened in ["whiten_time", "whiten_time, baseline: early"].map(held) {
        for column in ["amplitude_rmse", "course_correlation"] {
            assert_near(figure(&whitened, column), figure(&unwhitened, column), 1e-9);
        }
    }
}

#[test]
fn what_cannot_be_cleaned_is_refused() {
    let with = |keys: &str| format!("{MAXWELL}, {keys}");
    let moving = ("sources: source}", "sources: source, trials: 2, movement: {translation: 1 mm}}");
    let before =
        |stage: &str| format!("  early: {{data: noisy, type: transform.{stage}}}\n  data: {{data: early,");
    let data = "  data: {data: noisy,";
    for (transform, changes, words) in [
        ("maxwell", &[][..], "95 components, but there are only 75 channels"),
        (&with("origin: [0, 0, 200 mm]"), &[], "the origin is 130 mm outside the head"),
        (MAXWELL, &[("count: 25", "count: 75"), (", axes: 3", "")], "cannot distinguish the components"),
        (&with("temporal: {duration: 60}"), &[], "noise alone reaches correlations of"),
        (&with("temporal: {duration: 1 s}"), &[], "longer than a trial"),
        (&with("movement: true"), &[], "no head movement to compensate"),
        (&with("movement: true"), &[moving, (data, &before("average"))], "combines several head positions"),
        ("project, distant: 8", &[], "80 components, but there are only 75 MEG channels"),
        ("project, from: noisy, components: 75", &[], "leaves nothing"),
        ("reference, channels: '*'", &[], "none is left"),
        ("reference, channels: S001*", &[(data, &before("window, end: 3"))], "too few to fit"),
        ("window, end: 9", &[(data, &before("whiten_time"))], "put it before `transform.whiten_time`"),
        (
            "whiten_time, baseline: noisy, order: 100",
            &[],
            "too short for an autoregressive model of order 100",
        ),
        ("window", &[("frequency: 50 Hz", "frequency: 50 Hz, exponent: 1")], "more than one time course"),
        ("window", &[("field: 10 pT, ", "")], "lacks `field`"),
        ("window", &[moving, ("trials: 2", "trials: 2, trial_interval: 9")], "cannot start 9 samples apart"),
        (
            "window",
            &[moving, ("head.sphere, radius: 70 mm", "head.bem, path: ball.surf")],
            "the head cannot move",
        ),
    ] {
        assert_refused(&study(transform, changes), words);
    }
    let far = study("window", &[moving, ("translation: 1 mm", "translation: 50 mm")]);
    Project::new(&far).try_run(&[]).expect(1).says(&["the moving head collides with the sensor"]);
}

#[test]
fn a_file_of_positions_with_a_fault_is_refused_at_its_line() {
    for (rows, words) in [
        ("0 0 0 0 0 0 0.04\n0 0 0 0 0 0 0.04\n", "line 3: the time is not after"),
        ("0 0 0 0 0 0 40\n1 0 0 0 0 0 40\n", "write them in metres"),
        ("0 2 0 0 0 0 0.04\n1 0 0 0 0 0 0.04\n", "unit quaternion"),
        ("0 0 0 0 0 0 0.04\n", "at least two head positions"),
    ] {
        let project =
            Project::new(&study("window", &[("sources: source}", "sources: source, movement: head.pos}")]));
        project.write("head.pos", format!("Time q1 q2 q3 q4 q5 q6\n{rows}"));
        let said = project.check().expect(2).stderr.replace('│', " ");
        assert!(said.split_whitespace().collect::<Vec<_>>().join(" ").contains(words), "{said}");
    }
}
