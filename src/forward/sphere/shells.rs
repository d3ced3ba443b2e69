//! A sphere of concentric shells, and its electrodes' potentials as a vector kernel.
//!
//! `shell_series` has the potential ψ whose gradient is the lead field. With x = p/R, an electrode's direction e, u = x·e
//! and s = x·x, the terms of its derivatives are Gegenbauer's polynomials G of order 3/2 and H of order 5/2, each times
//! a power of |x|. Nothing divides by |x|, so the centre is no special case.
//!
//! ```text
//! R ∇ψ   = A₁ e − A₂ x                                      Aₖ = Σ cₘ₊ₖ Gₘ
//! R² ∇∇ψ = 3 (B₂ e eᵀ − B₃ (e xᵀ + x eᵀ) + B₄ x xᵀ) − A₂ I   Bₖ = Σ cₘ₊ₖ Hₘ
//! m Gₘ = (2m + 1) u Gₘ₋₁ − (m + 1) s Gₘ₋₂      m Hₘ = (2m + 3) u Hₘ₋₁ − (m + 3) s Hₘ₋₂
//! ```
//!
//! For a point source with cₙ = a μⁿ and g = (1 − 2μu + μ²s)^(−1/2), these sums are Aₖ = a μᵏ g³ and Bₖ = a μᵏ g⁵.

use std::sync::Arc;

use pulp::{Simd, WithSimd};

use super::conductor::Sphere;
use super::shell_series::{Series, Shell, terms_at};
use crate::forward::coil_groups::{Row, scatter};
use crate::forward::{CoilRule, Conductor, Directions, Gain, LeadField, Region, Scalp, Sensors};
use crate::geometry::Vec3;
use crate::simd::{InstructionSet, Lanes, Lanes3, MAX_LANES};

pub(crate) struct ShelledSphere {
    /// The region of the sources, which lies within the innermost shell.
    brain: Sphere,
    scalp: Sphere,
    series: Arc<Series>,
}

impl ShelledSphere {
    /// The shells run from the inside out, and there are at least two.
    pub(crate) fn new(brain: Sphere, shells: &[Shell]) -> Self {
        let scalp = Sphere { radius: shells[shells.len() - 1].radius, ..brain };
        Self { brain, scalp, series: Arc::new(Series::new(shells)) }
    }

    fn electrodes(&self, sensors: &Sensors, instruction_set: InstructionSet) -> ShellPotentials {
        let group = |rows: &[usize]| {
            let channel = |lane: usize| &sensors.channels[*rows.get(lane).unwrap_or(&rows[0])];
            Group {
                rows: rows.into(),
                directions: [0, 1, 2].map(|axis| {
                    std::array::from_fn(|lane| self.scalp.outward(&channel(lane).position)[axis])
                }),
                gains: std::array::from_fn(|lane| channel(lane).gain / self.scalp.radius),
            }
        };
        ShellPotentials {
            groups: sensors.electrode_rows().chunks(MAX_LANES).map(group).collect(),
            over_degrees: (1..=self.series.coefficients.len()).map(|m| (m as f64).recip()).collect(),
            scalp: self.scalp,
            series: self.series.clone(),
            instruction_set,
        }
    }
}

impl Region for ShelledSphere {
    fn extent(&self) -> (Vec3, f64) {
        self.brain.extent()
    }

    fn depth(&self, position: &Vec3) -> f64 {
        self.brain.depth(position)
    }

    fn outward(&self, position: &Vec3) -> Vec3 {
        self.brain.outward(position)
    }
}

impl Conductor for ShelledSphere {
    fn magnetic_moments(&self, position: &Vec3) -> Directions {
        self.brain.magnetic_moments(position)
    }

    fn is_magnetically_silent(&self, position: &Vec3) -> bool {
        self.brain.is_magnetically_silent(position)
    }

    fn lead_field(&self, sensors: &Sensors) -> Box<dyn LeadField> {
        self.brain.lead_field(sensors)
    }

    fn potentials(&self, sensors: &Sensors) -> Option<Box<dyn LeadField>> {
        Some(Box::new(self.electrodes(sensors, InstructionSet::active())))
    }

    fn scalp(&self) -> Option<&dyn Scalp> {
        Some(&self.scalp)
    }
}

/// One electrode in each lane. A spare lane repeats the first.
struct Group {
    rows: Vec<usize>,
    directions: [Row; 3],
    /// Each channel's gain, over the scalp's radius.
    gains: Row,
}

struct ShellPotentials {
    groups: Vec<Group>,
    /// The values of 1/m from m = 1.
    over_degrees: Vec<f64>,
    scalp: Sphere,
    series: Arc<Series>,
    instruction_set: InstructionSet,
}

