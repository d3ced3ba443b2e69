//! A pipeline in words: the paragraph for the methods of a paper.
//!
//! Each stage type declares what it is called. Every key that is not at its default is added to that, so the paragraph leaves
//! out nothing that a reader would need to repeat the study.

use std::collections::BTreeSet;

use serde_json::{Map, Value};

use super::references::WORKS;
use crate::formats::{Manifest, Methods, counted, joined};
use crate::spec::{StageType, keyword};

/// Each kind of stage in the order of the paragraph, with the start of its sentence and what joins its stages.
const KINDS: [(&str, &str, &str); 11] = [
    ("anatomy", "The anatomy was", "; and "),
    ("head", "The head was modelled as", "; and as "),
    ("sensors", "The sensors were", "; and "),
    ("space", "The source space was", "; and "),
    ("sources", "The sources were", "; and "),
    ("data", "The data were", "; and "),
    ("noise", "To them was added", "; and "),
    ("transform", "They were processed by", "; and by "),
    ("estimator", "Sources were estimated by", "; by "),
    ("analysis", "We computed", "; and "),
    ("evaluate", "The estimates were judged by", "; and by "),
];
/// A longer list is only counted.
const LONGEST_LIST: usize = 12;

struct Stage<'a> {
    name: &'a str,
    keys: &'a Map<String, Value>,
    /// It has several if the sweep changes its type.
    types: Vec<&'a StageType>,
}

fn in_words(value: &Value) -> String {
    let bracketed = |items: Vec<String>| format!("({})", items.join(", "));
    match value {
        Value::String(text) => {
            text.strip_prefix('$').map_or(text.clone(), |name| format!("as set by ‘{name}’"))
        }
        Value::Array(list) if list.len() > LONGEST_LIST => format!("(a list of {})", list.len()),
        Value::Array(list) if list.iter().all(Value::is_object) => {
            joined(&Vec::from_iter(list.iter().map(in_words)))
        }
        Value::Array(list) => bracketed(list.iter().map(in_words).collect()),
        Value::Object(map) => bracketed(map.iter().map(|(key, value)| setting(key, value)).collect()),
        other => other.to_string(),
    }
}

fn setting(key: &str, value: &Value) -> String {
    format!("{} {}", key.replace('_', " "), in_words(value))
}

/// Whether a key names stages.
fn is_input(schema: &Value) -> bool {
    let forms = ["anyOf", "oneOf"].into_iter().filter_map(|key| schema[key].as_array()).flatten();
    schema.get(keyword::INPUT).is_some() || forms.into_iter().any(is_input)
}

impl Stage<'_> {
    fn role(&self) -> &str {
        self.types[0].gives.name
    }

    /// The first of a type's phrases whose condition holds, with the key whose value it states.
    fn phrase(&self, of: &StageType) -> Option<(&'static str, Option<&'static str>)> {
        of.method.iter().find_map(|&phrase| {
            let Some((condition, phrase)) = phrase.split_once(": ") else { return Some((phrase, None)) };
            match condition.split_once('=') {
                Some((key, wanted)) => {
                    (in_words(self.keys.get(key)?) == wanted).then_some((phrase, Some(key)))
                }
                None => self.keys.get(condition).map(|_| (phrase, None)),
            }
        })
    }

    /// The keys to state. An input goes without saying if no other stage could be meant.
    fn stated(&self, all: &[Stage]) -> Vec<(&String, &Value)> {
        let stage_type = self.types[0];
        let is_obvious = |value: &Value| {
            let names: Vec<&Value> = value.as_array().map_or(vec![value], |list| list.iter().collect());
            let Some(first) = all.iter().find(|stage| names.first().is_some_and(|name| **name == stage.name))
            else {
                return *value == "*";
            };
            let alike = || all.iter().filter(|stage| stage.role() == first.role() && stage.name != self.name);
            let before =
                all.iter().take_while(|stage| stage.name != self.name).filter(|stage| stage.role() == "data");
            alike().count() == names.len()
                || (names.len() == 1 && before.last().is_some_and(|last| last.name == first.name))
        };
        let in_phrase = self.phrase(stage_type).and_then(|(_, key)| key);
        let is_stated = |(key, value): &(&String, &Value)| {
            let schema = &stage_type.schema["properties"][key];
            *key != "type"
                && Some(key.as_str()) != in_phrase
                && schema["default"] != **value
                && !(is_input(schema) && is_obvious(value))
        };
        self.keys.iter().filter(is_stated).collect()
    }
}

/// The phrase with each `@name` written as its author and year, which also go into `cited`.
fn with_citations(phrase: &str, cited: &mut BTreeSet<&'static str>) -> String {
    WORKS.iter().fold(phrase.into(), |text: String, &(name, short, full)| {
        let mark = format!("@{name}");
        cited.extend(text.contains(&mark).then_some(full));
        text.replace(&mark, short)
    })
}

