use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::model::{Model, ModelChoice};
use crate::formats::presentation::{CortexScale, Drawing, Finding, Measure, Presentation, Section, TextForm};
use crate::formats::{Cell, ColumnSpec, TableSpec, cells};
use crate::forward::{ChannelKind, Sensors, SpaceField};
use crate::framework::parameters::{Moment, Positive};
use crate::framework::{Build, Stage, Tables};
use crate::linalg::{Columns, symmetric_eigen};
use crate::signal::Measurement;
use crate::values::plausible;
use crate::values::point_rows::{DEPTH, PLACE, SITE, place_cells, site_cells};
use crate::values::space::SpaceChoice;

const SENSITIVITY: TableSpec = TableSpec {
    name: "sensitivity",
    description: "One row for each source point, for a source of the given `amplitude`. Where its orientation is free, each value is the root mean square over the non-silent orientations.",
    columns: &[
        PLACE[0],
        PLACE[1],
        PLACE[2],
        PLACE[3],
        DEPTH,
        SITE[0],
        SITE[1],
        SITE[2],
        ColumnSpec::number(
            "mag_ft",
            "The field's root mean square over the `mag` channels; null if there are none.",
        ),
        ColumnSpec::number(
            "grad_ft_per_cm",
            "The field's root mean square over the `grad` channels; null if there are none.",
        ),
        ColumnSpec::number(
            "snr",
            "The signal-to-noise ratio per channel, as a ratio of amplitudes: the root mean square of the whitened field.",
        ),
        ColumnSpec::number(
            "matched_snr",
            "The signal-to-noise ratio after a matched filter for this source, as a ratio of amplitudes: the norm of the whitened field.",
        ),
        ColumnSpec::number(
            "eeg_uv",
            "The potential's root mean square over the electrodes, with an average reference; null if there are none.",
        )
        .added(),
    ],
    presentation: || {
        let title = "signal-to-noise ratio per channel".into();
        let measure = Measure::new("snr", "SNR (ratio of amplitudes)");
        let slices = Drawing::Slices { name: "snr".into(), subject: "SNR".into(), measure: measure.clone() };
        Presentation::summary(3, TextForm::ByDepth { title, column: "snr".into() })
            .with_cortex(Section::Analyses, measure, CortexScale::Logarithmic, "SNR on the cortex")
            .with_figure(Section::Analyses, slices)
            .with_finding(Finding::median("median SNR per channel", "snr", "", &[]))
    },
};

const INFORMATION: TableSpec = TableSpec {
    name: "information",
    description: "One row, for independent sources at all source points, each with `amplitude` as its root mean square moment.",
    columns: &[
        ColumnSpec::count("n_points", "The number of sources."),
        ColumnSpec::count("rank", "The rank of the whitened data."),
        ColumnSpec::number(
            "bits",
            "The total information capacity per sample: ½ Σ log₂(1 + λ) over the eigenvalues of the whitened field's covariance.",
        ),
        ColumnSpec::count("n_above_noise", "The number of those eigenvalues that are above 1."),
    ],
    presentation: || {
        Presentation::summary(2, TextForm::titled("total information per sample"))
            .with_finding(Finding::median("total information per sample", "bits", "bits", &[]))
    },
};

/// An array's sensitivity and SNR at each source point, and its total information capacity.
///
/// Give `head`, `sensors` and `std`, or `data`. The total information is that of Kemppainen and Ilmoniemi (1989). It
/// grows with the number of source points, so compare arrays on the same source space.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Sensitivity {
    #[serde(flatten)]
    space: SpaceChoice,
    /// The moment of each source.
    amplitude: Positive<Moment>,
    #[serde(flatten)]
    model: ModelChoice,
}

#[derive(Serialize, Deserialize)]
struct Seen {
    /// For each point, its depth in mm and then the values from `mag_ft` on.
    points: Vec<[Option<f64>; 6]>,
    eigenvalues: Vec<f64>,
}

fn seen(measurement: &Measurement, channels: &Sensors, field: &SpaceField, amplitude: f64) -> Seen {
    let model = measurement.whitened();
    let scale = amplitude / (field.width as f64).sqrt();
    let mut whitened = model.field(field.field.clone());
    whitened.scale_mut(scale);
    let on_channels = measurement.in_channels(field.field.clone()) * scale;
    let kinds = ChannelKind::ALL;
    let rows = kinds.map(|kind| {
        Vec::from_iter((0..).zip(channels.kinds()).filter(|&(_, of)| of == kind).map(|(row, _)| row))
    });
    let of_point = |(point, position)| {
        let first = point * field.width;
        let [mag, grad, eeg] = [0, 1, 2].map(|kind| {
            let energy = |&row: &usize| on_channels.view((row, first), (1, field.width)).norm_squared();
            let mean = rows[kind].iter().map(energy).sum::<f64>() / rows[kind].len() as f64;
            (!rows[kind].is_empty()).then(|| mean.sqrt() * kinds[kind].facts().per_si_unit)
        });
        let length = whitened.select_groups(field.width, &[point]).energy().sqrt();
        [
            Some(model.head().depth(position) * 1e3),
            mag,
            grad,
            Some(length / (model.rank() as f64).sqrt()),
            Some(length),
            eeg,
        ]
    };
    Seen {
        points: field.positions.iter().enumerate().map(of_point).collect(),
        eigenvalues: symmetric_eigen(&whitened.outer()).0.iter().map(|value| value.max(0.0)).collect(),
    }
}

impl Stage for Sensitivity {
    const TYPE: &'static str = "analysis.sensitivity";
    const METHOD: &'static str = "the sensitivity to a {amplitude} dipole[<#fixed> of fixed orientation|<#fixed=false> of free \
        orientation]<~orientation> at each point of {space}, and the total information capacity, were \
        computed{>model}";
    const TABLES: &'static [&'static TableSpec] = &[&SENSITIVITY, &INFORMATION];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let Model { placement, channels, measurement } = self.model.build(build, "SNR")?;
        let model = self.space.build(build, &placement)?;
        let amplitude = self.amplitude.si();
        plausible::MOMENT.check(build, "the `amplitude`", amplitude);
        let values = build.store_first(1, (measurement, model.field), move |(measurement, field)| {
            Ok(seen(&measurement, &channels, &field, amplitude))
        });
        build.declare_memory(values, 0.0, 3.0 * model.bytes);
        let space = build.input(&self.space.space).space.clone();
        build.draws_on("", &space);
        Some(build.write(Self::TABLES, values, 1, move |values, _, rows| {
            let Seen { points, eigenvalues } = &*values;
            for (point, measures) in points.iter().enumerate() {
                let [depth, values @ ..] = measures.map(Cell::from);
                let site = site_cells(&space, space.points[point].vertex);
                rows.push(
                    &SENSITIVITY,
                    &[&place_cells(&space, point)[..], &[depth], &site, &values].concat(),
                )?;
            }
            let bits = eigenvalues.iter().map(|value| (1.0 + value).log2()).sum::<f64>() / 2.0;
            let above = eigenvalues.iter().filter(|&&value| value > 1.0).count();
            rows.push(&INFORMATION, &cells![points.len(), eigenvalues.len(), bits, above])
        }))
    }
}
