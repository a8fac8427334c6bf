//! A call against the declarations of its callee.

use fiat_core::ir::{
    Actual, Argument, Call, Expr, PlaceId, Procedure, Span, Stmt, Type, VarId, Variable,
};
use fiat_core::{Edge, Site};

use super::finding::{Code, Finding};
use super::shapes::{Rank, elements_declared, elements_given, rank_of};
use crate::session::Session;

/// A call with its one callee.
#[derive(Clone, Copy)]
pub(super) struct Pairing<'a> {
    pub(super) session: &'a Session,
    pub(super) edge: Edge<'a>,
    pub(super) caller: &'a Procedure,
    pub(super) callee: &'a Procedure,
    pub(super) call: &'a Call,
}

/// A type as Fortran writes it; `None` if too little is known to compare it.
fn spelled(ty: Type) -> Option<String> {
    Some(match ty {
        Type::Integer(bytes) => format!("integer({bytes})"),
        Type::Real(bytes) => format!("real({bytes})"),
        Type::Complex(bytes) => format!("complex({})", bytes / 2),
        Type::Logical(bytes) => format!("logical({bytes})"),
        Type::Text(length) => format!("character({length})"),
        Type::VaryingText | Type::ComputedText => "character".to_owned(),
        Type::Procedure => "a procedure".to_owned(),
        Type::Record => "of a derived type".to_owned(),
        _ => return None,
    })
}

