//! Past a limit the refusal names it, and takes little memory. `benches/run refusals` times such cases.
#![cfg(target_os = "linux")]

use std::io::Write;

use crate::project::*;

/// Of the addresses, in KiB. The allocator alone reserves half of it.
const CAP: &str = "ulimit -v 2000000";

#[track_caller]
fn refused(project: &Project, words: &[&str]) {
    project.call_after(CAP, &["run", "study.yaml", "--threads", "2"]).expect(2).says(words);
    assert!(project.cache_entries().is_empty());
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

#[test]
fn a_pipeline_past_a_limit_is_refused() {
    let doubling = |first: &str, sign: &str, anchor: bool| {
        let level = |level: usize| {
            format!(
                "  a{0}: {1} [{sign}a{level}, {sign}a{level}]",
                level + 1,
                if anchor { format!("&a{}", level + 1) } else { String::new() }
            )
        };
        format!("params:\n  a0: &a0 {first}\n") + &lines(30, level) + &edit(STUDY, &[("20 fT", "$a30")])
    };
    let long = "x".repeat(1 << 20);
    for (text, words) in [
        (STUDY.to_owned() + &"#".repeat(5 << 20), "larger than the limit of 4 MiB"),
        ("[".repeat(1 << 20), "nested more than 64 deep"),
        ("- ".repeat(100_000), "use less nesting"),
        (doubling("1", "*", true), "fewer aliases"),
        (doubling(&long, "*", true), "more than 64 MiB of text"),
        (doubling("1", "$", false), "the params are too large"),
        (doubling(&long, "$", false), "the params are too large"),
        (
            format!("{STUDY}sweep:\n")
                + &lines(900, |axis| format!("  a{axis}: {{from: 1, to: 2, count: 1000}}")),
            "the limits are 100000 points",
        ),
        (
            format!("{STUDY}params:\n") + &lines(50_000, |name| format!("  a{name}: $a{}", name + 1)),
            "more than 1000 params",
        ),
        (STUDY.to_owned() + &lines(501, |name| format!("  a{name}: {{}}")), "give it 1 to 500"),
        (STUDY.to_owned() + &lines(100_000, |key| format!("key{key}: 1")), "unknown key `key0`"),
        (
            edit(
                STUDY,
                &[("[joint, split]", &format!("[{}]", lines(100_000, |name| format!("    a{name},"))))],
            ),
            "there is no stage `a0`",
        ),
    ] {
        refused(&Project::new(&text), &[words, "study.yaml"]);
    }
}

/// With so many MiB of zeros after the start.
fn packed(start: &[u8], mebibytes: usize) -> Vec<u8> {
    let member = |bytes: &[u8]| {
        let mut stream = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
        stream.write_all(bytes).unwrap();
        stream.finish().unwrap()
    };
    [member(start), member(&vec![0; 1 << 20]).repeat(mebibytes)].concat()
}

#[test]
fn a_file_that_is_too_large_or_unpacks_too_far_is_refused() {
    let mut volume = Vec::new();
    std::io::copy(
        &mut flate2::read::GzDecoder::new(&include_bytes!("../files/ball.nii.gz")[..]),
        &mut volume,
    )
    .unwrap();
    let mut vast = volume.clone();
    [43, 45, 47].into_iter().for_each(|size| vast[size] = 8);
    for (stage, bytes, words) in [
        ("sensors.file", packed(&[0, 0, 0, 100], 4096), "decompress it first"),
        ("head.voxels", packed(&volume, 4096), "more than its header says"),
        ("head.voxels", packed(&vast, 4096), "the limit is 2048 MiB"),
        ("head.bem", Vec::new(), "larger than the limit of 1024 MiB"),
    ] {
        let project = Project::new(&format!("{STUDY}  large: {{type: {stage}, path: large}}\n"));
        project.write("large", &bytes);
        if bytes.is_empty() {
            std::fs::File::create(project.path("large")).unwrap().set_len(3 << 30).unwrap();
        }
        refused(&project, &[words, "study.yaml:18"]);
    }
}

#[test]
fn a_study_that_cannot_fit_is_refused_with_its_size_and_its_stage() {
    // 306 channels by 2 × 699,000 columns of 8 bytes are 3.4 GB, and the estimator has several such matrices.
    let map = "  grid: {type: space.grid, head: head, spacing: 1.5 mm}\n  map: {type: estimator.minimum_norm, data: noisy, space: grid}\n";
    let fine = edit(
        STUDY,
        &[
            (
                "sensors.rings, radius: 105 mm, rings: 3, spacing: 12 deg",
                "sensors.helmet, count: 306, radius: 110 mm",
            ),
            ("split]", "split, map]"),
        ],
    ) + map;
    let long = edit(
        STUDY,
        &[("samples: 8", "samples: 1000"), ("sources: sources}", "sources: sources, trials: 2500}")],
    );
    for (text, words) in [
        (fine, &["needs at least 2", "GB of memory, but the limit is 2.0 GB", "The stage `map` needs"][..]),
        (long, &["GB of memory", "The stage `"]),
        (edit(STUDY, &[("100\n", "100000000\n")]), &["the list of work units"]),
    ] {
        refused(&Project::new(&text), words);
    }
    Project::new(STUDY)
        .try_run(&["--memory-limit", "1kB", "--dry-run"])
        .expect(2)
        .says(&["the limit is 1.0 kB"]);
}

#[test]
fn a_sweep_over_100_helmets_holds_few_of_their_lead_fields() {
    // Each of them is 30 MB.
    let scan = "  grid: {type: space.grid, head: head, spacing: 4 mm}\n  scan: {type: estimator.scan, data: noisy, space: grid}\n";
    let project = Project::new(
        &(edit(STUDY, &[("105 mm", "$radius"), ("[joint, split]", "scan")])
            + scan
            + "sweep: {radius: {from: 100 mm, to: 120 mm, count: 100}}\n"),
    );
    project
        .call_after(
            CAP,
            &[
                "run",
                "study.yaml",
                "--realizations",
                "1",
                "--no-cache",
                "--threads",
                "2",
                "--memory-limit",
                "200MB",
            ],
        )
        .expect(0);
}

#[test]
fn the_pairs_of_a_sweep_have_a_limit_and_count_toward_its_memory() {
    let study = |values: usize| {
        Project::new(&format!(
            "version: 1
realizations: 2
sweep: {{noise: {{from: 10 fT, to: 50 fT, count: {values}}}}}
stages:
  head: {{type: head.sphere, radius: 80 mm}}
  helmet: {{type: sensors.helmet, count: 20, radius: 110 mm}}
  source: {{type: sources.random, head: head, amplitude: 50 nAm}}
  clean: {{type: data.simulate, head: head, sensors: helmet, sources: source}}
  noisy: {{type: noise.white, data: clean, std: $noise}}
  fit: {{type: estimator.dipole_fit, data: noisy}}
  errors: {{type: evaluate.localization, estimates: fit}}
  compared: {{type: evaluate.sweep, errors: errors, compare: noise}}
"
        ))
    };
    refused(&study(10_000), &["49995000 pairs, and the limit is 5000000"]);
    let planned = study(1000).run(&["--dry-run", "--threads", "1"]).stdout;
    let estimate = planned.split_once("up to about ").unwrap().1.split_once(" MB").unwrap().0;
    // Such a run has been seen to take 643 MB.
    assert!((643.0..1300.0).contains(&estimate.parse::<f64>().unwrap()), "{planned}");
}
