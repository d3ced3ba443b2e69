//! The rank that follows from the stages' declarations is that of the noise covariance.

use std::path::Path;
use std::sync::LazyLock;

use schemars::JsonSchema;
use serde::Deserialize;

use super::registry::built_in;
use crate::framework::parameters::Input;
use crate::framework::{Build, Registry, Stage};
use crate::values::Data;
use crate::{Overrides, Study};

/// Refuses data whose declared rank, or whose whitener's, is not `rank`.
#[derive(Deserialize, JsonSchema)]
struct HasRank {
    /// The data.
    data: Input<Data>,
    /// The expected rank.
    rank: usize,
}

impl Stage for HasRank {
    const TYPE: &'static str = "transform.has_rank";
    const METHOD: &'static str = "";
    type Product = Data;

    fn build(self, build: &mut Build) -> Option<Data> {
        let data = build.input(&self.data).clone().for_weighting(build)?;
        let measurement = build.first_value(data.measurement()).unwrap();
        let (declared, found) = (measurement.declared_rank(), measurement.whitened().rank());
        if (declared, found) != (Some(self.rank), self.rank) {
            return build.refuse("rank", format!("{declared:?} is declared and {found} is found"), "");
        }
        Some(data)
    }
}

static WITH_PROBE: LazyLock<Registry> = LazyLock::new(|| {
    let mut registry = built_in();
    registry.add::<HasRank>();
    registry
});

const MEG: &str = "{type: sensors.preset, system: neuromag306}";
const MEG_NOISE: &str = "type: noise.white, std: {mag: 20 fT, grad: 5 fT/cm}";
const EEG: &str = "{type: sensors.electrodes, head: head, count: 32}";
const EEG_NOISE: &str = "type: noise.white, std: 1 uV";
const SSS: &str = "type: transform.maxwell, regularize: false";

/// Checks the rank after a chain of stages, each of which takes the one before as its `data`.
fn check(sensors: &str, chain: &[&str], rank: usize) -> Result<(), String> {
    let stages = (1..).zip(chain).map(|(step, keys)| format!("  s{step}: {{{keys}, data: s{}}}\n", step - 1));
    let pipeline = format!(
        "version: 1
stages:
  head: {{type: head.sphere, shells: [{{radius: 80 mm, conductivity: 0.3 S/m}}, {{radius: 85 mm, conductivity: 0.01 S/m}}]}}
  array: {sensors}
  source: {{type: sources.random, head: head, amplitude: 20 nAm, samples: 20}}
  s0: {{type: data.simulate, head: head, sensors: array, sources: source}}
{}  probe: {{type: transform.has_rank, data: s{}, rank: {rank}}}
  out: {{type: export.data, data: probe}}
",
        stages.collect::<String>(),
        chain.len()
    );
    let study =
        Study::of_types(&WITH_PROBE, pipeline.as_bytes(), Path::new("ranks.yaml"), &Overrides::new(), None);
    study.map(drop).map_err(|error| format!("{chain:?}: {error:?}"))
}

#[test]
fn transforms_take_the_directions_that_they_declare() {
    let uniform = "type: transform.project, distant: uniform";
    check(MEG, &[MEG_NOISE, "type: transform.filter, low_pass: 100 Hz"], 306).unwrap();
    check(MEG, &[MEG_NOISE, "type: transform.pick, channel_type: mag"], 102).unwrap();
    check(MEG, &[MEG_NOISE, uniform], 306 - 3).unwrap();
    check(MEG, &[MEG_NOISE, uniform, "type: transform.project, distant: gradient"], 306 - 8).unwrap();
    // The inner expansion of the order L has L (L + 2) terms.
    check(MEG, &[MEG_NOISE, SSS], 8 * 10).unwrap();
    check(EEG, &[EEG_NOISE], 32 - 1).unwrap();
    assert!(check(EEG, &[EEG_NOISE], 32).unwrap_err().contains("31 is found"));
}

#[test]
fn sensor_noise_fills_the_directions_that_an_earlier_transform_took() {
    check(MEG, &[MEG_NOISE, SSS, MEG_NOISE], 306).unwrap();
}
