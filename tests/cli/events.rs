//! The time-eigenspectrum, windows from the data, and counts of dipoles from the data.

use crate::project::*;

/// The simulation of Mosher, Leahy and Lewis, with other stages after it.
fn transient(changes: &[(&str, &str)], stages: &str) -> Project {
    let shipped = std::fs::read_to_string(repository("pipelines/transient-partition.yaml")).unwrap();
    Project::ran(&(edit(shipped.split("  halves:").next().unwrap(), changes) + stages))
}

const AUTOMATIC: &str = "  events: {type: transform.partition, data: noisy, windows: auto}
  fit: {type: estimator.dipole_fit, data: events}
  errors: {type: evaluate.localization, estimates: fit}\n";

#[test]
fn the_spectrum_has_the_figures_of_an_independent_implementation() {
    let table =
        transient(&[], "  eigen: {type: analysis.time_eigenspectrum, data: noisy, realizations: 30}\n")
            .table("eigen.spectrum");
    assert_eq!(table.row_count(), 30 * 2 * 90 * 91 / 2);
    let [last, width, rank, share] =
        ["last_sample", "width", "rank", "energy_share"].map(|name| numbers(&table, name));
    let f1 = |t: f64, w: f64| {
        (0..share.len())
            .filter(|&row| (last[row], width[row], rank[row]) == (t, w, 1.0))
            .map(|row| share[row])
            .sum::<f64>()
            / 30.0
    };
    // Those figures are for one realization, which scatters by about 0.02.
    for (found, expected) in
        [(f1(29.0, 10.0), 0.87), (f1(69.0, 10.0), 0.87), (f1(47.0, 6.0), 0.3), (f1(84.0, 80.0), 0.67)]
    {
        assert!((found - expected).abs() < 0.05, "{found} for {expected}");
    }
}

#[test]
fn the_spectrum_of_silence_is_null_and_that_of_one_source_is_one() {
    let table = transient(
        &[],
        "  eigen: {type: analysis.time_eigenspectrum, data: clean, ranks: 1, max_width: 3 ms}\n",
    )
    .table("eigen.spectrum");
    let shares = table.numbers("energy_share").unwrap();
    assert_eq!((shares.len(), &shares[..12]), (1 + 2 + 3 * 88, &[None; 12][..]));
    assert!(shares[12..120].iter().all(|share| (share.unwrap() - 1.0).abs() < 1e-9));
}

#[test]
fn each_realization_gets_one_window_of_rank_one_on_each_source() {
    let windows = transient(&[], AUTOMATIC).table("events.windows");
    assert_eq!(numbers(&windows, "rank"), [1.0; 400]);
    for (row, (start, end)) in
        numbers(&windows, "start").into_iter().zip(numbers(&windows, "end")).enumerate()
    {
        let peak = [25.0, 65.0][row % 2];
        // It holds all of its own source above half height, and none of the other's.
        assert!(
            [peak - start, end - peak].iter().all(|reach| (10.0..=30.0).contains(reach)),
            "{start} to {end}"
        );
    }
}

#[test]
fn a_source_whose_event_is_not_found_is_missed_and_not_excused() {
    let project = transient(&[("amplitude: 10 nAm", "amplitude: 0.1 nAm")], AUTOMATIC);
    assert_eq!(numbers(&project.table("errors.summary"), "n_missed"), [200.0, 0.0, 200.0]);
}

#[test]
fn pure_noise_has_no_events_and_hardly_a_dipole() {
    let stages = format!(
        "{AUTOMATIC}  whole: {{type: estimator.dipole_fit, data: noisy, dipoles: auto}}
  grid: {{type: space.grid, head: head, spacing: 20 mm}}
  music: {{type: estimator.music, data: noisy, space: grid, dipoles: auto}}
  alarms: {{type: evaluate.localization, estimates: [whole, music]}}\n"
    );
    let project =
        transient(&[("amplitude: 10 nAm", "amplitude: 0"), ("amplitude: 10 nAm", "amplitude: 0")], &stages);
    assert_eq!(project.table("events.windows").row_count(), 0);
    // Of 200 realizations, 2 and 0.2 are expected at the most.
    let alarms =
        |estimator| select(&project.table("alarms.summary"), estimator, "all", "n_false_alarms")[0].unwrap();
    assert!(alarms("whole") <= 6.0 && alarms("music") <= 2.0);
}

#[test]
fn a_fit_counts_synchronous_sources_that_have_rank_one() {
    for (noise, realizations) in [("0", "1"), ("5 fT", "100")] {
        let changes = [
            ("dipoles: 2", "dipoles: auto"),
            ("start: 4}}", "length: 4}}"),
            ("20 fT", noise),
            ("[joint, split]", "joint"),
        ];
        let project = Project::new(&edit(STUDY, &changes));
        project.run(&["--realizations", realizations]);
        let all = |column| select(&project.table("errors.summary"), "joint", "all", column)[0].unwrap();
        assert!(
            all("n_missed") == 0.0 && all("n_false_alarms") <= 0.04 * all("n") / 2.0 && all("rmse_mm") < 1.0,
            "{noise}"
        );
    }
}

#[test]
fn spare_and_far_dipoles_are_false_alarms() {
    let project = Project::new(&edit(
        STUDY,
        &[("dipoles: 1", "dipoles: 2"), ("realizations: 100", "realizations: 10")],
    ));
    assert!(project.run(&[]).stdout.contains("false positives: 20"));
    let project = Project::ran(&edit(STUDY, &[("[joint, split]", "split, match_within: 1 um")]));
    let all = |column| select(&project.table("errors.summary"), "split", "all", column);
    assert_eq!(
        [all("n_missed"), all("n_false_alarms"), all("rmse_mm")],
        [[Some(200.0)], [Some(200.0)], [None]]
    );
}

#[test]
fn the_faint_tail_of_a_neighbour_changes_no_bound() {
    let bound = |late: &str| {
        let project = Project::ran(&edit(STUDY, &[("hamming, start: 4", late)]));
        select(&project.table("errors.summary"), "split", "early", "crlb_mm")[0].unwrap()
    };
    assert_eq!(bound("samples, start: 3, values: [0.003, 1, 1]"), bound("samples, start: 4, values: [1, 1]"));
    assert!(
        bound("samples, start: 3, values: [0.5, 1, 1]") > 1.1 * bound("samples, start: 4, values: [1, 1]")
    );
}
