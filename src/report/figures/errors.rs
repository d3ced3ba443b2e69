//! The errors against the sweep, against each other and against their cost.

use super::series::{Plotted, Series};
use super::{MOST_PANELS, Source, ranking, some, trials};
use crate::formats::{FolderError, Table};
use crate::report::plot::{Axis, Figure, INK, Mark, Panel, Pen, Scale};
use crate::report::rows::{Row, having, numbers, rows, split};

const RMSE: Plotted = Plotted {
    bound: Some("crlb_mm"),
    ..Plotted::new(["rmse_mm", "rmse_low_mm", "rmse_high_mm"], "RMSE (mm)")
};
/// More estimators than this are ranked by name, since their curves could not be told apart.
const MOST_CURVES: usize = 6;
/// With more pairs than this, a panel has only those of the best estimator.
const MOST_PAIRS: usize = 10;

pub(super) fn of_localization(source: &Source) -> Result<Vec<Figure>, FolderError> {
    let summary = source.read("summary", 1)?;
    let groups = source.read("groups", 1)?;
    let pairs = source.read("pairs", 1)?;
    // A summary over a whole sweep has no column of sources.
    let pooled =
        having(&rows(&summary), "source", if summary.texts("source").is_some() { "all" } else { "" });
    let are_many = split(&pooled, &["estimator"]).len() > MOST_CURVES;
    let mut figures = match are_many {
        true => vec![ranking::by_error(source, &pooled, RMSE)],
        false => against_axes(source, &pooled, RMSE, "error"),
    };
    if figures.is_empty() {
        let all = rows(&summary);
        let sources = split(&all, &["source"]).len();
        let panel = if sources > 2 {
            RMSE.beside_names(String::new(), &all, ("estimator", &|name| source.pen(name)), "source")
        } else {
            RMSE.beside_names(String::new(), &pooled, ("estimator", &|name| source.pen(name)), "estimator")
        };
        figures.push(
            Figure::new("error", "Localization error", caption(&pooled, RMSE, false), [panel])
                .with_legend(source.legend(&pooled)),
        );
    }
    figures.extend([
        by_group(source, &groups, are_many),
        trials::distributions(source)?,
        differences(source, &pairs, &pooled),
    ]);
    let cost = if are_many { Some(ranking::by_cost(source, &pooled, RMSE)) } else { cost(source, &pooled) };
    figures.extend(cost.into_iter().chain([failures(source, &pooled)]));
    Ok(figures)
}

fn caption(rows: &[Row], measure: Plotted, has_curves: bool) -> String {
    let bound = match (measure.bound.is_some_and(|column| !numbers(rows, column).is_empty()), has_curves) {
        (false, _) => "",
        (true, true) => " Dashed lines are the Cramér-Rao bound.",
        (true, false) => " Black ticks are the Cramér-Rao bound.",
    };
    format!("The root mean square localization error with its 95% confidence interval.{bound}")
}

fn bound_entry(rows: &[Row], has_curves: bool) -> Option<(String, Pen)> {
    (has_curves && !numbers(rows, "crlb_mm").is_empty())
        .then(|| ("Cramér-Rao bound".into(), Pen::of(INK).dashed()))
}

/// A figure for each axis that has several values, with a panel for each setting of the other axes.
fn against_axes(source: &Source, rows: &[Row], measure: Plotted, name: &str) -> Vec<Figure> {
    let figure = |axis: &&str| {
        let others: Vec<&str> = source.axes.iter().copied().filter(|other| other != axis).collect();
        let (settings, left_out) = some(split(rows, &others), MOST_PANELS);
        let has_curves = rows[0].number(axis).is_some();
        let series: Series = ("estimator", &|name| source.pen(name));
        let panel = |setting: &Vec<Row>| match has_curves {
            true => measure.curves(
                setting[0].setting(&others),
                setting,
                series,
                (&setting[0].heading(axis), &|row| row.number(axis)),
            ),
            false => measure.beside_names(setting[0].setting(&others), setting, series, axis),
        };
        Figure::new(
            &format!("{name}-by-{axis}"),
            &format!("Error against {}", rows[0].title(axis)),
            caption(rows, measure, has_curves) + &left_out,
            settings.iter().map(panel),
        )
        .sharing(&[usize::from(has_curves)])
        .with_legend(source.legend(rows).into_iter().chain(bound_entry(rows, has_curves)))
    };
    source.axes.iter().filter(|axis| split(rows, &[axis]).len() > 1).map(figure).collect()
}

/// Of many estimators, each has a panel of its own, at the sweep's first point.
fn by_group(source: &Source, groups: &Table, are_many: bool) -> Figure {
    let (all, at) = if are_many { source.first_point(groups) } else { (rows(groups), String::new()) };
    let keys = if are_many { &["estimator"] } else { source.axes };
    let middle = |row: Row| row.numbers(["group_low", "group_high"]).map(|[low, high]| (low + high) / 2.0);
    let has_curves = all.iter().all(|&row| middle(row).is_some() || row.number("rmse_mm").is_none());
    let column = all.first().map_or("", |row| row.text("grouped_by"));
    let label = column
        .rsplit_once('_')
        .filter(|(_, unit)| ["mm", "deg"].contains(unit))
        .map_or(column.into(), |(name, unit)| format!("{name} ({unit})"));
    let series: Series = ("estimator", &|name| source.pen(name));
    let panel = |point: &Vec<Row>| match has_curves {
        true => RMSE.curves(point[0].setting(keys), point, series, (&label, &middle)),
        false => RMSE.beside_names(point[0].setting(keys), point, series, "group"),
    };
    let (points, left_out) = some(split(&all, keys), if are_many { 3 * MOST_PANELS } else { MOST_PANELS });
    let mut figure = Figure::new(
        "groups",
        &format!("Error in bins of {label}"),
        caption(&all, RMSE, has_curves) + &at + &left_out,
        points.iter().map(panel),
    );
    figure.panels.iter_mut().filter(|_| has_curves).for_each(|panel| panel.axes[0].scale = Scale::Linear);
    figure.sharing(&[usize::from(has_curves)]).with_legend(
        source.legend(&all).into_iter().filter(|_| !are_many).chain(bound_entry(&all, has_curves)),
    )
}