impl LeadField for ShellPotentials {
    /// The coarse rule takes the fast form, and the full one the series.
    fn evaluate(&self, position: &Vec3, directions: &[Vec3], rule: CoilRule, gain: &mut Gain, first: usize) {
        let place = (position - self.scalp.center) / self.scalp.radius;
        let is_fast = rule == CoilRule::Coarse && !self.series.sources.is_empty();
        self.instruction_set.run(Kernel { electrodes: self, place, is_fast, directions, gain, first });
    }
}

struct Kernel<'a> {
    electrodes: &'a ShellPotentials,
    /// The dipole's position x.
    place: Vec3,
    is_fast: bool,
    directions: &'a [Vec3],
    gain: &'a mut Gain,
    first: usize,
}

impl Kernel<'_> {
    /// The sums A₁, A₂, B₂, B₃ and B₄ of this number of terms.
    #[inline(always)]
    fn by_series<S: Simd, const GRADIENT: bool>(&self, simd: S, u: Lanes<S>, terms: usize) -> [Lanes<S>; 5] {
        let s = self.place.norm_squared();
        let zero = Lanes::splat(simd, 0.0);
        let mut sums = [zero; 5];
        let mut g = [zero, Lanes::splat(simd, 1.0)];
        let mut h = g;
        let coefficients = self.electrodes.series.coefficients.windows(5);
        for (c, over_m) in coefficients.zip(&self.electrodes.over_degrees).take(terms) {
            sums[0] = sums[0].plus(Lanes::splat(simd, c[1]), g[1]);
            sums[1] = sums[1].plus(Lanes::splat(simd, c[2]), g[1]);
            let earlier = g[0] * Lanes::splat(simd, -s * (1.0 + over_m));
            g = [g[1], earlier.plus(u * Lanes::splat(simd, 2.0 + over_m), g[1])];
            if GRADIENT {
                for k in 2..5 {
                    sums[k] = sums[k].plus(Lanes::splat(simd, c[k]), h[1]);
                }
                let earlier = h[0] * Lanes::splat(simd, -s * (1.0 + 3.0 * over_m));
                h = [h[1], earlier.plus(u * Lanes::splat(simd, 2.0 + 3.0 * over_m), h[1])];
            }
        }
        sums
    }

    /// The same sums over the point sources.
    #[inline(always)]
    fn by_sources<S: Simd, const GRADIENT: bool>(&self, simd: S, u: Lanes<S>) -> [Lanes<S>; 5] {
        let s = self.place.norm_squared();
        let mut sums = [Lanes::splat(simd, 0.0); 5];
        for &[a, mu] in &self.electrodes.series.sources {
            let square = Lanes::splat(simd, 1.0 + mu * mu * s).minus(Lanes::splat(simd, 2.0 * mu), u);
            let fifth = Lanes::splat(simd, a * mu) / (square * square * square.sqrt());
            let cube = fifth * square;
            sums[0] = sums[0] + cube;
            sums[1] = sums[1].plus(Lanes::splat(simd, mu), cube);
            if GRADIENT {
                for (sum, power) in sums[2..].iter_mut().zip([mu, mu * mu, mu * mu * mu]) {
                    *sum = sum.plus(Lanes::splat(simd, power), fifth);
                }
            }
        }
        sums
    }

    #[inline(always)]
    fn run<S: Simd, const GRADIENT: bool>(self, simd: S) {
        let x = Lanes3::splat(simd, &self.place);
        let share = self.place.norm();
        let terms = if share < 1.0 { terms_at(share) } else { usize::MAX };
        let three = Lanes::splat(simd, 3.0);
        let over_radius = Lanes::splat(simd, self.electrodes.scalp.radius.recip());
        let mut rows = [[Row::default(); 4]; 3];
        for group in &self.electrodes.groups {
            for part in 0..group.rows.len().div_ceil(S::F64_LANES) {
                let e = Lanes3::load(simd, &group.directions, part);
                let factor = Lanes::load(simd, &group.gains, part);
                let [a1, a2, b2, b3, b4] = match self.is_fast {
                    true => self.by_sources::<S, GRADIENT>(simd, e.dot(x)),
                    false => self.by_series::<S, GRADIENT>(simd, e.dot(x), terms),
                };
                for (q, rows) in self.directions.iter().zip(&mut rows) {
                    let q = Lanes3::splat(simd, q);
                    let along_e = q.dot(e);
                    let along_x = q.dot(x);
                    ((a1 * along_e).minus(a2, along_x) * factor).store(&mut rows[0], part);
                    if GRADIENT {
                        let slope = e
                            .scaled(three * (b2 * along_e).minus(b3, along_x))
                            .plus(three * (b4 * along_x).minus(b3, along_e), x)
                            .minus(a2, q)
                            .scaled(factor * over_radius);
                        for (component, row) in slope.0.into_iter().zip(&mut rows[1..]) {
                            component.store(row, part);
                        }
                    }
                }
            }
            scatter::<_, _, GRADIENT>(&group.rows, &rows[..self.directions.len()], self.gain, self.first);
        }
    }
}

