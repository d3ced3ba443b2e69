//! Least squares for sources that are each a current dipole and a current quadrupole at one place.
//!
//! The quadrupole's fields are the derivatives of the dipole's by position: the next order of the expansion that Lewis,
//! Mosher and Leahy (1995, ICASSP) suggest for sources of some extent. In a sphere five of the six are independent, so
//! a source has seven linear unknowns. A quadrupole can mimic a small move, so only higher orders fix the position.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::moments::found_in;
use super::{DipoleFit, Estimate, Estimator, Failure, Fit, refine};
use crate::forward::{CoilRule, Directions, Gain, Visibility};
use crate::geometry::Vec3;
use crate::linalg::{Columns, Panels};
use crate::signal::{Dipole, Segment};

/// The number of unknowns of one source: three coordinates, and each visible moment with its three derivatives, less
/// one that makes no field.
pub(crate) fn multipole_unknowns(visibility: &Visibility) -> usize {
    2 + 4 * visibility.directions()
}

/// In the first round, grid points within this distance of a source, in metres, are tried as its start.
const AROUND: f64 = 0.04;
/// The most rounds of moving each source. A fit that has not settled by then fails as not converged.
const MOST_ROUNDS: usize = 100;
/// The number of best grid points from which a source is refined, besides its present position.
const GRID_STARTS: usize = 2;
/// A search that comes this near, in metres, to where another has ended would end there too.
const SAME_MINIMUM: f64 = 5e-4;
/// A fall in cost of this share of the residual's variance ends a search, and the rounds. It is a move of 0.03 standard errors.
const SETTLED: f64 = 1e-3;
/// A fall in cost below this share of the data's energy is rounding error.
const ROUNDING: f64 = 1e-16;
/// A cost below this share of the energy has lost too many digits as a difference, so its residual is formed.
const CANCELLED: f64 = 1e-3;
/// The number of places whose fields are remembered. A step asks for ten.
const REMEMBERED: usize = 48;

/// The multipole estimator. It starts from the dipoles of the fit that it holds, and from the best points of that fit's
/// grid around them.
pub(crate) struct MultipoleFit {
    dipoles: DipoleFit,
    /// The fields at each point of the grid, which are found on first use.
    at_grid: Vec<OnceLock<DMatrix<f64>>>,
}

impl MultipoleFit {
    pub(crate) fn new(dipoles: DipoleFit) -> Self {
        Self { at_grid: vec![OnceLock::new(); dipoles.grid().len()], dipoles }
    }

    /// The dipole fields of all sources, then their quadrupole fields.
    fn fields(&self, positions: &[Vec3]) -> DMatrix<f64> {
        let model = self.dipoles.model();
        let placed: Vec<_> =
            positions.iter().map(|position| (*position, model.visibility().basis(position))).collect();
        let Gain { field, gradient } = model.gain(&placed, CoilRule::Full);
        let quadrupoles =
            if model.visibility().directions() == 3 { without_trace(&gradient) } else { gradient };
        DMatrix::join([&field, &quadrupoles])
    }

    /// The points of the grid around `position` whose fields have the least cost.
    fn grid_starts(&self, position: &Vec3, cost_of: impl Fn(&DMatrix<f64>) -> f64) -> Vec<Vec3> {
        let points = self.dipoles.grid().iter().zip(&self.at_grid);
        let mut starts: Vec<(f64, Vec3)> = points
            .filter(|(point, _)| (*point - position).norm() < AROUND)
            .map(|(point, fields)| (cost_of(fields.get_or_init(|| self.fields(&[*point]))), *point))
            .collect();
        starts.sort_by(|a, b| a.0.total_cmp(&b.0));
        starts.into_iter().take(GRID_STARTS).map(|(_, point)| point).collect()
    }
}

/// From the nine derivatives of each source's fields along x, y and z, makes eight that span them but for their trace.
///
/// The trace is the field of a current that flows out evenly in all directions, which is zero. In a numeric head it is the
/// solver's error instead. That pattern changes from one place to the next, and would fit noise differently at each.
fn without_trace(gradient: &DMatrix<f64>) -> DMatrix<f64> {
    let kept = DMatrix::from_fn(9, 8, |derivative, column| {
        f64::from(derivative == column) - f64::from(derivative == 8 && column % 4 == 0)
    });
    let of_source = |source: usize| gradient.select_groups(9, &[source]).times(&kept);
    DMatrix::join(&(0..gradient.ncols() / 9).map(of_source).collect::<Vec<_>>())
}

/// The fit of one segment.
struct Search<'a> {
    fit: &'a MultipoleFit,
    data: &'a DMatrix<f64>,
    /// The fields at the latest places. Each round asks again for those where the last one ended.
    recent: RefCell<VecDeque<(Vec3, Rc<DMatrix<f64>>)>>,
}

