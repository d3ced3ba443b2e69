//! What the paragraph calls each stage, and when it need not name one.

use std::cell::RefCell;
use std::collections::BTreeSet;

use serde_json::Value as Json;

use super::wording::{in_words, listed, quoted};
use crate::engine::StageId;
use crate::formats::Labels;
use crate::spec::{Compiled, UsedStage};

/// Each role with its noun, in the order of the paragraph.
pub(super) const NOUNS: [(&str, &str); 7] = [
    ("anatomy", "anatomy"),
    ("head", "head model"),
    ("sensors", "sensor array"),
    ("space", "source space"),
    ("sources", "source configuration"),
    ("data", "data"),
    ("estimates", "estimator"),
];

/// A stage that some table rests on, at all its settings.
pub(super) struct Stage<'a> {
    pub(super) id: StageId,
    pub(super) name: &'a str,
    pub(super) role: &'static str,
    pub(super) settings: Vec<&'a UsedStage>,
    pub(super) idle_keys: &'a [String],
}

impl Stage<'_> {
    /// The stages that it names under keys for which `is_wanted` holds.
    pub(super) fn inputs(&self, is_wanted: impl Fn(&str) -> bool) -> BTreeSet<StageId> {
        let all = self.settings.iter().flat_map(|setting| &setting.written.inputs);
        all.filter(|(path, _)| is_wanted(path)).map(|(_, input)| *input).collect()
    }
}

pub(super) struct Names<'a> {
    /// Each stage comes after its inputs.
    pub(super) stages: Vec<Stage<'a>>,
    labels: &'a Labels,
    /// The stages that are described within the one stage of their role that uses them, as a helmet is within its
    /// positioning.
    inlined: BTreeSet<StageId>,
    /// The last data, if every estimator and analysis takes just that.
    final_data: Option<StageId>,
    /// The stages whose users do not all state that they ignore the dipoles.
    with_used_dipoles: BTreeSet<StageId>,
    /// The stages that some sentence has referred to by name.
    mentioned: RefCell<BTreeSet<StageId>>,
}

impl<'a> Names<'a> {
    pub(super) fn new(compiled: &'a Compiled, labels: &'a Labels) -> Self {
        let mut stages = Vec::<Stage>::new();
        for setting in compiled.used.iter().filter(|setting| !setting.written.stage_type.method.is_empty()) {
            let outline = &compiled.outline[petgraph::graph::NodeIndex::new(setting.stage.0)];
            match stages.iter_mut().find(|stage| stage.id == setting.stage) {
                Some(stage) => stage.settings.push(setting),
                None => stages.push(Stage {
                    id: setting.stage,
                    name: &outline.name,
                    role: setting.written.stage_type.gives.name,
                    settings: vec![setting],
                    idle_keys: &outline.idle_keys,
                }),
            }
        }
        let inputs: Vec<BTreeSet<StageId>> = stages.iter().map(|stage| stage.inputs(|_| true)).collect();
        let is_inlined = |stage: &&Stage| {
            let mut users = stages.iter().zip(&inputs).filter(|(_, inputs)| inputs.contains(&stage.id));
            let only = users.next().filter(|_| users.next().is_none());
            only.is_some_and(|(user, _)| {
                let is_its_input = |setting: &&UsedStage| {
                    let inputs = &setting.written.inputs;
                    inputs.iter().any(|(path, input)| *input == stage.id && !path.contains('.'))
                };
                user.role == stage.role && stage.role != "data" && user.settings.iter().all(is_its_input)
            })
        };
        let inlined = stages.iter().filter(is_inlined).map(|stage| stage.id).collect();
        let data: Vec<StageId> =
            stages.iter().filter(|stage| stage.role == "data").map(|stage| stage.id).collect();
        let takers = stages.iter().zip(&inputs).filter(|(stage, _)| stage.role != "data");
        let taken: BTreeSet<&StageId> =
            takers.flat_map(|(_, inputs)| inputs).filter(|input| data.contains(input)).collect();
        let final_data = data.last().copied().filter(|last| taken.iter().all(|&input| input == last));
        let readers = compiled.used.iter().filter(|setting| !setting.facts.contains_key("ignores_dipoles"));
        let with_used_dipoles =
            readers.flat_map(|setting| &setting.written.inputs).map(|(_, input)| *input).collect();
        Self { stages, labels, inlined, final_data, with_used_dipoles, mentioned: RefCell::default() }
    }

    pub(super) fn stage(&self, id: StageId) -> &Stage<'a> {
        self.stages.iter().find(|stage| stage.id == id).expect("the input of a used stage is used")
    }

    pub(super) fn is_inlined(&self, id: StageId) -> bool {
        self.inlined.contains(&id)
    }

    pub(super) fn has_used_dipoles(&self, id: StageId) -> bool {
        self.with_used_dipoles.contains(&id)
    }

    /// Whether there are sources that only a simulation takes, and the tables need none of them.
    pub(super) fn has_idle_sources(&self, needed: &BTreeSet<StageId>) -> bool {
        let is_idle = |sources: &Stage| {
            let mut users = self.stages.iter().filter(|stage| stage.inputs(|_| true).contains(&sources.id));
            !needed.contains(&sources.id)
                && users.next().is_some_and(|first| first.role == "data")
                && users.all(|user| user.role == "data")
        };
        self.of_role("sources").next().is_some() && self.of_role("sources").all(is_idle)
    }

    pub(super) fn is_mentioned(&self, id: StageId) -> bool {
        self.mentioned.borrow().contains(&id)
    }

    /// The stages of a role that get sentences of their own.
    pub(super) fn of_role(&self, role: &str) -> impl Iterator<Item = &Stage<'a>> {
        self.stages.iter().filter(move |stage| stage.role == role && !self.is_inlined(stage.id))
    }

    /// Whether the `user` must name these inputs, since others of their role could be meant.
    pub(super) fn are_ambiguous(&self, inputs: &[StageId], user: &Stage) -> bool {
        match self.stage(inputs[0]).role {
            "data" => user.role == "data" || self.final_data.is_none(),
            role => self.of_role(role).any(|stage| !inputs.contains(&stage.id)),
        }
    }

    pub(super) fn label(&self, id: StageId) -> &str {
        self.labels.of(self.stage(id).name)
    }

    /// The stages' labels or names, each in quotes.
    pub(super) fn all_quoted(&self, stages: &[StageId]) -> String {
        self.mentioned.borrow_mut().extend(stages);
        listed(&Vec::from_iter(stages.iter().map(|&id| quoted(self.label(id)))), "and")
    }

    /// A value in one of the forms of [`in_words`], or in the form `axes`, which gives axes their labels.
    pub(super) fn in_words(&self, value: &Json, form: &str) -> String {
        let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        let axis = |name: &str| self.labels.get(name).map_or(quoted(name), String::from);
        match form {
            "axes" => listed(&Vec::from_iter(items.iter().filter_map(Json::as_str).map(axis)), "and"),
            _ => in_words(value, form),
        }
    }

    /// Words such as "the head model" that stand for stages of one role. `are_named` adds their names.
    pub(super) fn phrase(&self, stages: &[StageId], are_named: bool) -> String {
        let role = self.stage(stages[0]).role;
        let noun = NOUNS.iter().find(|(known, _)| *known == role).map_or("results", |(_, noun)| noun);
        let plural = if stages.len() > 1 && role != "data" { "s" } else { "" };
        match are_named {
            true => format!("the {noun}{plural} {}", self.all_quoted(stages)),
            false => format!("the {noun}{plural}"),
        }
    }
}
