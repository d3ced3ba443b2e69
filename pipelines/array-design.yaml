# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# The Cramér-Rao lower bound on the localization error throughout the head, for three arrays. It needs no Monte Carlo.
version: 1
name: array-design

sweep:
  design:
    cases:
      150 SQUIDs: {count: 150, radius: 110 mm, noise: 10 fT}
      50 OPMs: {count: 50, radius: 96 mm, noise: 30 fT}
      150 OPMs: {count: 150, radius: 96 mm, noise: 30 fT}

stages:
  brain: {type: head.sphere, radius: 80 mm}
  array: {type: sensors.helmet, count: $count, radius: $radius}
  grid: {type: space.grid, head: brain, spacing: 5 mm}
  bound: {type: analysis.error_bound, head: brain, sensors: array, std: $noise, space: grid, amplitude: 30 nAm}
