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
use crate::forward::volume_currents::VolumeCurrentSolver;
use crate::forward::{Conductor, ElementSize, FieldTable};
use crate::framework::{Build, Product};
use crate::spec::Role;

#[derive(Clone)]
pub(crate) struct Head {
    pub(crate) conductor: Arc<dyn Conductor>,
    pub(crate) frame: Framed,
    pub(crate) stage: String,
    pub(crate) model: HeadModel,
    pub(crate) key: Key,
}

/// How a head's field is found.
#[derive(Clone)]
pub(crate) enum HeadModel {
    /// The conductor gives the whole field, anywhere in the head.
    Analytic,
    /// The volume currents take a numeric solution for each coil, as in a BEM or a voxel model.
    Numeric { solver: Solver, element_size: Arc<ElementSize> },
    /// The lead field comes from a file, and is known only at that file's points.
    Tabulated(Arc<FieldTable>),
}

impl Head {
    /// The head of the stage that is being built. That stage must have read its files.
    pub(crate) fn new(build: &Build, conductor: Arc<dyn Conductor>, frame: Framed) -> Self {
        Self { conductor, frame, model: HeadModel::Analytic, stage: build.label(), key: build.key() }
    }

    /// This head with the volume currents of a numeric solution.
    pub(crate) fn solved_by(self, solver: Solver, element_size: ElementSize) -> Self {
        Self { model: HeadModel::Numeric { solver, element_size: element_size.into() }, ..self }
    }

    pub(crate) fn is_numeric(&self) -> bool {
        matches!(self.model, HeadModel::Numeric { .. })
    }

    /// The lead field of a head that is known only at some points.
    pub(crate) fn table(&self) -> Option<&FieldTable> {
        if let HeadModel::Tabulated(table) = &self.model { Some(table) } else { None }
    }
}

impl Product for Head {
    const ROLE: Role = Role { name: "head", noun: "a head model" };
}

#[derive(Clone, Copy)]
pub(crate) struct Solver {
    pub(crate) set_up: Flow<Box<dyn VolumeCurrentSolver>>,
    /// The number of coils in one cache entry. The entries are solved in parallel.
    pub(crate) coils_at_once: usize,
    /// About how many values a coil's potential has.
    pub(crate) nodes: f64,
    /// About how many bytes it takes to solve for one cache entry.
    pub(crate) scratch: f64,
}
