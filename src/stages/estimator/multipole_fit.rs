use schemars::JsonSchema;
use serde::Deserialize;

use super::batches::estimate;
use super::dipole_fit::fitter;
use crate::framework::{Build, Stage};
use crate::inverse::{self, Count, FitSettings, MergedPairs, multipole_unknowns};
use crate::values::Estimates;
use crate::values::estimates::{DataChoice, Search};

/// Least squares for sources that are each a dipole and a quadrupole at one place.
///
/// It starts around the dipole fit, and reports each source's place and dipole moment. It pays where the visible
/// currents mostly cancel, as on the crown of a gyrus. Elsewhere a quadrupole only mimics a move, and costs accuracy.
/// Lewis, Mosher and Leahy (1995) suggest the expansion for sources of some extent.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct MultipoleFit {
    #[serde(flatten)]
    data: DataChoice,
    /// How many sources to fit to each segment.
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
