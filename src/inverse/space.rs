//! A source space made ready for searches: whitened, and orthonormal at each point.

use std::sync::{Arc, OnceLock};

use nalgebra::{DMatrix, Matrix3};

use super::loose::Loose;
use super::screening::Fields;
use crate::forward::{CoilRule, Directions, SpaceField};
use crate::geometry::Vec3;
use crate::linalg::Columns;
use crate::signal::{WeakDirection, Whitened};

pub(crate) struct SearchSpace {
    pub(crate) model: Whitened,
    pub(crate) field: Arc<SpaceField>,
    pub(super) neighbours: Arc<Vec<Vec<usize>>>,
    /// The model in which the fields are made orthonormal, if that is not `model`.
    normalizer: Option<Whitened>,
    /// The whitened fields, made orthonormal at each point, with `field.width` columns for each point.
    pub(super) basis: Fields,
    visible: Vec<bool>,
    /// What the fields do with a point's weakest direction. One that is dropped comes last, and has no field.
    weak_direction: WeakDirection,
    /// The prior that favours each point's own orientation, if the estimator has one.
    pub(super) loose: Option<Loose>,
    /// The values of [`Self::prior_fields`] and [`Self::even_fields`], which are found on first use.
    prior_fields: OnceLock<Fields>,
    even_fields: OnceLock<Fields>,
}

impl SearchSpace {
    /// With a `normalizer`, the fields get equal power there, and keep whatever weight `model` then gives them.
    pub(crate) fn new(
        model: Whitened,
        normalizer: Option<Whitened>,
        field: Arc<SpaceField>,
        neighbours: Arc<Vec<Vec<usize>>>,
    ) -> Self {
        let whitened = model.field(field.field.clone());
        Self::of_whitened((model, whitened), normalizer, field, neighbours)
    }

    /// The same, but without the weak directions that the model drops.
    pub(crate) fn without_weak_directions(
        model: Whitened,
        normalizer: Option<Whitened>,
        field: Arc<SpaceField>,
        neighbours: Arc<Vec<Vec<usize>>>,
    ) -> Self {
        let weak_direction = model.weak_direction;
        if weak_direction == WeakDirection::Keep || field.width < 3 {
            return Self::new(model, normalizer, field, neighbours);
        }
        let whitened = model.field(field.field.clone());
        let axes: Vec<_> = (0..field.positions.len())
            .map(|point| weak_direction.axes_to_drop(&whitened, 3 * point))
            .collect();
        let turn =
            |point: usize| axes[point].as_ref().map_or_else(|| DMatrix::identity(3, 3), |axes| axes.padded());
        let directions = field.directions.iter().zip(&axes);
        let directions =
            directions.map(|(old, axes)| axes.as_ref().map_or(*old, |axes| axes.directions(old, 3)));
        let turned = SpaceField {
            positions: field.positions.clone(),
            directions: directions.collect(),
            field: field.field.times_in_groups(3, turn),
            ..*field
        };
        let kept = whitened.times_in_groups(3, turn);
        drop(whitened);
        Self { weak_direction, ..Self::of_whitened((model, kept), normalizer, turned.into(), neighbours) }
    }

    fn of_whitened(
        (model, whitened): (Whitened, DMatrix<f64>),
        normalizer: Option<Whitened>,
        field: Arc<SpaceField>,
        neighbours: Arc<Vec<Vec<usize>>>,
    ) -> Self {
        let basis = match &normalizer {
            None => whitened.orthonormal_in_groups(field.width, None),
            Some(normalizer) => {
                normalizer.field(field.field.clone()).orthonormal_in_groups(field.width, Some(&whitened))
            }
        };
        let is_visible = |point: usize| {
            (0..field.width)
                .any(|direction| basis.col(point * field.width + direction).iter().any(|&value| value != 0.0))
        };
        Self {
            visible: (0..field.positions.len()).map(is_visible).collect(),
            basis: Fields::new(basis, &field.positions),
            model,
            field,
            neighbours,
            normalizer,
            weak_direction: WeakDirection::Keep,
            loose: None,
            prior_fields: OnceLock::new(),
            even_fields: OnceLock::new(),
        }
    }

    /// The whitened fields of a dipole along the `directions`, and the matrix that turned them if its weakest was dropped.
    fn field_at(&self, position: &Vec3, directions: &Directions) -> (DMatrix<f64>, Option<DMatrix<f64>>) {
        let field = self.model.lead_field(&[(*position, *directions)], CoilRule::Full);
        match (directions.len() == 3).then(|| self.weak_direction.axes_to_drop(&field, 0)).flatten() {
            Some(axes) => (field.times(&axes.padded()), Some(axes.padded())),
            None => (field, None),
        }
    }

    /// The scan's fields at any position, and the map from the directions' own fields to them.
    pub(super) fn basis_at(&self, position: &Vec3, directions: &Directions) -> (DMatrix<f64>, DMatrix<f64>) {
        let (mut basis, turn) = self.field_at(position, directions);
        let map = match &self.normalizer {
            None => basis.orthonormalize(),
            Some(normalizer) => {
                let field = normalizer.lead_field(&[(*position, *directions)], CoilRule::Full);
                let map = turn.iter().fold(field, |field, turn| field.times(turn)).orthonormalize();
                basis = basis.times(&map);
                map
            }
        };
        (basis, turn.iter().fold(map, |map, turn| turn * map))
    }

