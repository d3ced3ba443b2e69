//! The 95% interval of a root mean square error.
//!
//! It is Student's interval for the logarithm of the mean square, by the delta method. The logarithm takes out most of
//! the skew of squared errors, and keeps the lower end positive. Where a few realizations carry the mean square, a
//! sample that happens to lack the largest errors has both too small a mean and too small a spread. So the upper end
//! then allows for one more error, beyond the largest by a typical step between the large ones.

use super::student;

/// The squared errors are worth (Σs)² / Σs² equal ones. The upper end is widened in full up to the first of these
/// numbers, and not at all from the second on.
const WIDENED_BETWEEN: [f64; 2] = [10.0, 30.0];
/// Fewer realizations miss, one time in twenty, errors that are as common as 3%.
const FEWEST_REALIZATIONS: usize = 100;
/// With squared errors that are worth fewer equal ones, the tail that decides the mean square has hardly been seen.
const FEWEST_CARRYING: f64 = 15.0;
/// A squared error below this share of the largest is rounding error.
const ROUNDING: f64 = 1e-12;
/// The tail is estimated from at least 3 of the largest errors, where there are enough.
const SHORTEST_TAIL: usize = 3;
/// Once some error reaches this share of a gross one, the SNR is so low that gross errors must be expected too.
const THRESHOLD_SHARE: f64 = 1.0 / 6.0;
/// Gross errors that were not drawn are worth a note if they could raise the RMSE by this factor.
const NOTABLE_RISE: f64 = 1.1;

/// The errors of one realization, which may be correlated.
#[derive(Clone, Copy)]
pub(super) struct SquaredErrors {
    pub(super) sum: f64,
    pub(super) count: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Interval {
    pub(crate) low: f64,
    pub(crate) high: f64,
    /// The realizations are too few to rule out rare large errors, for which no interval can allow.
    pub(crate) has_too_few: bool,
}

impl Interval {
    /// The interval with the logarithms of its ends this `factor` farther from that of the `rmse`.
    pub(super) fn widened(self, rmse: f64, factor: f64) -> Self {
        let end =
            |end: f64| if factor == 1.0 || rmse == 0.0 { end } else { rmse * (end / rmse).powf(factor) };
        Self { low: end(self.low), high: end(self.high), ..self }
    }

