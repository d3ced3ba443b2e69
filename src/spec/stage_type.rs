//! Reads a stage's `type`, and suggests what an unknown one was meant to be.

use super::bindings::UNBOUND;
use super::diagnostic::suggest;
use super::node::{Entry, Node, Value};
use super::{Diagnostics, StageType};
use crate::formats::nearest_word;

pub(super) fn read_type(
    types: &'static [StageType],
    entry: &Entry,
    node: &Node,
    diagnostics: &mut Diagnostics,
) -> Option<&'static StageType> {
    let name = &entry.key;
    let Some(given) = node.get("type") else {
        let problem = if let Value::Map(_) = node.value {
            "has no `type`".into()
        } else {
            format!("must be a mapping, but is {}", node.describe())
        };
        if node.text() != Some(UNBOUND) {
            diagnostics.error(
                entry.key_place,
                format!("the stage `{name}` {problem}"),
                "give it a `type`; `megstudy stages` lists them",
            );
        }
        return None;
    };
    let text = given.to_string();
    let found = StageType::find(types, &text);
    if found.is_none() && text != UNBOUND {
        let message = format!("the stage `{name}` has the unknown type `{text}`");
        diagnostics.error(given.place, message, remedy(types, &text));
    }
    found
}

/// Says which type the unknown one `text` was probably meant to be.
fn remedy(types: &[StageType], text: &str) -> String {
    let (kind, method) = text.split_once('.').unwrap_or((text, text));
    for stage_type in types {
        match stage_type.other_names.iter().find(|(word, _)| word.eq_ignore_ascii_case(method)) {
            Some((_, "")) => return format!("did you mean `{}`?", stage_type.name),
            Some((_, keys)) => return format!("use `{}` with `{keys}`", stage_type.name),
            None => {}
        }
    }
    // The kind would make every type of that kind look near, so methods are compared on their own.
    let of_kind: Vec<&str> =
        types.iter().filter(|other| other.kind() == kind).map(|other| other.name).collect();
    if let Some(method) = nearest_word(method, of_kind.iter().map(|name| &name[kind.len() + 1..])) {
        return format!("did you mean `{kind}.{method}`?");
    } else if !of_kind.is_empty() {
        return suggest("", of_kind, "types of that kind");
    }
    let names = types.iter().map(|stage_type| stage_type.name);
    match names
        .clone()
        .find(|name| name.ends_with(&format!(".{method}")))
        .or_else(|| nearest_word(text, names))
    {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => "`megstudy stages` lists the types".into(),
    }
}
