//! A set of small integers whose cost follows its content.

use std::ops::Range;

use smallvec::SmallVec;

use super::Lattice;

/// A set of integers, ordered by inclusion. Only the 64-bit words that hold a member are stored,
/// so a set of three among 50,000 globals is small and quick.
#[derive(Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct BitSet {
    /// Sorted by word number; no word is zero.
    words: SmallVec<[(usize, u64); 1]>,
}

/// A derived clone would copy the words one by one.
impl Clone for BitSet {
    #[inline]
    fn clone(&self) -> Self {
        let words = match self.words[..] {
            [] => SmallVec::new(),
            [only] => SmallVec::from_buf([only]),
            _ => SmallVec::from_slice(&self.words),
        };
        Self { words }
    }
}

/// The words that a range touches, each with the bits that lie in the range.
fn masks(range: Range<usize>) -> impl Iterator<Item = (usize, u64)> {
    let words = match range.is_empty() {
        true => 0..0,
        false => range.start / 64..range.end.div_ceil(64),
    };
    words.map(move |word| {
        let low = range.start.saturating_sub(word * 64);
        let high = (range.end - word * 64).min(64);
        (word, (u64::MAX >> (64 - (high - low))) << low)
    })
}

impl BitSet {
    /// The empty set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether it has no member.
    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    /// The number of members.
    pub fn len(&self) -> usize {
        (self.words.iter().map(|word| word.1.count_ones() as usize)).sum()
    }

    /// Whether `member` is in it.
    #[inline]
    pub fn contains(&self, member: usize) -> bool {
        self.word(member / 64) >> (member % 64) & 1 != 0
    }

    /// Whether any member lies in `range`.
    pub fn contains_any(&self, range: Range<usize>) -> bool {
        masks(range).any(|(word, mask)| self.word(word) & mask != 0)
    }

    /// Adds a member, and says whether it is new.
    #[inline]
    pub fn insert(&mut self, member: usize) -> bool {
        self.set(member / 64, 1 << (member % 64))
    }

    /// Adds every integer in `range`.
    pub fn insert_all(&mut self, range: Range<usize>) {
        masks(range).for_each(|(word, mask)| _ = self.set(word, mask));
    }

    /// Removes a member, and says whether it was there.
    pub fn remove(&mut self, member: usize) -> bool {
        self.contains(member) && self.subtract(&Self::from_iter([member]))
    }

    /// The members, in rising order.
    pub fn iter(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        self.words.iter().flat_map(|&(word, bits)| {
            let rests = std::iter::successors(Some(bits), |rest| {
                Some(rest & (rest - 1)).filter(|&rest| rest != 0)
            });
            rests.map(move |rest| word * 64 + rest.trailing_zeros() as usize)
        })
    }

    /// Whether the two sets share a member.
    pub fn intersects(&self, other: &Self) -> bool {
        let (few, many) = match self.words.len() <= other.words.len() {
            true => (self, other),
            false => (other, self),
        };
        (few.words.iter()).any(|&(word, bits)| many.word(word) & bits != 0)
    }

    /// Keeps only the members that `other` has, and says whether any went.
    pub fn intersect(&mut self, other: &Self) -> bool {
        self.mask(|word| other.word(word))
    }

    /// Removes the members that `other` has, and says whether any went.
    pub fn subtract(&mut self, other: &Self) -> bool {
        !other.is_empty() && self.mask(|word| !other.word(word))
    }

    fn mask(&mut self, kept: impl Fn(usize) -> u64) -> bool {
        let mut changed = false;
        for (word, bits) in &mut self.words {
            let rest = *bits & kept(*word);
            changed |= std::mem::replace(bits, rest) != rest;
        }
        if changed {
            self.words.retain(|entry| entry.1 != 0);
        }
        changed
    }

    #[inline]
    fn find(&self, word: usize) -> Result<usize, usize> {
        self.words.binary_search_by_key(&word, |entry| entry.0)
    }

    #[inline]
    fn word(&self, word: usize) -> u64 {
        self.find(word).map_or(0, |found| self.words[found].1)
    }

    #[inline]
    fn set(&mut self, word: usize, mask: u64) -> bool {
        match self.find(word) {
            Ok(found) => {
                let bits = &mut self.words[found].1;
                std::mem::replace(bits, *bits | mask) != *bits
            }
            Err(gap) => {
                self.words.insert(gap, (word, mask));
                true
            }
        }
    }
}

impl Lattice for BitSet {
    const NEVER_WIDENS: bool = true;

    fn join(&mut self, other: &Self) -> bool {
        if other.words.len() <= 4 {
            return (other.words.iter())
                .fold(false, |any, &(word, bits)| self.set(word, bits) | any);
        }
        let (known, mut next, mut changed) = (self.words.len(), 0, false);
        for &(word, bits) in &other.words {
            while next < known && self.words[next].0 < word {
                next += 1;
            }
            if next < known && self.words[next].0 == word {
                changed |= bits & !self.words[next].1 != 0;
                self.words[next].1 |= bits;
            } else {
                self.words.push((word, bits));
            }
        }
        if self.words.len() > known {
            // Two sorted runs, which the stable sort merges in linear time.
            self.words.sort_by_key(|entry| entry.0);
            return true;
        }
        changed
    }

    fn covers(&self, other: &Self) -> bool {
        (other.words.iter()).all(|&(word, bits)| bits & !self.word(word) == 0)
    }
}

impl Extend<usize> for BitSet {
    fn extend<I: IntoIterator<Item = usize>>(&mut self, members: I) {
        (members.into_iter()).for_each(|member| _ = self.insert(member));
    }
}

impl FromIterator<usize> for BitSet {
    fn from_iter<I: IntoIterator<Item = usize>>(members: I) -> Self {
        let mut set = Self::new();
        set.extend(members);
        set
    }
}

impl std::fmt::Debug for BitSet {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}
