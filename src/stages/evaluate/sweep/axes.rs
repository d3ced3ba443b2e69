//! The sweep's axes, and the part that each plays.

use std::collections::HashMap;
use std::sync::Arc;

use crate::engine::SweepPoint;
use crate::formats::{AxisColumn, AxisValues, Labels, nearest_words};
use crate::framework::Build;

/// Axes are known by their index.
pub(super) struct Axes {
    columns: Arc<[AxisColumn]>,
    labels: Labels,
    pub(super) compared: Option<usize>,
    pooled: Vec<usize>,
    pub(super) tuned: Vec<usize>,
}

impl Axes {
    pub(super) fn new(
        build: &mut Build,
        compare: Option<&str>,
        pool: &[String],
        tune: &[String],
    ) -> Option<Self> {
        let mut axes = Self {
            columns: build.whole_sweep()?,
            labels: build.labels().clone(),
            compared: None,
            pooled: Vec::new(),
            tuned: Vec::new(),
        };
        for name in pool {
            axes.pooled.push(axes.kept(build, "pool", name)?);
        }
        for name in tune {
            axes.tuned.push(axes.kept(build, "tune", name)?);
        }
        axes.compared = compare.map_or(Some(None), |name| axes.kept(build, "compare", name).map(Some))?;
        Some(axes)
    }

    /// The axis that the parameter `key` names, which must be neither pooled nor tuned.
    pub(super) fn kept(&self, build: &mut Build, key: &str, name: &str) -> Option<usize> {
        let names = || self.columns.iter().map(|column| column.name.as_str());
        match names().position(|known| known == name) {
            Some(axis) if self.summed().contains(&axis) => build.refuse(
                key,
                format!("the axis `{name}` is already pooled or tuned"),
                "name it under only one key",
            ),
            Some(axis) => Some(axis),
            None if self.columns.is_empty() => build.refuse(key, "the pipeline has no `sweep`", "add one"),
            None => build.refuse(
                key,
                format!("the sweep has no axis `{name}`"),
                format!("the nearest names are {}", nearest_words(name, names())),
            ),
        }
    }

    pub(super) fn points(&self) -> usize {
        self.columns.first().map_or(1, |column| match &column.values {
            AxisValues::Numbers { values, .. } => values.len(),
            AxisValues::Texts(texts) => texts.len(),
        })
    }

    /// The number of pairs that are compared among this number of `estimators`.
    pub(super) fn pairs(&self, estimators: usize) -> usize {
        let count = |ignored: &[usize]| {
            grouped(0..self.points(), |&point| self.values(SweepPoint(point), ignored)).len()
        };
        let settings = count(&self.summed());
        let values = self.compared.map_or(1, |axis| settings / count(&self.summed_with(axis)));
        settings * estimators * (values - 1 + estimators.saturating_sub(1)) / 2
    }

    pub(super) fn all(&self) -> Vec<usize> {
        (0..self.columns.len()).collect()
    }

    /// The axes over which every result sums up.
    pub(super) fn summed(&self) -> Vec<usize> {
        [&self.pooled[..], &self.tuned].concat()
    }

    /// Those axes and one more.
    pub(super) fn summed_with(&self, axis: usize) -> Vec<usize> {
        [self.summed(), vec![axis]].concat()
    }

    pub(super) fn pooled(&self) -> &[usize] {
        &self.pooled
    }

    pub(super) fn name(&self, axis: usize) -> &str {
        &self.columns[axis].name
    }

    /// An axis's value at a point, if it is a number.
    pub(super) fn number(&self, axis: usize, point: SweepPoint) -> Option<f64> {
        if let AxisValues::Numbers { values, .. } = &self.columns[axis].values {
            Some(values[point.0])
        } else {
            None
        }
    }

    pub(super) fn unit(&self, axis: usize) -> Option<&'static str> {
        if let AxisValues::Numbers { unit, .. } = self.columns[axis].values { unit } else { None }
    }

    /// A number of an axis, followed by its unit.
    pub(super) fn with_unit(&self, axis: usize, number: impl std::fmt::Display) -> String {
        self.unit(axis).map_or(number.to_string(), |unit| format!("{number} {unit}"))
    }

    pub(super) fn value(&self, axis: usize, point: SweepPoint) -> String {
        match &self.columns[axis].values {
            AxisValues::Numbers { values, .. } => self.with_unit(axis, values[point.0]),
            AxisValues::Texts(texts) => texts[point.0].to_string(),
        }
    }

    /// An axis's value at a point for a sentence, which calls a case by its label.
    pub(super) fn label(&self, axis: usize, point: SweepPoint) -> String {
        self.labels.of_case(self.name(axis), &self.value(axis, point)).into()
    }

    /// An axis's label, or else its name.
    pub(super) fn title(&self, axis: usize) -> &str {
        self.labels.of(self.name(axis))
    }

    /// A stage or an axis as a sentence refers to it.
    pub(super) fn in_sentence(&self, name: &str) -> String {
        self.labels.in_sentence(name)
    }

    /// One value of an axis as the subject of a sentence: a case's label alone, or else `axis = value`.
    pub(super) fn subject(&self, axis: usize, point: SweepPoint) -> String {
        match self.label(axis, point) {
            label if label != self.value(axis, point) => label,
            value if self.title(axis) != self.name(axis) => format!("{} = {value}", self.title(axis)),
            value => format!("`{} = {value}`", self.name(axis)),
        }
    }

    /// The values at a point of all axes but the `ignored` ones.
    pub(super) fn values(&self, point: SweepPoint, ignored: &[usize]) -> Vec<String> {
        (0..self.columns.len())
            .filter(|axis| !ignored.contains(axis))
            .map(|axis| self.value(axis, point))
            .collect()
    }

    /// Words such as "At noise = 9 fT: " for all axes but the `ignored` ones. They are empty if none is left.
    pub(super) fn opening(&self, point: SweepPoint, ignored: &[usize]) -> String {
        let named = (0..self.columns.len()).filter(|axis| !ignored.contains(axis));
        let settings: Vec<_> =
            named.map(|axis| format!("{} = {}", self.title(axis), self.label(axis, point))).collect();
        if settings.is_empty() { String::new() } else { format!("At {}: ", settings.join(", ")) }
    }
}

/// Gathers the items that have the same key, in the order in which the keys first appear.
pub(super) fn grouped<T, K: std::hash::Hash + Eq>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let mut places = HashMap::new();
    let mut groups = Vec::<Vec<T>>::new();
    for item in items {
        let place = *places.entry(key(&item)).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(item);
    }
    groups
}
