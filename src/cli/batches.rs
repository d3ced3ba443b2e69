//! `megstudy batches`: the stream behind the Python module's `batches`.

use std::io::{self, Write};

use clap::Args;

use super::cache::CacheFolder;
use super::{INTERRUPT, PipelineArguments};
use crate::study::{Error, RunOptions, Training};

#[derive(Args)]
pub(super) struct Batches {
    #[command(flatten)]
    pipeline: PipelineArguments,
    /// The stage whose data to stream
    #[arg(long)]
    stage: String,
    /// A source space onto which to map the true sources
    #[arg(long)]
    space: Option<String>,
    /// Whiten the data
    #[arg(long)]
    whitened: bool,
    /// The number of realizations in each batch
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..))]
    size: u64,
    /// The number of batches [default: unlimited]
    #[arg(long)]
    count: Option<usize>,
    /// Use this many threads [default: all available]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
    #[command(flatten)]
    cache: CacheFolder,
    /// Neither read nor write a cache
    #[arg(long, conflicts_with = "cache")]
    no_cache: bool,
}

impl Batches {
    pub(super) fn execute(self) -> Result<(), Error> {
        let cache = (!self.no_cache).then(|| self.cache.path());
        let mut overrides = self.pipeline.overrides();
        overrides.needs_no_tables = true;
        let study = self.pipeline.load_with(&overrides, cache.as_deref())?;
        let options = RunOptions::new("").threads(self.threads.map_or(0, usize::from));
        let options = cache.into_iter().fold(options, RunOptions::cache);
        let wanted = Training {
            stage: self.stage,
            space: self.space,
            is_whitened: self.whitened,
            size: self.size as usize,
            count: self.count,
        };
        let mut out = io::stdout().lock();
        // A reader that has gone wants no more.
        let send = |message: &[u8]| {
            let length = (message.len() as u64).to_le_bytes();
            out.write_all(&length).and_then(|()| out.write_all(message)).and_then(|()| out.flush()).is_ok()
        };
        study.stream_batches(&wanted, &options, &INTERRUPT, send)
    }
}
