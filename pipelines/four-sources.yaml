# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# Two or four sources in a realistic head model with 6 mm voxels (Li and Gandhi, Table 1).
# The paper's head model is not public, so this one is synthetic. The paper's voxel (i, j, k) is at
# 6 mm × (i − 21, j − 22, k − 17) here, which puts the two regions 30 to 48 mm below the scalp. Its SNR of 2 is taken as
# a ratio of amplitudes.
#
# The paper gives no moments. Ours are equal and tangential. In `four`, those of one hemisphere are at right
# angles and oblique to the axes; in `opposed` they lie along +y and -y.
#
# As in the paper, the sources lie on the voxels that are searched, so the caveat `inverse_crime` is expected.
# Our own estimators drop the weakest moment direction. Where a source has a component along it,
# the caveat `weak_direction` reports that.
#
# The paper did not search the whole brain, so its own method is not run there. That search takes most of
# the time; `--set space=regions` leaves it out.
version: 1
name: four-sources
seed: 74
realizations: 25

sweep:
  space:
    cases:
      regions: {searched: regions, compared: [paper, last_step, compound, focuss, least_squares, most_probable]}
      brain: {searched: brain, compared: [last_step, compound, focuss, least_squares, most_probable]}
  sources:
    cases:
      four: {truth: four, count: 4}
      opposed: {truth: opposed, count: 4}
      two: {truth: two, count: 2}
  case:
    cases:
      case1: {a: [-54 mm, -12 mm, 0 mm], b: [-36 mm, -6 mm, 0 mm], c: [54 mm, -12 mm, 12 mm], d: [36 mm, -6 mm, 0 mm]}
      case2: {a: [-54 mm, -12 mm, 12 mm], b: [-36 mm, 6 mm, 24 mm], c: [36 mm, -12 mm, 12 mm], d: [36 mm, 6 mm, 18 mm]}
      case3: {a: [-54 mm, -12 mm, 6 mm], b: [-36 mm, 12 mm, 0 mm], c: [54 mm, -12 mm, 6 mm], d: [42 mm, 12 mm, 0 mm]}
      case4: {a: [-48 mm, -12 mm, 24 mm], b: [-42 mm, -6 mm, 0 mm], c: [54 mm, -6 mm, 0 mm], d: [36 mm, -6 mm, 24 mm]}
      case5: {a: [-36 mm, -12 mm, 0 mm], b: [-54 mm, 12 mm, 24 mm], c: [48 mm, 0 mm, 0 mm], d: [36 mm, 12 mm, 24 mm]}
      case6: {a: [-48 mm, -12 mm, 6 mm], b: [-36 mm, -6 mm, 24 mm], c: [48 mm, -12 mm, 12 mm], d: [42 mm, 12 mm, 18 mm]}
      case7: {a: [-54 mm, -12 mm, 18 mm], b: [-36 mm, -6 mm, 6 mm], c: [54 mm, -12 mm, 18 mm], d: [36 mm, 12 mm, 24 mm]}
      case8: {a: [-42 mm, -12 mm, 0 mm], b: [-36 mm, -6 mm, 24 mm], c: [48 mm, -12 mm, 0 mm], d: [36 mm, -6 mm, 24 mm]}

labels:
  paper: FOCUSS as published
  last_step: FOCUSS, last step
  compound: FOCUSS, compound
  focuss: FOCUSS, defaults
  least_squares: Least squares
  most_probable: Most probable set

stages:
  head: {type: head.voxels, phantom: head, voxel_size: [2 mm, 2 mm, 3 mm], coarsen: 6 mm}
  # Two arrays of 37 axial gradiometers, 18 mm from the scalp on each side.
  left: {type: sensors.rings, center: [18 mm, 0, 12 mm], axis: [-1, 0, 0], radius: 120 mm, rings: 3, spacing: 22 mm, coil: 4002}
  right: {type: sensors.rings, center: [-18 mm, 0, 12 mm], axis: [1, 0, 0], radius: 120 mm, rings: 3, spacing: 22 mm, coil: 4002}
  array: {type: sensors.join, sensors: [left, right]}

  left_region: {type: space.box, center: [-45 mm, 0, 12 mm], size: [18 mm, 24 mm, 24 mm], spacing: 6 mm}
  right_region: {type: space.box, center: [45 mm, 0, 12 mm], size: [18 mm, 24 mm, 24 mm], spacing: 6 mm}
  regions: {type: space.union, spaces: [left_region, right_region]}
  brain: {type: space.box, head: head, center: [0, 0, 12 mm], size: [144 mm, 180 mm, 144 mm], spacing: 6 mm}

  four:
    type: sources.dipoles
    dipoles:
      - {name: a, position: $a, orientation: [0, 3, 4], amplitude: 10 nAm}
      - {name: b, position: $b, orientation: [0, 4, -3], amplitude: 10 nAm}
      - {name: c, position: $c, orientation: [0, 4, 3], amplitude: 10 nAm}
      - {name: d, position: $d, orientation: [0, -3, 4], amplitude: 10 nAm}
  opposed:
    type: sources.dipoles
    dipoles:
      - {name: a, position: $a, orientation: [0, 1, 0], amplitude: 10 nAm}
      - {name: b, position: $b, orientation: [0, -1, 0], amplitude: 10 nAm}
      - {name: c, position: $c, orientation: [0, 1, 0], amplitude: 10 nAm}
      - {name: d, position: $d, orientation: [0, -1, 0], amplitude: 10 nAm}
  two:
    type: sources.dipoles
    dipoles:
      - {name: a, position: $a, orientation: [0, 3, 4], amplitude: 10 nAm}
      - {name: c, position: $c, orientation: [0, 4, 3], amplitude: 10 nAm}

  clean: {type: data.simulate, head: head, sensors: array, sources: $truth, trials: 200}
  noisy: {type: noise.white, data: clean, snr: 2}
  # The paper averages 12 to 24 blocks of 80 epochs, which therefore overlap.
  blocks: {type: transform.average, data: noisy, blocks: 20, block_size: 80}
  disjoint: {type: transform.average, data: noisy, blocks: 20}
  mean: {type: transform.average, data: noisy}

  # The paper's method: Tikhonov regularization at the L-curve's corner; separate weights for x, y and z, multiplied
  # over the iterations; stopping at a change of 0.5; weighted centroids as positions; and moments by pseudo-inverse.
  # Assumed: the 0.5 is in nAm, each block is solved separately, and the centroids are those of all blocks' solutions.
  paper: &paper {type: estimator.focuss, data: blocks, space: $searched, dipoles: $count, regularization: l_curve,
                 normalize: false, per_component: true, weights: product, tolerance: 0.5 nAm, per_sample: true,
                 locate: centroid, weak_direction: keep}
  # Two variants: only the last iteration's weights, on the average; and one weight per point, on disjoint blocks.
  last_step: {<<: *paper, data: mean, weights: last_step, per_sample: false}
  compound: {type: estimator.focuss, data: disjoint, space: $searched, dipoles: $count,
             regularization: l_curve, weights: compound, normalize: false, locate: centroid, weak_direction: keep}
  focuss: {type: estimator.focuss, data: mean, space: $searched, dipoles: $count, polish: grid}
  # The set of voxels with the smallest residual, and the most probable set if the moments are about 10 nAm.
  least_squares: {type: estimator.minimum_source, data: mean, space: $searched, dipoles: $count}
  most_probable: {type: estimator.minimum_source, data: mean, space: $searched, dipoles: $count, prior_std: 5.8 nAm}

  errors: {type: evaluate.localization, estimates: $compared, within: 3 mm}
