//! Runs a study, and writes its result folder.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::{Cause, Error, Results, RunOptions, Study, Watch, precision};
use crate::engine::{Cache, Finished, Halt, Missing, Origin, Output, Plan, Portion, RunSettings};
use crate::formats::{
    AxisColumn, CORTEX_FILE, Draft, FileRecord, FolderError, Manifest, ResultFolder, SCENE_FILE, Scene,
    Snapshot, TableRecord, TableSpec, TableWriter,
};
use crate::report::REPORT_FILE;
use crate::{engine, report};

impl Study {
    /// Computes what the cache lacks, and replaces the results in the output folder.
    pub fn run(&self, options: &RunOptions) -> Result<Results, Error> {
        self.run_watched(options, Watch { progress: &(), interrupt: &AtomicBool::new(false), note: &|_| () })
    }

    /// Hands `look` the plan of a run.
    pub(crate) fn with_plan<T>(
        &self,
        options: &RunOptions,
        look: impl FnOnce(&Plan) -> T,
    ) -> Result<T, Error> {
        Ok(look(&self.plan(
            self.pipeline.realizations,
            options.cache.as_deref().map(Cache::new).as_ref(),
            options,
        )?))
    }

    /// The portions that the cache lacks for this many `realizations`, if there may be `most` shards.
    pub(crate) fn missing(
        &self,
        realizations: usize,
        most: usize,
        options: &RunOptions,
    ) -> Result<Missing, Error> {
        Ok(self.plan(realizations, options.cache.as_deref().map(Cache::new).as_ref(), options)?.missing(most))
    }

    /// The realizations that a run toward the pipeline's `precision` takes after this many. None if it stops there.
    pub(crate) fn next_round(
        &self,
        realizations: usize,
        options: &RunOptions,
        watch: Watch,
    ) -> Result<Option<usize>, Error> {
        let Some(goal) = self.pipeline.precision else { return Ok(None) };
        let draft = self.begin(options)?;
        let cache = options.cache.as_deref().map(Cache::new);
        let manifest = self.write_tables(&draft, realizations, cache.as_ref(), options, watch)?;
        let state = precision::measure(&draft.snapshot(manifest), goal.share).map_err(Error::failed)?;
        Ok(precision::next_count(realizations, state, goal.most))
    }

