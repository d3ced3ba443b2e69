# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# When does a multipole fit locate a patch of cortex better than a dipole fit? Lewis, Mosher and Leahy suggest this
# next order of the multipole expansion for extended sources.
version: 1
name: multipole-patches
seed: 1995

sweep:
  # One curved patch, rotated so that its net current goes from tangential to radial.
  place:
    cases:
      wall: {normal: [0, 1, 0], across: [0, 0, -1]}
      shoulder: {normal: [0, 0.2, 1], across: [0, 1, -0.2]}
      crown: {normal: [0, 0, 1], across: [0, 1, 0]}
  radius: [5 mm, 10 mm]
  snr: [3, 30]

labels: {snr: SNR, dipole: Dipole fit, multipole: Multipole fit}

stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.preset, system: neuromag306}

  patch:
    type: sources.patch
    patches:
      - {name: patch, position: [0, 0, 65 mm], radius: $radius, orientation: $normal, amplitude: 30 nAm,
         bend: 90 deg, across: $across}

  clean: {type: data.simulate, head: head, sensors: helmet, sources: patch}
  noisy: {type: noise.white, data: clean, snr: $snr}

  dipole: {type: estimator.dipole_fit, data: noisy}
  multipole: {type: estimator.multipole_fit, data: noisy}
  errors: {type: evaluate.localization, estimates: [dipole, multipole]}
