//! What a stage can reach while it is built. Whatever it takes from here enters its cache key.

mod files;
mod findings;
mod nodes;
mod shortcuts;

use std::sync::Arc;

use serde_json::{Map, Value};

use super::parameters::Input;
use super::product::Built;
use super::{Doubt, Facts, InputFiles, Memo, Product};
use crate::engine::{Flow, Graph, Key};
use crate::formats::{AxisColumn, Labels};
use crate::forward::SourceSpace;
use crate::geometry::Coregistration;
use crate::spec::{Fault, Setting, Sink, Used};

pub(crate) struct Build<'a> {
    setting: Setting<'a, Built>,
    graph: &'a mut Graph,
    files: &'a mut InputFiles,
    pub(super) memo: &'a mut Memo,
    key: Key,
    /// How many nodes the stage has added under its own key.
    nodes: u32,
    stage_type: &'static str,
    pub(super) sink: Option<Sink>,
    pub(super) faults: Vec<Fault>,
    pub(super) doubts: Vec<Arc<Doubt>>,
    pub(super) used: Used,
    pub(super) facts: Map<String, Value>,
    pub(super) drawn_on: Vec<(String, Arc<SourceSpace>)>,
    /// What the files that the stage has read say of its MRI. The frame of its product passes that on.
    pub(crate) coregistration: Coregistration,
}

impl<'a> Build<'a> {
    pub(super) fn new(
        stage_type: &'static str,
        setting: Setting<'a, Built>,
        graph: &'a mut Graph,
        files: &'a mut InputFiles,
        memo: &'a mut Memo,
    ) -> Self {
        let key = setting.inputs.iter().fold(setting.parameters_key, |key, (_, input)| key.with(input.key));
        Self {
            setting,
            graph,
            files,
            memo,
            key,
            nodes: 0,
            stage_type,
            sink: None,
            faults: Vec::new(),
            doubts: Vec::new(),
            used: Used::default(),
            facts: Map::new(),
            drawn_on: Vec::new(),
            coregistration: Coregistration::default(),
        }
    }

    fn built<T>(&self, input: &Input<T>) -> &'a Built {
        self.setting
            .inputs
            .iter()
            .find(|(name, _)| *name == input.label())
            .expect("every input was resolved")
            .1
    }

    pub(crate) fn input<T: Product>(&self, input: &Input<T>) -> &'a T {
        self.built(input).product.downcast_ref().expect("every edge was type-checked")
    }

    pub(crate) fn key_of<T>(&self, input: &Input<T>) -> Key {
        self.built(input).key
    }

    /// An input's name, for use in a result.
    pub(crate) fn name_of<T>(&mut self, input: &Input<T>) -> String {
        self.key = self.key.with(input.label());
        input.label().into()
    }

    /// The key that covers the stage's parameters, its inputs, and the files that it has read so far.
    pub(crate) fn key(&self) -> Key {
        self.key
    }

    /// The stage's own name, for messages only.
    pub(crate) fn label(&self) -> String {
        self.setting.name.into()
    }

    /// The folder of the pipeline's file, at which relative paths start.
    pub(crate) fn folder(&self) -> &std::path::Path {
        &self.files.folder
    }

    /// The hash of each file that the stage has read so far.
    pub(crate) fn files_read(&self) -> &[Key] {
        &self.used.files
    }

    /// Makes the stage depend on something that it does not read as a file, such as the code that it will start.
    pub(crate) fn depends_on(&mut self, hash: Key) {
        self.key = self.key.with(hash);
        self.used.files.push(hash);
    }

    /// Whether the pipeline gives this key another value than its default.
    pub(crate) fn is_chosen(&self, key: &str) -> bool {
        self.setting.chosen.iter().any(|path| path == key)
    }

    /// Declares the outside program that the stage would start, which needs the user's permission.
    pub(crate) fn starts(&mut self, command: String) {
        self.used.command = Some(command);
    }

    /// States something for the methods paragraph that the stage's keys do not say. Its phrases read it as `#name`.
    pub(crate) fn state(&mut self, name: &str, fact: impl Into<Value>) {
        self.facts.insert(name.into(), fact.into());
    }

    pub(crate) fn state_all(&mut self, facts: Facts) {
        self.facts.extend(facts);
    }

    /// The pipeline's labels, for sentences in a table. No value in the cache may depend on them.
    pub(crate) fn labels(&self) -> &'a Labels {
        self.setting.labels
    }

    /// The pipeline's number of realizations. No value in the cache may depend on it.
    pub(crate) fn realizations(&self) -> usize {
        self.setting.realizations
    }

    /// The sweep's axes, for a stage that sums up over them. Such a stage must be the same at every point.
    pub(crate) fn whole_sweep(&mut self) -> Option<Arc<[AxisColumn]>> {
        match self.setting.is_swept {
            true => self.refuse(
                "",
                "this stage combines all sweep points, so its keys cannot depend on a sweep axis",
                "name an axis without `$`",
            ),
            false => Some(self.setting.axes.clone()),
        }
    }

    /// Declares the space that the rows of an estimator belong to, for the report's pictures of a cortex. The name is
    /// empty for tables without the column `estimator`.
    pub(crate) fn draws_on(&mut self, estimator: &str, space: &Arc<SourceSpace>) {
        self.graph.count_drawn_points(space.points.len(), space.is_on_subject());
        self.drawn_on.push((estimator.into(), space.clone()));
    }

    /// Declares rows of the stage's tables that the report will hold all at once, for the estimate of memory.
    pub(crate) fn declare_report_rows(&mut self, rows: usize) {
        self.graph.count_drawn_points(rows, false);
    }

    pub(crate) fn varies<T>(&self, flow: Flow<T>) -> bool {
        self.graph.varies(flow.id())
    }
}
