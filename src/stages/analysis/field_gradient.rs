use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::engine::{Collector, Flow, Realization, Rows, RunResult};
use crate::formats::presentation::{Drawing, Finding, Presentation, Reduction, Section};
use crate::formats::{ColumnSpec, TableSpec};
use crate::forward::{Freedom, SourceSpace};
use crate::framework::parameters::Input;
use crate::framework::{Build, Stage, Tables};
use crate::inverse::SearchSpace;
use crate::linalg::{Columns, product};
use crate::signal::Segment;
use crate::values::gradients::{GradientChoice, Gradients};
use crate::values::{Data, Space, space};

const POWER: TableSpec = TableSpec {
    name: "power",
    description: "One row for each gradient channel, whether kept or not, from powers summed over the realizations. A ratio is null if its denominator is zero.",
    columns: &[
        ColumnSpec::count("gradient", "The gradient's number, from 1, with the strongest first."),
        ColumnSpec::number(
            "signal_power",
            "The fraction of the total signal power that is in this gradient.",
        ),
        ColumnSpec::number(
            "noise_power",
            "The noise power in this gradient, divided by the total signal power.",
        ),
        ColumnSpec::number("noise_share", "The fraction of this gradient's power that is noise."),
        ColumnSpec::number(
            "cumulative_signal",
            "The fraction of the signal power that is in this gradient and all stronger ones.",
        ),
        ColumnSpec::number(
            "noise_left",
            "The fraction of the kept power that is noise, if this is the last gradient kept.",
        ),
    ],
    presentation: || {
        let enough = Reduction::LeastWhere { column: "cumulative_signal".into(), reaches: 0.9 };
        let subject = "number of gradients that hold 90% of the signal power";
        Presentation::drawn(Section::Analyses, Drawing::GradientPower).with_finding(Finding::values(
            subject,
            "gradient",
            "",
            &[],
            enough,
        ))
    },
};

const RESOLUTION: TableSpec = TableSpec {
    name: "resolution",
    description: "One row for each point of `space`, if that is given. Each resolution profile is the magnitude of the inner product of the point's lead field with the noise-free data, scaled to unit norm, averaged over the realizations.",
    columns: &[
        ColumnSpec::number("x_mm", "The x coordinate of the source point."),
        ColumnSpec::number("y_mm", "The y coordinate of the source point."),
        ColumnSpec::number("z_mm", "The z coordinate of the source point."),
        ColumnSpec::number(
            "full",
            "The profile on all channels, with the lead fields normalized to equal power.",
        ),
        ColumnSpec::number(
            "weighted",
            "The profile on the kept gradients, with the lead fields normalized as for `full`, before the truncation.",
        ),
        ColumnSpec::number(
            "unit",
            "The profile on the kept gradients, with the lead fields normalized to equal power after the truncation.",
        ),
    ],
    presentation: || Presentation::drawn(Section::Analyses, Drawing::GradientResolution),
};

/// How the field gradient transform distributes signal and noise, and how it affects resolution.
///
/// It takes the keys of `transform.field_gradient`, on the data before that transform.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct FieldGradient {
    #[serde(flatten)]
    transform: GradientChoice,
    /// The source space for the resolution profiles, such as a line through the source.
    space: Option<Input<Space>>,
}

/// The sum of a matrix over the realizations.
struct Totals {
    realizations: usize,
    /// The powers, with a row for each gradient and a column each for signal and noise.
    powers: Option<DMatrix<f64>>,
    /// The profiles, with a row for each point of the `space` and a column for each of the three.
    profiles: Option<DMatrix<f64>>,
    space: Option<Arc<SourceSpace>>,
}

