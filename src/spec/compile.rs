//! Builds every stage at every sweep point, doing each distinct one once.

use std::collections::{BTreeSet, HashMap};
use std::rc::Rc;
use std::sync::Arc;

use petgraph::graph::{DiGraph, NodeIndex};
use serde_json::{Map, Value as Json};

use super::compiled::StageOutline;
use super::conform::{Conformer, Reference};
use super::diagnostic::{Diagnostic, suggest, without_numbers};
use super::node::{Entry, Node};
use super::stage_type::read_type;
use super::usage::Written;
use super::wildcard::expanded;
use super::{Builder, Compiled, Diagnostics, Fault, Pipeline, Setting, Severity, StageType, UsedStage};
use crate::engine::{Graph, Key, Origin, Output, StageId, SweepPoint};
use crate::formats::AxisColumn;

/// A stage with its `$names` replaced, checked on its own.
struct Variant {
    node: Node,
    stage_type: Option<&'static StageType>,
    /// The canonical parameters with their key, unless they are faulty.
    parameters: Option<(Json, Key)>,
    /// The stage as written, unless its type is unknown.
    written: Option<Arc<Written>>,
    /// The references to inputs, each with the stage that it names, if there is one.
    references: Vec<(Reference, Option<StageId>)>,
}

/// A variant with particular inputs.
struct Instance<Built> {
    built: Option<Built>,
    /// The axes that it depends on.
    axes: BTreeSet<usize>,
    /// The instances that it takes as inputs.
    inputs: Vec<usize>,
    usage: Option<UsedStage>,
    writes_tables: bool,
}

/// The state of the walk at one sweep point.
struct Point {
    index: SweepPoint,
    steps: Vec<usize>,
    instances: Vec<Option<usize>>,
    /// The stages whose inputs are being built.
    open: Vec<StageId>,
}

struct Compiler<'a, B: Builder> {
    pipeline: &'a Pipeline,
    types: &'static [StageType],
    builder: &'a mut B,
    diagnostics: &'a mut Diagnostics,
    compiled: Compiled,
    axes: Arc<[AxisColumn]>,
    /// For each stage, the axes that its own text uses.
    used_axes: Vec<Vec<usize>>,
    variants: HashMap<(StageId, Vec<usize>), Rc<Variant>>,
    instances: Vec<Instance<B::Built>>,
    known_instances: HashMap<(*const Variant, Vec<Option<usize>>), usize>,
    /// For each stage, the warnings that have held at every sweep point so far.
    standing_warnings: Vec<Option<Vec<Fault>>>,
}

/// Builds the pipeline's graph. The result is only good if `diagnostics` then has no errors.
pub(crate) fn compile(
    pipeline: &Pipeline,
    types: &'static [StageType],
    builder: &mut impl Builder,
    diagnostics: &mut Diagnostics,
) -> Compiled {
    let mut outline = DiGraph::new();
    let mut used_axes = Vec::new();
    for stage in &pipeline.stages {
        outline.add_node(StageOutline { name: stage.key.clone(), ..StageOutline::default() });
        let used = pipeline.names_used([&stage.node]);
        let is_used = |&axis: &usize| pipeline.axes[axis].names().any(|(name, _)| used.contains(name));
        used_axes.push((0..pipeline.axes.len()).filter(is_used).collect());
    }
    let compiled = Compiled { graph: Graph::default(), outputs: Vec::new(), outline, used: Vec::new() };
    let standing_warnings = pipeline.stages.iter().map(|_| None).collect();
    let variants = HashMap::new();
    let known_instances = HashMap::new();
    let mut compiler = Compiler {
        pipeline,
        types,
        builder,
        diagnostics,
        compiled,
        axes: pipeline.axis_columns().into(),
        used_axes,
        variants,
        instances: Vec::new(),
        known_instances,
        standing_warnings,
    };
    for index in (0..pipeline.points()).map(SweepPoint) {
        if compiler.diagnostics.has_given_up() {
            break;
        }
        let mut point = Point {
            index,
            steps: pipeline.steps_at(index),
            instances: vec![None; pipeline.stages.len()],
            open: Vec::new(),
        };
        for stage in (0..pipeline.stages.len()).map(StageId) {
            let instance = compiler.instance(stage, &mut point);
            compiler.add_output(stage, index, instance);
            compiler.note_use_by_tables(instance, index);
        }
    }
    for (stage, faults) in std::mem::take(&mut compiler.standing_warnings).into_iter().enumerate() {
        for fault in faults.into_iter().flatten() {
            compiler.compiled.outline[NodeIndex::new(stage)].idle_keys.push(fault.path.clone());
            compiler.report(fault, &BTreeSet::new(), SweepPoint::FIRST);
        }
    }
    let usages = compiler.instances.into_iter().filter_map(|instance| instance.usage);
    compiler.compiled.used = usages.filter(|usage| !usage.points.is_empty()).collect();
    compiler.compiled.check(types, pipeline, compiler.diagnostics);
    compiler.compiled
}

