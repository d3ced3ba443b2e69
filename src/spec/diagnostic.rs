//! Faults and warnings: gathered while a pipeline is read, then shown with their source lines.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use miette::{GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteDiagnostic, NamedSource, Severity};

use super::node::Place;
use super::walker::locate;
use crate::formats::{counted, nearest_word, printable};

/// The most errors, and the most warnings, kept for one place. A sweep can make one line wrong in thousands of ways.
const MOST_PER_PLACE: usize = 5;
/// The most diagnostics that a report shows.
const MOST_SHOWN: usize = 100;
/// The most bytes that are read to place diagnostics. Each is placed by reading the text again, so a long text gets
/// fewer diagnostics.
const MOST_BYTES_READ: usize = 2 << 20;
/// After errors at this many places, the checks end.
const MOST_PLACES: usize = 1000;

pub(super) struct Diagnostic {
    pub(super) place: Place,
    pub(super) severity: Severity,
    pub(super) message: String,
    pub(super) remedy: String,
    /// Diagnostics with one cause, such as one wrong unit, are shown as one.
    pub(super) cause: Option<String>,
}

impl Diagnostic {
    fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

#[derive(Default)]
pub(crate) struct Diagnostics {
    by_place: BTreeMap<Place, Vec<Diagnostic>>,
    has_errors: bool,
    has_given_up: bool,
}

impl Diagnostics {
    pub(super) fn error(&mut self, place: Place, message: impl Into<String>, remedy: impl Into<String>) {
        self.add(place, Severity::Error, message.into(), remedy.into());
    }

    pub(super) fn warning(&mut self, place: Place, message: impl Into<String>, remedy: impl Into<String>) {
        self.add(place, Severity::Warning, message.into(), remedy.into());
    }

    pub(super) fn add(&mut self, place: Place, severity: Severity, message: String, remedy: String) {
        self.push(Diagnostic { place, severity, message, remedy, cause: None });
    }

    pub(super) fn push(&mut self, diagnostic: Diagnostic) {
        if self.has_given_up {
            return;
        }
        let Diagnostic { place, severity, ref message, .. } = diagnostic;
        self.has_errors |= severity == Severity::Error;
        self.has_given_up = self.has_errors && self.by_place.len() >= MOST_PLACES;
        let here = self.by_place.entry(place).or_default();
        let alike = here.iter().filter(|earlier| earlier.severity == severity);
        if alike.count() < MOST_PER_PLACE && here.iter().all(|earlier| earlier.message != *message) {
            here.push(diagnostic);
        }
    }

    /// Reports an error after which more checks would only take time.
    pub(super) fn give_up(&mut self, place: Place, message: impl Into<String>, remedy: impl Into<String>) {
        self.error(place, message, remedy);
        self.has_given_up = true;
    }

    pub(super) fn has_given_up(&self) -> bool {
        self.has_given_up
    }

    pub(crate) fn has_errors(&self) -> bool {
        self.has_errors
    }

    /// Makes the report, with errors before warnings, each in the order of the file.
    pub(crate) fn report(self, file: &str, text: &str) -> Report {
        let mut all: Vec<_> = self
            .by_place
            .into_iter()
            .flat_map(|(place, here)| here.into_iter().map(move |one| (place, one)))
            .collect();
        all.sort_by_key(|(_, diagnostic)| !diagnostic.is_error());
        let shown = (MOST_BYTES_READ / text.len().max(1)).clamp(1, MOST_SHOWN);
        let left_out = all.len().saturating_sub(shown);
        let mut entries: Vec<_> =
            all.into_iter().take(shown).map(|(place, diagnostic)| (span(text, place), diagnostic)).collect();
        entries
            .sort_by_key(|(span, diagnostic)| (!diagnostic.is_error(), span.as_ref().map(|span| span.start)));
        // An alias repeats its anchor's nodes, and with them their faults.
        entries.dedup_by(|a, b| a.0 == b.0 && a.1.message == b.1.message);
        Report { file: file.into(), text: text.into(), entries: by_cause(entries), left_out }
    }
}

/// A diagnostic with the bytes of the text that it points at.
pub(super) type Entry = (Option<Range<usize>>, Diagnostic);

/// Keeps the first diagnostic of each cause, and counts the other places in it. One value that several stages use is one
/// cause too.
fn by_cause(entries: Vec<Entry>) -> Vec<Entry> {
    let mut kept = Vec::<(Entry, Vec<Option<Range<usize>>>)>::new();
    let (mut causes, mut values) = (HashMap::new(), HashMap::new());
    for (span, diagnostic) in entries {
        let mut index = kept.len();
        if let Some(cause) = diagnostic.cause.clone() {
            let value = cause.split_once(IN_VALUE).map(|(_, problem)| (span.clone(), problem.to_owned()));
            let of_value = value.as_ref().and_then(|value| values.get(value)).copied();
            index = *causes.entry(cause).or_insert(of_value.unwrap_or(index));
            values.extend(value.map(|value| (value, index)));
        }
        match kept.get_mut(index) {
            Some((_, spans)) if spans.contains(&span) => {}
            Some((_, spans)) => spans.push(span),
            None => kept.push(((span.clone(), diagnostic), vec![span])),
        }
    }
    let with_count = |((span, mut diagnostic), spans): (Entry, Vec<_>)| {
        if spans.len() > 1 {
            diagnostic.remedy +=
                &format!("\nthe same problem occurs at {}", counted(spans.len() - 1, "other place"));
        }
        (span, diagnostic)
    };
    kept.into_iter().map(with_count).collect()
}

/// What stands between the key and the problem in the cause of a wrong value.
const IN_VALUE: &str = " has a value that ";

/// The cause that all errors share whose `text` differs only in its numbers.
pub(super) fn without_numbers(text: &str) -> String {
    text.replace(|symbol: char| symbol.is_ascii_digit() || ".-".contains(symbol), "")
}

/// The cause of a `problem` with a value of `key`. The items of a list and the values of a sweep share it.
pub(super) fn wrong_value(key: &str, problem: &str) -> String {
    format!(
        "{}{IN_VALUE}{}",
        key.trim_end_matches(|symbol: char| symbol.is_ascii_digit() || "[]`".contains(symbol)),
        without_numbers(problem)
    )
}

/// The remedy for an unknown word: "did you mean" with the nearest known one, or else the list of known ones.
pub(super) fn suggest<'a>(
    word: &str,
    known: impl IntoIterator<Item = &'a str> + Clone,
    what: &str,
) -> String {
    let all: Vec<String> = known.clone().into_iter().map(|name| format!("`{name}`")).collect();
    match nearest_word(word, known) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None if all.is_empty() => format!("there are no {what}"),
        None => format!("the {what} are {}", all.join(", ")),
    }
}

