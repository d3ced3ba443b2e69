//! Results for people: tables as text, figures, and the page that holds them. It reads only the result folder.

mod figures;
mod findings;
mod page;
mod plot;
mod rounding;
mod rows;
mod tables;
mod text;

pub(crate) use findings::{precision_finding, sentences};
pub(crate) use page::{REPORT_FILE, render};
pub(crate) use rows::{Row, rows};
pub(crate) use text::{Align, Grid, Shown, as_csv, as_json, caveat_list, compare, wrapped};
