//! Results for people: tables as text, figures, and the page that holds them. It reads only the result folder.

mod figures;
mod findings;
mod page;
mod plot;
mod rows;
mod text;

pub(crate) use findings::precision_finding;
pub(crate) use page::{REPORT_FILE, render};
pub(crate) use rows::{Row, rows};
pub(crate) use text::{Align, Grid, SUMMARIES, Shown, as_csv, as_json, caveat_list, compare, verdict_table};

/// Such as "1 table" or "3 tables".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    match (count, noun.strip_suffix("ry")) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ries"),
        (_, None) => format!("{count} {noun}s"),
    }
}
