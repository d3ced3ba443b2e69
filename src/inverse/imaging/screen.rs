//! The peaks of a linear map, without most of the map.
//!
//! Split the data by time courses, Y = C Vᵀ + E. The energy of a filter b is then ‖bᵀC‖² + ‖bᵀE‖², and the second term
//! lies between 0 and ‖b‖² times the largest eigenvalue of EᵀE. A few components C cost little, and rule out all points
//! but those near the peaks. Only these get all samples, so the peaks are the whole map's.

use nalgebra::DMatrix;

use crate::inverse::local_peaks::local_peaks;
use crate::inverse::reduction::Reduction;
use crate::linalg::{Columns, Panels, product};

/// The relative margin on the bounds of a point's energy. It is far more than single precision loses.
const MARGIN: f64 = 1e-3;
/// Screening is used with at least 8 samples per component, if at most 1/8 of the points survive.
const WORTHWHILE: usize = 8;

/// The linear map from whitened data to a map's moments.
pub(super) struct Operator {
    /// The factor that is applied to the data first. Its columns are orthogonal.
    pub(super) front: DMatrix<f64>,
    /// The factor that then gives the moments, with one column for each direction of each point.
    pub(super) back: DMatrix<f64>,
}

pub(super) struct Screen {
    pub(super) operator: Operator,
    /// The number of directions at each point.
    width: usize,
    /// The operator's back over `size`, in single precision.
    panels: Panels,
    size: f64,
    /// Each point's ‖b‖², summed over its directions.
    gains: Vec<f64>,
}

/// An upper bound on the largest eigenvalue of the Gram matrix of what the components leave: its eigenvalues' 4-norm.
fn ceiling(data: &DMatrix<f64>, Reduction { components, courses, .. }: &Reduction) -> f64 {
    let mut rest = data.clone();
    rest.add_product(-1.0, components, &courses.transpose());
    let gram = if rest.ncols() <= rest.nrows() { rest.inner(&rest) } else { rest.outer() };
    product(&gram, &gram).norm().sqrt()
}

impl Screen {
    pub(super) fn new(operator: Operator, width: usize) -> Self {
        let Operator { front, back } = &operator;
        let lengths: Vec<f64> = (0..front.ncols()).map(|column| front.column_dot(column, column)).collect();
        let gain = |column: usize| {
            back.col(column).iter().zip(&lengths).map(|(value, length)| value * value * length).sum::<f64>()
        };
        let gains =
            (0..back.ncols()).step_by(width).map(|first| (first..first + width).map(gain).sum()).collect();
        let size = back.energy().sqrt().max(f64::MIN_POSITIVE);
        Self { panels: Panels::of(back, size.recip()), size, gains, operator, width }
    }

    fn filtered(&self, data: &DMatrix<f64>) -> DMatrix<f64> {
        self.operator.front.inner(data)
    }