    /// At a low SNR a fit now and then lands anywhere in the head, and such rare `gross` errors carry the RMSE. A sample
    /// that lacks them looks well behaved. So the realizations are also too few if such errors, at the highest rate that
    /// they could have missed, would take the RMSE out of the interval.
    pub(super) fn doubting_gross_errors(
        self,
        rmse: f64,
        largest: f64,
        gross: f64,
        realizations: f64,
    ) -> Self {
        let possible = (rmse * rmse + gross * gross * student::undrawn_rate(realizations)).sqrt();
        let is_in_doubt = largest > THRESHOLD_SHARE * gross && possible > self.high.max(NOTABLE_RISE * rmse);
        Self { has_too_few: self.has_too_few || (is_in_doubt && self.low < self.high), ..self }
    }
}

/// The 95% interval of the RMSE, or None with fewer than two realizations.
pub(super) fn rmse_interval(mut realizations: Vec<SquaredErrors>) -> Option<Interval> {
    if realizations.len() < 2 {
        return None;
    }
    let [low, high] = log_interval(&realizations);
    let sum_of = |power: i32| realizations.iter().map(|squares| squares.sum.powi(power)).sum::<f64>();
    let carrying = if sum_of(2) > 0.0 { sum_of(1).powi(2) / sum_of(2) } else { f64::INFINITY };
    let has_too_few = realizations.len() < FEWEST_REALIZATIONS || carrying < FEWEST_CARRYING;
    let [full, none] = WIDENED_BETWEEN;
    let weight = ((none - carrying) / (none - full)).min(1.0);
    if weight <= 0.0 {
        return Some(Interval { low, high, has_too_few });
    }
    realizations.sort_by(|a, b| b.sum.total_cmp(&a.sum));
    realizations.push(next_largest(&realizations));
    let [_, wide] = log_interval(&realizations);
    Some(Interval { low, high: high * (wide / high).max(1.0).powf(weight), has_too_few })
}

/// A guess at the next record among realizations that are sorted from the largest down. The step is Hill's estimate
/// of the tail: the mean logarithm of the largest √n over the one after them.
fn next_largest(sorted: &[SquaredErrors]) -> SquaredErrors {
    // On a grid many errors are zero, or rounding error, and they say nothing of the tail.
    let sizable = sorted.iter().take_while(|squares| squares.sum > ROUNDING * sorted[0].sum).count();
    let tail = sorted.len().isqrt().max(SHORTEST_TAIL).min(sizable - 1);
    let logarithms = sorted[..tail].iter().map(|squares| (squares.sum / sorted[tail].sum).ln());
    SquaredErrors { sum: sorted[0].sum * (logarithms.sum::<f64>() / tail.max(1) as f64).exp(), ..sorted[0] }
}

/// Student's interval for the log mean square, as ends for the RMSE. A spread that rests on a few large errors is
/// itself uncertain, so the degrees of freedom are Satterthwaite's, from the kurtosis.
fn log_interval(realizations: &[SquaredErrors]) -> [f64; 2] {
    let size = realizations.len() as f64;
    let count: f64 = realizations.iter().map(|squares| squares.count).sum();
    let mean_square = realizations.iter().map(|squares| squares.sum).sum::<f64>() / count;
    let moment = |power: i32| -> f64 {
        realizations.iter().map(|squares| (squares.sum / mean_square - squares.count).powi(power)).sum()
    };
    let scatter = if mean_square > 0.0 { moment(2) } else { 0.0 };
    if scatter == 0.0 {
        return [mean_square.sqrt(); 2];
    }
    let kurtosis = size * moment(4) / scatter.powi(2);
    let freedom = 2.0 * size / (kurtosis - (size - 3.0) / (size - 1.0));
    let relative_error = (scatter * size / (size - 1.0)).sqrt() / count;
    let factor = (0.5 * student::reach(freedom.min(size - 1.0), 1) * relative_error).exp();
    [mean_square.sqrt() / factor, mean_square.sqrt() * factor]
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::{Rng, SeedableRng};
    use rand_distr::{Distribution, StandardNormal};

    use super::*;

    fn normal(random: &mut ChaCha8Rng) -> f64 {
        StandardNormal.sample(random)
    }

    /// The square of an error in a plane, with a mean of 1.
    fn planar(random: &mut ChaCha8Rng) -> f64 {
        (normal(random).powi(2) + normal(random).powi(2)) / 2.0
    }

    fn intervals(
        studies: usize,
        size: usize,
        count: f64,
        draw: impl Fn(&mut ChaCha8Rng) -> f64,
    ) -> Vec<Interval> {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let study = |_| (0..size).map(|_| SquaredErrors { sum: count * draw(&mut random), count }).collect();
        (0..studies).map(study).map(|study| rmse_interval(study).unwrap()).collect()
    }

    /// The share that holds the true RMSE, which is 1.
    fn coverage(intervals: &[Interval]) -> f64 {
        intervals.iter().filter(|one| (one.low..one.high).contains(&1.0)).count() as f64
            / intervals.len() as f64
    }

    fn of_four_depths(random: &mut ChaCha8Rng) -> f64 {
        planar(random) * [0.16, 0.64, 2.56, 10.24][random.next_u32() as usize % 4] / 3.4
    }

    #[test]
    fn it_covers_the_true_rmse_95_times_in_100_even_if_sources_err_together() {
        for sources in [1.0, 3.0] {
            let share = coverage(&intervals(4000, 200, sources, planar));
            assert!((0.93..0.97).contains(&share), "{share}");
        }
    }

    #[test]
    fn it_covers_the_true_rmse_95_times_in_100_over_sources_of_unlike_errors() {
        // The share's own standard error is 0.001.
        let share = coverage(&intervals(40_000, 200, 1.0, of_four_depths));
        assert!((0.945..0.955).contains(&share), "{share}");
    }

    #[test]
    fn it_covers_93_times_in_100_from_20_realizations_on_under_heavy_tails() {
        let log_normal = |spread: f64| {
            move |random: &mut ChaCha8Rng| planar(random) * (2.0 * spread * (normal(random) - spread)).exp()
        };
        for size in [20, 30, 50] {
            let laws: [&dyn Fn(&mut ChaCha8Rng) -> f64; 4] =
                [&planar, &of_four_depths, &log_normal(0.5), &log_normal(0.8)];
            for (law, draw) in laws.into_iter().enumerate() {
                let share = coverage(&intervals(8000, size, 1.0, draw));
                assert!((0.93..0.99).contains(&share), "law {law} at {size}: {share}");
            }
        }
    }

    #[test]
    fn where_rare_large_errors_defeat_it_the_realizations_are_called_too_few() {
        let rare = |random: &mut ChaCha8Rng| {
            planar(random) * if random.next_u32().is_multiple_of(20) { 49.0 } else { 1.0 } / 3.4
        };
        for size in [20, 50, 100, 200, 1000] {
            let all = intervals(2000, size, 1.0, rare);
            let silent =
                all.iter().filter(|one| !one.has_too_few && !(one.low..one.high).contains(&1.0)).count();
            assert!(silent <= 140, "{silent} of 2,000 at {size}");
        }
        assert!(intervals(2000, 200, 1.0, planar).iter().all(|one| !one.has_too_few));
    }

    #[test]
    fn it_narrows_to_the_normal_interval_for_a_million_realizations() {
        // The squares are 1 and 3 in turn: mean 2, standard deviation 1.
        let squares =
            (0..1_000_000).map(|index| SquaredErrors { sum: f64::from(1 + 2 * (index % 2)), count: 1.0 });
        let high = rmse_interval(squares.collect()).unwrap().high;
        assert!(((high * high / 2.0).ln() / (1.959_964 * 0.5e-3) - 1.0).abs() < 1e-4, "{high}");
    }
}
