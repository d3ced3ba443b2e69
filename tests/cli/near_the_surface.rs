//! Numeric heads where sources or sensors lie near their surface, and sensors on a scalp.

use std::f64::consts::PI;
use std::fmt::Write;

use serde_json::Value;

use crate::acceptance::shared;
use crate::project::*;

/// A ball of 70 mm with edges of about 10.5 mm, against the sphere. The source is 30 mm deep.
const BALL: &str = "\
version: 1
realizations: 3
stages:
  head: {type: head.bem, path: fine.surf}
  sphere: {type: head.sphere, radius: 70 mm}
  cap: {type: sensors.on_scalp, radius: 70 mm, standoff: 25 mm, count: 40, axes: 3, coil: 2000}
  source: {type: sources.dipoles, dipoles: [{position: [0, 24 mm, 32 mm], orientation: [1, 0, 0], amplitude: 10 nAm}]}
  apart: {type: analysis.forward_difference, heads: head, reference: sphere, sensors: cap, sources: source}
";
const VOXELS: (&str, &str) = (
    "head.bem, path: fine.surf",
    "head.voxels, surfaces: [{path: fine.surf}], tissues: [{name: brain, label: 1}], voxel_size: 8 mm",
);
const DEEP: &str = "[0, 24 mm, 32 mm]";
/// This place is 2 mm deep.
const SHALLOW: &str = "[0, 40.8 mm, 54.4 mm]";

/// The messages of the last run's caveats of the kind `coarse_head`.
fn coarse(project: &Project) -> Vec<String> {
    let manifest = project.manifest();
    let caveats = manifest["caveats"].as_array().into_iter().flatten();
    caveats
        .filter(|caveat| caveat["kind"] == "coarse_head")
        .map(|caveat| caveat["message"].to_string())
        .collect()
}

fn errors(project: &Project) -> Vec<f64> {
    numbers(&project.table("apart.difference"), "relative_error")
}

#[test]
fn a_head_that_is_fine_enough_has_no_caveat_and_a_small_error() {
    for changes in [&[][..], &[VOXELS]] {
        let project = Project::ran(&edit(BALL, changes));
        assert_eq!(coarse(&project), [""; 0]);
        assert!(errors(&project)[0] < 0.03, "{:?}", errors(&project));
    }
}

#[test]
fn a_head_that_is_too_coarse_says_for_what() {
    let near = ("standoff: 25 mm", "standoff: 2 mm");
    for (changes, words) in [
        (&[near][..], "sensors of `cap`"),
        (&[VOXELS, near], "sensors of `cap`"),
        (&[(DEEP, SHALLOW)], "dipoles of `source`"),
        (&[VOXELS, (DEEP, SHALLOW)], "dipoles of `source`"),
        (&[("fine.surf", "ball.surf"), ("25 mm", "40 mm")], "its own shape"),
        (&[VOXELS, ("8 mm", "15 mm")], "its own shape"),
    ] {
        let caveats = coarse(&Project::ran(&edit(BALL, changes)));
        assert!(caveats.len() == 1 && caveats[0].contains(words), "{changes:?}: {caveats:?}");
    }
}

