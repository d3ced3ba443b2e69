//! A FIF recording that a pipeline names, with the further parts that it may be split into.

use std::path::Path;
use std::sync::Arc;

use crate::formats::{Fif, FileError, Info, Recording, RecordingKind, unsuitable};
use crate::forward::{Channel, Sensors};
use crate::framework::Build;
use crate::framework::parameters::FilePath;

/// The files of the recording that the parameter `path` names. Each enters the stage's key.
pub(crate) struct RecordingFiles {
    parts: Vec<Arc<Fif>>,
    pub(crate) info: Info,
    pub(crate) kind: RecordingKind,
    /// The hash of each part, for the variant of whatever is made of them once.
    pub(crate) hashes: Vec<String>,
}

impl RecordingFiles {
    pub(crate) fn read(build: &mut Build, path: &FilePath) -> Option<Self> {
        let mut parts = vec![build.read_once("path", path, "", Fif::parse)?];
        let info = build.accept("path", path, parts[0].info())?;
        let kind = build.accept("path", path, parts[0].recording_kind())?;
        let first = Path::new(&path.0);
        let mut names = vec![first.file_name().unwrap_or_default().to_string_lossy().into_owned()];
        // An average is never split, though it may have kept the reference of the raw data that it was made from.
        while let Some(name) = parts[parts.len() - 1]
            .next_part(&names[names.len() - 1])
            .filter(|_| kind != RecordingKind::Averages)
        {
            let next = FilePath(first.with_file_name(&name).to_string_lossy().into_owned());
            if names.contains(&name) {
                return build.accept(
                    "path",
                    path,
                    Err(unsuitable!(
                        "its split parts refer to each other in a loop, back to {name}; were they renamed?"
                    )),
                );
            } else if !build.folder().join(&next.0).is_file() {
                return build.refuse(
                    "path",
                    format!("{} is split, and its next part {} is missing", path.0, next.0),
                    "keep all parts in one folder, under the names that they were saved with",
                );
            }
            parts.push(build.read_once("path", &next, "", Fif::parse)?);
            names.push(name);
        }
        let hashes = build.files_read().iter().rev().take(parts.len()).map(|hash| hash.hex()).collect();
        Some(Self { parts, info, kind, hashes })
    }

    pub(crate) fn first(&self) -> &Fif {
        &self.parts[0]
    }

    /// The channels of these sensors, whose compensation must be of the recording's grade.
    pub(crate) fn values(&self, sensors: &Sensors, condition: Option<&str>) -> Result<Recording, FileError> {
        let parts: Vec<&Fif> = self.parts.iter().map(Arc::as_ref).collect();
        let is_mistaken = |channel: &&Channel| {
            channel.is_electrode() != self.info.is_electrode(&channel.name)
                && (!channel.is_electrode() || self.info.sensors().any(|(name, _)| name == channel.name))
        };
        if let Some(channel) = sensors.channels.iter().find(is_mistaken) {
            let [modality, other] = if channel.is_electrode() { ["MEG", "EEG"] } else { ["EEG", "MEG"] };
            return Err(unsuitable!(
                "its channel `{}` is {modality}, but the sensor of that name is {other}",
                channel.name
            ));
        }
        let recording = Recording::read(&parts, &self.info, &sensors.names(), condition)?;
        match sensors.grade_other_than(self.info.grade) {
            Some(other) => Err(unsuitable!(
                "its data has CTF compensation grade {}, but the sensors have grade {other}; take the sensors from \
                this file, or bring both to one grade with MNE's `apply_gradient_compensation`",
                self.info.grade.unwrap_or(0)
            )),
            None => Ok(recording),
        }
    }
}
