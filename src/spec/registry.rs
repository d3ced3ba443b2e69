//! What `spec` is handed: the stage types that exist, and something that builds their stages.

use std::sync::Arc;

use serde_json::{Map, Value};

use crate::engine::{Graph, Key, NodeId, Origin, SweepPoint};
use crate::formats::{AxisColumn, Labels, TableSpec};

/// What flows along an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Role {
    /// The word in schemas and in the manifest, such as `head`.
    pub(crate) name: &'static str,
    /// The words in a sentence, such as "a head".
    pub(crate) noun: &'static str,
}

pub(crate) struct StageType {
    /// The name in a pipeline, as `kind.method`.
    pub(crate) name: &'static str,
    pub(crate) gives: Role,
    /// The schema of the parameters, without `type`.
    pub(crate) schema: Value,
    pub(crate) tables: &'static [&'static TableSpec],
    /// The phrase for the methods paragraph, as `Stage::METHOD` describes it.
    pub(crate) method: &'static str,
    /// Words that users try as its method, each with the keys that then belong in the stage.
    pub(crate) other_names: &'static [(&'static str, &'static str)],
    /// An input that has the shape of its product. It stands in for a faulty stage, so that later ones are checked.
    pub(crate) keeps_shape_of: Option<&'static str>,
    /// Whether it writes an RMSE, which a pipeline's `precision` can watch.
    pub(crate) has_precision: bool,
}

impl StageType {
    pub(crate) fn kind(&self) -> &'static str {
        self.name.split('.').next().unwrap_or_default()
    }

    pub(crate) fn find<'a>(types: &'a [Self], name: &str) -> Option<&'a Self> {
        types.iter().find(|stage_type| stage_type.name == name)
    }
}

/// Checks a stage against its inputs, and adds its nodes to the graph.
pub(crate) trait Builder {
    /// A stage at one setting of its parameters and inputs.
    type Built: Clone;

    fn build(
        &mut self,
        stage_type: &StageType,
        setting: Setting<Self::Built>,
        graph: &mut Graph,
    ) -> Attempt<Self::Built>;

    /// The sink of a stage that writes tables. It is called once for each stage at each sweep point, in order.
    fn sink(&mut self, stage: &str, point: SweepPoint, built: &Self::Built) -> Option<Sink>;
}

/// The node that writes a stage's rows, and the tables that get them.
pub(crate) type Sink = (NodeId, Vec<&'static TableSpec>);

/// What came of building a stage.
pub(crate) struct Attempt<Built> {
    /// The built stage, or None if a fault stopped it.
    pub(crate) built: Option<Built>,
    pub(crate) faults: Vec<Fault>,
    pub(crate) used: Used,
    /// Whether it writes a table. Some types have one that only certain keys ask for.
    pub(crate) writes_tables: bool,
    /// What the methods paragraph may say of the stage besides its keys.
    pub(crate) facts: Map<String, Value>,
}

/// What a stage takes from outside its parameters and inputs.
#[derive(Default)]
pub(crate) struct Used {
    /// The hash of each file that it read.
    pub(crate) files: Vec<Key>,
    /// The key of its random stream, if it draws.
    pub(crate) stream: Option<Key>,
    /// The outside program that it would start.
    pub(crate) command: Option<String>,
}

/// Something wrong with a stage's parameters that only shows against its inputs.
pub(crate) struct Fault {
    pub(crate) stage: String,
    /// The path to the faulty value: keys and list indices, joined by dots. It is empty for the stage as a whole.
    pub(crate) path: String,
    pub(crate) message: String,
    pub(crate) remedy: String,
    pub(crate) severity: Severity,
    /// What it probably follows from, if that lies in an earlier stage. Errors with one cause are shown as one.
    pub(crate) cause: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Severity {
    Error,
    Warning,
    /// The fault is a warning, and is shown only if it holds at every sweep point.
    WarningIfAlways,
    /// Something was done that the user should know of, and need not change.
    Note,
}

/// A stage's checked parameters, with its inputs built.
pub(crate) struct Setting<'a, Built> {
    pub(crate) name: &'a str,
    pub(crate) origin: Origin,
    pub(crate) seed: u64,
    pub(crate) realizations: usize,
    pub(crate) axes: &'a Arc<[AxisColumn]>,
    pub(crate) labels: &'a Labels,
    /// Whether the stage's own text uses an axis.
    pub(crate) is_swept: bool,
    pub(crate) parameters: &'a Value,
    /// The keys whose values are not their defaults, with those within them, as paths such as `prior.path`.
    pub(crate) chosen: &'a [String],
    /// A key that covers the stage's type and parameters, but not the names of its inputs.
    pub(crate) parameters_key: Key,
    pub(crate) inputs: &'a [(&'a str, &'a Built)],
}
