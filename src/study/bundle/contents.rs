//! Gathers what a bundle holds, and checks that each file is as the run read it.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::Value as Json;

use super::places::{OBJECTS, Places, is_within_folder, object_name, portable, visit_texts};
use crate::formats::{InputFile, Snapshot};
use crate::framework::Listed;
use crate::study::Error;

/// The folder for the source of the functions that a dict held, which is for reading only.
pub(super) const SOURCES: &str = "function-sources";

#[derive(PartialEq)]
pub(super) enum Content {
    CopyOf(PathBuf),
    Text(String),
}

/// The line that starts the file of a function that a dict held.
#[derive(Deserialize)]
struct FunctionHeader {
    /// The lines of each script, module or notebook cell that the function's code comes from.
    sources: BTreeMap<String, Vec<String>>,
}

pub(super) struct Contents {
    /// Each file by its path in the bundle.
    pub(super) files: BTreeMap<String, Content>,
    pub(super) pipeline: Json,
    /// The programs that the pipeline starts by their absolute paths. They are installed, and not bundled.
    pub(super) programs: Vec<String>,
}

/// The path of a module below the folder of Python's search path that it was imported from.
fn as_imported(file: &Path) -> &Path {
    let root = file.ancestors().skip(1).find(|folder| !folder.join("__init__.py").is_file());
    root.and_then(|root| file.strip_prefix(root).ok()).unwrap_or(file)
}

impl Contents {
    /// `folder` is where the pipeline's relative paths start now.
    pub(super) fn gather(results: &Snapshot, folder: &Path) -> Result<Self, Error> {
        let manifest = &results.manifest;
        let commands = manifest.pipeline["stages"].as_object().into_iter().flatten();
        let programs = commands
            .filter_map(|(_, stage)| stage["command"][0].as_str())
            .filter(|word| Path::new(word).is_absolute());
        let programs = Vec::from_iter(programs.map(String::from));
        let mut functions = Vec::new();
        visit_texts(&mut manifest.pipeline.clone(), &mut |text| {
            functions.extend(
                text.rsplit_once(':')
                    .map(|(file, _)| PathBuf::from(file))
                    .filter(|file| object_name(file).is_some()),
            )
        });
        let read =
            Vec::from_iter(manifest.input_files.iter().filter(|input| !programs.contains(&input.path)));
        let inputs =
            read.iter().map(|input| Path::new(&input.path)).chain(functions.iter().map(PathBuf::as_path));
        let places = Places::new(folder, inputs.collect(), &manifest.pipeline);
        let mut contents = Self {
            files: BTreeMap::new(),
            pipeline: places.pipeline(manifest.pipeline.clone()),
            programs: programs.clone(),
        };

        // A run without a cache has left its objects with its results.
        let locate = |path: &Path| match object_name(path).map(|name| results.folder.join(OBJECTS).join(name))
        {
            Some(kept) if kept.exists() => kept,
            _ => folder.join(path),
        };
        for InputFile { path, blake3 } in read {
            contents.add_checked(&locate(path.as_ref()), blake3, &places.of(path.as_ref()))?;
        }
        for function in &functions {
            contents.add_function(&locate(function), &places.of(function))?;
        }
        let first_folder = Path::new(manifest.pipeline_folder.as_deref().unwrap_or_default());
        for (name, InputFile { path, blake3 }) in manifest.python.iter().flat_map(|python| &python.modules) {
            let path = Path::new(path);
            contents.add_checked(
                &folder.join(path.strip_prefix(first_folder).unwrap_or(path)),
                blake3,
                name.as_ref(),
            )?;
        }
        for (path, hash) in manifest
            .code
            .iter()
            .filter_map(|code| Some((Path::new(code.path.strip_prefix("module ")?), &code.blake3)))
        {
            let file = folder.join(path);
            contents.add_checked(
                &file,
                hash,
                if is_within_folder(path) { path } else { as_imported(&file) },
            )?;
        }
        Ok(contents)
    }

    pub(super) fn add(&mut self, place: &Path, content: Content) -> Result<(), Error> {
        if !is_within_folder(place) {
            return Err(Error::input(format!(
                "the manifest names the module {}, which lies in no folder of a bundle",
                place.display()
            )));
        }
        let place = portable(place);
        let is_same = |known: &Content| match (known, &content) {
            (Content::CopyOf(a), Content::CopyOf(b)) => a.canonicalize().ok() == b.canonicalize().ok(),
            _ => *known == content,
        };
        if self.files.get(&place).is_some_and(|known| !is_same(known)) {
            return Err(Error::input(format!(
                "two different files would both be `{place}` in the bundle; rename yours, and run the study again"
            )));
        }
        self.files.insert(place, content);
        Ok(())
    }

    /// Adds a file or a folder that must still have this `hash`.
    fn add_checked(&mut self, path: &Path, hash: &str, place: &Path) -> Result<(), Error> {
        let listed = Listed::at(path.into(), "").map_err(|cause| missing(path, &cause))?;
        if listed.hash.hex() != hash {
            return Err(Error::input(format!(
                "{} has changed since the run, so a bundle would not repeat it; restore it, or run the study again",
                path.display()
            )));
        }
        listed
            .files()
            .try_for_each(|(file, within)| self.add(&place.join(within), Content::CopyOf(file.into())))
    }

    /// Adds the file of a function that a dict held, and the source that it carries.
    fn add_function(&mut self, path: &Path, place: &Path) -> Result<(), Error> {
        let mut line = Vec::new();
        File::open(path)
            .and_then(|file| BufReader::new(file).read_until(b'\n', &mut line))
            .map_err(|cause| missing(path, &cause))?;
        let header: FunctionHeader = serde_json::from_slice(&line).map_err(|cause| missing(path, &cause))?;
        for (file, lines) in header.sources {
            let stem = Path::new(&file).file_stem().unwrap_or_default().to_string_lossy();
            let stem = stem.replace(|symbol: char| !symbol.is_alphanumeric() && symbol != '-', "_");
            let content = Content::Text(lines.concat());
            let name = |number: usize| {
                format!(
                    "{SOURCES}/{stem}{}.py",
                    if number == 1 { String::new() } else { format!("-{number}") }
                )
            };
            let free =
                (1..).map(name).find(|name| self.files.get(name).is_none_or(|known| *known == content));
            self.add(free.unwrap_or_default().as_ref(), content)?;
        }
        self.add(place, Content::CopyOf(path.into()))
    }
}

fn missing(path: &Path, cause: &dyn std::fmt::Display) -> Error {
    let remedy = match object_name(path) {
        Some(_) => "it held an object of a Python dict; run the study again",
        None => "if the pipeline's folder has moved, name it with --from",
    };
    Error::input(format!("cannot read {}, which the study needs: {cause}; {remedy}", path.display()))
}
