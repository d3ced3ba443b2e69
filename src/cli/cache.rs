use std::path::PathBuf;

use clap::{Args, Subcommand};
use indicatif::HumanBytes;

use super::terminal;
use crate::Error;
use crate::engine::{Cache, CacheContents, Removal};
use crate::report::counted;

#[derive(Args)]
pub(super) struct CacheFolder {
    /// The cache's folder [default: $MEGSTUDY_CACHE, or else .megstudy-cache]
    #[arg(long, value_name = "DIR", global = true)]
    cache: Option<PathBuf>,
}

impl CacheFolder {
    pub(super) fn path(self) -> PathBuf {
        let from_environment =
            || std::env::var_os("MEGSTUDY_CACHE").filter(|path| !path.is_empty()).map(PathBuf::from);
        self.cache.or_else(from_environment).unwrap_or_else(|| ".megstudy-cache".into())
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
    /// Say where the cache is and how much it holds
    Info,
    /// Remove what this build of megstudy cannot use
    Prune,
    /// Remove every entry; other files in the folder stay
    Clear,
}

impl CacheCommand {
    pub(super) fn execute(self) -> Result<(), Error> {
        let path = self.folder.path();
        let (cache, shown) = (Cache::new(&path), path.display());
        let size = |contents: CacheContents| {
            format!("{} ({})", counted(contents.entries, "entry"), HumanBytes(contents.bytes))
        };
        let removed = |contents| format!("Removed {} from {shown}\n", size(contents));
        let text = match self.action {
            Action::Info => cache.contents().map(|[usable, stale]| {
                format!("Cache   {shown}\nUsable  {}\nStale   {}\n", size(usable), size(stale))
            }),
            Action::Prune => cache.remove(Removal::Stale).map(removed),
            Action::Clear => cache.remove(Removal::All).map(removed),
        };
        terminal::print(
            &text.map_err(|error| Error::failed(format!("cannot use the cache {shown}: {error}")))?,
        )
    }
}
