//! What differs in how several runs were made.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value as Json;

use crate::formats::{InputFile, Manifest, Quantity, Snapshot};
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

/// What a path in a run's pipeline stands for, wherever it lies: the hash of its file, or those of the files in its folder.
/// It is None if the value names no input.
fn contents(value: &Json, manifest: &Manifest) -> Option<Vec<String>> {
    let text = match value {
        Json::Array(list) => {
            return list.iter().map(|item| Some(contents(item, manifest)?.concat())).collect();
        }
        _ => value.as_str().filter(|text| !text.is_empty())?,
    };
    // A function that Python has packed is in a file that is named by its hash.
    if text.contains(".pickle:") {
        return Some(Vec::from_iter(text.rsplit(['/', '\\']).next().map(String::from)));
    }
    let within = |file: &InputFile| {
        Some(format!("{} {}", Path::new(&file.path).strip_prefix(text).ok()?.display(), file.blake3))
    };
    Some(Vec::from_iter(manifest.input_files.iter().filter_map(within))).filter(|files| !files.is_empty())
}

/// Whether the file is in every run, though not under the same path.
fn is_only_moved(file: &InputFile, runs: &[&Snapshot]) -> bool {
    let all_have = |is_it: &dyn Fn(&InputFile) -> bool| {
        runs.iter().all(|run| run.manifest.input_files.iter().any(is_it))
    };
    all_have(&|other| other.blake3 == file.blake3) && !all_have(&|other| other.path == file.path)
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
                .filter(|file| !is_only_moved(file, runs))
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
        let values = &settings[path];
        let read = |run: usize| contents(values[run].as_ref()?, &runs[run].manifest);
        (1..runs.len()).any(|run| {
            values[run].as_ref().map(meaning) != values[0].as_ref().map(meaning)
                && (read(run).is_none() || read(run) != read(0))
        })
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
