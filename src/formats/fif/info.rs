//! What a FIF file says of its channels: coils, bad ones, projectors and CTF's compensation.

use std::collections::{HashMap, HashSet};

use super::Fif;
use super::tree::{Block, latin1};
use crate::formats::SensorRow;
use crate::formats::binary::{CUT_SHORT, Scalar, finite};

const MEASUREMENT_INFO: i32 = 101;
pub(super) const CHANNEL: i32 = 203;
pub(super) const SAMPLING_RATE: i32 = 201;
/// Blocks, one for each channel, for names that do not fit the channel's record.
const LONG_CHANNEL: i32 = 113;
const LONG_NAME: i32 = 258;
const BAD_CHANNELS: i32 = 359;
const NAME_LIST: i32 = 3507;
pub(super) const ROW_NAMES: i32 = 3502;
const COLUMN_NAMES: i32 = 3503;
const PROJECTOR: i32 = 314;
const PROJECTOR_CHANNELS: i32 = 3417;
const PROJECTOR_VECTORS: i32 = 3415;
const COMPENSATION: i32 = 371;
const COMPENSATION_KIND: i32 = 3580;
const COMPENSATION_WEIGHTS: i32 = 3581;
const COMPENSATION_IS_CALIBRATED: i32 = 3582;
const NAMED_MATRIX: i32 = 357;
const MEG_CHANNEL: f64 = 1.0;
const REFERENCE_CHANNEL: f64 = 301.0;

pub(super) struct FifChannel {
    pub(super) name: String,
    /// From stored numbers to SI. Raw data also takes `range`.
    pub(super) calibration: f64,
    pub(super) range: f64,
    kind: f64,
    /// The coil's type, with the grade of compensation in the upper half.
    coil: u32,
    place: Vec<f64>,
}

impl FifChannel {
    pub(super) fn is_meg(&self) -> bool {
        self.kind == MEG_CHANNEL
    }

    fn row(&self) -> Result<SensorRow, String> {
        let place = finite(self.place.clone(), &format!("the place of `{}`", self.name))?;
        let [position, ex, ey, normal] =
            [0, 3, 6, 9].map(|first| [place[first], place[first + 1], place[first + 2]]);
        Ok(SensorRow {
            line: 0,
            name: self.name.clone(),
            coil_type: Some(self.coil & 0xffff),
            position,
            normal,
            in_plane: Some([ex, ey]),
        })
    }
}

/// A direction in which the data is, or is to be, zero. Channels that it does not name have no part in it.
#[derive(Clone, Debug)]
pub(crate) struct Projector(pub(crate) Vec<(String, f64)>);

pub(crate) struct Info {
    pub(super) channels: Vec<FifChannel>,
    pub(crate) rate: f64,
    pub(crate) bad: Vec<String>,
    pub(crate) projectors: Vec<Projector>,
    /// For each MEG channel, the weight with which each reference channel has been subtracted from it. Empty if none has.
    pub(crate) compensation: Vec<Vec<f64>>,
}

impl Info {
    /// The MEG channels, in device coordinates.
    pub(crate) fn sensors(&self) -> Result<Vec<SensorRow>, String> {
        self.channels.iter().filter(|channel| channel.is_meg()).map(FifChannel::row).collect()
    }

    /// Where these channels stand among the MEG channels. Their sensors must be compensated just if the data is.
    pub(super) fn rows_of(&self, names: &[String], is_compensated: bool) -> Result<Vec<usize>, String> {
        if is_compensated == self.compensation.is_empty() {
            return Err("only one of its data and the sensors has CTF's compensation; take the sensors from this file".into());
        }
        let row_of = |name: &String| match self
            .channels
            .iter()
            .filter(|channel| channel.is_meg())
            .position(|channel| channel.name == *name)
        {
            Some(_) if self.bad.contains(name) => {
                Err(format!("it marks the channel `{name}` as bad; leave that out"))
            }
            row => row.ok_or_else(|| format!("it lacks the channel `{name}`")),
        };
        names.iter().map(row_of).collect()
    }

    /// The reference channels, if the data is compensated with them.
    pub(crate) fn references(&self) -> Result<Vec<SensorRow>, String> {
        self.channels
            .iter()
            .filter(|channel| channel.kind == REFERENCE_CHANNEL && !self.compensation.is_empty())
            .map(FifChannel::row)
            .collect()
    }
}

