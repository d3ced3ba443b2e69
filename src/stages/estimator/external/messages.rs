//! What an external estimator is told. Nothing here knows the true sources.

use std::sync::{Arc, OnceLock};

use arrow_schema::ArrowError;
use nalgebra::DMatrix;

use crate::formats::{Values, coil_number, encode_message, forward_order, location, write_forward};
use crate::forward::{Forward, Freedom, SourceSpace, SpaceField};
use crate::geometry::Coregistration;
use crate::inverse::{Locate, SearchSpace};
use crate::linalg::Columns;
use crate::signal::{Measurement, Segment, Whitened, patterns_of};
use crate::values::Layout;

pub(super) type Message = Arc<Vec<u8>>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Protocol {
    /// Version 1 sends the whitened lead field and the whitened data.
    Whitened,
    /// Version 2 also sends the channels, and the raw data with its times.
    Full,
}

/// What the stage's keys settle, for every model and realization.
pub(super) struct Terms {
    pub(super) protocol: Protocol,
    pub(super) layout: Layout,
    /// The stage's `options`, as JSON.
    pub(super) options: String,
    pub(super) locate: Locate,
    /// A key that the pipeline states, and that has an effect only on a map.
    pub(super) map_key: Option<&'static str>,
}

/// The lead field along x, y and z, as MNE-Python takes it. Most estimators never ask for it, so it is made on first use.
pub(super) struct MneForward {
    forward: Arc<Forward>,
    space: Arc<SourceSpace>,
    mri: Coregistration,
    field: OnceLock<DMatrix<f64>>,
}

impl MneForward {
    pub(super) fn new(forward: Arc<Forward>, space: Arc<SourceSpace>, mri: Coregistration) -> Self {
        Self { forward, space, mri, field: OnceLock::new() }
    }

    fn at_sensors(&self) -> DMatrix<f64> {
        // The lock is not held meanwhile: a thread that waits for parallel work may come here again.
        let known = self.field.get().cloned();
        known.unwrap_or_else(|| {
            let free = SpaceField::new(&self.forward, &self.space, Freedom::Free);
            self.field.get_or_init(|| free.along_axes(&free.field)).clone()
        })
    }
}

pub(super) struct Model {
    pub(super) terms: Arc<Terms>,
    pub(super) whitened: Whitened,
    pub(super) field: Arc<SpaceField>,
    /// The messages that tell a process of this model.
    pub(super) messages: Vec<Message>,
    measurement: Arc<Measurement>,
    neighbours: Arc<Vec<Vec<usize>>>,
    for_mne: Arc<MneForward>,
    /// The space in which a map is located. It is made for the first map.
    search: OnceLock<SearchSpace>,
}

fn flat(columns: &DMatrix<f64>) -> impl Iterator<Item = f64> {
    (0..columns.ncols()).flat_map(|index| columns.col(index).iter().copied())
}

/// A list for each column of the matrix.
fn lists(matrix: &DMatrix<f64>) -> Values {
    Values::Lists(vec![matrix.nrows(); matrix.ncols()], matrix.as_slice().into())
}

impl Model {
    pub(super) fn new(
        terms: Arc<Terms>,
        measurement: Arc<Measurement>,
        (field, neighbours): (Arc<SpaceField>, Arc<Vec<Vec<usize>>>),
        for_mne: Arc<MneForward>,
    ) -> Result<Self, ArrowError> {
        let whitened = measurement.whitened();
        let search = OnceLock::new();
        let mut model =
            Self { terms, whitened, field, messages: Vec::new(), measurement, neighbours, for_mne, search };
        if model.terms.protocol == Protocol::Full {
            model.messages.push(model.channel_message()?);
        }
        model.messages.push(model.space_message()?);
        Ok(model)
    }

    pub(super) fn search(&self) -> &SearchSpace {
        self.search.get().unwrap_or_else(|| {
            let model = self.measurement.whitened();
            let space = SearchSpace::new(model, None, self.field.clone(), self.neighbours.clone());
            self.search.get_or_init(|| space)
        })
    }

    fn encode(
        &self,
        kind: &str,
        metadata: &[(&str, String)],
        columns: Vec<(&str, Values)>,
    ) -> Result<Message, ArrowError> {
        let version = if self.terms.protocol == Protocol::Full { "2" } else { "1" };
        let metadata = [&[("protocol", version.into()), ("options", "{}".into())], metadata].concat();
        encode_message(kind, &metadata, columns).map(Arc::new)
    }

