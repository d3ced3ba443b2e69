//! A head that moves in its array. In the head's frame it is the sensors that move.

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use nalgebra::{DMatrix, Isometry3, Quaternion, UnitQuaternion};
use rand_chacha::rand_core::Rng;
use rand_distr::{Distribution, StandardNormal};

use crate::geometry::Vec3;

/// When a recording's samples are taken, on a clock that counts samples.
#[derive(Clone, Copy)]
pub(crate) struct Schedule {
    pub(crate) samples: usize,
    pub(crate) trials: usize,
    /// The ticks from the start of one trial to that of the next.
    pub(crate) interval: usize,
}

impl Schedule {
    /// The tick after the last sample.
    pub(crate) fn end(self) -> usize {
        (self.trials - 1) * self.interval + self.samples
    }
}

/// The poses of a recording. From one to the next, fields fade as the square of a cosine, as in MNE-Python.
#[derive(Clone)]
pub(crate) struct Movement {
    /// For each pose, the motion that takes the sensors there from their mean position.
    pub(crate) motions: Vec<Isometry3<f64>>,
    /// The tick of each pose. They rise from 0, and the last pose is held.
    ticks: Vec<usize>,
    schedule: Schedule,
}

/// The motion whose inverse is the weighted mean of the motions' inverses, which are the head's own poses.
fn mean_of(motions: &[Isometry3<f64>], weights: &[f64]) -> Isometry3<f64> {
    let mut shift = Vec3::zeros();
    let mut turn = Quaternion::new(0.0, 0.0, 0.0, 0.0);
    for (motion, &weight) in motions.iter().zip(weights) {
        shift += motion.inverse().translation.vector * weight;
        // A quaternion and its negative are one rotation.
        turn += motion.rotation.into_inner() * weight.copysign(motion.rotation.dot(&motions[0].rotation));
    }
    Isometry3::from_parts(shift.into(), UnitQuaternion::from_quaternion(turn).inverse()).inverse()
}

impl Movement {
    /// The movement of these maps from the device to the head, each with its tick, about their mean over the recording.
    pub(crate) fn about_mean(
        poses: impl Iterator<Item = (usize, Isometry3<f64>)>,
        schedule: Schedule,
    ) -> Self {
        let mut poses: Vec<_> = poses.collect();
        poses.dedup_by_key(|(tick, _)| *tick);
        poses.truncate(poses.partition_point(|(tick, _)| *tick < schedule.end()) + 1);
        let (ticks, motions) = poses.into_iter().unzip();
        let mut movement = Self { motions, ticks, schedule };
        let back = mean_of(&movement.motions, &movement.shares()).inverse();
        movement.motions.iter_mut().for_each(|motion| *motion *= back);
        movement
    }

    /// A Gaussian random walk of this number of steps. Over the recording, the head's `center` is `sizes[0]` from its mean position
    /// and turned by `sizes[1]` from its mean direction, as root mean squares.
    pub(crate) fn walk(
        steps: usize,
        sizes: [f64; 2],
        center: Vec3,
        schedule: Schedule,
        random: &mut impl Rng,
    ) -> Self {
        let mut ticks: Vec<usize> = (0..=steps).map(|step| step * (schedule.end() - 1) / steps).collect();
        ticks.dedup();
        let mut movement = Self { motions: Vec::new(), ticks, schedule };
        let shares = movement.shares();
        let [shifts, turns] = sizes.map(|size| {
            let step = |at: &mut Vec3, _| {
                *at += Vec3::from_fn(|_, _| StandardNormal.sample(random));
                Some(*at)
            };
            let path: Vec<Vec3> = shares.iter().scan(Vec3::zeros(), step).collect();
            let mean: Vec3 = path.iter().zip(&shares).map(|(at, share)| at * *share).sum();
            let square: f64 =
                path.iter().zip(&shares).map(|(at, share)| (at - mean).norm_squared() * share).sum();
            let scale = if square > 0.0 { size / square.sqrt() } else { 0.0 };
            path.iter().map(|at| (at - mean) * scale).collect::<Vec<_>>()
        });
        let motion = |(shift, turn): (Vec3, Vec3)| {
            Isometry3::new(center + shift - UnitQuaternion::new(turn) * center, turn).inverse()
        };
        movement.motions = shifts.into_iter().zip(turns).map(motion).collect();
        movement
    }

