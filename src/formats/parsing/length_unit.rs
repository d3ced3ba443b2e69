//! The unit of a file's positions: the one that is stated, or else the one that gives them the size of a head.

use std::ops::Range;

use nalgebra::Vector3;

use crate::formats::{Dimension, FileError, Unit, unsuitable};
use crate::geometry::bounds;

/// The width of a head or an array in metres, from a few sensors over one spot to a helmet with its reference coils.
/// The ends are less than a factor of ten apart, so at most one of m, cm and mm fits.
pub(crate) const PLAUSIBLE_WIDTH: Range<f64> = 0.06..0.55;
/// No file that describes a head is wider than this, in metres.
pub(crate) const WIDEST: f64 = 2.0;
/// The widest head with its neck, in centimetres. A larger number cannot be a head's width in that unit.
const WIDEST_IN_CM: f64 = 35.0;

/// What has been read from a file, with anything about it that the user should be told.
pub(crate) struct Noted<T> {
    pub(crate) value: T,
    pub(crate) note: Option<Note>,
}

pub(crate) struct Note {
    pub(crate) message: String,
    pub(crate) remedy: &'static str,
}

impl<T> From<T> for Noted<T> {
    fn from(value: T) -> Self {
        Self { value, note: None }
    }
}

/// The unit that the key `unit` gives wins over the one that the file states, with a note if they differ.
pub(crate) fn stated_unit(in_file: Option<Unit>, given: Option<Unit>) -> Noted<Option<Unit>> {
    let note = in_file.zip(given).filter(|(in_file, given)| in_file != given).map(|(in_file, given)| Note {
        message: format!(
            "it says that its positions are in {}, but they are read in {}",
            in_file.symbol, given.symbol
        ),
        remedy: "`unit` overrides the file; remove it if the file is right",
    });
    Noted { value: given.or(in_file), note }
}

pub(crate) fn length_unit(symbol: &str) -> Option<Unit> {
    Dimension::Length.units().find(|unit| unit.symbol == symbol)
}

/// The unit of something whose positions span `width`. `usual` is the unit that the file's format prescribes, which
/// programs do not always keep to. A head in centimetres is the size of a small region in millimetres, so
/// centimetres are never guessed.
pub(crate) fn settle_unit(width: f64, stated: Option<Unit>, usual: Option<Unit>) -> Result<Unit, FileError> {
    let usual = usual.filter(|unit| (WIDEST_IN_CM * 1e-3..WIDEST).contains(&unit.to_si(width)));
    let fitting = ["m", "mm"]
        .into_iter()
        .filter_map(length_unit)
        .find(|unit| PLAUSIBLE_WIDTH.contains(&unit.to_si(width)));
    match stated.or(usual).or(fitting) {
        Some(unit) if unit.to_si(width) > WIDEST => Err(unsuitable!(
            "in {} it would be {:.2e} m wide; is that the right unit?",
            unit.symbol,
            unit.to_si(width)
        )),
        Some(unit) => Ok(unit),
        None => Err(unsettled(width)),
    }
}

pub(crate) fn unsettled(width: f64) -> FileError {
    unsuitable!(
        "the positions have no unit, and their extent of {width:.3} does not identify one; add `unit: mm`, `cm` or `m`"
    )
}

/// Converts the positions to metres. `stated` and `usual` are as for [`settle_unit`].
pub(crate) fn scale_to_metres(
    positions: &mut [Vector3<f64>],
    stated: Option<Unit>,
    usual: Option<Unit>,
) -> Result<(), FileError> {
    let (low, high) = bounds(positions.iter().copied());
    let unit = settle_unit((high - low).max().max(0.0), stated, usual)?;
    positions.iter_mut().for_each(|position| position.apply(|value| *value = unit.to_si(*value)));
    Ok(())
}

/// FIF is in metres, however few or close its points are, unless a unit is stated or they lie too far out for that.
pub(crate) fn scale_fif_to_metres(
    positions: &mut [Vector3<f64>],
    stated: Option<Unit>,
) -> Result<(), FileError> {
    match positions.iter().map(Vector3::amax).fold(0.0, f64::max) {
        _ if stated.is_some() => scale_to_metres(positions, stated, None),
        farthest if farthest > WIDEST => Err(unsuitable!(
            "FIF should be in metres, but its positions reach {farthest:.3}; add `unit: mm` or `cm`"
        )),
        _ => Ok(()),
    }
}
