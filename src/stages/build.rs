//! What a stage can reach while it is built. Whatever it takes from here enters its cache key.

use std::any::Any;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::parameters::{FilePath, Input};
use super::registry::AnyProduct;
use super::scene::own_scene;
use super::{Doubt, InputFiles, Memo, StageType};
use crate::engine::{
    At, Block, Collector, Flow, Footprint, Graph, Key, NodeId, Origin, Outcome, Random, Recipe, Stream,
};
use crate::formats::{Scene, TableSpec};

/// What flows along an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Role {
    Head,
    Sensors,
    Space,
    Sources,
    Data,
    Estimates,
    Tables,
}

impl Role {
    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Head => "a head",
            Self::Sensors => "sensors",
            Self::Space => "a source space",
            Self::Sources => "sources",
            Self::Data => "data",
            Self::Estimates => "estimates",
            Self::Tables => "tables",
        }
    }
}

pub(super) trait Product: Any + Send + Sync {
    const ROLE: Role;
}

/// The product of a stage that only writes tables.
pub(super) struct Tables;

impl Product for Tables {
    const ROLE: Role = Role::Tables;
}

/// A stage at one setting of its parameters and inputs.
#[derive(Clone)]
pub(crate) struct Built {
    key: Key,
    product: AnyProduct,
    sink: Option<Sink>,
    /// What the report shows of it, each with the stage to name. Only at the first sweep point.
    pub(crate) scenes: Vec<(String, Flow<Scene>)>,
    /// The caveats that it and the stages before it raised.
    pub(crate) doubts: Vec<Arc<Doubt>>,
}

