//! Reads and checks the top-level key `labels`.

use std::collections::HashMap;

use super::Diagnostics;
use super::diagnostic::suggest;
use super::node::{Entry, Value};
use super::sweep::Axis;
use crate::formats::Labels;

/// The most characters in a label, which must fit in a legend or head a column.
const LONGEST_LABEL: usize = 60;

/// The names by which a label can refer to the cases of an axis: each alone, and as `axis.case`.
pub(super) fn case_names(axis: &Axis) -> Vec<String> {
    axis.cases().flat_map(|case| [case.into(), format!("{}.{case}", axis.name)]).collect()
}

/// What a pipeline has that can be labelled.
pub(super) struct Labelled<'a> {
    pub(super) stages: Vec<&'a str>,
    pub(super) axes: &'a [Axis],
}

impl Labelled<'_> {
    /// Reads the labels. `unpinned` has the names of the cases that this run leaves out, whose labels are dropped.
    pub(super) fn read_labels(
        &self,
        entries: &[Entry],
        unpinned: &[String],
        diagnostics: &mut Diagnostics,
    ) -> Labels {
        let stages = self.stages.iter().map(|&stage| stage.into());
        let axes = self.axes.iter().flat_map(|axis| [vec![axis.name.clone()], case_names(axis)].concat());
        let known: Vec<String> = stages.chain(axes).collect();
        let mut labels = Labels::default();
        for Entry { key, key_place, node } in entries {
            let label = node.to_string();
            let is_text = !matches!(node.value, Value::Null | Value::List(_) | Value::Map(_));
            if !known.contains(key) && !unpinned.contains(key) {
                let remedy = suggest(key, known.iter().map(String::as_str), "names");
                diagnostics.error(*key_place, format!("`{key}` is not a stage, an axis or a case"), remedy);
            } else if !is_text {
                let message = format!("the label of `{key}` must be text, but is {}", node.describe());
                diagnostics.error(
                    node.place,
                    message,
                    "put it in quotes; label one case of an axis as `axis.case`",
                );
            } else if label.trim().is_empty()
                || label.chars().count() > LONGEST_LABEL
                || label.contains(|symbol: char| symbol.is_control() || symbol == '`')
            {
                let remedy = format!("write 1 to {LONGEST_LABEL} characters on one line, without backticks");
                diagnostics.error(node.place, format!("the label of `{key}` cannot be shown"), remedy);
            } else if known.contains(key) {
                labels.0.insert(key.clone(), label);
            }
        }
        self.refuse_equal_labels(&labels, entries, diagnostics);
        labels
    }

    /// Two stages, two axes or two cases of one axis could not be told apart under one label.
    fn refuse_equal_labels(&self, labels: &Labels, entries: &[Entry], diagnostics: &mut Diagnostics) {
        let stages = self.stages.iter().map(|&stage| (stage, labels.of(stage))).collect();
        let axes = self.axes.iter().map(|axis| (&*axis.name, labels.of(&axis.name))).collect();
        let cases = self
            .axes
            .iter()
            .map(|axis| axis.cases().map(|case| (case, labels.of_case(&axis.name, case))).collect());
        for rivals in [stages, axes].into_iter().chain::<Vec<Vec<(&str, &str)>>>(cases.collect()) {
            let mut owners = HashMap::new();
            for (name, label) in rivals {
                let Some(other) = owners.insert(label, name) else { continue };
                if let Some(entry) = entries.iter().rfind(|entry| entry.node.to_string() == label) {
                    let message = format!("`{other}` and `{name}` would both be labelled {label}");
                    diagnostics.error(entry.node.place, message, "give them different labels");
                }
            }
        }
    }
}