/// The sentence on the sweep's axes, if there are any.
fn sweep(pipeline: &Value) -> Option<String> {
    let axis = |(name, values): (&String, &Value)| {
        let case = |(label, params): (&String, &Value)| match params.as_object().is_some_and(Map::is_empty) {
            true => label.clone(),
            false => format!("{label} {}", in_words(params)),
        };
        let values: Vec<String> = match (values["cases"].as_object(), values.as_array()) {
            (Some(cases), _) => cases.iter().map(case).collect(),
            (_, list) => list.into_iter().flatten().map(in_words).collect(),
        };
        match &values[..] {
            [first, .., last] if values.len() > LONGEST_LIST => {
                format!("‘{name}’ at {} values from {first} to {last}", values.len())
            }
            _ => format!("‘{name}’ at {}", joined(&values)),
        }
    };
    let axes: Vec<String> = pipeline["sweep"].as_object()?.iter().map(axis).collect();
    let others = pipeline["params"].as_object().into_iter().flatten();
    let others: Vec<String> =
        others.map(|(name, value)| format!("‘{name}’ was {}", in_words(value))).collect();
    let others = if others.is_empty() {
        String::new()
    } else {
        format!(" Where no case sets it, {}.", joined(&others))
    };
    axes.first().map(|_| {
        format!(
            "The study was repeated with {}, always with the same random draws.{others}",
            axes.join("; and ")
        )
    })
}

pub(super) fn describe(manifest: &Manifest, types: &[StageType]) -> Methods {
    let stages = manifest.pipeline["stages"].as_object().into_iter().flatten().filter_map(|(name, keys)| {
        let found = manifest.stages.get(name)?.types.iter().map(|name| StageType::find(types, name));
        Some(Stage { name, keys: keys.as_object()?, types: found.collect::<Option<_>>()? })
    });
    let stages: Vec<Stage> = stages.filter(|stage| !stage.types.is_empty()).collect();
    let mut cited = BTreeSet::new();
    let mut sentences = Vec::new();
    for (kind, start, between) in KINDS {
        let mut parts = Vec::new();
        for stage in stages.iter().filter(|stage| stage.types[0].kind() == kind) {
            let phrases = stage.types.iter().filter_map(|stage_type| stage.phrase(stage_type));
            let phrases: Vec<String> =
                phrases.map(|(phrase, _)| with_citations(phrase, &mut cited)).collect();
            let has_peers =
                stages.iter().any(|other| other.name != stage.name && other.role() == stage.role());
            let is_mentioned = || {
                stages.iter().any(|other| {
                    other
                        .stated(&stages)
                        .iter()
                        .any(|(_, value)| value.to_string().contains(&format!("\"{}\"", stage.name)))
                })
            };
            let is_named =
                has_peers && (stage.role() != "data" || is_mentioned()) && stage.role() != "tables";
            let name = if is_named { format!(", called ‘{}’", stage.name) } else { String::new() };
            let settings: Vec<String> =
                stage.stated(&stages).into_iter().map(|(key, value)| setting(key, value)).collect();
            let settings =
                if settings.is_empty() { String::new() } else { format!(", with {}", joined(&settings)) };
            parts.extend(phrases.first().map(|_| format!("{}{name}{settings}", phrases.join(" or "))));
        }
        sentences.extend(parts.first().map(|_| format!("{start} {}.", parts.join(between))));
    }
    sentences.extend(sweep(&manifest.pipeline));
    let has_trials = manifest.stages.values().any(|stage| stage.ingredients.random.is_some());
    sentences.extend(has_trials.then(|| {
        format!(
            "There were {}, from the seed {}.",
            counted(manifest.realizations, "realization"),
            manifest.seed
        )
    }));
    sentences.push(format!(
        "All was computed with megstudy {}, whose defaults hold for every other setting.",
        manifest.program.version
    ));
    Methods { paragraph: sentences.join(" "), references: cited.into_iter().map(String::from).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stages::stage_types;

    #[test]
    fn every_stage_type_but_an_export_has_a_phrase_and_every_work_that_one_cites_is_listed() {
        let mut cited = BTreeSet::new();
        for stage_type in stage_types().iter().filter(|stage_type| stage_type.kind() != "export") {
            assert!(KINDS.iter().any(|(kind, ..)| *kind == stage_type.kind()), "{}", stage_type.name);
            assert!(stage_type.method.last().is_some_and(|last| !last.contains(": ")), "{}", stage_type.name);
            for phrase in stage_type.method {
                assert!(!with_citations(phrase, &mut cited).contains('@'), "{phrase}");
                let key = phrase.split_once(": ").map(|(condition, _)| condition.split('=').next().unwrap());
                assert!(key.is_none_or(|key| stage_type.schema["properties"].get(key).is_some()), "{phrase}");
            }
        }
        assert_eq!(cited.len(), WORKS.len());
    }
}
