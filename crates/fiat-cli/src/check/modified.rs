//! Arguments that a callee must not modify.

use std::cell::LazyCell;

use fiat_core::ProcId;
use fiat_core::ir::{Actual, Argument, Base, Expr, Passing, Type, VarId, Variable};
use fiat_scalar::{Aliases, Constants, KnownValues, Locations, Memory, SideEffects};
use rayon::prelude::*;

use super::arguments::Pairing;
use super::finding::{Code, Finding};
use super::shapes::start_together;
use super::uses::{Known, Query, Use, Uses};
use crate::session::Session;

/// What would be wrong if the dummy at `position` were really used so.
#[derive(Clone, Copy)]
struct Suspicion<'a> {
    pairing: Pairing<'a>,
    position: usize,
    kind: Kind,
}

#[derive(Clone, Copy)]
enum Kind {
    Constant,
    Expression,
    DoVariable,
    /// The argument at this position is the same storage.
    SameAs(usize),
    /// The argument is this global.
    Global(VarId),
}

fn suspect<'a>(pairing: Pairing<'a>, uses: &Uses<'_>, found: &mut Vec<Suspicion<'a>>) {
    let (caller, (at, _)) = (
        pairing.caller,
        pairing.caller.call(pairing.edge.site().position()),
    );
    for (position, argument, dummy) in pairing.arguments() {
        let mut add = |kind: Kind| {
            found.push(Suspicion {
                pairing,
                position,
                kind,
            })
        };
        let whole = argument
            .actual
            .place()
            .and_then(|place| caller[place].as_whole());
        let is_scalar = |v: &VarId| {
            caller[*v].dimensions().is_empty()
                && caller[*v].ty().size().is_some()
                && dummy.passing() == Some(Passing::Reference)
                && !(dummy.is_addressable() && caller[*v].is_addressable())
        };
        whole
            .filter(is_scalar)
            .filter(|&v| matches!(caller[v].storage().base(), Base::Block(_)))
            .into_iter()
            .for_each(|v| add(Kind::Global(v)));
        if !uses.may_write(pairing.edge.callee(), pairing.callee.formals()[position]) {
            continue;
        }
        match argument.actual {
            Actual::Value(value) if caller.type_of(value) == Type::Pointer => {}
            Actual::Value(value) => add(match &caller[value] {
                Expr::Constant(_) => Kind::Constant,
                Expr::Other(operands) if operands.is_empty() => Kind::Constant,
                _ => Kind::Expression,
            }),
            Actual::Reference(place) => {
                if caller.loops().any(|(_, counted)| {
                    Some(counted.index) == whole && counted.statements.contains(&at.index())
                }) {
                    add(Kind::DoVariable);
                }
                // The standard lets pointers and targets overlap.
                let is_plain = |dummy: &Variable| {
                    dummy.passing() == Some(Passing::Reference)
                        && !dummy.is_addressable()
                        && dummy.ty() != Type::Pointer
                };
                let is_same = |other: &Argument| {
                    other
                        .actual
                        .place()
                        .is_some_and(|other| start_together(caller, place, other))
                };
                let twins = pairing.arguments().filter(|(at, other, theirs)| {
                    *at != position && is_same(other) && (is_plain(dummy) || is_plain(theirs))
                });
                twins
                    .filter(|twin| twin.2.passing() == Some(Passing::Reference))
                    .for_each(|twin| add(Kind::SameAs(twin.0)));
            }
            _ => {}
        }
    }
}