#[test]
fn random_sources_and_spaces_have_the_caveat_only_if_many_of_their_places_are_shallow() {
    let stages = "  drawn: {type: sources.random, head: head, depth: {min: 8 mm}, amplitude: 10 nAm}
  space: {type: space.grid, head: head, spacing: 15 mm}
  clean: {type: data.simulate, head: head, sensors: cap, sources: drawn}
  scan: {type: estimator.scan, data: clean, space: space}
  found: {type: export.estimates, estimates: scan}\n";
    let caveats = |changes| coarse(&Project::ran(&edit(&format!("{BALL}{stages}"), changes)));
    assert_eq!(caveats(&[]), [""; 0]);
    assert!(caveats(&[("min: 8 mm", "max: 10 mm")])[0].contains("of the sources of `drawn`"));
    let assumed = [("min: 8 mm", "max: 3 mm"), ("data.simulate, head: head", "data.simulate, head: sphere")];
    let keys = [
        ("amplitude: 10 nAm}\n  space", "amplitude: 10 nAm, space: shell}\n  space"),
        ("data: clean,", "data: clean, head: head,"),
    ];
    let shell = "  shell: {type: space.grid, head: head, spacing: 6 mm, margin: 0}\n";
    let project = Project::ran(&edit(&format!("{BALL}{stages}{shell}"), &[assumed, keys].concat()));
    assert!(coarse(&project)[0].contains("of the sources of `clean`"));
    let sheet = "space.plane, head: head, center: [0, 0, 67 mm], size: [20 mm, 20 mm], spacing: 5 mm";
    let changes = [("space.grid, head: head, spacing: 15 mm", sheet)];
    assert!(caveats(&changes)[0].contains("of the points of `space`"));
}

