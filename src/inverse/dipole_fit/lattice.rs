//! The early steps of a lone dipole, taken from the nodes of two lattices.
//!
//! Most of a step's work does not depend on the data, and the fits of a study pass through the same few places. So a step
//! starts at the nearest node, whose share of the work is kept. What is kept depends on the node alone, and a fit therefore
//! does not depend on those before it.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use super::projection::{Guess, Local, Problem, Solution};
use crate::forward::CoilRule;
use crate::geometry::Vec3;

/// The spacing of the lattice for the coarse coil rule, as a share of the head's radius.
const COARSE_SPACING: f64 = 1.0 / 14.0;
/// The spacing of the lattice for the full coil rule. A step across it is about as good as one from a coarse minimum.
const FINE_SPACING: f64 = 1.0 / 64.0;
/// A step is trusted without a look at its end if it is no longer than so many spacings.
const LONGEST_TRUSTED: f64 = 1.5;
/// A step that is trusted also promises no more than this share of the explained energy.
const LARGEST_PROMISE: f64 = 0.04;
/// A walk over the coarse lattice is given up after so many nodes.
const MOST_NODES: usize = 6;
/// The nodes of one lattice are kept until they take so many bytes.
const KEPT_BYTES: usize = 8 << 20;

/// The places that have been visited, for one coil rule. Sources that differ in each realization visit most places once, so a
/// linearization is kept only from the second visit on.
#[derive(Default)]
struct Visited(RwLock<Visits>);

#[derive(Default)]
struct Visits {
    places: HashMap<[u64; 3], Option<Arc<Local>>>,
    bytes: usize,
}

impl Visited {
    fn at(&self, problem: &Problem, position: Vec3) -> Arc<Local> {
        let key = position.map(f64::to_bits).into();
        let known = self.0.read().unwrap_or_else(PoisonError::into_inner).places.get(&key).cloned();
        if let Some(Some(local)) = known {
            return local;
        }
        let local = Arc::new(problem.local(vec![Guess::at(position)]));
        let mut visits = self.0.write().unwrap_or_else(PoisonError::into_inner);
        if visits.bytes < KEPT_BYTES {
            let kept = known.map(|_| local.clone());
            visits.bytes += size_of_val(&key) + kept.as_ref().map_or(0, |kept| kept.bytes());
            visits.places.insert(key, kept);
        }
        local
    }
}

/// The nodes that the fits of one model have visited.
#[derive(Default)]
pub(super) struct Lattices {
    coarse: Visited,
    fine: Visited,
}

/// The nearest node of a lattice about the head's centre, unless that lies outside the head. No node is the centre itself.
fn nearest_node(problem: &Problem, position: &Vec3, spacing: f64) -> Option<Vec3> {
    let head = problem.model.head();
    let center = head.extent().0;
    let node = center + (position - center).map(|along| ((along / spacing).floor() + 0.5) * spacing);
    (head.depth(&node) > 0.0).then_some(node)
}

impl Lattices {
    /// Walks from a point of the start grid to a minimum by the coarse rule. Where the lattice is too wide for that, the
    /// error is the best place that was reached.
    pub(super) fn walk(&self, problem: &Problem, start: Vec3) -> Result<Solution, Vec3> {
        let problem = Problem { rule: CoilRule::Coarse, ..*problem };
        let spacing = COARSE_SPACING * problem.model.head().extent().1;
        let energy = problem.data.energy();
        let (mut node, mut best) = (start, (f64::INFINITY, start));
        for _ in 0..MOST_NODES {
            let (here, slopes) = problem.against(&self.coarse.at(&problem, node));
            if here.cost >= best.0 {
                break;
            }
            best = (here.cost, node);
            let Some((guesses, promise)) = problem.full_step(&here, &slopes) else { break };
            let end = guesses[0].position;
            if (end - node).norm() <= LONGEST_TRUSTED * spacing
                && promise <= LARGEST_PROMISE * (energy - here.cost)
            {
                return Ok(Solution {
                    guesses,
                    cost: (here.cost - promise).max(0.0),
                    converged: true,
                    ..here
                });
            }
            let Some(next) = nearest_node(&problem, &end, spacing) else { break };
            node = next;
        }
        Err(best.1)
    }

    /// The end of one step by the full rule, in single precision, from the node nearest to `position`, and the fall in cost that it promises.
    /// Returns None if that step cannot be trusted.
    pub(super) fn close_in(&self, problem: &Problem, position: &Vec3) -> Option<(Vec<Guess>, f64)> {
        let problem = &Problem { rule: CoilRule::Single, ..*problem };
        let radius = problem.model.head().extent().1;
        let node = nearest_node(problem, position, FINE_SPACING * radius)?;
        let (here, slopes) = problem.against(&self.fine.at(problem, node));
        let longest = COARSE_SPACING * radius;
        problem.full_step(&here, &slopes).filter(|(end, _)| (end[0].position - node).norm() <= longest)
    }
}
