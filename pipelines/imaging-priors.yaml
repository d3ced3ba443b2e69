# yaml-language-server: $schema=../schemas/pipeline.schema.json
#
# The claim of Lewis, Mosher and Leahy, "Neuromagnetic source reconstruction": minimum norm estimates are smooth and too
# superficial, and estimates with sparse priors are not. The paper has no simulation, so all settings are ours.
version: 1
name: imaging-priors
seed: 1995
realizations: 20

sweep:
  extent: [point, patch]
  height: [64 mm, 44 mm]  # off the grid, about 20 and 40 mm deep

labels:
  minimum_norm: MNE
  weighted: Depth-weighted MNE
  sloreta: sLORETA
  focuss: FOCUSS
  p_norm: p-norm
  mrf: MRF
  champagne: Champagne
  fewest: Minimum source

stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.preset, system: neuromag306}
  grid: {type: space.grid, head: head, spacing: 10 mm}

  point:
    type: sources.dipoles
    dipoles: [{name: probe, position: [12 mm, 3 mm, $height], orientation: [0, 1, 0], amplitude: 50 nAm}]
  patch:
    type: sources.patch
    patches: [{name: probe, position: [12 mm, 3 mm, $height], radius: 15 mm, orientation: [0, 1, 0], amplitude: 50 nAm}]

  clean: {type: data.simulate, head: head, sensors: helmet, sources: $extent}
  noisy: {type: noise.white, data: clean, std: {mag: 20 fT, grad: 5 fT/cm}}

  # Each source estimate gives one dipole, at the weighted centroid of its strongest cluster.
  minimum_norm: &map {type: estimator.minimum_norm, data: noisy, space: grid, locate: centroid, depth: 0}
  weighted: {<<: *map, depth: 0.8}
  sloreta: {<<: *map, method: sloreta}
  focuss: &sparse {type: estimator.focuss, data: noisy, space: grid, locate: centroid, threshold: 0}
  p_norm: {<<: *sparse, type: estimator.p_norm, p: 0.5}
  mrf: {<<: *sparse, type: estimator.mrf}
  champagne: {<<: *sparse, type: estimator.champagne}
  fewest: {type: estimator.minimum_source, data: noisy, space: grid, misfit: 0.05}

  errors:
    type: evaluate.localization
    estimates: &all [minimum_norm, weighted, sloreta, focuss, p_norm, mrf, champagne, fewest]
  images: {type: evaluate.image, estimates: *all}
  maps: {type: export.map, estimates: *all, realizations: 1}
  linear: {type: analysis.resolution, estimates: [minimum_norm, weighted, sloreta]}
