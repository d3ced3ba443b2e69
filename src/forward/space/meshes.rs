//! What a source space knows through the meshes that its points lie on.

use super::source_space::SourceSpace;
use crate::geometry::mesh::areas;
use crate::geometry::{Hemisphere, Surface, Vec3, Vertex};

/// The points of a space on one hemisphere, in the rising order of their vertices.
pub(crate) struct OnHemisphere<'a> {
    pub(crate) surface: &'a Surface,
    pub(crate) vertices: Vec<usize>,
    pub(crate) points: Vec<usize>,
}

impl SourceSpace {
    /// Gives the points on a surface their areas. `owners` has for each vertex the vertex whose point stands for it.
    pub(crate) fn set_cells(&mut self, surface: usize, owners: &[Option<usize>]) {
        let mut of_owners = vec![0.0; owners.len()];
        for (number, (owner, area)) in owners.iter().zip(areas(&self.surfaces[surface].mesh)).enumerate() {
            let Some(owner) = *owner else { continue };
            of_owners[owner] += area;
            self.cells.extend((owner != number).then_some((Vertex { surface, number }, owner)));
        }
        for point in &mut self.points {
            point
                .vertex
                .filter(|vertex| vertex.surface == surface)
                .inspect(|vertex| point.area = of_owners[vertex.number]);
        }
    }

    /// For each vertex of a surface, the vertex whose point stands for it.
    pub(crate) fn owners(&self, surface: usize) -> Vec<Option<usize>> {
        let mut owners = vec![None; self.surfaces[surface].mesh.vertices.len()];
        let of_points =
            self.points.iter().filter_map(|point| point.vertex).map(|vertex| (vertex, vertex.number));
        for (vertex, owner) in
            self.cells.iter().copied().chain(of_points).filter(|(vertex, _)| vertex.surface == surface)
        {
            owners[vertex.number] = Some(owner);
        }
        owners
    }

    /// Whether each point is a vertex of a surface, and has its normal.
    pub(crate) fn is_on_surfaces(&self) -> bool {
        self.points.iter().all(|point| point.vertex.is_some() && point.orientation.is_some())
    }

    /// Whether all points lie on the hemispheres of one subject.
    pub(crate) fn is_on_subject(&self) -> bool {
        self.surfaces.iter().all(|surface| surface.cortex.is_some()) && self.by_hemisphere().is_some()
    }

    /// The points on the left and on the right hemisphere. Returns None unless those two surfaces hold all points.
    pub(crate) fn by_hemisphere(&self) -> Option<[OnHemisphere<'_>; 2]> {
        let side = |hemisphere: Hemisphere| {
            let index = self.surfaces.iter().position(|surface| surface.hemisphere == Some(hemisphere))?;
            let numbered =
                self.points.iter().zip(0..).filter_map(|(point, place)| Some((point.vertex?, place)));
            let mut found: Vec<(Vertex, usize)> =
                numbered.filter(|(vertex, _)| vertex.surface == index).collect();
            found.sort_unstable();
            let (vertices, points) = found.into_iter().map(|(vertex, point)| (vertex.number, point)).unzip();
            Some(OnHemisphere { surface: &self.surfaces[index], vertices, points })
        };
        let both = [side(Hemisphere::Left)?, side(Hemisphere::Right)?];
        (self.surfaces.len() == 2 && both[0].points.len() + both[1].points.len() == self.points.len())
            .then_some(both)
    }

    /// The vertex of any surface that is nearest to the position in a straight line, and that distance.
    pub(crate) fn nearest_vertex(&self, position: Vec3) -> Option<(Vertex, f64)> {
        let on_each = self.surfaces.iter().enumerate().filter_map(|(surface, mesh)| {
            mesh.nearest_vertex(position).map(|(number, distance)| (Vertex { surface, number }, distance))
        });
        on_each.min_by(|a, b| a.1.total_cmp(&b.1))
    }
}
