//! The declaration of a result table, from which its file, its schema and its documentation are made.

use serde::Serialize;

use super::Presentation;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(crate) enum ColumnType {
    #[serde(rename = "float64")]
    Number,
    #[serde(rename = "int64")]
    Count,
    #[serde(rename = "string")]
    Text,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct ColumnSpec {
    pub(crate) name: &'static str,
    #[serde(rename = "type")]
    pub(crate) column_type: ColumnType,
    pub(crate) description: &'static str,
    /// Whether the column is left out where a sweep axis has its name.
    #[serde(skip)]
    pub(crate) gives_way: bool,
}

impl ColumnSpec {
    // The columns that mean the same in many tables.
    pub(crate) const ESTIMATOR: Self = Self::text("estimator", "The estimator stage's name.");
    pub(crate) const REALIZATION: Self =
        Self::count("realization", "The realization's number, counted from 0.");
    pub(crate) const SEGMENT: Self = Self::count(
        "segment",
        "The time window's number, counted from 0; always 0 unless the data is partitioned.",
    );
    pub(crate) const TRIAL: Self = Self::count("trial", "The number of the trial (epoch), counted from 0.");
    pub(crate) const SAMPLE: Self =
        Self::count("sample", "The sample's number in the whole recording, counted from 0.");
    pub(crate) const CHANNEL: Self = Self::text("channel", "The channel's name.");
    pub(crate) const CHANNEL_TYPE: Self =
        Self::text("channel_type", "The channel type: `mag`, `grad` or `eeg`.");

    pub(crate) const fn number(name: &'static str, description: &'static str) -> Self {
        Self { name, column_type: ColumnType::Number, description, gives_way: false }
    }

    pub(crate) const fn count(name: &'static str, description: &'static str) -> Self {
        Self { name, column_type: ColumnType::Count, description, gives_way: false }
    }

    pub(crate) const fn text(name: &'static str, description: &'static str) -> Self {
        Self { name, column_type: ColumnType::Text, description, gives_way: false }
    }

    /// Marks a column that was added to a released table. A pipeline with an axis of its name ran before, and must
    /// still run.
    pub(crate) const fn added(self) -> Self {
        Self { gives_way: true, ..self }
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct TableSpec {
    pub(crate) name: &'static str,
    pub(crate) description: &'static str,
    /// The table's own columns, which follow the sweep's axes.
    pub(crate) columns: &'static [ColumnSpec],
    #[serde(skip)]
    pub(crate) presentation: fn() -> Presentation,
}
