//! Puts schemas into words, for messages, help and the reference page.

use serde_json::Value as Json;

use super::keyword;
use super::node::{Node, Place};
use super::physical::describe_forms;
use super::vocabulary::{choices, variants};

/// One line of a stage's documentation.
pub(crate) struct Parameter {
    /// The path of the key, such as `dipoles[].position`.
    pub(crate) path: String,
    pub(crate) value: String,
    /// The key's default, or else the word "required" or "optional".
    pub(crate) default: String,
    pub(crate) description: String,
}

/// Every key under a schema, and every choice, nested ones included.
pub(crate) fn parameters(schema: &Json) -> Vec<Parameter> {
    let mut parameters = Vec::new();
    list_parameters(schema, "", &mut Vec::new(), &mut parameters);
    parameters
}

/// Adds the keys under `schema` to `parameters`. `listed` holds the choices of maps that are already in the list.
fn list_parameters<'a>(
    schema: &'a Json,
    path: &str,
    listed: &mut Vec<&'a Json>,
    parameters: &mut Vec<Parameter>,
) {
    let description = |schema: &Json| schema["description"].as_str().unwrap_or_default().to_owned();
    let join = |key: &str| if path.is_empty() { key.to_owned() } else { format!("{path}.{key}") };
    for (key, property) in schema["properties"]
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(_, property)| property.get("const").is_none())
    {
        let default = match property.get("default") {
            Some(default) => format!("default `{}`", Node::from_json(default, Place::CommandLine)),
            None if schema["required"].as_array().is_some_and(|keys| keys.iter().any(|name| name == key)) => {
                "required".into()
            }
            None => "optional".into(),
        };
        let value = expectation(property) + &limits(property);
        parameters.push(Parameter { path: join(key), value, default, description: description(property) });
        list_parameters(property, &join(key), listed, parameters);
    }
    if schema["items"].is_object() {
        list_parameters(&schema["items"], &format!("{path}[]"), listed, parameters);
    }
    for branch in schema["anyOf"].as_array().into_iter().flatten() {
        list_parameters(branch, path, listed, parameters);
    }
    if let Some(branches) = schema["oneOf"].as_array().filter(|_| !listed.contains(&&schema["oneOf"])) {
        listed.push(&schema["oneOf"]);
        for branch in branches {
            let tagged = variants(schema).into_iter().find(|(.., variant)| std::ptr::eq(*variant, branch));
            let choice = tagged
                .map_or(format!("{path}: {}", choices(branch).join(", ")), |(tag, name, _)| {
                    format!("{}: {name}", join(tag))
                });
            parameters.push(Parameter {
                path: choice,
                value: String::new(),
                default: String::new(),
                description: description(branch),
            });
            list_parameters(branch, path, listed, parameters);
        }
    }
}

fn limits(schema: &Json) -> String {
    let sign = match schema[keyword::SIGN].as_str() {
        Some("positive") => ", above 0",
        Some(_) => ", not negative",
        None => "",
    };
    let bounds = [
        ("minimum", "at least"),
        ("exclusiveMinimum", "above"),
        ("maximum", "at most"),
        ("exclusiveMaximum", "below"),
    ];
    let bound = |(key, relation): (&str, &str)| Some(format!(", {relation} {}", schema.get(key)?));
    bounds.into_iter().filter_map(bound).collect::<String>() + sign
}

/// What a schema asks for, in words.
pub(super) fn expectation(schema: &Json) -> String {
    if let Some(forms) = describe_forms(schema) {
        return forms;
    }
    if let Some(noun) = schema[keyword::INPUT_NOUN].as_str() {
        return format!("the name of a stage that gives {noun}");
    }
    if let Some(branches) = schema["anyOf"].as_array() {
        return match &branches[..] {
            [one, more] if more["items"] == *one => format!("{}, or a list of them", expectation(one)),
            _ => branches.iter().map(expectation).collect::<Vec<_>>().join(", or "),
        };
    }
    match (&choices(schema)[..], variants(schema).first(), schema["type"].as_str()) {
        (words @ [_, ..], ..) => {
            words.iter().map(|word| format!("`{word}`")).collect::<Vec<_>>().join(" or ")
        }
        (_, Some((tag, ..)), _) => format!("a mapping with a `{tag}`"),
        (.., Some("array")) if schema[keyword::DIRECTION] == true => "a direction of three numbers".into(),
        (.., Some("array")) => {
            let length = match (schema["minItems"].as_u64(), schema["maxItems"].as_u64()) {
                (Some(least), Some(most)) if least == most => format!(" of {most}"),
                (Some(least), Some(most)) => format!(" of {least} to {most}"),
                (None, Some(most)) => format!(" of at most {most}"),
                (Some(least @ 2..), None) => format!(" of at least {least}"),
                _ => String::new(),
            };
            format!("a list{length}, each {}", expectation(&schema["items"]))
        }
        (.., Some("object")) => "a mapping".into(),
        (.., Some("integer")) => "a whole number".into(),
        (.., Some("number")) => "a number".into(),
        (.., Some("boolean")) => "`true` or `false`".into(),
        (.., Some("string")) => "text".into(),
        _ => "a value".into(),
    }
}
