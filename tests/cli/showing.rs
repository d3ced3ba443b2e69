//! `show` and `report`.

use std::fs;

use crate::project::*;

fn project() -> Project {
    let sweep = "sweep:\n  noise: [10 fT, 0.02 pT]\n  case: {cases: {'=1+1': {start: 4}, 'a_b & 5% | <c>': {start: 3}}}\n";
    Project::ran(&(edit(STUDY, &[("20 fT", "$noise"), ("{start: 4}]", "{start: $start}]")]) + sweep))
}

fn show(project: &Project, arguments: &[&str]) -> String {
    project.call(&[&["show", "out"], arguments].concat()).expect(0).stdout
}

#[test]
fn show_filters_rows_and_gives_every_digit_as_json_and_csv() {
    let (project, filter) =
        (project(), ["--estimator", "split", "--source", "all", "--where", "noise=0.02 pT", "--format"]);
    let expected = select(&project.table("errors.summary"), "split", "all", "rmse_mm");
    let rows: Vec<serde_json::Value> =
        serde_json::from_str(&show(&project, &[&filter[..], &["json"]].concat())).unwrap();
    assert_eq!(rows.iter().map(|row| row["rmse_mm"].as_f64()).collect::<Vec<_>>(), expected[2..]);
    assert_eq!((&rows[0]["case"], &rows[0]["noise (fT)"]), (&"=1+1".into(), &20.into()));
    let csv = show(&project, &[&filter[..], &["csv"]].concat());
    assert!(
        csv.contains("\n20,'=1+1,split,all,200,0,") && csv.contains(&format!(",{},", expected[2].unwrap())),
        "{csv}"
    );
    assert_eq!(
        show(&project, &[&filter[..], &["table"]].concat())
            .lines()
            .filter(
                |line| line.contains(" to ") && line.trim_end().ends_with(|last: char| last.is_ascii_digit())
            )
            .count(),
        2
    );
    assert_eq!(
        show(&project, &["--table", "pairs", "--source", "late", "--format", "csv"]).lines().count(),
        5
    );

    project
        .call(&["show", "out", "--estimator", "spilt"])
        .expect(2)
        .says(&["no row has estimator = spilt; the values are joint, split"]);
    project.call(&["show", "out", "--where", "noise=15"]).expect(2).says(&["the values are 10 fT, 20 fT"]);
    project.call(&["show", "out", "--where", "depth=15"]).expect(2).says(&["the columns are noise, case,"]);
    project.call(&["show", "out", "--table", "map"]).expect(2).says(&["errors.pairs"]);
}

#[test]
fn a_label_stays_text_in_markdown_latex_html_and_svg() {
    let project = project();
    assert!(show(&project, &["--format", "markdown"]).contains(r"| a\_b \& 5% \| \<c\> | joint |"));
    let latex = show(&project, &["--format", "latex"]);
    assert!(
        latex.contains(r"& a\_b \& 5\% \textbar{} \textless{}c\textgreater{} & joint &")
            && latex.ends_with("\\end{tabular}\n")
    );
    for file in ["out/report.html", "out/figures/errors.error-by-case.svg"] {
        assert!(
            project.read(file).contains("a_b &amp; 5% | &lt;c&gt;") && !project.read(file).contains("<c>")
        );
    }
}

#[test]
fn report_makes_the_same_files_again_from_the_folder_alone() {
    let project = project();
    let files = || {
        (
            project.read("out/report.html"),
            project.read("out/figures/errors.pairs.svg"),
            project.names("out/figures"),
            project.tables(),
        )
    };
    let before = files();
    fs::remove_file(project.path("out/report.html")).unwrap();
    fs::remove_file(project.path("study.yaml")).unwrap();
    ["out/figures", ".megstudy-cache"]
        .into_iter()
        .for_each(|folder| fs::remove_dir_all(project.path(folder)).unwrap());
    for _ in 0..2 {
        project.call(&["report", "out"]).expect(0);
        assert!(files() == before);
    }
}

#[test]
fn a_figure_that_the_user_has_edited_is_never_overwritten() {
    let project = Project::ran(STUDY);
    project.write("out/figures/mine.svg", "mine");
    project.run(&[]);
    project.write("out/figures/errors.pairs.svg", "edited");
    project.try_run(&[]).expect(2).says(&["errors.pairs.svg would be overwritten"]);
    project.call(&["report", "out"]).expect(2).says(&["errors.pairs.svg would be overwritten"]);
    assert_eq!(
        ["mine", "errors.pairs"].map(|name| project.read(&format!("out/figures/{name}.svg"))),
        ["mine", "edited"]
    );
}

