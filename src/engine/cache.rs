//! The content-addressed store: `<root>/build-<fingerprint>/<two hex digits>/<key>`.
//!
//! An entry is the seconds that it took to compute, the value, and a checksum. It is published by rename, so runs
//! share a cache without locks, also over NFS, and anything wrong with an entry only makes it a miss. Its file's time
//! is that of its last use.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Once, OnceLock};
use std::time::{Duration, SystemTime};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{FINGERPRINT, Key};

const BUILD_PREFIX: &str = "build-";
const PARTIAL_PREFIX: &str = "partial-";
/// A file of this name exists if entries were stored since the cache was last trimmed. Where there is none, a run need
/// not list the cache.
const GROWN: &str = "grown";
/// The folder of the [records](super::loaded) of files that users' programs have loaded.
const RECORDS: &str = "loaded";
/// Backup programs and git pass over a folder that holds these files, each given by its name and its text.
const MARKERS: [(&str, &str); 2] =
    [("CACHEDIR.TAG", "Signature: 8a477f597d28d172789f06886806bc55\n"), (".gitignore", "*\n")];
/// The hex digits of the fingerprint in a build folder's name. Their 64 bits are enough to tell builds apart.
const BUILD_DIGITS: usize = 16;
/// No entry takes this many seconds, some 30 years. A time is read without the checksum, so it may be damaged.
const IMPOSSIBLE_SECONDS: f64 = 1e9;
/// A partial file that has not changed for this long is taken for what a killed run left behind.
const ABANDONED_AFTER: Duration = Duration::from_secs(3600);
/// The bytes that are gathered before they are hashed and written, since the serializer gives only a few at a time.
const WRITE_BUFFER: usize = 1 << 16;

pub(crate) struct Cache {
    root: PathBuf,
    build: PathBuf,
    is_marked: Once,
    write_error: OnceLock<String>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CacheContents {
    pub(crate) entries: usize,
    pub(crate) bytes: u64,
}

impl std::ops::Add for CacheContents {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { entries: self.entries + other.entries, bytes: self.bytes + other.bytes }
    }
}

