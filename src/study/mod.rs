//! A checked pipeline, and its run from plan to result folder.

mod bundle;
mod caveats;
mod error;
mod executor;
mod memory;
mod methods;
mod options;
mod precision;
mod python_objects;
mod record;
mod results;
mod run;
mod slurm;
mod training;
mod watch;

use std::path::{Path, PathBuf};

pub(crate) use bundle::{Bundle, repetition};
pub(crate) use error::Cause;
pub use error::Error;
pub(crate) use executor::{Executed, Executor};
pub(crate) use memory::size;
pub(crate) use options::CACHE_LIMIT;
pub use options::RunOptions;
pub use results::Results;
pub(crate) use run::write_report;
pub(crate) use slurm::{JobCommand, SlurmOptions};
pub(crate) use training::Training;
pub(crate) use watch::Watch;

use crate::engine::{FINGERPRINT, Key};
use crate::formats::{InputFile, decode, read_limited};
use crate::framework::{Asides, Registry, StageBuilder};
use crate::simd::InstructionSet;
use crate::spec::{Compiled, Diagnostics, Overrides, Pipeline, Report, compile};
use crate::stages::REGISTRY;

/// The most bytes in a pipeline file.
const LARGEST_PIPELINE: u64 = 4 << 20;

/// A pipeline that has passed every check.
pub struct Study {
    pub(crate) pipeline: Pipeline,
    pub(crate) compiled: Compiled,
    registry: &'static Registry,
    asides: Asides,
    pub(crate) warnings: Report,
    text: String,
    /// The folder at which the pipeline's relative paths start.
    pub(crate) folder: PathBuf,
    input_files: Vec<InputFile>,
}

impl Study {
    /// Reads and checks a pipeline file. On failure, the error lists every problem that was found.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::load_with(path, &Overrides::new())
    }

    /// Like [`Study::load`], with changes to the pipeline.
    pub fn load_with(path: impl AsRef<Path>, overrides: &Overrides) -> Result<Self, Error> {
        Self::load_cached(path.as_ref(), overrides, None)
    }

    /// Like [`Study::load_with`]. The cache in the folder `cache` keeps what the checks are slow to make.
    pub(crate) fn load_cached(
        path: &Path,
        overrides: &Overrides,
        cache: Option<&Path>,
    ) -> Result<Self, Error> {
        let bytes = read_limited(path, LARGEST_PIPELINE).map_err(|error| unreadable(path, error))?;
        Self::from_bytes(&bytes, path, overrides, cache)
    }

    pub(crate) fn from_bytes(
        bytes: &[u8],
        path: &Path,
        overrides: &Overrides,
        cache: Option<&Path>,
    ) -> Result<Self, Error> {
        Self::of_types(&REGISTRY, bytes, path, overrides, cache)
    }

    /// Checks a pipeline whose stages may have the types of `registry`.
    pub(crate) fn of_types(
        registry: &'static Registry,
        bytes: &[u8],
        path: &Path,
        overrides: &Overrides,
        cache: Option<&Path>,
    ) -> Result<Self, Error> {
        InstructionSet::requested().map_err(Error::input)?;
        let text = decode(bytes).map_err(|cause| unreadable(path, cause))?;
        // Text pasted from a web page has no-break spaces, which YAML does not take as spaces.
        let text = text.replace('\u{a0}', " ");
        let mut diagnostics = Diagnostics::default();
        let folder = overrides.folder.as_deref().or(path.parent()).unwrap_or(Path::new(""));
        let mut stage_builder = StageBuilder::new(registry, folder, cache);
        let pipeline = Pipeline::read(
            &text,
            &path.file_stem().unwrap_or_default().to_string_lossy(),
            overrides,
            &mut diagnostics,
        );
        let compiled = pipeline
            .as_ref()
            .map(|pipeline| compile(pipeline, &registry.types, &mut stage_builder, &mut diagnostics));
        let checked = pipeline.zip(compiled).filter(|_| !diagnostics.has_errors());
        let report = diagnostics.report(&path.display().to_string(), &text);
        match checked {
            Some((pipeline, compiled)) => {
                let input_files = stage_builder.files.hashes();
                Ok(Self {
                    registry,
                    pipeline,
                    compiled,
                    asides: stage_builder.asides,
                    warnings: report,
                    text,
                    folder: folder.into(),
                    input_files,
                })
            }
            None => Err(Error(Cause::Pipeline(report))),
        }
    }

    /// The pipeline's `name`, or else its file's stem.
    pub fn name(&self) -> &str {
        &self.pipeline.name
    }

    /// A hash that covers the program, the pipeline's text and its files.
    pub(crate) fn digest(&self) -> String {
        self.input_files
            .iter()
            .fold(Key::of(FINGERPRINT).with(&self.text), |key, file| key.with(&file.blake3))
            .hex()
    }

    /// The warnings about what is allowed but probably not meant, each with its source line.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.render(false)
    }
}

fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Error {
    let meant = Some(path.with_added_extension("yaml")).filter(|meant| !path.is_file() && meant.is_file());
    let remedy = meant.map(|meant| format!("; did you mean {}?", meant.display())).unwrap_or_default();
    Error::input(format!("cannot read the pipeline {}: {cause}{remedy}", path.display()))
}
