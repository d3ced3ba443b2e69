//! Shapes in space: frames, points, meshes and volumes. All lengths are in metres.

mod cells;
mod fans;
mod frame;
mod front;
mod geodesic;
mod label_volume;
pub(crate) mod mesh;
mod neighbours;
mod points;
mod rays;
#[cfg(test)]
mod shapes;
mod skin;
mod subdivision;
mod surface;
mod vectors;

pub(crate) use cells::{cells_around, even_cells};
pub(crate) use fans::Fans;
pub(crate) use frame::{Coregistration, Frame, FrameMap};
pub(crate) use label_volume::LabelVolume;
pub(crate) use mesh::Mesh;
pub(crate) use neighbours::PlaceTree;
pub(crate) use points::Points;
pub(crate) use rays::RayTarget;
pub(crate) use skin::Skin;
pub(crate) use subdivision::unsplit;
pub(crate) use surface::{Atlas, Cortex, Hemisphere, Surface, Vertex};
pub(crate) use vectors::{Vec3, bounds, tangents};
