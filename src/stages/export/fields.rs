use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::presentation::{Drawing, Presentation, Section};
use crate::formats::{ColumnSpec, TableSpec, cells};
use crate::framework::parameters::Input;
use crate::framework::{Build, Stage, Tables};
use crate::values::sources::stated_fields;
use crate::values::{Array, Head, Sources};

const FIELDS: TableSpec = TableSpec {
    name: "fields",
    description: "One row for each source and channel.",
    columns: &[
        ColumnSpec::text("source", "The source's name."),
        ColumnSpec::CHANNEL,
        ColumnSpec::CHANNEL_TYPE,
        ColumnSpec::number(
            "value",
            "The source's field, in T for `mag` channels and T/m for `grad` channels. For `eeg` it is the potential in V, referenced to the mean over the whole scalp.",
        ),
    ],
    presentation: || Presentation::drawn(Section::SetUp, Drawing::Fields),
};

/// Writes each source's topography: its field or potential at the sensors.
///
/// Waveforms are ignored: each source has its `amplitude`, and one with `components` has the sum of their amplitudes.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Fields {
    /// The head model (volume conductor).
    head: Input<Head>,
    /// The sensors, which must lie outside the head.
    sensors: Input<Array>,
    /// The sources, which must lie inside the head.
    sources: Input<Sources>,
}

impl Stage for Fields {
    const TYPE: &'static str = "export.fields";
    const METHOD: &'static str = "";
    const TABLES: &'static [&'static TableSpec] = &[&FIELDS];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let fields = stated_fields(build, &self.head, &self.sensors, &self.sources)?;
        let names = build.input(&self.sources).names.clone();
        let sensors = build.input(&self.sensors).sensors.clone();
        Some(build.write(Self::TABLES, fields, 1, move |fields, _, rows| {
            for (source, field) in names.iter().zip(fields.iter()) {
                for (channel, &value) in sensors.channels.iter().zip(field) {
                    rows.push(
                        &FIELDS,
                        &cells![source.as_str(), channel.name.as_str(), channel.kind().name(), value],
                    )?;
                }
            }
            Ok(())
        }))
    }
}
