//! Estimators that give every point of a source space a score, and take the peaks.
//!
//! - One-dipole match: the energy that one dipole at the point explains.
//! - MUSIC: how nearly the point's field lies in the data's signal subspace.
//! - RAP-MUSIC: the same, one source at a time, with those found projected out. The truncated variant also drops one
//!   dimension of the subspace at each step.
//!
//! MUSIC: Mosher, Lewis and Leahy (1992), IEEE Trans. Biomed. Eng. RAP-MUSIC: Mosher and Leahy (1999), IEEE Trans.
//! Signal Process. Its truncated variant: Mäkelä et al. (2018), NeuroImage.

mod criterion;
mod scores;

use self::criterion::Criterion;
use super::local_peaks::local_peaks;
use super::moments::fit_moments;
use super::refine::{self, PEAKS_PER_DIPOLE, SAME_PEAK};
use super::{Count, Estimate, Estimator, Failure, PeakRule, SearchSpace};
use crate::forward::{CoilRule, Directions};
use crate::geometry::Vec3;
use crate::linalg::Columns;
use crate::signal::{Components, Segment};
use nalgebra::DMatrix;

/// A climb that ends this near to a dipole of an earlier step, and with much its orientation, has found no source.
const MERGED_WITHIN: f64 = 1e-3;
/// Two dipoles have much the same orientation if the size of their angle's cosine is above this.
const ALIKE_COSINE: f64 = 0.9;
/// What is left of the signal subspace is rounding error if its energy is below this.
const EXHAUSTED: f64 = 1e-12;
/// The number of segments that are scanned together, so that they can share matrix products.
const BATCH_SIZE: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(crate) enum ScanMethod {
    Match,
    /// `rank` is that of the signal subspace, if it is not the number of dipoles.
    Music {
        rank: Option<usize>,
    },
    RapMusic {
        rank: Option<usize>,
        truncated: bool,
    },
}

pub(crate) struct Scan {
    pub(crate) space: SearchSpace,
    pub(crate) method: ScanMethod,
    pub(crate) dipoles: Count,
    pub(crate) peaks: PeakRule,
    pub(crate) refine: bool,
    /// The moments are fitted in every direction, and not only along the one that scored best.
    pub(crate) moments_turn: bool,
}

/// Whether a dipole stays at its peak's point or climbs from there to the score's nearest maximum.
#[derive(Clone, Copy, PartialEq)]
enum Placement {
    OnGrid,
    Refined,
}

/// One segment, between scans.
struct Problem {
    data: DMatrix<f64>,
    wanted: usize,
    placed: Vec<(Vec3, Directions)>,
    /// The point of the space that each placed dipole came from.
    points: Vec<usize>,
    /// The signal subspace, which only RAP-MUSIC keeps.
    subspace: Option<DMatrix<f64>>,
    /// What to scan for next; None when all dipoles are placed.
    criterion: Option<Criterion>,
}

impl Scan {
    fn start(&self, segment: &Segment) -> Result<Problem, Failure> {
        let model = &self.space.model;
        let data = model.data(&segment.values);
        if data.energy() == 0.0 {
            return Err(Failure::NoSignal);
        }
        if model.rank() <= self.space.field.width {
            return Err(Failure::TooFewChannels);
        }
        let components = Components::of(&data);
        let wanted = match self.dipoles {
            Count::Exactly(count) => count,
            Count::UpTo(most) => {
                self.space.count(&data, &components, model.limits(segment).as_deref()).min(most)
            }
        };
        let leading = |rank: Option<usize>| {
            let rank = rank.unwrap_or(wanted).min(components.energies.len());
            // A subspace that fills the channels holds every field.
            if rank < model.rank() {
                Ok(components.patterns.pick_columns(0..rank))
            } else {
                Err(Failure::TooFewChannels)
            }
        };
        let (criterion, subspace) = match self.method {
            ScanMethod::Match => (Criterion::explained_energy(&components, self.space.credit(&data)), None),
            ScanMethod::Music { rank } => (Criterion::subspace_correlation(&leading(rank)?, None), None),
            ScanMethod::RapMusic { rank, .. } => {
                (Criterion::subspace_correlation(&leading(rank)?, None), Some(leading(rank)?))
            }
        };
        Ok(Problem {
            data,
            wanted,
            placed: Vec::new(),
            points: Vec::new(),
            subspace,
            criterion: Some(criterion).filter(|_| wanted > 0),
        })
    }

