//! Data and anatomy from files, and the frames that they are in. `tests/files/make.py` says what the files hold.

use crate::project::*;

const RECORDING: &str = "\
version: 1
stages:
  head: {type: head.sphere, fit: {path: tone-ave.fif}, radius: 70 mm}
  evoked: {type: data.file, path: tone-ave.fif, condition: early, covariance: room-cov.fif, head: head}
  peak: {type: transform.window, data: evoked, at: 0 ms}
  fit: {type: estimator.dipole_fit, data: peak}
  found: {type: export.estimates, estimates: fit}
  signals: {type: export.data, data: peak}
";

#[test]
fn a_field_that_mne_made_is_fitted_where_mne_put_it_and_only_once() {
    let project = Project::ran(RECORDING);
    let (found, sphere) = (project.table("found.dipoles"), project.table("head.fit"));
    for (column, expected) in [("x_mm", 10.0), ("y_mm", 20.0), ("z_mm", 90.0), ("peak_sample", 2.0)] {
        assert!((numbers(&found, column)[0] - expected).abs() < 0.02, "{column}");
    }
    assert_near(numbers(&sphere, "radius_mm")[0], 85.0, 1e-6);
    // The bad channel is left out.
    assert_eq!((found.row_count(), project.table("signals.data").row_count()), (1, 11));
}

#[test]
fn a_files_projector_takes_one_direction_out_of_channels_with_long_names_too() {
    let signals = |from: &str, to: &str| {
        numbers(
            &Project::ran(&edit(RECORDING, &[("covariance: room-cov.fif, ", ""), (from, to)]))
                .table("signals.data"),
            "value",
        )
    };
    // The covariance holds the same projector under the long names, so applying that one too must change nothing.
    let (once, twice) = (
        signals("0 ms", "0 ms"),
        signals(
            "export.data, data: peak}",
            "export.data, data: again}\n  again: {type: transform.project, data: peak, path: room-cov.fif}",
        ),
    );
    once.into_iter().zip(twice).for_each(|(once, twice)| assert_near(twice, once, 1e-5));
}

#[test]
fn a_bare_zero_gets_a_warning_where_it_is_not_time_zero() {
    Project::with_files(&edit(RECORDING, &[("at: 0 ms", "at: 0")]))
        .check()
        .expect(0)
        .says(&["the first sample, at -2.0 ms"]);
}

#[test]
fn what_a_recording_cannot_give_is_refused() {
    let found = "export.estimates, estimates: fit";
    for (from, to, message) in [
        (found, "evaluate.localization, estimates: fit", "with `export.estimates` instead"),
        (found, "noise.white, data: evoked, snr: 3", "unknown for a recording"),
        ("condition: early", "condition: erly", "did you mean `early`?"),
        ("condition: early,", "", "`early`, `late`"),
        ("room-cov.fif", "ball.surf", "ball.surf: it is not a FIF file"),
        ("room-cov.fif", "tone-ave.fif", "it contains no noise covariance"),
        ("at: 0 ms", "at: -4 ms", "from sample 0 (-2 ms)"),
        (
            "fit: {path: tone-ave.fif}",
            "fit: {path: ball.surf}",
            "`head` is in MRI coordinates, but `evoked` is in head coordinates",
        ),
        (
            "head: head}",
            "head: head, sensors: cap}\n  cap: {type: sensors.helmet, count: 9, radius: 1 m}",
            "it lacks the channel `S001`",
        ),
    ] {
        assert_refused(&edit(RECORDING, &[(from, to)]), message);
    }
}

const TABLE: &str = "\
version: 1
stages:
  head: {type: head.sphere, radius: 70 mm}
  cap: {type: sensors.helmet, count: 2, radius: 100 mm}
  file: {type: data.file, path: own.csv, head: head, sensors: cap}
  signals: {type: export.data, data: file}
";

