//! What a FIF file says of its channels: coils, bad ones, projectors, and what has been done to them.

use std::collections::{HashMap, HashSet};

use super::Fif;
use super::channel::{FifChannel, channels};
use super::compensation::{Compensation, grade_of};
use super::tree::{Block, Tag};
use crate::formats::{FileError, SensorRow, damaged, unsuitable};
use crate::geometry::Vec3;
use crate::signal::Projector;

const MEASUREMENT_INFO: i32 = 101;
/// The block in which a forward solution or an inverse operator lists the channels that it is for.
pub(super) const PARENT_MEASUREMENT: i32 = 354;
pub(super) const SAMPLING_RATE: i32 = 201;
/// The block, one for each channel, that holds a name too long for the channel's record.
pub(super) const LONG_CHANNEL: i32 = 113;
pub(super) const LONG_NAME: i32 = 258;
const BAD_CHANNELS: i32 = 359;
pub(super) const NAME_LIST: i32 = 3507;
const PROJECTOR: i32 = 314;
const PROJECTOR_CHANNELS: i32 = 3417;
const PROJECTOR_VECTORS: i32 = 3415;
const PROJECTOR_IS_ACTIVE: i32 = 3560;
const PROCESSING_RECORD: i32 = 901;
const MAXFILTER: i32 = 502;
const INNER_ORDER: i32 = 266;
/// The tag that says for each term of MaxFilter's expansion, the inner ones first, whether it was kept.
const KEPT_TERMS: i32 = 269;
/// Two reference electrodes that are farther apart than this, in metres, are not the same one.
const SAME_REFERENCE: f64 = 1e-3;

/// A file's projectors.
#[derive(Clone, Default)]
pub(crate) struct StoredProjectors {
    pub(crate) all: Vec<Projector>,
    /// For each, whether the file's values have been through it already.
    pub(crate) are_applied: Vec<bool>,
}

pub(crate) struct Info {
    pub(super) channels: Vec<FifChannel>,
    pub(crate) bad: Vec<String>,
    pub(crate) projectors: StoredProjectors,
    /// The grade of CTF's compensation that the data has. None for a system that has no compensation.
    pub(crate) grade: Option<u32>,
    pub(crate) compensation: Compensation,
    /// The number of directions that MaxFilter has left in the MEG channels. None if they have not been filtered.
    pub(crate) maxfilter_rank: Option<usize>,
}

impl Info {
    /// Each MEG channel's name, and its coil in device coordinates if the file says where that is.
    pub(crate) fn sensors(&self) -> impl Iterator<Item = (&str, Option<SensorRow>)> {
        self.channels.iter().filter(|channel| channel.is_meg()).map(|channel| (&*channel.name, channel.row()))
    }

    /// Each EEG channel's name, and its position in head coordinates if the file has one.
    pub(crate) fn electrodes(&self) -> impl Iterator<Item = (&str, Option<Vec3>)> {
        self.channels
            .iter()
            .filter(|channel| channel.is_eeg())
            .map(|channel| (&*channel.name, channel.electrode()))
    }

    /// Whether the file has an EEG channel of this name, and no MEG channel.
    pub(crate) fn is_electrode(&self, name: &str) -> bool {
        self.electrodes().any(|(electrode, _)| electrode == name)
            && !self.channels.iter().any(|channel| channel.is_meg() && channel.name == name)
    }

    /// Where these MEG or EEG channels stand among all of the file's channels. Their values must be fields, or potentials
    /// against one reference.
    pub(super) fn rows_of(&self, names: &[String]) -> Result<Vec<usize>, FileError> {
        let all = || self.channels.iter().enumerate();
        let known = all()
            .filter(|(_, channel)| channel.is_eeg())
            .chain(all().filter(|(_, channel)| channel.is_meg()));
        let rows: HashMap<&String, usize> = known.map(|(row, channel)| (&channel.name, row)).collect();
        let row_of = |name: &String| match rows.get(name) {
            Some(_) if self.bad.contains(name) => {
                Err(unsuitable!("it marks the channel `{name}` as bad; exclude that channel"))
            }
            row => row.copied().ok_or_else(|| unsuitable!("it lacks the channel `{name}`")),
        };
        let rows: Vec<usize> = names.iter().map(row_of).collect::<Result<_, _>>()?;
        check_potentials(rows.iter().map(|&row| &self.channels[row]))?;
        Ok(rows)
    }
}

fn check_potentials<'a>(channels: impl Iterator<Item = &'a FifChannel> + Clone) -> Result<(), FileError> {
    if let Some((name, what)) =
        channels.clone().find_map(|channel| Some((&channel.name, channel.derivation()?)))
    {
        return Err(unsuitable!(
            "its channel `{name}` is {what}, and not an electrode's potential; save the data from before that step, or mark such channels as bad"
        ));
    }
    let mut references = channels.filter_map(|channel| Some((&channel.name, channel.reference_electrode()?)));
    let Some((first, place)) = references.next() else { return Ok(()) };
    match references.find(|(_, other)| (other - place).norm() > SAME_REFERENCE) {
        Some((other, _)) => Err(unsuitable!(
            "its channels `{first}` and `{other}` have different reference electrodes, as bipolar channels do; keep only channels with the same reference"
        )),
        None => Ok(()),
    }
}

