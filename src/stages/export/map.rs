use std::ops::Range;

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
use crate::signal::{Segment, Timing};
use crate::values::data::TimeAxis;
use crate::values::estimates::{Maps, data_of, maps_of, rows_of};
use crate::values::point_rows::{PLACE, SITE, place_cells, site_cells};
use crate::values::{Data, Estimates};

const MAP: TableSpec = TableSpec {
    name: "map",
    description: "One row for each estimator, realization, time window (`segment`) and source point.",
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
            "The source estimate: the root mean square of the moment's magnitude over the samples. It is in A·m, but dimensionless for `dspm`, `sloreta` and a beamformer whose gain is not 1. With a `contrast` it is a ratio of powers. Null if the estimator failed.",
        ),
        ColumnSpec::count(
            "in_extent",
            "1 if the value reaches the estimator's `extent` threshold, and otherwise 0. Null if the estimator failed.",
        )
        .added(),
        SITE[0],
        SITE[1],
        SITE[2],
    ],
    presentation: || {
        let measure = Measure::new("value", "Fraction of the peak");
        Presentation::drawn(Section::Analyses, Drawing::Maps).with_cortex(
            Section::Analyses,
            measure,
            CortexScale::ShareOfPeak,
            "Source estimates on the cortex",
        )
    },
};

/// Writes distributed source estimates (source maps), with one value for each source point.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Map {
    /// The estimators whose source estimates to write.
    estimates: OneOrMore<Input<Estimates>>,
    /// The number of realizations to write, from the first. Without it, all are written.
    #[schemars(range(min = 1))]
    realizations: Option<usize>,
    /// The file format.
    #[schemars(extend("default" = "parquet"))]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Format {
    /// Only the table is written.
    Parquet,
    /// Each source estimate on a cortex is also written for `mne.read_source_estimate`, as `<stage>.<estimator>-lh.stc`
    /// and `-rh.stc`. Where there are several, the name has `.point0` and `.realization0` before the hemisphere. Each
    /// time window is one time point, at its centre, and holds NaN if the estimator failed. The format needs equal time
    /// steps, so unevenly spaced windows get a file each, with `.segment0` in its name.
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

/// The time axes of the files for these windows: the windows that each file holds, with its first time and its step in ms.
fn time_axes(windows: &[Range<usize>], timing: Timing) -> Vec<(Range<usize>, [f64; 2])> {
    let centre = |window: &Range<usize>| {
        (timing.milliseconds(window.start) + timing.milliseconds(window.end - 1)) / 2.0
    };
    let steps = || {
        windows
            .windows(2)
            .map(|pair| (pair[1].start + pair[1].end) as i64 - (pair[0].start + pair[0].end) as i64)
    };
    match steps().next() {
        Some(step) if step > 0 && steps().all(|other| other == step) => {
            vec![(0..windows.len(), [centre(&windows[0]), centre(&windows[1]) - centre(&windows[0])])]
        }
        _ => (0..)
            .zip(windows)
            .map(|(index, window)| {
                (index..index + 1, [centre(window), window.len() as f64 * 1e3 / timing.rate])
            })
            .collect(),
    }
}

/// `stem` is the part of the files' names between the stage and the hemisphere.
fn write_files(
    rows: &mut Rows,
    stem: &str,
    space: &SourceSpace,
    segments: &Values,
    axes: &[(Range<usize>, [f64; 2])],
) -> RunResult<()> {
    for (side, hemisphere) in space.by_hemisphere().into_iter().flatten().zip(Hemisphere::BOTH) {
        let at_vertices = |values: &Option<Vec<f64>>| {
            side.points
                .iter()
                .map(|&point| values.as_ref().map_or(f64::NAN, |values| values[point]))
                .collect()
        };
        for (held, axis) in axes {
            let times: Vec<Vec<f64>> = segments[held.clone()].iter().map(at_vertices).collect();
            let segment = if axes.len() > 1 { format!(".segment{}", held.start) } else { String::new() };
            let name = format!("{stem}{segment}-{}.stc", hemisphere.name());
            rows.attach(&name, &write_stc(&side.vertices, *axis, &times))?;
        }
    }
    Ok(())
}

impl Stage for Map {
    const TYPE: &'static str = "export.map";
    const METHOD: &'static str = "";
    const TABLES: &'static [&'static TableSpec] = &[&MAP];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let inputs: Vec<(String, Maps)> = maps_of(build, &self.estimates)?;
        let has_files = self.format == Format::Stc;
        for (name, maps) in &inputs {
            build.draws_on(name, &maps.space);
            if has_files && maps.space.by_hemisphere().is_none() {
                let message = format!(
                    "an `.stc` file holds the vertices of a hemisphere, but `{name}` has source points that are not such vertices"
                );
                build.fault(
                    "format",
                    message,
                    "use a `space.cortex` or a surface source space from MNE-Python, or `format: parquet`",
                );
            }
        }
        let all_data: Vec<&Data> = self.estimates.iter().map(|input| data_of(build, input)).collect();
        let times: Vec<TimeAxis> = all_data.iter().map(|data| data.layout().time.clone()).collect();
        // Only the data knows the windows of the events that were found in it.
        let events =
            |data: &Data| (has_files && data.layout().time.is_cut_by_data()).then(|| data.segments());
        let needs: Vec<_> =
            inputs.iter().zip(all_data).map(|((_, maps), data)| (maps.images, events(data))).collect();
        let limit = self.realizations.unwrap_or(usize::MAX).min(rows_of(build, &self.estimates));
        let are_several = limit.min(build.realizations()) > 1;
        Some(build.write(Self::TABLES, needs, limit, move |images, realization, rows| {
            for (((name, maps), time), (images, events)) in inputs.iter().zip(&times).zip(images) {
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
                    let windows = events.map_or_else(
                        || time.spans().to_vec(),
                        |events| events.iter().map(Segment::span).collect(),
                    );
                    // Phasors have no time.
                    let axes = if time.is_complex() {
                        vec![(0..1, [0.0, 1.0])]
                    } else {
                        time_axes(&windows, time.timing())
                    };
                    write_files(
                        rows,
                        &format!(".{name}{}{realization}", rows.point_in_name()),
                        &maps.space,
                        &segments,
                        &axes,
                    )?;
                }
            }
            Ok(())
        }))
    }
}
