//! `estimator.external`: any program as an estimator.

use schemars::JsonSchema;
use serde::Deserialize;

use super::messages::Protocol;
use super::user::UserEstimator;
use super::workers::Program;
use crate::framework::parameters::{FilePath, Positive, Time};
use crate::framework::{Build, Stage};
use crate::values::Estimates;

/// Your own estimator in any language: a command that gets data and a lead field, and replies with dipoles or a map.
///
/// It runs only under `--allow-external`, once for each worker, in the pipeline's folder. An argument that names a file
/// counts among its `files`. `megstudy new mine --from own-estimator` writes an example.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct External {
    #[serde(flatten)]
    estimator: UserEstimator,
    /// The program and its arguments. No shell reads them.
    #[schemars(length(min = 1))]
    command: Vec<String>,
    /// What the command is sent. With 1 it gets whitened values only. With 2 it also gets the channels, their noise and
    /// the raw values with their times.
    #[schemars(range(min = 1, max = 2), extend("default" = 1))]
    protocol: usize,
    /// The longest wait for one reply, which covers up to 64 realizations.
    #[schemars(extend("default" = "300 s"))]
    timeout: Positive<Time>,
}

impl Stage for External {
    const TYPE: &'static str = "estimator.external";
    const METHOD: &'static str = "the external program {command:command}[ with the options {options}]";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        let folder = build.folder().to_owned();
        let named = self.command.iter().filter(|word| folder.join(word).is_file());
        let files: Vec<_> = named.map(|word| build.list("command", &FilePath(word.clone()))).collect();
        let files = files.into_iter().collect::<Option<_>>()?;
        let shown = self.command.join(" ");
        build.starts(shown.clone());
        let program =
            Program { name: format!("the command `{shown}`"), command: self.command, folder, loaded: None };
        let protocol = if self.protocol == 1 { Protocol::Whitened } else { Protocol::Full };
        self.estimator.build(build, (program, files), protocol, self.timeout.si())
    }
}
