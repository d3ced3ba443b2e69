# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# The built-in estimators on equal terms. The sources lie between the grid points. Each estimator is given the number of
# sources and its best regularization, and ends with the same least-squares refinement. With `--set polish=none`, the
# scans and distributed estimates stay on the grid instead; the dipole and multipole fits never use the grid.
# To add an estimator, add its stage. Any key set to `$regularization`, `$alpha` or `$active` is tuned.
version: 1
name: estimator-shootout
description: Which estimator best locates one source, a correlated pair or a patch, if all are tuned and refined alike?
realizations: 128

params: {polish: free}

sweep:
  scenario:
    cases:
      one: {activity: one, count: 1}
      pair: {activity: pair, count: 2}
      patch: {activity: patch, count: 1}
  noise: [sensor, brain]
  regularization: [0.001, 0.01, 0.1, 1]
  sparsity:
    cases:
      low: {alpha: 0.1, active: 10}
      medium: {alpha: 0.3, active: 3}
      high: {alpha: 0.6, active: 1}

labels:
  dipole_fit: Dipole fit
  multipole_fit: Multipole fit
  scan: Dipole scan
  music: MUSIC
  rap_music: RAP-MUSIC
  lcmv: LCMV
  minimum_norm: MNE
  dspm: dSPM
  sloreta: sLORETA
  eloreta: eLORETA
  focuss: FOCUSS
  mixed_norm: MxNE
  p_norm: p-norm
  minimum_source: Minimum source
  mrf: MRF
  champagne: Champagne

stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.helmet, count: 80, radius: 110 mm}
  grid: {type: space.grid, head: head, spacing: 12 mm}

  upper: {type: space.box, head: head, center: [0, 0, 48 mm], size: [144 mm, 144 mm, 48 mm], spacing: 12 mm}
  one: &random {type: sources.random, head: head, space: upper, jitter: 6 mm, depth: {min: 15 mm, max: 45 mm}, amplitude: 10 nAm, samples: 160}
  pair: {<<: *random, count: 2, separation: 40 mm, correlation: 0.9}
  patch:
    type: sources.patch
    samples: 160
    patches:
      - {position: [29 mm, 17 mm, 44 mm], radius: 15 mm, orientation: [-1, 2, 0], bend: 45 deg, across: [0, 0, 1],
         amplitude: 10 nAm, waveform: {shape: noise, band: [1 Hz, 400 Hz]}}

  clean: {type: data.simulate, head: head, sensors: helmet, sources: $activity}
  sensor: {type: noise.white, data: clean, std: 40 fT}
  brain: {type: noise.brain, data: sensor, amplitude: 1 nAm, dipoles: 500}

  dipole_fit: {type: estimator.dipole_fit, data: $noise, dipoles: $count}
  multipole_fit: {type: estimator.multipole_fit, data: $noise, dipoles: $count}
  scan: &scan {type: estimator.scan, data: $noise, space: grid, dipoles: $count, polish: $polish}
  music: {<<: *scan, type: estimator.music}
  rap_music: {<<: *scan, type: estimator.rap_music}
  lcmv: {<<: *scan, type: estimator.lcmv, regularization: $regularization}
  minimum_norm: &norm {<<: *scan, type: estimator.minimum_norm, regularization: {value: $regularization}}
  dspm: {<<: *norm, method: dspm}
  sloreta: {<<: *norm, method: sloreta}
  eloreta: {<<: *norm, method: eloreta}
  focuss: {<<: *norm, type: estimator.focuss}
  mixed_norm: {<<: *scan, type: estimator.mixed_norm, alpha: $alpha}
  p_norm: {<<: *scan, type: estimator.p_norm, p: 0.5, alpha: $alpha}
  minimum_source: {<<: *scan, type: estimator.minimum_source}
  mrf: {<<: *scan, type: estimator.mrf, active: $active}
  champagne: {<<: *scan, type: estimator.champagne}

  errors: {type: evaluate.localization, estimates: "*"}
  verdict: {type: evaluate.sweep, errors: errors, tune: [regularization, sparsity]}
