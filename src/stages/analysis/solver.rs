use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::presentation::{Finding, Presentation, TextForm};
use crate::formats::{ColumnSpec, TableSpec, cells};
use crate::forward::{ChannelKind, Quality};
use crate::framework::parameters::Input;
use crate::framework::{Build, Stage, Tables};
use crate::values::{Array, Head, Placement};

const SOLVER: TableSpec = TableSpec {
    name: "solver",
    description: "One row. The interpolation error is that of the field, at up to 200 positions in the head, for the worst channel type. Its reference is the direct sum over the vertices for a BEM model, and finite differences between neighbouring voxels for a voxel model.",
    columns: &[
        ColumnSpec::count("unknowns", "The number of vertices, or of conducting voxels."),
        ColumnSpec::count(
            "iterations",
            "The largest number of iterations for any channel; null for a direct solution.",
        ),
        ColumnSpec::number(
            "residual",
            "The largest residual of any channel, relative to its right-hand side. For a BEM model, it is estimated from 128 sums of the equations.",
        ),
        ColumnSpec::number(
            "median_interpolation_error",
            "The median interpolation error over the positions, relative to the field.",
        ),
        ColumnSpec::number(
            "max_interpolation_error",
            "The largest interpolation error over the positions, relative to the field.",
        ),
    ],
    presentation: || {
        Presentation::summary(3, TextForm::titled("numerical errors of the forward solver"))
            .with_finding(Finding::median("largest interpolation error", "max_interpolation_error", "", &[]))
    },
};

/// The numerical accuracy of a BEM or voxel model's solution and interpolation, for a sensor array.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Solver {
    /// The head model to analyse: a `head.voxels` or a `head.bem`.
    head: Input<Head>,
    /// The sensors, which must lie outside the head.
    sensors: Input<Array>,
}

/// The interpolation error at each place, in rising order. `types` are those of the coils of all parts in turn.
fn interpolation_errors(parts: &[Quality], types: &[ChannelKind]) -> Vec<f64> {
    let at = |place: usize| {
        let mut sums = [[0.0; 2]; ChannelKind::ALL.len()];
        for ([error, whole], of) in parts.iter().flat_map(|part| &part.probes[place]).zip(types) {
            sums[*of as usize] = [sums[*of as usize][0] + error, sums[*of as usize][1] + whole];
        }
        sums.iter()
            .filter(|[_, whole]| *whole > 0.0)
            .map(|[error, whole]| (error / whole).sqrt())
            .fold(0.0, f64::max)
    };
    let mut errors: Vec<f64> = (0..parts[0].probes.len()).map(at).collect();
    errors.sort_by(f64::total_cmp);
    errors
}

impl Stage for Solver {
    const TYPE: &'static str = "analysis.solver";
    const METHOD: &'static str = "the numerical error of {head} was assessed for {sensors}";
    const TABLES: &'static [&'static TableSpec] = &[&SOLVER];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let Placement { volume_currents, array, .. } =
            Placement::new(build, build.input(&self.head), build.input(&self.sensors))?;
        if volume_currents.is_empty() {
            return build.refuse(
                "head",
                "this head model's forward solution is analytic or comes from a file, so nothing is solved numerically",
                "name a `head.voxels` or a `head.bem`",
            );
        }
        let types: Vec<_> = array.sensors.kinds().collect();
        let figures = build.store(volume_currents, move |volume_currents| {
            let parts: Vec<Quality> = volume_currents.iter().map(|part| part.quality.clone()).collect();
            let errors = interpolation_errors(&parts, &types);
            let residual = parts.iter().map(|part| part.residual).fold(0.0, f64::max);
            Ok((
                parts[0].unknowns,
                parts.iter().filter_map(|part| part.iterations).max(),
                residual,
                errors.get(errors.len() / 2).copied(),
                errors.last().copied(),
            ))
        });
        Some(build.write(Self::TABLES, figures, 1, move |figures, _, rows| {
            let (unknowns, iterations, residual, median, largest) = *figures;
            rows.push(&SOLVER, &cells![unknowns, iterations, residual, median, largest])
        }))
    }
}