fn differences(source: &Source, pairs: &Table, pooled: &[Row]) -> Figure {
    let (points, left_out) = some(split(&having(&rows(pairs), "source", "all"), source.axes), MOST_PANELS);
    let is_charged = |point: &Vec<Row>| point.iter().any(|row| row.number("n_unmatched") > Some(0.0));
    let panel = |point: &Vec<Row>| {
        let (measure, [error, difference], corrected) = match is_charged(point) {
            true => ("GOSPA", ["gospa_mm", "gospa_difference_mm"], ["gospa_low_mm", "gospa_high_mm"]),
            false => ("mean error", ["mean_mm", "difference_mm"], ["corrected_low_mm", "corrected_high_mm"]),
        };
        let here = pooled
            .iter()
            .filter(|row| source.axes.iter().all(|axis| row.value(axis) == point[0].value(axis)));
        let best = here
            .filter_map(|row| Some((row.text("estimator"), row.number(error)?)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or("", |(name, _)| name);
        let mut names = Vec::new();
        let mut marks = Vec::new();
        let is_cut = point.len() > MOST_PAIRS;
        for row in point {
            let (a, b) = (row.text("estimator_a"), row.text("estimator_b"));
            let (first, second, sign) = if a == best { (b, a, -1.0) } else { (a, b, 1.0) };
            let Some(mean) = row.number(difference).filter(|_| !is_cut || second == best) else {
                continue;
            };
            let pen = source.pen(first);
            let line = names.len() as f64;
            let interval = |ends| row.numbers(ends).map(|ends| ends.map(|end| [sign * end, line]).to_vec());
            marks.extend([
                Mark::lines(&pen, 1.0, interval(corrected)),
                Mark::lines(
                    &pen,
                    3.0,
                    interval(["difference_low_mm", "difference_high_mm"]).filter(|_| !is_charged(point)),
                ),
                Mark::dots(&pen, 3.5, [[sign * mean, line]]),
            ]);
            let [first, second] = [first, second].map(|name| source.label(name));
            names.push(if is_cut { first } else { format!("{first} − {second}") });
        }
        let label = if is_cut {
            format!("{} minus that of {} (mm)", measure.replace("mean", "Mean"), source.label(best))
        } else {
            format!("Difference in {measure} (mm)")
        };
        Panel {
            rule: Some(0.0),
            ..Panel::new(point[0].setting(source.axes), Axis::new(&label), Axis::names(names), marks)
        }
    };
    let charged = if points.iter().any(is_charged) {
        " The GOSPA error is shown where there are missed sources, failed fits or false positives."
    } else {
        ""
    };
    let caption = format!(
        "Thick lines are 95% confidence intervals, and thin ones are corrected for the number of comparisons.{charged}{left_out}"
    );
    Figure::new("pairs", "Paired differences", caption, points.iter().map(panel))
}

/// The figure of each estimator's error against its time, or None unless two estimators have a time.
fn cost(source: &Source, pooled: &[Row]) -> Option<Figure> {
    let dot = |of_estimator: &Vec<Row>| {
        let name = of_estimator[0].text("estimator");
        let errors = numbers(of_estimator, "rmse_mm");
        let seconds = source
            .results
            .manifest
            .stages
            .get(name)?
            .seconds_per_realization
            .filter(|_| !errors.is_empty())?;
        Some(Mark::dots(
            &source.pen(name),
            5.0,
            [[seconds * 1e3, errors.iter().sum::<f64>() / errors.len() as f64]],
        ))
    };
    let marks = Some(split(pooled, &["estimator"]).iter().filter_map(dot).collect::<Vec<_>>())
        .filter(|marks| marks.len() > 1)?;
    let panel = Panel::new("", Axis::sizes("Time per realization (ms)"), Axis::sizes("RMSE (mm)"), marks);
    Some(
        Figure::new("cost", "Accuracy against computation time", ranking::COST_CAPTION, [panel])
            .with_legend(source.legend(pooled)),
    )
}

fn failures(source: &Source, pooled: &[Row]) -> Figure {
    let (points, left_out) = some(
        split(pooled, source.axes)
            .into_iter()
            .filter(|point| numbers(point, "n_failed").iter().any(|&count| count > 0.0))
            .collect(),
        MOST_PANELS,
    );
    let panel = |point: &Vec<Row>| {
        let bar = |(line, row): (usize, &Row)| {
            let corners = row
                .numbers(["n_failed", "n"])
                .map(|[failed, all]| [[0.0, line as f64 - 0.3], [100.0 * failed / all, line as f64 + 0.3]]);
            Mark::boxes(&source.pen(row.text("estimator")), corners)
        };
        let names = Axis::names(point.iter().map(|row| row.label("estimator")).collect());
        Panel::new(
            point[0].setting(source.axes),
            Axis::sizes("Failed outcomes (%)"),
            names,
            point.iter().enumerate().map(bar).collect(),
        )
    };
    let caption = format!(
        "The sweep points at which a source was not located in some realizations. The error table gives the reasons.{left_out}"
    );
    Figure::new("failures", "Failures", caption, points.iter().map(panel)).sharing(&[0])
}
