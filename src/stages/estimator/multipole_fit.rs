use schemars::JsonSchema;
use serde::Deserialize;

use super::batches::estimate;
use super::dipole_fit::fitter;
use crate::framework::{Build, Stage};
use crate::inverse::{self, Count, FitSettings, MergedPairs, multipole_unknowns};
use crate::values::Estimates;
use crate::values::estimates::{DataChoice, Search};

/// Least-squares multipole fit: each source is a dipole plus a quadrupole at the same position.
///
/// The search starts around the result of a dipole fit, and reports each source's position and dipole moment. It helps
/// where the non-silent currents mostly cancel, as on the crown of a gyrus. Elsewhere the quadrupole only mimics a
/// displacement of the dipole, and reduces accuracy. Lewis, Mosher and Leahy (1995) suggest this expansion for
/// spatially extended sources.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct MultipoleFit {
    #[serde(flatten)]
    data: DataChoice,
    /// The number of sources to fit in each time window.
    #[schemars(range(min = 1, max = 12), extend("default" = 1))]
    dipoles: usize,
}

impl Stage for MultipoleFit {
    const TYPE: &'static str = "estimator.multipole_fit";
    const METHOD: &'static str = "a least-squares fit of a dipole and a quadrupole for each source";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        let data = &self.data.build(build)?;
        let settings = FitSettings {
            dipoles: Count::Exactly(self.dipoles),
            fixed_orientation: false,
            restarts: 0,
            merged_pairs: MergedPairs::Avoid,
        };
        let fit = fitter(build, data, settings, multipole_unknowns, inverse::MultipoleFit::new);
        Some(estimate(build, data, fit, Search::new(None, settings.dipoles)))
    }
}