fn is_text(ty: Type) -> bool {
    matches!(ty, Type::Text(_) | Type::VaryingText | Type::ComputedText)
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl<'a> Pairing<'a> {
    /// A call that may reach several procedures need not reach each with these arguments, and one
    /// to a procedure that is defined twice may be meant for the other definition.
    pub(super) fn of(session: &'a Session, site: Site<'a>) -> Option<Self> {
        let (program, edge) = (session.program(), site.edges().next()?);
        let (caller, callee) = (&program[edge.caller()], &program[edge.callee()]);
        let (_, call) = caller.call(site.position());
        // Arguments without a place in the source belong to a call that is implied or uncertain.
        let is_written = call.arguments.is_empty()
            || call
                .arguments
                .iter()
                .any(|argument| argument.span.is_some())
            || !call.is_skippable;
        let is_certain = site.edges().len() == 1
            && !site.calls_unknown()
            && callee.span().is_some()
            && !session.reading.is_defined_twice(callee.name());
        (is_written && is_certain).then_some(Self {
            session,
            edge,
            caller,
            callee,
            call,
        })
    }

    pub(super) fn span(self) -> Option<Span> {
        self.session.span_of(self.edge.site())
    }

    /// The written arguments with their positions and dummies.
    pub(super) fn arguments(
        self,
    ) -> impl Iterator<Item = (usize, &'a Argument, &'a Variable)> + Clone {
        let all = self.edge.bindings().map(move |b| {
            (
                b.formal,
                &self.call.arguments[b.argument],
                &self.callee[self.callee.formals()[b.formal]],
            )
        });
        all.filter(|(_, argument, _)| argument.span.is_some())
    }

    /// Says whether the arguments line up with the dummies at all.
    pub(super) fn check(self, findings: &mut Vec<Finding>) -> bool {
        findings.extend(self.result());
        if let Some(finding) = self.count() {
            findings.push(finding);
            return false;
        }
        findings.extend(self.arguments().filter_map(|(position, argument, dummy)| {
            let (code, given, declared) = self.mismatch(argument.actual, dummy)?;
            let message = format!(
                "argument {} of `{}` {given}, but `{}` {declared}",
                position + 1,
                self.callee.name(),
                dummy.name()
            );
            let places = [
                (argument.span, format!("this {given}")),
                (dummy.span(), format!("this {declared}")),
            ];
            Some(Finding::new(self.session, code, message, places))
        }));
        true
    }

    /// The dummies and the arguments, without those that the front end adds for a host's variables.
    fn written(self) -> (&'a [VarId], &'a [Argument]) {
        let (formals, arguments) = (self.callee.formals(), &self.call.arguments);
        let captured = formals
            .iter()
            .rev()
            .take_while(|&&formal| self.callee[formal].is_captured())
            .count();
        (
            &formals[..formals.len() - captured],
            &arguments[..arguments.len().saturating_sub(captured)],
        )
    }

    /// Whether each argument has a dummy, and each dummy that needs one an argument.
    pub(super) fn lines_up(self) -> bool {
        let (declared, given) = self.written();
        let is_given = |position: usize| {
            given
                .get(position)
                .is_some_and(|argument| argument.actual != Actual::Absent)
        };
        given.len() <= declared.len()
            && declared
                .iter()
                .enumerate()
                .all(|(position, &formal)| is_given(position) || self.callee[formal].is_optional())
    }

    fn count(self) -> Option<Finding> {
        let (declared, given) = (self.written().0.len(), self.written().1);
        (!self.lines_up()).then(|| {
            let given = counted(
                given
                    .iter()
                    .filter(|argument| argument.actual != Actual::Absent)
                    .count(),
                "argument",
            );
            let message = format!(
                "`{}` is called with {given}, but takes {declared}",
                self.callee.name()
            );
            Finding::new(
                self.session,
                Code::ArgumentCount,
                message,
                [
                    (self.span(), given),
                    (self.callee.span(), format!("takes {declared}")),
                ],
            )
        })
    }

    fn result(self) -> Option<Finding> {
        let (ours, theirs) = (
            self.call.result.map(|r| self.caller[r].ty()),
            self.callee.result().map(|r| &self.callee[r]),
        );
        let (used, declared) = match (ours, theirs.map(Variable::ty)) {
            (None, None) => return None,
            (None, Some(_)) => ("a subroutine".to_owned(), "a function".to_owned()),
            (Some(_), None) => ("a function".to_owned(), "a subroutine".to_owned()),
            (Some(a), Some(b))
                if a == b || (is_text(a) && is_text(b) && [a, b].contains(&Type::VaryingText)) =>
            {
                return None;
            }
            (Some(a), Some(b)) => (spelled(a)?, spelled(b)?),
        };
        let message = format!(
            "`{}` is used as {used}, but is {declared}",
            self.callee.name()
        );
        let places = [
            (self.span(), format!("used as {used}")),
            (
                theirs.and_then(Variable::span).or(self.callee.span()),
                format!("this is {declared}"),
            ),
        ];
        Some(Finding::new(
            self.session,
            Code::ResultType,
            message,
            places,
        ))
    }

    /// The code, what the argument is, and what the dummy is.
    fn mismatch(self, actual: Actual, dummy: &Variable) -> Option<(Code, String, String)> {
        let (given, declared) = match actual {
            Actual::Reference(place) => (self.caller[place].ty(), dummy.ty()),
            Actual::Value(value) => (self.caller.type_of(value), dummy.ty()),
            _ => return None,
        };
        let are_text = is_text(given) && is_text(declared);
        if given != declared && !are_text && !self.may_be_procedure(actual, given, dummy) {
            let is_kind = std::mem::discriminant(&given) == std::mem::discriminant(&declared);
            let code = if is_kind {
                Code::ArgumentKind
            } else {
                Code::ArgumentType
            };
            if let (Some(given), Some(declared)) = (spelled(given), spelled(declared)) {
                return Some((code, format!("is {given}"), format!("is {declared}")));
            }
        }
        if [given, declared]
            .iter()
            .any(|ty| matches!(ty, Type::Procedure | Type::Pointer))
        {
            return None;
        }
        let said = |code: Code, given: &str, declared: &str| {
            Some((code, given.to_owned(), declared.to_owned()))
        };
        match (
            rank_of(self.caller, actual)?,
            dummy.dimensions().is_empty(),
            given,
            declared,
        ) {
            (Rank::Array, true, ..) => said(Code::ArgumentRank, "is an array", "is a scalar"),
            (Rank::Scalar, false, ..) if !are_text => {
                said(Code::ArgumentRank, "is a scalar", "is an array")
            }
            (_, true, Type::Text(has), Type::Text(needs)) if has < needs => said(
                Code::ArgumentLength,
                &format!("has {}", counted(has as usize, "character")),
                &format!("has {needs}"),
            ),
            (_, true, ..) => None,
            _ => {
                let needs = elements_declared(self.caller, self.call, self.callee, dummy)?;
                let has = elements_given(self.caller, actual.place()?)?.max(0);
                let bytes =
                    |count: i64, ty: Type| i128::from(count) * i128::from(ty.size().unwrap_or(1));
                let is_short = given.size().is_some() == declared.size().is_some()
                    && bytes(has, given) < bytes(needs, declared);
                is_short.then(|| {
                    said(
                        Code::ArrayTooSmall,
                        &format!("has {}", counted(has as usize, "element")),
                        &format!("has {needs}"),
                    )
                })?
            }
        }
    }

    /// A dummy procedure that is only passed on needs no declaration, and so looks like a variable.
    fn may_be_procedure(self, actual: Actual, given: Type, dummy: &Variable) -> bool {
        let is_only_passed = |procedure: &Procedure, variable: &Variable| {
            let is_it =
                |place: PlaceId| std::ptr::eq(&procedure[procedure[place].variable()], variable);
            let is_read = procedure
                .expressions()
                .any(|(_, expr)| matches!(*expr, Expr::Load(place) if is_it(place)));
            let is_set = procedure
                .statements()
                .any(|(_, stmt)| matches!(*stmt, Stmt::Assign { target, .. } if is_it(target)));
            variable.passing().is_some() && variable.dimensions().is_empty() && !is_read && !is_set
        };
        match (given, dummy.ty(), actual.place()) {
            (Type::Procedure, ..) => is_only_passed(self.callee, dummy),
            (_, Type::Procedure, Some(place)) => {
                is_only_passed(self.caller, &self.caller[self.caller[place].variable()])
            }
            _ => false,
        }
    }
}
