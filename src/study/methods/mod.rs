//! The study as a paragraph for the methods of a paper, built from the graph that ran.
//!
//! It has only the stages that a table rests on, and the steps of the data in their order. Each stage type words itself
//! in `Stage::METHOD`, from its keys and from the facts that it states while it is built.

mod estimators;
mod names;
mod phrase;
mod references;
mod sweep;
mod wording;
mod writer;

use std::collections::BTreeSet;

use self::names::{NOUNS, Names, Stage};
use self::references::WORKS;
use self::sweep::Sweep;
use self::wording::{in_words, sentence};
use self::writer::Writer;
use crate::engine::{Graph, NodeId, SweepPoint};
use crate::formats::{Manifest, Methods, counted};
use crate::spec::{
    Attempt, Builder, Compiled, Diagnostics, Overrides, Pipeline, Setting, Sink, StageType, Used, compile,
};
use crate::stages::stage_types;

struct Paragraph<'a> {
    names: Names<'a>,
    sweep: Sweep<'a>,
    /// Whether sources are simulated, but every table takes only the data's forward model and noise covariance.
    has_idle_sources: bool,
}

impl Paragraph<'_> {
    fn writer<'s>(&'s self, stage: &'s Stage) -> Writer<'s> {
        Writer::new(&self.names, &self.sweep, stage)
    }

    /// A clause such as "the head model ‘true’ was a sphere".
    fn definition(&self, stage: &Stage) -> String {
        let has_peers = self.names.of_role(stage.role).nth(1).is_some();
        let verb = if stage.role == "sources" { "consisted of" } else { "was" };
        format!("{} {verb} {}", self.names.phrase(&[stage.id], has_peers), self.writer(stage).method())
    }

    /// The steps of the data. One that does not follow from the step before it says where it starts.
    fn data(&self) -> Vec<String> {
        let mut previous = None;
        let step = |stage: &Stage| {
            let writer = self.writer(stage);
            let inputs = stage.inputs(|key| key == "data");
            let opening = match previous.replace(stage.id) {
                _ if inputs.is_empty() => String::new(),
                Some(previous) if inputs == BTreeSet::from([previous]) => writer.text_of("<~data>then "),
                _ => writer.text_of("starting from {data}, "),
            };
            let method = writer.method();
            match self.names.is_mentioned(stage.id) {
                true => format!("{opening}{method}, giving {}", self.names.phrase(&[stage.id], true)),
                false => format!("{opening}{method}"),
            }
        };
        self.names.of_role("data").map(step).collect()
    }

    fn clauses(&self) -> Vec<String> {
        let of_role = |role: &str| match role {
            "data" => self.data(),
            "sources" if self.has_idle_sources => Vec::new(),
            "estimates" => estimators::clauses(self),
            _ => self.names.of_role(role).map(|stage| self.definition(stage)).collect(),
        };
        let mut clauses: Vec<String> = NOUNS.iter().flat_map(|(role, _)| of_role(role)).collect();
        for stage in
            self.names.stages.iter().filter(|stage| NOUNS.iter().all(|(role, _)| *role != stage.role))
        {
            let clause = self.writer(stage).method();
            clauses.extend((!clauses.contains(&clause)).then_some(clause));
        }
        clauses.extend(self.has_idle_sources.then(|| {
            "only the forward model and the noise covariance of the data were used, so no result depends on the \
             simulated sources"
                .into()
        }));
        clauses
    }
}

fn sinks(compiled: &Compiled) -> impl Iterator<Item = NodeId> {
    compiled.outputs.iter().flat_map(|output| output.sinks.iter().flatten().copied())
}

/// The clause on the random draws, unless no stage makes any.
fn realizations(
    pipeline: &Pipeline,
    compiled: &Compiled,
    manifest: &Manifest,
    names: &Names,
) -> Option<String> {
    let draws = |stage: &&Stage| {
        manifest.stages.get(stage.name).is_some_and(|record| record.ingredients.random.is_some())
    };
    names.stages.iter().find(draws)?;
    let most = sinks(compiled).map(|sink| compiled.graph.limit(sink)).max().unwrap_or(usize::MAX);
    let count = counted(manifest.realizations.min(most), "Monte Carlo realization");
    let goal = pipeline.precision.map(|goal| {
        let fraction = in_words(&goal.share.into(), "%");
        format!("; their number was raised in steps, aiming at confidence intervals within {fraction} of each RMSE")
    });
    let shared = if pipeline.points() > 1 {
        ", and each random stage reused its random numbers across conditions"
    } else {
        ""
    };
    Some(format!("the results rest on {count} (seed {}){shared}{}", manifest.seed, goal.unwrap_or_default()))
}

