//! A coarse grid through the head, and the scan that finds on it where one more dipole would help most.

use std::f64::consts::PI;
use std::sync::{Arc, OnceLock};

use nalgebra::DMatrix;

use crate::forward::{CoilRule, Forward, spread_over_cap};
use crate::geometry::Vec3;
use crate::linalg::{Columns, Panels};
use crate::signal::{WeakDirection, Whitened};

/// The spacing as a share of the distance to the nearest sensor, which is the scale on which a field changes.
const DENSITY: f64 = 0.5;
/// The finest and the coarsest spacing, as shares of the head's radius.
const SPACING_LIMITS: (f64, f64) = (0.07, 0.35);
/// The finer grid's spacing, as a share of the usual one's.
const FINER: f64 = 0.5;

/// A peak counts if it reaches this share of the best one. The grid costs a single dipole less than that.
const PEAK_SHARE: f32 = 0.65;
/// The share that a peak must reach beside other dipoles, whose moving may add much to a peak.
const FURTHER_PEAK_SHARE: f32 = 0.3;
/// Two points are neighbours if they are nearer than this share of the sum of their spacings.
const NEIGHBOUR_REACH: f64 = 0.7;
/// A point is left out if another of its shell is nearer than this share of its spacing.
const CROWDED: f64 = 0.7;
/// The radius of the first shell, just inside the surface, as a share of the head's radius.
const OUTERMOST_SHELL: f64 = 0.97;
/// The shells end at this share of the head's radius, short of the centre, where the spacing shrinks to nothing.
const INNERMOST_SHELL: f64 = 0.08;
/// The number of places on a shell at which its finest spacing is sought.
const SHELL_PROBES: usize = 200;
/// The next shell lies at most this share of a shell's radius further in, so that the deep shells are not skipped.
const LONGEST_INWARD_STEP: f64 = 0.6;
/// This ridge keeps a point that coincides with a fitted dipole from winning by rounding error.
const RIDGE: f32 = 1e-5;
/// Pivots are raised to this, since rounding error could make them zero or negative.
const LEAST_PIVOT: f32 = 1e-6;

/// Points in shells, dense near the sensors and sparse far from them, with their lead fields.
pub(crate) struct StartGrid {
    positions: Vec<Vec3>,
    neighbours: Vec<Vec<usize>>,
    /// Each point's field along each visible direction at the bare sensors.
    fields: Vec<DMatrix<f64>>,
    /// The grid for models that this one is too coarse for. It is made on first use.
    finer: OnceLock<Arc<Self>>,
}

impl StartGrid {
    pub(crate) fn new(forward: &Forward) -> Self {
        Self::with_spacing(forward, 1.0)
    }

    /// `scale` is the spacing as a share of the usual one.
    fn with_spacing(forward: &Forward, scale: f64) -> Self {
        let points = spread_points(forward, scale);
        let neighbours_of = |(index, (position, spacing)): (usize, &(Vec3, f64))| {
            let near = |(other, other_spacing): &(Vec3, f64)| {
                (position - other).norm() < NEIGHBOUR_REACH * (spacing + other_spacing)
            };
            (0..points.len()).filter(|&other| other != index && near(&points[other])).collect()
        };
        let neighbours = points.iter().enumerate().map(neighbours_of).collect();
        let positions: Vec<Vec3> = points.iter().map(|(position, _)| *position).collect();
        let field = |position: &Vec3| {
            forward.lead_field(&[(*position, forward.visibility.basis(position))], CoilRule::Full)
        };
        Self { fields: positions.iter().map(field).collect(), positions, neighbours, finer: OnceLock::new() }
    }
}

