//! The solid angle that a surface subtends at some places, shared out among its vertices.
//!
//! With y from a place, z = y·n and a corner's linear function h, ∫ h dΩ = h(zn) Ω − z ∇h·Σ m ∫ dl/|y|, summed over a
//! triangle's edges with their outward normals m (de Munck 1992, IEEE Trans. Biomed. Eng. 39, 986-990).

use pulp::{Simd, WithSimd};

use crate::forward::surfaces::ClosedSurface;
use crate::geometry::Vec3;
use crate::simd::{InstructionSet, Lanes, Lanes3, MAX_LANES};

/// Below this, the series in [`inverse_tangent`] is exact to 10⁻¹³. Most triangles are that far from a place.
const SMALL: f64 = 0.1;

/// What a triangle's integrals need of it.
struct Facet {
    corners: [usize; 3],
    /// The edge opposite each corner, by its index.
    edges: [usize; 3],
    /// The place's depth z below the triangle's plane.
    depth: Affine,
    twice_area: f64,
    /// The linear functions of the first two corners. Those of all three add up to 1.
    shares: [Affine; 2],
    /// For each of those two corners and each edge, the product of the function's gradient with the edge's outward normal.
    leans: [[f64; 3]; 2],
}

/// A function of the place that is a constant plus a product with it.
struct Affine(f64, Vec3);

impl Affine {
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, Lanes3([x, y, z]): Lanes3<S>) -> Lanes<S> {
        let Lanes3([a, b, c]) = Lanes3::splat(simd, &self.1);
        Lanes::splat(simd, self.0).plus(a, x).plus(b, y).plus(c, z)
    }
}

/// Gives `take` the index of each place, and ∫ h dΩ from there for each vertex's h. Inside the surface these add up to 4π.
/// `edges` are the surface's, in order.
pub(super) fn solid_angles(
    surface: &ClosedSurface,
    edges: &[[usize; 2]],
    places: &[Vec3],
    take: &mut dyn FnMut(usize, &[f64]),
) {
    let facet = |(&corners, at): (&[usize; 3], [Vec3; 3])| {
        let area = (at[1] - at[0]).cross(&(at[2] - at[0]));
        let ends = |corner: usize| [(corner + 1) % 3, (corner + 2) % 3];
        let normal = area.normalize();
        let sides = [0, 1, 2].map(ends).map(|[from, to]| at[to] - at[from]);
        let edges = [0, 1, 2]
            .map(|corner| ends(corner).map(|end| corners[end]))
            .map(|[a, b]| edges.partition_point(|edge| *edge < [a.min(b), a.max(b)]));
        let slopes = [0, 1].map(|corner| normal.cross(&sides[corner]) / area.norm());
        let outward = sides.map(|side| side.cross(&normal).normalize());
        Facet {
            corners,
            edges,
            depth: Affine(normal.dot(&at[0]), -normal),
            twice_area: area.norm(),
            shares: [0, 1].map(|corner| Affine(1.0 - slopes[corner].dot(&at[corner]), slopes[corner])),
            leans: slopes.map(|slope| outward.map(|outward| slope.dot(&outward))),
        }
    };
    let facets: Vec<Facet> = surface.triangles.iter().zip(surface.all_corners()).map(facet).collect();
    InstructionSet::active().run(Integrals {
        vertices: &surface.vertices,
        edges,
        facets: &facets,
        places,
        take,
    });
}

/// The kernel that integrates over all triangles. Each lane has one place.
struct Integrals<'a> {
    vertices: &'a [Vec3],
    edges: &'a [[usize; 2]],
    facets: &'a [Facet],
    places: &'a [Vec3],
    take: &'a mut dyn FnMut(usize, &[f64]),
}

#[inline(always)]
fn values<S: Simd>(lanes: Lanes<S>) -> [f64; MAX_LANES] {
    let mut values = [0.0; MAX_LANES];
    lanes.store(&mut values, 0);
    values
}

