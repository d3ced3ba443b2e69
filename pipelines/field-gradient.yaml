# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# The study of Moran and Tepley, "A field gradient transformation of large array magnetoencephalographic data for
# cortical source imaging": how much is lost when 91 channels are compressed into four gradients?
version: 1
name: field-gradient
seed: 91
realizations: 1000

params:
  # The paper does not say how a set of channels is split in two. Try also: --set rule=power
  rule: mean

sweep:
  # The fraction of the total power that is noise. The paper's "20 percent" is taken as 0.2 here.
  share: [0.05, 0.2, 0.4]

labels: {share: noise fraction, full: All channels, weighted: Weighted gradients, unit: Normalized gradients}

stages:
  # Assumed: the head radius, which does not affect the field; five rings of sensors; and point-like coil loops.
  head: {type: head.sphere, radius: 88 mm}
  array:
    {type: sensors.rings, radius: 100 mm, rings: 5, spacing: 15 mm, coil: {shape: axial_gradiometer, baseline: 40 mm}}

  # With 40 source points per side, the source lies between four of them, 0.73 mm from each.
  sheet: {type: space.plane, center: [0, 0, 50 mm], size: [40 mm, 40 mm], points: [40, 40], orientation: [1, 0, 0]}
  line: {type: space.plane, center: [0, 0, 50 mm], size: [40 mm, 0], spacing: 1 mm, orientation: [1, 0, 0]}

  source:
    type: sources.dipoles
    dipoles: [{name: centre, position: [0, 0, 50 mm], orientation: [1, 0, 0], amplitude: 10 nAm}]

  clean: {type: data.simulate, head: head, sensors: array, sources: source}
  noisy: {type: noise.white, data: clean, power_share: $share}

  # Figures 2 to 5 use the optimum basis, built from the noise-free signal. Figure 6 uses one built from noisy data.
  optimum: {type: analysis.field_gradient, data: noisy, split: $rule, keep: 4, oracle: true, space: line}
  practical: {type: analysis.field_gradient, data: noisy, split: $rule}

  # Figure 7. The paper does not name its estimator; we assume a scan with lead fields normalized to equal power.
  four: {type: transform.field_gradient, data: noisy, split: $rule, keep: 4}
  full: {type: estimator.scan, data: noisy, space: sheet}
  weighted: {type: estimator.scan, data: four, space: sheet, normalize: before_transforms}
  unit: {type: estimator.scan, data: four, space: sheet, normalize: after_transforms}

  errors: {type: evaluate.localization, estimates: [full, weighted, unit]}
