//! Streams a stage's simulated data with its truth, for training an estimator.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::memory::{machine_memory, size};
use super::{Error, RunOptions, Study};
use crate::engine::{
    At, BLOCK, Cache, Flow, Key, Needs, Origin, Recipe, RunResult, Sampler, StageId, SweepPoint,
};
use crate::formats::{Values, encode_message, nearest_words};
use crate::geometry::PlaceTree;
use crate::signal::{Dipole, spread};
use crate::values::{Data, Space};

/// Training data starts at this realization. It lies far beyond any study's last, so no evaluation has its draws,
/// whatever the seeds.
const FIRST_REALIZATION: usize = 1 << (usize::BITS - 2);
/// A thread simulates at most about 16 MB at a time.
const BYTES_AT_ONCE: f64 = 16e6;
/// About how many bytes a realization takes besides its values.
const EXAMPLE_BYTES: f64 = 200.0;
/// A batch is held this many times at once on its way to Python.
const COPIES: f64 = 5.0;
/// The most bytes in a batch. A list in a message has at most 2³¹ values.
const LARGEST_BATCH: f64 = 16e9;

/// Which data to stream, and how much of it.
pub(crate) struct Training {
    pub(crate) stage: String,
    /// The stage on whose points the truth is given too.
    pub(crate) space: Option<String>,
    pub(crate) is_whitened: bool,
    /// The realizations in one batch.
    pub(crate) size: usize,
    /// The number of batches, or None for no end.
    pub(crate) count: Option<usize>,
}

/// One realization, as the lists of a message's row.
#[derive(Default)]
struct Example {
    values: Vec<f64>,
    positions: Vec<f64>,
    moments: Vec<f64>,
    /// The nearest point to each source.
    points: Vec<f64>,
    /// The points that have some activity, each followed by its strength.
    activity: Vec<f64>,
}

fn batch_message(examples: &[Arc<Example>]) -> Result<Vec<u8>, Error> {
    let column = |part: fn(&Example) -> &[f64]| {
        let parts: Vec<&[f64]> = examples.iter().map(|example| part(example)).collect();
        Values::Lists(parts.iter().map(|part| part.len()).collect(), parts.concat())
    };
    let columns = vec![
        ("values", column(|example| &example.values)),
        ("positions", column(|example| &example.positions)),
        ("moments", column(|example| &example.moments)),
        ("points", column(|example| &example.points)),
        ("activity", column(|example| &example.activity)),
    ];
    encode_message("batch", &[], columns).map_err(Error::failed)
}

/// Gathers the small dipoles at their nearest points. A strength is the root mean square of a moment's length.
fn activity(parts: impl Iterator<Item = Dipole>, tree: &PlaceTree) -> Vec<f64> {
    let mut strengths = BTreeMap::<usize, f64>::new();
    for part in parts {
        let strength = part.moments.norm() / (part.moments.ncols() as f64).sqrt();
        *strengths.entry(tree.nearest(part.position).unwrap_or(0)).or_default() += strength;
    }
    strengths.into_iter().flat_map(|(point, strength)| [point as f64, strength]).collect()
}

