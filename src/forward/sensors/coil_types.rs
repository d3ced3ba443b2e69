//! The coils of commercial systems, under MNE's type numbers.
//!
//! Every type has the accurate rule of MNE-Python's `coil_def.dat` (see NOTICE.md), so that both programs give the
//! same field. That file rounds to four digits, so the common types are built from their dimensions instead.

use super::coil::Coil;
use crate::geometry::Vec3;

const MM: f64 = 1e-3;

impl Coil {
    /// The coil of a common type, or None for any other.
    pub(crate) fn from_dimensions(number: u32) -> Option<Self> {
        let on_chip = Vec3::z() * 0.3 * MM;
        let vectorview = |side: f64| square(side, 4).shifted(on_chip);
        Some(match number {
            2000 => Self::point(),
            3012..=3015 => {
                let (near, far, across) = (5.891 * MM, 10.79 * MM, 6.713 * MM);
                square_of_points((far - near) / 2.0, across).shifted(on_chip).planar_gradiometer(near + far)
            }
            3022 | 3023 => vectorview(25.8),
            3024 => vectorview(21.0),
            3025 => vectorview(28.0),
            4001 => Self::disc(23.0 * MM),
            4002 | 5001 => Self::disc(18.0 * MM).axial_gradiometer(50.0 * MM),
            4003 => square(30.0, 2),
            4004 => square(80.0, 2).axial_gradiometer(135.0 * MM),
            4005 => side_by_side(square(80.0, 2), 135.0),
            5002 => square(16.0, 2),
            5003 => square(34.4, 2).axial_gradiometer(78.6 * MM),
            5004 => side_by_side(square(34.0, 2), 78.6),
            6001 => Self::disc(15.5 * MM).axial_gradiometer(50.0 * MM),
            6002 => Self::disc(15.5 * MM),
            8001 | 8002 => Self::cells([3.0 * MM, 0.7 * MM, 0.7 * MM], [6, 2, 2]),
            8101 => Self::cells([3.0 * MM, 2.0 * MM, 2.0 * MM], [6, 2, 2]),
            8201 => {
                let corners = Self::cells([2.0 * MM; 3], [2; 3]).points.into_iter().map(|(at, _)| at);
                Self::mean_of(corners.chain([Vec3::zeros()]))
            }
            _ => return None,
        })
    }
}

fn square(side_mm: f64, cells: u32) -> Coil {
    Coil::cells([side_mm * MM, side_mm * MM, 0.0], [cells, cells, 1])
}

/// The four points (±x, ±y).
fn square_of_points(x: f64, y: f64) -> Coil {
    Coil::cells([4.0 * x, 4.0 * y, 0.0], [2, 2, 1])
}

/// An off-diagonal reference gradiometer. Unlike a planar one, it reads in tesla.
fn side_by_side(coil: Coil, baseline_mm: f64) -> Coil {
    let half = Vec3::x() * baseline_mm * MM / 2.0;
    coil.difference(half, -half, 1.0)
}
