# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# The localization error from assuming the wrong skull conductivity. The true one is 0.01 S/m. Published values range
# from about 0.004 to 0.02 S/m.
version: 1
name: skull-conductivity

sweep:
  assumed: [0.004 S/m, 0.007 S/m, 0.01 S/m, 0.02 S/m]

labels: {assumed: assumed skull conductivity, true_head: true, model: assumed, eeg: EEG, meg: MEG, both: EEG and MEG}

stages:
  true_head:
    type: head.sphere
    shells:
      - &brain {radius: 78 mm, conductivity: 0.3 S/m}
      - {radius: 84 mm, conductivity: 0.01 S/m}
      - &scalp {radius: 90 mm, conductivity: 0.3 S/m}
  model: {type: head.sphere, shells: [*brain, {radius: 84 mm, conductivity: $assumed}, *scalp]}

  cap: {type: sensors.electrodes, count: 64, head: true_head}
  helmet: {type: sensors.helmet, count: 100, radius: 110 mm}
  all: {type: sensors.join, sensors: [cap, helmet]}
  upper: {type: space.box, head: true_head, center: [0, 0, 45 mm], size: [150 mm, 150 mm, 60 mm], spacing: 10 mm}
  source:
    type: sources.random
    head: true_head
    space: upper
    depth: {min: 10 mm, max: 30 mm}
    orientation: tangential
    amplitude: 50 nAm

  clean: {type: data.simulate, head: true_head, sensors: all, sources: source}
  noisy: {type: noise.white, data: clean, std: {eeg: 0.1 uV, mag: 20 fT}}
  potentials: {type: transform.pick, data: noisy, channel_type: eeg}
  fields: {type: transform.pick, data: noisy, channel_type: meg}

  eeg: {type: estimator.dipole_fit, data: potentials, head: model}
  meg: {type: estimator.dipole_fit, data: fields, head: model}
  both: {type: estimator.dipole_fit, data: noisy, head: model}
  errors: {type: evaluate.localization, estimates: [eeg, meg, both]}
