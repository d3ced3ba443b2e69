//! The shell scripts of the jobs.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};

use crate::simd::InstructionSet;

/// The last job leaves this file among the logs once it has written the results.
pub(super) const DONE: &str = "done";

pub(super) struct Scripts {
    /// With the arguments that all jobs have.
    command: Vec<u8>,
    folder: PathBuf,
    logs: PathBuf,
}

/// Within single quotes, the shell reads nothing but the next one.
fn quoted(word: &OsStr) -> Vec<u8> {
    let parts: Vec<&[u8]> = word.as_encoded_bytes().split(|&byte| byte == b'\'').collect();
    [b"'", &parts.join(&b"'\\''"[..])[..], b"'"].concat()
}

impl Scripts {
    pub(super) fn new(words: &[OsString], logs: &Path) -> io::Result<Self> {
        let (program, words) =
            (quoted(std::env::current_exe()?.as_ref()), words.iter().map(|word| quoted(word)));
        let command = [program, b"run".into()].into_iter().chain(words).collect::<Vec<_>>().join(&b' ');
        Ok(Self { command, folder: std::env::current_dir()?, logs: logs.into() })
    }

    /// The options that add Slurm's own messages to a job's log. It reads `%` in a path as a pattern and drops `\`, and
    /// has no escape for both at once, so the scripts open their logs themselves.
    pub(super) fn output(&self, log: &str) -> Vec<String> {
        let folder = self.logs.to_str().filter(|path| !path.contains('\\'));
        let path =
            folder.map_or("/dev/null".into(), |folder| format!("{}/{log}.log", folder.replace('%', "%%")));
        vec![format!("--output={path}"), "--open-mode=append".into()]
    }

    /// `log` is a word of the shell.
    fn script(&self, log: &str, end: &[u8]) -> Vec<u8> {
        // A node with other instructions would have other cache keys, and its work would be lost.
        let middle =
            format!("/{log}.log 2>&1\nexport MEGSTUDY_SIMD={}\ncd ", InstructionSet::active().name());
        let (logs, folder) = (quoted(self.logs.as_ref()), quoted(self.folder.as_ref()));
        [
            b"#!/bin/sh\nset -e\nexec >> ",
            &logs[..],
            middle.as_bytes(),
            &folder,
            b"\n",
            &self.command,
            end,
            b"\n",
        ]
        .concat()
    }

    pub(super) fn set_up(&self) -> Vec<u8> {
        self.script("setup", b" --shard=setup")
    }

    pub(super) fn shard(&self, count: usize) -> Vec<u8> {
        self.script(
            "shard-\"$SLURM_ARRAY_TASK_ID\"",
            format!(" --shard=\"$SLURM_ARRAY_TASK_ID\"/{count}").as_bytes(),
        )
    }

    pub(super) fn results(&self) -> Vec<u8> {
        self.script("results", &[&b"\n: > "[..], &quoted(self.logs.join(DONE).as_ref())].concat())
    }
}