impl Fif {
    pub(super) fn has_measurement(&self) -> bool {
        self.root().blocks(MEASUREMENT_INFO).next().is_some()
    }

    /// Whether the file lists channels.
    pub(crate) fn has_channels(&self) -> bool {
        self.has_measurement() || self.root().blocks(PARENT_MEASUREMENT).next().is_some()
    }

    /// The measurement's sampling rate.
    pub(super) fn rate(&self) -> Result<f64, FileError> {
        let rate = self.root().blocks(MEASUREMENT_INFO).next().and_then(|block| block.number(SAMPLING_RATE));
        rate.filter(|&rate| rate > 0.0)
            .ok_or_else(|| damaged!("it lacks a sampling rate; the file is damaged"))
    }

    /// The channels of a measurement, or else those that a forward solution is for.
    pub(crate) fn info(&self) -> Result<Info, FileError> {
        let block =
            [MEASUREMENT_INFO, PARENT_MEASUREMENT].iter().find_map(|&kind| self.root().blocks(kind).next());
        let block =
            block.ok_or_else(|| unsuitable!("it contains no measurement info, and so no channels"))?;
        let mut channels = channels(block)?;
        // The file's own lists of channels keep the short names, so they are all matched before any is renamed.
        let grade = grade_of(block, &channels)?;
        // A forward solution keeps the grade, but not the weights.
        let compensation =
            Compensation::read(block, &channels, grade.filter(|_| self.has_measurement()).unwrap_or(0))?;
        let mut long_names = HashMap::new();
        for (channel, long) in channels.iter_mut().zip(block.blocks(LONG_CHANNEL)) {
            if let Some(name) = long.tag(LONG_NAME).map(|name| name.text()) {
                long_names.insert(std::mem::replace(&mut channel.name, name.clone()), name);
            }
        }
        let mut bad = bad_channels(block);
        let mut projectors = projectors(block)?;
        for name in projectors
            .all
            .iter_mut()
            .flat_map(|projector| &mut projector.0)
            .map(|(name, _)| name)
            .chain(&mut bad)
        {
            *name = long_names.get(name).unwrap_or(name).clone();
        }
        let mut names = HashSet::new();
        if let Some(again) = channels.iter().find(|channel| channel.is_meg() && !names.insert(&channel.name))
        {
            return Err(unsuitable!("two channels are named `{}`; names must differ", again.name));
        }
        if names.is_empty() && !channels.iter().any(FifChannel::is_eeg) {
            return Err(unsuitable!("it has no MEG channels, and no EEG channels"));
        }
        Ok(Info { bad, projectors, grade, compensation, channels, maxfilter_rank: self.maxfilter_rank()? })
    }

    /// The number of inner terms that MaxFilter's latest run has kept. The latest record stands first. A run that only
    /// filtered in time has no inner order.
    pub(super) fn maxfilter_rank(&self) -> Result<Option<usize>, FileError> {
        let mut runs =
            self.root().blocks(PROCESSING_RECORD).filter_map(|record| record.blocks(MAXFILTER).next());
        let Some((order, run)) = runs.find_map(|run| Some((run.number(INNER_ORDER)?, run))) else {
            return Ok(None);
        };
        let terms = (order * (order + 2.0)) as usize;
        let flags = run.tag(KEPT_TERMS).map_or(Ok(Vec::new()), Tag::numbers)?;
        let dropped = flags.iter().take(terms).filter(|&&flag| flag == 0.0).count();
        Ok(Some(terms - dropped).filter(|&rank| rank > 0))
    }

    /// The projectors of a measurement, a covariance or a file of projectors alone.
    pub(crate) fn projectors(&self) -> Result<Vec<Projector>, FileError> {
        Ok(if self.has_measurement() { self.info()?.projectors } else { projectors(self.root())? }.all)
    }
}

pub(super) fn bad_channels(block: Block) -> Vec<String> {
    // A file that was edited in place may have several lists, of which the last holds.
    block.blocks(BAD_CHANNELS).filter_map(|bad| bad.tag(NAME_LIST)).last().map(Tag::names).unwrap_or_default()
}

pub(super) fn projectors(block: Block) -> Result<StoredProjectors, FileError> {
    let mut projectors = StoredProjectors::default();
    for item in block.blocks(PROJECTOR) {
        let names = item.need(PROJECTOR_CHANNELS, "a projector's channels")?.names();
        let mut vectors = item.need(PROJECTOR_VECTORS, "a projector's vectors")?.matrix()?;
        // Some programs store the vectors as columns.
        if vectors.ncols() != names.len() && vectors.nrows() == names.len() {
            vectors = vectors.transpose();
        }
        if vectors.ncols() != names.len() {
            return Err(damaged!(
                "a projector has {} channels but {} values; the file is damaged",
                names.len(),
                vectors.ncols()
            ));
        }
        let is_applied = item.number(PROJECTOR_IS_ACTIVE).is_some_and(|flag| flag != 0.0);
        projectors.are_applied.extend(vec![is_applied; vectors.nrows()]);
        projectors.all.extend(
            vectors
                .row_iter()
                .map(|vector| Projector(names.iter().cloned().zip(vector.iter().copied()).collect())),
        );
    }
    Ok(projectors)
}
