//! Stages that add noise to data, and its covariance to the data's model.

mod white;

pub(super) use white::White;
