//! A folder of results, for reading.

use std::path::Path;

use super::Error;
use crate::formats::{Caveat, Manifest, ResultFolder, Selection, Snapshot, Table};
use crate::spec::StageType;
use crate::stages::stage_types;

/// The results of one run. They stay the same if a later run replaces the folder's files.
#[derive(Debug)]
pub struct Results(pub(crate) Snapshot);

impl Results {
    /// Opens a folder that a run wrote.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, Error> {
        let mut snapshot = ResultFolder::new(folder.as_ref()).open()?;
        declare(&mut snapshot.manifest);
        Ok(Self(snapshot))
    }

    /// The stage and the name of each table.
    pub fn tables(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.manifest.tables.iter().map(|record| (record.stage.as_str(), record.table.as_str()))
    }

    /// The study's caveats: warnings that its results could mislead.
    pub fn caveats(&self) -> &[Caveat] {
        &self.0.manifest.caveats
    }

    /// Reads one table whole, such as `table("errors", "summary")`.
    pub fn table(&self, stage: &str, table: &str) -> Result<Table, Error> {
        let Some(index) = self.0.find(stage, table) else {
            let known: Vec<String> = self.tables().map(|(stage, table)| format!("{stage}.{table}")).collect();
            return Err(Error::input(format!(
                "{} has no table {stage}.{table}; it has {}",
                self.0.folder.display(),
                known.join(", ")
            )));
        };
        self.0.table(index, &Selection::ALL).map_err(Error::input)
    }
}

/// Adds what the manifests of earlier releases do not declare, from today's stage types.
fn declare(manifest: &mut Manifest) {
    if !manifest.methods.as_ref().is_some_and(|methods| methods.from_graph) {
        manifest.methods = super::methods::describe_stored(manifest).or(manifest.methods.take());
    }
    for (name, stage) in manifest.stages.iter_mut().filter(|(_, stage)| stage.gives.is_none()) {
        let types: Vec<_> =
            stage.types.iter().filter_map(|name| StageType::find(stage_types(), name)).collect();
        stage.gives = types.first().map(|stage_type| stage_type.gives.name.into());
        for record in manifest.tables.iter_mut().filter(|record| record.stage == *name) {
            let table = types
                .iter()
                .flat_map(|stage_type| stage_type.tables)
                .find(|table| table.name == record.table);
            record.presentation = table.map(|table| (table.presentation)());
        }
    }
}
