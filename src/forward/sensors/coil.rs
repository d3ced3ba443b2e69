//! Pickup coils as integration rules.

use std::f64::consts::TAU;

use super::channel_kind::ChannelKind;
use crate::geometry::Vec3;

/// A weighted sum of a coil's points that lies this near its normal is off it only by rounding.
const CENTRED: f64 = 1e-9;

/// A coil in its own frame. It reads the weighted sum of the field's z component at its points.
#[derive(Clone, Debug)]
pub(crate) struct Coil {
    pub(crate) kind: ChannelKind,
    /// MNE's type number, if the coil was looked up by one.
    pub(crate) number: Option<u32>,
    pub(crate) points: Vec<(Vec3, f64)>,
    /// The direction along which each point reads. It is None if all read along z.
    pub(crate) normals: Option<Vec<Vec3>>,
}

impl Coil {
    /// A magnetometer that reads the mean over the given points.
    pub(super) fn mean_of(points: impl IntoIterator<Item = Vec3>) -> Self {
        let points: Vec<Vec3> = points.into_iter().collect();
        let weight = 1.0 / points.len() as f64;
        Self {
            normals: None,
            number: None,
            kind: ChannelKind::Mag,
            points: points.into_iter().map(|at| (at, weight)).collect(),
        }
    }

    /// A coil from an integration rule. Each point has its place, its weight, and the normal along which it reads.
    pub(crate) fn from_rule(kind: ChannelKind, rule: &[(Vec3, f64, Vec3)]) -> Self {
        let normals: Vec<Vec3> = rule.iter().map(|(.., normal)| normal.normalize()).collect();
        Self {
            kind,
            number: None,
            points: rule.iter().map(|&(place, weight, _)| (place, weight)).collect(),
            normals: Some(normals).filter(|normals| normals.iter().any(|normal| *normal != Vec3::z())),
        }
    }

    /// An electrode has no points, so it reads nothing of a magnetic field.
    pub(crate) fn electrode() -> Self {
        Self { kind: ChannelKind::Eeg, number: None, points: Vec::new(), normals: None }
    }

    pub(crate) fn point() -> Self {
        Self::mean_of([Vec3::zeros()])
    }

    /// A round loop, by the seven-point rule that is exact to the fifth degree.
    pub(crate) fn disc(diameter: f64) -> Self {
        if diameter == 0.0 {
            return Self::point();
        }
        let radius = diameter / 2.0 * (2.0_f64 / 3.0).sqrt();
        let ring = (0..6).map(|step| {
            let (sin, cos) = (TAU * f64::from(step) / 6.0).sin_cos();
            (Vec3::new(radius * cos, radius * sin, 0.0), 0.125)
        });
        Self {
            normals: None,
            number: None,
            kind: ChannelKind::Mag,
            points: [(Vec3::zeros(), 0.25)].into_iter().chain(ring).collect(),
        }
    }

    /// A box centred on the origin, by the midpoints of equal cells.
    pub(crate) fn cells(size: [f64; 3], counts: [u32; 3]) -> Self {
        let along = |axis: usize| {
            (0..counts[axis])
                .map(move |cell| size[axis] * ((f64::from(cell) + 0.5) / f64::from(counts[axis]) - 0.5))
        };
        Self::mean_of(
            along(0).flat_map(|x| along(1).flat_map(move |y| along(2).map(move |z| Vec3::new(x, y, z)))),
        )
    }

    pub(super) fn shifted(mut self, offset: Vec3) -> Self {
        self.points.iter_mut().for_each(|(at, _)| *at += offset);
        self
    }

    /// This loop, less a copy of it `baseline` farther along the normal.
    pub(crate) fn axial_gradiometer(self, baseline: f64) -> Self {
        self.difference(Vec3::zeros(), Vec3::z() * baseline, 1.0)
    }

    /// The difference of two copies of this loop, `baseline` apart along x, over the baseline.
    pub(crate) fn planar_gradiometer(self, baseline: f64) -> Self {
        let half = Vec3::x() * baseline / 2.0;
        Self { kind: ChannelKind::Grad, ..self.difference(half, -half, baseline.recip()) }
    }

    pub(super) fn difference(self, positive: Vec3, negative: Vec3, gain: f64) -> Self {
        let copy = |offset: Vec3, gain: f64| {
            self.points.iter().map(move |(at, weight)| (at + offset, weight * gain))
        };
        Self { points: copy(positive, gain).chain(copy(negative, -gain)).collect(), ..self }
    }

    /// Each loop as one point at its centre.
    pub(crate) fn coarse(&self) -> Self {
        if self.normals.is_some()
            || self.points.len() <= 2
            || self.points.iter().all(|(_, weight)| *weight == 0.0)
        {
            return self.clone();
        }
        let centre = |sign: f64| {
            let points = self.points.iter().filter(|(_, weight)| weight * sign > 0.0);
            let (lever, weight) =
                points.fold((Vec3::zeros(), 0.0), |sum, (at, weight)| (sum.0 + at * *weight, sum.1 + weight));
            (weight != 0.0).then(|| (lever / weight, weight))
        };
        Self {
            normals: None,
            number: None,
            kind: self.kind,
            points: [1.0, -1.0].into_iter().filter_map(centre).collect(),
        }
    }

    /// Whether turning the coil about its normal changes what it reads at first order.
    pub(crate) fn has_direction(&self) -> bool {
        let lever: Vec3 = self.points.iter().map(|(at, weight)| at * *weight).sum();
        lever.xy().norm() > CENTRED || self.normals.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reading(coil: &Coil, field: impl Fn(&Vec3) -> f64) -> f64 {
        coil.points.iter().map(|(at, weight)| weight * field(at)).sum()
    }

    #[test]
    fn a_disc_integrates_a_quartic_exactly() {
        // Over a disc of radius R, the mean of x² is R²/4 and the mean of x⁴ is R⁴/8.
        let mean = reading(&Coil::disc(4.0), |at| 1.0 + at.x.powi(2) + at.x.powi(4) + at.y.powi(5));
        assert!((mean - (1.0 + 1.0 + 2.0)).abs() < 1e-14);
    }

    #[test]
    fn gradiometers_ignore_a_uniform_field_and_read_its_slope() {
        let field = |at: &Vec3| 5.0 + 3.0 * at.x + 2.0 * at.z;
        assert!((reading(&Coil::disc(0.01).planar_gradiometer(0.02), field) - 3.0).abs() < 1e-12);
        assert!((reading(&Coil::disc(0.01).axial_gradiometer(0.05), field) + 0.1).abs() < 1e-12);
    }
}
