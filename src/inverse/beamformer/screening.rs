//! The highest peaks of a map on a large space, found without most of the map.
//!
//! The sketch of the fields gives a ceiling for each point's value. Only the points whose ceiling reaches the wanted peaks get
//! their true value, so the peaks are those of the whole map.

use nalgebra::DMatrix;

use super::{Beam, Beamformer, Design, POINTS_TOGETHER, Weights, output_power};
use crate::inverse::PeakRule;
use crate::inverse::local_peaks::local_peaks;
use crate::inverse::screening::{PeakSearch, Screen};
use crate::linalg::Columns;

/// Screening is used if at most 1/4 of the points need their exact value.
const WORTHWHILE: usize = 4;

impl Beamformer {
    /// The first `count` of the map's peaks, in the order of the design's rule. Returns None if the whole map is
    /// needed to tell them. `data` is whitened.
    pub(super) fn first_peaks(&self, beam: &Beam, data: &DMatrix<f64>, count: usize) -> Option<Vec<usize>> {
        let space = &self.space;
        let is_plain = space.field.width == 1 && beam.data.is_none() && beam.contrast.is_none();
        let screen = space.basis.screen().filter(|_| is_plain && !self.design.is_vector)?;
        if self.design.peaks == PeakRule::Explaining {
            return None;
        }
        let peaks_of =
            |map: &[f64]| self.design.peaks.ordered(space, data, local_peaks(map, &space.neighbours), count);
        let last_peak = |map: &[f64]| Some(map[*peaks_of(map).get(count.checked_sub(1)?)?]);
        let exact = |points: &[usize]| {
            let basis = space.basis.pick_columns(points.iter().copied());
            self.values(beam, (&basis, 0..points.len()), |index| self.frame(points[index]))
        };
        let ceilings = self.ceilings(screen, beam);
        let search = PeakSearch { ceilings, first_level: None, most_points: space.len() / WORTHWHILE };
        let map = search.run(last_peak, |points| points.chunks(POINTS_TOGETHER).flat_map(exact).collect())?;
        Some(peaks_of(&map)[..count].to_vec())
    }

    /// The map from products in single precision, or None if it needs exact ones.
    pub(super) fn screened_map(&self, beam: &Beam) -> Option<Vec<f64>> {
        let basis = &self.space.basis;
        let screen = basis.screen().filter(|_| beam.data.is_none() && beam.contrast.is_none())?;
        let Design { weights, is_vector, .. } = self.design;
        let mut map = vec![0.0; self.space.len()];
        beam.covariance.scan(screen, basis, self.space.field.width, |point, forms| {
            let filters = weights.filters(&forms, &self.frame(point), is_vector, beam.covariance.noise);
            map[point] = beam.scale * output_power(&(forms, filters)).sqrt();
        });
        Some(map)
    }

    /// For each point, with its one direction, a value that the map does not pass.
    fn ceilings(&self, screen: Screen, beam: &Beam) -> Vec<f64> {
        let weights = self.design.weights;
        let of_noise = !matches!(weights, Weights::UnitGain | Weights::ArrayGain);
        let scale =
            beam.scale / if weights == Weights::ActivityIndex { beam.covariance.noise.sqrt() } else { 1.0 };
        let ceiling = |(point, [form, power]): (usize, [f64; 2])| match weights {
            _ if !self.space.is_visible(point) => 0.0,
            Weights::UnitGain => scale * power.sqrt() / form * self.frame(point).moments.norm(),
            Weights::ArrayGain => scale * power.sqrt() / form,
            _ => scale * (power / form).sqrt(),
        };
        beam.covariance.bounds(screen, of_noise).enumerate().map(ceiling).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use nalgebra::{DMatrix, Matrix3xX};
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;

    use super::super::Shared;
    use super::*;
    use crate::formats::Helmet;
    use crate::forward::{Forward, Freedom, Region, SourceSpace, SpaceField, SpacePoint, Sphere};
    use crate::geometry::Vec3;
    use crate::inverse::{Count, SearchSpace};
    use crate::signal::{Covariance, Measurement, Segment, add_white_noise};

    #[test]
    fn no_value_passes_its_ceiling_and_the_peaks_are_those_of_the_whole_map() {
        let head = Sphere { center: Vec3::zeros(), radius: 0.085 };
        let forward = Arc::new(Forward::new(Arc::new(head), Arc::new(Helmet::Ctf151.sensors())));
        let steps = [0, 1, 2].map(|axis| Vec3::ith(axis, 0.005));
        // The orientations turn quickly from point to point, as on a folded cortex.
        let folded = |point: SpacePoint| SpacePoint {
            orientation: Some((point.position * 200.0).add_scalar(0.3).map(f64::cos).normalize()),
            ..point
        };
        let points = SourceSpace::lattice(Vec3::z() * 0.045, steps, [27, 27, 13], None);
        let points =
            SourceSpace::of(points.filter(|point| head.depth(&point.position) > 0.005).map(folded).collect());
        let field = Arc::new(SpaceField::new(&forward, &points, Freedom::Fixed));
        let (neighbours, noise) = (Arc::new(points.neighbours()), [2e-14; 151]);
        let clean = Measurement::noiseless(forward.clone());
        let measurement = clean.with_noise(clean.noise.plus(Covariance::white(&noise), None));

        let segment = |samples: usize, moment: f64| {
            let mut values = DMatrix::zeros(151, samples);
            for point in [1500, 4200] {
                let course = |sample| field.directions[point][0] * moment * ((sample * point) as f64).sin();
                let moments = Matrix3xX::from_columns(&Vec::from_iter((0..samples).map(course)));
                values += forward.field(&field.positions[point], &moments);
            }
            add_white_noise(&mut values, &noise, &mut ChaCha8Rng::seed_from_u64(0));
            Segment::new(values, 1)
        };
        use Weights::*;
        for weights in [UnitGain, ArrayGain, UnitNoiseGain, Invariant, ActivityIndex] {
            let design = Design {
                weights,
                is_vector: false,
                loading: 0.05,
                band: None,
                dipoles: Count::Exactly(2),
                peaks: PeakRule::Distinct(0.02),
                refine: false,
                moments_turn: false,
                fits_moments: false,
            };
            let space = SearchSpace::new(measurement.whitened(), None, field.clone(), neighbours.clone());
            let (beamformer, mut screened) = (Beamformer::new(space, design), 0);
            let space = &beamformer.space;
            for (samples, moment) in [(40, 0.0), (40, 3e-8), (40, 3e-6), (400, 3e-8)] {
                let segment = segment(samples, moment);
                let beam = beamformer.beam(&segment, &Shared { covariance: None, contrast: None }).unwrap();
                let map = beamformer.values(&beam, (&space.basis, 0..space.len()), |at| beamformer.frame(at));
                assert!(
                    beamformer
                        .ceilings(space.basis.screen().unwrap(), &beam)
                        .iter()
                        .zip(&map)
                        .all(|(ceiling, value)| ceiling >= value)
                );
                let data = space.model.data(&segment.values);
                if let Some(peaks) = beamformer.first_peaks(&beam, &data, 2) {
                    let all = design.peaks.ordered(space, &data, local_peaks(&map, &space.neighbours), 2);
                    assert_eq!(peaks, all[..2]);
                    screened += 1;
                }
            }
            assert!(screened > 0);
        }
    }
}
