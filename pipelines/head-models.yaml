# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# The fields of one head modelled as air, as a homogeneous conductor, and with five tissues (Li and Gandhi, Figure 2).
# The paper's head model is not public, so this one is synthetic.
version: 1
name: head-models

sweep:
  # The thin layers of skull and CSF need fine voxels; the last value gives the result, and the others show convergence.
  # The homogeneous models do not need them: from 4 to 3 mm, their fields change by 0.1%.
  voxel: [6 mm, 3 mm, 2 mm]

stages:
  heterogeneous: {type: head.voxels, phantom: head, voxel_size: $voxel}
  homogeneous: {type: head.voxels, phantom: head, voxel_size: 4 mm, homogeneous: true}
  # Only the inside of the skull conducts here, as in a single-compartment BEM model.
  inside_skull: {type: head.voxels, phantom: head, voxel_size: 4 mm, homogeneous: true,
                 tissues: [{name: scalp, conductivity: 0}, {name: skull, conductivity: 0}]}
  air: {type: head.free_space, head: heterogeneous}
  sphere: {type: head.sphere, center: [0, -3 mm, 12 mm], radius: 75 mm}

  # Two arrays of 37 axial gradiometers, 18 mm from the scalp on each side.
  left: {type: sensors.rings, center: [18 mm, 0, 12 mm], axis: [-1, 0, 0], radius: 120 mm, rings: 3, spacing: 22 mm, coil: 4002}
  right: {type: sensors.rings, center: [-18 mm, 0, 12 mm], axis: [1, 0, 0], radius: 120 mm, rings: 3, spacing: 22 mm, coil: 4002}
  array: {type: sensors.join, sensors: [left, right]}

  sources:
    type: sources.dipoles
    dipoles:
      - {name: shallow, position: [-54 mm, -12 mm, 0], orientation: [0, 3, 4], amplitude: 10 nAm}
      - {name: deep, position: [-36 mm, -6 mm, 0], orientation: [0, 4, -3], amplitude: 10 nAm}
      - {name: high, position: [48 mm, 12 mm, 24 mm], orientation: [0, 4, 3], amplitude: 10 nAm}

  models: {type: analysis.forward_difference, heads: [air, sphere, homogeneous, inside_skull], reference: heterogeneous, sensors: array, sources: sources}
  solved: {type: analysis.solver, head: heterogeneous, sensors: array}
  in_air: {type: export.fields, head: air, sensors: array, sources: sources}
  in_one_tissue: {type: export.fields, head: homogeneous, sensors: array, sources: sources}
  in_five_tissues: {type: export.fields, head: heterogeneous, sensors: array, sources: sources}
