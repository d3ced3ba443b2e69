//! The tags and blocks of a FIF file.

use std::ops::Range;

use nalgebra::DMatrix;

use super::text::{names_in, text_of};
use crate::formats::parsing::binary::{Scalar, finite, is_gzip, unpack, unpack_start};
use crate::formats::{FileError, damaged, unsuitable};

pub(super) const FILE_ID: i32 = 100;
pub(super) const DIRECTORY_POINTER: i32 = 101;
const DIRECTORY: i32 = 102;
pub(super) const BLOCK_START: i32 = 104;
pub(super) const BLOCK_END: i32 = 105;
/// The upper half of a tag's type for a dense matrix, whose dimensions follow its values.
pub(super) const DENSE_MATRIX: u32 = 0x4000;
/// The type of 16-bit integers that follow an offset and a scale, both in single precision.
const PACKED: u32 = 23;
/// The bytes of a tag's kind, type, size and link.
const TAG_HEADER: usize = 16;

struct RawTag {
    kind: i32,
    data_type: u32,
    data: Range<usize>,
}

struct RawBlock {
    kind: i32,
    parent: usize,
    tags: Vec<RawTag>,
    /// The index after the last block inside this one. The blocks inside it follow it directly.
    end: usize,
}

pub(crate) struct Fif {
    bytes: Vec<u8>,
    /// The blocks in the order of the file. The first stands for the whole file.
    blocks: Vec<RawBlock>,
}

impl Fif {
    /// Whether the bytes are meant to be FIF. A gzipped file that cannot be unpacked is taken to be.
    pub(crate) fn is_fif(bytes: &[u8]) -> bool {
        let mark = FILE_ID.to_be_bytes();
        if is_gzip(bytes) {
            unpack_start(bytes, 4).map_or(true, |start| start == mark)
        } else {
            bytes.starts_with(&mark)
        }
    }

    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, FileError> {
        if !Self::is_fif(bytes) {
            return Err(unsuitable!("it is not a FIF file"));
        }
        let bytes = if is_gzip(bytes) { unpack(bytes, None)? } else { bytes.to_vec() };
        // As in MNE, a directory of the tags is preferred to their links.
        let listed = listed_tags(&bytes).and_then(|tags| nest(&bytes, tags));
        let blocks = listed.or_else(|| nest(&bytes, linked_tags(&bytes)?)).ok_or(FileError::CutShort)?;
        Ok(Self { bytes, blocks })
    }

    pub(super) fn root(&self) -> Block<'_> {
        Block { file: self, index: 0 }
    }
}

