//! The directions of data that has been through MaxFilter.
//!
//! The filter leaves some 60 to 80 of the channels' directions, and the file records how many. Storing the result as
//! integers fills all others with a little rounding error. A whitener would give those the greatest weight, though
//! they hold none of the signal.

use nalgebra::DMatrix;

use super::projection::{Projector, patterns_of, projection};
use crate::linalg::product;
use crate::signal::noise::{Covariance, DataSubspace};

/// Data counts as filtered if its weakest kept direction has more than 4 times the mean variance of the rest.
/// Unfiltered noise, whose variances fall off smoothly, has a weakest kept direction two or three times the mean of the
/// rest. Filtered noise has ten times or more, even in 16 bits.
const LEAST_CONTRAST: f64 = 4.0;
/// Values show their directions once they have 2 samples for each.
const SAMPLES_PER_DIRECTION: usize = 2;

/// What is left of the channels after MaxFilter and the projectors.
pub(crate) struct Filtered {
    /// The projectors' joint map, channels by channels.
    pub(crate) projection: DMatrix<f64>,
    /// As in MNE, this is the recorded rank less one for each projector.
    pub(crate) rank: usize,
}

/// The directions, and whether they stand out from the others as those of filtered data do.
pub(crate) struct FilteredSupport {
    pub(crate) subspace: DataSubspace,
    pub(crate) is_distinct: bool,
}

impl Filtered {
    /// Returns None if the channels are too few for the filter to have taken a direction from them, or if the
    /// projectors cannot be applied.
    pub(crate) fn new(recorded_rank: usize, projectors: &[Projector], channels: &[String]) -> Option<Self> {
        let projection = projection(&patterns_of(projectors, channels)).ok()?;
        let projected_out = channels.len() - projection.trace().round() as usize;
        let rank = recorded_rank.checked_sub(projected_out)?;
        (recorded_rank < channels.len()).then_some(Self { projection, rank })
    }

    /// The directions as the values or their noise covariance show them, whichever does so more clearly. Returns None
    /// if the values are too few and the covariance is missing or diagonal, or if neither has the full rank.
    pub(crate) fn subspace(
        &self,
        values: &DMatrix<f64>,
        covariance: Option<&Covariance>,
    ) -> Option<FilteredSupport> {
        let of_values = (values.ncols() > SAMPLES_PER_DIRECTION * self.rank)
            .then(|| Covariance::of_samples(&product(&self.projection, values)));
        let of_noise = covariance
            .filter(|given| matches!(given, Covariance::Full(_)))
            .map(|full| full.mapped(&self.projection));
        let candidates = of_values
            .iter()
            .chain(&of_noise)
            .filter(|covariance| matches!(covariance, Covariance::Full(_)))
            .filter_map(|full| DataSubspace::strongest(&full.correlations(), &full.deviations(), self.rank));
        // A simulated response without noise has fewer directions than the filter left, and tells nothing of the
        // others.
        let (subspace, contrast) =
            candidates.max_by(|a, b| a.0.rank().cmp(&b.0.rank()).then(a.1.total_cmp(&b.1)))?;
        (subspace.rank() == self.rank)
            .then_some(FilteredSupport { subspace, is_distinct: contrast > LEAST_CONTRAST })
    }
}

#[cfg(test)]
mod tests {
    use rand_chacha::ChaCha8Rng;
    use rand_chacha::rand_core::SeedableRng;

    use super::*;
    use crate::signal::add_white_noise;

    #[test]
    fn rounded_values_keep_the_recorded_rank_less_one_for_each_projector() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let [mut patterns, mut courses] = [DMatrix::zeros(60, 20), DMatrix::zeros(20, 3000)];
        add_white_noise(&mut patterns, &[10.0; 60], &mut random);
        add_white_noise(&mut courses, &[1.0; 20], &mut random);
        let values = (&patterns * courses).map(f64::round);
        assert!(DataSubspace::of_recording(&values).is_none());

        let names: Vec<String> = (0..60).map(|channel| channel.to_string()).collect();
        let artefact = |sample: usize| {
            Projector(names.iter().cloned().zip(values.column(sample).iter().copied()).collect())
        };
        let found = Filtered::new(20, &[artefact(0)], &names).unwrap().subspace(&values, None).unwrap();
        let later = projection(&patterns_of(&[artefact(0), artefact(1)], &names)).unwrap();
        assert_eq!(
            (found.is_distinct, found.subspace.rank(), found.subspace.mapped(&later).rank()),
            (true, 19, 18)
        );
    }
}
