use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::{Rows, RunResult};
use crate::formats::presentation::{CortexScale, Drawing, Measure, Presentation, Section};
use crate::formats::{Cell, ColumnSpec, TableSpec, write_stc};
use crate::forward::SourceSpace;
use crate::framework::parameters::{Input, OneOrMore};
use crate::framework::{Build, Stage, Tables};
use crate::geometry::Hemisphere;
use crate::inverse::Image;
use crate::values::Estimates;
use crate::values::estimates::{Maps, maps_of, rows_of};
use crate::values::point_rows::{PLACE, SITE, place_cells, site_cells};

const MAP: TableSpec = TableSpec {
    name: "map",
    description: "One row for each estimator, realization, segment and point of the space.",
    columns: &[
        ColumnSpec::ESTIMATOR,
        ColumnSpec::REALIZATION,
        ColumnSpec::SEGMENT,
        PLACE[0],
        PLACE[1],
        PLACE[2],
        PLACE[3],
        ColumnSpec::number(
            "value",
            "The root mean square of the moment's length over the samples: in A·m, but without unit for `dspm`, `sloreta` and a beamformer whose gain is not 1. With a `contrast` it is a ratio of powers. Null if the estimator failed.",
        ),
        ColumnSpec::count(
            "in_extent",
            "1 if the value reaches the estimator's `extent`, and else 0. Null if the estimator failed.",
        )
        .added(),
        SITE[0],
        SITE[1],
        SITE[2],
    ],
    presentation: || {
        let measure = Measure::new("value", "Share of the map's peak");
        Presentation::drawn(Section::Analyses, Drawing::Maps).with_cortex(
            Section::Analyses,
            measure,
            CortexScale::ShareOfPeak,
            "Source maps on the cortex",
        )
    },
};

/// The maps of imaging estimators.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Map {
    /// The estimators whose maps to write.
    estimates: OneOrMore<Input<Estimates>>,
    /// The number of realizations to write, from the first. Without it, all are written.
    #[schemars(range(min = 1))]
    realizations: Option<usize>,
    /// What is written.
    #[schemars(extend("default" = "parquet"))]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Format {
    /// Only the table is written.
    Parquet,
    /// Each map on a cortex is also written for `mne.read_source_estimate`, as `<stage>.<estimator>-lh.stc` and `-rh.stc`.
    /// Where there are several, the name has `.point0` and `.realization0` before the hemisphere. Each segment is one time
    /// point, which holds NaN if the estimator failed.
    Stc,
}

/// Each segment's value at each point, unless the estimator failed on it.
type Values = Vec<Option<Vec<f64>>>;

fn write_rows(
    rows: &mut Rows,
    lead: [Cell; 2],
    Maps { space, extent, .. }: &Maps,
    segments: &Values,
) -> RunResult<()> {
    for (segment, values) in segments.iter().enumerate() {
        let marks = values.as_ref().map(|values| extent.mark(values));
        for (index, point) in space.points.iter().enumerate() {
            let value = values.as_ref().map(|values| values[index]);
            let mark = marks.as_ref().map(|marks| usize::from(marks[index]));
            let site = site_cells(space, point.vertex);
            rows.push(
                &MAP,
                &[
                    &lead[..],
                    &[segment.into()],
                    &place_cells(space, index),
                    &[value.into(), mark.into()],
                    &site,
                ]
                .concat(),
            )?;
        }
    }
    Ok(())
}

/// `stem` is the part of the files' names between the stage and the hemisphere.
fn write_files(rows: &mut Rows, stem: &str, space: &SourceSpace, segments: &Values) -> RunResult<()> {
    for (side, hemisphere) in space.by_hemisphere().into_iter().flatten().zip(Hemisphere::BOTH) {
        let at_vertices = |values: &Option<Vec<f64>>| {
            side.points
                .iter()
                .map(|&point| values.as_ref().map_or(f64::NAN, |values| values[point]))
                .collect()
        };
        let times: Vec<Vec<f64>> = segments.iter().map(at_vertices).collect();
        rows.attach(&format!("{stem}-{}.stc", hemisphere.name()), &write_stc(&side.vertices, &times))?;
    }
    Ok(())
}

impl Stage for Map {
    const TYPE: &'static str = "export.map";
    const TABLES: &'static [&'static TableSpec] = &[&MAP];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let inputs: Vec<(String, Maps)> = maps_of(build, &self.estimates)?;
        let has_files = self.format == Format::Stc;
        for (name, maps) in &inputs {
            build.draws_on(name, &maps.space);
            if has_files && maps.space.by_hemisphere().is_none() {
                let message = format!(
                    "an `.stc` file holds the vertices of a hemisphere, but `{name}` has other points"
                );
                build.fault(
                    "format",
                    message,
                    "use a `space.cortex` or MNE's source space, or `format: parquet`",
                );
            }
        }
        let needs: Vec<_> = inputs.iter().map(|(_, maps)| maps.images).collect();
        let limit = self.realizations.unwrap_or(usize::MAX).min(rows_of(build, &self.estimates));
        let are_several = limit.min(build.realizations()) > 1;
        Some(build.write(Self::TABLES, needs, limit, move |images, realization, rows| {
            for ((name, maps), images) in inputs.iter().zip(images) {
                let values =
                    |image: &Result<Image, _>| Some(image.as_ref().ok()?.values(maps.space.points.len()));
                let segments: Values = images.iter().map(values).collect();
                write_rows(rows, [name.as_str().into(), realization.into()], maps, &segments)?;
                if has_files {
                    let number = realization.0;
                    let realization = if are_several || number > 0 {
                        format!(".realization{number}")
                    } else {
                        String::new()
                    };
                    write_files(
                        rows,
                        &format!(".{name}{}{realization}", rows.point_in_name()),
                        &maps.space,
                        &segments,
                    )?;
                }
            }
            Ok(())
        }))
    }
}