    /// The directions of a dipole that has left `point` for `position`, with their whitened fields. As at the points, a
    /// direction that is dropped comes last and has no field.
    pub(super) fn field_near(&self, point: usize, position: &Vec3) -> (Directions, DMatrix<f64>) {
        let directions = self.directions_near(point, position);
        let (field, turn) = self.field_at(position, &directions);
        let turned = turn.map(|turn| {
            let [first, second] = [0, 1].map(|axis| directions.matrix() * turn.column(axis));
            Directions::new(&[first, second, first.cross(&second)])
        });
        (turned.unwrap_or(directions), field)
    }

    /// This space under a loose prior, if there is a `share` for the variance across the points' orientations. Each point's
    /// directions must then be its orientation and two across it.
    pub(crate) fn loosened(self, share: Option<f64>) -> Self {
        Self { loose: share.map(Loose::new), ..self }
    }

    /// The relative prior deviations of a point's directions, as a diagonal matrix.
    pub(super) fn deviations(&self) -> DMatrix<f64> {
        let width = self.field.width;
        self.loose.as_ref().map_or_else(|| DMatrix::identity(width, width), |loose| loose.deviations.clone())
    }

    /// The whitened fields of moments that have those deviations.
    pub(super) fn prior_fields(&self) -> &Fields {
        self.prior_fields.get_or_init(|| {
            let lead = self.model.field(self.field.field.clone());
            let loosened =
                self.loose.as_ref().map(|loose| lead.times_in_groups(3, |_| loose.deviations.clone()));
            Fields::new(loosened.unwrap_or(lead), &self.field.positions)
        })
    }

    /// Fields that give every point the same power, so that depth is no handicap. They are the orthonormal bases, unless
    /// the prior is loose.
    pub(super) fn even_fields(&self) -> &Fields {
        if self.loose.is_none() {
            return &self.basis;
        }
        let fields = self.prior_fields();
        let to_unit_power = |point: usize| {
            let of_point = fields.pick_columns(self.columns_of(point));
            let power = of_point.inner(&of_point).symmetric_eigenvalues().max();
            DMatrix::identity(3, 3) * if power > 0.0 { power.sqrt().recip() } else { 0.0 }
        };
        self.even_fields
            .get_or_init(|| Fields::new(fields.times_in_groups(3, to_unit_power), &self.field.positions))
    }

    /// The matrix from the coefficients of a point's [`Self::even_fields`] to moments along its directions.
    pub(super) fn even_map(&self, point: usize) -> DMatrix<f64> {
        self.loose
            .as_ref()
            .map_or_else(|| self.moment_map(point), |loose| loose.at_unit_power(&self.point_field(point)))
    }

    /// For each point, how much a loose prior's precision exceeds the identity. Returns None if the prior is not loose.
    pub(super) fn loose_excesses(&self) -> Option<&[Matrix3<f64>]> {
        let loose = self.loose.as_ref()?;
        let excess = |point: usize| loose.excess(&self.point_basis(point), &self.point_field(point));
        Some(loose.excesses.get_or_init(|| (0..self.len()).map(excess).collect()))
    }

    /// The coordinates in the point's basis of the field of these moments.
    pub(super) fn in_basis(&self, point: usize, moments: DMatrix<f64>) -> DMatrix<f64> {
        self.point_basis(point).inner(&self.point_field(point)) * moments
    }

    pub(crate) fn len(&self) -> usize {
        self.field.positions.len()
    }

    /// The share of its residual in the whitened `data` with which a point is credited if it has lost its weakest
    /// direction, to make up for the [noise](WeakDirection::handicap) that other points take up with theirs.
    pub(super) fn credit(&self, data: &DMatrix<f64>) -> f64 {
        1.0 - self.weak_direction.handicap(1, data.nrows().saturating_sub(3), data.ncols()).recip()
    }

    /// Whether the point makes any field.
    pub(crate) fn is_visible(&self, point: usize) -> bool {
        self.visible[point]
    }

    fn columns_of(&self, point: usize) -> std::ops::Range<usize> {
        point * self.field.width..(point + 1) * self.field.width
    }

    pub(super) fn point_basis(&self, point: usize) -> DMatrix<f64> {
        self.basis.pick_columns(self.columns_of(point))
    }

    /// The whitened fields of unit moments along the point's directions.
    pub(super) fn point_field(&self, point: usize) -> DMatrix<f64> {
        self.model.field(self.field.field.pick_columns(self.columns_of(point)))
    }

    /// The matrix from coordinates in the point's basis to moments along its directions. If several moments make one
    /// field, as under a loose prior in a sphere, it gives the most probable.
    pub(super) fn moment_map(&self, point: usize) -> DMatrix<f64> {
        match &self.loose {
            None => self.point_field(point).orthonormalize(),
            Some(loose) => loose.moment_map(&self.point_basis(point), &self.point_field(point)),
        }
    }

    /// The directions of a dipole that has left `point` for `position`.
    pub(super) fn directions_near(&self, point: usize, position: &Vec3) -> Directions {
        if self.field.is_fixed {
            self.field.directions[point]
        } else {
            self.model.visibility().basis(position)
        }
    }

    /// The length of each point's product with one whitened pattern.
    pub(crate) fn products(&self, pattern: &DMatrix<f64>) -> Vec<f64> {
        let products = pattern.inner(&self.basis);
        let length = |values: &[f64]| values.iter().map(|value| value * value).sum::<f64>().sqrt();
        products.as_slice().chunks_exact(self.field.width * pattern.ncols()).map(length).collect()
    }
}
