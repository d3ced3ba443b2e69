//! Many estimators, each on a line of its own with the best at the top.

use super::series::Plotted;
use super::{MOST_PANELS, Source, some};
use crate::report::plot::{Axis, Figure, Mark, Panel};
use crate::report::rows::{Row, numbers, split};

const SCORE: [&str; 3] = ["score_mm", "score_low_mm", "score_high_mm"];

/// The score by which a summary ranks, if it has one, and else `plain`. `label` is for its axis.
fn ranked_by<'a>(rows: &[Row], plain: Plotted<'a>, label: &'a str) -> Plotted<'a> {
    if numbers(rows, SCORE[0]).is_empty() { plain } else { Plotted::new(SCORE, label) }
}

pub(super) fn by_error(source: &Source, rows: &[Row], plain: Plotted) -> Figure {
    let (settings, left_out) = some(split(rows, source.axes), 2 * MOST_PANELS);
    let panel = |mut setting: Vec<Row>| {
        let label = format!("{} (mm)", setting[0].text("scored_by").replace("mean", "Mean"));
        let measure = ranked_by(&setting, plain, &label);
        let value = |row: &Row| row.number(measure.columns[0]).unwrap_or(f64::INFINITY);
        setting.sort_by(|a, b| value(a).total_cmp(&value(b)));
        measure.beside_names(
            setting[0].setting(source.axes),
            &setting,
            ("estimator", &|name| source.pen(name)),
            "estimator",
        )
    };
    let has_bounds = numbers(rows, SCORE[0]).is_empty() && !numbers(rows, "crlb_mm").is_empty();
    let bound = if has_bounds { " Black ticks are the Cramér-Rao bound." } else { "" };
    let caption = format!("The best is at the top. Lines are 95% confidence intervals.{bound}{left_out}");
    Figure::new("error", "The estimators, ranked by their error", caption, settings.into_iter().map(panel))
}

/// Each estimator's error beside its time, in one order.
pub(super) fn by_cost(source: &Source, rows: &[Row], plain: Plotted) -> Figure {
    let measure = ranked_by(rows, plain, "Error (mm)");
    let line = |of_estimator: &Vec<Row<'_>>| {
        let name = of_estimator[0].text("estimator").to_owned();
        let errors = Some(numbers(of_estimator, measure.columns[0])).filter(|errors| !errors.is_empty())?;
        let seconds = source.results.manifest.stages.get(&name)?.seconds_per_realization?;
        Some((name, [errors.iter().sum::<f64>() / errors.len() as f64, seconds * 1e3]))
    };
    let mut lines: Vec<_> = split(rows, &["estimator"]).iter().filter_map(line).collect();
    lines.sort_by(|a, b| a.1[0].total_cmp(&b.1[0]));
    let panel = |(part, label): (usize, &str)| {
        let dots = lines.iter().zip(0..).map(|((name, values), line)| {
            Mark::dots(&source.pen(name), 4.0, [[values[part], f64::from(line)]])
        });
        Panel::new(
            "",
            Axis::sizes(label),
            Axis::names(lines.iter().map(|(name, _)| source.label(name)).collect()),
            dots.collect(),
        )
    };
    let panels = [measure.label, "Time per realization (ms)"].into_iter().enumerate().map(panel);
    Figure::new("cost", "Accuracy against computation time", COST_CAPTION, panels)
}

pub(super) const COST_CAPTION: &str = "Both are means over the sweep. The time is for one thread, includes simulating the data but not the set-up, and was measured when the estimates were computed.";
