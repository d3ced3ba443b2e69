//! Checks a node against a schema made from a parameter struct, reporting every fault.
//!
//! The result is the canonical form: keys in the schema's order, defaults filled in, values in SI, directions of
//! unit length. The struct deserializes from it and the cache key is its hash, so no parameter can miss either.

use serde_json::{Map, Value as Json, json};

use super::bindings::UNBOUND;
use super::diagnostic::{Diagnostic, suggest, wrong_value};
use super::node::{Entry, Node, Place, Value};
use super::physical::{Complaint, SIZES};
use super::vocabulary::{choices, variants};
use super::wording::expectation;
use super::{Diagnostics, keyword, physical};
use crate::formats::{counted, nearest_word};

/// The most unknown keys that are reported for one map.
const MOST_UNKNOWN_KEYS: usize = 20;

/// An edge to another stage.
pub(super) struct Reference {
    pub(super) name: String,
    /// The name of the role that the input must have.
    pub(super) role: String,
    pub(super) place: Place,
    /// The keys and indices that lead from the stage to the name.
    pub(super) path: Vec<String>,
}

pub(super) struct Conformer<'a> {
    diagnostics: &'a mut Diagnostics,
    /// The name of what is being checked; empty for the pipeline itself.
    owner: &'a str,
    path: Vec<String>,
    pub(super) references: Vec<Reference>,
    /// The paths of the keys that were given a value other than their default.
    pub(super) chosen: Vec<String>,
}

impl<'a> Conformer<'a> {
    pub(super) fn new(owner: &'a str, diagnostics: &'a mut Diagnostics) -> Self {
        Self { diagnostics, owner, path: Vec::new(), references: Vec::new(), chosen: Vec::new() }
    }

    /// The words for what is being checked, such as `` `sources.dipoles[0].position` ``.
    fn subject(&self) -> String {
        let step = |step: &String| {
            if step.parse::<usize>().is_ok() { format!("[{step}]") } else { format!(".{step}") }
        };
        match (self.owner.to_owned() + &self.path.iter().map(step).collect::<String>())
            .trim_start_matches('.')
        {
            "" => "the pipeline".into(),
            name => format!("`{name}`"),
        }
    }

    fn refuse<T>(&mut self, place: Place, problem: impl AsRef<str>, remedy: impl Into<String>) -> Option<T> {
        self.diagnostics.error(place, format!("{} {}", self.subject(), problem.as_ref()), remedy);
        None
    }

    fn refuse_value<T>(&mut self, place: Place, Complaint { problem, remedy }: Complaint) -> Option<T> {
        let (message, cause) =
            (format!("{} {problem}", self.subject()), Some(wrong_value(&self.subject(), &problem)));
        self.diagnostics.push(Diagnostic {
            place,
            severity: miette::Severity::Error,
            message,
            remedy,
            cause,
        });
        None
    }

    fn mismatch<T>(&mut self, node: &Node, schema: &Json) -> Option<T> {
        let remedy = match (node.text(), variants(schema).first()) {
            (Some(text), Some((tag, ..))) => format!("write it as a mapping, such as `{{{tag}: {text}}}`"),
            (Some(text), _) if text.replace(',', ".").parse::<f64>().is_ok() => {
                "write it with a decimal point and no quotes".into()
            }
            _ if schema["type"] == "string" && node.number().is_some() => "put it in quotes".into(),
            _ => format!("give {}", expectation(schema)),
        };
        self.refuse(
            node.place,
            format!("must be {}, but is {}", expectation(schema), node.describe()),
            remedy,
        )
    }

    fn inside<T>(&mut self, step: impl ToString, check: impl FnOnce(&mut Self) -> T) -> T {
        self.path.push(step.to_string());
        let result = check(self);
        self.path.pop();
        result
    }

    /// Gives the node's canonical form, or None if a fault was reported that leaves no usable value.
    pub(super) fn conform(&mut self, node: &Node, schema: &Json) -> Option<Json> {
        if let Value::Null = node.value {
            return self.refuse(
                node.place,
                "has no value",
                format!("give {}, or remove the key", expectation(schema)),
            );
        }
        if node.text() == Some(UNBOUND) || self.diagnostics.has_given_up() {
            return None;
        }
        if schema.get(keyword::FORMS).is_some() {
            return physical::conform(node, schema)
                .map_or_else(|complaint| self.refuse_value(node.place, complaint), Some);
        }
        if let Some(branches) = schema["anyOf"].as_array() {
            return match branches.iter().find(|branch| has_shape(node, branch)) {
                Some(branch) => self.conform(node, branch),
                None => self.mismatch(node, schema),
            };
        }
        if !has_shape(node, schema) {
            return self.mismatch(node, schema);
        }
        match &node.value {
            Value::Map(entries) if !variants(schema).is_empty() => self.tagged(node, entries, schema),
            Value::Map(entries) if schema.get("properties").is_some() => {
                self.map(node.place, entries, schema)
            }
            Value::List(items) if schema["items"].is_object() => self.list(node, items, schema),
            Value::Text(text) => self.text(node, text, schema),
            Value::Integer(_) | Value::Number(_) => self.number(node, schema),
            _ => Some(node.to_json()),
        }
    }

