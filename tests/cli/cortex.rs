//! Studies on the template's cortex. The Python tests hold their fields and maps against MNE-Python's.

use std::collections::HashSet;

use crate::project::*;

/// A sphere that holds the whole cortex is the quickest head. Tests add stages at the end.
const CORTEX: &str = "\
version: 1
realizations: 20
stages:
  subject: {type: anatomy.subject, template: fsaverage5}
  head: {type: head.sphere, center: [0, 12 mm, 50 mm], radius: 98 mm}
  cortex: {type: space.cortex, anatomy: subject, head: head, spacing: 7 mm}
  helmet: {type: sensors.helmet, count: 150, radius: 112 mm, center: [0, 12 mm, 50 mm]}
  source: {type: sources.random, head: head, space: cortex, amplitude: 50 nAm, labels: [postcentral]}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: 5 fT}
";
const POINTS: &str =
    "  gain: {type: export.lead_field, head: head, sensors: helmet, space: cortex, format: fif}\n";
const RANDOM: &str = "sources.random, head: head, space: cortex, amplitude: 50 nAm, labels: [postcentral]";

fn with_patch(patch: &str) -> String {
    edit(CORTEX, &[(RANDOM, &format!("sources.cortex, space: cortex, patches: [{{{patch}}}]"))])
}

