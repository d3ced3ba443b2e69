//! The tags and blocks of a FIF file.

use std::ops::Range;

use nalgebra::DMatrix;

use crate::formats::binary::{CUT_SHORT, Scalar, finite, is_gzip, unpack};

const FILE_ID: i32 = 100;
const BLOCK_START: i32 = 104;
const BLOCK_END: i32 = 105;
/// The upper half of a tag's type for a dense matrix, whose dimensions follow its values.
const DENSE_MATRIX: u32 = 0x4000;

struct RawTag {
    kind: i32,
    data_type: u32,
    data: Range<usize>,
}

struct RawBlock {
    kind: i32,
    parent: usize,
    tags: Vec<RawTag>,
    /// The blocks inside it are those after it, up to this one.
    end: usize,
}

pub(crate) struct Fif {
    bytes: Vec<u8>,
    /// In the order of the file, the whole file first.
    blocks: Vec<RawBlock>,
}

impl Fif {
    /// Whether the bytes are meant to be FIF. A gzipped file is taken to be.
    pub(crate) fn is_fif(bytes: &[u8]) -> bool {
        is_gzip(bytes) || bytes.starts_with(&FILE_ID.to_be_bytes())
    }

    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, String> {
        let bytes = if is_gzip(bytes) { unpack(bytes, None)? } else { bytes.to_vec() };
        if !bytes.starts_with(&FILE_ID.to_be_bytes()) {
            return Err("it is not a FIF file".into());
        }
        let word = |at: usize| {
            bytes
                .get(at..)
                .and_then(<[u8]>::first_chunk)
                .map(|word| i32::from_be_bytes(*word))
                .ok_or(CUT_SHORT)
        };
        let (mut blocks, mut open, mut at) =
            (vec![RawBlock { kind: 0, parent: 0, tags: Vec::new(), end: 0 }], 0, 0);
        while at < bytes.len() {
            let (kind, data_type, size, link) =
                (word(at)?, word(at + 4)? as u32, word(at + 8)?, word(at + 12)?);
            let end = usize::try_from(size)
                .map(|size| at + 16 + size)
                .ok()
                .filter(|&end| end <= bytes.len())
                .ok_or(CUT_SHORT)?;
            match kind {
                BLOCK_START => {
                    blocks.push(RawBlock { kind: word(at + 16)?, parent: open, tags: Vec::new(), end: 0 });
                    open = blocks.len() - 1;
                }
                BLOCK_END if open == 0 => return Err(CUT_SHORT.into()),
                BLOCK_END => (blocks[open].end, open) = (blocks.len(), blocks[open].parent),
                _ => blocks[open].tags.push(RawTag { kind, data_type, data: at + 16..end }),
            }
            // A link may only lead forward, so that no file can send the reader in a circle.
            at = match link {
                -1 => break,
                0 => end,
                link => usize::try_from(link)
                    .ok()
                    .filter(|&next| (end..=bytes.len()).contains(&next))
                    .ok_or(CUT_SHORT)?,
            };
        }
        blocks[0].end = blocks.len();
        if open == 0 { Ok(Self { bytes, blocks }) } else { Err(CUT_SHORT.into()) }
    }

    pub(super) fn root(&self) -> Block<'_> {
        Block { file: self, index: 0 }
    }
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

    /// Those of a kind among [`Self::all`].
    pub(super) fn blocks(self, kind: i32) -> impl Iterator<Item = Self> {
        self.all().filter(move |block| self.file.blocks[block.index].kind == kind)
    }

    /// Its own tags, in order.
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

    pub(super) fn need(self, kind: i32, what: &str) -> Result<Tag<'a>, String> {
        self.tag(kind).ok_or_else(|| format!("it lacks {what}; the file is damaged"))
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

impl Tag<'_> {
    fn scalar(self) -> Result<Scalar, String> {
        match self.data_type & 0xffff {
            2 | 16 => Ok(Scalar::I16),
            3 => Ok(Scalar::I32),
            4 => Ok(Scalar::F32),
            5 => Ok(Scalar::F64),
            other => Err(format!(
                "tag {} holds values of the FIF type {other}, and only real numbers can be read",
                self.kind
            )),
        }
    }

    pub(super) fn numbers(self) -> Result<Vec<f64>, String> {
        finite(self.samples()?, &format!("tag {}", self.kind))
    }

    /// Like [`Self::numbers`], but they may be NaN.
    pub(super) fn samples(self) -> Result<Vec<f64>, String> {
        Ok(self.scalar()?.decode(self.bytes, true))
    }

    /// `count` four-byte values of a record, from the one at `first` on.
    pub(super) fn words(self, scalar: Scalar, first: usize, count: usize) -> Result<Vec<f64>, String> {
        Ok(scalar.decode(self.bytes.get(4 * first..4 * (first + count)).ok_or(CUT_SHORT)?, true))
    }

    /// A tag that is no matrix gives one row.
    pub(super) fn matrix(self) -> Result<DMatrix<f64>, String> {
        self.matrix_of(Self::numbers)
    }

    pub(super) fn matrix_of(
        self,
        read: fn(Self) -> Result<Vec<f64>, String>,
    ) -> Result<DMatrix<f64>, String> {
        if self.data_type >> 16 == 0 {
            return read(self).map(|values| DMatrix::from_vec(1, values.len(), values));
        }
        let (values, shape) = self.bytes.split_last_chunk::<12>().ok_or(CUT_SHORT)?;
        let (shape, values) = (Scalar::I32.decode(shape, true), read(Self { bytes: values, ..self })?);
        match shape[..] {
            _ if self.data_type >> 16 != DENSE_MATRIX => {
                Err(format!("tag {} is a sparse matrix; save it as a dense one", self.kind))
            }
            [columns, rows, 2.0]
                if rows >= 1.0 && rows * columns == values.len() as f64 && !values.is_empty() =>
            {
                Ok(DMatrix::from_row_slice(rows as usize, columns as usize, &values))
            }
            _ => Err(CUT_SHORT.into()),
        }
    }

    pub(super) fn text(self) -> String {
        latin1(self.bytes)
    }

    /// A list of channel names.
    pub(super) fn names(self) -> Vec<String> {
        self.text()
            .split(':')
            .filter(|name| !name.is_empty())
            .map(|name| name.replace("{COLON}", ":"))
            .collect()
    }
}

/// Up to the first zero byte.
pub(super) fn latin1(bytes: &[u8]) -> String {
    bytes.iter().take_while(|&&byte| byte != 0).map(|&byte| char::from(byte)).collect()
}
