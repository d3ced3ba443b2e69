use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::{At, Outcome, Rows};
use crate::formats::{Cell, ColumnSpec, TableSpec};
use crate::inverse::{Found, Remark};
use crate::signal::Dipole;
use crate::stages::build::Tables;
use crate::stages::estimator::{self, REMARK, SegmentEstimate};
use crate::stages::parameters::{Input, OneOrMore};
use crate::stages::{Build, Stage};

const DIPOLES: TableSpec = TableSpec {
    name: "dipoles",
    description: "One row for each estimated dipole, and one with nulls for each segment on which the estimator failed.",
    columns: &[
        ColumnSpec::text("estimator", "The estimator stage's name."),
        ColumnSpec::count("realization", "Counted from 0."),
        ColumnSpec::count("segment", "Counted from 0; always 0 unless the data is partitioned."),
        ColumnSpec::count(
            "dipole",
            "Counted from 0 through all segments. Within a segment the strongest is first.",
        ),
        ColumnSpec::text("status", "`ok`, or the failure, such as `not_converged`."),
        ColumnSpec::number("x_mm", "The position's x."),
        ColumnSpec::number("y_mm", "The position's y."),
        ColumnSpec::number("z_mm", "The position's z."),
        ColumnSpec::number("amplitude_nam", "The moment's greatest length over the samples."),
        ColumnSpec::count("peak_sample", "The sample at which it has that length."),
        ColumnSpec::number("orientation_x", "The x of the unit vector along the moment at that sample."),
        ColumnSpec::number("orientation_y", "Its y."),
        ColumnSpec::number("orientation_z", "Its z."),
        ColumnSpec::number(
            "gof",
            "The share of the segment's whitened energy that all its dipoles explain, from 0 to 1.",
        ),
        REMARK,
    ],
};

const MOMENTS: TableSpec = TableSpec {
    name: "moments",
    description: "One row for each estimated dipole and sample. Written only with `moments: true`.",
    columns: &[
        ColumnSpec::text("estimator", "The estimator stage's name."),
        ColumnSpec::count("realization", "Counted from 0."),
        ColumnSpec::count("dipole", "As in the table `dipoles`."),
        ColumnSpec::count("sample", "Its number in the whole recording, counted from 0."),
        ColumnSpec::number("x_nam", "The moment's x."),
        ColumnSpec::number("y_nam", "The moment's y."),
        ColumnSpec::number("z_nam", "The moment's z."),
    ],
};

/// The dipoles that estimators found.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Estimates {
    /// The estimators.
    estimates: OneOrMore<Input<estimator::Estimates>>,
    /// Also writes each dipole's moment at every sample.
    #[schemars(extend("default" = false))]
    moments: bool,
}

impl Stage for Estimates {
    const TYPE: &'static str = "export.estimates";
    const TABLES: &'static [&'static TableSpec] = &[&DIPOLES, &MOMENTS];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let inputs: Vec<_> =
            self.estimates.iter().map(|input| (build.name_of(input), build.input(input).segments)).collect();
        let needs: Vec<_> = inputs.iter().map(|(_, segments)| segments.id()).collect();
        let with_moments = self.moments;
        Some(build.write(&Self::TABLES[..1 + usize::from(with_moments)], &needs, usize::MAX, move || {
            let inputs = inputs.clone();
            move |at: &At, rows: &mut Rows| {
                inputs.iter().try_for_each(|(name, segments)| {
                    write(
                        rows,
                        [name.as_str().into(), at.realization().into()],
                        &at.get(*segments)?,
                        with_moments,
                    )
                })
            }
        }))
    }
}

fn write(
    rows: &mut Rows,
    [estimator, realization]: [Cell; 2],
    segments: &[SegmentEstimate],
    with_moments: bool,
) -> Outcome<()> {
    let mut number = 0_usize;
    for (segment, SegmentEstimate { first_sample, estimate }) in segments.iter().enumerate() {
        let lead = [estimator, realization, segment.into()];
        let fit = match estimate {
            Ok(fit) => fit,
            Err(failure) => {
                rows.push(
                    &DIPOLES,
                    &[&lead[..], &[Cell::Null, failure.status().into()], &[Cell::Null; 10]].concat(),
                )?;
                continue;
            }
        };
        for Found { dipole, remark } in &fit.dipoles {
            let cells = [
                &lead[..],
                &[number.into(), "ok".into()],
                &describe(dipole, *first_sample),
                &[fit.gof.into(), remark.map(Remark::word).into()],
            ];
            rows.push(&DIPOLES, &cells.concat())?;
            for (sample, moment) in
                (*first_sample..).zip(dipole.moments.column_iter()).filter(|_| with_moments)
            {
                let [x, y, z] = [0, 1, 2].map(|axis| (moment[axis] * 1e9).into());
                rows.push(&MOMENTS, &[estimator, realization, number.into(), sample.into(), x, y, z])?;
            }
            number += 1;
        }
    }
    Ok(())
}

fn describe(dipole: &Dipole, first_sample: usize) -> [Cell<'static>; 8] {
    let (peak, moment) = (dipole.peak(), dipole.moments.column(dipole.peak()));
    let [x, y, z] = [0, 1, 2].map(|axis| (dipole.position[axis] * 1e3).into());
    let [u, v, w] = [0, 1, 2].map(|axis| moment.try_normalize(0.0).map(|unit| unit[axis]).into());
    [x, y, z, (moment.norm() * 1e9).into(), (first_sample + peak).into(), u, v, w]
}
