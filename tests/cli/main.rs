//! Tests of the real binary, each in a folder of its own.

mod acceptance;
mod cache;
mod check;
mod commands;
mod fields;
mod localization;
mod project;
mod result_folder;
mod shipped;
mod signals;
mod sweeps;
