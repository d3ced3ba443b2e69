//! Every parameter of every stage type is in the cache key. The values to try are made from the schemas, so a new
//! parameter is covered as soon as it exists.

use std::collections::{HashMap, HashSet};

use serde_json::{Value as Json, json};

use super::compile::parameters_key;
use super::conform::Conformer;
use super::node::{Node, Place};
use super::vocabulary::choices;
use super::{Diagnostics, Form, keyword};
use crate::stages::stage_types;

fn is_valid(value: &Json, schema: &Json) -> bool {
    let mut diagnostics = Diagnostics::default();
    Conformer::new("", &mut diagnostics).conform(&Node::from_json(value, Place::CommandLine), schema);
    !diagnostics.has_errors()
}

/// Valid values that all mean something else. Past the first, each differs from one before it in one place.
fn values(schema: &Json) -> Vec<Json> {
    let spell = |form: Form| match form {
        Form::Unit(_) => ["mm", "deg", "ms", "Hz", "fT", "fT/cm", "uV", "nAm", "nAm/mm2", "S/m", "dB", "%"]
            .into_iter()
            .flat_map(|unit| [3, 4].map(|number| json!(format!("{number} {unit}"))))
            .collect(),
        _ => vec![json!(5), json!(6)],
    };
    let mut all: Vec<Json> = if let Ok(forms) =
        serde_json::from_value::<Vec<Form>>(schema[keyword::FORMS].clone())
    {
        forms.into_iter().flat_map(spell).collect()
    } else if let Some(branches) = schema["anyOf"].as_array().or(schema["oneOf"].as_array()) {
        branches.iter().flat_map(values).collect()
    } else if !choices(schema).is_empty() {
        choices(schema).into_iter().map(Json::from).collect()
    } else if let Some(properties) = schema["properties"].as_object() {
        let first: Json =
            properties.iter().map(|(key, property)| (key.clone(), values(property).remove(0))).collect();
        let changes = properties
            .iter()
            .flat_map(|(key, property)| values(property).into_iter().skip(1).map(move |value| (key, value)));
        let changed = changes.map(|(key, value)| {
            let mut changed = first.clone();
            changed[key] = value;
            changed
        });
        [first.clone()].into_iter().chain(changed).collect()
    } else if schema["type"] == "array" {
        let items = values(&schema["items"]);
        let length = schema["minItems"].as_u64().unwrap_or(1).max(1) as usize;
        let with = |place: usize, item: &Json| {
            (0..length).map(|index| if index == place { item.clone() } else { items[0].clone() }).collect()
        };
        (0..length)
            .flat_map(|place| items.iter().map(move |item| with(place, item)))
            .chain([items.iter().take(2).cloned().collect()])
            .collect()
    } else if schema.get(keyword::INPUT).is_some() {
        // An input counts by its own key, and not by its name.
        vec![json!("input")]
    } else {
        json!([2, 3, 1, 0.01, 0.02, true, false, "a", "b", {"a": 1}, {"a": 2}]).as_array().unwrap().clone()
    };
    let mut seen = HashSet::new();
    all.retain(|value| is_valid(value, schema) && seen.insert(value.clone()));
    all
}

#[test]
fn each_change_of_each_parameter_of_each_stage_type_gives_another_key() {
    let mut keys = HashMap::new();
    let mut parameters = 0;
    for stage_type in stage_types() {
        for (name, property) in stage_type.schema["properties"].as_object().unwrap() {
            let is_input = property.to_string().contains(keyword::INPUT);
            // There is one template, so this key is only given or left out.
            let has_one_choice = name == "template";
            assert!(
                values(property).len() > 1 || is_input || has_one_choice,
                "no two values for {} {name}",
                stage_type.name
            );
            parameters += 1;
        }
        for value in values(&stage_type.schema) {
            let mut diagnostics = Diagnostics::default();
            let mut conformer = Conformer::new("", &mut diagnostics);
            let canonical =
                conformer.conform(&Node::from_json(&value, Place::CommandLine), &stage_type.schema).unwrap();
            let same =
                keys.insert(parameters_key(stage_type, &canonical, &conformer.references), value.clone());
            assert_eq!(same, None, "{} has that key for {value} too", stage_type.name);
        }
    }
    println!("{} keys for {parameters} parameters of {} stage types", keys.len(), stage_types().len());
}
