//! Head models.

mod placement;
mod sphere;

use std::sync::Arc;

pub(super) use placement::Placement;
pub(super) use sphere::Sphere;

use super::build::Product;
use super::geometry::Framed;
use super::{Build, Role};
use crate::engine::Key;
use crate::forward::Conductor;

#[derive(Clone)]
pub(super) struct Head {
    pub(super) conductor: Arc<dyn Conductor>,
    pub(super) frame: Framed,
    stage: String,
    key: Key,
}

impl Head {
    /// The stage must have read its files.
    fn new(build: &Build, conductor: Arc<dyn Conductor>, frame: Framed) -> Self {
        Self { conductor, frame, stage: build.label(), key: build.key() }
    }
}

impl Product for Head {
    const ROLE: Role = Role::Head;
}
