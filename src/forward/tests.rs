//! The numeric heads against the sphere's closed form.

use std::collections::HashMap;
use std::sync::Arc;

use nalgebra::{DMatrix, Isometry3};

use super::bem::Bem;
use super::surfaces::ClosedSurface;
use super::volume_currents::{DistanceField, Potentials, VolumeCurrentSolver};
use super::voxels::{Network, Tissue, Volume, VoxelScalp, layered_sphere};
use super::{
    Coil, CoilRule, Confined, FieldFrom, Forward, Gain, LocalSpheres, Region, Rings, Sensors, Sphere,
    spread_over_cap,
};
use crate::geometry::{Mesh, Vec3};
use crate::simd::InstructionSet;

/// An icosahedron whose triangles have been quartered this number of times. They turn either way.
fn ball(radius: f64, splits: usize) -> Mesh {
    let corner = |index: usize| {
        let sign = |bit: usize| if index >> bit & 1 == 0 { 1.0 } else { -1.0 };
        Vec3::ith(index / 4, sign(0)) + Vec3::ith((index / 4 + 1) % 3, sign(1) * (1.0 + 5_f64.sqrt()) / 2.0)
    };
    let mut vertices: Vec<Vec3> = (0..12).map(|index| corner(index).normalize() * radius).collect();
    let is_face = |&[a, b, c]: &[usize; 3]| {
        [(a, b), (b, c), (a, c)]
            .iter()
            .all(|&(from, to)| from < to && (corner(from) - corner(to)).norm() < 2.1)
    };
    let mut triangles: Vec<[usize; 3]> =
        (0..12 * 144).map(|index| [index / 144, index / 12 % 12, index % 12]).filter(is_face).collect();
    for _ in 0..splits {
        let mut middles = HashMap::new();
        let mut middle = |a: usize, b: usize| {
            *middles.entry([a.min(b), a.max(b)]).or_insert_with(|| {
                vertices.push((vertices[a] + vertices[b]).normalize() * radius);
                vertices.len() - 1
            })
        };
        let quarters = triangles.iter().flat_map(|&[a, b, c]| {
            let [x, y, z] = [middle(b, c), middle(c, a), middle(a, b)];
            [[a, z, y], [b, x, z], [c, y, x], [x, y, z]]
        });
        triangles = quarters.collect();
    }
    Mesh { vertices, triangles, frame: None }
}

/// Sensors that are tilted by 45°, since radial ones see no volume currents.
fn tilted() -> Arc<Sensors> {
    let coil = Arc::new(Coil::point());
    Arc::new(
        Rings {
            center: Vec3::zeros(),
            axis: Vec3::z(),
            radius: 0.11,
            rings: 3,
            spacing: 0.5,
            tilt: 45_f64.to_radians(),
            twist: 0.0,
            coil,
        }
        .sensors(),
    )
}

fn solved(region: DistanceField, solver: &dyn VolumeCurrentSolver) -> Forward {
    Forward::new(Arc::new(Confined::new(Arc::new(region), FieldFrom::PrimaryCurrent)), tilted())
        .with_volume_currents(vec![Arc::new(solver.potentials(&tilted()).unwrap())])
}

fn voxel_sphere(mut volume: Volume, factors: [usize; 3], skull: f64) -> Forward {
    volume.tissues = [0.0, 0.33, skull, 0.33]
        .into_iter()
        .zip(0..)
        .map(|(conductivity, index)| Tissue { conductivity, has_sources: index == 3 })
        .collect();
    let region = volume.region();
    let network =
        Network::new(&volume, factors, &region, Arc::new(VoxelScalp::new(volume.clone().into()))).unwrap();
    solved(region, &network)
}

/// The worst error of the field of a tangential dipole, at 30 places at each of these radii.
fn worst_error(forward: &Forward, radii: &[f64]) -> f64 {
    let exact = Forward::new(Arc::new(Sphere { center: Vec3::zeros(), radius: 0.09 }), tilted());
    let places = radii
        .iter()
        .flat_map(|&radius| spread_over_cap(Vec3::z(), 1.2, 30).map(move |direction| direction * radius));
    let errors = places.flat_map(|place| {
        let placed = [(place, exact.visibility.basis(&place))];
        let [found, expected] = [forward, &exact].map(|model| model.lead_field(&placed, CoilRule::Full));
        [0, 1].map(|column| {
            (found.column(column) - expected.column(column)).norm() / expected.column(column).norm()
        })
    });
    errors.fold(0.0, f64::max)
}

