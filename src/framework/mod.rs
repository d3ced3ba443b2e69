//! What every stage type stands on: the `Stage` trait, the `Build` that it works through, and the types of its keys.

mod build;
mod caveats;
mod input_files;
mod listed_files;
mod memo;
pub(crate) mod parameters;
mod product;
mod stage;
mod stage_builder;

pub(crate) use build::Build;
pub(crate) use caveats::{CaveatKind, Doubt, Objection};
use input_files::InputFiles;
pub(crate) use listed_files::Listed;
use memo::Memo;
pub(crate) use product::{Facts, Product, Tables};
pub(crate) use stage::Stage;
pub(crate) use stage_builder::{Asides, Registry, StageBuilder};
