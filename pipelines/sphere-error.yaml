# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# The localization error from using a spherical head model. The data comes from a synthetic head with five tissues.
version: 1
name: sphere-error
seed: 1
realizations: 200

sweep:
  lobe:
    cases:
      top: {center: [0, 0, 55 mm]}
      side: {center: [52 mm, 0, 10 mm]}
      back: {center: [0, -68 mm, 10 mm]}
      front: {center: [0, 66 mm, 5 mm]}
      low_side: {center: [42 mm, 10 mm, -15 mm]}

labels: {low_side: low side, true_head: True head model, one_compartment: One compartment, one_sphere: Sphere}

stages:
  head: {type: head.voxels, phantom: head, voxel_size: 3 mm}
  inside_skull: {type: head.voxels, phantom: head, voxel_size: 3 mm, homogeneous: true,
                 tissues: [{name: scalp, conductivity: 0}, {name: skull, conductivity: 0}]}
  sphere: {type: head.sphere, center: [0, -3 mm, 8 mm], radius: 92 mm}
  helmet: {type: sensors.helmet, count: 120, center: [0, 0, -5 mm], radius: 122 mm, coil: 5001}

  region: {type: space.box, head: head, center: $center, size: [24 mm, 24 mm, 24 mm], spacing: 3 mm}
  source: {type: sources.random, head: sphere, space: region, amplitude: 50 nAm}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: 3 fT}

  true_head: {type: estimator.dipole_fit, data: noisy}
  one_compartment: {type: estimator.dipole_fit, data: noisy, head: inside_skull}
  one_sphere: {type: estimator.dipole_fit, data: noisy, head: sphere}
  errors: {type: evaluate.localization, estimates: [true_head, one_compartment, one_sphere]}
