//! Electrodes through the whole chain, alone and with coils.

use crate::project::*;

/// A radial source under 32 electrodes and 30 coils. Tests add stages at its end.
pub const BOTH: &str = "\
version: 1
realizations: 4
stages:
  head:
    type: head.sphere
    shells: [{radius: 78 mm, conductivity: 0.3 S/m}, {radius: 84 mm, conductivity: 0.006 S/m}, {radius: 90 mm, conductivity: 0.3 S/m}]
  cap: {type: sensors.electrodes, montage: biosemi32, head: head}
  helmet: {type: sensors.helmet, count: 30, radius: 110 mm}
  all: {type: sensors.join, sensors: [helmet, cap]}
  source:
    type: sources.dipoles
    samples: 200
    dipoles: [{position: [20 mm, 0, 60 mm], orientation: [1, 0, 3], amplitude: 50 nAm, waveform: {shape: cosine, frequency: 100 Hz}}]
  clean: {type: data.simulate, head: head, sensors: all, sources: source}
  hiss: {type: noise.white, data: clean, std: {mag: 20 fT, eeg: 0.2 uV}}
  noisy: {type: noise.brain, data: hiss, amplitude: 1 nAm, dipoles: 100}
";

const ESTIMATORS: [&str; 16] = [
    "dipole_fit",
    "multipole_fit",
    "scan, space: grid",
    "music, space: grid",
    "rap_music, space: grid",
    "lcmv, space: grid",
    "dics, space: grid, band: [60 Hz, 140 Hz]",
    "minimum_norm, space: grid, method: sloreta",
    "minimum_norm, space: grid, method: eloreta",
    "minimum_norm, space: grid, polish: grid",
    "focuss, space: grid",
    "p_norm, space: grid",
    "mixed_norm, space: grid",
    "minimum_source, space: grid, dipoles: 1",
    "mrf, space: grid",
    "champagne, space: grid",
];

/// Each estimator's errors on the stage `data` of `stages`, in the order of [`ESTIMATORS`].
fn errors_of_all(stages: &str, covariance: &str) -> Vec<f64> {
    let names: Vec<String> = (0..ESTIMATORS.len()).map(|index| format!("method{index}")).collect();
    let estimators = names.iter().zip(ESTIMATORS).map(|(name, estimator)| {
        format!("  {name}: {{data: data, covariance: {covariance}, type: estimator.{estimator}}}\n")
    });
    let project = Project::ran(&format!(
        "{BOTH}{stages}\n  grid: {{type: space.grid, head: head, spacing: 20 mm}}\n{}  errors: {{type: evaluate.localization, estimates: [{}]}}\n",
        String::from_iter(estimators),
        names.join(", ")
    ));
    let summary = project.table("errors.summary");
    names.iter().map(|name| select(&summary, name, "all", "rmse_mm")[0].expect(name)).collect()
}

#[test]
fn every_estimator_finds_a_radial_source_and_none_depends_on_the_reference() {
    for (kept, covariance) in
        [("channel_type: eeg", "full"), ("exclude: S001", "full"), ("exclude: S001", "diagonal")]
    {
        let [average, single, linked] = ["average", "Cz", "[T7, T8]"].map(|reference| {
            let stages = format!(
                "  kept: {{type: transform.pick, data: noisy, {kept}}}
  data: {{type: transform.reference, data: kept, to: {reference}}}"
            );
            errors_of_all(&stages, covariance)
        });
        println!("{kept} {covariance} {average:?}");
        for (index, estimator) in ESTIMATORS.iter().enumerate() {
            // The source is on the grid, and the next point is 20 mm away. Variances alone weigh this noise badly.
            assert!(
                average[index] < 20.0 || covariance == "diagonal",
                "{estimator} on {kept}: {}",
                average[index]
            );
            for other in [single[index], linked[index]] {
                assert!(
                    (other - average[index]).abs() < 1e-3,
                    "{estimator} on {kept}: {other}, {}",
                    average[index]
                );
            }
        }
    }
}

#[test]
fn a_reference_subtracts_the_mean_of_its_electrodes_and_leaves_the_coils() {
    let project = Project::ran(&format!(
        "{BOTH}  linked: {{type: transform.reference, data: noisy, to: [T7, T8]}}
  before: {{type: export.data, data: noisy, realizations: 1}}\n  after: {{type: export.data, data: linked, realizations: 1}}\n"
    ));
    let [before, after] = ["before.data", "after.data"].map(|name| project.table(name));
    let channels = texts(&before, "channel");
    let [before, after] = [&before, &after].map(|table| numbers(table, "value"));
    let first = |name: &str| channels.iter().position(|own| *own == name).unwrap();
    let reference = (before[first("T7")] + before[first("T8")]) / 2.0;
    assert_near(after[first("Oz")], before[first("Oz")] - reference, 1e-9);
    assert_eq!(after[first("S001")], before[first("S001")]);
}

