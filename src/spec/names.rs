//! Checks what sets each `$name`, and what uses it.

use std::collections::{BTreeMap, BTreeSet};

use super::bindings::collect_references;
use super::node::{Entry, Node, Place};
use super::sweep::Step;
use super::{Diagnostics, Pipeline};

/// The most cases that are reported for lacking one param, since an axis may have very many.
const MOST_LACKING_CASES: usize = 100;

impl Pipeline {
    /// Checks that each name has one owner, though a param may be the default for cases that leave it out.
    pub(super) fn check_names(&self, diagnostics: &mut Diagnostics) {
        let is_param = |name: &str| self.params.iter().any(|param| param.key == name);
        let mut owners: BTreeMap<&str, &str> = BTreeMap::new();
        for axis in &self.axes {
            for (index, (name, place)) in axis.names().enumerate() {
                let owner = *owners.entry(name).or_insert(&axis.name);
                if index == 0 && is_param(name) {
                    diagnostics.error(
                        place,
                        format!("`{name}` is both a param and an axis"),
                        "remove one of the two",
                    );
                } else if owner != axis.name || (index > 0 && name == axis.name) {
                    diagnostics.error(
                        place,
                        format!("the axis `{owner}` already sets `{name}`"),
                        "rename one of the two",
                    );
                }
                let lacks = |step: &&Step| {
                    index > 0 && !is_param(name) && step.params.iter().all(|param| param.key != name)
                };
                for step in axis.steps.iter().filter(lacks).take(MOST_LACKING_CASES) {
                    let message = format!(
                        "the case `{}` does not set `{name}`, although another case does",
                        step.value
                    );
                    diagnostics.error(
                        step.value.place,
                        message,
                        "set it here too, or give it a default in `params`",
                    );
                }
            }
        }
    }

    /// The names that `nodes` refer to, directly or through params.
    pub(super) fn names_used<'a>(&'a self, nodes: impl IntoIterator<Item = &'a Node>) -> BTreeSet<&'a str> {
        let mut names = BTreeSet::new();
        let mut count = 0;
        nodes.into_iter().for_each(|node| collect_references(node, &mut names));
        while std::mem::replace(&mut count, names.len()) < names.len() {
            for param in &self.params {
                if names.contains(param.key.as_str()) {
                    collect_references(&param.node, &mut names);
                }
            }
        }
        names
    }

    pub(super) fn warn_of_unused_names(&self, sweep: &[Entry], diagnostics: &mut Diagnostics) {
        let used = self.names_used(self.stages.iter().chain(sweep).map(|entry| &entry.node));
        let mut unused: Vec<(&str, &str, Place)> =
            self.params.iter().map(|param| ("param", param.key.as_str(), param.key_place)).collect();
        for axis in &self.axes {
            if axis.names().any(|(name, _)| used.contains(name)) {
                unused.extend(axis.names().skip(1).map(|(name, place)| ("param", name, place)));
            } else {
                unused.push(("axis", &axis.name, axis.place));
            }
        }
        for (what, name, place) in unused.into_iter().filter(|(_, name, _)| !used.contains(name)) {
            let remedy = match name {
                "seed" | "realizations" => {
                    format!("it does not set the pipeline's `{name}`; use the top-level key, or `--{name}`")
                }
                _ => format!("write `${name}` in a stage, or remove it"),
            };
            diagnostics.warning(place, format!("nothing uses the {what} `{name}`"), remedy);
        }
    }
}
