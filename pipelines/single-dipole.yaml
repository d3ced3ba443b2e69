# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# How well does a Vectorview helmet locate one dipole, from near the scalp to deep in the head?
# `megstudy stages TYPE` describes the keys of each stage.
version: 1
name: single-dipole
seed: 1
realizations: 200

# Constants. Change one for a run with: --set strength=10nAm
params:
  strength: 30 nAm

# The study runs once for each value. With several axes, it runs for every combination.
sweep:
  height: {from: 70 mm, to: 30 mm, count: 5}

stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.preset, system: neuromag306}

  source:
    type: sources.dipoles
    dipoles:
      - {name: probe, position: [0, 0, $height], orientation: [1, 0, 0], amplitude: $strength}

  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: {mag: 20 fT, grad: 5 fT/cm}}
  fit: {type: estimator.dipole_fit, data: noisy, dipoles: 1}
  errors: {type: evaluate.localization, estimates: [fit]}
