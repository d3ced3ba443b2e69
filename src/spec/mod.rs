//! Turns YAML text into a checked graph, or into a list of everything that is wrong with it.
//!
//! `yaml` parses the text, `pipeline` and `sweep` read its top level, `bindings` replaces each `$name`, `conform`
//! checks a stage against its schema, and `compile` builds the stages at each sweep point.

mod bindings;
mod compile;
mod compiled;
mod conform;
mod diagnostic;
mod header;
#[cfg(test)]
mod key_coverage;
mod labels;
mod names;
mod node;
mod overrides;
mod physical;
mod pipeline;
mod records;
mod registry;
mod schema;
mod stage_type;
mod sweep;
mod usage;
mod vocabulary;
mod walker;
mod wildcard;
mod wording;
mod yaml;

pub(crate) use compile::compile;
pub(crate) use compiled::Compiled;
pub(crate) use diagnostic::{Diagnostics, Report};
pub(crate) use node::as_text;
pub use overrides::Overrides;
pub(crate) use pipeline::Pipeline;
pub(crate) use registry::{Attempt, Builder, Fault, Role, Setting, Severity, Sink, StageType, Used};
pub(crate) use schema::{pipeline_schema, table_schemas};
pub(crate) use usage::UsedStage;
pub(crate) use vocabulary::{Form, keyword, physical_schema, schema_of};
pub(crate) use wording::{Parameter, parameters};
