# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# How coregistration and calibration errors affect localization. Each realization draws its own errors, which are
# unknown to the fit. Their sizes are given as root mean squares.
version: 1
name: registration-error
seed: 1
realizations: 500

params: {shift: 0 mm, turn: 0 deg, jitter: 0 mm, tilt: 0 deg, gain: 0}

sweep:
  fault:
    cases:
      none: {shift: 0 mm}
      shift_2mm: {shift: 2 mm}
      turn_2deg: {turn: 2 deg}
      each_sensor_2mm: {jitter: 2 mm}
      each_sensor_5deg: {tilt: 5 deg}
      gain_5_percent: {gain: 0.05}

labels:
  fault: sensor error
  shift_2mm: array shift
  turn_2deg: array rotation
  each_sensor_2mm: sensor shift
  each_sensor_5deg: sensor tilt
  gain_5_percent: gain

stages:
  head: {type: head.sphere, radius: 80 mm}
  believed: {type: sensors.on_scalp, count: 100, radius: 92 mm}
  actual:
    type: sensors.perturb
    sensors: believed
    translation: $shift
    rotation: $turn
    position: $jitter
    orientation: $tilt
    gain: $gain

  source:
    type: sources.dipoles
    dipoles: [{name: probe, position: [30 mm, 0, 55 mm], orientation: [0, 1, 0], amplitude: 50 nAm}]

  clean: {type: data.simulate, head: head, sensors: actual, sources: source}
  noisy: {type: noise.white, data: clean, std: 30 fT}
  fit: {type: estimator.dipole_fit, data: noisy}
  errors: {type: evaluate.localization, estimates: fit}
