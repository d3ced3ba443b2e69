//! The keys by which nodes and cache entries are addressed.

use crate::linalg::is_exact;
use crate::simd::InstructionSet;

/// A hash of the program's source, its locked dependencies and its compiler, taken by `build.rs`.
pub(crate) const FINGERPRINT: &str = env!("MEGSTUDY_FINGERPRINT");

/// A hash of everything that a value depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Key([u8; 32]);

impl Key {
    /// This key with all that decides the last digits of a result: the build, the instruction set and the exact paths.
    pub(crate) fn with_arithmetic(self) -> Self {
        self.with(FINGERPRINT).with(InstructionSet::active().name()).with([u8::from(is_exact())])
    }

    pub(crate) fn of(content: impl AsRef<[u8]>) -> Self {
        Self(*blake3::hash(content.as_ref()).as_bytes())
    }

    /// The same as [`Self::of`], for content that need not fit in memory.
    pub(crate) fn of_reader(content: impl std::io::Read) -> std::io::Result<Self> {
        Ok(Self(*blake3::Hasher::new().update_reader(content)?.finalize().as_bytes()))
    }

    /// The key that also depends on `content`. Each part is hashed on its own, so parts cannot run together.
    pub(crate) fn with(self, content: impl AsRef<[u8]>) -> Self {
        Self(*blake3::keyed_hash(&self.0, content.as_ref()).as_bytes())
    }

    pub(super) fn bytes(self) -> [u8; 32] {
        self.0
    }

    pub(crate) fn hex(self) -> String {
        blake3::Hash::from_bytes(self.0).to_hex().to_string()
    }
}

impl AsRef<[u8]> for Key {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}
