//! Sweep axes: lists, ranges and cases.

use std::collections::HashSet;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use super::bindings::{NAME_RULE, UNBOUND, is_name};
use super::conform::Conformer;
use super::diagnostic::suggest;
use super::node::{Entry, Node, Place, Value};
use super::{Diagnostics, schema_of};
use crate::formats::{AxisColumn, AxisValues, Quantity, QuantityError, Unit};

/// The most points that a sweep may have.
pub(super) const MOST_POINTS: usize = 100_000;
/// A value of a linear range that is below this share of the first value in size is rounding error, and stands for 0.
const ROUNDING_SHARE: f64 = 1e-13;

/// Evenly spaced values from `from` to `to`, both included.
#[derive(Deserialize, JsonSchema)]
#[allow(dead_code, reason = "the ends are read from their nodes, to keep their places")]
pub(super) struct Range {
    /// The first value, with its unit if it has one.
    #[schemars(extend("type" = ["string", "number"]))]
    from: serde_json::Value,
    /// The last value, with its unit if it has one.
    #[schemars(extend("type" = ["string", "number"]))]
    to: serde_json::Value,
    /// The number of values.
    #[schemars(range(min = 2, max = MOST_POINTS))]
    count: u32,
    #[schemars(extend("default" = "linear"))]
    scale: Scale,
}

#[derive(PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Scale {
    /// Linear spacing: consecutive values have equal differences.
    Linear,
    /// Logarithmic spacing: consecutive values have equal ratios.
    Log,
}

/// One value of an axis.
pub(super) struct Step {
    /// What `$axis` stands for; for a case, its label.
    pub(super) value: Node,
    /// The params that a case sets.
    pub(super) params: Vec<Entry>,
}

pub(super) struct Axis {
    pub(super) name: String,
    pub(super) place: Place,
    pub(super) steps: Vec<Step>,
    pub(super) has_cases: bool,
    /// The params that its cases set, each where it first stands.
    params: Vec<(String, Place)>,
    /// The unit of the first value in the file that has a unit.
    unit: Option<Unit>,
}

impl Axis {
    /// Reads the axis that `entry` declares. `node` is the entry's value with the params replaced.
    pub(super) fn read(entry: &Entry, node: &Node, diagnostics: &mut Diagnostics) -> Option<Self> {
        let name = &entry.key;
        let plain =
            |values: Vec<Node>| values.into_iter().map(|value| Step { value, params: Vec::new() }).collect();
        let has_cases = node.get("cases").is_some();
        let steps: Vec<Step> = match &node.value {
            Value::List(values) => plain(values.clone()),
            Value::Map(_) if has_cases => cases(name, node, diagnostics)?,
            Value::Map(_) => plain(range(name, node, diagnostics)?),
            _ => {
                let remedy = "write a list, a range `{from, to, count}`, or `{cases: ...}`; a single value belongs in `params`";
                diagnostics.error(node.place, format!("the axis `{name}` is {}", node.describe()), remedy);
                return None;
            }
        };
        if steps.is_empty() {
            diagnostics.error(node.place, format!("the axis `{name}` has no values"), "give it at least one");
            return None;
        }
        let unit = steps.iter().find_map(|step| magnitude(&step.value).ok()?.1);
        let axis = Self {
            name: name.clone(),
            place: entry.key_place,
            params: params_of(&steps),
            steps,
            has_cases,
            unit,
        };
        let labels: Vec<String> = match axis.numbers() {
            Some((_, numbers)) => numbers.iter().map(f64::to_string).collect(),
            None => axis.steps.iter().map(|step| step.value.to_string()).collect(),
        };
        let mut seen = HashSet::new();
        for (step, _) in axis.steps.iter().zip(&labels).filter(|(_, label)| !seen.insert(*label)) {
            let message = format!("the axis `{name}` has the value `{}` twice", step.value);
            diagnostics.error(step.value.place, message, "remove one: their rows could not be told apart");
        }
        Some(axis)
    }