#[test]
fn a_warm_run_still_knows_what_each_estimator_cost() {
    let project = Project::ran(STUDY);
    let cost = || project.manifest()["stages"]["joint"]["seconds_per_realization"].as_f64().unwrap();
    let cold = cost();
    project.run(&[]);
    assert!(
        project.computed().is_empty()
            && cost() == cold
            && project.path("out/figures/errors.cost.svg").exists()
    );
}

#[test]
fn a_map_of_the_bound_is_shown_by_depth() {
    let bound = "  line: {type: space.box, center: [0, 0, 60 mm], size: [0, 0, 10 mm], spacing: 5 mm}\n  map: {type: analysis.error_bound, data: noisy, space: line, amplitude: 9 nAm}\n";
    let project = Project::ran(&(STUDY.split("  halves").next().unwrap().to_owned() + bound));
    // The points are 33, 28 and 23 mm deep.
    let (bounds, shown) = (numbers(&project.table("map.bound"), "crlb_mm"), show(&project, &[]));
    let row = shown
        .lines()
        .find(|line| line.starts_with("20 to 30"))
        .unwrap()
        .split_whitespace()
        .collect::<Vec<_>>();
    assert_eq!(row[3], "2");
    assert_near(row[5].parse().unwrap(), (bounds[1] + bounds[2]) / 2.0, 2e-3);
    assert!(show(&project, &["--format", "latex"]).contains("30 to 40"));
}

#[test]
fn the_result_folder_of_each_release_opens_whole_and_its_pipeline_gives_its_errors() {
    for release in fs::read_dir(repository("tests/releases")).unwrap().map(|entry| entry.unwrap().path()) {
        let (project, old) = (Project::new(""), megstudy::Results::open(&release).unwrap());
        for folder in [".", "figures"] {
            let entries = fs::read_dir(release.join(folder)).unwrap().map(Result::unwrap);
            for entry in entries.filter(|entry| entry.path().is_file()) {
                project.write(
                    &format!("old/{folder}/{}", entry.file_name().display()),
                    fs::read(entry.path()).unwrap(),
                );
            }
        }
        let manifest: serde_json::Value = serde_json::from_str(&project.read("old/manifest.json")).unwrap();
        project.write("study.yaml", manifest["pipeline_text"].as_str().unwrap());
        project.run(&[]);
        for (stage, name) in old.tables() {
            let (then, now) = (old.table(stage, name).unwrap(), project.table(&format!("{stage}.{name}")));
            assert!(
                then.row_count() == now.row_count()
                    && then.column_names().all(|column| now.column_names().any(|own| own == column))
            );
        }
        let then = numbers(&old.table("errors", "trials").unwrap(), "error_mm");
        assert!(
            then.iter()
                .zip(numbers(&project.table("errors.trials"), "error_mm"))
                .all(|(then, now)| (then - now).abs() < 0.02)
        );
        for command in [&["show", "old"][..], &["report", "old"], &["compare", "old", "out"]] {
            project.call(command).expect(0);
        }
    }
}

#[test]
fn a_table_that_is_too_wide_comes_in_parts_that_lose_no_figure() {
    let project = project();
    let shown = show(&project, &["--table", "pairs"]);
    assert!(shown.lines().all(|line| line.chars().count() <= 100), "{shown}");
    let figures: Vec<f64> = shown.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    let pairs = project.table("errors.pairs");
    for column in
        ["difference_mm", "difference_low_mm", "difference_high_mm", "corrected_low_mm", "corrected_high_mm"]
    {
        let is_shown = |exact: f64| {
            figures.iter().any(|figure| (figure - exact).abs() <= if exact.abs() < 0.1 { 5e-5 } else { 5e-4 })
        };
        assert!(numbers(&pairs, column).into_iter().all(is_shown), "no {column} in {shown}");
    }
}

#[test]
fn compare_gives_every_digit_as_json_and_the_rounded_table_as_markdown() {
    let project = Project::ran(STUDY);
    project.write("louder.yaml", edit(STUDY, &[("20 fT", "22 fT")]));
    project.call(&["run", "louder.yaml", "--out", "louder"]).expect(0);
    let compare =
        |format: &str| project.call(&["compare", "out", "louder", "--format", format]).expect(0).stdout;
    let rows: Vec<serde_json::Value> = serde_json::from_str(&compare("json")).unwrap();
    let expected = select(&project.table("errors.summary"), "split", "all", "rmse_mm")[0].unwrap();
    assert_near(rows[1]["rmse_a_mm"].as_f64().unwrap(), expected, 1e-12);
    assert_eq!((&rows[1]["run_b"], &rows[1]["verdict"]), (&"louder".into(), &"A is better".into()));
    assert!(
        compare("markdown").contains(&format!("| split | {expected:.3} |"))
            && compare("csv").starts_with("run_a,")
    );
}
