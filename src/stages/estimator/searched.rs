//! The search space of an estimator that tries the points of a source space.

use crate::engine::{At, Flow, Needs, NodeId, RunResult};
use crate::framework::Build;
use crate::inverse::SearchSpace;
use crate::signal::{Measurement, WeakDirection};
use crate::values::estimates::Given;
use crate::values::space::SpaceModel;

/// What a search space is made from. A node that needs this gets a search space of its own.
#[derive(Clone, Copy)]
pub(super) struct Searched {
    pub(super) measurement: Flow<Measurement>,
    pub(super) model: SpaceModel,
    /// The prior variance across the points' orientations, if they are loose.
    pub(super) loose: Option<f64>,
    /// Whether the points' fields get equal power before the transforms of the channels, and not after them.
    pub(super) normalizes_before: bool,
    /// Whether the fields lose the weak directions that the measurement drops. If not, only the dipoles' moments do.
    pub(super) drops_weak_directions: bool,
}

impl Searched {
    /// Refuses data that has too few channels to tell the points apart.
    pub(super) fn new(build: &mut Build, data: &Given, model: SpaceModel) -> Self {
        model.check_channels(build, &data.layout);
        let drops_weak_directions = data.weak_direction != WeakDirection::Keep && model.width == 3;
        Self {
            measurement: data.measurement,
            model,
            loose: None,
            normalizes_before: false,
            drops_weak_directions,
        }
    }

    /// The size of the search space in bytes. Dropping directions takes a copy of the lead field.
    pub(super) fn bytes(&self) -> f64 {
        self.model.bytes * if self.drops_weak_directions { 2.0 } else { 1.0 }
    }
}

impl Needs for Searched {
    type Values = SearchSpace;

    fn nodes(&self) -> Vec<NodeId> {
        (self.measurement, self.model.field, self.model.neighbours).nodes()
    }

    fn values(&self, at: &At) -> RunResult<SearchSpace> {
        let (measurement, field, neighbours) =
            (self.measurement, self.model.field, self.model.neighbours).values(at)?;
        let before = measurement.before_transforms().filter(|_| self.normalizes_before);
        let normalizer = before.map(|before| before.whitened());
        let make =
            if self.drops_weak_directions { SearchSpace::without_weak_directions } else { SearchSpace::new };
        Ok(make(measurement.whitened(), normalizer, field, neighbours).loosened(self.loose))
    }
}
