//! What each estimator was, did and was given. What is true of several is said once.

use super::Paragraph;
use super::names::Names;
use super::wording::{is_compound, listed};
use crate::engine::StageId;
use crate::stages::{Concern, OF_EVERY_ESTIMATOR};

/// A predicate, with the estimators of which it is true.
type Statement = (String, Vec<StageId>);

fn add(statements: &mut Vec<Statement>, text: String, estimator: StageId) {
    match statements.iter_mut().find(|(known, _)| *known == text) {
        Some((_, subjects)) => subjects.push(estimator),
        None if text.is_empty() => {}
        None => statements.push((text, vec![estimator])),
    }
}

/// Statements that all begin alike, such as "was applied to", as one: "‘a’ was applied to x and ‘b’ to y".
fn elided(statements: Vec<Statement>, names: &Names) -> Vec<Statement> {
    let verb = statements.first().and_then(|(text, _)| text.split_once(" to ")).map(|(verb, _)| verb);
    let rests = verb
        .filter(|verb| statements.len() > 1 && verb.starts_with("was/were") && !verb.contains(','))
        .and_then(|verb| {
            statements.iter().map(|(text, _)| text.strip_prefix(verb)).collect::<Option<Vec<_>>>()
        });
    let Some(rests) = rests else { return statements };
    let others =
        statements.iter().zip(rests).skip(1).map(|((_, subjects), rest)| names.all_quoted(subjects) + rest);
    let (first, subjects) = statements[0].clone();
    vec![([first].into_iter().chain(others).collect::<Vec<_>>().join("; "), subjects)]
}

pub(super) fn clauses(paragraph: &Paragraph) -> Vec<String> {
    let names = &paragraph.names;
    let mut definitions = Vec::new();
    let mut by_phrase = vec![Vec::new(); OF_EVERY_ESTIMATOR.len()];
    for stage in names.of_role("estimates") {
        let writer = paragraph.writer(stage);
        for ((concern, phrase), statements) in OF_EVERY_ESTIMATOR.iter().zip(&mut by_phrase) {
            let text = writer.text_of(phrase);
            if *concern == Concern::Any || names.has_used_dipoles(stage.id) {
                add(statements, text, stage.id);
            }
        }
        add(&mut definitions, writer.method(), stage.id);
    }
    let count = names.of_role("estimates").count();
    // An estimator whose label is its method's own name needs no sentence that says so.
    let is_named_after_method = |(method, subjects): &Statement| matches!(subjects[..], [only] if count > 1 && method.starts_with(&format!("{} (", names.label(only))));
    let (plain, mut definitions): (Vec<_>, Vec<_>) = definitions.into_iter().partition(is_named_after_method);
    let define = |(method, subjects): &Statement| {
        let verb = if subjects.len() == 1 { "was" } else { "were each" };
        format!("{} {verb} {method}", names.phrase(subjects, count > 1))
    };
    let mut clauses = Vec::from_iter(definitions.iter().map(define));
    if !plain.is_empty() {
        let subject = match (definitions.is_empty(), plain.len()) {
            (true, _) => "the estimators were",
            (false, 1) => "the remaining estimator was",
            (false, _) => "the remaining estimators were",
        };
        let (methods, subjects): (Vec<_>, Vec<_>) = plain.into_iter().unzip();
        // A method that goes on after its citation may have an "and" of its own.
        let list = match &methods[..] {
            [earlier @ .., last] if !earlier.is_empty() && earlier.iter().any(|one| !one.ends_with(')')) => {
                format!("{}; and {last}", earlier.join("; "))
            }
            _ => listed(&methods, "and"),
        };
        clauses.push(format!("{subject} {list}"));
        definitions.push((String::new(), subjects.concat()));
    }
    let statements = Vec::from_iter(by_phrase.into_iter().flat_map(|statements| elided(statements, names)));
    let mut previous = definitions.last().map(|(_, subjects)| &subjects[..]);
    for run in statements.chunk_by(|a, b| a.1 == b.1 && !is_compound(&a.0) && !is_compound(&b.0)) {
        let subjects = &run[0].1[..];
        let is_repeated =
            previous.replace(subjects) == Some(subjects) && run.iter().all(|(text, _)| !text.contains(';'));
        let subject = match subjects.len() {
            1 if is_repeated || count == 1 => "it".into(),
            _ if is_repeated => "they".into(),
            2 if count == 2 => "both estimators".into(),
            all if all == count => "all estimators".into(),
            many if many > 3 * (count - many) => {
                let others =
                    names.of_role("estimates").map(|stage| stage.id).filter(|id| !subjects.contains(id));
                format!("all estimators except {}", names.all_quoted(&Vec::from_iter(others)))
            }
            _ => names.phrase(subjects, true),
        };
        let predicate = listed(&Vec::from_iter(run.iter().map(|(text, _)| text.clone())), "and");
        let verb = if subjects.len() == 1 { "was" } else { "were" };
        clauses.push(format!("{subject} {}", predicate.replace("was/were", verb)));
        if predicate.contains(';') {
            previous = None;
        }
    }
    clauses
}
