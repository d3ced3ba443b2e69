//! The boundary element method (BEM), for one compartment or several nested ones.

mod charges;
mod collocation;
mod galerkin;
mod layered;
mod single_layer;
mod solid_angles;

pub(crate) use layered::Layered;
pub(crate) use single_layer::Bem;
