//! Faults in pipelines: each is found, placed and explained.

use crate::project::*;

#[test]
fn a_message_has_the_place_the_source_line_and_a_remedy() {
    let shown = Project::new(&edit(STUDY, &[("88 mm", "88")])).check().expect(2).stderr;
    let expected = "\
error: `head.radius` needs a unit: it is a length
   ╭─[study.yaml:4:37]
 3 │ stages:
 4 │   head: {type: head.sphere, radius: 88}
   ·                                     ──
 5 │   array: {type: sensors.rings, radius: 105 mm, rings: 3, spacing: 12 deg}
   ╰────
  help: write `88 mm`

The pipeline has 1 error. Nothing was computed.
";
    assert_eq!(shown, expected);
}

/// A change to the study, and the place and words of the one error that it must give.
const FAULTS: &[(&str, &str, &str, &[&str])] = &[
    ("radius: 88", "raduis: 88", "4:29", &["`head` has the unknown key `raduis`", "did you mean `radius`?"]),
    (
        "realizations",
        "realisations",
        "2:1",
        &["the pipeline has the unknown key `realisations`", "did you mean `realizations`?"],
    ),
    ("length: 4", "length: 4, colour: red", "10:", &["unknown key `colour`", "its keys are"]),
    ("head.sphere", "head.shpere", "4:16", &["unknown type `head.shpere`", "did you mean `head.sphere`?"]),
    ("noise.white", "white", "13:17", &["did you mean `noise.white`?"]),
    ("type: noise.white, ", "", "13:3", &["the stage `noisy` has no `type`"]),
    ("data: clean", "data: claen", "13:36", &["there is no stage `claen`", "did you mean `clean`?"]),
    ("20 fT", "$level", "13:48", &["`$level` is not a param or an axis"]),
    ("88 mm", "0.088", "4:37", &["write `0.088 m`"]),
    ("20 fT", "2e-14", "13:48", &["write `2e-14 T`"]),
    ("88 mm", "88 ms", "4:37", &["must be a length, but `88 ms` is a time"]),
    ("20 fT", "20 ft", "13:48", &["unknown unit `ft`", "did you mean `fT`?"]),
    ("20 fT", "5 fT/cm", "13:48", &["no value for the data's `mag` channels"]),
    ("88 mm", "'8,8 cm'", "4:37", &["has a comma", "decimal point"]),
    (
        "[-20 mm, 0, 70 mm]",
        "[-20 mm, 0, 70,5 mm]",
        "10:33",
        &["must have 3 values, but has 4", "decimal comma"],
    ),
    ("data: clean", "data: head", "13:36", &["`noisy.data` needs data, but `head` gives a head model"]),
    ("data: clean", "data: halves", "14:45", &["the stages form a cycle: noisy -> halves -> noisy"]),
    ("data: clean", "data: noisy", "13:36", &["the stages form a cycle: noisy -> noisy"]),
    ("rings: 3", "rings: 3, rings: 4", "5:58", &["duplicate key `rings`"]),
    ("  errors:", "  joint: {}\n  errors:", "17:3", &["duplicate key `joint`"]),
    ("std: 20 fT", "power_share: .nan", "13:56", &["must be finite, but is NaN"]),
    ("88 mm", ".inf", "4:37", &["must be finite"]),
    ("88 mm", "NaN mm", "4:37", &["must be a length, but is `NaN mm`"]),
    ("88 mm", "1e999 mm", "4:37", &["out of range"]),
    ("88 mm", "-88 mm", "4:37", &["must be above 0"]),
    ("20 fT", "-20 fT", "13:48", &["must not be negative"]),
    ("std: 20 fT", "power_share: 1", "13:56", &["must be below 1"]),
    ("std: 20 fT", "std: 20 fT, snr: 3", "13:3", &["given in more than one way"]),
    (", std: 20 fT", "", "13:3", &["the noise level is not given"]),
    (" 20 fT", " ", "13:", &["`noisy.std` has no value"]),
    ("dipoles: 2", "dipoles: 0", "15:61", &["must be at least 1"]),
    ("dipoles: 2", "dipoles: 1.5", "15:61", &["must be a whole number"]),
    (
        "dipoles: 2",
        "dipoles: 8",
        "15:61",
        &["a fit of 8 dipoles has 40 unknowns, but the data has 37 channels"],
    ),
    ("dipoles: 2", "orientation: fxed", "15:65", &["did you mean `fixed`?"]),
    ("realizations: 100", "realizations: 0", "2:15", &["must be at least 1"]),
    ("version: 1", "version: 2", "1:10", &["format version 2", "install a newer one"]),
    ("version: 1\n", "", "1:1", &["lacks the key `version`"]),
    ("version: 1", "version: 1\nname: ../up", "2:7", &["cannot be the name of a result folder"]),
    ("  errors:", "  ../errors:", "17:3", &["`../errors` cannot be a name"]),
    (", radius: 88 mm", "", "4:3", &["the sphere lacks the key `radius`"]),
    ("[0, 1, 0]", "[0, 0, 0]", "10:66", &["is a direction, but has zero length"]),
    ("hamming, length", "haming, length", "10:", &["did you mean `hamming`?"]),
    ("length: 4", "length: 9", "10:", &["needs 9 samples, but the recording has 8"]),
    ("hamming, length: 4", "cosine, frequency: 500 Hz", "10:", &["not below half the sampling rate"]),
    ("name: late", "name: early", "11:16", &["the name `early` is already used by an earlier source"]),
    ("name: late", "name: all", "11:16", &["the name `all` is already used by the summary"]),
    (", amplitude: 40 nAm", "", "10:9", &["lacks `amplitude`"]),
    ("70 mm", "90 mm", "10:33", &["the source `early` is 4.195 mm outside the head model `head`"]),
    ("105 mm", "85 mm", "5:3", &["37 of the 37 sensors of `array` are inside the head"]),
    ("12 deg", "60 deg", "5:67", &["must lie at less than 180 deg"]),
    (
        "{start: 4}",
        "{start: 4, end: 9}",
        "14:",
        &["the window ends at sample 9, past the end of the data", "not including 8 (8 ms)"],
    ),
    ("{start: 4}", "{start: 4, end: 4}", "14:", &["contains no samples"]),
    ("{start: 4}", "{start: 0.004}", "14:", &["write `0.004 s`, or a whole number of samples"]),
    ("[joint, split]", "[joint, split, joint]", "17:", &["lists `joint` twice"]),
    (
        "  errors:",
        "  again: {type: noise.white, data: halves, std: 1 fT}\n  errors:",
        "17:36",
        &["the data is partitioned"],
    ),
    ("version: 1", "version: 1\nprecision: 0.02", "2:12", &["write `2%`"]),
    ("20 fT", "3 fT/sqrt(Hz)", "13:48", &["root of the bandwidth"]),
    ("estimator.dipole_fit", "estimator.sLORETA", "15:17", &["`method: sloreta`"]),
    ("dipoles: 2", "count: 2", "15:52", &["did you mean `dipoles`?"]),
    ("[-20 mm, 0, 70 mm]", "[-20, 0, 70] mm", "10:", &["its own unit"]),
    ("  head:", "\thead:", "4:1", &["not valid YAML", "indent with spaces"]),
    ("88 mm}", "88 mm", "5:", &["not valid YAML"]),
];

