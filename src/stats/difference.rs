//! Whether one mean error is lower than another.

use super::{Independence, student};

/// A mean over trials, of which those in one realization may be correlated.
#[derive(Clone, Copy, Default)]
pub(crate) struct ClusteredMean {
    realizations: f64,
    count: f64,
    sum: f64,
    /// Over the realizations, the sums of s², s c and c², for the sum s of a realization's c values.
    products: [f64; 3],
}

impl ClusteredMean {
    pub(crate) fn add_realization(&mut self, values: impl IntoIterator<Item = f64>) {
        let (sum, count) =
            values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
        if count > 0.0 {
            let [a, b, c] = self.products;
            self.products = [a + sum * sum, b + sum * count, c + count * count];
            (self.realizations, self.count, self.sum) =
                (self.realizations + 1.0, self.count + count, self.sum + sum);
        }
    }

    pub(crate) fn count(&self) -> usize {
        self.count as usize
    }

    /// The mean of all values, or None if there are none.
    pub(crate) fn mean(&self) -> Option<f64> {
        (self.count > 0.0).then(|| self.sum / self.count)
    }

    /// The mean with its variance, for a test against zero. Returns None if the independent realizations are too few.
    pub(crate) fn test(&self, independence: Independence) -> Option<Difference> {
        let mean = self.mean().filter(|_| self.realizations > 1.0)?;
        let [factor, freedom] = independence.inflation(self.realizations)?;
        let [a, b, c] = self.products;
        let scatter = (a - 2.0 * mean * b + mean * mean * c).max(0.0);
        let variance = scatter * self.realizations / (self.realizations - 1.0) / self.count.powi(2);
        Some(Difference { mean, variance: variance * factor, freedom })
    }
}

/// An estimate that follows Student's law.
#[derive(Clone, Copy)]
pub(crate) struct Difference {
    pub(crate) mean: f64,
    variance: f64,
    freedom: f64,
}

/// What a difference of errors, a's less b's, shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Comparison {
    FirstIsBetter,
    SecondIsBetter,
    /// Neither is surely better, and the whole interval lies within the margin.
    Same,
    Undecided,
}

impl Difference {
    /// The verdict, corrected for the number of `comparisons` that are made together.
    ///
    /// Two estimators can agree in every realization that was drawn and differ greatly in a rare one, which no interval
    /// shows. So they are the same only if the margin also has room for a difference of the size `undrawn`, at the highest
    /// rate that the realizations could have missed.
    pub(crate) fn compared(&self, comparisons: usize, margin: f64, undrawn: f64) -> Comparison {
        let allowance = undrawn * student::undrawn_rate(self.freedom + 1.0);
        match self.interval(comparisons) {
            [_, high] if high < 0.0 => Comparison::FirstIsBetter,
            [low, _] if low > 0.0 => Comparison::SecondIsBetter,
            [low, high] if low.abs().max(high) + allowance <= margin => Comparison::Same,
            _ => Comparison::Undecided,
        }
    }

    /// This mean less an independent one, by Welch's rule.
    pub(crate) fn less(self, other: Self) -> Self {
        let variance = self.variance + other.variance;
        let spread = [self, other].map(|one| one.variance.powi(2) / one.freedom);
        let freedom =
            if variance > 0.0 { variance * variance / (spread[0] + spread[1]) } else { self.freedom };
        Self { mean: self.mean - other.mean, variance, freedom }
    }

    /// The interval around the mean, wide enough that `comparisons` of them all hold with a chance of 95% or more
    /// (Bonferroni).
    pub(crate) fn interval(&self, comparisons: usize) -> [f64; 2] {
        let reach = student::reach(self.freedom, comparisons) * self.variance.sqrt();
        [self.mean - reach, self.mean + reach]
    }

    /// The two-sided p-value. It is under 0.05 just where the interval for as many comparisons leaves out zero.
    pub(crate) fn p_value(&self, comparisons: usize) -> f64 {
        match self.variance > 0.0 {
            true => {
                (comparisons as f64 * student::tails(self.freedom, self.mean / self.variance.sqrt())).min(1.0)
            }
            false => f64::from(self.mean == 0.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(values: &[f64]) -> Difference {
        let mut mean = ClusteredMean::default();
        values.iter().for_each(|&value| mean.add_realization([value]));
        mean.test(Independence::default()).unwrap()
    }

    /// The two drugs of Student (1908). R's `t.test` gives these figures for its data set `sleep`.
    #[test]
    fn students_sleep_data_gives_the_published_tests() {
        let first = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0];
        let second = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4];
        let paired = of(&std::array::from_fn::<_, 10, _>(|index| first[index] - second[index]));
        for (test, p_value, ends) in [
            (paired, 0.002833, [-2.459_886, -0.700_114]),
            (of(&first).less(of(&second)), 0.07939, [-3.365_483, 0.205_483]),
        ] {
            assert!((test.p_value(1) / p_value - 1.0).abs() < 2e-4);
            assert!(
                test.interval(1).iter().zip(ends).all(|(found, expected)| (found - expected).abs() < 1e-5)
            );
        }
    }

    #[test]
    fn a_corrected_interval_touches_zero_at_a_corrected_p_value_of_5_percent() {
        for freedom in [1.0, 9.0, 199.0, 1e4, 1e8] {
            for comparisons in [1, 66, 1_000_000] {
                let [_, reach] = Difference { mean: 0.0, variance: 4.0, freedom }.interval(comparisons);
                let p_value = Difference { mean: reach, variance: 4.0, freedom }.p_value(comparisons);
                assert!((p_value - 0.05).abs() < 1e-4, "{freedom} {comparisons} {p_value}");
            }
        }
    }
}
