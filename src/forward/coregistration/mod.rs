//! Putting sensors on a head: electrode montages, the part of a scalp that can hold sensors, and the position of a helmet.

mod helmet;
mod montage;
mod scalp_mask;

pub(crate) use helmet::seat;
pub(crate) use montage::{Montage, crown, fitted};
pub(crate) use scalp_mask::{ScalpMask, head_frame, is_ball};
