//! Rigid transforms, from FIF or from a matrix of 4 by 4 numbers.

use nalgebra::{DMatrix, Matrix4};

use crate::formats::parsing::length_unit::length_unit;
use crate::formats::parsing::npy::{is_npy, read_npy};
use crate::formats::parsing::text_table::TextTable;
use crate::formats::{Fif, FileError, decode, unsuitable};
use crate::geometry::{Frame, FrameMap};

/// The origins of two frames of one head lie closer than this, in metres. A translation of more than a hundred times
/// this number can therefore be neither in metres nor in centimetres.
const FARTHEST_ORIGINS: f64 = 0.3;
/// The longest translation in metres, once its unit is settled. A longer one leads far out of any helmet.
const LONGEST_TRANSLATION: f64 = 1.0;
/// How far the last row may be from 0 0 0 1, which leaves room for the rounding of single precision.
const LAST_ROW_TOLERANCE: f64 = 1e-6;

/// All transforms of a FIF file, or the one of a matrix, which is taken to lie between `frame` and the head.
///
/// A matrix leads the way that MNE stores it: from the head to the MRI, and from the device to the head. In a text
/// file, comments such as `# mri -> head` and `# mm` state another way, and the unit of the translation.
pub(crate) fn read_transforms(bytes: &[u8], frame: Frame) -> Result<Vec<FrameMap>, FileError> {
    if Fif::is_fif(bytes) {
        return Fif::parse(bytes)?.transforms();
    }
    let (matrix, remarks) = if is_npy(bytes) { (read_npy(bytes)?, Vec::new()) } else { from_text(bytes)? };
    if matrix.shape() != (4, 4) {
        return Err(unsuitable!(
            "it is {} by {}, but a transform must be 4 by 4",
            matrix.nrows(),
            matrix.ncols()
        ));
    }
    let matrix: Matrix4<f64> = matrix.fixed_view::<4, 4>(0, 0).into();
    if (matrix.row(3) - Matrix4::identity().row(3)).amax() > LAST_ROW_TOLERANCE {
        return Err(unsuitable!("its last row is not 0 0 0 1; is the matrix transposed?"));
    }
    let shift = matrix.fixed_view::<3, 1>(0, 3).into_owned();
    let metres = match remarks.iter().flatten().find_map(|word| length_unit(word)) {
        Some(unit) => unit.to_si(1.0),
        None if shift.norm() < FARTHEST_ORIGINS => 1.0,
        None if shift.norm() > 100.0 * FARTHEST_ORIGINS => 1e-3,
        None => {
            return Err(unsuitable!(
                "its translation of {:.3} is too large to be in metres; save it in metres, or as text with the line `# mm` or `# cm`",
                shift.norm()
            ));
        }
    };
    if shift.norm() * metres > LONGEST_TRANSLATION {
        return Err(unsuitable!(
            "its translation is {:.3e} m long; save it in metres",
            shift.norm() * metres
        ));
    }
    let usual_way = if frame == Frame::Device { [frame, Frame::Head] } else { [Frame::Head, frame] };
    let [from, to] = remarks.iter().find_map(|words| stated_way(words)).unwrap_or(usual_way);
    let map = FrameMap::new(from, to, matrix.fixed_view::<3, 3>(0, 0).into(), shift * metres);
    Ok(vec![map.ok_or_else(|| {
        unsuitable!(
            "it is not rigid; does it scale or mirror, or was it saved with fewer than four decimals?"
        )
    })?])
}

/// The matrix in a text, and the words of each line in lower case.
fn from_text(bytes: &[u8]) -> Result<(DMatrix<f64>, Vec<Vec<String>>), FileError> {
    let neither = || unsuitable!("it is neither a FIF file nor a text with four rows of four numbers");
    // NumPy prints a matrix in brackets.
    let text = decode(bytes).map_err(|_| neither())?.replace("],", " ").replace(['[', ']'], " ");
    let table = TextTable::read_or_assume(text.as_bytes(), |_| false, &["1", "2", "3", "4"], "")
        .map_err(|cause| if matches!(cause, FileError::NoHeader(_)) { neither() } else { cause })?;
    let cells = table.rows.iter().flat_map(|row| (0..4).map(move |column| (row, column)));
    let values = cells.map(|(row, column)| table.number(row, column)).collect::<Result<Vec<_>, _>>()?;
    let words = |line: &str| {
        let line = line.to_lowercase().replace("->", " to ").replace('→', " to ");
        line.split(|symbol: char| !symbol.is_alphabetic())
            .filter(|word| !word.is_empty())
            .map(String::from)
            .collect()
    };
    Ok((DMatrix::from_row_slice(table.rows.len(), 4, &values), text.lines().map(words).collect()))
}

/// The frames in words such as `mri to head`.
fn stated_way(words: &[String]) -> Option<[Frame; 2]> {
    let frame = |word: &String| match word.as_str() {
        "head" => Some(Frame::Head),
        "mri" => Some(Frame::Mri),
        "device" | "meg" => Some(Frame::Device),
        _ => None,
    };
    let (before, after) = words.split_at(words.iter().position(|word| word == "to")?);
    Some([before.iter().rev().find_map(frame)?, after.iter().find_map(frame)?])
}

#[cfg(test)]
mod tests {
    use nalgebra::Point3;

    use super::*;

    /// Where the text takes the point (0.1, 0, 0) m of `frame` in the head.
    fn moved(text: &str, frame: Frame) -> Result<Point3<f64>, FileError> {
        let motion = FrameMap::to_head(&read_transforms(text.as_bytes(), frame)?, frame)
            .ok_or_else(|| unsuitable!("other frames"))?;
        Ok(motion * Point3::new(0.1, 0.0, 0.0))
    }

    /// A quarter turn about z, and then a shift along z.
    fn matrix(shift: &str) -> String {
        format!("0 -1 0 0\n1 0 0 0\n0 0 1 {shift}\n0 0 0 1\n")
    }

    #[test]
    fn a_matrix_leads_the_way_that_mne_stores_it_unless_a_comment_says_otherwise() {
        let forth = Point3::new(0.0, 0.1, 0.04);
        let back = Point3::new(0.0, -0.1, -0.04);
        for (text, frame, expected) in [
            (matrix("0.04"), Frame::Device, forth),
            (matrix("0.04"), Frame::Mri, back),
            (matrix("40").replace(' ', ","), Frame::Mri, back),
            (matrix("0,04").replace(' ', ";"), Frame::Mri, back),
            (format!("# MRI (surface RAS) -> head, in cm\n{}", matrix("4")), Frame::Mri, forth),
        ] {
            assert!((moved(&text, frame).unwrap() - expected).norm() < 1e-12, "{text}");
        }
    }

    #[test]
    fn a_matrix_that_leaves_a_doubt_is_refused() {
        for (text, message) in [
            (matrix("4"), "too large to be in metres"),
            (matrix("0").replace("0 0 0 1", "0 0 0.04 1"), "transposed"),
            (matrix("0").replace("-1", "1"), "not rigid"),
            (matrix("0").replace("0 0 0 1\n", ""), "3 by 4"),
            (format!("# device -> head\n{}", matrix("0")), "other frames"),
        ] {
            assert!(moved(&text, Frame::Mri).unwrap_err().to_string().contains(message), "{text}");
        }
    }
}
