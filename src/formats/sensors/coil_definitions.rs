//! MNE's `coil_def.dat`: for each coil type and accuracy a heading line, then one line for each integration point.

use std::collections::BTreeMap;

use crate::formats::{FileError, damaged, decode, unsuitable};
use crate::forward::{ChannelKind, Coil};
use crate::geometry::Vec3;

/// The class that the file gives to planar gradiometers.
const PLANAR_CLASS: f64 = 3.0;
/// The limit on the size of a number in the file. Below it, a type number or a count fits 32 bits.
const LARGEST_NUMBER: f64 = 1e9;
/// The limit on an integration point's coordinates, in metres. A point farther out must be in another unit.
const FARTHEST_POINT: f64 = 1.0;

/// Reads the coil of each type number, with the most accurate integration rule that the file has for it.
pub(crate) fn read_coil_definitions(bytes: &[u8]) -> Result<BTreeMap<u32, Coil>, FileError> {
    let text = decode(bytes)?;
    let mut lines = (1..)
        .zip(text.lines())
        .filter(|(_, line)| !line.trim().is_empty() && !line.trim_start().starts_with('#'));
    let numbers = |line: &str| {
        line.split_whitespace()
            .map_while(|word| word.parse::<f64>().ok().filter(|number| number.abs() < LARGEST_NUMBER))
            .collect::<Vec<_>>()
    };
    let mut coils = BTreeMap::new();
    let mut accuracies = BTreeMap::new();
    while let Some((heading, line)) = lines.next() {
        let is_whole =
            |numbers: &Vec<f64>| numbers.iter().take(4).all(|number| number.fract() == 0.0 && *number >= 0.0);
        let Some(&[class, number, accuracy, count @ (1.0..), _, _]) =
            Some(numbers(line)).filter(is_whole).as_deref()
        else {
            return Err(unsuitable!(
                "line {heading}: expected a coil's class, type, accuracy, number of points, size and baseline"
            ));
        };
        let point = |_| {
            let (at, line) = lines.next().ok_or_else(|| {
                damaged!(
                    "the coil on line {heading} lacks some of its integration points; is the file truncated?"
                )
            })?;
            let point = <[f64; 7]>::try_from(numbers(line)).ok().filter(|point| {
                point[4..].iter().any(|&part| part != 0.0)
                    && point[1..4].iter().all(|part| part.abs() < FARTHEST_POINT)
            });
            let [weight, x, y, z, normal @ ..] = point.ok_or_else(|| {
                unsuitable!("line {at}: expected a weight, a position in metres and a normal")
            })?;
            Ok((Vec3::new(x, y, z), weight, Vec3::from(normal)))
        };
        let rule = (0..count as usize).map(point).collect::<Result<Vec<_>, FileError>>()?;
        let kind = if class == PLANAR_CLASS { ChannelKind::Grad } else { ChannelKind::Mag };
        if accuracies.get(&(number as u32)).is_none_or(|&earlier| earlier < accuracy) {
            accuracies.insert(number as u32, accuracy);
            coils.insert(number as u32, Coil::from_rule(kind, &rule));
        }
    }
    if coils.is_empty() { Err(unsuitable!("it defines no coil")) } else { Ok(coils) }
}
