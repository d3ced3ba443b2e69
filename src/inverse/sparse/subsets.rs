//! Fits with a few points of a space, and what one more point would add to them.

use nalgebra::{DMatrix, Matrix3, Vector3};

use super::Activity;
use crate::inverse::SearchSpace;
use crate::inverse::screening::{Screen, contenders};
use crate::linalg::{Columns, inverse_factor};

/// The smallest ridge, which keeps a point whose fields depend on the others' from dividing by zero.
const LEAST_RIDGE: f64 = 1e-12;
/// This multiple of the identity stands in for an inverse factor that cannot be found, so that the set explains
/// nothing.
const FAILED_FACTOR: f64 = 1e-150;
/// A move of a pair must lower the cost by more than this share, so that rounding error cannot pass for a gain.
const ROUNDING: f64 = 1e-9;

/// How far a point may move in one step of a climb.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::inverse) enum Reach {
    Neighbours,
    Anywhere,
}

/// The cost of a set of points is the least ‖Y − U X‖² + ridge ‖X‖², for their orthonormal fields U.
#[derive(Clone, Copy)]
pub(in crate::inverse) struct Subsets<'a> {
    space: &'a SearchSpace,
    data: &'a DMatrix<f64>,
    ridge: f64,
    prior: Option<MomentPrior<'a>>,
    /// For each point, a matrix that adds to the ridge's identity, if the directions are not all alike.
    excesses: Option<&'a [Matrix3<f64>]>,
}

/// Gaussian moments, integrated out. The cost is then the noise variance times −2 log of the data's likelihood.
#[derive(Clone, Copy)]
pub(super) struct MomentPrior<'a> {
    /// Each point's MᵀM, with the map M from its orthonormal fields to its moment.
    pub(super) metrics: &'a [Matrix3<f64>],
    /// The noise variance over that of a moment along one direction.
    pub(super) ratio: f64,
    /// The noise's variance in one value of the data.
    pub(super) variance: f64,
}

pub(super) struct Subset {
    pub(super) cost: f64,
    /// The value of log det(I + UᵀU / ridge), which the prior's volume costs.
    pub(super) volume: f64,
    coefficients: DMatrix<f64>,
    /// The residual, and then a matrix B with B Bᵀ = U (UᵀU + ridge I)⁻¹ Uᵀ.
    probes: DMatrix<f64>,
}

/// What one more point does to a subset.
#[derive(Clone, Copy)]
pub(super) struct Addition {
    pub(super) point: usize,
    /// The fall in cost.
    pub(super) gain: f64,
    /// The rise in volume.
    pub(super) volume: f64,
}

impl<'a> Subsets<'a> {
    pub(in crate::inverse) fn new(space: &'a SearchSpace, data: &'a DMatrix<f64>, ridge: f64) -> Self {
        Self { space, data, ridge: ridge.max(LEAST_RIDGE), prior: None, excesses: None }
    }

    pub(super) fn under(self, prior: Option<MomentPrior<'a>>) -> Self {
        Self { prior, ..self }
    }

    /// Lets the ridge follow the space's loose prior, if it has one.
    pub(super) fn loosened(self) -> Self {
        Self { excesses: self.space.loose_excesses(), ..self }
    }

    /// What the prior adds to the point's ridge, and the log determinant of that sum less the ridge's own.
    fn stiffness(&self, point: usize) -> (Matrix3<f64>, f64) {
        let added = match (self.prior, self.excesses) {
            (Some(prior), _) => prior.metrics[point] * prior.ratio,
            (None, Some(excesses)) => excesses[point] * self.ridge,
            (None, None) => return (Matrix3::zeros(), 0.0),
        };
        (added, (added / self.ridge + Matrix3::identity()).determinant().ln())
    }

    fn cost_of_volume(&self) -> f64 {
        self.prior.map_or(0.0, |prior| prior.variance * self.data.ncols() as f64)
    }

    pub(super) fn fit(&self, points: &[usize]) -> Subset {
        let width = self.space.field.width;
        let fields = self.space.basis.select_groups(width, points);
        let mut added = DMatrix::zeros(fields.ncols(), fields.ncols());
        let mut prior_volume = 0.0;
        for (index, (stiffness, volume)) in points.iter().map(|&point| self.stiffness(point)).enumerate() {
            added
                .view_mut((index * width, index * width), (width, width))
                .copy_from(&stiffness.view((0, 0), (width, width)));
            prior_volume += volume;
        }
        let factor = inverse_factor(&(fields.inner(&fields) + &added), self.ridge)
            .unwrap_or_else(|| DMatrix::identity(fields.ncols(), fields.ncols()) * FAILED_FACTOR);
        let basis = fields.times(&factor);
        let mut residual = self.data.clone();
        let coefficients = &factor * residual.project_out(&basis);
        let volume = factor.diagonal().iter().map(|entry| -(entry * entry * self.ridge).ln()).sum::<f64>()
            - prior_volume;
        let of_prior = match self.prior.is_some() || self.excesses.is_some() {
            true => (added * &coefficients).dot(&coefficients) + self.cost_of_volume() * volume,
            false => 0.0,
        };
        Subset {
            cost: residual.energy() + self.ridge * coefficients.norm_squared() + of_prior,
            volume,
            coefficients,
            probes: DMatrix::join([&residual, &basis]),
        }
    }

