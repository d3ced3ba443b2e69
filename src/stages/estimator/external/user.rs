//! The keys and the nodes that all estimators of the user's have, whatever serves them.

use std::sync::Arc;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::messages::{MneForward, Model, Protocol, Terms};
use super::replies::Answer;
use super::workers::{Program, Realizations, Workers, changed};
use crate::engine::Key;
use crate::framework::parameters::FilePath;
use crate::framework::{Build, Listed};
use crate::inverse::{Count, Polish};
use crate::stages::estimator::batches::BATCH_VALUES;
use crate::stages::estimator::imaging::{Locating, MapReading};
use crate::values::Estimates;
use crate::values::estimates::{DataChoice, Placing, Search, SegmentEstimate};
use crate::values::space::{SpaceChoice, SpaceModel};

/// These keys say how a map becomes dipoles, so they mean nothing to an estimator that gives dipoles itself.
const MAP_KEYS: [&str; 7] =
    ["dipoles", "max_dipoles", "peaks", "peak_separation", "locate", "threshold", "polish"];

#[derive(Deserialize, JsonSchema)]
pub(super) struct UserEstimator {
    #[serde(flatten)]
    data: DataChoice,
    #[serde(flatten)]
    space: SpaceChoice,
    #[serde(flatten)]
    reading: MapReading,
    #[serde(flatten)]
    locating: Locating,
    /// The files or folders that your estimator reads, such as trained weights. When one changes, the stage runs again.
    files: Option<Vec<FilePath>>,
    /// Settings that are passed to your estimator together with the model.
    options: Option<Map<String, Value>>,
}

impl UserEstimator {
    /// `listed` has the files that the command names, and `timeout` is in seconds.
    pub(super) fn build(
        self,
        build: &mut Build,
        (program, mut listed): (Program, Vec<Arc<Listed>>),
        protocol: Protocol,
        timeout: f64,
    ) -> Option<Estimates> {
        let files = self.files.iter().flatten().enumerate();
        let found: Vec<_> = files.map(|(index, path)| build.list(&format!("files.{index}"), path)).collect();
        listed.extend(found.into_iter().collect::<Option<Vec<_>>>()?);

        let data = self.data.build(build)?;
        let measurement = data.measurement;
        let segments = data.segments;
        let forward = data.layout.placement.forward;
        let SpaceModel { field, neighbours, bytes, .. } = self.space.build(build, &data.layout.placement)?;
        // What the user's code does with its model is unknown.
        build.state("custom", true);
        let space = build.input(&self.space.space).space.clone();
        self.reading.check(build, &data);
        let locate = self.locating.build(build, &self.reading, &data);
        let terms = Terms {
            protocol,
            layout: data.layout.clone(),
            options: Value::from(self.options.unwrap_or_default()).to_string(),
            locate,
            map_key: MAP_KEYS.into_iter().find(|key| build.is_chosen(key)),
        };
        let terms = Arc::new(terms);
        let points = space.clone();
        let mri = build.input(&self.space.space).frame.coregistration().or(data
            .layout
            .placement
            .frame
            .coregistration());
        let for_mne =
            build.derive(forward, move |forward| Ok(MneForward::new(forward, points.clone(), mri.clone())));
        let model = build.derive(
            (measurement, field, neighbours, for_mne),
            move |(measurement, field, neighbours, for_mne)| {
                let space = (field, neighbours);
                Ok(Model::new(terms.clone(), measurement, space, for_mne)?)
            },
        );
        build.declare_memory(model, bytes, 1.5 * bytes);
        // All stages and sweep points with this command use the same processes.
        let key = program.command.iter().fold(Key::of("workers"), Key::with);
        let loaded = program.loaded.clone();
        let workers = build.share(key, (), move |()| Ok(Workers::new(program.clone())));
        loaded.inspect(|loaded| build.watch(workers, loaded));
        let timeout = Duration::from_secs_f64(timeout);
        let model_varies = build.varies(model);
        let answers = build.store_blocks((workers, model, segments), move |block| {
            let mut done = Vec::new();
            let mut batch = Realizations::new();
            let mut block = block.peekable();
            while let Some((at, (workers, model, segments))) = block.next().transpose()? {
                batch.push((at.realization(), segments));
                let waiting = batch.iter().flat_map(|(_, segments)| segments.iter());
                let is_full = waiting.map(|segment| segment.values.len()).sum::<usize>() > BATCH_VALUES;
                if is_full || model_varies || block.peek().is_none() {
                    done.extend(workers.answer(&at, &model, &std::mem::take(&mut batch), timeout)?);
                }
            }
            listed.iter().find(|file| !file.is_unchanged()).map_or(Ok(done), |file| Err(changed(&file.name)))
        });
        build.declare_memory(answers, 8.0 * space.points.len() as f64, 0.0);

        let estimates = build.derive(answers, move |answers| {
            let estimate = |answer: &Answer| SegmentEstimate {
                first_sample: answer.first_sample,
                estimate: answer.estimate.clone(),
            };
            Ok(answers.iter().map(estimate).collect())
        });
        let points = space.clone();
        let images = build
            .derive(answers, move |answers| Ok(answers.iter().map(|answer| answer.image(&points)).collect()));
        // An estimator that gives dipoles may give any number of them.
        let count = if build.is_chosen("dipoles") { locate.dipoles } else { Count::UpTo(usize::MAX) };
        let search = Search::new(self.reading.held_to(&space), count)
            .placed_by(if locate.polish == Polish::None {
                Placing::WithAllDirections
            } else {
                Placing::Matching
            })
            .with_fixed_orientations(self.space.is_fixed(build) && locate.polish != Polish::Free);
        Some(data.estimates(build, estimates, search).with_maps(self.reading.maps(space, images)))
    }
}
