# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# Three commercial helmets and a cap of optically pumped magnetometers (OPMs), on the same sources.
# The noise levels are round figures for an averaged response, not measurements: replace them with your own.
version: 1
name: helmet-comparison
seed: 1
realizations: 200

sweep:
  # Cases are for values that vary together. A value may name a stage.
  system:
    cases:
      vectorview: {array: vectorview, noise: {mag: 20 fT, grad: 5 fT/cm}}
      ctf275: {array: ctf275, noise: 20 fT}
      ctf151: {array: ctf151, noise: 20 fT}
      opm: {array: opm, noise: 60 fT}
  height: [70 mm, 50 mm]

labels: {vectorview: Vectorview, ctf275: CTF 275, ctf151: CTF 151, opm: OPM}

stages:
  head: {type: head.sphere, radius: 85 mm}

  # Each helmet is in its own device coordinates, so the head is centred on each one's origin.
  vectorview: {type: sensors.preset, system: neuromag306}
  ctf275: {type: sensors.preset, system: ctf275}
  ctf151: {type: sensors.preset, system: ctf151}
  opm: {type: sensors.rings, radius: 91.5 mm, rings: 6, spacing: 22 mm, coil: 8002}

  source:
    type: sources.dipoles
    samples: 41
    dipoles:
      - name: probe
        position: [0, 0, $height]
        orientation: [1, 0, 0]
        amplitude: 10 nAm
        waveform: {shape: gaussian, center: 20 ms, sigma: 6 ms}

  clean: {type: data.simulate, head: head, sensors: $array, sources: source}
  noisy: {type: noise.white, data: clean, std: $noise}
  fit: {type: estimator.dipole_fit, data: noisy, dipoles: 1}
  errors: {type: evaluate.localization, estimates: [fit]}
