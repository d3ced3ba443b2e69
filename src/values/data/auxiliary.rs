//! Other data that a stage learns from, such as an empty room or a time of rest.

use std::sync::Arc;

use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use super::Layout;
use crate::engine::{At, Flow, Halt, Needs, NodeId, RunResult};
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
pub(crate) struct AuxiliaryChoice(Input<Data>);

impl AuxiliaryChoice {
    pub(crate) fn build(&self, build: &mut Build, key: &str, main: &Layout) -> Option<AuxiliaryData> {
        AuxiliaryData::new(build, key, &self.0, main)
    }
}

/// Data on the channels of a stage's `data`. It does not lead to any truth.
#[derive(Clone)]
pub(crate) struct AuxiliaryData {
    pub(crate) layout: Layout,
    segments: Flow<Vec<Segment>>,
    measurement: Flow<Measurement>,
    /// The rows that hold the wanted channels, unless those are all of them in order.
    rows: Option<Arc<[usize]>>,
    /// A node that fails unless both have been through the same maps.
    alike: Option<Flow<()>>,
}

impl AuxiliaryData {
    /// The data that the parameter `key` names, on the channels of the layout `main`.
    pub(crate) fn new(build: &mut Build, key: &str, input: &Input<Data>, main: &Layout) -> Option<Self> {
        let Data { layout, segments, measurement, .. } =
            build.input(input).clone().referenced_like(build, main)?;
        let name = input.label();
        let [wanted, present] = [main, &layout].map(|layout| layout.channels.names());
        let rows = match layout.channels.sensors().find(&wanted) {
            _ if wanted == present => None,
            Ok(channels) if present == layout.channels.sensors().names() => {
                Some(ChannelIndex::rows(&channels).into())
            }
            _ => {
                let absent = wanted.iter().find(|channel| !present.contains(channel)).unwrap_or(&wanted[0]);
                let message = format!("`{name}` lacks the data's channel `{absent}`");
                return build.refuse(key, message, "give both the same channels and transforms");
            }
        };
        if layout.time.frequencies() != main.time.frequencies() {
            return build.refuse(
                key,
                format!("`{name}` and the data are not at the same frequencies"),
                "apply the same transforms to both",
            );
        }
        Some(Self { layout, segments, measurement, rows, alike: None })
    }

    /// Refuses another sampling rate than that of the layout `main`.
    pub(crate) fn at_rate_of(self, build: &mut Build, key: &str, main: &Layout) -> Option<Self> {
        let [wanted, present] = [main, &self.layout].map(|layout| layout.time.timing().rate);
        if wanted == present {
            return Some(self);
        }
        build.refuse(
            key,
            format!("this input is sampled at {present} Hz, but the data at {wanted} Hz"),
            "resample one of them",
        )
    }

    /// Refuses this if it has been through other channel maps than the `main` data, whose layout and measurement are given.
    /// Equal numbers of maps are most likely the same ones, so comparing them is left to the run.
    pub(crate) fn transformed_like(
        self,
        build: &mut Build,
        key: &'static str,
        (layout, main): (&Layout, Flow<Measurement>),
    ) -> Option<Self> {
        let other = self.measurement;
        let message = format!("`{key}` and `data` have been through different spatial transforms");
        let remedy = "take both from the output of the same stage";
        let is_alike = build.derive((main, other), |(main, other)| Ok(main.is_transformed_like(&other)));
        if layout.noise.channel_maps() != self.layout.noise.channel_maps()
            && build.first_value(is_alike).is_ok_and(|is_alike| !*is_alike)
        {
            return build.refuse(key, message, remedy);
        }
        let alike = build.derive(is_alike, move |is_alike| {
            is_alike.then_some(()).ok_or_else(|| Halt::failed(format!("{message}; {remedy}")))
        });
        Some(Self { alike: Some(alike), ..self })
    }
}

/// Auxiliary data in one realization.
pub(crate) struct AuxiliaryValues {
    segments: Arc<Vec<Segment>>,
    rows: Option<Arc<[usize]>>,
}

impl Needs for AuxiliaryData {
    type Values = AuxiliaryValues;

    fn nodes(&self) -> Vec<NodeId> {
        (self.alike, self.segments).nodes()
    }

    fn values(&self, at: &At) -> RunResult<AuxiliaryValues> {
        let (_, segments) = (self.alike, self.segments).values(at)?;
        Ok(AuxiliaryValues { segments, rows: self.rows.clone() })
    }
}

impl AuxiliaryValues {
    /// What `each` makes of every segment, on the wanted channels.
    pub(crate) fn map<T>(&self, each: impl Fn(&Segment) -> T) -> Vec<T> {
        let of_segment = |segment: &Segment| match &self.rows {
            Some(rows) => each(&segment.with_values(segment.values.select_rows(rows.iter()))),
            None => each(segment),
        };
        self.segments.iter().map(of_segment).collect()
    }

    /// The sum of the outer products of all columns, with each segment's mean removed if `is_centred`.
    pub(crate) fn scatter(&self, channels: usize, is_centred: bool) -> DMatrix<f64> {
        let parts = self.map(|Segment { values, .. }| {
            let means = values.column_mean() * f64::from(is_centred);
            values.map_with_location(|row, _, value| value - means[row]).outer()
        });
        parts.into_iter().fold(DMatrix::zeros(channels, channels), |sum, part| sum + part)
    }
}