impl WithSimd for Kernel<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if self.gain.gradient.ncols() == 0 { self.run::<S, false>(simd) } else { self.run::<S, true>(simd) }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use std::f64::consts::PI;

    use super::*;
    use crate::forward::{Channel, spread_over_cap};

    const AXES: [Vec3; 3] = [Vec3::new(1.0, 0.0, 0.0), Vec3::new(0.0, 1.0, 0.0), Vec3::new(0.0, 0.0, 1.0)];

    fn head(shells: &[(f64, f64)]) -> ShelledSphere {
        let shells: Vec<Shell> =
            shells.iter().map(|&(radius, conductivity)| Shell { radius, conductivity }).collect();
        ShelledSphere::new(Sphere { center: Vec3::zeros(), radius: shells[0].radius }, &shells)
    }

    fn cap() -> Sensors {
        Sensors::of(
            spread_over_cap(Vec3::z(), PI, 203)
                .map(|unit| Channel::electrode(String::new(), unit * 0.09))
                .collect(),
        )
    }

    fn gain(head: &ShelledSphere, set: InstructionSet, position: Vec3, rule: CoilRule) -> Gain {
        let mut gain = Gain { field: DMatrix::zeros(203, 3), gradient: DMatrix::zeros(203, 9) };
        head.electrodes(&cap(), set).evaluate(&position, &AXES, rule, &mut gain, 0);
        gain
    }

    #[test]
    fn equal_shells_give_the_closed_form_of_a_uniform_ball_on_every_vector_path() {
        let head = head(&[(0.078, 0.3), (0.084, 0.3), (0.09, 0.3)]);
        // Frank (1952), J. Appl. Phys. 23, 1225-1228, with d from the dipole to the electrode at r.
        let law = |r: Vec3, d: Vec3| {
            (2.0 * d / d.norm().powi(3) + (r / r.norm() + d / d.norm()) / (r.norm() * d.norm() + r.dot(&d)))
                / (4.0 * PI * 0.3)
        };
        for set in InstructionSet::available() {
            for position in [Vec3::zeros(), Vec3::new(0.01, -0.03, 0.02), Vec3::new(0.0, 0.0468, 0.0624)] {
                let found = gain(&head, set, position, CoilRule::Full).field.clone();
                for (row, channel) in found.row_iter().zip(cap().channels) {
                    let expected = law(channel.position, channel.position - position);
                    assert!((row.transpose() - expected).norm() < 1e-9 * found.amax(), "{position}");
                }
            }
        }
    }

    #[test]
    fn both_forms_have_their_own_slope_and_the_fast_one_is_within_a_thousandth() {
        let three = head(&[(0.078, 0.3), (0.084, 0.006), (0.09, 0.3)]);
        let four = head(&[(0.081, 0.33), (0.0828, 1.0), (0.0873, 0.004), (0.09, 0.33)]);
        for (head, set) in [&three, &four]
            .into_iter()
            .flat_map(|head| InstructionSet::available().into_iter().map(move |set| (head, set)))
        {
            assert!(!head.series.sources.is_empty());
            for position in [0.0, 0.03, 0.06, 0.078].map(|radius| Vec3::new(0.36, 0.48, 0.8) * radius) {
                let field = |at: Vec3, rule: CoilRule| gain(head, set, at, rule).field.clone();
                let exact = field(position, CoilRule::Full);
                assert!(
                    (field(position, CoilRule::Coarse) - &exact).norm() < 1e-3 * exact.norm(),
                    "{position}"
                );
                for rule in [CoilRule::Full, CoilRule::Coarse] {
                    let slopes = gain(head, set, position, rule).gradient.clone();
                    for (axis, step) in AXES.map(|unit| unit * 1e-6).into_iter().enumerate() {
                        let expected = (field(position + step, rule) - field(position - step, rule)) / 2e-6;
                        assert!(
                            (slopes.select_columns(&[axis, 3 + axis, 6 + axis]) - &expected).norm()
                                < 1e-6 * expected.norm()
                        );
                    }
                }
            }
        }
    }
}
