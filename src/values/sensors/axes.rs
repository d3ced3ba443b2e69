//! The check that a cap has the head's axes. One that is turned by a quarter still lies near the scalp, so nothing else
//! would show it.

use crate::formats::standard_montage;
use crate::forward::{Montage, Sensors, fit_sphere};
use crate::framework::Build;
use crate::geometry::Vec3;

/// Electrodes whose median angle from the standard places of their names is more than this, in degrees, have other axes.
const LARGEST_TURN: f64 = 35.0;
/// The radii in metres of the spheres that fit a cap. A few electrodes side by side may give any other.
const HEAD_RADII: std::ops::Range<f64> = 0.04..0.14;

/// Refuses electrodes with standard names that lie far from the places of those names, as seen from the head's `center`.
pub(crate) fn check_axes(build: &mut Build, montage: &Montage, center: Vec3, remedy: &str) -> Option<()> {
    let standard = standard_montage("10-05")?;
    let usual = fit_sphere(&standard.positions)?.0.center;
    let angle = |(name, position): (&String, &Vec3)| {
        let name = name.strip_prefix("EEG ").unwrap_or(name);
        let index = standard.names.iter().position(|other| other.eq_ignore_ascii_case(name))?;
        Some((position - center).angle(&(standard.positions[index] - usual)).to_degrees())
    };
    let mut angles: Vec<f64> = montage.names.iter().zip(&montage.positions).filter_map(angle).collect();
    angles.sort_by(f64::total_cmp);
    match angles.get(angles.len() / 2) {
        Some(turn) if 2 * angles.len() > montage.names.len() && *turn > LARGEST_TURN => build.refuse(
            "path",
            format!("the electrodes lie about {turn:.0}° from the standard positions for their names"),
            format!("head coordinates have x to the right, y to the front and z up; {remedy}"),
        ),
        _ => Some(()),
    }
}

/// The same for the electrodes among a FIF file's sensors, as seen from their own centre.
pub(crate) fn check_fif_axes(build: &mut Build, sensors: &Sensors) -> Option<()> {
    let electrodes = sensors.channels.iter().filter(|channel| channel.is_electrode());
    let (names, positions): (_, Vec<Vec3>) = electrodes.map(|one| (one.name.clone(), one.position)).unzip();
    match fit_sphere(&positions).filter(|(sphere, _)| HEAD_RADII.contains(&sphere.radius)) {
        Some((sphere, _)) => {
            let remedy = "give MNE-Python's `set_montage` a montage with fiducials, or take `sensors` from \
                `sensors.electrodes`";
            check_axes(build, &Montage { names, positions, fiducials: None }, sphere.center, remedy)
        }
        None => Some(()),
    }
}
