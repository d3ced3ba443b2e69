//! Turns YAML text into numbered nodes, and finds a node's line and column again.
//!
//! The parser gives no positions with its values, but it does with an error. So nodes are numbered as they are met,
//! and to place one the text is walked again, to fail on purpose at that number.

use std::cell::Cell;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, EnumAccess, MapAccess, SeqAccess, Visitor};

use super::node::{Entry, Node, Place, Value};

/// The most nodes in a document. Aliases can make a short text expand to very many.
const MOST_NODES: usize = 1_000_000;
/// The most bytes of text in a document, with its aliases expanded.
const MOST_TEXT: usize = 64 << 20;

/// The line and column, from 1, of the node with this number.
pub(super) fn locate(text: &str, number: usize) -> Option<(usize, usize)> {
    walk(text, Some(number)).err()?.location().map(|at| (at.line(), at.column()))
}

pub(super) fn walk(text: &str, stop_at: Option<usize>) -> Result<Node, serde_yaml::Error> {
    Walker { counter: &Cell::new(0), text: &Cell::new(0), stop_at, place: Place::Node }
        .deserialize(serde_yaml::Deserializer::from_str(text))
}

/// Reads a value from the command line, whose nodes have no place in the pipeline's text.
pub(super) fn walk_override(text: &str) -> Result<Node, serde_yaml::Error> {
    Walker { counter: &Cell::new(0), text: &Cell::new(0), stop_at: None, place: |_| Place::CommandLine }
        .deserialize(serde_yaml::Deserializer::from_str(text))
}

#[derive(Clone, Copy)]
struct Walker<'a> {
    counter: &'a Cell<usize>,
    /// The bytes of text that the walk has met so far.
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
        out.write_str("a value, a list or a mapping")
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
        let place = self.next_place()?;
        let mut items = Vec::new();
        while let Some(item) = sequence.next_element_seed(self)? {
            items.push(item);
        }
        Ok(Node { place, value: Value::List(items) })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Node, A::Error> {
        let place = self.next_place()?;
        let mut entries = Vec::new();
        while let Some((key, node)) = map.next_entry_seed(self, self)? {
            entries.push(Entry { key: key.to_string(), key_place: key.place, node });
        }
        Ok(Node { place, value: Value::Map(entries) })
    }

    fn visit_enum<A: EnumAccess<'de>>(self, _: A) -> Result<Node, A::Error> {
        Err(de::Error::custom("a pipeline cannot contain tags such as `!name`"))
    }
}
