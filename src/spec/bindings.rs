//! Replaces each `$name` by its value.

use std::collections::{BTreeMap, BTreeSet};

use super::Diagnostics;
use super::diagnostic::suggest;
use super::node::{Entry, Node, Value};

/// The text that stands where a `$name` could not be replaced. That has been reported, so later checks pass over it.
pub(super) const UNBOUND: &str = "\0";

/// The most values in one stage. Params may refer to each other, and so multiply.
const MOST_VALUES: usize = 1_000_000;
/// The deepest that params may stand within params, since they are replaced by recursion.
const DEEPEST: usize = 32;
/// The bytes of text that count as one more value, since they take about as much memory.
const BYTES_PER_VALUE: usize = 64;
/// The most bytes in a name, which must fit in a file's name. `NAME_RULE` states the same number.
const LONGEST_NAME: usize = 100;

/// The name, if the node is a `$name`.
pub(super) fn reference(node: &Node) -> Option<&str> {
    node.text()?.strip_prefix('$').filter(|name| is_name(name))
}

pub(super) const NAME_RULE: &str = "use only letters, digits, `_` and `-`, and at most 100 bytes";

/// Whether the text may name a stage, a param or an axis. Such names end up in file and column names.
pub(super) fn is_name(text: &str) -> bool {
    (1..=LONGEST_NAME).contains(&text.len())
        && text.chars().all(|symbol| symbol.is_alphanumeric() || "_-".contains(symbol))
        && !text.starts_with('-')
}

/// Adds the names that `node` refers to directly.
pub(super) fn collect_references<'a>(node: &'a Node, names: &mut BTreeSet<&'a str>) {
    names.extend(reference(node));
    match &node.value {
        Value::List(items) => items.iter().for_each(|item| collect_references(item, names)),
        _ => node.entries().iter().for_each(|entry| collect_references(&entry.node, names)),
    }
}

#[derive(Clone, Default)]
pub(super) struct Bindings<'a> {
    pub(super) values: BTreeMap<&'a str, &'a Node>,
    /// Names that exist but stay as they are.
    pub(super) kept: BTreeSet<&'a str>,
}

impl Bindings<'_> {
    pub(super) fn apply(&self, node: &Node, diagnostics: &mut Diagnostics) -> Node {
        self.substitute(node, &mut Vec::new(), &mut 0, diagnostics)
    }

    /// Replaces each `$name` in `node`. `open` holds the names being replaced, and `count` the values made so far.
    fn substitute(
        &self,
        node: &Node,
        open: &mut Vec<String>,
        count: &mut usize,
        diagnostics: &mut Diagnostics,
    ) -> Node {
        // A long text counts as the values that would take its room.
        *count += 1
            + node.text().map_or(0, |text| text.len() / BYTES_PER_VALUE)
            + node.entries().iter().map(|entry| entry.key.len() / BYTES_PER_VALUE).sum::<usize>();
        let mut inner = |node: &Node| self.substitute(node, open, count, diagnostics);
        let value = match (&node.value, reference(node).filter(|name| !self.kept.contains(name))) {
            (Value::List(items), _) => Value::List(items.iter().map(inner).collect()),
            (Value::Map(entries), _) => {
                let entry = |entry: &Entry| Entry {
                    key: entry.key.clone(),
                    key_place: entry.key_place,
                    node: inner(&entry.node),
                };
                Value::Map(entries.iter().map(entry).collect())
            }
            (other, None) => other.clone(),
            _ if diagnostics.has_given_up() => Value::Text(UNBOUND.into()),
            _ if *count > MOST_VALUES || open.len() > DEEPEST => {
                let remedy = format!(
                    "the limits are {MOST_VALUES} values in a stage, and {DEEPEST} levels of params within params"
                );
                diagnostics.give_up(node.place, "the params are too large or too deeply nested", remedy);
                Value::Text(UNBOUND.into())
            }
            (_, Some(name)) => {
                let (message, remedy) = match self.values.get(name) {
                    None => {
                        let known = self.values.keys().chain(&self.kept).copied();
                        (
                            format!("`${name}` is not a param or an axis"),
                            suggest(name, known, "params and axes here"),
                        )
                    }
                    Some(_) if open.iter().any(|outer| outer == name) => (
                        format!("`${name}` refers to itself: {} -> {name}", open.join(" -> ")),
                        "give one of them a value".into(),
                    ),
                    Some(bound) => {
                        open.push(name.into());
                        let replaced = self.substitute(bound, open, count, diagnostics);
                        open.pop();
                        return replaced;
                    }
                };
                diagnostics.error(node.place, message, remedy);
                Value::Text(UNBOUND.into())
            }
        };
        Node { place: node.place, value }
    }
}
