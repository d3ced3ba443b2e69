# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# The Cramér-Rao lower bound for EEG, MEG and both, for a dipole of any orientation, after Mosher, Spencer, Leahy and
# Lewis (1993).
# The head model has four spherical shells, and both arrays cover its upper half. It needs no Monte Carlo.
version: 1
name: eeg-and-meg

sweep:
  direction: [tangential, radial]
  array:
    cases:
      eeg: {parts: [cap], noise: {eeg: 0.4 uV}}
      meg: {parts: [helmet], noise: {mag: 35 fT}}
      both: {parts: [cap, helmet], noise: {eeg: 0.4 uV, mag: 35 fT}}

labels: {eeg: EEG, meg: MEG, both: EEG and MEG}

stages:
  head:
    type: head.sphere
    shells:
      - {radius: 79 mm, conductivity: 0.33 S/m}
      - {radius: 81 mm, conductivity: 1 S/m}
      - {radius: 85 mm, conductivity: 0.0042 S/m}
      - {radius: 88 mm, conductivity: 0.33 S/m}
  cap: {type: sensors.electrodes, count: 127, coverage: 90 deg, head: head}
  helmet: {type: sensors.helmet, count: 127, radius: 105 mm, coverage: 90 deg}
  sensors: {type: sensors.join, sensors: $parts}
  slice: {type: space.plane, head: head, center: [0, 0, 40 mm], normal: [0, 1, 0], size: [150 mm, 70 mm], spacing: 5 mm}
  bound:
    type: analysis.error_bound
    head: head
    sensors: sensors
    std: $noise
    space: slice
    amplitude: 10 nAm
    directions: $direction
