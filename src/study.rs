//! A checked pipeline, and its run from plan to result folder.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::engine::{self, Cache, FINGERPRINT, Halt, Plan, Progress, RunSettings, Work};
use crate::error::Cause;
use crate::formats::{
    AxisColumn, FORMAT_VERSION, InputFile, Manifest, Program, ResultFolder, StageRecord, TableRecord,
    TableSpec, TableWriter, decode, read_limited,
};
use crate::simd::InstructionSet;
use crate::spec::{Compiled, Diagnostics, Pipeline, Report, compile};
use crate::stages::InputFiles;
use crate::{Error, Overrides, Results};

const LARGEST_PIPELINE: u64 = 4 << 20;

/// A pipeline that has passed every check.
pub struct Study {
    pub(crate) pipeline: Pipeline,
    pub(crate) compiled: Compiled,
    pub(crate) warnings: Report,
    text: String,
    input_files: Vec<InputFile>,
}

/// Where and how to run a study. None of it changes a result.
#[derive(Clone, Debug)]
pub struct RunOptions {
    pub(crate) out: PathBuf,
    cache: Option<PathBuf>,
    threads: Option<usize>,
}

impl RunOptions {
    /// Writes the results to the folder `out`, with no cache and one thread for each processor.
    pub fn new(out: impl Into<PathBuf>) -> Self {
        Self { out: out.into(), cache: None, threads: None }
    }

    /// Keeps finished work in this folder, and takes from it what earlier runs left.
    #[must_use]
    pub fn cache(self, folder: impl Into<PathBuf>) -> Self {
        Self { cache: Some(folder.into()), ..self }
    }

    /// Uses this many threads; 0 for one for each processor.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }
}

