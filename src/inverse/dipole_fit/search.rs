//! The global search: grow the set of dipoles one at a time, swap each out in turn, then try scattered starts.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::descent::Precision;
use super::projection::{Guess, Problem, Solution, without};
use super::single_descent::{Descent, SingleDipoleDescent};
use super::start_grid::Scanner;
use crate::forward::CoilRule;
use crate::geometry::Vec3;
use crate::linalg::Columns;

/// How many sets of each size are grown further.
const BEAM: usize = 2;
/// The most peaks of one scan that are followed.
const PEAKS: usize = 3;
/// The number of scattered starts while the best minimum is in doubt: for the second dipole, and twice for each further one.
const RESTARTS_IN_DOUBT: usize = 20;
/// The number of scattered starts for one dipole that leaves more than noise, under a model in which it is hard to find.
const RESTARTS_IF_HARD: usize = 100;
/// The number of scattered starts that are always tried, for each dipole past the second.
const RESTARTS_IN_A_CROWD: usize = 6;
/// A cost below this share of the data's energy is rounding error, and cannot be bettered.
const EXACT: f64 = 1e-20;
/// Minima whose dipoles are this close, in metres, are the same.
const SAME_PLACE: f64 = 1e-3;
/// A descent that heads this near to a lower minimum, in metres, would end there.
const WIDEST_BASIN: f64 = 3e-3;
/// The basin is at most this share of the least distance between the dipoles, since the cost changes on that scale too.
const BASIN_SHARE: f64 = 0.15;
/// The most peaks of the scan for a first dipole that are followed.
const FIRST_PEAKS: usize = 4 * PEAKS;
/// Each half of a split dipole starts this far from it, as a share of the head's radius.
const SPLIT_OFFSET: f64 = 0.12;
/// A new minimum must lower the cost by this share to be worth another round of swaps.
const LEAST_GAIN: f64 = 1e-4;
/// The factor on the number of scattered starts for data without noise, while its best minimum is in doubt.
const NOISELESS_PATIENCE: usize = 10;
/// The most minima that a search keeps. Several dipoles in data that they cannot explain have thousands, each with its residual.
const MOST_MINIMA: usize = 200;

#[derive(Clone, Copy)]
pub(super) enum Effort {
    /// The search tries no scattered starts, which is enough to tell whether one more dipole is worth having.
    Glance,
    /// The search tries its own scattered starts, and `restarts` more.
    Full { restarts: usize },
}

/// Distinct minima with one number of dipoles, best first.
#[derive(Default)]
struct Minima(Vec<Solution>);

impl Minima {
    fn score(&self) -> f64 {
        self.0.first().map_or(f64::INFINITY, Solution::score)
    }

    /// Whether a descent that heads for these guesses and this score would end in a known minimum.
    fn knows(&self, guesses: &[Guess], score: f64) -> bool {
        self.0
            .iter()
            .any(|old| old.score() <= score && are_within(basin(&old.guesses), &old.guesses, guesses))
    }

    fn add(&mut self, found: Solution) {
        if found.cost.is_finite() && !self.knows(&found.guesses, found.score()) {
            self.0.retain(|old| !are_within(SAME_PLACE, &old.guesses, &found.guesses));
            self.0.insert(self.0.partition_point(|old| old.score() <= found.score()), found);
            self.0.truncate(MOST_MINIMA);
        }
    }

    fn descend_from(&mut self, problem: &Problem, start: Vec<Guess>) {
        if let Some(found) =
            problem.descend_unless(start, Precision::Ranking, |at, score| self.knows(at, score))
        {
            self.add(found);
        }
    }
}

fn basin(minimum: &[Guess]) -> f64 {
    let gaps = minimum
        .iter()
        .enumerate()
        .flat_map(|(index, a)| minimum[..index].iter().map(|b| (a.position - b.position).norm()));
    (BASIN_SHARE * gaps.fold(f64::INFINITY, f64::min)).clamp(SAME_PLACE, WIDEST_BASIN)
}

fn are_within(distance: f64, a: &[Guess], b: &[Guess]) -> bool {
    let covers = |a: &[Guess], b: &[Guess]| {
        a.iter().all(|one| b.iter().any(|other| (one.position - other.position).norm() < distance))
    };
    covers(a, b) && covers(b, a)
}

