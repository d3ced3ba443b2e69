//! Maps, their priors and measures, and extended sources.

use crate::project::*;

/// One source on a grid point. Tests add the stage `image`.
const PROBE: &str = "\
version: 1
realizations: 4
stages:
  head: {type: head.sphere, radius: 85 mm}
  array: {type: sensors.preset, system: ctf151}
  space: {type: space.grid, head: head, spacing: 15 mm}
  sources: {type: sources.dipoles, dipoles: [{name: probe, position: [15 mm, 0, 45 mm], orientation: [0, 1, 0], amplitude: 50 nAm}]}
  clean: {type: data.simulate, head: head, sensors: array, sources: sources}
  noisy: {type: noise.white, data: clean, std: 0}
  errors: {type: evaluate.localization, estimates: image}
  images: {type: evaluate.image, estimates: image}
  maps: {type: export.map, estimates: image, realizations: 1}
";
const OFF_GRID: (&str, &str) = ("[15 mm, 0, 45 mm]", "[21 mm, 0, 53 mm]");

fn study(changes: &[(&str, &str)], estimator: &str) -> String {
    edit(PROBE, changes) + &format!("  image: {{data: noisy, space: space, type: estimator.{estimator}}}\n")
}

fn first(project: &Project, table: &str, column: &str) -> f64 {
    project.table(table).numbers(column).unwrap()[0].unwrap()
}

fn error(changes: &[(&str, &str)], estimator: &str) -> f64 {
    first(&Project::ran(&study(changes, estimator)), "errors.summary", "mean_mm")
}

#[test]
fn sloreta_and_eloreta_have_no_error_anywhere_and_minimum_norm_has() {
    let stages = "  exact: {type: estimator.minimum_norm, data: noisy, space: space, method: eloreta}
  plain: {type: estimator.minimum_norm, data: noisy, space: space, depth: 0}
  linear: {type: analysis.resolution, estimates: [image, exact, plain]}\n";
    let table =
        Project::ran(&(study(&[], "minimum_norm, method: sloreta") + stages)).table("linear.resolution");
    let errors: Vec<&[Option<f64>]> =
        table.numbers("peak_error_mm").unwrap().chunks(table.row_count() / 3).collect();
    for (row, depth) in numbers(&table, "depth_mm")[..errors[0].len()].iter().enumerate() {
        // The centre makes no field.
        assert_eq!([errors[0][row], errors[1][row]], [Some(0.0).filter(|_| *depth < 84.0); 2]);
        assert!(*depth < 50.0 || errors[2][row].is_none_or(|error| error >= 15.0));
    }
}

#[test]
fn minimum_norm_lies_too_near_the_surface_and_spreads_and_a_sparse_map_does_neither() {
    let [plain, sparse] =
        ["minimum_norm, depth: 0", "p_norm, p: 0.5"].map(|estimator| Project::ran(&study(&[], estimator)));
    assert!(
        first(&plain, "errors.summary", "depth_bias_mm") < -20.0
            && first(&plain, "images.summary", "dispersion_mm") > 30.0
    );
    assert_eq!([&plain, &sparse].map(|project| first(project, "errors.summary", "share_within")), [0.0, 1.0]);
    for (table, column, expected) in [
        ("errors", "depth_bias_mm", 0.0),
        ("errors", "amplitude_rmse", 0.0),
        ("images", "dispersion_mm", 0.0),
        ("images", "emd_mm", 0.0),
        ("images", "auc", 1.0),
    ] {
        assert!((first(&sparse, &format!("{table}.summary"), column) - expected).abs() < 1e-6, "{column}");
    }
    assert_near(numbers(&sparse.table("maps.map"), "value").iter().sum(), 50e-9, 1e-3);
}

#[test]
fn the_silent_centre_is_zero_in_every_map() {
    for estimator in [
        "mne, depth: 2, depth_limit: 1e9",
        "dspm",
        "sloreta, regularization: none",
        "eloreta, regularization: l_curve",
    ] {
        let map =
            Project::ran(&study(&[("std: 0", "std: 20 fT")], &format!("minimum_norm, method: {estimator}")))
                .table("maps.map");
        let values = numbers(&map, "value");
        assert_eq!(values.iter().position(|&value| value == 0.0), Some(values.len() / 2), "{estimator}");
    }
}

