//! Results for people: tables as text, figures, and the page that holds them. It reads only the result folder.

mod comparison;
mod figures;
mod findings;
mod overview;
mod page;
mod plot;
mod rounding;
mod rows;
mod tables;
mod text;

pub(crate) use comparison::Comparison;
pub(crate) use overview::{Overview, Summary};
pub(crate) use page::{REPORT_FILE, render};
pub(crate) use rows::{Row, rows};
pub(crate) use text::{Align, ChosenColumns, Grid, Shown, Style, as_csv, as_json, caveat_list, wrapped};
