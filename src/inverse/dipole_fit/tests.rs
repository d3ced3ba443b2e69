//! Tests of the dipole fit against known sources, other starts and finite differences.

use nalgebra::{DMatrix, Matrix3xX};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal, Uniform, UnitSphere};

use super::*;
use crate::formats::Helmet;
use crate::forward::{Coil, Forward, Rings, Sensors, Sphere};
use crate::geometry::Vec3;
use crate::inverse::Remark;
use crate::signal::{Covariance, Dipole, Measurement, add_white_noise};

const RADIUS: f64 = 0.085;

fn cap() -> Sensors {
    let coil = Arc::new(Coil::point());
    let spacing = 12_f64.to_radians();
    Rings {
        center: Vec3::zeros(),
        axis: Vec3::z(),
        radius: 0.105,
        rings: 3,
        spacing,
        tilt: 0.0,
        twist: 0.0,
        coil,
    }
    .sensors()
}

/// Draws problems and fits them.
struct Bench {
    forward: Arc<Forward>,
    deviations: Vec<f64>,
    fit: DipoleFit,
    /// The least cosine of a source's angle to the z axis.
    lowest: f64,
    random: ChaCha8Rng,
}

impl Bench {
    /// Sets up a bench whose `noise` is in units of 20 fT and 5 fT/cm.
    fn new(sensors: Sensors, noise: f64, dipoles: usize, fixed_orientation: bool) -> Self {
        let lowest = if sensors.count() < 100 { 0.85 } else { 0.0 };
        let deviations: Vec<f64> = sensors.kinds().map(|kind| noise * kind.facts().nominal_noise).collect();
        let forward = Arc::new(Forward::new(
            Arc::new(Sphere { center: Vec3::zeros(), radius: RADIUS }),
            Arc::new(sensors),
        ));
        let mut measurement = Measurement::noiseless(forward.clone());
        measurement.noise = measurement.noise.plus(Covariance::white(&deviations), None);
        let settings = FitSettings {
            dipoles: Count::Exactly(dipoles),
            fixed_orientation,
            restarts: 0,
            merged_pairs: MergedPairs::Avoid,
        };
        let fit = DipoleFit::new(measurement.whitened(), Arc::new(StartGrid::new(&forward)), settings);
        Self { forward, deviations, fit, lowest, random: ChaCha8Rng::seed_from_u64(0) }
    }

    /// Tangential sources of about 30 nAm under the sensors, at least 20 mm apart.
    fn sources(&mut self, count: usize, samples: usize) -> Vec<Dipole> {
        let mut sources: Vec<Dipole> = Vec::new();
        while sources.len() < count {
            let outward = Vec3::from(UnitSphere.sample(&mut self.random));
            let position = outward * Uniform::new(0.04, 0.08).unwrap().sample(&mut self.random);
            if outward.z < self.lowest
                || sources.iter().any(|other| (other.position - position).norm() < 0.02)
            {
                continue;
            }
            let moment = outward.cross(&Vec3::from(UnitSphere.sample(&mut self.random))).normalize() * 30e-9;
            let mut level = || if samples == 1 { 1.0 } else { StandardNormal.sample(&mut self.random) };
            let columns: Vec<Vec3> = (0..samples).map(|_| moment * level()).collect();
            sources.push(Dipole { position, moments: Matrix3xX::from_columns(&columns) });
        }
        sources
    }

    fn record(&mut self, sources: &[Dipole]) -> Segment {
        let fields = sources.iter().map(|source| self.forward.field(&source.position, &source.moments));
        let mut values: DMatrix<f64> = fields.reduce(|sum, field| sum + field).unwrap();
        add_white_noise(&mut values, &self.deviations, &mut self.random);
        Segment::new(values, 1)
    }

    /// By how many noise variances the fit's cost exceeds the least found from the truth and from random starts.
    fn excess_cost(&mut self, sources: &[Dipole], starts: usize) -> f64 {
        let segment = self.record(sources);
        let fit = self.fit.estimate(&segment).unwrap();
        let data = self.fit.model.data(&segment.values);
        let mut starts: Vec<_> = (0..starts).map(|_| self.sources(sources.len(), 1)).collect();
        starts.push(sources.to_vec());
        let descend = |start: &Vec<Dipole>| {
            let guesses = start.iter().map(|dipole| Guess::at(dipole.position)).collect();
            let found = self.fit.problem(&data).descend(guesses, Precision::Final);
            if merging::has_merged(&found) { f64::INFINITY } else { found.cost }
        };
        (1.0 - fit.gof) * data.energy() - starts.iter().map(descend).fold(f64::INFINITY, f64::min)
    }
}

fn nearest<'a>(fit: &'a Fit, source: &Dipole) -> &'a Dipole {
    let distance = |dipole: &Dipole| (dipole.position - source.position).norm();
    fit.dipoles.iter().map(|found| &found.dipole).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap()
}