    /// Gives each point's energy over the samples in each data set, from one product in single precision.
    pub(super) fn energies<'a>(&self, data: impl IntoIterator<Item = &'a DMatrix<f64>>) -> Vec<Vec<f64>> {
        let at_unit_energy = |data: &DMatrix<f64>| {
            let mut filtered = self.filtered(data);
            let norm = filtered.energy().sqrt().max(f64::MIN_POSITIVE);
            filtered.scale_mut(norm.recip());
            (filtered, (norm * self.size).powi(2))
        };
        let (filtered, scales): (Vec<DMatrix<f64>>, Vec<f64>) = data.into_iter().map(at_unit_energy).unzip();
        let by_point = |(energies, scale): (&[f32], f64)| {
            energies
                .chunks_exact(self.width)
                .take(self.gains.len())
                .map(|of_point| f64::from(of_point.iter().sum::<f32>()) * scale)
                .collect()
        };
        self.panels
            .energies(&filtered)
            .chunks_exact(self.panels.padded_count())
            .zip(scales)
            .map(by_point)
            .collect()
    }

    /// Gives the points' energies as [`Self::energies`] does, but a point may get 0 if that leaves the
    /// `count` highest local peaks as they are.
    pub(super) fn around_peaks(
        &self,
        data: &[DMatrix<f64>],
        count: usize,
        neighbours: &[Vec<usize>],
    ) -> Vec<Vec<f64>> {
        let reduce = |data: &DMatrix<f64>| {
            (data.ncols() >= WORTHWHILE * (count + 1)).then(|| Reduction::new(data, count + 1)).flatten()
        };
        let reductions: Vec<Option<Reduction>> = data.iter().map(reduce).collect();
        let mut floors =
            self.energies(reductions.iter().flatten().map(|reduction| &reduction.components)).into_iter();
        let screen = |(data, reduction): (&DMatrix<f64>, &Option<Reduction>)| {
            let slack = ceiling(data, reduction.as_ref()?);
            let floors = floors.next()?;
            let level = (1.0 - MARGIN) * floors[*local_peaks(&floors, neighbours).get(count - 1)?];
            let energies = self.exact(
                data,
                (0..floors.len())
                    .filter(|&point| (1.0 + MARGIN) * (floors[point] + slack * self.gains[point]) >= level)
                    .collect(),
            )?;
            // A point at the level or above is known, and so is each neighbour that could beat it.
            (energies[*local_peaks(&energies, neighbours).get(count - 1)?] >= level).then_some(energies)
        };
        let screened: Vec<Option<Vec<f64>>> = data.iter().zip(&reductions).map(screen).collect();
        let mut whole = self
            .energies(data.iter().zip(&screened).filter(|(_, map)| map.is_none()).map(|(data, _)| data))
            .into_iter();
        screened.into_iter().filter_map(|map| map.or_else(|| whole.next())).collect()
    }

    /// The energies of these points, and 0 for the others. Returns None if they are too many to pay.
    fn exact(&self, data: &DMatrix<f64>, points: Vec<usize>) -> Option<Vec<f64>> {
        let width = self.width;
        let mut energies = vec![0.0; self.gains.len()];
        if WORTHWHILE * points.len() > energies.len() {
            return None;
        }
        let filters = self.operator.back.select_groups(width, &points);
        let moments = self.filtered(data).inner(&filters);
        for (index, point) in points.into_iter().enumerate() {
            energies[point] = moments.columns(index * width, width).norm_squared();
        }
        Some(energies)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;

    use super::*;
    use crate::signal::add_white_noise;

    #[test]
    fn the_screened_peaks_are_the_whole_maps_at_any_noise() {
        const POINTS: usize = 400;
        let bump = |channel: usize, column: usize| {
            (-(channel as f64 - (column / 2) as f64 / 10.0 - (column % 2) as f64).powi(2) / 4.0).exp()
        };
        let (front, back) = (
            DMatrix::from_diagonal(&nalgebra::DVector::from_fn(40, |row, _| 1.0 + row as f64 / 90.0)),
            DMatrix::from_fn(40, 2 * POINTS, bump),
        );
        let screen = Screen::new(Operator { front: front.clone(), back: back.clone() }, 2);
        let neighbours: Vec<Vec<usize>> = (0..POINTS)
            .map(|point| {
                [point.wrapping_sub(1), point + 1].into_iter().filter(|&other| other < POINTS).collect()
            })
            .collect();
        let mut spared = 0;
        for (case, count) in (0..200).zip([1, 2].into_iter().cycle()) {
            let mut data = DMatrix::from_fn(40, 30 + case % 30, |channel, sample| {
                bump(channel, 200 + case) * (sample as f64).sin()
                    + bump(channel, 600) * (0.3 * sample as f64).cos()
            });
            add_white_noise(
                &mut data,
                &[0.01 * 1.03_f64.powi(case as i32); 40],
                &mut ChaCha8Rng::seed_from_u64(case as u64),
            );
            let moments = (&front * &back).tr_mul(&data);
            let whole: Vec<f64> =
                (0..POINTS).map(|point| moments.rows(2 * point, 2).norm_squared()).collect();
            let found = screen.around_peaks(&[data.clone()], count, &neighbours).remove(0);
            assert_eq!(local_peaks(&found, &neighbours)[..count], local_peaks(&whole, &neighbours)[..count]);
            spared += usize::from(found.contains(&0.0));
        }
        assert!((50..190).contains(&spared), "both ways must be tried, but {spared} were screened");
    }
}
