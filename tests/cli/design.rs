//! Choosing sensor sites, and the bound beside a second source.

use crate::project::*;

const SITES: &str = "\
version: 1
stages:
  head: {type: head.sphere, radius: 80 mm}
  sites: {type: sensors.on_scalp, count: 40, radius: 88 mm, axes: 2, coil: 8002}
  region: {type: space.box, head: head, center: [-35 mm, 0, 45 mm], size: [10 mm, 10 mm, 0], spacing: 10 mm}
  source: {type: sources.random, head: head, space: region, amplitude: 20 nAm}
  clean: {type: data.simulate, head: head, sensors: sites, sources: source}
  hiss: {type: noise.white, data: clean, std: 30 fT}
  noisy: {type: noise.brain, data: hiss, amplitude: 2 nAm, dipoles: 30}
  chosen: {type: transform.best_sensors, data: noisy, space: region, count: 5, separation: 40 mm}
  bound: {type: analysis.error_bound, data: chosen, space: region, amplitude: 10 nAm}
";

fn bound(project: &Project, stage: &str) -> f64 {
    rms(numbers(&project.table(&format!("{stage}.bound")), "crlb_mm"))
}

#[test]
fn the_chosen_sites_keep_their_axes_and_their_distance_and_their_table_is_read_back() {
    let project = Project::ran(SITES);
    let sites = project.table("chosen.sites");
    assert_near(sites.numbers("crlb_mm").unwrap()[4].unwrap(), bound(&project, "bound"), 1e-6);
    assert_eq!(sites.numbers("crlb_mm").unwrap()[..2], [None; 2]);
    let [x, y, z] = ["x_mm", "y_mm", "z_mm"].map(|axis| numbers(&sites, axis));
    let distance = |a: usize, b: usize| (x[a] - x[b]).hypot(y[a] - y[b]).hypot(z[a] - z[b]);
    assert!((0..5).all(|a| (0..a).all(|b| distance(a, b) >= 40.0)));

    let again = Project::new(&edit(
        SITES,
        &[
            (
                "sensors.on_scalp, count: 40, radius: 88 mm, axes: 2, coil: 8002",
                "sensors.file, path: layout.csv",
            ),
            (
                "transform.best_sensors, data: noisy, space: region, count: 5, separation: 40 mm",
                "transform.window, data: noisy",
            ),
        ],
    ));
    again.write("layout.csv", project.read("out/chosen.csv"));
    again.run(&[]);
    assert_eq!(again.read("layout.csv").lines().count(), 11);
    assert_near(bound(&again, "bound"), bound(&project, "bound"), 1e-9);
}

#[test]
fn of_eight_sites_the_search_finds_the_best_six_for_coils_and_the_best_seven_for_electrodes() {
    let shells = "shells: [{radius: 80 mm, conductivity: 0.3 S/m}, {radius: 88 mm, conductivity: 0.03 S/m}]";
    let coils = edit(
        SITES,
        &[("count: 40", "count: 8"), ("count: 5, separation: 40 mm", "count: 6"), ("axes: 2", "axes: 1")],
    );
    let electrodes = edit(
        &coils,
        &[
            ("radius: 80 mm", shells),
            ("on_scalp, count: 8, radius: 88 mm, axes: 1, coil: 8002", "electrodes, head: head, count: 8"),
            ("30 fT", "0.1 uV"),
            ("count: 6", "count: 7"),
        ],
    );
    for (study, left_out) in [(coils, 2), (electrodes, 1)] {
        let pairs = (1..=8).flat_map(|a| (1..a).map(move |b| format!("['*{a}', '*{b}']")));
        let sets: Vec<String> =
            if left_out == 2 { pairs.collect() } else { (1..=8).map(|a| format!("'*{a}'")).collect() };
        let project = Project::ran(&format!(
            "{study}  some: {{type: transform.pick, data: noisy, exclude: $without}}
  tried: {{type: analysis.error_bound, data: some, space: region, amplitude: 10 nAm}}\nsweep: {{without: [{}]}}\n",
            sets.join(", ")
        ));
        let tried = numbers(&project.table("tried.bound"), "crlb_mm");
        let least = tried.chunks(4).map(|own| rms(own.iter().copied())).fold(f64::INFINITY, f64::min);
        assert_near(bound(&project, "bound"), least, 1e-6);
    }
}

#[test]
fn the_gain_is_over_all_points_of_a_space_that_is_larger_than_the_sample_of_the_search() {
    let whole = "space.grid, head: head, spacing: 9 mm";
    let project = Project::ran(&edit(
        SITES,
        &[
            (
                "space.box, head: head, center: [-35 mm, 0, 45 mm], size: [10 mm, 10 mm, 0], spacing: 10 mm",
                whole,
            ),
            ("count: 5, separation: 40 mm", "count: 8"),
        ],
    ));
    let (sites, bounds) = (project.table("chosen.sites"), project.table("bound.bound"));
    let at_points = bounds.numbers("crlb_mm").unwrap();
    let given: Vec<f64> = at_points.iter().flatten().copied().collect();
    let last = |column: &str| sites.numbers(column).unwrap()[7].unwrap();
    assert_near(last("crlb_mm"), rms(given.iter().copied()), 1e-6);
    assert!(given.len() > 2000 && given.len() < at_points.len());
    assert_eq!(
        [last("n_points"), last("n_left_out")],
        [given.len(), at_points.len() - given.len()].map(|n| n as f64)
    );
}

