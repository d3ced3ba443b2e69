//! `run --dry-run`: what would be computed, and why.

use petgraph::graph::NodeIndex;
use petgraph::visit::{Bfs, Reversed, Walker};

use super::check;
use crate::engine::FINGERPRINT;
use crate::formats::{Manifest, ResultFolder};
use crate::report::{Align, Grid};
use crate::simd::InstructionSet;
use crate::study::{Error, RunOptions, Study, size};

pub(super) fn describe(study: &Study, options: &RunOptions, has_cache: bool) -> Result<String, Error> {
    let stages = study.compiled.outline.node_count();
    let (memory, work) =
        study.with_plan(options, |plan| (study.check_memory(plan, options), plan.work(stages)))?;
    let memory = size(memory?);
    let earlier = ResultFolder::new(&options.out).peek();
    let why = |stage: usize| match (work[stage].computed, &earlier) {
        (0, _) => String::new(),
        _ if !has_cache => "the cache is off".into(),
        (_, Some(earlier)) => change_since(study, stage, earlier),
        (_, None) => "not in the cache".into(),
    };
    let stages: Vec<usize> =
        (0..work.len()).filter(|&stage| work[stage].computed + work[stage].cached > 0).collect();
    let names = study.pipeline.stage_names();
    let mut grid = Grid::default();
    grid.column("stage", Align::Left, stages.iter().map(|&stage| names[stage]));
    grid.column("to compute", Align::Right, stages.iter().map(|&stage| work[stage].computed));
    grid.column("cached", Align::Right, stages.iter().map(|&stage| work[stage].cached));
    grid.column("why", Align::Left, stages.iter().map(|&stage| why(stage)));
    let name = study.name();
    let size = check::size(study);
    let out = options.out.display();
    Ok(format!(
        "{name}: {size}\n\n{grid}\nThe counts are work units. The run takes up to about {memory} of memory.\nThe tables would go to {out}.\n"
    ))
}

/// The nearest change to the stage or to what it rests on, against the run that wrote the results last.
fn change_since(study: &Study, stage: usize, earlier: &Manifest) -> String {
    if earlier.program.fingerprint != FINGERPRINT {
        return "the program changed".into();
    }
    if earlier.instruction_set != InstructionSet::active().name() {
        return "the instruction set changed".into();
    }
    let inputs = Reversed(&study.compiled.outline);
    let change = Bfs::new(inputs, NodeIndex::new(stage)).iter(inputs).find_map(|node| {
        let stage = &study.compiled.outline[node];
        let name = &stage.name;
        let now = stage.ingredients();
        match earlier.stages.get(name).map(|record| &record.ingredients) {
            None => Some(format!("`{name}` is new")),
            Some(before) if before.parameters != now.parameters => {
                Some(format!("the parameters of `{name}` changed"))
            }
            Some(before) if before.files != now.files => {
                Some(format!("the file that `{name}` reads changed"))
            }
            Some(before) if before.random != now.random => Some("the seed changed".into()),
            Some(before) if before.inputs != now.inputs => Some(format!("the inputs of `{name}` changed")),
            Some(_) => None,
        }
    });
    change.unwrap_or_else(|| match (earlier.realizations, study.pipeline.realizations) {
        (before, now) if before != now => format!("{now} realizations instead of {before}"),
        _ => "not in the cache".into(),
    })
}
