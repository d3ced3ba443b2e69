//! Replaces the results in a folder whole or not at all, and leaves the user's own files alone.
//!
//! A run writes into a hidden draft folder. One rename of that folder commits it. The files are then moved into
//! place: the old manifest goes first and the new one comes last, and no old table is left when the first new one
//! arrives. If the program dies after the commit, whichever command next opens the folder finishes the moves.
//! Locks are the operating system's, so they end with their process.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::parquet_reader::is_result_table;
use super::snapshot::checksum;
use super::{FileRecord, FolderError, Manifest, Snapshot};

const LOCK: &str = ".megstudy.lock";
const DRAFT_PREFIX: &str = ".megstudy-draft-";
const COMMITTED: &str = ".megstudy-committed";
/// The name of the old manifest inside the committed folder, while its tables are being removed.
const REPLACED: &str = "replaced.json";

/// The folders of the drafts that this process has begun, and of which some may still exist.
static DRAFTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Removes this process's drafts, which is about to end without dropping them. From then on it begins and commits none.
pub(crate) fn discard_drafts() {
    let drafts = DRAFTS.lock().unwrap_or_else(PoisonError::into_inner);
    drafts.iter().for_each(|draft| drop(fs::remove_dir_all(draft)));
    std::mem::forget(drafts);
}

pub(crate) struct ResultFolder {
    path: PathBuf,
}

/// New results that are not yet in place. Dropping them removes them.
pub(crate) struct Draft {
    _lock: File,
    folder: tempfile::TempDir,
}

impl Draft {
    pub(crate) fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    pub(crate) fn write(&self, file: &str, content: &[u8]) -> Result<FileRecord, FolderError> {
        let path = self.path(file);
        let written =
            path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&path, content));
        written.map_err(|error| FolderError::Io(path, error))?;
        Ok(FileRecord { file: file.into(), blake3: blake3::hash(content).to_hex().to_string() })
    }

    /// Opens what has been written so far for reading.
    pub(crate) fn snapshot(&self, manifest: Manifest) -> Snapshot {
        Snapshot::new(self.folder.path(), manifest)
    }

    pub(crate) fn checksum(&self, file: &str) -> Result<String, FolderError> {
        File::open(self.path(file))
            .and_then(|file| checksum(&file))
            .map_err(|error| FolderError::Io(self.path(file), error))
    }
}

impl ResultFolder {
    pub(crate) fn new(path: &Path) -> Self {
        Self { path: path.into() }
    }

    /// Whether some run has begun to write its results here.
    pub(crate) fn is_used(&self) -> bool {
        self.path.join(LOCK).exists()
    }

    pub(crate) fn open(&self) -> Result<Snapshot, FolderError> {
        if self.path.join(COMMITTED).exists() {
            let _lock = lock(&self.path).map_err(|error| self.io(error))?;
            self.finish_moves().map_err(|error| self.io(error))?;
        }
        // A reader may have no right to write here, so it only takes a read lock, on a file that is already there.
        let _lock = File::open(self.path.join(LOCK)).inspect(|file| drop(file.lock_shared()));
        let path = self.path.join(Manifest::FILE);
        if !path.exists() {
            let message =
                format!("{} contains no results: it has no {}", self.path.display(), Manifest::FILE);
            let inner = fs::read_dir(&self.path).into_iter().flatten().flatten().map(|entry| entry.path());
            let example = inner
                .filter(|folder| folder.join(Manifest::FILE).exists())
                .min()
                .map(|folder| format!(", such as {}", folder.display()));
            return Err(FolderError::Unsuitable(format!(
                "{message}; name the folder that `megstudy run` wrote{}",
                example.unwrap_or_default()
            )));
        }
        Ok(Snapshot::new(&self.path, Manifest::read(&path)?))
    }

    /// Reads the manifest if there is a good one, without touching the folder.
    pub(crate) fn peek(&self) -> Option<Manifest> {
        Manifest::read(&self.path.join(Manifest::FILE)).ok()
    }

