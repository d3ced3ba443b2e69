//! `megstudy new`: a copy of a shipped pipeline to start from.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::PossibleValuesParser;

use super::terminal;
use crate::spec::pipeline_schema;
use crate::stages::stage_types;
use crate::study::Error;

macro_rules! examples {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../pipelines/", $name, ".yaml")))),*]
    };
}

const EXAMPLES: &[(&str, &str)] = &examples![
    "single-dipole",
    "transient-partition",
    "helmet-comparison",
    "helmet-depth",
    "transient-events",
    "field-gradient",
    "correlated-sources",
    "imaging-priors",
    "multipole-patches",
    "squid-or-opm",
    "registration-error",
    "steady-state",
    "transfer-function",
    "head-models",
    "four-sources",
    "sphere-error",
    "estimator-shootout",
    "array-design",
    "cortex-resolution",
    "cortex-arrays",
    "field-correction",
    "beamformer-data",
    "head-movement",
    "eeg-and-meg",
    "skull-conductivity",
    "electrode-count",
    "own-estimator"
];
/// The files that an example needs beside it.
const COMPANIONS: [(&str, &str, &str); 2] = [
    ("own-estimator", "least_squares.py", include_str!("../../pipelines/least_squares.py")),
    ("own-estimator", "megstudy_estimator.py", include_str!("../../pipelines/megstudy_estimator.py")),
];
/// The name of the schema that is written beside a new pipeline, for the user's editor.
const SCHEMA_FILE: &str = "megstudy.schema.json";

#[derive(Args)]
pub(super) struct New {
    /// The pipeline is written to NAME.yaml
    name: PathBuf,
    /// The example pipeline to copy
    #[arg(long, value_name = "EXAMPLE", default_value = EXAMPLES[0].0, value_parser = PossibleValuesParser::new(EXAMPLES.iter().map(|example| example.0)))]
    from: String,
}

impl New {
    pub(super) fn execute(self) -> Result<(), Error> {
        let has_extension =
            self.name.extension().is_some_and(|extension| extension == "yaml" || extension == "yml");
        let path = if has_extension { self.name } else { self.name.with_added_extension("yaml") };
        let example = EXAMPLES.iter().find(|(name, _)| *name == self.from).unwrap_or(&EXAMPLES[0]).1;
        // Without a `name` of its own, the copy's results go to a folder named after its file.
        let lines = example.split_inclusive('\n').filter(|line| !line.starts_with("name:"));
        let text = lines.collect::<String>().replace("../schemas/pipeline.schema.json", SCHEMA_FILE);
        create(&path, &text).map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => {
                Error::input(format!("{} already exists; choose another name", path.display()))
            }
            _ => Error::input(format!("cannot write {}: {error}", path.display())),
        })?;
        let schema = (SCHEMA_FILE, format!("{:#}\n", pipeline_schema(stage_types())));
        let companions = COMPANIONS
            .iter()
            .filter(|(example, ..)| *example == self.from)
            .map(|&(_, name, text)| (name, text.to_owned()));
        // A file that is there already stays as it is.
        let written = companions
            .chain([schema])
            .filter(|(name, text)| create(&path.with_file_name(name), text).is_ok());
        let also: String =
            written.map(|(name, _)| format!(", {}", path.with_file_name(name).display())).collect();
        let flag = if text.contains("estimator.external") { " --allow-external" } else { "" };
        terminal::print(&format!("Wrote {0}{also}.\nRun it with: megstudy run {0}{flag}\n", path.display()))
    }
}

fn create(path: &Path, text: &str) -> std::io::Result<()> {
    File::create_new(path)?.write_all(text.as_bytes())
}
