//! The points that an iterative method still considers, with their fields.
//!
//! While the points of a large space are many, their fields stay where the space has them and the products come from its
//! [`Screen`]. That is enough to tell which points to drop. Whatever is reported comes from exact products.

use std::cell::OnceCell;

use nalgebra::DMatrix;

use super::{Activity, Problem};
use crate::inverse::screening::{Fields, Screen};
use crate::linalg::Columns;

/// The sketch pays while there are more than 4 fields for each channel.
const SKETCHED_CROWD: usize = 4;
/// A screened [`Dictionary::outer`] is positive definite, with room to spare, once this share of its trace is added.
pub(super) const SCREENED_RIDGE: f64 = 2e-6;
/// A sketched one serves if λ² is at least this share of its trace, since that hides its errors.
const SKETCH_RIDGE: f64 = 2e-5;

/// How the fields of a dictionary are scaled.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FieldScale {
    /// Each point's fields are orthonormal, or under a loose prior of equal power, so that depth is no handicap.
    Orthonormal,
    /// The fields are those of unit moments, at a common scale.
    UnitMoments,
}

pub(super) struct Dictionary<'a> {
    pub(super) points: Vec<usize>,
    pub(super) width: usize,
    /// The fields of every point, considered or not.
    source: &'a Fields,
    /// The factor on the fields of each of `points`.
    scales: Vec<f64>,
    fields: OnceCell<DMatrix<f64>>,
    pub(super) data: DMatrix<f64>,
    /// The data's energy in directions that have been dropped, since no field reaches them.
    pub(super) outside: f64,
    /// The common factor on the fields, if they are those of unit moments.
    moment_scale: Option<f64>,
    /// Whether [`Self::regularized`] may try the sketch.
    pub(super) may_sketch: bool,
}

impl<'a> Dictionary<'a> {
    /// Makes the dictionary of all points that make a field.
    pub(super) fn new(problem: &Problem<'a>, scale: FieldScale) -> Self {
        let space = problem.space;
        let normalize = scale == FieldScale::Orthonormal;
        let source = if normalize { space.even_fields() } else { space.prior_fields() };
        let moment_scale = (!normalize).then(|| {
            (source.ncols() as f64 / source.energies().iter().sum::<f64>().max(f64::MIN_POSITIVE)).sqrt()
        });
        let visible = (0..space.len()).filter(|&point| space.is_visible(point));
        let scaled = visible.map(|point| (point, moment_scale.unwrap_or(1.0)));
        Self { moment_scale, ..Self::of(source, space.field.width, scaled, problem.data.clone()) }
    }

    /// Makes a dictionary from some groups of `width` fields, each given by its rising number and a factor.
    pub(super) fn of(
        source: &'a Fields,
        width: usize,
        groups: impl Iterator<Item = (usize, f64)>,
        data: DMatrix<f64>,
    ) -> Self {
        let (points, scales) = groups.unzip();
        Self {
            points,
            width,
            source,
            scales,
            fields: OnceCell::new(),
            data,
            outside: 0.0,
            moment_scale: None,
            may_sketch: true,
        }
    }

    /// The dictionary of the marked points of this screened one.
    pub(super) fn part(&self, marks: &[bool]) -> Self {
        let groups = (0..marks.len())
            .filter(|&index| marks[index])
            .map(|index| (self.points[index], self.scales[index]));
        Self {
            moment_scale: self.moment_scale,
            ..Self::of(self.source, self.width, groups, self.data.clone())
        }
    }

    /// The number of fields.
    pub(super) fn count(&self) -> usize {
        self.points.len() * self.width
    }

    /// The whitened fields, with `width` columns for each point. Once they have been asked for, all products are exact.
    pub(super) fn fields(&self) -> &DMatrix<f64> {
        self.fields
            .get_or_init(|| self.weighted(self.source.select_groups(self.width, &self.points), &self.scales))
    }

    fn weighted(&self, mut fields: DMatrix<f64>, weights: &[f64]) -> DMatrix<f64> {
        for column in 0..fields.ncols() {
            fields.scale_column(column, weights[column / self.width]);
        }
        fields
    }

