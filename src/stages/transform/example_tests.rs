//! Keeps the transform that `docs/architecture.md` shows working.

use std::path::Path;
use std::sync::LazyLock;

use super::example::Detrend;
use crate::framework::Registry;
use crate::stages::registry::built_in;
use crate::{Overrides, RunOptions, Study, Table};

static WITH_EXAMPLE: LazyLock<Registry> = LazyLock::new(|| {
    let mut registry = built_in();
    registry.add::<Detrend>();
    registry
});

/// A source that drifts, on top of a part that has no mean and no slope.
const PIPELINE: &str = "
version: 1
realizations: 1000
stages:
  head: {type: head.sphere, radius: 85 mm}
  helmet: {type: sensors.preset, system: ctf151}
  source:
    type: sources.dipoles
    samples: 3
    dipoles:
      - {position: [0, 0, 60 mm], orientation: [1, 0, 0], amplitude: 20 nAm,
         waveform: {shape: samples, start: 0, values: [2, 0, 4]}}
  clean: {type: data.simulate, head: head, sensors: helmet, sources: source}
  noisy: {type: noise.white, data: clean, std: 10 fT}
  flat: {type: transform.detrend, data: noisy}
  fit: {type: estimator.dipole_fit, data: flat}
  errors: {type: evaluate.localization, estimates: fit}
  same_energy: {type: sources.dipoles, dipoles: [{position: [0, 0, 60 mm], orientation: [1, 0, 0], amplitude: 48.99 nAm}]}
  one_sample: {type: data.simulate, head: head, sensors: helmet, sources: same_energy}
  one_noisy: {type: noise.white, data: one_sample, std: 10 fT}
  one_fit: {type: estimator.dipole_fit, data: one_noisy}
  one_errors: {type: evaluate.localization, estimates: one_fit}
  left: {type: analysis.suppression, before: noisy, after: flat}
";

#[test]
fn the_manual_shows_the_whole_example_in_under_60_lines() {
    let example = include_str!("example.rs");
    assert!(include_str!("../../../docs/architecture.md").contains(example));
    assert!(example.lines().count() < 60);
}

#[test]
fn the_noise_and_the_signal_follow_the_example() {
    let path = Path::new("example.yaml");
    let study = Study::of_types(&WITH_EXAMPLE, PIPELINE.as_bytes(), path, &Overrides::new(), None).unwrap();
    let out = tempfile::tempdir().unwrap();
    let results = study.run(&RunOptions::new(out.path())).unwrap();
    let first = |table: &Table, column: &str| table.numbers(column).unwrap()[0].unwrap();

    // A line takes two of the three dimensions of white noise, and leaves [1, -2, 1] of the signal [2, 0, 4].
    let left = results.table("left", "suppression").unwrap();
    assert!((first(&left, "noise_share") / (1.0_f64 / 3.0).sqrt() - 1.0).abs() < 0.01);
    assert!((first(&left, "signal_share") / (6.0_f64 / 20.0).sqrt() - 1.0).abs() < 1e-12);

    // What is left is worth one sample of √6 × 20 nAm. The spread of 1,000 fits has a standard error of about 1.5%.
    let summary = results.table("errors", "summary").unwrap();
    assert!(
        (first(&summary, "std_mm") / first(&results.table("one_errors", "summary").unwrap(), "crlb_mm")
            - 1.0)
            .abs()
            < 0.06
    );
    assert!(first(&summary, "amplitude_bias").abs() < 0.01);
}
