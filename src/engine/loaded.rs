//! The files that a user's program loads while it runs. No key can cover them, since they are known only afterwards.
//!
//! The cache records each such file with the hash that it had when it was first loaded. Before a run, the recorded files are
//! hashed again, and those that differ enter the keys of the program's results and of all that follows from them. A record is
//! written before any result that rests on it, and is never changed or trimmed. So runs share the records without locks.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::locking::locked;
use super::{Cache, Key};
use crate::formats::PythonRecord;

pub(crate) struct LoadedFiles {
    /// What a comparison of runs calls the program.
    pub(crate) name: String,
    /// The hash of all that is known of the program before it runs.
    pub(crate) key: Key,
    /// What is known of the program's Python before it runs, for the manifest.
    pub(crate) python: PythonRecord,
    /// The folder at which the files' paths start.
    folder: PathBuf,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The cache's folder for the records.
    records: Option<PathBuf>,
    /// The hash that each file has in this run.
    hashes: BTreeMap<String, Key>,
    /// The hash of the files that differ from their records, if any do.
    changes: Option<Key>,
}

/// What stands for the hash of a file that does not exist.
fn absent() -> Key {
    Key::of([]).with("absent")
}

/// A record's hash in hex digits, and its file's path.
fn read_record(record: &Path) -> Option<(String, String)> {
    fs::read_to_string(record).ok()?.split_once(' ').map(|(hash, path)| (hash.into(), path.into()))
}

impl LoadedFiles {
    pub(crate) fn new(name: String, key: Key, python: PythonRecord, folder: &Path) -> Self {
        Self { name, key, python, folder: folder.into(), state: Mutex::default() }
    }

    fn hash(&self, path: &str) -> Key {
        File::open(self.folder.join(path)).and_then(Key::of_reader).unwrap_or(absent())
    }

    /// Finds which of the recorded files have changed.
    pub(super) fn consult(&self, cache: Option<&Cache>) {
        let records = cache.map(|cache| cache.records(self.key));
        let entries = records.iter().flat_map(fs::read_dir).flatten().flatten();
        let recorded: BTreeMap<String, String> =
            entries.filter_map(|entry| read_record(&entry.path())).map(|(hash, path)| (path, hash)).collect();
        let mut state = State { records, ..State::default() };
        for (path, first) in recorded {
            let hash = self.hash(&path);
            if hash.hex() != first {
                state.changes = Some(state.changes.unwrap_or(self.key).with(&path).with(hash));
            }
            state.hashes.insert(path, hash);
        }
        *locked(&self.state) = state;
    }

    pub(super) fn changes(&self) -> Option<Key> {
        locked(&self.state).changes
    }

    /// Notes that the program has loaded the file as it is now, or has sought it in vain. Gives false if the run has seen it with other content.
    pub(crate) fn note(&self, path: &str) -> bool {
        let hash = self.hash(path);
        let mut state = locked(&self.state);
        if let Some(known) = state.hashes.insert(path.into(), hash) {
            return known == hash;
        }
        let Some(records) = &state.records else { return true };
        let record = records.join(Key::of(path).hex());
        let write = || -> io::Result<()> {
            fs::create_dir_all(records)?;
            // It is made outside the folder, so that no other run reads half of it.
            let mut file =
                tempfile::Builder::new().make_in(records.join(".."), |path| File::create_new(path))?;
            write!(file, "{} {path}", hash.hex())?;
            file.persist_noclobber(&record)?;
            Ok(())
        };
        // Another run may have been first. Without a record of this very content, no later run may find the results.
        if write().is_err() && read_record(&record).is_none_or(|(first, _)| first != hash.hex()) {
            state.changes =
                Some(self.key.with(format!("{:?} {}", std::time::SystemTime::now(), std::process::id())));
        }
        true
    }

    /// The path and the hash of each file that the program has loaded, in this run or in one that filled the cache.
    pub(crate) fn hashes(&self) -> Vec<(String, Key)> {
        locked(&self.state).hashes.clone().into_iter().filter(|(_, hash)| *hash != absent()).collect()
    }
}
