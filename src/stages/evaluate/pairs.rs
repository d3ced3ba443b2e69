//! Two estimators on the same trials.

use super::grouping::GROUP;
use super::trial::Trial;
use crate::engine::{Outcome, Rows};
use crate::formats::{Cell, ColumnSpec, TableSpec};
use crate::stats::ClusteredMean;

/// In mm. Two ways to add up one grid point differ by less.
const ROUNDING: f64 = 1e-9;

/// The two estimators, the given columns, and then those of a pair.
macro_rules! with_differences {
    ($($lead:expr),*) => {&[
        ColumnSpec::text("estimator_a", "The one that is listed first."),
        ColumnSpec::text("estimator_b", "The other."),
        $($lead,)*
        ColumnSpec::count("n", "Trials in which both gave an estimate. Only these are compared."),
        ColumnSpec::count("n_only_a", "Trials in which only a gave one."),
        ColumnSpec::count("n_only_b", "Trials in which only b gave one."),
        ColumnSpec::number("difference_mm", "The mean error of a less that of b: negative if a is better."),
        ColumnSpec::number("difference_low_mm", "The lower end of its own 95% interval."),
        ColumnSpec::number("difference_high_mm", "The upper end."),
        ColumnSpec::number("corrected_low_mm", "The lower end of an interval so wide that all in the table hold together, at 95%."),
        ColumnSpec::number("corrected_high_mm", "The upper end."),
        ColumnSpec::number("p_value", "Two-sided, and corrected for the number of comparisons."),
        ColumnSpec::number("p_uncorrected", "Of this comparison alone."),
        ColumnSpec::count("comparisons", "That number: those at this sweep point, times the sweep's points."),
    ]};
}

pub(super) const PAIRS: TableSpec = TableSpec {
    name: "pairs",
    description: "Paired differences for each source and each two estimators whose sources have the same names.",
    columns: with_differences![ColumnSpec::text("source", "The source's name, or `all`.")],
};

pub(super) const GROUP_PAIRS: TableSpec = TableSpec {
    name: "group_pairs",
    description: "The same for each group, over the trials that are in it for both. Written only with `group_by`.",
    columns: with_differences![GROUP[0], GROUP[1], GROUP[2], GROUP[3]],
};

#[derive(Clone, Default)]
pub(super) struct Pair {
    differences: ClusteredMean,
    alone: [usize; 2],
}

impl Pair {
    /// Takes the trials of one realization.
    pub(super) fn add<'a>(&mut self, trials: impl Iterator<Item = (&'a Trial, &'a Trial)>) {
        let differences = trials.filter_map(|(a, b)| match (a.error_mm(), b.error_mm()) {
            (Some(a), Some(b)) => Some(
                Some(a.norm() - b.norm()).filter(|difference| difference.abs() > ROUNDING).unwrap_or(0.0),
            ),
            (a, b) => {
                self.alone =
                    [self.alone[0] + usize::from(a.is_some()), self.alone[1] + usize::from(b.is_some())];
                None
            }
        });
        self.differences.add_realization(differences);
    }

    /// `comparisons` are those at this sweep point. Each point gets an equal share of the 5%.
    pub(super) fn write(
        &self,
        table: &TableSpec,
        lead: &[Cell],
        comparisons: usize,
        rows: &mut Rows,
    ) -> Outcome<()> {
        let (test, comparisons) = (self.differences.test(), comparisons * rows.points());
        let [own, corrected] = [1, comparisons]
            .map(|count| test.map_or([None; 2], |test| test.interval(count).map(Some)).map(Cell::from));
        let counts = [self.differences.count(), self.alone[0], self.alone[1]].map(Cell::from);
        let p_values = [comparisons, 1].map(|count| Cell::from(test.map(|test| test.p_value(count))));
        rows.push(
            table,
            &[
                lead,
                &counts,
                &[self.differences.mean().into()],
                &own,
                &corrected,
                &p_values,
                &[comparisons.into()],
            ]
            .concat(),
        )
    }
}
