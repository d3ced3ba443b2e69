use schemars::JsonSchema;
use serde::Deserialize;

use super::model::{Model, ModelChoice};
use super::second_source::{Second, SecondChoice};
use crate::formats::presentation::{CortexScale, Drawing, Finding, Measure, Presentation, Section, TextForm};
use crate::formats::{Cell, ColumnSpec, TableSpec};
use crate::forward::SpacePoint;
use crate::framework::parameters::{Input, Moment, Positive};
use crate::framework::{Build, Stage, Tables};
use crate::geometry::Vec3;
use crate::signal::Whitened;
use crate::stats::variances_by_moment;
use crate::values::directions::Directions;
use crate::values::point_rows::{DEPTH, PLACE, SITE, place_cells, site_cells};
use crate::values::space::{check_element_size, check_in_head};
use crate::values::{Space, plausible};

const BOUND: TableSpec = TableSpec {
    name: "bound",
    description: "One row for each source point. A bound is null where the position is not identifiable, as for MEG at the centre of a sphere.",
    columns: &[
        PLACE[0],
        PLACE[1],
        PLACE[2],
        PLACE[3],
        DEPTH,
        ColumnSpec::number("crlb_mm", "The root mean square of the bound over the orientations."),
        ColumnSpec::number("best_mm", "The bound for the best orientation."),
        ColumnSpec::number("worst_mm", "The bound for the worst orientation."),
        SITE[0],
        SITE[1],
        SITE[2],
    ],
    presentation: || {
        let title = "Cramér-Rao bound in mm, over the source points where it is defined".into();
        let measure = Measure::new("crlb_mm", "Cramér-Rao bound (mm)");
        let slices = Drawing::Slices {
            name: "bound".into(),
            subject: "Cramér-Rao bound".into(),
            measure: measure.clone(),
        };
        Presentation::summary(2, TextForm::ByDepth { title, column: "crlb_mm".into() })
            .with_cortex(
                Section::Analyses,
                measure,
                CortexScale::Logarithmic,
                "Cramér-Rao bound on the cortex",
            )
            .with_figure(Section::Analyses, slices)
            .with_finding(Finding::median("median Cramér-Rao bound", "crlb_mm", "mm", &[]))
    },
};

/// The Cramér-Rao lower bound on one dipole's position at each source point, without Monte Carlo.
///
/// Give `head`, `sensors` and `std`, or `data`. The source is active for one sample, and has the orientation of its
/// source point. If the source space has no orientations, the bound is computed for each of many `directions`.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct ErrorBound {
    /// The source space, at each point of which the source is placed in turn.
    space: Input<Space>,
    /// The source's moment. For several samples, give the square root of the sum of the squared moments.
    amplitude: Positive<Moment>,
    /// The source orientations to use at a point that has none of its own. The default is `tangential` for MEG alone,
    /// and `all` if there are EEG electrodes. To compare MEG with EEG, set it explicitly.
    directions: Option<Directions>,
    /// A second source that is active at the same time, and must also be fitted. The bound is still that of the first.
    second: Option<SecondChoice>,
    #[serde(flatten)]
    model: ModelChoice,
}

/// The root mean square, the least and the greatest of a point's bounds over its orientations, in metres.
fn bounds(
    model: &Whitened,
    point: &SpacePoint,
    directions: Directions,
    amplitude: f64,
    second: Option<&Second>,
) -> [Option<f64>; 3] {
    let units = point
        .orientation
        .map_or_else(|| directions.at(model.head().outward(&point.position)), |unit| vec![unit]);
    let moments: Vec<Vec3> = units.iter().map(|unit| unit * amplitude).collect();
    let variances = match second {
        Some(second) => second.variances(model, point.position, &moments),
        None => variances_by_moment(model, point.position, &moments),
    };
    let known: Vec<f64> = variances.into_iter().flatten().collect();
    let is_whole = known.len() == moments.len();
    let each = known.iter().copied();
    [
        is_whole.then(|| known.iter().sum::<f64>() / known.len() as f64),
        each.clone().reduce(f64::min),
        each.reduce(f64::max).filter(|_| is_whole),
    ]
    .map(|variance| variance.map(f64::sqrt))
}

impl Stage for ErrorBound {
    const TYPE: &'static str = "analysis.error_bound";
    const METHOD: &'static str = "the Cramér-Rao bound on the position of a {amplitude} dipole (@mosher1993) was computed at each \
        point of {space}[<directions=tangential> for tangential orientations|<directions=radial> for \
        radial orientations|<directions=all> for all orientations]{>model}[<second>, beside a second \
        unknown source[ at {second.position}| at a distance of {second.distance}][ along \
        {second.orientation}][ with a correlation of {second.correlation}]]";
    const TABLES: &'static [&'static TableSpec] = &[&BOUND];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let Model { placement, measurement, .. } = self.model.build(build, "bound")?;
        self.model.check_bound(build);
        placement.head.need_any_position(build, "", "a bound");
        check_in_head(build, &self.space, &placement.head, &placement.frame)?;
        check_element_size(build, &self.space, &placement.head);
        let space = build.input(&self.space).space.clone();
        let amplitude = self.amplitude.si();
        plausible::MOMENT.check(build, "the `amplitude`", amplitude);
        if space.has_orientations() {
            build.idle(&["directions"], "on a source space with orientations", "remove it");
        }
        let directions = self.directions.unwrap_or(Directions::usual(&placement.visibility()));
        let second =
            self.second.as_ref().map_or(Some(None), |second| second.build(build, &placement).map(Some))?;
        build.draws_on("", &space);
        let points = space.clone();
        let map = build.store_first(1, measurement, move |measurement| {
            let model = measurement.whitened();
            let row = |point: &SpacePoint| {
                (
                    model.head().depth(&point.position),
                    bounds(&model, point, directions, amplitude, second.as_ref()),
                )
            };
            Ok(points.points.iter().map(row).collect::<Vec<_>>())
        });
        Some(build.write(Self::TABLES, map, 1, move |map, _, rows| {
            for (point, &(depth, [all, best, worst])) in map.iter().enumerate() {
                let lengths = [Some(depth), all, best, worst]
                    .map(|length| Cell::from(length.map(|length| length * 1e3)));
                let site = site_cells(&space, space.points[point].vertex);
                rows.push(&BOUND, &[&place_cells(&space, point)[..], &lengths, &site].concat())?;
            }
            Ok(())
        }))
    }
}
