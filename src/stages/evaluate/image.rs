use std::ops::Range;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::NO_TRUTH;
use super::caveats::{check_independence, check_inverse_crime, repeated_noise};
use super::image_tables::{GREATEST, Measures, SUMMARY, TRIALS, WITHOUT_MAP, measures};
use crate::engine::{Collector, Flow, Realization, Rows, RunResult};
use crate::formats::{Cell, TableSpec, cells};
use crate::framework::parameters::{Input, OneOrMore};
use crate::framework::{Build, CaveatKind, Stage, Tables};
use crate::geometry::Vec3;
use crate::inverse::{Failure, Image as SourceMap};
use crate::signal::{Dipole, Element, spread};
use crate::stats::{Cells, ExtentScore, ImageScore, Independence, Mean, TruePart, mean_with_interval};
use crate::values::estimates::{Maps, data_of, maps_of};
use crate::values::{Data, Estimates, Truth};

/// Activity up to this share of the strongest is not true activity, but the faint tail of a source outside the windows.
const FAINTEST: f64 = 1e-4;
/// A space may leave out this fraction of the true activity without a caveat, as at the rim of a region.
const MOST_OUTSIDE: f64 = 0.05;

/// Compares distributed source estimates (source maps) with the true activity.
///
/// If the data is partitioned into time windows, the source estimates of all windows are pooled, and so is the true
/// activity in them.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Image {
    /// The estimators to compare.
    estimates: OneOrMore<Input<Estimates>>,
}

/// What became of one realization's map.
#[derive(Serialize, Deserialize)]
struct Score {
    /// The measures, which are None if the map or the true activity is zero.
    measures: Result<Option<Measures>, Failure>,
    /// The fraction of the true activity that lies outside the map's space. It is None if nothing is active.
    outside: Option<f64>,
}

/// The root of the sum of the segments' squared maps, each weighted by its length.
fn pooled_map(
    images: &[Result<SourceMap, Failure>],
    spans: &[Range<usize>],
    points: usize,
) -> Result<Vec<f64>, Failure> {
    let mut energies = vec![0.0; points];
    for (image, span) in images.iter().zip(spans) {
        let values = match image {
            Ok(image) => image.values(points),
            // A silent segment adds nothing to the others.
            Err(Failure::NoSignal) => continue,
            Err(failure) => return Err(*failure),
        };
        energies
            .iter_mut()
            .zip(values)
            .for_each(|(energy, value)| *energy += value * value * span.len() as f64);
    }
    Ok(energies.into_iter().map(f64::sqrt).collect())
}

/// The small dipoles that are active in the `windows`.
fn true_parts(
    sources: &[Dipole],
    elements: &[Vec<Element>],
    windows: &[Range<usize>],
    trials: usize,
) -> Vec<TruePart> {
    let mut parts = Vec::new();
    for (source, elements) in sources.iter().zip(elements) {
        let areas = elements.iter().map(|element| element.area).chain([0.0]);
        parts.extend(spread(source, elements).iter().zip(areas).map(|(part, area)| TruePart {
            position: part.position,
            strength: windows.iter().map(|span| part.within(span, trials).norm_squared()).sum::<f64>().sqrt(),
            area,
        }));
    }
    let strongest = parts.iter().map(|part| part.strength).fold(0.0, f64::max);
    parts.retain(|part| part.strength > FAINTEST * strongest);
    parts
}

fn scores(build: &mut Build, data: &Data, maps: Maps) -> Option<Flow<Score>> {
    let truth = data.need_truth(build, "estimates", NO_TRUTH)?;
    let Truth { sources, spans, elements, .. } = *truth;
    let trials = truth.trials(&data.layout().time);
    let stated = data.layout().time.spans().to_vec();
    let points: Vec<Vec3> = maps.space.points.iter().map(|point| point.position).collect();
    let has_areas = maps.space.is_on_surfaces();
    let (of_map, of_sources) = (maps.space.clone(), truth.space.clone());
    let cells =
        build.derive((), move |()| Ok((Cells::new(of_map.clone()), of_sources.clone().map(Cells::new))));
    let needs = ((sources, elements), spans, maps.images, cells);
    Some(build.store(needs, move |((sources, elements), spans, images, cells)| {
        let (of_map, of_sources) = &*cells;
        let parts = true_parts(&sources, &elements, &stated, trials);
        let activity = of_map.place(&parts, of_sources.as_ref());
        let measures = pooled_map(&images, &spans, points.len()).map(|values| {
            let extent = || ExtentScore::new(&points, &of_map.sizes(), &values, &activity, maps.extent);
            ImageScore::new(&points, &values, &parts, &activity)
                .map(|image| measures(image, extent(), has_areas))
        });
        Ok(Score { measures, outside: parts.first().map(|_| activity.outside_fraction()) })
    }))
}

#[derive(Clone)]
struct Judged {
    estimator: String,
    scores: Flow<Score>,
    independence: Independence,
    realizations: usize,
    failures: usize,
    outside: Mean,
    /// The values so far of each measure that the summary has.
    measures: [Vec<f64>; GREATEST.len()],
}

impl Stage for Image {
    const TYPE: &'static str = "evaluate.image";
    const METHOD: &'static str = "the source estimates[ of {estimates?}] were compared with the true activity by their spatial \
        dispersion, earth mover's distance, Dice overlap and area under the ROC curve";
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
                independence: check_independence(build, input),
                realizations: 0,
                failures: 0,
                outside: Mean::default(),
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
            let (status, measures) = match score.measures {
                Ok(Some(measures)) => ("ok", measures),
                Ok(None) => ("empty", Measures::default()),
                Err(failure) => (failure.status(), Measures::default()),
            };
            judged.realizations += 1;
            judged.failures += usize::from(status != "ok");
            judged.outside.add(score.outside);
            let counted = if status != "ok" && score.outside.is_some() { WITHOUT_MAP } else { measures };
            judged.measures.iter_mut().zip(counted).for_each(|(all, measure)| all.extend(measure));
            let lead = cells![judged.estimator.as_str(), realization, status];
            rows.push(&TRIALS, &[&lead[..], &measures.map(Cell::from)].concat())?;
        }
        Ok(())
    }

    fn finish(self, rows: &mut Rows) -> RunResult<()> {
        self.0.iter().try_for_each(|judged| {
            let Judged { estimator, realizations, failures, measures, independence, .. } = judged;
            let outside = judged.outside.get().filter(|&fraction| fraction > MOST_OUTSIDE).map(|fraction| {
                let message = format!(
                    "{:.0}% of the true activity lies outside the source space that it searches, and counts as missed",
                    100.0 * fraction
                );
                CaveatKind::OutsideSpace.of(estimator, &(message, "use a source space that contains the sources".into()))
            });
            let caveats = outside.into_iter().chain(repeated_noise(estimator, *independence, *realizations));
            caveats.for_each(|caveat| rows.caveat(caveat));
            let means = measures.iter().zip(GREATEST).flat_map(|(values, most)| {
                mean_with_interval(values, *independence).map(|value| Cell::from(value.map(|value| value.clamp(0.0, most))))
            });
            let counts = cells![estimator.as_str(), *realizations, *failures];
            rows.push(&SUMMARY, &counts.into_iter().chain(means).collect::<Vec<_>>())
        })
    }
}
