//! Where a curve of means passes a target, with its 95% interval.
//!
//! The curve is straight between its points. Sizes that are positive are taken in logarithms on both axes, which is exact for a
//! power law. The interval holds every place at which the curve is not surely off the target (Fieller's method). All points
//! rest on the same realizations, so the variance between two of them has their covariance in it.

use super::student;

/// Each stretch between two points is tried at 64 places, and the interval's ends are then found by halving.
const STEPS: usize = 64;
const HALVINGS: usize = 30;

/// A mean at each of several places along an axis.
pub(crate) struct Curve {
    /// Each place, in rising order, with the sum and the count of each realization's values there. Some count is not zero.
    pub(crate) points: Vec<(f64, Vec<[f64; 2]>)>,
    /// Whether the means are shares of successes.
    pub(crate) is_share: bool,
}

#[derive(Debug)]
pub(crate) struct Crossing {
    /// The first place at which the curve passes the target, if it does.
    pub(crate) place: Option<f64>,
    /// The interval's ends. One is None if it lies beyond the axis.
    pub(crate) ends: [Option<f64>; 2],
    pub(crate) times: usize,
    /// Whether the curve is above the target at its first place.
    pub(crate) starts_above: bool,
}

/// A curve on the scales on which it is taken to be straight.
struct Straightened {
    places: Vec<f64>,
    levels: Vec<f64>,
    /// For each point, what each realization adds to the error of its level.
    influences: Vec<Vec<f64>>,
}

impl Straightened {
    /// The point before a position, which counts points, and the share of the way to the next.
    fn split(&self, position: f64) -> ([usize; 2], f64) {
        let before = (position as usize).min(self.places.len().saturating_sub(2));
        ([before, (before + 1).min(self.places.len() - 1)], position - before as f64)
    }

    fn along(&self, values: &[f64], position: f64) -> f64 {
        let ([a, b], share) = self.split(position);
        values[a] + share * (values[b] - values[a])
    }

    fn variance(&self, position: f64) -> f64 {
        let ([a, b], share) = self.split(position);
        let count = self.influences[a].len() as f64;
        let parts = self.influences[a].iter().zip(&self.influences[b]);
        parts.map(|(a, b)| (a + share * (b - a)).powi(2)).sum::<f64>() * count / (count - 1.0)
    }
}

impl Curve {
    /// The curve has at least one point.
    pub(crate) fn crossing(&self, target: f64) -> Crossing {
        let total = |sums: &[[f64; 2]], part: usize| sums.iter().map(|sum| sum[part]).sum::<f64>();
        let means: Vec<f64> = self.points.iter().map(|(_, sums)| total(sums, 0) / total(sums, 1)).collect();
        let is_logarithmic = !self.is_share && means.iter().all(|&mean| mean > 0.0);
        let has_log_places = is_logarithmic && self.points[0].0 > 0.0;
        let level = |mean: f64| if is_logarithmic { mean.ln() } else { mean };
        let influences = self.points.iter().zip(&means).map(|((_, sums), &mean)| {
            let scale = total(sums, 1) * if is_logarithmic { mean } else { 1.0 };
            sums.iter().map(|[sum, count]| (sum - mean * count) / scale).collect()
        });
        let curve = Straightened {
            places: self
                .points
                .iter()
                .map(|&(place, _)| if has_log_places { place.ln() } else { place })
                .collect(),
            levels: means.iter().copied().map(level).collect(),
            influences: influences.collect(),
        };
        let place = |position: f64| {
            let straight = curve.along(&curve.places, position);
            if has_log_places { straight.exp() } else { straight }
        };
        let goal = level(target);
        let passes =
            curve.levels.windows(2).enumerate().filter(|(_, ends)| (ends[0] > goal) != (ends[1] > goal));
        let passes: Vec<f64> =
            passes.map(|(index, ends)| index as f64 + (goal - ends[0]) / (ends[1] - ends[0])).collect();
        let realizations = self.points[0].1.len();
        let reach = student::reach(realizations as f64 - 1.0, 1);
        let is_possible = |position: f64| {
            let found = curve.along(&curve.levels, position);
            // A share is given the variance that it would have at the target, as in Wilson's interval.
            let spread = found * (1.0 - found);
            let factor = if self.is_share && spread > 0.0 { target * (1.0 - target) / spread } else { 1.0 };
            (found - goal).powi(2) <= reach * reach * factor * curve.variance(position)
        };
        let last = (self.points.len() - 1) as f64;
        let ends = match passes.first().zip(passes.last()).filter(|_| realizations > 1) {
            Some((&first, &latest)) => [(0.0, first), (last, latest)]
                .map(|(outermost, pass)| edge(outermost, pass, &is_possible).map(place)),
            None => [None; 2],
        };
        Crossing {
            place: passes.first().copied().map(place),
            ends,
            times: passes.len(),
            starts_above: curve.levels[0] > goal,
        }
    }
}

