//! Writes the tags and blocks of a FIF file.

use nalgebra::Isometry3;

use super::text::bytes_of;
use super::tree::{BLOCK_END, BLOCK_START, DENSE_MATRIX, DIRECTORY_POINTER, FILE_ID};

const VOID: u32 = 0;
const INTEGER: u32 = 3;
const FLOAT: u32 = 4;
const TEXT: u32 = 10;
const IDENTIFIER: u32 = 31;
const TRANSFORM_RECORD: u32 = 35;
const NOTHING: i32 = 108;
/// The format's version, 1.4, with the major number in the upper half.
const VERSION: i32 = 0x1_0004;

pub(super) struct Writer(Vec<u8>);

pub(super) fn integers(values: impl IntoIterator<Item = i32>) -> Vec<u8> {
    values.into_iter().flat_map(i32::to_be_bytes).collect()
}

pub(super) fn floats(values: impl IntoIterator<Item = f64>) -> Vec<u8> {
    values.into_iter().flat_map(|value| (value as f32).to_be_bytes()).collect()
}

impl Writer {
    /// The file's identifier holds no machine and no time, so that equal runs give equal files.
    pub(super) fn new() -> Self {
        let mut writer = Self(Vec::new());
        writer.tag(FILE_ID, IDENTIFIER, &integers([VERSION, 0, 0, 0, 0]));
        writer.integer(DIRECTORY_POINTER, -1);
        writer
    }

    pub(super) fn finish(mut self) -> Vec<u8> {
        self.0.extend(integers([NOTHING, VOID as i32, 0, -1]));
        self.0
    }

    pub(super) fn tag(&mut self, kind: i32, data_type: u32, data: &[u8]) {
        self.0.extend(integers([kind, data_type as i32, data.len() as i32, 0]));
        self.0.extend(data);
    }

    pub(super) fn block(&mut self, kind: i32, content: impl FnOnce(&mut Self)) {
        self.integer(BLOCK_START, kind);
        content(self);
        self.integer(BLOCK_END, kind);
    }

    pub(super) fn integer(&mut self, kind: i32, value: i32) {
        self.integers(kind, [value]);
    }

    pub(super) fn integers(&mut self, kind: i32, values: impl IntoIterator<Item = i32>) {
        self.tag(kind, INTEGER, &integers(values));
    }

    pub(super) fn text(&mut self, kind: i32, text: &str) {
        self.tag(kind, TEXT, &bytes_of(text));
    }

    /// The values run row by row.
    pub(super) fn matrix(&mut self, kind: i32, columns: usize, values: impl IntoIterator<Item = f64>) {
        self.shaped(kind, FLOAT, columns, values.into_iter().map(|value| (value as f32).to_be_bytes()));
    }

    /// The values run row by row.
    pub(super) fn integer_matrix(
        &mut self,
        kind: i32,
        columns: usize,
        values: impl IntoIterator<Item = i32>,
    ) {
        self.shaped(kind, INTEGER, columns, values.into_iter().map(i32::to_be_bytes));
    }

    /// A matrix may be large, so its values go straight into the file, and its size is filled in after them.
    fn shaped(&mut self, kind: i32, data_type: u32, columns: usize, values: impl Iterator<Item = [u8; 4]>) {
        self.tag(kind, DENSE_MATRIX << 16 | data_type, &[]);
        let start = self.0.len();
        values.for_each(|value| self.0.extend(value));
        let rows = (self.0.len() - start) / 4 / columns;
        self.0.extend(integers([columns as i32, rows as i32, 2]));
        let size = (self.0.len() - start) as i32;
        self.0[start - 8..start - 4].copy_from_slice(&size.to_be_bytes());
    }

    /// The motion leads from the first of the numbered `frames` to the second. The record holds its inverse too.
    pub(super) fn transform(&mut self, kind: i32, frames: [i32; 2], motion: &Isometry3<f64>) {
        let mut data = integers(frames);
        for way in [*motion, motion.inverse()] {
            let by_rows = way.rotation.to_rotation_matrix().matrix().transpose();
            data.extend(floats(by_rows.iter().chain(&way.translation.vector).copied()));
        }
        self.tag(kind, TRANSFORM_RECORD, &data);
    }
}
