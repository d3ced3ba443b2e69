//! The head positions that MaxFilter and MNE-Python write to a `.pos` file.

use nalgebra::{Isometry3, Quaternion, UnitQuaternion};

use crate::formats::parsing::text_table::{Heading, TextTable};
use crate::formats::{FileError, Note, Noted, counted, unsuitable};
use crate::geometry::Vec3;

/// A rotation is the vector part of a unit quaternion, `q1` to `q3`. The translation in metres follows.
const COLUMNS: [&str; 10] = ["time", "q1", "q2", "q3", "q4", "q5", "q6", "gvalue", "error", "velocity"];
/// The columns after these tell how well the position was measured, and are not read.
const COLUMNS_READ: usize = 7;
/// Five decimals can take a quaternion's squared length this far past 1.
const ROUNDING: f64 = 1e-4;
/// No head lies farther than this from the origin of its device, in metres.
const FARTHEST: f64 = 1.0;
/// A head's origin lies at least this far from its device's, in metres. A file with smaller shifts describes a movement
/// alone, and in that a row of zeros is a position like any other.
const NEAREST: f64 = 0.01;
/// A note names at most this many lines.
const LINES_NAMED: usize = 10;

/// A time in seconds, with the map from the device to the head.
type Pose = (f64, Isometry3<f64>);

/// The rows' poses. Where the fit of the head's position failed, a row is zeros, and is left out with a note.
pub(crate) fn read_head_positions(bytes: &[u8]) -> Result<Noted<Vec<Pose>>, FileError> {
    let is_header = |headings: &[Heading]| headings.iter().any(|heading| heading.key == "q1");
    let table = TextTable::read_or_assume(bytes, is_header, &COLUMNS, "the columns Time and q1 to q6")?;
    let column = |key: &&str| table.column(&[key])?.ok_or_else(|| unsuitable!("there is no column `{key}`"));
    let columns = COLUMNS[..COLUMNS_READ].iter().map(column).collect::<Result<Vec<_>, _>>()?;
    let numbers =
        |row| columns.iter().map(|&column| table.number(row, column)).collect::<Result<Vec<_>, _>>();
    let rows =
        table.rows.iter().map(|row| Ok((row.line, numbers(row)?))).collect::<Result<Vec<_>, FileError>>()?;
    let is_zero = |numbers: &[f64]| numbers[1..].iter().all(|&number| number == 0.0);
    let is_measured = rows
        .iter()
        .all(|(_, numbers)| is_zero(numbers) || Vec3::from_column_slice(&numbers[4..]).norm() >= NEAREST);
    let (failed, good): (Vec<_>, Vec<_>) =
        rows.iter().partition(|(_, numbers)| is_measured && is_zero(numbers));
    let mut poses: Vec<Pose> = Vec::new();
    for (line, numbers) in good {
        let [axis, shift] = [&numbers[1..4], &numbers[4..]].map(Vec3::from_column_slice);
        if poses.last().is_some_and(|(earlier, _)| numbers[0] <= *earlier) {
            return Err(unsuitable!(
                "line {line}: the time is not after the one before; sort the rows by time"
            ));
        } else if axis.norm_squared() > 1.0 + ROUNDING {
            return Err(unsuitable!(
                "line {line}: q1 to q3 have a norm above 1; they must be part of a unit quaternion"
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
        return Err(unsuitable!(
            "head movement needs at least two head positions, but it has {}",
            poses.len()
        ));
    }
    // The recording starts with the first row, so the first good position holds from then on.
    poses[0].0 =
        Some(rows[0].1[0]).filter(|&time| time != 0.0).map_or(poses[0].0, |time| time.min(poses[0].0));
    let lines: Vec<String> = failed.iter().take(LINES_NAMED).map(|(line, _)| line.to_string()).collect();
    let more = if failed.len() > LINES_NAMED { " and more" } else { "" };
    let note = (!failed.is_empty()).then(|| Note {
        message: format!(
            "the head position fit failed and left zeros in {}: {}{more}",
            counted(failed.len(), "line"),
            lines.join(", ")
        ),
        remedy: "these rows are skipped, and the previous head position is used",
    });
    Ok(Noted { value: poses, note })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zeros_are_a_failed_fit_only_beside_measured_positions() {
        let read = |z: f64| {
            let text =
                format!("Time q1 q2 q3 q4 q5 q6\n8 0 0 0 0 0 0\n9 0.1 0 0 0 0 {z}\n10 0 0 0 0 0 {z}\n");
            let Noted { value, note } = read_head_positions(text.as_bytes()).unwrap();
            (value.iter().map(|(time, _)| *time).collect::<Vec<_>>(), note.is_some())
        };
        assert_eq!([read(0.04), read(0.002)], [(vec![8.0, 10.0], true), (vec![8.0, 9.0, 10.0], false)]);
    }
}
