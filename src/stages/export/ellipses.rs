//! The table of complex moments.

use crate::formats::{Cell, ColumnSpec, Presentation, TableSpec, cells};
use crate::geometry::Vec3;
use crate::signal::Ellipse;

/// An axis up to this share of the major one is rounding error, and has no direction.
const SHORTEST_AXIS: f64 = 1e-9;

pub(super) const ELLIPSES: TableSpec = TableSpec {
    name: "ellipses",
    description: "One row for each dipole and frequency, written for complex data. The moment is major × cos(2πft + phase) − minor × sin(2πft + phase).",
    columns: &[
        ColumnSpec::ESTIMATOR,
        ColumnSpec::REALIZATION,
        ColumnSpec::count("dipole", "The dipole's number, as in the table `dipoles`."),
        ColumnSpec::number("frequency_hz", "The frequency f."),
        ColumnSpec::text(
            "shape",
            "`ellipse`; `circular` if the minor axis is at least 0.98 of the major, in which case the axis directions and the phase are null; or `zero`.",
        ),
        ColumnSpec::number("major_nam", "The semimajor axis."),
        ColumnSpec::number("minor_nam", "The semiminor axis."),
        ColumnSpec::number("phase_deg", "The moment's phase, from −180 to 180."),
        ColumnSpec::number("real_x_nam", "The x component of the moment's real part."),
        ColumnSpec::number("real_y_nam", "The y component of the moment's real part."),
        ColumnSpec::number("real_z_nam", "The z component of the moment's real part."),
        ColumnSpec::number("imaginary_x_nam", "The x component of the moment's imaginary part."),
        ColumnSpec::number("imaginary_y_nam", "The y component of the moment's imaginary part."),
        ColumnSpec::number("imaginary_z_nam", "The z component of the moment's imaginary part."),
        ColumnSpec::number(
            "major_x",
            "The x component of the major axis's direction. Its sign is chosen so that x + 2y + 4z is positive at the dipole's strongest frequency, and so that the axes at the other frequencies point to the same side.",
        ),
        ColumnSpec::number("major_y", "The y component of the major axis's direction."),
        ColumnSpec::number("major_z", "The z component of the major axis's direction."),
        ColumnSpec::number(
            "minor_x",
            "The x component of the minor axis's direction; null if that axis is zero.",
        ),
        ColumnSpec::number("minor_y", "The y component of the minor axis's direction."),
        ColumnSpec::number("minor_z", "The z component of the minor axis's direction."),
    ],
    presentation: Presentation::default,
};

/// The parts of the unit vector along an axis, if the ellipse has that axis.
pub(super) fn direction(ellipse: &Ellipse, axis: Vec3) -> [Cell<'static>; 3] {
    let unit = axis.try_normalize(SHORTEST_AXIS * ellipse.major.norm()).filter(|_| ellipse.has_axis());
    [0, 1, 2].map(|part| unit.map(|unit| unit[part]).into())
}

pub(super) fn phase(ellipse: &Ellipse) -> Cell<'static> {
    ellipse.has_axis().then(|| ellipse.phase.to_degrees()).into()
}

/// An ellipse's cells, from the column `shape` on.
pub(super) fn describe(ellipse: &Ellipse) -> Vec<Cell<'static>> {
    let shape =
        ellipse.ellipticity().map_or("zero", |_| if ellipse.has_axis() { "ellipse" } else { "circular" });
    let sizes = cells![shape, ellipse.major.norm() * 1e9, ellipse.minor.norm() * 1e9, phase(ellipse)];
    let parts = ellipse
        .moment
        .iter()
        .map(|part| part.re)
        .chain(ellipse.moment.iter().map(|part| part.im))
        .map(|part| Cell::from(part * 1e9));
    sizes
        .into_iter()
        .chain(parts)
        .chain(direction(ellipse, ellipse.major))
        .chain(direction(ellipse, ellipse.minor))
        .collect()
}