    /// Stands for an axis that could not be read, so that the stages that use it are still checked.
    pub(super) fn unusable(entry: &Entry) -> Self {
        let steps = vec![Step {
            value: Node { place: entry.key_place, value: Value::Text(UNBOUND.into()) },
            params: Vec::new(),
        }];
        Self {
            name: entry.key.clone(),
            place: entry.key_place,
            steps,
            params: Vec::new(),
            has_cases: false,
            unit: None,
        }
    }

    /// Keeps one value, or one case.
    pub(super) fn pin(&mut self, value: Node, diagnostics: &mut Diagnostics) {
        let label = value.to_string();
        if !self.has_cases {
            self.steps = vec![Step { value, params: Vec::new() }];
        } else if self.steps.iter().any(|step| step.value.text() == Some(&label)) {
            self.steps.retain(|step| step.value.text() == Some(&label));
            self.params = params_of(&self.steps);
        } else {
            let remedy = suggest(&label, self.steps.iter().filter_map(|step| step.value.text()), "cases");
            diagnostics.error(value.place, format!("the axis `{}` has no case `{label}`", self.name), remedy);
        }
    }

    /// The axis's own name, and those of the params that its cases set.
    pub(super) fn names(&self) -> impl Iterator<Item = (&str, Place)> {
        let params = self.params.iter().map(|(name, place)| (name.as_str(), *place));
        [(self.name.as_str(), self.place)].into_iter().chain(params)
    }

    /// The names of its cases, or its values if they are not numbers.
    pub(super) fn cases(&self) -> impl Iterator<Item = &str> {
        let steps = if self.numbers().is_some() { &[] } else { &self.steps[..] };
        steps.iter().filter_map(|step| step.value.text())
    }

    /// The values as numbers in one unit, if they all can be.
    fn numbers(&self) -> Option<(Option<Unit>, Vec<f64>)> {
        let magnitudes =
            self.steps.iter().map(|step| magnitude(&step.value).ok()).collect::<Option<Vec<_>>>();
        let magnitudes = magnitudes.filter(|_| !self.has_cases)?;
        let first_unit = magnitudes.iter().find_map(|(_, unit)| *unit);
        let unit = self
            .unit
            .filter(|unit| first_unit.is_some_and(|first| first.dimension == unit.dimension))
            .or(first_unit);
        Some((unit, magnitudes.into_iter().map(|value| convert(value, unit)).collect::<Option<_>>()?))
    }

    /// The axis's column in the result tables. `steps` gives the step at each sweep point.
    pub(super) fn column(&self, steps: impl Iterator<Item = usize>) -> AxisColumn {
        let values = match self.numbers() {
            Some((unit, numbers)) => AxisValues::Numbers {
                unit: unit.map(|unit| unit.symbol),
                values: steps.map(|step| numbers[step]).collect(),
            },
            None => {
                let labels: Vec<Arc<str>> =
                    self.steps.iter().map(|step| step.value.to_string().into()).collect();
                AxisValues::Texts(steps.map(|step| labels[step].clone()).collect())
            }
        };
        AxisColumn { name: self.name.clone(), values }
    }

    /// The axis as a pipeline would give it, with a range written out.
    pub(super) fn to_json(&self) -> serde_json::Value {
        // A pinned value keeps the unit of the axis's column.
        let own_unit = self.steps.iter().find_map(|step| magnitude(&step.value).ok()?.1);
        if let Some((Some(unit), numbers)) = self.numbers().filter(|(unit, _)| *unit != own_unit) {
            return numbers.iter().map(|number| format!("{number} {}", unit.symbol)).collect();
        } else if !self.has_cases {
            return self.steps.iter().map(|step| step.value.to_json()).collect();
        }
        let case = |step: &Step| {
            (
                step.value.to_string(),
                Node { place: self.place, value: Value::Map(step.params.clone()) }.to_json(),
            )
        };
        json!({"cases": self.steps.iter().map(case).collect::<serde_json::Value>()})
    }
}

fn params_of(steps: &[Step]) -> Vec<(String, Place)> {
    let mut seen = HashSet::new();
    let firsts = steps.iter().flat_map(|step| &step.params).filter(|param| seen.insert(&param.key));
    firsts.map(|param| (param.key.clone(), param.key_place)).collect()
}

