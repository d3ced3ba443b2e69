//! A YAML document in which every value remembers where it was written.

use std::fmt;

/// The sizes of numbers that are shown without an exponent. Others would have too many zeros to read.
const PLAIN_SIZES: std::ops::Range<f64> = 1e-5..1e15;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Place {
    /// The n-th node that a walk through the file meets.
    Node(usize),
    /// A line and column, from 1.
    Text(usize, usize),
    /// The value comes from an override, and is not in the file.
    CommandLine,
}

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub(super) place: Place,
    pub(super) value: Value,
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    Null,
    Bool(bool),
    Integer(i128),
    Number(f64),
    Text(String),
    List(Vec<Node>),
    Map(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub(super) key: String,
    pub(super) key_place: Place,
    pub(super) node: Node,
}

impl Node {
    pub(super) fn from_json(json: &serde_json::Value, place: Place) -> Self {
        use serde_json::Value as Json;
        let entry = |(key, json): (&String, &Json)| Entry {
            key: key.clone(),
            key_place: place,
            node: Self::from_json(json, place),
        };
        let value = match json {
            Json::Null => Value::Null,
            Json::Bool(flag) => Value::Bool(*flag),
            Json::Number(number) => {
                number.as_i128().map_or(Value::Number(number.as_f64().unwrap_or_default()), Value::Integer)
            }
            Json::String(text) => Value::Text(text.clone()),
            Json::Array(items) => {
                Value::List(items.iter().map(|item| Self::from_json(item, place)).collect())
            }
            Json::Object(entries) => Value::Map(entries.iter().map(entry).collect()),
        };
        Self { place, value }
    }

    pub(super) fn to_json(&self) -> serde_json::Value {
        match &self.value {
            Value::Null => serde_json::Value::Null,
            Value::Bool(flag) => (*flag).into(),
            Value::Integer(whole) => {
                serde_json::Number::from_i128(*whole).map_or((*whole as f64).into(), Into::into)
            }
            Value::Number(number) => (*number).into(),
            Value::Text(text) => text.as_str().into(),
            Value::List(items) => items.iter().map(Self::to_json).collect(),
            Value::Map(entries) => {
                entries.iter().map(|entry| (entry.key.clone(), entry.node.to_json())).collect()
            }
        }
    }

    pub(super) fn text(&self) -> Option<&str> {
        if let Value::Text(text) = &self.value { Some(text) } else { None }
    }

    pub(super) fn number(&self) -> Option<f64> {
        match self.value {
            Value::Integer(whole) => Some(whole as f64),
            Value::Number(number) => Some(number),
            _ => None,
        }
    }

    /// The entries of a map. Any other node has none.
    pub(super) fn entries(&self) -> &[Entry] {
        if let Value::Map(entries) = &self.value { entries } else { &[] }
    }

    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        self.entries().iter().find(|entry| entry.key == key).map(|entry| &entry.node)
    }

    /// The deepest node that exists along a path of keys and indices joined by dots; None if not even the first does.
    pub(super) fn nearest(&self, path: &str) -> Option<&Self> {
        let (step, rest) = path.split_once('.').unwrap_or((path, ""));
        let child = match &self.value {
            Value::List(items) => items.get(step.parse::<usize>().ok()?),
            _ => self.get(step),
        }?;
        child.nearest(rest).or(Some(child))
    }

    /// The keys and indices that lead from this node to the key or the value at `place`.
    pub(super) fn path_to(&self, place: Place) -> Option<Vec<String>> {
        let under = |step: String, rest: Option<Vec<String>>| Some([vec![step], rest?].concat());
        let inner = match &self.value {
            Value::List(items) => items
                .iter()
                .enumerate()
                .find_map(|(index, item)| under(index.to_string(), item.path_to(place))),
            _ => self.entries().iter().find_map(|entry| {
                let rest = (entry.key_place == place).then(Vec::new).or_else(|| entry.node.path_to(place));
                under(entry.key.clone(), rest)
            }),
        };
        (self.place == place).then(Vec::new).or(inner)
    }

    /// What the user wrote, for "expected ..., found ...".
    pub(super) fn describe(&self) -> String {
        match &self.value {
            Value::Null => "nothing".into(),
            Value::List(items) => format!("a list of {}", items.len()),
            Value::Map(_) => "a mapping".into(),
            _ => format!("`{self}`"),
        }
    }
}

/// A node is shown in YAML's flow style, without quotes.
impl fmt::Display for Node {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.value {
            Value::Null => write!(out, "null"),
            Value::Bool(flag) => write!(out, "{flag}"),
            Value::Integer(whole) => write!(out, "{whole}"),
            Value::Number(number) if *number != 0.0 && !PLAIN_SIZES.contains(&number.abs()) => {
                write!(out, "{number:e}")
            }
            Value::Number(number) => write!(out, "{number}"),
            Value::Text(text) => write!(out, "{text}"),
            Value::List(items) => {
                write!(out, "[{}]", items.iter().map(Self::to_string).collect::<Vec<_>>().join(", "))
            }
            Value::Map(entries) => {
                let entries: Vec<_> =
                    entries.iter().map(|entry| format!("{}: {}", entry.key, entry.node)).collect();
                write!(out, "{{{}}}", entries.join(", "))
            }
        }
    }
}

/// A value as the column of a sweep axis has it, if that column is text.
pub(crate) fn as_text(value: &serde_json::Value) -> String {
    Node::from_json(value, Place::CommandLine).to_string()
}
