# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# Each hemisphere's amplitude, phase and group delay across modulation frequencies (Wang et al.).
# The paper presented one frequency at a time. Here all four are simultaneous, and each is fitted separately.
version: 1
name: transfer-function
seed: 157
realizations: 50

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
          - {orientation: [5, 0, 11], amplitude: 2 nAm, waveform: {shape: cosine, frequency: 16 Hz, delay: 20 ms}}
          - {orientation: [5, 0, 11], amplitude: 3 nAm, waveform: {shape: cosine, frequency: 32 Hz, delay: 20 ms}}
          - {orientation: [5, 0, 11], amplitude: 2 nAm, waveform: {shape: cosine, frequency: 48 Hz, delay: 20 ms}}
          - {orientation: [5, 0, 11], amplitude: 1 nAm, waveform: {shape: cosine, frequency: 64 Hz, delay: 20 ms}}
      - name: right
        position: [55 mm, 0, 25 mm]
        components:
          - {orientation: [-5, 0, 11], amplitude: 3 nAm, waveform: {shape: cosine, frequency: 16 Hz, delay: 25 ms}}
          - {orientation: [-5, 0, 11], amplitude: 4 nAm, waveform: {shape: cosine, frequency: 32 Hz, delay: 25 ms}}
          - {orientation: [-5, 0, 11], amplitude: 3 nAm, waveform: {shape: cosine, frequency: 48 Hz, delay: 25 ms}}
          - {orientation: [-5, 0, 11], amplitude: 1.5 nAm, waveform: {shape: cosine, frequency: 64 Hz, delay: 25 ms}}

  clean: {type: data.simulate, head: head, sensors: helmet, sources: sources, trials: 100}
  brain: {type: noise.brain, data: clean, amplitude: 1.5 nAm, depth: {min: 10 mm}, exponent: 1}
  noisy: {type: noise.white, data: brain, std: 40 fT}

  at16: {type: transform.fourier, data: noisy, frequency: 16 Hz}
  at32: {type: transform.fourier, data: noisy, frequency: 32 Hz}
  at48: {type: transform.fourier, data: noisy, frequency: 48 Hz}
  at64: {type: transform.fourier, data: noisy, frequency: 64 Hz}
  fit16: {type: estimator.dipole_fit, data: at16, dipoles: 2}
  fit32: {type: estimator.dipole_fit, data: at32, dipoles: 2}
  fit48: {type: estimator.dipole_fit, data: at48, dipoles: 2}
  fit64: {type: estimator.dipole_fit, data: at64, dipoles: 2}

  response: {type: analysis.transfer_function, estimates: [fit16, fit32, fit48, fit64]}
