//! For this repository's own benchmarks and fuzzer. It is no part of the interface, and may change at any time.

mod kernels;
mod parsers;
mod products;

pub use kernels::{Kernel, kernels};
pub use parsers::{parse, samples};
pub use products::{Rivals, rivals_of_faer};
