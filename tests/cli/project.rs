//! A user's folder, and the program run in it.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use megstudy::{Results, Table};
use serde_json::Value;

/// Two sources in turn under a small cap. Tests change it with `edit` and add stages at its end.
pub const STUDY: &str = "\
version: 1
realizations: 100
stages:
  head: {type: head.sphere, radius: 88 mm}
  array: {type: sensors.rings, radius: 105 mm, rings: 3, spacing: 12 deg}
  sources:
    type: sources.dipoles
    samples: 8
    dipoles:
      - {name: early, position: [-20 mm, 0, 70 mm], orientation: [0, 1, 0], amplitude: 40 nAm, waveform: {shape: hamming, length: 4}}
      - {name: late, position: [20 mm, 0, 65 mm], orientation: [0, 1, 0], amplitude: 50 nAm, waveform: {shape: hamming, start: 4}}
  clean: {type: data.simulate, head: head, sensors: array, sources: sources}
  noisy: {type: noise.white, data: clean, std: 20 fT}
  halves: {type: transform.partition, data: noisy, windows: [{end: 4}, {start: 4}]}
  joint: {type: estimator.dipole_fit, data: noisy, dipoles: 2}
  split: {type: estimator.dipole_fit, data: halves, dipoles: 1}
  errors: {type: evaluate.localization, estimates: [joint, split]}
";

/// Replaces the first occurrence of each text, which must be there.
#[track_caller]
pub fn edit(text: &str, changes: &[(&str, &str)]) -> String {
    changes.iter().fold(text.into(), |text: String, (from, to)| {
        assert!(text.contains(from), "no `{from}` to replace");
        text.replacen(from, to, 1)
    })
}

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The shipped pipelines are run by several tests, here and in Python, which share their slow heads through this cache.
pub const SHIPPED_CACHE: &str = concat!("--cache=", env!("CARGO_TARGET_TMPDIR"), "/shipped-cache");

pub struct Project {
    folder: tempfile::TempDir,
}

pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn expect(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        self
    }

    /// Standard output on one line.
    pub fn printed(&self) -> String {
        self.stdout.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    /// Each text is on standard output, wherever its lines break.
    #[track_caller]
    pub fn prints(self, texts: &[&str]) -> Self {
        texts
            .iter()
            .for_each(|text| assert!(self.printed().contains(text), "no `{text}` in:\n{}", self.stdout));
        self
    }

    /// Each text is on standard error.
    #[track_caller]
    pub fn says(self, texts: &[&str]) -> Self {
        texts.iter().for_each(|text| assert!(self.stderr.contains(text), "no `{text}` in:\n{}", self.stderr));
        self
    }
}

impl Project {
    pub fn new(pipeline: &str) -> Self {
        let project = Self { folder: tempfile::tempdir().unwrap() };
        project.write("study.yaml", pipeline);
        project
    }

    /// A project with the files of `tests/files` beside its pipeline.
    pub fn with_files(pipeline: &str) -> Self {
        let project = Self::new(pipeline);
        for file in fs::read_dir(repository("tests/files"))
            .unwrap()
            .map(Result::unwrap)
            .filter(|file| file.path().is_file())
        {
            fs::copy(file.path(), project.folder.path().join(file.file_name())).unwrap();
        }
        project
    }

    /// A project whose pipeline has been run.
    #[track_caller]
    pub fn ran(pipeline: &str) -> Self {
        let project = Self::with_files(pipeline);
        project.run(&[]);
        project
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap().components().collect::<PathBuf>()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_megstudy"));
        command.args(arguments).current_dir(self.folder.path()).env_remove("MEGSTUDY_CACHE");
        command
    }

    /// After some lines of the shell, such as a `ulimit`.
    pub fn call_after(&self, lines: &str, arguments: &[&str]) -> Outcome {
        let mut shell = Command::new("sh");
        shell
            .args(["-c", &format!("{lines}; exec \"$@\""), "-", env!("CARGO_BIN_EXE_megstudy")])
            .args(arguments);
        finish(shell.current_dir(self.folder.path()).env_remove("MEGSTUDY_CACHE"))
    }