impl Study {
    /// The product of a stage, if it is of the kind that `noun` names.
    fn product<T: 'static>(&self, stage: &str, noun: &str) -> Result<&T, Error> {
        self.asides.product(stage).ok_or_else(|| {
            let names = self.pipeline.stage_names();
            let suitable = names.into_iter().filter(|name| self.asides.product::<T>(name).is_some());
            let remedy = match nearest_words(stage, suitable) {
                none if none.is_empty() => "add one".into(),
                nearest => format!("the closest matching stages are {nearest}"),
            };
            Error::input(format!("`{}` has no stage `{stage}` that gives {noun}; {remedy}", self.name()))
        })
    }

    /// Adds the node that makes the examples. Gives it with the message that describes them, and one's size in bytes.
    fn examples(&mut self, wanted: &Training) -> Result<(Flow<Example>, Vec<u8>, f64), Error> {
        let stage = &wanted.stage;
        let data = self.product::<Data>(stage, "data")?.clone();
        let layout = data.layout();
        let space =
            wanted.space.as_ref().map(|name| self.product::<Space>(name, "a source space")).transpose()?;
        let places: Vec<_> =
            space.iter().flat_map(|input| &input.space.points).map(|point| point.position).collect();
        let refuse = |cause: &str| Error::input(format!("`{stage}` cannot give batches: {cause}"));
        let truth =
            data.truth().ok_or_else(|| refuse("a recording has no true sources; name simulated data"))?;
        let (span, channels) = match (layout.time.only_span(), layout.channels.count()) {
            _ if self.pipeline.points() > 1 => {
                return Err(refuse("the pipeline has a sweep; fix each axis at one value with `set`"));
            }
            (Some(span), Some(channels)) => (span, channels),
            _ => return Err(refuse("it is not one time window with fixed channels; name an earlier stage")),
        };
        let times: Vec<f64> =
            span.clone().map(|sample| layout.time.timing().milliseconds(sample) / 1e3).collect();
        let true_trials = truth.trials(&layout.time);
        let description = serde_json::json!({
            "channels": &layout.channels.names()[..channels],
            "sources": &*truth.names,
            "times": times,
            "trials": layout.time.trials(),
            "true_trials": true_trials,
            "frequencies": layout.time.frequencies(),
        });
        let coordinates = Values::Numbers(places.iter().flatten().copied().collect());
        let header =
            encode_message("layout", &[("layout", description.to_string())], vec![("space", coordinates)]);

        let tree = (!places.is_empty()).then(|| PlaceTree::new(places));
        let number = self.pipeline.stage_names().iter().position(|name| name == stage).unwrap_or(0);
        let origin = Origin { stage: StageId(number), point: SweepPoint::FIRST };
        let recipe = |name: &str, needs, per_realization| Recipe {
            key: Key::of("training").with(name),
            origin,
            needs,
            per_realization,
            limit: usize::MAX,
        };
        let graph = &mut self.compiled.graph;
        let measurement = data.measurement();
        let whiten = move |at: &At| Ok(measurement.values(at)?.whitened());
        let model = graph.add(recipe("model", measurement.nodes(), false), whiten);
        let needs = (data.segments(), truth.sources, truth.elements, wanted.is_whitened.then_some(model));
        let example = move |at: &At| -> RunResult<Example> {
            let (segments, sources, elements, model) = needs.values(at)?;
            let raw = &segments[0].values;
            let values = match model {
                Some(model) => model.data(raw).as_slice().into(),
                None => raw.as_slice().into(),
            };
            let in_span = |source: &Dipole| Dipole { moments: source.within(&span, true_trials), ..*source };
            let sources: Vec<Dipole> = sources.iter().map(in_span).collect();
            let moments = sources.iter().flat_map(|source| &source.moments);
            let mut example = Example {
                values,
                positions: sources.iter().flat_map(|source| &source.position).copied().collect(),
                moments: moments.copied().collect(),
                ..Example::default()
            };
            if let Some(tree) = &tree {
                let parts = sources
                    .iter()
                    .zip(elements.iter())
                    .flat_map(|(source, elements)| spread(source, elements));
                let nearest = sources.iter().filter_map(|source| tree.nearest(source.position));
                example.points = nearest.map(|point| point as f64).collect();
                example.activity = activity(parts, tree);
            }
            Ok(example)
        };
        let flow = graph.add(recipe("examples", needs.nodes(), true), example);
        Ok((flow, header.map_err(Error::failed)?, layout.bytes()))
    }

    /// Hands `send` a message that describes the data, and then one for each batch, until it returns false.
    pub(crate) fn stream_batches(
        mut self,
        wanted: &Training,
        options: &RunOptions,
        interrupt: &AtomicBool,
        mut send: impl FnMut(&[u8]) -> bool,
    ) -> Result<(), Error> {
        let (examples, header, bytes) = self.examples(wanted)?;
        let most = (machine_memory().map_or(f64::INFINITY, |bytes| bytes as f64) / COPIES).min(LARGEST_BATCH);
        if wanted.size as f64 * (bytes + EXAMPLE_BYTES) > most {
            return Err(Error::input(format!(
                "a batch of {} realizations would take {}, but the limit is {}; lower `size` to at most {:.0}",
                wanted.size,
                size(wanted.size as f64 * (bytes + EXAMPLE_BYTES)),
                size(most),
                (most / (bytes + EXAMPLE_BYTES)).floor()
            )));
        }
        let cache = options.cache.as_deref().map(Cache::new);
        let explain = |halt| self.explain(halt);
        let sampler = Sampler::new(&self.compiled.graph, cache.as_ref(), options.threads, interrupt)
            .map_err(explain)?;
        // One thread makes what all realizations need, so that the others do not each make it too.
        sampler.values(examples, FIRST_REALIZATION..FIRST_REALIZATION + 1, 1).map_err(explain)?;
        let together = ((BYTES_AT_ONCE / bytes) as usize).clamp(1, BLOCK);
        let mut next = FIRST_REALIZATION;
        let mut waiting = VecDeque::new();
        let mut is_wanted = send(&header);
        for _ in 0..wanted.count.unwrap_or(usize::MAX) {
            if !is_wanted {
                break;
            }
            while waiting.len() < wanted.size {
                let end = next + together * sampler.threads();
                waiting.extend(sampler.values(examples, next..end, together).map_err(explain)?);
                next = end;
            }
            is_wanted = send(&batch_message(&waiting.drain(..wanted.size).collect::<Vec<_>>())?);
        }
        Ok(())
    }
}