#[test]
fn one_to_four_noiseless_dipoles_are_found_within_a_micrometre() {
    for (sensors, problems) in [(cap(), 100), (Helmet::Neuromag306.sensors(), 10)] {
        for (samples, fixed_orientation) in [(1, false), (40, false), (40, true)] {
            for count in 1..=4 {
                let mut bench = Bench::new(sensors.clone(), 0.0, count, fixed_orientation);
                for _ in 0..problems {
                    let sources = bench.sources(count, samples);
                    let segment = bench.record(&sources);
                    let fit = bench.fit.estimate(&segment).unwrap();
                    for source in &sources {
                        let found = nearest(&fit, source);
                        assert!(
                            (found.position - source.position).norm() < 1e-6,
                            "{count} dipoles, {samples} samples"
                        );
                        assert!((&found.moments - &source.moments).norm() < 1e-4 * source.moments.norm());
                    }
                }
            }
        }
    }
}

#[test]
fn in_noise_neither_the_truth_nor_random_starts_lead_to_a_lower_minimum() {
    for (samples, noise, fixed_orientation) in [(1, 1.0, false), (40, 3.0, false), (40, 3.0, true)] {
        for count in 1..=4 {
            let mut bench = Bench::new(Helmet::Neuromag306.sensors(), noise, count, fixed_orientation);
            for _ in 0..5 {
                let sources = bench.sources(count, samples);
                assert!(bench.excess_cost(&sources, 5) < 0.01, "{count} dipoles, {samples} samples");
            }
        }
    }
}

/// The general descent, in double precision, is the judge of the single-dipole one. A fall of x variances is a move of √x standard errors.
#[test]
fn a_single_dipole_ends_within_a_hundredth_of_a_standard_error_of_its_minimum_at_any_noise() {
    for sensors in [cap(), Helmet::Neuromag306.sensors()] {
        for (samples, noise) in [(1, 2.0), (1, 0.3), (1, 1e-2), (1, 1e-4), (1, 1e-7), (30, 5.0), (30, 0.1)] {
            let mut bench = Bench::new(sensors.clone(), noise, 1, false);
            let mut moves = Vec::new();
            for _ in 0..200 {
                let sources = bench.sources(1, samples);
                let segment = bench.record(&sources);
                let fit = bench.fit.estimate(&segment).unwrap();
                let found = &fit.dipoles[0].dipole;
                let model = &bench.fit.model;
                let data = model.data(&segment.values);
                let left = model
                    .data(&(&segment.values - bench.forward.field(&found.position, &found.moments)))
                    .energy();
                let least =
                    bench.fit.problem(&data).descend(vec![Guess::at(found.position)], Precision::Final).cost;
                assert!((1.0 - fit.gof - left / data.energy()).abs() < 1e-5);
                moves.push((left - least).max(0.0).sqrt());
            }
            moves.sort_by(f64::total_cmp);
            assert!(
                moves[180] < 0.003 && moves[199] < 0.01,
                "{samples} samples, noise {noise}: {:?}",
                &moves[180..]
            );
        }
    }
}

#[test]
fn a_source_too_weak_to_show_in_the_principal_components_is_still_found() {
    // Its energy is near 150, and the noise's largest component has (√306 + √200)² = 1000.
    let mut bench = Bench::new(Helmet::Neuromag306.sensors(), 1.0, 1, false);
    for _ in 0..20 {
        let mut sources = bench.sources(1, 200);
        let field = bench.forward.field(&sources[0].position, &sources[0].moments);
        sources[0].moments *= (150.0 / bench.fit.model.data(&field).energy()).sqrt();
        assert!(bench.excess_cost(&sources, 0) < 0.01);
    }
}

#[test]
fn the_slopes_match_central_differences_of_the_cost() {
    let mut bench = Bench::new(cap(), 1.0, 2, false);
    let sources = bench.sources(2, 7);
    let segment = bench.record(&sources);
    let data = bench.fit.model.data(&segment.values);
    let problem = bench.fit.problem(&data);
    let guesses: Vec<Guess> = sources.iter().map(|source| Guess::at(source.position * 0.95)).collect();
    for guesses in [guesses.clone(), problem.orient(guesses)] {
        let (_, slopes) = problem.linearize(guesses.clone());
        for (dipole, axis) in [(0, 0), (0, 2), (1, 1)] {
            let cost_at = |step: f64| {
                let mut moved = guesses.clone();
                moved[dipole].position[axis] += step;
                problem.project(moved).cost
            };
            let descent = -(cost_at(1e-7) - cost_at(-1e-7)) / 4e-7;
            assert!(
                (descent - slopes.descent[slopes.offsets[dipole] + axis]).abs()
                    < 1e-6 * slopes.descent.norm()
            );
        }
    }
}

#[test]
fn a_true_quadrupole_is_reported_as_a_merged_pair_with_its_net_moment() {
    let mut bench = Bench::new(cap(), 0.0, 2, false);
    let source = |x: f64, nam: f64| Dipole {
        position: Vec3::new(x, 0.0, 0.07),
        moments: Matrix3xX::from_columns(&[Vec3::y() * nam * 1e-9]),
    };
    let segment = bench.record(&[source(5e-5, 1010.0), source(-5e-5, -990.0)]);
    for found in bench.fit.estimate(&segment).unwrap().dipoles {
        assert_eq!(found.remark, Some(Remark::Merged));
        assert!((found.dipole.position - Vec3::z() * 0.07).norm() < 5e-4);
        assert!((found.dipole.moments.column(0) - Vec3::y() * 10e-9).norm() < 1e-10);
    }
}
