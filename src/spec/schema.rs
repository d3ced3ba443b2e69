//! The published schemas: of the pipeline format, for editors, and of the result tables.

use serde_json::{Map, Value as Json, json};

use super::header::Header;
use super::sweep::Range;
use super::wording::expectation;
use super::{StageType, keyword, schema_of};
use crate::formats::FORMAT_VERSION;

/// The pipeline format as JSON Schema, draft 7. It knows keys, shapes and ranges; `check` also knows units, edges and
/// geometry.
pub(crate) fn pipeline_schema(stage_types: &[StageType]) -> Json {
    let mut schema =
        json!({"$schema": "http://json-schema.org/draft-07/schema#", "title": "megstudy pipeline"});
    let mut header = schema_of::<Header>();
    header["additionalProperties"] = json!(false);
    let properties = &mut header["properties"];
    properties["version"]["maximum"] = json!(1);
    let cases = json!({"description": "Named cases, each with the params that it sets.", "type": "object", "additionalProperties": {"type": "object"}});
    let cases = json!({"type": "object", "properties": {"cases": cases}, "required": ["cases"]});
    let axis = json!({"anyOf": [{"type": "array", "minItems": 1}, for_editors(&schema_of::<Range>()), for_editors(&cases)]});
    properties["sweep"]["additionalProperties"] = or_reference(axis);

    let types: Vec<Json> = stage_types
        .iter()
        .map(|stage| json!({"const": stage.name, "description": stage.schema["description"]}))
        .collect();
    let when = |stage: &StageType| json!({"if": {"properties": {"type": {"const": stage.name}}, "required": ["type"]}, "then": {"$ref": format!("#/definitions/{}", stage.name)}});
    properties["stages"]["additionalProperties"] = or_reference(json!({
        "type": "object",
        "required": ["type"],
        "properties": {"type": or_reference(json!({"description": "What the stage does, as `kind.method`.", "oneOf": types}))},
        "allOf": stage_types.iter().map(when).collect::<Json>(),
    }));

    let mut definitions = Map::new();
    definitions.insert(
        "reference".into(),
        json!({"description": "The value of a param or a sweep axis.", "type": "string", "pattern": "^\\$"}),
    );
    for stage in stage_types {
        let mut definition = for_editors(&stage.schema);
        definition["properties"]["type"] = json!({"const": stage.name});
        definitions.insert(stage.name.into(), definition);
    }
    header["definitions"] = definitions.into();
    for (key, value) in header.as_object().into_iter().flatten() {
        schema[key] = value.clone();
    }
    schema
}

fn or_reference(schema: Json) -> Json {
    let mut outer = Map::new();
    let mut schema = schema;
    for key in ["description", "default"] {
        outer.extend(schema.as_object_mut().and_then(|inner| inner.shift_remove_entry(key)));
    }
    outer.insert("anyOf".into(), json!([schema, {"$ref": "#/definitions/reference"}]));
    outer.into()
}

/// Closes each map to other keys, and lets a `$name` stand for any value.
fn for_editors(schema: &Json) -> Json {
    let mut result = schema.clone();
    for key in ["anyOf", "oneOf"] {
        if let Some(branches) = schema[key].as_array() {
            result[key] = branches.iter().map(for_editors).collect();
        }
    }
    if schema["items"].is_object() {
        result["items"] = or_reference(for_editors(&schema["items"]));
    }
    if let Some(properties) = schema["properties"].as_object() {
        let is_tag = |property: &Json| property.get("const").is_some();
        let open = |property: &Json| {
            if is_tag(property) { property.clone() } else { or_reference(for_editors(property)) }
        };
        result["properties"] =
            properties.iter().map(|(key, property)| (key.clone(), open(property))).collect();
        result["additionalProperties"] = json!(false);
    }
    if schema.get(keyword::FORMS).is_some() {
        let description = schema["description"].as_str().unwrap_or_default();
        result["description"] = json!(format!("{description} Give {}.", expectation(schema)).trim());
    }
    result
}

/// The columns of every table, by stage type.
pub(crate) fn table_schemas(stage_types: &[StageType]) -> Json {
    let with_tables = stage_types.iter().filter(|stage| !stage.tables.is_empty());
    json!({
        "description": "The result tables. Each begins with one column for each sweep axis, followed by the columns listed here. Any column may hold nulls.",
        "format_version": FORMAT_VERSION,
        "stages": with_tables.map(|stage| (stage.name.to_owned(), json!(stage.tables))).collect::<Json>(),
    })
}
