//! Builds the stages of one pipeline for `spec`, and gathers what they leave for the run besides the graph.

use std::any::Any;
use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use serde_json::Value;

use super::product::{AnyProduct, Built};
use super::{Build, CaveatKind, Doubt, InputFiles, Memo, Product, Stage};
use crate::engine::{Flow, Graph, SweepPoint};
use crate::formats::{CortexList, Scene};
use crate::spec::{Attempt, Builder, Fault, Setting, Severity, Sink, StageType, schema_of};

/// The most scenes in a run. More would make `scene.json` large, and the report draws only a few.
const MOST_SCENES: usize = 12;

/// Makes a stage's own scene from its product and those of its inputs. A stage with none passes on theirs.
type SceneMaker = fn(&mut Build, &dyn Any, &[&dyn Any]) -> Option<Flow<Scene>>;

/// The stage types that pipelines can use.
pub(crate) struct Registry {
    pub(crate) types: Vec<StageType>,
    /// For each type, the function that builds a stage from its checked parameters.
    builds: Vec<fn(&Value, &mut Build) -> Option<AnyProduct>>,
    own_scene: SceneMaker,
}

impl Registry {
    pub(crate) fn new(own_scene: SceneMaker) -> Self {
        Self { types: Vec::new(), builds: Vec::new(), own_scene }
    }

    pub(crate) fn add<S: Stage>(&mut self) {
        self.types.push(StageType {
            name: S::TYPE,
            gives: S::Product::ROLE,
            schema: schema_of::<S>(),
            tables: S::TABLES,
            method: S::METHOD,
            other_names: S::OTHER_NAMES,
            keeps_shape_of: S::KEEPS_SHAPE_OF,
            has_precision: S::HAS_PRECISION,
        });
        self.builds.push(|parameters, build| {
            let stage = S::deserialize(parameters)
                .expect("parameters that conform to a struct's schema fit the struct");
            let product = stage.build(build)?;
            build.state_all(product.facts());
            Some(Arc::new(product))
        });
    }
}

/// A scene for the report.
pub(crate) struct WantedScene {
    pub(crate) flow: Flow<Scene>,
    /// The stage that it shows.
    pub(crate) stage: String,
    /// The stages with tables that rest on it.
    pub(crate) users: Vec<String>,
}

/// What a run delivers besides the tables.
#[derive(Default)]
pub(crate) struct Asides {
    pub(crate) scenes: Vec<WantedScene>,
    pub(crate) cortices: CortexList,
    /// The caveats that reach a table, each with a sweep point at which it does.
    pub(crate) doubts: Vec<(SweepPoint, Arc<Doubt>)>,
    /// What each stage gives at the first sweep point.
    products: HashMap<String, AnyProduct>,
}

impl Asides {
    /// The stage's product at the first sweep point, if it has this type.
    pub(crate) fn product<T: Any>(&self, stage: &str) -> Option<&T> {
        self.products.get(stage)?.downcast_ref()
    }
}

pub(crate) struct StageBuilder {
    registry: &'static Registry,
    pub(crate) files: InputFiles,
    memo: Memo,
    pub(crate) asides: Asides,
}

impl StageBuilder {
    /// Makes a stage builder in which relative paths start at `folder`. The cache in the folder `cache` keeps what the
    /// checks are slow to make.
    pub(crate) fn new(registry: &'static Registry, folder: &Path, cache: Option<&Path>) -> Self {
        Self {
            registry,
            files: InputFiles::relative_to(folder),
            memo: Memo::new(cache),
            asides: Asides::default(),
        }
    }
}

/// A size in the wrong unit makes many later stages fail. Their errors then name that size, and so are shown as one.
fn trace_to_implausible_size(faults: &mut [Fault], inputs: &[(&str, &Built)]) {
    let mut doubts = inputs.iter().flat_map(|(_, input)| &input.doubts);
    let Some(size) = doubts.find_map(|doubt| doubt.known_as(CaveatKind::Implausible)) else { return };
    if faults.iter().any(|fault| fault.severity == Severity::Error) {
        for fault in faults {
            fault.remedy =
                format!("in `{}`, {}\nif that is intended, {}", size.stage, size.message, fault.remedy);
            fault.cause = Some(size.to_string());
        }
    }
}

impl Builder for StageBuilder {
    type Built = Built;

    fn build(
        &mut self,
        stage_type: &StageType,
        setting: Setting<Built>,
        graph: &mut Graph,
    ) -> Attempt<Built> {
        let Setting { parameters, inputs, origin, .. } = setting;
        let registry = self.registry;
        let index = registry.types.iter().position(|known| known.name == stage_type.name);
        let build_stage = registry.builds[index.expect("`spec` was handed this registry's types")];
        let mut build = Build::new(stage_type.name, setting, graph, &mut self.files, &mut self.memo);
        let built = build_stage(parameters, &mut build).map(|product| {
            let mut scenes = Vec::new();
            if origin.point == SweepPoint::FIRST {
                self.asides.products.insert(build.label(), product.clone());
                let products: Vec<&dyn Any> =
                    inputs.iter().map(|(_, input)| &*input.product as &dyn Any).collect();
                scenes = match (registry.own_scene)(&mut build, &*product, &products) {
                    Some(scene) => vec![(build.label(), scene)],
                    None => inputs.iter().flat_map(|(_, input)| input.scenes.clone()).collect(),
                };
            }
            let mut doubts: Vec<Arc<Doubt>> = Vec::new();
            for doubt in inputs.iter().flat_map(|(_, input)| &input.doubts).chain(&build.doubts) {
                if !doubts.iter().any(|known| Arc::ptr_eq(known, doubt)) {
                    doubts.push(doubt.clone());
                }
            }
            let drawn_on = std::mem::take(&mut build.drawn_on);
            Built { key: build.key(), product, drawn_on, sink: build.sink.take(), scenes, doubts }
        });
        trace_to_implausible_size(&mut build.faults, inputs);
        let writes_tables = built.as_ref().is_some_and(|built| built.sink.is_some());
        Attempt { built, writes_tables, faults: build.faults, used: build.used, facts: build.facts }
    }

    fn sink(&mut self, stage: &str, point: SweepPoint, built: &Built) -> Option<Sink> {
        let sink = built.sink.clone()?;
        let Asides { scenes, cortices, doubts, .. } = &mut self.asides;
        built.drawn_on.iter().for_each(|(estimator, space)| cortices.add(stage, estimator, point.0, space));
        doubts.extend(built.doubts.iter().map(|doubt| (point, doubt.clone())));
        for (shown, flow) in built.scenes.iter().filter(|_| point == SweepPoint::FIRST) {
            let has_room = scenes.len() < MOST_SCENES;
            match scenes.iter_mut().find(|known| known.flow.id() == flow.id()) {
                Some(known) if known.users.iter().any(|user| user == stage) => {}
                Some(known) => known.users.push(stage.into()),
                None if has_room => {
                    scenes.push(WantedScene { flow: *flow, stage: shown.clone(), users: vec![stage.into()] })
                }
                None => {}
            }
        }
        Some(sink)
    }
}
