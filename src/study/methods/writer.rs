//! Fills in a stage's phrases for all its settings at once, so that a sweep reads "70, 55 or 40 mm".

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;

use serde_json::Value as Json;

use super::names::{Names, Stage};
use super::phrase::{Part, Phrase, Shown, Test, parse};
use super::sweep::Sweep;
use super::wording::{files, in_words, listed};
use crate::engine::{StageId, SweepPoint};
use crate::spec::UsedStage;
use crate::stages::SHARED_PHRASES;

/// The most items of a list that are described one by one.
const MOST_ITEMS: usize = 8;
/// Keys that say how a file is read, what a source is called, or how a program is run. They are no part of a method.
const INCIDENTAL: [&str; 5] = ["name", "unit", "timeout", "protocol", "files"];

type Settings<'s> = [&'s UsedStage];

fn is_within(path: &str, outer: &str) -> bool {
    path.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// The full path of a key within `scope`. A fact has no scope.
fn full_path(scope: &str, path: &str) -> String {
    match scope.is_empty() || path.is_empty() || path.starts_with('#') {
        true if path.is_empty() => scope.into(),
        true => path.into(),
        false => format!("{scope}.{path}"),
    }
}

/// The settings, gathered by a property of theirs in the order in which its values first appear.
fn gathered<'s, T: Clone + Eq + Hash>(
    settings: &Settings<'s>,
    property: impl Fn(&'s UsedStage) -> T,
) -> Vec<(T, Vec<&'s UsedStage>)> {
    let mut places = HashMap::new();
    let mut groups = Vec::<(T, Vec<_>)>::new();
    for &setting in settings {
        let value = property(setting);
        let place = *places.entry(value.clone()).or_insert(groups.len());
        if place == groups.len() {
            groups.push((value, Vec::new()));
        }
        groups[place].1.push(setting);
    }
    groups
}

fn points<T>(groups: &[(T, Vec<&UsedStage>)]) -> Vec<Vec<SweepPoint>> {
    let of_group = |(_, settings): &(T, Vec<&UsedStage>)| {
        settings.iter().flat_map(|setting| &setting.points).copied().collect()
    };
    groups.iter().map(of_group).collect()
}

pub(super) struct Writer<'a> {
    names: &'a Names<'a>,
    sweep: &'a Sweep<'a>,
    stage: &'a Stage<'a>,
    /// The paths of the keys that are not at their default in some setting, and have an effect.
    chosen: BTreeSet<&'a str>,
    /// The paths of the keys that the text has stated so far, each with whether that covers the keys within it.
    stated: RefCell<BTreeSet<(String, bool)>>,
    /// The answers of [`Self::is_ever_ambiguous`], which is asked once for each setting and looks at all of them.
    ambiguous: RefCell<HashMap<String, bool>>,
}

impl<'a> Writer<'a> {
    pub(super) fn new(names: &'a Names<'a>, sweep: &'a Sweep<'a>, stage: &'a Stage<'a>) -> Self {
        // The keys within a default also count as chosen, but the pipeline does not have them.
        let all = stage.settings.iter().flat_map(|setting| {
            let is_written = |path: &&String| {
                setting.written.keys.pointer(&format!("/{}", path.replace('.', "/"))).is_some()
            };
            setting.written.chosen.iter().filter(is_written).map(String::as_str)
        });
        let chosen = all.filter(|path| !stage.idle_keys.iter().any(|idle| is_within(path, idle))).collect();
        Self { names, sweep, stage, chosen, stated: RefCell::default(), ambiguous: RefCell::default() }
    }

    /// The text of a phrase that need not belong to the stage's type.
    pub(super) fn text_of(&self, phrase: &str) -> String {
        self.first(&[parse(phrase, SHARED_PHRASES)], &self.stage.settings, "")
    }