    fn plan<'a>(
        &'a self,
        realizations: usize,
        cache: Option<&'a Cache>,
        options: &RunOptions,
    ) -> Result<Plan<'a>, Error> {
        self.check_plan_size(realizations, options)?;
        let scenes = self.asides.scenes.iter().map(|scene| scene.flow.id());
        let wanted: Vec<_> = scenes.chain(self.doubted_nodes()).collect();
        Ok(Plan::new(&self.compiled.graph, &self.compiled.outputs, &wanted, realizations, cache))
    }

    /// Refuses a study that would write nothing, or start a command that has not been allowed.
    pub(crate) fn check_runnable(&self, options: &RunOptions) -> Result<(), Error> {
        let stages = self.compiled.outline.node_weights();
        let commands: String = stages
            .flat_map(|stage| {
                let unknown = stage.commands.iter().filter(|command| !options.trusted.contains(command));
                unknown.map(|command| format!("\n  {}: {}", stage.name, command.escape_debug()))
            })
            .collect();
        if self.compiled.outputs.is_empty() {
            Err(Error::input(format!(
                "`{}` writes no table; add an `evaluate` or `export` stage",
                self.name()
            )))
        } else if !commands.is_empty() && !options.allows_external {
            Err(Error::input(format!(
                "`{}` would run these commands with your user's permissions:{commands}\nIf you trust them, add --allow-external.",
                self.name()
            )))
        } else {
            Ok(())
        }
    }

    fn execute(
        &self,
        plan: &Plan,
        writers: &mut [Vec<TableWriter>],
        options: &RunOptions,
        watch: Watch,
    ) -> Result<Finished, Error> {
        self.check_memory(plan, options)?;
        let settings = RunSettings {
            threads: options.threads,
            stages: self.compiled.outline.node_count(),
            interrupt: watch.interrupt,
            progress: watch.progress,
        };
        engine::run(plan, writers, &settings).map_err(|halt| self.explain(halt))
    }

    /// Computes one portion of the study, only to fill the cache. Gives the number of units that it computed.
    pub(crate) fn run_portion(
        &self,
        portion: Portion,
        options: &RunOptions,
        watch: Watch,
    ) -> Result<usize, Error> {
        self.check_runnable(options)?;
        let cache = options.cache.as_deref().map(Cache::new);
        let finished = self.execute(
            &self.plan(self.pipeline.realizations, cache.as_ref(), options)?.portion(portion),
            &mut [],
            options,
            watch,
        )?;
        match cache.as_ref().and_then(Cache::write_error) {
            Some(cause) => {
                Err(Error::failed(format!("{cause}; a shard can store its results only in the cache")))
            }
            None => Ok(finished.work.iter().map(|work| work.computed).sum()),
        }
    }

    pub(super) fn axis_columns(&self) -> Vec<AxisColumn> {
        let named = |axis: AxisColumn| AxisColumn { name: self.compiled.column_of_axis(&axis.name), ..axis };
        self.pipeline.axis_columns().into_iter().map(named).collect()
    }

    fn file_name(&self, output: &Output, table: &TableSpec) -> String {
        format!("{}.{}.parquet", self.pipeline.stage_names()[output.stage.0], table.name)
    }

    /// Starts a draft of the results. Refuses a result folder in which something of the user's would be overwritten.
    pub(crate) fn begin(&self, options: &RunOptions) -> Result<Draft, Error> {
        let tables = self
            .compiled
            .outputs
            .iter()
            .flat_map(|output| output.tables.iter().map(|table| self.file_name(output, table)));
        let files: Vec<String> = tables.chain([REPORT_FILE.into(), SCENE_FILE.into()]).collect();
        Ok(ResultFolder::new(&options.out).begin(&files.iter().map(String::as_str).collect::<Vec<_>>())?)
    }

    pub(crate) fn run_watched(&self, options: &RunOptions, watch: Watch) -> Result<Results, Error> {
        self.check_runnable(options)?;
        let draft = self.begin(options)?;
        // Each round toward a precision builds on the blocks of the last.
        let scratch = self.pipeline.precision.map(|_| draft.path("cache"));
        let cache = options.cache.as_deref().or(scratch.as_deref()).map(Cache::new);
        let mut manifest =
            self.write_tables(&draft, self.pipeline.realizations, cache.as_ref(), options, watch)?;
        while let Some(goal) = self.pipeline.precision {
            let state =
                precision::measure(&draft.snapshot(manifest.clone()), goal.share).map_err(Error::failed)?;
            manifest.precision = Some(state);
            let Some(count) = precision::next_count(manifest.realizations, state, goal.most) else { break };
            let earlier = std::mem::replace(
                &mut manifest,
                self.write_tables(&draft, count, cache.as_ref(), options, watch)?,
            );
            for (stage, before) in manifest.stages.values_mut().zip(earlier.stages.into_values()) {
                stage.computed += before.computed;
                stage.cached = stage.cached.saturating_sub(before.computed);
                stage.seconds += before.seconds;
            }
        }
        // The tables are committed first, so that nothing that goes wrong in the report can cost them.
        let reported = ResultFolder::new(&options.out).commit_and_add(draft, manifest, write_report)?;
        let results = reported.map(Results).map_err(|cause| {
            let folder = options.out.display();
            Error::failed(format!(
                "the tables are complete in {folder}, but their report was not written: {cause}\nOnce that is fixed, `megstudy report {folder}` writes it."
            ))
        })?;
        cache.inspect(|cache| cache.trim_if_grown(options.cache_limit));
        Ok(results)
    }

    fn write_tables(
        &self,
        draft: &Draft,
        realizations: usize,
        cache: Option<&Cache>,
        options: &RunOptions,
        watch: Watch,
    ) -> Result<Manifest, Error> {
        let outputs = &self.compiled.outputs;
        let axes: Arc<[AxisColumn]> = self.axis_columns().into();
        let open = |output: &Output| {
            output
                .tables
                .iter()
                .map(|table| {
                    TableWriter::create(&draft.path(&self.file_name(output, table)), axes.clone(), table)
                })
                .collect()
        };
        let mut writers: Vec<Vec<TableWriter>> =
            outputs.iter().map(open).collect::<Result<_, _>>().map_err(Error::failed)?;
        let finished =
            self.execute(&self.plan(realizations, cache, options)?, &mut writers, options, watch)?;

        let mut manifest = self.manifest(realizations, &finished);
        for (output, writers) in outputs.iter().zip(writers) {
            for writer in writers {
                for file in &writer.attached {
                    manifest.files.push(FileRecord { file: file.clone(), blake3: draft.checksum(file)? });
                }
                let stage = self.pipeline.stage_names()[output.stage.0].into();
                let table = writer.spec.name.into();
                let file = self.file_name(output, writer.spec);
                let presentation = Some((writer.spec.presentation)());
                let rows = writer.finish().map_err(Error::failed)?;
                manifest.tables.push(TableRecord {
                    stage,
                    table,
                    rows,
                    blake3: draft.checksum(&file)?,
                    file,
                    presentation,
                });
            }
        }
        let scenes = self.asides.scenes.iter().filter_map(|wanted| {
            let scene = finished.delivered(wanted.flow)?.clone();
            Some(Scene { stage: wanted.stage.clone(), users: wanted.users.clone(), ..scene })
        });
        let text = serde_json::to_string(&scenes.collect::<Vec<_>>())
            .map_err(|error| Error::failed(error.to_string()))?;
        manifest.files.push(draft.write(SCENE_FILE, text.as_bytes())?);
        if let Some(content) = self.asides.cortices.file() {
            manifest.files.push(draft.write(CORTEX_FILE, &content.map_err(Error::failed)?)?);
        }
        Ok(manifest)
    }

    pub(super) fn explain(&self, halt: Halt) -> Error {
        let Halt::Failed { message, origin } = halt else { return Error(Cause::Interrupted) };
        let Some(origin) = origin else { return Error::failed(message) };
        let (stage, at) = self.describe(origin);
        Error::failed(format!("the stage `{stage}` of `{}` failed{at}: {message}", self.name()))
    }

    /// The stage's name, and words such as " at noise = 9 fT" if there is a sweep.
    pub(super) fn describe(&self, origin: Origin) -> (&str, String) {
        let point = self.pipeline.describe_point(origin.point, |_| true);
        (
            self.pipeline.stage_names()[origin.stage.0],
            if point.is_empty() { point } else { format!(" at {point}") },
        )
    }
}

/// Writes the report on `results` into the draft. Gives their manifest, with this report in place of any earlier one.
pub(crate) fn write_report(results: &Snapshot, draft: &Draft) -> Result<Manifest, FolderError> {
    let mut manifest = results.manifest.clone();
    manifest.files.retain(|record| {
        record.file != REPORT_FILE && !Path::new(&record.file).starts_with(Manifest::FIGURES)
    });
    for (file, content) in report::render(results)? {
        manifest.files.push(draft.write(&file, content.as_bytes())?);
    }
    Ok(manifest)
}
