//! Vector code: the choice of instruction set, and arithmetic on its registers.

mod instruction_set;
mod lanes;
mod real;

pub(crate) use instruction_set::InstructionSet;
pub(crate) use lanes::{Lanes, Lanes3, MAX_LANES, MAX_SINGLE_LANES};
pub(crate) use real::Real;