    /// The text of the stage's own phrase. Every chosen key that no text has stated so far follows in parentheses, so that
    /// nothing is left out which a reader needs to repeat the study.
    pub(super) fn method(&self) -> String {
        let types = gathered(&self.stage.settings, |setting| setting.written.stage_type.method);
        let text = |(method, settings): &(&str, Vec<&UsedStage>)| {
            self.first(&[parse(method, SHARED_PHRASES)], settings, "")
        };
        let text = self.either(types.iter().map(text).collect(), &points(&types));
        let stated = self.stated.take();
        let is_obvious = |inputs: &[StageId]| !inputs.is_empty() && !self.must_name(inputs);
        let is_left = |path: &&&str| {
            let is_stated =
                |(known, is_whole): &(String, bool)| known == **path || (*is_whole && is_within(path, known));
            !(stated.iter().any(is_stated)
                || self.chosen.iter().any(|inner| inner != *path && is_within(inner, path))
                || path.split('.').any(|key| INCIDENTAL.contains(&key))
                || is_obvious(&Vec::from_iter(self.stage.inputs(|key| is_within(key, path)))))
        };
        let left = self.chosen.iter().filter(is_left).map(|path| {
            let value = vec![Part::Value { path: (*path).into(), shown: Shown::Always, form: String::new() }];
            let value = self.first(&[value], &self.stage.settings, "");
            match self.stage.inputs(|key| is_within(key, path)).is_empty() {
                true => format!("{path} = {value}"),
                false => format!("using {value}"),
            }
        });
        match Vec::from_iter(left).join(", ") {
            left if left.is_empty() => text,
            left => format!("{text} ({left})"),
        }
    }

    fn must_name(&self, inputs: &[StageId]) -> bool {
        self.names.are_ambiguous(inputs, self.stage)
    }

    /// Whether the inputs at a path must be named in some setting. They are then named in all.
    fn is_ever_ambiguous(&self, path: &str) -> bool {
        let is_ambiguous = || {
            let mut all = self.stage.settings.iter().map(|setting| Self::inputs(setting, path));
            all.any(|inputs| !inputs.is_empty() && self.must_name(&inputs))
        };
        *self.ambiguous.borrow_mut().entry(path.into()).or_insert_with(is_ambiguous)
    }

