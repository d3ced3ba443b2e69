//! What every head model offers, so that estimators and bounds need not know which one they have.

use std::ops::Deref;

use nalgebra::{DMatrix, Matrix3xX};

use super::{Scalp, Sensors};
use crate::geometry::{Vec3, tangents};

/// A position this near the surface, in metres, lies on it.
pub(crate) const ON_SURFACE: f64 = 1e-9;
/// A position that is brought inside ends this deep, in metres, so that rounding does not leave it outside.
const JUST_UNDER: f64 = 1e-12;

/// Where sources may lie.
pub(crate) trait Region: Send + Sync {
    /// The centre and radius of a sphere that holds the whole region.
    fn extent(&self) -> (Vec3, f64);

    /// The distance to the surface: positive inside, negative outside.
    fn depth(&self, position: &Vec3) -> f64;

    /// The unit vector along which the depth falls fastest.
    fn outward(&self, position: &Vec3) -> Vec3;

    /// The position itself, or else the nearest one just under the surface.
    fn nearest_inside(&self, position: Vec3) -> Vec3 {
        let depth = self.depth(&position);
        if depth >= 0.0 { position } else { position + self.outward(&position) * (depth - JUST_UNDER) }
    }
}

/// A head: a region, and the physics of the currents in it.
pub(crate) trait Conductor: Region {
    /// An orthonormal basis of the moments that make a magnetic field outside. Estimators ask a `Visibility` instead.
    fn magnetic_moments(&self, position: &Vec3) -> Directions;

    /// Whether no moment at all makes a magnetic field from here.
    fn is_magnetically_silent(&self, position: &Vec3) -> bool;

    /// The coils' lead field, without those volume currents that take a numeric solution.
    fn lead_field(&self, sensors: &Sensors) -> Box<dyn LeadField>;

    /// The electrodes' lead field, if the head has a closed form for it.
    fn potentials(&self, _sensors: &Sensors) -> Option<Box<dyn LeadField>> {
        None
    }

    /// The surface on which electrodes lie, if the head can give their potentials.
    fn scalp(&self) -> Option<&dyn Scalp> {
        None
    }

    /// Whether a coil here would lie in tissue beyond the region.
    fn is_in_outer_tissue(&self, position: &Vec3) -> bool {
        self.scalp().is_some_and(|scalp| scalp.encloses(position))
    }
}

/// The response of one sensor array to a dipole anywhere in one head.
pub(crate) trait LeadField: Send + Sync {
    /// Fills `gain` for unit dipoles at `position` along `directions`, from its column `first` on.
    fn evaluate(&self, position: &Vec3, directions: &[Vec3], rule: CoilRule, gain: &mut Gain, first: usize);
}

/// What the volume currents of a numeric solution add to a run of coils.
pub(crate) trait VolumeCurrents: Send + Sync {
    /// The number of coils in the run.
    fn coils(&self) -> usize;

    /// Adds the field of unit dipoles at `position` along `directions` to `gain`, from the row and the column `first` on.
    fn add_field(
        &self,
        position: &Vec3,
        directions: &[Vec3],
        rule: CoilRule,
        gain: &mut Gain,
        first: (usize, usize),
    );
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CoilRule {
    Full,
    /// The full rule, in single precision where that is faster. It is good to about five digits.
    Single,
    /// This rule may be off by a few percent where that is faster. It is only for finding a place to start from.
    Coarse,
}

/// Up to three unit vectors.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Directions {
    vectors: [Vec3; 3],
    count: usize,
}

impl Directions {
    pub(crate) fn new(directions: &[Vec3]) -> Self {
        let mut vectors = [Vec3::zeros(); 3];
        vectors[..directions.len()].copy_from_slice(directions);
        Self { vectors, count: directions.len() }
    }

    /// Another orthonormal basis of the same space, which begins with the direction in it nearest to `wanted`.
    pub(crate) fn led_by(&self, wanted: &Vec3) -> Self {
        let inside: Vec3 = self.iter().map(|unit| unit * unit.dot(wanted)).sum();
        let Some(first) = inside.try_normalize(0.0) else { return *self };
        match **self {
            [_] => Self::new(&[first]),
            [a, b] => Self::new(&[first, a.cross(&b).cross(&first)]),
            _ => {
                let [second, third] = tangents(&first);
                Self::new(&[first, second, third])
            }
        }
    }

    /// The directions as columns.
    pub(crate) fn matrix(&self) -> Matrix3xX<f64> {
        Matrix3xX::from_columns(self)
    }
}

impl Deref for Directions {
    type Target = [Vec3];

    fn deref(&self) -> &[Vec3] {
        &self.vectors[..self.count]
    }
}

/// Lead field columns, with one row per channel.
#[derive(Clone)]
pub(crate) struct Gain {
    /// What each channel reads for a moment of 1 A·m.
    pub(crate) field: DMatrix<f64>,
    /// Column `3 c + j` is the derivative of the field's column `c` by the dipole's coordinate `j`, at a constant
    /// moment. It has no columns unless it is wanted.
    pub(crate) gradient: DMatrix<f64>,
}