/// The inverse tangent of rise / run: hyperbolic for a `sign` of 1, and circular for −1. `exact` takes the lanes where
/// that is not small.
#[inline(always)]
fn inverse_tangent<S: Simd>(
    simd: S,
    rise: Lanes<S>,
    run: Lanes<S>,
    sign: f64,
    exact: fn(f64, f64) -> f64,
) -> Lanes<S> {
    let ratio = rise / run;
    let square = ratio * ratio * Lanes::splat(simd, sign);
    let mut sum = Lanes::splat(simd, 1.0 / 11.0);
    for power in [9.0, 7.0, 5.0, 3.0, 1.0] {
        sum = Lanes::splat(simd, 1.0 / power).plus(sum, square);
    }
    if rise.abs().minus(Lanes::splat(simd, SMALL), run).largest() < 0.0 {
        return sum * ratio;
    }
    let rises = values(rise);
    let runs = values(run);
    let mut corrected = values(sum * ratio);
    for lane in (0..S::F64_LANES).filter(|&lane| rises[lane].abs() >= SMALL * runs[lane]) {
        corrected[lane] = exact(rises[lane], runs[lane]);
    }
    Lanes::load(simd, &corrected, 0)
}

impl WithSimd for Integrals<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { vertices, edges, facets, places, take } = self;
        let size = vertices.len();
        let zero = Lanes::splat(simd, 0.0);
        let two = Lanes::splat(simd, 2.0);
        let lengths: Vec<f64> = edges.iter().map(|&[a, b]| (vertices[a] - vertices[b]).norm()).collect();
        let mut distances = vec![zero; size];
        // For each edge: ∫ dl/|y|, and the product of the y of its two ends.
        let mut of_edges = vec![[zero; 2]; edges.len()];
        let half = Lanes::splat(simd, 0.5);
        let mut sums = vec![zero; size];
        let mut angles = vec![0.0; S::F64_LANES * size];
        for first in (0..places.len()).step_by(S::F64_LANES) {
            let in_lanes: [[f64; MAX_LANES]; 3] = [0, 1, 2]
                .map(|axis| std::array::from_fn(|lane| places[(first + lane).min(places.len() - 1)][axis]));
            let in_lanes = Lanes3::load(simd, &in_lanes, 0);
            for (distance, vertex) in distances.iter_mut().zip(vertices) {
                let offset = Lanes3::splat(simd, vertex) - in_lanes;
                *distance = offset.dot(offset).sqrt();
            }
            for ((of_edge, &[a, b]), &length) in of_edges.iter_mut().zip(edges).zip(&lengths) {
                let (a, b, length) = (distances[a], distances[b], Lanes::splat(simd, length));
                let along = two * inverse_tangent(simd, length, a + b, 1.0, |rise, run| (rise / run).atanh());
                *of_edge = [along, half * (a * a).plus(b, b).minus(length, length)];
            }
            sums.fill(zero);
            for facet in facets {
                let [a, b, c] = facet.corners;
                let l = [distances[a], distances[b], distances[c]];
                let [[along_a, bc], [along_b, ca], [along_c, ab]] =
                    [of_edges[facet.edges[0]], of_edges[facet.edges[1]], of_edges[facet.edges[2]]];
                let z = facet.depth.at(simd, in_lanes);
                let product = l[0] * l[1] * l[2];
                let run = product.plus(ab, l[2]).plus(bc, l[0]).plus(ca, l[1]);
                let angle = two
                    * inverse_tangent(simd, z * Lanes::splat(simd, facet.twice_area), run, -1.0, f64::atan2);
                let mut integrals = [angle; 3];
                for (corner, (share, leans)) in facet.shares.iter().zip(facet.leans).enumerate() {
                    let rim = Lanes3::splat(simd, &leans.into()).dot(Lanes3([along_a, along_b, along_c]));
                    integrals[corner] = (angle * share.at(simd, in_lanes)).minus(z, rim);
                    integrals[2] = integrals[2] - integrals[corner];
                }
                for (corner, integral) in facet.corners.into_iter().zip(integrals) {
                    // A triangle with a corner at the place itself has a distance of zero, and adds nothing.
                    sums[corner] = sums[corner] + (zero - product).if_negative(integral, zero);
                }
            }
            for (vertex, &sum) in sums.iter().enumerate() {
                for (lane, value) in values(sum).into_iter().enumerate().take(S::F64_LANES) {
                    angles[lane * size + vertex] = value;
                }
            }
            (first..places.len())
                .zip(angles.chunks_exact(size))
                .for_each(|(place, of_place)| take(place, of_place));
        }
    }
}
