//! Signals in a text table or in `.npy`.

use nalgebra::DMatrix;

use crate::formats::parsing::npy::{is_npy, read_npy};
use crate::formats::parsing::text_table::{Heading, Row, TextTable};
use crate::formats::{Dimension, FileError, Unit, unsuitable};

/// How far a time may lie from its place on an even grid, as a share of the step. That leaves room for rounded digits.
const TIME_TOLERANCE: f64 = 0.25;

/// A channel that is wanted: its name, what it reads, and its unit unless a heading gives one.
pub(crate) struct WantedChannel<'a> {
    pub(crate) name: &'a str,
    pub(crate) dimension: Dimension,
    pub(crate) unit: Option<Unit>,
}

pub(crate) struct Signals {
    /// The signals in SI, as channels by samples.
    pub(crate) values: DMatrix<f64>,
    /// The first sample's time and the sampling rate, if there is a column of times.
    pub(crate) timing: Option<(f64, f64)>,
}

/// A table has a column for each channel, found by name. An array has a row for each, in order.
pub(crate) fn read_signals(bytes: &[u8], channels: &[WantedChannel]) -> Result<Signals, FileError> {
    let no_unit = |channel: &WantedChannel| {
        unsuitable!("the values of `{}` have no unit; add `unit: T` or `unit: fT`", channel.name)
    };
    if is_npy(bytes) {
        let array = read_npy(bytes)?;
        if array.nrows() != channels.len() {
            return Err(unsuitable!(
                "it is {} by {}, but needs a row for each of the {} channels",
                array.nrows(),
                array.ncols(),
                channels.len()
            ));
        }
        let factors = channels
            .iter()
            .map(|channel| Ok(channel.unit.ok_or_else(|| no_unit(channel))?.to_si(1.0)))
            .collect::<Result<Vec<_>, FileError>>()?;
        return Ok(Signals {
            values: array.map_with_location(|row, _, value| value * factors[row]),
            timing: None,
        });
    }
    let is_header = |headings: &[Heading]| {
        headings.iter().any(|heading| {
            channels.iter().any(|channel| split_unit(&heading.text).0.eq_ignore_ascii_case(channel.name))
        })
    };
    let table = TextTable::read(
        bytes,
        is_header,
        &format!(
            "the sensors' names, such as `{0}` or `{0} [fT]`; units are case-sensitive",
            channels[0].name
        ),
    )?;
    if table.rows.is_empty() {
        return Err(unsuitable!("it has a header but no samples"));
    }
    let headings: Vec<(&str, Option<Unit>)> =
        table.headings.iter().map(|heading| split_unit(&heading.text)).collect();
    let column_of = |names: &[&str]| {
        let found: Vec<usize> = (0..headings.len())
            .filter(|&column| names.iter().any(|name| headings[column].0.eq_ignore_ascii_case(name)))
            .collect();
        if found.len() > 1 {
            Err(unsuitable!("the column `{}` appears twice; remove one", names[0]))
        } else {
            Ok(found.first().copied())
        }
    };
    let unit_of = |column: usize| {
        let (name, in_heading) = headings[column];
        let Some((line, text)) = &table.headings[column].unit_below else { return Ok(in_heading) };
        match (Unit::parse(text), in_heading) {
            (None, _) => Err(unsuitable!(
                "line {line}, column `{name}`: `{text}` is not a known unit; write one such as fT, fT/cm or ms"
            )),
            (Some(below), Some(above)) if below != above => Err(unsuitable!(
                "the column `{name}` is declared both in {} and in {}; keep one",
                above.symbol,
                below.symbol
            )),
            (below, _) => Ok(below),
        }
    };
    let values_of = |column: usize, unit: Unit| {
        table
            .rows
            .iter()
            .map(|row| Ok(table.number(row, column)? * unit.to_si(1.0)))
            .collect::<Result<Vec<f64>, FileError>>()
    };
    let mut values = Vec::new();
    for channel in channels {
        let column = column_of(&[channel.name])?
            .ok_or_else(|| unsuitable!("it lacks the channel `{}`", channel.name))?;
        let unit = unit_of(column)?.or(channel.unit).ok_or_else(|| no_unit(channel))?;
        if unit.dimension != channel.dimension || channel.unit.is_some_and(|given| given != unit) {
            return Err(unsuitable!(
                "the column `{}` is in {}, which does not match the channel type or the key `unit`",
                channel.name,
                unit.symbol
            ));
        }
        values.extend(values_of(column, unit)?);
    }
    let timing = column_of(&["time", "t"])?.filter(|_| table.rows.len() > 1).map(|column| {
        let unit = unit_of(column)?.filter(|unit| unit.dimension == Dimension::Time);
        let unit = unit.ok_or_else(|| unsuitable!("the times have no unit; write `time_s` or `time_ms`"))?;
        even_timing(&values_of(column, unit)?, &table.rows)
    });
    Ok(Signals {
        values: DMatrix::from_row_slice(channels.len(), table.rows.len(), &values),
        timing: timing.transpose()?,
    })
}

/// The first of two or more times, one for each row, and the rate at which they follow each other.
fn even_timing(times: &[f64], rows: &[Row]) -> Result<(f64, f64), FileError> {
    let step = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
    let is_on_time = |row: usize| (times[row] - times[0] - step * row as f64).abs() <= TIME_TOLERANCE * step;
    if step > 0.0 && (0..times.len()).all(is_on_time) {
        return Ok((times[0], step.recip()));
    }
    let oddness = |row: &usize| (times[*row] - times[row - 1] - step).abs();
    let oddest = (1..times.len()).max_by(|a, b| oddness(a).total_cmp(&oddness(b))).unwrap_or(0);
    Err(unsuitable!(
        "line {}: the times do not increase in equal steps; is a row missing, or were they saved with too few digits?",
        rows[oddest].line
    ))
}

/// Splits a heading into its name and its unit, as in `MEG 0111 [fT]`, `MEG 0112 (fT/cm)` or `time_ms`.
fn split_unit(heading: &str) -> (&str, Option<Unit>) {
    let with_unit = heading
        .trim_end_matches([')', ']'])
        .rsplit_once(['(', '[', '_'])
        .and_then(|(name, unit)| Some((name.trim(), Unit::parse(unit)?)));
    let is_likely = |(_, unit): &(&str, Unit)| {
        [Dimension::Field, Dimension::Gradient, Dimension::Time].contains(&unit.dimension)
    };
    with_unit.filter(is_likely).map_or((heading, None), |(name, unit)| (name, Some(unit)))
}
