//! The top level of a pipeline file, with the overrides of one run.

use std::collections::BTreeMap;

use serde_json::{Map, Value as Json, json};

use super::bindings::{Bindings, NAME_RULE, UNBOUND, is_name};
use super::conform::Conformer;
use super::diagnostic::suggest;
use super::header::{Header, MOST_REALIZATIONS, Precision};
use super::labels::{Labelled, case_names};
use super::node::{Entry, Node, Place, Value};
use super::sweep::{Axis, MOST_POINTS};
use super::{Diagnostics, Overrides, StageType, schema_of, yaml};
use crate::engine::SweepPoint;
use crate::formats::{AxisColumn, Labels};

const VERSION: u64 = 1;
const MOST_STAGES: usize = 500;
/// The most params and axes together, counting the params that cases set.
const MOST_NAMES: usize = 1000;
/// The most realizations over all sweep points together, since the plan keeps tasks for each block of them.
const MOST_REALIZATIONS_IN_ALL: usize = 10 * MOST_REALIZATIONS;

pub(crate) struct Pipeline {
    pub(crate) name: String,
    description: Option<String>,
    pub(crate) seed: u64,
    pub(crate) realizations: usize,
    /// The precision to reach. If there is one, `realizations` is the fewest that a run takes.
    pub(crate) precision: Option<Precision>,
    pub(crate) labels: Labels,
    pub(super) params: Vec<Entry>,
    pub(super) axes: Vec<Axis>,
    pub(super) stages: Vec<Entry>,
    /// Whether this run may leave a stage unused, because it sets a param or an axis, or wants data and no table.
    pub(super) may_have_unused_stages: bool,
}

impl Pipeline {
    /// Reads a pipeline's text. Gives None if the faults are such that the stages cannot be checked.
    pub(crate) fn read(
        text: &str,
        stem: &str,
        overrides: &Overrides,
        diagnostics: &mut Diagnostics,
    ) -> Option<Self> {
        let root = yaml::parse(text, diagnostics)?;
        let Value::Map(mut entries) = root.value else {
            let message =
                format!("a pipeline must be a mapping of keys to values, but this is {}", root.describe());
            diagnostics.error(root.place, message, "`megstudy new NAME` writes one to start from");
            return None;
        };
        // A section whose lines are all commented out is no fault.
        entries.retain(|entry| {
            !(matches!(entry.node.value, Value::Null)
                && ["params", "sweep", "labels"].contains(&entry.key.as_str()))
        });
        let section = |key: &str| entries.iter().find(|entry| entry.key == key).map(|entry| &entry.node);
        if let Some(version) = section("version").filter(|version| version.number() > Some(VERSION as f64)) {
            let remedy = format!("this megstudy reads version {VERSION}; install a newer one");
            diagnostics.error(
                version.place,
                format!("the pipeline has the format version {version}"),
                remedy,
            );
            return None;
        }
        let schema = schema_of::<Header>();
        let header = Conformer::new("", diagnostics).map(root.place, &entries, &schema).unwrap_or_default();
        let precision = Precision::read(&header, |key| section(key).map(|node| node.place), diagnostics)
            .filter(|_| !overrides.header.contains_key("realizations"));
        let mut count = |key: &str| {
            let property = &schema["properties"][key];
            let given = overrides.header.get(key);
            let node = given.map(|value| Node::from_json(&json!(value), Place::CommandLine));
            let value = node
                .as_ref()
                .or(section(key))
                .and_then(|node| Conformer::new(key, diagnostics).conform(node, property));
            value.as_ref().unwrap_or(&property["default"]).as_u64().unwrap_or_default()
        };
        let seed = count("seed");
        let realizations = count("realizations") as usize;
        if let Some(name) =
            section("name").filter(|name| name.text().is_some_and(|text| !is_folder_name(text)))
        {
            diagnostics.error(
                name.place,
                format!("`{name}` cannot be the name of a result folder"),
                "leave out slashes and any leading dot",
            );
        }
        let mut named = |key: &str| {
            let entries = section(key).map_or(&[][..], Node::entries);
            for entry in entries.iter().filter(|entry| !is_name(&entry.key)) {
                diagnostics.error(entry.key_place, format!("`{}` cannot be a name", entry.key), NAME_RULE);
            }
            entries.to_vec()
        };
        let params = named("params");
        let sweep = named("sweep");
        let stages = named("stages");
        if let Some(node) = section("stages")
            .filter(|node| matches!(node.value, Value::Map(_)) && !(1..=MOST_STAGES).contains(&stages.len()))
        {
            diagnostics.error(
                node.place,
                format!("the pipeline has {} stages", stages.len()),
                format!("give it 1 to {MOST_STAGES} stages"),
            );
            return None;
        }
        if let Some(entry) = params.iter().chain(&sweep).nth(MOST_NAMES) {
            return too_many_names(entry.key_place, diagnostics);
        }
        let text_of = |key: &str| section(key).and_then(Node::text).map(String::from);
        let name = text_of("name")
            .unwrap_or_else(|| if is_folder_name(stem) { stem.into() } else { "study".into() });
        let mut pipeline = Self {
            name,
            description: text_of("description"),
            seed,
            realizations,
            precision,
            labels: Labels::default(),
            params,
            axes: Vec::new(),
            stages,
            may_have_unused_stages: !overrides.values.is_empty() || overrides.needs_no_tables,
        };
        let unpinned = pipeline.read_sweep(&sweep, overrides, diagnostics)?;
        let stages = pipeline.stages.iter().map(|stage| &*stage.key).collect();
        pipeline.labels = Labelled { stages, axes: &pipeline.axes }.read_labels(
            section("labels").map_or(&[], Node::entries),
            &unpinned,
            diagnostics,
        );
        pipeline.warn_of_unused_names(&sweep, diagnostics);
        Some(pipeline)
    }

