//! Arrays of any number of sensors, evenly spread over a cap.

use std::f64::consts::PI;
use std::sync::Arc;

use nalgebra::Matrix3;

use super::array::{Channel, Sensors};
use super::coil::Coil;
use crate::geometry::{Vec3, tangents};

/// A normal within this angle of the cap's axis, in radians, settles no direction around that axis.
const ON_AXIS: f64 = 1e-9;
/// A cap that needs more directions than this for each of its sites lies on the face or the ears.
const MOST_TRIED: usize = 5;

/// Unit vectors of equal area along a Fibonacci spiral, from the unit vector `axis` down to the angle `coverage`.
pub(crate) fn spread_over_cap(axis: Vec3, coverage: f64, count: usize) -> impl Iterator<Item = Vec3> {
    let [x, y] = tangents(&axis);
    (0..count).map(move |index| {
        let height = 1.0 - (1.0 - coverage.cos()) * (index as f64 + 0.5) / count as f64;
        let (sin, cos) = (index as f64 * PI * (3.0 - 5.0_f64.sqrt())).sin_cos();
        (x * cos + y * sin) * (1.0 - height * height).sqrt() + axis * height
    })
}

/// Why a cap does not get its sites.
pub(crate) enum CapError {
    /// Some direction meets no scalp.
    Uncovered,
    /// Nearly every direction meets the face or an ear.
    Crowded,
}

/// So many sites on a scalp. `exits` gives those of a cap of any number of directions, which is made denser until enough
/// of them are `allowed`.
pub(crate) fn fill_cap<Site>(
    wanted: usize,
    exits: impl Fn(usize) -> Option<Vec<Site>>,
    is_allowed: impl Fn(&Site) -> bool,
) -> Result<Vec<Site>, CapError> {
    let mut tried = wanted;
    while tried <= MOST_TRIED * wanted {
        let mut sites = exits(tried).ok_or(CapError::Uncovered)?;
        sites.retain(&is_allowed);
        if sites.len() >= wanted {
            // The few surplus sites lie at the cap's rim.
            sites.truncate(wanted);
            return Ok(sites);
        }
        tried += wanted - sites.len();
    }
    Err(CapError::Crowded)
}

/// Puts `axes` channels at each site, which is a position with its normal. They point along the normal, away from the
/// cap's axis, and around it.
pub(crate) fn sensors_at(
    sites: impl Iterator<Item = (Vec3, Vec3)>,
    axis: Vec3,
    axes: usize,
    coil: &Arc<Coil>,
) -> Sensors {
    let channels = sites.enumerate().flat_map(|(site, (position, normal))| {
        let around = axis.cross(&normal).try_normalize(ON_AXIS).unwrap_or(tangents(&normal)[1]);
        let frame = [around.cross(&normal), around, normal];
        (0..axes).map(move |turn| {
            let suffix = if axes == 1 { "" } else { ["-Z", "-X", "-Y"][turn] };
            Channel::new(
                format!("S{:03}{suffix}", site + 1),
                position,
                Matrix3::from_columns(&[0, 1, 2].map(|column| frame[(column + turn) % 3])),
                coil.clone(),
            )
        })
    });
    Sensors::of(channels.collect())
}
