//! Compares two estimators on the same outcomes.

use super::grouping::GROUP;
use super::outcome::{Charges, Outcome};
use crate::engine::{Rows, RunResult};
use crate::formats::presentation::{Presentation, TextForm};
use crate::formats::{Cell, ColumnSpec, TableSpec, cells};
use crate::stats::{ClusteredMean, Difference, Independence};

/// A difference up to this many mm counts as none. Two ways to add up one grid point differ by less.
const ROUNDING: f64 = 1e-9;

/// A table's columns: the two estimators, the given columns, and then those of a pair.
macro_rules! with_differences {
    ($($lead:expr),*) => {&[
        ColumnSpec::text("estimator_a", "The name of the estimator that is listed first, called a."),
        ColumnSpec::text("estimator_b", "The name of the other estimator, called b."),
        $($lead,)*
        ColumnSpec::count("n", "The number of outcomes in which both estimators located the source. Only these enter `difference_mm`."),
        ColumnSpec::count("n_only_a", "The number of outcomes in which only a located the source."),
        ColumnSpec::count("n_only_b", "The number of outcomes in which only b located the source."),
        ColumnSpec::number("difference_mm", "The paired difference in mean localization error, a − b: negative if a is better."),
        ColumnSpec::number("difference_low_mm", "The lower limit of the difference's uncorrected 95% confidence interval."),
        ColumnSpec::number("difference_high_mm", "The upper limit of the difference's uncorrected 95% confidence interval."),
        ColumnSpec::number("corrected_low_mm", "The lower limit of the difference's Bonferroni-corrected 95% confidence interval. All such intervals in the table hold simultaneously."),
        ColumnSpec::number("corrected_high_mm", "The upper limit of the difference's Bonferroni-corrected 95% confidence interval."),
        ColumnSpec::number("p_value", "The difference's two-sided p-value, Bonferroni-corrected for the number of comparisons."),
        ColumnSpec::number("p_uncorrected", "The uncorrected two-sided p-value."),
        ColumnSpec::count("comparisons", "The number of comparisons over the whole sweep."),
        ColumnSpec::count("n_unmatched", "The number of outcomes in which either estimator failed, missed the source or had a false positive. If a sweep point or group has any, its conclusion is based on the GOSPA columns.").added(),
        ColumnSpec::number("gospa_difference_mm", "The paired difference in GOSPA error, a − b, over the sources that both have: negative if a is better. A source that is active and non-silent for only one of them counts as missed by the other.").added(),
        ColumnSpec::number("gospa_low_mm", "The lower limit of the GOSPA difference's Bonferroni-corrected 95% confidence interval.").added(),
        ColumnSpec::number("gospa_high_mm", "The upper limit of the GOSPA difference's Bonferroni-corrected 95% confidence interval.").added(),
        ColumnSpec::number("gospa_p_value", "The GOSPA difference's two-sided p-value, Bonferroni-corrected for the number of comparisons.").added(),
        ColumnSpec::number("gospa_sources", "The mean number of sources over which the GOSPA difference is summed, which is at least 1. Conclusions divide by it, to quote the difference per source.").added(),
    ]};
}

pub(super) use with_differences;

pub(super) const PAIRS: TableSpec = TableSpec {
    name: "pairs",
    description: "Paired differences for each source and each pair of estimators whose sources have the same names.",
    columns: with_differences![ColumnSpec::text("source", "The source's name, or `all`.")],
    presentation: || Presentation::summary(u8::MAX, TextForm::Pairs),
};

pub(super) const GROUP_PAIRS: TableSpec = TableSpec {
    name: "group_pairs",
    description: "Paired differences for each group and each pair of estimators, over the outcomes that fall in that group for both. Written only with `group_by`.",
    columns: with_differences![GROUP[0], GROUP[1], GROUP[2], GROUP[3]],
    presentation: || Presentation::summary(u8::MAX, TextForm::Pairs),
};

