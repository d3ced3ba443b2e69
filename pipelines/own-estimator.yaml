# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# An estimator written in Python, compared with two built-in ones. Put your own into least_squares.py. It needs NumPy
# and PyArrow, and runs only with --allow-external.
version: 1
name: own-estimator

sweep:
  noise: [10 fT, 30 fT, 90 fT]

stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.preset, system: ctf151}
  grid: {type: space.grid, head: head, spacing: 8 mm}
  source: {type: sources.random, head: head, depth: {min: 10 mm, max: 40 mm}, amplitude: 20 nAm, samples: 10}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: $noise}

  mine:
    type: estimator.external
    data: noisy
    space: grid
    command: [python3, least_squares.py]
    files: [least_squares.py, megstudy_estimator.py]
  scan: {type: estimator.scan, data: noisy, space: grid}
  fit: {type: estimator.dipole_fit, data: noisy}

  errors: {type: evaluate.localization, estimates: [mine, scan, fit]}
