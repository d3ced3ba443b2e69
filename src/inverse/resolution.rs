//! The resolution matrix R of a linear estimator: its filters times the lead field (Hauk, Wakeman and Henson 2011).
//!
//! A column of R is the point spread of one source. A row is the cross-talk into one point: how much of each source shows
//! in its estimate. R has a value for each pair of points, so it is never held whole.

use nalgebra::{DMatrix, DVector};
use pulp::{Simd, WithSimd};
use serde::{Deserialize, Serialize};

use super::{InverseOperator, SearchSpace};
use crate::geometry::Vec3;
use crate::linalg::{Columns, Panels, is_exact};
use crate::simd::{InstructionSet, Lanes, Lanes3};

/// The side, in points, of the square tiles in which R is made. A tile fits into the processor's cache.
const TILE: usize = 256;
/// The number of points whose rows and columns of R show whether it is symmetric but for a factor on each row.
const PROBES: usize = 16;
/// A row and a column that differ by less than this share are the same.
const ROUNDING: f64 = 1e-8;
/// Single precision holds the squared products of columns that are at least this share as long as the longest.
const SHORTEST: f64 = 1e-6;

pub(crate) struct Resolution {
    positions: Vec<Vec3>,
    /// R is `filtersᵀ fields`. Each has the same number of columns for every point.
    filters: DMatrix<f64>,
    fields: DMatrix<f64>,
}

/// How a row or a column of R lies about its own point, in metres.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct ResolutionMetrics {
    /// The distance to the highest point.
    pub(crate) peak_error: f64,
    /// The root mean square distance, weighted by the squares of the values.
    pub(crate) spread: f64,
}

/// The sums over the squares of one row or column.
#[derive(Clone, Copy, Default)]
struct Sums {
    total: f64,
    /// The sum with each square times its squared distance.
    moment: f64,
    /// The greatest square, and its point.
    peak: (f32, usize),
}

impl Resolution {
    pub(crate) fn new(space: &SearchSpace, operator: &InverseOperator) -> Self {
        let whitened = || space.model.field(space.field.field.clone());
        let fields = operator.front.as_ref().map_or_else(whitened, |front| front.lead_field());
        let filters = operator.filters.clone();
        let positions = space.field.positions.clone();
        Self { positions, filters, fields }
    }

    /// The metrics of each point's map, pooled over its directions. It is None for a point that makes no field.
    pub(crate) fn point_spreads(&self) -> Vec<Option<ResolutionMetrics>> {
        self.metrics(&self.fields, &self.filters)
    }

    /// The metrics of the cross-talk into each point. It is None for a point without a filter.
    pub(crate) fn cross_talks(&self) -> Vec<Option<ResolutionMetrics>> {
        self.metrics(&self.filters, &self.fields)
    }

    /// For each point, the metrics of the products of its columns in `sources` with every point's in `others`.
    fn metrics(&self, sources: &DMatrix<f64>, others: &DMatrix<f64>) -> Vec<Option<ResolutionMetrics>> {
        if is_exact() { self.point_by_point(sources, others) } else { self.in_tiles(sources, others) }
    }

    /// The metrics by their definition, in double precision.
    fn point_by_point(
        &self,
        sources: &DMatrix<f64>,
        others: &DMatrix<f64>,
    ) -> Vec<Option<ResolutionMetrics>> {
        let count = self.positions.len();
        let of_point = |(point, center): (usize, &Vec3)| {
            let products = sources.select_groups(sources.ncols() / count, &[point]).inner(others);
            let each = products.as_slice().chunks_exact(products.len() / count);
            let squares =
                DVector::from_iterator(count, each.map(|run| run.iter().map(|x| x * x).sum::<f64>()));
            let distance = |other: usize| (self.positions[other] - center).norm();
            let moment: f64 = (0..count).map(|other| squares[other] * distance(other).powi(2)).sum();
            (squares.sum() > 0.0).then(|| ResolutionMetrics {
                peak_error: distance(squares.imax()),
                spread: (moment / squares.sum()).sqrt(),
            })
        };
        self.positions.iter().enumerate().map(of_point).collect()
    }

