//! A beamformer for two correlated sources (Brookes et al. 2007, NeuroImage).
//!
//! Two sources with one time course have one field, which is a weighted sum of their own. The filter passes that sum, with
//! unit noise gain. For given places, the orientations and the weights of most power are an eigenvector.

use nalgebra::{DMatrix, Matrix3, Matrix6, Vector6};

use super::chunks;
use super::covariance::{Forms, LoadedCovariance, orthonormal_under};
use super::refinement::{Place, fitted_places};
use crate::geometry::Vec3;
use crate::inverse::moments::with_moments;
use crate::inverse::refine::{SAME_PEAK, minimize};
use crate::inverse::sparse::{Reach, Subsets};
use crate::inverse::{Estimate, Failure, SearchSpace};
use crate::linalg::Columns;
use crate::signal::Segment;

/// A move must raise the power by more than this share, which rounding error cannot.
const LEAST_GAIN: f64 = 1e-9;
/// The most turns that the two dipoles take off the grid.
const MOST_TURNS: usize = 12;
/// Their turns end with one that is shorter than this, in metres.
const SETTLED: f64 = 2e-5;

pub(crate) struct PairBeamformer {
    pub(crate) space: SearchSpace,
    pub(crate) refine: bool,
}

/// One dipole of the pair, which stays while the other moves.
struct Anchor {
    forms: Forms,
    /// C⁻¹ U and then C⁻² U, for its orthonormal fields U.
    probes: DMatrix<f64>,
}

impl Anchor {
    fn new(covariance: &LoadedCovariance, basis: DMatrix<f64>) -> Self {
        let forms = covariance.forms(&basis, basis.ncols(), 0..1)[0];
        let once = covariance.solve(basis);
        Self { forms, probes: DMatrix::join([&once, &covariance.solve(once.clone())]) }
    }

    /// The forms of gain and of noise on the fields of both dipoles. `products` are the probes' with the other's fields.
    fn with(&self, other: &Forms, products: &[f64]) -> [Matrix6<f64>; 2] {
        let width = self.probes.ncols() / 2;
        [(0, self.forms.gain, other.gain), (width, self.forms.noise, other.noise)].map(
            |(first, anchored, other)| {
                let shared = |row: usize, column: usize| {
                    if row.max(column) < width { products[2 * width * column + first + row] } else { 0.0 }
                };
                let mut form = Matrix6::<f64>::zeros();
                form.fixed_view_mut::<3, 3>(0, 0).copy_from(&anchored);
                form.fixed_view_mut::<3, 3>(3, 3).copy_from(&other);
                form.fixed_view_mut::<3, 3>(0, 3).copy_from(&Matrix3::from_fn(shared));
                form.fill_lower_triangle_with_upper_triangle();
                form
            },
        )
    }

    fn beside(&self, covariance: &LoadedCovariance, basis: &DMatrix<f64>) -> [Matrix6<f64>; 2] {
        self.with(&covariance.forms(basis, basis.ncols(), 0..1)[0], self.probes.inner(basis).as_slice())
    }
}

/// The most power of a pair, and the coordinates of the field that has it.
fn most_power([gain, noise]: &[Matrix6<f64>; 2]) -> (f64, Vector6<f64>) {
    let basis = orthonormal_under(noise);
    let axes = (basis.tr_mul(gain) * basis).symmetric_eigen();
    (axes.eigenvalues.max(), basis * axes.eigenvectors.column(axes.eigenvalues.imax()))
}

/// Whether the pair has less than this power for certain. That is much quicker to tell than its power.
fn is_below([gain, noise]: &[Matrix6<f64>; 2], power: f64) -> bool {
    let lacking = noise.diagonal().map(|entry| f64::from(entry == 0.0));
    (noise * power - gain + Matrix6::from_diagonal(&lacking)).cholesky().is_some()
}

impl PairBeamformer {
    /// Moves each point in turn to where the pair has the most power, until neither moves.
    fn climb(&self, covariance: &LoadedCovariance, mut points: [usize; 2]) -> [usize; 2] {
        let space = &self.space;
        let width = space.field.width;
        let forms: Vec<Forms> =
            chunks(space.len()).flat_map(|points| covariance.forms(&space.basis, width, points)).collect();
        let mut unmoved = 0;
        while unmoved < points.len() {
            let [stays, old] = points;
            let anchor = Anchor::new(covariance, space.point_basis(stays));
            let products = anchor.probes.inner(&space.basis);
            let size = 2 * width * width;
            let pair =
                |point: usize| anchor.with(&forms[point], &products.as_slice()[point * size..][..size]);
            let mut best = (most_power(&pair(old)).0, old);
            for point in (0..space.len()).filter(|&point| point != stays && space.is_visible(point)) {
                let needed = best.0 * (1.0 + LEAST_GAIN);
                let promising = Some(pair(point)).filter(|pair| !is_below(pair, needed));
                best = promising
                    .map(|pair| (most_power(&pair).0, point))
                    .filter(|found| found.0 > needed)
                    .unwrap_or(best);
            }
            unmoved = if best.1 == old { unmoved + 1 } else { 1 };
            points = [best.1, stays];
        }
        points
    }

