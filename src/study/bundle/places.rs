//! Where a bundle keeps each file, and the pipeline that finds it there.
//!
//! A file within the pipeline's folder keeps its path, so the user's programs find it as before. The others go into a folder
//! of their own and keep their places relative to each other, since some are found beside the one that the pipeline names.

use std::path::{Component, Path, PathBuf};

use serde_json::{Value as Json, json};

use crate::spec::as_text;
use crate::study::python_objects::is_made_by_python;

/// The folder for the objects that a Python dict held, in a bundle and in the results of a run without a cache.
pub(super) const OBJECTS: &str = "inputs";
/// The folder for the files from outside the pipeline's folder.
const OUTSIDE: &str = "external";

pub(super) fn is_within_folder(path: &Path) -> bool {
    path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
}

/// The file's name, if the Python module has made it from an object.
pub(super) fn object_name(path: &Path) -> Option<&str> {
    path.file_name()?.to_str().filter(|name| is_made_by_python(name))
}

/// The path with `/` on every system, so that a bundle can move between them.
pub(super) fn portable(path: &Path) -> String {
    let names = path.components().filter(|part| *part != Component::CurDir);
    Vec::from_iter(names.map(|part| part.as_os_str().to_string_lossy())).join("/")
}

pub(super) struct Places<'a> {
    /// The pipeline's folder.
    folder: &'a Path,
    /// The files and folders that the study has read, as its pipeline names them.
    inputs: Vec<&'a Path>,
    /// The number of leading folders that all inputs from outside have in common.
    common: usize,
}

impl<'a> Places<'a> {
    pub(super) fn new(folder: &'a Path, inputs: Vec<&'a Path>, pipeline: &Json) -> Self {
        let mut places = Self { folder, inputs, common: 0 };
        let mut outside = Vec::from_iter(places.inputs.iter().map(|input| input.to_path_buf()));
        visit_texts(&mut pipeline.clone(), &mut |text| {
            outside.extend(places.is_input(text).then(|| text.as_str().into()))
        });
        outside.retain(|path| !is_within_folder(path) && object_name(path).is_none());
        let parents = Vec::from_iter(outside.iter().map(|path| places.names(&path.join(".."))));
        let shared = |other: &Vec<_>| parents[0].iter().zip(other).take_while(|(a, b)| a == b).count();
        places.common = parents.iter().map(shared).min().unwrap_or(0);
        places
    }

    /// The names that lead from the root to a path, which need not exist.
    fn names(&self, path: &Path) -> Vec<PathBuf> {
        let mut names = Vec::new();
        for part in self.folder.join(path).components() {
            match part {
                Component::Normal(name) => names.push(name.into()),
                Component::ParentDir => drop(names.pop()),
                _ => {}
            }
        }
        names
    }

    /// Whether the text names an input, a folder that holds one, or a file within a folder that is one.
    fn is_input(&self, text: &str) -> bool {
        let path = Path::new(text);
        self.inputs
            .iter()
            .any(|input| path.starts_with(input) || (path.file_name().is_some() && input.starts_with(path)))
    }

    /// The place in the bundle of what the pipeline names by this path.
    pub(super) fn of(&self, path: &Path) -> PathBuf {
        match object_name(path) {
            Some(name) => Path::new(OBJECTS).join(name),
            None if is_within_folder(path) => path.into(),
            None => {
                Path::new(OUTSIDE).join(self.names(path).into_iter().skip(self.common).collect::<PathBuf>())
            }
        }
    }

    fn relocate(&self, value: &mut Json) {
        visit_texts(value, &mut |text| {
            // A function that a dict held is named `file:name`.
            let function = text.rsplit_once(':').filter(|(file, _)| object_name(file.as_ref()).is_some());
            let (file, name) =
                function.map_or((text.as_str(), String::new()), |(file, name)| (file, format!(":{name}")));
            let place = self.of(file.as_ref());
            if self.is_input(file) && place != Path::new(file) {
                *text = portable(&place) + &name;
            }
        });
    }

    /// The pipeline, with each input at its place in the bundle.
    pub(super) fn pipeline(&self, mut pipeline: Json) -> Json {
        let mut renamed = Vec::new();
        for (name, axis) in pipeline["sweep"].as_object_mut().into_iter().flatten() {
            let before = axis.clone();
            self.relocate(axis);
            // The values of a list stand in the tables. So they become the names of cases, which set the new paths.
            if let Some((old, new)) = before.as_array().zip(axis.as_array()).filter(|(old, new)| old != new) {
                let param = format!("{name}-in-bundle");
                let cases = old.iter().zip(new).map(|(old, new)| (as_text(old), json!({&param: new})));
                *axis = json!({"cases": cases.collect::<Json>()});
                renamed.push([name, &param].map(|name| format!("${name}")));
            }
        }
        for section in ["params", "stages"] {
            self.relocate(&mut pipeline[section]);
            visit_texts(&mut pipeline[section], &mut |text| {
                if let Some([_, new]) = renamed.iter().find(|[old, _]| old == text) {
                    text.clone_from(new);
                }
            });
        }
        pipeline
    }
}

pub(super) fn visit_texts(value: &mut Json, visit: &mut impl FnMut(&mut String)) {
    match value {
        Json::String(text) => visit(text),
        Json::Array(items) => items.iter_mut().for_each(|item| visit_texts(item, visit)),
        Json::Object(map) => map.values_mut().for_each(|item| visit_texts(item, visit)),
        _ => {}
    }
}
