//! Tables of weights at points, such as an fMRI map.

use crate::formats::parsing::text_table::{Heading, TextTable};
use crate::formats::{FileError, Noted, Unit, unsuitable};

/// A position in metres, and its weight.
type WeightedPoint = ([f64; 3], f64);

/// Reads positions into metres, each with its weight. Their unit comes from the headings or from `unit`: a map of one
/// small region has no size that would settle it.
pub(crate) fn read_point_weights(
    bytes: &[u8],
    unit: Option<Unit>,
) -> Result<Noted<Vec<WeightedPoint>>, FileError> {
    let is_header = |headings: &[Heading]| {
        ["x", "y", "z"].iter().all(|axis| headings.iter().any(|heading| heading.key == *axis))
    };
    let table = TextTable::read(bytes, is_header, "the columns x, y, z and weight")?;
    let column =
        |keys: &[&str]| table.column(keys)?.ok_or_else(|| unsuitable!("there is no column `{}`", keys[0]));
    let axes = [column(&["x"])?, column(&["y"])?, column(&["z"])?];
    let weight = column(&["weight", "value"])?;
    let Noted { value: unit, note } = table.stated_unit(axes, unit)?;
    let unit = unit.ok_or_else(|| {
        unsuitable!("the positions have no unit; add `unit: mm`, or write `x_mm` in the header")
    })?;
    let point = |row| {
        let [x, y, z] = axes.map(|axis| table.number(row, axis).map(|number| unit.to_si(number)));
        match table.number(row, weight)? {
            weight if weight < 0.0 => {
                Err(unsuitable!("line {}: the weight {weight} is negative; weights are 0 or more", row.line))
            }
            weight => Ok(([x?, y?, z?], weight)),
        }
    };
    Ok(Noted { value: table.rows.iter().map(point).collect::<Result<_, FileError>>()?, note })
}
