//! `"*"` in place of a list of inputs, which stands for every stage that could be in it.

use serde_json::Value as Json;

use super::node::{Entry, Node, Value};
use super::{Diagnostics, Pipeline, StageType, keyword};
use crate::engine::StageId;

/// The role of the stages that a key takes a list of, if it does.
fn listed_role(schema: &Json) -> Option<&str> {
    let mut forms = ["anyOf", "oneOf"].into_iter().filter_map(|key| schema[key].as_array()).flatten();
    schema["items"][keyword::INPUT].as_str().or_else(|| forms.find_map(listed_role))
}

/// An entry of the stage `user`, with any `"*"` written out.
pub(super) fn expanded(
    entry: &Entry,
    of: &StageType,
    types: &[StageType],
    pipeline: &Pipeline,
    user: StageId,
) -> Entry {
    let role = listed_role(&of.schema["properties"][&entry.key]).filter(|_| entry.node.text() == Some("*"));
    let Some(role) = role else { return entry.clone() };
    let bindings = pipeline.bindings_at(&vec![0; pipeline.axes.len()]);
    let has_role = |stage: &Entry| {
        // The stage's own turn reports its faults.
        let node = bindings.apply(&stage.node, &mut Diagnostics::default());
        let stage_type = node.get("type").and_then(|name| StageType::find(types, name.text()?));
        stage_type.is_some_and(|stage_type| stage_type.gives.name == role)
    };
    let place = entry.node.place;
    let others =
        pipeline.stages.iter().enumerate().filter(|(index, stage)| *index != user.0 && has_role(stage));
    let names = others.map(|(_, stage)| Node { place, value: Value::Text(stage.key.clone()) });
    Entry { node: Node { place, value: Value::List(names.collect()) }, ..entry.clone() }
}
