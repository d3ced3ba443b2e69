//! Vector code: the choice of instruction set, and the dense products that inner loops run on.

mod columns;
mod instruction_set;
mod lanes;
mod panels;

pub(crate) use columns::Columns;
pub(crate) use instruction_set::InstructionSet;
pub(crate) use lanes::{Lanes, Lanes3, MAX_LANES};
pub(crate) use panels::Panels;
