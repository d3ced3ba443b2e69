//! Tables of sensor positions and axes.

use std::collections::HashMap;

use crate::formats::parsing::length_unit::{PLAUSIBLE_WIDTH, WIDEST, unsettled};
use crate::formats::parsing::text_table::{Heading, Row, TextTable, as_cell, of_cell};
use crate::formats::{Dimension, FileError, GARBLED, Noted, Unit, is_garbled, unsuitable};
use crate::forward::Channel;
use crate::geometry::bounds;

pub(crate) const NAME: [&str; 5] = ["name", "channel", "label", "chname", "channelname"];
const COIL_TYPE: [&str; 2] = ["coiltype", "coil"];
/// Prefixes of x, y and z in the headings of a vector's columns.
pub(crate) const POSITION: [&str; 3] = ["", "p", "pos"];
pub(crate) const NORMAL: [&str; 4] = ["ez", "n", "o", "ori"];

/// The fewest rows whose medians say what is usual, so that a stray value can be told.
const FEWEST_ROWS_FOR_STRAYS: usize = 8;
/// How many times the median distance a channel may lie from the array's middle. More is a slip in typing.
const FARTHEST_OFFSET: f64 = 30.0;
/// Normals are meant to be unit vectors if their median length is nearer to 1 than this.
const USUAL_NORMAL_TOLERANCE: f64 = 0.01;
/// How far from 1 the length of one such normal may be, which leaves room for rounded digits.
const NORMAL_TOLERANCE: f64 = 0.05;
/// The least width of an array in metres, unless it is a small patch. A narrower one is in the wrong unit.
const NARROWEST_ARRAY: f64 = 0.003;
/// The most channels that count as a small patch, which may be as narrow as it likes.
const MOST_PATCH_CHANNELS: usize = 12;
/// An extent above this number is too wide for an array in centimetres, and so is in millimetres.
const WIDEST_ARRAY_IN_CM: f64 = 60.0;
/// More channels than this make a whole array, which cannot be a patch in millimetres.
const WHOLE_ARRAY_CHANNELS: usize = 100;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SensorRow {
    /// The row's line in its file, or 0 in a file without lines.
    pub(crate) line: usize,
    pub(crate) name: String,
    pub(crate) coil_type: Option<u32>,
    /// The coil's position, in metres.
    pub(crate) position: [f64; 3],
    pub(crate) normal: [f64; 3],
    /// The coil's x and y axes.
    pub(crate) in_plane: Option<[[f64; 3]; 2]>,
}

/// The unit of the positions comes from `unit`, or from their headings, or else from the array's size.
pub(crate) fn read_sensor_table(
    bytes: &[u8],
    unit: Option<Unit>,
) -> Result<Noted<Vec<SensorRow>>, FileError> {
    let is_header = |headings: &[Heading]| {
        let is_x = |heading: &Heading| POSITION.iter().any(|prefix| heading.key == format!("{prefix}x"));
        headings.iter().any(|heading| NAME.contains(&heading.key.as_str())) && headings.iter().any(is_x)
    };
    let table = TextTable::read(
        bytes,
        is_header,
        "the columns `name` and `x`; a position's heading may end in mm, cm or m, and in no other unit",
    )?;
    let name = table.column(&NAME)?.ok_or_else(|| unsuitable!("there is no column `name`"))?;
    let coil_type = table.column(&COIL_TYPE)?;
    let position = position_columns(&table)?;
    let normal = vector_columns(&table, &NORMAL)?
        .ok_or_else(|| unsuitable!("there are no columns ez_x, ez_y and ez_z for the coils' normals"))?;
    let in_plane = match (vector_columns(&table, &["ex"])?, vector_columns(&table, &["ey"])?) {
        (Some(ex), Some(ey)) => Some([ex, ey]),
        (None, None) => None,
        _ => return Err(unsuitable!("it has only one of the axes ex and ey; give both or neither")),
    };

    let vector = |row: &Row, [x, y, z]: [usize; 3]| -> Result<[f64; 3], FileError> {
        Ok([table.number(row, x)?, table.number(row, y)?, table.number(row, z)?])
    };
    let mut first_lines: HashMap<&str, usize> = HashMap::new();
    let mut rows = Vec::new();
    for row in &table.rows {
        let line = row.line;
        let name = of_cell(&row.cells[name]);
        if name.is_empty() {
            return Err(unsuitable!("line {line}: the channel has no name"));
        }
        if is_garbled(name) {
            return Err(unsuitable!("line {line}: the channel's name {GARBLED}"));
        }
        if let Some(first) = first_lines.insert(name, line) {
            return Err(unsuitable!(
                "line {line}: the channel `{name}` is already on line {first}; names must differ"
            ));
        }
        let coil_type = coil_type.map(|column| table.number(row, column)).transpose()?;
        if let Some(number) = coil_type.filter(|&number| f64::from(number as u32) != number) {
            return Err(unsuitable!("line {line}: the coil type {number} is not a whole number"));
        }
        rows.push(SensorRow {
            line,
            name: name.into(),
            coil_type: coil_type.map(|number| number as u32),
            position: vector(row, position)?,
            normal: vector(row, normal)?,
            in_plane: in_plane
                .map(|[ex, ey]| Ok::<_, FileError>([vector(row, ex)?, vector(row, ey)?]))
                .transpose()?,
        });
    }
    if rows.is_empty() {
        return Err(unsuitable!("it has a header but no channels"));
    }
    check_strays(&rows)?;
    let positions: Vec<_> = rows.iter().map(|row| row.position).collect();
    let stated = table.stated_unit(position, unit)?;
    let unit = position_unit(stated.value, &positions)?;
    rows.iter_mut().for_each(|row| row.position = row.position.map(|number| unit.to_si(number)));
    Ok(Noted { value: rows, note: stated.note })
}

