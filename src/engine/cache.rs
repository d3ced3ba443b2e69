//! The content-addressed store: `<root>/build-<fingerprint>/<two hex digits>/<key>`.
//!
//! An entry is a checksum of its key and payload, then the payload. It is published by rename, so runs share a
//! cache without locks, and anything wrong with an entry only makes it a miss.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::{Duration, SystemTime};

use super::{FINGERPRINT, Key};

const BUILD_PREFIX: &str = "build-";
const PARTIAL_PREFIX: &str = "partial-";
/// Backup programs and git pass over a folder that holds these.
const MARKERS: [(&str, &str); 2] =
    [("CACHEDIR.TAG", "Signature: 8a477f597d28d172789f06886806bc55\n"), (".gitignore", "*\n")];

pub(crate) struct Cache {
    root: PathBuf,
    build: PathBuf,
    write_error: OnceLock<String>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CacheContents {
    pub(crate) entries: usize,
    pub(crate) bytes: u64,
}

impl CacheContents {
    fn add(&mut self, file: &StoredFile) {
        self.entries += 1;
        self.bytes += file.bytes;
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Removal {
    /// What this build cannot use.
    Stale,
    All,
}

struct StoredFile {
    path: PathBuf,
    bytes: u64,
    stale: bool,
}

impl Cache {
    /// Touches nothing on disk.
    pub(crate) fn new(root: &Path) -> Self {
        let build = root.join(format!("{BUILD_PREFIX}{}", &FINGERPRINT[..16]));
        Self { root: root.into(), build, write_error: OnceLock::new() }
    }

    fn path(&self, key: Key) -> PathBuf {
        let name = key.hex();
        self.build.join(&name[..2]).join(name)
    }

    pub(super) fn contains(&self, key: Key) -> bool {
        self.path(key).is_file()
    }

    pub(super) fn load(&self, key: Key) -> Option<Vec<u8>> {
        let mut bytes = fs::read(self.path(key)).ok()?;
        let (checksum, payload) = bytes.split_first_chunk::<32>()?;
        (key.with(payload).bytes() == *checksum).then(|| bytes.split_off(32))
    }

    /// A cache that cannot be written costs time, never the run. See [`Self::write_error`].
    pub(super) fn store(&self, key: Key, payload: &[u8]) {
        if let Err(error) = self.try_store(key, payload) {
            let _ =
                self.write_error.set(format!("cannot write to the cache {}: {error}", self.root.display()));
        }
    }

    fn try_store(&self, key: Key, payload: &[u8]) -> io::Result<()> {
        if !self.build.exists() {
            fs::create_dir_all(&self.build)?;
            MARKERS.iter().try_for_each(|(name, text)| fs::write(self.build.join(name), text))?;
        }
        let path = self.path(key);
        let folder = path.parent().unwrap_or(&self.build);
        fs::create_dir_all(folder)?;
        let mut file =
            tempfile::Builder::new().prefix(PARTIAL_PREFIX).make_in(folder, |path| File::create_new(path))?;
        file.write_all(key.with(payload).as_ref())?;
        file.write_all(payload)?;
        file.persist(&path)?;
        Ok(())
    }

    /// The first failure to store an entry.
    pub(super) fn write_error(&self) -> Option<&str> {
        self.write_error.get().map(String::as_str)
    }

    /// What this build can use, and what it cannot.
    pub(crate) fn contents(&self) -> io::Result<[CacheContents; 2]> {
        let mut contents = [CacheContents::default(); 2];
        for build in self.builds()? {
            self.files(&build)?.iter().for_each(|file| contents[usize::from(file.stale)].add(file));
        }
        Ok(contents)
    }

    /// Removes only files that have the cache's own names in the cache's own folders.
    pub(crate) fn remove(&self, removal: Removal) -> io::Result<CacheContents> {
        let mut removed = CacheContents::default();
        for build in self.builds()? {
            for file in self.files(&build)?.iter().filter(|file| file.stale || removal == Removal::All) {
                fs::remove_file(&file.path)?;
                removed.add(file);
            }
            // A folder that still holds something stays.
            let emptied =
                subfolders(&build, "", 2)?.iter().filter(|shard| fs::remove_dir(shard).is_err()).count() == 0;
            if emptied {
                MARKERS.iter().for_each(|(name, _)| drop(fs::remove_file(build.join(name))));
                drop(fs::remove_dir(&build));
            }
        }
        Ok(removed)
    }

    fn builds(&self) -> io::Result<Vec<PathBuf>> {
        let builds = if self.root.exists() { subfolders(&self.root, BUILD_PREFIX, 16)? } else { Vec::new() };
        Ok(builds.into_iter().filter(|build| build.join(MARKERS[0].0).exists()).collect())
    }

    fn files(&self, build: &Path) -> io::Result<Vec<StoredFile>> {
        let an_hour_ago = SystemTime::now() - Duration::from_secs(3600);
        let mut files = Vec::new();
        for shard in subfolders(build, "", 2)? {
            for entry in fs::read_dir(shard)? {
                let entry = entry?;
                // Another run may rename its partial file at any moment.
                let Ok(metadata) = entry.metadata() else { continue };
                let name = entry.file_name().to_string_lossy().into_owned();
                let partial = name.starts_with(PARTIAL_PREFIX);
                if metadata.is_file() && (partial || is_hex(&name, 64)) {
                    let stale = build != self.build || (partial && metadata.modified()? < an_hour_ago);
                    files.push(StoredFile { path: entry.path(), bytes: metadata.len(), stale });
                }
            }
        }
        Ok(files)
    }
}

/// The real folders in `parent` whose name is `prefix` and so many hex digits.
fn subfolders(parent: &Path, prefix: &str, digits: usize) -> io::Result<Vec<PathBuf>> {
    let mut folders = Vec::new();
    for entry in fs::read_dir(parent)? {
        let entry = entry?;
        let named =
            entry.file_name().to_string_lossy().strip_prefix(prefix).is_some_and(|rest| is_hex(rest, digits));
        if named && entry.file_type()?.is_dir() {
            folders.push(entry.path());
        }
    }
    Ok(folders)
}

fn is_hex(name: &str, digits: usize) -> bool {
    name.len() == digits && name.bytes().all(|byte| byte.is_ascii_hexdigit())
}
