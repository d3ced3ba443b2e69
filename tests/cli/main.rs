//! Tests of the real binary, each in a folder of its own.

mod acceptance;
mod cache;
mod check;
mod commands;
mod events;
mod fields;
mod gradients;
mod imaging;
mod localization;
mod pairings;
mod project;
mod random_sources;
mod result_folder;
mod scans;
mod shipped;
mod signals;
mod sweeps;
