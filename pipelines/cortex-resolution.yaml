# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# The point-spread and cross-talk functions of minimum norm, dSPM and sLORETA at each source point of a cortex (Hauk,
# Wakeman and Henson 2011). It needs no input file, and no Monte Carlo.
# With `--set spacing=0`, every vertex is a source point.
version: 1
name: cortex-resolution
realizations: 1

params:
  spacing: 5 mm

labels: {mne: MNE, weighted: Depth-weighted MNE, dspm: dSPM, sloreta: sLORETA}

stages:
  subject: {type: anatomy.subject, template: fsaverage5}
  head: {type: head.bem, anatomy: subject}
  cortex: {type: space.cortex, anatomy: subject, spacing: $spacing, without_labels: [unknown]}
  device: {type: sensors.preset, system: neuromag306}
  helmet: {type: sensors.place, sensors: device, anatomy: subject}

  # The estimators use only the head model, the sensors and the noise covariance of this data.
  source: {type: sources.random, head: head, space: cortex, amplitude: 10 nAm}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: {mag: 20 fT, grad: 5 fT/cm}}

  mne: &mne {type: estimator.minimum_norm, data: noisy, space: cortex, depth: 0}
  weighted: {<<: *mne, depth: 0.8}
  dspm: {<<: *mne, method: dspm}
  sloreta: {<<: *mne, method: sloreta}
  blur: {type: analysis.resolution, estimates: [mne, weighted, dspm, sloreta], cross_talk: true}
