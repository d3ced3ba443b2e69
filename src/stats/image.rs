//! Measures of how a map lies against the true activity.

use super::extent::auc;
use super::transport::earth_movers_distance;
use super::{TrueActivity, TruePart};
use crate::geometry::Vec3;

#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct ImageScore {
    /// The root mean square distance from the nearest true activity, weighted by the map's square.
    pub(crate) dispersion: f64,
    /// The least mean distance over which the map's mass must move to become the true activity's.
    pub(crate) earth_movers: f64,
    /// The chance that a truly active point has a higher value than an inactive one. It is None if all points are active, or none is.
    pub(crate) auc: Option<f64>,
}

impl ImageScore {
    /// Scores a map against the small dipoles of the `truth`. Returns None if the map or the truth is zero.
    pub(crate) fn new(
        points: &[Vec3],
        values: &[f64],
        truth: &[TruePart],
        activity: &TrueActivity,
    ) -> Option<Self> {
        let places: Vec<Vec3> = truth.iter().map(|part| part.position).collect();
        let dispersion = dispersion(points, values, &places)?;
        let masses: Vec<(Vec3, f64)> =
            points.iter().copied().zip(values.iter().copied()).filter(|(_, value)| *value > 0.0).collect();
        let inactive = (0..points.len()).filter(|point| !activity.active.contains_key(point));
        Some(Self {
            dispersion,
            earth_movers: earth_movers_distance(&masses, &activity.masses),
            auc: auc(values, activity, inactive.map(|point| values[point]).collect()),
        })
    }
}

/// Computes [`ImageScore::dispersion`] alone. Returns None if the map is zero or there is no truth.
fn dispersion(points: &[Vec3], values: &[f64], truth: &[Vec3]) -> Option<f64> {
    let energy = Some(values.iter().map(|value| value * value).sum::<f64>())
        .filter(|&energy| energy > 0.0 && !truth.is_empty())?;
    let nearest =
        |point: &Vec3| truth.iter().map(|place| (place - point).norm_squared()).fold(f64::INFINITY, f64::min);
    Some(
        (points
            .iter()
            .zip(values)
            .filter(|(_, value)| **value > 0.0)
            .map(|(point, value)| nearest(point) * value * value)
            .sum::<f64>()
            / energy)
            .sqrt(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_map_on_a_line_has_the_measures_worked_by_hand() {
        let points = [0.0, 1.0, 2.0, 3.0, 4.0].map(|x| Vec3::x() * x);
        let truth = [0, 2].map(|point| TruePart { position: points[point], strength: 5.0, area: 0.0 });
        let masses = truth.map(|part| (part.position, part.strength)).into();
        let activity = TrueActivity { active: [(0, 1.0), (2, 1.0)].into(), outside: 0.0, masses };
        let score = ImageScore::new(&points, &[2.0, 1.0, 1.0, 0.0, 0.0], &truth, &activity).unwrap();
        // A quarter of the mass moves by 1. Of the six pairs one is a tie, and the others are won.
        assert!(
            (score.dispersion - (1.0_f64 / 6.0).sqrt()).abs() < 1e-15
                && (score.earth_movers - 0.25).abs() < 1e-12
        );
        assert_eq!(score.auc, Some(5.5 / 6.0));
    }
}
