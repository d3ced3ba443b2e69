//! The shell scripts of the jobs.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::Path;

use crate::simd::InstructionSet;

/// The last job leaves this file among the logs once it has written the results.
pub(super) const DONE: &str = "done";

pub(super) struct Scripts {
    /// Up to the end of the arguments that all jobs have.
    start: Vec<u8>,
    done: Vec<u8>,
}

/// Within single quotes, the shell reads nothing but the next one.
fn quoted(word: &OsStr) -> Vec<u8> {
    let parts: Vec<&[u8]> = word.as_encoded_bytes().split(|&byte| byte == b'\'').collect();
    [b"'", &parts.join(&b"'\\''"[..])[..], b"'"].concat()
}

impl Scripts {
    pub(super) fn new(words: &[OsString], logs: &Path) -> io::Result<Self> {
        // A node with other instructions would have other cache keys, and its work would be lost.
        let mut start =
            format!("#!/bin/sh\nset -e\nexport MEGSTUDY_SIMD={}\ncd ", InstructionSet::active().name())
                .into_bytes();
        start.extend(
            [
                quoted(std::env::current_dir()?.as_ref()),
                b"\n".into(),
                quoted(std::env::current_exe()?.as_ref()),
                b" run".into(),
            ]
            .concat(),
        );
        words.iter().for_each(|word| start.extend([b" ".into(), quoted(word)].concat()));
        Ok(Self { start, done: quoted(logs.join(DONE).as_ref()) })
    }

    pub(super) fn set_up(&self) -> Vec<u8> {
        [&self.start[..], b" --shard=setup\n"].concat()
    }

    pub(super) fn shard(&self, count: usize) -> Vec<u8> {
        [&self.start, format!(" --shard=\"$SLURM_ARRAY_TASK_ID\"/{count}\n").as_bytes()].concat()
    }

    pub(super) fn results(&self) -> Vec<u8> {
        [&self.start[..], b"\n: > ", &self.done, b"\n"].concat()
    }
}
