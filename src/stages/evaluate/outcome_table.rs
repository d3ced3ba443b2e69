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
    description: "One row for each outcome: each realization, estimator and source. The columns of the matched dipole are null unless the status is `ok`. The hemisphere, vertex and label are those of the true source.",
    columns: &[
        ColumnSpec::ESTIMATOR,
        ColumnSpec::REALIZATION,
        ColumnSpec::text("source", "The source's name."),
        ColumnSpec::text(
            "status",
            "`ok`; `inactive` if the source is not active in the data; or a failure, such as `missed`.",
        ),
        ColumnSpec::number("true_x_mm", "The x coordinate of the true source."),
        ColumnSpec::number("true_y_mm", "The y coordinate of the true source."),
        ColumnSpec::number("true_z_mm", "The z coordinate of the true source."),
        ColumnSpec::number("depth_mm", "The source's depth below the surface of the head model."),
        ColumnSpec::number("x_mm", "The x coordinate of the matched dipole."),
        ColumnSpec::number("y_mm", "The y coordinate of the matched dipole."),
        ColumnSpec::number("z_mm", "The z coordinate of the matched dipole."),
        ColumnSpec::number("error_mm", "The localization error: the distance between the source and the matched dipole."),
        ColumnSpec::number("depth_error_mm", "The estimated depth minus the true depth."),
        ColumnSpec::number("orientation_error_deg", "The angle between the non-silent parts of the estimated and true moments, from 0 to 180."),
        ColumnSpec::number("amplitude_error", "The ratio of the estimated to the true magnitude of the non-silent moment, minus 1."),
        ColumnSpec::number(
            "phase_error_deg",
            "For complex data: the phase shift that best aligns the true moment with the estimate.",
        ),
        ColumnSpec::number(
            "ellipticity_error",
            "For complex data: the estimated ratio of the minor to the major axis, minus the true ratio.",
        ),
        ColumnSpec::number("gof", "The goodness of fit: the fraction of the whitened data's energy in the time window that the fit explains."),
        REMARK,
        ColumnSpec::number(
            "gospa_mm",
            "The source's contribution to the GOSPA error of its realization: its localization error up to `gospa_cutoff`, or the cutoff if it was not located, plus the cutoff for each surplus dipole, divided equally among the sources. Null if it is inactive or silent.",
        )
        .added(),
        ColumnSpec::number(
            "surface_error_mm",
            "The geodesic distance (along the surface) between the vertices nearest to the source and to the estimate. Null if the source is not on a surface, or if the two lie in different hemispheres.",
        )
        .added(),
        SITE[0],
        SITE[1],
        SITE[2],
        ColumnSpec::number(
            "course_correlation",
            "The correlation between the true time course and the estimated one along the true orientation, without removing their means. Null for a single sample.",
        )
        .added(),
        ColumnSpec::number(
            "leakage",
            "Signal leakage: the estimated time course is regressed on those of all active sources, and the magnitude of the other sources' contribution is divided by that of its own. Null without another source, or if the time courses are collinear.",
        )
        .added(),
        ColumnSpec::number(
            "gospa_cutoff_mm",
            "The GOSPA penalty for this source in a comparison, if it is silent or inactive here but a competitor could detect it. Null if its moment is always zero.",
        )
        .added(),
    ],
    presentation: || {
        let measure = Measure::new("error_mm", "Mean error (mm)");
        let title = "Localization error by source position on the cortex";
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
