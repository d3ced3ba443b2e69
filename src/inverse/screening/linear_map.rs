//! The peaks of a linear map, without most of the map.
//!
//! Split the data by time courses, Y = C Vᵀ + E. The energy of a filter b is then ‖bᵀC‖² + ‖bᵀE‖², and the second term
//! lies between 0 and ‖b‖² times the largest eigenvalue of EᵀE. A few components C cost little, and rule out all points
//! but those near the peaks. Only these get all samples, so the peaks are the whole map's.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::search::PeakSearch;
use crate::inverse::local_peaks::local_peaks;
use crate::inverse::operator::InverseOperator;
use crate::inverse::reduction::Reduction;
use crate::linalg::{Columns, Panels, is_exact, product};

/// The relative margin on the bounds of a point's energy. It is far more than single precision loses.
const MARGIN: f64 = 1e-3;
/// Screening is used with at least 8 samples per component, if at most 1/8 of the points survive.
const WORTHWHILE: usize = 8;

pub(crate) struct MapScreen {
    operator: Arc<InverseOperator>,
    /// The operator's filters over `size`, in single precision.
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

impl MapScreen {
    /// Returns None if the exact paths are forced.
    pub(crate) fn new(operator: Arc<InverseOperator>) -> Option<Self> {
        (!is_exact()).then(|| {
            let size = operator.filters.energy().sqrt().max(f64::MIN_POSITIVE);
            Self {
                panels: Panels::of(&operator.filters, size.recip()),
                size,
                gains: operator.noise_gains(),
                operator,
            }
        })
    }

    /// Gives each point's energy over the samples in each data set, from one product in single precision.
    pub(crate) fn energies<'a>(&self, data: impl IntoIterator<Item = &'a DMatrix<f64>>) -> Vec<Vec<f64>> {
        let at_unit_energy = |data: &DMatrix<f64>| {
            let mut filtered = self.operator.apply(data).data;
            let norm = filtered.energy().sqrt().max(f64::MIN_POSITIVE);
            filtered.scale_mut(norm.recip());
            (filtered, (norm * self.size).powi(2))
        };
        let (filtered, scales): (Vec<DMatrix<f64>>, Vec<f64>) = data.into_iter().map(at_unit_energy).unzip();
        let by_point = |(energies, scale): (&[f32], f64)| {
            energies
                .chunks_exact(self.operator.width)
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
    pub(crate) fn around_peaks(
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
            let last_peak = |map: &[f64]| Some(map[*local_peaks(map, neighbours).get(count - 1)?]);
            let ceiling = |(floor, gain): (&f64, &f64)| (1.0 + MARGIN) * (floor + slack * gain);
            let search = PeakSearch {
                first_level: Some((1.0 - MARGIN) * last_peak(&floors)?),
                ceilings: floors.iter().zip(&self.gains).map(ceiling).collect(),
                most_points: floors.len() / WORTHWHILE,
            };
            search.run(last_peak, |points| {
                let (courses, width) = (self.operator.apply(data).at(points), self.operator.width);
                (0..points.len()).map(|index| courses.columns(index * width, width).norm_squared()).collect()
            })
        };
        let screened: Vec<Option<Vec<f64>>> = data.iter().zip(&reductions).map(screen).collect();
        let mut whole = self
            .energies(data.iter().zip(&screened).filter(|(_, map)| map.is_none()).map(|(data, _)| data))
            .into_iter();
        screened.into_iter().filter_map(|map| map.or_else(|| whole.next())).collect()
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;

    use super::*;
    use crate::inverse::operator::Front;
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
        let factor = Front::new(&DMatrix::identity(40, 40), front.diagonal().data.into(), Arc::default());
        let operator = InverseOperator { front: Some(factor), filters: back.clone(), width: 2 };
        let screen = MapScreen::new(operator.into()).unwrap();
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
