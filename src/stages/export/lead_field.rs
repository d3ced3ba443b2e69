use nalgebra::DMatrix;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::{Rows, RunResult};
use crate::formats::{Cell, ColumnSpec, Presentation, TableSpec, cells, write_forward};
use crate::forward::{Freedom, Sensors, SourceSpace};
use crate::framework::parameters::Input;
use crate::framework::{Build, Stage, Tables};
use crate::values::point_rows::{PLACE, SITE, place_cells, site_cells};
use crate::values::sensors::unperturbed;
use crate::values::{Array, Head, Placement, Space, space};

/// A FIF file cannot hold more single-precision values than this in one matrix.
const MOST_FIF_VALUES: usize = 500_000_000;

const POINTS: TableSpec = TableSpec {
    name: "points",
    description: "One row for each source point.",
    columns: &[
        PLACE[0],
        PLACE[1],
        PLACE[2],
        PLACE[3],
        ColumnSpec::number("nx", "The x component of the point's orientation; null if it has none."),
        ColumnSpec::number("ny", "The y component of the point's orientation; null if it has none."),
        ColumnSpec::number("nz", "The z component of the point's orientation; null if it has none."),
        ColumnSpec::number(
            "area_mm2",
            "The surface area that the point represents; null unless the source space is a surface.",
        ),
        SITE[0],
        SITE[1],
        SITE[2],
    ],
    presentation: Presentation::default,
};

const LEAD_FIELD: TableSpec = TableSpec {
    name: "lead_field",
    description: "One row for each source point and channel, in T, T/m or V per A·m. It is not written with `format: fif`.",
    columns: &[
        PLACE[0],
        ColumnSpec::CHANNEL,
        ColumnSpec::number("along_x", "The channel's response to a unit dipole along x."),
        ColumnSpec::number("along_y", "The channel's response to a unit dipole along y."),
        ColumnSpec::number("along_z", "The channel's response to a unit dipole along z."),
    ],
    presentation: Presentation::default,
};

/// Writes the forward solution: the lead field along x, y and z at each source point.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct LeadField {
    /// The head model (volume conductor).
    head: Input<Head>,
    /// The sensors, which must lie outside the head.
    sensors: Input<Array>,
    /// The source space, whose points must lie inside the head.
    space: Input<Space>,
    /// The file format of the lead field.
    #[schemars(extend("default" = "parquet"))]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Format {
    /// The lead field is written as the table `lead_field`.
    Parquet,
    /// The lead field is written as `<stage>-fwd.fif`, for `mne.read_forward_solution`. In a sweep, the name has
    /// `.point0` before `-fwd`.
    Fif,
}

fn write_points(rows: &mut Rows, space: &SourceSpace) -> RunResult<()> {
    space.points.iter().enumerate().try_for_each(|(index, point)| {
        let [x, y, z] = [0, 1, 2].map(|axis| point.orientation.map(|unit| unit[axis]));
        let geometry = [x, y, z, point.vertex.map(|_| point.area * 1e6)].map(Cell::from);
        rows.push(
            &POINTS,
            &[&place_cells(space, index)[..], &geometry, &site_cells(space, point.vertex)].concat(),
        )
    })
}

fn write_values(rows: &mut Rows, sensors: &Sensors, field: &DMatrix<f64>) -> RunResult<()> {
    for point in 0..field.ncols() / 3 {
        for (row, channel) in sensors.channels.iter().enumerate() {
            let [x, y, z] = [0, 1, 2].map(|axis| field[(row, 3 * point + axis)]);
            rows.push(&LEAD_FIELD, &cells![point, channel.name.as_str(), x, y, z])?;
        }
    }
    Ok(())
}

impl Stage for LeadField {
    const TYPE: &'static str = "export.lead_field";
    const METHOD: &'static str = "";
    const TABLES: &'static [&'static TableSpec] = &[&POINTS, &LEAD_FIELD];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let array = unperturbed(build, &self.sensors)?;
        let placement = Placement::new(build, build.input(&self.head), array)?;
        let model = space::model(build, &self.space, &placement, Freedom::Free);
        let sensors = array.sensors.clone();
        let space = build.input(&self.space).space.clone();
        let is_fif = self.format == Format::Fif;
        if is_fif && 3 * space.points.len() * sensors.count() > MOST_FIF_VALUES {
            build.fault(
                "format",
                "the lead field is larger than the 2 GB that a FIF file can hold",
                "use a coarser source space",
            );
        }
        let tables = if is_fif { &Self::TABLES[..1] } else { Self::TABLES };
        let mri = build.input(&self.space).frame.coregistration().or(placement.frame.coregistration());
        let along_axes = build.derive(model.field, |field| Ok(field.along_axes(&field.field)));
        // The file takes half as much as the values, and up to twice that while it grows.
        let bytes = 24.0 * (space.points.len() * sensors.count()) as f64;
        build.declare_memory(along_axes, if is_fif { 2.0 * bytes } else { bytes }, 0.0);
        Some(build.write(tables, along_axes, 1, move |field, _, rows| {
            write_points(rows, &space)?;
            match is_fif {
                true => rows.attach(
                    &format!("{}-fwd.fif", rows.point_in_name()),
                    &write_forward(&sensors, &space, &mri, &field),
                ),
                false => write_values(rows, &sensors, &field),
            }
        }))
    }
}
