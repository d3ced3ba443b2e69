//! The results of one run, held open so that a later run cannot swap tables under their reader.

use std::fs::File;
use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::labels::TableLabels;
use super::{CORTEX_FILE, Cortices, FolderError, Manifest, SCENE_FILE, Scene, Selection, Table};

#[derive(Debug)]
pub(crate) struct Snapshot {
    pub(crate) folder: PathBuf,
    pub(crate) manifest: Manifest,
    pub(crate) labels: Arc<TableLabels>,
    /// The open file of each of the manifest's tables.
    files: Vec<io::Result<Mutex<File>>>,
}

impl Snapshot {
    pub(super) fn new(folder: &Path, manifest: Manifest) -> Self {
        let files = manifest
            .tables
            .iter()
            .map(|table| File::open(folder.join(&table.file)).map(Mutex::new))
            .collect();
        let labels = TableLabels {
            labels: manifest.labels(),
            axes: manifest.axes().into_iter().map(String::from).collect(),
        };
        Self { folder: folder.into(), manifest, labels: labels.into(), files }
    }

    pub(crate) fn find(&self, stage: &str, table: &str) -> Option<usize> {
        self.manifest.tables.iter().position(|record| record.stage == stage && record.table == table)
    }

    pub(crate) fn scenes(&self) -> Result<Vec<Scene>, FolderError> {
        let path = self.folder.join(SCENE_FILE);
        let read = std::fs::read(&path).and_then(|bytes| Ok(serde_json::from_slice(&bytes)?));
        read.map_err(|cause| FolderError::UnreadableScenes { path, cause })
    }

    /// The surfaces for pictures of a cortex. A study without one has none.
    pub(crate) fn cortices(&self) -> Result<Cortices, FolderError> {
        let Some(record) = self.manifest.files.iter().find(|record| record.file == CORTEX_FILE) else {
            return Ok(Cortices::default());
        };
        let path = self.folder.join(CORTEX_FILE);
        // The report trusts the file's indices, so the file must be as it was written.
        let read = std::fs::read(&path).and_then(|bytes| {
            match blake3::hash(&bytes).to_hex().as_str() == record.blake3 {
                true => Cortices::read(&bytes),
                false => Err(io::Error::other("it has changed since it was written")),
            }
        });
        read.map_err(|cause| FolderError::UnreadableScenes { path, cause })
    }

    /// The manifest's table at `index`, if it is still as it was written.
    pub(crate) fn table(&self, index: usize, selection: &Selection) -> Result<Table, FolderError> {
        let record = &self.manifest.tables[index];
        let path = self.folder.join(&record.file);
        let unreadable = |cause: &dyn std::fmt::Display| FolderError::UnreadableTable {
            path: path.clone(),
            cause: cause.to_string(),
        };
        let file = self.files[index].as_ref().map_err(|error| unreadable(error))?;
        let file = file.lock().unwrap_or_else(PoisonError::into_inner);
        if checksum(&file).map_err(|error| unreadable(&error))? != record.blake3 {
            return Err(FolderError::ChangedTable(path));
        }
        let mut table = Table::read(&file, selection).map_err(|error| unreadable(&error))?;
        table.labels = self.labels.clone();
        Ok(table)
    }
}

pub(super) fn checksum(mut file: &File) -> io::Result<String> {
    file.rewind()?;
    Ok(blake3::Hasher::new().update_reader(file)?.finalize().to_hex().to_string())
}
