//! The declaration of a result table, from which its file, its schema and its documentation are made.

use serde::Serialize;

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
}

impl ColumnSpec {
    pub(crate) const fn number(name: &'static str, description: &'static str) -> Self {
        Self { name, column_type: ColumnType::Number, description }
    }

    pub(crate) const fn count(name: &'static str, description: &'static str) -> Self {
        Self { name, column_type: ColumnType::Count, description }
    }

    pub(crate) const fn text(name: &'static str, description: &'static str) -> Self {
        Self { name, column_type: ColumnType::Text, description }
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct TableSpec {
    pub(crate) name: &'static str,
    pub(crate) description: &'static str,
    /// Those that follow the sweep's axes.
    pub(crate) columns: &'static [ColumnSpec],
}