impl Fif {
    pub(crate) fn info(&self) -> Result<Info, String> {
        let block = self
            .root()
            .blocks(MEASUREMENT_INFO)
            .next()
            .ok_or("it holds no measurement, and so no channels")?;
        let mut channels = Vec::new();
        for record in block.tags(CHANNEL) {
            let (integers, reals) = (record.words(Scalar::I32, 0, 6)?, record.words(Scalar::F32, 3, 15)?);
            let name = latin1(record.bytes.get(80..96).ok_or(CUT_SHORT)?);
            channels.push(FifChannel {
                name,
                range: reals[0],
                calibration: reals[1],
                kind: integers[2],
                coil: integers[5] as u32,
                place: reals[3..].to_vec(),
            });
        }
        // The file's own lists of channels keep the short names, so they are all matched before any is renamed.
        let (compensation, mut long_names) = (compensation(block, &channels)?, HashMap::new());
        for (channel, long) in channels.iter_mut().zip(block.blocks(LONG_CHANNEL)) {
            if let Some(name) = long.tag(LONG_NAME).map(|name| name.text()) {
                long_names.insert(std::mem::replace(&mut channel.name, name.clone()), name);
            }
        }
        let (mut bad, mut projectors) = (bad_channels(block), projectors(block)?);
        for name in
            projectors.iter_mut().flat_map(|projector| &mut projector.0).map(|(name, _)| name).chain(&mut bad)
        {
            *name = long_names.get(name).unwrap_or(name).clone();
        }
        let mut names = HashSet::new();
        if let Some(again) = channels.iter().find(|channel| channel.is_meg() && !names.insert(&channel.name))
        {
            return Err(format!("two channels are named `{}`; names must differ", again.name));
        }
        if names.is_empty() {
            return Err("it has no MEG channels".into());
        }
        let rate = block
            .number(SAMPLING_RATE)
            .filter(|&rate| rate > 0.0)
            .ok_or("it lacks a sampling rate; the file is damaged")?;
        Ok(Info { rate, bad, projectors, compensation, channels })
    }

    /// Those of a measurement, a covariance or a file of projectors alone.
    pub(crate) fn projectors(&self) -> Result<Vec<Projector>, String> {
        match self.root().blocks(MEASUREMENT_INFO).next() {
            Some(_) => Ok(self.info()?.projectors),
            None => projectors(self.root()),
        }
    }
}

pub(super) fn bad_channels(block: Block) -> Vec<String> {
    block.blocks(BAD_CHANNELS).filter_map(|bad| bad.tag(NAME_LIST)).flat_map(|names| names.names()).collect()
}

pub(super) fn projectors(block: Block) -> Result<Vec<Projector>, String> {
    let mut projectors = Vec::new();
    for item in block.blocks(PROJECTOR) {
        let (names, vectors) = (
            item.need(PROJECTOR_CHANNELS, "a projector's channels")?.names(),
            item.need(PROJECTOR_VECTORS, "a projector's vectors")?.matrix()?,
        );
        if vectors.ncols() != names.len() {
            return Err(format!(
                "a projector has {} channels but {} values; the file is damaged",
                names.len(),
                vectors.ncols()
            ));
        }
        projectors.extend(
            vectors
                .row_iter()
                .map(|vector| Projector(names.iter().cloned().zip(vector.iter().copied()).collect())),
        );
    }
    Ok(projectors)
}

fn compensation(block: Block, channels: &[FifChannel]) -> Result<Vec<Vec<f64>>, String> {
    let mut grades = channels.iter().filter(|channel| channel.is_meg()).map(|channel| channel.coil >> 16);
    let grade = grades.next().unwrap_or(0);
    if grades.any(|other| other != grade) {
        return Err("its channels have different grades of compensation; bring them to one".into());
    }
    if grade == 0 {
        return Ok(Vec::new());
    }
    // CTF names the grades G1BR, G2BR and G3BR.
    let kinds = [grade, u32::from_be_bytes([b'G', b'0'.wrapping_add(grade as u8), b'B', b'R'])]
        .map(|kind| Some(f64::from(kind)));
    let item = block.blocks(COMPENSATION).find(|item| kinds.contains(&item.number(COMPENSATION_KIND)));
    let item = item.ok_or_else(|| {
        format!("its data is compensated at grade {grade}, but the weights for that are missing")
    })?;
    let matrix = item.blocks(NAMED_MATRIX).next().ok_or(CUT_SHORT)?;
    let [rows, columns] =
        [ROW_NAMES, COLUMN_NAMES].map(|kind| matrix.tag(kind).map(|names| names.names()).unwrap_or_default());
    let weights = Some(matrix.need(COMPENSATION_WEIGHTS, "its compensation")?.matrix()?)
        .filter(|weights| weights.shape() == (rows.len(), columns.len()))
        .ok_or(CUT_SHORT)?;
    let references: Vec<&FifChannel> =
        channels.iter().filter(|channel| channel.kind == REFERENCE_CHANNEL).collect();
    if let Some(absent) =
        columns.iter().find(|name| references.iter().all(|reference| reference.name != **name))
    {
        return Err(format!(
            "its compensation needs the reference channel `{absent}`, which has been dropped"
        ));
    }
    let is_calibrated = item.number(COMPENSATION_IS_CALIBRATED).is_some_and(|flag| flag != 0.0);
    let scale = |channel: &FifChannel| if is_calibrated { 1.0 } else { channel.range * channel.calibration };
    let row_of = |channel: &FifChannel| {
        let row = rows
            .iter()
            .position(|name| *name == channel.name)
            .ok_or_else(|| format!("its compensation lacks the channel `{}`", channel.name))?;
        let weight = |reference: &&FifChannel| {
            columns
                .iter()
                .position(|name| *name == reference.name)
                .map_or(0.0, |column| weights[(row, column)] * scale(channel) / scale(reference))
        };
        finite(references.iter().map(weight).collect(), "the compensation")
    };
    channels.iter().filter(|channel| channel.is_meg()).map(row_of).collect()
}
