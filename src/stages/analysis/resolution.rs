use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::{Flow, Rows, RunResult};
use crate::formats::presentation::{
    CortexScale, Drawing, Finding, Lettering, Measure, Presentation, Section, TextForm,
};
use crate::formats::{Cell, ColumnSpec, TableSpec};
use crate::forward::SourceSpace;
use crate::framework::parameters::{Input, OneOrMore};
use crate::framework::{Build, CaveatKind, Stage, Tables};
use crate::inverse::{self, ResolutionMetrics};
use crate::values::Estimates;
use crate::values::estimates::Linear;
use crate::values::point_rows::{DEPTH, PLACE, SITE, place_cells, site_cells};

const RESOLUTION: TableSpec = TableSpec {
    name: "resolution",
    description: "One row for each estimator and source point. The measures are null for a silent point.",
    columns: &[
        ColumnSpec::ESTIMATOR,
        PLACE[0],
        PLACE[1],
        PLACE[2],
        PLACE[3],
        DEPTH,
        ColumnSpec::number("peak_error_mm", "The peak localization error: the distance from the point to the peak of its point-spread function."),
        ColumnSpec::number("spread_mm", "The spatial dispersion: the root mean square distance from the point, weighted by its squared point-spread function."),
        ColumnSpec::number(
            "cross_talk_error_mm",
            "The distance from the point to the peak of its cross-talk function: the source that contributes most to its estimate. Null without `cross_talk`.",
        )
        .added(),
        ColumnSpec::number(
            "cross_talk_spread_mm",
            "The spatial dispersion of the cross-talk function: the root mean square distance from the point, weighted by the squared contribution of each source to its estimate. Null without `cross_talk`.",
        )
        .added(),
        SITE[0],
        SITE[1],
        SITE[2],
    ],
    presentation: || {
        let measures = [
            ("peak_error_mm", "Peak localization error"),
            ("spread_mm", "Spatial dispersion"),
            ("cross_talk_error_mm", "Cross-talk peak error"),
            ("cross_talk_spread_mm", "Cross-talk dispersion"),
        ];
        let measure = |(column, name): (&str, &str)| Measure::new(column, &format!("{name} (mm)"));
        let caption = "For a noise-free source at each source point.";
        let lettering = Lettering::new("resolution", "Resolution against depth", caption);
        let by_depth = Drawing::ByDepth { lettering, measures: measures.map(measure).into() };
        let with_cortex = |presentation: Presentation, (column, name): (&str, &str)| {
            let (drawn, title) = (measure((column, name)), format!("{name} on the cortex"));
            presentation.with_cortex(Section::Analyses, drawn, CortexScale::FromZero, &title)
        };
        measures.into_iter().fold(Presentation::drawn(Section::Analyses, by_depth), with_cortex)
    },
};

const MEANS: TableSpec = TableSpec {
    name: "means",
    description: "One row for each estimator, with the means of the table `resolution` over the points that have values.",
    columns: &[
        ColumnSpec::ESTIMATOR.added(),
        ColumnSpec::count("n_points", "The number of non-silent source points.").added(),
        ColumnSpec::number(
            "peak_error_mm",
            "The mean peak localization error of the point-spread functions.",
        )
        .added(),
        ColumnSpec::number("spread_mm", "The mean spatial dispersion of the point-spread functions.").added(),
        ColumnSpec::number(
            "cross_talk_error_mm",
            "The mean peak localization error of the cross-talk functions.",
        )
        .added(),
        ColumnSpec::number(
            "cross_talk_spread_mm",
            "The mean spatial dispersion of the cross-talk functions.",
        )
        .added(),
    ],
    presentation: || {
        Presentation::summary(3, TextForm::titled("mean resolution metrics over the source points"))
            .with_finding(Finding::median(
                "mean peak localization error",
                "peak_error_mm",
                "mm",
                &["estimator"],
            ))
            .with_finding(Finding::median("mean spatial dispersion", "spread_mm", "mm", &["estimator"]))
    },
};

/// Resolution metrics of a linear estimator, from its point-spread and cross-talk functions.
///
/// The point-spread function is the estimate of a noise-free source at one source point, pooled over its orientations.
/// The inverse operator is that of the first realization, without a prior mean. A beamformer's filter is that of the
/// first time window, and is held fixed.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Resolution {
    /// The estimators: `estimator.minimum_norm` with a fixed λ², `estimator.lcmv` or `estimator.dics`.
    estimates: OneOrMore<Input<Estimates>>,
    /// Whether to also measure the cross-talk functions: how much every other source leaks into a point's estimate.
    #[schemars(extend("default" = false))]
    cross_talk: bool,
}