#[test]
fn a_bound_after_a_projector_from_the_same_data_has_a_warning() {
    let with_projector = |from: &str| {
        let stages = format!(
            "  room: {{type: noise.white, data: clean, std: 30 fT}}
  ssp: {{type: transform.project, data: noisy, from: {from}, components: 1}}
  after: {{type: analysis.error_bound, data: ssp, space: region, amplitude: 10 nAm}}
  other: {{type: export.data, data: room}}\n"
        );
        Project::new(&format!("{SITES}{stages}")).check().expect(0).stderr.contains("bound does not hold")
    };
    assert!(with_projector("noisy") && !with_projector("room"));
}

#[test]
fn a_choice_that_cannot_be_made_is_refused() {
    for (change, text) in [
        (("count: 5", "count: 41"), "only 40 sensor positions"),
        (("40 mm}", "170 mm}"), "lower `count` or `separation`"),
        (("count: 5", "count: 2"), "cannot localize a source"),
        (("data: noisy", "data: clean"), "without sensor noise"),
    ] {
        assert_refused(&edit(SITES, &[change]), text);
    }
}

#[test]
fn the_bound_beside_a_second_source_is_the_spread_of_a_fit_of_both() {
    for (correlation, courses) in [("1", ["[1, 0]", "[1, 0]"]), ("0.6", ["[1, 0]", "[0.6, 0.8]"])] {
        let project = Project::ran(&format!(
            "\
version: 1
realizations: 1000
stages:
  head: {{type: head.sphere, radius: 85 mm}}
  array: {{type: sensors.helmet, count: 60, radius: 105 mm}}
  sources:
    type: sources.dipoles
    samples: 2
    dipoles:
      - {{name: first, position: [0, 0, 60 mm], orientation: [0, 1, 0], amplitude: 400 nAm, waveform: {{shape: samples, values: {}}}}}
      - {{position: [36 mm, 0, 48 mm], orientation: [0, 1, 0], amplitude: 700 nAm, waveform: {{shape: samples, values: {}}}}}
  clean: {{type: data.simulate, head: head, sensors: array, sources: sources}}
  noisy: {{type: noise.white, data: clean, std: 10 fT}}
  fit: {{type: estimator.dipole_fit, data: noisy, dipoles: 2}}
  errors: {{type: evaluate.localization, estimates: fit}}
  place: {{type: space.box, center: [0, 0, 60 mm], size: [0, 0, 0], spacing: 1 mm, orientation: [0, 1, 0]}}
  alone: &bound {{type: analysis.error_bound, data: noisy, space: place, amplitude: 400 nAm}}
  beside: {{<<: *bound, second: {{position: [36 mm, 0, 48 mm], orientation: [0, 1, 0], correlation: {correlation}}}}}
  near: {{<<: *bound, second: {{distance: 15 mm}}}}
  far: {{<<: *bound, second: {{distance: 110 mm}}}}
",
            courses[0], courses[1]
        ));
        let spread = select(&project.table("errors.summary"), "fit", "first", "std_mm")[0].unwrap();
        assert_near(spread, bound(&project, "beside"), 0.1);
        let [alone, near, far] = ["alone", "near", "far"].map(|stage| bound(&project, stage));
        assert!(alone < far && 5.0 * far < near, "{alone} {near} {far}");
    }
}

#[test]
fn sites_that_can_hardly_locate_some_points_still_count_them() {
    let project = Project::ran(&edit(
        SITES,
        &[
            ("count: 40, radius: 88 mm, axes: 2, coil: 8002", "count: 60, radius: 90 mm"),
            (
                "space.box, head: head, center: [-35 mm, 0, 45 mm], size: [10 mm, 10 mm, 0], spacing: 10 mm",
                "space.grid, head: head, spacing: 14 mm",
            ),
            ("  noisy: {type: noise.brain, data: hiss, amplitude: 2 nAm, dipoles: 30}\n", ""),
            (
                "data: noisy, space: region, count: 5, separation: 40 mm",
                "data: hiss, space: region, count: 6",
            ),
        ],
    ));
    let bounds = project.table("bound.bound");
    let expected = rms(bounds.numbers("crlb_mm").unwrap().iter().flatten().copied());
    assert_near(project.table("chosen.sites").numbers("crlb_mm").unwrap()[5].unwrap(), expected, 1e-4);
}

#[test]
fn a_name_that_a_spreadsheet_would_run_is_escaped_and_read_back() {
    let generated = "sensors.on_scalp, count: 40, radius: 88 mm, axes: 2, coil: 8002";
    let study = edit(
        SITES,
        &[(generated, "sensors.file, path: layout.csv"), ("count: 5, separation: 40 mm", "count: 4")],
    );
    let project = Project::new(&(study + "  names: {type: export.sensors, sensors: sites}\n"));
    let layout = Project::ran(SITES).read("out/chosen.csv");
    let (header, rows) = layout.split_once('\n').unwrap();
    project.write(
        "layout.csv",
        format!("{header}\n{}", rows.lines().map(|row| format!("={row}\n")).collect::<String>()),
    );
    project.run(&[]);
    let written = project.read("out/chosen.csv");
    assert!(written.lines().skip(1).all(|row| row.starts_with("'=")));
    project.write("layout.csv", written);
    project.run(&[]);
    assert!(texts(&project.table("names.sensors"), "channel").iter().all(|name| name.starts_with('=')));
}