#[test]
fn each_fault_gives_one_error_at_its_place() {
    let mut wrong = String::new();
    for &(from, to, place, words) in FAULTS {
        let outcome = Project::new(&edit(STUDY, &[(from, to)])).check();
        let place = format!("study.yaml:{place}");
        if outcome.code != Some(2)
            || words
                .iter()
                .chain(&[place.as_str(), "has 1 error."])
                .any(|text| !outcome.stderr.contains(text))
        {
            wrong += &format!("--- {to} at {place}\n{}", outcome.stderr);
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn all_faults_are_reported_at_once_and_run_computes_nothing() {
    let changes = [
        ("rings: 3", "rings: 3, rings: 3"),
        ("samples", "smaples"),
        ("70 mm", "99 mm"),
        ("20 fT", "20"),
        ("{start: 4}", "{start: 40}"),
        ("dipoles: 2", "dipoles: -2"),
        ("[joint, split]", "[jiont, head]"),
    ];
    let project = Project::new(&edit(STUDY, &changes));
    let words = [
        "duplicate key",
        "`smaples`",
        "outside the head",
        "needs a unit",
        "past the end of the data",
        "at least 1",
        "`jiont`",
        "needs estimates",
    ];
    project.try_run(&[]).expect(2).says(&words).says(&["has 8 errors"]);
    assert_eq!(project.names(""), ["study.yaml"]);
}

#[test]
fn a_fault_at_one_sweep_point_names_the_point() {
    let study = edit(STUDY, &[("70 mm", "$height"), ("20 fT", "$level")])
        + "sweep:\n  height: [70 mm, 99 mm]\n  level: [1 fT, 2]\n";
    let words = [
        "outside the head",
        "this happens at height = 99 mm\n",
        "`noisy.std` needs a unit",
        "study.yaml:20:17",
        "has 2 errors",
    ];
    Project::new(&study).check().expect(2).says(&words);
}

#[test]
fn what_nothing_uses_gets_a_warning() {
    let study = format!(
        "{STUDY}  spare: {{type: head.sphere, radius: 1 mm}}\nparams: {{idle: 1}}\nsweep: {{still: [1, 2]}}\n"
    );
    let words = [
        "warning: nothing uses the stage `spare`",
        "nothing uses the param `idle`",
        "nothing uses the axis `still`",
    ];
    Project::new(&study).check().expect(0).says(&words);
    assert_eq!(Project::new(STUDY).check().expect(0).stderr, "");
}

#[test]
fn slips_that_would_change_the_result_in_silence_get_a_warning() {
    let inward = edit(STUDY, &[("105 mm", "150 mm, coil: 5001, tilt: 180 deg")]);
    Project::new(&inward).check().expect(0).says(&["second loop nearer to the head"]);
    let unused = edit(STUDY, &[("20 fT", "{mag: 20 fT, grad: 5 fT/cm}")]);
    Project::new(&unused).check().expect(0).says(&["no `grad` channels"]);
    let swept = edit(&unused, &[("12 deg", "12 deg, coil: $coil")]) + "sweep: {coil: [2000, 3012]}\n";
    assert_eq!(Project::new(&swept).check().expect(0).stderr, "");
}

#[test]
fn mixed_channels_need_noise_on_every_type_or_on_none() {
    let helmet =
        ("sensors.rings, radius: 105 mm, rings: 3, spacing: 12 deg", "sensors.preset, system: neuromag306");
    Project::new(&edit(STUDY, &[helmet]))
        .check()
        .expect(2)
        .says(&["no value for the data's `grad` channels"]);
    Project::new(&edit(STUDY, &[helmet, ("20 fT", "{mag: 0, grad: 1 fT/cm}")]))
        .check()
        .expect(2)
        .says(&["cannot be whitened"]);
}

#[test]
fn pipelines_as_people_save_them_give_the_same_tables() {
    let expected = Project::ran(STUDY).tables();
    let spelled = edit(STUDY, &[("88 mm", "8.8e4 µm"), ("40 nAm", "40\u{a0}nA·m"), ("12 deg", "12°")]);
    let merged = edit(
        STUDY,
        &[
            ("joint: {", "joint: &fit {"),
            ("type: estimator.dipole_fit, data: halves", "<<: *fit, data: halves"),
        ],
    );
    for bytes in [
        format!("\u{feff}{}", spelled.replace('\n', "\r\n")).into_bytes(),
        format!("\u{feff}{spelled}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        [b"# Cram\xe9r\n", merged.as_bytes()].concat(),
    ] {
        let project = Project::new("");
        project.write("study.yaml", bytes);
        project.run(&[]);
        assert!(project.tables() == expected);
    }
}

#[test]
fn files_that_are_no_pipelines_are_refused() {
    let bomb = (1..30).fold("a0: &a0 [x, x]\n".to_owned(), |text, level| {
        text + &format!("a{level}: &a{level} [*a{0}, *a{0}]\n", level - 1)
    });
    for (text, words) in [
        ("", "a pipeline must be a mapping"),
        ("- 1", "a pipeline must be a mapping"),
        ("a: 1\n---\nb: 2\n", "more than one document"),
        ("a: !include other.yaml", "cannot contain tags"),
        (&"[".repeat(100_000), "nested more than 64 deep"),
        (&"- ".repeat(1000), "not valid YAML"),
        (&bomb, "not valid YAML"),
        ("PAR1\0\x01\x02\x03 and more bytes", "not a text file"),
    ] {
        Project::new(text).check().expect(2).says(&[words, "study.yaml"]);
    }
    Project::new("")
        .call(&["check", "absent.yaml"])
        .expect(2)
        .says(&["cannot read the pipeline absent.yaml"]);
}

#[test]
fn one_wrong_unit_gives_one_error() {
    let twice = "  more: {type: noise.white, data: noisy, std: $noise}\n  grid: {type: space.grid, head: head, spacing: 5 mm}\n";
    let with_noise = |top: &str| edit(STUDY, &[("std: 20 fT", "std: $noise")]) + twice + top;
    let usual = with_noise("params: {noise: 20 fT}\n");
    for (pipeline, words) in [
        (with_noise("params: {noise: 20 ft}\n"), "did you mean `fT`?"),
        (with_noise("sweep: {noise: [20 ft, 30 ft, 40 ft]}\n"), "the same problem occurs at 2 other places"),
        (with_noise("sweep: {noise: {from: 20 mm, to: 40 mm, count: 9}}\n"), "is a length"),
        (with_noise("sweep: {noise: {from: 20 ft, to: 40 ft, count: 9}}\n"), "the range"),
        (edit(&usual, &[("[-20 mm, 0, 70 mm]", "[-20, 5, 70]")]), "needs a unit"),
        (edit(&usual, &[("radius: 88 mm", "radius: 88 m")]), "help: in `head`"),
        (edit(&usual, &[("70 mm", "$z")]) + "sweep: {z: [50 cm, 60 cm, 70 cm]}\n", "outside"),
    ] {
        Project::new(&pipeline).check().expect(2).says(&[words, "has 1 error."]);
    }
    let two = edit(&with_noise("params: {noise: 20 ft}\n"), &[("5 mm", "5 ms")]);
    Project::new(&two).check().expect(2).says(&["has 2 errors."]);
}

#[test]
fn a_note_takes_one_line() {
    let pipeline = "version: 1
stages:
  subject: {type: anatomy.subject, template: fsaverage5}
  head: {type: head.sphere, anatomy: subject}
  cap: {type: sensors.on_scalp, anatomy: subject, count: 20}
  cortex: {type: space.cortex, anatomy: subject, spacing: 20 mm}
  seen: {type: analysis.sensitivity, head: head, sensors: cap, std: 9 fT, space: cortex, amplitude: $snr}
sweep: {snr: [1 nAm]}
";
    let said = Project::new(pipeline).check().expect(0).stderr;
    assert!(!said.is_empty() && said.lines().all(|line| line.starts_with("note: study.yaml:")), "{said}");
}
