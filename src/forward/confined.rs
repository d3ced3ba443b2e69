//! Head models whose sources lie in a region of any shape, which does not itself give the field.

use std::sync::Arc;

use super::primary::PrimaryField;
use super::{Conductor, Directions, FieldTable, LeadField, LocalSpheres, Region, Scalp, Sensors, Sphere};
use crate::geometry::Vec3;

pub(crate) struct Confined {
    pub(crate) region: Arc<dyn Region>,
    pub(crate) field: FieldFrom,
    /// The outer surface of a head that has tissue around the region.
    pub(crate) scalp: Option<Arc<dyn Scalp>>,
}

impl Confined {
    /// A head model with no scalp.
    pub(crate) fn new(region: Arc<dyn Region>, field: FieldFrom) -> Self {
        Self { region, field, scalp: None }
    }
}

pub(crate) enum FieldFrom {
    /// The field is Sarvas's, which depends only on the sphere's centre.
    Sphere(Sphere),
    /// The field is Sarvas's, in another sphere for each sensor.
    LocalSpheres(LocalSpheres),
    /// The field is that of the primary current. BEM and voxel models add that of their volume currents to it.
    PrimaryCurrent,
    Table(Arc<FieldTable>),
}

impl Region for Confined {
    fn extent(&self) -> (Vec3, f64) {
        self.region.extent()
    }

    fn depth(&self, position: &Vec3) -> f64 {
        self.region.depth(position)
    }

    fn outward(&self, position: &Vec3) -> Vec3 {
        self.region.outward(position)
    }

    fn nearest_inside(&self, position: Vec3) -> Vec3 {
        self.region.nearest_inside(position)
    }
}

impl Conductor for Confined {
    fn magnetic_moments(&self, position: &Vec3) -> Directions {
        match &self.field {
            FieldFrom::Sphere(sphere) => sphere.magnetic_moments(position),
            FieldFrom::LocalSpheres(_) | FieldFrom::PrimaryCurrent => {
                Directions::new(&[Vec3::x(), Vec3::y(), Vec3::z()])
            }
            FieldFrom::Table(table) => table.directions_at(position),
        }
    }

    fn is_magnetically_silent(&self, position: &Vec3) -> bool {
        matches!(&self.field, FieldFrom::Sphere(sphere) if sphere.is_magnetically_silent(position))
    }

    fn lead_field(&self, sensors: &Sensors) -> Box<dyn LeadField> {
        match &self.field {
            FieldFrom::Sphere(sphere) => sphere.lead_field(sensors),
            FieldFrom::LocalSpheres(spheres) => spheres.lead_field(sensors),
            FieldFrom::PrimaryCurrent => Box::new(PrimaryField::new(sensors)),
            FieldFrom::Table(table) => table.lead_field(sensors),
        }
    }

    fn scalp(&self) -> Option<&dyn Scalp> {
        self.scalp.as_deref()
    }
}
