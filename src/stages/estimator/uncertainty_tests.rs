//! Holds the uncertainty that a dipole fit offers against the scatter of its fits.

use std::path::Path;
use std::sync::LazyLock;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::{ColumnSpec, Presentation, TableSpec};
use crate::framework::parameters::{Input, Position};
use crate::framework::{Build, Registry, Stage, Tables};
use crate::stages::registry::built_in;
use crate::values::Estimates;
use crate::{Overrides, RunOptions, Study};

const DISTANCES: TableSpec = TableSpec {
    name: "distances",
    description: "One row for each realization.",
    columns: &[ColumnSpec::number("square", "The squared Mahalanobis distance.")],
    presentation: Presentation::default,
};

/// The distance of the strongest dipole from a position, in units of its own uncertainty.
#[derive(Deserialize, JsonSchema)]
struct Mahalanobis {
    /// The fit.
    estimates: Input<Estimates>,
    /// The true position.
    position: Position,
}

impl Stage for Mahalanobis {
    const TYPE: &'static str = "evaluate.mahalanobis";
    const METHOD: &'static str = "";
    const TABLES: &'static [&'static TableSpec] = &[&DISTANCES];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let estimates = build.input(&self.estimates);
        let needs = (estimates.segments, estimates.uncertainty.unwrap());
        Some(build.write(Self::TABLES, needs, REALIZATIONS, move |(segments, uncertainty), _, rows| {
            let error =
                segments[0].estimate.as_ref().unwrap().dipoles[0].dipole.position - self.position.si();
            let square =
                uncertainty[0][0].map(|covariance| error.dot(&(covariance.try_inverse().unwrap() * error)));
            rows.push(&DISTANCES, &[square.into()])
        }))
    }
}

const REALIZATIONS: usize = 400;

static REGISTRY: LazyLock<Registry> = LazyLock::new(|| {
    let mut registry = built_in();
    registry.add::<Mahalanobis>();
    registry
});

#[test]
fn a_fits_errors_in_units_of_its_uncertainty_follow_chi_squared_with_three_degrees_of_freedom() {
    let pipeline = format!(
        "
version: 1
realizations: {REALIZATIONS}
stages:
  head: {{type: head.sphere, radius: 85 mm}}
  helmet: {{type: sensors.preset, system: ctf151}}
  source:
    type: sources.dipoles
    dipoles:
      - {{name: strong, position: [30 mm, -20 mm, 50 mm], orientation: [2, 3, 0], amplitude: 90 nAm}}
      - {{name: weak, position: [-30 mm, 10 mm, 50 mm], orientation: [1, 3, 0], amplitude: 50 nAm}}
  clean: {{type: data.simulate, head: head, sensors: helmet, sources: source}}
  noisy: {{type: noise.white, data: clean, std: 10 fT}}
  fit: {{type: estimator.dipole_fit, data: noisy, dipoles: 2}}
  check: {{type: evaluate.mahalanobis, estimates: fit, position: [30 mm, -20 mm, 50 mm]}}
"
    );
    let study = Study::of_types(&REGISTRY, pipeline.as_bytes(), Path::new("a.yaml"), &Overrides::new(), None);
    let out = tempfile::tempdir().unwrap();
    let results = study.unwrap().run(&RunOptions::new(out.path())).unwrap();
    let table = results.table("check", "distances").unwrap();
    let squares = table.numbers("square").unwrap();
    let mean = squares.iter().map(|square| square.unwrap()).sum::<f64>() / REALIZATIONS as f64;
    // That distribution has the mean 3 and the variance 6.
    assert!((mean - 3.0).abs() < 4.0 * (6.0 / REALIZATIONS as f64).sqrt(), "{mean}");
}
