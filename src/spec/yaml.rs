//! Parses YAML into nodes, and finds a node's line and column again.
//!
//! The parser gives no positions with its values, but it does with an error. So nodes are numbered as they are met,
//! and to place one the text is walked again, to fail on purpose at that number.

use std::cell::Cell;
use std::collections::HashSet;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, EnumAccess, MapAccess, SeqAccess, Visitor};

use super::Diagnostics;
use super::node::{Entry, Node, Place, Value};
use crate::formats::{GARBLED, Unit, is_garbled};

const MOST_NODES: usize = 1_000_000;
const MOST_TEXT: usize = 64 << 20;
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
                "nest less deep, and let fewer aliases refer to other aliases"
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

/// One value from the command line.
pub(super) fn parse_override(text: &str) -> Result<Node, String> {
    if too_deep(text).is_some() {
        return Err("its brackets are nested too deep".into());
    }
    let walker =
        Walker { counter: &Cell::new(0), text: &Cell::new(0), stop_at: None, place: |_| Place::CommandLine };
    walker.deserialize(serde_yaml::Deserializer::from_str(text)).map_err(|error| error.to_string())
}

/// The line and column, from 1, of the node with this number.
pub(super) fn locate(text: &str, number: usize) -> Option<(usize, usize)> {
    walk(text, Some(number)).err()?.location().map(|at| (at.line(), at.column()))
}

fn walk(text: &str, stop_at: Option<usize>) -> Result<Node, serde_yaml::Error> {
    Walker { counter: &Cell::new(0), text: &Cell::new(0), stop_at, place: Place::Node }
        .deserialize(serde_yaml::Deserializer::from_str(text))
}

/// The parser takes quadratic time over deep brackets, so they are counted first.
fn too_deep(text: &str) -> Option<Place> {
    let (mut depth, mut quote) = (0_usize, None);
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
            let (mut keys, mut merged) = (HashSet::new(), Vec::new());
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
                        "`<<` can merge only maps",
                        "give it an alias of a map, such as `*name`",
                    ),
                }
            }
        }
        _ => {}
    }
}

#[derive(Clone, Copy)]
struct Walker<'a> {
    counter: &'a Cell<usize>,
    /// The bytes of text so far.
    text: &'a Cell<usize>,
    stop_at: Option<usize>,
    place: fn(usize) -> Place,
}

impl Walker<'_> {
    fn next_place<E: de::Error>(self) -> Result<Place, E> {
        let number = self.counter.replace(self.counter.get() + 1);
        if Some(number) == self.stop_at || number > MOST_NODES {
            return Err(E::custom(format!("with its aliases expanded it has more than {MOST_NODES} values")));
        }
        Ok((self.place)(number))
    }

    fn scalar<E: de::Error>(self, value: Value) -> Result<Node, E> {
        if let Value::Text(text) = &value
            && self.text.replace(self.text.get() + text.len()) > MOST_TEXT
        {
            return Err(E::custom(format!(
                "with its aliases expanded it has more than {} MiB of text",
                MOST_TEXT >> 20
            )));
        }
        Ok(Node { place: self.next_place()?, value })
    }
}

impl<'de> DeserializeSeed<'de> for Walker<'_> {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Node, D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! visit_scalars {
    ($($method:ident($($argument:ident: $type:ty)?) => $value:expr;)*) => {$(
        fn $method<E: de::Error>(self $(, $argument: $type)?) -> Result<Node, E> {
            self.scalar($value)
        }
    )*};
}

impl<'de> Visitor<'de> for Walker<'_> {
    type Value = Node;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a value, a list or a map")
    }

    visit_scalars! {
        visit_unit() => Value::Null;
        visit_none() => Value::Null;
        visit_bool(flag: bool) => Value::Bool(flag);
        visit_i64(whole: i64) => Value::Integer(whole.into());
        visit_u64(whole: u64) => Value::Integer(whole.into());
        visit_i128(whole: i128) => Value::Integer(whole);
        visit_u128(whole: u128) => Value::Number(whole as f64);
        visit_f64(number: f64) => Value::Number(number);
        visit_str(text: &str) => Value::Text(text.into());
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<Node, A::Error> {
        let (place, mut items) = (self.next_place()?, Vec::new());
        while let Some(item) = sequence.next_element_seed(self)? {
            items.push(item);
        }
        Ok(Node { place, value: Value::List(items) })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let (place, mut entries) = (self.next_place()?, Vec::new());
        while let Some((key, node)) = map.next_entry_seed(self, self)? {
            entries.push(Entry { key: key.to_string(), key_place: key.place, node });
        }
        Ok(Node { place, value: Value::Map(entries) })
    }

    fn visit_enum<A: EnumAccess<'de>>(self, _: A) -> Result<Node, A::Error> {
        Err(de::Error::custom("a pipeline has no tags such as `!name`"))
    }
}
