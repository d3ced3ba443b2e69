//! Least squares for one dipole, by trying each point of a space.

use schemars::JsonSchema;
use serde::Deserialize;

use super::batches::estimate;
use super::searched::Searched;
use crate::framework::{Build, Stage};
use crate::inverse::{Count, Estimate, Estimator, Failure, SearchSpace, fit_moments};
use crate::signal::Segment;
use crate::values::estimates::{DataChoice, Estimates, Search};
use crate::values::space::SpaceChoice;

/// The point of the space whose dipole explains the most of the data.
#[derive(Deserialize, JsonSchema)]
pub(super) struct BestPoint {
    #[serde(flatten)]
    data: DataChoice,
    #[serde(flatten)]
    space: SpaceChoice,
}

impl Stage for BestPoint {
    const TYPE: &'static str = "estimator.best_point";
    const METHOD: &'static str = "a search for the source point whose dipole fits best";
    type Product = Estimates;

    fn build(self, build: &mut Build) -> Option<Estimates> {
        let given = self.data.build(build)?;
        let model = self.space.build(build, &given.layout.placement)?;
        let searched = Searched::new(build, &given, model);
        let estimator = build.derive(searched, |space| Ok(Exhaustive(space)));
        let search = Search::new(Some(&build.input(&self.space.space).space), Count::Exactly(1));
        Some(estimate(build, &given, estimator, search))
    }
}

struct Exhaustive(SearchSpace);

impl Estimator for Exhaustive {
    fn estimate(&self, segment: &Segment) -> Estimate {
        let SearchSpace { model, field, .. } = &self.0;
        let data = model.data(&segment.values);
        let scores = self.0.products(&data);
        let heard = (0..scores.len()).filter(|&point| scores[point] > 0.0);
        let best = heard.max_by(|&a, &b| scores[a].total_cmp(&scores[b])).ok_or(Failure::NoSignal)?;
        Ok(fit_moments(model, &data, &[(field.positions[best], field.directions[best])]))
    }
}