    /// Gives the canonical form of a map's entries. A missing key is reported at `place`.
    pub(super) fn map(&mut self, place: Place, entries: &[Entry], schema: &Json) -> Option<Json> {
        let properties = schema["properties"].as_object()?;
        let mut given: Vec<(&str, &Node)> =
            entries.iter().map(|entry| (entry.key.as_str(), &entry.node)).collect();
        let mut is_whole = true;
        for (index, entry) in entries
            .iter()
            .enumerate()
            .filter(|(_, entry)| !properties.contains_key(&entry.key))
            .take(MOST_UNKNOWN_KEYS)
        {
            let known = properties.keys().map(String::as_str);
            let meant = nearest_word(
                &entry.key,
                known.clone().filter(|key| given.iter().all(|(other, _)| other != key)),
            );
            let remedy = match meant {
                Some(meant) => format!("did you mean `{meant}`?"),
                None if entry.key == "count" && properties.contains_key("dipoles") => {
                    "did you mean `dipoles`?".into()
                }
                None if entry.key.starts_with(|symbol: char| symbol.is_ascii_digit()) => {
                    "a comma ends a value here; write numbers with a decimal point".into()
                }
                None if entry.key.contains(':') => "put a space after the colon".into(),
                None => format!(
                    "its keys are {}",
                    known.map(|key| format!("`{key}`")).collect::<Vec<_>>().join(", ")
                ),
            };
            self.refuse::<()>(entry.key_place, format!("has the unknown key `{}`", entry.key), remedy);
            // Taking it as meant lets the checks go on without a second report of the same slip.
            given[index].0 = meant.unwrap_or(given[index].0);
        }
        let mut canonical = Map::new();
        for (key, property) in properties {
            let default = property.get("default").map(|default| Node::from_json(default, place));
            if let Some(node) =
                given.iter().find(|(name, _)| name == key).map(|(_, node)| *node).or(default.as_ref())
            {
                let value = self.inside(key, |this| this.conform(node, property));
                is_whole &= value.is_some();
                let is_default = |default: &Node| {
                    std::ptr::eq(default, node)
                        || Conformer::new("", &mut Diagnostics::default()).conform(default, property) == value
                };
                if !default.as_ref().is_some_and(is_default) {
                    self.chosen.push([&self.path[..], std::slice::from_ref(key)].concat().join("."));
                }
                canonical.extend(value.map(|value| (key.clone(), value)));
            } else if schema["required"].as_array().is_some_and(|required| required.contains(&json!(key))) {
                is_whole = false;
                self.refuse::<()>(
                    place,
                    format!("lacks the key `{key}`"),
                    format!("add `{key}`, as {}", expectation(property)),
                );
            }
        }
        is_whole.then_some(Json::Object(canonical))
    }

    fn tagged(&mut self, node: &Node, entries: &[Entry], schema: &Json) -> Option<Json> {
        let variants = variants(schema);
        let tag = variants[0].0;
        let names = variants.iter().map(|(_, name, _)| *name);
        let Some(chosen) = node.get(tag) else {
            return self.refuse(
                node.place,
                format!("lacks the key `{tag}`"),
                suggest("", names, &format!("{tag}s")),
            );
        };
        match variants.iter().find(|(_, name, _)| chosen.text() == Some(name)) {
            Some((.., variant)) => self.map(node.place, entries, variant),
            None if chosen.text() == Some(UNBOUND) => None,
            None => {
                let remedy = suggest(&chosen.to_string(), names, &format!("{tag}s"));
                self.refuse(chosen.place, format!("has the unknown {tag} {}", chosen.describe()), remedy)
            }
        }
    }

