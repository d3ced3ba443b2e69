//! What FOCUSS solves for: groups of coefficients that share a weight, and the moments that they stand for.

use std::cell::OnceCell;

use nalgebra::DMatrix;

use super::dictionary::Dictionary;
use crate::inverse::SearchSpace;
use crate::inverse::screening::Fields;

/// A component with less than this share of the mean energy is silent but for rounding error.
const SILENT: f64 = 1e-20;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Grouping {
    /// All directions of a point share a weight, so that the result does not depend on the axes.
    Point,
    /// A point's x, y and z each have their own, as in Li and Gandhi.
    Component,
}

/// Some groups by their rising numbers, and their coefficients below each other.
type Coefficients<'a> = (&'a [usize], &'a DMatrix<f64>);

pub(super) struct Unknowns<'a> {
    space: &'a SearchSpace,
    grouping: Grouping,
    /// The whitened fields along x, y and z, if each of those is a group.
    components: Option<Fields>,
    width: usize,
    /// The moment that a coefficient of 1 stands for in each group. It is None if each point's fields were made
    /// orthonormal together.
    scales: Option<Vec<f64>>,
    to_moments: Vec<OnceCell<DMatrix<f64>>>,
}

impl<'a> Unknowns<'a> {
    /// With `normalize`, each group's fields are orthonormal, so that depth is no handicap. Without it they are those
    /// of unit moments, at a common scale.
    pub(super) fn new(space: &'a SearchSpace, grouping: Grouping, normalize: bool) -> Self {
        let grouping = if space.field.is_fixed { Grouping::Point } else { grouping };
        let components: Option<Fields> = (grouping == Grouping::Component)
            .then(|| Fields::new(space.field.along_axes(space.prior_fields()), &space.field.positions));
        let (count, width) =
            components.as_ref().map_or((space.len(), space.field.width), |fields| (fields.ncols(), 1));
        let scales = (!normalize || components.is_some()).then(|| {
            let energies = components.as_ref().unwrap_or_else(|| space.prior_fields()).energies();
            let mean = energies.iter().sum::<f64>() / energies.len() as f64;
            let scale = |energy: f64| if energy > SILENT * mean { energy.sqrt().recip() } else { 0.0 };
            (0..count)
                .map(|group| scale(if normalize { energies[group] } else { mean }))
                .collect::<Vec<f64>>()
        });
        Self { space, grouping, components, width, scales, to_moments: vec![OnceCell::new(); count] }
    }

    /// The dictionary of the groups that make a field, with this data. Its points are the groups' numbers.
    pub(super) fn dictionary(&self, data: DMatrix<f64>) -> Dictionary<'_> {
        let fields = match (&self.components, &self.scales) {
            (Some(components), _) => components,
            (None, Some(_)) => self.space.prior_fields(),
            (None, None) => self.space.even_fields(),
        };
        let visible = (0..self.to_moments.len()).filter(|&group| self.space.is_visible(self.point_of(group)));
        let scaled = visible.map(|group| (group, self.scales.as_ref().map_or(1.0, |scales| scales[group])));
        Dictionary::of(fields, self.width, scaled, data)
    }

    pub(super) fn point_of(&self, group: usize) -> usize {
        if self.grouping == Grouping::Component { group / 3 } else { group }
    }

    /// The matrix from a group's coefficients to moments along its point's directions.
    pub(super) fn to_moment(&self, group: usize) -> &DMatrix<f64> {
        self.to_moments[group].get_or_init(|| match (&self.scales, self.grouping) {
            (None, _) => self.space.even_map(group),
            (Some(scales), Grouping::Point) => self.space.deviations() * scales[group],
            (Some(scales), Grouping::Component) => {
                let directions = &self.space.field.directions[group / 3];
                DMatrix::from_fn(directions.len(), 1, |row, _| directions[row][group % 3] * scales[group])
            }
        })
    }

    /// The norm of the change in the groups' moments. The later groups must be among the earlier ones.
    pub(super) fn distance(&self, (groups, earlier): Coefficients, (left, later): Coefficients) -> f64 {
        let mut change = earlier.clone();
        for (index, group) in left.iter().enumerate() {
            let place = groups.partition_point(|other| other < group);
            let mut block = change.rows_mut(place * self.width, self.width);
            block -= later.rows(index * self.width, self.width);
        }
        let square = |(place, &group): (usize, &usize)| {
            let block = change.rows(place * self.width, self.width);
            match &self.scales {
                Some(scales) if self.space.loose.is_none() => block.norm_squared() * scales[group].powi(2),
                _ => (self.to_moment(group) * block).norm_squared(),
            }
        };
        groups.iter().enumerate().map(square).sum::<f64>().sqrt()
    }
}
