//! What every head model offers, so that estimators and bounds need not know which one they have.

use std::ops::Deref;
use std::sync::Arc;

use nalgebra::{DMatrix, Matrix3xX};

use super::{Potentials, Sensors, Vec3, tangents};
use crate::simd::Columns;

/// A position this near the surface, in metres, lies on it.
pub(crate) const ON_SURFACE: f64 = 1e-9;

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
        if depth >= 0.0 { position } else { position + self.outward(&position) * (depth - 1e-12) }
    }
}

/// A head: a region, and the physics of the currents in it.
pub(crate) trait Conductor: Region {
    /// An orthonormal basis of the moments that make a field outside.
    fn visible(&self, position: &Vec3) -> Directions;

    /// Whether no moment at all makes a field from here.
    fn is_silent(&self, position: &Vec3) -> bool;

    /// Without those return currents that take a numeric solution.
    fn lead_field(&self, sensors: &Sensors) -> Box<dyn LeadField>;

    /// Whether a coil here would lie in tissue beyond the region.
    fn is_in_outer_tissue(&self, _position: &Vec3) -> bool {
        false
    }

    /// How many directions [`Self::visible`] has.
    fn directions(&self) -> usize {
        self.visible(&self.extent().0).len()
    }

    /// The part of `moments` that makes a field outside. What is left of a silent moment is rounding error, and
    /// is set to zero so that nobody localizes it.
    fn visible_part(&self, position: &Vec3, moments: &Matrix3xX<f64>) -> Matrix3xX<f64> {
        let projector: nalgebra::Matrix3<f64> =
            self.visible(position).iter().map(|unit| unit * unit.transpose()).sum();
        let visible = projector * moments;
        if visible.norm() > 1e-12 * moments.norm() && !self.is_silent(position) {
            visible
        } else {
            visible * 0.0
        }
    }
}

/// The response of one sensor array to a dipole anywhere in one head.
pub(crate) trait LeadField: Send + Sync {
    /// Fills `gain` for unit dipoles at `position` along `directions`, from its column `first` on.
    fn evaluate(&self, position: &Vec3, directions: &[Vec3], rule: CoilRule, gain: &mut Gain, first: usize);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CoilRule {
    Full,
    /// May be off by a few percent where that is faster. Only for finding a place to start from.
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
pub(crate) struct Gain {
    /// Per A·m of moment.
    pub(crate) field: Columns,
    /// Column `3 c + j` is the derivative of the field's column `c` by the dipole's coordinate `j`, at a constant
    /// moment. It has no columns unless it is wanted.
    pub(crate) gradient: Columns,
}

/// A head with sensors around it.
pub(crate) struct Forward {
    pub(crate) head: Arc<dyn Conductor>,
    pub(crate) sensors: Arc<Sensors>,
    /// Of the channels, and then the reference channels.
    lead_field: Box<dyn LeadField>,
    /// For successive runs of those, what the return currents add.
    returns: Vec<Arc<Potentials>>,
}

impl Forward {
    pub(crate) fn new(head: Arc<dyn Conductor>, sensors: Arc<Sensors>) -> Self {
        Self {
            lead_field: head.lead_field(&Sensors::of(sensors.coils())),
            head,
            sensors,
            returns: Vec::new(),
        }
    }

    pub(crate) fn with_returns(self, returns: Vec<Arc<Potentials>>) -> Self {
        Self { returns, ..self }
    }

    /// One column for each direction of each dipole, in order.
    pub(crate) fn lead_field(&self, dipoles: &[(Vec3, Directions)], rule: CoilRule) -> Columns {
        self.evaluate(dipoles, rule, false).field
    }

    /// The lead field with its gradient.
    pub(crate) fn gain(&self, dipoles: &[(Vec3, Directions)], rule: CoilRule) -> Gain {
        self.evaluate(dipoles, rule, true)
    }

    fn evaluate(&self, dipoles: &[(Vec3, Directions)], rule: CoilRule, with_gradient: bool) -> Gain {
        let (rows, count) = (
            self.sensors.count() + self.sensors.references.len(),
            dipoles.iter().map(|(_, directions)| directions.len()).sum(),
        );
        let gradient = Columns::zeros(rows, if with_gradient { 3 * count } else { 0 });
        let mut gain = Gain { field: Columns::zeros(rows, count), gradient };
        let mut first = 0;
        for (position, directions) in dipoles {
            self.lead_field.evaluate(position, directions, rule, &mut gain, first);
            let mut row = 0;
            for potentials in &self.returns {
                potentials.add_field(position, directions, &mut gain, (row, first));
                row += potentials.coils();
            }
            first += directions.len();
        }
        if self.sensors.references.is_empty() {
            gain
        } else {
            Gain { field: self.compensated(&gain.field), gradient: self.compensated(&gain.gradient) }
        }
    }

    fn compensated(&self, at_coils: &Columns) -> Columns {
        let mut compensated = Columns::zeros(self.sensors.count(), at_coils.count());
        for column in 0..at_coils.count() {
            let (own, references) = at_coils.column(column).split_at(self.sensors.count());
            for ((value, own), channel) in
                compensated.column_mut(column).iter_mut().zip(own).zip(&self.sensors.channels)
            {
                *value = own
                    - channel
                        .compensation
                        .iter()
                        .map(|(reference, weight)| weight * references[*reference])
                        .sum::<f64>();
            }
        }
        compensated
    }

    /// What the channels read, for each column of `moments`.
    pub(crate) fn field(&self, position: &Vec3, moments: &Matrix3xX<f64>) -> DMatrix<f64> {
        let directions = self.head.visible(position);
        let coordinates = directions.matrix().transpose() * self.head.visible_part(position, moments);
        self.lead_field(&[(*position, directions)], CoilRule::Full).to_matrix() * coordinates
    }
}
