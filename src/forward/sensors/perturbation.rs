//! Random errors in where sensors are, where they point and what they read.

use std::collections::HashMap;

use nalgebra::{Isometry3, Rotation3};
use rand_chacha::rand_core::Rng;
use rand_distr::{Distribution, StandardNormal};

use super::array::Sensors;
use crate::geometry::Vec3;

/// Gaussian errors. A shift or a turn is given as the root mean square of its length, over three equal axes.
#[derive(Clone, Copy)]
pub(crate) struct Perturbation {
    /// The shift of the whole array.
    pub(crate) translation: f64,
    /// The turn of the whole array about `pivot`.
    pub(crate) rotation: f64,
    pub(crate) pivot: Vec3,
    /// The shift of each site. The channels at one position move together.
    pub(crate) position: f64,
    /// The turn of each site. The channels at one position turn together.
    pub(crate) orientation: f64,
    /// The standard deviation of each channel's gain, as a share of that gain.
    pub(crate) gain: f64,
}

impl Perturbation {
    /// The same numbers are drawn whatever the sizes, so that every size scales the same errors.
    pub(crate) fn draw(&self, sensors: &Sensors, random: &mut impl Rng) -> Sensors {
        let mut normal = || -> f64 { StandardNormal.sample(random) };
        let vector = |normal: &mut dyn FnMut() -> f64, rms: f64| {
            Vec3::from_fn(|_, _| normal()) * (rms / 3.0_f64.sqrt())
        };
        let (shift, turn) = (vector(&mut normal, self.translation), vector(&mut normal, self.rotation));
        let mut perturbed = sensors.clone();
        let mut sites = HashMap::new();
        for channel in &mut perturbed.channels {
            let (shift, turn) = *sites.entry(channel.position.map(f64::to_bits)).or_insert_with(|| {
                (vector(&mut normal, self.position), vector(&mut normal, self.orientation))
            });
            channel.position += shift;
            channel.axes = Rotation3::new(turn) * channel.axes;
            channel.gain *= 1.0 + self.gain * normal();
        }
        perturbed.moved(&Isometry3::new(shift + self.pivot - Rotation3::new(turn) * self.pivot, turn))
    }
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;

    use super::*;
    use crate::formats::Helmet;

    #[test]
    fn the_errors_have_the_stated_sizes_and_a_site_moves_as_one() {
        let sensors = Helmet::Neuromag306.sensors();
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let errors = Perturbation {
            translation: 3.0,
            rotation: 0.0,
            pivot: Vec3::x(),
            position: 4.0,
            orientation: 0.01,
            gain: 0.1,
        };
        let mut sums = Vec3::zeros();
        for _ in 0..2000 {
            let (drawn, stated) = (errors.draw(&sensors, &mut random).channels, &sensors.channels[0]);
            assert_eq!(drawn[0].position, drawn[2].position);
            // A small turn by θ moves three unit axes by √2 θ in all.
            sums += Vec3::new(
                (drawn[0].position - stated.position).norm_squared(),
                (drawn[0].axes - stated.axes).norm_squared() / 2.0,
                (drawn[0].gain - 1.0).powi(2),
            );
        }
        assert!(
            ((sums / 2000.0).map(f64::sqrt).component_div(&Vec3::new(5.0, 0.01, 0.1)).add_scalar(-1.0))
                .amax()
                < 0.05
        );
    }
}