#[test]
fn a_fit_is_within_10_percent_of_its_bound_on_electrodes_and_with_coils() {
    let study =
        edit(BOTH, &[("realizations: 4", "realizations: 1000"), ("200", "8"), ("[1, 0, 3]", "[1, 2, 3]")]);
    for noise in [
        "noise.white, snr: 30",
        "noise.brain, amplitude: 1 nAm, dipoles: 100",
        "noise.pink, std: {mag: 30 fT, eeg: 0.3 uV}",
    ] {
        let project = Project::ran(&format!(
            "{}  noisy: {{data: hiss, type: {noise}}}
  moment: {{type: transform.window, data: noisy, at: 0}}
  single: {{type: transform.reference, data: moment, to: Fz}}
  potentials: {{type: transform.pick, data: single, channel_type: eeg, exclude: Fz}}
  eeg: {{type: estimator.dipole_fit, data: potentials}}
  both: {{type: estimator.dipole_fit, data: single}}
  errors: {{type: evaluate.localization, estimates: [eeg, both]}}\n",
            study.split("  noisy:").next().unwrap()
        ));
        let summary = project.table("errors.summary");
        for (spread, bound) in numbers(&summary, "std_mm").into_iter().zip(numbers(&summary, "crlb_mm")) {
            assert_near(spread, bound, 0.1);
        }
    }
}

#[test]
fn the_average_reference_leaves_the_coils_that_were_kept_after_a_projection() {
    let study =
        edit(BOTH, &[("realizations: 4", "realizations: 1000"), ("200", "8"), ("[1, 0, 3]", "[1, 2, 3]")]);
    let chain = |first: &str, second: &str| {
        format!(
            "{}  first: {{data: hiss, type: transform.{first}}}
  second: {{data: first, type: transform.{second}}}
  fit: {{type: estimator.dipole_fit, data: second}}
  errors: {{type: evaluate.localization, estimates: fit}}\n",
            study.split("  noisy:").next().unwrap()
        )
    };
    let (project, few_coils) =
        ("project, distant: gradient", "pick, exclude: [S01*, S02*, S03*, S008, S009]");
    let [with_coils, without] = [few_coils, "pick, channel_type: eeg"].map(|pick| {
        let summary = Project::ran(&chain(project, pick)).table("errors.summary");
        assert_near(numbers(&summary, "std_mm")[0], numbers(&summary, "crlb_mm")[0], 0.1);
        numbers(&summary, "crlb_mm")[0]
    });
    assert!(with_coils < 0.9 * without, "{with_coils} mm, and {without} mm without the coils");
    assert_refused(&chain(few_coils, project), "leaves nothing of 7 channels");
}

#[test]
fn a_moved_electrode_reads_the_scalp_below_it_and_costs_accuracy() {
    let error = |sensors: &str| {
        let study = edit(
            BOTH,
            &[("sensors: all, sources", "sensors: actual, sources"), ("realizations: 4", "realizations: 50")],
        );
        let project = Project::ran(&format!(
            "{}  actual: {{type: sensors.perturb, sensors: cap, {sensors}}}
  fit: {{type: estimator.dipole_fit, data: hiss}}\n  errors: {{type: evaluate.localization, estimates: fit}}\n",
            study.split("  noisy:").next().unwrap().replace("mag: 20 fT, eeg: 0.2 uV", "eeg: 1e-4 uV")
        ));
        numbers(&project.table("errors.summary"), "rmse_mm")[0]
    };
    // A cap that is turned about the centre turns the estimate with it: by sqrt(2/3) of the angle at 63.2 mm.
    assert_near(error("rotation: 2 deg"), 63.2 * 2f64.to_radians() * (2.0f64 / 3.0).sqrt(), 0.2);
    assert_near(error("position: 4 mm"), 2.0 * error("position: 2 mm"), 0.1);
}

#[test]
fn what_gives_no_potentials_or_no_noise_for_them_is_refused_with_a_remedy() {
    let study = format!("{BOTH}  signals: {{type: export.data, data: noisy}}\n");
    let other = |head: &str| {
        edit(&study, &[("head: head, sensors: all", "head: other, sensors: all")])
            + &format!("  other: {{type: {head}}}\n")
    };
    for (pipeline, text) in [
        (other("head.sphere, radius: 78 mm"), "use `head.sphere` with `shells`"),
        (other("head.bem, path: ball.surf"), "`head.bem` with `layers`"),
        (other("head.free_space, radius: 78 mm"), "cannot compute EEG potentials"),
        (edit(&study, &[(", eeg: 0.2 uV", "")]), "`eeg`"),
        (edit(&study, &[("{mag: 20 fT, eeg: 0.2 uV}", "20 fT")]), "eeg"),
        (edit(&study, &[("84 mm", "76 mm")]), "list the shells from the inside out"),
    ] {
        Project::with_files(&pipeline).check().expect(2).says(&[text]);
    }
}

#[test]
fn electrodes_in_the_wrong_unit_are_refused_and_the_right_one_is_named() {
    let study = edit(BOTH, &[("montage: biosemi32", "path: electrodes.tsv, unit: cm")]);
    let project = Project::new(&format!("{study}  places: {{type: export.sensors, sensors: cap}}\n"));
    project.write(
        "electrodes.tsv",
        "name\tx\ty\tz\nA\t0\t0\t93\nB\t54\t0\t72\nC\t0\t-54\t72\nD\tn/a\tn/a\tn/a\n",
    );
    project.check().expect(2).says(&["`unit: mm`"]);
    project.write("study.yaml", project.read("study.yaml").replace(", unit: cm", ""));
    project.run(&[]).says(&["no position"]);
    let moves = numbers(&project.table("cap.moves"), "moved_mm");
    assert!((moves[0] - 3.0).abs() < 1e-9 && moves[1].abs() < 1e-9 && moves.len() == 3, "{moves:?}");
    assert_near(numbers(&project.table("places.sensors"), "z_mm")[0], 90.0, 1e-12);
}