#[test]
fn the_measures_of_a_map_follow_from_its_exported_values() {
    let project = Project::ran(&study(&[("std: 0", "std: 50 fT")], "minimum_norm"));
    let [x, y, z, values] =
        ["x_mm", "y_mm", "z_mm", "value"].map(|name| numbers(&project.table("maps.map"), name));
    let distances: Vec<f64> = (0..x.len())
        .map(|row| ((x[row] - 15.0).powi(2) + y[row].powi(2) + (z[row] - 45.0).powi(2)).sqrt())
        .collect();
    let mean = |power: i32| {
        distances.iter().zip(&values).map(|(distance, value)| (distance * value).powi(power)).sum::<f64>()
            / values.iter().map(|value| value.powi(power)).sum::<f64>()
    };
    let own = values[distances.iter().position(|&distance| distance < 1e-9).unwrap()];
    assert_near(first(&project, "images.trials", "emd_mm"), mean(1), 1e-9);
    assert_near(first(&project, "images.trials", "dispersion_mm"), mean(2).sqrt(), 1e-9);
    assert_near(
        first(&project, "images.trials", "auc"),
        values.iter().filter(|&&value| value < own).count() as f64 / (x.len() - 1) as f64,
        1e-12,
    );
}

#[test]
fn a_centroid_or_a_polish_gets_nearer_than_the_peak() {
    let (peak, centroid) =
        (error(&[OFF_GRID], "p_norm"), error(&[OFF_GRID], "p_norm, locate: centroid, threshold: 0"));
    assert!(peak > 9.0 && centroid < peak / 2.0, "{peak} {centroid}");
    assert!(error(&[OFF_GRID], "minimum_norm, depth: 0, polish: free") < 1e-3);
    assert!(
        error(&[], "minimum_norm, depth: 0") > 20.0
            && error(&[], "minimum_norm, depth: 0, polish: grid") < 1e-9
    );
}

#[test]
fn a_prior_map_draws_the_estimate_to_it_from_blobs_or_from_a_file() {
    assert!(
        error(
            &[],
            "minimum_norm, depth: 0, prior: {blobs: [{center: [15 mm, 0, 45 mm], sigma: 5 mm}], floor: 0.001}"
        ) < 1e-9
    );
    let project =
        Project::new(&study(&[], "minimum_norm, depth: 0, prior: {path: fmri.csv, unit: cm, floor: 0.001}"));
    project
        .write("fmri.csv", "X;Y;Z;Weight\n1,5;0;4,5;7\n1,5;0;5,1;0\n1,5;0;3,9;0\n0,9;0;4,5;0\n2,1;0;4,5;0\n");
    project.run(&[]);
    assert!(first(&project, "errors.summary", "mean_mm") < 1e-9);
    for (table, words) in [
        ("x,y,z,weight\n1.5,0,4.5,-1\n", "line 2: the weight -1 is negative"),
        ("x,y,z,weight\n150,0,450,1\n", "zero at every source point"),
    ] {
        project.write("fmri.csv", table);
        project.check().expect(2).says(&[words]);
    }

    // The source explains 151 × 0.36² = 20 variances. A point costs about 29, or 16 where the prior expects it.
    let weak = [("std: 0", "snr: 0.36"), ("realizations: 4", "realizations: 40")];
    let share = |prior: &str| {
        first(
            &Project::ran(&study(&weak, &format!("mrf, active: 1{prior}"))),
            "errors.summary",
            "share_within",
        )
    };
    assert!(
        share(", prior: {blobs: [{center: [15 mm, 0, 45 mm], sigma: 5 mm}], floor: 0.0001}")
            > share("") + 0.25
    );
}

#[test]
fn running_out_of_steps_or_of_sources_is_a_status() {
    for (estimator, status) in [
        ("focuss, max_iterations: 2", "not_converged"),
        ("champagne, max_iterations: 2", "not_converged"),
        ("minimum_source, max_dipoles: 2", "no_fit"),
    ] {
        let project = Project::ran(&study(&[OFF_GRID], estimator));
        assert_eq!(
            [
                texts(&project.table("errors.trials"), "status")[0],
                texts(&project.table("images.trials"), "status")[0]
            ],
            [status; 2]
        );
    }
}

#[test]
fn stochastic_estimators_depend_on_the_seed_and_not_on_threads() {
    for estimator in ["mrf, annealing: stochastic", "minimum_source, dipoles: 2, population: 4"] {
        let project = Project::new(&study(
            &[OFF_GRID, ("realizations: 4", "realizations: 70"), ("spacing: 15 mm", "spacing: 50 mm")],
            estimator,
        ));
        project.run(&["--threads", "1"]);
        let expected = project.tables();
        project.run(&["--threads", "2", "--no-cache"]);
        assert!(project.tables() == expected);
        project.run(&["--seed", "1"]);
        assert_eq!(project.work("image"), (4, 1));
    }
}

