//! One section of one array, and its way from a formal to the actual.

use fiat_scalar::symbolic::{Bounds, Polynomial};
use smallvec::SmallVec;

use super::span::Span;
use crate::places::{Pick, Selection};

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Descriptor {
    pub(super) spans: Vec<Span>,
    /// The first dimension whose subscripts may run on into the following columns.
    pub(super) loose: Option<usize>,
}

impl Descriptor {
    pub(super) fn whole(rank: usize) -> Self {
        Self {
            spans: vec![Span::whole(); rank],
            loose: None,
        }
    }

    pub(super) fn of(selection: Selection) -> Self {
        let picks = selection.picks.into_iter().take(selection.bounds.len());
        Self {
            spans: picks.map(Span::from).collect(),
            loose: None,
        }
    }

    /// A loose subscript with an open end may lie in any column.
    fn settle(&mut self) {
        let Some(loose) = self.loose else { return };
        let mut inner = loose..self.spans.len().saturating_sub(1);
        if inner.any(|number| self.spans[number].is_open()) {
            self.spans[loose..].fill(Span::whole());
            self.loose = None;
        }
    }

    pub(super) fn change(&mut self, mut change: impl FnMut(&Span) -> Span) {
        self.spans.iter_mut().for_each(|span| *span = change(span));
        self.settle();
    }

    pub(super) fn merge(&mut self, other: &Self) {
        let mut theirs = other.spans.iter();
        self.loose = self.loose.into_iter().chain(other.loose).min();
        self.change(|span| {
            theirs
                .next()
                .map_or_else(Span::whole, |other| span.hull(other))
        });
    }

    /// For a formal with one dimension for each range of the selection.
    pub(super) fn onto_ranges(&self, formal: &[Bounds], selection: &Selection) -> Option<Self> {
        let mut own = self
            .spans
            .iter()
            .zip(formal)
            .filter(|_| self.loose.is_none());
        let span = |pick: &Pick| match pick {
            Pick::Range { first, stride, .. } => {
                let (span, bounds) = own.next()?;
                let moved = span.moved(&bounds.lower, first, stride);
                Some(if moved.is_open() {
                    pick.clone().into()
                } else {
                    moved
                })
            }
            Pick::One(_) => Some(pick.clone().into()),
            Pick::Some => None,
        };
        let spans = selection
            .picks
            .iter()
            .take(selection.bounds.len())
            .map(span)
            .collect::<Option<_>>()?;
        own.next().is_none().then_some(Self { spans, loose: None })
    }

    /// For a formal that sees the storage from the selection's first element on.
    pub(super) fn onto_sequence(&self, formal: &[Bounds], selection: &Selection) -> Option<Self> {
        let (actual, last) = (&selection.bounds, formal.len().checked_sub(1)?);
        let start: SmallVec<[Polynomial; 3]> = selection.picks.iter().map(Pick::first).collect();
        let conforms = |number: usize| {
            (formal[number].extent() - &actual[number].extent()).as_constant() == Some(0)
        };
        if formal.len() > actual.len()
            || self.spans.len() != formal.len()
            || !(0..last).all(conforms)
        {
            return None;
        }
        let span = |(number, start): (usize, &Polynomial)| match self.spans.get(number) {
            Some(span) => span.moved(&formal[number].lower, start, &1.into()),
            None => Pick::One(start.clone()).into(),
        };
        let mut spans: Vec<Span> = start.iter().enumerate().map(span).collect();
        // A formal of one dimension that strides by whole columns walks along a row.
        if let ([own], [first, second, ..]) = (&self.spans[..], &mut spans[..]) {
            let parts = [
                &own.first - &formal[0].lower,
                &own.last - &formal[0].lower,
                own.stride.clone(),
            ];
            let [from, to, by] = parts.map(|part| part.divide(&actual[0].extent()));
            if own.stride.as_constant() != Some(0)
                && [&from, &to, &by]
                    .iter()
                    .all(|part| part.1.as_constant() == Some(0))
            {
                *first = Pick::One(start[0].clone()).into();
                *second = Span::new(from.0 + &start[1], to.0 + &start[1], by.0);
            }
        }
        let may_overflow = |&number: &usize| {
            let (span, upper) = (&spans[number], &actual[number].upper);
            let is_aligned = number < last && start[number] == actual[number].lower;
            let is_start =
                !span.is_open() && span.first == start[number] && span.last == span.first;
            let fits = span.stride.as_constant() >= Some(0)
                && (upper - &span.last).as_constant() >= Some(0);
            !(is_aligned || is_start || fits)
        };
        let loose = (0..actual.len() - 1)
            .find(may_overflow)
            .into_iter()
            .chain(self.loose)
            .min();
        let is_past_end =
            |(span, bounds): (&Span, &Bounds)| (&span.last - &bounds.upper).as_constant() > Some(0);
        if let Some(number) = spans.iter().zip(actual).position(is_past_end) {
            spans[number] = Span::whole();
        }
        let mut moved = Self { spans, loose };
        moved.settle();
        Some(moved)
    }
}
