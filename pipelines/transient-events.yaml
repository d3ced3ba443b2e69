# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# The time-eigenspectrum of Mosher, Leahy and Lewis, and their simulation with the time windows and number of dipoles
# estimated from each realization's data. transient-partition.yaml lists the assumptions about the geometry.
version: 1
name: transient-events
seed: 1993

labels:
  whole_fit: Dipole fit, whole
  event_fit: Dipole fit, events
  whole_rap: RAP-MUSIC, whole
  event_music: MUSIC, events

stages:
  head: {type: head.sphere, radius: 88 mm}
  array: {type: sensors.rings, radius: 105 mm, rings: 3, spacing: 12 deg}
  grid: {type: space.grid, head: head, spacing: 5 mm}

  sources:
    type: sources.dipoles
    samples: 90
    dipoles:
      - {name: first, position: [0, 0, 75 mm], orientation: [1, 0, 0], amplitude: 10 nAm,
         waveform: {shape: hamming, start: 5, length: 40}}
      - {name: second, position: [19.821 mm, 0, 72.333 mm], orientation: [0.96444, 0, -0.26429], amplitude: 10 nAm,
         waveform: {shape: hamming, start: 45, length: 40}}

  clean: {type: data.simulate, head: head, sensors: array, sources: sources}
  noisy: {type: noise.white, data: clean, std: 70 fT}

  # The paper's Figures 1 and 2, for the first realization.
  eigen: {type: analysis.time_eigenspectrum, data: noisy, ranks: 2}

  # The paper reads the time windows off its contours by eye. Here a threshold based on the noise level selects them.
  events: {type: transform.partition, data: noisy, windows: auto}

  whole_fit: {type: estimator.dipole_fit, data: noisy, dipoles: auto}
  event_fit: {type: estimator.dipole_fit, data: events, dipoles: auto}
  whole_rap: {type: estimator.rap_music, data: noisy, space: grid, dipoles: auto, refine: true}
  event_music: {type: estimator.music, data: events, space: grid, dipoles: auto, refine: true}

  errors: {type: evaluate.localization, estimates: [whole_fit, event_fit, whole_rap, event_music]}
