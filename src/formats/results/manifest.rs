//! `manifest.json`: what a result folder holds, and how it was made.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::{Caveat, FolderError, Labels, Presentation};

/// The version of the result folder's format, in the manifest and in each table.
pub(crate) const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub(crate) format_version: u32,
    pub(crate) program: Program,
    pub(crate) name: String,
    pub(crate) seed: u64,
    pub(crate) realizations: usize,
    pub(crate) precision: Option<PrecisionRecord>,
    /// The study's caveats. The first release did not write this key.
    #[serde(default)]
    pub(crate) caveats: Vec<Caveat>,
    pub(crate) instruction_set: String,
    /// The pipeline with overrides applied, params replaced and defaults filled in. It is itself a valid pipeline.
    pub(crate) pipeline: serde_json::Value,
    /// The column of each sweep axis. The first release did not write this key, and named each like its axis.
    pub(crate) axis_columns: Option<Vec<String>>,
    pub(crate) pipeline_text: String,
    /// The first release did not write this key, so `Results::open` fills it in.
    pub(crate) methods: Option<Methods>,
    /// The folder at which the pipeline's relative paths started. Earlier releases did not write this key.
    pub(crate) pipeline_folder: Option<String>,
    pub(crate) input_files: Vec<InputFile>,
    /// What the functions in Python needed, if there are any. Earlier releases did not write this key.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) python: Option<PythonRecord>,
    /// The functions in Python, each followed by the user's modules that it has loaded. Earlier releases did not write this key.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) code: Vec<InputFile>,
    pub(crate) tables: Vec<TableRecord>,
    /// The report, its figures and its scene.
    pub(crate) files: Vec<FileRecord>,
    pub(crate) stages: BTreeMap<String, StageRecord>,
}

/// The Python that served a study's functions.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PythonRecord {
    pub(crate) version: String,
    /// The version of each installed package that the functions import, directly or through another.
    pub(crate) packages: BTreeMap<String, String>,
    /// The user's own modules that the functions import, by their paths below a folder of Python's search path.
    pub(crate) modules: BTreeMap<String, InputFile>,
}

/// The study in words, for the methods of a paper.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Methods {
    pub(crate) paragraph: String,
    pub(crate) references: Vec<String>,
    /// Whether it was built from the graph that ran. That of an earlier release was not, and `Results::open` replaces it.
    #[serde(default)]
    pub(crate) from_graph: bool,
}

/// The precision that was wanted and the one that was reached. Each is how far the widest interval of an RMSE reaches
/// from that RMSE, as a share of it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct PrecisionRecord {
    pub(crate) wanted: f64,
    /// The precision that the run reached. None if there were too few trials for an interval.
    pub(crate) reached: Option<f64>,
    /// Some RMSE has an `rmse_note`, so its interval may be too narrow.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_in_doubt: bool,
}

