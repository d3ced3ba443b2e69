//! A pipeline's values and lists as a paper writes them.

use std::collections::BTreeSet;

use serde_json::Value as Json;

use crate::formats::{Quantity, joined};
use crate::study::python_objects::is_made_by_python;

/// A longer list of names or values is only counted.
pub(super) const LONGEST_LIST: usize = 12;

pub(super) fn quoted(name: &str) -> String {
    format!("‘{name}’")
}

fn number(value: f64) -> String {
    // Twelve digits give 7 for 0.07 × 100.
    let rounded: f64 = format!("{value:.11e}").parse().unwrap_or(value);
    (rounded + 0.0).to_string().replace('-', "−")
}

/// The number and the unit, with the space between them, of a value that is a number or a quantity.
fn quantity(value: &Json) -> Option<(String, String)> {
    let Some(text) = value.as_str() else { return Some((number(value.as_f64()?), String::new())) };
    let Quantity { number: size, unit } = Quantity::parse(text).ok()?;
    let symbol = match unit.symbol {
        "deg" => "°".into(),
        "%" => "%".into(),
        other => format!(" {}", other.replace('u', "µ").replace('2', "²")),
    };
    Some((number(size), symbol))
}

/// The items of a list, and the unit that they have in common, which they then go without. A bare 0 has any unit.
fn with_common_unit(items: &[Json]) -> (Vec<String>, String) {
    let quantities: Option<Vec<_>> = items.iter().map(quantity).collect();
    let common = quantities.and_then(|all| {
        let unit = all.iter().map(|(_, unit)| unit).max()?.clone();
        let is_common = all.iter().all(|(size, own)| *own == unit || (size == "0" && own.is_empty()));
        is_common.then(|| (all.into_iter().map(|(size, _)| size).collect(), unit))
    });
    common.unwrap_or_else(|| (items.iter().map(|item| in_words(item, "")).collect(), String::new()))
}

/// A file without its folders, which mean nothing to a reader.
fn file_name(path: &str) -> &str {
    path.trim_end_matches(['/', '\\']).rsplit(['/', '\\']).next().unwrap_or(path)
}

fn file(path: &str) -> String {
    let name = file_name(path);
    match is_made_by_python(name) {
        true => "an MNE-Python object".into(),
        false => quoted(name),
    }
}

/// Several files, each with as many of its folders as it takes to tell them apart.
pub(super) fn files(paths: &[&str]) -> Vec<String> {
    let ending = |path: &str, count: usize| {
        let names = Vec::from_iter(path.split(['/', '\\']).filter(|name| !name.is_empty()));
        names[names.len().saturating_sub(count)..].join("/")
    };
    let distinct = |count: usize| BTreeSet::from_iter(paths.iter().map(|path| ending(path, count))).len();
    let count = (1..).find(|&count| distinct(count) == distinct(usize::MAX)).unwrap_or(1);
    let word = |(number, path): (usize, &&str)| match is_made_by_python(file_name(path)) {
        true => format!("MNE-Python object {number}"),
        false => quoted(&ending(path, count)),
    };
    (1..).zip(paths).map(word).collect()
}

/// Whether the text is a path with folders, and not a quantity such as `5 fT/cm`.
pub(super) fn is_path(text: &str) -> bool {
    text.contains(['/', '\\']) && Quantity::parse(text).is_err()
}

