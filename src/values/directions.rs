//! The directions that a source takes in turn at a point without an orientation.

use std::f64::consts::PI;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::forward::{Visibility, spread_over_cap};
use crate::geometry::{Vec3, tangents};

/// The number of directions along the surface: one every 10° of a half turn.
const ALONG_SURFACE: usize = 18;
/// The number of directions over a hemisphere, which puts them about 18° apart.
const IN_SPACE: usize = 60;

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(description = "")]
pub(crate) enum Directions {
    /// 18 directions tangential to the surface of the head model.
    Tangential,
    /// The direction normal to the surface of the head model.
    Radial,
    /// 60 directions, spread evenly over a hemisphere.
    All,
}

impl Directions {
    /// Those along the surface for coils alone, and all with electrodes.
    pub(crate) fn usual(visibility: &Visibility) -> Self {
        if visibility.is_magnetic() { Self::Tangential } else { Self::All }
    }

    pub(crate) fn at(self, outward: Vec3) -> Vec<Vec3> {
        self.thinned(outward, 1)
    }

    /// Directions that are as evenly spread, but fewer by this factor.
    pub(crate) fn thinned(self, outward: Vec3, factor: usize) -> Vec<Vec3> {
        let [first, second] = tangents(&outward);
        let count = ALONG_SURFACE / factor;
        let turned = |step: usize| {
            let (sine, cosine) = (PI * step as f64 / count as f64).sin_cos();
            first * cosine + second * sine
        };
        match self {
            Self::Tangential => (0..count).map(turned).collect(),
            Self::Radial => vec![outward],
            Self::All => spread_over_cap(outward, PI / 2.0, IN_SPACE / factor).collect(),
        }
    }
}
