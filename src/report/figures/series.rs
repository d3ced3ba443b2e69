//! Values with intervals, as curves over a number or as dots beside names.

use super::some;
use crate::report::plot::{Axis, INK, Mark, Panel, Pen, Point, Scale};
use crate::report::rows::{Row, split};

/// The most names along a panel's axis. More would make the panel too tall.
const MOST_NAMES: usize = 24;
/// The most points that a curve is drawn with. A longer one is thinned.
const MOST_POINTS: usize = 300;
/// A series of more rows than this gets small dots, since large ones would run together.
const MOST_LARGE_DOTS: usize = 30;
/// A sweep is drawn on a logarithmic axis only if its last value is over this many times its first.
const LOG_SPAN: f64 = 6.0;
/// The steps of four or more values count as growing if the last is over this many times the first.
const STEP_GROWTH: f64 = 2.5;
/// The steps of three values count as growing if the second is over this many times the first.
const STEP_GROWTH_OF_THREE: f64 = 2.0;
/// A panel of curves grows with their number, but to no more pixels than this, to stay about square.
const TALLEST_CURVES: usize = 320;
/// A panel of names grows with its dots, but to no more pixels than this, to fit a screen.
const TALLEST_NAMES: usize = 900;

/// A column, and the pen for each of its values.
pub(super) type Series<'a> = (&'a str, &'a dyn Fn(&str) -> Pen);
/// An axis's label, and a row's place along it.
type Abscissa<'a> = (&'a str, &'a dyn Fn(Row) -> Option<f64>);

/// The columns of a value and of its interval's ends, and the label of its axis.
#[derive(Clone, Copy)]
pub(super) struct Plotted<'a> {
    pub(super) columns: [&'a str; 3],
    pub(super) label: &'a str,
    /// The column of a bound, which is drawn dashed beside the value.
    pub(super) bound: Option<&'a str>,
    pub(super) is_signed: bool,
}

impl<'a> Plotted<'a> {
    pub(super) const fn new(columns: [&'a str; 3], label: &'a str) -> Self {
        Self { columns, label, bound: None, is_signed: false }
    }

    fn axis(&self) -> Axis {
        if self.is_signed { Axis::new(self.label) } else { Axis::sizes(self.label) }
    }

    /// The marks of the rows' intervals and of their dots. `place` takes a row and one of its values to a point.
    fn dots(&self, rows: &[Row], pen: &Pen, place: impl Fn(Row, f64) -> Option<Point>) -> [Mark; 2] {
        let [value, low, high] = self.columns;
        let intervals = rows
            .iter()
            .filter_map(|&row| row.numbers([low, high])?.into_iter().map(|end| place(row, end)).collect());
        let radius = if rows.len() > MOST_LARGE_DOTS { 1.2 } else { 3.0 };
        [
            Mark::lines(pen, 1.2, intervals),
            Mark::dots(pen, radius, rows.iter().filter_map(|&row| place(row, row.number(value)?))),
        ]
    }

    /// A panel with one curve for each value of the column `series`, over the number that `x` gives.
    pub(super) fn curves(
        &self,
        title: String,
        rows: &[Row],
        (series, pen): Series,
        (label, x): Abscissa,
    ) -> Panel {
        let mut marks = Vec::new();
        let mut bounds = Vec::<(Pen, Vec<Point>)>::new();
        for mut of_series in split(rows, &[series]) {
            let pen = pen(of_series[0].text(series));
            of_series.retain(|&row| x(row).is_some());
            of_series.sort_by(|&a, &b| x(a).unwrap_or(0.0).total_cmp(&x(b).unwrap_or(0.0)));
            let of_series: Vec<Row> =
                of_series.iter().copied().step_by(of_series.len().div_ceil(MOST_POINTS).max(1)).collect();
            let curve = |column: &str| {
                of_series.iter().filter_map(|&row| Some([x(row)?, row.number(column)?])).collect::<Vec<_>>()
            };
            marks.push(Mark::lines(&pen, 1.4, [curve(self.columns[0])]));
            marks.extend(self.dots(&of_series, &pen, |row, value| Some([x(row)?, value])));
            bounds.extend(self.bound.map(|column| (pen, curve(column))));
        }
        marks.extend(bound_marks(bounds));
        let mut places: Vec<f64> = rows.iter().filter_map(|&row| x(row)).collect();
        places.sort_by(f64::total_cmp);
        places.dedup();
        // A sweep with steps that grow was meant for a logarithmic axis.
        let is_log = matches!(places[..], [first, second, .., before, last]
            if first > 0.0 && last > LOG_SPAN * first && last - before > STEP_GROWTH * (second - first))
            || matches!(places[..], [a, b, c]
                if a > 0.0 && c > LOG_SPAN * a && c - b > STEP_GROWTH_OF_THREE * (b - a));
        let panel = Panel::new(
            title,
            Axis { scale: if is_log { Scale::Log } else { Scale::Linear }, ..Axis::new(label) },
            self.axis(),
            marks,
        );
        Panel {
            height: panel.height.max((20 * split(rows, &[series]).len()).min(TALLEST_CURVES) as f64),
            ..panel
        }
    }

    /// A panel with one line for each value of the column `names`, and a dot for each value of the column `series`.
    pub(super) fn beside_names(
        &self,
        title: String,
        rows: &[Row],
        (series, pen): Series,
        names: &str,
    ) -> Panel {
        let (groups, left_out) = some(split(rows, &[names]), MOST_NAMES);
        let labels: Vec<String> = groups
            .iter()
            .map(|group| {
                Some(group[0].label(names)).filter(|label| !label.is_empty()).unwrap_or("none".into())
            })
            .collect();
        let all = split(&groups.concat(), &[series]);
        let mut marks = Vec::new();
        let lanes = if series == names { 1 } else { all.len() };
        for (index, of_series) in all.iter().enumerate() {
            let pen = pen(of_series[0].text(series));
            let offset = 0.7 * (((index % lanes) as f64 + 0.5) / lanes as f64 - 0.5);
            let line = |row: Row| {
                Some(
                    groups.iter().position(|group| group[0].value(names) == row.value(names))? as f64
                        + offset,
                )
            };
            let tick = |&row: &Row| {
                let bound = row.number(self.bound?)?;
                let line = line(row)?;
                Some([-0.3, 0.3].map(|side| [bound, line + side / lanes as f64]).to_vec())
            };
            marks.extend(self.dots(of_series, &pen, |row, value| Some([value, line(row)?])));
            marks.push(Mark::lines(&Pen::of(INK), 1.2, of_series.iter().filter_map(tick)));
        }
        let panel = Panel::new(title + &left_out, self.axis(), Axis::names(labels), marks);
        Panel { height: panel.height.max((groups.len() * lanes * 10).min(TALLEST_NAMES) as f64), ..panel }
    }
}

/// Draws one black line if all series have the same bound, and else each distinct bound in its first series' colour.
fn bound_marks(all: Vec<(Pen, Vec<Point>)>) -> Vec<Mark> {
    let mut bounds = Vec::<(Pen, Vec<Point>)>::new();
    for (pen, curve) in all {
        if !curve.is_empty() && bounds.iter().all(|(_, known)| *known != curve) {
            bounds.push((pen, curve));
        }
    }
    if let [(pen, _)] = &mut bounds[..] {
        *pen = Pen::of(INK);
    }
    bounds.into_iter().map(|(pen, curve)| Mark::lines(&pen.dashed(), 1.1, [curve])).collect()
}