impl Stage for FieldGradient {
    const TYPE: &'static str = "analysis.field_gradient";
    const METHOD: &'static str = "the signal and noise power[ of {data?}] were traced through {>gradients}[, and resolution \
        profiles were computed over {space}]";
    const TABLES: &'static [&'static TableSpec] = &[&POWER, &RESOLUTION];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let (data, gradients, _) = self.transform.gradients(build)?;
        let clean = data.need_truth(build, "data", "give it simulated data")?.clean;
        let powers = build.store((gradients, data.segments(), clean), |(gradients, segments, clean)| {
            let signal = &clean[0].values;
            let noise = &segments[0].values - signal;
            Ok(DMatrix::from_columns(
                &[signal, &noise].map(|values| gradients.basis.powers(&gradients.scaled(values))),
            ))
        });
        if self.space.is_none() {
            build.idle(
                &["keep", "power"],
                "without a `space`, since the table `power` has every gradient",
                "remove it, or add a `space`",
            );
        }
        let profiles = self.space.as_ref().map(|input| profiles(build, &data, clean, gradients, input));
        let space = self.space.map(|input| build.input(&input).space.clone());
        let tables = &Self::TABLES[..1 + usize::from(space.is_some())];
        let start = move || Totals { realizations: 0, powers: None, profiles: None, space: space.clone() };
        Some(build.collect(tables, (powers, profiles), usize::MAX, start))
    }
}

fn profiles(
    build: &mut Build,
    data: &Data,
    clean: Flow<Vec<Segment>>,
    gradients: Flow<Gradients>,
    input: &Input<Space>,
) -> Flow<DMatrix<f64>> {
    let freedom = if build.input(input).space.has_orientations() { Freedom::Fixed } else { Freedom::Free };
    let space = space::model(build, input, &data.layout().placement, freedom);
    build.store(
        (gradients, data.measurement(), clean, space.field, space.neighbours),
        |(gradients, before, clean, field, neighbours)| {
            let map = gradients.map();
            let signal = &clean[0].values;
            let after = before.transformed(&map);
            let kept_signal = product(&map, signal);
            let cases = [
                (&*before, None, signal),
                (&after, Some(before.whitened()), &kept_signal),
                (&after, None, &kept_signal),
            ];
            let columns = cases.map(|(measurement, normalizer, signal)| {
                let pattern = measurement.whitened().data(signal);
                let products =
                    SearchSpace::new(measurement.whitened(), normalizer, field.clone(), neighbours.clone())
                        .products(&pattern);
                DVector::from(products) / pattern.energy().sqrt().max(f64::MIN_POSITIVE)
            });
            Ok(DMatrix::from_columns(&columns))
        },
    )
}

/// The powers and the profiles of one realization.
type Terms = (Arc<DMatrix<f64>>, Option<Arc<DMatrix<f64>>>);

impl Collector<Terms> for Totals {
    fn collect(&mut self, (powers, profiles): Terms, _: Realization, _: &mut Rows) -> RunResult<()> {
        self.realizations += 1;
        for (total, next) in [(&mut self.powers, Some(powers)), (&mut self.profiles, profiles)] {
            *total = next.map(|next| total.take().map_or_else(|| (*next).clone(), |total| total + &*next));
        }
        Ok(())
    }

    fn finish(self, rows: &mut Rows) -> RunResult<()> {
        let ratio = |part: f64, whole: f64| (whole > 0.0).then(|| part / whole).into();
        let (mut signal_so_far, mut noise_so_far) = (0.0, 0.0);
        for powers in self.powers.iter() {
            let all_signal = powers.column(0).sum();
            for (gradient, power) in (1_usize..).zip(powers.row_iter()) {
                let (signal, noise) = (power[0], power[1]);
                (signal_so_far, noise_so_far) = (signal_so_far + signal, noise_so_far + noise);
                let row = [
                    gradient.into(),
                    ratio(signal, all_signal),
                    ratio(noise, all_signal),
                    ratio(noise, signal + noise),
                    ratio(signal_so_far, all_signal),
                    ratio(noise_so_far, signal_so_far + noise_so_far),
                ];
                rows.push(&POWER, &row)?;
            }
        }
        let Some((profiles, space)) = self.profiles.zip(self.space) else { return Ok(()) };
        space.points.iter().zip(profiles.row_iter()).try_for_each(|(point, sums)| {
            let place = point.position * 1e3;
            let means = sums / self.realizations as f64;
            rows.push(&RESOLUTION, &[place.x, place.y, place.z, means[0], means[1], means[2]].map(Into::into))
        })
    }
}
