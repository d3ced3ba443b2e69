//! Judging estimates against the truth.

mod bound;
mod course_error;
mod crossing;
mod difference;
mod dropped_direction;
mod extent;
mod gospa;
mod image;
mod independence;
mod matching;
mod moment_error;
mod phasor_error;
mod rmse_interval;
mod site_choice;
mod student;
mod summary;
mod transfer;
mod transport;
mod true_activity;
mod uneven_bound;

pub(crate) use bound::{position_covariances, position_variances, variances_beside, variances_by_moment};
pub(crate) use course_error::{CourseError, TrueCourses};
pub(crate) use crossing::{Crossing, Curve};
pub(crate) use difference::{ClusteredMean, Comparison, Difference};
pub(crate) use dropped_direction::move_by_dropping;
pub(crate) use extent::{ExtentRule, ExtentScore};
pub(crate) use gospa::Gospa;
pub(crate) use image::ImageScore;
pub(crate) use independence::Independence;
pub(crate) use matching::assign;
pub(crate) use moment_error::MomentError;
pub(crate) use phasor_error::PhasorError;
pub(crate) use site_choice::{Design, Setting, Site};
pub(crate) use summary::{ErrorSample, Mean, mean_with_interval, quantile};
pub(crate) use transfer::{group_delay, unwrap_phases};
pub(crate) use true_activity::{Cells, TrueActivity, TruePart};
