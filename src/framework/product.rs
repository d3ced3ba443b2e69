//! What a stage hands on to the stages that name it.

use std::any::Any;
use std::sync::Arc;

use serde_json::Value;

use super::Doubt;
use crate::engine::{Flow, Key};
use crate::formats::Scene;
use crate::forward::SourceSpace;
use crate::spec::{Role, Sink};

pub(crate) trait Product: Any + Send + Sync {
    const ROLE: Role;

    /// What the methods paragraph can say of any stage that gives this product.
    fn facts(&self) -> Facts {
        Vec::new()
    }
}

/// Facts for the methods paragraph, each with the name by which phrases read it.
pub(crate) type Facts = Vec<(String, Value)>;

/// The product of a stage that only writes tables.
pub(crate) struct Tables;

impl Product for Tables {
    const ROLE: Role = Role { name: "tables", noun: "tables" };
}

pub(super) type AnyProduct = Arc<dyn Any + Send + Sync>;

/// A stage at one setting of its parameters and inputs.
#[derive(Clone)]
pub(crate) struct Built {
    pub(super) key: Key,
    pub(super) product: AnyProduct,
    pub(super) sink: Option<Sink>,
    /// The spaces that its rows belong to, each with the name of its estimator.
    pub(super) drawn_on: Vec<(String, Arc<SourceSpace>)>,
    /// The scenes that the report shows of it, each with the stage to name. Only the first sweep point has any.
    pub(super) scenes: Vec<(String, Flow<Scene>)>,
    /// The caveats that it and the stages before it raised.
    pub(super) doubts: Vec<Arc<Doubt>>,
}