    /// Checks that writing `files` would overwrite nothing of the user's, before any time is spent on them.
    pub(crate) fn begin(&self, files: &[&str]) -> Result<Draft, FolderError> {
        if self.path.exists() && !self.path.is_dir() {
            return Err(FolderError::Unsuitable(format!(
                "{} is a file; give --out a folder",
                self.path.display()
            )));
        }
        let _lock =
            fs::create_dir_all(&self.path).and_then(|()| lock(&self.path)).map_err(|error| self.io(error))?;
        self.finish_moves().and_then(|()| self.remove_abandoned_drafts()).map_err(|error| self.io(error))?;
        // The new figures are not known yet, but most will have the names of the old.
        let old = self.peek().map(|old| old.files).unwrap_or_default();
        self.check_free(files.iter().copied().chain(
            old.iter().map(|old| old.file.as_str()).filter(|file| file.starts_with(Manifest::FIGURES)),
        ))?;
        self.new_draft()
    }

    fn new_draft(&self) -> Result<Draft, FolderError> {
        let mut drafts = DRAFTS.lock().unwrap_or_else(PoisonError::into_inner);
        let folder = tempfile::Builder::new()
            .prefix(DRAFT_PREFIX)
            .tempdir_in(&self.path)
            .map_err(|error| self.io(error))?;
        drafts.retain(|draft| draft.exists());
        drafts.push(folder.path().into());
        Ok(Draft { _lock: lock(folder.path()).map_err(|error| self.io(error))?, folder })
    }

    /// Puts the draft in place. What the manifest lists and the draft lacks must be in the folder already, and stays.
    pub(crate) fn commit(&self, draft: Draft, manifest: Manifest) -> Result<Snapshot, FolderError> {
        let _lock = lock(&self.path).map_err(|error| self.io(error))?;
        self.commit_locked(draft, manifest)
    }

    /// Puts the draft in place, and then what `add` writes about it into a second draft, with no other run in between.
    /// The inner error is that of the second step, and leaves the first draft's results whole.
    pub(crate) fn commit_and_add(
        &self,
        draft: Draft,
        manifest: Manifest,
        add: impl FnOnce(&Snapshot, &Draft) -> Result<Manifest, FolderError>,
    ) -> Result<Result<Snapshot, FolderError>, FolderError> {
        let _lock = lock(&self.path).map_err(|error| self.io(error))?;
        let first = self.commit_locked(draft, manifest)?;
        Ok(self.new_draft().and_then(|draft| {
            let manifest = add(&first, &draft)?;
            self.commit_locked(draft, manifest)
        }))
    }

    fn commit_locked(&self, draft: Draft, manifest: Manifest) -> Result<Snapshot, FolderError> {
        let write_manifest = || {
            let mut file = File::create(draft.path(Manifest::FILE))?;
            file.write_all((serde_json::to_string_pretty(&manifest)? + "\n").as_bytes())?;
            file.sync_all()
        };
        write_manifest().and_then(|()| self.finish_moves()).map_err(|error| self.io(error))?;
        let (new, kept): (Vec<_>, Vec<_>) =
            manifest.listed().partition(|(file, _)| draft.path(file).exists());
        if let Some((file, _)) = kept.into_iter().find(|&(file, hash)| !self.is_unchanged(file, hash)) {
            return Err(FolderError::Unsuitable(format!(
                "{} has changed since it was written; run the study again",
                self.path.join(file).display()
            )));
        }
        self.check_free(new.into_iter().map(|(file, _)| file))?;
        let Draft { _lock: draft_lock, folder } = draft;
        drop(draft_lock);
        let _undisturbed = DRAFTS.lock().unwrap_or_else(PoisonError::into_inner);
        fs::rename(folder.path(), self.path.join(COMMITTED))
            .and_then(|()| self.finish_moves())
            .map_err(|error| self.io(error))?;
        Ok(Snapshot::new(&self.path, manifest))
    }