impl Search<'_> {
    fn fields_at(&self, position: &Vec3) -> Rc<DMatrix<f64>> {
        let mut recent = self.recent.borrow_mut();
        let known = recent.iter().position(|(at, _)| at == position).and_then(|index| recent.remove(index));
        let fields = known.map_or_else(|| Rc::new(self.fit.fields(&[*position])), |known| known.1);
        recent.truncate(REMEMBERED - 1);
        recent.push_front((*position, fields.clone()));
        fields
    }

    /// An orthonormal basis of the fields of sources at these positions, and what it leaves of the data.
    fn residual(&self, positions: &[Vec3]) -> (DMatrix<f64>, DMatrix<f64>) {
        let mut basis = DMatrix::zeros(self.data.nrows(), 0);
        for position in positions {
            basis = DMatrix::join([&basis, &self.fields_at(position).orthonormal_beyond(&basis)]);
        }
        let mut residual = self.data.clone();
        residual.project_out(&basis);
        (basis, residual)
    }

    fn cost(&self, positions: &[Vec3]) -> f64 {
        self.residual(positions).1.energy()
    }

    /// The cost as a function of the fields of one more source beside the `others`.
    fn cost_beside(&self, others: &[Vec3]) -> impl Fn(&DMatrix<f64>) -> f64 + use<> {
        let (basis, residual) = self.residual(others);
        let energy = residual.energy();
        let packed = Panels::<f64>::of(&residual, 1.0);
        move |fields| {
            let added = fields.orthonormal_beyond(&basis);
            let cost = energy - packed.times(std::slice::from_ref(&added), 1.0)[0].energy();
            if cost > CANCELLED * energy {
                return cost;
            }
            let mut left = residual.clone();
            left.project_out(&added);
            left.energy()
        }
    }
}

impl Estimator for MultipoleFit {
    fn estimate(&self, segment: &Segment) -> Estimate {
        let model = self.dipoles.model();
        let head = self.dipoles.model().head();
        let mut positions: Vec<Vec3> =
            self.dipoles.estimate(segment)?.dipoles.iter().map(|found| found.dipole.position).collect();
        if multipole_unknowns(model.visibility()) * positions.len() > model.rank() {
            return Err(Failure::TooFewChannels);
        }
        let data = model.data(&segment.values);
        let search = Search { fit: self, data: &data, recent: RefCell::default() };
        let mut cost = search.cost(&positions);
        let rounding = ROUNDING * data.energy();
        let negligible = |cost: f64| (SETTLED * cost / segment.values.len() as f64).max(rounding);
        for round in 1.. {
            for index in 0..positions.len() {
                let cost_of = &search.cost_beside(&[&positions[..index], &positions[index + 1..]].concat());
                let cost_at = |at: &Vec3| cost_of(&search.fields_at(at));
                // One dipole can lie far from a source that is mostly a quadrupole.
                let grid_starts = (round == 1).then(|| self.grid_starts(&positions[index], cost_of));
                let mut ends: Vec<(Vec3, f64)> = Vec::new();
                for start in std::iter::once(positions[index]).chain(grid_starts.into_iter().flatten()) {
                    let is_known = |at: &Vec3| ends.iter().any(|(end, _)| (end - at).norm() < SAME_MINIMUM);
                    let is_done = |at: &Vec3, cost, fall| fall <= negligible(cost) || is_known(at);
                    ends.push(refine::minimize_until(head, start, cost_at, is_done));
                }
                positions[index] =
                    ends.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(positions[index], |end| end.0);
            }
            let before = std::mem::replace(&mut cost, search.cost(&positions));
            if positions.len() < 2 || before - cost <= negligible(cost) {
                break;
            } else if round == MOST_ROUNDS {
                return Err(Failure::NotConverged);
            }
        }
        let mut placed: Vec<_> = positions.iter().map(|at| (*at, model.visibility().basis(at))).collect();
        let all = self.fields(&positions);
        let quadrupoles = all.pick_columns(positions.len() * model.visibility().directions()..all.ncols());
        let mut basis = DMatrix::join([&model.kept_field(&mut placed, CoilRule::Full), &quadrupoles]);
        let to_moments = basis.orthonormalize();
        let moments = to_moments * basis.inner(&data);
        let mut row = 0;
        let found = |(position, directions): &(Vec3, Directions)| {
            row += directions.len();
            let dipole = Dipole {
                position: *position,
                moments: directions.matrix() * moments.rows(row - directions.len(), directions.len()),
            };
            found_in(model, dipole)
        };
        Ok(Fit::new(placed.iter().map(found).collect(), 1.0 - cost / data.energy()))
    }
}
