//! The manifest's record of how a run was made.

use std::collections::BTreeSet;
use std::path::Path;

use petgraph::Incoming;

use super::{Study, methods};
use crate::engine::{FINGERPRINT, Finished, Work};
use crate::formats::{FORMAT_VERSION, InputFile, Manifest, Program, PythonRecord, StageRecord};
use crate::simd::InstructionSet;

impl Study {
    /// The hash of each function in Python, and of each module of the user's that one has loaded.
    fn code(&self) -> Vec<InputFile> {
        let hashes = self.compiled.graph.loaded.iter().flat_map(|files| {
            // An installed package is known by its list of files.
            let modules = files.hashes().into_iter().filter(|(path, _)| !path.ends_with("RECORD"));
            [(files.name.clone(), files.key)]
                .into_iter()
                .chain(modules.map(|(path, hash)| (format!("module {path}"), hash)))
        });
        hashes.map(|(path, hash)| InputFile { path, blake3: hash.hex() }).collect()
    }

    /// What all functions in Python need together.
    fn python(&self) -> Option<PythonRecord> {
        let mut all = self.compiled.graph.loaded.first()?.python.clone();
        for files in &self.compiled.graph.loaded {
            all.packages.extend(files.python.packages.clone());
            all.modules.extend(files.python.modules.clone());
            // A package that only the run has shown is known by its list of files, in a folder `name-version.dist-info`.
            let hashes = files.hashes();
            let folders = hashes
                .iter()
                .filter_map(|(path, _)| Path::new(path.strip_suffix("RECORD")?).file_stem()?.to_str());
            let spelling = |name: &str| name.to_lowercase().replace(['-', '.'], "_");
            for (name, version) in folders.filter_map(|folder| folder.split_once('-')) {
                if all.packages.keys().all(|known| spelling(known) != spelling(name)) {
                    all.packages.insert(name.into(), version.into());
                }
            }
        }
        Some(all)
    }

    /// The manifest of a run, with its lists of tables and files still empty.
    pub(super) fn manifest(&self, realizations: usize, finished: &Finished) -> Manifest {
        let outline = &self.compiled.outline;
        let stages = outline.node_indices().zip(&finished.work).map(
            |(node, &Work { computed, cached, seconds, seconds_per_realization })| {
                let stage = &outline[node];
                let inputs = outline.neighbors_directed(node, Incoming).collect::<BTreeSet<_>>();
                let types = stage.types.iter().map(|&name| name.into()).collect();
                let inputs = inputs.into_iter().map(|input| outline[input].name.clone()).collect();
                (
                    stage.name.clone(),
                    StageRecord {
                        types,
                        inputs,
                        gives: Some(stage.gives.into()),
                        computed,
                        cached,
                        seconds,
                        seconds_per_realization,
                        ingredients: stage.ingredients(),
                    },
                )
            },
        );
        let mut manifest = Manifest {
            format_version: FORMAT_VERSION,
            program: Program {
                name: "megstudy".into(),
                version: env!("CARGO_PKG_VERSION").into(),
                fingerprint: FINGERPRINT.into(),
            },
            name: self.name().into(),
            seed: self.pipeline.seed,
            realizations,
            precision: None,
            caveats: self.gather_caveats(Some(finished)),
            instruction_set: InstructionSet::active().name().into(),
            pipeline: self.pipeline.resolved(&self.registry.types, realizations),
            axis_columns: Some(self.axis_columns().into_iter().map(|axis| axis.name).collect()),
            pipeline_text: self.text.clone(),
            methods: None,
            pipeline_folder: std::path::absolute(self.folder.join("."))
                .ok()
                .and_then(|folder| Some(folder.to_str()?.into())),
            input_files: self.input_files.clone(),
            python: self.python(),
            code: self.code(),
            tables: Vec::new(),
            files: Vec::new(),
            stages: stages.collect(),
        };
        manifest.methods = Some(methods::describe(&self.pipeline, &self.compiled, &manifest));
        manifest
    }
}
