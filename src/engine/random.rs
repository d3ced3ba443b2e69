//! Random numbers that are found by an address, so that they do not depend on the order of the work.

use rand_chacha::rand_core::SeedableRng;

use super::{Key, Realization};

pub(crate) type Random = rand_chacha::ChaCha8Rng;

/// The random numbers of one stage. They depend on the seed, the stage's name and the realization, and on nothing
/// else: not on threads, the cache, the sweep point or the program's version.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stream(Key);

impl Stream {
    pub(crate) fn new(seed: u64, stage: &str) -> Self {
        Self(Key::of("megstudy random stream").with(seed.to_le_bytes()).with(stage))
    }

    pub(crate) fn key(self) -> Key {
        self.0
    }

    pub(crate) fn at(self, realization: Realization) -> Random {
        in_realization(self.0.bytes(), realization)
    }
}

/// The numbers that the stream with this seed has for a realization.
pub(super) fn in_realization(seed: [u8; 32], realization: Realization) -> Random {
    let mut random = Random::from_seed(seed);
    random.set_stream(realization.0 as u64);
    random
}