    /// Reads the axes. Gives the names that the cases of pinned axes had.
    fn read_sweep(
        &mut self,
        sweep: &[Entry],
        overrides: &Overrides,
        diagnostics: &mut Diagnostics,
    ) -> Option<Vec<String>> {
        let mut unpinned = Vec::new();
        let mut pins = BTreeMap::new();
        for (index, (name, text)) in overrides.values.iter().enumerate() {
            let mut refuse =
                |message: String, remedy: String| diagnostics.error(Place::CommandLine, message, remedy);
            let in_cases = |axis: &&Entry| {
                axis.node
                    .get("cases")
                    .is_some_and(|cases| cases.entries().iter().any(|case| case.node.get(name).is_some()))
            };
            if overrides.values[..index].iter().any(|(earlier, _)| earlier == name) {
                refuse(
                    format!("`{name}` is set twice"),
                    "set it once; several values need a sweep axis".into(),
                );
            }
            match (
                yaml::parse_override(text),
                self.params.iter().position(|param| param.key == *name),
                sweep.iter().find(in_cases),
            ) {
                (Err(cause), ..) => refuse(
                    format!("the value of `{name}` is not valid YAML: {cause}"),
                    "write it as in a pipeline".into(),
                ),
                (_, _, Some(axis)) => refuse(
                    format!("`{name}` is set by the cases of `{}`", axis.key),
                    format!("choose one with `--set {}=LABEL`", axis.key),
                ),
                (Ok(value), Some(param), _) => self.params[param].node = value,
                (Ok(value), ..) if sweep.iter().any(|axis| axis.key == *name) => {
                    drop(pins.insert(name, value))
                }
                _ => {
                    let known = self.params.iter().chain(sweep).map(|entry| entry.key.as_str());
                    refuse(
                        format!("`{name}` is not a param or an axis"),
                        match self.params.len() + sweep.len() {
                            0 => format!(
                                "add `params: {{{name}: ...}}` to the pipeline, and write `${name}` where the value belongs"
                            ),
                            _ => suggest(name, known, "params and axes"),
                        },
                    );
                }
            }
        }
        let params = Bindings {
            values: self.params.iter().map(|param| (param.key.as_str(), &param.node)).collect(),
            ..Bindings::default()
        };
        for entry in sweep {
            let mut axis = Axis::read(entry, &params.apply(&entry.node, diagnostics), diagnostics)
                .unwrap_or_else(|| Axis::unusable(entry));
            if let Some(value) = pins.get(&entry.key) {
                unpinned.extend(case_names(&axis));
                axis.pin(params.apply(value, diagnostics), diagnostics);
            }
            self.axes.push(axis);
            let realizations = self.precision.map_or(self.realizations, |precision| precision.most);
            if self.points() > MOST_POINTS || self.points() * realizations > MOST_REALIZATIONS_IN_ALL {
                let more = if self.axes.len() < sweep.len() { " or more" } else { "" };
                let message =
                    format!("the sweep has {}{more} points of {realizations} realizations", self.points());
                let remedy = format!(
                    "the limits are {MOST_POINTS} points and {} realizations in all; split the study",
                    MOST_REALIZATIONS_IN_ALL
                );
                diagnostics.error(entry.key_place, message, remedy);
                return None;
            }
        }
        if let Some((_, place)) = self.axes.iter().flat_map(Axis::names).nth(MOST_NAMES - self.params.len()) {
            return too_many_names(place, diagnostics);
        }
        self.check_names(diagnostics);
        Some(unpinned)
    }

    pub(crate) fn points(&self) -> usize {
        self.axes.iter().map(|axis| axis.steps.len()).product()
    }

