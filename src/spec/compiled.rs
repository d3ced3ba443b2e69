//! A pipeline's graph, with the outline of its stages.

use std::collections::BTreeSet;

use petgraph::graph::DiGraph;

use super::node::Entry;
use super::{Diagnostics, Pipeline, StageType, UsedStage};
use crate::engine::{Graph, Key, Output};
use crate::formats::Ingredients;

/// The hex digits that the manifest keeps of an ingredient's hash. Their 64 bits are enough to show a change.
const DIGEST_DIGITS: usize = 16;

/// What a stage is and uses, over all sweep points.
#[derive(Default)]
pub(crate) struct StageOutline {
    pub(crate) name: String,
    pub(crate) types: BTreeSet<&'static str>,
    /// The name of the role that its product has.
    pub(crate) gives: &'static str,
    /// The outside programs that it would start.
    pub(crate) commands: BTreeSet<String>,
    /// The paths of the keys that have no effect at any sweep point.
    pub(crate) idle_keys: Vec<String>,
    pub(super) parameters: BTreeSet<Key>,
    pub(super) inputs: BTreeSet<Key>,
    pub(super) files: BTreeSet<Key>,
    pub(super) streams: BTreeSet<Key>,
}

impl StageOutline {
    pub(crate) fn ingredients(&self) -> Ingredients {
        let digest = |keys: &BTreeSet<Key>| {
            keys.iter().copied().reduce(Key::with).map(|key| key.hex()[..DIGEST_DIGITS].to_owned())
        };
        Ingredients {
            parameters: digest(&self.parameters).unwrap_or_default(),
            inputs: digest(&self.inputs),
            files: digest(&self.files),
            random: digest(&self.streams),
        }
    }
}

pub(crate) struct Compiled {
    pub(crate) graph: Graph,
    pub(crate) outputs: Vec<Output>,
    /// The stages in the file's order. An edge leads from an input to its user, and holds the parameter's name.
    pub(crate) outline: DiGraph<StageOutline, String>,
    /// What the tables rest on. Each stage comes after its inputs.
    pub(crate) used: Vec<UsedStage>,
}

impl Compiled {
    /// The first stage whose tables need this name for a column of their own.
    fn output_with_column(&self, name: &str) -> Option<&Output> {
        self.outputs.iter().find(|output| {
            let mut columns = output.tables.iter().flat_map(|table| table.columns);
            columns.any(|column| !column.gives_way && column.name.eq_ignore_ascii_case(name))
        })
    }

    /// The name of an axis's column in every table.
    pub(crate) fn column_of_axis(&self, axis: &str) -> String {
        self.output_with_column(axis).map_or(axis.into(), |_| format!("{axis}_axis"))
    }

    /// Finds the faults that show only once every stage has been built.
    pub(super) fn check(&self, types: &[StageType], pipeline: &Pipeline, diagnostics: &mut Diagnostics) {
        let Self { outputs, outline, .. } = self;
        for axis in &pipeline.axes {
            let Some(output) = self.output_with_column(&axis.name) else { continue };
            let writer = &pipeline.stages[output.stage.0].key;
            let message = format!("the axis `{}` has the name of a column that `{writer}` writes", axis.name);
            let column = self.column_of_axis(&axis.name);
            if pipeline.axes.iter().any(|other| other.name.eq_ignore_ascii_case(&column)) {
                diagnostics.error(axis.place, message, "rename the axis");
            } else {
                let remark = format!("in every table, the axis's column is named `{column}`");
                diagnostics.add(axis.place, miette::Severity::Advice, message, remark);
            }
        }
        let watched: Vec<&str> = types
            .iter()
            .filter(|stage_type| stage_type.has_precision)
            .map(|stage_type| stage_type.name)
            .collect();
        let has_errors_table =
            outline.node_weights().any(|stage| watched.iter().any(|name| stage.types.contains(name)));
        if let Some(precision) = pipeline.precision.filter(|_| !has_errors_table && !diagnostics.has_errors())
        {
            diagnostics.error(
                precision.place,
                "`precision` applies to the RMSE, but no stage computes one",
                format!("add an `{}`, or remove `precision`", watched.join("` or an `")),
            );
        }
        // With a fault elsewhere, an edge may be missing only because of it.
        if !diagnostics.has_errors() && !pipeline.may_have_unused_stages {
            for stage in outline
                .externals(petgraph::Outgoing)
                .filter(|stage| outputs.iter().all(|output| output.stage.0 != stage.index()))
            {
                let Entry { key, key_place, .. } = &pipeline.stages[stage.index()];
                let remedy = "a stage is computed only if a result table depends on it; use it, or remove it";
                diagnostics.warning(*key_place, format!("nothing uses the stage `{key}`"), remedy);
            }
        }
    }
}
