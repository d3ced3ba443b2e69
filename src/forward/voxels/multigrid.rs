//! Kirchhoff's equations of a resistor network on a lattice, by conjugate gradients with a multigrid preconditioner.

use std::collections::HashMap;

use nalgebra::SVector;

/// So many right-hand sides are solved side by side, so that the network is read once for all.
pub(super) const SIDES: usize = 8;
pub(super) type Sides = SVector<f64, SIDES>;

/// The factor on a coarse network's conductances. Joined nodes have one potential, which makes it about twice too
/// stiff.
const SOFTENING: f64 = 0.55;
/// A network that has not converged after 2000 iterations is given up.
const MOST_ITERATIONS: usize = 2000;

#[derive(Clone)]
pub(super) struct Node {
    /// The nodes before and after it along each axis. Where there is none, it names itself, with no conductance.
    pub(super) neighbours: [u32; 6],
    pub(super) conductances: [f64; 6],
}

impl Node {
    pub(super) fn alone(index: usize) -> Self {
        Self { neighbours: [index as u32; 6], conductances: [0.0; 6] }
    }

    /// The current that leaves the node.
    #[inline(always)]
    fn outflow(&self, index: usize, potentials: &[Sides]) -> Sides {
        (0..6).fold(Sides::zeros(), |sum, side| {
            sum + (potentials[index] - potentials[self.neighbours[side] as usize]) * self.conductances[side]
        })
    }
}

struct Level {
    nodes: Vec<Node>,
    /// One over each node's total conductance; zero if it has none.
    resistances: Vec<f64>,
    /// For each node, the one of the next level that it is part of.
    parents: Vec<u32>,
}

pub(super) struct Multigrid {
    levels: Vec<Level>,
}

pub(super) struct Solution {
    pub(super) potentials: Vec<Sides>,
    pub(super) iterations: usize,
    /// The worst right-hand side's residual, as a share of its currents.
    pub(super) residual: f64,
}

fn dot(a: &[Sides], b: &[Sides]) -> Sides {
    a.iter().zip(b).map(|(a, b)| a.component_mul(b)).sum()
}

/// Divides `a` by `b`, but gives zero where `b` is not positive, so that a side that is already exact stays so.
fn ratio(a: Sides, b: Sides) -> Sides {
    a.zip_map(&b, |a, b| if b > 0.0 { a / b } else { 0.0 })
}

impl Multigrid {
    /// `places` are the nodes' indices on the lattice. Each level joins 2 × 2 × 2 nodes of the one before.
    pub(super) fn new(mut nodes: Vec<Node>, mut places: Vec<[usize; 3]>) -> Self {
        let mut levels = Vec::new();
        while nodes.len() > 1 {
            let mut numbers = HashMap::new();
            let mut coarse_places = Vec::new();
            let parent_of = |place: &[usize; 3]| {
                *numbers.entry(place.map(|index| index / 2)).or_insert_with_key(|joined| {
                    coarse_places.push(*joined);
                    coarse_places.len() as u32 - 1
                })
            };
            let parents: Vec<u32> = places.iter().map(parent_of).collect();
            let mut coarse: Vec<Node> = (0..coarse_places.len()).map(Node::alone).collect();
            for (node, &parent) in nodes.iter().zip(&parents) {
                for side in (0..6).filter(|&side| parents[node.neighbours[side] as usize] != parent) {
                    coarse[parent as usize].neighbours[side] = parents[node.neighbours[side] as usize];
                    coarse[parent as usize].conductances[side] += SOFTENING * node.conductances[side];
                }
            }
            let resistances = nodes
                .iter()
                .map(|node| {
                    Some(node.conductances.iter().sum::<f64>())
                        .filter(|&total| total > 0.0)
                        .map_or(0.0, f64::recip)
                })
                .collect();
            levels.push(Level { nodes: std::mem::replace(&mut nodes, coarse), resistances, parents });
            places = coarse_places;
        }
        Self { levels }
    }

    pub(super) fn nodes(&self) -> &[Node] {
        &self.levels[0].nodes
    }

    /// Runs one V-cycle from zero. Its sweeps go forward and then back, which keeps it symmetric.
    fn precondition(&self, depth: usize, currents: &[Sides], potentials: &mut [Sides]) {
        potentials.fill(Sides::zeros());
        let Some(Level { nodes, resistances, parents }) = self.levels.get(depth) else { return };
        let relax = |potentials: &mut [Sides], index: usize| {
            potentials[index] +=
                (currents[index] - nodes[index].outflow(index, potentials)) * resistances[index]
        };
        (0..nodes.len()).for_each(|index| relax(potentials, index));
        let mut rest = vec![Sides::zeros(); self.levels.get(depth + 1).map_or(1, |level| level.nodes.len())];
        (0..nodes.len()).for_each(|index| {
            rest[parents[index] as usize] += currents[index] - nodes[index].outflow(index, potentials)
        });
        let mut correction = rest.clone();
        self.precondition(depth + 1, &rest, &mut correction);
        potentials
            .iter_mut()
            .zip(parents)
            .for_each(|(potential, &parent)| *potential += correction[parent as usize]);
        (0..nodes.len()).rev().for_each(|index| relax(potentials, index));
    }

    /// The potentials at which these currents leave the nodes. They must add up to zero over each connected part.
    pub(super) fn solve(&self, currents: &[Sides], tolerance: f64) -> Solution {
        let nodes = self.nodes();
        let whole = dot(currents, currents);
        let zeros = vec![Sides::zeros(); currents.len()];
        let mut potentials = zeros.clone();
        let mut direction = zeros.clone();
        let mut work = zeros;
        let mut rest = currents.to_vec();
        let share = |rest: &[Sides]| ratio(dot(rest, rest), whole).max().sqrt();
        let mut before = Sides::zeros();
        let mut iterations = 0;
        while iterations < MOST_ITERATIONS && share(&rest) > tolerance {
            self.precondition(0, &rest, &mut work);
            let energy = dot(&rest, &work);
            let carried = ratio(energy, std::mem::replace(&mut before, energy));
            direction
                .iter_mut()
                .zip(&work)
                .for_each(|(direction, fresh)| *direction = fresh + direction.component_mul(&carried));
            work.iter_mut()
                .enumerate()
                .for_each(|(index, outflow)| *outflow = nodes[index].outflow(index, &direction));
            let step = ratio(energy, dot(&direction, &work));
            for index in 0..nodes.len() {
                potentials[index] += direction[index].component_mul(&step);
                rest[index] -= work[index].component_mul(&step);
            }
            iterations += 1;
        }
        // The residual that is reported is the true one, and not the one carried along.
        rest.iter_mut()
            .enumerate()
            .for_each(|(index, rest)| *rest = currents[index] - nodes[index].outflow(index, &potentials));
        Solution { residual: share(&rest), potentials, iterations }
    }
}
