//! Picks rows of a result table, and makes figures of them.

use std::rc::Rc;

use megstudy::Table;

#[derive(Clone, Copy)]
pub struct Figure {
    pub value: f64,
    /// It is 0 for a figure that is only ever taken from all of the page's realizations.
    pub standard_error: f64,
}

impl Figure {
    /// Stands for a cell of the page whose sweep point the test does not run.
    pub const NOT_RUN: Self = Self { value: f64::NAN, standard_error: f64::INFINITY };

    pub fn exact(value: f64) -> Self {
        Self { value, standard_error: 0.0 }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { value: self.value * factor, standard_error: self.standard_error * factor }
    }
}

#[derive(Clone)]
pub struct Rows {
    table: Rc<Table>,
    picked: Vec<usize>,
}

impl Rows {
    pub fn of(table: Table) -> Self {
        Self { picked: (0..table.row_count()).collect(), table: table.into() }
    }

    /// The rows with this text or number in the column.
    #[track_caller]
    pub fn with(&self, column: &str, wanted: impl ToString) -> Self {
        let wanted = wanted.to_string();
        let matches = |row: &usize| match (self.table.texts(column), self.table.numbers(column)) {
            (Some(texts), _) => texts[*row].as_ref() == Some(&wanted),
            (_, Some(numbers)) => {
                numbers[*row].is_some_and(|number| (number - wanted.parse::<f64>().unwrap()).abs() < 1e-9)
            }
            _ => panic!("there is no column `{column}`"),
        };
        Self { table: self.table.clone(), picked: self.picked.iter().copied().filter(matches).collect() }
    }

    /// With nulls as NaN.
    #[track_caller]
    pub fn values(&self, column: &str) -> Vec<f64> {
        let numbers = self.table.numbers(column).unwrap();
        self.picked.iter().map(|&row| numbers[row].unwrap_or(f64::NAN)).collect()
    }

    /// One for each row.
    #[track_caller]
    pub fn figures(&self, column: &str) -> Vec<Figure> {
        self.values(column).into_iter().map(Figure::exact).collect()
    }

    /// The RMSE of each row. Its standard error is a quarter of its 95% confidence interval.
    #[track_caller]
    pub fn rmses(&self) -> Vec<Figure> {
        let [values, lows, highs] =
            ["rmse_mm", "rmse_low_mm", "rmse_high_mm"].map(|column| self.values(column));
        (0..values.len())
            .map(|row| Figure { value: values[row], standard_error: (highs[row] - lows[row]) / 4.0 })
            .collect()
    }

    /// The value in the only row.
    #[track_caller]
    pub fn figure(&self, column: &str) -> Figure {
        assert_eq!(self.picked.len(), 1, "not just one row is left for `{column}`");
        self.figures(column)[0]
    }

    /// Of trials: the share whose worst coordinate is off by a distance in this range. A miss is infinitely far off.
    pub fn share_off_by(&self, range: std::ops::RangeInclusive<f64>) -> Figure {
        let mut worst = vec![0.0_f64; self.picked.len()];
        for axis in ["x", "y", "z"] {
            let pairs =
                self.values(&format!("{axis}_mm")).into_iter().zip(self.values(&format!("true_{axis}_mm")));
            for (worst, (found, truth)) in worst.iter_mut().zip(pairs) {
                *worst = if found.is_nan() { f64::INFINITY } else { worst.max((found - truth).abs()) };
            }
        }
        let hits = worst.iter().filter(|distance| range.contains(distance)).count() as f64;
        let count = worst.len() as f64;
        // The binomial error, by Agresti and Coull, so that it is not zero where none or all hit.
        let padded = (hits + 2.0) / (count + 4.0);
        Figure { value: hits / count, standard_error: (padded * (1.0 - padded) / (count + 4.0)).sqrt() }
    }

    /// The median of the magnitudes that are not null.
    pub fn median(&self, column: &str) -> Figure {
        let mut values: Vec<f64> =
            self.values(column).into_iter().filter(|value| !value.is_nan()).map(f64::abs).collect();
        values.sort_by(f64::total_cmp);
        // The median's rank has a deviation of half the root of the count, so these two lie two deviations from it.
        let (middle, reach) = (values.len() / 2, values.len().isqrt());
        Figure {
            value: values[middle],
            standard_error: (values[middle + reach] - values[middle - reach]) / 4.0,
        }
    }
}