/// A value in one of these forms:
///
/// | Form | Example |
/// |---|---|
/// | none | 20 fT; (0, 0, 70) mm |
/// | `%` | 5% for 0.05 |
/// | `at` | sample 45; 20 ms |
/// | `list`, `range`, `box` | 50 and 100 Hz; 15 to 30 Hz; 40 × 40 mm |
/// | `length` | 3 for a list of three, or for the number 3 |
/// | `names`, `file`, `function`, `command` | ‘left’ and ‘right’; ‘lab-cov.fif’; ‘prepare’; ‘python3 fit.py’ |
/// | any noun | one trial; 40 trials; 20 ms |
pub(super) fn in_words(value: &Json, form: &str) -> String {
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    let texts = || items.iter().map(|item| item.as_str().map_or(item.to_string(), String::from));
    let listed = |join: &dyn Fn(&[String]) -> String| {
        let (items, unit) = with_common_unit(items);
        join(&items) + &unit
    };
    match (form, value.as_f64()) {
        ("length", None) => items.len().to_string(),
        ("%", Some(fraction)) => format!("{}%", number(100.0 * fraction)),
        ("at", Some(sample)) => format!("sample {sample}"),
        ("list", _) => listed(&|items| joined(items)),
        ("range", _) => listed(&|items| items.join(" to ")),
        ("box", _) => listed(&|items| items.join(" × ")),
        ("names", _) if items.len() > LONGEST_LIST => format!("a list of {} names", items.len()),
        ("names", _) => joined(&Vec::from_iter(texts().map(|name| quoted(&name)))),
        ("file", _) => joined(&Vec::from_iter(texts().map(|path| file(&path)))),
        ("function", _) => texts().map(|name| quoted(name.rsplit(':').next().unwrap_or_default())).collect(),
        ("command", _) => quoted(&Vec::from_iter(texts().map(|word| file_name(&word).to_owned())).join(" ")),
        ("" | "length", _) | (_, None) => match (value, quantity(value)) {
            (_, Some((size, unit))) => size + &unit,
            (Json::Array(list), _) if list.len() > LONGEST_LIST => format!("a list of {} values", list.len()),
            (Json::Array(_), _) => listed(&|items| format!("({})", items.join(", "))),
            (Json::Object(map), _) => {
                let entries = map.iter().map(|(key, value)| format!("{key} = {}", in_words(value, "")));
                format!("({})", Vec::from_iter(entries).join(", "))
            }
            (Json::String(text), _) if is_path(text) => file(text),
            _ => texts().collect(),
        },
        (noun, Some(1.0)) => format!("one {noun}"),
        (noun, Some(count)) => format!("{count} {noun}s"),
    }
}

/// Whether the text has a comma or a semicolon outside parentheses and quotes, so that it cannot be an item between commas.
pub(super) fn is_compound(text: &str) -> bool {
    let mut depth = 0;
    let is_outside = |symbol: &char| {
        depth += i32::from("(‘".contains(*symbol)) - i32::from(")’".contains(*symbol));
        depth <= 0
    };
    let outside: String = text.chars().filter(is_outside).collect();
    outside.contains(", ") || outside.contains("; ")
}

/// The items as in "a, b or c", or with semicolons if they have commas of their own.
pub(super) fn listed(items: &[String], conjunction: &str) -> String {
    match items {
        [] | [_] => items.concat(),
        [first, second]
            if is_compound(first)
                && !items.iter().any(|item| item.contains(", and ") || item.contains("; ")) =>
        {
            format!("{first}, {conjunction} {second}")
        }
        [first, second] if !is_compound(first) => format!("{first} {conjunction} {second}"),
        [earlier @ .., last] if items.iter().any(|item| is_compound(item)) => {
            format!("{}; {conjunction} {last}", earlier.join("; "))
        }
        [earlier @ .., last] => format!("{} {conjunction} {last}", earlier.join(", ")),
    }
}

/// The values as in "70, 55 or 40 mm", with a unit that all have written once.
pub(super) fn listed_values(values: &[String], conjunction: &str) -> String {
    let last = values.last().and_then(|last| last.rsplit_once(' ')).map(|(_, unit)| format!(" {unit}"));
    let bare = last.as_ref().and_then(|unit| {
        let bare = values.iter().map(|value| value.strip_suffix(unit).map(String::from));
        let is_number =
            |text: &String| text.ends_with(|symbol: char| symbol.is_ascii_digit() || symbol == ')');
        bare.map(|text| text.filter(is_number)).collect::<Option<Vec<_>>>()
    });
    match bare.zip(last) {
        Some((bare, unit)) => listed(&bare, conjunction) + &unit,
        None => listed(values, conjunction),
    }
}

/// The text with a capital and a full stop.
pub(super) fn sentence(text: &str) -> String {
    let mut symbols = text.chars();
    symbols.next().into_iter().flat_map(char::to_uppercase).chain(symbols).chain(['.']).collect()
}