    fn check_free<'a>(&self, files: impl Iterator<Item = &'a str>) -> Result<(), FolderError> {
        let in_the_way = |cause: String| {
            FolderError::Unsuitable(format!("{cause}; move it away, or choose another folder with --out"))
        };
        let manifest = self.path.join(Manifest::FILE);
        let old = manifest
            .symlink_metadata()
            .ok()
            .map(|_| Manifest::read(&manifest))
            .transpose()
            .map_err(|cause| in_the_way(cause.to_string()))?;
        let figures = self.path.join(Manifest::FIGURES);
        if figures.symlink_metadata().is_ok_and(|found| !found.is_dir()) {
            return Err(in_the_way(format!("{} must be a folder, for the figures", figures.display())));
        }
        for file in files {
            let path = self.path.join(file);
            let free = path.symlink_metadata().is_err()
                || match old.iter().flat_map(Manifest::listed).find(|(listed, _)| *listed == file) {
                    Some((_, hash)) => self.is_unchanged(file, hash),
                    None => is_result_table(&path),
                };
            if !free {
                return Err(in_the_way(format!(
                    "{} would be overwritten, but megstudy did not write it, or it has changed since",
                    path.display()
                )));
            }
        }
        Ok(())
    }

    fn is_unchanged(&self, file: &str, hash: &str) -> bool {
        File::open(self.path.join(file)).and_then(|file| checksum(&file)).is_ok_and(|found| found == hash)
    }

    /// Moves committed files into place. Each step can be repeated, so this resumes wherever an earlier try stopped.
    fn finish_moves(&self) -> io::Result<()> {
        let committed = self.path.join(COMMITTED);
        if !committed.exists() {
            return Ok(());
        }
        let new = committed.join(Manifest::FILE);
        let current = self.path.join(Manifest::FILE);
        let replaced = committed.join(REPLACED);
        if new.exists() {
            if current.exists() {
                fs::rename(&current, &replaced)?;
            }
            let manifest = Manifest::read(&new).map_err(io::Error::other)?;
            if replaced.exists() {
                for old in Manifest::read(&replaced).map_err(io::Error::other)?.listed() {
                    if manifest.listed().all(|kept| kept != old) && self.is_unchanged(old.0, old.1) {
                        fs::remove_file(self.path.join(old.0))?;
                    }
                }
                fs::remove_file(&replaced)?;
            }
            for (file, _) in manifest.listed().filter(|(file, _)| committed.join(file).exists()) {
                let target = self.path.join(file);
                target.parent().map_or(Ok(()), fs::create_dir_all)?;
                fs::rename(committed.join(file), target)?;
            }
            fs::rename(new, current)?;
        }
        fs::remove_dir_all(committed)
    }

    /// A draft whose lock is free belongs to a run that was killed.
    fn remove_abandoned_drafts(&self) -> io::Result<()> {
        for entry in fs::read_dir(&self.path)? {
            let entry = entry?;
            let is_draft =
                entry.file_name().to_string_lossy().starts_with(DRAFT_PREFIX) && entry.file_type()?.is_dir();
            if is_draft && lock_file(&entry.path()).is_ok_and(|file| file.try_lock().is_ok()) {
                // Its owner may be removing it too, and a leftover does no harm.
                let _ = fs::remove_dir_all(entry.path());
            }
        }
        Ok(())
    }

    fn io(&self, error: io::Error) -> FolderError {
        FolderError::Io(self.path.clone(), error)
    }
}

fn lock_file(folder: &Path) -> io::Result<File> {
    File::options().create(true).append(true).open(folder.join(LOCK))
}

fn lock(folder: &Path) -> io::Result<File> {
    let file = lock_file(folder)?;
    // Some cluster file systems have no locks. There, runs at the same time need folders of their own.
    let _ = file.lock();
    Ok(file)
}
