use schemars::JsonSchema;
use serde::Deserialize;

use super::ellipses::{self, ELLIPSES};
use crate::engine::{Rows, RunResult};
use crate::formats::presentation::{Drawing, Presentation, Section};
use crate::formats::{Cell, ColumnSpec, TableSpec, cells};
use crate::framework::parameters::{Input, OneOrMore};
use crate::framework::{Build, Stage, Tables};
use crate::inverse::{Found, Remark};
use crate::signal::{Dipole, Ellipse, SampleIndex};
use crate::values::estimates::{REMARK, SegmentEstimate, data_of};
use crate::values::{self, Layout, estimates};

const DIPOLES: TableSpec = TableSpec {
    name: "dipoles",
    description: "One row for each estimated dipole, and one with nulls for each time window in which the estimator failed.",
    columns: &[
        ColumnSpec::ESTIMATOR,
        ColumnSpec::REALIZATION,
        ColumnSpec::SEGMENT,
        ColumnSpec::count(
            "dipole",
            "The dipole's number, counted from 0 across all time windows. Within a window, the strongest is first.",
        ),
        ColumnSpec::text("status", "`ok`, or the failure, such as `not_converged`."),
        ColumnSpec::number("x_mm", "The x coordinate of the dipole."),
        ColumnSpec::number("y_mm", "The y coordinate of the dipole."),
        ColumnSpec::number("z_mm", "The z coordinate of the dipole."),
        ColumnSpec::number(
            "amplitude_nam",
            "The peak magnitude of the moment over the samples; for complex data, its largest semimajor axis.",
        ),
        ColumnSpec::count(
            "peak_sample",
            "The sample at which the moment's magnitude peaks; null for complex data.",
        ),
        ColumnSpec::number(
            "orientation_x",
            "The x component of the unit vector along the moment at its peak.",
        ),
        ColumnSpec::number(
            "orientation_y",
            "The y component of the unit vector along the moment at its peak.",
        ),
        ColumnSpec::number(
            "orientation_z",
            "The z component of the unit vector along the moment at its peak.",
        ),
        ColumnSpec::number(
            "minor_nam",
            "For complex data: the semiminor axis at the dipole's strongest frequency.",
        ),
        ColumnSpec::number(
            "phase_deg",
            "For complex data: the phase at the dipole's strongest frequency, as in the table `ellipses`.",
        ),
        ColumnSpec::number(
            "gof",
            "The goodness of fit: the fraction of the whitened data's energy in the time window that all its dipoles explain, from 0 to 1.",
        ),
        REMARK,
    ],
    presentation: || Presentation::drawn(Section::SetUp, Drawing::Dipoles),
};

const MOMENTS: TableSpec = TableSpec {
    name: "moments",
    description: "One row for each estimated dipole and sample. Written only with `moments: true`, and not for complex data.",
    columns: &[
        ColumnSpec::ESTIMATOR,
        ColumnSpec::REALIZATION,
        ColumnSpec::count("dipole", "The dipole's number, as in the table `dipoles`."),
        ColumnSpec::TRIAL,
        ColumnSpec::SAMPLE,
        ColumnSpec::number("x_nam", "The x component of the moment."),
        ColumnSpec::number("y_nam", "The y component of the moment."),
        ColumnSpec::number("z_nam", "The z component of the moment."),
    ],
    presentation: Presentation::default,
};

/// Writes the dipoles that estimators found.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Estimates {
    /// The estimators whose dipoles to write.
    estimates: OneOrMore<Input<values::Estimates>>,
    /// Also writes each dipole's moment at every sample.
    #[schemars(extend("default" = false))]
    moments: bool,
}