    fn channel_message(&self) -> Result<Message, ArrowError> {
        let layout = &self.terms.layout;
        let covariance = self.measurement.weighting_covariance();
        let count = covariance.nrows();
        let mut names = layout.channels.names();
        names.truncate(count);
        let whitener = self.whitened.data(&DMatrix::identity(count, count));
        let mut columns = vec![
            ("whitener", lists(&whitener)),
            ("covariance", lists(&covariance)),
            ("projectors", lists(&patterns_of(&layout.channels.projectors().stated, &names).transpose())),
        ];
        columns.insert(0, ("name", Values::Texts(names)));
        if layout.channels.are_sensors() {
            // The estimator may assume the sensors elsewhere than they are.
            let assumed = &self.measurement.forward.sensors.channels;
            let channels = layout.channels.sensors().channels.iter();
            let channels: Vec<_> = channels
                .map(|channel| assumed.iter().find(|other| other.name == channel.name).unwrap_or(channel))
                .collect();
            // The grade is the data's, as in the forward solution.
            let grades =
                layout.channels.sensors().channels.iter().map(|channel| channel.grade.unwrap_or(0).into());
            let places = channels.iter().flat_map(|channel| location(channel));
            columns.extend([
                (
                    "type",
                    Values::Texts(channels.iter().map(|channel| channel.kind().name().into()).collect()),
                ),
                (
                    "coil",
                    Values::Counts(channels.iter().map(|channel| coil_number(channel).into()).collect()),
                ),
                ("location", Values::Lists(vec![12; count], places.collect())),
                ("grade", Values::Counts(grades.collect())),
            ]);
        }
        let metadata = [
            ("sampling_rate", layout.time.timing().rate.to_string()),
            ("trials", layout.time.trials().to_string()),
            ("frequencies", serde_json::json!(layout.time.frequencies()).to_string()),
        ];
        self.encode("channels", &metadata, columns)
    }

    fn space_message(&self) -> Result<Message, ArrowError> {
        let space = &self.field;
        let field = self.whitened.field(space.field.clone());
        let each = |value: &dyn Fn(usize, usize) -> f64| {
            Values::Numbers(
                (0..field.ncols()).map(|column| value(column / space.width, column % space.width)).collect(),
            )
        };
        let points = (0..field.ncols()).map(|column| (column / space.width) as i64);
        let mut columns = vec![("point", Values::Counts(points.collect()))];
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            columns.push((name, each(&|point, _| space.positions[point][axis])));
        }
        for (axis, name) in ["direction_x", "direction_y", "direction_z"].into_iter().enumerate() {
            columns.push((name, each(&|point, direction| space.directions[point][direction][axis])));
        }
        columns.push(("field", Values::Lists(vec![field.nrows(); field.ncols()], flat(&field).collect())));
        if self.terms.protocol == Protocol::Full {
            columns.push(("raw_field", lists(&self.measurement.in_channels(space.field.clone()))));
        }
        self.encode("model", &[("options", self.terms.options.clone())], columns)
    }

    /// The answer to a request for the forward solution. It has no row if the channels are no longer the sensors'.
    pub(super) fn forward_message(&self) -> Result<Message, ArrowError> {
        let layout = &self.terms.layout;
        let space = &self.for_mne.space;
        let mut files = Vec::new();
        let mut order = Vec::new();
        if layout.channels.are_sensors() {
            let field = self.measurement.in_channels(self.for_mne.at_sensors());
            files.push(write_forward(layout.channels.sensors(), space, &self.for_mne.mri, &field));
            order.extend(forward_order(space).into_iter().map(|point| point as f64));
        }
        let points = Values::Lists(vec![order.len(); files.len()], order);
        self.encode("forward", &[], vec![("file", Values::Bytes(files)), ("points", points)])
    }

    pub(super) fn data_message(
        &self,
        segments: &[&Segment],
        whitened: &[DMatrix<f64>],
    ) -> Result<Message, ArrowError> {
        let lengths = whitened.iter().map(|data| data.nrows() * data.ncols()).collect();
        let values = whitened.iter().flat_map(|data| (0..data.ncols()).map(|index| data.col(index)));
        let mut columns = vec![
            ("segment", Values::Counts((0..segments.len() as i64).collect())),
            ("samples", Values::Counts(whitened.iter().map(|data| data.ncols() as i64).collect())),
            ("values", Values::Lists(lengths, values.collect::<Vec<_>>().concat())),
        ];
        if self.terms.protocol == Protocol::Full {
            let raw: Vec<&[f64]> = segments.iter().map(|segment| segment.values.as_slice()).collect();
            let timing = self.terms.layout.time.timing();
            let starts = segments.iter().map(|segment| timing.milliseconds(segment.first_sample.0) / 1e3);
            columns.push(("raw", Values::Lists(raw.iter().map(|bytes| bytes.len()).collect(), raw.concat())));
            columns.push(("start", Values::Numbers(starts.collect())));
        }
        self.encode("data", &[], columns)
    }
}
