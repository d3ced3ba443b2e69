//! An evaluation over all sweep points at once.

mod axes;
mod contests;
mod crossings;
mod rivals;
mod series;
mod tables;
mod tuning;
mod words;

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Deserialize;

use self::axes::Axes;
use self::contests::Margin;
use self::crossings::{CrossingChoice, Target};
use self::series::{Run, Series};
use self::tables::{CHOSEN, CROSSINGS, FINDINGS, PAIRS, SUMMARY};
use super::error_collector::{Judged, JudgedValues};
use super::localization::Errors;
use crate::engine::{Collector, Key, Realization, Rows, RunResult, SweepPoint};
use crate::formats::TableSpec;
use crate::framework::parameters::{Input, Length, OneOrMore, Positive};
use crate::framework::{Build, Stage, Tables};

/// About how many bytes one source's outcome takes in memory.
const OUTCOME_BYTES: f64 = 300.0;
/// The most rows of the table `pairs`. Their number grows with the square of the compared values.
const MOST_PAIRS: usize = 5_000_000;

/// Compares, pools and tunes the errors of an evaluation over the sweep's axes.
///
/// There is one result for each estimator and each combination of values of the axes that are neither pooled nor tuned.
/// All comparisons are paired, since every sweep point uses the same random numbers. Name an axis without `$`.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Sweep {
    /// The `evaluate.localization` to read.
    errors: Input<Errors>,
    /// An axis whose values are compared with each other, for each estimator.
    compare: Option<String>,
    /// The axes over whose values the outcomes are pooled, with equal weight.
    pool: Option<OneOrMore<String>>,
    /// The axes to tune: each estimator gets its own best value of them. It is chosen on the even-numbered
    /// realizations, and evaluated only on the odd-numbered ones.
    tune: Option<OneOrMore<String>>,
    /// Finds the value of an axis at which the error crosses a target.
    crossing: Option<CrossingChoice>,
    /// The equivalence margin. Two errors are equivalent if neither is significantly lower, and the confidence interval
    /// of their difference lies within this margin, even allowing for large differences that are too rare to have been
    /// observed. For the default, that takes at least 240 realizations.
    #[schemars(extend("default" = "0.5 mm"))]
    margin: Positive<Length>,
}

/// What is to be made of the runs.
struct Questions {
    axes: Axes,
    target: Option<Target>,
    margin: Margin,
    near: f64,
}

/// Keeps the judgements of one sweep point, and after the last point writes all rows.
struct JudgementCollector {
    runs: Vec<Run>,
    questions: Arc<Questions>,
}

impl Collector<JudgedValues> for JudgementCollector {
    fn collect(&mut self, values: JudgedValues, _: Realization, _: &mut Rows) -> RunResult<()> {
        for (run, (judgement, bounds)) in self.runs.iter_mut().zip(values) {
            run.judgements.push(judgement);
            run.bounds.push(bounds);
        }
        Ok(())
    }

    fn finish(self, rows: &mut Rows) -> RunResult<()> {
        rows.gather(self.runs).map_or(Ok(()), |mut points| self.questions.answer(&mut points, rows))
    }
}

/// A sentence, with the sweep point that it is about and the axes that it sums up over.
type Statement = (SweepPoint, Vec<usize>, String);