const RADII: [f64; 4] = [0.03, 0.05, 0.06, 0.07];

#[test]
fn the_voxel_sphere_is_within_4_percent_of_sarvas_at_6_mm_and_1_5_at_3_mm() {
    for (factors, limit) in [([6; 3], 0.04), ([3; 3], 0.015)] {
        for skull in [0.33, 0.01] {
            let error =
                worst_error(&voxel_sphere(layered_sphere(Vec3::repeat(1e-3)), factors, skull), &RADII);
            assert!(error < limit, "{factors:?}, skull {skull}: {error}");
        }
    }
}

#[test]
fn a_turned_sphere_of_unequal_voxels_is_still_a_sphere() {
    let volume =
        layered_sphere(Vec3::new(1e-3, 1e-3, 1.5e-3)).moved(&Isometry3::rotation(Vec3::new(0.3, -0.5, 1.0)));
    let error = worst_error(&voxel_sphere(volume, [4, 6, 4], 0.01), &RADII);
    assert!(error < 0.04, "{error}");
}

#[test]
fn the_bem_sphere_is_within_1_percent_of_sarvas_and_stays_near_it_at_its_surface() {
    let surface = ClosedSurface::new(&ball(0.078, 4)).unwrap();
    let bem = Bem::new(&surface, &surface.region());
    let forward = solved(surface.region(), &bem);
    // At 8 mm deep the field is the plain sum over the vertices, whose worst error in MNE-Python is 1.2% at 6 mm.
    for (radii, limit) in [(&RADII[..3], 0.01), (&RADII[3..], 0.012), (&[0.0775], 0.06)] {
        let error = worst_error(&forward, radii);
        assert!(error < limit, "{radii:?}: {error}");
    }
}

#[test]
fn local_spheres_on_a_sphere_are_that_sphere() {
    let surface = ClosedSurface::new(&ball(0.078, 3)).unwrap();
    let spheres = LocalSpheres::new(surface.vertices.clone(), 0.08).unwrap();
    let head = Confined::new(Arc::new(surface.region()), FieldFrom::LocalSpheres(spheres));
    assert!(worst_error(&Forward::new(Arc::new(head), tilted()), &RADII) < 1e-9);
}

#[test]
fn the_splines_gradient_is_the_slope_of_its_field_on_every_vector_path() {
    let mut volume =
        layered_sphere(Vec3::new(6e-3, 7e-3, 9e-3)).moved(&Isometry3::rotation(Vec3::new(0.3, -0.5, 1.0)));
    volume.tissues = vec![
        Tissue::default(),
        Tissue::default(),
        Tissue::default(),
        Tissue { conductivity: 1.0, has_sources: true },
    ];
    let scalp = Arc::new(VoxelScalp::new(volume.clone().into()));
    let potentials =
        Network::new(&volume, [1; 3], &volume.region(), scalp).unwrap().potentials(&tilted()).unwrap();
    assert_gradient_is_slope(&potentials, Vec3::new(0.02, -0.03, 0.05));
}

#[test]
fn the_gradient_of_boundary_elements_is_the_slope_of_their_field_at_every_depth() {
    let surface = ClosedSurface::new(&ball(0.078, 3)).unwrap();
    let potentials = Bem::new(&surface, &surface.region()).potentials(&tilted()).unwrap();
    for radius in [0.03, 0.06, 0.07, 0.074, 0.0775] {
        assert_gradient_is_slope(&potentials, Vec3::new(2.0, -3.0, 6.0) * radius / 7.0);
    }
}

