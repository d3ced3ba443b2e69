//! Tests of the sparse methods against known sources, symmetry, optimality conditions and enumeration.

use std::sync::Arc;

use nalgebra::{Matrix3xX, Rotation3};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::SeedableRng;
use rand_distr::{Distribution, StandardNormal};

use super::candidates::Candidates;
use super::dictionary::{Dictionary, FieldScale};
use super::*;
use crate::formats::Helmet;
use crate::forward::{
    Channel, Forward, Freedom, Region, Sensors, SourceSpace, SpaceField, SpacePoint, Sphere,
};
use crate::geometry::Vec3;
use crate::inverse::{Count, Regularization};
use crate::signal::{Components, Covariance, Measurement, add_white_noise};

const HEAD: Sphere = Sphere { center: Vec3::new(0.0, 0.0, 0.0), radius: 0.085 };

/// A lattice under the CTF 151 helmet, with everything turned by `turn`.
struct Scene {
    forward: Arc<Forward>,
    space: SearchSpace,
    noise: f64,
    turn: Rotation3<f64>,
}

impl Scene {
    fn new(center: Vec3, spacing: f64, counts: [usize; 3], noise: f64, turn: Rotation3<f64>) -> Self {
        Self::with(Freedom::Free, (center, spacing, counts), noise, turn)
    }

    /// Fixed orientations turn quickly from point to point, as on a folded cortex.
    fn with(
        freedom: Freedom,
        (center, spacing, counts): (Vec3, f64, [usize; 3]),
        noise: f64,
        turn: Rotation3<f64>,
    ) -> Self {
        let folded = |position: Vec3| (position * 200.0).add_scalar(0.3).map(f64::cos).normalize();
        let turned = |channel: Channel| Channel {
            position: turn * channel.position,
            axes: turn * channel.axes,
            ..channel
        };
        let sensors = Sensors::of(Helmet::Ctf151.sensors().channels.into_iter().map(turned).collect());
        let forward = Arc::new(Forward::new(Arc::new(HEAD), Arc::new(sensors)));
        let points =
            SourceSpace::lattice(center, [0, 1, 2].map(|axis| Vec3::ith(axis, spacing)), counts, None);
        let points = points.filter(|point| HEAD.depth(&point.position) > 0.005).map(|point| SpacePoint {
            position: turn * point.position,
            orientation: (freedom == Freedom::Fixed).then(|| folded(point.position)),
            ..point
        });
        let points = SourceSpace::of(points.collect());
        let measurement = Measurement::noiseless(forward.clone());
        let model =
            measurement.with_noise(measurement.noise.plus(Covariance::white(&[noise; 151]), None)).whitened();
        let space = SearchSpace::new(
            model,
            None,
            Arc::new(SpaceField::new(&forward, &points, freedom)),
            Arc::new(points.neighbours()),
        );
        Self { forward, space, noise, turn }
    }

    /// The upper half of the head at 12 mm, its centre included.
    fn upper(noise: f64, turn: Rotation3<f64>) -> Self {
        Self::new(Vec3::z() * 0.036, 0.012, [13, 13, 7], noise, turn)
    }

    /// The same at 6 mm, which has enough points for screening.
    fn large(noise: f64) -> Self {
        let scene = Self::new(Vec3::z() * 0.042, 0.006, [25, 25, 13], noise, Rotation3::identity());
        assert!(scene.space.basis.screen().is_some());
        scene
    }

    /// Records moments of about 20 nAm at the points, and also returns each one's root mean square.
    fn record(&self, points: &[usize], samples: usize, random: &mut ChaCha8Rng) -> (Segment, Vec<f64>) {
        let mut values = DMatrix::zeros(151, samples);
        let mut strengths = Vec::new();
        for &point in points {
            let position = self.space.field.positions[point];
            let mut normal = || -> f64 { StandardNormal.sample(random) };
            let orientation =
                (self.turn * Vec3::new(normal(), normal(), normal())).cross(&position).normalize() * 20e-9;
            let moments = Matrix3xX::from_columns(
                &(0..samples)
                    .map(|_| orientation * if samples == 1 { 1.0 } else { normal() })
                    .collect::<Vec<_>>(),
            );
            values += self.forward.field(&position, &moments);
            strengths.push(moments.norm() / (samples as f64).sqrt());
        }
        add_white_noise(&mut values, &[self.noise; 151], random);
        (Segment::new(values, 1), strengths)
    }

