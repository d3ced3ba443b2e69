//! The peaks of a beamformer between the points of its grid.
//!
//! At a high SNR a peak is narrower than the grid, and the grid's highest values then lie elsewhere. Least squares has no
//! such narrow peaks, so its dipoles are further places to climb from.

use nalgebra::DMatrix;

use super::{Beam, Beamformer};
use crate::geometry::Vec3;
use crate::inverse::dipole_fit::{FEW_CHANNELS, descend_from};
use crate::inverse::local_peaks::local_peaks;
use crate::inverse::moments::fit_moments;
use crate::inverse::refine::minimize;
use crate::inverse::sparse::{Reach, Subsets};
use crate::inverse::{PeakRule, SearchSpace};
use crate::linalg::{Columns, symmetric_eigen};
use crate::signal::Components;

/// Least squares fits up to 2 dipoles more than are wanted, since sources that it leaves out would displace the others.
const SPARE_DIPOLES: usize = 2;
/// A spare dipole is fitted for a component with this many times the mean energy of those after the spare ones.
const CLEAR_COMPONENT: f64 = 10.0;
/// The number of scattered starts for least squares on few channels, where its cost has many minima.
const SCATTERED_STARTS: usize = 40;
/// Climbs from different starts that end this near to each other, in metres, have found one peak.
const ONE_PEAK: f64 = 1e-3;

/// A position, and the point of the space whose orientation it has if orientations are fixed.
pub(super) type Place = (Vec3, usize);

/// The positions of least-squares dipoles for whitened `patterns`, which start from these points of the space. With few
/// channels they also start from scattered points, which are the same for all data.
pub(super) fn fitted_places(space: &SearchSpace, patterns: &DMatrix<f64>, points: &[usize]) -> Vec<Place> {
    let attempts = if space.model.rank() <= FEW_CHANNELS { SCATTERED_STARTS } else { 0 };
    let scattered = (0..attempts).map(|attempt| {
        let step = |dipole: usize| dipole * attempts + attempt * (2 * dipole + 1) % attempts;
        Vec::from_iter((0..points.len()).map(|dipole| step(dipole) * space.len() / (points.len() * attempts)))
    });
    let positions =
        |points: &[usize]| Vec::from_iter(points.iter().map(|&point| space.field.positions[point]));
    let starts = scattered.chain([points.to_vec()]);
    let fits = starts
        .filter_map(|points| Some((descend_from(&space.model, patterns, &positions(&points)).ok()?, points)));
    let Some((fit, points)) = fits.max_by(|a, b| a.0.gof.total_cmp(&b.0.gof)) else {
        return positions(points).into_iter().zip(points.iter().copied()).collect();
    };
    let place = |position: Vec3| {
        let distance = |point: &usize| (space.field.positions[*point] - position).norm();
        Some((position, points.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b)))?))
    };
    fit.dipoles.iter().filter_map(|found| place(found.dipole.position)).collect()
}

impl Beam {
    /// The patterns whose power the map shows, the strongest first: those of the data, or of its excess over the contrast.
    fn patterns(&self) -> DMatrix<f64> {
        let observations = self.spectrum.as_ref().unwrap_or(&self.whitened);
        let Some((contrast, _)) = &self.contrast else {
            let components = Components::of(observations);
            return components.leading(components.energies.len());
        };
        let [data, contrast] =
            [observations, contrast].map(|columns| columns.outer() / columns.ncols() as f64);
        let (gains, axes) = symmetric_eigen(&(data - contrast));
        let count = gains.iter().take_while(|&&gain| gain > 0.0).count();
        DMatrix::from_fn(axes.nrows(), count, |row, column| axes[(row, column)] * gains[column].sqrt())
    }
}

impl Beamformer {
    fn value_at(&self, beam: &Beam, (position, point): Place) -> f64 {
        let (basis, frame) = self.space.frame_at(point, &position);
        self.values(beam, (&basis, 0..1), |_| frame)[0]
    }

    /// The nearest peak of the map.
    pub(super) fn climb(&self, beam: &Beam, (start, point): Place) -> Place {
        // The inverse of the power is nearly a parabola about its peak.
        let exponent = if beam.contrast.is_some() { 1 } else { 2 };
        let cost =
            |at: &Vec3| self.value_at(beam, (*at, point)).powi(exponent).max(f64::MIN_POSITIVE).recip();
        (minimize(self.space.model.head(), start, cost), point)
    }

