//! A folder with a pipeline and all that it needs, from which a run can be repeated elsewhere and later.

mod contents;
mod places;

use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use self::contents::{Content, Contents, SOURCES};
use super::{Error, Results};
use crate::formats::{FileRecord, Manifest, Program, PythonRecord, counted, joined};

const PIPELINE: &str = "pipeline.yaml";
const RECORD: &str = "bundle.json";

/// `bundle.json`: what made the bundled run, and what came of it.
#[derive(Serialize, Deserialize)]
struct Record {
    program: Program,
    instruction_set: String,
    python: Option<PythonRecord>,
    /// The content of `pipeline.yaml`, by which a run knows that it repeats the bundled one.
    pipeline: Json,
    tables: Vec<FileRecord>,
}

pub(crate) struct Bundle {
    contents: Contents,
    /// Whether the pipeline starts code of the user's.
    starts_code: bool,
}

fn tables(manifest: &Manifest) -> Vec<FileRecord> {
    manifest
        .tables
        .iter()
        .map(|table| FileRecord { file: table.file.clone(), blake3: table.blake3.clone() })
        .collect()
}

impl Bundle {
    /// Gathers the bundle of a run. `from` is the pipeline's folder, if that is no longer where the run found it.
    pub(crate) fn of(results: &Results, from: Option<&Path>) -> Result<Self, Error> {
        let manifest = &results.0.manifest;
        let folder = from.or(manifest.pipeline_folder.as_deref().map(Path::new)).unwrap_or(".".as_ref());
        let folder = std::path::absolute(folder)
            .map_err(|cause| Error::input(format!("{}: {cause}", folder.display())))?;
        let has_type =
            |name: &str| manifest.stages.values().any(|stage| stage.types.iter().any(|known| known == name));
        if has_type("estimator.python") && manifest.python.is_none() {
            return Err(Error::input(format!(
                "an earlier release wrote {}, and did not record what its Python estimators need; run the study again",
                results.0.folder.display()
            )));
        }
        let starts_code = has_type("estimator.python") || has_type("estimator.external");
        let mut bundle = Self { contents: Contents::gather(&results.0, &folder)?, starts_code };
        for (name, text) in bundle.documents(manifest).map_err(|cause| Error::failed(cause.to_string()))? {
            bundle.contents.add(name.as_ref(), Content::Text(text))?;
        }
        Ok(bundle)
    }

    /// The files that the bundle adds to those of the study.
    fn documents(
        &self,
        manifest: &Manifest,
    ) -> Result<Vec<(&'static str, String)>, Box<dyn std::error::Error>> {
        let pipeline = &self.contents.pipeline;
        let record = Record {
            program: manifest.program.clone(),
            instruction_set: manifest.instruction_set.clone(),
            python: manifest
                .python
                .clone()
                .map(|python| PythonRecord { modules: Default::default(), ..python }),
            pipeline: pipeline.clone(),
            tables: tables(manifest),
        };
        let mut documents = vec![
            (PIPELINE, serde_yaml::to_string(pipeline)?),
            (RECORD, serde_json::to_string_pretty(&record)? + "\n"),
            ("pipeline-as-written.yaml", manifest.pipeline_text.clone()),
            ("BUNDLE.md", self.guide(manifest)),
        ];
        documents.extend(manifest.python.as_ref().map(|python| {
            let own = format!("# Python {}, with megstudy {}\n", python.version, manifest.program.version);
            let lines = python.packages.iter().map(|(name, version)| format!("{name}=={version}\n"));
            ("bundle-requirements.txt", [own].into_iter().chain(lines).collect())
        }));
        Ok(documents)
    }

    /// The command that repeats the run, for a bundle in this folder.
    pub(crate) fn command(&self, folder: &Path) -> String {
        let path = folder.join(PIPELINE).display().to_string();
        let is_plain = path.chars().all(|symbol| symbol.is_alphanumeric() || "/\\._-:".contains(symbol));
        let path = if is_plain { path } else { format!("'{}'", path.replace('\'', r"'\''")) };
        format!("megstudy run {path}{}", if self.starts_code { " --allow-external" } else { "" })
    }

    /// Sentences on what a rerun needs that the bundle cannot hold.
    pub(crate) fn needs(&self, manifest: &Manifest) -> Vec<String> {
        let python = manifest.python.as_ref().map(|python| {
            format!(
                "Its estimators ran in Python {}, with the packages that bundle-requirements.txt lists.",
                python.version
            )
        });
        let has_commands =
            manifest.stages.values().flat_map(|stage| &stage.types).any(|name| name == "estimator.external");
        let commands = has_commands.then(|| {
            let named = match &self.contents.programs[..] {
                [] => String::new(),
                programs => format!(" ({})", joined(programs)),
            };
            format!("The installed programs that its commands start{named} are not in the bundle, and their versions are not known.")
        });
        python.into_iter().chain(commands).collect()
    }

