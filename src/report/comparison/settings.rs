//! What differs in how several runs were made.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use crate::formats::{Quantity, Snapshot};
use crate::report::{Align, Grid};

/// A setting's value is cut after 60 characters, to keep the runs side by side.
const LONGEST_VALUE: usize = 60;
/// A whole number below this is exact in an `f64`. A larger one, such as a seed, is compared as it is written.
const EXACT_INTEGERS: f64 = 1e15;

fn flatten(value: &Json, path: String, into: &mut Vec<(String, Json)>) {
    let step = |key: &str| if path.is_empty() { key.into() } else { format!("{path}.{key}") };
    match value {
        Json::Object(map) => map.iter().for_each(|(key, value)| flatten(value, step(key), into)),
        Json::Array(list) if list.iter().any(Json::is_object) => {
            list.iter().enumerate().for_each(|(index, value)| flatten(value, step(&index.to_string()), into))
        }
        _ => into.push((path, value.clone())),
    }
}

/// The value in a form that is the same however a unit or a number is spelled.
fn meaning(value: &Json) -> Json {
    match value {
        Json::Array(list) => list.iter().map(meaning).collect(),
        Json::String(text) => Quantity::parse(text).map_or(value.clone(), |quantity| {
            format!("{:?} {:e}", quantity.unit.dimension, quantity.si()).into()
        }),
        _ => value.as_f64().filter(|number| number.abs() < EXACT_INTEGERS).map_or(value.clone(), Json::from),
    }
}

/// The settings in which the runs differ, or None if nothing differs.
pub(super) fn settings_table(runs: &[&Snapshot]) -> Option<Grid> {
    let mut order = Vec::new();
    let mut settings = BTreeMap::<String, Vec<Option<Json>>>::new();
    for (index, Snapshot { manifest, .. }) in runs.iter().enumerate() {
        let mut of_run = vec![
            (
                "program".into(),
                format!("{} ({:.8})", manifest.program.version, manifest.program.fingerprint).into(),
            ),
            ("instruction set".into(), manifest.instruction_set.clone().into()),
        ];
        flatten(&manifest.pipeline, String::new(), &mut of_run);
        of_run.extend(
            manifest
                .input_files
                .iter()
                .map(|file| (format!("file {}", file.path), format!("hash {:.8}", file.blake3).into())),
        );
        // A run knows only the modules that it or its cache has seen loaded.
        let is_in_all =
            |name: &String| runs.iter().all(|run| run.manifest.code.iter().any(|code| code.path == *name));
        let code = manifest.code.iter().filter(|code| is_in_all(&code.path));
        of_run.extend(code.map(|code| (code.path.clone(), format!("hash {:.8}", code.blake3).into())));
        // A stage that some run lacks shows by its type alone, and labels change no result.
        let is_shared = |stage: &str| runs.iter().all(|run| run.manifest.stages.contains_key(stage));
        let is_shown = |path: &str| {
            !path.starts_with("labels.")
                && path
                    .strip_prefix("stages.")
                    .and_then(|rest| rest.split_once('.'))
                    .is_none_or(|(stage, key)| key == "type" || is_shared(stage))
        };
        for (path, value) in of_run.into_iter().filter(|(path, _)| is_shown(path)) {
            if !settings.contains_key(&path) {
                order.push(path.clone());
            }
            settings.entry(path).or_insert_with(|| vec![None; runs.len()])[index] = Some(value);
        }
    }
    order.retain(|path| {
        settings[path]
            .iter()
            .any(|value| value.as_ref().map(meaning) != settings[path][0].as_ref().map(meaning))
    });
    let mut grid = Grid::default();
    grid.column("setting", Align::Left, &order);
    for (index, run) in runs.iter().enumerate() {
        let shown = |value: &Json| match value.to_string().replace('"', "") {
            text if text.chars().count() > LONGEST_VALUE => format!("{text:.LONGEST_VALUE$}..."),
            text => text,
        };
        grid.column(
            &run.folder.display().to_string(),
            Align::Left,
            order.iter().map(|path| settings[path][index].as_ref().map_or("-".into(), shown)),
        );
    }
    (!order.is_empty()).then_some(grid)
}