impl PrecisionRecord {
    pub(crate) fn is_reached(self) -> bool {
        !self.is_in_doubt && self.reached.is_some_and(|reached| reached <= self.wanted)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FileRecord {
    pub(crate) file: String,
    pub(crate) blake3: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Program {
    pub(crate) name: String,
    pub(crate) version: String,
    /// A hash of the source, the locked dependencies and the compiler.
    pub(crate) fingerprint: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct InputFile {
    /// The file's path, as the pipeline gives it.
    pub(crate) path: String,
    pub(crate) blake3: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TableRecord {
    pub(crate) stage: String,
    pub(crate) table: String,
    pub(crate) file: String,
    pub(crate) rows: usize,
    pub(crate) blake3: String,
    /// How the table is shown. The first release did not write this key, so `Results::open` fills it in.
    #[serde(rename = "showing")]
    pub(crate) presentation: Option<Presentation>,
}

impl TableRecord {
    pub(crate) fn presentation(&self) -> &Presentation {
        static PLAIN: LazyLock<Presentation> = LazyLock::new(Presentation::default);
        self.presentation.as_ref().unwrap_or(&PLAIN)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StageRecord {
    /// The types that the stage has over all sweep points.
    pub(crate) types: Vec<String>,
    /// The inputs that the stage has over all sweep points.
    pub(crate) inputs: Vec<String>,
    /// What the stage's product is, such as `head` or `estimates`. The first release did not write this key.
    pub(crate) gives: Option<String>,
    pub(crate) computed: usize,
    pub(crate) cached: usize,
    pub(crate) seconds: f64,
    pub(crate) seconds_per_realization: Option<f64>,
    pub(crate) ingredients: Ingredients,
}

impl StageRecord {
    pub(crate) fn is_estimator(&self) -> bool {
        self.gives.as_deref() == Some("estimates")
    }
}

/// Hashes of what a stage itself puts into its cache keys, over all sweep points. They tell a later run what changed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ingredients {
    pub(crate) parameters: String,
    pub(crate) inputs: Option<String>,
    pub(crate) files: Option<String>,
    pub(crate) random: Option<String>,
}

impl Manifest {
    pub(crate) const FILE: &str = "manifest.json";

    /// The one folder within a result folder.
    pub(crate) const FIGURES: &str = "figures";

    /// Each file that the manifest lists, with its hash.
    pub(super) fn listed(&self) -> impl Iterator<Item = (&str, &str)> {
        let tables = self.tables.iter().map(|table| (table.file.as_str(), table.blake3.as_str()));
        tables.chain(self.files.iter().map(|other| (other.file.as_str(), other.blake3.as_str())))
    }

    /// The columns of the sweep's axes, which lead every table.
    pub(crate) fn axes(&self) -> Vec<&str> {
        self.axis_columns
            .as_ref()
            .map_or_else(|| self.keys("sweep"), |columns| columns.iter().map(String::as_str).collect())
    }

    /// The pipeline's labels. Those of an axis whose column has another name are also under that name.
    pub(crate) fn labels(&self) -> Labels {
        let mut labels = Labels::deserialize(&self.pipeline["labels"]).unwrap_or_default();
        for (axis, column) in
            self.keys("sweep").into_iter().zip(self.axes()).filter(|(axis, column)| axis != column)
        {
            let renamed = labels.0.iter().filter_map(|(name, label)| {
                let rest = name.strip_prefix(axis).filter(|rest| rest.is_empty() || rest.starts_with('.'))?;
                Some((format!("{column}{rest}"), label.clone()))
            });
            labels.0.extend(renamed.collect::<Vec<_>>());
        }
        labels
    }

    /// The names of the stages, in the pipeline's order.
    pub(crate) fn stage_names(&self) -> Vec<&str> {
        self.keys("stages")
    }

    /// Whether another stage takes this one's main table further, and so has the last word on it.
    pub(crate) fn is_summed_up(&self, stage: &str) -> bool {
        let mut main = self.tables.iter().filter(|record| record.presentation().rank == Some(0));
        let takes_it = |record: &TableRecord| {
            self.stages
                .get(&record.stage)
                .is_some_and(|taker| taker.inputs.iter().any(|input| input == stage))
        };
        main.clone().any(takes_it) && main.any(|record| record.stage == stage)
    }

    fn keys(&self, section: &str) -> Vec<&str> {
        self.pipeline[section]
            .as_object()
            .into_iter()
            .flat_map(|map| map.keys().map(String::as_str))
            .collect()
    }

    pub(super) fn read(path: &Path) -> Result<Self, FolderError> {
        let shown = path.display();
        let bytes = std::fs::read(path)
            .map_err(|error| FolderError::Unsuitable(format!("cannot read {shown}: {error}")))?;
        let foreign = |error: serde_json::Error| {
            FolderError::Unsuitable(format!("{shown} is not a manifest that megstudy wrote ({error})"))
        };
        let value: serde_json::Value = serde_json::from_slice(&bytes).map_err(foreign)?;
        if let Some(version) =
            value["format_version"].as_u64().filter(|&version| version > FORMAT_VERSION.into())
        {
            return Err(FolderError::Unsuitable(format!(
                "{shown} has the format version {version}; it needs a newer megstudy"
            )));
        }
        let manifest: Self = serde_json::from_value(value).map_err(foreign)?;
        let is_result_file = |file: &str| {
            let name = Path::new(file).strip_prefix(Self::FIGURES).unwrap_or(file.as_ref());
            name.file_name() == Some(name.as_os_str())
        };
        if let Some((file, _)) = manifest.listed().find(|(file, _)| !is_result_file(file)) {
            return Err(FolderError::Unsuitable(format!(
                "{shown} lists `{file}`, which is not a file in its folder"
            )));
        }
        Ok(manifest)
    }
}
