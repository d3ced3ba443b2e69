# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# How much of a uniform field, and of a source's signal, remains after homogeneous field correction (HFC), when the
# sensors have gain or orientation errors (Tierney et al. 2021). Each realization draws its own errors, whose sizes are
# given as root mean squares.
version: 1
name: field-correction

params: {gain: 0, tilt: 0 deg}

sweep:
  axes: [1, 3]
  fault:
    cases:
      gain_1_percent: {gain: 0.01}
      gain_2_percent: {gain: 0.02}
      tilt_1deg: {tilt: 1 deg}
      tilt_5deg: {tilt: 5 deg}

labels:
  axes: axes per sensor
  fault: sensor error
  gain_1_percent: 1% gain
  gain_2_percent: 2% gain
  tilt_1deg: 1° tilt
  tilt_5deg: 5° tilt
  homogeneous: Order 1
  second_order: Order 2

stages:
  head: {type: head.sphere, radius: 80 mm}
  believed: {type: sensors.on_scalp, count: 50, radius: 92 mm, axes: $axes}
  actual: {type: sensors.perturb, sensors: believed, gain: $gain, orientation: $tilt}
  source: {type: sources.random, head: head, depth: {min: 10 mm, max: 40 mm}, amplitude: 20 nAm, samples: 20}

  clean: {type: data.simulate, head: head, sensors: actual, sources: source}
  room: {type: noise.line, data: clean, frequency: 50 Hz, field: 10 pT}

  homogeneous: {type: transform.project, data: room, distant: 1}
  second_order: {type: transform.project, data: room, distant: 2}
  left: {type: analysis.suppression, before: room, after: [homogeneous, second_order]}