#[derive(Clone, Default)]
pub(super) struct Pair {
    differences: ClusteredMean,
    alone: [usize; 2],
    gospa: ClusteredMean,
    /// The same differences, each of one source.
    gospa_by_source: ClusteredMean,
    unmatched: usize,
}

fn without_rounding(difference: f64) -> f64 {
    if difference.abs() > ROUNDING { difference } else { 0.0 }
}

/// The ends of a difference's interval, corrected for the number of `comparisons`. They are null without a test.
pub(super) fn interval_cells(test: Option<Difference>, comparisons: usize) -> [Cell<'static>; 2] {
    test.map_or([Cell::Null; 2], |test| test.interval(comparisons).map(Cell::from))
}

impl Pair {
    /// Takes the outcomes of one realization.
    pub(super) fn add<'a>(&mut self, outcomes: impl Iterator<Item = (&'a Outcome, &'a Outcome)>) {
        let differences = outcomes.filter_map(|(a, b)| match (a.error_mm(), b.error_mm()) {
            (Some(a), Some(b)) => Some(without_rounding(a.norm() - b.norm())),
            (a, b) => {
                self.alone =
                    [self.alone[0] + usize::from(a.is_some()), self.alone[1] + usize::from(b.is_some())];
                None
            }
        });
        self.differences.add_realization(differences);
    }

    /// Takes one realization's GOSPA errors at each of the sweep points that are pooled, with the indices of the sources
    /// that both have there. If `is_whole`, these make one sum for each point.
    pub(super) fn charge<'a>(
        &mut self,
        points: impl Iterator<Item = (&'a [Charges; 2], &'a [[usize; 2]])>,
        is_whole: bool,
    ) {
        let (mut each, mut sums) = (Vec::new(), Vec::new());
        for (both @ [a, b], shared) in points {
            let first = each.len();
            for (a, b) in shared.iter().filter_map(|&[i, j]| a.of_sources[i].zip(b.of_sources[j])) {
                self.unmatched += usize::from(!a.is_clean || !b.is_clean);
                each.push(without_rounding(a.mm - b.mm));
            }
            // Where neither has a source to find, they still differ in their false alarms.
            if is_whole && both.iter().all(|charges| charges.of_sources.iter().all(Option::is_none)) {
                self.unmatched += usize::from(!a.is_clean() || !b.is_clean());
                each.push(without_rounding(a.unshared_mm - b.unshared_mm));
            }
            sums.extend((each.len() > first).then(|| without_rounding(each[first..].iter().sum())));
        }
        self.gospa.add_realization(if is_whole { sums } else { each.clone() });
        self.gospa_by_source.add_realization(each);
    }

    /// The difference for one source, in the mean error or in the GOSPA error.
    pub(super) fn score(&self, by_gospa: bool) -> &ClusteredMean {
        if by_gospa { &self.gospa_by_source } else { &self.differences }
    }

    /// Writes the pair's row, corrected for the number of `comparisons` that are made together.
    pub(super) fn write(
        &self,
        table: &TableSpec,
        lead: &[Cell],
        (comparisons, independence): (usize, Independence),
        rows: &mut Rows,
    ) -> RunResult<()> {
        let test = self.differences.test(independence);
        let [uncorrected, corrected] = [1, comparisons].map(|count| interval_cells(test, count));
        let counts = [self.differences.count(), self.alone[0], self.alone[1]].map(Cell::from);
        let p_values = [comparisons, 1].map(|count| Cell::from(test.map(|test| test.p_value(count))));
        let gospa = self.gospa.test(independence);
        let sources =
            self.gospa.mean().map(|_| self.gospa_by_source.count() as f64 / self.gospa.count() as f64);
        let gospa_ends = interval_cells(gospa, comparisons);
        rows.push(
            table,
            &[
                lead,
                &counts,
                &[self.differences.mean().into()],
                &uncorrected,
                &corrected,
                &p_values,
                &cells![comparisons, self.unmatched, self.gospa.mean()],
                &gospa_ends,
                &cells![gospa.map(|test| test.p_value(comparisons)), sources],
            ]
            .concat(),
        )
    }
}
