//! The lead field of a source space.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::source_space::{SourceSpace, SpacePoint};
use crate::forward::{CoilRule, Directions, Forward};
use crate::geometry::{Vec3, tangents};
use crate::linalg::Columns;

/// Which moments the points of a space may have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Freedom {
    /// A moment may have any direction that the sensors can see.
    Free,
    /// A moment lies along its point's orientation, which every point must have.
    Fixed,
    /// A moment has three directions: its point's orientation, and then two at right angles to it.
    AboutOrientation,
}

/// The lead field of a space at the bare sensors, along only the directions that they can see.
#[derive(Serialize, Deserialize)]
pub(crate) struct SpaceField {
    pub(crate) positions: Vec<Vec3>,
    /// For each point: its fixed orientation, or a basis of the visible moments.
    pub(crate) directions: Vec<Directions>,
    /// How many directions each point has.
    pub(crate) width: usize,
    pub(crate) is_fixed: bool,
    /// The lead field, with `width` columns for each point. They are zero where the point makes no field.
    #[serde(with = "crate::linalg::raw::matrix")]
    pub(crate) field: DMatrix<f64>,
}

impl SpaceField {
    pub(crate) fn new(forward: &Forward, space: &SourceSpace, freedom: Freedom) -> Self {
        let is_fixed = freedom == Freedom::Fixed;
        let place = |point: &SpacePoint| {
            let directions = match (freedom, point.orientation) {
                (Freedom::Fixed, Some(orientation)) => Directions::new(&[orientation]),
                (Freedom::AboutOrientation, Some(orientation)) => {
                    let [first, second] = tangents(&orientation);
                    Directions::new(&[orientation, first, second])
                }
                _ => forward.visibility.basis(&point.position),
            };
            (point.position, directions)
        };
        let placed: Vec<(Vec3, Directions)> = space.points.iter().map(place).collect();
        let mut field = forward.lead_field(&placed, CoilRule::Full);
        let width = placed[0].1.len();
        for (point, (position, directions)) in placed.iter().enumerate() {
            // What is left of a silent column is rounding error, which normalizing would blow up.
            if forward.visibility.part(position, &directions.matrix()).norm() == 0.0 {
                (0..width).for_each(|direction| field.col_mut(point * width + direction).fill(0.0));
            }
        }
        let (positions, directions) = placed.into_iter().unzip();
        Self { positions, directions, width, is_fixed, field }
    }

    /// From a column for each direction of each point, makes one for the x, y and z of each point.
    pub(crate) fn along_axes(&self, lead: &DMatrix<f64>) -> DMatrix<f64> {
        let mut fields = DMatrix::zeros(lead.nrows(), 3 * self.positions.len());
        for (point, directions) in self.directions.iter().enumerate() {
            let of_point = lead.select_groups(self.width, &[point]) * directions.matrix().transpose();
            fields.columns_mut(3 * point, 3).copy_from(&of_point);
        }
        fields
    }
}
