//! The files that a pipeline names. Each is read once, so what is hashed is what is used.

use std::any::Any;
use std::collections::{BTreeMap, HashMap};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Listed;
use crate::engine::Key;
use crate::formats::{FileError, InputFile, read_limited};

/// The most bytes in an input file, which is held in memory whole.
const LARGEST_INPUT_FILE: u64 = 1 << 30;
/// The most bytes in a FIF file. Long recordings are split into files of this size.
const LARGEST_FIF_FILE: u64 = 2 << 30;

pub(crate) struct InputFiles {
    pub(crate) folder: PathBuf,
    contents: BTreeMap<String, (Arc<[u8]>, Key)>,
    listed: BTreeMap<String, Arc<Listed>>,
    /// What has been parsed from the files, so that a sweep does not make or hold it again at each point.
    parsed: HashMap<Key, Arc<dyn Any + Send + Sync>>,
}

impl InputFiles {
    pub(crate) fn relative_to(folder: &Path) -> Self {
        Self {
            folder: folder.into(),
            contents: BTreeMap::new(),
            listed: BTreeMap::new(),
            parsed: HashMap::new(),
        }
    }

    pub(crate) fn hashes(&self) -> Vec<InputFile> {
        let read = self.contents.iter().map(|(path, (_, key))| (path, *key));
        let hashes: BTreeMap<_, _> =
            read.chain(self.listed.iter().map(|(path, listed)| (path, listed.hash))).collect();
        hashes.into_iter().map(|(path, key)| InputFile { path: path.clone(), blake3: key.hex() }).collect()
    }

    pub(crate) fn list(&mut self, path: &str) -> io::Result<Arc<Listed>> {
        if !self.listed.contains_key(path) {
            self.listed.insert(path.into(), Listed::new(&self.folder, path)?.into());
        }
        Ok(self.listed[path].clone())
    }

    pub(crate) fn read(&mut self, path: &str) -> io::Result<(Arc<[u8]>, Key)> {
        if !self.contents.contains_key(path) {
            let limit = if path.ends_with(".fif") { LARGEST_FIF_FILE } else { LARGEST_INPUT_FILE };
            let bytes = read_limited(&self.folder.join(path), limit)?;
            let key = Key::of(&bytes);
            self.contents.insert(path.into(), (bytes.into(), key));
        }
        Ok(self.contents[path].clone())
    }

    /// Calls `parse` once for each `key`, which must cover everything that `parse` captures.
    pub(crate) fn parse_once<T: Any + Send + Sync>(
        &mut self,
        key: Key,
        parse: impl FnOnce() -> Result<T, FileError>,
    ) -> Result<Arc<T>, FileError> {
        let key = key.with(std::any::type_name::<T>());
        if let Some(known) = self.parsed.get(&key).and_then(|known| known.clone().downcast().ok()) {
            return Ok(known);
        }
        let parsed = Arc::new(parse()?);
        self.parsed.insert(key, parsed.clone());
        Ok(parsed)
    }
}
