//! The words that a stage's schema may use beyond those of JSON Schema, and how such a schema is made.

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::formats::Dimension;

/// The schema keywords of our own.
pub(crate) mod keyword {
    /// The [`Form`](super::Form)s that a physical value may take. With several, it arrives tagged with its form.
    pub(crate) const FORMS: &str = "x-forms";
    /// The sign that a value must have: `positive` or `not_negative`.
    pub(crate) const SIGN: &str = "x-sign";
    /// Marks the name of an input. It holds the name of the [`Role`](crate::spec::Role) that the input must give.
    pub(crate) const INPUT: &str = "x-input";
    /// The words for an input's role in a sentence.
    pub(crate) const INPUT_NOUN: &str = "x-input-noun";
    /// Marks three numbers that are scaled to unit length.
    pub(crate) const DIRECTION: &str = "x-direction";
}

/// One way to write a physical value.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Form {
    /// A whole number of samples.
    Samples,
    /// A plain number.
    Ratio,
    #[serde(untagged)]
    Unit(Dimension),
}

/// A self-contained schema, in which a key is optional if it has a default and no value may be null.
pub(crate) fn schema_of<T: JsonSchema>() -> Value {
    let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
    let mut schema =
        settings.with_transform(RecursiveTransform(tidy)).into_generator().into_root_schema_for::<T>();
    schema.remove("$schema");
    schema.remove("title");
    schema.to_value()
}

fn tidy(schema: &mut Schema) {
    let Some(object) = schema.as_object_mut() else { return };
    object.shift_remove("format");
    if let Some(Value::Array(branches)) = object.get_mut("anyOf") {
        branches.retain(|branch| branch["type"] != "null");
        if let [Value::Object(only)] = &branches.clone()[..] {
            object.shift_remove("anyOf");
            for (key, value) in only {
                object.entry(key).or_insert(value.clone());
            }
        }
    }
    if let Some(Value::Array(types)) = object.get_mut("type") {
        types.retain(|name| name != "null");
        if let [only] = &types.clone()[..] {
            object.insert("type".into(), only.clone());
        }
    }
    if let Some(Value::Array(choices)) = object.get_mut("enum") {
        choices.retain(|choice| !choice.is_null());
    }
    if let Some(Value::String(description)) = object.get_mut("description") {
        *description =
            description.split("\n\n").map(|text| text.replace('\n', " ")).collect::<Vec<_>>().join("\n\n");
    }
    let properties = object.get("properties").cloned().unwrap_or_default();
    if let Some(Value::Array(required)) = object.get_mut("required") {
        required.retain(|key| key.as_str().is_some_and(|key| properties[key].get("default").is_none()));
    }
}

/// The schema of a value that may be written in any of these forms.
pub(crate) fn physical_schema(forms: &[Form]) -> Schema {
    json_schema!({"type": ["string", "number"], keyword::FORMS: forms})
}

/// The words that a schema allows, if it is a choice of words.
pub(super) fn choices(schema: &Value) -> Vec<&str> {
    let listed =
        schema["enum"].as_array().into_iter().flatten().chain(schema.get("const")).filter_map(Value::as_str);
    listed.chain(schema["oneOf"].as_array().into_iter().flatten().flat_map(choices)).collect()
}

/// The key that tells maps apart, its value and the map's schema, if the schema is a choice of such maps.
pub(super) fn variants(schema: &Value) -> Vec<(&str, &str, &Value)> {
    let direct = schema["oneOf"].as_array().into_iter().flatten().filter_map(|variant| {
        let mut properties = variant["properties"].as_object()?.iter();
        properties.find_map(|(key, property)| Some((key.as_str(), property["const"].as_str()?, variant)))
    });
    direct.chain(schema["anyOf"].as_array().into_iter().flatten().flat_map(variants)).collect()
}
