//! Seats a head in a helmet as an operator does: centred from side to side, and as far up and back as it goes.

use crate::geometry::mesh::normals;
use crate::geometry::{Mesh, PlaceTree, Vec3, bounds};

/// The helmet is tried at every step of this length along y, in metres.
const STEP: f64 = 1e-3;
/// It is tried up to 50 steps before and behind the middle of the head.
const MOST_STEPS: i32 = 50;
/// The helmet rests on the head once the clearance is within this of the gap, in metres.
const RESTING: f64 = 1e-5;
/// Sliding along the side of the head takes many short moves, so they are limited.
const MOST_MOVES: usize = 200;
/// A helmet whose top stays this much farther from the scalp than the gap, in metres, is stuck on its rim.
const MOST_HEADROOM: f64 = 0.025;
/// In head coordinates, the ears and the nose end below this height, in metres.
const ABOVE_EARS: f64 = 0.03;

/// The shift that brings a helmet with coils at these places down on the scalp, until the nearest is `gap` from it. Both
/// are upright: x to the right, y to the front and z up. Returns None if the head does not fit in.
pub(crate) fn seat(coils: &[Vec3], scalp: &Mesh, gap: f64) -> Option<Vec3> {
    let tree = PlaceTree::new(scalp.vertices.iter().copied());
    let normals = normals(scalp);
    let clearance = |coil: Vec3| {
        let nearest = tree.nearest(coil).unwrap_or_default();
        let offset = coil - scalp.vertices[nearest];
        offset.norm().copysign(offset.dot(&normals[nearest]))
    };
    // Only the part above the ears tells the middle of a head that may come with a nose and shoulders.
    let (head_low, head_high) = bounds(scalp.vertices.iter().copied().filter(|vertex| vertex.z > ABOVE_EARS));
    let (helmet_low, helmet_high) = bounds(coils.iter().copied());
    let middle = (head_low + head_high - helmet_low - helmet_high) / 2.0;
    let lowered = |step: i32| {
        let mut shift =
            Vec3::new(middle.x, middle.y + STEP * f64::from(step), head_high.z - helmet_low.z + gap);
        // No coil can come nearer to the scalp than the helmet moves.
        for _ in 0..MOST_MOVES {
            let room = coils.iter().map(|coil| clearance(coil + shift)).fold(f64::INFINITY, f64::min) - gap;
            if room < RESTING || helmet_high.z + shift.z < head_high.z {
                break;
            }
            shift.z -= room;
        }
        shift
    };
    let is_seated =
        |shift: &Vec3| (0.0..gap + MOST_HEADROOM).contains(&(helmet_high.z + shift.z - head_high.z));
    // The head goes up and back as the helmet goes down and forward.
    let seats = (-MOST_STEPS..=MOST_STEPS).map(lowered).filter(is_seated);
    seats.max_by(|a, b| (a.y - a.z).total_cmp(&(b.y - b.z)))
}
