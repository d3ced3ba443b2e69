//! The two hemispheres as seen from the side and from the middle: which part of which triangle each pixel shows.

use crate::formats::DrawnSurface;
use crate::geometry::mesh::normals;
use crate::geometry::{Hemisphere, Mesh, Vec3, bounds};
use crate::report::plot::{FINENESS, Picture, WIDTH};

/// The room for the words above the views, and the room around each view, in the page's pixels.
const HEADING: f64 = 14.0;
const MARGIN: f64 = 4.0;
/// The brightness of a surface that is seen edge on. One that faces the viewer has 1.
const GRAZING: f64 = 0.66;
/// The brightness of a sulcus, as a share of that of a gyrus.
const SULCUS: f64 = 0.8;

/// What one pixel shows.
#[derive(Clone, Copy)]
struct Seen {
    /// The index of the surface among the two.
    side: u8,
    corners: [u32; 3],
    /// The corners' weights at the pixel, which add up to 1.
    weights: [f32; 3],
    /// The distance toward the viewer.
    nearness: f32,
    brightness: f32,
}

pub(super) struct BrainViews {
    size: [usize; 2],
    pixels: Vec<Option<Seen>>,
}

impl BrainViews {
    /// The left hemisphere is on the left and the right one on the right, with the lateral views above the medial ones.
    pub(super) fn new(surfaces: &[&DrawnSurface]) -> Self {
        let mesh = |surface: &&DrawnSurface| Mesh {
            vertices: surface.places.iter().map(|place| place.map(f64::from).into()).collect(),
            triangles: surface.triangles.clone(),
            frame: None,
        };
        let meshes: Vec<Mesh> = surfaces.iter().map(mesh).collect();
        let boxes: Vec<(Vec3, Vec3)> =
            meshes.iter().map(|mesh| bounds(mesh.vertices.iter().copied())).collect();
        let span = boxes.iter().fold(Vec3::repeat(1.0), |span, (low, high)| span.sup(&(high - low)));
        let fine = FINENESS as f64;
        let scale = fine * (WIDTH / 2.0 - 2.0 * MARGIN) / span.y.max(span.z);
        let row = (span.z * scale / fine + 2.0 * MARGIN).ceil();
        let size = [WIDTH, HEADING + 2.0 * row].map(|length| length as usize * FINENESS);
        let mut views = Self { size, pixels: vec![None; size[0] * size[1]] };
        for (side, (mesh, (low, high))) in meshes.iter().zip(boxes).enumerate() {
            let outward = if surfaces[side].hemisphere == Hemisphere::Left { -1.0 } else { 1.0 };
            let normals = normals(mesh);
            for (toward_viewer, rows_down) in [(outward, 0.5), (-outward, 1.5)] {
                let middle = [WIDTH * (0.5 + outward / 4.0), HEADING + rows_down * row];
                // A viewer on the right, looking along −x, has the front of the head on their right.
                let project = |place: &Vec3| {
                    let centred = (place - (low + high) / 2.0) * scale;
                    Vec3::new(
                        fine * middle[0] + toward_viewer * centred.y,
                        fine * middle[1] - centred.z,
                        toward_viewer * centred.x,
                    )
                };
                let places: Vec<Vec3> = mesh.vertices.iter().map(project).collect();
                let facing: Vec<f64> = normals.iter().map(|normal| normal.x.abs()).collect();
                mesh.triangles.iter().for_each(|&corners| {
                    views.fill(side, corners, &places, &facing, &surfaces[side].sulcal_depths)
                });
            }
        }
        views
    }

    /// Draws a triangle wherever it is nearer than what the pixels show. `places` are the vertices' pixels with their
    /// nearness, and `facing` says how squarely each faces the viewer.
    fn fill(
        &mut self,
        side: usize,
        corners: [usize; 3],
        places: &[Vec3],
        facing: &[f64],
        sulcal_depths: &[i32],
    ) {
        let [a, b, c] = corners.map(|corner| places[corner]);
        let (low, high) = bounds([a, b, c]);
        let along = |axis: usize| low[axis].ceil() as usize..(high[axis] as usize + 1).min(self.size[axis]);
        let (columns, rows) = (along(0), along(1));
        let of_corners = |of: &dyn Fn(usize) -> f64| Vec3::from(corners.map(of));
        let depths = of_corners(&|corner| sulcal_depths.get(corner).map_or(0.0, |&depth| depth.into()));
        let facing = of_corners(&|corner| facing[corner]);
        for (x, y) in rows.flat_map(|y| columns.clone().map(move |x| (x, y))) {
            let (across, down) = (x as f64, y as f64);
            let area =
                |from: Vec3, to: Vec3| (from.x - across) * (to.y - down) - (from.y - down) * (to.x - across);
            let areas = Vec3::new(area(b, c), area(c, a), area(a, b));
            let weights = areas / areas.sum();
            if !weights.iter().all(|&weight| weight >= 0.0) {
                continue;
            }
            let nearness = weights.dot(&Vec3::new(a.z, b.z, c.z)) as f32;
            let pixel = &mut self.pixels[y * self.size[0] + x];
            if pixel.is_none_or(|seen| seen.nearness < nearness) {
                let light = GRAZING + (1.0 - GRAZING) * weights.dot(&facing).sqrt();
                *pixel = Some(Seen {
                    side: side as u8,
                    corners: corners.map(|corner| corner as u32),
                    weights: weights.cast().into(),
                    nearness,
                    brightness: if weights.dot(&depths) > 0.0 { SULCUS * light } else { light } as f32,
                });
            }
        }
    }

    /// The picture of the `values` at the vertices of each surface. `level_of` gives a value's colour, or None for grey.
    pub(super) fn picture(
        &self,
        values: &[Vec<Option<f64>>],
        level_of: impl Fn(f64) -> Option<usize>,
    ) -> Picture {
        let labels =
            vec![("left", [WIDTH / 4.0, HEADING / 2.0]), ("right", [3.0 * WIDTH / 4.0, HEADING / 2.0])];
        let mut picture = Picture::new(self.size, labels);
        for (pixel, seen) in
            self.pixels.iter().enumerate().filter_map(|(pixel, seen)| Some((pixel, seen.as_ref()?)))
        {
            let known = seen.corners.iter().zip(seen.weights).filter_map(|(&corner, weight)| {
                Some((values[usize::from(seen.side)][corner as usize]?, f64::from(weight)))
            });
            let (sum, weight) =
                known.fold((0.0, 0.0), |sum, (value, weight)| (sum.0 + value * weight, sum.1 + weight));
            picture.paint(
                pixel,
                (weight >= 0.5).then(|| level_of(sum / weight)).flatten(),
                seen.brightness.into(),
            );
        }
        picture
    }
}