    pub(super) fn activity(&self, points: &[usize]) -> Activity {
        let coefficients = self.fit(points).coefficients;
        let width = self.space.field.width;
        points
            .iter()
            .enumerate()
            .map(|(index, &point)| (point, coefficients.rows(index * width, width).into_owned()))
            .collect()
    }

    /// What the point would add to the subset. `products` are those of its fields with the subset's probes.
    fn addition(&self, subset: &Subset, point: usize, products: &[f64]) -> Option<Addition> {
        let width = self.space.field.width;
        let count = subset.probes.ncols();
        let samples = self.data.ncols();
        // Directions that the point lacks have no products, and so add nothing.
        let product = |probe: usize| {
            Vector3::from_fn(
                |direction, _| if direction < width { products[direction * count + probe] } else { 0.0 },
            )
        };
        let (added, prior_volume) = self.stiffness(point);
        let mut system = added
            + Matrix3::from_diagonal(&Vector3::from_fn(|direction, _| {
                self.ridge + f64::from(direction < width)
            }));
        (samples..count).map(product).for_each(|overlap| system -= overlap * overlap.transpose());
        let factor = system.cholesky()?.unpack();
        let gain = (0..samples)
            .filter_map(|sample| factor.solve_lower_triangular(&product(sample)))
            .map(|pull| pull.norm_squared())
            .sum::<f64>();
        let volume = factor.diagonal().map(|entry| entry * entry / self.ridge).product().ln() - prior_volume;
        Some(Addition { point, gain: gain - self.cost_of_volume() * volume, volume })
    }

    /// The `candidates` outside `points`, from the one that lowers their cost most. `fields` are the candidates' bases.
    pub(in crate::inverse) fn ranked(
        &self,
        points: &[usize],
        candidates: &[usize],
        fields: &DMatrix<f64>,
    ) -> Vec<usize> {
        let subset = self.fit(points);
        let products = subset.probes.inner(fields);
        let each = products.as_slice().chunks_exact(self.space.field.width * subset.probes.ncols());
        let open = candidates.iter().zip(each).filter(|(point, _)| !points.contains(point));
        let mut additions: Vec<Addition> =
            open.filter_map(|(&point, products)| self.addition(&subset, point, products)).collect();
        additions.sort_by(|a, b| b.gain.total_cmp(&a.gain));
        additions.into_iter().map(|addition| addition.point).collect()
    }

    pub(in crate::inverse) fn cost(&self, points: &[usize]) -> f64 {
        self.fit(points).cost
    }

    /// What each point would add that makes a field and is not among `points`. Only `near` and its neighbours are
    /// tried, or else the whole space. `subset` is the fit of `points`.
    pub(super) fn additions(&self, subset: &Subset, points: &[usize], near: Option<usize>) -> Vec<Addition> {
        let width = self.space.field.width;
        let count = subset.probes.ncols();
        let addition = |point: usize, products: &[f64]| self.addition(subset, point, products);
        let is_open = |point: &usize| self.space.is_visible(*point) && !points.contains(point);
        let products = |first: usize, end: usize| {
            subset.probes.inner_with(&self.space.basis, first * width..end * width)
        };
        match near {
            Some(near) => {
                let around = self.space.neighbours[near].iter().copied().chain([near]).filter(is_open);
                around.filter_map(|point| addition(point, products(point, point + 1).as_slice())).collect()
            }
            None => {
                let all = products(0, self.space.len());
                let open = all
                    .as_slice()
                    .chunks_exact(width * count)
                    .enumerate()
                    .filter(|(point, _)| is_open(point));
                open.filter_map(|(point, products)| addition(point, products)).collect()
            }
        }
    }

