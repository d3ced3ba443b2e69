//! `estimator.external`: any program as an estimator.

use schemars::JsonSchema;
use serde::Deserialize;

use super::messages::Protocol;
use super::user::UserEstimator;
use super::workers::Program;
use crate::framework::parameters::{FilePath, Positive, Time};
use crate::framework::{Build, Stage};
use crate::values::Estimates;

/// Your own inverse method in any language, run as an external command.
///
/// The command receives the data and a lead field, and replies with dipoles or a source estimate. It runs only with
/// `--allow-external`, as one process for each worker, in the pipeline's folder. Any argument that names a file is
/// treated as one of its `files`. `megstudy new mine --from own-estimator` writes an example.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct External {
    #[serde(flatten)]
    estimator: UserEstimator,
    /// The program and its arguments, as a list. They are not interpreted by a shell.
    #[schemars(length(min = 1))]
    command: Vec<String>,
    /// The protocol version. With 1, the command receives only whitened values. With 2, it also receives the channel
    /// information, the noise covariance, and the unwhitened values with their times.
    #[schemars(range(min = 1, max = 2), extend("default" = 1))]
    protocol: usize,
    /// The maximum time to wait for one reply, which covers up to 64 realizations.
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
