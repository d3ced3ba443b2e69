//! The forms that suit any table: measures as dots beside names, or as curves.

use super::series::Plotted;
use super::{Source, some};
use crate::formats::Table;
use crate::formats::presentation::{Lettering, Measure};
use crate::report::plot::{Figure, Panel, Pen};
use crate::report::rows::{Row, rows, split};

/// The most cases in a figure. Each takes a row of panels, and more rows would not fit on a page.
const MOST_CASES: usize = 4;

/// A value of the column of the series, with its label and its pen.
type Entry<'a> = (&'a str, (String, Pen));

/// An entry for each value of the column `series`. Estimators keep their pens, and other values get pens that no estimator
/// has.
fn pens<'a>(source: &Source, rows: &[Row<'a>], series: &str) -> Vec<Entry<'a>> {
    let entry = |(index, of_series): (usize, &Vec<Row<'a>>)| {
        let name = of_series[0].text(series);
        let pen = if series == "estimator" {
            source.pen(name)
        } else {
            Pen::numbered(source.estimators.len() + index)
        };
        (name, (of_series[0].label(series), pen))
    };
    split(rows, &[series]).iter().enumerate().map(entry).collect()
}

fn pen_of(pens: &[Entry], name: &str) -> Pen {
    pens.iter().find(|(series, _)| *series == name).map_or(Pen::numbered(0), |(_, (_, pen))| pen.clone())
}

fn plotted(measure: &Measure) -> Plotted<'_> {
    Plotted { is_signed: measure.is_signed, ..Plotted::new(measure.columns(), &measure.label) }
}

pub(super) fn dots(
    source: &Source,
    table: &Table,
    lettering: &Lettering,
    measures: &[Measure],
    [names, series]: [&str; 2],
    cases: Option<&str>,
) -> Figure {
    let all = rows(table);
    let cases = cases.filter(|column| split(&all, &[column]).len() > 1);
    let keys = [source.axes, cases.as_slice()].concat();
    let (cases, left_out) = some(split(&all, &keys), MOST_CASES);
    let pens = pens(source, &all, series);
    let panel = |case: &[Row], measure: &Measure| Panel {
        rule: measure.is_signed.then_some(0.0),
        ..plotted(measure).beside_names(
            case[0].setting(&keys),
            case,
            (series, &|name| pen_of(&pens, name)),
            names,
        )
    };
    let panels = cases.iter().flat_map(|case| measures.iter().map(|measure| panel(case, measure)));
    Figure::new(&lettering.name, &lettering.title, lettering.caption.clone() + &left_out, panels)
        .with_legend(pens.iter().filter(|_| series != names).map(|(_, entry)| entry.clone()))
}

pub(super) fn curves(
    source: &Source,
    table: &Table,
    lettering: &Lettering,
    measures: &[Measure],
    x: &Measure,
    series: &str,
) -> Figure {
    let all = rows(table);
    let (points, left_out) = some(split(&all, source.axes), MOST_CASES);
    let pens = pens(source, &all, series);
    let panel = |point: &[Row], measure: &Measure| {
        plotted(measure).curves(
            point[0].setting(source.axes),
            point,
            (series, &|name| pen_of(&pens, name)),
            (&x.label, &|row| row.number(&x.column)),
        )
    };
    let panels = points.iter().flat_map(|point| measures.iter().map(|measure| panel(point, measure)));
    Figure::new(&lettering.name, &lettering.title, lettering.caption.clone() + &left_out, panels)
        .with_legend(pens.iter().map(|(_, entry)| entry.clone()).filter(|(label, _)| !label.is_empty()))
}
