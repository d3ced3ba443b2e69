//! A file or a folder that a user's program reads for itself. It is hashed, and never held in memory.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use walkdir::{DirEntry, WalkDir};

use crate::engine::Key;
use crate::formats::ResultFolder;

pub(crate) struct Listed {
    /// The path as the pipeline gives it.
    pub(crate) name: String,
    pub(crate) hash: Key,
    path: PathBuf,
    stamps: Vec<Stamp>,
}

/// A file's path, size and time of its last change.
type Stamp = (PathBuf, u64, SystemTime);

/// A folder's hidden files, Python's compiled ones and result folders are left out, since a run itself may write them.
fn stamps(path: &Path) -> io::Result<Vec<Stamp>> {
    let counts = |entry: &DirEntry| {
        let name = entry.file_name().to_string_lossy();
        entry.depth() == 0
            || !(name.starts_with('.') || name == "__pycache__" || ResultFolder::new(entry.path()).is_used())
    };
    let mut stamps = Vec::new();
    for entry in WalkDir::new(path).follow_links(true).sort_by_file_name().into_iter().filter_entry(counts) {
        let entry = entry.map_err(|error| {
            error.into_io_error().unwrap_or(io::Error::other("its symbolic links form a loop"))
        })?;
        let metadata = entry.metadata()?;
        if metadata.is_file() {
            stamps.push((entry.into_path(), metadata.len(), metadata.modified()?));
        }
    }
    Ok(stamps)
}

impl Listed {
    pub(super) fn new(folder: &Path, name: &str) -> io::Result<Self> {
        Self::at(folder.join(name), name)
    }

    pub(crate) fn at(path: PathBuf, name: &str) -> io::Result<Self> {
        let stamps = stamps(&path)?;
        let mut hash = Key::of("folder");
        for (file, ..) in &stamps {
            let content = Key::of_reader(File::open(file)?)?;
            let within = file.strip_prefix(&path).unwrap_or(file).as_os_str();
            hash =
                if within.is_empty() { content } else { hash.with(within.as_encoded_bytes()).with(content) };
        }
        Ok(Self { name: name.into(), hash, path, stamps })
    }

    /// Each file, with its path within the folder. That is empty if a single file was listed.
    pub(crate) fn files(&self) -> impl Iterator<Item = (&Path, &Path)> {
        self.stamps.iter().map(|(file, ..)| (&**file, file.strip_prefix(&self.path).unwrap_or(file)))
    }

    /// Whether it still has the content that was hashed.
    pub(crate) fn is_unchanged(&self) -> bool {
        stamps(&self.path).is_ok_and(|stamps| stamps == self.stamps)
            || Self::at(self.path.clone(), &self.name).is_ok_and(|now| now.hash == self.hash)
    }
}