/// The table that [`read_sensor_table`] reads back. It has coil types only if every coil has a number.
pub(crate) fn write_sensor_table(channels: &[Channel]) -> Vec<u8> {
    let has_types = channels.iter().all(|channel| channel.coil.number.is_some());
    let mut writer = csv::Writer::from_writer(Vec::new());
    let headings = "name x_mm y_mm z_mm ex_x ex_y ex_z ey_x ey_y ey_z ez_x ez_y ez_z".split(' ');
    let headings: Vec<String> = headings.chain(has_types.then_some("coil_type")).map(String::from).collect();
    let row = |channel: &Channel| -> Vec<String> {
        let numbers = channel.position.iter().map(|part| part * 1e3).chain(channel.axes.iter().copied());
        let coil = channel.coil.number.filter(|_| has_types).map(f64::from);
        [as_cell(&channel.name)]
            .into_iter()
            .chain(numbers.chain(coil).map(|number| number.to_string()))
            .collect()
    };
    for record in [headings].into_iter().chain(channels.iter().map(row)) {
        writer.write_record(record).expect("rows of one length fit in memory");
    }
    writer.into_inner().unwrap_or_default()
}

/// One value that is out of all proportion to the other rows' is a slip of the finger.
fn check_strays(rows: &[SensorRow]) -> Result<(), FileError> {
    let median = |mut values: Vec<f64>| *values.select_nth_unstable_by(rows.len() / 2, f64::total_cmp).1;
    let length = |vector: [f64; 3]| vector.iter().map(|part| part * part).sum::<f64>().sqrt();
    let middle = [0, 1, 2].map(|axis| median(rows.iter().map(|row| row.position[axis]).collect()));
    let offset = |row: &SensorRow| length([0, 1, 2].map(|axis| row.position[axis] - middle[axis]));
    let usual_offset = median(rows.iter().map(offset).collect());
    let usual_normal = median(rows.iter().map(|row| length(row.normal)).collect());
    for row in rows.iter().filter(|_| rows.len() >= FEWEST_ROWS_FOR_STRAYS) {
        if usual_offset > 0.0 && offset(row) > FARTHEST_OFFSET * usual_offset {
            return Err(unsuitable!(
                "line {}: `{}` lies far from all the other channels; check its position",
                row.line,
                row.name
            ));
        }
        if (usual_normal - 1.0).abs() < USUAL_NORMAL_TOLERANCE
            && (length(row.normal) - 1.0).abs() > NORMAL_TOLERANCE
        {
            return Err(unsuitable!(
                "line {}: the normal of `{}` is not of unit length, although the others are; check it",
                row.line,
                row.name
            ));
        }
    }
    Ok(())
}

pub(crate) fn vector_columns(table: &TextTable, prefixes: &[&str]) -> Result<Option<[usize; 3]>, FileError> {
    let column = |axis: &str| {
        let keys: Vec<String> = prefixes.iter().map(|prefix| format!("{prefix}{axis}")).collect();
        table.column(&keys.iter().map(String::as_str).collect::<Vec<_>>())
    };
    match [column("x")?, column("y")?, column("z")?] {
        [Some(x), Some(y), Some(z)] => Ok(Some([x, y, z])),
        some => match some.into_iter().flatten().next() {
            Some(column) => {
                Err(unsuitable!("the column `{}` needs all of its x, y and z", table.headings[column].text))
            }
            None => Ok(None),
        },
    }
}

/// The columns of a position's x, y and z, which the table must have.
pub(crate) fn position_columns(table: &TextTable) -> Result<[usize; 3], FileError> {
    vector_columns(table, &POSITION)?.ok_or_else(|| unsuitable!("there are no columns x, y and z"))
}

