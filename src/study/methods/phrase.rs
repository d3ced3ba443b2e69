//! The notation in which a stage type words itself for the methods paragraph.
//!
//! | Notation | Meaning |
//! |---|---|
//! | `{depth.min}` | The key's value, or its default. An input is named, as in "the head model ‘true’". |
//! | `{#channels}` | A fact that the stage has stated with `Build::state`. |
//! | `{gain!}` | The value, only if it is not the default at some sweep point. |
//! | `{head?}` | The input, only if another stage could be meant. |
//! | `{gain:%}` | The value in one of the forms of `wording.rs`. |
//! | `{coil>coil}`, `{>level}` | A shared phrase, on the keys under `coil` or on the same keys. |
//! | `<refine>`, `<!refine>`, `<method=dspm>` | No text, but a condition: set and not false, unset, or equal. |
//! | `<~layers>` | No text. The key is taken as stated, since a fact has said it. |
//! | `[a|b]` | The first alternative whose values exist and whose conditions hold, or nothing. |
//! | `[&a|b]` | All such alternatives as a list. There must be one. |
//! | `[*dipoles:a]` | `a` for each item of the list `dipoles`, which must not be long. |
//! | `@sarvas1987` | A citation of a work in `references.rs`. |

use std::iter::Peekable;
use std::str::Chars;

pub(super) type Phrase = Vec<Part>;

pub(super) enum Part {
    Text(String),
    Value {
        path: String,
        shown: Shown,
        form: String,
    },
    Condition {
        path: String,
        test: Test,
    },
    First(Vec<Phrase>),
    All(Vec<Phrase>),
    Each {
        path: String,
        item: Phrase,
    },
    /// A phrase on the keys under `path`.
    Within {
        path: String,
        phrase: Phrase,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shown {
    Always,
    IfChosen,
    IfAmbiguous,
}

pub(super) enum Test {
    IsSet,
    IsUnset,
    Equals(String),
    TakenAsStated,
}

/// Reads a phrase. The phrases are part of the program, and a test reads each of them.
pub(super) fn parse(text: &str, shared: &[(&str, &str)]) -> Phrase {
    sequence(&mut text.chars().peekable(), shared)
}

fn until(symbols: &mut Peekable<Chars>, end: char) -> String {
    symbols.take_while(|&symbol| symbol != end).collect()
}

/// Reads up to the end of the text or of an alternative.
fn sequence(symbols: &mut Peekable<Chars>, shared: &[(&str, &str)]) -> Phrase {
    let mut parts = Vec::new();
    while let Some(symbol) = symbols.next_if(|symbol| !"|]".contains(*symbol)) {
        match (symbol, parts.last_mut()) {
            ('{', _) => parts.push(value(&until(symbols, '}'), shared)),
            ('<', _) => parts.push(condition(&until(symbols, '>'))),
            ('[', _) => parts.push(group(symbols, shared)),
            (_, Some(Part::Text(text))) => text.push(symbol),
            _ => parts.push(Part::Text(symbol.into())),
        }
    }
    parts
}

fn group(symbols: &mut Peekable<Chars>, shared: &[(&str, &str)]) -> Part {
    let mark = symbols.next_if(|symbol| "&*".contains(*symbol));
    let list = (mark == Some('*')).then(|| until(symbols, ':'));
    let mut alternatives = vec![sequence(symbols, shared)];
    while symbols.next().expect("a phrase closes its brackets") == '|' {
        alternatives.push(sequence(symbols, shared));
    }
    match list {
        Some(path) => Part::Each { path, item: alternatives.remove(0) },
        None if mark.is_some() => Part::All(alternatives),
        None => Part::First(alternatives),
    }
}

fn value(text: &str, shared: &[(&str, &str)]) -> Part {
    if let Some((path, name)) = text.split_once('>') {
        let (_, phrase) = shared.iter().find(|(known, _)| *known == name).expect("a shared phrase exists");
        return Part::Within { path: path.into(), phrase: parse(phrase, shared) };
    }
    let (path, form) = text.split_once(':').unwrap_or((text, ""));
    let shown = match path.chars().last() {
        Some('!') => Shown::IfChosen,
        Some('?') => Shown::IfAmbiguous,
        _ => Shown::Always,
    };
    Part::Value { path: path.trim_end_matches(['!', '?']).into(), shown, form: form.into() }
}

fn condition(text: &str) -> Part {
    let (path, test) = match (text.split_once('='), text.split_at(1)) {
        (Some((path, wanted)), _) => (path, Test::Equals(wanted.into())),
        (_, ("!", path)) => (path, Test::IsUnset),
        (_, ("~", path)) => (path, Test::TakenAsStated),
        _ => (text, Test::IsSet),
    };
    Part::Condition { path: path.into(), test }
}
