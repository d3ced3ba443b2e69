//! Parses YAML into nodes, and reports what is not valid in it.

use std::collections::HashSet;

use super::Diagnostics;
use super::node::{Node, Place, Value};
use super::walker::{walk, walk_override};
use crate::formats::{GARBLED, Unit, is_garbled};

const DEEPEST_BRACKETS: usize = 64;
const MERGE_KEY: &str = "<<";

pub(super) fn parse(text: &str, diagnostics: &mut Diagnostics) -> Option<Node> {
    if let Some(place) = too_deep(text) {
        let message = format!("brackets are nested more than {DEEPEST_BRACKETS} deep");
        diagnostics.error(place, message, "look for brackets that are never closed");
        return None;
    }
    match walk(text, None) {
        Ok(mut root) => {
            resolve_maps(&mut root, diagnostics);
            Some(root)
        }
        Err(error) => {
            let (line, column) = error.location().map_or((1, 1), |at| (at.line(), at.column()));
            let has_tab = |line: &str| {
                line.chars().take_while(|symbol| symbol.is_whitespace()).any(|symbol| symbol == '\t')
            };
            let remedy = if text.lines().skip(line.saturating_sub(1)).take(2).any(has_tab) {
                "indent with spaces: YAML does not allow tabs there"
            } else if text.lines().nth(line.saturating_sub(1)).is_some_and(has_unit_after_list) {
                "give each number in the list its own unit, as in `[12 mm, 3 mm, 62 mm]`"
            } else if ["aliases expanded", "limit exceeded"]
                .iter()
                .any(|words| error.to_string().contains(words))
            {
                "use less nesting, and fewer aliases that refer to other aliases"
            } else {
                "check the indentation, colons, commas and brackets on this line and the one before"
            };
            diagnostics.error(Place::Text(line, column), format!("this is not valid YAML: {error}"), remedy);
            None
        }
    }
}

fn has_unit_after_list(line: &str) -> bool {
    line.split(']')
        .skip(1)
        .any(|rest| rest.split([',', '}']).next().is_some_and(|word| Unit::parse(word.trim()).is_some()))
}

/// Parses one value from the command line.
pub(super) fn parse_override(text: &str) -> Result<Node, serde_yaml::Error> {
    if too_deep(text).is_some() {
        return Err(serde::de::Error::custom("its brackets are nested too deep"));
    }
    walk_override(text)
}

/// The place at which brackets nest too deep, if there is one. The parser takes quadratic time over deep brackets, so
/// they are counted first.
fn too_deep(text: &str) -> Option<Place> {
    let mut depth = 0_usize;
    let mut quote = None;
    for (line, content) in (1..).zip(text.lines()) {
        let mut before = ' ';
        for (column, symbol) in (1..).zip(content.chars()) {
            match (symbol, quote) {
                (_, Some(open)) if symbol == open && !(open == '"' && before == '\\') => quote = None,
                (_, Some(_)) => {}
                ('"' | '\'', _) if depth > 0 && !before.is_alphanumeric() => quote = Some(symbol),
                ('#', _) if before.is_whitespace() => break,
                ('[' | '{', _) if depth == DEEPEST_BRACKETS => return Some(Place::Text(line, column)),
                ('[' | '{', _) => depth += 1,
                (']' | '}', _) => depth = depth.saturating_sub(1),
                _ => {}
            }
            before = symbol;
        }
    }
    None
}

/// Reports keys that stand twice and unreadable text, and applies merge keys.
fn resolve_maps(node: &mut Node, diagnostics: &mut Diagnostics) {
    match &mut node.value {
        Value::Text(text) if is_garbled(text) => {
            diagnostics.error(node.place, "this text cannot be read", format!("it {GARBLED}"))
        }
        Value::List(items) => items.iter_mut().for_each(|item| resolve_maps(item, diagnostics)),
        Value::Map(entries) => {
            let mut keys = HashSet::new();
            let mut merged = Vec::new();
            for mut entry in std::mem::take(entries) {
                resolve_maps(&mut entry.node, diagnostics);
                if !keys.insert(entry.key.clone()) {
                    diagnostics.error(
                        entry.key_place,
                        format!("duplicate key `{}`", entry.key),
                        "remove or rename one of the two",
                    );
                } else if entry.key != MERGE_KEY {
                    entries.push(entry);
                } else if let Value::List(maps) = entry.node.value {
                    merged = maps;
                } else {
                    merged = vec![entry.node];
                }
            }
            for map in merged {
                match map.value {
                    Value::Map(inherited) => {
                        entries.extend(inherited.into_iter().filter(|entry| keys.insert(entry.key.clone())))
                    }
                    _ => diagnostics.error(
                        map.place,
                        "`<<` can merge only mappings",
                        "give it an alias of a mapping, such as `*name`",
                    ),
                }
            }
        }
        _ => {}
    }
}