/// Positions with the spacing around each.
fn spread_points(forward: &Forward, scale: f64) -> Vec<(Vec3, f64)> {
    let (center, outer) = forward.head.extent();
    let spacing_at = |position: &Vec3| {
        let distances =
            forward.sensors.channels.iter().map(|channel| (channel.position - position).norm_squared());
        let spacing = DENSITY * distances.fold(f64::INFINITY, f64::min).sqrt();
        // Around a sphere's centre the field's pattern depends on the direction from it, however near.
        scale
            * spacing
                .clamp(SPACING_LIMITS.0 * outer, SPACING_LIMITS.1 * outer)
                .min((position - center).norm())
    };
    let mut points: Vec<(Vec3, f64)> = Vec::new();
    let mut radius = OUTERMOST_SHELL * outer;
    while radius > INNERMOST_SHELL * outer {
        let finest =
            shell(center, radius, SHELL_PROBES).map(|at| spacing_at(&at)).fold(f64::INFINITY, f64::min);
        let first = points.len();
        for position in shell(center, radius, (4.0 * PI * (radius / finest).powi(2)).ceil() as usize) {
            let spacing = spacing_at(&position);
            let crowded =
                points[first..].iter().any(|(other, _)| (position - other).norm() < CROWDED * spacing);
            if !crowded && forward.head.depth(&position) > 0.0 {
                points.push((position, spacing));
            }
        }
        radius -= finest.min(LONGEST_INWARD_STEP * radius);
    }
    // The shells can miss a region that is small or hollow.
    if points.is_empty() {
        points.push((forward.head.nearest_inside(center), outer));
    }
    points
}

fn shell(center: Vec3, radius: f64, count: usize) -> impl Iterator<Item = Vec3> {
    spread_over_cap(Vec3::z(), PI, count).map(move |direction| center + direction * radius)
}

/// The grid's whitened fields, made orthonormal at each point.
pub(super) struct Scanner {
    grid: Arc<StartGrid>,
    /// The fields, in one matrix for the first direction of all points, one for the second, and so on.
    directions: Vec<Panels>,
    /// The points that have lost their weakest direction, if others have kept it.
    narrowed: Vec<usize>,
    /// The scanner for a first dipole, if this one is too coarse for the model.
    finer: Option<Box<Self>>,
}

impl Scanner {
    pub(super) fn new(grid: Arc<StartGrid>, model: &Whitened) -> Self {
        let count = grid.fields.iter().map(DMatrix::ncols).max().unwrap_or(0);
        let mut directions: Vec<_> =
            (0..count).map(|_| Panels::zeros(model.rank(), grid.positions.len())).collect();
        let mut narrowed = Vec::new();
        for (point, field) in grid.fields.iter().enumerate() {
            let position = grid.positions[point];
            let mut placed = [(position, model.visibility().basis(&position))];
            let mut basis = model.weak_direction.restrict_field(model.field(field.clone()), &mut placed);
            basis.orthonormalize();
            narrowed.extend((basis.ncols() < field.ncols()).then_some(point));
            for (index, panels) in directions.iter_mut().enumerate().take(basis.ncols()) {
                panels.set_column(point, basis.col(index), 1.0);
            }
        }
        if narrowed.len() == grid.positions.len() {
            narrowed.clear();
        }
        Self { grid, directions, narrowed, finer: None }
    }

    /// From now on a first dipole is sought on a grid with about eight times the points.
    pub(super) fn refine(&mut self, model: &Whitened) {
        let grid = self.grid.finer.get_or_init(|| StartGrid::with_spacing(model.forward(), FINER).into());
        self.finer = Some(Self::new(grid.clone(), model).into());
    }

    pub(super) fn has_finer(&self) -> bool {
        self.finer.is_some()
    }

    /// At most `count` places all over the head, each halfway between two neighbours of the grid.
    pub(super) fn gaps(&self, count: usize) -> impl Iterator<Item = Vec3> {
        let StartGrid { positions, neighbours, .. } = &*self.grid;
        let points = positions.iter().zip(neighbours).step_by(positions.len().div_ceil(count));
        points.filter_map(|(position, neighbours)| Some((position + positions[*neighbours.last()?]) / 2.0))
    }

    pub(super) fn positions(&self) -> &[Vec3] {
        &self.grid.positions
    }

    /// The local peaks, best first, of what one more free dipole would explain of `residual`, when the moments of
    /// the dipoles that span `basis` are fitted anew with it.
    pub(super) fn peaks(&self, basis: &DMatrix<f64>, residual: &DMatrix<f64>) -> Vec<Vec3> {
        self.peaks_of(&mut self.gains(basis, residual), residual, FURTHER_PEAK_SHARE)
    }