    /// The screen that gives the products, while there are more fields than channels and none has been asked for.
    pub(super) fn screen(&self) -> Option<Screen<'a>> {
        self.source.screen().filter(|_| self.fields.get().is_none() && self.count() > self.source.nrows())
    }

    /// Makes all further products exact, and tells whether the earlier ones were too.
    pub(super) fn make_exact(&mut self) -> bool {
        let was_exact = self.screen().is_none();
        self.fields();
        was_exact
    }

    /// The places of the fields in the source.
    fn columns(&self) -> Vec<usize> {
        self.points.iter().flat_map(|point| point * self.width..(point + 1) * self.width).collect()
    }

    /// The product `A Aᵀ`, where A has each point's fields times its weight.
    pub(super) fn outer(&self, weights: &[f64]) -> DMatrix<f64> {
        match self.screen() {
            Some(screen) => screen.outer(&self.columns(), &self.of_each_field(weights)),
            None => self.weighted(self.fields().clone(), weights).outer(),
        }
    }

    /// Hands `solve` that product in the cheapest form whose errors are hidden by the λ² that it returns. Gives λ², the solution
    /// and the product. Returns None if only an exact product will do, which the next call then has.
    pub(super) fn regularized<T>(
        &mut self,
        weights: &[f64],
        solve: impl Fn(&Self, &DMatrix<f64>) -> (f64, T),
    ) -> Option<((f64, T), DMatrix<f64>)> {
        let solved = |matrix: DMatrix<f64>| (solve(self, &matrix), matrix);
        let hides = |((lambda2, _), matrix): &((f64, T), DMatrix<f64>), share: f64| {
            *lambda2 >= share * matrix.trace()
        };
        let found = self
            .screen()
            .filter(|_| self.may_sketch && self.count() > SKETCHED_CROWD * self.source.nrows())
            .map(|screen| solved(screen.sketched_outer(&self.columns(), &self.of_each_field(weights))))
            .filter(|found| hides(found, SKETCH_RIDGE))
            .unwrap_or_else(|| solved(self.outer(weights)));
        self.may_sketch &= hides(&found, SKETCH_RIDGE);
        (hides(&found, SCREENED_RIDGE) || self.make_exact()).then_some(found)
    }

    /// The factor on each field in the source, if its point has this weight.
    fn of_each_field(&self, weights: &[f64]) -> Vec<f64> {
        weights.iter().zip(&self.scales).flat_map(|(a, b)| std::iter::repeat_n(a * b, self.width)).collect()
    }

    /// The products of the fields with the `probes`, with a row for each field.
    pub(super) fn products(&self, probes: &DMatrix<f64>) -> DMatrix<f64> {
        let Some(screen) = self.screen() else { return self.fields().inner(probes) };
        let mut values = Vec::with_capacity(self.count() * probes.ncols());
        let mut scales = self.scales.iter();
        screen.products(probes, (&self.columns(), self.width), |products| {
            values.extend(
                scales.next().into_iter().flat_map(|scale| products.iter().map(move |value| value * scale)),
            )
        });
        DMatrix::from_row_slice(self.count(), probes.ncols(), &values)
    }

    /// For each point, the sum of the squares of its fields' products with the `probes`.
    pub(super) fn energies(&self, probes: &DMatrix<f64>) -> Vec<f64> {
        let Some(screen) = self.screen() else {
            return self.blocks(&self.products(probes)).map(|block| block.norm_squared()).collect();
        };
        let energies = screen.energies(probes, (&self.columns(), self.width));
        energies.into_iter().zip(&self.scales).map(|(energy, scale)| energy * scale * scale).collect()
    }

    /// For each point, the least and the most that [`Self::energies`] can be, by the source's sketch.
    pub(super) fn energy_bounds(&self, screen: Screen, probes: &DMatrix<f64>) -> Vec<[f64; 2]> {
        let lengths = screen.sketched_lengths(probes, self.width);
        let error = Screen::SKETCH_ERROR * probes.energy().sqrt();
        let bounds = |((&point, scale), energy): ((&usize, &f64), f64)| {
            let length = scale * lengths[point];
            let error = error * energy.sqrt();
            [(length - error).max(0.0).powi(2), (length + error).powi(2)]
        };
        self.points.iter().zip(&self.scales).zip(self.field_energies()).map(bounds).collect()
    }

    /// For each point, the sum of its fields' squared lengths.
    pub(super) fn field_energies(&self) -> impl Iterator<Item = f64> {
        let energies = self.source.energies();
        let of_point = |point: usize| energies[point * self.width..][..self.width].iter().sum::<f64>();
        self.points.iter().zip(&self.scales).map(move |(&point, scale)| scale * scale * of_point(point))
    }

    /// Keeps the marked points, and their `entries`. Once their fields span far fewer directions than there
    /// are channels, the problem moves into that span.
    pub(super) fn retain<T>(&mut self, keep: &[bool], entries: &mut Vec<T>) {
        if keep.iter().all(|&keep| keep) {
            return;
        }
        keep_marked(&mut self.points, keep);
        keep_marked(&mut self.scales, keep);
        keep_marked(entries, keep);
        let Some(fields) = self.fields.get_mut() else { return };
        let columns: Vec<usize> = (0..fields.ncols()).filter(|column| keep[column / self.width]).collect();
        *fields = fields.pick_columns(columns.into_iter());
        if (1..fields.nrows() / 2).contains(&fields.ncols()) {
            let mut span = fields.clone();
            span.orthonormalize();
            let inside = self.data.project_out(&span);
            self.outside += self.data.energy();
            (*fields, self.data) = (span.inner(fields), inside);
        }
    }

    /// Splits a matrix with one row for each field into one block for each point.
    pub(super) fn blocks<'m>(
        &self,
        matrix: &'m DMatrix<f64>,
    ) -> impl Iterator<Item = nalgebra::DMatrixView<'m, f64>> + use<'m> {
        let width = self.width;
        (0..self.points.len()).map(move |index| matrix.rows(index * width, width))
    }

    /// Turns one block of coefficients for each point into coordinates in the points' orthonormal bases.
    pub(super) fn activity(&self, problem: &Problem, coefficients: Vec<DMatrix<f64>>) -> Activity {
        let space = problem.space;
        let in_basis = |(&point, block): (&usize, DMatrix<f64>)| match self.moment_scale {
            Some(scale) => (point, space.in_basis(point, space.deviations() * block) * scale),
            None if space.loose.is_some() => (point, space.in_basis(point, space.even_map(point) * block)),
            None => (point, block),
        };
        self.points.iter().zip(coefficients).map(in_basis).collect()
    }
}

fn keep_marked<T>(items: &mut Vec<T>, marks: &[bool]) {
    let mut marks = marks.iter();
    items.retain(|_| marks.next() == Some(&true));
}
