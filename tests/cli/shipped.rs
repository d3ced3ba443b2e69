//! What ships beside the program is current, and works.

use std::collections::BTreeSet;
use std::fs;

use crate::project::*;

#[test]
fn the_generated_files_are_current() {
    let index = Project::new("").call(&["stages", "--markdown"]).expect(0).stdout;
    let kinds: BTreeSet<&str> = index.split("[`").skip(1).filter_map(|rest| rest.split('.').next()).collect();
    let pages = kinds
        .iter()
        .map(|kind| (format!("docs/reference/stages/{kind}.md"), vec!["stages", kind, "--markdown"]));
    let others = [
        ("schemas/pipeline.schema.json".into(), vec!["schema"]),
        ("schemas/tables.json".into(), vec!["schema", "--tables"]),
        ("docs/reference/stages/README.md".into(), vec!["stages", "--markdown"]),
    ];
    assert_eq!(fs::read_dir(repository("docs/reference/stages")).unwrap().count(), kinds.len() + 1);
    for (file, arguments) in pages.chain(others) {
        let current = Project::new("").call(&arguments).expect(0).stdout;
        assert!(
            fs::read_to_string(repository(&file)).unwrap() == current,
            "{file} is out of date: run scripts/generate"
        );
    }
}

/// The pipelines that take long even for a few realizations.
const LARGE: [&str; 6] = [
    "correlated-sources",
    "estimator-shootout",
    "four-sources",
    "head-models",
    "sphere-error",
    "steady-state",
];

#[test]
fn every_small_shipped_pipeline_is_in_the_binary_and_runs_cleanly() {
    run_shipped(false);
}

#[test]
#[ignore = "slow"]
fn every_large_shipped_pipeline_is_in_the_binary_and_runs_cleanly() {
    run_shipped(true);
}

/// Each must name its schema, and run without a warning or an unmeant caveat.
fn run_shipped(large: bool) {
    let paths = fs::read_dir(repository("pipelines")).unwrap().map(|entry| entry.unwrap().path());
    let pipelines = paths.filter(|path| path.extension().is_some_and(|extension| extension == "yaml"));
    for path in pipelines.filter(|path| LARGE.contains(&path.file_stem().unwrap().to_str().unwrap()) == large)
    {
        let project = Project::new("");
        assert!(
            fs::read_to_string(&path)
                .unwrap()
                .starts_with("# yaml-language-server: $schema=../schemas/pipeline.schema.json\n")
        );
        project.call(&["new", "copy", "--from", path.file_stem().unwrap().to_str().unwrap()]).expect(0);
        // The one that needs Python runs in the Python tests.
        let last =
            if project.read("copy.yaml").contains("estimator.external") { "--dry-run" } else { "--quiet" };
        let outcome =
            project.call(&["run", "copy.yaml", "--realizations", "3", "--strict", SHIPPED_CACHE, last]);
        assert!(outcome.stdout.lines().all(|line| line.chars().count() <= 100), "{}", outcome.stdout);
        // A pipeline that shows a caveat says so in its comments, by the caveat's kind.
        let kinds = outcome.stdout.lines().filter_map(|line| line.strip_prefix("- `")?.split('`').next());
        let kinds: Vec<String> = kinds.map(|kind| format!("caveat `{kind}`")).collect();
        assert!(kinds.iter().all(|kind| project.read("copy.yaml").contains(kind)), "{}", outcome.stdout);
        let outcome = outcome.expect(i32::from(!kinds.is_empty()));
        assert_eq!(outcome.stderr.lines().count(), usize::from(!kinds.is_empty()), "{}", outcome.stderr);
    }
}

#[test]
fn every_whole_pipeline_in_the_manual_passes_check() {
    let pages = walkdir::WalkDir::new(repository("docs"))
        .into_iter()
        .map(|entry| entry.unwrap().into_path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .chain([repository("README.md")]);
    let text: String = pages.map(|page| fs::read_to_string(page).unwrap()).collect();
    let blocks = text.split("```yaml\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let pipelines: Vec<&str> = blocks.filter(|block| block.contains("version: 1")).collect();
    assert!(!pipelines.is_empty());
    pipelines
        .into_iter()
        .for_each(|pipeline| assert_eq!(Project::with_files(pipeline).check().expect(0).stderr, ""));
}