type Sink = (NodeId, Vec<&'static TableSpec>);

impl Built {
    pub(crate) fn sink(&self) -> Option<(NodeId, &[&'static TableSpec])> {
        self.sink.as_ref().map(|(node, tables)| (*node, &tables[..]))
    }
}

/// Something wrong with a stage's parameters that only shows against its inputs.
pub(crate) struct Fault {
    pub(crate) stage: String,
    /// Keys and list indices, joined by dots. Empty for the stage as a whole.
    pub(crate) path: String,
    pub(crate) message: String,
    pub(crate) remedy: String,
    pub(crate) severity: Severity,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Severity {
    Error,
    Warning,
    /// A warning only if it holds at every sweep point.
    WarningIfAlways,
}

/// A stage's checked parameters, with its inputs built.
pub(crate) struct Setting<'a> {
    pub(crate) name: &'a str,
    pub(crate) origin: Origin,
    pub(crate) seed: u64,
    pub(crate) parameters: &'a Value,
    /// The keys whose values are not their defaults, with those within them, as paths such as `prior.path`.
    pub(crate) chosen: &'a [String],
    /// Covers the stage's type and parameters, but not the names of its inputs.
    pub(crate) parameters_key: Key,
    pub(crate) inputs: &'a [(&'a str, &'a Built)],
}

pub(crate) struct Build<'a> {
    setting: Setting<'a>,
    graph: &'a mut Graph,
    files: &'a mut InputFiles,
    pub(super) memo: &'a mut Memo,
    key: Key,
    nodes: u32,
    stage_type: &'static str,
    sink: Option<Sink>,
    pub(crate) faults: Vec<Fault>,
    pub(super) doubts: Vec<Arc<Doubt>>,
    pub(crate) files_used: Vec<Key>,
    pub(crate) stream_used: Option<Key>,
    /// The outside program that the stage would start.
    pub(crate) command: Option<String>,
}

impl<'a> Build<'a> {
    pub(crate) fn new(
        setting: Setting<'a>,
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
            stage_type: "",
            sink: None,
            faults: Vec::new(),
            doubts: Vec::new(),
            files_used: Vec::new(),
            stream_used: None,
            command: None,
        }
    }

    pub(crate) fn run(&mut self, stage_type: &StageType) -> Option<Built> {
        self.stage_type = stage_type.name;
        let product = (stage_type.build)(self.setting.parameters, self)?;
        let (inputs, mut scenes) = (self.setting.inputs, Vec::new());
        if self.setting.origin.point == 0 {
            let products: Vec<&dyn Any> =
                inputs.iter().map(|(_, input)| &*input.product as &dyn Any).collect();
            scenes = match own_scene(self, &*product, &products) {
                Some(own) => vec![(self.label(), own)],
                None => inputs.iter().flat_map(|(_, input)| input.scenes.clone()).collect(),
            };
        }
        let mut doubts: Vec<Arc<Doubt>> = Vec::new();
        for doubt in inputs.iter().flat_map(|(_, input)| &input.doubts).chain(&self.doubts) {
            if !doubts.iter().any(|known| Arc::ptr_eq(known, doubt)) {
                doubts.push(doubt.clone());
            }
        }
        Some(Built { key: self.key, product, sink: self.sink.take(), scenes, doubts })
    }

    fn built<T>(&self, input: &Input<T>) -> &'a Built {
        self.setting
            .inputs
            .iter()
            .find(|(name, _)| *name == input.label())
            .expect("every input was resolved")
            .1
    }

    pub(super) fn input<T: Product>(&self, input: &Input<T>) -> &'a T {
        self.built(input).product.downcast_ref().expect("every edge was type-checked")
    }

    pub(super) fn key_of<T>(&self, input: &Input<T>) -> Key {
        self.built(input).key
    }

    /// An input's name, for use in a result.
    pub(super) fn name_of<T>(&mut self, input: &Input<T>) -> String {
        self.key = self.key.with(input.label());
        input.label().into()
    }

    /// Covers the stage's parameters, its inputs, and the files that it has read so far.
    pub(super) fn key(&self) -> Key {
        self.key
    }

    /// The stage's own name, for messages only.
    pub(super) fn label(&self) -> String {
        self.setting.name.into()
    }

    /// The pipeline's.
    pub(super) fn folder(&self) -> &std::path::Path {
        &self.files.folder
    }

    pub(super) fn varies<T>(&self, flow: Flow<T>) -> bool {
        self.graph.varies(flow.id())
    }

    /// What `parse` makes of the file that the parameter `key` names.
    pub(super) fn read<T>(
        &mut self,
        key: &str,
        path: &FilePath,
        parse: impl FnOnce(&[u8]) -> Result<T, String>,
    ) -> Option<T> {
        self.read_with(key, path, |_, bytes, _| parse(bytes))
    }

    /// Like [`Self::read`], but once for all stages and sweep points. `variant` must cover what `parse` captures.
    pub(super) fn read_once<T: Any + Send + Sync>(
        &mut self,
        key: &str,
        path: &FilePath,
        variant: &str,
        parse: impl FnOnce(&[u8]) -> Result<T, String>,
    ) -> Option<Arc<T>> {
        self.read_with(key, path, |files, bytes, hash| files.parse_once(hash.with(variant), || parse(bytes)))
    }

    fn read_with<T>(
        &mut self,
        key: &str,
        path: &FilePath,
        parse: impl FnOnce(&mut InputFiles, &[u8], Key) -> Result<T, String>,
    ) -> Option<T> {
        let (bytes, hash) = match self.files.read(&path.0) {
            Ok(file) => file,
            Err(message) => {
                return self.refuse(key, message, "a relative path starts at the pipeline file's folder");
            }
        };
        self.key = self.key.with(hash);
        self.files_used.push(hash);
        let parsed = parse(self.files, &bytes, hash);
        self.accept(key, path, parsed)
    }

    /// Refuses the file that the parameter `key` names, if there is a cause.
    pub(super) fn accept<T>(&mut self, key: &str, path: &FilePath, outcome: Result<T, String>) -> Option<T> {
        let remedy = format!("`megstudy stages {}` says what the file must hold", self.stage_type);
        outcome.map_or_else(|cause| self.refuse(key, format!("{}: {cause}", path.0), remedy), Some)
    }

    pub(super) fn fault(&mut self, path: &str, message: impl Into<String>, remedy: impl Into<String>) {
        self.report(self.setting.name, path, message.into(), remedy.into(), Severity::Error);
    }

    /// A fault after which the stage cannot go on.
    pub(super) fn refuse<T>(
        &mut self,
        path: &str,
        message: impl Into<String>,
        remedy: impl Into<String>,
    ) -> Option<T> {
        self.fault(path, message, remedy);
        None
    }

    /// A fault that is best mended in an earlier stage's parameters.
    pub(super) fn fault_in(&mut self, stage: &str, path: &str, message: String, remedy: impl Into<String>) {
        self.report(stage, path, message, remedy.into(), Severity::Error);
    }

    pub(super) fn warn_in(&mut self, stage: &str, path: &str, message: String, remedy: impl Into<String>) {
        self.report(stage, path, message, remedy.into(), Severity::Warning);
    }

    pub(super) fn warn(&mut self, path: &str, message: impl Into<String>, remedy: impl Into<String>) {
        self.warn_in(self.setting.name, path, message.into(), remedy);
    }

    /// For a key that has no effect here, though it may at another sweep point.
    pub(super) fn warn_if_always(&mut self, path: &str, message: String, remedy: &str) {
        self.report(self.setting.name, path, message, remedy.into(), Severity::WarningIfAlways);
    }

    /// Warns of each of these keys that was given a value of its own, since none can have an effect here. `when`
    /// ends the sentence "`key` has no effect".
    pub(super) fn idle(&mut self, keys: &[&str], when: &str, remedy: &str) {
        let chosen = self.setting.chosen;
        for key in keys.iter().filter(|key| chosen.iter().any(|path| path == *key)) {
            let name = key.rsplit('.').next().unwrap_or(key);
            self.warn_if_always(key, format!("`{name}` has no effect {when}"), remedy);
        }
    }

    fn report(&mut self, stage: &str, path: &str, message: String, remedy: String, severity: Severity) {
        self.faults.push(Fault { stage: stage.into(), path: path.into(), message, remedy, severity });
    }

    fn recipe<'n>(&mut self, needs: &'n [NodeId]) -> Recipe<'n> {
        self.nodes += 1;
        self.shared_recipe(self.key.with(self.nodes.to_le_bytes()), needs)
    }

    fn shared_recipe<'n>(&self, key: Key, needs: &'n [NodeId]) -> Recipe<'n> {
        Recipe { key, origin: self.setting.origin, needs, per_realization: false, limit: usize::MAX }
    }

    /// A value that follows from `needs`, and is not stored.
    pub(super) fn derive<T: Any + Send + Sync>(
        &mut self,
        needs: &[NodeId],
        compute: impl Fn(&At) -> Outcome<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        let recipe = self.recipe(needs);
        self.graph.add(recipe, compute)
    }

    /// Like [`Self::derive`], but under a key of the caller's making, so that other stages and sweep points that
    /// make the same key share the value.
    pub(super) fn share<T: Any + Send + Sync>(
        &mut self,
        key: Key,
        needs: &[NodeId],
        compute: impl Fn(&At) -> Outcome<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        self.graph.add(self.shared_recipe(key, needs), compute)
    }

    /// A value drawn anew for each realization from the stage's random stream. A stage draws at most one.
    pub(super) fn draw<T: Any + Send + Sync>(
        &mut self,
        needs: &[NodeId],
        compute: impl Fn(&At, &mut Random) -> Outcome<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        let stream = Stream::new(self.setting.seed, self.setting.name);
        assert!(self.stream_used.replace(stream.key()).is_none(), "two draws would get the same numbers");
        self.key = self.key.with(stream.key());
        let recipe = Recipe { per_realization: true, ..self.recipe(needs) };
        self.graph.add(recipe, move |at| compute(at, &mut stream.at(at.realization())))
    }

    /// A value that the cache keeps.
    pub(super) fn store<T: Storable>(
        &mut self,
        needs: &[NodeId],
        compute: impl Fn(&At) -> Outcome<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        self.store_first(usize::MAX, needs, compute)
    }

    /// Like [`Self::store`], for only the first `limit` realizations.
    pub(super) fn store_first<T: Storable>(
        &mut self,
        limit: usize,
        needs: &[NodeId],
        compute: impl Fn(&At) -> Outcome<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        let recipe = Recipe { limit, ..self.recipe(needs) };
        self.graph.add_stored(recipe, move |block| block.map(|at| compute(&at?)).collect())
    }

    /// Like [`Self::store`], with all realizations of a block at once.
    pub(super) fn store_blocks<T: Storable>(
        &mut self,
        needs: &[NodeId],
        compute: impl Fn(&mut Block) -> Outcome<Vec<T>> + Send + Sync + 'static,
    ) -> Flow<T> {
        let recipe = self.recipe(needs);
        self.graph.add_stored(recipe, compute)
    }

    /// Like [`Self::store`], under a key as for [`Self::share`].
    pub(super) fn store_shared<T: Storable>(
        &mut self,
        key: Key,
        needs: &[NodeId],
        compute: impl Fn(&At) -> Outcome<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        self.graph
            .add_stored(self.shared_recipe(key, needs), move |block| block.map(|at| compute(&at?)).collect())
    }

    /// Declares the bytes of a large value, and those that computing it takes besides.
    pub(super) fn weigh<T>(&mut self, flow: Flow<T>, held: f64, scratch: f64) -> Flow<T> {
        self.graph.weigh(flow.id(), Footprint { held, scratch });
        flow
    }

    /// Declares the bytes that the stage's tables keep of each realization.
    pub(super) fn weigh_tables(&mut self, held: f64) {
        self.sink.iter().for_each(|(node, _)| self.graph.weigh(*node, Footprint { held, scratch: 0.0 }));
    }

    /// A value for the report or the manifest. It is stored for the first realization, and counts as no stage's work.
    pub(super) fn store_aside<T: Storable>(
        &mut self,
        needs: &[NodeId],
        compute: impl Fn(&At) -> Outcome<T> + Send + Sync + 'static,
    ) -> Flow<T> {
        let value = self.store_first(1, needs, compute);
        self.graph.disown(value.id());
        value
    }

    /// The stage's tables, with rows from each of the first `limit` realizations.
    pub(super) fn write<C: Collector + 'static>(
        &mut self,
        tables: &[&'static TableSpec],
        needs: &[NodeId],
        limit: usize,
        start: impl Fn() -> C + Send + Sync + 'static,
    ) -> Tables {
        let recipe = Recipe { per_realization: true, limit, ..self.recipe(needs) };
        self.sink = Some((self.graph.add_sink(recipe, start), tables.to_vec()));
        Tables
    }
}

pub(super) trait Storable: Any + Send + Sync + Serialize + DeserializeOwned {}

impl<T: Any + Send + Sync + Serialize + DeserializeOwned> Storable for T {}