#[test]
fn a_table_is_matched_by_name_and_keeps_its_times() {
    let project = Project::new(TABLE);
    project.write("own.csv", "Export\n\nTime (ms);s002 [pT];EOG;S001_fT\n-2;0,5;9;1\n0;1;9;2\n");
    project.run(&[]);
    let signals = project.table("signals.data");
    assert_eq!(
        (numbers(&signals, "value"), numbers(&signals, "time_ms")),
        (vec![1e-15, 2e-15, 5e-13, 1e-12], vec![-2.0, 0.0, -2.0, 0.0])
    );
    for (table, message) in [
        ("time_s,S001,S002\n0,1,2\n", "have no unit"),
        ("S001_T,S002_T\n0,0\n#N/A,0\n", "line 3, column `S001_T`"),
        ("t_s,S001_T,S002_T\n0,0,0\n1,0,0\n2,0,0\n3,0,0\n5,0,0\n", "line 6: the times"),
        ("S001_T\n1\n", "lacks the channel `S002`"),
        ("S001_T,S002_T\n0,0\n", "add `sampling_rate`"),
    ] {
        project.write("own.csv", table);
        project.check().expect(2).says(&[message]);
    }
}

const ANATOMY: &str = "\
version: 1
realizations: 20
stages:
  head: {type: head.sphere, center: [0, 10 mm, 10 mm], radius: 102 mm}
  cap: {type: sensors.helmet, count: 60, center: [0, 10 mm, 10 mm], radius: 115 mm, coverage: 180 deg}
  cortex: {type: space.surface, path: ball.surf, transform: ball-trans.fif}
  source: {type: sources.random, head: head, space: cortex, amplitude: 10 nAm}
  clean: {type: data.simulate, head: head, sensors: cap, sources: source}
  image: {type: estimator.minimum_norm, data: clean, space: cortex, method: sloreta}
  maps: {type: export.map, estimates: image, realizations: 1}
  found: {type: export.estimates, estimates: image}
";

#[test]
fn every_form_of_a_surface_gives_points_on_it_in_head_coordinates_along_its_normals() {
    for (space, has_normals) in [
        ("surface, path: ball.surf", true),
        ("surface, path: ball.surf.gii", true),
        ("surface, path: ball-bem.fif", true),
        ("file, path: ball-src.fif", false),
        ("file, path: ball.npy", false),
    ] {
        let project = Project::ran(&edit(ANATOMY, &[("surface, path: ball.surf", space)]));
        let vectors = |table: &str, names: [&str; 3]| {
            let table = project.table(table);
            let [x, y, z] =
                names.map(|name| table.numbers(name).unwrap().iter().flatten().copied().collect::<Vec<_>>());
            (0..x.len()).map(|row| nalgebra::Vector3::new(x[row], y[row], z[row])).collect::<Vec<_>>()
        };
        let (center, place) = (nalgebra::Vector3::new(0.0, 10.0, 40.0), ["x_mm", "y_mm", "z_mm"]);
        let points = vectors("maps.map", place);
        assert!(
            points.len() == 66 && points.iter().all(|point| ((point - center).norm() - 70.0).abs() < 1e-4),
            "{space}"
        );
        let mut found = vectors("found.dipoles", place)
            .into_iter()
            .zip(vectors("found.dipoles", ["orientation_x", "orientation_y", "orientation_z"]));
        assert_eq!(found.all(|(point, unit)| unit.dot(&(point - center)) > 69.5), has_normals, "{space}");
    }
}

#[test]
fn anatomy_in_another_frame_than_the_sensors_is_refused() {
    let helmet = "sensors.helmet, count: 60, center: [0, 10 mm, 10 mm], radius: 115 mm, coverage: 180 deg";
    let changes = [(helmet, "sensors.file, path: tone-ave.fif"), (", transform: ball-trans.fif", "")];
    assert_refused(
        &edit(ANATOMY, &changes),
        "`cap` is in head coordinates, but `cortex` is in MRI coordinates",
    );
    assert_refused(
        &edit(ANATOMY, &[("ball-trans.fif", "tone-ave.fif")]),
        "no transform between MRI and head coordinates",
    );
}
