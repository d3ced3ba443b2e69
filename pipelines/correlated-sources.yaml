# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# Least squares, MUSIC, RAP-MUSIC and two beamformers, on two random sources with increasingly correlated time courses.
# Every correlation uses the same source positions and the same noise.
version: 1
name: correlated-sources
seed: 2

sweep:
  correlation: [0, 0.5, 0.9, 0.99, 1]

labels: {least_squares: Dipole fit, music: MUSIC, rap_music: RAP-MUSIC, lcmv: LCMV, lcmv_pair: Dual-source LCMV}

stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.preset, system: ctf151}
  grid: {type: space.grid, head: head, spacing: 8 mm}

  # The part of the head that the helmet covers. The jitter moves the sources off the grid points.
  upper: {type: space.box, center: [0, 0, 45 mm], size: [160 mm, 160 mm, 70 mm], spacing: 10 mm, head: head}
  pair:
    type: sources.random
    head: head
    space: upper
    jitter: 5 mm
    depth: {min: 15 mm, max: 35 mm}
    count: 2
    separation: 40 mm
    amplitude: 4 nAm
    samples: 600  # a beamformer needs several times more samples than channels
    correlation: $correlation

  clean: {type: data.simulate, head: head, sensors: helmet, sources: pair}
  noisy: {type: noise.white, data: clean, std: 50 fT}

  least_squares: {type: estimator.dipole_fit, data: noisy, dipoles: 2}
  music: {type: estimator.music, data: noisy, space: grid, dipoles: 2, refine: true}
  rap_music: {type: estimator.rap_music, data: noisy, space: grid, dipoles: 2, refine: true}
  lcmv: {type: estimator.lcmv, data: noisy, space: grid, dipoles: 2, refine: true}
  lcmv_pair: {type: estimator.lcmv_pair, data: noisy, space: grid, refine: true}

  errors: {type: evaluate.localization, estimates: [least_squares, music, rap_music, lcmv, lcmv_pair]}
