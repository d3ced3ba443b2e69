//! A map of the potential between the electrodes, on the flattened scalp.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};

use crate::report::plot::{ColourBar, INK, Mark, Pen, Point};

/// The number of cells along each side of the map.
const CELLS: u32 = 56;
/// The number of sides of the polygon that draws the outline.
const SIDES: u32 = 60;
/// The outline lies this factor beyond the outermost electrode.
const MARGIN: f64 = 1.06;
/// The nose, for an outline of radius 1.
const NOSE: [Point; 3] = [[-0.13, 0.99], [0.0, 1.14], [0.13, 0.99]];
/// With fewer electrodes, a surface through them would show more of the method than of the head.
const FEWEST: usize = 8;
/// With more electrodes, their own dots fill the map.
const MOST: usize = 600;

fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// The thin-plate spline through the values: Σ w r² ln r, plus a plane. None if the sites settle none.
fn spline(sites: &[Point], values: &[f64]) -> Option<impl Fn(Point) -> f64> {
    let terms = |at: Point| {
        let bends = sites
            .iter()
            .map(move |&site| distance(site, at))
            .map(|r| if r > 0.0 { r * r * r.ln() } else { 0.0 });
        bends.chain([1.0, at[0], at[1]])
    };
    let size = sites.len() + 3;
    let mut system = DMatrix::zeros(size, size);
    for (row, &site) in sites.iter().enumerate() {
        for (column, term) in terms(site).enumerate() {
            system[(row, column)] = term;
            system[(column, row)] = term;
        }
    }
    let weights = system.lu().solve(&DVector::from_iterator(size, values.iter().copied().chain([0.0; 3])))?;
    Some(move |at| terms(at).zip(&weights).map(|(term, weight)| term * weight).sum())
}

/// The coloured map with its electrodes, and the head's outline and nose. Cells that lie more than `reach` from every
/// electrode stay white. It gives None where the electrodes are better shown as dots.
pub(super) fn scalp_map(sites: &[Point], values: &[f64], reach: f64, bar: &ColourBar) -> Option<Vec<Mark>> {
    let potential = (FEWEST..=MOST).contains(&sites.len()).then(|| spline(sites, values))??;
    let radius = MARGIN * sites.iter().map(|&site| distance(site, [0.0; 2])).fold(0.0, f64::max);
    let half = radius / f64::from(CELLS);
    let middle = |index: u32| f64::from(2 * index + 1) * half - radius;
    let cells = (0..CELLS * CELLS)
        .map(|cell| [middle(cell % CELLS), middle(cell / CELLS)])
        .filter(|&at| distance(at, [0.0; 2]) < radius && sites.iter().any(|&site| distance(site, at) < reach))
        .map(|[x, y]| ([[x - half, y - half], [x + half, y + half]], potential([x, y])));
    let mut marks: Vec<Mark> =
        bar.shade(cells).into_iter().map(|(pen, cells)| Mark::boxes(&pen, cells)).collect();
    let outline =
        (0..=SIDES).map(|side| (TAU * f64::from(side) / f64::from(SIDES)).sin_cos().into()).collect();
    let scaled = |run: Vec<Point>| run.into_iter().map(|point| point.map(|part| part * radius)).collect();
    marks.push(Mark::lines(&Pen::of(INK), 1.2, [outline, NOSE.into()].map(scaled)));
    marks.push(Mark::dots(&Pen::of(INK), 1.0, sites.iter().copied()));
    Some(marks)
}
