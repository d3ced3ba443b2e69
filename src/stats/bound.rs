//! The Cramér-Rao bound on dipole positions.
//!
//! Mosher, Spencer, Leahy and Lewis (1993), Electroenceph. Clin. Neurophysiol. With whitened lead
//! field G, true moments Q, and Dᵢ the derivative of G by the i-th coordinate less its part in the span of G, the
//! information about the positions when the moments are free at each sample is Jᵢⱼ = ⟨Dᵢ Q, Dⱼ Q⟩. If the model drops
//! weak directions, G and Q have only the others.

use nalgebra::{DMatrix, DVector, Matrix3, Matrix3xX};

use super::uneven_bound::uneven_variances;
use crate::forward::{CoilRule, Directions, Gain};
use crate::geometry::Vec3;
use crate::linalg::Columns;
use crate::signal::{Dipole, SampleNoise, Whitened};

/// Below this ratio of least to greatest eigenvalue, the scaled information matrix is singular.
const SINGULAR: f64 = 1e-12;

/// Gives each source the least trace, in m², that the covariance of an unbiased estimate of its position can have.
/// It is None without noise, for a source that makes no field, and where the positions cannot be told from the data.
///
/// `uneven` is the noise in one trial, with the number of trials, if it is not white with unit variance.
pub(crate) fn position_variances(
    model: &Whitened,
    sources: &[&Dipole],
    uneven: Option<(&SampleNoise, usize)>,
) -> Vec<Option<f64>> {
    let is_seen = |source: &Dipole| model.visibility().part(&source.position, &source.moments).norm() > 0.0;
    let seen: Vec<usize> =
        (0..sources.len()).filter(|&index| model.has_noise() && is_seen(sources[index])).collect();
    let mut variances = vec![None; sources.len()];
    let (mut placed, moments): (Vec<_>, Vec<_>) = seen
        .iter()
        .map(|&index| sources[index])
        .map(|source| ((source.position, model.visibility().basis(&source.position)), &source.moments))
        .unzip();
    let Some(gain) = kept_gain(model, &mut placed) else { return variances };
    let uneven = uneven.map(|(noise, trials)| (noise, trials, gain.clone()));
    let Some(white) = gram(gain).and_then(|gram| covariance(&gram, &placed, &moments)) else {
        return variances;
    };
    let found = match uneven {
        Some((noise, trials, gain)) => uneven_variances(gain, &placed, &moments, noise, trials),
        None => (0..seen.len())
            .map(|place| Some(white.fixed_view::<3, 3>(3 * place, 3 * place).trace()))
            .collect(),
    };
    seen.into_iter().zip(found).for_each(|(index, variance)| variances[index] = variance);
    variances
}

/// The covariance of each fitted dipole's position, by the linearized model under white noise. It allows for the other dipoles.
/// Returns None if the positions cannot be told from the data.
pub(crate) fn position_covariances(model: &Whitened, dipoles: &[&Dipole]) -> Option<Vec<Matrix3<f64>>> {
    let place = |dipole: &&Dipole| (dipole.position, model.visibility().basis(&dipole.position));
    let mut placed: Vec<_> = dipoles.iter().map(place).collect();
    let moments: Vec<_> = dipoles.iter().map(|dipole| &dipole.moments).collect();
    let gram = gram(kept_gain(model, &mut placed)?)?;
    let all = covariance(&gram, &placed, &moments)?;
    Some((0..dipoles.len()).map(|index| all.fixed_view::<3, 3>(3 * index, 3 * index).into()).collect())
}

/// Gives the bound of [`position_variances`] for one source at `position`, in one sample, for each of several moments.
pub(crate) fn variances_by_moment(model: &Whitened, position: Vec3, moments: &[Vec3]) -> Vec<Option<f64>> {
    let mut placed = [(position, model.visibility().basis(&position))];
    let gram = kept_gain(model, &mut placed).and_then(gram);
    let variance = |moment: &Vec3| {
        let visible = model.visibility().part(&position, &Matrix3xX::from_columns(&[*moment]));
        Some(covariance(gram.as_ref()?, &placed, &[&visible])?.trace())
    };
    moments.iter().map(variance).collect()
}

/// Gives the bound of a source at `position` for each of several moments, while a `second` one is active too. Each is the mean
/// over the second's `directions`. Its strength does not matter. `correlation` is that of the two time courses.
pub(crate) fn variances_beside(
    model: &Whitened,
    (position, moments): (Vec3, &[Vec3]),
    (second, directions): (Vec3, &[Vec3]),
    correlation: f64,
) -> Vec<Option<f64>> {
    let mut placed = [position, second].map(|place| (place, model.visibility().basis(&place)));
    let gram = kept_gain(model, &mut placed).and_then(gram);
    let course = |place: Vec3, moment: &Vec3, [first, later]: [f64; 2]| {
        model.visibility().part(&place, &Matrix3xX::from_columns(&[moment * first, moment * later]))
    };
    let second_course = [correlation, (1.0 - correlation * correlation).sqrt()];
    let others: Vec<_> =
        directions.iter().map(|direction| course(second, direction, second_course)).collect();
    let variance = |moment: &Vec3| {
        let first = course(position, moment, [1.0, 0.0]);
        let beside = |other| {
            Some(covariance(gram.as_ref()?, &placed, &[&first, other])?.fixed_view::<3, 3>(0, 0).trace())
        };
        Some(others.iter().map(beside).sum::<Option<f64>>()? / others.len() as f64)
    };
    moments.iter().map(variance).collect()
}

/// The fields along the directions that the model keeps, which take the place of those in `placed`. Returns None without a dipole.
fn kept_gain(model: &Whitened, placed: &mut [(Vec3, Directions)]) -> Option<Gain> {
    placed.first()?;
    Some(model.weak_direction.restrict(model.gain(placed, CoilRule::Full), placed, |_| None).0)
}

/// The products of the columns of all Dᵢ.
fn gram(mut gain: Gain) -> Option<DMatrix<f64>> {
    let whole = gain.gradient.energy();
    if gain.field.orthonormalize().diagonal().iter().any(|&pivot| pivot == 0.0) {
        return None;
    }
    gain.gradient.project_out(&gain.field);
    if gain.gradient.energy() < SINGULAR * SINGULAR * whole {
        return None;
    }
    Some(gain.gradient.inner(&gain.gradient))
}

fn covariance(
    gram: &DMatrix<f64>,
    placed: &[(Vec3, Directions)],
    sources: &[&Matrix3xX<f64>],
) -> Option<DMatrix<f64>> {
    // One row of Q for each column of G, and the source that it belongs to.
    let mut moments = DMatrix::zeros(gram.nrows() / 3, sources[0].ncols());
    let mut owners = Vec::new();
    for (index, (source, (_, directions))) in sources.iter().zip(placed).enumerate() {
        moments
            .rows_mut(owners.len(), directions.len())
            .copy_from(&(directions.matrix().transpose() * *source));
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
