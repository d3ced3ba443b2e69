//! A table with only the columns that the user names.

use super::error_table::repeats;
use super::headings::split_unit;
use super::summary_grid::SummaryGrid;
use super::{Shown, Style};
use crate::formats::{Cells, Column, Table, counted, nearest_word};
use crate::report::rows::{rows, split};

/// The columns besides the axes that say which row it is, in any table that has them.
const KEYS: [&str; 17] = [
    "estimator",
    "estimator_a",
    "estimator_b",
    "value_a",
    "value_b",
    "model",
    "stage",
    "realization",
    "segment",
    "trial",
    "sample",
    "point",
    "source",
    "dipole",
    "group",
    "channel",
    "channel_type",
];

/// The columns that qualify the others of their row unless they are 0 or empty, each with what it then says.
const QUALIFIERS: [(&str, &str); 5] = [
    ("n_failed", "missed sources or failed estimates, which the errors leave out"),
    ("n_false_alarms", "surplus dipoles, which only GOSPA counts"),
    ("n_unmatched", "missed sources, failed fits or surplus dipoles, which only the GOSPA columns count"),
    ("n_left_out", "source points without a bound, which `crlb_mm` leaves out"),
    ("oracle", "estimates that used knowledge of the truth"),
];

enum Choice<'a> {
    One(&'a Column),
    /// The name of a value, and the two ends of its confidence interval.
    Interval(String, [&'a Column; 2]),
}

pub(crate) struct ChosenColumns<'a> {
    table: &'a Table,
    choices: Vec<Choice<'a>>,
}

/// The column that has this name, with or without its unit.
fn find<'a>(table: &'a Table, name: &str) -> Option<&'a Column> {
    table.column(name).or_else(|| table.columns.iter().find(|column| split_unit(&column.name).0 == name))
}

impl<'a> ChosenColumns<'a> {
    /// `rmse` stands for `rmse_mm`, and `rmse_ci` for both ends of its interval. The columns that tell the rows apart come
    /// first unless they are named.
    pub(crate) fn new(table: &'a Table, names: &[String]) -> Result<Self, String> {
        let choice = |name: &String| {
            let interval = || {
                let stem = split_unit(name).0.strip_suffix("_ci")?;
                let [low, high] = ["low", "high"].map(|end| find(table, &format!("{stem}_{end}")));
                Some(Choice::Interval(format!("{stem}_ci"), [low?, high?]))
            };
            find(table, name).map(Choice::One).or_else(interval).ok_or_else(|| {
                let remedy = match nearest_word(name, table.column_names()) {
                    Some(nearest) => format!("did you mean `{nearest}`?"),
                    None => format!("it has {}", Vec::from_iter(table.column_names()).join(", ")),
                };
                format!("the table has no column `{name}`; {remedy}")
            })
        };
        let named = names.iter().map(|name| choice(&name.trim().into())).collect::<Result<Vec<_>, _>>()?;
        let all = rows(table);
        let is_unnamed_key = |column: &&Column| {
            (table.labels.is_axis(&column.name) || KEYS.contains(&column.name.as_str()))
                && !named.iter().any(|choice| matches!(choice, Choice::One(one) if one.name == column.name))
                && split(&all, &[&column.name]).len() > 1
        };
        let keys = Vec::from_iter(table.columns.iter().filter(is_unnamed_key).map(Choice::One));
        Ok(Self { table, choices: keys.into_iter().chain(named).collect() })
    }

    /// A warning for each column that was not chosen, although the chosen ones would mislead without it.
    pub(crate) fn omissions(&self) -> Vec<String> {
        let (all, chosen) = (rows(self.table), self.exact());
        let warning = |&(name, meaning): &(&str, &str)| {
            let count =
                all.iter().filter(|row| row.number(name) > Some(0.0) || !row.text(name).is_empty()).count();
            (count > 0 && chosen.column(name).is_none()).then(|| {
                let verb = if count == 1 { "has" } else { "have" };
                format!("warning: {} {verb} {meaning}; add `{name}` to --columns", counted(count, "row"))
            })
        };
        QUALIFIERS.iter().filter_map(warning).collect()
    }

    /// The columns with every digit.
    pub(crate) fn exact(&self) -> Table {
        let columns = self.choices.iter().flat_map(|choice| match choice {
            Choice::One(column) => vec![(*column).clone()],
            Choice::Interval(_, ends) => ends.map(Column::clone).into(),
        });
        Table::of(columns.collect())
    }

    /// The columns rounded. It leaves out what a row over all sources only repeats.
    pub(crate) fn shown(&self, style: Style) -> Shown {
        let kept = Vec::from_iter((0..self.table.row_count()).filter(|&row| !repeats(self.table, row)));
        let mut grid = SummaryGrid::up_to(self.table, kept, 0, style);
        for choice in &self.choices {
            match choice {
                Choice::One(column) => grid.plain(column),
                Choice::Interval(name, [low, high]) => drop(grid.interval(name, &low.name, &high.name)),
            }
            if matches!(choice, Choice::One(Column { cells: Cells::Texts(_), .. })) {
                grid.grid.end_keys();
            }
        }
        grid.finish("chosen columns")
    }
}
