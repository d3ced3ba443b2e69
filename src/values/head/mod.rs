//! A head: the conductor in which sources lie.

mod coarse;
mod scalp;
mod surface;
mod tabulated;

pub(crate) use coarse::UsedAt;
pub(crate) use scalp::Gaps;
pub(crate) use surface::{Enclosure, roomy};

use std::sync::Arc;

use super::Framed;
use crate::engine::{Flow, Key};
use crate::forward::shaped::{ElementSize, ReturnCurrents};
use crate::forward::{Conductor, FieldTable};
use crate::framework::{Build, Product};
use crate::spec::Role;

#[derive(Clone)]
pub(crate) struct Head {
    pub(crate) conductor: Arc<dyn Conductor>,
    pub(crate) frame: Framed,
    pub(crate) stage: String,
    /// The solver of a head whose return currents take a numeric solution.
    pub(crate) solver: Option<Solver>,
    /// The size of a numeric head's elements.
    pub(crate) grain: Option<Arc<ElementSize>>,
    /// The lead field of a head that is known only at some points.
    pub(crate) table: Option<Arc<FieldTable>>,
    pub(crate) key: Key,
}

impl Head {
    /// The head of the stage that is being built. That stage must have read its files.
    pub(crate) fn new(build: &Build, conductor: Arc<dyn Conductor>, frame: Framed) -> Self {
        Self {
            conductor,
            frame,
            solver: None,
            grain: None,
            table: None,
            stage: build.label(),
            key: build.key(),
        }
    }
}

impl Product for Head {
    const ROLE: Role = Role { name: "head", noun: "a head" };
}

#[derive(Clone, Copy)]
pub(crate) struct Solver {
    pub(crate) set_up: Flow<Box<dyn ReturnCurrents>>,
    /// The number of coils in one cache entry. The entries are solved in parallel.
    pub(crate) coils_at_once: usize,
    /// About how many values a coil's potential has.
    pub(crate) nodes: f64,
    /// About how many bytes it takes to solve for one cache entry.
    pub(crate) scratch: f64,
}
