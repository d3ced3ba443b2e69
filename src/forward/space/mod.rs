//! Source spaces: candidate locations with their orientations and neighbours, and their lead field.

mod cortex;
mod field;
mod meshes;
mod source_space;
mod surface;

pub(crate) use cortex::{VertexPoints, cortex_space};
pub(crate) use field::{Freedom, SpaceField};
pub(crate) use meshes::OnHemisphere;
pub(crate) use source_space::{SourceSpace, SpacePoint};
pub(crate) use surface::surface_space;