#[test]
fn a_fit_in_boundary_elements_finds_a_source_at_any_depth() {
    let stages = "  clean: {type: data.simulate, head: head, sensors: cap, sources: source}
  real: {type: data.simulate, head: sphere, sensors: cap, sources: source}
  own: {type: estimator.dipole_fit, data: clean}
  other: {type: estimator.dipole_fit, data: real, head: head}
  errors: {type: evaluate.localization, estimates: [own, other]}
  solved: {type: analysis.solver, head: head, sensors: cap}\n";
    for position in [DEEP, "[0, 36 mm, 48 mm]", "[0, 39 mm, 52 mm]", SHALLOW] {
        let project = Project::ran(&(edit(BALL, &[(DEEP, position)]) + stages));
        let error =
            |estimator| select(&project.table("errors.summary"), estimator, "all", "mean_mm")[0].unwrap();
        // The flat triangles lie up to 0.3 mm inside the sphere, and their edges are 10 mm long.
        assert!(
            error("own") < 1e-3 && error("other") < 1.5,
            "{position}: {} {}",
            error("own"),
            error("other")
        );
        assert!(numbers(&project.table("solved.solver"), "max_interpolation_error")[0] < 0.003);
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn a_meshed_ball_is_as_good_as_in_mne_python_and_says_when_the_sensors_are_too_near() {
    let file = shared("faults/results/bem-near-the-surface.yaml");
    let project = Project::new("");
    let run =
        |more: &[&str]| project.call(&[&["run", file.to_str().unwrap(), "--out", "out"], more].concat());
    run(&[]).expect(0);
    // The limits are MNE-Python's errors on this mesh.
    let found = errors(&project);
    assert!(found[0] < 0.012 && found[1] < 0.006 && found[2] < 0.11, "{found:?}");
    assert_eq!(coarse(&project).len(), 1);
    run(&["--set", "gap=6.5 mm"]).expect(0);
    assert_eq!(coarse(&project), [""; 0]);
}

/// An egg with the size of a head and its neck, in mm. `ball-trans.fif` takes it to head coordinates.
fn egg() -> String {
    const AROUND: usize = 40;
    let mut text = String::new();
    for ring in 0..=AROUND {
        let (sin, cos) = (PI * ring as f64 / AROUND as f64).sin_cos();
        for step in 0..AROUND {
            let (y, x) = (2.0 * PI * (step as f64 + 0.3) / AROUND as f64).sin_cos();
            writeln!(text, "v {} {} {}", 82.0 * sin * x, 100.0 * sin * y, 125.0 * cos - 25.0).unwrap();
        }
    }
    for corner in 0..AROUND * AROUND {
        let [a, b] = [corner + 1, corner / AROUND * AROUND + (corner + 1) % AROUND + 1];
        writeln!(text, "f {a} {} {b}\nf {b} {} {}", a + AROUND, a + AROUND, b + AROUND).unwrap();
    }
    text
}

fn on_scalp(keys: &str) -> Project {
    let project = Project::with_files(&format!(
        "version: 1
stages:
  head: {{type: head.sphere, radius: 30 mm, center: [0, 0, 30 mm]}}
  cap: {{type: sensors.on_scalp, count: 102, standoff: 0, {keys}}}
  source: {{type: sources.dipoles, dipoles: [{{position: [0, 0, 40 mm], orientation: [1, 0, 0], amplitude: 10 nAm}}]}}
  out: {{type: export.fields, head: head, sensors: cap, sources: source}}"
    ));
    project.write("egg.obj", egg());
    project
}

/// The positions of the sites, in mm.
fn sites(keys: &str) -> Vec<[f64; 3]> {
    let project = on_scalp(keys);
    assert_eq!(project.run(&["--quiet"]).stderr, "");
    let scenes: Value = serde_json::from_str(&project.read("out/scene.json")).unwrap();
    let channels = scenes[0]["channels"].as_array().unwrap();
    channels.iter().map(|channel| serde_json::from_value(channel["position"].clone()).unwrap()).collect()
}

/// Whether a site in head coordinates lies below the eyebrows, or within half an ear's height of the ears' axis.
fn is_on_face_or_ear([_, y, z]: &[f64; 3]) -> bool {
    (*y > 0.0 && *z < 20.0) || y.hypot(*z) < 28.0
}

#[track_caller]
fn assert_off_the_face(scalp: &str) {
    let anywhere = sites(&format!("{scalp}, avoid_face: false"));
    assert!(anywhere.iter().filter(|site| is_on_face_or_ear(site)).count() > 10);
    let kept_off = sites(scalp);
    assert!(kept_off.len() == 102 && !kept_off.iter().any(is_on_face_or_ear), "{kept_off:?}");
    // The forehead and the back of the head stay covered.
    assert!(kept_off.iter().any(|[_, y, z]| *y > 80.0 && *z < 55.0));
    assert!(kept_off.iter().any(|[_, y, z]| *y < -60.0 && *z < 10.0));
}

#[test]
fn sensors_keep_off_the_face_and_the_ears_in_head_coordinates_or_by_fiducials() {
    let moved = "scalp: {path: egg.obj, transform: ball-trans.fif}";
    assert_off_the_face(moved);
    let fiducials = "fiducials: {nasion: [0, 99 mm, -40 mm], left: [-81 mm, -10 mm, -40 mm], right: [81 mm, -10 mm, -40 mm]}";
    let unmoved = format!("scalp: {{path: egg.obj}}, {fiducials}");
    for (in_head, [x, y, z]) in sites(moved).into_iter().zip(sites(&unmoved)) {
        assert!(rms(in_head.into_iter().zip([x, y + 10.0, z + 40.0]).map(|(a, b)| a - b)) < 1e-3);
    }

    on_scalp("scalp: {path: egg.obj}").check().expect(0).says(&["cannot be found"]);
    for (keys, words) in [
        ("scalp: {path: egg.obj}, avoid_face: true".into(), "cannot be found"),
        (edit(&unmoved, &[("99 mm", "9 mm")]), "from the scalp"),
        (
            edit(&unmoved, &[("right: [81", "right: [-81"), ("left: [-81", "left: [81")]),
            "swap `left` and `right`",
        ),
        (format!("{moved}, axis: [0, 1, -1], coverage: 20 deg"), "lies on the face"),
    ] {
        on_scalp(&keys).check().expect(2).says(&[words]);
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn sensors_keep_off_the_face_and_the_ears_of_real_scalps() {
    let template = "subjects/fsaverage5/bem/fsaverage5";
    for files in [
        ["sample-scalp.surf".into(), "sample-trans.fif".into()],
        [format!("{template}-head.fif"), format!("{template}-trans.fif")],
    ] {
        let [path, transform] = files.map(|name| shared("data").join(name));
        assert_off_the_face(&format!("scalp: {{path: {path:?}, transform: {transform:?}}}"));
    }
}
