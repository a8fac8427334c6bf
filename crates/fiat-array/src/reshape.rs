//! From the elements of a formal to those of the array that it was given.
//!
//! An element's offset is a polynomial in the formal's subscripts. Dividing its terms by the strides
//! of the actual array gives subscripts again. They name the right element even if they pass the
//! end of a column, so the result is marked [loose](System::is_loose) unless that plainly cannot
//! happen. Where it plainly does, the two offsets are equated instead.

use fiat_scalar::symbolic::{Bounds, Polynomial, Symbol};
use smallvec::SmallVec;

use crate::linear::{COORDINATES, Constraint, MAX, MIN, System, coordinate, is_coordinate};
use crate::places::{Pick, Selection};

type Numbers = SmallVec<[Polynomial; 3]>;

/// The distance in elements between neighbours in each dimension.
pub(crate) fn strides(bounds: &[Bounds]) -> Numbers {
    let mut next = Polynomial::from(1);
    let stride = |bounds: &Bounds| {
        let following = &next * &bounds.extent();
        std::mem::replace(&mut next, following)
    };
    bounds.iter().map(stride).collect()
}

/// The number of elements before the one with these subscripts.
pub(crate) fn offset(
    bounds: &[Bounds],
    subscripts: impl Iterator<Item = Polynomial>,
) -> Polynomial {
    let terms = subscripts.zip(bounds).zip(strides(bounds));
    terms.fold(0.into(), |sum, ((index, bounds), stride)| {
        sum + &((index - &bounds.lower) * &stride)
    })
}

/// Supplies the declared bounds on each side where a system has none.
pub(crate) fn confine(system: &mut System, bounds: &[Bounds]) {
    for (number, bounds) in bounds
        .iter()
        .enumerate()
        .filter(|_| !system.is_loose)
        .collect::<SmallVec<[_; 4]>>()
    {
        let own = coordinate(number);
        let (has_lower, has_upper) = system.sides(own);
        let is_alone = |c: &Constraint| c.form.symbols().all(|s| s == own || !is_coordinate(s));
        let is_plain = system
            .constraints()
            .iter()
            .filter(|c| c.form.contains(own))
            .all(is_alone);
        for (is_there, value) in [
            (has_lower, -&bounds.lower + &own.into()),
            (has_upper, &bounds.upper - &own.into()),
        ] {
            let is_implied = is_there && is_plain;
            if !is_implied && !value.is_unknown() {
                system.at_least_zero(&value);
            }
        }
    }
}

/// That all subscripts are within their bounds, where these are known.
pub(crate) fn within(bounds: &[Bounds]) -> System {
    let mut system = System::default();
    for (number, bounds) in bounds.iter().enumerate() {
        system.between(&bounds.lower, &coordinate(number).into(), &bounds.upper);
    }
    system
}

/// A piece whose subscripts have become hidden symbols, counted from 0.
struct Opened {
    system: System,
    steps: SmallVec<[Symbol; 3]>,
}

impl Opened {
    /// The coordinates after the subscripts move to `shift`, or are dropped.
    fn new(piece: &System, bounds: &[Bounds], shift: Option<usize>) -> Option<Self> {
        let first = piece.next_hidden();
        first.checked_add(2 * COORDINATES as u8)?;
        let step = |number: usize| Symbol::spare(first + number as u8);
        let mut system = piece.map(|symbol| {
            let number = usize::from(symbol.as_spare().filter(|_| is_coordinate(symbol))?);
            Some(match bounds.get(number) {
                Some(bounds) => &bounds.lower + &step(number).into(),
                None => (shift.map(|shift| number - bounds.len() + shift))
                    .filter(|&moved| moved < COORDINATES)
                    .map_or_else(Polynomial::unknown, |moved| coordinate(moved).into()),
            })
        });
        system.is_loose = false;
        Some(Self {
            system,
            steps: (0..bounds.len()).map(step).collect(),
        })
    }

    fn fresh(&self, number: u8) -> Polynomial {
        let after = self
            .steps
            .last()
            .and_then(|s| s.as_spare())
            .map_or(0, |last| last + 1);
        Symbol::spare(after.max(self.system.next_hidden()) + number).into()
    }

    fn close(mut self) -> System {
        self.steps
            .iter()
            .for_each(|&step| _ = self.system.try_project(step));
        self.system.tidy();
        self.system
    }
}

/// How many elements of the actual array one of the formal takes, as a fraction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scale {
    /// They are of one type, so fields carry over.
    Same,
    Times(i64),
    Over(i64),
}

