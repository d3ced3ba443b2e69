//! The sweep in words, and at which of its points a statement holds.

use std::collections::BTreeSet;

use serde_json::Value as Json;

use super::wording::{LONGEST_LIST, files, in_words, is_path, listed, listed_values, quoted};
use crate::engine::SweepPoint;
use crate::spec::Pipeline;

/// The cases of the most common value go without saying if they are at least this many.
const FEWEST_UNSAID: usize = 3;

struct Axis {
    name: String,
    values: Vec<String>,
    /// Whether its values are cases that set params, so that a value in a stage does not tell which case it belongs to.
    has_cases: bool,
}

pub(super) struct Sweep<'a> {
    pipeline: &'a Pipeline,
    axes: Vec<Axis>,
}

impl<'a> Sweep<'a> {
    pub(super) fn of(pipeline: &'a Pipeline) -> Self {
        let labels = &pipeline.labels;
        let axis = |(name, values, has_cases): (&str, Vec<Json>, bool)| {
            let word = |value: &Json| match value.as_str().map(|case| (case, labels.of_case(name, case))) {
                // Without quotes, such a label would read as several items of a list.
                Some((_, label)) if [", ", " and ", " or "].iter().any(|joint| label.contains(joint)) => {
                    quoted(label)
                }
                Some((case, label)) if has_cases || label != case => label.into(),
                _ => in_words(value, ""),
            };
            let unlabelled = |value: &&str| !has_cases && labels.of_case(name, value) == *value;
            let texts: Option<Vec<&str>> =
                values.iter().map(|value| value.as_str().filter(unlabelled)).collect();
            let values = match texts.filter(|texts| texts.iter().any(|text| is_path(text))) {
                Some(paths) => files(&paths),
                None => values.iter().map(word).collect(),
            };
            Axis { name: labels.get(name).map_or(quoted(name), String::from), values, has_cases }
        };
        Self { pipeline, axes: pipeline.axis_values().map(axis).collect() }
    }

    /// The first axis that tells the groups of points apart, with each group's steps along it.
    fn deciding_axis(&self, groups: &[Vec<SweepPoint>]) -> Option<(&Axis, Vec<BTreeSet<usize>>)> {
        let mut taken = vec![vec![BTreeSet::new(); groups.len()]; self.axes.len()];
        for (group, points) in groups.iter().enumerate() {
            for steps in points.iter().map(|&point| self.pipeline.steps_at(point)) {
                taken.iter_mut().zip(steps).for_each(|(along, step)| along[group].extend([step]));
            }
        }
        self.axes.iter().zip(taken).find(|(_, along)| {
            along.iter().map(BTreeSet::len).sum::<usize>()
                == along.iter().flatten().collect::<BTreeSet<_>>().len()
        })
    }

    /// The values that one key takes, each of which holds at a group of points.
    pub(super) fn values(&self, mut values: Vec<String>, groups: &[Vec<SweepPoint>]) -> String {
        let deciding = self.deciding_axis(groups).filter(|_| values.len() > 1);
        match (&values[..], deciding) {
            ([first, .., last], _) if values.len() > LONGEST_LIST => {
                format!("{} different values (the first {first}, the last {last})", values.len())
            }
            (_, Some((axis, steps))) if axis.has_cases => {
                let cases = |steps: &BTreeSet<usize>| {
                    Vec::from_iter(steps.iter().map(|&step| axis.values[step].clone()))
                };
                let most = (0..values.len()).max_by_key(|&index| steps[index].len());
                let usual = most.filter(|&index| steps[index].len() >= FEWEST_UNSAID);
                for (index, value) in values.iter_mut().enumerate().filter(|(index, _)| Some(*index) != usual)
                {
                    let cases = cases(&steps[index]).join(", ");
                    if !value.ends_with(&quoted(cases.trim_matches(['‘', '’']))) {
                        *value += &format!(" ({cases})");
                    }
                }
                if let Some(usual) = usual {
                    let value = values.remove(usual);
                    values.push(format!("otherwise {value}"));
                }
                listed(&values, "or")
            }
            _ => listed_values(&values, "or"),
        }
    }

    /// For each group of points, words in parentheses that say where its text holds.
    pub(super) fn conditions(&self, texts: &[String], groups: &[Vec<SweepPoint>]) -> Vec<String> {
        let Some((axis, steps)) = self.deciding_axis(groups) else {
            return vec![" (in some conditions)".into(); groups.len()];
        };
        let condition = |(steps, text): (&BTreeSet<usize>, &String)| {
            let values = Vec::from_iter(steps.iter().map(|&step| axis.values[step].clone()));
            match values.len() > LONGEST_LIST {
                true => format!(" (at {} values of {})", values.len(), axis.name),
                // The values within the text have already named their cases.
                false
                    if axis.has_cases
                        && values.len() > 1
                        && text.ends_with(')')
                        && values.iter().all(|case| {
                            [")", ","].iter().any(|end| text.contains(&format!("{case}{end}")))
                        }) =>
                {
                    String::new()
                }
                false if axis.has_cases => format!(" ({})", values.join(", ")),
                false => format!(" (where {} was {})", axis.name, listed_values(&values, "or")),
            }
        };
        steps.iter().zip(texts).map(condition).collect()
    }

    /// The clause on the axes that have several values, if there are any.
    pub(super) fn clause(&self) -> Option<String> {
        let axis = |Axis { name, values, .. }: &Axis| match &values[..] {
            [first, .., last] if values.len() > LONGEST_LIST => {
                format!("{name} ({} values, the first {first} and the last {last})", values.len())
            }
            _ => format!("{name} ({})", listed_values(values, "and")),
        };
        let axes: Vec<String> = self.axes.iter().filter(|axis| axis.values.len() > 1).map(axis).collect();
        let each = if axes.len() > 1 { "every combination" } else { "each value" };
        axes.first().map(|_| format!("the study was repeated for {each} of {}", listed(&axes, "and")))
    }
}