/// A finite number, with its unit if it has one.
fn magnitude(node: &Node) -> Result<(f64, Option<Unit>), QuantityError> {
    let magnitude = match node.text().map(Quantity::parse) {
        Some(quantity) => quantity.map(|quantity| (quantity.number, Some(quantity.unit)))?,
        None => (node.number().ok_or(QuantityError::NoNumber)?, None),
    };
    if magnitude.0.is_finite() { Ok(magnitude) } else { Err(QuantityError::NoNumber) }
}

/// Converts a number to the unit `to`, or gives None if the dimensions differ. A bare 0 has every dimension but that of
/// a level, where it would mean 0 dB.
fn convert((number, from): (f64, Option<Unit>), to: Option<Unit>) -> Option<f64> {
    match (from, to) {
        (Some(unit), Some(to)) if unit.dimension == to.dimension => {
            Some(Quantity { number, unit }.in_unit(to))
        }
        (None, None) => Some(number + 0.0),
        (None, Some(to)) if number == 0.0 && to.symbol != "dB" => Some(0.0),
        _ => None,
    }
}

fn range(name: &str, node: &Node, diagnostics: &mut Diagnostics) -> Option<Vec<Node>> {
    let range = Conformer::new(name, diagnostics).conform(node, &schema_of::<Range>())?;
    let Range { count, scale, .. } = serde_json::from_value(range).ok()?;
    let mut end = |key: &str| {
        let end = node.get(key)?;
        let remedy =
            "write each end as a number with a decimal point, then its unit if it has one, such as `40 mm`";
        magnitude(end)
            .inspect_err(|_| diagnostics.error(end.place, format!("the range cannot end at `{end}`"), remedy))
            .ok()
    };
    let (from, to) = (end("from")?, end("to")?);
    let unit = from.1.or(to.1);
    let (Some(from), Some(to)) = (convert(from, unit), convert(to, unit)) else {
        diagnostics.error(
            node.place,
            format!("the ends of the range `{name}` have incompatible units"),
            "give both a unit of the same quantity",
        );
        return None;
    };
    if scale == Scale::Log && from * to <= 0.0 {
        diagnostics.error(
            node.place,
            format!("the log range `{name}` reaches or crosses 0"),
            "move its ends, or use `scale: linear`",
        );
        return None;
    }
    let value = |step: u32| {
        let (steps, taken) = (f64::from(count - 1), f64::from(step));
        let number = if scale == Scale::Log {
            from * (to / from).powf(taken / steps)
        } else {
            (from * (steps - taken) + to * taken) / steps
        };
        // Twelve digits give 0.3 for 0.30000000000000004, so that a range equals the list that it stands for.
        let number = format!("{number:.11e}").parse().unwrap_or(number);
        let number =
            if scale == Scale::Linear && number.abs() < ROUNDING_SHARE * from.abs() { 0.0 } else { number };
        let bare = Node { place: node.place, value: Value::Number(number) };
        unit.map_or(bare.clone(), |unit| Node {
            value: Value::Text(format!("{bare} {}", unit.symbol)),
            ..bare
        })
    };
    Some((0..count).map(value).collect())
}

fn cases(name: &str, node: &Node, diagnostics: &mut Diagnostics) -> Option<Vec<Step>> {
    let schema = json!({"type": "object", "properties": {"cases": {"type": "object"}}});
    Conformer::new(name, diagnostics).conform(node, &schema)?;
    let step = |case: &Entry| {
        Conformer::new(&format!("{name}.{}", case.key), diagnostics)
            .conform(&case.node, &json!({"type": "object"}))?;
        for param in case.node.entries().iter().filter(|param| !is_name(&param.key)) {
            diagnostics.error(param.key_place, format!("`{}` cannot be a name", param.key), NAME_RULE);
        }
        Some(Step {
            value: Node { place: case.key_place, value: Value::Text(case.key.clone()) },
            params: case.node.entries().to_vec(),
        })
    };
    node.get("cases")?.entries().iter().map(step).collect::<Vec<_>>().into_iter().collect()
}