    /// Points at least 45 mm from the centre and from each other.
    fn separated(&self, count: usize, random: &mut ChaCha8Rng) -> Vec<usize> {
        let positions = &self.space.field.positions;
        let mut points = Vec::<usize>::new();
        while points.len() < count {
            let point = random.next_u32() as usize % positions.len();
            if points
                .iter()
                .map(|&other| positions[other])
                .chain([Vec3::zeros()])
                .all(|other| (positions[point] - other).norm() > 0.045)
            {
                points.push(point);
            }
        }
        points
    }
}

fn mrf(annealing: Annealing, points: usize) -> Mrf {
    Mrf { annealing, expected: 3.0, clustering: 4.0, weights: vec![1.0; points] }
}

fn methods(points: usize) -> Vec<(&'static str, SparseMethod)> {
    let focuss = Focuss {
        regularization: None,
        reweighting: Reweighting::LastStep,
        grouping: Grouping::Point,
        normalize: true,
        per_sample: false,
        tolerance: None,
        most_steps: 500,
    };
    let p_norm = PNorm { p: 1.0, alpha: None, gap: 1e-6, normalize: true };
    vec![
        ("focuss", SparseMethod::Focuss(focuss)),
        (
            "compound focuss",
            SparseMethod::Focuss(Focuss { reweighting: Reweighting::ProductWhileItFits, ..focuss }),
        ),
        (
            "unregularized focuss",
            SparseMethod::Focuss(Focuss { regularization: Some(Regularization::Relative(0.0)), ..focuss }),
        ),
        ("1-norm", SparseMethod::PNorm(p_norm)),
        ("0.5-norm", SparseMethod::PNorm(PNorm { p: 0.5, ..p_norm })),
        (
            "minimum source",
            SparseMethod::MinimumSource(MinimumSource {
                dipoles: Count::UpTo(6),
                prior_std: None,
                misfit: 0.0,
                population: 24,
            }),
        ),
        ("mean field", SparseMethod::Mrf(mrf(Annealing::MeanField, points))),
        ("stochastic", SparseMethod::Mrf(mrf(Annealing::Stochastic, points))),
        ("champagne", SparseMethod::Champagne(Champagne { most_steps: 5000, prunes: true })),
    ]
}

