//! Short stand-ins for large values, to tell whether they have changed.

use std::hash::{Hash, Hasher};

/// 128 bits that tell values apart. Another release or another kind of machine may give others.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    serde::Serialize,
    serde::Deserialize,
)]
pub struct Fingerprint(u128);

/// Many small writes are quicker to gather than to hash one by one.
struct Bytes(Vec<u8>);

impl Hasher for Bytes {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(&self.0)
    }
}

impl Fingerprint {
    /// That of any value.
    pub fn of(value: &impl Hash) -> Self {
        let mut bytes = Bytes(Vec::with_capacity(1 << 10));
        value.hash(&mut bytes);
        Self::of_bytes(&bytes.0)
    }

    /// That of some bytes, without copying them.
    pub fn of_bytes(bytes: &[u8]) -> Self {
        Self(xxhash_rust::xxh3::xxh3_128(bytes))
    }
}
