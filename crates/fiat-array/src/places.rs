//! The elements that a place stands for.

use fiat_core::ir::{Expr, ExprId, PlaceId, Procedure, Step, StmtId, Type};
use fiat_scalar::symbolic::{Bounds, Polynomial, Symbol, Values};
use smallvec::SmallVec;

use crate::linear::{COORDINATES, System, coordinate};
use crate::objects::{Object, Objects, Shape};

/// What a place picks in one coordinate.
#[derive(Clone, Debug)]
pub(crate) enum Pick {
    One(Polynomial),
    Range {
        first: Polynomial,
        last: Polynomial,
        stride: Polynomial,
    },
    /// Several that are not known.
    Some,
}

impl Pick {
    pub(crate) fn first(&self) -> Polynomial {
        match self {
            Self::One(first) | Self::Range { first, .. } => first.clone(),
            Self::Some => Polynomial::unknown(),
        }
    }
}

/// A place in symbolic values.
#[derive(Clone, Debug)]
pub(crate) struct Selection {
    pub(crate) object: Object,
    pub(crate) bounds: Shape,
    /// One for each dimension, then one for each field and each subscript of a field.
    pub(crate) picks: SmallVec<[Pick; 3]>,
    /// It is only some part of what the picks say.
    pub(crate) is_partial: bool,
}

impl Selection {
    /// `None` for what lies behind a pointer that is no variable.
    pub(crate) fn of(
        objects: &Objects<'_>,
        values: Values<'_>,
        at: StmtId,
        id: PlaceId,
    ) -> Option<Self> {
        let place = &values.procedure()[id];
        let root = objects.root(values.id(), place.variable());
        let is_pointer = values.procedure()[place.variable()].ty() == Type::Pointer;
        let (object, steps) = match place.steps() {
            [Step::Deref, rest @ ..] if is_pointer => (Object::Target(root), rest),
            steps => (Object::Data(root), steps),
        };
        if steps.contains(&Step::Deref) {
            return None;
        }
        let bounds = match object {
            Object::Data(_) if is_pointer => Shape::new(),
            _ => values.bounds(at, place.variable()),
        };
        let value = |expr: Option<ExprId>, default: Option<&Polynomial>| match expr {
            Some(expr) => values.value(at, expr),
            None => default.cloned().unwrap_or_else(Polynomial::unknown),
        };
        let range =
            |bounds: Option<&Bounds>, [first, last, stride]: [Option<ExprId>; 3]| Pick::Range {
                first: value(first, bounds.map(|b| &b.lower)),
                last: value(last, bounds.map(|b| &b.upper)),
                stride: value(stride, Some(&1.into())),
            };
        let pick = |(number, step): (usize, &Step)| match *step {
            Step::Index(index) => Some(Pick::One(values.value(at, index))),
            Step::Range {
                first,
                last,
                stride,
            } => Some(range(bounds.get(number), [first, last, stride])),
            Step::Gather(_) => Some(Pick::Some),
            Step::Field(field) if number >= bounds.len() => {
                Some(Pick::One(i64::from(field).into()))
            }
            _ => None,
        };
        let mut picks: SmallVec<[Pick; 3]> = steps
            .iter()
            .take(COORDINATES)
            .enumerate()
            .map_while(pick)
            .collect();
        let is_partial = picks.len() < steps.len();
        picks.extend(
            bounds
                .iter()
                .skip(picks.len())
                .map(|b| range(Some(b), [None; 3])),
        );
        Some(Self {
            object,
            bounds,
            picks,
            is_partial,
        })
    }

    /// Whether it picks one element in each coordinate.
    pub(crate) fn is_element(&self) -> bool {
        self.picks.iter().all(|pick| matches!(pick, Pick::One(_)))
    }

    /// Its elements. The system is widened unless it has just these.
    pub(crate) fn system(&self) -> System {
        let mut system = System::default();
        system.is_widened = self.is_partial;
        for (number, pick) in self.picks.iter().enumerate() {
            let own = Polynomial::from(coordinate(number));
            match pick {
                Pick::One(index) => system.equate(&own, index),
                Pick::Some => system.is_widened = true,
                Pick::Range {
                    first,
                    last,
                    stride,
                } => {
                    match stride.as_constant() {
                        Some(1..) => system.between(first, &own, last),
                        Some(..=-1) => system.between(last, &own, first),
                        _ => system.is_widened = true,
                    }
                    if stride.as_constant().map(i64::abs) != Some(1) {
                        let steps = Symbol::spare(system.next_hidden());
                        system.equate(&own, &(first + &(stride * &steps.into())));
                    }
                }
            }
        }
        system.tidy();
        system
    }
}

/// Whether an expression's value is an array, if that shows.
pub(crate) fn is_array(procedure: &Procedure, expr: ExprId) -> Option<bool> {
    match procedure[expr] {
        Expr::Load(place) => {
            let place = &procedure[place];
            let is_many = |step: &Step| matches!(step, Step::Range { .. } | Step::Gather(_));
            match place.steps() {
                steps if steps.iter().any(is_many) => Some(true),
                [] => Some(!procedure[place.variable()].dimensions().is_empty()),
                [.., Step::Index(_)] => Some(false),
                _ => None,
            }
        }
        Expr::Unary(_, operand) => is_array(procedure, operand),
        Expr::Binary(_, left, right) => {
            match (is_array(procedure, left), is_array(procedure, right)) {
                (Some(true), _) | (_, Some(true)) => Some(true),
                (left, right) => left.and(right),
            }
        }
        Expr::Other(_) => None,
        _ => Some(false),
    }
}
