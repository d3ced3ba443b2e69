//! Monte Carlo studies of source localization error in MEG (SQUIDs and OPMs) and EEG, written as YAML pipelines.
//!
//! The library does what the `megstudy` program does: load and check a study, run it, and read its tables.
//!
//! ```
//! use megstudy::{Overrides, RunOptions, Study};
//!
//! # let out = tempfile::tempdir()?;
//! let overrides = Overrides::new().set("noise", "35 fT").realizations(20);
//! let study = Study::load_with("pipelines/transient-partition.yaml", &overrides)?;
//! let results = study.run(&RunOptions::new(out.path()))?;
//! let summary = results.table("errors", "summary")?;
//! assert_eq!(summary.numbers("n").unwrap()[0], Some(20.0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs, unreachable_pub)]

mod cli;
mod engine;
mod formats;
mod forward;
mod framework;
mod geometry;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod inverse;
mod linalg;
mod report;
mod signal;
mod simd;
mod spec;
mod stages;
mod stats;
mod study;
mod values;

#[doc(hidden)]
pub use cli::command_line;
pub use formats::{Caveat, Table};
pub use spec::Overrides;
pub use study::{Error, Results, RunOptions, Study};