/// Maps a piece of a formal that starts at the element `start` of an array without gaps.
pub(crate) fn onto_sequence(
    piece: &System,
    (formal, scale): (&[Bounds], Scale),
    (actual, start): (&[Bounds], &[Polynomial]),
    equates_offsets: bool,
) -> Option<System> {
    let (from, to) = (strides(formal), strides(actual));
    let lowers = formal.iter().chain(actual).map(|bounds| &bounds.lower);
    if from
        .iter()
        .chain(&to)
        .chain(start)
        .chain(lowers)
        .any(Polynomial::is_unknown)
    {
        return None;
    }
    let mut opened = Opened::new(
        piece,
        formal,
        (scale == Scale::Same).then_some(actual.len()),
    )?;
    let step = |&step: &Symbol| {
        opened
            .system
            .solve(step)
            .filter(|v| {
                !v.symbols()
                    .any(|s| opened.steps.contains(&s) || is_coordinate(s))
            })
            .unwrap_or(step.into())
    };
    let mut terms: Numbers = opened
        .steps
        .iter()
        .map(step)
        .zip(&from)
        .map(|(step, by)| step * by)
        .collect();
    let part = opened.fresh(0);
    match scale {
        Scale::Same | Scale::Times(1) => {}
        Scale::Times(count) => {
            opened.system.bound(&part, 0, count - 1);
            terms = terms
                .iter()
                .map(|term| term * count)
                .chain([part])
                .collect();
        }
        Scale::Over(count) => {
            let total = terms.iter().fold(&part * -count, |sum, term| sum + term);
            opened.system.bound(&total, 0, count - 1);
            opened.system.is_widened = true;
            terms = [part].into_iter().collect();
        }
    }
    let inner = actual.len().checked_sub(1)?;
    if equates_offsets {
        let own = offset(
            actual,
            (0..actual.len()).map(|number| coordinate(number).into()),
        );
        let given = terms
            .iter()
            .fold(offset(actual, start.iter().cloned()), |sum, term| {
                sum + term
            });
        opened.system.equate(&own, &given);
        opened.system.intersect(&within(&actual[..inner]));
        return Some(opened.close());
    }
    let mut subscripts: Numbers = start.into();
    for mut term in terms {
        for (subscript, stride) in subscripts.iter_mut().zip(&to).rev() {
            let (steps, left) = term.divide(stride);
            (*subscript, term) = (&*subscript + &steps, left);
        }
    }
    for (number, subscript) in subscripts.iter().enumerate() {
        opened.system.equate(&coordinate(number).into(), subscript);
    }
    let conforms = |number: usize| {
        !piece.is_loose
            && matches!(scale, Scale::Same | Scale::Times(1))
            && number + 1 < formal.len()
            && (0..=number)
                .all(|n| formal[n].extent() == actual[n].extent() && start[n] == actual[n].lower)
    };
    let mut system = opened.close();
    for (number, bounds) in actual[..inner].iter().enumerate() {
        if subscripts[number] == start[number] || conforms(number) {
            continue;
        }
        match fit(&system, number, bounds) {
            Some(true) => {}
            Some(false) => return onto_sequence(piece, (formal, scale), (actual, start), true),
            None => system.is_loose = true,
        }
    }
    Some(system)
}

/// Whether a coordinate plainly stays within its bounds, or plainly leaves them.
fn fit(system: &System, number: usize, bounds: &Bounds) -> Option<bool> {
    let own = Polynomial::from(coordinate(number));
    let limits = [&own - &bounds.lower, &bounds.upper - &own]
        .map(|value| Constraint::new(&value, 0, MAX).ok());
    let mut fits = Some(true);
    for limit in limits.iter().map(Option::as_ref) {
        let (low, high) = system.range_of(&limit?.form);
        match if limit?.low == MIN { high } else { low } {
            _ if system.implies(limit?) => {}
            MIN | MAX => fits = None,
            _ => return Some(false),
        }
    }
    let extent = bounds.extent();
    let spans_columns = |c: &Constraint| {
        let mut products = c
            .form
            .terms()
            .iter()
            .filter(|term| term.0.as_symbol().is_none());
        c.form.contains(coordinate(number))
            && products.any(|term| term.0.symbols().any(|s| extent.contains(s)))
    };
    fits.or(system
        .constraints()
        .iter()
        .any(spans_columns)
        .then_some(false))
}

/// The same elements, with subscripts that stay within their bounds.
pub(crate) fn tightened(piece: &System, bounds: &[Bounds]) -> System {
    let start: Numbers = bounds.iter().map(|bounds| bounds.lower.clone()).collect();
    onto_sequence(piece, (bounds, Scale::Same), (bounds, &start), true)
        .unwrap_or_else(|| System::default().widened())
}

/// Maps a piece of a formal that has one dimension for each range of a selection.
pub(crate) fn onto_ranges(
    piece: &System,
    formal: &[Bounds],
    selection: &Selection,
    keeps_fields: bool,
) -> Option<System> {
    let tight = piece.is_loose.then(|| tightened(piece, formal));
    let mut opened = Opened::new(
        tight.as_ref().unwrap_or(piece),
        formal,
        keeps_fields.then_some(selection.picks.len()),
    )?;
    let mut steps = opened.steps.iter();
    for (number, pick) in selection.picks.iter().enumerate() {
        let value = match pick {
            Pick::One(index) => index.clone(),
            Pick::Range { first, stride, .. } => first + &(stride * &(*steps.next()?).into()),
            Pick::Some => return None,
        };
        opened.system.equate(&coordinate(number).into(), &value);
    }
    opened.system.is_widened |= selection.is_partial;
    steps.next().is_none().then(|| opened.close())
}

/// The bytes of a piece, in its first coordinate, for an array that starts at `base`.
pub(crate) fn bytes(
    piece: &System,
    bounds: &[Bounds],
    size: u64,
    base: &Polynomial,
) -> Option<System> {
    let mut piece = piece.clone();
    confine(&mut piece, bounds);
    let mut opened = Opened::new(&piece, bounds, None)?;
    let steps = opened.steps.iter().zip(strides(bounds));
    let offset = steps.fold(Polynomial::default(), |sum, (&step, by)| {
        sum + &(by * &step.into())
    });
    let size = i64::try_from(size).ok()?;
    let inside = Polynomial::from(coordinate(0)) - base - &(offset * size);
    opened.system.bound(&inside, 0, size - 1);
    Some(opened.close())
}
