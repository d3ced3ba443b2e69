# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# How the error of a dipole fit depends on the number of EEG electrodes, with sensor noise alone and with background
# brain noise as well. The source lies in the upper half of the head and has a random orientation.
version: 1
name: electrode-count

sweep:
  electrodes: [16, 32, 64, 128, 256]

labels: {sensor_noise: Sensor noise only, brain_noise: With brain noise}

stages:
  head:
    type: head.sphere
    shells:
      - {radius: 78 mm, conductivity: 0.3 S/m}
      - {radius: 84 mm, conductivity: 0.006 S/m}
      - {radius: 90 mm, conductivity: 0.3 S/m}
  cap: {type: sensors.electrodes, count: $electrodes, head: head}
  upper: {type: space.box, head: head, center: [0, 0, 45 mm], size: [150 mm, 150 mm, 60 mm], spacing: 10 mm}
  source: {type: sources.random, head: head, space: upper, depth: {min: 10 mm, max: 30 mm}, amplitude: 50 nAm}

  clean: {type: data.simulate, head: head, sensors: cap, sources: source}
  hiss: {type: noise.white, data: clean, std: 0.1 uV}
  busy: {type: noise.brain, data: hiss, amplitude: 0.3 nAm, dipoles: 2000}

  sensor_noise: {type: estimator.dipole_fit, data: hiss}
  brain_noise: {type: estimator.dipole_fit, data: busy}
  errors: {type: evaluate.localization, estimates: [sensor_noise, brain_noise]}