impl CacheContents {
    fn count(&mut self, file: &StoredFile) {
        self.entries += 1;
        self.bytes += file.bytes;
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Removal {
    /// Only the files that this build cannot use are removed.
    Stale,
    All,
}

struct StoredFile {
    path: PathBuf,
    bytes: u64,
    stale: bool,
    /// Whether a run may still be writing it.
    is_unfinished: bool,
    used: SystemTime,
}

impl Cache {
    /// The cache in the folder `root`. Making it touches nothing on disk.
    pub(crate) fn new(root: &Path) -> Self {
        let build = root.join(format!("{BUILD_PREFIX}{}", &FINGERPRINT[..BUILD_DIGITS]));
        Self { root: root.into(), build, is_marked: Once::new(), write_error: OnceLock::new() }
    }

    fn path(&self, key: Key) -> PathBuf {
        let name = key.hex();
        self.build.join(&name[..2]).join(name)
    }

    /// The folder for the records of the program that has this key.
    pub(super) fn records(&self, key: Key) -> PathBuf {
        self.build.join(RECORDS).join(key.hex())
    }

    pub(super) fn contains(&self, key: Key) -> bool {
        self.path(key).is_file()
    }

    pub(crate) fn load<T: DeserializeOwned>(&self, key: Key) -> Option<T> {
        let mut file = File::open(self.path(key)).ok()?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).ok()?;
        // Another user's entry keeps its time, and is only dropped sooner.
        let _ = file.set_modified(SystemTime::now());
        let (content, _) =
            bytes.split_last_chunk().filter(|(content, checksum)| key.with(content).bytes() == **checksum)?;
        postcard::from_bytes::<(f64, T)>(content).ok().map(|(_, value)| value)
    }

    /// The seconds that the entry took to compute.
    pub(super) fn seconds(&self, key: Key) -> Option<f64> {
        let mut head = [0; 8];
        File::open(self.path(key)).ok()?.read_exact(&mut head).ok()?;
        Some(f64::from_le_bytes(head)).filter(|seconds| (0.0..IMPOSSIBLE_SECONDS).contains(seconds))
    }

    /// Stores an entry. A cache that cannot be written costs time, but never ends the run. See [`Self::write_error`].
    pub(crate) fn store<T: Serialize>(&self, key: Key, seconds: f64, value: &T) {
        let stored = self.publish(key, |file| {
            let mut out = BufWriter::with_capacity(
                WRITE_BUFFER,
                Hashing { file, hasher: blake3::Hasher::new_keyed(&key.bytes()), error: None },
            );
            if let Err(error) = postcard::to_io(&(seconds, value), &mut out) {
                return Err(out.get_mut().error.take().unwrap_or(io::Error::other(error)));
            }
            let Hashing { file, hasher, .. } = out.into_inner().map_err(io::IntoInnerError::into_error)?;
            file.write_all(hasher.finalize().as_bytes())
        });
        if let Err(error) = stored {
            let _ =
                self.write_error.set(format!("cannot write to the cache {}: {error}", self.root.display()));
        }
    }

    fn publish(&self, key: Key, write: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<()> {
        // The first marker is what makes the folder a cache, and a killed run may have left it out.
        if !self.build.join(MARKERS[0].0).exists() {
            fs::create_dir_all(&self.build)?;
            MARKERS.iter().rev().try_for_each(|(name, text)| fs::write(self.build.join(name), text))?;
        }
        self.is_marked.call_once(|| drop(File::create(self.build.join(GROWN))));
        let path = self.path(key);
        let folder = path.parent().unwrap_or(&self.build);
        fs::create_dir_all(folder)?;
        let mut file =
            tempfile::Builder::new().prefix(PARTIAL_PREFIX).make_in(folder, |path| File::create_new(path))?;
        write(file.as_file_mut())?;
        file.persist(&path)?;
        Ok(())
    }

    /// The first failure to store an entry.
    pub(crate) fn write_error(&self) -> Option<&str> {
        self.write_error.get().map(String::as_str)
    }

    /// Counts the entries that this build can use, and then those that it cannot.
    pub(crate) fn contents(&self) -> io::Result<[CacheContents; 2]> {
        let mut contents = [CacheContents::default(); 2];
        for build in self.builds()? {
            self.files(&build)?.iter().for_each(|file| contents[usize::from(file.stale)].count(file));
        }
        Ok(contents)
    }

    /// Removes only files that have the cache's own names in the cache's own folders.
    pub(crate) fn remove(&self, removal: Removal) -> io::Result<CacheContents> {
        let mut removed = CacheContents::default();
        for build in self.builds()? {
            for file in self.files(&build)?.iter().filter(|file| file.stale || removal == Removal::All) {
                fs::remove_file(&file.path)?;
                removed.count(file);
            }
            // A folder that still holds something stays.
            let emptied =
                subfolders(&build, "", 2)?.iter().filter(|shard| fs::remove_dir(shard).is_err()).count() == 0;
            if emptied {
                drop(fs::remove_dir_all(build.join(RECORDS)));
                MARKERS
                    .iter()
                    .map(|(name, _)| name)
                    .chain([&GROWN])
                    .for_each(|name| drop(fs::remove_file(build.join(name))));
                drop(fs::remove_dir(&build));
            }
        }
        Ok(removed)
    }

    /// Trims the cache if entries were stored since it was last trimmed. A failure is ignored: a cache that cannot be
    /// trimmed could not be written either, and that has been reported.
    pub(crate) fn trim_if_grown(&self, limit: u64) {
        if fs::remove_file(self.build.join(GROWN)).is_ok() {
            let _ = self.trim(limit);
        }
    }

    /// Removes the entries that were used longest ago, until the rest have at most `limit` bytes. What another run is
    /// still writing stays.
    pub(crate) fn trim(&self, limit: u64) -> io::Result<CacheContents> {
        let mut files: Vec<StoredFile> = self
            .builds()?
            .iter()
            .map(|build| self.files(build))
            .collect::<io::Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .filter(|file| !file.is_unfinished)
            .collect();
        let total = files.iter().map(|file| file.bytes).sum::<u64>();
        let mut removed = CacheContents::default();
        files.sort_by_key(|file| file.used);
        for file in &files {
            // Another run may be trimming too.
            if total - removed.bytes > limit && (fs::remove_file(&file.path).is_ok() || !file.path.exists()) {
                removed.count(file);
            }
        }
        Ok(removed)
    }

    fn builds(&self) -> io::Result<Vec<PathBuf>> {
        let builds =
            if self.root.exists() { subfolders(&self.root, BUILD_PREFIX, BUILD_DIGITS)? } else { Vec::new() };
        Ok(builds.into_iter().filter(|build| build.join(MARKERS[0].0).exists()).collect())
    }

    fn files(&self, build: &Path) -> io::Result<Vec<StoredFile>> {
        let abandoned_before = SystemTime::now() - ABANDONED_AFTER;
        let mut files = Vec::new();
        for shard in subfolders(build, "", 2)? {
            for entry in fs::read_dir(shard)? {
                let entry = entry?;
                // Another run may rename its partial file at any moment.
                let Ok(metadata) = entry.metadata() else { continue };
                let name = entry.file_name().to_string_lossy().into_owned();
                let partial = name.starts_with(PARTIAL_PREFIX);
                if metadata.is_file() && (partial || is_hex(&name, 64)) {
                    let is_unfinished = partial && metadata.modified()? >= abandoned_before;
                    let stale = !is_unfinished && (partial || build != self.build);
                    files.push(StoredFile {
                        path: entry.path(),
                        bytes: metadata.len(),
                        stale,
                        is_unfinished,
                        used: metadata.modified()?,
                    });
                }
            }
        }
        Ok(files)
    }
}

/// Hashes what passes through it.
struct Hashing<'a> {
    file: &'a mut File,
    hasher: blake3::Hasher,
    /// The cause of a failed write. The serializer tells only that writing failed, and not why.
    error: Option<io::Error>,
}

impl Write for Hashing<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.hasher.update(bytes);
        self.file
            .write_all(bytes)
            .map(|()| bytes.len())
            .map_err(|error| self.error.insert(error).kind().into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The real folders in `parent` whose name is `prefix` followed by `digits` hex digits.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trimming_spares_an_entry_that_is_still_being_written() {
        let folder = tempfile::tempdir().unwrap();
        let cache = Cache::new(folder.path());
        let [old, new] = ["old", "new"].map(Key::of);
        cache.store(old, 0.0, &1);
        let published = cache.publish(new, |file| {
            file.write_all(b"half")?;
            cache.trim(0).map(drop)
        });
        assert!(published.is_ok() && cache.contains(new) && !cache.contains(old));
    }
}