    /// Some of the same additions, among which is the one of the least `score`. That must fall with the gain, and not with
    /// the volume.
    pub(super) fn contenders(
        &self,
        points: &[usize],
        near: Option<usize>,
        score: impl Fn(&Addition) -> f64,
    ) -> Vec<Addition> {
        let (subset, basis) = (self.fit(points), &self.space.basis);
        let is_plain = self.space.field.width == 1 && self.prior.is_none() && self.excesses.is_none();
        let Some(screen) = basis.screen().filter(|_| near.is_none() && is_plain) else {
            return self.additions(&subset, points, near);
        };
        let exact = |point: usize| {
            self.addition(&subset, point, subset.probes.inner_with(basis, point..point + 1).as_slice())
        };
        let best_cases = self
            .best_cases(screen, &subset)
            .filter(|best_case| self.space.is_visible(best_case.point) && !points.contains(&best_case.point));
        contenders(best_cases.map(|best_case| (best_case.point, score(&best_case))).collect(), exact, &score)
    }

    /// For each point, with its one field, the most gain and the least volume that the sketch of the fields allows.
    fn best_cases(&self, screen: Screen, subset: &Subset) -> impl Iterator<Item = Addition> {
        let (samples, count) = (self.data.ncols(), subset.probes.ncols());
        let of_residual: Vec<f64> = (0..count).map(|probe| f64::from(probe < samples)).collect();
        let of_fields: Vec<f64> = of_residual.iter().map(|weight| 1.0 - weight).collect();
        // Each part is brought to unit energy, since the sketch holds all probes at one scale.
        let size = subset.probes.pick_columns(0..samples).energy().sqrt();
        let mut probes = subset.probes.clone();
        let to_unit = size.max(f64::MIN_POSITIVE).recip();
        (0..samples).for_each(|probe| probes.scale_column(probe, to_unit));
        let [pulls, overlaps] = screen.sketched_energies(&probes, [&of_residual, &of_fields]);
        pulls.into_iter().zip(overlaps).enumerate().map(move |(point, (pull, overlap))| {
            let left = self.ridge + (1.0 - (overlap.sqrt() + Screen::SKETCH_ERROR).powi(2)).max(0.0);
            let gain = (size * (pull.sqrt() + Screen::SKETCH_ERROR)).powi(2) / left;
            Addition { point, gain, volume: (left / self.ridge).ln() }
        })
    }

    /// The point that lowers the cost of `points` most, among those around `near` or else all.
    pub(in crate::inverse) fn best_addition(&self, points: &[usize], near: Option<usize>) -> Option<usize> {
        self.contenders(points, near, |addition| -addition.gain)
            .into_iter()
            .max_by(|a, b| a.gain.total_cmp(&b.gain))
            .map(|best| best.point)
    }

    /// Moves each point in turn to its best place within `reach`, until none moves.
    pub(in crate::inverse) fn climb(&self, mut points: Vec<usize>, reach: Reach) -> Vec<usize> {
        let mut cost = self.fit(&points).cost;
        let mut unmoved = 0;
        while unmoved < points.len() {
            let old = points.remove(0);
            let new =
                self.best_addition(&points, Some(old).filter(|_| reach == Reach::Neighbours)).unwrap_or(old);
            points.push(new);
            match Some(new).filter(|&new| new != old).map(|_| self.fit(&points).cost) {
                Some(lower) if lower < cost => (cost, unmoved) = (lower, 0),
                _ => {
                    points.pop();
                    points.push(old);
                    unmoved += 1;
                }
            }
        }
        points
    }

    /// Two near points can be wrong together, so that moving either alone only does harm. This moves pairs until that
    /// no longer helps.
    pub(in crate::inverse) fn climb_in_pairs(&self, mut points: Vec<usize>) -> Vec<usize> {
        loop {
            let mut least = self.fit(&points).cost;
            let rounding = ROUNDING * least.abs();
            let mut best = None;
            for trial in points.iter().flat_map(|&point| self.pair_moves(&points, point)) {
                let cost = self.fit(&trial).cost;
                if cost < least - rounding {
                    (least, best) = (cost, Some(trial));
                }
            }
            let Some(better) = best else { return points };
            points = self.climb(better, Reach::Anywhere);
        }
    }

    /// The sets with `point` at each of its neighbours, and the nearest other point at its best place anywhere.
    fn pair_moves(&self, points: &[usize], point: usize) -> Vec<Vec<usize>> {
        let positions = &self.space.field.positions;
        let apart = |other: usize| (positions[point] - positions[other]).norm();
        let mut others: Vec<usize> = points.iter().copied().filter(|&other| other != point).collect();
        others.sort_by(|&a, &b| apart(b).total_cmp(&apart(a)));
        let [rest @ .., _nearest] = &others[..] else { return Vec::new() };
        let is_open = |step: &&usize| self.space.is_visible(**step) && !rest.contains(step);
        let moved = |&step: &usize| {
            let mut trial = [rest, &[step]].concat();
            trial.push(self.best_addition(&trial, None)?);
            Some(trial)
        };
        self.space.neighbours[point].iter().filter(is_open).filter_map(moved).collect()
    }
}
