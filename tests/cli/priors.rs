//! The depth weights and the covariance of a Gaussian prior, and blocks of trials that overlap.

use crate::acceptance::shared;
use crate::project::*;

/// Three points, and a source on the first. Tests add the stage `image`.
const POINTS: &str = "\
version: 1
realizations: 1
stages:
  head: {type: head.sphere, radius: 85 mm}
  array: {type: sensors.preset, system: ctf151}
  space: {type: space.file, path: points.csv}
  source: {type: sources.dipoles, dipoles: [{position: [0, 0, 60 mm], orientation: [1, 0, 0], amplitude: 50 nAm}]}
  clean: {type: data.simulate, head: head, sensors: array, sources: source}
  noisy: {type: noise.white, data: clean, std: 10 fT}
  maps: {type: export.map, estimates: image}
";
/// The last point is as shallow as the first, but nearly radial.
const TABLE: &str = "x_mm,y_mm,z_mm,nx,ny,nz\n0,0,60,1,0,0\n0,20,40,1,0,0\n0,-36,48,0.1,-0.6,0.8\n";

fn project(keys: &str, matrix: &str) -> Project {
    let image = format!("  image: {{type: estimator.minimum_norm, data: noisy, space: space, {keys}}}\n");
    let project = Project::new(&format!("{POINTS}{image}"));
    project.write("points.csv", TABLE);
    project.write("prior.csv", matrix);
    project
}

fn map(keys: &str, matrix: &str) -> Vec<f64> {
    let project = project(keys, matrix);
    project.run(&[]);
    numbers(&project.table("maps.map"), "value")
}

#[test]
fn a_nearly_radial_point_does_not_count_as_deep() {
    // Under heavy regularization a current is its prior variance times a factor that the prior does not change.
    let heavy = "regularization: {value: 1e9}, depth_limit: 1000, depth";
    let plain = map(&format!("{heavy}: 0"), "");
    let gain_of_radial_point = |keys: &str| {
        let weighted = map(&format!("{heavy}: 1{keys}"), "");
        (weighted[2] / plain[2]) / (weighted[0] / plain[0])
    };
    // A tenth of that point's orientation is visible, and so a hundredth of its energy.
    assert!((0.3..3.0).contains(&gain_of_radial_point("")));
    assert!((30.0..300.0).contains(&gain_of_radial_point(", depth_from: oriented_field")));
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn depth_weights_on_a_cortex_do_as_well_as_in_mne_python() {
    let project = Project::new("");
    let file = shared("faults/results/depth-on-a-cortex.yaml");
    project.call(&["run", file.to_str().unwrap(), "--out", "out"]).expect(0);
    assert!(numbers(&project.table("errors.summary"), "mean_mm")[0] < 8.0);
}

#[test]
fn points_that_the_prior_ties_together_get_currents_in_its_proportions() {
    // This is the outer product of (1, 2, 0.5).
    for matrix in ["1,2,0.5\n2,4,1\n0.5,1,0.25\n", "# by hand\r\n1;2;0,5\r\n2;4;1\r\n0,5;1;0,25\r\n"] {
        let values = map("prior_covariance: prior.csv", matrix);
        assert_near(values[1] / values[0], 2.0, 1e-9);
        assert_near(values[2] / values[0], 0.5, 1e-9);
    }
}

#[test]
fn a_short_correlation_is_none_and_a_long_one_gives_parallel_points_one_current() {
    for method in ["mne", "dspm", "sloreta"] {
        let short = map(&format!("method: {method}, prior_correlation: {{length: 0.1 mm}}"), "");
        for (found, expected) in short.into_iter().zip(map(&format!("method: {method}"), "")) {
            assert_near(found, expected, 1e-9);
        }
    }
    let long = map("depth: 0, prior_correlation: {length: 100 m, shape: gaussian}", "");
    assert_near(long[1], long[0], 1e-4);
}

#[test]
fn a_matrix_that_is_no_covariance_of_the_space_is_refused() {
    let file = "prior_covariance: prior.csv";
    for (keys, matrix, words) in [
        (file, "1 0\n0 1\n", "it is 2 by 2"),
        (file, "1 0 0\n0 1 0\n", "it is 2 by 3"),
        (file, "1 nan 0\n0 1 0\n0 0 1\n", "line 1, column 2"),
        (file, "1 0 0\n0 1\n0 0 1\n", "line 2 has 2 values"),
        (file, "", "no line of numbers"),
        (file, "1 0 0\n0 -1 0\n0 0 1\n", "row 2 is negative"),
        (file, "0 0 0\n0 0 0\n0 0 0\n", "diagonal is zero"),
        (file, "1 0 0\n0.5 1 0\n0 0 1\n", "row 2, column 1 differs"),
        (file, "1 2 0\n2 1 0\n0 0 1\n", "negative eigenvalue"),
        ("prior_covariance: prior.csv, prior_correlation: {length: 5 mm}", "", "keep one of the two"),
        ("method: eloreta, prior_correlation: {length: 5 mm}", "", "computes its own prior"),
    ] {
        project(keys, matrix).check().expect(2).says(&[words]);
    }
}

#[test]
fn overlapping_blocks_are_the_means_of_their_trials() {
    let study = edit(POINTS, &[("sources: source}", "sources: source, trials: 5}")]);
    let study =
        study.split("  maps").next().unwrap().replace("  space: {type: space.file, path: points.csv}\n", "")
            + "  blocks: {type: transform.average, data: noisy, blocks: 3, block_size: 3}
  single: {type: export.data, data: noisy}
  means: {type: export.data, data: blocks}
  fit: {type: estimator.dipole_fit, data: blocks, dipoles: 1}
  errors: {type: evaluate.localization, estimates: fit}\n";
    let project = Project::ran(&study);
    let [single, means] = ["single.data", "means.data"].map(|name| {
        let table = project.table(name);
        let rows = texts(&table, "channel").into_iter().zip(numbers(&table, "value"));
        let first = texts(&table, "channel")[0];
        rows.filter(|(channel, _)| *channel == first).map(|(_, value)| value).collect::<Vec<_>>()
    });
    assert_eq!(means.len(), 3);
    assert_eq!(project.table("errors.summary").numbers("crlb_mm").unwrap()[0], None);
    assert_refused(&edit(&study, &[("dipoles: 1", "dipoles: auto")]), "overlapping blocks");
    for (mean, trials) in means.into_iter().zip(single.windows(3)) {
        assert_near(mean, trials.iter().sum::<f64>() / 3.0, 1e-12);
    }
    assert_refused(
        &edit(&study, &[("block_size: 3", "block_size: 4")]),
        "are too few for 3 different blocks of 4",
    );
    assert_refused(&(study + "  again: {type: transform.average, data: blocks}\n"), "overlapping blocks");
}
