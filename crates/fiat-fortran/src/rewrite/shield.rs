//! Keeps the preprocessor's hands off new text, which has no macro left in it.
//!
//! Macros tell letter case apart and Fortran does not, so under `-DPARALLEL` a directive is written
//! `!$OMP parallel DO`.

use rustc_hash::FxHashSet;

use crate::source::{Quotes, name_length};

/// The spellings of one name that are tried.
const MOST_SPELLINGS: u32 = 1 << 10;

/// Respells the names in a line that are macros. `is_fixed` tells the bytes that must stay, such as
/// those of a constant. Says whether every name could be kept from expanding.
pub(super) fn shield(
    line: &mut [u8],
    is_fixed: impl Fn(usize) -> bool,
    macros: &FxHashSet<Vec<u8>>,
) -> bool {
    let mut quotes = Quotes::default();
    let mut at = 0;
    while at < line.len() {
        let length = name_length(&line[at..]);
        if length == 0 {
            if line[at..].starts_with(b"/*") && !quotes.is_open() {
                return false;
            }
            at += quotes.pass(&line[at..]);
            continue;
        }
        let name = &mut line[at..at + length];
        let would_expand = !quotes.is_open() && macros.contains(&*name);
        if would_expand && (is_fixed(at) || !respell(name, macros)) {
            return false;
        }
        at += length;
    }
    line.trim_ascii_end().last() != Some(&b'\\')
}

fn respell(name: &mut [u8], macros: &FxHashSet<Vec<u8>>) -> bool {
    let spelling = |choice: u32| {
        let mut spelling = name.to_vec();
        let letters = spelling
            .iter_mut()
            .filter(|byte| byte.is_ascii_alphabetic());
        for (letter, bit) in letters.zip(0..u32::BITS) {
            if choice >> bit & 1 == 1 {
                *letter ^= b'a' ^ b'A';
            }
        }
        spelling
    };
    let choices = [u32::MAX].into_iter().chain(1..MOST_SPELLINGS);
    let free = choices
        .map(spelling)
        .find(|spelling| !macros.contains(spelling));
    free.map(|free| name.copy_from_slice(&free)).is_some()
}