    fn power(&self, covariance: &LoadedCovariance, placed: [Place; 2]) -> f64 {
        let [first, second] = placed.map(|(at, point)| self.space.frame_at(point, &at).0);
        most_power(&Anchor::new(covariance, first).beside(covariance, &second)).0
    }

    /// Moves each dipole in turn to the nearest peak of the pair's power, anywhere in the head.
    fn refined(&self, covariance: &LoadedCovariance, mut placed: [Place; 2]) -> [Place; 2] {
        let space = &self.space;
        for turn in 0..MOST_TURNS {
            let [stays, (old, point)] = placed;
            let anchor = Anchor::new(covariance, space.frame_at(stays.1, &stays.0).0);
            let cost =
                |at: &Vec3| most_power(&anchor.beside(covariance, &space.frame_at(point, at).0)).0.recip();
            placed = [(minimize(space.model.head(), old, cost), point), stays];
            if turn > 0 && (placed[0].0 - old).norm() < SETTLED {
                break;
            }
        }
        placed
    }

    /// The pair of most power on the grid. With `refine`, the second result is the higher of the peaks that are reached
    /// from that pair and from the positions that least squares gives.
    fn search(
        &self,
        covariance: &LoadedCovariance,
        refine: bool,
    ) -> Result<([Place; 2], Option<[Place; 2]>), Failure> {
        let space = &self.space;
        let visible: Vec<usize> = (0..space.len()).filter(|&point| space.is_visible(point)).take(2).collect();
        if visible.len() < 2 {
            return Err(Failure::NoSignal);
        } else if space.model.rank() <= 2 * space.field.width {
            return Err(Failure::TooFewChannels);
        }
        // The power is flat until both places are nearly right. So least squares on the two strongest patterns starts.
        let patterns = covariance.strongest(2);
        let subsets = Subsets::new(space, &patterns, 0.0);
        let start = subsets.climb_in_pairs(subsets.climb(visible, Reach::Anywhere));
        let on_grid =
            self.climb(covariance, [start[0], start[1]]).map(|point| (space.field.positions[point], point));
        let peak = refine.then(|| {
            let fitted = <[Place; 2]>::try_from(fitted_places(space, &patterns, &start)).ok();
            let peaks = fitted.into_iter().chain([on_grid]).map(|start| self.refined(covariance, start));
            let distinct = peaks.filter(|[a, b]| (a.0 - b.0).norm() > SAME_PEAK);
            let with_power = distinct.map(|peak| (self.power(covariance, peak), peak));
            with_power.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(on_grid, |(_, peak)| peak)
        });
        Ok((on_grid, peak))
    }

    /// How much of the height of the pair's peak the grid shows, in the root of the power.
    pub(crate) fn height_on_grid(&self, covariance: &LoadedCovariance) -> Option<f64> {
        let (on_grid, peak) = self.search(covariance, true).ok()?;
        Some((self.power(covariance, on_grid) / self.power(covariance, peak?)).sqrt())
    }

    /// The two dipoles in a segment. Without a `covariance`, the segment's own is taken with this `loading`.
    pub(crate) fn estimate(
        &self,
        segment: &Segment,
        covariance: Option<&LoadedCovariance>,
        loading: f64,
    ) -> Estimate {
        let space = &self.space;
        let data = space.model.data(&segment.values);
        if data.energy() == 0.0 {
            return Err(Failure::NoSignal);
        }
        let of_segment;
        let covariance = match covariance {
            Some(covariance) => covariance,
            None => {
                of_segment = LoadedCovariance::new(&data, loading)?;
                &of_segment
            }
        };
        let (on_grid, peak) = self.search(covariance, self.refine)?;
        let placed = peak.unwrap_or(on_grid);

        // Each time course comes from the filter that passes its dipole with unit gain, and blocks the other.
        let [(first, first_frame), (second, second_frame)] =
            placed.map(|(at, point)| space.frame_at(point, &at));
        let forms = Anchor::new(covariance, first.clone()).beside(covariance, &second);
        let (_, best) = most_power(&forms);
        let parts = [best.xyz(), best.fixed_rows::<3>(3).into_owned()];
        let field = |basis: &DMatrix<f64>, part: &Vec3| {
            basis.times(&DMatrix::from_fn(basis.ncols(), 1, |row, _| part[row]))
        };
        let fields = DMatrix::join([&field(&first, &parts[0]), &field(&second, &parts[1])]);
        let filters = covariance.solve(fields.clone());
        let courses = filters.inner(&fields).cholesky().ok_or(Failure::NoFit)?.solve(&filters.inner(&data));
        let moments = [first_frame.moments * parts[0], second_frame.moments * parts[1]];
        Ok(with_moments(
            &space.model,
            &data,
            (0..2).map(|index| (placed[index].0, moments[index] * courses.row(index))),
        ))
    }
}
