# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# Steady-state responses to a modulated tone, fitted by complex dipoles (Wang et al.), as the ellipses that their
# moments trace become more circular.
# The paper has a recording and no simulation, so the sources and the noise are ours. It sampled at 1000 Hz; 160 Hz
# represents the same frequencies with fewer samples.
version: 1
name: steady-state
seed: 157
realizations: 50

sweep:
  minor: [0 nAm, 1 nAm, 2 nAm]
  modulation: [16 Hz, 32 Hz, 48 Hz, 64 Hz]

stages:
  # The paper's helmet has 157 axial gradiometers with a 50 mm baseline. This array has the same coils, evenly spaced.
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.helmet, count: 157, radius: 112 mm, coil: 6001}

  sources:
    type: sources.dipoles
    sampling_rate: 160 Hz
    samples: 160
    dipoles:
      - name: left
        position: [-55 mm, 0, 25 mm]
        components:
          - {orientation: [5, 0, 11], amplitude: 2 nAm, waveform: {shape: cosine, frequency: $modulation, delay: 20 ms}}
          - {orientation: [0, 1, 0], amplitude: $minor, waveform: {shape: cosine, frequency: $modulation, delay: 20 ms, phase: 90 deg}}
      - name: right
        position: [55 mm, 0, 25 mm]
        components:
          - {orientation: [-5, 0, 11], amplitude: 2 nAm, waveform: {shape: cosine, frequency: $modulation, delay: 25 ms}}
          - {orientation: [0, 1, 0], amplitude: $minor, waveform: {shape: cosine, frequency: $modulation, delay: 25 ms, phase: 90 deg}}

  clean: {type: data.simulate, head: head, sensors: helmet, sources: sources, trials: 100}
  brain: {type: noise.brain, data: clean, amplitude: 1.5 nAm, depth: {min: 10 mm}, exponent: 1}
  noisy: {type: noise.white, data: brain, std: 40 fT}
  phasors: {type: transform.fourier, data: noisy, frequency: $modulation}
  one_phase: {type: transform.best_phase, data: phasors}

  complex: {type: estimator.dipole_fit, data: phasors, dipoles: 2}
  fixed: {type: estimator.dipole_fit, data: phasors, dipoles: 2, orientation: fixed}
  real: {type: estimator.dipole_fit, data: one_phase, dipoles: 2}

  errors: {type: evaluate.localization, estimates: [complex, fixed, real]}
  found: {type: export.estimates, estimates: complex}
  pattern: {type: analysis.phasors, data: phasors}