/// The possible position that lies nearest to `outermost`, on the way from there to `pass`. None if that is `outermost` itself.
fn edge(outermost: f64, pass: f64, is_possible: &dyn Fn(f64) -> bool) -> Option<f64> {
    let steps = STEPS * (1 + (pass - outermost).abs() as usize);
    let at = |step: usize| outermost + (pass - outermost) * step as f64 / steps as f64;
    let first = (0..steps).find(|&step| is_possible(at(step))).unwrap_or(steps);
    let (mut outside, mut inside) = (at(first.checked_sub(1)?), at(first));
    for _ in 0..HALVINGS {
        let middle = (outside + inside) / 2.0;
        *(if is_possible(middle) { &mut inside } else { &mut outside }) = middle;
    }
    Some(inside)
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;
    use rand_distr::{Distribution, StandardNormal, StandardUniform};

    use super::*;

    /// The share of 4,000 studies whose interval holds `truth`. `value` takes a place and a realization's own number.
    fn coverage(
        places: &[f64],
        (target, is_share, truth): (f64, bool, f64),
        mut value: impl FnMut(&mut ChaCha8Rng, &[f64]) -> Vec<f64>,
    ) -> f64 {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let holds = |_: &usize| {
            let drawn: Vec<Vec<f64>> = (0..200).map(|_| value(&mut random, places)).collect();
            let point = |(index, &place): (usize, &f64)| {
                (place, drawn.iter().map(|values| [values[index], 1.0]).collect())
            };
            let [low, high] = Curve { points: places.iter().enumerate().map(point).collect(), is_share }
                .crossing(target)
                .ends;
            (low.unwrap_or(0.0)..high.unwrap_or(f64::INFINITY)).contains(&truth)
        };
        (0..4000).filter(holds).count() as f64 / 4000.0
    }

    #[test]
    fn the_trials_that_a_mean_square_needs_are_covered_95_times_in_100_however_much_the_points_share() {
        for shared in [0.0, 0.7, 1.0_f64] {
            let share = coverage(&[10.0, 30.0, 100.0], (2.0 / 50.0, false, 50.0), |random, places| {
                let mut normal = || -> f64 { StandardNormal.sample(random) };
                let common = [normal(), normal()];
                let mut square =
                    || common.map(|draw| (shared * draw + (1.0 - shared * shared).sqrt() * normal()).powi(2));
                places.iter().map(|trials| square().iter().sum::<f64>() / trials).collect()
            });
            assert!((0.93..0.97).contains(&share), "{shared}: {share}");
        }
    }

    #[test]
    fn the_place_at_which_a_share_reaches_four_fifths_is_covered_95_times_in_100() {
        let share = coverage(&[0.2, 0.6, 0.95], (0.8, true, 0.8), |random, places| {
            let draw: f64 = StandardUniform.sample(random);
            places.iter().map(|&chance| f64::from(draw < chance)).collect()
        });
        assert!((0.93..0.97).contains(&share), "{share}");
    }
}