/// Checks calls whose arguments line up with their dummies.
pub(super) fn check(session: &Session, pairings: &[Pairing<'_>]) -> Vec<Finding> {
    let uses = Uses::new(session);
    let each = pairings.par_iter().flat_map_iter(|&pairing| {
        let mut found = Vec::new();
        suspect(pairing, &uses, &mut found);
        found
    });
    let suspicions: Vec<Suspicion<'_>> = each.collect();
    if suspicions.is_empty() {
        return Vec::new();
    }
    let memory = Memory::new(session.program(), &session.graph);
    let (effects, aliases) = rayon::join(
        || SideEffects::analyze(&memory),
        || Aliases::analyze(&memory),
    );
    let constants = Constants::analyze(&effects, &aliases);
    let by_caller =
        suspicions.par_chunk_by(|a, b| a.pairing.edge.caller() == b.pairing.edge.caller());
    let of_caller = |suspicions: &[Suspicion<'_>]| {
        let id = suspicions[0].pairing.edge.caller();
        let caller = LazyCell::new(|| {
            constants.specialize(id, &constants.of(id).cloned().unwrap_or_default())
        });
        let by_call = suspicions.chunk_by(|a, b| a.pairing.edge == b.pairing.edge);
        Vec::from_iter(by_call.flat_map(|of_call| {
            let known = || caller.as_ref()?.passed(of_call[0].pairing.edge);
            confirm(of_call, &known, &uses, &effects, &constants)
        }))
    };
    by_caller.flat_map_iter(of_caller).collect()
}

/// The findings that bear out the suspicions about one call, which passes the `known` values.
fn confirm(
    suspicions: &[Suspicion<'_>],
    known: &dyn Fn() -> Option<KnownValues>,
    uses: &Uses<'_>,
    effects: &SideEffects<'_>,
    constants: &Constants<'_>,
) -> Vec<Finding> {
    let Pairing {
        session,
        edge,
        caller,
        callee,
        call,
    } = suspicions[0].pairing;

    let search = |storage: Known,
                  wanted: Use,
                  may_be_empty: bool,
                  may_use_global: &dyn Fn(ProcId) -> bool| {
        uses.find(
            constants,
            (edge.callee(), storage, known()?),
            Query {
                wanted,
                may_be_empty,
                may_use_global,
            },
        )
    };
    let find = |position: usize, wanted: Use| {
        search(
            Known::Formal(callee.formals()[position]),
            wanted,
            false,
            &|_| false,
        )
    };
    // Libraries pass a scalar a second time in the place of an array that has no elements.
    let find_beside = |position: usize, other: usize, wanted: Use| {
        let [is_array, is_other_array] =
            [position, other].map(|at| !callee[callee.formals()[at]].dimensions().is_empty());
        search(
            Known::Formal(callee.formals()[position]),
            wanted,
            is_array && !is_other_array,
            &|_| false,
        )
    };
    let dummy = |position: usize| callee[callee.formals()[position]].name();
    let mut pairs = Vec::new();
    let confirm_one = |&Suspicion { position, kind, .. }: &Suspicion<'_>| {
        let (name, own, span) = (
            callee.name(),
            dummy(position),
            call.arguments[position].span,
        );
        let modified = || {
            Some((
                Some(find(position, Use::Write)?),
                format!("`{own}` is modified here"),
            ))
        };
        let (code, what) = match kind {
            Kind::Constant => (Code::ModifiedConstant, "a constant"),
            Kind::Expression => (Code::ModifiedExpression, "an expression"),
            Kind::DoVariable => (
                Code::ModifiedDoVariable,
                "the variable of a running DO loop",
            ),
            Kind::SameAs(other) if pairs.contains(&(other, position)) => return None,
            Kind::SameAs(other) => {
                let (write, used) = (
                    (
                        Some(find_beside(position, other, Use::Write)?),
                        format!("`{own}` is modified here"),
                    ),
                    (
                        Some(find_beside(other, position, Use::Any)?),
                        format!("`{}` is used here", dummy(other)),
                    ),
                );
                pairs.push((position, other));
                let message = format!(
                    "`{name}` modifies `{own}`, which is the same storage as `{}`",
                    dummy(other)
                );
                let places = [
                    (span, format!("passed as `{own}`")),
                    (
                        call.arguments[other].span,
                        format!("and as `{}`", dummy(other)),
                    ),
                    write,
                    used,
                ];
                return Some(Finding::new(
                    session,
                    Code::AliasedArgument,
                    message,
                    places,
                ));
            }
            Kind::Global(global) => {
                let by_name = |wanted: Use| {
                    let holds = |set: &Locations| {
                        effects
                            .memory()
                            .touches(edge.caller(), &set.statics_in_sight(), global)
                    };
                    let may_use = |id: ProcId| {
                        effects.of(id).is_some_and(|e| {
                            holds(e.modified()) || (wanted == Use::Any && holds(e.referenced()))
                        })
                    };
                    may_use(edge.callee()).then(|| {
                        search(
                            Known::Global(caller[global].storage()),
                            wanted,
                            false,
                            &may_use,
                        )
                    })?
                };
                let (shown, may_write) = (
                    caller[global].name(),
                    uses.may_write(edge.callee(), callee.formals()[position]),
                );
                let ((written, write), (used, read)) = match by_name(Use::Write) {
                    Some(write) => ((shown, write), (own, find(position, Use::Any)?)),
                    None if may_write => {
                        let read = by_name(Use::Any)?;
                        ((own, find(position, Use::Write)?), (shown, read))
                    }
                    None => return None,
                };
                let message =
                    format!("`{name}` modifies `{written}`, which is the same storage as `{used}`");
                let places = [
                    (span, format!("passed as `{own}`")),
                    (Some(write), format!("`{written}` is modified here")),
                    (Some(read), format!("`{used}` is used here")),
                ];
                return Some(Finding::new(
                    session,
                    Code::AliasedArgument,
                    message,
                    places,
                ));
            }
        };
        let message = format!("{what} is passed to `{own}`, which `{name}` modifies");
        Some(Finding::new(
            session,
            code,
            message,
            [(span, what.to_owned()), modified()?],
        ))
    };
    suspicions.iter().filter_map(confirm_one).collect()
}
