//! Single trials: how their errors are spread, and where their estimates lie.

use super::views::{POSITION, TRUTH, VIEWS, backdrop, seen, sensor_pen, source_pen, view_panel};
use super::{MOST_PANELS, Source, some};
use crate::formats::FolderError;
use crate::report::plot::{Axis, Figure, Mark, Panel};
use crate::report::rows::{Row, having, numbers, rows, split};
use crate::stats::quantile;

/// The most estimates drawn in one view, over all estimators.
const MOST_DOTS: usize = 1500;
/// An estimator with fewer estimates than this gets large dots, since small ones would be missed.
const FEW_DOTS: usize = 10;
/// The most true sources in a view, which keeps the page small when each realization has its own.
const MOST_CROSSES: usize = 200;
/// With more true sources than this, their crosses are small and lie under the estimates.
const MOST_LARGE_CROSSES: usize = 20;
/// A cloud's view reaches this many times the errors' 95th percentile, so that outliers do not shrink the rest.
const CLOUD_REACH: f64 = 1.3;

fn sampled(source: &Source, count: usize) -> String {
    if count < source.results.manifest.realizations {
        format!(" Only the first {count} realizations are shown.")
    } else {
        String::new()
    }
}

pub(super) fn distributions(source: &Source) -> Result<Figure, FolderError> {
    let count = source.sample_size("trials");
    let trials = source.read("trials", count)?;
    let (points, left_out) = some(split(&rows(&trials), source.axes), MOST_PANELS);
    let panel = |point: &Vec<Row>| {
        let estimators = split(point, &["estimator"]);
        let mut marks = Vec::new();
        for (line, of_estimator) in
            estimators.iter().enumerate().map(|(line, of_estimator)| (line as f64, of_estimator))
        {
            let pen = source.pen(of_estimator[0].text("estimator"));
            let mut errors = numbers(of_estimator, "error_mm");
            errors.sort_by(f64::total_cmp);
            let Some(&worst) = errors.last() else { continue };
            let [least, low, median, high, most] =
                [0.05, 0.25, 0.5, 0.75, 0.95].map(|share| quantile(&errors, share));
            marks.extend([
                Mark::lines(&pen, 1.2, [vec![[least, line], [most, line]]]),
                Mark::boxes(&pen, [[[low, line - 0.28], [high, line + 0.28]]]).faded(0.45),
                Mark::lines(&pen, 2.2, [vec![[median, line - 0.28], [median, line + 0.28]]]),
                Mark::dots(&pen, 2.0, [[worst, line]]),
            ]);
        }
        let names =
            Axis::names(estimators.iter().map(|of_estimator| of_estimator[0].label("estimator")).collect());
        Panel::new(point[0].setting(source.axes), Axis::sizes("Error (mm)"), names, marks)
    };
    let caption = format!(
        "The box shows the quartiles and the median, the whiskers run from the 5th to the 95th percentile, and the dot is the largest error.{}{left_out}",
        sampled(source, count)
    );
    Ok(Figure::new("distribution", "Error distributions", caption, points.iter().map(panel)).sharing(&[0]))
}

/// Each estimator's first rows that have a position, up to an equal share of [`MOST_DOTS`].
fn located<'a>(rows: &[Row<'a>]) -> Vec<Vec<Row<'a>>> {
    let mut estimators = split(&having(rows, "status", "ok"), &["estimator"]);
    let each = MOST_DOTS / estimators.len().max(1);
    estimators.iter_mut().for_each(|of_estimator| of_estimator.truncate(each.max(1)));
    estimators
}

fn cloud(
    source: &Source,
    estimators: &[Vec<Row>],
    view: [usize; 3],
    place: impl Fn(Row) -> Option<[f64; 3]>,
) -> Vec<Mark> {
    let dots = |of_estimator: &Vec<Row>| {
        Mark::dots(
            &source.pen(of_estimator[0].text("estimator")),
            if of_estimator.len() < FEW_DOTS { 3.5 } else { 1.6 },
            of_estimator.iter().filter_map(|&row| Some(seen(view, place(row)?))),
        )
        .faded(0.75)
    };
    estimators.iter().map(dots).collect()
}

/// A figure of the sensors, the head, the estimates and any true sources.
fn in_the_head(source: &Source, name: &str, rows: &[Row], at: &str) -> Figure {
    let estimators = located(rows);
    let truths = split(rows, &TRUTH)
        .iter()
        .filter_map(|at_truth| at_truth[0].numbers(TRUTH))
        .take(MOST_CROSSES)
        .collect::<Vec<_>>();
    let panel = |view: [usize; 3]| {
        let sources = Mark::dots(
            &source_pen(),
            if truths.len() > MOST_LARGE_CROSSES { 2.0 } else { 5.0 },
            truths.iter().map(|&place| seen(view, place)),
        );
        let mut marks = cloud(source, &estimators, view, |row| row.numbers(POSITION));
        // Many crosses would hide the estimates.
        marks.insert(if truths.len() > MOST_LARGE_CROSSES { 0 } else { marks.len() }, sources);
        view_panel(view, String::new(), "", [backdrop(source.scene(), view), marks].concat(), None)
    };
    let others = [
        source.scene().map(|_| ("sensors".into(), sensor_pen())),
        truths.first().map(|_| ("true sources".into(), source_pen())),
    ];
    let caption = format!(
        "The estimated dipoles of the first realizations, seen along z, y and x. The outline bounds the region where sources may lie.{at}"
    );
    Figure::new(name, "Estimates in the head", caption, VIEWS.map(panel))
        .with_legend(source.legend(rows).into_iter().chain(others.into_iter().flatten()))
}

pub(super) fn clouds(source: &Source) -> Result<Vec<Figure>, FolderError> {
    let trials = source.read("trials", source.sample_size("trials"))?;
    let (first, at) = source.first_point(&trials);
    let estimators = located(&first);
    let mut errors = numbers(&first, "error_mm");
    errors.sort_by(f64::total_cmp);
    let reach = if errors.is_empty() { 0.0 } else { CLOUD_REACH * quantile(&errors, 0.95) };
    let offset = |row: Row| {
        let (found, truth) = (row.numbers(POSITION)?, row.numbers(TRUTH)?);
        (row.number("error_mm")? <= reach).then(|| std::array::from_fn(|axis| found[axis] - truth[axis]))
    };
    let panel = |view: [usize; 3]| {
        view_panel(
            view,
            String::new(),
            "Error in ",
            [cloud(source, &estimators, view, offset), vec![Mark::dots(&source_pen(), 5.0, [[0.0; 2]])]]
                .concat(),
            None,
        )
    };
    let far = errors.iter().filter(|&&error| error > reach).count();
    let beyond = if far > 0 {
        format!(" The farthest {:.1}% are out of view.", 100.0 * far as f64 / errors.len() as f64)
    } else {
        String::new()
    };
    let near = Figure::new(
        "cloud",
        "Estimates relative to their sources",
        format!("Each estimated position minus the true position of its source.{at}{beyond}"),
        VIEWS.into_iter().filter(|_| !errors.is_empty()).map(panel),
    );
    Ok(vec![
        in_the_head(source, "views", &first, &at),
        near.sharing(&[0, 1]).with_legend(source.legend(&first)),
    ])
}

pub(super) fn dipoles(source: &Source) -> Result<Vec<Figure>, FolderError> {
    let dipoles = source.read("dipoles", source.sample_size("dipoles"))?;
    let (first, at) = source.first_point(&dipoles);
    Ok(vec![in_the_head(source, "views", &first, &at)])
}
