//! The extent that a map gives its sources, and how it lies against the true one.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::TrueActivity;
use crate::geometry::{PlaceTree, Vec3};

/// An inactive point is near if it lies within this distance of an active one, in metres.
const NEAR: f64 = 0.02;
/// The far points are gathered in cubes of this side, in metres, which cut a cortex into about 500 parcels.
const PARCEL: f64 = 0.015;

/// The level from which a map counts as active.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ExtentRule {
    ShareOfPeak(f64),
    /// The level that splits the values into the two classes with the most variance between them (Otsu 1979).
    Otsu,
}

impl ExtentRule {
    /// For each of a map's values, whether it lies in the extent. A value of zero never does.
    pub(crate) fn mark(self, values: &[f64]) -> Vec<bool> {
        let level = match self {
            Self::ShareOfPeak(share) => share * values.iter().copied().fold(0.0, f64::max),
            Self::Otsu => otsu_level(values),
        };
        values.iter().map(|&value| value > 0.0 && value >= level).collect()
    }
}

/// The least value of the upper class.
fn otsu_level(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let total: f64 = sorted.iter().sum();
    let mut below = 0.0;
    let splits = (1..sorted.len()).map(|lower| {
        below += sorted[lower - 1];
        let [low, high] = [lower, sorted.len() - lower].map(|count| count as f64);
        (low * high * ((total - below) / high - below / low).powi(2), sorted[lower])
    });
    splits.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, level)| level)
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct ExtentScore {
    /// The sizes of the map's extent, of the true one and of what they have in common, as sums of the points' weights.
    pub(crate) estimated: f64,
    pub(crate) actual: f64,
    pub(crate) common: f64,
    /// The areas under the ROC curve against the near inactive points, and against the highest value of each far parcel
    /// (after Grova et al. 2006). Each is None if there are no such points.
    pub(crate) near_auc: Option<f64>,
    pub(crate) far_auc: Option<f64>,
}

impl ExtentScore {
    /// `weights` are the sizes of the points' regions.
    pub(crate) fn new(
        points: &[Vec3],
        weights: &[f64],
        values: &[f64],
        truth: &TrueActivity,
        rule: ExtentRule,
    ) -> Self {
        let marks = rule.mark(values);
        let tree = PlaceTree::new(truth.active.keys().map(|&point| points[point]));
        let mut near = Vec::new();
        let mut parcels = BTreeMap::<[i64; 3], f64>::new();
        for point in (0..points.len()).filter(|point| !truth.active.contains_key(point)) {
            if tree.within(points[point], NEAR).next().is_some() {
                near.push(values[point]);
            } else {
                let highest = parcels
                    .entry(points[point].map(|part| (part / PARCEL).floor() as i64).into())
                    .or_default();
                *highest = highest.max(values[point]);
            }
        }
        let total = |sizes: &mut dyn Iterator<Item = f64>| sizes.fold(0.0, |sum, size| sum + size);
        Self {
            estimated: total(
                &mut (0..points.len()).filter(|&point| marks[point]).map(|point| weights[point]),
            ),
            actual: truth.size(),
            common: total(
                &mut truth.active.iter().filter(|(point, _)| marks[**point]).map(|(_, size)| *size),
            ),
            near_auc: auc(values, truth, near),
            far_auc: auc(values, truth, parcels.into_values().collect()),
        }
    }

    /// Dice's coefficient: twice the common part over the sum of both extents.
    pub(crate) fn overlap(&self) -> f64 {
        2.0 * self.common / (self.estimated + self.actual)
    }

    pub(crate) fn balanced_auc(&self) -> Option<f64> {
        Some((self.near_auc? + self.far_auc?) / 2.0)
    }
}

/// The chance that the map is higher at a truly active place than at an inactive point, where a tie counts half. Outside its
/// space a map is lower than anywhere inside. Returns None if there is no inactive point, or no active one.
pub(super) fn auc(values: &[f64], truth: &TrueActivity, mut inactive: Vec<f64>) -> Option<f64> {
    inactive.sort_by(f64::total_cmp);
    let halves = |value: f64| {
        inactive.partition_point(|&other| other < value) + inactive.partition_point(|&other| other <= value)
    };
    let wins: f64 = truth.active.iter().map(|(&point, size)| size * halves(values[point]) as f64).sum();
    (!inactive.is_empty() && !truth.active.is_empty())
        .then(|| wins / (2.0 * truth.size() * inactive.len() as f64))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_map_on_a_line_has_the_overlap_and_the_areas_worked_by_hand() {
        // Two active points, two near ones, and two far parcels, of which the first has two points.
        let points = [0.0, 5.0, 10.0, 20.0, 61.0, 62.0, 100.0].map(|x| Vec3::x() * x * 1e-3);
        let values = [1.0, 0.4, 0.6, 0.1, 0.0, 0.4, 0.2];
        let weights = [1.0, 2.0, 3.0, 1.0, 1.0, 1.0, 1.0];
        let score = |outside: f64| {
            let truth = TrueActivity { active: [(0, 1.0), (1, 1.0)].into(), outside, masses: Vec::new() };
            let score = ExtentScore::new(&points, &weights, &values, &truth, ExtentRule::ShareOfPeak(0.5));
            ([score.estimated, score.actual, score.common], score.near_auc, score.far_auc)
        };
        // Half of the second point is active.
        assert_eq!(score(0.0), ([4.0, 2.0, 1.0], Some(3.0 / 4.0), Some(3.5 / 4.0)));
        assert_eq!(score(2.0), ([4.0, 4.0, 1.0], Some(3.0 / 8.0), Some(3.5 / 8.0)));
    }

    #[test]
    fn otsus_level_parts_two_clusters_that_half_the_peak_would_not() {
        let values = [0.0, 0.01, 0.02, 0.03, 0.45, 0.48, 0.5, 0.52, 1.0, 0.02];
        assert_eq!(ExtentRule::Otsu.mark(&values), values.map(|value| value > 0.1));
    }
}
