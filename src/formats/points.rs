//! Sets of points, from tables, `.npy` and FIF.

use nalgebra::Vector3;

use super::npy::{is_npy, read_npy};
use super::sensor_table::{NORMAL, PLAUSIBLE_EXTENT, POSITION, vector_columns};
use super::text_table::{Heading, TextTable};
use super::{Dimension, Fif, Frame, Unit};

#[derive(Clone, Debug, Default)]
pub(crate) struct Points {
    /// In metres.
    pub(crate) positions: Vec<Vector3<f64>>,
    pub(crate) normals: Option<Vec<Vector3<f64>>>,
    pub(crate) triangles: Vec<[usize; 3]>,
    /// None if the file does not say.
    pub(crate) frame: Option<Frame>,
}

/// From FIF: a source space, or else the digitized head shape. From a table or an array: x, y and z, and perhaps a
/// normal after them.
pub(crate) fn read_points(bytes: &[u8], unit: Option<Unit>) -> Result<Points, String> {
    let points = if Fif::is_fif(bytes) {
        let file = Fif::parse(bytes)?;
        refuse_unit(unit)?;
        file.source_space()?.map_or_else(|| file.head_shape(), Ok)?
    } else {
        let (mut points, unit) =
            if is_npy(bytes) { (from_array(bytes)?, unit) } else { from_table(bytes, unit)? };
        scale_to_metres(&mut points.positions, unit)?;
        points
    };
    if points.positions.is_empty() { Err("it holds no points".into()) } else { Ok(points) }
}

pub(super) fn refuse_unit(unit: Option<Unit>) -> Result<(), String> {
    unit.filter(|unit| unit.symbol != "m")
        .map_or(Ok(()), |_| Err("FIF is always in metres; remove `unit`".into()))
}

fn from_array(bytes: &[u8]) -> Result<Points, String> {
    let array = read_npy(bytes)?;
    if ![3, 6].contains(&array.ncols()) {
        return Err(format!(
            "it is {} by {}, but needs a row for each point, with 3 or 6 columns",
            array.nrows(),
            array.ncols()
        ));
    }
    let vectors = |first: usize| {
        array.row_iter().map(|row| Vector3::new(row[first], row[first + 1], row[first + 2])).collect()
    };
    Ok(Points {
        positions: vectors(0),
        normals: (array.ncols() == 6).then(|| vectors(3)),
        ..Points::default()
    })
}

fn from_table(bytes: &[u8], unit: Option<Unit>) -> Result<(Points, Option<Unit>), String> {
    let has = |headings: &[Heading], axis: &str| {
        headings.iter().any(|heading| POSITION.iter().any(|prefix| heading.key == format!("{prefix}{axis}")))
    };
    let is_header = |headings: &[Heading]| ["x", "y", "z"].iter().all(|axis| has(headings, axis));
    let table = TextTable::read_or_assume(
        bytes,
        is_header,
        &["x", "y", "z"],
        "the columns x, y and z, and no line is just three numbers",
    )?;
    let axes = vector_columns(&table, &POSITION)?.ok_or("there are no columns x, y and z")?;
    let vectors = |[x, y, z]: [usize; 3]| {
        table
            .rows
            .iter()
            .map(|row| Ok(Vector3::new(table.number(row, x)?, table.number(row, y)?, table.number(row, z)?)))
            .collect::<Result<Vec<_>, String>>()
    };
    let points = Points {
        positions: vectors(axes)?,
        normals: vector_columns(&table, &NORMAL)?.map(vectors).transpose()?,
        ..Points::default()
    };
    Ok((points, table.stated_unit(axes, unit)?))
}

/// The lowest and the highest corner of the box around the positions.
pub(crate) fn bounds(positions: impl IntoIterator<Item = Vector3<f64>>) -> (Vector3<f64>, Vector3<f64>) {
    let everywhere = Vector3::repeat(f64::INFINITY);
    positions.into_iter().fold((everywhere, -everywhere), |(low, high), at| (low.inf(&at), high.sup(&at)))
}

/// Without a stated unit, the points must span a head in metres or in millimetres. A head in centimetres is the size
/// of a small region in millimetres, so that is never guessed.
pub(super) fn scale_to_metres(positions: &mut [Vector3<f64>], unit: Option<Unit>) -> Result<(), String> {
    let (low, high) = bounds(positions.iter().copied());
    let extent = (high - low).max().max(0.0);
    let fits =
        |unit: &Unit| ["m", "mm"].contains(&unit.symbol) && PLAUSIBLE_EXTENT.contains(&unit.to_si(extent));
    let unit = unit.or(Dimension::Length.units().find(fits));
    let unit = unit.ok_or_else(|| format!("the positions have no unit, and their extent of {extent:.3} does not settle it; add `unit: mm`, `cm` or `m`"))?;
    if unit.to_si(extent) > 2.0 {
        return Err(format!(
            "in {} it would be {:.2e} m wide; is that the right unit?",
            unit.symbol,
            unit.to_si(extent)
        ));
    }
    positions.iter_mut().for_each(|position| position.apply(|value| *value = unit.to_si(*value)));
    Ok(())
}
