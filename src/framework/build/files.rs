//! How a stage reads the files that it names.

use std::any::Any;
use std::error::Error;
use std::sync::Arc;

use super::Build;
use crate::engine::Key;
use crate::formats::FileError;
use crate::framework::parameters::FilePath;
use crate::framework::{InputFiles, Listed};

impl Build<'_> {
    /// Gives what `parse` makes of the file that the parameter `key` names.
    pub(crate) fn read<T>(
        &mut self,
        key: &str,
        path: &FilePath,
        parse: impl FnOnce(&[u8]) -> Result<T, FileError>,
    ) -> Option<T> {
        self.read_with(key, path, |_, bytes, _| parse(bytes))
    }

    /// Like [`Self::read`], but once for all stages and sweep points. `variant` must cover what `parse` captures.
    pub(crate) fn read_once<T: Any + Send + Sync>(
        &mut self,
        key: &str,
        path: &FilePath,
        variant: &str,
        parse: impl FnOnce(&[u8]) -> Result<T, FileError>,
    ) -> Option<Arc<T>> {
        self.read_with(key, path, |files, bytes, hash| files.parse_once(hash.with(variant), || parse(bytes)))
    }

    fn read_with<T>(
        &mut self,
        key: &str,
        path: &FilePath,
        parse: impl FnOnce(&mut InputFiles, &[u8], Key) -> Result<T, FileError>,
    ) -> Option<T> {
        let (bytes, hash) =
            self.files.read(&path.0).map_or_else(|error| self.refuse_unread(key, path, &error), Some)?;
        self.depends_on(hash);
        let parsed = parse(self.files, &bytes, hash);
        self.accept(key, path, parsed)
    }

    /// Makes the stage depend on the file or the folder that the parameter `key` names, without reading it into memory.
    pub(crate) fn list(&mut self, key: &str, path: &FilePath) -> Option<Arc<Listed>> {
        let listed =
            self.files.list(&path.0).map_or_else(|error| self.refuse_unread(key, path, &error), Some)?;
        self.depends_on(listed.hash);
        Some(listed)
    }

    fn refuse_unread<T>(&mut self, key: &str, path: &FilePath, error: &std::io::Error) -> Option<T> {
        let message = format!("cannot read {}: {error}", self.folder().join(&path.0).display());
        let remedy = match error.kind() {
            std::io::ErrorKind::FileTooLarge => "save only the part of it that the study needs",
            _ => "paths are relative to the pipeline file's folder",
        };
        self.refuse(key, message, remedy)
    }

    /// Refuses the file that the parameter `key` names, if `outcome` is an error.
    pub(crate) fn accept<T>(
        &mut self,
        key: &str,
        path: &FilePath,
        outcome: Result<T, impl Error>,
    ) -> Option<T> {
        let remedy = format!("`megstudy stages {}` says what the file must contain", self.stage_type);
        outcome.map_or_else(|cause| self.refuse(key, format!("{}: {cause}", path.0), remedy), Some)
    }
}