    /// The value at a path: a fact, what the pipeline has there, or the default.
    fn value<'s>(&self, setting: &'s UsedStage, path: &str) -> Option<&'s Json> {
        let (key, rest) = path.split_once('.').unwrap_or((path, ""));
        let is_idle = self.stage.idle_keys.iter().any(|idle| is_within(path, idle));
        let top = match key.strip_prefix('#') {
            Some(fact) => setting.facts.get(fact),
            None => {
                let written = &setting.written;
                written
                    .keys
                    .get(key)
                    .filter(|_| !is_idle)
                    .or(written.stage_type.schema["properties"][key].get("default"))
            }
        };
        let inner =
            |value: &'s Json, step: &str| value.get(step).or_else(|| value.get(step.parse::<usize>().ok()?));
        rest.split('.').filter(|step| !step.is_empty()).try_fold(top?, inner).filter(|value| !value.is_null())
    }

    fn inputs(setting: &UsedStage, path: &str) -> Vec<StageId> {
        let named = setting.written.inputs.iter().filter(|(key, _)| {
            key == path
                || key
                    .rsplit_once('.')
                    .is_some_and(|(list, index)| list == path && index.parse::<usize>().is_ok())
        });
        named.map(|(_, input)| *input).collect()
    }

    fn holds(&self, phrase: &Phrase, setting: &UsedStage, scope: &str) -> bool {
        let value = |path: &str| self.value(setting, &full_path(scope, path));
        phrase.iter().all(|part| match part {
            Part::Text(_) | Part::First(_) => true,
            Part::Value { path, shown, .. } => {
                value(path).is_some()
                    && match shown {
                        Shown::Always => true,
                        Shown::IfChosen => self.chosen.contains(full_path(scope, path).as_str()),
                        Shown::IfAmbiguous => self.is_ever_ambiguous(&full_path(scope, path)),
                    }
            }
            Part::Condition { path, test } => match test {
                Test::IsSet => value(path).is_some_and(|value| *value != false),
                Test::IsUnset => value(path).is_none_or(|value| *value == false),
                Test::Equals(wanted) => value(path).is_some_and(|value| in_words(value, "") == *wanted),
                Test::TakenAsStated => true,
            },
            Part::All(alternatives) => alternatives.iter().any(|phrase| self.holds(phrase, setting, scope)),
            Part::Each { path, .. } => {
                value(path).and_then(Json::as_array).is_some_and(|items| items.len() <= MOST_ITEMS)
            }
            Part::Within { path, phrase } => {
                (path.is_empty() || value(path).is_some())
                    && self.holds(phrase, setting, &full_path(scope, path))
            }
        })
    }

    /// The texts that hold at different groups of sweep points, as one.
    fn either(&self, texts: Vec<String>, groups: &[Vec<SweepPoint>]) -> String {
        if texts.iter().all(|text| *text == texts[0]) {
            return texts.into_iter().next().unwrap_or_default();
        }
        let said =
            texts.iter().zip(self.sweep.conditions(&texts, groups)).filter(|(text, _)| !text.is_empty());
        let mut said: Vec<String> = said.map(|(text, condition)| format!("{text}{condition}")).collect();
        // The first text brings the comma or the space that joins them all to what is before.
        said.iter_mut().skip(1).for_each(|text| *text = text.trim_start_matches([',', ';', ' ']).into());
        said.join(" or ")
    }

    /// For each setting the first of the alternatives that holds.
    fn first(&self, alternatives: &[Phrase], settings: &Settings, scope: &str) -> String {
        let choice = |setting| alternatives.iter().position(|phrase| self.holds(phrase, setting, scope));
        let groups = gathered(settings, choice);
        let text = |(choice, settings): &(Option<usize>, Vec<&UsedStage>)| {
            choice.map_or(String::new(), |index| self.write(&alternatives[index], settings, scope))
        };
        match &groups[..] {
            [only] => text(only),
            _ => self.either(groups.iter().map(text).collect(), &points(&groups)),
        }
    }

    /// The text of a phrase that holds in all the settings.
    fn write(&self, phrase: &Phrase, settings: &Settings, scope: &str) -> String {
        let state =
            |path: &str, is_whole: bool| self.stated.borrow_mut().insert((full_path(scope, path), is_whole));
        let part = |part: &Part| match part {
            Part::Text(text) => text.clone(),
            Part::Value { path, form, .. } => {
                state(path, form != "length");
                self.values(settings, &full_path(scope, path), form)
            }
            Part::Condition { path, test } => {
                state(path, matches!(test, Test::TakenAsStated));
                String::new()
            }
            Part::First(alternatives) => self.first(alternatives, settings, scope),
            Part::All(alternatives) => {
                let texts = alternatives.chunks(1).map(|one| self.first(one, settings, scope));
                listed(&Vec::from_iter(texts.filter(|text| !text.is_empty())), "and")
            }
            Part::Each { path, item } => {
                let path = full_path(scope, path);
                let length =
                    |setting| self.value(setting, &path).and_then(Json::as_array).map_or(0, Vec::len);
                let groups = gathered(settings, length);
                let list = |(length, settings): &(usize, Vec<&UsedStage>)| {
                    let one =
                        |index| self.first(std::slice::from_ref(item), settings, &format!("{path}.{index}"));
                    listed(&Vec::from_iter((0..*length).map(one).filter(|text| !text.is_empty())), "and")
                };
                self.either(groups.iter().map(list).collect(), &points(&groups))
            }
            Part::Within { path, phrase } => self.write(phrase, settings, &full_path(scope, path)),
        };
        phrase.iter().map(part).collect()
    }

    /// The values that a key has in the settings.
    fn values(&self, settings: &Settings, path: &str, form: &str) -> String {
        if form == "file" {
            let groups = gathered(settings, |setting| self.value(setting, path).and_then(Json::as_str));
            if let Some(paths @ [_, _, ..]) =
                groups.iter().map(|(path, _)| *path).collect::<Option<Vec<_>>>().as_deref()
            {
                return self.sweep.values(files(paths), &points(&groups));
            }
        }
        let groups = gathered(settings, |setting| match Self::inputs(setting, path) {
            inputs if inputs.is_empty() => {
                Err(self.value(setting, path).map(|value| self.names.in_words(value, form)))
            }
            inputs => Ok(inputs),
        });
        let mut is_first = true;
        let words = groups.iter().map(|(value, _)| match value.as_deref() {
            Ok(&[input]) if self.names.is_inlined(input) => {
                Writer::new(self.names, self.sweep, self.names.stage(input)).method()
            }
            Ok(inputs) if !std::mem::take(&mut is_first) => self.names.all_quoted(inputs),
            Ok(inputs) => self.names.phrase(inputs, groups.len() > 1 || self.must_name(inputs)),
            Err(text) => text.clone().unwrap_or_default(),
        });
        match Vec::from_iter(words) {
            words if words.len() == 1 => words.concat(),
            words => self.sweep.values(words, &points(&groups)),
        }
    }
}