fn word(bytes: &[u8], at: usize) -> Option<i32> {
    Some(i32::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// The tag that begins at the byte `at`, and its link. None unless it lies within the file.
fn tag_at(bytes: &[u8], at: usize) -> Option<(RawTag, i32)> {
    let [kind, data_type, size, link] = [0, 4, 8, 12].map(|offset| word(bytes, at + offset));
    let data = at + TAG_HEADER..at + TAG_HEADER + usize::try_from(size?).ok()?;
    (data.end <= bytes.len()).then_some((RawTag { kind: kind?, data_type: data_type? as u32, data }, link?))
}

/// The tags in the order of their links. MNE-C edits a file in place, so a link may lead to the end of the file and
/// back. No two tags overlap, so links that lead through more bytes than the file has must run in a circle.
fn linked_tags(bytes: &[u8]) -> Option<Vec<RawTag>> {
    let mut tags = Vec::new();
    let mut unvisited = bytes.len();
    let mut at = 0;
    while at != bytes.len() {
        let (tag, link) = tag_at(bytes, at)?;
        unvisited = unvisited.checked_sub(TAG_HEADER + tag.data.len())?;
        at = match link {
            ..0 => bytes.len(),
            0 => tag.data.end,
            link => link as usize,
        };
        tags.push(tag);
    }
    Some(tags)
}

/// The tags in the order of the file's directory. None unless it has one that agrees with its tags.
fn listed_tags(bytes: &[u8]) -> Option<Vec<RawTag>> {
    let (identifier, _) = tag_at(bytes, 0)?;
    let (pointer, _) = tag_at(bytes, identifier.data.end).filter(|(tag, _)| tag.kind == DIRECTORY_POINTER)?;
    let place = usize::try_from(word(bytes, pointer.data.start)?).ok()?;
    let (directory, _) = tag_at(bytes, place).filter(|(tag, _)| tag.kind == DIRECTORY)?;
    let mut tags = Vec::new();
    let mut unvisited = bytes.len();
    // An entry is a copy of its tag's header, with the tag's place instead of its link.
    for entry in bytes[directory.data].chunks_exact(TAG_HEADER) {
        let Ok(place) = usize::try_from(word(entry, 12)?) else { break };
        let (tag, _) = tag_at(bytes, place).filter(|(tag, _)| Some(tag.kind) == word(entry, 0))?;
        unvisited = unvisited.checked_sub(TAG_HEADER + tag.data.len())?;
        tags.push(tag);
    }
    (!tags.is_empty()).then_some(tags)
}

/// The blocks that the tags open and close, the whole file first. None unless each is closed.
fn nest(bytes: &[u8], tags: Vec<RawTag>) -> Option<Vec<RawBlock>> {
    let mut blocks = vec![RawBlock { kind: 0, parent: 0, tags: Vec::new(), end: 0 }];
    let mut open = 0;
    for tag in tags {
        match tag.kind {
            BLOCK_START => {
                blocks.push(RawBlock {
                    kind: word(bytes, tag.data.start)?,
                    parent: open,
                    tags: Vec::new(),
                    end: 0,
                });
                open = blocks.len() - 1;
            }
            BLOCK_END if open == 0 => return None,
            BLOCK_END => {
                blocks[open].end = blocks.len();
                open = blocks[open].parent;
            }
            _ => blocks[open].tags.push(tag),
        }
    }
    blocks[0].end = blocks.len();
    (open == 0).then_some(blocks)
}

#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    file: &'a Fif,
    index: usize,
}

impl<'a> Block<'a> {
    /// This block and all within it, at any depth.
    pub(super) fn all(self) -> impl Iterator<Item = Self> {
        (self.index..self.file.blocks[self.index].end).map(move |index| Self { index, ..self })
    }

    /// The blocks of one kind among [`Self::all`].
    pub(super) fn blocks(self, kind: i32) -> impl Iterator<Item = Self> {
        self.all().filter(move |block| self.file.blocks[block.index].kind == kind)
    }

    /// The block's own tags, in order.
    pub(super) fn every_tag(self) -> impl Iterator<Item = Tag<'a>> {
        self.file.blocks[self.index].tags.iter().map(|tag| Tag {
            kind: tag.kind,
            data_type: tag.data_type,
            bytes: &self.file.bytes[tag.data.clone()],
        })
    }

    pub(super) fn tags(self, kind: i32) -> impl Iterator<Item = Tag<'a>> {
        self.every_tag().filter(move |tag| tag.kind == kind)
    }

    pub(super) fn tag(self, kind: i32) -> Option<Tag<'a>> {
        self.tags(kind).next()
    }

    pub(super) fn need(self, kind: i32, what: &str) -> Result<Tag<'a>, FileError> {
        self.tag(kind).ok_or_else(|| damaged!("it lacks {what}; the file is damaged"))
    }

    pub(super) fn number(self, kind: i32) -> Option<f64> {
        self.tag(kind)?.numbers().ok()?.first().copied()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Tag<'a> {
    pub(super) kind: i32,
    data_type: u32,
    pub(super) bytes: &'a [u8],
}

