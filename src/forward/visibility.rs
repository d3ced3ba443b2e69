//! Which moments a sensor array can see in a head. In a sphere, for one, coils cannot see a radial dipole.

use std::sync::Arc;

use nalgebra::{Matrix3, Matrix3xX};

use super::{Conductor, Directions, Sensors};
use crate::geometry::Vec3;

/// A visible part that is this much shorter than its moment is rounding error.
const ROUNDING: f64 = 1e-12;

#[derive(Clone)]
pub(crate) struct Visibility {
    head: Arc<dyn Conductor>,
    /// Whether all channels read the magnetic field, so that a moment that makes none is lost.
    is_magnetic: bool,
}

impl Visibility {
    pub(crate) fn new(head: Arc<dyn Conductor>, sensors: &Sensors) -> Self {
        Self { head, is_magnetic: sensors.kinds().all(|kind| kind.facts().is_magnetic) }
    }

    /// What any sensors can see in this head, for sources that are drawn before there are sensors.
    pub(crate) fn of_any(head: Arc<dyn Conductor>) -> Self {
        Self { is_magnetic: head.scalp().is_none(), head }
    }

    /// What any array of coils can see.
    pub(crate) fn of_coils(head: Arc<dyn Conductor>) -> Self {
        Self { head, is_magnetic: true }
    }

    pub(crate) fn head(&self) -> &dyn Conductor {
        &*self.head
    }

    /// An orthonormal basis of the moments that the sensors can see at this position.
    pub(crate) fn basis(&self, position: &Vec3) -> Directions {
        match self.is_magnetic {
            true => self.head.magnetic_moments(position),
            false => Directions::new(&[Vec3::x(), Vec3::y(), Vec3::z()]),
        }
    }

    pub(crate) fn is_magnetic(&self) -> bool {
        self.is_magnetic
    }

    /// How many directions each basis has.
    pub(crate) fn directions(&self) -> usize {
        self.basis(&self.head.extent().0).len()
    }

    /// Whether the sensors can see no moment at all at this position.
    pub(crate) fn is_silent(&self, position: &Vec3) -> bool {
        self.is_magnetic && self.head.is_magnetically_silent(position)
    }

    /// The part of `moments` that the sensors can see. What is left of a silent moment is rounding error, and is set
    /// to zero so that nobody localizes it.
    pub(crate) fn part(&self, position: &Vec3, moments: &Matrix3xX<f64>) -> Matrix3xX<f64> {
        let projector: Matrix3<f64> = self.basis(position).iter().map(|unit| unit * unit.transpose()).sum();
        let visible = projector * moments;
        if visible.norm() > ROUNDING * moments.norm() && !self.is_silent(position) {
            visible
        } else {
            visible * 0.0
        }
    }
}
