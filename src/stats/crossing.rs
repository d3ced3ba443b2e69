//! Where a curve of means passes a target, with its 95% interval.
//!
//! The curve is straight between its points. Sizes that are positive are taken in logarithms on both axes, which is exact for a
//! power law. The interval holds every place at which the curve is not surely off the target (Fieller's method). All points
//! rest on the same realizations, so the variance between two of them has their covariance in it.
//!
//! The true curve need not be straight, so the interval is then widened. A curve that bends one way lies between its chord and
//! the extensions of the stretches on either side, and the interval takes in where those pass the target. Beyond the axis the
//! curve may be level, as an error is on its ceiling or its floor. A share can jump from 0 to 1 anywhere, so its interval reaches
//! to the points on either side.

use super::{Independence, student};

/// Each stretch between two points is tried at 64 places, and the interval's ends are then found by halving.
const STEPS: usize = 64;
const HALVINGS: usize = 30;

/// A mean at each of several places along an axis.
pub(crate) struct Curve {
    /// Each place, in rising order, with the sum and the count of each realization's values there. Some count is not zero.
    pub(crate) points: Vec<(f64, Vec<[f64; 2]>)>,
    /// Whether the means are shares of successes.
    pub(crate) is_share: bool,
    pub(crate) independence: Independence,
}

#[derive(Debug)]
pub(crate) struct Crossing {
    /// The first place at which the curve passes the target, if it does.
    pub(crate) place: Option<f64>,
    /// The interval's ends. One is None if it lies beyond the axis.
    pub(crate) ends: [Option<f64>; 2],
    /// The unknown shape of the curve between its points makes up over half of the interval's width.
    pub(crate) is_coarse: bool,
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

    /// How far down and up the axis, in points, the curve's bend could move its `pass` of the `goal`.
    fn bend(&self, pass: f64, goal: f64) -> [f64; 2] {
        let ([a, b], share) = self.split(pass);
        let width = self.places[b] - self.places[a];
        let beside = [(a, a.checked_sub(1)), (b, Some(b + 1).filter(|&outer| outer < self.places.len()))];
        let [first, second] = beside.map(|(end, outer)| {
            let slope = |outer: usize| {
                (self.levels[outer] - self.levels[end]) / (self.places[outer] - self.places[end])
            };
            let from_end = outer.map(|outer| (goal - self.levels[end]) / slope(outer) / width);
            // An extension that is level, or heads away from the goal, leaves the whole stretch possible.
            let along = match end == a {
                true => from_end.filter(|&way| way >= 0.0).unwrap_or(1.0),
                false => 1.0 + from_end.filter(|&way| way <= 0.0).unwrap_or(-1.0),
            };
            along.clamp(0.0, 1.0) - share
        });
        [first.min(second).min(0.0), first.max(second).max(0.0)]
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
        let widening = self.independence.widening(realizations as f64).filter(|_| realizations > 1);
        let reach = student::reach(realizations as f64 - 1.0, 1) * widening.unwrap_or(1.0);
        let is_possible = |position: f64| {
            let found = curve.along(&curve.levels, position);
            // A share is given the variance that it would have at the target, as in Wilson's interval.
            let spread = found * (1.0 - found);
            let factor = if self.is_share && spread > 0.0 { target * (1.0 - target) / spread } else { 1.0 };
            (found - goal).powi(2) <= reach * reach * factor * curve.variance(position)
        };
        let last = (self.points.len() - 1) as f64;
        let (mut ends, mut is_coarse) = ([None; 2], false);
        if let Some((&first, &latest)) = passes.first().zip(passes.last()).filter(|_| widening.is_some()) {
            let [low, high] =
                [(0.0, first), (last, latest)].map(|(outermost, pass)| edge(outermost, pass, &is_possible));
            let [down, up] = match self.is_share {
                true => [f64::NEG_INFINITY, f64::INFINITY],
                false => [curve.bend(first, goal)[0], curve.bend(latest, goal)[1]],
            };
            ends =
                [low.map(|low| (low + down).max(low.floor())), high.map(|high| (high + up).min(high.ceil()))];
            let width = |[low, high]: [Option<f64>; 2]| high.unwrap_or(last) - low.unwrap_or(0.0);
            is_coarse = width(ends) > 2.0 * width([low, high]);
        }
        Crossing {
            place: passes.first().copied().map(place),
            ends: ends.map(|end| end.map(place)),
            is_coarse,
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
            let points = places.iter().enumerate().map(point).collect();
            let [low, high] =
                Curve { points, is_share, independence: Independence::default() }.crossing(target).ends;
            (low.unwrap_or(0.0)..high.unwrap_or(f64::INFINITY)).contains(&truth)
        };
        (0..4000).filter(holds).count() as f64 / 4000.0
    }

    #[test]
    fn the_trials_that_a_mean_square_needs_are_covered_at_least_95_times_in_100_however_much_the_points_share()
     {
        for shared in [0.0, 0.7, 1.0_f64] {
            let share = coverage(&[10.0, 30.0, 100.0], (2.0 / 50.0, false, 50.0), |random, places| {
                let mut normal = || -> f64 { StandardNormal.sample(random) };
                let common = [normal(), normal()];
                let mut square =
                    || common.map(|draw| (shared * draw + (1.0 - shared * shared).sqrt() * normal()).powi(2));
                places.iter().map(|trials| square().iter().sum::<f64>() / trials).collect()
            });
            assert!((0.94..0.995).contains(&share), "{shared}: {share}");
        }
    }

    #[test]
    fn a_share_that_rises_early_in_a_wide_stretch_is_covered() {
        // The chance rises as 1 − exp(−x), and reaches four fifths at ln 5.
        let share = coverage(&[0.1, 1.0, 10.0], (0.8, true, 5.0_f64.ln()), |random, places| {
            let draw: f64 = StandardUniform.sample(random);
            places.iter().map(|&place| f64::from(draw > (-place).exp())).collect()
        });
        assert!(share >= 0.95, "{share}");
    }

    #[test]
    fn an_error_that_leaves_its_ceiling_within_the_first_stretch_is_covered() {
        // The mean stays at 60 up to 5, and is 30 / x from 7 on. In between it passes 40 at 5.72.
        let mean = |x: f64| if x < 7.0 { (60.0 - (x - 5.0) * 27.86).min(60.0) } else { 30.0 / x };
        let share = coverage(&[1.0, 10.0, 100.0], (40.0, false, 5.72), |random, places| {
            let draw: f64 = StandardUniform.sample(random);
            places.iter().map(|&place| (0.5 + draw) * mean(place)).collect()
        });
        assert!(share >= 0.95, "{share}");
    }

    #[test]
    fn an_error_that_falls_to_a_floor_between_two_points_is_covered() {
        // The mean is 1 + 100 / x², which reaches 2 at 10.
        let share = coverage(&[1.0, 3.0, 100.0], (2.0, false, 10.0), |random, places| {
            let draw: f64 = StandardUniform.sample(random);
            places.iter().map(|place| (0.5 + draw) * (1.0 + 100.0 / (place * place))).collect()
        });
        assert!(share >= 0.95, "{share}");
    }
}
