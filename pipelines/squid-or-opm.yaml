# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# A SQUID helmet compared with on-scalp optically pumped magnetometers (OPMs), as background brain noise increases.
# The OPMs are closer to the brain but noisier, and their sensor noise matters less as brain noise dominates.
# The noise levels are round figures for one sample of an average, not measurements: replace them with your own.
version: 1
name: squid-or-opm
seed: 1
realizations: 500

sweep:
  background: [0 nAm, 0.1 nAm, 0.3 nAm]
  system:
    cases:
      squid: {array: squid, noise: 10 fT}
      opm: {array: opm, noise: 30 fT}
      opm_triaxial: {array: opm_triaxial, noise: 30 fT}

labels:
  background: brain noise
  squid: SQUID
  opm: OPM
  opm_triaxial: Triaxial OPM
  whitened: Full covariance
  diagonal: Diagonal covariance

stages:
  # The brain has a radius of 80 mm, and the scalp one of 92 mm.
  head: {type: head.sphere, radius: 80 mm}
  squid: {type: sensors.helmet, count: 150, radius: 112 mm, coil: 3024}
  opm: {type: sensors.on_scalp, count: 150, radius: 92 mm, standoff: 6.5 mm}
  opm_triaxial: {type: sensors.on_scalp, count: 150, radius: 92 mm, standoff: 6.5 mm, axes: 3}

  upper: {type: space.box, head: head, center: [0, 0, 45 mm], size: [140 mm, 140 mm, 60 mm], spacing: 5 mm}
  source: {type: sources.random, head: head, space: upper, depth: {min: 5 mm, max: 20 mm}, amplitude: 20 nAm}

  clean: {type: data.simulate, head: head, sensors: $array, sources: source}
  brain: {type: noise.brain, data: clean, amplitude: $background, dipoles: 2000, depth: {min: 3 mm, max: 30 mm}}
  noisy: {type: noise.white, data: brain, std: $noise}

  # One fit uses the full noise covariance, and the other only its diagonal.
  whitened: {type: estimator.dipole_fit, data: noisy}
  diagonal: {type: estimator.dipole_fit, data: noisy, covariance: diagonal}
  errors: {type: evaluate.localization, estimates: [whitened, diagonal]}
