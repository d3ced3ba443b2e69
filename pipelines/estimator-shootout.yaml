# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# Every built-in estimator on one random source, across noise levels. The source lies between the grid's points, so an
# estimator that stays on them cannot beat about 5 mm; `refine`, `polish` or `locate: centroid` would free it.
# Each has its defaults otherwise, which do not suit every noise level. The beamformer does worst at the least noise,
# where it cancels a source that is off its grid.
version: 1
name: estimator-shootout
description: One source, 10 to 50 mm deep, under 151 axial gradiometers. Scans and maps use a grid of 10 mm.
realizations: 100

sweep:
  noise: [10 fT, 30 fT, 100 fT, 300 fT]

stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.preset, system: ctf151}
  grid: {type: space.grid, head: head, spacing: 10 mm}
  source: {type: sources.random, head: head, depth: {min: 10 mm, max: 50 mm}, space: upper, jitter: 5 mm, amplitude: 20 nAm, samples: 300}
  upper: {type: space.box, head: head, center: [0, 0, 40 mm], size: [160 mm, 160 mm, 60 mm], spacing: 10 mm}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: $noise}

  dipole_fit: {type: estimator.dipole_fit, data: noisy}
  multipole_fit: {type: estimator.multipole_fit, data: noisy}
  scan: &scan {type: estimator.scan, data: noisy, space: grid}
  music: {<<: *scan, type: estimator.music}
  rap_music: {<<: *scan, type: estimator.rap_music, refine: true}
  lcmv: {<<: *scan, type: estimator.lcmv}
  minimum_norm: {<<: *scan, type: estimator.minimum_norm}
  dspm: {<<: *scan, type: estimator.minimum_norm, method: dspm}
  sloreta: {<<: *scan, type: estimator.minimum_norm, method: sloreta}
  eloreta: {<<: *scan, type: estimator.minimum_norm, method: eloreta}
  focuss: {<<: *scan, type: estimator.focuss}
  p_norm: {<<: *scan, type: estimator.p_norm}
  minimum_source: {<<: *scan, type: estimator.minimum_source, dipoles: 1}
  mrf: {<<: *scan, type: estimator.mrf}
  champagne: {<<: *scan, type: estimator.champagne}

  errors:
    type: evaluate.localization
    estimates: [dipole_fit, multipole_fit, scan, music, rap_music, lcmv, minimum_norm, dspm, sloreta, eloreta,
                focuss, p_norm, minimum_source, mrf, champagne]
    group_by: depth_mm
