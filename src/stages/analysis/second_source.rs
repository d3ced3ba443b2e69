//! The parameter `second` of a bound.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::framework::Build;
use crate::framework::parameters::{Direction, Length, Position, Positive};
use crate::geometry::{Vec3, tangents};
use crate::signal::Whitened;
use crate::stats::variances_beside;
use crate::values::Placement;
use crate::values::directions::Directions;

/// A second source without an orientation takes this many times fewer directions than the first.
const THINNING: usize = 3;
/// A direction makes no field if the part of it that the sensors see is below this.
const UNSEEN: f64 = 1e-9;

#[derive(Deserialize, JsonSchema)]
pub(super) struct SecondChoice {
    /// The second source's position. Give this or `distance`.
    position: Option<Position>,
    /// Its Euclidean distance from the first source. It is placed as far from the head's centre as the first, on each
    /// of four sides in turn, and the bound is the root mean square over the positions that are inside the head.
    distance: Option<Positive<Length>>,
    /// Its orientation. Without it, the bound is the root mean square over 6 tangential orientations, or over 20 in all
    /// directions if there are EEG electrodes. Its amplitude does not affect the bound.
    orientation: Option<Direction>,
    /// The correlation of the two time courses. For a single sample, it is 1.
    #[schemars(range(min = -1, max = 1), extend("default" = 1))]
    correlation: f64,
}

enum Place {
    Fixed(Vec3),
    Apart(f64),
}

pub(super) struct Second {
    place: Place,
    orientation: Option<Vec3>,
    correlation: f64,
}

impl SecondChoice {
    pub(super) fn build(&self, build: &mut Build, placement: &Placement) -> Option<Second> {
        let orientation = self.orientation.map(Direction::unit);
        let visibility = placement.visibility();
        let place = match (self.position.map(Position::si), self.distance) {
            (Some(position), None) if visibility.head().depth(&position) <= 0.0 => build.refuse(
                "second.position",
                "the second source lies outside the head",
                "move it inside",
            )?,
            (Some(position), None) => {
                let seen = |unit: Vec3| (visibility.basis(&position).matrix().transpose() * unit).norm();
                if visibility.is_silent(&position) || orientation.is_some_and(|unit| seen(unit) < UNSEEN) {
                    return build.refuse(
                        "second",
                        "the second source is silent: it produces no field",
                        "change its orientation or position",
                    );
                }
                Place::Fixed(position)
            }
            (None, Some(distance)) => Place::Apart(distance.si()),
            _ => build.refuse(
                "second",
                "the second source needs exactly one position",
                "give `position` or `distance`",
            )?,
        };
        Some(Second { place, orientation, correlation: self.correlation })
    }
}

impl Second {
    /// The places in the head that it takes beside a source at `first`.
    fn places(&self, model: &Whitened, first: Vec3) -> Vec<Vec3> {
        let distance = match self.place {
            Place::Fixed(position) => return vec![position],
            Place::Apart(distance) => distance,
        };
        let center = model.head().extent().0;
        let offset = first - center;
        if distance > 2.0 * offset.norm() {
            return Vec::new();
        }
        let (sine, cosine) = (2.0 * (distance / (2.0 * offset.norm())).asin()).sin_cos();
        let sides = tangents(&offset.normalize()).into_iter().flat_map(|side| [side, -side]);
        let places = sides.map(|side| center + offset * cosine + side * (offset.norm() * sine));
        places.filter(|place| model.head().depth(place) >= 0.0).collect()
    }

    /// The least variance of a source at `position` for each of these moments.
    pub(super) fn variances(&self, model: &Whitened, position: Vec3, moments: &[Vec3]) -> Vec<Option<f64>> {
        let beside = |place: Vec3| {
            let usual =
                || Directions::usual(model.visibility()).thinned(model.head().outward(&place), THINNING);
            let directions = self.orientation.map_or_else(usual, |unit| vec![unit]);
            variances_beside(model, (position, moments), (place, &directions), self.correlation)
        };
        let all: Vec<_> = self.places(model, position).into_iter().map(beside).collect();
        let mean = |moment: usize| {
            all.first()?;
            Some(all.iter().map(|at_place| at_place[moment]).sum::<Option<f64>>()? / all.len() as f64)
        };
        (0..moments.len()).map(mean).collect()
    }
}
