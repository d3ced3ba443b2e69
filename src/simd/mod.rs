//! Vector code: the choice of instruction set, and the dense products that inner loops run on.

mod columns;
mod dense;
mod instruction_set;
mod lanes;
mod panels;
mod products;

pub(crate) use columns::Columns;
pub(crate) use dense::{Factored, inverse_factor, product, solve_positive, symmetric_eigen, symmetric_power};
pub(crate) use instruction_set::InstructionSet;
pub(crate) use lanes::{Lanes, Lanes3, MAX_LANES};
pub(crate) use panels::Panels;
