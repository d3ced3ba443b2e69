//! Gives each estimator its best values of the tuned axes, chosen on other realizations than it is judged on.

use super::Statement;
use super::axes::{Axes, grouped};
use super::series::{Run, Series, measure};
use super::tables::CHOSEN;
use super::words::listed;
use crate::engine::{Rows, RunResult, SweepPoint};
use crate::formats::cells;
use crate::stages::evaluate::pairs::interval_cells;
use crate::stats::ClusteredMean;

/// An estimator at one setting of the tuned axes, with a sweep point that has that setting.
type Candidate<'a> = (SweepPoint, Series<'a>);

/// What tuning has made of one estimator at one setting of the other axes.
struct Choice<'a> {
    point: SweepPoint,
    /// The chosen series, on the realizations that judge.
    series: Series<'a>,
    /// The tuned axes along which the error does not change.
    idle: Vec<usize>,
    /// The tuned axes whose best value is their least or their greatest.
    at_end: Vec<usize>,
    by_gospa: bool,
    gain: ClusteredMean,
}

fn choose<'a>(axes: &Axes, candidates: &[Candidate<'a>]) -> Choice<'a> {
    let count = candidates[0].1.realizations.len();
    let [choosing, judging] = [0, 1].map(|first| {
        let half = |(_, series): &Candidate<'a>| Series {
            realizations: (first..count).step_by(2),
            ..series.clone()
        };
        candidates.iter().map(half).collect::<Vec<_>>()
    });
    let by_gospa = Series::need_gospa(&choosing);
    let rivals = Vec::from_iter(&choosing);
    let scores: Vec<f64> = choosing
        .iter()
        .map(|series| series.score(by_gospa, &rivals).mean().unwrap_or(f64::INFINITY))
        .collect();
    let best = (0..scores.len()).min_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(0);
    let point = candidates[best].0;
    let (mut idle, mut at_end) = (Vec::new(), Vec::new());
    for &axis in &axes.tuned {
        let ignored = [axes.pooled(), &[axis]].concat();
        let is_along = |&other: &usize| {
            other != best && axes.values(candidates[other].0, &ignored) == axes.values(point, &ignored)
        };
        let others: Vec<usize> = (0..scores.len()).filter(is_along).collect();
        let number = |index: usize| axes.number(axis, candidates[index].0);
        let all_lie =
            |side| others.iter().all(|&other| number(other).partial_cmp(&number(best)) == Some(side));
        if !others.is_empty() && others.iter().all(|&other| scores[other] == scores[best]) {
            idle.push(axis);
        } else if others.iter().all(|&other| scores[other] > scores[best])
            && !others.is_empty()
            && (all_lie(std::cmp::Ordering::Less) || all_lie(std::cmp::Ordering::Greater))
        {
            at_end.push(axis);
        }
    }
    let gain_by_gospa = by_gospa || Series::need_gospa(&judging);
    let mut gain = ClusteredMean::default();
    let common: Vec<_> = choosing.iter().map(|series| series.common_sources(&rivals)).collect();
    for realization in judging[best].realizations.clone() {
        let mean = |candidate: usize| {
            let costs = judging[candidate].costs(realization, gain_by_gospa, &common[candidate]);
            (!costs.is_empty()).then(|| costs.iter().sum::<f64>() / costs.len() as f64)
        };
        let over_best = |candidate: usize| Some((mean(candidate)? - mean(best)?) / judging.len() as f64);
        gain.add_realization((0..judging.len()).map(over_best).sum::<Option<f64>>());
    }
    Choice { point, series: judging[best].clone(), idle, at_end, by_gospa: gain_by_gospa, gain }
}

impl Choice<'_> {
    fn write(&self, axes: &Axes, rows: &mut Rows) -> RunResult<()> {
        let at_end = self.at_end.iter().map(|&axis| axes.name(axis)).collect::<Vec<_>>().join(", ");
        let [low, high] = interval_cells(self.gain.test(self.series.conditions().independence), 1);
        rows.move_to(self.point, [axes.pooled(), &self.idle].concat());
        rows.push(
            &CHOSEN,
            &cells![
                self.series.estimator(),
                Some(at_end.as_str()).filter(|names| !names.is_empty()),
                measure(self.by_gospa),
                self.gain.mean(),
                low,
                high
            ],
        )
    }
}

/// The sentences on the choices that lie at an end of their axis.
fn ends(axes: &Axes, choices: &[Choice]) -> Vec<Statement> {
    let all = choices.iter().flat_map(|choice| choice.at_end.iter().map(move |&axis| (axis, choice)));
    let sentence = |same: Vec<(usize, &Choice)>| {
        let (axis, first) = same[0];
        let estimators = grouped(&same, |(_, choice)| choice.series.estimator());
        let names: Vec<String> =
            estimators.iter().map(|cases| axes.in_sentence(cases[0].1.series.estimator())).collect();
        let cases = choices.iter().filter(|choice| !choice.idle.contains(&axis)).count();
        let text = format!(
            "The best {} is {}, at the end of its range, in {} of {cases} cases, for {}. A value beyond it may be better still.",
            axes.in_sentence(axes.name(axis)),
            axes.label(axis, first.point),
            same.len(),
            listed(&names)
        );
        (first.point, axes.all(), text)
    };
    grouped(all, |(axis, choice)| (*axis, axes.value(*axis, choice.point)))
        .into_iter()
        .map(sentence)
        .collect()
}

/// The series of each setting and estimator, in that order, with sentences on the tuning. It writes the table `chosen`.
pub(super) fn tuned<'a>(
    axes: &Axes,
    points: &'a [Vec<Run>],
    rows: &mut Rows,
) -> RunResult<(Vec<Series<'a>>, Vec<Statement>)> {
    let summed = axes.summed();
    let unpooled: Vec<usize> = axes.all().into_iter().filter(|axis| !axes.pooled().contains(axis)).collect();
    let mut series = Vec::new();
    let mut choices = Vec::new();
    for setting in grouped((0..points.len()).map(SweepPoint), |&point| axes.values(point, &summed)) {
        let runs = setting.iter().flat_map(|&point| points[point.0].iter().map(move |run| (point, run)));
        for of_estimator in grouped(runs, |(_, run)| run.estimator.as_str()) {
            let candidate = |pooled: Vec<(SweepPoint, &'a Run)>| {
                let runs = pooled.iter().map(|&(point, run)| (axes.values(point, &unpooled), run)).collect();
                let realizations = (0..pooled[0].1.judgements.len()).step_by(1);
                (pooled[0].0, Series { point: setting[0], runs, realizations })
            };
            let settings = grouped(of_estimator, |(point, _)| axes.values(*point, axes.pooled()));
            let candidates: Vec<Candidate> = settings.into_iter().map(candidate).collect();
            if axes.tuned.is_empty() {
                series.extend(candidates.into_iter().map(|(_, untuned)| untuned));
            } else {
                let choice = choose(axes, &candidates);
                choice.write(axes, rows)?;
                series.push(choice.series.clone());
                choices.push(choice);
            }
        }
    }
    Ok((series, ends(axes, &choices)))
}
