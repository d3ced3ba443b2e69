//! Stages that judge estimates against the true sources.

mod activity;
mod caveats;
mod grouping;
mod image;
mod ledger;
mod localization;
mod pairs;
mod tally;
mod trial;
mod trial_table;

pub(super) use image::Image;
pub(super) use localization::Localization;

/// The `source` of a summary's row over all sources.
pub(super) const ALL_SOURCES: &str = "all";

const NO_TRUTH: &str = "write what was found with `export.estimates` instead";
