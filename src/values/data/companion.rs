//! Other data that a stage learns from, such as an empty room or a time of rest.

use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Layout;
use crate::engine::{At, Flow, Halt, NodeId, Outcome};
use crate::forward::ChannelIndex;
use crate::framework::Build;
use crate::framework::parameters::Input;
use crate::linalg::Columns;
use crate::signal::{Measurement, Segment};
use crate::values::Data;

/// A key that names other data, for an estimator, which may not hold an input that leads to the truth.
#[derive(Deserialize, JsonSchema)]
#[serde(transparent)]
#[schemars(description = "")]
pub(crate) struct CompanionChoice(Input<Data>);

impl CompanionChoice {
    pub(crate) fn build(&self, build: &mut Build, key: &str, own: &Layout) -> Option<Companion> {
        Companion::new(build, key, &self.0, own)
    }
}

/// Data on the channels of a stage's own `data`. It does not lead to any truth.
#[derive(Clone)]
pub(crate) struct Companion {
    pub(crate) layout: Layout,
    segments: Flow<Vec<Segment>>,
    measurement: Flow<Measurement>,
    /// The rows that hold the wanted channels, unless those are all of them in order.
    rows: Option<Vec<usize>>,
    /// A node that fails unless both have been through the same maps.
    alike: Option<Flow<()>>,
}

impl Companion {
    /// The data that the parameter `key` names, on the channels of the layout `own`.
    pub(crate) fn new(build: &mut Build, key: &str, input: &Input<Data>, own: &Layout) -> Option<Self> {
        let Data { layout, segments, measurement, .. } =
            build.input(input).clone().referenced_like(build, own)?;
        let name = input.label();
        let [wanted, present] = [own, &layout].map(Layout::channel_names);
        let rows = match layout.sensors.find(&wanted) {
            _ if wanted == present => None,
            Ok(channels) if present == layout.sensors.names() => Some(ChannelIndex::rows(&channels)),
            _ => {
                let absent = wanted.iter().find(|channel| !present.contains(channel)).unwrap_or(&wanted[0]);
                let message = format!("`{name}` lacks the data's channel `{absent}`");
                return build.refuse(key, message, "give both the same channels and transforms");
            }
        };
        if layout.frequencies != own.frequencies {
            return build.refuse(
                key,
                format!("`{name}` and the data are not at the same frequencies"),
                "transform both alike",
            );
        }
        Some(Self { layout, segments, measurement, rows, alike: None })
    }

    /// Refuses another sampling rate than that of the layout `own`.
    pub(crate) fn at_rate_of(self, build: &mut Build, key: &str, own: &Layout) -> Option<Self> {
        let [wanted, present] = [own, &self.layout].map(|layout| layout.timing.rate);
        if wanted == present {
            return Some(self);
        }
        build.refuse(
            key,
            format!("this is sampled at {present} Hz, and the data at {wanted} Hz"),
            "resample one of them",
        )
    }

    /// Makes the run fail if this has been through other channel maps than the data of the measurement `own`.
    pub(crate) fn transformed_like(
        self,
        build: &mut Build,
        key: &'static str,
        own: Flow<Measurement>,
    ) -> Self {
        let other = self.measurement;
        let alike = build.derive(&[own.id(), other.id()], move |at| {
            at.get(own)?.is_transformed_like(&*at.get(other)?).then_some(()).ok_or_else(|| {
                Halt::failed(format!("`{key}` has been through other channel transforms than `data`; cut both from the same stage"))
            })
        });
        Self { alike: Some(alike), ..self }
    }

    /// The number of columns over all stated windows and trials.
    pub(crate) fn columns(&self) -> usize {
        self.layout.trials * self.layout.spans.iter().map(ExactSizeIterator::len).sum::<usize>()
    }

    pub(crate) fn needs(&self) -> impl Iterator<Item = NodeId> + use<> {
        [self.segments.id()].into_iter().chain(self.alike.map(Flow::id))
    }

    /// What `each` makes of every segment's values, which have the trials side by side.
    pub(crate) fn map<T>(&self, at: &At, each: impl Fn(&DMatrix<f64>) -> T) -> Outcome<Vec<T>> {
        self.alike.map(|alike| at.get(alike)).transpose()?;
        let of_segment = |segment: &Segment| match &self.rows {
            Some(rows) => each(&segment.values.select_rows(rows)),
            None => each(&segment.values),
        };
        Ok(at.get(self.segments)?.iter().map(of_segment).collect())
    }

    /// The sum of the outer products of all columns, with each segment's mean removed if `is_centred`.
    pub(crate) fn scatter(&self, at: &At, channels: usize, is_centred: bool) -> Outcome<DMatrix<f64>> {
        let parts = self.map(at, |values| {
            let means = values.column_mean() * f64::from(is_centred);
            Columns::from_matrix(&values.map_with_location(|row, _, value| value - means[row])).outer()
        })?;
        Ok(parts.into_iter().fold(DMatrix::zeros(channels, channels), |sum, part| sum + part))
    }
}
