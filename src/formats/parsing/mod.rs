//! What the readers of users' files share: binary numbers, text, tables and arrays, and the checks of lengths and meshes.

pub(super) mod binary;
pub(super) mod checked_mesh;
pub(super) mod length_unit;
pub(super) mod npy;
mod text;
pub(super) mod text_table;

pub(crate) use length_unit::{Note, Noted};
pub(crate) use npy::read_array;
pub(crate) use text::{
    GARBLED, counted, decode, is_garbled, joined, nearest_word, nearest_words, printable, read_limited,
};
pub(crate) use text_table::as_cell;
