//! Results as text for people.

mod error_table;
mod grid;
mod image_table;
mod summary_grid;

pub(crate) use error_table::error_table;
pub(crate) use grid::{Align, Grid};
pub(crate) use image_table::image_table;

/// Such as "1 table" or "3 tables".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    match (count, noun.strip_suffix("ry")) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ries"),
        (_, None) => format!("{count} {noun}s"),
    }
}