pub(super) fn describe(pipeline: &Pipeline, compiled: &Compiled, manifest: &Manifest) -> Methods {
    let names = Names::new(compiled, &pipeline.labels);
    // Stored results have no graph, so all their stages count as needed.
    let needed = sinks(compiled).next().map(|_| compiled.graph.needed_by(sinks(compiled)));
    let has_idle_sources = needed.as_ref().is_some_and(|(stages, _)| names.has_idle_sources(stages));
    let paragraph = Paragraph { names, sweep: Sweep::of(pipeline), has_idle_sources };
    // The first pass finds the data that later sentences refer to by name.
    paragraph.clauses();
    let mut clauses = paragraph.clauses();
    clauses.extend(paragraph.sweep.clause());
    if needed.is_none_or(|(_, any_varies)| any_varies) {
        clauses.extend(realizations(pipeline, compiled, manifest, &paragraph.names));
    }
    clauses.push(format!(
        "all computations used megstudy {}, with its defaults for any setting not stated here",
        manifest.program.version
    ));
    let mut text = Vec::from_iter(clauses.iter().map(|clause| sentence(clause))).join(" ");
    let mut references = Vec::new();
    // Some names begin with others, so the longer ones go first.
    for (name, short, full) in WORKS.iter().rev() {
        let mark = format!("@{name}");
        references.extend(text.contains(&mark).then(|| full.to_string()));
        text = text.replace(&mark, short);
    }
    references.sort();
    Methods { paragraph: text, references, from_graph: true }
}

/// Follows a pipeline's edges without building its stages, so it needs none of their files and finds no facts.
struct Unbuilt<'a>(&'a Manifest);

impl Builder for Unbuilt<'_> {
    type Built = ();

    fn build(&mut self, stage_type: &StageType, setting: Setting<()>, _: &mut Graph) -> Attempt<()> {
        let writes_tables = matches!(stage_type.kind(), "analysis" | "evaluate" | "export")
            || self.0.tables.iter().any(|table| table.stage == setting.name);
        let facts = serde_json::Map::new();
        Attempt { built: Some(()), faults: Vec::new(), used: Used::default(), writes_tables, facts }
    }

    fn sink(&mut self, _: &str, _: SweepPoint, (): &()) -> Option<Sink> {
        None
    }
}

/// The paragraph for the results of an earlier release, from the pipeline in their manifest.
pub(super) fn describe_stored(manifest: &Manifest) -> Option<Methods> {
    let mut diagnostics = Diagnostics::default();
    let pipeline = Pipeline::read(&manifest.pipeline.to_string(), "", &Overrides::new(), &mut diagnostics)?;
    let compiled = compile(&pipeline, stage_types(), &mut Unbuilt(manifest), &mut diagnostics);
    (!diagnostics.has_errors()).then(|| describe(&pipeline, &compiled, manifest))
}

#[cfg(test)]
mod tests {
    use super::phrase::{Part, Phrase, parse};
    use super::*;
    use crate::spec::parameters;
    use crate::stages::{OF_EVERY_ESTIMATOR, SHARED_PHRASES};

    /// The paths of the keys that a phrase reads, without the indices of lists.
    fn paths(phrase: &Phrase, scope: &str) -> Vec<String> {
        let full = |path: &str| format!("{scope}.{path}").trim_matches('.').to_owned();
        let of_part = |part: &Part| match part {
            Part::Text(_) => Vec::new(),
            Part::Value { path, .. } | Part::Condition { path, .. } => {
                Vec::from_iter((!path.starts_with('#')).then(|| full(path)))
            }
            Part::First(all) | Part::All(all) => all.iter().flat_map(|phrase| paths(phrase, scope)).collect(),
            Part::Each { path, item: phrase } | Part::Within { path, phrase } => paths(phrase, &full(path)),
        };
        let without_indices = |path: String| {
            Vec::from_iter(path.split('.').filter(|key| key.parse::<usize>().is_err())).join(".")
        };
        phrase.iter().flat_map(of_part).map(without_indices).collect()
    }

    #[test]
    fn every_stage_type_but_an_export_has_a_phrase_that_reads_only_its_own_keys() {
        for stage_type in stage_types().iter().filter(|stage_type| stage_type.kind() != "export") {
            let keys = Vec::from_iter(
                parameters(&stage_type.schema).into_iter().map(|key| key.path.replace("[]", "")),
            );
            assert!(!stage_type.method.is_empty(), "{}", stage_type.name);
            // A waveform's keys are listed once for each stage type, and a tag with each of its values.
            for path in paths(&parse(stage_type.method, SHARED_PHRASES), "") {
                let path = path.replace("components.waveform", "waveform");
                let is_known = keys.iter().any(|key| key.split(':').next() == Some(&path));
                assert!(is_known, "{} has no key {path}", stage_type.name);
            }
        }
    }

    #[test]
    fn the_phrases_cite_every_listed_work_and_no_other() {
        let shared = SHARED_PHRASES
            .iter()
            .map(|(_, phrase)| *phrase)
            .chain(OF_EVERY_ESTIMATOR.iter().map(|(_, phrase)| *phrase));
        let phrases: String =
            stage_types().iter().map(|stage_type| stage_type.method).chain(shared).collect();
        let cited = phrases.split('@').skip(1).filter_map(|rest| rest.split([')', ';', ',']).next());
        assert_eq!(BTreeSet::from_iter(cited), WORKS.iter().map(|work| work.0).collect());
        assert!(WORKS.is_sorted());
    }
}