impl<'a> Tag<'a> {
    fn scalar(self) -> Result<Scalar, FileError> {
        match self.data_type & 0xffff {
            1 => Ok(Scalar::U8),
            2 | 16 => Ok(Scalar::I16),
            3 => Ok(Scalar::I32),
            4 => Ok(Scalar::F32),
            5 => Ok(Scalar::F64),
            7 => Ok(Scalar::U16),
            8 => Ok(Scalar::U32),
            20 | 21 => Err(unsuitable!("its values are complex; save their real parts")),
            other => Err(unsuitable!(
                "tag {} holds values of the FIF type {other}, and only real numbers can be read",
                self.kind
            )),
        }
    }

    pub(super) fn numbers(self) -> Result<Vec<f64>, FileError> {
        finite(self.samples()?, &format!("tag {}", self.kind))
    }

    /// The tag's values. Unlike those of [`Self::numbers`], they may be NaN.
    pub(super) fn samples(self) -> Result<Vec<f64>, FileError> {
        if self.data_type != PACKED {
            return Ok(self.scalar()?.decode(self.bytes, true));
        }
        let factors = self.words(Scalar::F32, 0, 2)?;
        let (offset, scale) = (factors[0], factors[1]);
        Ok(Scalar::I16
            .decode(&self.bytes[8..], true)
            .into_iter()
            .map(|value| value * scale + offset)
            .collect())
    }

    /// Decodes `count` four-byte values of a record, from the one at `first` on.
    pub(super) fn words(self, scalar: Scalar, first: usize, count: usize) -> Result<Vec<f64>, FileError> {
        Ok(scalar.decode(self.bytes.get(4 * first..4 * (first + count)).ok_or(FileError::CutShort)?, true))
    }

    /// The tag's values as a matrix. A tag that is no matrix gives one row.
    pub(super) fn matrix(self) -> Result<DMatrix<f64>, FileError> {
        self.matrix_of(Self::numbers)
    }

    pub(super) fn matrix_of(
        self,
        read: fn(Self) -> Result<Vec<f64>, FileError>,
    ) -> Result<DMatrix<f64>, FileError> {
        if self.data_type >> 16 == 0 {
            return read(self).map(|values| DMatrix::from_vec(1, values.len(), values));
        }
        let (values, shape) = self.bytes.split_last_chunk::<12>().ok_or(FileError::CutShort)?;
        let shape = Scalar::I32.decode(shape, true);
        let values = read(Self { bytes: values, ..self })?;
        match shape[..] {
            _ if self.data_type >> 16 != DENSE_MATRIX => {
                Err(unsuitable!("tag {} is a sparse matrix; save it as a dense one", self.kind))
            }
            [columns, rows, 2.0]
                if rows >= 1.0 && rows * columns == values.len() as f64 && !values.is_empty() =>
            {
                Ok(DMatrix::from_row_slice(rows as usize, columns as usize, &values))
            }
            _ => Err(FileError::CutShort),
        }
    }

    /// Gives a function that decodes each matrix of a tag with three dimensions. The matrices may hold NaN.
    pub(super) fn layers(
        self,
        rows: usize,
        columns: usize,
    ) -> Result<impl ExactSizeIterator<Item = impl FnOnce() -> DMatrix<f64> + use<'a>> + use<'a>, FileError>
    {
        let scalar = self.scalar()?;
        let (values, shape) = self.bytes.split_last_chunk::<16>().ok_or(FileError::CutShort)?;
        let layer = rows as f64 * columns as f64 * scalar.size() as f64;
        let expected = [columns as f64, rows as f64, values.len() as f64 / layer, 3.0];
        if self.data_type >> 16 != DENSE_MATRIX || Scalar::I32.decode(shape, true) != expected {
            return Err(FileError::CutShort);
        }
        Ok(values
            .chunks_exact(layer as usize)
            .map(move |bytes| move || DMatrix::from_row_slice(rows, columns, &scalar.decode(bytes, true))))
    }

    pub(super) fn text(self) -> String {
        text_of(self.bytes)
    }

    /// The tag's text as a list of channel names.
    pub(super) fn names(self) -> Vec<String> {
        names_in(&self.text())
    }
}
