//! The parameter `crossing`: the value of an axis at which an error passes a target.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Statement;
use super::axes::{Axes, grouped};
use super::series::Series;
use super::tables::CROSSINGS;
use super::words::rounded;
use crate::engine::{Rows, RunResult, SweepPoint};
use crate::formats::cells;
use crate::framework::Build;
use crate::framework::parameters::{Length, Positive};
use crate::stats::{Crossing, Curve, Independence};

#[derive(Deserialize, JsonSchema)]
pub(super) struct CrossingChoice {
    /// A numeric sweep axis. Give exactly one of the targets with it.
    axis: String,
    /// The target for the root mean square error.
    rmse: Option<Positive<Length>>,
    /// The target for the mean error.
    mean: Option<Positive<Length>>,
    /// The target for the GOSPA error.
    gospa: Option<Positive<Length>>,
    /// The target for the fraction of realizations in which the sources are resolved: each has an estimate within half
    /// the distance to its nearest neighbour. The nearest neighbour of an evaluated source must be located too, even if
    /// it is not itself evaluated.
    #[schemars(extend("exclusiveMinimum" = 0, "exclusiveMaximum" = 1))]
    resolved: Option<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Measure {
    Rmse,
    Mean,
    Gospa,
    Resolved,
}

pub(super) struct Target {
    pub(super) axis: usize,
    measure: Measure,
    /// It is in mm, or a share.
    level: f64,
}

impl CrossingChoice {
    pub(super) fn build(&self, build: &mut Build, axes: &Axes) -> Option<Target> {
        let axis = axes.kept(build, "crossing.axis", &self.axis)?;
        if axes.number(axis, SweepPoint::FIRST).is_none() {
            let message = format!("the values of `{}` are not numbers of one kind", self.axis);
            return build.refuse(
                "crossing.axis",
                message,
                "name an axis that is a list or a range of numbers",
            );
        }
        let [rmse, mean, gospa] = [self.rmse, self.mean, self.gospa].map(|target| Some(target?.si() * 1e3));
        let given = [
            (Measure::Rmse, rmse),
            (Measure::Mean, mean),
            (Measure::Gospa, gospa),
            (Measure::Resolved, self.resolved),
        ];
        let mut targets =
            given.into_iter().filter_map(|(measure, level)| Some(Target { axis, measure, level: level? }));
        targets.next().filter(|_| targets.next().is_none()).or_else(|| {
            build.refuse(
                "crossing",
                "a crossing needs exactly one target",
                "give `rmse`, `mean`, `gospa` or `resolved`",
            )
        })
    }
}

impl Target {
    /// The measure's key, its name in a sentence, and its unit there.
    fn names(&self) -> [&'static str; 3] {
        match self.measure {
            Measure::Rmse => ["rmse", "RMSE", " mm"],
            Measure::Mean => ["mean", "mean error", " mm"],
            Measure::Gospa => ["gospa", "GOSPA error", " mm"],
            Measure::Resolved => ["resolved", "resolved fraction", ""],
        }
    }

    /// The sum and the count of a realization's values.
    fn sums(&self, series: &Series, realization: usize, sources: &[Vec<bool>]) -> [f64; 2] {
        let values: Vec<f64> = match self.measure {
            Measure::Resolved => {
                series.runs.iter().map(|(_, run)| run.is_resolved(realization).into()).collect()
            }
            Measure::Rmse => series.costs(realization, false, sources).iter().map(|mm| mm * mm).collect(),
            Measure::Mean => series.costs(realization, false, sources),
            Measure::Gospa => series.charges(realization).map(|charges| charges.sum_mm()).collect(),
        };
        [values.iter().sum(), values.len() as f64]
    }

    /// None if no value of the axis has an estimate.
    fn crossing(&self, axes: &Axes, along: &[&Series]) -> Option<Crossing> {
        let point = |series: &&Series| {
            let all = series.common_sources(&[]);
            let sums: Vec<_> =
                series.realizations.clone().map(|realization| self.sums(series, realization, &all)).collect();
            Some((axes.number(self.axis, series.point)?, sums))
                .filter(|(_, sums)| sums.iter().any(|&[_, count]| count > 0.0))
        };
        let mut points: Vec<_> = along.iter().filter_map(point).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points.first()?;
        let goal = if self.measure == Measure::Rmse { self.level * self.level } else { self.level };
        let independence = along
            .iter()
            .fold(Independence::default(), |all, series| all.with(series.conditions().independence));
        Some(Curve { points, is_share: self.measure == Measure::Resolved, independence }.crossing(goal))
    }

    fn sentence(&self, axes: &Axes, estimator: &str, crossing: &Crossing) -> String {
        let [_, measure, unit] = self.names();
        let level = format!("{}{unit}", (self.level * 1e9).round() / 1e9);
        let (axis, estimator) = (axes.title(self.axis), axes.in_sentence(estimator));
        let Some(place) = crossing.place else {
            let side = if crossing.starts_above { "above" } else { "below" };
            return format!(
                "The {measure} of {estimator} stays {side} {level} at every {}.",
                axes.in_sentence(axes.name(self.axis))
            );
        };
        let interval = match crossing.ends.map(|end| end.map(rounded)) {
            [Some(low), Some(high)] => format!("95% CI {low} to {high}"),
            [Some(low), None] => format!("95% CI from {low} to beyond the axis"),
            [None, Some(high)] => format!("95% CI from below the axis to {high}"),
            [None, None] => "too few realizations for a confidence interval".into(),
        };
        format!(
            "The {measure} of {estimator} {} {level} at {axis} = {} ({interval}).{}{}",
            if crossing.starts_above { "falls to" } else { "rises to" },
            axes.with_unit(self.axis, rounded(place)),
            if crossing.times > 1 { " It passes that level again further on." } else { "" },
            if crossing.is_coarse { " More values of the axis there would narrow the interval." } else { "" }
        )
    }

    /// Writes the table `crossings`, and gives a sentence on each row.
    pub(super) fn find(&self, axes: &Axes, series: &[Series], rows: &mut Rows) -> RunResult<Vec<Statement>> {
        let blank = axes.summed_with(self.axis);
        let mut statements = Vec::new();
        for along in grouped(series, |series| (axes.values(series.point, &blank), series.estimator())) {
            let (point, estimator) = (along[0].point, along[0].estimator());
            let crossing = self.crossing(axes, &along);
            let [low, high] = crossing.as_ref().map_or([None; 2], |found| found.ends);
            rows.move_to(point, blank.clone());
            rows.push(
                &CROSSINGS,
                &cells![
                    estimator,
                    self.names()[0],
                    self.level,
                    crossing.as_ref().and_then(|found| found.place),
                    low,
                    high,
                    axes.unit(self.axis),
                    crossing.as_ref().map_or(0, |found| found.times)
                ],
            )?;
            let leaves_out = matches!(self.measure, Measure::Rmse | Measure::Mean)
                && Series::need_gospa(along.iter().copied());
            let warning =
                if leaves_out { " That leaves out missed sources and false positives." } else { "" };
            let sentence = crossing
                .map(|found| axes.opening(point, &blank) + &self.sentence(axes, estimator, &found) + warning);
            statements.extend(sentence.map(|sentence| (point, blank.clone(), sentence)));
        }
        Ok(statements)
    }
}