#[test]
fn each_method_recovers_three_noiseless_sources_from_one_sample_or_many() {
    let scene = Scene::upper(0.0, Rotation3::identity());
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut wrong = Vec::new();
    for samples in [1, 1, 1, 1, 1, 20, 20, 20] {
        let points = scene.separated(3, &mut random);
        let (segment, strengths) = scene.record(&points, samples, &mut random);
        for (name, method) in methods(scene.space.len()) {
            let values = method
                .image(&scene.space, &segment, Some(&mut ChaCha8Rng::seed_from_u64(1)))
                .map(|image| image.values(scene.space.len()));
            let found = values.map(|values| {
                points
                    .iter()
                    .zip(&strengths)
                    .map(|(&point, strength)| values[point] / strength)
                    .collect::<Vec<_>>()
            });
            // The 1-norm shrinks its moments, and may give a little to their neighbours.
            let tolerance = if name == "1-norm" { 0.25 } else { 0.01 };
            if !found.as_ref().is_ok_and(|shares| shares.iter().all(|share| (share - 1.0).abs() < tolerance))
            {
                wrong.push(format!("{name}, {samples} samples: {found:?}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn on_a_large_space_each_method_recovers_three_sources_under_faint_noise_or_none() {
    for scene in [Scene::large(0.0), Scene::large(1e-16)] {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let points = scene.separated(3, &mut random);
        let (segment, strengths) = scene.record(&points, 20, &mut random);
        let with_screened_steps = ["focuss", "0.5-norm", "mean field", "champagne"];
        for (name, method) in
            methods(scene.space.len()).into_iter().filter(|method| with_screened_steps.contains(&method.0))
        {
            let values = method
                .image(&scene.space, &segment, Some(&mut random))
                .expect(name)
                .values(scene.space.len());
            let shares = Vec::from_iter(
                points.iter().zip(&strengths).map(|(&point, strength)| values[point] / strength),
            );
            assert!(
                shares.iter().all(|share| (share - 1.0).abs() < 0.01),
                "{name} {}: {shares:?}",
                scene.noise
            );
        }
    }
}

#[test]
fn among_candidates_the_convex_solution_is_that_of_the_whole_space() {
    let scene = Scene::large(20e-15);
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for (samples, share) in [(1, 0.1), (60, 0.3), (60, 0.1)] {
        let (segment, _) = scene.record(&scene.separated(3, &mut random), samples, &mut random);
        let problem = problem(&scene.space, &segment).unwrap();
        let [screened, exact] = [false, true].map(|is_exact| {
            let mut dictionary = Dictionary::new(&problem, FieldScale::Orthonormal);
            dictionary.data = Components::of(&problem.whole).leading(samples);
            if is_exact {
                dictionary.make_exact();
            }
            let mut candidates = Candidates::new(&scene.space, dictionary);
            let alpha = share * candidates.greatest_alpha();
            let solution = candidates.solve(alpha, 1e-10).unwrap();
            let mut lengths = nalgebra::DVector::zeros(scene.space.len());
            for (point, moments) in solution.points(&candidates.dictionary).into_iter().zip(&solution.moments)
            {
                lengths[point] = moments.norm();
            }
            lengths
        });
        assert!((screened - &exact).norm() < 1e-4 * exact.norm(), "{samples} samples at {share}");
    }
}

#[test]
fn turning_the_whole_geometry_turns_each_map_with_it() {
    let scenes = [Rotation3::identity(), Rotation3::from_euler_angles(0.7, -1.9, 0.4)]
        .map(|turn| Scene::upper(20e-15, turn));
    for (name, method) in
        methods(scenes[0].space.len()).into_iter().filter(|(name, _)| !name.starts_with("unregularized"))
    {
        let [plain, turned] = scenes.each_ref().map(|scene| {
            let mut random = ChaCha8Rng::seed_from_u64(0);
            let (segment, _) = scene.record(&scene.separated(3, &mut random), 5, &mut random);
            nalgebra::DVector::from(
                method
                    .image(&scene.space, &segment, Some(&mut random))
                    .expect(name)
                    .values(scene.space.len()),
            )
        });
        assert!(plain.norm() > 0.0 && (&plain - turned).norm() < 1e-4 * plain.norm(), "{name}");
    }
}

#[test]
fn the_convex_solution_meets_the_optimality_conditions() {
    let scene = Scene::upper(20e-15, Rotation3::identity());
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for (samples, share) in [(1, 0.3), (1, 0.02), (20, 0.05)] {
        let (segment, _) = scene.record(&scene.separated(3, &mut random), samples, &mut random);
        let problem = problem(&scene.space, &segment).unwrap();
        let activity =
            PNorm { p: 1.0, alpha: Some(share), gap: 1e-9, normalize: true }.solve(&problem).unwrap();
        let dictionary = Dictionary::new(&problem, FieldScale::Orthonormal);
        let greatest = |data: &DMatrix<f64>| {
            dictionary.blocks(&dictionary.fields().inner(data)).map(|block| block.norm()).fold(0.0, f64::max)
        };
        let alpha = share * greatest(&problem.data);
        let mut residual = problem.data.clone();
        activity
            .iter()
            .for_each(|(point, field)| residual.add_product(-1.0, &scene.space.point_basis(*point), field));
        assert!(greatest(&residual) < alpha * (1.0 + 1e-6));
        for (point, field) in &activity {
            assert!(
                (scene.space.point_basis(*point).inner(&residual) / alpha - field.normalize()).norm() < 1e-4
            );
        }
    }
}

/// How many of 100 problems with three random sources `reaches_optimum` solves.
fn successes(scene: &Scene, reaches_optimum: impl Fn(&Problem, &mut ChaCha8Rng) -> bool) -> usize {
    let solves = |seed: &u64| {
        let mut random = ChaCha8Rng::seed_from_u64(*seed);
        let points: Vec<usize> = (0..3).map(|_| random.next_u32() as usize % scene.space.len()).collect();
        let (segment, _) = scene.record(&points, 1, &mut random);
        reaches_optimum(&problem(&scene.space, &segment).unwrap(), &mut random)
    };
    (0..100).filter(solves).count()
}

#[test]
fn the_genetic_search_reaches_the_enumerated_optimum() {
    let scene = Scene::new(Vec3::z() * 0.055, 0.01, [5, 4, 3], 10e-15, Rotation3::identity());
    let count = successes(&scene, |problem, random| {
        let subsets = Subsets::new(problem.space, &problem.data, 0.0);
        let all = Vec::from_iter(0..60);
        let triples = (0..60).flat_map(|a| (0..a).flat_map(move |b| (0..b).map(move |c| [a, b, c])));
        let least = triples.map(|triple| subsets.fit(&triple).cost).fold(f64::INFINITY, f64::min);
        let search = MinimumSource { dipoles: Count::UpTo(3), prior_std: None, misfit: 0.0, population: 24 };
        subsets
            .fit(&(0..3).fold(Vec::new(), |smaller, _| search.one_more(subsets, &all, smaller, random)))
            .cost
            <= least * (1.0 + 1e-9)
    });
    println!("genetic search: {count} of 100");
    assert!(count >= 95, "{count}");
}

#[test]
fn moving_pairs_finds_two_noiseless_sources_where_single_moves_are_stuck() {
    let scene = Scene::new(Vec3::z() * 0.055, 0.01, [3, 3, 3], 1e-21, Rotation3::identity());
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut stuck = 0;
    for truth in (0..27).flat_map(|b| (0..b).map(move |a| vec![a, b])) {
        let (segment, _) = scene.record(&truth, 1, &mut random);
        let problem = problem(&scene.space, &segment).unwrap();
        let subsets = Subsets::new(&scene.space, &problem.whole, 0.0);
        // Every other point is a neighbour of the middle one, so a pair with that in it is one move from the truth.
        let mut found = subsets.climb_in_pairs(vec![13, 0]);
        found.sort_unstable();
        assert_eq!(found, truth);
        stuck += usize::from(subsets.fit(&subsets.climb(vec![13, 0], Reach::Anywhere)).cost > 1e-8);
    }
    assert!(stuck > 0);
}

#[test]
fn stochastic_annealing_reaches_the_enumerated_optimum() {
    let scene = Scene::new(Vec3::z() * 0.06, 0.012, [3, 2, 2], 10e-15, Rotation3::identity());
    let count = successes(&scene, |problem, random| {
        let field = mrf(Annealing::Stochastic, 12).field(problem);
        let sets =
            (0..1 << 12).map(|bits| (0..12).filter(|point| bits >> point & 1 == 1).collect::<Vec<usize>>());
        let least = sets.map(|points| field.energy(&points)).fold(f64::INFINITY, f64::min);
        field.energy(&field.most_probable(Annealing::Stochastic, Some(random))) <= least + 1e-6
    });
    println!("stochastic annealing: {count} of 100");
    assert!(count >= 95, "{count}");
}

#[test]
fn a_subsets_cost_and_volume_are_the_gaussian_likelihood_and_additions_are_their_steps() {
    let scene = Scene::upper(20e-15, Rotation3::identity());
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let points = scene.separated(3, &mut random);
    let data = scene.space.model.data(&scene.record(&points, 2, &mut random).0.values);
    let subsets = Subsets::new(&scene.space, &data, 0.1);
    let (two, three) = (subsets.fit(&points[..2]), subsets.fit(&points));
    let fields: Vec<DMatrix<f64>> = points.iter().map(|&point| scene.space.point_basis(point)).collect();
    let covariance = DMatrix::identity(151, 151) + DMatrix::join(&fields).outer() / 0.1;
    let values = data.clone();
    assert!((three.volume - covariance.determinant().ln()).abs() < 1e-9);
    assert!((three.cost / values.dot(&covariance.lu().solve(&values).unwrap()) - 1.0).abs() < 1e-9);
    let step = subsets
        .additions(&two, &points[..2], None)
        .into_iter()
        .find(|addition| addition.point == points[2])
        .unwrap();
    assert!(
        (two.cost - step.gain - three.cost).abs() < 1e-9 * two.cost
            && (two.volume + step.volume - three.volume).abs() < 1e-9
    );
}

#[test]
fn the_few_contenders_of_a_large_space_hold_its_best_addition() {
    let lattice = (Vec3::z() * 0.045, 0.005, [27, 27, 13]);
    let scene = Scene::with(Freedom::Fixed, lattice, 20e-15, Rotation3::identity());
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let points = scene.separated(3, &mut random);
    let data = scene.space.model.data(&scene.record(&points, 2, &mut random).0.values);
    for (ridge, count, price) in [(1e-9, 0, 0.0), (1e-9, 2, 0.0), (1e-3, 1, 2.0), (0.1, 3, 2.0)] {
        let (subsets, chosen) = (Subsets::new(&scene.space, &data, ridge), &points[..count]);
        let score = |addition: &subsets::Addition| price * addition.volume - addition.gain;
        let (few, all) =
            (subsets.contenders(chosen, None, score), subsets.additions(&subsets.fit(chosen), chosen, None));
        assert!(few.len() < all.len() / 10);
        let [found, expected] = [few, all]
            .map(|each| each.into_iter().min_by(|a, b| score(a).total_cmp(&score(b))).unwrap().point);
        assert_eq!(found, expected);
    }
}

#[test]
fn under_a_moment_prior_the_cost_of_a_set_is_its_gaussian_likelihood() {
    let scene = Scene::upper(20e-15, Rotation3::identity());
    let std = 15e-9;
    let space = &scene.space;
    let points = [40, 300, 411];
    let data = space.model.data(&scene.record(&points, 1, &mut ChaCha8Rng::seed_from_u64(0)).0.values);
    let metric = |point| space.moment_map(point).tr_mul(&space.moment_map(point)).fixed_resize::<3, 3>(0.0);
    let metrics: Vec<_> = (0..space.len()).map(metric).collect();
    let prior = subsets::MomentPrior { metrics: &metrics, ratio: 1.0 / (std * std), variance: 1.0 };
    let subsets = Subsets::new(space, &data, 0.0).under(Some(prior));

    let fields = DMatrix::join(&points.map(|point| space.point_field(point))).clone() * std;
    let covariance = &fields * fields.transpose() + DMatrix::identity(151, 151);
    let y = data.clone();
    let expected = y.dot(&covariance.clone().cholesky().unwrap().solve(&y)) + covariance.determinant().ln();
    assert!((subsets.fit(&points).cost / expected - 1.0).abs() < 1e-8);
    let fewer = subsets.fit(&points[..2]);
    let last = subsets.additions(&fewer, &points[..2], None).into_iter().find(|one| one.point == points[2]);
    assert!(((fewer.cost - last.unwrap().gain) / expected - 1.0).abs() < 1e-8);
}
