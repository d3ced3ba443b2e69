//! Time series and their covariances in files other than FIF: signals, square matrices and source estimates.

mod signal_table;
mod square_matrix;
mod stc;

pub(crate) use signal_table::{WantedChannel, read_signals};
pub(crate) use square_matrix::read_square_matrix;
pub(crate) use stc::write_stc;
