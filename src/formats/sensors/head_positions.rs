//! The head positions that MaxFilter and MNE-Python write to a `.pos` file.

use nalgebra::{Isometry3, Quaternion, UnitQuaternion};

use crate::formats::parsing::text_table::{Heading, TextTable};
use crate::formats::{FileError, unsuitable};
use crate::geometry::Vec3;

/// A rotation is the vector part of a unit quaternion, `q1` to `q3`. The translation in metres follows.
const COLUMNS: [&str; 10] = ["time", "q1", "q2", "q3", "q4", "q5", "q6", "gvalue", "error", "velocity"];
/// The columns after these tell how well the position was measured, and are not read.
const COLUMNS_READ: usize = 7;
/// Five decimals can take a quaternion's squared length this far past 1.
const ROUNDING: f64 = 1e-4;
/// No head lies farther than this from the origin of its device, in metres.
const FARTHEST: f64 = 1.0;

/// Each row's time in seconds, with its map from the device to the head.
pub(crate) fn read_head_positions(bytes: &[u8]) -> Result<Vec<(f64, Isometry3<f64>)>, FileError> {
    let is_header = |headings: &[Heading]| headings.iter().any(|heading| heading.key == "q1");
    let table = TextTable::read_or_assume(bytes, is_header, &COLUMNS, "the columns Time and q1 to q6")?;
    let column = |key: &&str| table.column(&[key])?.ok_or_else(|| unsuitable!("there is no column `{key}`"));
    let columns = COLUMNS[..COLUMNS_READ].iter().map(column).collect::<Result<Vec<_>, _>>()?;
    let mut poses: Vec<(f64, Isometry3<f64>)> = Vec::new();
    for row in &table.rows {
        let numbers =
            columns.iter().map(|&column| table.number(row, column)).collect::<Result<Vec<_>, _>>()?;
        let [axis, shift] = [&numbers[1..4], &numbers[4..]].map(Vec3::from_column_slice);
        let line = row.line;
        if poses.last().is_some_and(|(earlier, _)| numbers[0] <= *earlier) {
            return Err(unsuitable!(
                "line {line}: the time is not after the one before; sort the rows by time"
            ));
        } else if axis.norm_squared() > 1.0 + ROUNDING {
            return Err(unsuitable!(
                "line {line}: q1 to q3 are longer than 1; they must be part of a unit quaternion"
            ));
        } else if shift.norm() > FARTHEST {
            return Err(unsuitable!(
                "line {line}: q4 to q6 put the head {:.1} m away; write them in metres",
                shift.norm()
            ));
        }
        let turn = Quaternion::from_parts((1.0 - axis.norm_squared()).max(0.0).sqrt(), axis);
        poses.push((numbers[0], Isometry3::from_parts(shift.into(), UnitQuaternion::from_quaternion(turn))));
    }
    if poses.len() < 2 {
        return Err(unsuitable!("a movement needs two positions or more, and it has {}", poses.len()));
    }
    Ok(poses)
}