impl Stage for Estimates {
    const TYPE: &'static str = "export.estimates";
    const METHOD: &'static str = "";
    const TABLES: &'static [&'static TableSpec] = &[&DIPOLES, &MOMENTS, &ELLIPSES];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let inputs: Vec<_> = self
            .estimates
            .iter()
            .map(|input| {
                (build.name_of(input), build.input(input).segments, data_of(build, input).layout().clone())
            })
            .collect();
        let limit = estimates::rows_of(build, &self.estimates);
        let needs: Vec<_> = inputs.iter().map(|(_, segments, _)| *segments).collect();
        let with_moments = self.moments;
        let is_complex = inputs.iter().any(|(.., layout)| layout.time.is_complex());
        if inputs.iter().all(|(.., layout)| layout.time.is_complex()) {
            build.idle(
                &["moments"],
                "on complex data, whose moments are in the table `ellipses`",
                "remove it",
            );
        }
        let tables: Vec<_> = Self::TABLES
            .iter()
            .zip([true, with_moments, is_complex])
            .filter_map(|(table, is_written)| is_written.then_some(*table))
            .collect();
        Some(build.write(&tables, needs, limit, move |estimates, realization, rows| {
            inputs.iter().zip(estimates).try_for_each(|((name, _, layout), segments)| {
                write(rows, [name.as_str().into(), realization.into()], &segments, layout, with_moments)
            })
        }))
    }
}

fn write(
    rows: &mut Rows,
    [estimator, realization]: [Cell; 2],
    segments: &[SegmentEstimate],
    layout: &Layout,
    with_moments: bool,
) -> RunResult<()> {
    let mut number = 0_usize;
    for (segment, SegmentEstimate { first_sample, estimate }) in segments.iter().enumerate() {
        let lead = [estimator, realization, segment.into()];
        let fit = match estimate {
            Ok(fit) => fit,
            Err(failure) => {
                rows.push(
                    &DIPOLES,
                    &[&lead[..], &[Cell::Null, failure.status().into()], &[Cell::Null; 12]].concat(),
                )?;
                continue;
            }
        };
        for Found { dipole, remark } in &fit.dipoles {
            let frequencies = layout.time.frequencies().map_or(&[][..], |all| all);
            let ellipses = if frequencies.is_empty() {
                Vec::new()
            } else {
                Ellipse::all_of(&dipole.moments, frequencies.len())
            };
            for (&frequency, ellipse) in frequencies.iter().zip(&ellipses) {
                let lead = cells![estimator, realization, number, frequency];
                rows.push(&ELLIPSES, &[&lead[..], &ellipses::describe(ellipse)].concat())?;
            }
            let parts = [
                &lead[..],
                &[number.into(), "ok".into()],
                &[0, 1, 2].map(|axis| (dipole.position[axis] * 1e3).into()),
                &if ellipses.is_empty() {
                    peak(dipole, layout, *first_sample)
                } else {
                    longest_axis(&ellipses)
                },
                &[fit.gof.into(), remark.map(Remark::word).into()],
            ];
            rows.push(&DIPOLES, &parts.concat())?;
            for (column, moment) in
                dipole.moments.column_iter().enumerate().filter(|_| with_moments && ellipses.is_empty())
            {
                let (trial, sample) = layout.time.place_of(column, dipole.moments.ncols(), *first_sample);
                let [x, y, z] = [0, 1, 2].map(|axis| moment[axis] * 1e9);
                rows.push(&MOMENTS, &cells![estimator, realization, number, trial, sample.0, x, y, z])?;
            }
            number += 1;
        }
    }
    Ok(())
}

/// The cells from `amplitude_nam` to `phase_deg`, for real data.
fn peak(dipole: &Dipole, layout: &Layout, first_sample: SampleIndex) -> [Cell<'static>; 7] {
    let moment = dipole.moments.column(dipole.peak());
    let (_, sample) = layout.time.place_of(dipole.peak(), dipole.moments.ncols(), first_sample);
    let [x, y, z] = [0, 1, 2].map(|axis| moment.try_normalize(0.0).map(|unit| unit[axis]).into());
    [(moment.norm() * 1e9).into(), sample.0.into(), x, y, z, Cell::Null, Cell::Null]
}

/// The cells from `amplitude_nam` to `phase_deg`, for complex data.
fn longest_axis(ellipses: &[Ellipse]) -> [Cell<'static>; 7] {
    let (_, ellipse) = Ellipse::strongest(ellipses);
    let [x, y, z] = ellipses::direction(&ellipse, ellipse.major);
    let [major, minor] = [ellipse.major, ellipse.minor].map(|axis| axis.norm() * 1e9);
    cells![major, Cell::Null, x, y, z, minor, ellipses::phase(&ellipse)]
}
