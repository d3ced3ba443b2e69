//! The shortcuts of estimators on a large source space.
//!
//! An estimator states its method with exact products. To skip most of a large space, it asks its [`Fields`] for a
//! [`Screen`], which gives approximate products with bounds on their error. Those only rule points out: what is reported comes
//! from exact products. There is no screen if the space is small, or if the exact paths are forced, and no other way leads to
//! the approximations.

mod ceilings;
mod fields;
mod linear_map;
mod search;
mod single_precision;
mod sketch;

pub(super) use ceilings::Ceilings;
pub(super) use fields::{Fields, Screen};
pub(super) use linear_map::MapScreen;
pub(super) use search::{PeakSearch, contenders};