impl<B: Builder> Compiler<'_, B> {
    fn variant(&mut self, stage: StageId, steps: &[usize]) -> Rc<Variant> {
        let key = (stage, self.used_axes[stage.0].iter().map(|&axis| steps[axis]).collect());
        if let Some(variant) = self.variants.get(&key) {
            return variant.clone();
        }
        let entry = &self.pipeline.stages[stage.0];
        let node = self.pipeline.bindings_at(steps).apply(&entry.node, self.diagnostics);
        let mut variant = Variant {
            stage_type: read_type(self.types, entry, &node, self.diagnostics),
            node,
            parameters: None,
            written: None,
            references: Vec::new(),
        };
        if let Some(stage_type) = variant.stage_type {
            let entries: Vec<Entry> = variant
                .node
                .entries()
                .iter()
                .filter(|entry| entry.key != "type")
                .map(|parameter| expanded(parameter, stage_type, self.types, self.pipeline, stage))
                .collect();
            let mut conformer = Conformer::new(&entry.key, self.diagnostics);
            let parameters = conformer.map(entry.key_place, &entries, &stage_type.schema);
            let Conformer { references, chosen, .. } = conformer;
            variant.parameters = parameters.map(|parameters| {
                let key = parameters_key(stage_type, &parameters, &references);
                (parameters, key)
            });
            variant.references =
                references.into_iter().map(|reference| self.resolve(stage, reference)).collect();
            let keys = entries.iter().map(|entry| (entry.key.clone(), entry.node.to_json())).collect();
            let inputs = variant.references.iter();
            let inputs =
                inputs.filter_map(|(named, input)| Some((named.path.join("."), (*input)?))).collect();
            variant.written = Some(Arc::new(Written { stage_type, keys, chosen, inputs }));
            let outline = &mut self.compiled.outline[NodeIndex::new(stage.0)];
            outline.types.insert(stage_type.name);
            outline.gives = stage_type.gives.name;
            outline.inputs.extend(
                variant.references.iter().map(|(input, _)| Key::of(&input.path[0]).with(&input.name)),
            );
            outline.parameters.extend(variant.parameters.as_ref().map(|(_, key)| *key));
        }
        self.variants.entry(key).or_insert(Rc::new(variant)).clone()
    }

    fn resolve(&mut self, user: StageId, reference: Reference) -> (Reference, Option<StageId>) {
        let names = self.pipeline.stage_names();
        let input = names.iter().position(|name| *name == reference.name).map(StageId);
        if let Some(input) = input {
            let outline = &mut self.compiled.outline;
            let (from, to) = (NodeIndex::new(input.0), NodeIndex::new(user.0));
            if outline.edges_connecting(from, to).all(|edge| *edge.weight() != reference.path[0]) {
                outline.add_edge(from, to, reference.path[0].clone());
            }
        } else if !self.diagnostics.has_given_up() {
            let is_variable = self.pipeline.bindings_at(&[]).values.contains_key(reference.name.as_str());
            let others = names.iter().copied().filter(|name| *name != names[user.0]);
            let remedy = if is_variable {
                format!("did you mean `${}`?", reference.name)
            } else {
                suggest(&reference.name, others, "other stages")
            };
            self.diagnostics.error(
                reference.place,
                format!("there is no stage `{}`", reference.name),
                remedy,
            );
        }
        (reference, input)
    }

    fn instance(&mut self, stage: StageId, point: &mut Point) -> usize {
        if let Some(instance) = point.instances[stage.0] {
            return instance;
        }
        let variant = self.variant(stage, &point.steps);
        point.open.push(stage);
        let inputs: Vec<_> = variant
            .references
            .iter()
            .map(|(reference, input)| self.follow(reference, (*input)?, point))
            .collect();
        point.open.pop();
        let key = (Rc::as_ptr(&variant), inputs);
        let instance = self.known_instances.get(&key).copied().unwrap_or_else(|| {
            let instance = self.build(stage, &variant, &key.1, point);
            self.instances.push(instance);
            self.known_instances.insert(key, self.instances.len() - 1);
            self.instances.len() - 1
        });
        *point.instances[stage.0].insert(instance)
    }

    /// The instance at the far end of an edge, unless the edge closes a cycle or has the wrong kind of input.
    fn follow(&mut self, reference: &Reference, input: StageId, point: &mut Point) -> Option<usize> {
        let name = |stage: &StageId| self.pipeline.stages[stage.0].key.as_str();
        let user = point.open.last().map(name).unwrap_or_default();
        let given = self.variant(input, &point.steps).stage_type;
        let wrong = given.filter(|given| given.gives.name != reference.role);
        if let Some(given) = wrong {
            let suitable = || self.types.iter().filter(|other| other.gives.name == reference.role);
            let wanted = suitable().next().map_or("", |other| other.gives.noun);
            let key = &reference.path[0];
            let message =
                format!("`{user}.{key}` needs {wanted}, but `{}` gives {}", reference.name, given.gives.noun);
            let kinds: BTreeSet<_> = suitable().map(|other| format!("`{}`", other.kind())).collect();
            self.diagnostics.error(
                reference.place,
                message,
                format!("name a stage of the kind {}", Vec::from_iter(kinds).join(" or ")),
            );
        }
        if let Some(first) = point.open.iter().position(|&open| open == input) {
            let path: Vec<&str> = point.open[first..].iter().chain([&input]).map(name).collect();
            let remedy = "each of these stages uses the next as an input; give one of them another input";
            self.diagnostics.error(
                reference.place,
                format!("the stages form a cycle: {}", path.join(" -> ")),
                remedy,
            );
            return None;
        }
        wrong.is_none().then(|| self.instance(input, point))
    }

    fn build(
        &mut self,
        stage: StageId,
        variant: &Variant,
        inputs: &[Option<usize>],
        point: &Point,
    ) -> Instance<B::Built> {
        let instances = &self.instances;
        let mut axes: BTreeSet<usize> = self.used_axes[stage.0].iter().copied().collect();
        axes.extend(inputs.iter().flatten().flat_map(|&input| &instances[input].axes));
        let built_inputs = variant.references.iter().zip(inputs).map(|((reference, _), input)| {
            Some((reference.name.as_str(), instances[(*input)?].built.as_ref()?))
        });
        let mut built = None;
        let mut faults = Vec::new();
        let mut facts = Map::new();
        let mut writes_tables = false;
        if let (Some(written), Some((parameters, key)), Some(inputs)) =
            (&variant.written, &variant.parameters, built_inputs.clone().collect::<Option<Vec<_>>>())
        {
            let name = &self.pipeline.stages[stage.0].key;
            let seed = self.pipeline.seed;
            let origin = Origin { stage, point: point.index };
            // Instruction sets round differently, and a result must not depend on which one filled the cache.
            let parameters_key = key.with_arithmetic();
            let setting = Setting {
                name,
                origin,
                seed,
                realizations: self.pipeline.realizations,
                axes: &self.axes,
                labels: &self.pipeline.labels,
                is_swept: !self.used_axes[stage.0].is_empty(),
                parameters,
                chosen: &written.chosen,
                parameters_key,
                inputs: &inputs,
            };
            let attempt = self.builder.build(written.stage_type, setting, &mut self.compiled.graph);
            let outline = &mut self.compiled.outline[NodeIndex::new(stage.0)];
            outline.files.extend(attempt.used.files);
            outline.streams.extend(attempt.used.stream);
            outline.commands.extend(attempt.used.command);
            built = attempt.built;
            faults = attempt.faults;
            facts = attempt.facts;
            writes_tables = attempt.writes_tables;
        }
        if built.is_none()
            && let Some(key) = variant.stage_type.and_then(|stage_type| stage_type.keeps_shape_of)
        {
            built = built_inputs
                .zip(&variant.references)
                .find(|(_, (reference, _))| reference.path == [key])
                .and_then(|(input, _)| Some(input?.1.clone()));
        }
        let (standing, faults): (Vec<_>, _) =
            faults.into_iter().partition(|fault| fault.severity == Severity::WarningIfAlways);
        match &mut self.standing_warnings[stage.0] {
            Some(earlier) => {
                earlier.retain(|earlier| standing.iter().any(|fault| fault.message == earlier.message))
            }
            none => *none = Some(standing),
        }
        faults.into_iter().for_each(|fault| self.report(fault, &axes, point.index));
        let usage =
            variant.written.clone().map(|written| UsedStage { stage, written, facts, points: Vec::new() });
        Instance { built, axes, inputs: inputs.iter().flatten().copied().collect(), usage, writes_tables }
    }

    /// If the instance writes tables, notes that it and all that it rests on are used at this point.
    fn note_use_by_tables(&mut self, instance: usize, point: SweepPoint) {
        let mut open = Vec::from_iter(self.instances[instance].writes_tables.then_some(instance));
        while let Some(Instance { inputs, usage, .. }) = open.pop().map(|next| &mut self.instances[next]) {
            if let Some(usage) = usage.as_mut().filter(|usage| usage.points.last() != Some(&point)) {
                usage.points.push(point);
                open.extend(&*inputs);
            }
        }
    }

    fn report(&mut self, fault: Fault, axes: &BTreeSet<usize>, point: SweepPoint) {
        let Some(stage) = self.pipeline.stages.iter().position(|stage| stage.key == fault.stage).map(StageId)
        else {
            return;
        };
        let variant = self.variant(stage, &self.pipeline.steps_at(point));
        let place = variant
            .node
            .nearest(&fault.path)
            .map_or(self.pipeline.stages[stage.0].key_place, |node| node.place);
        let remedy = match self.pipeline.describe_point(point, |axis| axes.contains(&axis)) {
            setting if setting.is_empty() => fault.remedy,
            setting => format!("{}\nthis happens at {setting}", fault.remedy),
        };
        let severity = match fault.severity {
            Severity::Error => miette::Severity::Error,
            Severity::Warning | Severity::WarningIfAlways => miette::Severity::Warning,
            Severity::Note => miette::Severity::Advice,
        };
        let message = format!("in `{}`, {}", fault.stage, fault.message);
        let cause = fault
            .cause
            .or_else(|| Some(format!("{} {} {}", fault.stage, fault.path, without_numbers(&fault.message))));
        self.diagnostics.push(Diagnostic { place, severity, message, remedy, cause });
    }

    fn add_output(&mut self, stage: StageId, point: SweepPoint, instance: usize) {
        let name = &self.pipeline.stages[stage.0].key;
        let built = self.instances[instance].built.as_ref();
        let Some((sink, tables)) = built.and_then(|built| self.builder.sink(name, point, built)) else {
            return;
        };
        let outputs = &mut self.compiled.outputs;
        let index = outputs.iter().position(|output| output.stage == stage).unwrap_or_else(|| {
            outputs.push(Output { stage, tables: Vec::new(), sinks: vec![None; self.pipeline.points()] });
            outputs.len() - 1
        });
        outputs[index].sinks[point.0] = Some(sink);
        for table in tables {
            if outputs[index].tables.iter().all(|known| known.name != table.name) {
                outputs[index].tables.push(table);
            }
        }
    }
}

/// The key of a stage's type and parameters. Inputs count by their own keys, so their names are left out.
pub(super) fn parameters_key(stage_type: &StageType, parameters: &Json, references: &[Reference]) -> Key {
    let mut nameless = parameters.clone();
    for reference in references {
        nameless.pointer_mut(&format!("/{}", reference.path.join("/"))).map(Json::take);
    }
    Key::of(stage_type.name).with(nameless.to_string())
}