/// The bytes of the value that begins at `place`, as far as they are on its first line.
fn span(text: &str, place: Place) -> Option<Range<usize>> {
    let (line, column) = match place {
        Place::Node(number) => locate(text, number).unwrap_or((1, 1)),
        Place::Text(line, column) => (line, column),
        Place::CommandLine => return None,
    };
    let line_start: usize = text.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum();
    let content = text[line_start..].lines().next().unwrap_or_default();
    let start =
        content.char_indices().nth(column.saturating_sub(1)).map_or(content.len(), |(offset, _)| offset);
    let rest = content[start..].split(" #").next().unwrap_or_default();
    let mut depth = 0;
    let ends_value = |&(offset, symbol): &(usize, char)| {
        depth += i32::from("[{".contains(symbol)) - i32::from("]}".contains(symbol));
        let ends_key = symbol == ':' && rest[offset + 1..].chars().next().is_none_or(char::is_whitespace);
        depth < 0 || (depth == 0 && (ends_key || (symbol == ',' && content[..start].contains(['[', '{']))))
    };
    let length = rest[..rest.char_indices().find(ends_value).map_or(rest.len(), |(offset, _)| offset)]
        .trim_end()
        .len();
    Some(line_start + start..line_start + start + length)
}

/// Diagnostics with their places in the text.
pub(crate) struct Report {
    file: String,
    pub(super) text: String,
    pub(super) entries: Vec<Entry>,
    left_out: usize,
}

impl Report {
    pub(crate) fn errors(&self) -> usize {
        self.entries.iter().filter(|(_, diagnostic)| diagnostic.is_error()).count()
    }

    /// The number of the line on which the bytes start.
    pub(super) fn line_of(&self, span: &Option<Range<usize>>) -> Option<usize> {
        span.as_ref().map(|span| 1 + self.text[..span.start].matches('\n').count())
    }

    /// Gives one text for each diagnostic.
    pub(crate) fn render(&self, colour: bool) -> Vec<String> {
        let mut theme = if colour { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
        (theme.characters.error, theme.characters.warning) = ("error:".into(), "warning:".into());
        theme.characters.advice = "note:".into();
        let handler = GraphicalReportHandler::new_themed(theme)
            .with_wrap_lines(false)
            .with_context_lines(1)
            .with_links(false);
        // A stand-in has as many bytes as its control character, so that the spans still fit.
        let stand_in = |letter: char| match letter {
            '\n' | '\t' => letter,
            _ if letter.is_control() => {
                if letter.is_ascii() {
                    '?'
                } else {
                    '¿'
                }
            }
            _ => letter,
        };
        let source: String = self.text.chars().map(stand_in).collect();
        let render = |(span, diagnostic): &Entry| {
            let Diagnostic { severity, message, remedy, .. } = diagnostic;
            let [message, remedy, file] = [message, remedy, &self.file].map(|text| printable(text));
            let message =
                if span.is_some() { message } else { format!("on the command line for {file}: {message}") };
            if *severity == Severity::Advice {
                // A note asks for no change, so it needs no excerpt.
                let line = self.line_of(span).map(|line| format!(":{line}")).unwrap_or_default();
                return format!("note: {file}{line}: {message}; {}", remedy.replace('\n', "; "));
            }
            let labels = span.clone().map(|span| LabeledSpan::new_primary_with_span(None, span));
            let shown = MietteDiagnostic::new(&message)
                .with_severity(*severity)
                .with_help(&remedy)
                .with_labels(labels);
            let shown = miette::Report::new(shown).with_source_code(NamedSource::new(&file, source.clone()));
            let mut text = String::new();
            match handler.render_report(&mut text, shown.as_ref()) {
                Ok(()) => text.trim().to_owned(),
                Err(_) => format!("{file}: {message}; {remedy}"),
            }
        };
        let more = (self.left_out > 0).then(|| format!("... and {} more", self.left_out));
        self.entries.iter().map(render).chain(more).collect()
    }
}
