//! Judging estimates against the truth.

mod bound;
mod course_error;
mod crossing;
mod difference;
mod extent;
mod gospa;
mod image;
mod matching;
mod moment_error;
mod phasor_error;
mod rmse_interval;
mod site_choice;
mod student;
mod summary;
mod transfer;
mod transport;
mod uneven_bound;

pub(crate) use bound::{position_covariances, position_variances, variances_beside, variances_by_moment};
pub(crate) use course_error::{CourseError, TrueCourses};
pub(crate) use crossing::{Crossing, Curve};
pub(crate) use difference::{ClusteredMean, Comparison, Difference};
pub(crate) use extent::{ExtentRule, ExtentScore};
pub(crate) use gospa::Gospa;
pub(crate) use image::{ImageScore, TrueCells};
pub(crate) use matching::assign;
pub(crate) use moment_error::MomentError;
pub(crate) use phasor_error::PhasorError;
pub(crate) use site_choice::{Design, Site};
pub(crate) use summary::{ErrorSample, Mean, mean_with_interval, quantile};
pub(crate) use transfer::{group_delay, unwrap_phases};
