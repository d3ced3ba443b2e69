# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# The simulation of Mosher, Leahy and Lewis, "Biomagnetic localization from transient quasi-static events".
# Two nearby dipoles are active in turn. Fitting one dipole to each half of the recording locates them better
# than fitting two to all of it.
version: 1
name: transient-partition
description: Two dipoles 20 mm apart fire in turn, and are fitted together or each in its own half of the data.
seed: 1993
realizations: 200

params:
  noise: 70 fT  # try: megstudy run transient-partition.yaml --set noise=35fT

stages:
  # The paper takes its geometry from another paper. Assumed here: 37 radial point sensors at 105 mm, in rings 12 deg
  # apart, over a head with a radius of 88 mm.
  head: {type: head.sphere, radius: 88 mm}
  array: {type: sensors.rings, radius: 105 mm, rings: 3, spacing: 12 deg}

  # Assumed: both dipoles are 75 mm from the centre, tangential, and in the plane through them and the centre.
  # The paper's "10 nanoamps" is taken as 10 nAm.
  sources:
    type: sources.dipoles
    samples: 90
    dipoles:
      - name: first
        position: [0, 0, 75 mm]
        orientation: [1, 0, 0]
        amplitude: 10 nAm
        waveform: {shape: hamming, start: 5, length: 40}
      - name: second
        position: [19.821 mm, 0, 72.333 mm]
        orientation: [0.96444, 0, -0.26429]
        amplitude: 10 nAm
        waveform: {shape: hamming, start: 45, length: 40}

  clean: {type: data.simulate, head: head, sensors: array, sources: sources}
  noisy: {type: noise.white, data: clean, std: $noise}
  halves: {type: transform.partition, data: noisy, windows: [{end: 45}, {start: 45}]}

  # Both estimators see the same noise.
  joint: {type: estimator.dipole_fit, data: noisy, dipoles: 2}
  split: {type: estimator.dipole_fit, data: halves, dipoles: 1}

  errors: {type: evaluate.localization, estimates: [joint, split]}
