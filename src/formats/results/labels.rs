//! What figures, tables and sentences call a pipeline's stages, axes and cases.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The pipeline's `labels`, by name. A case can also be named as `axis.case`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Labels(pub(crate) BTreeMap<String, String>);

impl Labels {
    /// The label of a stage or an axis, if it has one.
    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// The label of a stage or an axis, or else its name.
    pub(crate) fn of<'a>(&'a self, name: &'a str) -> &'a str {
        self.get(name).unwrap_or(name)
    }

    /// The label of one case of an axis, or else the case's name.
    pub(crate) fn of_case<'a>(&'a self, axis: &str, case: &'a str) -> &'a str {
        self.get(&format!("{axis}.{case}")).unwrap_or(self.of(case))
    }

    /// A stage or an axis within a sentence: its label as plain text, or else its name set as code.
    pub(crate) fn in_sentence(&self, name: &str) -> String {
        self.get(name).map_or(format!("`{name}`"), String::from)
    }
}

/// The columns whose cells are names of stages.
const OF_STAGES: [&str; 5] = ["estimator", "estimator_a", "estimator_b", "model", "stage"];
/// The columns whose cells are cases of some axis.
const OF_CASES: [&str; 2] = ["value_a", "value_b"];

/// A run's labels, with the columns of its axes.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct TableLabels {
    pub(crate) labels: Labels,
    pub(crate) axes: Vec<String>,
}

impl TableLabels {
    pub(crate) fn is_axis(&self, column: &str) -> bool {
        self.axes.iter().any(|axis| axis == column)
    }

    pub(crate) fn names_stages(&self, column: &str) -> bool {
        OF_STAGES.contains(&column) && !self.is_axis(column)
    }

    /// The label of an axis's column, or else the column's name.
    pub(crate) fn of_column<'a>(&'a self, column: &'a str) -> &'a str {
        if self.is_axis(column) { self.labels.of(column) } else { column }
    }

    /// The label of the stage or the case that a cell names, or else its text.
    pub(crate) fn of_cell<'a>(&'a self, column: &str, text: &'a str) -> &'a str {
        if self.is_axis(column) {
            self.labels.of_case(column, text)
        } else if OF_CASES.contains(&column) {
            let mut labels = self.axes.iter().map(|axis| self.labels.of_case(axis, text));
            labels.find(|label| *label != text).unwrap_or(text)
        } else if self.names_stages(column) {
            self.labels.of(text)
        } else {
            text
        }
    }
}