    /// The step of each axis at a sweep point. The last axis runs fastest.
    pub(crate) fn steps_at(&self, SweepPoint(mut point): SweepPoint) -> Vec<usize> {
        let mut steps = vec![0; self.axes.len()];
        for (step, axis) in steps.iter_mut().zip(&self.axes).rev() {
            (*step, point) = (point % axis.steps.len(), point / axis.steps.len());
        }
        steps
    }

    pub(super) fn bindings_at(&self, steps: &[usize]) -> Bindings<'_> {
        let mut bindings = Bindings::default();
        let unbound = self.axes.iter().flat_map(|axis| axis.names()).map(|(name, _)| (name, &*UNBOUND_NODE));
        bindings
            .values
            .extend(unbound.chain(self.params.iter().map(|param| (param.key.as_str(), &param.node))));
        for (axis, &step) in self.axes.iter().zip(steps) {
            let step = &axis.steps[step];
            bindings.values.insert(&axis.name, &step.value);
            bindings.values.extend(step.params.iter().map(|param| (param.key.as_str(), &param.node)));
        }
        bindings
    }

    /// A sweep point in words, such as "height = 40 mm, noise = 70 fT", for the axes that `wanted` picks by index.
    pub(crate) fn describe_point(&self, point: SweepPoint, wanted: impl Fn(usize) -> bool) -> String {
        let settings =
            self.axes.iter().zip(self.steps_at(point)).enumerate().filter(|(index, _)| wanted(*index));
        settings
            .map(|(_, (axis, step))| format!("{} = {}", axis.name, axis.steps[step].value))
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub(crate) fn axis_columns(&self) -> Vec<AxisColumn> {
        let column = |(index, axis): (usize, &Axis)| {
            axis.column((0..self.points()).map(|point| self.steps_at(SweepPoint(point))[index]))
        };
        self.axes.iter().enumerate().map(column).collect()
    }

    /// Each axis's name, its values as written, and whether they are cases that set params.
    pub(crate) fn axis_values(&self) -> impl Iterator<Item = (&str, Vec<Json>, bool)> {
        self.axes.iter().map(|axis| {
            (&*axis.name, axis.steps.iter().map(|step| step.value.to_json()).collect(), axis.has_cases)
        })
    }

    pub(crate) fn stage_names(&self) -> Vec<&str> {
        self.stages.iter().map(|stage| stage.key.as_str()).collect()
    }

    /// A pipeline that gives the same results with no overrides: params replaced, ranges and defaults written out.
    pub(crate) fn resolved(&self, types: &[StageType], realizations: usize) -> Json {
        let mut bindings = self.bindings_at(&[]);
        bindings.kept = self.axes.iter().flat_map(Axis::names).map(|(name, _)| name).collect();
        let resolve = |entry: &Entry| {
            (entry.key.clone(), bindings.apply(&entry.node, &mut Diagnostics::default()).to_json())
        };
        let mut stages: Map<String, Json> = self.stages.iter().map(resolve).collect();
        for stage in stages.values_mut().filter_map(Json::as_object_mut) {
            let schema = stage
                .get("type")
                .and_then(Json::as_str)
                .and_then(|name| StageType::find(types, name))
                .map(|stage_type| &stage_type.schema);
            for (key, property) in
                schema.and_then(|schema| schema["properties"].as_object()).into_iter().flatten()
            {
                if let Some(default) = property.get("default") {
                    stage.entry(key).or_insert(default.clone());
                }
            }
        }
        let params: Json = self
            .params
            .iter()
            .filter(|param| bindings.kept.contains(param.key.as_str()))
            .map(resolve)
            .collect();
        let sweep: Json = self.axes.iter().map(|axis| (axis.name.clone(), axis.to_json())).collect();
        let mut resolved = json!({
            "version": VERSION, "name": self.name, "description": self.description.as_deref().unwrap_or_default(),
            "seed": self.seed, "realizations": realizations, "params": params, "sweep": sweep, "stages": stages,
        });
        if !self.labels.0.is_empty() {
            resolved["labels"] = json!(self.labels);
        }
        resolved
    }
}

static UNBOUND_NODE: std::sync::LazyLock<Node> =
    std::sync::LazyLock::new(|| Node { place: Place::CommandLine, value: Value::Text(UNBOUND.into()) });

fn is_folder_name(name: &str) -> bool {
    !name.starts_with('.') && !name.contains(|symbol: char| "/\\".contains(symbol) || symbol.is_control())
}

fn too_many_names<T>(place: Place, diagnostics: &mut Diagnostics) -> Option<T> {
    diagnostics.error(
        place,
        format!("there are more than {MOST_NAMES} params and axes"),
        "group values into lists or mappings",
    );
    None
}