    /// The same metrics from tiles of R in single precision.
    fn in_tiles(&self, sources: &DMatrix<f64>, others: &DMatrix<f64>) -> Vec<Option<ResolutionMetrics>> {
        let count = self.positions.len();
        let is_fixed = sources.ncols() == count && others.ncols() == count;
        // With scales that make the products symmetric, only half of the tiles are computed.
        let scales = is_fixed.then(|| symmetric_scales(sources, others)).flatten();
        let [source_width, other_width] = [sources, others].map(|columns| columns.ncols() / count);
        // Single precision has a narrow range, so both sides are brought to unit energy. A point's metrics do not depend on
        // the scale of its own columns.
        let to_unit = |columns: &DMatrix<f64>| columns.energy().sqrt().max(f64::MIN_POSITIVE).recip();
        let is_symmetric = scales.is_some();
        let scales = scales.unwrap_or_else(|| {
            (0..count).map(|point| to_unit(&sources.select_groups(source_width, &[point]))).collect()
        });
        let common = to_unit(others);
        let mut single = Vec::with_capacity(others.nrows() * others.ncols());
        for index in 0..others.ncols() {
            single.extend(others.col(index).iter().map(|value| (value * common) as f32));
        }
        let batches: Vec<&[f32]> = single.chunks(TILE * other_width * others.nrows()).collect();
        let mut sums = vec![Sums::default(); count];
        let mut tile = vec![[0.0; TILE]; TILE];
        for first in (0..count).step_by(TILE) {
            let points = first..count.min(first + TILE);
            let pack = |direction: usize| {
                let mut panels = Panels::zeros(sources.nrows(), TILE);
                for point in points.clone() {
                    panels.set_column(
                        point - first,
                        sources.col(point * source_width + direction),
                        scales[point],
                    );
                }
                panels
            };
            let directions: Vec<Panels> = (0..source_width).map(pack).collect();
            for start in (if is_symmetric { first } else { 0 }..count).step_by(TILE) {
                tile.fill([0.0; TILE]);
                for panels in &directions {
                    panels.add_energies(batches[start / TILE], other_width, tile.as_flattened_mut());
                }
                self.add_tile(&mut sums, [first, start], &tile, is_symmetric && start > first);
            }
        }
        let metrics = |(sums, center): (Sums, &Vec3)| {
            let peak_error = (self.positions[sums.peak.1] - center).norm();
            (sums.total > 0.0)
                .then(|| ResolutionMetrics { peak_error, spread: (sums.moment / sums.total).sqrt() })
        };
        sums.into_iter().zip(&self.positions).map(metrics).collect()
    }

    /// Adds to the sums of the points from `first` on. The tile has a row of their squares for each of the points from `start` on.
    /// If it `is_mirrored`, each row is also added to that point's own sums.
    fn add_tile(
        &self,
        sums: &mut [Sums],
        [first, start]: [usize; 2],
        tile: &[[f32; TILE]],
        is_mirrored: bool,
    ) {
        let columns = [0, 1, 2].map(|axis| {
            std::array::from_fn(|lane| self.positions.get(first + lane).map_or(0.0, |at| at[axis] as f32))
        });
        let others = &self.positions[start..self.positions.len().min(start + TILE)];
        let tile = &tile[..others.len()];
        let [of_columns, of_rows] =
            InstructionSet::active().run(TileSums { columns: &columns, others, tile });
        for (lane, sums) in sums[first..].iter_mut().take(TILE).enumerate() {
            let place = |peak| start + tile.iter().rposition(|row| row[lane] == peak).unwrap_or(0);
            sums.add(of_columns.each_ref().map(|all| all[lane]), place);
        }
        for (index, (sums, row)) in sums[start..].iter_mut().zip(tile).enumerate().filter(|_| is_mirrored) {
            let place = |peak| first + row.iter().rposition(|&square| square == peak).unwrap_or(0);
            sums.add(of_rows.each_ref().map(|all| all[index]), place);
        }
    }
}

impl Sums {
    /// Takes in the sums over some more squares. `place` finds the point of the greatest of them.
    fn add(&mut self, [total, moment, peak]: [f32; 3], place: impl Fn(f32) -> usize) {
        self.total += f64::from(total);
        self.moment += f64::from(moment);
        if peak >= self.peak.0 {
            self.peak = (peak, place(peak));
        }
    }
}

/// The kernel that gives the totals, the moments and the peaks of a tile's columns, and then those of its rows.
struct TileSums<'a> {
    /// The x, y and z of the columns' points.
    columns: &'a [[f32; TILE]; 3],
    /// The rows' points.
    others: &'a [Vec3],
    tile: &'a [[f32; TILE]],
}

impl WithSimd for TileSums<'_> {
    type Output = [[[f32; TILE]; 3]; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let [mut of_columns, mut of_rows] = [[[0.0; TILE]; 3]; 2];
        for (row, (squares, position)) in self.tile.iter().zip(self.others).enumerate() {
            let position = Lanes3::splat(simd, position);
            let [mut total, mut moment, mut peak] = [Lanes::splat(simd, 0.0_f32); 3];
            for part in 0..TILE / S::F32_LANES {
                let square = Lanes::load(simd, squares, part);
                let offset = Lanes3::load(simd, self.columns, part) - position;
                let weighted = square * offset.dot(offset);
                let Lanes3([totals, moments, peaks]) = Lanes3::load(simd, &of_columns, part);
                (totals + square).store(&mut of_columns[0], part);
                (moments + weighted).store(&mut of_columns[1], part);
                peaks.max(square).store(&mut of_columns[2], part);
                (total, moment, peak) = (total + square, moment + weighted, peak.max(square));
            }
            (of_rows[0][row], of_rows[1][row], of_rows[2][row]) = (total.sum(), moment.sum(), peak.largest());
        }
        [of_columns, of_rows]
    }
}