impl Study {
    /// Reads and checks a pipeline file. The error lists every fault.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::load_with(path, &Overrides::new())
    }

    /// Like [`Study::load`], with changes to the pipeline.
    pub fn load_with(path: impl AsRef<Path>, overrides: &Overrides) -> Result<Self, Error> {
        InstructionSet::requested().map_err(Error::input)?;
        let (path, shown) = (path.as_ref(), path.as_ref().display().to_string());
        let bytes = read_limited(path, LARGEST_PIPELINE).map_err(|error| error.to_string());
        let text = bytes
            .and_then(|bytes| decode(&bytes))
            .map_err(|cause| Error::input(format!("cannot read the pipeline {shown}: {cause}")))?;

        // Text pasted from a web page has no-break spaces, which YAML does not take as spaces.
        let text = text.replace('\u{a0}', " ");
        let mut diagnostics = Diagnostics::default();
        let mut files = InputFiles::relative_to(path.parent().unwrap_or(Path::new("")));
        let pipeline = Pipeline::read(
            &text,
            &path.file_stem().unwrap_or_default().to_string_lossy(),
            overrides,
            &mut diagnostics,
        );
        let compiled = pipeline.as_ref().map(|pipeline| compile(pipeline, &mut files, &mut diagnostics));
        let checked = pipeline.zip(compiled).filter(|_| !diagnostics.has_errors());
        let report = diagnostics.report(&shown, &text);
        match checked {
            Some((pipeline, compiled)) => {
                Ok(Self { pipeline, compiled, warnings: report, text, input_files: files.hashes() })
            }
            None => Err(Error(Cause::Pipeline(report))),
        }
    }

    /// The pipeline's `name`, or else its file's stem.
    pub fn name(&self) -> &str {
        &self.pipeline.name
    }

    /// What is allowed but probably not meant, each with its source line.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.render(false)
    }

    /// Computes what the cache lacks, and replaces the results in the output folder.
    pub fn run(&self, options: &RunOptions) -> Result<Results, Error> {
        self.run_watched(options, &(), &AtomicBool::new(false))
    }

    /// What a run would do, for each stage in the file's order.
    pub(crate) fn planned_work(&self, options: &RunOptions) -> Vec<Work> {
        self.plan(options.cache.as_deref().map(Cache::new).as_ref()).work(self.compiled.outline.node_count())
    }

    fn plan<'a>(&'a self, cache: Option<&'a Cache>) -> Plan<'a> {
        Plan::new(&self.compiled.graph, &self.compiled.outputs, self.pipeline.realizations, cache)
    }

    pub(crate) fn run_watched(
        &self,
        options: &RunOptions,
        progress: &dyn Progress,
        interrupt: &AtomicBool,
    ) -> Result<Results, Error> {
        let (outputs, names) = (&self.compiled.outputs, self.pipeline.stage_names());
        if outputs.is_empty() {
            return Err(Error::input(format!(
                "`{}` writes no table; add an `evaluate` or `export` stage",
                self.name()
            )));
        }
        let file = |stage: usize, table: &TableSpec| format!("{}.{}.parquet", names[stage], table.name);
        let files: Vec<String> = outputs
            .iter()
            .flat_map(|output| output.tables.iter().map(|table| file(output.stage, table)))
            .collect();
        let folder = ResultFolder::new(&options.out);
        let draft = folder.begin(&files.iter().map(String::as_str).collect::<Vec<_>>())?;
        let axes: Arc<[AxisColumn]> = self.pipeline.axis_columns().into();
        let open = |output: &engine::Output| {
            output
                .tables
                .iter()
                .map(|table| {
                    TableWriter::create(&draft.path(&file(output.stage, table)), axes.clone(), table)
                })
                .collect()
        };
        let mut writers: Vec<Vec<TableWriter>> =
            outputs.iter().map(open).collect::<Result<_, _>>().map_err(Error::failed)?;

        let cache = options.cache.as_deref().map(Cache::new);
        let settings = RunSettings { threads: options.threads, stages: names.len(), interrupt, progress };
        let work = engine::run(&self.plan(cache.as_ref()), &mut writers, &settings)
            .map_err(|halt| self.explain(halt))?;

        let mut tables = Vec::new();
        for (output, writers) in outputs.iter().zip(writers) {
            for writer in writers {
                let (stage, table, file) =
                    (names[output.stage].into(), writer.spec.name.into(), file(output.stage, writer.spec));
                let rows = writer.finish().map_err(Error::failed)?;
                tables.push(TableRecord { stage, table, rows, blake3: draft.checksum(&file)?, file });
            }
        }
        Ok(Results(folder.commit(draft, self.manifest(tables, &work))?))
    }

    fn explain(&self, halt: Halt) -> Error {
        let Halt::Failed { message, origin } = halt else { return Error(Cause::Interrupted) };
        let Some(origin) = origin else { return Error::failed(message) };
        let (stage, point) =
            (self.pipeline.stage_names()[origin.stage], self.pipeline.describe_point(origin.point, |_| true));
        let at = if point.is_empty() { point } else { format!(" at {point}") };
        Error::failed(format!("the stage `{stage}` of `{}` failed{at}: {message}", self.name()))
    }

    fn manifest(&self, tables: Vec<TableRecord>, work: &[Work]) -> Manifest {
        let stages = self.compiled.outline.node_weights().zip(work).map(
            |(stage, &Work { computed, cached, seconds })| {
                (
                    stage.name.clone(),
                    StageRecord { computed, cached, seconds, ingredients: stage.ingredients() },
                )
            },
        );
        Manifest {
            format_version: FORMAT_VERSION,
            program: Program {
                name: "megstudy".into(),
                version: env!("CARGO_PKG_VERSION").into(),
                fingerprint: FINGERPRINT.into(),
            },
            name: self.name().into(),
            seed: self.pipeline.seed,
            realizations: self.pipeline.realizations,
            instruction_set: InstructionSet::active().name().into(),
            pipeline: self.pipeline.resolved(),
            pipeline_text: self.text.clone(),
            input_files: self.input_files.clone(),
            tables,
            stages: stages.collect(),
        }
    }
}
