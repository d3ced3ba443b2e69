# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# How head movement affects the localization of an evoked response, with and without movement compensation. The head
# follows a random walk over 40 epochs, and `shift` is its root mean square distance from its mean position. It rotates
# by 1° for each mm.
version: 1
name: head-movement
realizations: 40

params: {shift: 0 mm, turn: 0 deg}

sweep:
  movement:
    cases:
      2mm: {shift: 2 mm, turn: 2 deg}
      5mm: {shift: 5 mm, turn: 5 deg}
      10mm: {shift: 10 mm, turn: 10 deg}

labels: {2mm: small, 5mm: medium, 10mm: large, plain: Uncompensated, compensated: Compensated}

stages:
  head: {type: head.sphere, radius: 70 mm}
  helmet: {type: sensors.preset, system: neuromag306}
  source:
    type: sources.dipoles
    dipoles: [{name: probe, position: [-40 mm, 10 mm, 40 mm], orientation: [0, 1, 0], amplitude: 50 nAm}]

  clean:
    type: data.simulate
    head: head
    sensors: helmet
    sources: source
    trials: 40
    movement: {translation: $shift, rotation: $turn, steps: 8}
  noisy: {type: noise.white, data: clean, std: {mag: 60 fT, grad: 15 fT/cm}}

  filtered: {type: transform.maxwell, data: noisy, movement: true}
  mean: {type: transform.average, data: noisy}
  filtered_mean: {type: transform.average, data: filtered}

  plain: {type: estimator.dipole_fit, data: mean}
  compensated: {type: estimator.dipole_fit, data: filtered_mean}
  errors: {type: evaluate.localization, estimates: [plain, compensated]}
