//! Dipoles drawn at random.

use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector, Matrix3xX};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use rand_distr::{Distribution, StandardNormal, StandardUniform};

use super::dipole::Dipole;
use crate::forward::{Conductor, Directions, SourceSpace, Visibility};
use crate::geometry::{Vec3, tangents};
use crate::linalg::Columns;

/// How many places are tried for one source before the demands count as impossible.
const MOST_ATTEMPTS: usize = 200_000;
/// Depths and separations get this slack in metres, so that rounding error does not refuse a point that lies just at
/// the least depth or separation.
const LENGTH_SLACK: f64 = 1e-13;
/// A diagonal entry of the correlations' Cholesky factor up to this size is not divided by: the matrix is singular.
const LEAST_PIVOT: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RandomOrientation {
    /// The orientation is drawn among those that some sensor can see.
    Visible,
    /// The orientation is drawn among those along the head's surface.
    Tangential,
    /// The orientation is drawn evenly over all directions.
    Any,
    /// The orientation is that of the source space at the drawn point.
    Fixed,
}

/// The demands that a draw of `count` dipoles must meet. Lengths are in metres.
pub(crate) struct RandomSources {
    pub(crate) head: Arc<dyn Conductor>,
    pub(crate) count: usize,
    /// Positions are this space's points, each moved by up to `jitter` along every axis. Without a space they fill the
    /// head.
    pub(crate) space: Option<Arc<SourceSpace>>,
    pub(crate) jitter: f64,
    pub(crate) depth: std::ops::RangeInclusive<f64>,
    /// The least distance between two sources.
    pub(crate) separation: f64,
    pub(crate) orientation: RandomOrientation,
    /// The root mean square of each moment's length, in A·m.
    pub(crate) amplitude: f64,
    pub(crate) samples: usize,
    /// How many of the recording's lowest frequencies the time courses have. With None they have all.
    pub(crate) harmonics: Option<usize>,
    /// The correlation between the time courses of any two sources.
    pub(crate) correlation: f64,
}

impl RandomSources {
    /// Sources are drawn before there are sensors, so those that any sensor can see in this head count as visible.
    fn visibility(&self) -> Visibility {
        Visibility::of_any(self.head.clone())
    }

    /// Each source's position and orientation, and the stream of its time course, or None if a source finds no place.
    /// Each source has three streams of its own, so that adding a source, or changing one demand, leaves the other
    /// draws as they were.
    pub(crate) fn places(&self, random: &mut impl Rng) -> Option<Vec<(Vec3, Vec3, ChaCha8Rng)>> {
        self.places_from(None, random)
    }

    /// Whether a source may lie at this position, if no other is near.
    pub(crate) fn allows(&self, position: &Vec3) -> bool {
        self.depth.contains(&(self.head.depth(position) + LENGTH_SLACK))
            && !self.visibility().is_silent(position)
    }

    /// Like [`Self::places`], with the first source at the space's point `first` if that is given.
    pub(crate) fn places_from(
        &self,
        first: Option<usize>,
        random: &mut impl Rng,
    ) -> Option<Vec<(Vec3, Vec3, ChaCha8Rng)>> {
        let mut placed: Vec<(Vec3, Vec3, ChaCha8Rng)> = Vec::new();
        for _ in 0..self.count {
            let [mut places, mut turns, levels] = [(); 3].map(|()| ChaCha8Rng::from_rng(random));
            let is_free = |(position, _): &(Vec3, _)| {
                self.allows(position)
                    && placed.iter().all(|(other, ..)| {
                        position != other && (position - other).norm() >= self.separation - LENGTH_SLACK
                    })
            };
            let point = first.filter(|_| placed.is_empty());
            let (position, fixed) =
                (0..MOST_ATTEMPTS).map(|_| self.candidate(point, &mut places)).find(is_free)?;
            let any = Vec3::from_fn(|_, _| StandardNormal.sample(&mut turns));
            let orientation = match self.orientation {
                RandomOrientation::Visible => self.visibility().basis(&position).led_by(&any)[0],
                RandomOrientation::Tangential => {
                    Directions::new(&tangents(&self.head.outward(&position))).led_by(&any)[0]
                }
                RandomOrientation::Any => any.normalize(),
                RandomOrientation::Fixed => fixed?,
            };
            placed.push((position, orientation, levels));
        }
        Some(placed)
    }

