//! Tests of the real binary, each in a folder of its own.

mod acceptance;
mod arrays;
mod cache;
mod cache_keys;
mod check;
mod commands;
mod events;
mod fields;
mod gradients;
mod heads;
mod imaging;
mod localization;
mod noise;
mod pairings;
mod project;
mod random_sources;
mod recordings;
mod result_folder;
mod scans;
mod shipped;
mod signals;
mod steady_state;
mod sweeps;
mod transforms;
