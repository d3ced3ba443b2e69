//! A stage's `type`, or what it was meant to be.

use super::Diagnostics;
use super::bindings::UNBOUND;
use super::diagnostic::suggest;
use super::node::{Entry, Node, Value};
use crate::formats::nearest_word;
use crate::stages::{StageType, stage_type, stage_types};

pub(super) fn read_type(
    entry: &Entry,
    node: &Node,
    diagnostics: &mut Diagnostics,
) -> Option<&'static StageType> {
    let name = &entry.key;
    let Some(given) = node.get("type") else {
        let problem = if let Value::Map(_) = node.value {
            "has no `type`".into()
        } else {
            format!("must be a map, but is {}", node.describe())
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
    if stage_type(&text).is_none() && text != UNBOUND {
        let names = stage_types().iter().map(|stage_type| stage_type.name);
        let (kind, method) = text.split_once('.').unwrap_or((&text, &text));
        let of_kind: Vec<&str> =
            stage_types().iter().filter(|other| other.kind() == kind).map(|other| other.name).collect();
        // The kind would make every type of that kind look near, so methods are compared on their own.
        let remedy = match nearest_word(method, of_kind.iter().map(|name| &name[kind.len() + 1..])) {
            _ if ["mne", "dspm", "sloreta", "eloreta"].contains(&method.to_lowercase().as_str()) => {
                format!("use `estimator.minimum_norm` with `method: {}`", method.to_lowercase())
            }
            _ if method == "beamformer" => "did you mean `estimator.lcmv`?".into(),
            Some(method) => format!("did you mean `{kind}.{method}`?"),
            None if !of_kind.is_empty() => suggest("", of_kind, "types of that kind"),
            None => match names
                .clone()
                .find(|name| name.ends_with(&format!(".{method}")))
                .or_else(|| nearest_word(&text, names))
            {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => "`megstudy stages` lists the types".into(),
            },
        };
        diagnostics.error(given.place, format!("the stage `{name}` has the unknown type `{text}`"), remedy);
    }
    stage_type(&text)
}
