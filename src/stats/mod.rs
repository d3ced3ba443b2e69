//! Judging estimates against the truth.

mod bound;
mod matching;
mod moment_error;
mod summary;

pub(crate) use bound::position_variances;
pub(crate) use matching::assign;
pub(crate) use moment_error::MomentError;
pub(crate) use summary::ErrorSample;
