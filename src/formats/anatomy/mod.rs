//! A subject's geometry: surfaces, volumes, labels, points and coordinate transforms, and the template that ships.

mod parcels;
mod point_table;
mod points;
mod surface;
mod template;
mod transform;
mod volume;

pub(crate) use parcels::{read_annotation, read_label, read_vertex_values};
pub(crate) use point_table::read_point_weights;
pub(crate) use points::read_points;
pub(crate) use surface::read_surface;
pub(crate) use template::{template_file, template_files};
pub(crate) use transform::read_transforms;
pub(crate) use volume::read_label_volume;
