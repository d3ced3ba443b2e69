//! Stages that judge estimates against the true sources.

mod activity;
mod caveats;
mod error_collector;
mod grouping;
mod image;
mod image_tables;
mod localization;
mod on_surface;
mod outcome;
mod outcome_table;
mod pairs;
mod sweep;
mod tally;

pub(super) use image::Image;
pub(super) use localization::Localization;
pub(super) use sweep::Sweep;

/// The remedy that is offered for data that has no true sources.
const NO_TRUTH: &str = "write the estimated dipoles with `export.estimates` instead";
