use rustfft::num_complex::Complex64;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::presentation::{Drawing, Finding, Presentation, Section};
use crate::formats::{ColumnSpec, TableSpec, cells};
use crate::framework::parameters::Input;
use crate::framework::{Build, Stage, Tables};
use crate::signal::{phase_of_most_variance, phasors};
use crate::values::Data;

const PHASORS: TableSpec = TableSpec {
    name: "phasors",
    description: "One row for each realization, frequency and channel. Values are in T for `mag` channels, T/m for `grad` and V for `eeg`.",
    columns: &[
        ColumnSpec::REALIZATION,
        ColumnSpec::number("frequency_hz", "The frequency."),
        ColumnSpec::CHANNEL,
        ColumnSpec::number("real", "The phasor's real part."),
        ColumnSpec::number("imaginary", "The phasor's imaginary part."),
        ColumnSpec::number("magnitude", "The phasor's amplitude."),
        ColumnSpec::number(
            "phase_deg",
            "The phasor's phase at time zero, from −180 to 180; null if the phasor is zero.",
        ),
        ColumnSpec::number(
            "best_phase_deg",
            "The phase, from −90 to 90, at which the field has the largest variance across channels, each scaled by its noise level.",
        ),
        ColumnSpec::number("projected", "The field at the phase `best_phase_deg`."),
    ],
    presentation: || {
        Presentation::drawn(Section::Analyses, Drawing::Phasors).with_finding(Finding::median(
            "median phase of largest spatial variance",
            "best_phase_deg",
            "deg",
            &["frequency_hz"],
        ))
    },
};

/// Each channel's amplitude and phase, and the field at the phase of largest spatial variance.
///
/// The method is that of Wang et al.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Phasors {
    /// The complex data to analyse. If it has several epochs, they are averaged.
    data: Input<Data>,
    /// The number of realizations to analyse, from the first.
    #[schemars(range(min = 1), extend("default" = 1))]
    realizations: usize,
}

impl Stage for Phasors {
    const TYPE: &'static str = "analysis.phasors";
    const METHOD: &'static str = "each channel's amplitude and phase[ in {data?}] were computed in the first \
        [{realizations!:realization}|realization]";
    const TABLES: &'static [&'static TableSpec] = &[&PHASORS];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let data = build.input(&self.data);
        let frequencies = data.frequencies(build, "data")?;
        let names = data.layout().channels.names();
        let segments = data.segments();
        let limit = self.realizations.min(data.rows_of(build, segments));
        Some(build.write(
            Self::TABLES,
            (segments, data.measurement()),
            limit,
            move |(segments, measurement), realization, rows| {
                for (index, &frequency) in frequencies.iter().enumerate() {
                    let phasors = phasors(&segments[0].values, index, frequencies.len());
                    let best = phase_of_most_variance(&phasors, &measurement.channel_scales());
                    for (name, phasor) in names.iter().zip(phasors) {
                        let phase = (phasor.norm() > 0.0).then(|| phasor.arg().to_degrees());
                        let projected = (phasor * Complex64::cis(-best)).re;
                        let row = cells![
                            realization,
                            frequency,
                            name.as_str(),
                            phasor.re,
                            phasor.im,
                            phasor.norm(),
                            phase,
                            best.to_degrees(),
                            projected
                        ];
                        rows.push(&PHASORS, &row)?;
                    }
                }
                Ok(())
            },
        ))
    }
}
