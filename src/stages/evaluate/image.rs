use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use super::NO_TRUTH;
use super::caveats::check_inverse_crime;
use super::image_tables::{GREATEST, Measures, SUMMARY, TRIALS, measures};
use crate::engine::{Collector, Flow, Realization, Rows, RunResult};
use crate::formats::{Cell, TableSpec, cells};
use crate::framework::parameters::{Input, OneOrMore};
use crate::framework::{Build, Stage, Tables};
use crate::geometry::Vec3;
use crate::inverse::Failure;
use crate::signal::spread;
use crate::stats::{ExtentScore, ImageScore, TrueCells, mean_with_interval};
use crate::values::estimates::{Maps, data_of, maps_of};
use crate::values::{Data, Estimates, Truth};

/// Activity up to this share of the strongest is not true activity, but the faint tail of a source outside the windows.
const FAINTEST: f64 = 1e-4;

/// How the maps of imaging estimators lie against the true activity.
///
/// The maps of a partition's segments are pooled, and so is the true activity in its windows.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Image {
    /// The estimators to compare.
    estimates: OneOrMore<Input<Estimates>>,
}

type Score = Result<Option<Measures>, Failure>;

fn scores(build: &mut Build, data: &Data, maps: Maps) -> Option<Flow<Score>> {
    let truth = data.need_truth(build, "estimates", NO_TRUTH)?;
    let Truth { sources, spans, elements, .. } = *truth;
    let trials = truth.trials(&data.layout().time);
    let stated = data.layout().time.spans().to_vec();
    let points: Vec<Vec3> = maps.space.points.iter().map(|point| point.position).collect();
    let has_areas = maps.space.is_on_surfaces();
    let weights: Vec<f64> =
        maps.space.points.iter().map(|point| if has_areas { point.area } else { 1.0 }).collect();
    Some(build.store((sources, elements, spans, maps.images), move |(sources, elements, spans, images)| {
        let mut energies = vec![0.0; points.len()];
        for (image, span) in images.iter().zip(spans.iter()) {
            let values = match image {
                Ok(image) => image.values(points.len()),
                // A silent segment adds nothing to the others.
                Err(Failure::NoSignal) => continue,
                Err(failure) => return Ok(Err(*failure)),
            };
            energies
                .iter_mut()
                .zip(values)
                .for_each(|(energy, value)| *energy += value * value * span.len() as f64);
        }
        let parts = sources
            .iter()
            .zip(elements.iter())
            .flat_map(|(source, elements)| spread(source, elements))
            .collect::<Vec<_>>();
        let strengths = parts.iter().map(|part| {
            (
                part.position,
                stated.iter().map(|span| part.within(span, trials).norm_squared()).sum::<f64>().sqrt(),
            )
        });
        let truth: Vec<(Vec3, f64)> = strengths.collect();
        let strongest = truth.iter().map(|(_, strength)| *strength).fold(0.0, f64::max);
        let truth: Vec<(Vec3, f64)> =
            truth.into_iter().filter(|(_, strength)| *strength > FAINTEST * strongest).collect();
        let values: Vec<f64> = energies.into_iter().map(f64::sqrt).collect();
        let cells = TrueCells::new(&points, &truth);
        let extent = || ExtentScore::new(&points, &weights, &values, &cells.points(), maps.extent);
        Ok(Ok(ImageScore::new(&points, &values, &truth, &cells)
            .map(|image| measures(image, extent(), has_areas))))
    }))
}

#[derive(Clone)]
struct Judged {
    estimator: String,
    scores: Flow<Score>,
    realizations: usize,
    /// The values so far of each measure that the summary has.
    measures: [Vec<f64>; GREATEST.len()],
}

impl Stage for Image {
    const TYPE: &'static str = "evaluate.image";
    const METHOD: &'static [&'static str] =
        &["the dispersion, the earth mover's distance and the ROC area of their maps"];
    const TABLES: &'static [&'static TableSpec] = &[&SUMMARY, &TRIALS];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let inputs = self.estimates.iter().zip(maps_of(build, &self.estimates)?);
        let judge = |(input, (estimator, maps)): (_, (_, Maps))| {
            check_inverse_crime(build, input, Some(&maps.space));
            let data = data_of(build, input);
            Some(Judged {
                estimator,
                scores: scores(build, data, maps)?,
                realizations: 0,
                measures: Default::default(),
            })
        };
        let judged: Vec<Judged> = inputs.map(judge).collect::<Option<_>>()?;
        let needs: Vec<_> = judged.iter().map(|judged| judged.scores).collect();
        Some(build.collect(Self::TABLES, needs, usize::MAX, move || ScoreCollector(judged.clone())))
    }
}

/// Writes each map's scores, and keeps them for the summary.
struct ScoreCollector(Vec<Judged>);

impl Collector<Vec<Arc<Score>>> for ScoreCollector {
    fn collect(
        &mut self,
        scores: Vec<Arc<Score>>,
        realization: Realization,
        rows: &mut Rows,
    ) -> RunResult<()> {
        for (judged, score) in self.0.iter_mut().zip(scores) {
            let (status, measures) = match *score {
                Ok(Some(measures)) => ("ok", measures),
                Ok(None) => ("empty", Measures::default()),
                Err(failure) => (failure.status(), Measures::default()),
            };
            judged.realizations += 1;
            judged.measures.iter_mut().zip(measures).for_each(|(all, measure)| all.extend(measure));
            let lead = cells![judged.estimator.as_str(), realization, status];
            rows.push(&TRIALS, &[&lead[..], &measures.map(Cell::from)].concat())?;
        }
        Ok(())
    }

    fn finish(self, rows: &mut Rows) -> RunResult<()> {
        self.0.iter().try_for_each(|Judged { estimator, realizations, measures, .. }| {
            let means = measures.iter().zip(GREATEST).flat_map(|(values, most)| {
                mean_with_interval(values).map(|value| Cell::from(value.map(|value| value.clamp(0.0, most))))
            });
            let counts = cells![estimator.as_str(), *realizations, realizations - measures[0].len()];
            rows.push(&SUMMARY, &counts.into_iter().chain(means).collect::<Vec<_>>())
        })
    }
}
