//! Dense linear algebra: matrices laid out for vector code, their products, and decompositions.

mod columns;
mod dense;
mod panels;
mod products;
mod sketch;
mod small;
mod wide;

pub(crate) use columns::{Columns, MANY};
pub(crate) use dense::{
    Factored, Lu, gram_of_rows, inverse_factor, product, solve_positive, symmetric_eigen, symmetric_power,
    triangular_turn,
};
pub(crate) use panels::Panels;
pub(crate) use sketch::Sketch;
pub(crate) use small::{inner, quadratic_form};
pub(crate) use wide::Wide;
