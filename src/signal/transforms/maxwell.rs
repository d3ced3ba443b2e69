//! Signal space separation (Taulu and Kajola 2005, J. Appl. Phys.): the channels are fitted by the fields of sources
//! inside and outside the array, and only the inner part is kept.

use std::f64::consts::PI;

use nalgebra::DMatrix;

use crate::forward::{ChannelKind, Sensors, harmonic_fields, terms, terms_up_to};
use crate::geometry::Vec3;
use crate::linalg::{Columns, product, symmetric_eigen};

/// As in MaxFilter, channels that read in T count 100 times as much in the fit as those that read in T/m.
const MAGNETOMETER_WEIGHT: f64 = 100.0;
/// An outer term of which projectors leave less than this share has been removed already.
const PROJECTED_OUT: f64 = 1e-6;
const MU_0: f64 = 4e-7 * PI;

// The regularization weighs each inner term's signal against its noise. These are the figures of MaxFilter and MNE-Python.
/// The radius of a ball of random currents that stands for the brain, in metres.
const BRAIN_RADIUS: f64 = 0.08;
/// The density of those currents.
const CURRENT_DENSITY: f64 = 5.911_073_756_32e-7;
/// The noise in a weighted channel: 5 fT/cm, times MaxFilter's factor of 0.05.
const SENSOR_NOISE: f64 = 5e-13 * 0.05;
/// Terms are dropped until the rest hold this share of the most information that any set holds.
const ENOUGH_INFORMATION: f64 = 0.98;

#[derive(Clone)]
pub(crate) struct Expansion {
    pub(crate) origin: Vec3,
    pub(crate) inner_order: usize,
    pub(crate) outer_order: usize,
    /// Whether the inner terms that hold mostly noise are dropped.
    pub(crate) is_regularized: bool,
    /// The projection that the data has been through, if any.
    pub(crate) projection: Option<DMatrix<f64>>,
}

#[derive(Debug, thiserror::Error)]
#[error("the sensor array cannot distinguish the components of the SSS expansion")]
pub(crate) struct Inseparable;

/// The fit of an expansion to the sensors in one pose.
pub(crate) struct Separation {
    /// The inner terms that are kept.
    kept: Vec<usize>,
    /// The map from the channels to the amplitudes of those terms.
    pub(super) to_inner: DMatrix<f64>,
    /// An orthonormal basis of all fitted terms, in weighted channels.
    basis: DMatrix<f64>,
    weights: Vec<f64>,
    /// The triangular map from the fitted terms, each at unit length, to `basis`.
    to_basis: DMatrix<f64>,
}

/// The columns at unit length made orthonormal, with the triangular map that does so and the lengths that they had.
fn orthonormal(fields: &DMatrix<f64>) -> Result<([DMatrix<f64>; 2], Vec<f64>), Inseparable> {
    let lengths: Vec<f64> = fields.column_iter().map(|field| field.norm()).collect();
    if !lengths.iter().all(|length| length.is_normal()) {
        return Err(Inseparable);
    }
    let mut basis = fields.map_with_location(|_, term, value| value / lengths[term]);
    let map = basis.orthonormalize();
    map.diagonal().iter().all(|&pivot| pivot != 0.0).then_some(([basis, map], lengths)).ok_or(Inseparable)
}

impl Expansion {
    /// What the sensors read of each inner term.
    pub(crate) fn inner_fields(&self, sensors: &Sensors) -> DMatrix<f64> {
        harmonic_fields(sensors, self.origin, self.inner_order, 0)
    }

