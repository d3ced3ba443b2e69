//! The `group_by` parameter: bins of a column of the table `trials`.

use schemars::JsonSchema;
use serde::Deserialize;

use super::outcome_table::{OutcomeRow, TRIALS};
use crate::formats::{Cell, ColumnSpec, ColumnType, cells, nearest_word};
use crate::framework::Build;
use crate::framework::parameters::{ColumnValue, Positive};

/// This is added to a value, so that a grid point on an edge belongs above it however its coordinates were rounded.
const EDGE_ROUNDING: f64 = 1e-9;

pub(super) const GROUP: [ColumnSpec; 4] = [
    ColumnSpec::text("grouped_by", "The column of `trials` by which the outcomes are grouped."),
    ColumnSpec::text(
        "group",
        "The bin, such as `10 to 20`, or the value of a text column. Null for the outcomes in which the column is null.",
    ),
    ColumnSpec::number(
        "group_low",
        "The bin's lower edge (inclusive), in the column's unit; null if it has none.",
    ),
    ColumnSpec::number("group_high", "The bin's upper edge (exclusive); null if it has none."),
];

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum GroupBy {
    Column(String),
    Bins {
        /// The column of `trials` to group by.
        column: String,
        /// The width of the bins, which start from 0. Without it or `edges`, the width is 10 mm, 10 deg, 100
        /// realizations, or 0.1.
        width: Option<Positive<ColumnValue>>,
        /// The edges of the bins, in increasing order. There is also an open-ended bin at each end.
        #[schemars(length(min = 1))]
        edges: Option<Vec<ColumnValue>>,
    },
}

#[derive(Clone)]
pub(super) struct Grouping {
    column: usize,
    bins: Bins,
}

#[derive(Clone)]
enum Bins {
    Width(f64),
    Edges(Vec<f64>),
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Group {
    Bin(i64),
    Word(String),
    Null,
}

/// Takes off what changing the unit adds, so that an edge of 30 deg is 30.
fn rounded(value: f64) -> f64 {
    format!("{value:.11e}").parse().unwrap_or(value)
}

impl GroupBy {
    pub(super) fn build(&self, build: &mut Build) -> Option<Grouping> {
        let (name, width, edges) = match self {
            Self::Column(name) => (name, None, None),
            Self::Bins { column, width, edges } => (column, *width, edges.as_ref()),
        };
        let names = || TRIALS.columns.iter().map(|column| column.name);
        let Some(column) = names().position(|known| known == name) else {
            let meant = names()
                .find(|known| known.rsplit_once('_').is_some_and(|(stem, _)| stem == name))
                .or_else(|| nearest_word(name, names()));
            let remedy = meant
                .map_or(format!("its columns are {}", names().collect::<Vec<_>>().join(", ")), |meant| {
                    format!("did you mean `{meant}`?")
                });
            return build.refuse(
                "group_by",
                format!("`{name}` is not a column of the table `trials`"),
                remedy,
            );
        };
        let (usual, example) = match name.rsplit('_').next() {
            Some("mm") => (10.0, "5 mm"),
            Some("deg") => (10.0, "5 deg"),
            Some("realization" | "vertex") => (100.0, "50"),
            _ => (0.1, "0.05"),
        };
        let in_unit = |value: &ColumnValue| match (*value, example) {
            (ColumnValue::Length(metres), "5 mm") => Some(rounded(metres * 1e3)),
            (ColumnValue::Angle(radians), "5 deg") => Some(rounded(radians.to_degrees())),
            (ColumnValue::Ratio(number), _) if number == 0.0 || !example.contains(' ') => Some(number),
            _ => None,
        };
        let bins = match (width, edges) {
            (None, None) => Some(Bins::Width(usual)),
            _ if TRIALS.columns[column].column_type == ColumnType::Text => build.refuse(
                "group_by",
                format!("`{name}` is a text column, so it cannot be divided into bins"),
                format!("write `group_by: {name}`"),
            )?,
            (Some(width), None) => in_unit(&width).map(Bins::Width),
            (None, Some(edges)) => edges.iter().map(in_unit).collect::<Option<_>>().map(Bins::Edges),
            _ => build.refuse("group_by", "the bins have both a `width` and `edges`", "remove one")?,
        };
        match bins {
            None => build.refuse(
                "group_by",
                format!("the bins are not in a unit of `{name}`"),
                format!("write values such as `{example}`"),
            ),
            Some(Bins::Edges(edges)) if !edges.is_sorted_by(|a, b| a < b) => {
                build.refuse("group_by.edges", "the edges are not in increasing order", "sort them")
            }
            Some(bins) => Some(Grouping { column, bins }),
        }
    }
}

impl Grouping {
    pub(super) fn group(&self, row: &OutcomeRow) -> Group {
        let value = EDGE_ROUNDING
            + match row[self.column] {
                Cell::Null => return Group::Null,
                Cell::Text(word) => return Group::Word(word.into()),
                Cell::Number(number) => number,
                Cell::Count(count) => count as f64,
            };
        Group::Bin(match &self.bins {
            Bins::Width(width) => (value / width).floor() as i64,
            Bins::Edges(edges) => edges.partition_point(|&edge| edge <= value) as i64,
        })
    }

    /// Hands `write` the group's cells for the columns [`GROUP`].
    pub(super) fn with_cells<T>(&self, group: &Group, write: impl FnOnce([Cell; 4]) -> T) -> T {
        let (low, high) = match (group, &self.bins) {
            (&Group::Bin(bin), Bins::Width(width)) => {
                (Some(rounded(bin as f64 * width)), Some(rounded((bin as f64 + 1.0) * width)))
            }
            (&Group::Bin(bin), Bins::Edges(edges)) => {
                ((bin as usize).checked_sub(1).map(|below| edges[below]), edges.get(bin as usize).copied())
            }
            _ => (None, None),
        };
        let label = match (group, low, high) {
            (Group::Word(word), ..) => Some(word.clone()),
            (_, Some(low), Some(high)) => Some(format!("{low} to {high}")),
            _ => low.map(|low| format!("{low} and more")).or(high.map(|high| format!("under {high}"))),
        };
        write(cells![TRIALS.columns[self.column].name, label.as_deref(), low, high])
    }
}
