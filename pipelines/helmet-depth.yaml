# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# One dipole fitted to one sample on a Vectorview helmet, at three depths and two amplitudes. The errors should reach
# the Cramér-Rao bound. The benchmark against mne.fit_dipole runs this pipeline.
version: 1
name: helmet-depth
seed: 306

sweep:
  height: {from: 40 mm, to: 70 mm, count: 3}
  strength: [30 nAm, 100 nAm]

stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.preset, system: neuromag306}
  source:
    type: sources.dipoles
    dipoles: [{name: probe, position: [10 mm, 0, $height], orientation: [0, 1, 0], amplitude: $strength}]
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: {mag: 20 fT, grad: 5 fT/cm}}
  fit: {type: estimator.dipole_fit, data: noisy}
  errors: {type: evaluate.localization, estimates: fit}