#[test]
fn boundary_elements_have_a_fair_field_even_on_a_vertex() {
    let surface = ClosedSurface::new(&ball(0.078, 4)).unwrap();
    let forward = solved(surface.region(), &Bem::new(&surface, &surface.region()));
    let exact = Forward::new(Arc::new(Sphere { center: Vec3::zeros(), radius: 0.09 }), tilted());
    for vertex in surface.vertices.iter().filter(|vertex| vertex.z > 0.04) {
        let placed = [(*vertex, exact.visibility.basis(vertex))];
        let [found, expected] = [&forward, &exact].map(|model| model.lead_field(&placed, CoilRule::Full));
        // The plain sum over the vertices is infinite here.
        assert!((found - &expected).norm() < 0.1 * expected.norm(), "{vertex}");
    }
}

fn assert_gradient_is_slope(potentials: &Potentials, place: Vec3) {
    let evaluate = |set, rule, place: Vec3, slopes: usize| -> [DMatrix<f64>; 2] {
        let mut gain = Gain { field: DMatrix::zeros(37, 1), gradient: DMatrix::zeros(37, slopes) };
        potentials.add_field_with(set, &place, &[Vec3::new(0.6, 0.0, 0.8)], rule, &mut gain, (0, 0));
        [gain.field.clone(), gain.gradient.clone()]
    };
    let field = |at| evaluate(InstructionSet::SCALAR, CoilRule::Full, at, 0)[0].clone();
    for set in InstructionSet::available() {
        let [own, gradient] = evaluate(set, CoilRule::Full, place, 3);
        for (single, double) in evaluate(set, CoilRule::Single, place, 3).iter().zip([&own, &gradient]) {
            assert!((single - double).norm() < 1e-4 * double.norm());
        }
        assert!((&own - field(place)).norm() < 1e-12 * own.norm());
        assert!((&own - &evaluate(set, CoilRule::Full, place, 0)[0]).norm() < 1e-12 * own.norm());
        for axis in 0..3 {
            let step = Vec3::ith(axis, 1e-7);
            assert!(
                ((field(place + step) - field(place - step)) / 2e-7 - gradient.column(axis)).norm()
                    < 1e-6 * gradient.norm()
            );
        }
    }
}

#[test]
fn the_depth_in_a_meshed_ball_is_that_in_the_ball() {
    let region = ClosedSurface::new(&ball(0.078, 4)).unwrap().region();
    for direction in spread_over_cap(Vec3::x(), 3.1, 50) {
        for radius in [0.02, 0.07, 0.078, 0.085] {
            assert!(
                (region.depth(&(direction * radius)) - (0.078 - radius)).abs() < 3e-4,
                "{radius} {}",
                region.depth(&(direction * radius))
            );
        }
        let nearest = region.nearest_inside(direction * 0.3);
        assert!(
            (0.0..1e-9).contains(&region.depth(&nearest))
                && region.outward(&nearest).dot(&nearest.normalize()) > 0.98
        );
    }
}

#[test]
fn a_surface_that_encloses_no_head_is_refused_and_one_inside_out_is_repaired() {
    type Damage = fn(&mut Mesh);
    let faults: [(Damage, &str); 4] = [
        (|mesh| mesh.triangles.truncate(100), "it is not closed"),
        (|mesh| mesh.triangles.push(mesh.triangles[0]), "it is not a manifold"),
        (|mesh| mesh.vertices[0] = Vec3::new(-0.05, -0.08, 0.017), "it intersects itself"),
        (|mesh| mesh.vertices.iter_mut().for_each(|vertex| *vertex /= 10.0), "check its `unit`"),
    ];
    for (damage, message) in faults {
        let mut mesh = ball(0.078, 2);
        damage(&mut mesh);
        assert!(
            ClosedSurface::new(&mesh).err().is_some_and(|cause| cause.to_string().contains(message)),
            "{message}"
        );
    }
    for flipped in [false, true] {
        let mut mesh = ball(0.078, 2);
        mesh.triangles.iter_mut().filter(|_| flipped).for_each(|triangle| triangle.swap(0, 1));
        assert!(ClosedSurface::new(&mesh).unwrap().all_corners().all(|[a, b, c]| a.dot(&b.cross(&c)) > 0.0));
    }
}