/// A factor for each column of `sources` that makes `sourcesᵀ others` symmetric, and the longest of those columns of unit length. There
/// are such factors for fixed orientations whenever the prior does not couple the points.
fn symmetric_scales(sources: &DMatrix<f64>, others: &DMatrix<f64>) -> Option<Vec<f64>> {
    let count = sources.ncols();
    let lengths = |columns: &DMatrix<f64>| {
        Vec::from_iter((0..count).map(|index| columns.column_dot(index, index).sqrt()))
    };
    let (source_lengths, other_lengths) = (lengths(sources), lengths(others));
    let visible: Vec<usize> =
        (0..count).filter(|&point| source_lengths[point] * other_lengths[point] > 0.0).collect();
    let probes: Vec<usize> = visible.iter().copied().step_by((visible.len() / PROBES).max(1)).collect();
    let &anchor = probes.first()?;
    let mut rows = sources.pick_columns(probes.iter().copied()).inner(others);
    let columns = others.pick_columns(probes.iter().copied()).inner(sources);
    for index in 0..probes.len() {
        let scale = columns[(index, anchor)] / rows[(index, anchor)];
        rows.row_mut(index).scale_mut(scale);
    }
    let scale = |point: usize| {
        let (row, column) = (rows.column(point), columns.column(point));
        let scale = if source_lengths[point] > 0.0 { row.dot(&column) / column.norm_squared() } else { 1.0 };
        (scale != 0.0 && (column * scale - row).norm() <= ROUNDING * row.norm()).then_some(scale)
    };
    let scales: Vec<f64> = (0..count).map(scale).collect::<Option<_>>()?;
    let scaled: Vec<f64> =
        scales.iter().zip(source_lengths).map(|(scale, length)| scale.abs() * length).collect();
    let longest = |lengths: &[f64]| lengths.iter().copied().fold(0.0, f64::max);
    let is_in_range = |lengths: &[f64]| {
        let least = SHORTEST * longest(lengths);
        visible.iter().all(|&point| lengths[point] >= least)
    };
    let to_unit = longest(&scaled).recip();
    (is_in_range(&scaled) && is_in_range(&other_lengths))
        .then(|| scales.iter().map(|scale| scale * to_unit).collect())
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    #[test]
    fn tiles_give_the_metrics_of_the_whole_matrix_with_and_without_its_symmetry() {
        let count = 600;
        let positions: Vec<Vec3> = (0..count)
            .map(|point| Vec3::from_fn(|axis, _| 0.07 * ((point * (axis + 2)) as f64).sin()))
            .collect();
        let mut fields =
            DMatrix::from_fn(20, count, |row, point| 1e-9 * ((1 + row * (point + 3)).pow(2) as f64).sin());
        fields.column_mut(7).fill(0.0);
        let weighted = fields.map_with_location(|_, point, value| value * (1 + point % 5) as f64);
        let plain = (&weighted * fields.transpose()).try_inverse().unwrap() * weighted;
        let mut coupled = plain.clone();
        coupled.set_column(301, &(plain.column(301) + 0.01 * plain.column(302)));
        for (filters, is_symmetric) in [(plain, true), (coupled, false)] {
            let squares = filters.tr_mul(&fields).map(|value| value * value);
            assert_eq!(symmetric_scales(&fields, &filters).is_some(), is_symmetric);
            let resolution = Resolution { positions: positions.clone(), filters, fields: fields.clone() };
            for (metrics, squares) in
                [(resolution.cross_talks(), squares.transpose()), (resolution.point_spreads(), squares)]
            {
                for (point, (metrics, squares)) in metrics.into_iter().zip(squares.column_iter()).enumerate()
                {
                    assert_eq!(metrics.is_none(), point == 7);
                    let Some(metrics) = metrics else { continue };
                    let distance = |other: usize| (positions[other] - positions[point]).norm();
                    let moment: f64 = (0..count).map(|other| squares[other] * distance(other).powi(2)).sum();
                    assert!((metrics.spread / (moment / squares.sum()).sqrt() - 1.0).abs() < 1e-5);
                    assert_eq!(metrics.peak_error, distance(squares.imax()));
                }
            }
        }
    }
}
