//! Head models.

mod bem;
mod coarse;
mod free_space;
mod local_spheres;
mod placement;
mod sphere;
mod tissues;
mod voxels;

use std::sync::Arc;

pub(super) use bem::Bem;
pub(super) use coarse::UsedAt;
pub(super) use free_space::FreeSpace;
pub(super) use local_spheres::LocalSpheres;
pub(super) use placement::Placement;
pub(super) use sphere::Sphere;
pub(super) use voxels::Voxels;

use super::build::Product;
use super::geometry::{Framed, GeometryFile};
use super::{Build, Role};
use crate::engine::{Flow, Key};
use crate::forward::Conductor;
use crate::forward::shaped::{ClosedSurface, DistanceField, Grain, ReturnCurrents};

#[derive(Clone)]
pub(super) struct Head {
    pub(super) conductor: Arc<dyn Conductor>,
    pub(super) frame: Framed,
    stage: String,
    /// For a head whose return currents take a numeric solution.
    solver: Option<Solver>,
    /// For such a head, the size of its elements.
    grain: Option<Arc<Grain>>,
    key: Key,
}

impl Head {
    /// The stage must have read its files.
    fn new(build: &Build, conductor: Arc<dyn Conductor>, frame: Framed) -> Self {
        Self { conductor, frame, solver: None, grain: None, stage: build.label(), key: build.key() }
    }
}

impl Product for Head {
    const ROLE: Role = Role::Head;
}

#[derive(Clone, Copy)]
struct Solver {
    set_up: Flow<Box<dyn ReturnCurrents>>,
    /// The coils in one cache entry. The entries are solved in parallel.
    coils_at_once: usize,
    /// About how many values a coil's potential has, and the bytes that solving for one entry takes.
    nodes: f64,
    scratch: f64,
}

/// `prefix` leads to the file's keys in the stage. Of a FIF file's surfaces it takes the outermost or the innermost.
fn closed_surface(
    build: &mut Build,
    file: &GeometryFile,
    prefix: &str,
    outermost: bool,
) -> Option<(ClosedSurface, Framed)> {
    let mesh = file.mesh(build, prefix, outermost)?;
    let key = format!("{prefix}path");
    let surface = build.accept(&key, &file.path, ClosedSurface::new(&mesh))?;
    if let Some(mending) = &surface.mending {
        let remedy = "only sources within a few millimetres of them can tell; the file itself is unchanged";
        build.warn(&key, format!("{}: {mending}", file.path.0), remedy);
    }
    Some((surface, Framed::new(build, mesh.frame)))
}

/// Refuses a region with no room for a search.
fn roomy(build: &mut Build, region: DistanceField) -> Option<Arc<DistanceField>> {
    if region.greatest_depth() < 3e-3 {
        return build.refuse(
            "",
            "no place for a source is as much as 3 mm deep",
            "check the head's size, and which of its parts hold sources",
        );
    }
    Some(Arc::new(region))
}
