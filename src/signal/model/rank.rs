//! The rank of the noise, as it follows from what the stages declare.

use nalgebra::DMatrix;

/// What a stage does to the rank: the number of independent directions that the noise has among the channels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RankEffect {
    /// No direction is lost, unless fewer channels are left than there were directions.
    Kept,
    /// Noise of this rank is added.
    Adds(usize),
    /// The stage's map is a projection, which keeps as many directions as its trace.
    Projected,
    /// The stage's map keeps at most this number of directions.
    AtMost(usize),
}

impl RankEffect {
    /// The highest rank after the stage, from that `before` it, the number of `channels` after it, and its map across them.
    pub(super) fn after(self, before: usize, channels: usize, map: Option<&DMatrix<f64>>) -> usize {
        channels.min(match self {
            Self::Kept => before,
            Self::Adds(rank) => before + rank,
            Self::Projected => {
                map.map_or(before, |projection| before.min(projection.trace().round() as usize))
            }
            Self::AtMost(rank) => before.min(rank),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_average_reference_takes_one_direction_however_often_it_is_applied() {
        let reference = DMatrix::identity(8, 8).add_scalar(-1.0 / 8.0);
        let once = RankEffect::Projected.after(8, 8, Some(&reference));
        assert_eq!([once, RankEffect::Projected.after(once, 8, Some(&reference))], [7, 7]);
    }

    #[test]
    fn the_ranks_of_independent_noises_add_up_to_the_number_of_channels() {
        assert_eq!([RankEffect::Adds(3).after(2, 8, None), RankEffect::Adds(8).after(2, 8, None)], [5, 8]);
    }
}