pub(super) struct Search<'a> {
    problem: Problem<'a>,
    scanner: &'a Scanner,
    single: Option<&'a SingleDipoleDescent>,
    dipoles: usize,
    /// The most energy that noise alone puts into one principal component.
    noise_ceiling: f64,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        problem: Problem<'a>,
        (scanner, single): (&'a Scanner, Option<&'a SingleDipoleDescent>),
        dipoles: usize,
        noise_ceiling: f64,
    ) -> Self {
        // The coarse rule's error could hide a weak dipole beside a strong one, but it cannot mislead a single one.
        let rule = if dipoles == 1 { CoilRule::Coarse } else { CoilRule::Full };
        Self { problem: Problem { rule, ..problem }, scanner, single, dipoles, noise_ceiling }
    }

    /// The minima found, best first. `peaks` are those for a first dipole.
    pub(super) fn run(&self, peaks: &[Vec3], effort: Effort) -> Vec<Solution> {
        let mut minima = self.single_dipoles(peaks);
        for _ in 1..self.dipoles {
            let smaller = std::mem::take(&mut minima);
            for solution in smaller.0.iter().take(BEAM) {
                self.add_dipole(solution, &mut minima);
            }
            if let Some(best) = smaller.0.first() {
                self.split_dipoles(best, &mut minima);
            }
            self.swap_dipoles(&mut minima);
        }
        if let Effort::Full { restarts } = effort {
            self.restart(&mut minima, restarts);
        }
        minima.0
    }

    fn single_dipoles(&self, peaks: &[Vec3]) -> Minima {
        let mut minima = Minima::default();
        let single = self.single.filter(|_| self.dipoles == 1 && !self.problem.fixed_orientation);
        for &peak in peaks.iter().take(FIRST_PEAKS) {
            match single.map_or(Descent::Fallback(peak), |single| single.walk(&self.problem, peak)) {
                Descent::Converged(found) => minima.add(found),
                Descent::Fallback(start) => minima.descend_from(&self.problem, vec![Guess::at(start)]),
            }
        }
        minima
    }

    fn add_dipole(&self, solution: &Solution, minima: &mut Minima) {
        let remainder = self.problem.remainder(solution);
        let peaks = self.scanner.peaks(&remainder.basis, &remainder.residual);
        for peak in peaks.iter().take(PEAKS) {
            minima.descend_from(&self.problem, [&solution.guesses[..], &[Guess::at(*peak)]].concat());
        }
    }

    /// One dipole often stands between two sources. Starts with a pair around it, across its moment and along it.
    fn split_dipoles(&self, solution: &Solution, minima: &mut Minima) {
        let head = self.problem.model.head();
        for (index, dipole) in solution.dipoles().iter().enumerate() {
            let outward = head.outward(&dipole.position);
            let Some(across) = outward.cross(&dipole.moments.column(dipole.peak())).try_normalize(0.0) else {
                continue;
            };
            for axis in [across, across.cross(&outward)] {
                let half: Vec3 = axis * SPLIT_OFFSET * head.extent().1;
                let pair =
                    [half, -half].map(|offset| Guess::at(head.nearest_inside(dipole.position + offset)));
                minima.descend_from(&self.problem, [&without(&solution.guesses, index)[..], &pair].concat());
            }
        }
    }

    /// Takes out each dipole of the best set and scans for its replacement, until that no longer helps.
    fn swap_dipoles(&self, minima: &mut Minima) {
        while let Some(best) = minima.0.first().filter(|best| best.cost > EXACT).cloned() {
            for index in 0..best.guesses.len() {
                self.add_dipole(&self.problem.project(without(&best.guesses, index)), minima);
            }
            if minima.0.first().is_none_or(|new| {
                are_within(SAME_PLACE, &new.guesses, &best.guesses)
                    || new.score() > (1.0 - LEAST_GAIN) * best.score()
            }) {
                break;
            }
        }
    }

    /// Whether the residual is more than noise, or one of several dipoles explains no more than noise could.
    fn is_in_doubt(&self, solution: &Solution) -> bool {
        let residual = &self.problem.remainder(solution).residual;
        residual.inner(residual).symmetric_eigenvalues().max() > self.noise_ceiling
            || (self.dipoles > 1 && self.problem.weakest_dipole(solution) < self.noise_ceiling)
    }

    /// Tries scattered starts. They are the same for all data, so that a fit is a function of its data alone.
    fn restart(&self, minima: &mut Minima, restarts: usize) {
        let dipoles = self.dipoles;
        let always = restarts + RESTARTS_IN_A_CROWD * dipoles.saturating_sub(2);
        let in_doubt = match dipoles {
            1 if self.scanner.has_finer() && self.noise_ceiling > 0.0 => RESTARTS_IF_HARD,
            _ => RESTARTS_IN_DOUBT * (2 * dipoles).saturating_sub(3),
        };
        if always + in_doubt == 0 {
            return;
        }
        let positions = self.scanner.positions();
        let mut random = ChaCha8Rng::from_seed([0; 32]);
        let mut pick = |count: usize| random.next_u32() as usize % count;
        // Without noise, a fit is done once and not for each realization, and it is expected to be exact.
        let patience = if self.noise_ceiling == 0.0 { NOISELESS_PATIENCE } else { 1 };
        for attempt in 0..always + patience * in_doubt {
            let Some(best) = minima.0.first().filter(|best| best.cost > EXACT) else { break };
            if attempt >= always && !self.is_in_doubt(best) {
                break;
            }
            // Every other start keeps all but two of the best dipoles.
            let mut start = if attempt % 2 == 0 { best.guesses.clone() } else { Vec::new() };
            while start.len() > dipoles.saturating_sub(2) {
                start.swap_remove(pick(start.len()));
            }
            start.resize_with(dipoles, || Guess::at(positions[pick(positions.len())]));
            let before = minima.score();
            minima.descend_from(&self.problem, start);
            if dipoles > 1 && minima.score() < (1.0 - LEAST_GAIN) * before {
                self.swap_dipoles(minima);
            }
        }
    }
}
