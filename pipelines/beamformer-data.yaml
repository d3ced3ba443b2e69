# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# How a beamformer's error depends on the amount of data and the regularization (Brookes et al. 2008). One oscillating
# source lies between the grid points, with background brain noise. The helmet has 60 channels.
version: 1
name: beamformer-data
realizations: 50

sweep:
  regularization: [0, 0.05, 1]
  samples: [75, 150, 600, 2400]

stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.helmet, count: 60, radius: 110 mm}
  grid: {type: space.grid, head: head, spacing: 8 mm}
  source:
    type: sources.dipoles
    samples: $samples
    sampling_rate: 200 Hz
    dipoles:
      - name: rhythm
        position: [31 mm, 7 mm, 53 mm]
        orientation: [0, 1, 0]
        amplitude: 10 nAm
        waveform: {shape: noise, band: [15 Hz, 30 Hz]}

  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  sensed: {type: noise.white, data: clean, std: 50 fT}
  noisy: {type: noise.brain, data: sensed, amplitude: 1 nAm, dipoles: 200, depth: {min: 10 mm}}

  lcmv: {type: estimator.lcmv, data: noisy, space: grid, regularization: $regularization, refine: true}
  errors: {type: evaluate.localization, estimates: lcmv}
