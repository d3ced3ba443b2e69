//! Heads and sensors, through `export.fields`.

use megstudy::Table;

use crate::project::*;

/// The geometry of `reference/coil_fields.py`.
const FIELDS: &str = "\
version: 1
stages:
  head: {type: head.sphere, center: [2 mm, -4 mm, 10 mm], radius: 70 mm}
  source: {type: sources.dipoles, dipoles: [{position: [15 mm, 10 mm, 65 mm], orientation: [0, 1, 0], amplitude: 10 nAm}]}
  forward: {type: export.fields, head: head, sensors: array, sources: source}
  array: ";

pub fn fields(project: &Project, array: &str) -> Table {
    project.write("study.yaml", format!("{FIELDS}{array}\n"));
    project.run(&[]);
    project.table("forward.fields")
}

fn values(array: &str) -> Vec<f64> {
    numbers(&fields(&Project::new(""), array), "value")
}

fn rings(keys: &str) -> Vec<f64> {
    values(&format!("{{type: sensors.rings, center: [2 mm, -4 mm, 10 mm], rings: 2, {keys}}}"))
}

#[track_caller]
fn assert_same(found: &[f64], expected: &[f64], share: f64) {
    assert_eq!(found.len(), expected.len());
    let difference = rms(found.iter().zip(expected).map(|(found, expected)| found - expected));
    assert!(difference <= share * rms(expected.iter().copied()), "{found:?}\n{expected:?}");
}

/// Biot and Savart's field of the source along the radius through `direction`, at `radius` from the centre.
fn radial_field(direction: [f64; 3], radius: f64) -> f64 {
    let offset = [0, 1, 2].map(|axis| direction[axis] * radius - [0.013, 0.014, 0.055][axis]);
    1e-7 * 1e-8 * (offset[2] * direction[0] - offset[0] * direction[2])
        / offset.iter().map(|x| x * x).sum::<f64>().powf(1.5)
}

#[test]
fn every_numbered_coil_reads_what_it_reads_in_mne() {
    let table = repository("tests/reference/coil_fields.csv");
    let found = fields(&Project::new(""), &format!("{{type: sensors.file, path: {table:?}}}"));
    let text = std::fs::read_to_string(table).unwrap();
    assert_eq!(found.row_count(), 24);
    for ((line, value), of) in
        text.lines().skip(2).zip(numbers(&found, "value")).zip(texts(&found, "channel_type"))
    {
        // MNE's file rounds the weight 1/24 of an OPM's points to 0.0417, which is 0.08% too much.
        let share = if line.starts_with("coil 8") { 1e-3 } else { 1e-4 };
        assert_near(value, line.rsplit(',').next().unwrap().parse().unwrap(), share);
        assert_eq!(of == "grad", line.starts_with("coil 301"));
    }
}

#[test]
fn rings_lie_where_the_reference_says() {
    let mut expected = vec![radial_field([0.0, 0.0, 1.0], 0.1)];
    for (ring, count) in [(1.0, 6), (2.0, 12)] {
        for step in 0..count {
            let (polar, azimuth): (f64, f64) =
                (0.2 * ring, std::f64::consts::TAU * f64::from(step) / f64::from(count));
            expected.push(radial_field(
                [polar.sin() * azimuth.cos(), polar.sin() * azimuth.sin(), polar.cos()],
                0.1,
            ));
        }
    }
    assert_same(&rings("radius: 100 mm, spacing: 0.2 rad"), &expected, 1e-12);
    assert_same(&rings("radius: 100 mm, spacing: 20 mm"), &expected, 1e-12);
    assert_near(
        rings("radius: 100 mm, spacing: 20 mm, axis: [3, 0, 4]")[0],
        radial_field([0.6, 0.0, 0.8], 0.1),
        1e-12,
    );
}

#[test]
fn an_axial_gradiometer_is_the_difference_of_two_magnetometers() {
    let loops = |radius| {
        rings(&format!(
            "radius: {radius} mm, spacing: 15 deg, coil: {{shape: magnetometer, diameter: 18 mm}}"
        ))
    };
    let expected: Vec<f64> = loops(100).iter().zip(loops(150)).map(|(inner, outer)| inner - outer).collect();
    let shaped = rings(
        "radius: 100 mm, spacing: 15 deg, coil: {shape: axial_gradiometer, baseline: 50 mm, diameter: 18 mm}",
    );
    assert_same(&shaped, &expected, 1e-12);
    assert_same(&rings("radius: 100 mm, spacing: 15 deg, coil: 5001"), &expected, 1e-12);
}

#[test]
fn a_planar_gradiometer_reads_the_slope_along_its_x_axis() {
    let project = Project::new("");
    project.write("pair.csv", "name,x_mm,y_mm,z_mm,nx,ny,nz\nfront,2,6,110,0,0,1\nback,2,-14,110,0,0,1\n");
    let pair =
        numbers(&fields(&project, "{type: sensors.file, path: pair.csv, coil: {shape: point}}"), "value");
    let planar = rings(
        "radius: 100 mm, spacing: 15 deg, twist: 90 deg, coil: {shape: planar_gradiometer, baseline: 20 mm}",
    );
    assert_near(planar[0], (pair[0] - pair[1]) / 0.02, 1e-12);
}

#[test]
fn joined_arrays_keep_their_order_and_get_distinct_names() {
    let stages = "{type: sensors.join, sensors: [outer, inner]}
  inner: {type: sensors.rings, center: [2 mm, -4 mm, 10 mm], radius: 100 mm, rings: 0, spacing: 1 deg}
  outer: {type: sensors.rings, center: [2 mm, -4 mm, 10 mm], radius: 120 mm, rings: 0, spacing: 1 deg}";
    let joined = fields(&Project::new(""), stages);
    assert_eq!(texts(&joined, "channel"), ["outer/S001", "inner/S001"]);
    assert_same(
        &numbers(&joined, "value"),
        &[0.12, 0.1].map(|radius| radial_field([0.0, 0.0, 1.0], radius)),
        1e-12,
    );
}

#[test]
fn the_presets_have_their_channels() {
    for (system, count) in [("neuromag306", 306), ("ctf275", 274), ("ctf151", 151)] {
        assert_eq!(values(&format!("{{type: sensors.preset, system: {system}}}")).len(), count);
    }
}

#[test]
fn a_faulty_sensor_table_is_named_with_its_line() {
    let project = Project::new(&format!("{FIELDS}{{type: sensors.file, path: own.csv, unit: mm}}\n"));
    project.check().expect(2).says(&["study.yaml:6:37", "cannot read own.csv"]);
    for (row, message) in [
        ("b,1234,0,0,130,0,0,1", "own.csv: line 3, `b`: the coil type 1234 is not known"),
        ("b,3012,0,0,130,0,0,1", "own.csv: line 3, `b`: a planar gradiometer needs its gradient direction"),
        ("b,2000,0,0,130,0,0,0", "own.csv: line 3, `b`: its axis `ez` has zero length"),
        ("b,2000,0,0,13000,0,0,1", "own.csv: in mm the array would be 1.29e1 m wide"),
        ("b,2000,0,0,60,0,0,1", "1 of the 2 sensors of `array` are inside the head model `head`"),
    ] {
        project
            .write("own.csv", format!("name,coil_type,x,y,z,ez_x,ez_y,ez_z\na,2000,0,0,120,0,0,1\n{row}\n"));
        project.check().expect(2).says(&[message]);
    }
}
