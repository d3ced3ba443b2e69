//! `estimator.python`: a Python function as an estimator, served by the package `megstudy`.

use std::collections::BTreeMap;
use std::env;
use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::messages::Protocol;
use super::user::UserEstimator;
use super::workers::Program;
use crate::engine::{Key, LoadedFiles};
use crate::formats::{InputFile, PythonRecord};
use crate::framework::parameters::{Positive, Time};
use crate::framework::{Build, Stage};
use crate::values::Estimates;

/// The exit status by which the package says that the function's name is at fault.
const WRONG_NAME: i32 = 3;

/// Your own inverse method, written as a Python function.
///
/// The function receives the model (lead field and noise), and returns a second function, which is called with the data
/// of each time window. That one returns dipoles or a source estimate, as arrays or as MNE-Python objects. It runs in
/// one process for each thread, and needs the Python package `megstudy`. Cached results are recomputed if the modules
/// that it loads, or the versions of their packages, change.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Python {
    #[serde(flatten)]
    estimator: UserEstimator,
    /// The function, as `module:name`. The module is searched for in the pipeline's folder first, and is imported only
    /// with `--allow-external`. A pipeline that is a Python dict can contain the function itself.
    function: String,
    /// The maximum time to wait for the function to process 64 realizations.
    #[schemars(extend("default" = "3600 s"))]
    timeout: Positive<Time>,
}

/// The Python that the user names, or else that of the environment which this program is installed in, or else the one
/// on the path.
fn interpreter() -> String {
    let named = env::var("MEGSTUDY_PYTHON").ok().filter(|name| !name.is_empty());
    let beside = || {
        let python = env::current_exe().ok()?.with_file_name(format!("python{}", env::consts::EXE_SUFFIX));
        python.is_file().then(|| python.to_str().map(str::to_owned))?
    };
    named.or_else(beside).unwrap_or_else(|| if cfg!(windows) { "python" } else { "python3" }.into())
}

/// Why a function has no fingerprint.
#[derive(Debug, thiserror::Error)]
enum Unknown {
    #[error("{0}")]
    Name(String),
    #[error("the Python interpreter `{python}` cannot run the function: {cause}")]
    Python { python: String, cause: String },
}

/// What the package finds out about a function without running it.
#[derive(Deserialize)]
struct Survey {
    digest: String,
    version: String,
    packages: BTreeMap<String, String>,
    /// The file of each of the user's modules, by its path below a folder of the search path.
    modules: BTreeMap<String, String>,
}

impl Survey {
    fn into_record(self) -> PythonRecord {
        let module = |(name, path): (String, String)| {
            let blake3 = File::open(&path).and_then(Key::of_reader).ok()?.hex();
            Some((name, InputFile { path, blake3 }))
        };
        PythonRecord {
            version: self.version,
            packages: self.packages,
            modules: self.modules.into_iter().filter_map(module).collect(),
        }
    }
}

/// A hash of the function's source and of its packages' versions. The package reads those without importing them, and
/// `-P` keeps the current folder's modules out, so no code of the pipeline's runs here.
fn fingerprint(python: &str, folder: &Path, function: &str) -> Result<(Key, PythonRecord), Unknown> {
    let unable = |cause: String| Unknown::Python { python: python.into(), cause };
    let output = Command::new(python)
        .args(["-P", "-m", "megstudy._fingerprint"])
        .arg(folder.join("."))
        .arg(function)
        .stdin(Stdio::null())
        .output()
        .map_err(|error| unable(error.to_string()))?;
    let said = String::from_utf8_lossy(&output.stderr).lines().last().unwrap_or_default().to_owned();
    match output.status.code() {
        Some(0) => {
            let survey: Survey = serde_json::from_slice(&output.stdout).map_err(|_| {
                unable("its `megstudy` package has a different version from this program".into())
            })?;
            Ok((Key::of("python function").with(&survey.digest), survey.into_record()))
        }
        Some(WRONG_NAME) => Err(Unknown::Name(said)),
        _ => Err(unable(said)),
    }
}

impl Stage for Python {
    const TYPE: &'static str = "estimator.python";
    const METHOD: &'static str =
        "the custom Python function {function:function}[ with the options {options}]";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        let python = interpreter();
        let folder = build.folder().to_owned();
        let function = self.function;
        let asked = Key::of("python fingerprint").with(&function);
        let name = format!("the function `{}`", function.rsplit(':').next().unwrap_or_default());
        let watched = |(key, record): (Key, PythonRecord)| {
            // A packed function is the same in any folder.
            let key = key.with(function.rsplit(['/', '\\']).next().unwrap_or_default());
            Arc::new(LoadedFiles::new(format!("{name}, or a package"), key, record, &folder))
        };
        let loaded = match &*build.once(asked, |_| fingerprint(&python, &folder, &function).map(watched)) {
            Ok(loaded) => loaded.clone(),
            Err(fault) => {
                let remedy = match fault {
                    Unknown::Name(_) => {
                        "write `module:name`, such as `mine:prepare` for `prepare` in mine.py"
                    }
                    Unknown::Python { .. } => {
                        "install the package `megstudy` there, or set MEGSTUDY_PYTHON to a Python that has it"
                    }
                };
                return build.refuse("function", fault.to_string(), remedy);
            }
        };
        build.depends_on(loaded.key);
        build.starts(format!("python {function}"));
        let command = [&python, "-P", "-m", "megstudy._worker", &function].map(str::to_owned).into();
        self.estimator.build(
            build,
            (Program { name, command, folder, loaded: Some(loaded) }, Vec::new()),
            Protocol::Full,
            self.timeout.si(),
        )
    }
}