    /// Draws the dipoles with Gaussian time courses. `first` is as for [`Self::places_from`].
    pub(crate) fn draw(&self, first: Option<usize>, random: &mut impl Rng) -> Option<Vec<Dipole>> {
        let mut placed = self.places_from(first, random)?;
        let courses: Vec<_> = placed.iter_mut().map(|(.., levels)| self.course(levels)).collect();
        let mut courses = DMatrix::gather(self.samples, courses.iter().map(DVector::as_slice));
        if self.samples > 1 {
            courses.orthonormalize();
            courses = courses.times(&self.mixing());
        }
        let dipole = |(source, (position, orientation, _)): (usize, (Vec3, Vec3, _))| {
            let scale = self.amplitude * (self.samples as f64).sqrt();
            Dipole {
                position,
                moments: Matrix3xX::from_fn(self.samples, |axis, sample| {
                    scale * orientation[axis] * courses.col(source)[sample]
                }),
            }
        };
        Some(placed.into_iter().enumerate().map(dipole).collect())
    }

    /// Like [`Self::draw`], with this time course for every source.
    pub(crate) fn draw_with_course(
        &self,
        first: Option<usize>,
        course: &[f64],
        random: &mut impl Rng,
    ) -> Option<Vec<Dipole>> {
        let dipole = |(position, orientation, _): (Vec3, Vec3, _)| Dipole {
            position,
            moments: Matrix3xX::from_fn(course.len(), |axis, sample| {
                self.amplitude * orientation[axis] * course[sample]
            }),
        };
        Some(self.places_from(first, random)?.into_iter().map(dipole).collect())
    }

    /// A random position, with the source space's orientation there if it has one.
    fn candidate(&self, point: Option<usize>, random: &mut ChaCha8Rng) -> (Vec3, Option<Vec3>) {
        let mut uniform = || -> f64 { StandardUniform.sample(random) };
        let in_cube = Vec3::from_fn(|_, _| 2.0 * uniform() - 1.0);
        let Some(space) = &self.space else {
            let (center, radius) = self.head.extent();
            return (center + in_cube * radius, None);
        };
        let point = &space.points[point.unwrap_or((uniform() * space.points.len() as f64) as usize)];
        (point.position + in_cube * self.jitter, point.orientation)
    }

    /// Draws a Gaussian time course with zero mean. A course of a single sample is 1.
    fn course(&self, random: &mut ChaCha8Rng) -> DVector<f64> {
        let mut normal = || -> f64 { StandardNormal.sample(random) };
        match self.harmonics {
            _ if self.samples == 1 => DVector::from_element(1, 1.0),
            None => {
                let white = DVector::from_fn(self.samples, |_, _| normal());
                white.add_scalar(-white.mean())
            }
            Some(harmonics) => (1..=harmonics).fold(DVector::zeros(self.samples), |sum, harmonic| {
                let (a, b) = (normal(), normal());
                let step = TAU * harmonic as f64 / self.samples as f64;
                sum + DVector::from_fn(self.samples, |sample, _| {
                    a * (step * sample as f64).cos() + b * (step * sample as f64).sin()
                })
            }),
        }
    }

    /// The upper Cholesky factor of the correlation matrix, in closed form so that it may be singular.
    fn mixing(&self) -> DMatrix<f64> {
        let mut factor = DMatrix::zeros(self.count, self.count);
        let mut shared = 0.0_f64;
        for row in 0..self.count {
            let pivot = (1.0 - shared).max(0.0).sqrt();
            let passed_on = if pivot > LEAST_PIVOT { (self.correlation - shared) / pivot } else { 0.0 };
            factor[(row, row)] = pivot;
            factor.view_range_mut(row, row + 1..).fill(passed_on);
            shared += passed_on * passed_on;
        }
        factor
    }
}
