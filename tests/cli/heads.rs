//! Heads that are not one sphere.

use crate::project::*;

const SHAPE: &str = "{type: head.bem, path: fine.surf, transform: ball-trans.fif}";
const LABELS: &str = "{type: head.voxels, path: ball.nii.gz, transform: ball-trans.fif,
    tissues: [{name: scalp, label: 1}, {name: skull, label: 2}, {name: brain, label: 3}]}";

/// A source under tilted sensors, in a ball about (0, 10, 40) mm, against Sarvas's field.
fn study(head: &str) -> String {
    format!(
        "version: 1
realizations: 400
stages:
  head: {head}
  sphere: {{type: head.sphere, center: [0, 10 mm, 40 mm], radius: 70 mm}}
  array: {{type: sensors.rings, center: [0, 10 mm, 40 mm], radius: 110 mm, rings: 3, spacing: 20 deg, tilt: 45 deg}}
  source: {{type: sources.dipoles, dipoles: [{{position: [11 mm, 7 mm, 83 mm], orientation: [0, 1, 0], amplitude: 40 nAm}}]}}
  models: {{type: analysis.forward_difference, heads: head, reference: sphere, sensors: array, sources: source}}
"
    )
}

fn difference(head: &str, column: &str) -> f64 {
    numbers(&Project::ran(&study(head)).table("models.difference"), column)[0]
}

#[test]
fn a_ball_has_the_field_of_a_sphere_in_every_model_but_air() {
    let surfaces = "{type: head.voxels, surfaces: [{path: fine.surf, transform: ball-trans.fif}], tissues: [{name: brain, label: 1}]}";
    for head in
        [SHAPE, LABELS, surfaces, &edit(LABELS, &[("tissues", "coarsen: 8 mm, homogeneous: true, tissues")])]
    {
        assert!(difference(head, "relative_error") < 0.04, "{head}");
    }
    // The file has its vertices on the sphere to four digits.
    assert!(difference(&edit(SHAPE, &[("bem", "local_spheres")]), "relative_error") < 1e-4);
    assert!(difference("{type: head.free_space, head: sphere}", "relative_error") > 0.2);
}

#[test]
fn radial_sensors_see_the_same_in_air_as_in_a_sphere() {
    let text = edit(&study("{type: head.free_space, head: sphere}"), &[(", tilt: 45 deg", "")]);
    assert!(numbers(&Project::ran(&text).table("models.difference"), "relative_error")[0] < 1e-12);
}

#[test]
fn in_air_the_field_is_that_of_biot_and_savart() {
    let project = Project::new(
        "version: 1
stages:
  air: {type: head.free_space, radius: 50 mm}
  coil: {type: sensors.file, path: one.csv, coil: 2000}
  source: {type: sources.dipoles, dipoles: [{position: [0, 0, 0], orientation: [1, 0, 0], amplitude: 10 nAm}]}
  out: {type: export.fields, head: air, sensors: coil, sources: source}",
    );
    project.write("one.csv", "name,x_mm,y_mm,z_mm,nx,ny,nz\na,0,100,0,0,0,1\n");
    project.run(&[]);
    assert_near(numbers(&project.table("out.fields"), "value")[0], 1e-7 * 10e-9 / 0.01, 1e-12);
}

#[test]
fn a_fit_in_a_numeric_head_reaches_its_bound_and_the_head_is_solved_once() {
    let fit = "  clean: {type: data.simulate, head: head, sensors: array, sources: source}
  noisy: {type: noise.white, data: clean, std: 5 fT}
  fit: {type: estimator.dipole_fit, data: noisy}
  errors: {type: evaluate.localization, estimates: fit}
  solved: {type: analysis.solver, head: head, sensors: array}\n";
    for head in [SHAPE, LABELS] {
        let project = Project::ran(&(study(head) + fit));
        let (summary, solver) = (project.table("errors.summary"), project.table("solved.solver"));
        // Three standard errors of a deviation from 400 draws.
        assert_near(numbers(&summary, "std_mm")[0], numbers(&summary, "crlb_mm")[0], 0.11);
        assert!(
            numbers(&solver, "residual")[0] < 2e-6
                && numbers(&solver, "median_interpolation_error")[0] < 0.01
        );

        let units = project.cache_entries().len();
        project.write("study.yaml", edit(&(study(head) + fit), &[("5 fT", "6 fT")]));
        project.run(&[]);
        // Seven blocks of fits and of their evaluation, one bound, and the report's scene.
        assert_eq!(project.cache_entries().len() - units, 16);
    }
}

#[test]
fn a_faulty_head_is_refused_with_its_cause() {
    let phantom = "{type: head.voxels, phantom: sphere, voxel_size: 6 mm}";
    for (head, from, to, message) in [
        (LABELS, "{name: skull, label: 2}, ", "", "no tissue has the label 2"),
        (LABELS, "skull", "bone", "`bone` has no default conductivity"),
        (LABELS, "label: 2", "label: 1", "the label 1 is already used"),
        (LABELS, "brain", "csf", "no voxel belongs to a tissue that may contain sources"),
        (LABELS, "tissues", "coarsen: 6 mm, tissues", "cannot be merged into cubes of 6"),
        (LABELS, "ball.nii.gz", "ball.surf", "not a single-file NIfTI-1"),
        (SHAPE, "fine.surf", "ball.npy", "ball.npy"),
        (SHAPE, "fine.surf", "fine.surf, unit: m", "unit"),
        (phantom, "6 mm", "6 cm", "too fine or too coarse"),
        (phantom, "phantom: sphere", "homogeneous: true", "voxels must be given in exactly one way"),
    ] {
        assert_refused(&study(&edit(head, &[(from, to)])), message);
    }
    assert_refused(&edit(&study(LABELS), &[("110 mm", "80 mm")]), "inside");
}

/// A minimum of a smooth cost moves by about as large a share of its error as the weights change, which here is 1% of 7 mm.
#[test]
fn a_multipole_in_boundary_elements_hardly_moves_when_the_channels_weights_hardly_change() {
    let project = Project::ran(
        "version: 1
realizations: 40
sweep: {level: [20 fT, 20.2 fT]}
stages:
  subject: {type: anatomy.subject, template: fsaverage5}
  head: {type: head.bem, anatomy: subject}
  cortex: {type: space.cortex, anatomy: subject, spacing: 10 mm}
  device: {type: sensors.preset, system: neuromag306}
  helmet: {type: sensors.place, sensors: device, anatomy: subject}
  source: {type: sources.random, head: head, space: cortex, amplitude: 20 nAm, samples: 100}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: {mag: $level, grad: 5 fT/cm}}
  fit: {type: estimator.multipole_fit, data: noisy}
  errors: {type: evaluate.localization, estimates: fit}",
    );
    let errors = numbers(&project.table("errors.trials"), "error_mm");
    let (first, second) = errors.split_at(40);
    let moved = first.iter().zip(second).filter(|(a, b)| (*a - *b).abs() > 0.5).count();
    assert!(moved <= 4, "{moved} of 40 fits went to another minimum");
}
