//! The command line: one file for each subcommand.

mod batches;
mod bundle;
mod cache;
mod check;
mod compare;
mod driver;
mod dry_run;
mod filter;
mod graph;
mod interrupt;
mod new;
mod progress;
mod reference;
mod report;
mod run;
mod schema;
mod show;
mod slurm;
mod stages;
mod terminal;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, CommandFactory, Parser, Subcommand};

use self::interrupt::{EXIT_INTERRUPTED, INTERRUPT};
use crate::formats::counted;
use crate::spec::Overrides;
use crate::study::{Cause, Error, Study};

/// Monte Carlo studies of source localization error in MEG (SQUIDs and OPMs) and EEG.
#[derive(Parser)]
#[command(name = "megstudy", version, after_help = "Start with: megstudy new demo && megstudy run demo.yaml")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Speak to the Python module instead of a person
    #[arg(long, hide = true)]
    driven: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run a pipeline, write its result tables and print a summary
    Run(Box<run::Run>),
    /// Check a pipeline for errors and caveats, without running it
    Check(check::Check),
    /// Print the graph of a pipeline's stages
    Graph(graph::Graph),
    /// List the stage types, or describe one
    Stages(stages::Stages),
    /// Print the JSON Schema of the pipeline format
    Schema(schema::Schema),
    /// Create a new pipeline from an example
    New(new::New),
    /// Print the results in a folder
    Show(show::Show),
    /// Regenerate the report and figures of a result folder
    Report(report::Report),
    /// Compare runs: the differences between their pipelines and between their results
    Compare(compare::Compare),
    /// Write a run's pipeline with its input files and versions, so that it can be repeated elsewhere
    Bundle(bundle::Bundle),
    /// Inspect, prune or clear the cache
    Cache(cache::CacheCommand),
    /// Stream training data to the Python module
    #[command(hide = true)]
    Batches(batches::Batches),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

/// A pipeline file with its overrides.
#[derive(Args)]
struct PipelineArguments {
    /// The pipeline, in YAML
    file: PathBuf,
    /// Run exactly this many realizations, overriding the pipeline's `realizations` and `precision`
    #[arg(long, value_name = "N")]
    realizations: Option<usize>,
    /// Use this seed instead of the pipeline's
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Override a value in `params`, or fix a sweep axis at one value, such as --set noise=35fT
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
    /// Start the pipeline's relative paths at this folder, and not at its own
    #[arg(long, hide = true)]
    relative_to: Option<PathBuf>,
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().into(), value.into()))
}

impl PipelineArguments {
    /// The arguments that give another process the same study.
    fn to_words(&self) -> Vec<OsString> {
        let numbers = [
            self.realizations.map(|count| format!("--realizations={count}")),
            self.seed.map(|seed| format!("--seed={seed}")),
        ];
        let options = numbers
            .into_iter()
            .flatten()
            .chain(self.set.iter().map(|(name, value)| format!("--set={name}={value}")));
        let folder = self
            .relative_to
            .iter()
            .map(|folder| OsString::from_iter(["--relative-to=".as_ref(), folder.as_os_str()]));
        [Path::new(".").join(&self.file).into()]
            .into_iter()
            .chain(options.map(OsString::from))
            .chain(folder)
            .collect()
    }

    fn overrides(&self) -> Overrides {
        let overrides =
            self.set.iter().fold(Overrides::new(), |overrides, (name, value)| overrides.set(name, value));
        let overrides = self.seed.into_iter().fold(overrides, Overrides::seed);
        let mut overrides = self.realizations.into_iter().fold(overrides, Overrides::realizations);
        overrides.folder = self.relative_to.clone();
        overrides
    }

    /// Loads the study with the overrides, and prints its warnings.
    fn load(&self, cache: Option<&Path>) -> Result<Study, Error> {
        self.load_with(&self.overrides(), cache)
    }

    fn load_with(&self, overrides: &Overrides, cache: Option<&Path>) -> Result<Study, Error> {
        let study = Study::load_cached(&self.file, overrides, cache)?;
        terminal::diagnostics(&study.warnings);
        Ok(study)
    }
}

/// The `megstudy` program. It is public only so that the binary can call it.
pub fn command_line() -> ExitCode {
    let arguments = Cli::parse();
    if arguments.driven {
        driver::begin(interrupt::request_once);
    }
    let outcome = match arguments.command {
        Command::Run(command) => command.execute(),
        Command::Check(command) => command.execute(),
        Command::Graph(command) => command.execute(),
        Command::Stages(command) => command.execute(),
        Command::Schema(command) => command.execute(),
        Command::New(command) => command.execute(),
        Command::Show(command) => command.execute(),
        Command::Report(command) => command.execute(),
        Command::Compare(command) => command.execute(),
        Command::Bundle(command) => command.execute(),
        Command::Cache(command) => command.execute(),
        Command::Batches(command) => command.execute(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "megstudy", &mut script);
            terminal::print(&String::from_utf8_lossy(&script))
        }
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    match &error.0 {
        Cause::Pipeline(report) if driver::is_driven() => terminal::diagnostics(report),
        Cause::Input(_) | Cause::Failed(_) if driver::is_driven() => {
            driver::tell("error", error.to_string().into())
        }
        Cause::Pipeline(report) => {
            terminal::diagnostics(report);
            terminal::note(&format!(
                "The pipeline has {}. Nothing was computed.",
                counted(report.errors(), "error")
            ));
        }
        Cause::Interrupted => return ExitCode::from(EXIT_INTERRUPTED),
        Cause::Input(message) | Cause::Failed(message) => terminal::note(&format!("error: {message}")),
    }
    ExitCode::from(if error.is_input() { 2 } else { 1 })
}