    pub(crate) fn separation(&self, sensors: &Sensors) -> Result<Separation, Inseparable> {
        let inner = terms_up_to(self.inner_order);
        let weights: Vec<f64> = sensors
            .kinds()
            .map(|kind| if kind == ChannelKind::Mag { MAGNETOMETER_WEIGHT } else { 1.0 })
            .collect();
        let mut fields = harmonic_fields(sensors, self.origin, self.inner_order, self.outer_order);
        // Gradiometers see no uniform field, and a projection may have removed others.
        let mut fitted: Vec<usize> = (0..inner).collect();
        for term in inner..fields.ncols() {
            let before = fields.column(term).norm();
            if let Some(projection) = &self.projection {
                fields.set_column(term, &(projection * fields.column(term)));
            }
            fitted.extend((fields.column(term).norm() > PROJECTED_OUT * before).then_some(term));
        }
        let fields = fields.map_with_location(|channel, _, value| value * weights[channel]);
        if self.is_regularized {
            let dropped = self.noisy_terms(&fields.select_columns(&fitted))?;
            fitted.retain(|term| !dropped.contains(term));
        }
        let ([basis, to_basis], lengths) = orthonormal(&fields.select_columns(&fitted))?;
        fitted.retain(|&term| term < inner);
        let to_inner = product(&to_basis.rows(0, fitted.len()).into_owned(), &basis.transpose())
            .map_with_location(|term, channel, value| value * weights[channel] / lengths[term]);
        Ok(Separation { kept: fitted, to_inner, basis, weights, to_basis })
    }

    /// The inner terms to drop. The one with the least signal for its noise goes first, which lowers the noise of the rest.
    fn noisy_terms(&self, fields: &DMatrix<f64>) -> Result<Vec<usize>, Inseparable> {
        let ([_, map], lengths) = orthonormal(fields)?;
        let mut covariance = &map * map.transpose();
        let signal = |((degree, m), length): ((usize, isize), &f64)| {
            let l = degree as f64;
            let power = CURRENT_DENSITY.powi(2) * l * BRAIN_RADIUS.powf(2.0 * l + 4.0)
                / ((2.0 * l + 1.0).powi(2) * (l + 1.0));
            power * (MU_0 * length / SENSOR_NOISE).powi(2) / if m == 0 { 2.0 } else { 1.0 }
        };
        let mut left: Vec<(usize, f64)> =
            terms(self.inner_order).zip(&lengths).map(signal).enumerate().collect();
        let mut informations = Vec::new();
        let mut dropped = Vec::new();
        loop {
            let ratios = left.iter().map(|&(term, signal)| signal / covariance[(term, term)]);
            let Some((worst, _)) = ratios.clone().enumerate().min_by(|a, b| a.1.total_cmp(&b.1)) else {
                break;
            };
            informations.push(ratios.map(f64::ln_1p).sum::<f64>());
            let (term, _) = left.remove(worst);
            dropped.push(term);
            let shared = covariance.column(term).into_owned();
            covariance.ger(-shared[term].recip(), &shared, &shared, 1.0);
        }
        let enough = ENOUGH_INFORMATION * informations.iter().copied().fold(0.0, f64::max);
        dropped.truncate(informations.iter().position(|&information| information >= enough).unwrap_or(0));
        Ok(dropped)
    }
}

impl Separation {
    /// The number of directions that the result has.
    pub(crate) fn rank(&self) -> usize {
        self.kept.len()
    }

    /// The number of directions that no fitted term has.
    pub(crate) fn residual_rank(&self) -> usize {
        self.basis.nrows() - self.basis.ncols()
    }

    /// The condition number of the fitted terms, each at unit length.
    pub(crate) fn condition(&self) -> f64 {
        let squares = symmetric_eigen(&(&self.to_basis * self.to_basis.transpose())).0;
        (squares.max() / squares.min().max(f64::MIN_POSITIVE)).sqrt()
    }

    /// The inner part of `values`, as read by the sensors whose [`Expansion::inner_fields`] are given.
    pub(crate) fn inner_part(&self, inner_fields: &DMatrix<f64>, values: &DMatrix<f64>) -> DMatrix<f64> {
        product(&inner_fields.select_columns(&self.kept), &product(&self.to_inner, values))
    }

    /// The map from the channels to coordinates of what no fitted term explains.
    pub(super) fn to_residual(&self) -> DMatrix<f64> {
        let axes = symmetric_eigen(&self.basis.outer()).1;
        let rest = axes.columns_range(self.basis.ncols()..).transpose();
        rest.map_with_location(|_, channel, value| value * self.weights[channel])
    }
}
