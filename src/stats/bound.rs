//! The Cramér-Rao bound on dipole positions.
//!
//! Mosher, Spencer, Leahy and Lewis (1993), Electroenceph. Clin. Neurophysiol. With whitened lead
//! field G, true moments Q, and Dᵢ the derivative of G by the i-th coordinate less its part in the span of G, the
//! information about the positions when the moments are free at each sample is Jᵢⱼ = ⟨Dᵢ Q, Dⱼ Q⟩.

use nalgebra::{DMatrix, DVector};

use crate::forward::CoilRule;
use crate::signal::{Dipole, Whitened};

/// Below this ratio of least to greatest eigenvalue, the scaled information matrix is singular.
const SINGULAR: f64 = 1e-12;

/// For each source the least trace, in m², that the covariance of an unbiased estimate of its position can have.
/// None without noise, for a source that makes no field, and where the positions cannot be told from the data.
pub(crate) fn position_variances(model: &Whitened, sources: &[&Dipole]) -> Vec<Option<f64>> {
    let is_seen = |source: &Dipole| model.head().visible_part(&source.position, &source.moments).norm() > 0.0;
    let seen: Vec<usize> =
        (0..sources.len()).filter(|&index| model.has_noise() && is_seen(sources[index])).collect();
    let mut variances = vec![None; sources.len()];
    if let Some(covariance) = covariance(model, &seen.iter().map(|&index| sources[index]).collect::<Vec<_>>())
    {
        for (place, &index) in seen.iter().enumerate() {
            variances[index] = Some(covariance.fixed_view::<3, 3>(3 * place, 3 * place).trace());
        }
    }
    variances
}

fn covariance(model: &Whitened, sources: &[&Dipole]) -> Option<DMatrix<f64>> {
    let samples = sources.first()?.moments.ncols();
    let placed: Vec<_> =
        sources.iter().map(|source| (source.position, model.head().visible(&source.position))).collect();
    let mut gain = model.gain(&placed, CoilRule::Full);
    let whole = gain.gradient.energy();
    if gain.field.orthonormalize().diagonal().iter().any(|&pivot| pivot == 0.0) {
        return None;
    }
    gain.gradient.project_out(&gain.field);
    if gain.gradient.energy() < SINGULAR * SINGULAR * whole {
        return None;
    }
    let gram = gain.gradient.inner(&gain.gradient);

    // One row of Q for each column of G, and the source that it belongs to.
    let mut moments = DMatrix::zeros(gain.field.count(), samples);
    let mut owners = Vec::new();
    for (index, (source, (_, directions))) in sources.iter().zip(&placed).enumerate() {
        moments
            .rows_mut(owners.len(), directions.len())
            .copy_from(&(directions.matrix().transpose() * &source.moments));
        owners.extend(std::iter::repeat_n(index, directions.len()));
    }
    let power = &moments * moments.transpose();
    let mut information = DMatrix::<f64>::zeros(3 * sources.len(), 3 * sources.len());
    for (a, owner_a) in owners.iter().enumerate() {
        for (b, owner_b) in owners.iter().enumerate() {
            let mut block = information.fixed_view_mut::<3, 3>(3 * owner_a, 3 * owner_b);
            block += gram.fixed_view::<3, 3>(3 * a, 3 * b) * power[(a, b)];
        }
    }

    // Scaled by source, a weak source beside a strong one does not look like a singular matrix.
    let scale = DMatrix::from_diagonal(&DVector::from_fn(information.nrows(), |index, _| {
        information.fixed_view::<3, 3>(index / 3 * 3, index / 3 * 3).trace().sqrt().recip()
    }));
    let scaled = &scale * information * &scale;
    if !scaled.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let eigenvalues = scaled.symmetric_eigenvalues();
    let inverse = scaled.cholesky().filter(|_| eigenvalues.min() > SINGULAR * eigenvalues.max())?.inverse();
    Some(&scale * inverse * &scale)
}