/// For each point its depth, and the resolution metrics of its point-spread function or of its cross-talk.
type PointMetrics = Vec<(f64, Option<ResolutionMetrics>)>;

#[derive(Clone)]
struct Measured {
    estimator: String,
    space: Arc<SourceSpace>,
    point_spreads: Flow<PointMetrics>,
    cross_talks: Option<Flow<PointMetrics>>,
}

impl Measured {
    fn write(
        &self,
        point_spreads: &PointMetrics,
        cross_talks: Option<&PointMetrics>,
        rows: &mut Rows,
    ) -> RunResult<()> {
        let name = [Cell::from(self.estimator.as_str())];
        if point_spreads.iter().all(|(_, metrics)| metrics.is_none()) {
            let message = "it gave no usable spatial filter in the first realization, so its resolution metrics are null";
            let remedy = "regularize it more, and check that its data is not zero";
            rows.caveat(CaveatKind::FailedFilter.of(&self.estimator, &(message.into(), remedy.into())));
        }
        let mut columns: [Vec<f64>; 4] = Default::default();
        for (point, &(depth, spread)) in point_spreads.iter().enumerate() {
            let cross_talk = cross_talks.and_then(|all| all[point].1);
            let [[a, b], [c, d]] = [spread, cross_talk].map(|metrics| {
                [metrics.map(|metrics| metrics.peak_error), metrics.map(|metrics| metrics.spread)]
            });
            let lengths = [a, b, c, d].map(|length| length.map(|length| length * 1e3));
            columns.iter_mut().zip(lengths).for_each(|(column, length)| column.extend(length));
            let place = place_cells(&self.space, point);
            let site = site_cells(&self.space, self.space.points[point].vertex);
            rows.push(
                &RESOLUTION,
                &[&name[..], &place, &[(depth * 1e3).into()], &lengths.map(Cell::from), &site].concat(),
            )?;
        }
        let mean = |column: &Vec<f64>| {
            (!column.is_empty()).then(|| column.iter().sum::<f64>() / column.len() as f64).into()
        };
        rows.push(&MEANS, &[&name[..], &[columns[0].len().into()], &columns.each_ref().map(mean)].concat())
    }
}

impl Resolution {
    fn measured(&self, build: &mut Build, input: &Input<Estimates>) -> Option<Measured> {
        let estimator = build.name_of(input);
        let Some(Linear { space, operators, bytes }) = build.input(input).linear.clone() else {
            return build.refuse(
                "estimates",
                format!("`{estimator}` is not linear"),
                "name an `estimator.minimum_norm` whose λ² does not depend on the data, an `estimator.lcmv` or an `estimator.dics`",
            );
        };
        build.draws_on(&estimator, &space);
        let resolution = build.derive(operators, |operators| {
            let space = &operators.space;
            let depths = space.field.positions.iter().map(|position| space.model.head().depth(position));
            let operator = (operators.of_segment)(0);
            Ok((Vec::from_iter(depths), operator.map(|operator| inverse::Resolution::new(space, &operator))))
        });
        build.declare_memory(resolution, 2.0 * bytes, bytes);
        let mut store = |metrics_of: fn(&inverse::Resolution) -> Vec<Option<ResolutionMetrics>>| {
            build.store_first(1, resolution, move |both| {
                let (depths, resolution) = &*both;
                let metrics = resolution.as_ref().map_or_else(|| vec![None; depths.len()], metrics_of);
                Ok(depths.iter().copied().zip(metrics).collect::<PointMetrics>())
            })
        };
        let point_spreads = store(inverse::Resolution::point_spreads);
        let cross_talks = self.cross_talk.then(|| store(inverse::Resolution::cross_talks));
        Some(Measured { estimator, space, point_spreads, cross_talks })
    }
}

impl Stage for Resolution {
    const TYPE: &'static str = "analysis.resolution";
    const METHOD: &'static str = "the peak localization error and the spatial dispersion of the point-spread \
        functions[<cross_talk> and of the cross-talk functions] (@hauk2011) were computed[ for \
        {estimates?}] at each source point";
    const TABLES: &'static [&'static TableSpec] = &[&RESOLUTION, &MEANS];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        build.state("ignores_dipoles", true);
        let all: Vec<Measured> =
            self.estimates.iter().map(|input| self.measured(build, input)).collect::<Option<_>>()?;
        let needs: Vec<_> =
            all.iter().map(|measured| (measured.point_spreads, measured.cross_talks)).collect();
        Some(build.write(Self::TABLES, needs, 1, move |values, _, rows| {
            all.iter().zip(values).try_for_each(|(measured, (point_spreads, cross_talks))| {
                measured.write(&point_spreads, cross_talks.as_deref(), rows)
            })
        }))
    }
}
