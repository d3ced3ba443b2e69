//! `megstudy cache`, and the options that give the cache's folder and its size limit.

use std::path::PathBuf;

use bytesize::ByteSize;
use clap::{Args, Subcommand};

use super::terminal;
use crate::engine::{Cache, CacheContents, Removal};
use crate::formats::counted;
use crate::study::{CACHE_LIMIT, Error};

#[derive(Args)]
pub(super) struct CacheFolder {
    /// The cache's folder [default: $MEGSTUDY_CACHE, or else .megstudy-cache]
    #[arg(long, value_name = "DIR", global = true)]
    cache: Option<PathBuf>,
    /// After a run, remove the least recently used entries until the cache fits this size [default: 20GB]
    #[arg(long, value_name = "SIZE", global = true, env = "MEGSTUDY_CACHE_LIMIT", value_parser = size)]
    cache_limit: Option<u64>,
}

fn size(text: &str) -> Result<u64, &'static str> {
    text.parse::<ByteSize>().map(|size| size.0).map_err(|_| "write a size such as 500MB or 20GB")
}

impl CacheFolder {
    pub(super) fn limit(&self) -> u64 {
        self.cache_limit.unwrap_or(CACHE_LIMIT)
    }

    pub(super) fn path(&self) -> PathBuf {
        let from_environment =
            || std::env::var_os("MEGSTUDY_CACHE").filter(|path| !path.is_empty()).map(PathBuf::from);
        self.cache.clone().or_else(from_environment).unwrap_or_else(|| ".megstudy-cache".into())
    }
}

#[derive(Args)]
pub(super) struct CacheCommand {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    folder: CacheFolder,
}

#[derive(Subcommand)]
enum Action {
    /// Print the location and the size of the cache
    Info,
    /// Remove entries that this build of megstudy cannot use, and trim the cache to its size limit
    Prune,
    /// Remove every entry; other files in the folder stay
    Clear,
}

impl CacheCommand {
    pub(super) fn execute(self) -> Result<(), Error> {
        let path = self.folder.path();
        let cache = Cache::new(&path);
        let shown = path.display();
        let size = |contents: CacheContents| {
            format!("{} ({})", counted(contents.entries, "entry"), ByteSize(contents.bytes).display().si())
        };
        let removed = |contents| format!("Removed {} from {shown}\n", size(contents));
        let text = match self.action {
            Action::Info => cache.contents().map(|[usable, stale]| {
                format!(
                    "Cache   {shown}\nUsable  {}\nStale   {}\nLimit   {}\n",
                    size(usable),
                    size(stale),
                    ByteSize(self.folder.limit()).display().si()
                )
            }),
            Action::Prune => cache
                .remove(Removal::Stale)
                .and_then(|stale| Ok(stale + cache.trim(self.folder.limit())?))
                .map(removed),
            Action::Clear => cache.remove(Removal::All).map(removed),
        };
        terminal::print(
            &text.map_err(|error| Error::failed(format!("cannot use the cache {shown}: {error}")))?,
        )
    }
}