    /// Calls `visit` with each pose that has a part in a trial's `span`, the samples where it has, and its weight at each.
    fn visit(&self, trial: usize, span: &Range<usize>, mut visit: impl FnMut(usize, Range<usize>, &[f64])) {
        let start = trial * self.schedule.interval;
        let wanted = start + span.start..start + span.end;
        let first = self.ticks.partition_point(|&tick| tick <= wanted.start) - 1;
        for (pose, &at_pose) in self.ticks.iter().enumerate().skip(first) {
            let before = pose.checked_sub(1).map(|pose| self.ticks[pose]);
            let after = self.ticks.get(pose + 1).copied();
            let ticks = before.map_or(0, |tick| tick + 1).max(wanted.start)
                ..after.unwrap_or(usize::MAX).min(wanted.end);
            if ticks.is_empty() {
                break;
            }
            let weight = |tick: usize| match if tick < at_pose { before } else { after } {
                Some(other) => {
                    (FRAC_PI_2 * tick.abs_diff(at_pose) as f64 / other.abs_diff(at_pose) as f64).cos().powi(2)
                }
                None => 1.0,
            };
            visit(pose, ticks.start - start..ticks.end - start, &ticks.map(weight).collect::<Vec<_>>());
        }
    }

    /// Each pose's share of these trials' `span`.
    fn shares_of(&self, trials: Range<usize>, span: &Range<usize>) -> Vec<f64> {
        let count = (trials.len() * span.len()) as f64;
        let mut shares = vec![0.0; self.ticks.len()];
        for trial in trials {
            self.visit(trial, span, |pose, _, weights| shares[pose] += weights.iter().sum::<f64>() / count);
        }
        shares
    }

    fn shares(&self) -> Vec<f64> {
        self.shares_of(0..self.schedule.trials, &(0..self.schedule.samples))
    }

    /// The mean motion over one trial's `span`.
    pub(crate) fn mean_in(&self, trial: usize, span: &Range<usize>) -> Isometry3<f64> {
        mean_of(&self.motions, &self.shares_of(trial..trial + 1, span))
    }

    /// The values of all trials in `span`, side by side. `at_pose` takes a pose, a trial and some of its samples, and gives
    /// their values as if the head stayed in that pose.
    pub(crate) fn blend<E>(
        &self,
        rows: usize,
        span: &Range<usize>,
        mut at_pose: impl FnMut(usize, usize, Range<usize>) -> Result<DMatrix<f64>, E>,
    ) -> Result<DMatrix<f64>, E> {
        let mut values = DMatrix::zeros(rows, self.schedule.trials * span.len());
        for trial in 0..self.schedule.trials {
            let mut parts = Vec::new();
            self.visit(trial, span, |pose, samples, weights| parts.push((pose, samples, weights.to_vec())));
            for (pose, samples, weights) in parts {
                let first = trial * span.len() + samples.start - span.start;
                let in_pose = at_pose(pose, trial, samples)?;
                for (column, weight) in weights.into_iter().enumerate() {
                    values.column_mut(first + column).axpy(weight, &in_pose.column(column), 1.0);
                }
            }
        }
        Ok(values)
    }
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;

    use super::*;

    #[test]
    fn a_walk_has_the_stated_sizes_about_the_mean_and_its_weights_sum_to_one() {
        let center = Vec3::new(0.0, 0.01, 0.04);
        for schedule in [(100, 3, 170), (5, 1, 5), (1, 40, 1)].map(|(samples, trials, interval)| Schedule {
            samples,
            trials,
            interval,
        }) {
            let walk = Movement::walk(20, [0.005, 0.03], center, schedule, &mut ChaCha8Rng::seed_from_u64(0));
            let measures = |pose: usize, _, samples: Range<usize>| {
                let motion = walk.motions[pose];
                let shift = motion.inverse_transform_point(&center.into()).coords - center;
                let terms = [1.0, shift.x, shift.norm_squared(), motion.rotation.angle().powi(2)];
                Ok::<_, ()>(DMatrix::from_fn(4, samples.len(), |row, _| terms[row]))
            };
            let values = walk.blend(4, &(0..schedule.samples), measures).unwrap();
            assert!(values.row(0).add_scalar(-1.0).amax() < 1e-14);
            let means = values.column_mean();
            assert!(
                means[1].abs() < 1e-15
                    && (means[2].sqrt() - 0.005).abs() < 1e-12
                    && (means[3].sqrt() - 0.03).abs() < 1e-9
            );
        }
    }
}
