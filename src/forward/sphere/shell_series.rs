//! The Legendre series of the potential in concentric shells, and a short sum that stands in for it.
//!
//! By reciprocity, the dipole q at p gives an electrode the potential q·∇ψ(p), where ψ is the potential of a unit current
//! that enters at the electrode and leaves evenly all over the scalp (Rush and Driscoll 1969, IEEE Trans. Biomed. Eng. 16,
//! 15-22). In the innermost shell, with the scalp's radius R and the angle γ from the electrode,
//!
//! ```text
//! ψ(p) = Σ cₙ (|p|/R)ⁿ Pₙ(cos γ),  n ≥ 1
//! ```
//!
//! If cₙ were Σ a μⁿ, this would be the potential of a few point sources outside the head. The fast form fits those, as
//! Berg and Scherg (1994, Electroenceph. Clin. Neurophysiol. 90, 58-64) fit a few dipoles.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

/// The series ends where the powers of |p|/R have fallen to this.
const LAST_POWER: f64 = 1e-12;
/// At the centre, the field's gradient needs the terms up to the second, and the sums look two terms ahead.
const FEWEST_TERMS: usize = 4;
/// The fast form gets more point sources until its relative error is below this, for a dipole at any depth.
const FAST_ERROR: f64 = 1e-3;
/// With more point sources than this, the series is as fast.
const MOST_SOURCES: usize = 12;
/// The error is measured at 8 radii, of which the last is that of the innermost shell.
const RADII_TRIED: u32 = 8;
/// The farthest point source lies at 1/μ times the scalp's radius, with this μ.
const FARTHEST: f64 = 0.15;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shell {
    /// The shell's outer radius in metres.
    pub(crate) radius: f64,
    /// The conductivity in S/m.
    pub(crate) conductivity: f64,
}

pub(super) struct Series {
    /// The cₙ from n = 0, in ohms.
    pub(super) coefficients: Vec<f64>,
    /// The a and the μ of each point source. There are none if no few of them are near enough to the series.
    pub(crate) sources: Vec<[f64; 2]>,
}

/// The number of terms that a dipole needs at this share of the scalp's radius, which is below 1.
pub(super) fn terms_at(share: f64) -> usize {
    FEWEST_TERMS + (LAST_POWER.ln() / share.ln()) as usize
}

/// In each shell the term is α rⁿ + β r⁻ⁿ⁻¹. It is carried outward, with the potential and the current continuous.
fn coefficient(shells: &[Shell], degree: usize) -> f64 {
    let n = degree as f64;
    // This is σ r ψ′/ψ at the boundary that has been reached.
    let mut admittance = shells[0].conductivity * n;
    let mut growth = 1.0;
    for pair in shells.windows(2) {
        let conductivity = pair[1].conductivity;
        let rising = (admittance / conductivity + n + 1.0) / (2.0 * n + 1.0);
        let falling = (1.0 - rising) * (pair[0].radius / pair[1].radius).powf(2.0 * n + 1.0);
        admittance = conductivity * (n * rising - (n + 1.0) * falling) / (rising + falling);
        growth *= rising + falling;
    }
    (2.0 * n + 1.0) / (4.0 * PI * shells[shells.len() - 1].radius * admittance * growth)
}

impl Series {
    /// The shells run from the inside out, and there are at least two.
    pub(crate) fn new(shells: &[Shell]) -> Self {
        let reach = shells[0].radius / shells[shells.len() - 1].radius;
        let terms = (1..=terms_at(reach) + FEWEST_TERMS).map(|degree| coefficient(shells, degree));
        let mut series = Self { coefficients: [0.0].into_iter().chain(terms).collect(), sources: Vec::new() };
        let mut fits = (3..=MOST_SOURCES).filter_map(|count| series.fitted(count, reach));
        series.sources =
            fits.find(|sources| series.error_of(sources, reach) < FAST_ERROR).unwrap_or_default();
        series
    }

    /// Over all electrodes and all directions of a dipole at this share of the radius, each term of the potential has a
    /// mean square of n (cₙ shareⁿ⁻¹)², times a constant. This gives the root of the factor on cₙ².
    fn weight(share: f64, degree: usize) -> f64 {
        (degree as f64).sqrt() * share.powi(degree as i32 - 1)
    }

    /// The point sources at fixed places whose strengths fit best, for a dipole on the innermost shell.
    fn fitted(&self, count: usize, reach: f64) -> Option<Vec<[f64; 2]>> {
        // They lie closer together toward the scalp, where the last one is.
        let places: Vec<f64> = (0..count)
            .map(|index| 1.0 - (1.0 - FARTHEST) * (index as f64 / (count - 1) as f64).powi(2))
            .collect();
        let rows = self.coefficients.len() - 1;
        let powers = DMatrix::from_fn(rows, count, |row, source| {
            Self::weight(reach, row + 1) * places[source].powi(row as i32 + 1)
        });
        let wanted =
            DVector::from_fn(rows, |row, _| Self::weight(reach, row + 1) * self.coefficients[row + 1]);
        let factors = powers.qr();
        let strengths = factors.r().solve_upper_triangular(&factors.q().tr_mul(&wanted))?;
        Some(strengths.iter().zip(places).map(|(&strength, place)| [strength, place]).collect())
    }

    /// The relative error of the point sources over all electrodes and directions, at the depth where it is largest.
    fn error_of(&self, sources: &[[f64; 2]], reach: f64) -> f64 {
        let at = |step: u32| {
            let share = reach * f64::from(step) / f64::from(RADII_TRIED);
            let squares = self.coefficients.iter().enumerate().skip(1).map(|(degree, exact)| {
                let fast: f64 =
                    sources.iter().map(|[strength, place]| strength * place.powi(degree as i32)).sum();
                [fast - exact, *exact].map(|value| (value * Self::weight(share, degree)).powi(2))
            });
            let [error, whole] = squares.fold([0.0; 2], |sum, more| [sum[0] + more[0], sum[1] + more[1]]);
            (error / whole).sqrt()
        };
        (0..=RADII_TRIED).map(at).max_by(f64::total_cmp).unwrap_or(f64::INFINITY)
    }
}