fn points_of(keys: &str) -> megstudy::Table {
    Project::ran(&(edit(CORTEX, &[("spacing: 7 mm", keys)]) + POINTS)).table("gain.points")
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn an_even_subset_of_a_label_keeps_its_area_and_runs_through_the_hemispheres_by_vertex() {
    let [all, some] = ["labels: [postcentral]", "labels: [postcentral], spacing: 7 mm"].map(points_of);
    assert!(3 * some.row_count() < all.row_count());
    assert_near(numbers(&some, "area_mm2").iter().sum(), numbers(&all, "area_mm2").iter().sum(), 1e-12);
    assert!(texts(&some, "hemisphere").into_iter().zip(numbers(&some, "vertex")).is_sorted());
    assert_eq!(
        HashSet::from_iter(texts(&some, "label")),
        HashSet::from(["postcentral-lh", "postcentral-rh"])
    );
    let left = points_of("hemisphere: lh, without_labels: [unknown], spacing: 7 mm");
    assert!(texts(&left, "label").iter().all(|label| label.ends_with("-lh") && *label != "unknown-lh"));
}

#[test]
fn vertices_outside_the_head_are_left_out_with_a_note_or_if_they_are_many_a_warning() {
    let said = |radius| Project::new(&(edit(CORTEX, &[("98 mm", radius)]) + POINTS)).check().expect(0).stderr;
    assert!(said("85 mm").contains("note: study.yaml:") && said("85 mm").contains("are left out"));
    assert!(said("60 mm").contains("warning: in `cortex`"));
}

#[test]
fn a_wrong_label_hemisphere_vertex_or_subject_is_refused_with_the_nearest_names() {
    for (pipeline, text) in [
        (edit(CORTEX, &[("[postcentral]", "[postcentrl-lh]")]), "the nearest names are `postcentral-lh`"),
        (with_patch("label: precentral, amplitude: 9 nAm"), "`precentral-lh`, `precentral-rh`"),
        (with_patch("hemisphere: left, vertex: 6, amplitude: 9 nAm"), "`lh`"),
        (with_patch("vertex: 6, amplitude: 9 nAm"), "add `hemisphere: lh` or `rh`"),
        (with_patch("hemisphere: lh, vertex: 10242, amplitude: 9 nAm"), "numbered from 0 to 10241"),
        (
            with_patch("hemisphere: lh, vertex: 9000, amplitude: 9 nAm"),
            "nearest vertices in the source space",
        ),
        (with_patch("label: insula-lh"), "exactly one of `density` and `amplitude`"),
        (edit(CORTEX, &[("fsaverage5", "fsaverage")]), "`fsaverage5`"),
        (edit(CORTEX, &[("fsaverage5", "fsaverage5, atlas: aprac")]), "similar names are `aparc`"),
        (edit(CORTEX, &[("template: fsaverage5", "path: nobody")]), "there is no such folder"),
    ] {
        assert_refused(&pipeline, text);
    }
}

#[test]
fn what_a_subject_lacks_is_named_with_the_command_that_makes_it() {
    let project = Project::with_files("");
    project.write("subjects/anna/surf/lh.white", std::fs::read(project.path("ball.surf")).unwrap());
    for (path, stage, texts) in [
        ("subjects/ana", "space.cortex", ["most similar names are `anna`", "subjects/ana"]),
        ("subjects", "space.cortex", ["the subjects in it, such as `anna`", "no `surf` or `bem`"]),
        ("subjects/anna", "space.cortex", ["lacks surf/rh.white", "recon-all -s anna"]),
        ("subjects/anna", "head.bem", ["lacks bem/inner_skull.surf", "mne watershed_bem -s anna"]),
        ("subjects/anna", "sensors.place, sensors: device", ["has no head-to-MRI transform", "mne coreg"]),
    ] {
        let stages = format!(
            "subject: {{type: anatomy.subject, path: {path}}}, user: {{type: {stage}, anatomy: subject}}"
        );
        project.write(
            "study.yaml",
            format!("version: 1\nstages: {{{stages}, device: {{type: sensors.preset, system: ctf151}}}}"),
        );
        project.check().expect(2).says(&texts);
    }
}

#[test]
fn a_patch_has_its_density_times_its_area_and_cancels_more_as_it_grows() {
    let patches =
        [0, 6, 25].map(|mm| format!("hemisphere: lh, vertex: 6, extent: {mm} mm, density: 0.2 nAm/mm2"));
    let pipeline = edit(&with_patch(&patches.join("}, {")), &[(", spacing: 7 mm", "")]);
    let table = Project::ran(&pipeline).table("source.patches");
    let [areas, amplitudes, cancelled] =
        ["area_mm2", "amplitude_nam", "cancellation"].map(|name| numbers(&table, name));
    areas.iter().zip(amplitudes).for_each(|(area, amplitude)| assert_near(amplitude, 0.2 * area, 1e-12));
    // A cortex bends mostly one way at a time, so a disc on it has about the area of a flat one.
    assert_near(areas[2], std::f64::consts::PI * 625.0, 0.25);
    assert!(cancelled[0] < 1e-12 && cancelled[1] < cancelled[2] && cancelled[2] > 0.3, "{cancelled:?}");
}

#[test]
fn a_random_patch_is_the_stated_patch_at_its_vertex() {
    let tail = "  values: {type: export.data, data: clean}\n  fit: {type: estimator.scan, data: noisy, space: cortex}
  errors: {type: evaluate.localization, estimates: fit}\n";
    let run = |pipeline: String| {
        Project::ran(&(edit(&pipeline, &[("realizations: 20", "realizations: 1")]) + tail))
    };
    let drawn = run(edit(CORTEX, &[("[postcentral]", "[postcentral-rh], extent: 15 mm")]));
    let vertex = numbers(&drawn.table("errors.trials"), "vertex")[0];
    let stated =
        run(with_patch(&format!("hemisphere: rh, vertex: {vertex}, extent: 15 mm, amplitude: 50 nAm")));
    assert!(numbers(&stated.table("source.patches"), "n_points")[0] > 5.0);
    let [drawn, stated] = [drawn, stated].map(|project| numbers(&project.table("values.data"), "value"));
    assert!(rms(drawn.iter().zip(&stated).map(|(a, b)| a - b)) < 1e-12 * rms(stated));
}

#[test]
fn each_point_is_visited_in_turn_and_errors_are_grouped_by_label_and_measured_along_the_surface() {
    let keys = "labels: [postcentral-lh, insula-rh], spacing: 7 mm";
    let vertices = numbers(&points_of(keys), "vertex");
    let each = "order: each, samples: 3, waveform: {shape: samples, values: [0, 1, -2]}";
    let pipeline = edit(CORTEX, &[("spacing: 7 mm", keys), ("labels: [postcentral]", each)])
        + "  map: {type: estimator.minimum_norm, data: noisy, space: cortex}
  errors: {type: evaluate.localization, estimates: map, group_by: label}\n";
    let project = Project::new(&pipeline);
    project
        .check()
        .expect(0)
        .says(&["visit only the first 20", &format!("realizations: {}", vertices.len())]);
    assert!(!project.run(&["--realizations", &vertices.len().to_string()]).stderr.contains("visit"));
    let trials = project.table("errors.trials");
    assert_eq!(numbers(&trials, "vertex"), vertices);
    assert_eq!(texts(&project.table("errors.groups"), "group"), ["insula-rh", "postcentral-lh"]);
    let errors = numbers(&trials, "error_mm").into_iter().zip(trials.numbers("surface_error_mm").unwrap());
    let ratios: Vec<f64> = errors
        .filter(|(straight, _)| *straight > 0.0)
        .filter_map(|(straight, along)| Some((*along)? / straight))
        .collect();
    assert!(
        ratios.iter().all(|&ratio| ratio > 0.999) && ratios.iter().any(|&ratio| ratio > 1.3),
        "{ratios:?}"
    );
    assert!(project.read("out/figures/errors.cortex-error_mm.svg").contains("data:image/png"));
}

#[test]
fn the_peaks_that_explain_the_most_fit_best_and_distinct_ones_keep_apart() {
    let pair = "count: 2, separation: 50 mm, depth: {max: 35 mm}, samples: 8";
    let pipeline = edit(CORTEX, &[("labels: [postcentral]", pair)])
        + "  highest: &map {type: estimator.minimum_norm, method: sloreta, depth: 0, data: noisy, space: cortex, dipoles: 2}
  distinct: {<<: *map, peaks: distinct, peak_separation: 45 mm}
  explaining: {<<: *map, peaks: explaining}
  scan: {type: estimator.scan, data: noisy, space: cortex, dipoles: 2, peaks: distinct, peak_separation: 45 mm}
  found: {type: export.estimates, estimates: [highest, distinct, explaining, scan]}\n";
    let found = Project::ran(&pipeline).table("found.dipoles");
    let [x, y, z, gof] = ["x_mm", "y_mm", "z_mm", "gof"].map(|name| numbers(&found, name));
    let apart = |row: usize| rms([&x, &y, &z].map(|axis| axis[row] - axis[row + 1])) * 3_f64.sqrt();
    let realizations = || (0..found.row_count()).step_by(8);
    for first in realizations() {
        assert!(apart(first + 2) >= 45.0 && apart(first + 6) >= 45.0);
        assert!(gof[first + 4] >= gof[first].max(gof[first + 2]) - 1e-12);
    }
    assert!(realizations().any(|first| apart(first) < 20.0 && gof[first + 4] > gof[first] + 0.05));
}

#[test]
fn a_loose_orientation_near_zero_gives_the_fixed_map_of_every_estimator_and_a_wide_one_another() {
    let methods = [
        "minimum_norm",
        "mixed_norm, alpha: 0.3",
        "p_norm, alpha: 0.3",
        "focuss",
        "champagne",
        "mrf",
        "minimum_source, dipoles: 1, prior_std: 50 nAm",
    ];
    for method in methods {
        let pipeline = edit(
            CORTEX,
            &[
                ("realizations: 20", "realizations: 1\nsweep: {loose: [0, 1e-8, 0.5]}"),
                ("7 mm", "7 mm, labels: [postcentral]"),
            ],
        );
        let depth = if method.starts_with("mixed") { ", depth: 0" } else { "" };
        let stages = format!(
            "  map: {{type: estimator.{method}{depth}, data: noisy, space: cortex, loose: $loose}}
  maps: {{type: export.map, estimates: map}}\n"
        );
        let values = numbers(&Project::ran(&(pipeline + &stages)).table("maps.map"), "value");
        let maps: Vec<&[f64]> = values.chunks(values.len() / 3).collect();
        let off =
            |other: &[f64]| rms(maps[0].iter().zip(other).map(|(a, b)| a - b)) / rms(maps[0].iter().copied());
        assert!(
            off(maps[1]) < 0.01 && off(maps[2]) > 10.0 * off(maps[1]),
            "{method}: {} {}",
            off(maps[1]),
            off(maps[2])
        );
    }
    let loose =
        "  map: {type: estimator.focuss, data: noisy, space: cortex, loose: 0.2, orientation: free}\n";
    assert_refused(&(CORTEX.to_owned() + loose), "`loose` and `orientation` cannot both be given");
}

#[test]
fn a_smooth_prior_recovers_more_of_a_patch_than_a_sparse_one() {
    let pipeline = edit(CORTEX, &[("[postcentral]", "[postcentral], extent: 15 mm"), ("50 nAm", "200 nAm")])
        + "  plain: &map {type: estimator.minimum_norm, data: noisy, space: cortex}
  smooth: {<<: *map, smoothness: 8 mm}
  sparse: {type: estimator.mixed_norm, data: noisy, space: cortex, alpha: 0.3}
  images: {type: evaluate.image, estimates: [plain, smooth, sparse]}\n";
    let project = Project::ran(&pipeline);
    let summary = project.table("images.summary");
    let [areas, overlaps] = ["balanced_auc", "overlap"].map(|name| numbers(&summary, name));
    assert!(
        areas[1] > areas[2] && overlaps[1] > overlaps[0] && overlaps[0] > overlaps[2],
        "{areas:?} {overlaps:?}"
    );
    assert_near(
        mean(&numbers(&project.table("images.trials"), "true_area_mm2")),
        std::f64::consts::PI * 225.0,
        0.25,
    );
}

#[test]
fn the_cross_talk_of_an_unweighted_minimum_norm_is_its_point_spread_and_dspm_keeps_it() {
    let pipeline = CORTEX.to_owned()
        + "  plain: &map {type: estimator.minimum_norm, data: noisy, space: cortex, depth: 0}
  dspm: {<<: *map, method: dspm}
  blur: {type: analysis.resolution, estimates: [plain, dspm], cross_talk: true}\n";
    let means = Project::ran(&pipeline).table("blur.means");
    for (spread, cross_talk) in
        [("peak_error_mm", "cross_talk_error_mm"), ("spread_mm", "cross_talk_spread_mm")]
    {
        numbers(&means, cross_talk)
            .into_iter()
            .for_each(|own| assert_near(own, numbers(&means, spread)[0], 1e-3));
    }
}

#[test]
fn files_for_other_programs_are_named_by_what_varies_and_go_with_their_run() {
    let maps = "  map: {type: estimator.minimum_norm, data: noisy, space: cortex, depth: $depth}
  maps: {type: export.map, estimates: map, format: stc, realizations: 2}\n";
    let project = Project::ran(&(edit(CORTEX, &[("realizations: 20", "sweep: {depth: [0, 1]}")]) + maps));
    let files =
        || project.names("out").into_iter().filter(|name| name.ends_with("-lh.stc")).collect::<Vec<_>>();
    let names = [(0, 0), (0, 1), (1, 0), (1, 1)]
        .map(|(point, one)| format!("maps.map.point{point}.realization{one}-lh.stc"));
    project.call(&["report", "out"]).expect(0);
    assert_eq!(files(), names);
    project.run(&["--set", "depth=1", "--realizations", "1"]);
    assert_eq!(files(), ["maps.map-lh.stc"]);
}