    /// The peaks that are reached from the positions of at least `wanted` least-squares dipoles.
    fn peaks_from_least_squares(&self, beam: &Beam, wanted: usize) -> Vec<Place> {
        let all = beam.patterns();
        if wanted == 0 || all.is_empty() {
            return Vec::new();
        }
        let energies: Vec<f64> = all.column_iter().map(|pattern| pattern.norm_squared()).collect();
        let (leading, rest) = energies.split_at((wanted + SPARE_DIPOLES).min(energies.len()));
        let clear = CLEAR_COMPONENT * rest.iter().sum::<f64>() / rest.len().max(1) as f64;
        let count = leading.iter().filter(|&&energy| energy > clear).count().max(wanted);
        let patterns = all.pick_columns(0..count.min(all.ncols()));
        let subsets = Subsets::new(&self.space, &patterns, 0.0);
        let mut points = Vec::new();
        for _ in 0..count.min((self.space.model.rank() - 1) / self.space.field.width) {
            points.extend(subsets.best_addition(&points, None));
        }
        if points.is_empty() {
            return Vec::new();
        }
        let starts = fitted_places(&self.space, &patterns, &subsets.climb(points, Reach::Anywhere));
        starts.into_iter().map(|start| self.climb(beam, start)).collect()
    }

    /// The `wanted` peaks that the design's rule prefers, among those `from_grid` and those that least squares leads to.
    pub(super) fn best_peaks(&self, beam: &Beam, from_grid: Vec<Place>, wanted: usize) -> Vec<Place> {
        let fitted = self.peaks_from_least_squares(beam, wanted);
        let is_apart = |a: &Place, b: &Place, distance: f64| (a.0 - b.0).norm() >= distance;
        let highest = |places: Vec<Place>, separation: f64| {
            let mut ranked: Vec<_> =
                places.into_iter().map(|place| (self.value_at(beam, place), place)).collect();
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            let mut taken = Vec::<Place>::new();
            for (_, place) in ranked {
                if taken.len() < wanted && taken.iter().all(|other| is_apart(other, &place, separation)) {
                    taken.push(place);
                }
            }
            taken
        };
        let mut all = from_grid.clone();
        for place in &fitted {
            if all.iter().all(|known| is_apart(known, place, ONE_PEAK)) {
                all.push(*place);
            }
        }
        match self.design.peaks {
            _ if all.len() == from_grid.len() => from_grid,
            PeakRule::Highest => highest(all, 0.0),
            PeakRule::Distinct(separation) => highest(all, separation),
            PeakRule::Explaining => {
                let explained = |places: &[Place]| {
                    let placed =
                        places.iter().map(|(at, point)| (*at, self.space.directions_near(*point, at)));
                    fit_moments(&self.space.model, &beam.whitened, &placed.collect::<Vec<_>>()).gof
                };
                let other = highest(fitted, ONE_PEAK);
                if other.len() >= from_grid.len() && explained(&other) > explained(&from_grid) {
                    other
                } else {
                    from_grid
                }
            }
        }
    }

    /// How much of a peak's height the grid shows: the highest value among the points around it, over its own. It is the
    /// least for any peak that least squares leads to and that belongs among the `wanted` highest.
    pub(crate) fn height_on_grid(&self, beam: &Beam, wanted: usize) -> Option<f64> {
        let map = self.map(beam);
        let on_grid = local_peaks(map, &self.space.neighbours);
        let lowest_taken = on_grid.iter().take(wanted).next_back().map_or(0.0, |&point| map[point]);
        let shown = |place: Place| {
            let height = Some(self.value_at(beam, place)).filter(|&height| height > lowest_taken)?;
            let distance = |point: &usize| (self.space.field.positions[*point] - place.0).norm();
            let nearest = (0..self.space.len()).min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
            let around = self.space.neighbours[nearest].iter().chain([&nearest]);
            Some(around.map(|&point| map[point]).fold(0.0, f64::max) / height)
        };
        self.peaks_from_least_squares(beam, wanted).into_iter().filter_map(shown).reduce(f64::min)
    }
}
