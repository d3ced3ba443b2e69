//! Arrays that are spread, placed or perturbed, and estimators that assume another model than made the data.

use crate::project::*;

const ARRAY: &str = "\
version: 1
realizations: 400
stages:
  head: {type: head.sphere, radius: 60 mm}
  cap: {type: sensors.helmet, count: 40, radius: 100 mm}
  array: {type: sensors.place, sensors: cap, translation: [0, 0, 0]}
  source: {type: sources.dipoles, dipoles: [{position: [20 mm, 0, 40 mm], orientation: [0, 1, 0], amplitude: 10 nAm}]}
";
const UNMOVED: &str = "sensors.place, sensors: cap, translation: [0, 0, 0]";

fn fields(changes: &[(&str, &str)], files: &[(&str, &str)]) -> Vec<f64> {
    let project = Project::with_files(
        &(edit(ARRAY, changes)
            + "  out: {type: export.fields, head: head, sensors: array, sources: source}\n"),
    );
    files.iter().for_each(|(name, text)| project.write(name, text));
    project.run(&[]);
    numbers(&project.table("out.fields"), "value")
}

#[track_caller]
fn assert_alike(found: &[f64], expected: &[f64], share: f64) {
    assert!(
        found.len() == expected.len()
            && rms(found.iter().zip(expected).map(|(a, b)| a - b)) < share * rms(expected.iter().copied())
    );
}

const MARKERS: &str =
    "sensors.place, sensors: cap, markers: {from: {path: a.txt}, to: {path: b.txt, skip: 1}}";

#[test]
fn moving_the_sensors_with_the_head_changes_no_field() {
    // A quarter turn about x and then about z takes (x, y, z) to (z, x, y).
    let moved = [
        ("radius: 60 mm", "radius: 60 mm, center: [5 mm, 0, 0]"),
        ("[20 mm, 0, 40 mm], orientation: [0, 1, 0]", "[45 mm, 20 mm, 0], orientation: [0, 0, 1]"),
    ];
    let files = [("a.txt", "90 0 0\n0 90 0\n0 0 90\n"), ("b.txt", "1 1 1\n5 90 0\n5 0 90\n95 0 0\n")];
    for how in
        ["sensors.place, sensors: cap, rotation: [90 deg, 0, 90 deg], translation: [5 mm, 0, 0]", MARKERS]
    {
        assert_alike(&fields(&[moved[0], moved[1], (UNMOVED, how)], &files), &fields(&[], &[]), 1e-12);
    }
}

#[test]
fn markers_on_a_line_are_refused() {
    let project = Project::new(&edit(ARRAY, &[(UNMOVED, MARKERS)]));
    project.write("a.txt", "0 0 0\n0 50 0\n0 90 0\n");
    project.write("b.txt", "1 1 1\n0 0 0\n0 50 0\n0 90 0\n");
    project.check().expect(2).says(&["lie on a line"]);
}

#[test]
fn a_recordings_transform_places_its_helmet_where_the_recording_has_it() {
    let (cap, inside) = (
        "sensors.helmet, count: 40, radius: 100 mm",
        ("radius: 60 mm", "radius: 60 mm, center: [0, 0, 40 mm]"),
    );
    let placed = fields(
        &[
            inside,
            (cap, "sensors.file, path: tone-ave.fif, frame: device"),
            ("translation: [0, 0, 0]", "transform: tone-ave.fif"),
        ],
        &[],
    );
    assert_alike(&placed, &fields(&[inside, (cap, "sensors.file, path: tone-ave.fif")], &[]), 1e-12);
}

#[test]
fn on_scalp_sensors_lie_at_their_standoff_and_three_axes_read_the_whole_field() {
    let on = |keys: &str| {
        fields(
            &[(UNMOVED, &format!("sensors.on_scalp, count: 40, coil: 2000, standoff: 30 mm, {keys}"))],
            &[],
        )
    };
    let (radial, three) = (fields(&[], &[]), on("radius: 70 mm, axes: 3"));
    assert_alike(&on("radius: 70 mm"), &radial, 1e-12);
    assert_alike(&three.iter().copied().step_by(3).collect::<Vec<_>>(), &radial, 1e-12);
    // Over a whole sphere the tangential field has l/(l + 1) of the radial one's power: from a half to all of it.
    let ratio = 3.0 * (rms(three) / rms(radial.clone())).powi(2) - 1.0;
    assert!((0.5..1.0).contains(&ratio), "{ratio}");
    // The flat triangles of this ball lie up to 2.5 mm inside it.
    assert_alike(&on("scalp: {path: ball.surf}"), &radial, 0.1);
}

#[test]
fn a_coil_of_ones_own_is_integrated_as_defined() {
    let table = |coil: u32| format!("name,coil_type,x_mm,y_mm,z_mm,nx,ny,nz\na,{coil},0,0,100,0,0,1\n");
    let definition = "1 9000 2 2 0 0 \"pair\"\n1 0 0 0 0 0 1\n-1 0 0 0.05 0 0 1\n";
    let own = fields(
        &[(UNMOVED, "sensors.file, path: a.csv, coil_definitions: own.dat")],
        &[("a.csv", &table(9000)), ("own.dat", definition)],
    );
    let built_in = "sensors.rings, rings: 0, spacing: 1 deg, radius: 100 mm, coil: {shape: axial_gradiometer, baseline: 50 mm}";
    assert_alike(&own, &fields(&[(UNMOVED, built_in)], &[]), 1e-12);
}

const FITS: &str = "  clean: {type: data.simulate, head: head, sensors: array, sources: source}
  blind: {type: estimator.dipole_fit, data: clean}
  told: {type: estimator.dipole_fit, data: clean, sensors: array}
  errors: {type: evaluate.localization, estimates: [blind, told]}
";

#[test]
fn an_unknown_turn_moves_the_estimate_by_its_arc_and_a_known_one_not_at_all() {
    let summary = Project::ran(
        &(edit(ARRAY, &[(UNMOVED, "sensors.perturb, sensors: cap, rotation: 0.05 rad")]) + FITS),
    )
    .table("errors.summary");
    // Two of the turn's three components move a point. The estimate of 400 draws scatters by 2.5%.
    assert_near(
        select(&summary, "blind", "all", "rmse_mm")[0].unwrap(),
        0.05 * (2000.0_f64 * 2.0 / 3.0).sqrt(),
        0.08,
    );
    assert!(select(&summary, "told", "all", "rmse_mm")[0].unwrap() < 1e-3);
}

#[test]
fn an_estimator_given_a_shifted_head_and_sensors_finds_a_shifted_source() {
    let other = "  other: {type: head.sphere, radius: 60 mm, center: [0, 3 mm, 4 mm]}\n  shifted: {type: sensors.place, sensors: cap, translation: [0, 3 mm, 4 mm]}\n";
    let study = edit(
        &[ARRAY, FITS, other].concat(),
        &[("clean, sensors: array}", "clean, sensors: shifted, head: other}")],
    );
    assert_near(
        select(&Project::ran(&study).table("errors.summary"), "told", "all", "rmse_mm")[0].unwrap(),
        5.0,
        1e-6,
    );
    let fewer = (
        "sensors.place, sensors: cap, translation: [0, 3 mm, 4 mm]",
        "sensors.helmet, count: 39, radius: 100 mm",
    );
    assert_refused(&edit(&study, &[fewer]), "`shifted` lacks the data's channel `S040`");
}