    fn guide(&self, manifest: &Manifest) -> String {
        let Program { version, fingerprint, .. } = &manifest.program;
        let has_sources = self.contents.files.keys().any(|file| file.starts_with(SOURCES));
        let sources = has_sources.then(|| {
            format!(
                "The functions that the study's dict held are stored in `inputs`, and need the same minor version of Python. `{SOURCES}` has their source for reading."
            )
        });
        let paragraphs = [
            "# A megstudy bundle".into(),
            "This folder holds a study with its input files. To repeat the study, run this here:".into(),
            format!("```sh\n{}\n```", self.command("".as_ref())),
            format!(
                "The study ran with megstudy {version} (build {fingerprint:.16}) and the instruction set {}. With those, the tables are the same to the byte, and the run says whether they are.",
                manifest.instruction_set
            ),
            format!(
                "`{PIPELINE}` has the overrides of the run applied, and its defaults written out. `pipeline-as-written.yaml` is the text that it came from."
            ),
        ];
        Vec::from_iter(paragraphs.into_iter().chain(self.needs(manifest)).chain(sources)).join("\n\n") + "\n"
    }

    /// Writes the bundle whole or not at all, into a folder that is new or empty. Gives the number of its files and bytes.
    pub(crate) fn write(&self, out: &Path) -> Result<(usize, u64), Error> {
        if out.symlink_metadata().is_ok()
            && !fs::read_dir(out).is_ok_and(|mut entries| entries.next().is_none())
        {
            return Err(Error::input(format!(
                "{} is not an empty folder; give --out a new one",
                out.display()
            )));
        }
        let write = || -> std::io::Result<u64> {
            let out: PathBuf = out.canonicalize().or_else(|_| std::path::absolute(out))?;
            let parent = out.parent().unwrap_or(&out);
            fs::create_dir_all(parent)?;
            let scratch = tempfile::Builder::new().prefix(".megstudy-bundle-").tempdir_in(parent)?;
            // A temporary folder is private, and one within it has the usual permissions.
            let draft = scratch.path().join("bundle");
            let mut bytes = 0;
            for (place, content) in &self.contents.files {
                let path = draft.join(place);
                path.parent().map_or(Ok(()), fs::create_dir_all)?;
                bytes += match content {
                    Content::CopyOf(original) => fs::copy(original, path)?,
                    Content::Text(text) => fs::write(path, text).map(|()| text.len() as u64)?,
                };
            }
            if out.exists() {
                fs::remove_dir(&out)?;
            }
            fs::rename(draft, out).map(|()| bytes)
        };
        let bytes = write()
            .map_err(|cause| Error::failed(format!("cannot write the bundle {}: {cause}", out.display())))?;
        Ok((self.contents.files.len(), bytes))
    }
}

/// A sentence on whether a run has given the tables of the bundle in its pipeline's `folder`. It is None unless the run
/// repeats a bundle unchanged.
pub(crate) fn repetition(folder: &Path, manifest: &Manifest) -> Option<String> {
    let record: Record = serde_json::from_slice(&fs::read(folder.join(RECORD)).ok()?).ok()?;
    // A later release may write out more defaults.
    let is_same = |key: &str| record.pipeline[key] == manifest.pipeline[key];
    let stages = record.pipeline["stages"].as_object()?;
    let keeps_keys = stages.iter().all(|(name, keys)| {
        keys.as_object()
            .into_iter()
            .flatten()
            .all(|(key, value)| manifest.pipeline["stages"][name][key] == *value)
    });
    if !(keeps_keys && ["seed", "realizations", "params", "sweep"].into_iter().all(is_same)) {
        return None;
    }
    let now = tables(manifest);
    let differs =
        |old: &&FileRecord| now.iter().all(|new| (&new.file, &new.blake3) != (&old.file, &old.blake3));
    let count = record.tables.iter().filter(differs).count();
    if count == 0 {
        return Some("The tables are the same to the byte as those of the bundled run.".into());
    }
    let build =
        |program: &Program| format!("megstudy {} (build {:.8})", program.version, program.fingerprint);
    let packages =
        |python: &Option<PythonRecord>| python.clone().map(|python| (python.version, python.packages));
    let causes = [
        (record.program != manifest.program).then(|| {
            format!("it was made by {}, and this is {}", build(&record.program), build(&manifest.program))
        }),
        (record.instruction_set != manifest.instruction_set).then(|| {
            format!(
                "it used the instruction set {}, and this run {}",
                record.instruction_set, manifest.instruction_set
            )
        }),
        (packages(&record.python) != packages(&manifest.python))
            .then(|| "it had other versions of Python or its packages".into()),
    ];
    let causes = Vec::from_iter(causes.into_iter().flatten());
    let cause = match causes.is_empty() {
        true => "a file of the bundle has changed, or an estimator of yours is not repeatable".into(),
        false => causes.join("; "),
    };
    Some(format!(
        "The bundled run had other bytes in {count} of its {}: {cause}.",
        counted(record.tables.len(), "table")
    ))
}
