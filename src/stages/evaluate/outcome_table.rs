//! The table `trials`, and the row that one outcome makes in it.

use super::outcome::{Outcome, Verdict};
use crate::engine::Realization;
use crate::formats::presentation::{CortexScale, Drawing, Measure, Presentation, Section};
use crate::formats::{Cell, ColumnSpec, TableSpec, cells};
use crate::forward::SourceSpace;
use crate::inverse::Remark;
use crate::values::estimates::REMARK;
use crate::values::point_rows::{SITE, site_cells};

pub(super) const TRIALS: TableSpec = TableSpec {
    name: "trials",
    description: "One row for each realization, estimator and source. The matched estimate's columns are null unless the status is `ok`. The hemisphere, vertex and label are the source's.",
    columns: &[
        ColumnSpec::ESTIMATOR,
        ColumnSpec::REALIZATION,
        ColumnSpec::text("source", "The source's name."),
        ColumnSpec::text(
            "status",
            "`ok`; `inactive` if the source is not active in the data; or a failure, such as `missed`.",
        ),
        ColumnSpec::number("true_x_mm", "The source's x."),
        ColumnSpec::number("true_y_mm", "The source's y."),
        ColumnSpec::number("true_z_mm", "The source's z."),
        ColumnSpec::number("depth_mm", "The source's distance below the head's surface."),
        ColumnSpec::number("x_mm", "The matched estimate's x."),
        ColumnSpec::number("y_mm", "The matched estimate's y."),
        ColumnSpec::number("z_mm", "The matched estimate's z."),
        ColumnSpec::number("error_mm", "The distance between the source and the matched estimate."),
        ColumnSpec::number("depth_error_mm", "The estimate's depth less the source's."),
        ColumnSpec::number("orientation_error_deg", "The angle between the visible moments, from 0 to 180."),
        ColumnSpec::number("amplitude_error", "The estimated visible strength over the true one, less 1."),
        ColumnSpec::number(
            "phase_error_deg",
            "For complex data: the turn of phase that brings the true moment nearest to the estimate.",
        ),
        ColumnSpec::number(
            "ellipticity_error",
            "For complex data: the estimate's minor axis over its major one, less the truth's.",
        ),
        ColumnSpec::number("gof", "The share of the segment's whitened energy that the fit explains."),
        REMARK,
        ColumnSpec::number(
            "gospa_mm",
            "The source's part in its realization's GOSPA error: its distance up to `gospa_cutoff`, or the cutoff if it failed, plus an equal share of the cutoff for each surplus dipole. Null if it is inactive or silent.",
        )
        .added(),
        ColumnSpec::number(
            "surface_error_mm",
            "The distance along the surface between the vertices nearest to the source and to the estimate. Null off a surface, or if they lie in different hemispheres.",
        )
        .added(),
        SITE[0],
        SITE[1],
        SITE[2],
        ColumnSpec::number(
            "course_correlation",
            "The correlation of the true moment with the estimate along the true orientation, with no mean removed. Null for one sample.",
        )
        .added(),
        ColumnSpec::number(
            "leakage",
            "The size of the other sources' time courses in that estimate, over that of its own, by regression on all. Null without another source, or if their courses are alike.",
        )
        .added(),
        ColumnSpec::number(
            "gospa_cutoff_mm",
            "What the source costs in a comparison if it is silent or inactive here, and a rival could find it. Null if it has no moment at any time.",
        )
        .added(),
    ],
    presentation: || {
        let measure = Measure::new("error_mm", "Mean error (mm)");
        let title = "The error by the source's place on the cortex";
        let clouds = Presentation::drawn(Section::SetUp, Drawing::Clouds);
        clouds.with_cortex(Section::Errors, measure, CortexScale::FromZero, title)
    },
};

pub(super) type OutcomeRow<'a> = [Cell<'a>; TRIALS.columns.len()];

pub(super) fn outcome_row<'a>(
    estimator: &'a str,
    realization: Realization,
    source: &'a str,
    (outcome, cutoff_mm): (&Outcome, Option<f64>),
    surface: Option<&'a SourceSpace>,
) -> OutcomeRow<'a> {
    let [hemisphere, vertex, label] = surface
        .map_or([Cell::Null; 3], |space| site_cells(space, outcome.on_surface.map(|place| place.vertex)));
    let (depth, moment, phasor, course, gof, remark) = match outcome.verdict {
        Verdict::Found { depth, moment, phasor, course, gof, remark, .. } => {
            (Some(depth), moment, phasor, course, Some(gof), remark)
        }
        _ => Default::default(),
    };
    let (truth, estimate) = (outcome.truth * 1e3, outcome.verdict.position().map(|position| position * 1e3));
    cells![
        estimator,
        realization,
        source,
        outcome.verdict.status(),
        truth.x,
        truth.y,
        truth.z,
        outcome.depth * 1e3,
        estimate.map(|at| at.x),
        estimate.map(|at| at.y),
        estimate.map(|at| at.z),
        outcome.error_mm().map(|error| error.norm()),
        depth.map(|depth| (depth - outcome.depth) * 1e3),
        moment.map(|error| error.angle.to_degrees()),
        moment.map(|error| error.amplitude),
        phasor.map(|error| error.phase.to_degrees()),
        phasor.map(|error| error.ellipticity),
        gof,
        remark.map(Remark::word),
        outcome.charge.map(|charge| charge.mm),
        outcome.on_surface.and_then(|place| place.error).map(|error| error * 1e3),
        hemisphere,
        vertex,
        label,
        course.map(|error| error.correlation),
        course.and_then(|error| error.leakage),
        cutoff_mm
    ]
}