fn patch(keys: &str, estimator: &str) -> Project {
    let source = "sources.dipoles, dipoles: [{name: probe, position: [15 mm, 0, 45 mm], orientation: [0, 1, 0], amplitude: 50 nAm}]";
    let patch = format!("sources.patch, patches: [{{position: [0, 0, 60 mm], amplitude: 50 nAm, {keys}}}]");
    let study = edit(PROBE.split("  images:").next().unwrap(), &[(source, &patch)]);
    Project::ran(&(study + &format!("  image: {{data: noisy, type: estimator.{estimator}}}\n")))
}

#[test]
fn a_flat_patch_differs_from_its_dipole_by_the_square_of_its_radius() {
    let [small, large] =
        [1, 2].map(|radius| patch(&format!("radius: {radius} mm, orientation: [0, 1, 0]"), "dipole_fit"));
    assert_near(
        first(&large, "errors.summary", "mean_mm") / first(&small, "errors.summary", "mean_mm"),
        4.0,
        0.01,
    );
    assert!(first(&small, "errors.summary", "amplitude_rmse") < 1e-3);
}

#[test]
fn a_multipole_locates_the_crown_of_a_gyrus_and_a_dipole_cannot() {
    let crown = "radius: 4 mm, orientation: [0, 0, 1], bend: 90 deg, across: [0, 1, 0]";
    let [dipole, multipole] = ["dipole_fit", "multipole_fit"].map(|estimator| patch(crown, estimator));
    assert!(
        first(&dipole, "errors.trials", "error_mm") > 20.0
            && first(&multipole, "errors.trials", "error_mm") < 1.0
    );
    assert!(first(&multipole, "errors.trials", "gof") > 0.9999);
}

#[test]
fn what_imaging_cannot_do_is_refused() {
    for (estimator, words) in [
        ("scan", "`image` does not produce a distributed source estimate"),
        ("minimum_norm, method: eloreta, depth: 0.5", "computes its own prior variances"),
        (
            "minimum_norm, method: dspm, prior_mean: [{position: [0, 0, 45 mm], orientation: [1, 0, 0], amplitude: 1 nAm}]",
            "only `mne`",
        ),
        (
            "minimum_norm, prior_mean: [{position: [0, 0, 450 mm], orientation: [1, 0, 0], amplitude: 1 nAm}]",
            "375 mm away",
        ),
        ("minimum_norm, prior_std: 1 nAm", "give the data some noise"),
        ("minimum_norm, regularization: {snr: 3, value: 1}", "either `snr` or `value`"),
        ("minimum_norm, regularization: lcurve", "did you mean `l_curve`?"),
        ("p_norm, p: 2", "must be at most 1"),
        ("mrf, prior: {floor: 0.5}", "the prior has no weights"),
    ] {
        Project::new(&study(&[], estimator)).check().expect(2).says(&[words]);
    }
    let linear = study(&[], "minimum_norm, regularization: gcv")
        + "  linear: {type: analysis.resolution, estimates: image}\n";
    Project::new(&linear).check().expect(2).says(&["`image` is not linear"]);
}

#[test]
fn a_beamformer_without_a_filter_has_null_resolution_and_costs_no_other_result() {
    // MEG sees nothing of a source at the centre of a sphere, so the data is zero there.
    let project = Project::ran(
        "\
version: 1
realizations: 2
sweep: {height: [0 mm, 50 mm]}
stages:
  head: {type: head.sphere, radius: 80 mm}
  array: {type: sensors.helmet, count: 40, radius: 110 mm}
  grid: {type: space.grid, head: head, spacing: 25 mm}
  source: {type: sources.dipoles, samples: 50, dipoles: [{position: [0, 0, $height], orientation: [1, 0, 0], amplitude: 30 nAm}]}
  clean: {type: data.simulate, head: head, sensors: array, sources: source}
  beam: {type: estimator.lcmv, data: clean, space: grid}
  blur: {type: analysis.resolution, estimates: beam}
",
    );
    let means = project.table("blur.means");
    let spreads = means.numbers("spread_mm").unwrap();
    assert!(spreads[0].is_none() && spreads[1].is_some(), "{spreads:?}");
    assert!(project.manifest()["caveats"].to_string().contains("failed_filter"));
}
