use nalgebra::DVector;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::formats::presentation::{Drawing, Finding, Lettering, Measure, Presentation, Section, TextForm};
use crate::formats::{ColumnSpec, TableSpec, cells};
use crate::framework::parameters::{Input, OneOrMore};
use crate::framework::{Build, Stage, Tables};
use crate::values::sources::stated_fields;
use crate::values::{Array, Head, Sources};

const DIFFERENCE: TableSpec = TableSpec {
    name: "difference",
    description: "One row for each head model, source and channel type, where b is the topography in that model and r the one in the reference. EEG is average-referenced. A measure is null where it would divide by zero.",
    columns: &[
        ColumnSpec::text("model", "The name of the head model's stage."),
        ColumnSpec::text("source", "The source's name."),
        ColumnSpec::CHANNEL_TYPE,
        ColumnSpec::number(
            "pattern_error",
            "The topography error, or relative difference measure (RDM), ‖b/‖b‖ − r/‖r‖‖, from 0 to 2.",
        ),
        ColumnSpec::number("magnitude_error", "The error of the field's magnitude, ‖b‖/‖r‖ − 1."),
        ColumnSpec::number("relative_error", "The field's relative error, ‖b − r‖/‖r‖."),
    ],
    presentation: || {
        let measures = [
            ("pattern_error", "Topography error (RDM)"),
            ("magnitude_error", "Magnitude error"),
            ("relative_error", "Relative error"),
        ];
        let caption = "The errors for each source, relative to its field in the reference model.";
        let dots = Drawing::Dots {
            lettering: Lettering::new("difference", "Head models compared with the reference", caption),
            measures: measures.map(|(column, label)| Measure::new(column, label).signed()).into(),
            names: "source".into(),
            series: "model".into(),
            cases: Some("channel_type".into()),
        };
        Presentation::summary(4, TextForm::titled("errors relative to the field in the reference model"))
            .with_finding(Finding::median(
                "median relative error of the field",
                "relative_error",
                "",
                &["model", "channel_type"],
            ))
            .with_figure(Section::Analyses, dots)
    },
};

/// Compares the forward solutions of head models with a reference, in topography and magnitude.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct ForwardDifference {
    /// The head models to evaluate.
    heads: OneOrMore<Input<Head>>,
    /// The reference head model, with which the `heads` are compared.
    reference: Input<Head>,
    /// The sensors, which must lie outside every head model.
    sensors: Input<Array>,
    /// The sources, which must lie inside every head model. Each has its `amplitude`, and waveforms are ignored.
    sources: Input<Sources>,
}

impl Stage for ForwardDifference {
    const TYPE: &'static str = "analysis.forward_difference";
    const METHOD: &'static str = "the fields of {sources} at {sensors} in {heads} were compared with those in {reference}, by \
        pattern and by magnitude";
    const TABLES: &'static [&'static TableSpec] = &[&DIFFERENCE];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let reference = stated_fields(build, &self.reference, &self.sensors, &self.sources)?;
        let mut heads = Vec::new();
        for head in self.heads.iter() {
            build.input(head).frame.with(build, &build.input(&self.reference).frame)?;
            heads.push((build.name_of(head), stated_fields(build, head, &self.sensors, &self.sources)?));
        }
        let names = build.input(&self.sources).names.clone();
        let sensors = build.input(&self.sensors).sensors.clone();
        let (heads, fields): (Vec<_>, Vec<_>) = heads.into_iter().unzip();
        Some(build.write(Self::TABLES, (fields, reference), 1, move |(fields, reference), _, rows| {
            for (head, fields) in heads.iter().zip(fields) {
                for (source, (judged, reference)) in names.iter().zip(fields.iter().zip(reference.iter())) {
                    for of in sensors.present_kinds() {
                        let [b, r] = [judged, reference].map(|field| {
                            let values = DVector::from_vec(
                                field
                                    .iter()
                                    .zip(sensors.kinds())
                                    .filter(|(_, kind)| *kind == of)
                                    .map(|(value, _)| *value)
                                    .collect(),
                            );
                            if of.facts().is_magnetic { values } else { values.add_scalar(-values.mean()) }
                        });
                        let pattern =
                            b.try_normalize(0.0).zip(r.try_normalize(0.0)).map(|(b, r)| (b - r).norm());
                        let share = |length: f64| (r.norm() > 0.0).then(|| length / r.norm());
                        let [magnitude, relative] = [b.norm() - r.norm(), (&b - &r).norm()].map(share);
                        let row =
                            cells![head.as_str(), source.as_str(), of.name(), pattern, magnitude, relative];
                        rows.push(&DIFFERENCE, &row)?;
                    }
                }
            }
            Ok(())
        }))
    }
}