    fn list(&mut self, node: &Node, items: &[Node], schema: &Json) -> Option<Json> {
        let (least, most) =
            (schema["minItems"].as_u64().unwrap_or(0), schema["maxItems"].as_u64().unwrap_or(u64::MAX));
        if !(least..=most).contains(&(items.len() as u64)) {
            let wanted = match least {
                _ if least == most => format!("{least} values"),
                _ if items.len() as u64 > most => format!("at most {most} values"),
                _ => format!("at least {}", counted(least as usize, "value")),
            };
            let remedy = if items.len() as u64 > most {
                "remove some; a decimal comma splits a number in two"
            } else {
                "add the missing values"
            };
            return self.refuse(node.place, format!("must have {wanted}, but has {}", items.len()), remedy);
        }
        let conform = |(index, item)| self.inside(index, |this| this.conform(item, &schema["items"]));
        let values: Vec<Option<Json>> = items.iter().enumerate().map(conform).collect();
        let values: Vec<Json> = values.into_iter().collect::<Option<_>>()?;
        let mut seen = std::collections::HashSet::new();
        if schema["uniqueItems"] == true
            && let Some(again) = values.iter().position(|value| !seen.insert(value))
        {
            return self.refuse(items[again].place, format!("lists `{}` twice", items[again]), "remove one");
        }
        if schema[keyword::DIRECTION] == true {
            let length = values.iter().filter_map(Json::as_f64).map(|part| part * part).sum::<f64>().sqrt();
            if length == 0.0 {
                return self.refuse(
                    node.place,
                    "is a direction, but has zero length",
                    "give a non-zero vector",
                );
            }
            return Some(values.iter().filter_map(Json::as_f64).map(|part| part / length).collect());
        }
        Some(values.into())
    }

    fn text(&mut self, node: &Node, text: &str, schema: &Json) -> Option<Json> {
        let choices = choices(schema);
        if !choices.is_empty() && !choices.contains(&text) {
            return self.refuse(node.place, format!("cannot be `{text}`"), suggest(text, choices, "choices"));
        }
        if text.is_empty() && schema.get("minLength").is_some() {
            return self.refuse(node.place, "is empty", "give it some text");
        }
        if let Some(role) = schema[keyword::INPUT].as_str() {
            self.references.push(Reference {
                name: text.into(),
                role: role.into(),
                place: node.place,
                path: self.path.clone(),
            });
        }
        Some(text.into())
    }

    fn number(&mut self, node: &Node, schema: &Json) -> Option<Json> {
        let number = node.number()? + 0.0;
        if !number.is_finite() {
            return self.refuse(
                node.place,
                format!("must be finite, but is {number}"),
                format!("give {}", expectation(schema)),
            );
        }
        let limit = |key: &str| schema[key].as_f64();
        let is_whole = schema["type"] == "integer";
        // Every count fits 32 bits unless its schema says more.
        let most = limit("maximum").unwrap_or(if is_whole { u32::MAX.into() } else { *SIZES.end() });
        let broken = [
            ("at least", limit("minimum").or(Some(-SIZES.end())).filter(|&least| number < least)),
            ("above", limit("exclusiveMinimum").filter(|&least| number <= least)),
            ("at most", Some(most).filter(|&most| number > most)),
            ("below", limit("exclusiveMaximum").filter(|&most| number >= most)),
        ];
        if let Some((relation, limit)) =
            broken.into_iter().find_map(|(relation, limit)| Some((relation, limit?)))
        {
            return self.refuse(
                node.place,
                format!("must be {relation} {limit}, but is `{node}`"),
                "give a value in range",
            );
        }
        Some(match node.value {
            Value::Integer(whole) if is_whole => json!(u64::try_from(whole).unwrap_or(u64::MAX)),
            _ if is_whole => json!(number as u64),
            _ => json!(number),
        })
    }
}

/// Whether the node is the right sort of thing for the schema, whatever its content.
fn has_shape(node: &Node, schema: &Json) -> bool {
    if let Some(branches) = schema["oneOf"].as_array().or(schema["anyOf"].as_array()) {
        return branches.iter().any(|branch| has_shape(node, branch));
    }
    let allows = |name: &str| match &schema["type"] {
        Json::Array(names) => names.contains(&json!(name)),
        only => only.is_null() || only == name,
    };
    match node.value {
        Value::Null => false,
        Value::Bool(_) => allows("boolean"),
        Value::Integer(_) => allows("integer") || allows("number"),
        Value::Number(number) => allows("number") || (allows("integer") && number.fract() == 0.0),
        Value::Text(_) => allows("string"),
        Value::List(_) => allows("array"),
        Value::Map(_) => allows("object"),
    }
}
