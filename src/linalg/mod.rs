//! Dense linear algebra: products and decompositions of nalgebra's matrices, by faer or by kernels that are faster than it.

mod columns;
mod compact_order;
mod dense;
mod exact;
mod lu;
mod panels;
mod products;
pub(crate) mod raw;
mod row_sums;
mod small;

pub(crate) use columns::{Columns, MANY};
pub(crate) use compact_order::compact_order;
pub(crate) use dense::{
    inverse_factor, left_singular, product, qr, solve_positive, symmetric_eigen, symmetric_power,
};
pub(crate) use exact::is_exact;
pub(crate) use lu::{Factorable, Factored, Lu};
pub(crate) use panels::Panels;
pub(crate) use products::Dot;
pub(crate) use row_sums::{GROUP, Row, add_row_sums};
pub(crate) use small::{inner, quadratic_form};
