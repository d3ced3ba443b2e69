//! The `prior` parameter: where activity is expected, as from fMRI.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::read_point_weights;
use crate::forward::SourceSpace;
use crate::framework::Build;
use crate::framework::parameters::{FilePath, Length, LengthUnit, Position, Positive};
use crate::geometry::Vec3;
use crate::values::geometry_file::heed;

/// A blob reaches a point where it has more than this share of its height. Beyond that lies only its far tail.
const LEAST_HEIGHT: f64 = 1e-6;

#[derive(Deserialize, JsonSchema)]
pub(super) struct PriorMap {
    /// Gaussian blobs, which are summed to form the prior map.
    #[schemars(length(min = 1))]
    blobs: Option<Vec<Blob>>,
    /// A table with the columns `x`, `y`, `z` and `weight`. Each source point takes the weight of the nearest row
    /// within half the diagonal of a grid cell, or zero if there is no such row.
    path: Option<FilePath>,
    /// The unit of the table's positions. Without it, the table's headings must give one.
    unit: Option<LengthUnit>,
    /// The prior weight where the prior map is zero; at the map's maximum the weight is 1. Because the floor is above
    /// 0, a source that is missing from the map can still be found.
    #[schemars(range(max = 1), extend("exclusiveMinimum" = 0, "default" = 0.1))]
    floor: f64,
}

#[derive(Deserialize, JsonSchema)]
struct Blob {
    /// The position of the blob's centre.
    center: Position,
    /// The blob's width, as a standard deviation.
    sigma: Positive<Length>,
    /// The blob's peak height.
    #[schemars(extend("exclusiveMinimum" = 0, "default" = 1))]
    weight: f64,
}

/// The prior weight of each point of the space. Without a map, all are 1.
pub(super) fn weights(build: &mut Build, prior: Option<&PriorMap>, space: &SourceSpace) -> Option<Vec<f64>> {
    let Some(prior) = prior else { return Some(vec![1.0; space.points.len()]) };
    if prior.blobs.is_none() && prior.path.is_none() {
        return build.refuse("prior", "the prior has no weights", "give it `blobs` or a `path`");
    }
    if prior.floor == 1.0 {
        build.idle(
            &["prior"],
            "with `floor: 1`, which gives all source points the same weight",
            "lower `floor`",
        );
    } else if prior.path.is_none() && prior.blobs.as_ref().is_some_and(|blobs| blobs.len() == 1) {
        build.idle(
            &["prior.blobs.0.weight"],
            "on a single blob, because the prior map is scaled to a maximum of 1",
            "remove it",
        );
    }
    let mut heights = vec![0.0; space.points.len()];
    if let Some(path) = &prior.path {
        let rows = build
            .read("prior.path", path, |bytes| read_point_weights(bytes, prior.unit.map(LengthUnit::unit)))?;
        let rows = heed(build, "prior.path", path, rows);
        let places: Vec<Vec3> = rows.iter().map(|(position, _)| Vec3::from(*position)).collect();
        heights =
            space.nearest_of(&places).into_iter().map(|row| row.map_or(0.0, |row| rows[row].1)).collect();
    } else if prior.unit.is_some() {
        build.warn_if_always("prior.unit", "`unit` has no effect without a `path`".into(), "remove it");
    }
    // Scaled to 1, the far tail of a misplaced blob would pass for a map.
    let mut is_reached = heights.iter().any(|&height| height > 0.0);
    for blob in prior.blobs.iter().flatten() {
        let hill = |position: Vec3| {
            blob.weight * (-0.5 * ((position - blob.center.si()).norm() / blob.sigma.si()).powi(2)).exp()
        };
        is_reached |= space.points.iter().any(|point| hill(point.position) > LEAST_HEIGHT * blob.weight);
        heights.iter_mut().zip(&space.points).for_each(|(height, point)| *height += hill(point.position));
    }
    let highest = heights.iter().copied().fold(0.0, f64::max);
    if !is_reached {
        return build.refuse(
            "prior",
            "the prior map is zero at every source point",
            "check the prior's positions, their unit, and the widths of its blobs",
        );
    }
    Some(heights.iter().map(|height| prior.floor + (1.0 - prior.floor) * height / highest).collect())
}
