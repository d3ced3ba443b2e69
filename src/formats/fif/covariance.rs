//! Noise covariances, full or diagonal.

use nalgebra::DMatrix;

use super::Fif;
use super::channel::{CHANNEL, ROW_NAMES, channels};
use super::compensation::grade_of;
use super::info::{StoredProjectors, bad_channels, projectors};
use crate::formats::{FileError, damaged, unsuitable};

const COVARIANCE: i32 = 355;
const KIND: i32 = 3530;
const OF_NOISE: f64 = 1.0;
const FREEDOM: i32 = 3536;
/// The tag with a full covariance's lower triangle, row by row.
const PACKED: i32 = 3532;
const DIAGONAL: i32 = 3533;

pub(crate) struct NamedCovariance {
    names: Vec<String>,
    values: Vec<f64>,
    is_diagonal: bool,
    /// The degrees of freedom of the estimate, which are about its number of samples. None if the file has none.
    pub(crate) samples: Option<f64>,
    /// The grade of CTF's compensation. Only a file that also lists its channels, such as an inverse operator, has it.
    pub(crate) grade: Option<u32>,
    pub(crate) bad: Vec<String>,
    pub(crate) projectors: StoredProjectors,
}

impl Fif {
    pub(crate) fn covariance(&self) -> Result<NamedCovariance, FileError> {
        let block = self
            .root()
            .blocks(COVARIANCE)
            .find(|block| block.number(KIND) == Some(OF_NOISE))
            .ok_or_else(|| unsuitable!("it contains no noise covariance"))?;
        let names = block.need(ROW_NAMES, "the covariance's channels")?.names();
        let is_diagonal = block.tag(PACKED).is_none();
        let values =
            block.need(if is_diagonal { DIAGONAL } else { PACKED }, "the covariance's values")?.numbers()?;
        if values.len() != if is_diagonal { names.len() } else { names.len() * (names.len() + 1) / 2 } {
            return Err(damaged!(
                "its covariance has {} values for {} channels; the file is damaged",
                values.len(),
                names.len()
            ));
        }
        let listing = self.root().all().find(|block| block.tag(CHANNEL).is_some());
        let grade = listing.map(|block| grade_of(block, &channels(block)?)).transpose()?;
        Ok(NamedCovariance {
            grade: grade.map(|grade| grade.unwrap_or(0)),
            names,
            values,
            is_diagonal,
            // A covariance that was made up, and not estimated, is given 0, 1 or -1.
            samples: block.number(FREEDOM).filter(|&freedom| freedom > 1.0),
            bad: bad_channels(block),
            projectors: projectors(block)?,
        })
    }
}

impl NamedCovariance {
    fn entry(&self, a: usize, b: usize) -> f64 {
        match self.is_diagonal {
            true => f64::from(a == b) * self.values[a],
            false => self.values[a.max(b) * (a.max(b) + 1) / 2 + a.min(b)],
        }
    }

    /// The covariance of these channels, in this order.
    pub(crate) fn of<'a>(
        &self,
        channels: impl Iterator<Item = &'a str>,
        is_electrode: impl Fn(&str) -> bool,
    ) -> Result<DMatrix<f64>, FileError> {
        // The electrode that the recording was referred to has no variance.
        let reference =
            (0..self.names.len()).find(|&row| self.entry(row, row) == 0.0 && is_electrode(&self.names[row]));
        let row_of = |name: &str| match self.names.iter().position(|known| known == name) {
            None => Err(unsuitable!("it lacks the channel `{name}`")),
            Some(_) if self.bad.iter().any(|bad| bad == name) => {
                Err(unsuitable!("it marks the channel `{name}` as bad; exclude that channel"))
            }
            Some(row) if self.entry(row, row) <= 0.0 && Some(row) != reference => {
                Err(unsuitable!("the variance of the channel `{name}` is not positive"))
            }
            Some(row) => Ok(row),
        };
        let rows = channels.map(row_of).collect::<Result<Vec<_>, _>>()?;
        Ok(DMatrix::from_fn(rows.len(), rows.len(), |a, b| self.entry(rows[a], rows[b])))
    }
}
