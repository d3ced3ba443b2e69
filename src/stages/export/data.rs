use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::{ColumnSpec, Presentation, TableSpec, cells};
use crate::framework::parameters::Input;
use crate::framework::{Build, Stage, Tables};
use crate::values;

const DATA: TableSpec = TableSpec {
    name: "data",
    description: "One row for each realization, time window (`segment`), channel, epoch (`trial`) and sample.",
    columns: &[
        ColumnSpec::REALIZATION,
        ColumnSpec::SEGMENT,
        ColumnSpec::CHANNEL,
        ColumnSpec::TRIAL,
        ColumnSpec::SAMPLE,
        ColumnSpec::number("time_ms", "The sample's time."),
        ColumnSpec::number("value", "The signal, in T for `mag` channels, T/m for `grad` and V for `eeg`."),
    ],
    presentation: Presentation::default,
};

/// Writes the sensor signals.
///
/// They are exactly what an estimator on the same data gets, except that the estimator applies an average reference to
/// EEG.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Data {
    /// The data to write.
    data: Input<values::Data>,
    /// The number of realizations to write, from the first. Without it, all are written.
    #[schemars(range(min = 1))]
    realizations: Option<usize>,
}

impl Stage for Data {
    const TYPE: &'static str = "export.data";
    const METHOD: &'static str = "";
    const TABLES: &'static [&'static TableSpec] = &[&DATA];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let data = build.input(&self.data);
        if data.layout().time.is_complex() {
            return build.refuse(
                "data",
                "complex data has no samples to write",
                "write it with `analysis.phasors`",
            );
        }
        let segments = data.segments();
        let layout = data.layout().clone();
        let timing = layout.time.timing();
        let wanted = self.realizations.unwrap_or(usize::MAX).min(data.rows_of(build, segments));
        let names = layout.channels.names();
        Some(build.write(Self::TABLES, segments, wanted, move |segments, realization, rows| {
            for (index, segment) in segments.iter().enumerate() {
                for (channel, values) in names.iter().zip(segment.values.row_iter()) {
                    for (column, &value) in values.iter().enumerate() {
                        let (trial, sample) =
                            layout.time.place_of(column, values.len(), segment.first_sample);
                        let name = channel.as_str();
                        let time = timing.milliseconds(sample.0);
                        rows.push(&DATA, &cells![realization, index, name, trial, sample.0, time, value])?;
                    }
                }
            }
            Ok(())
        }))
    }
}
