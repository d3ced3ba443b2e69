//! What a dipole fit loses if it leaves out a moment's weakest direction.
//!
//! The true moment's part along that direction makes a field that the model lacks, and the fit explains some of it by moving.
//! In the notation of the [bound](super::bound), the move δ solves Σⱼ ⟨Dᵢ Q, Dⱼ Q⟩ δⱼ = ⟨Dᵢ Q, R⟩, for that field R.

use nalgebra::{DMatrix, Matrix3};

use crate::forward::{CoilRule, Gain};
use crate::geometry::Vec3;
use crate::linalg::Columns;
use crate::signal::{Dipole, Whitened};

/// The length of the move of a fit to this source alone, and the standard error of its position, in metres. Returns None if
/// the model drops nothing there, or if the kept directions do not fix the position.
pub(crate) fn move_by_dropping(model: &Whitened, source: &Dipole) -> Option<[f64; 2]> {
    let all = model.visibility().basis(&source.position);
    let mut placed = [(source.position, all)];
    let whole = model.gain(&placed, CoilRule::Full);
    let whole_field = whole.field.clone();
    let (Gain { mut field, mut gradient }, tilt) =
        model.weak_direction.restrict(whole, &mut placed, |_| None);
    let dropped = tilt?.dropped;
    field.orthonormalize();
    gradient.project_out(&field);
    let lacking = whole_field.times(&DMatrix::from_fn(3, 1, |row, _| all[row].dot(&dropped)));
    let (gram, pulls) = (gradient.inner(&gradient), gradient.inner(&lacking));
    let power = &source.moments * source.moments.transpose();
    let (mut information, mut pull) = (Matrix3::zeros(), Vec3::zeros());
    for (a, first) in placed[0].1.iter().enumerate() {
        pull += pulls.fixed_view::<3, 1>(3 * a, 0) * first.dot(&(power * dropped));
        for (b, second) in placed[0].1.iter().enumerate() {
            information += gram.fixed_view::<3, 3>(3 * a, 3 * b) * first.dot(&(power * second));
        }
    }
    let covariance = information.cholesky()?.inverse();
    Some([(covariance * pull).norm(), if model.has_noise() { covariance.trace().sqrt() } else { 0.0 }])
}
