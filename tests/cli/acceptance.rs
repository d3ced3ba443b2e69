//! The acceptance pipelines, as written, against what their headers state.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use crate::project::*;

pub fn shared(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("MEGSTUDY_SHARED").expect("MEGSTUDY_SHARED must name the shared folder"))
        .join(path)
}

fn run(name: &str, realizations: &str) -> Project {
    let (project, file) = (Project::new(""), shared(&format!("acceptance/{name}.yaml")));
    let outcome = project
        .call(&["run", file.to_str().unwrap(), "--out", "out", "--realizations", realizations])
        .expect(0);
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    project
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn transient_partition() {
    let summary = run("transient-partition", "4000").table("errors.summary");
    for (estimator, source, std, bound) in [
        ("joint", "first", 1.83, 1.637),
        ("joint", "second", 1.96, 1.744),
        ("split", "first", 1.01, 0.995),
        ("split", "second", 1.10, 1.107),
    ] {
        assert_near(select(&summary, estimator, source, "std_mm")[0].unwrap(), std, 0.06);
        assert_near(select(&summary, estimator, source, "crlb_mm")[0].unwrap(), bound, 0.005);
    }
    assert_eq!(numbers(&summary, "n_failed"), [0.0; 6]);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn helmet_depth() {
    let summary = run("helmet-depth", "2000").table("errors.summary");
    assert_eq!(numbers(&summary, "n_failed"), [0.0; 12]);
    for (std, bound) in numbers(&summary, "std_mm").into_iter().zip(numbers(&summary, "crlb_mm")) {
        assert!(bound < 3.0);
        assert_near(std, bound, 0.07);
    }
}

/// The relative error for each value of the axis, source and channel type. `file` names a value's reference.
fn field_errors(name: &str, axis: &str, file: impl Fn(&str) -> String) -> Vec<f64> {
    let fields = run(name, "1").table("forward.fields");
    let [cases, sources, channels, types] =
        [axis, "source", "channel", "channel_type"].map(|name| texts(&fields, name));
    let mut reference = HashMap::new();
    for case in cases.iter().collect::<HashSet<_>>() {
        for line in
            std::fs::read_to_string(shared(&format!("reference/{}", file(case)))).unwrap().lines().skip(1)
        {
            let (labels, value) = line.rsplit_once(',').unwrap();
            reference.insert(format!("{case},{labels}"), value.parse::<f64>().unwrap());
        }
    }
    assert_eq!(fields.row_count(), reference.len());
    let mut sums: HashMap<_, (f64, f64)> = HashMap::new();
    for (row, value) in numbers(&fields, "value").into_iter().enumerate() {
        let expected = reference[&format!("{},{},{}", cases[row], sources[row], channels[row])];
        let sum = sums.entry((cases[row], sources[row], types[row])).or_default();
        *sum = (sum.0 + (value - expected).powi(2), sum.1 + expected.powi(2));
    }
    sums.values().map(|(difference, whole)| (difference / whole).sqrt()).collect()
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn helmet_fields() {
    let errors = field_errors("helmet-fields", "helmet", |helmet| format!("fields-sphere-{helmet}.csv"));
    assert!(errors.len() == 12 && errors.iter().all(|&error| error < 0.005), "{errors:?}");
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn the_presets_are_the_helmets_of_the_shared_tables() {
    for system in ["neuromag306", "ctf275"] {
        let [preset, file] = [
            format!("{{type: sensors.preset, system: {system}}}"),
            format!("{{type: sensors.file, path: {:?}}}", shared(&format!("data/{system}.csv"))),
        ]
        .map(|array| crate::fields::fields(&Project::new(""), &array));
        assert_eq!(preset, file);
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn automatic_partition() {
    let summary = run("automatic-partition", "1000").table("errors.summary");
    let all = |estimator, column| select(&summary, estimator, "all", column)[0].unwrap();
    assert!(all("automatic", "n_failed") <= 0.01 * all("automatic", "n"));
    assert!(all("automatic", "rmse_mm") <= 1.15 * all("split", "rmse_mm"));
    assert!(all("music_split", "rmse_mm") <= 1.25 * all("split", "rmse_mm"));
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn field_gradient() {
    let summary = run("field-gradient", "2000").table("errors.summary");
    for (estimator, means) in
        [("full", [1.15, 2.35, 3.8]), ("weighted", [1.46, 2.6, 4.0]), ("unit", [4.4, 8.9, 15.4])]
    {
        let found = select(&summary, estimator, "all", "mean_mm");
        (0..3).for_each(|share| assert_near(found[share].unwrap(), means[share], 0.15));
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn imaging_bias() {
    let summary = run("imaging-bias", "10").table("errors.summary");
    let at_most = |estimator, mm: f64| {
        select(&summary, estimator, "all", "mean_mm").iter().all(|mean| mean.unwrap() <= mm + 1e-9)
    };
    assert!(["sloreta", "eloreta", "fewest"].iter().all(|estimator| at_most(estimator, 0.0)));
    assert!(["focuss", "p_norm", "mrf"].iter().all(|estimator| at_most(estimator, 10.0)));
    assert!(select(&summary, "minimum_norm", "all", "mean_mm")[0].unwrap() > 20.0);
    assert!(select(&summary, "minimum_norm", "all", "depth_bias_mm")[0].unwrap() < -20.0);
    assert_eq!(numbers(&summary, "n_failed"), [0.0; 42]);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn recorded_evoked() {
    let found = run("recorded-evoked", "200").table("found.dipoles");
    let reference = std::fs::read_to_string(shared("reference/dipoles-recorded.csv")).unwrap();
    assert_eq!(found.row_count(), 2);
    for (row, line) in reference.lines().skip(1).enumerate() {
        let expected: Vec<f64> = line.split(',').skip(2).map(|value| value.parse().unwrap()).collect();
        let own = ["x_mm", "y_mm", "z_mm", "amplitude_nam", "gof"].map(|column| numbers(&found, column)[row]);
        assert!(
            (0..3).map(|axis| (own[axis] - expected[axis]).powi(2)).sum::<f64>().sqrt() < 0.5
                && (own[4] - expected[4]).abs() < 0.01
        );
        assert_near(own[3], expected[3], 0.02);
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn steady_state() {
    let project = run("steady-state", "50");
    assert!(numbers(&project.table("errors.summary"), "rmse_mm").iter().all(|&rmse| rmse < 1.0));
    let found = project.table("found.dipoles");
    let [frequencies, places] = ["modulation", "x_mm"].map(|column| numbers(&found, column));
    for frequency in [16.0, 32.0, 48.0, 64.0] {
        for (side, major, minor, delay) in [(-1.0, 10.0, 4.0, 0.040), (1.0, 15.0, 0.0, 0.045)] {
            let rows: Vec<usize> = (0..places.len())
                .filter(|&row| frequencies[row] == frequency && places[row] * side > 0.0)
                .collect();
            let mean = |column| rows.iter().map(|&row| numbers(&found, column)[row]).sum::<f64>() / 50.0;
            assert!(
                rows.len() == 50
                    && (mean("amplitude_nam") - major).abs() < 0.3
                    && (mean("minor_nam") - minor).abs() < 0.3
            );
            assert!(
                ((mean("phase_deg") + 360.0 * frequency * delay + 90.0).rem_euclid(180.0) - 90.0).abs() < 2.0
            );
        }
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn real_head_fields() {
    let errors = field_errors("real-head-fields", "model", |_| "fields-bem-sample.csv".into());
    assert!(errors.len() == 16 && errors.iter().all(|&error| error < 0.02), "{errors:?}");
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn cortex_resolution() {
    let project = run("cortex-resolution", "1");
    assert_eq!(project.table("seen.sensitivity").row_count(), 20_484);
    let means = project.table("maps.means");
    let stated = [([17.19, 17.19], 0.3), ([17.91, 17.19], 0.3), ([0.0, 17.19], 0.3), ([10.98, 17.73], 1.0)];
    for (row, (expected, within)) in stated.into_iter().enumerate() {
        for (column, expected) in ["peak_error_mm", "cross_talk_error_mm"].into_iter().zip(expected) {
            let found = numbers(&means, column)[row];
            assert!((found - expected).abs() < within, "{column} of row {row} is {found}");
        }
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn cortex_two_sources() {
    let project = run("cortex-two-sources", "200");
    let summary = project.table("errors.summary");
    let mean = |estimator| select(&summary, estimator, "all", "mean_mm")[0].unwrap();
    assert!(mean("highest") > 20.0 && mean("explaining") < 5.0);
    let manifest = project.manifest();
    let kinds = manifest["caveats"].as_array().unwrap().iter().map(|caveat| caveat["kind"].as_str().unwrap());
    assert_eq!(kinds.collect::<HashSet<_>>(), HashSet::from(["inverse_crime"]));
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn beamformer_contrast() {
    let summary = run("beamformer-contrast", "20").table("errors.summary");
    assert_eq!(texts(&summary, "source"), ["task", "all"].repeat(3));
    assert_near(select(&summary, "power", "task", "median_mm")[0].unwrap(), 80.0, 0.01);
    for estimator in ["contrast", "dics"] {
        assert!(select(&summary, estimator, "task", "p95_mm")[0].unwrap() < 1e-6);
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn whitening_in_time() {
    let summary = run("whitening-in-time", "500").table("errors.summary");
    let figure = |estimator, column| select(&summary, estimator, "all", column)[0].unwrap();
    assert_near(figure("plain", "rmse_mm"), 4.44, 0.12);
    assert_near(figure("whitened", "rmse_mm"), 0.55, 0.12);
    assert_near(figure("whitened", "crlb_mm"), figure("whitened", "std_mm"), 0.1);
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn eeg_sphere() {
    // The Python tests hold its potentials against the Legendre series.
    let project = run("eeg-sphere", "1000");
    let summary = project.table("errors.summary");
    let [meg, eeg, both] = ["meg", "eeg", "both"].map(|name| select(&summary, name, "all", "rmse_mm"));
    assert!(both[0].unwrap() < meg[0].unwrap().min(eeg[0].unwrap()), "{meg:?} {eeg:?} {both:?}");
    assert_near(eeg[1].unwrap(), select(&summary, "eeg", "all", "crlb_mm")[1].unwrap(), 0.1);
    let trials = project.table("errors.trials");
    for ((case, estimator), status) in texts(&trials, "source_axis")
        .into_iter()
        .zip(texts(&trials, "estimator"))
        .zip(texts(&trials, "status"))
    {
        assert_eq!(status == "silent", (case, estimator) == ("radial", "meg"));
    }
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn tuned_comparison() {
    let project = run("tuned-comparison", "300");
    let [summary, pairs, chosen] =
        ["summary", "pairs", "chosen"].map(|name| project.table(&format!("verdict.{name}")));
    assert_eq!((numbers(&summary, "count"), numbers(&summary, "n")), (vec![30.0, 150.0], vec![300.0; 2]));
    assert_eq!([texts(&pairs, "value_b"), texts(&pairs, "verdict")].concat(), ["150", "b is better"]);
    assert_eq!((numbers(&chosen, "snr"), texts(&chosen, "at_end")), (vec![0.3; 2], vec!["snr"; 2]));
}

#[test]
#[ignore = "needs MEGSTUDY_SHARED"]
fn best_sensors() {
    let project = run("best-sensors", "1");
    let [all, chosen] = ["with_all", "with_chosen"]
        .map(|name| rms(numbers(&project.table(&format!("{name}.bound")), "crlb_mm")));
    assert_near(all, 0.949, 0.001);
    assert!(chosen <= 3.0, "{chosen}");
}