    pub fn call(&self, arguments: &[&str]) -> Outcome {
        finish(&mut self.command(arguments))
    }

    pub fn try_run(&self, arguments: &[&str]) -> Outcome {
        self.call(&[&["run", "study.yaml", "--out", "out"], arguments].concat())
    }

    #[track_caller]
    pub fn run(&self, arguments: &[&str]) -> Outcome {
        self.try_run(arguments).expect(0)
    }

    pub fn check(&self) -> Outcome {
        self.call(&["check", "study.yaml"])
    }

    /// Such as `errors.summary`.
    pub fn table(&self, name: &str) -> Table {
        let (stage, table) = name.split_once('.').unwrap();
        Results::open(self.path("out")).unwrap().table(stage, table).unwrap()
    }

    /// The bytes of every table.
    pub fn tables(&self) -> BTreeMap<String, Vec<u8>> {
        let names = self.names("out").into_iter().filter(|name| name.ends_with(".parquet"));
        names.map(|name| (name.clone(), fs::read(self.path("out").join(name)).unwrap())).collect()
    }

    pub fn names(&self, folder: &str) -> Vec<String> {
        let mut names: Vec<_> = fs::read_dir(self.path(folder))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    pub fn manifest(&self) -> Value {
        serde_json::from_str(&self.read("out/manifest.json")).unwrap()
    }

    /// The units that a stage computed in the last run, and those that were cached.
    pub fn work(&self, stage: &str) -> (u64, u64) {
        let record = &self.manifest()["stages"][stage];
        (record["computed"].as_u64().unwrap(), record["cached"].as_u64().unwrap())
    }

    /// The stages that computed something in the last run.
    pub fn computed(&self) -> Vec<String> {
        let manifest = self.manifest();
        manifest["stages"]
            .as_object()
            .unwrap()
            .iter()
            .filter(|(_, stage)| stage["computed"] != 0)
            .map(|(name, _)| name.clone())
            .collect()
    }

    pub fn cache_entries(&self) -> Vec<PathBuf> {
        let children =
            |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
        let files = children(self.path(".megstudy-cache")).flat_map(children).flat_map(children);
        files.filter(|path| path.file_name().unwrap().len() == 64).collect()
    }
}

pub fn finish(command: &mut Command) -> Outcome {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// A column that has no nulls.
#[track_caller]
pub fn numbers(table: &Table, column: &str) -> Vec<f64> {
    table.numbers(column).unwrap().iter().map(|number| number.unwrap()).collect()
}

/// With nulls as empty texts.
pub fn texts<'a>(table: &'a Table, column: &str) -> Vec<&'a str> {
    table.texts(column).unwrap().iter().map(|text| text.as_deref().unwrap_or_default()).collect()
}

/// A column's values in the rows of one estimator and source.
#[track_caller]
pub fn select(table: &Table, estimator: &str, source: &str, column: &str) -> Vec<Option<f64>> {
    let rows =
        texts(table, "estimator").into_iter().zip(texts(table, "source")).zip(table.numbers(column).unwrap());
    rows.filter(|(labels, _)| *labels == (estimator, source)).map(|(_, value)| *value).collect()
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, share: f64) {
    assert!(
        (found - expected).abs() <= share * expected.abs(),
        "{found} is not within {share} of {expected}"
    );
}

/// `check` refuses the pipeline with this text.
#[track_caller]
pub fn assert_refused(pipeline: &str, text: &str) {
    let said = Project::with_files(pipeline).check().expect(2).stderr;
    assert!(said.split_whitespace().collect::<Vec<_>>().join(" ").contains(text), "no `{text}` in:\n{said}");
}

pub fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    let squares: Vec<f64> = values.into_iter().map(|value| value * value).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}