    /// The local peaks for a first dipole in each of several data sets, whose energies must be near 1. One pass over
    /// the grid's fields serves them all.
    pub(super) fn first_peaks(&self, data: &[DMatrix<f64>]) -> Vec<Vec<Vec3>> {
        if let Some(finer) = &self.finer {
            return finer.first_peaks(data);
        }
        let add = |mut sum: Vec<f32>, more: Vec<f32>| {
            sum.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
            sum
        };
        let mut gains =
            self.directions.iter().map(|panels| panels.energies(data)).reduce(add).unwrap_or_default();
        gains
            .chunks_exact_mut(self.directions[0].padded_count())
            .zip(data)
            .map(|(gains, data)| self.peaks_of(gains, data, PEAK_SHARE))
            .collect()
    }

    /// The `gains` are shares of the energy of `data`.
    fn peaks_of(&self, gains: &mut [f32], data: &DMatrix<f64>, share: f32) -> Vec<Vec3> {
        let handicap = WeakDirection::Auto.handicap(1, data.nrows().saturating_sub(3), data.ncols());
        for &point in &self.narrowed {
            gains[point] += (1.0 - gains[point]) * (1.0 - handicap.recip()) as f32;
        }
        let least = (share * gains.iter().copied().fold(0.0, f32::max)).max(f32::MIN_POSITIVE);
        let is_peak = |&point: &usize| {
            gains[point] >= least
                && self.grid.neighbours[point].iter().all(|&other| gains[other] <= gains[point])
        };
        let mut peaks: Vec<usize> = (0..self.grid.positions.len()).filter(is_peak).collect();
        peaks.sort_by(|&a, &b| gains[b].total_cmp(&gains[a]));
        peaks.into_iter().map(|point| self.grid.positions[point]).collect()
    }

    /// The gain of one more dipole at each point. With U a point's orthonormal fields, B the basis and R the residual,
    /// the gain is the trace of (I − UᵀB BᵀU)⁻¹ UᵀR RᵀU. The small systems of all points are eliminated side by side.
    fn gains(&self, basis: &DMatrix<f64>, residual: &DMatrix<f64>) -> Vec<f32> {
        let points = self.directions.first().map_or(0, Panels::padded_count);
        // Unit energy keeps a tiny residual within the range of single precision.
        let energy = residual.energy();
        let mut residual = residual.clone();
        residual.scale_mut(energy.max(f64::MIN_POSITIVE).sqrt().recip());
        let overlaps: Vec<Vec<f32>> = self.directions.iter().map(|panels| panels.inner(basis)).collect();
        let mut pulls: Vec<Vec<f32>> = self.directions.iter().map(|panels| panels.inner(&residual)).collect();
        let entry = |a: usize, b: usize| {
            let mut entry = vec![if a == b { 1.0 + RIDGE } else { 0.0 }; points];
            for (left, right) in overlaps[a].chunks_exact(points).zip(overlaps[b].chunks_exact(points)) {
                subtract_products(&mut entry, left, right);
            }
            entry
        };
        let count = self.directions.len();
        let mut system: Vec<Vec<Vec<f32>>> =
            (0..count).map(|a| (0..=a).map(|b| entry(a, b)).collect()).collect();

        let mut gains = vec![0.0; points];
        for a in 0..count {
            let inverse: Vec<f32> = system[a][a].iter().map(|pivot| pivot.max(LEAST_PIVOT).recip()).collect();
            let (done, later) = pulls.split_at_mut(a + 1);
            for pull in done[a].chunks_exact(points) {
                gains
                    .iter_mut()
                    .zip(pull)
                    .zip(&inverse)
                    .for_each(|((gain, pull), inverse)| *gain += pull * pull * inverse);
            }
            for (b, later_pulls) in (a + 1..).zip(later) {
                let factor: Vec<f32> =
                    system[b][a].iter().zip(&inverse).map(|(entry, inverse)| entry * inverse).collect();
                for (pull, earlier) in later_pulls.chunks_exact_mut(points).zip(done[a].chunks_exact(points))
                {
                    subtract_products(pull, &factor, earlier);
                }
                for row in &mut system[b..] {
                    let (left, right) = row.split_at_mut(b);
                    subtract_products(&mut right[0], &factor, &left[a]);
                }
            }
        }
        gains
    }
}

fn subtract_products(values: &mut [f32], left: &[f32], right: &[f32]) {
    values.iter_mut().zip(left).zip(right).for_each(|((value, left), right)| *value -= left * right);
}
