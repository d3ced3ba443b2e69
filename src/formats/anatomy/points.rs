//! Sets of points, from tables, `.npy`, surfaces and FIF.

use nalgebra::Vector3;

use super::read_surface;
use super::surface::is_surface;
use crate::formats::parsing::length_unit::{scale_fif_to_metres, scale_to_metres};
use crate::formats::parsing::npy::{is_npy, read_npy};
use crate::formats::parsing::text_table::{Heading, TextTable};
use crate::formats::sensors::sensor_table::{NORMAL, POSITION, position_columns, vector_columns};
use crate::formats::{Fif, FileError, Layer, Noted, Unit, unsuitable};
use crate::geometry::Points;

/// A surface gives its vertices, and any other FIF file its source space or else its digitized head shape. A table or
/// an array gives x, y and z, and perhaps a normal after them.
pub(crate) fn read_points(bytes: &[u8], unit: Option<Unit>) -> Result<Noted<Points>, FileError> {
    let read = if Fif::is_fif(bytes) {
        let file = Fif::parse(bytes)?;
        let mut points = if file.surface_count() > 0 {
            file.bem_surface(Layer::Outermost)?.into()
        } else {
            file.source_space()?.map_or_else(|| file.head_shape(), Ok)?
        };
        scale_fif_to_metres(&mut points.positions, unit)?;
        if let Some(unit) = unit {
            let vertices = points.surfaces.iter_mut().flat_map(|surface| &mut surface.mesh.vertices);
            vertices.for_each(|vertex| vertex.apply(|value| *value = unit.to_si(*value)));
        }
        points.into()
    } else if !is_npy(bytes) && is_surface(bytes) {
        Points::from(read_surface(bytes, unit, Layer::Outermost)?).into()
    } else {
        let (mut points, unit) =
            if is_npy(bytes) { (from_array(bytes)?, unit.into()) } else { from_table(bytes, unit)? };
        scale_to_metres(&mut points.positions, unit.value, None)?;
        Noted { value: points, note: unit.note }
    };
    if read.value.positions.is_empty() { Err(unsuitable!("it contains no points")) } else { Ok(read) }
}

fn from_array(bytes: &[u8]) -> Result<Points, FileError> {
    let array = read_npy(bytes)?;
    if ![3, 6].contains(&array.ncols()) {
        return Err(unsuitable!(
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

fn from_table(bytes: &[u8], unit: Option<Unit>) -> Result<(Points, Noted<Option<Unit>>), FileError> {
    let has = |headings: &[Heading], axis: &str| {
        headings.iter().any(|heading| POSITION.iter().any(|prefix| heading.key == format!("{prefix}{axis}")))
    };
    let is_header = |headings: &[Heading]| ["x", "y", "z"].iter().all(|axis| has(headings, axis));
    let table = TextTable::read_or_assume(
        bytes,
        is_header,
        &["x", "y", "z"],
        "the columns x, y and z, and no line consists of just three numbers",
    )?;
    let axes = position_columns(&table)?;
    let vectors = |[x, y, z]: [usize; 3]| {
        table
            .rows
            .iter()
            .map(|row| Ok(Vector3::new(table.number(row, x)?, table.number(row, y)?, table.number(row, z)?)))
            .collect::<Result<Vec<_>, FileError>>()
    };
    let points = Points {
        positions: vectors(axes)?,
        normals: vector_columns(&table, &NORMAL)?.map(vectors).transpose()?,
        ..Points::default()
    };
    Ok((points, table.stated_unit(axes, unit)?))
}