fn position_unit(stated: Option<Unit>, positions: &[[f64; 3]]) -> Result<Unit, FileError> {
    let (low, high) = bounds(positions.iter().map(|&position| position.into()));
    let extent = (high - low).max();
    if let Some(unit) = stated {
        let metres = unit.to_si(extent);
        if metres > WIDEST || (metres < NARROWEST_ARRAY && positions.len() > MOST_PATCH_CHANNELS) {
            return Err(unsuitable!(
                "in {} the array would be {metres:.2e} m wide; is that the right unit?",
                unit.symbol
            ));
        }
        return Ok(unit);
    }
    // A patch of a few sensors may be of any size, so only the unit of a whole array is guessed.
    let mut fitting =
        Dimension::Length.units().take(3).filter(|unit| PLAUSIBLE_WIDTH.contains(&unit.to_si(extent)));
    fitting
        .next()
        .filter(|unit| {
            unit.symbol == "m" || extent > WIDEST_ARRAY_IN_CM || positions.len() > WHOLE_ARRAY_CHANNELS
        })
        .ok_or_else(|| unsettled(extent))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const PLAIN: &str =
        "name,coil_type,x,y,z,ez_x,ez_y,ez_z\nA 1,5001,0.1,0,0.0205,1,0,0\nB,5001,-0.1,0,0,-1,0,0\n";

    fn read(text: &str) -> Result<Vec<SensorRow>, FileError> {
        let rows = read_sensor_table(text.as_bytes(), None)?.value;
        Ok(rows.into_iter().map(|row| SensorRow { line: 0, ..row }).collect())
    }

    #[test]
    fn tables_as_people_save_them_read_alike() {
        assert_eq!(read(PLAIN).unwrap()[0].position, [0.1, 0.0, 0.0205]);
        for text in [
            "Our helmet\n\nName;Coil Type;X [mm];Y [mm];Z [mm];ez_x;ez_y;ez_z;\n;;;\nA 1;5001;100;0;20,5;1;0;0;\nB;5001;-100;0;0;-1;0;0\n",
            "label\tcoil\tPx\tPy\tPz\tOx\tOy\tOz\r\nA 1\t5001.0\t100\t0\t20.5\t1\t0\t0\r\nB\t5001\t−100\t0\t0\t-1\t0\t0",
            "name,coil_type,x,y,z,ez_x,ez_y,ez_z\n,,cm,cm,cm\nA 1,5001,10,0,2.05,1,0,0\nB,5001,-10,0,0,-1,0,0\n",
            "name coil x y z nx ny nz\n# [CM] [CM] [CM]\n\"A 1\" 5001 10 0 2.05 1 0 0\nB 5001 -10 0 0 -1 0 0\n",
            "name;coil;x;y;z;nx;ny;nz\n-;-;(mm);(mm);(mm);1;1;1\nA 1;5001;100;0;20,5;1;0;0\nB;5001;-100;0;0;-1;0;0\n",
            "# name coil_type x_cm y_cm z_cm nx ny nz\n\"A 1\"  5001 10 0 2.05 1 0 0\n# spare\n  B 5001 -10 0 0 -1 0 0\n",
        ] {
            assert_eq!(read(text), read(PLAIN), "{text}");
        }
    }

    #[test]
    fn faults_name_their_line_and_cause() {
        for (from, to, message) in [
            ("0.0205", "nan", "line 2, column `z`: expected a finite number, found `nan`"),
            ("B,", "A 1,", "line 3: the channel `A 1` is already on line 2; names must differ"),
            (",-1,0,0\n", ",-1", "line 3 has 6 values where the header has 8; is the file truncated?"),
            (",x,", ",x (mm),x,", "line 2 has 8 values where the header has 9; is the file truncated?"),
            ("A 1", ",,m,m,in\nA 1", "line 2, column `z`: `in` is not a unit of length; write mm, cm or m"),
            ("ez_z", "depth", "the column `ez_x` needs all of its x, y and z"),
            (
                "-0.1",
                "-1",
                "the positions have no unit, and their extent of 1.100 does not identify one; add `unit: mm`, `cm` or `m`",
            ),
        ] {
            assert_eq!(read(&PLAIN.replace(from, to)).unwrap_err().to_string(), message);
        }
    }

    #[test]
    fn a_stray_value_among_many_rows_is_named() {
        let table: String = (0..9).fold("name,x_mm,y_mm,z_mm,nx,ny,nz\n".into(), |text, row| {
            text + &format!("c{row},{row}0,0,110,0,0,1\n")
        });
        assert!(
            read(&table.replace("30,0,110", "30,0,11000"))
                .unwrap_err()
                .to_string()
                .starts_with("line 5: `c3` lies far")
        );
        assert!(
            read(&table.replace("30,0,110,0,0,1", "30,0,110,0,0,110"))
                .unwrap_err()
                .to_string()
                .starts_with("line 5: the normal of `c3`")
        );
    }

    proptest! {
        #[test]
        fn a_damaged_table_is_refused_or_finite(at in 0..PLAIN.len(), byte: u8, length in 0..=PLAIN.len()) {
            let mut bytes = PLAIN.as_bytes().to_vec();
            bytes[at] = byte;
            let rows = read_sensor_table(&bytes[..length], None).map(|read| read.value).unwrap_or_default();
            prop_assert!(rows.iter().flat_map(|row| row.position).all(f64::is_finite));
        }
    }
}