    /// Places the dipoles that one scan's scores show, and sets up the next scan if one is needed.
    fn advance(&self, problem: &mut Problem, criterion: &Criterion, scores: &[f64]) {
        let before = problem.placed.len();
        let placement = if self.refine { Placement::Refined } else { Placement::OnGrid };
        let target = if problem.subspace.is_some() { before + 1 } else { problem.wanted };
        let peaks = local_peaks(scores, &self.space.neighbours);
        let peaks = self.peaks.ordered(&self.space, &problem.data, peaks, problem.wanted);
        // A ridge between grid points can show as several peaks, which refining joins.
        for point in peaks.into_iter().take(PEAKS_PER_DIPOLE * problem.wanted + PEAKS_PER_DIPOLE) {
            let (mut position, mut directions) = self.place(criterion, point, placement);
            // Beside a dipole that is projected out, what is left of a field is that dipole's derivative. It can score
            // well, but the pair would have vast moments that cancel.
            let merges = |(other, its): &(Vec3, Directions)| {
                (position - other).norm() < MERGED_WITHIN && directions[0].dot(&its[0]).abs() > ALIKE_COSINE
            };
            if self.refine && problem.placed[..before].iter().any(merges) {
                (position, directions) = self.place(criterion, point, Placement::OnGrid);
            }
            if problem.placed[before..]
                .iter()
                .all(|(other, _)| (position - other).norm() > SAME_PEAK || !self.refine)
            {
                problem.placed.push((position, directions));
                problem.points.push(point);
            }
            if problem.placed.len() == target {
                break;
            }
        }
        let Some(subspace) = problem
            .subspace
            .as_ref()
            .filter(|_| (before + 1..problem.wanted).contains(&problem.placed.len()))
        else {
            return;
        };
        let mut found = self.space.model.lead_field(&problem.placed, CoilRule::Full);
        found.orthonormalize();
        let mut rest = subspace.clone();
        rest.project_out(&found);
        // Without noise, nothing but rounding error is left once every source is found.
        if rest.energy() < EXHAUSTED {
            return;
        }
        if let ScanMethod::RapMusic { truncated: true, .. } = self.method {
            let patterns = Components::of(&rest).patterns;
            rest = patterns
                .pick_columns(0..subspace.ncols().saturating_sub(found.ncols()).min(patterns.ncols()));
        }
        problem.criterion = Some(Criterion::subspace_correlation(&rest, Some(&found)));
    }

    fn place(&self, criterion: &Criterion, point: usize, placement: Placement) -> (Vec3, Directions) {
        let field = &self.space.field;
        let directions_at = |position: &Vec3| self.space.directions_near(point, position);
        let judge =
            |position: &Vec3| criterion.judge(&self.space.basis_at(position, &directions_at(position)).0);
        let mut position = field.positions[point];
        if placement == Placement::Refined {
            position = refine::minimize(self.space.model.head(), position, |at| -judge(at).0);
        }
        let directions = directions_at(&position);
        let (basis, map) = self.space.basis_at(&position, &directions);
        let best = criterion
            .judge(&basis)
            .1
            .and_then(|weights| (directions.matrix() * (map * weights)).try_normalize(0.0));
        (position, best.map_or(directions, |orientation| Directions::new(&[orientation])))
    }
}

impl Estimator for Scan {
    fn estimate(&self, segment: &Segment) -> Estimate {
        self.estimate_all(&[segment]).swap_remove(0)
    }

    fn batch_size(&self) -> usize {
        BATCH_SIZE
    }

    fn estimate_all(&self, segments: &[&Segment]) -> Vec<Estimate> {
        let mut problems: Vec<_> = segments.iter().map(|segment| self.start(segment)).collect();
        loop {
            let (criteria, open): (Vec<Criterion>, Vec<&mut Problem>) = problems
                .iter_mut()
                .flatten()
                .filter_map(|problem| Some((problem.criterion.take()?, problem)))
                .unzip();
            if open.is_empty() {
                break;
            }
            for ((problem, criterion), scores) in
                open.into_iter().zip(&criteria).zip(self.space.scores(&criteria))
            {
                self.advance(problem, criterion, &scores);
            }
        }
        let finish = |mut problem: Problem| {
            for ((position, directions), &point) in
                problem.placed.iter_mut().zip(&problem.points).filter(|_| self.moments_turn)
            {
                *directions = self.space.directions_near(point, position);
            }
            fit_moments(&self.space.model, &problem.data, &problem.placed)
        };
        problems.into_iter().map(|problem| problem.map(finish)).collect()
    }
}