impl Questions {
    /// `points` has the runs of each sweep point.
    fn answer(&self, points: &mut [Vec<Run>], rows: &mut Rows) -> RunResult<()> {
        let crossed = self.target.as_ref().map(|target| target.axis);
        let contested: Vec<usize> =
            self.axes.tuned.iter().copied().chain(self.axes.compared).chain(crossed).collect();
        rivals::share_sought_sources(&self.axes, &contested, points);
        let (series, of_tuning) = tuning::tuned(&self.axes, points, rows)?;
        let settings: Vec<&[Series]> = series.chunk_by(|a, b| a.point == b.point).collect();
        for setting in &settings {
            let by_gospa = Series::need_gospa(*setting);
            rows.move_to(setting[0].point, self.axes.summed());
            setting.iter().try_for_each(|series| series.write(by_gospa, self.near, rows))?;
        }
        let verdicts = contests::decide(&self.axes, &series, self.margin, rows)?;
        let crossings =
            self.target.as_ref().map(|target| target.find(&self.axes, &series, rows)).transpose()?;
        for (point, blank, sentence) in crossings.into_iter().flatten().chain(verdicts).chain(of_tuning) {
            rows.move_to(point, blank);
            rows.push(&FINDINGS, &[sentence.as_str().into()])?;
        }
        Ok(())
    }
}

impl Stage for Sweep {
    const TYPE: &'static str = "evaluate.sweep";
    const METHOD: &'static str = "across conditions, [&errors were pooled over {pool:axes}|each estimator was tuned over \
        {tune:axes} on the even-numbered realizations, and evaluated on the odd-numbered ones|the \
        values of {compare:axes} were compared by paired t tests with Bonferroni correction|the value \
        of {crossing.axis:axes} at which [the RMSE reached {crossing.rmse}|the mean error reached \
        {crossing.mean}|the GOSPA error reached {crossing.gospa}|the sources were resolved in \
        {crossing.resolved:%} of the realizations] was interpolated|errors that differed by less than \
        {margin} within their confidence interval were taken as equivalent]<~errors>";
    const TABLES: &'static [&'static TableSpec] = &[&SUMMARY, &PAIRS, &CHOSEN, &CROSSINGS, &FINDINGS];
    type Product = Tables;

    fn build(self, build: &mut Build) -> Option<Tables> {
        let errors = build.input(&self.errors).clone();
        let [pool, tune] = [&self.pool, &self.tune].map(|names| names.as_deref().unwrap_or_default());
        let axes = Axes::new(build, self.compare.as_deref(), pool, tune)?;
        let target =
            self.crossing.as_ref().map_or(Some(None), |crossing| crossing.build(build, &axes).map(Some))?;
        if !tune.is_empty() && build.realizations() < 2 {
            let message = "tuning needs at least two realizations, one to choose the values and another to evaluate them";
            return build.refuse("tune", message, "raise `realizations`");
        }
        // Counting goes through the whole sweep, so it is not repeated at each of its points.
        let asked = (axes.points(), axes.compared, axes.summed(), errors.judged.len());
        let pairs = *build.once(Key::of(format!("pairs of {asked:?}")), |_| axes.pairs(errors.judged.len()));
        if pairs > MOST_PAIRS {
            let message = format!("this would compare {pairs} pairs, and the limit is {MOST_PAIRS}");
            let remedy = "compare fewer values; `tune` finds the best of many, and `crossing` where the error crosses a target";
            return build.refuse(if self.compare.is_some() { "compare" } else { "" }, message, remedy);
        }
        // Each sweep point declares its share of the one table.
        build.declare_report_rows(pairs.div_ceil(axes.points()));
        let is_written = [true, true, !tune.is_empty(), target.is_some(), true];
        let tables: Vec<_> = super::outcome::among(Self::TABLES.iter().copied(), &is_written).collect();
        let needs = Judged::needs(&errors.judged);
        let outcomes: usize = errors.judged.iter().map(|judged| judged.sources.len()).sum();
        let bytes = OUTCOME_BYTES * (outcomes * axes.points()) as f64;
        let margin = Margin { mm: self.margin.si() * 1e3, rare_difference_mm: errors.rare_difference_mm };
        let questions = Arc::new(Questions { axes, target, margin, near: errors.near });
        let tables = build.collect(&tables, needs, usize::MAX, move || JudgementCollector {
            runs: errors.judged.iter().map(Run::new).collect(),
            questions: questions.clone(),
        });
        build.declare_table_memory(bytes);
        Some(tables)
    }
}
