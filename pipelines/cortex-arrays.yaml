# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# A SQUID helmet compared with on-scalp optically pumped magnetometers (OPMs), over a whole cortex (after Iivanainen,
# Stenroos and Parkkonen 2017). It needs no input file, and no Monte Carlo.
# The noise is 3 fT/√Hz and 3 fT/cm/√Hz for the SQUIDs, and 6 fT/√Hz for the OPMs, over a bandwidth of 100 Hz.
version: 1
name: cortex-arrays
realizations: 1

sweep:
  system:
    cases:
      squid_mag: {data: squid_mag}
      squid_all: {data: squid}
      opm: {data: opm}
      opm_triaxial: {data: opm_triaxial}

labels:
  system.squid_mag: SQUID magnetometers
  squid_all: All SQUIDs
  system.opm: OPMs
  system.opm_triaxial: Triaxial OPMs

stages:
  subject: {type: anatomy.subject, template: fsaverage5}
  head: {type: head.bem, anatomy: subject}
  cortex: {type: space.cortex, anatomy: subject, spacing: 5 mm, without_labels: [unknown]}

  # Each array has 102 sensor positions.
  device: {type: sensors.preset, system: neuromag306}
  helmet: {type: sensors.place, sensors: device, anatomy: subject}
  normal: &opm {type: sensors.on_scalp, anatomy: subject, count: 102}
  triaxial: {<<: *opm, axes: 3}

  # The analyses use only the head model, the sensors and the noise covariance of this data.
  source: {type: sources.random, head: head, space: cortex, amplitude: 10 nAm}
  at_helmet: &clean {type: data.simulate, head: head, sensors: helmet, sources: source}
  at_normal: {<<: *clean, sensors: normal}
  at_triaxial: {<<: *clean, sensors: triaxial}
  squid: {type: noise.white, data: at_helmet, std: {mag: 30 fT, grad: 30 fT/cm}}
  squid_mag: {type: transform.pick, data: squid, channel_type: mag}
  opm: {type: noise.white, data: at_normal, std: 60 fT}
  opm_triaxial: {type: noise.white, data: at_triaxial, std: 60 fT}

  seen: {type: analysis.sensitivity, data: $data, space: cortex, amplitude: 1 nAm}
  bound: {type: analysis.error_bound, data: $data, space: cortex, amplitude: 100 nAm}
  mne: {type: estimator.minimum_norm, data: $data, space: cortex, depth: 0}
  blur: {type: analysis.resolution, estimates: mne}
