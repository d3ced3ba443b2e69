//! The forward model: a head with sensors around it.

use std::sync::Arc;

use nalgebra::{DMatrix, Matrix3xX};

use super::{CoilRule, Conductor, Directions, Gain, LeadField, Sensors, Visibility, VolumeCurrents};
use crate::geometry::Vec3;
use crate::linalg::{Columns, compact_order};

/// In a numeric head, many dipoles are taken in runs of 8 that lie close together.
const NEIGHBOURS: usize = 8;

/// A head with sensors around it.
pub(crate) struct Forward {
    pub(crate) head: Arc<dyn Conductor>,
    pub(crate) sensors: Arc<Sensors>,
    pub(crate) visibility: Visibility,
    /// The head's lead field. Its rows are the channels, and then the reference channels.
    lead_field: Arc<dyn LeadField>,
    /// What fills the electrodes' rows, in a head that has a closed form for them.
    potentials: Option<Box<dyn LeadField>>,
    /// What the volume currents add to successive runs of the lead field's rows.
    volume_currents: Vec<Arc<dyn VolumeCurrents>>,
}

impl Forward {
    pub(crate) fn new(head: Arc<dyn Conductor>, sensors: Arc<Sensors>) -> Self {
        Self {
            lead_field: head.lead_field(&Sensors::of(sensors.coils())).into(),
            potentials: sensors.has_electrodes().then(|| head.potentials(&sensors)).flatten(),
            visibility: Visibility::new(head.clone(), &sensors),
            head,
            sensors,
            volume_currents: Vec::new(),
        }
    }

    pub(crate) fn with_volume_currents(self, volume_currents: Vec<Arc<dyn VolumeCurrents>>) -> Self {
        Self { volume_currents, ..self }
    }

    /// This model for data that has none of its electrodes left. Only what the coils can see is then visible.
    pub(crate) fn for_coils(&self) -> Self {
        Self {
            head: self.head.clone(),
            sensors: self.sensors.clone(),
            visibility: Visibility::of_coils(self.head.clone()),
            lead_field: self.lead_field.clone(),
            potentials: None,
            volume_currents: self.volume_currents.clone(),
        }
    }

    /// The lead field, with one column for each direction of each dipole, in order.
    pub(crate) fn lead_field(&self, dipoles: &[(Vec3, Directions)], rule: CoilRule) -> DMatrix<f64> {
        self.evaluate(dipoles, rule, false).field
    }

    /// The lead field with its gradient.
    pub(crate) fn gain(&self, dipoles: &[(Vec3, Directions)], rule: CoilRule) -> Gain {
        self.evaluate(dipoles, rule, true)
    }

    fn evaluate(&self, dipoles: &[(Vec3, Directions)], rule: CoilRule, with_gradient: bool) -> Gain {
        let rows = self.sensors.count() + self.sensors.references.len();
        let count = dipoles.iter().map(|(_, directions)| directions.len()).sum();
        let gradient = DMatrix::zeros(rows, if with_gradient { 3 * count } else { 0 });
        let mut gain = Gain { field: DMatrix::zeros(rows, count), gradient };
        let mut first = 0;
        for (position, directions) in dipoles {
            self.lead_field.evaluate(position, directions, rule, &mut gain, first);
            if let Some(potentials) = &self.potentials {
                potentials.evaluate(position, directions, rule, &mut gain, first);
            }
            first += directions.len();
        }
        if !self.volume_currents.is_empty() {
            self.add_volume_currents(dipoles, rule, &mut gain);
        }
        if self.sensors.references.is_empty() {
            gain
        } else {
            Gain { field: self.compensated(&gain.field), gradient: self.compensated(&gain.gradient) }
        }
    }

    fn add_volume_currents(&self, dipoles: &[(Vec3, Directions)], rule: CoilRule, gain: &mut Gain) {
        let ends = dipoles.iter().scan(0, |end, (_, directions)| {
            *end += directions.len();
            Some(*end)
        });
        let firsts: Vec<usize> = [0].into_iter().chain(ends).collect();
        // Neighbours read much the same potentials, which are then still in the processor's cache.
        let places: Vec<Vec3> = dipoles.iter().map(|(position, _)| *position).collect();
        for index in compact_order(&places, NEIGHBOURS) {
            let (position, directions) = &dipoles[index];
            let mut row = 0;
            for run in &self.volume_currents {
                run.add_field(position, directions, rule, gain, (row, firsts[index]));
                row += run.coils();
            }
        }
    }

    fn compensated(&self, at_coils: &DMatrix<f64>) -> DMatrix<f64> {
        let mut compensated = DMatrix::zeros(self.sensors.count(), at_coils.ncols());
        for column in 0..at_coils.ncols() {
            let (uncompensated, references) = at_coils.col(column).split_at(self.sensors.count());
            for ((value, uncompensated), channel) in
                compensated.col_mut(column).iter_mut().zip(uncompensated).zip(&self.sensors.channels)
            {
                *value = uncompensated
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
        let directions = self.visibility.basis(position);
        let coordinates = directions.matrix().transpose() * self.visibility.part(position, moments);
        self.lead_field(&[(*position, directions)], CoilRule::Full) * coordinates
    }
}
