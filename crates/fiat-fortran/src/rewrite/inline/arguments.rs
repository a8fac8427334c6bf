//! Binds the callee's dummies. What an argument depends on is evaluated once, before the body.

use fiat_core::ir::{Actual, Constant, Type};
use fiat_plan::Refusal;
use rustc_hash::FxHashMap;

use super::expansion::{Binding, Expansion, Outcome};
use super::expressions::{calls_or_spreads, linear, primary};
use crate::resolve::{Entity, Folder, Home, Object, Ty};
use crate::rewrite::linear::Linear;
use crate::rewrite::walk;
use crate::syntax::ast::{
    Attrs, Category, Expr, ExprId, Io, LoopKind, Name, Op, Stmt, StmtKind, Usage,
};

/// An argument with more parts than this is not repeated at each use.
const LARGEST_REPEATED: usize = 7;

/// How the statements that are left of the callee treat a scalar dummy.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Need {
    Nothing,
    Value,
    /// Something in their text could store into it.
    Variable,
    /// It counts a loop, so only a plain name can stand for it.
    Name,
}

impl<'e> Expansion<'e, '_> {
    pub(super) fn caller_text(&self, id: ExprId) -> String {
        self.call
            .point
            .view
            .text
            .spell(self.call.point.view.tree().loc(id), &self.results)
    }

    /// The variable or the component at which a designator of the caller ends.
    pub(super) fn object_of(&self, id: ExprId) -> Option<&'e Object> {
        let point = &self.call.point;
        match &point.view.tree()[id] {
            Expr::Name(name, _) => point
                .env()
                .find(name)?
                .object()
                .map(|object| &**object)
                .filter(|_| !point.is_alias(name)),
            &Expr::Apply(base, _) => self.object_of(base).filter(|object| !object.is_procedure()),
            Expr::Component(base, name) => match self.object_of(*base)?.ty {
                Ty::Derived(id, _) => point
                    .view
                    .tables
                    .record(id)?
                    .components
                    .get(name)
                    .map(|object| &**object),
                _ => None,
            },
            _ => None,
        }
    }

    /// Whether an expression of the caller is short, and keeps its value throughout the call.
    fn is_steady(&self, id: ExprId) -> bool {
        let (point, tree) = (&self.call.point, self.call.point.view.tree());
        let keeps = |name: &Name| {
            let (object, mut own) = (
                point.env().find(name).and_then(Entity::object),
                point.variables(name).peekable(),
            );
            let is_plain = !point.is_alias(name)
                && object.is_none_or(|object| {
                    object.dims.is_empty()
                        && !object
                            .attrs
                            .intersects(Attrs::POINTER | Attrs::VOLATILE | Attrs::OPTIONAL)
                        && !matches!(object.home, Home::Pointee(_))
                });
            object.is_some_and(|object| object.is_constant())
                || (is_plain
                    && own.peek().is_some()
                    && own.all(|own| {
                        !self.context.facts.memory().touches(
                            self.call.site.caller(),
                            &self.modified,
                            own,
                        )
                    }))
        };
        let all = walk::descendants(tree, [id]);
        all.len() <= LARGEST_REPEATED * 2
            && all.iter().all(|&id| match &tree[id] {
                Expr::Name(name, _) => keeps(name),
                other => matches!(
                    other,
                    Expr::Integer(..)
                        | Expr::Parentheses(_)
                        | Expr::Binary(Op::Add | Op::Subtract | Op::Multiply, ..)
                        | Expr::Unary(Op::Add | Op::Subtract, _)
                ),
            })
    }

    /// An integer of the caller, as it is when the call starts.
    pub(super) fn frozen(&mut self, id: ExprId) -> Outcome<Linear> {
        let (point, tree) = (&self.call.point, self.call.point.view.tree());
        let folder = Folder {
            env: point.env(),
            tree,
        };
        if self.is_steady(id) || (folder.integer(id).is_some() && point.aliases.is_empty()) {
            return linear(folder, id, &mut |id| {
                Ok(primary(tree, id, self.caller_text(id)))
            });
        }
        let is_wide = walk::descendants(tree, [id])
            .into_iter()
            .any(|id| folder.fold(id).ty == Ty::Numeric(Category::Integer, 8));
        let text = self.caller_text(id);
        Ok(Linear::primary(self.temporary(
            "i",
            if is_wide { "integer(8)" } else { "integer" },
            &text,
        )))
    }

    /// A designator of the caller, with its subscripts as they are when the call starts.
    pub(super) fn designator(&mut self, id: ExprId) -> Outcome<String> {
        let tree = self.call.point.view.tree();
        match &tree[id] {
            Expr::Component(base, name) => Ok(format!("{}%{name}", self.designator(*base)?)),
            &Expr::Apply(base, list) => {
                let (base, mut subscripts) = (self.designator(base)?, Vec::new());
                for &subscript in &tree[list] {
                    let mut part = |part: Option<ExprId>| {
                        part.map_or(Ok(String::new()), |part| {
                            self.frozen(part).map(|value| value.to_string())
                        })
                    };
                    subscripts.push(match tree[subscript] {
                        Expr::Range([first, last, None]) => {
                            format!("{}:{}", part(first)?, part(last)?)
                        }
                        Expr::Range([first, last, stride]) => {
                            format!("{}:{}:{}", part(first)?, part(last)?, part(stride)?)
                        }
                        _ => part(Some(subscript))?,
                    });
                }
                Ok(format!("{base}({})", subscripts.join(",")))
            }
            _ => Ok(self.caller_text(id)),
        }
    }

    /// The caller's own optional dummy that is passed for one of the callee's.
    pub(super) fn optional_actual(&self, dummy: &Name) -> Option<String> {
        let dummies = &self.callee.resolved.entries[self.entry].dummies;
        let actual =
            self.call.arranged(dummies.len())?[dummies.iter().position(|own| own == dummy)?]?;
        self.call.point.view.tree().name(actual)?;
        self.object_of(actual)
            .filter(|object| object.attrs.contains(Attrs::OPTIONAL))
            .map(|_| self.caller_text(actual))
    }

    fn need(&self, dummy: &Name) -> Need {
        let (callee, tree, mut need) = (self.callee, self.callee.tree(), Need::Nothing);
        let is_it = |id: ExprId| tree.name(id) == Some(dummy);
        for stmt in self.kept() {
            let (roots, all) = (
                walk::roots(tree, stmt),
                walk::descendants(tree, walk::roots(tree, stmt)),
            );
            let counts = all.iter().any(
                |&id| matches!(&tree[id], Expr::ImpliedDo(_, counter) if is_it(counter.index)),
            ) || match &stmt.kind {
                StmtKind::Do(_, kind) => {
                    matches!(&**kind, LoopKind::Counted(counter) if is_it(counter.index))
                        || (matches!(**kind, LoopKind::Concurrent(_))
                            && roots.iter().copied().any(is_it))
                }
                kind => {
                    matches!(
                        kind,
                        StmtKind::Forall(..)
                            | StmtKind::AssignLabel(..)
                            | StmtKind::AssignedGoTo(_)
                    ) && roots.iter().copied().any(is_it)
                }
            };
            let is_used = all.iter().copied().any(is_it);
            let stores = match stmt.kind {
                StmtKind::Assign(target, _) => tree.root(target) == Some(dummy),
                StmtKind::Io(Io::Write, control, _) => tree[control].iter().any(|&id| {
                    tree.root(tree.keyed(id).1) == Some(dummy)
                        && tree
                            .keyed(id)
                            .0
                            .is_some_and(|keyword| keyword.starts_with("io"))
                }),
                StmtKind::Io(..)
                | StmtKind::Allocate(..)
                | StmtKind::Deallocate(_)
                | StmtKind::PointerAssign(..)
                | StmtKind::Associate(_) => {
                    walk::descendants(tree, roots).iter().any(|&id| is_it(id))
                        && self.is_modified(dummy)
                }
                _ => false,
            };
            let own = if counts {
                Need::Name
            } else if stores
                || (is_used
                    && callee
                        .outputs(stmt)
                        .into_iter()
                        .any(|id| tree.root(id) == Some(dummy)))
            {
                Need::Variable
            } else if is_used {
                Need::Value
            } else {
                Need::Nothing
            };
            need = if own > need { own } else { need };
        }
        need
    }

    /// Whether the callee may change what one of its names stands for, under any name.
    pub(super) fn is_modified(&self, name: &str) -> bool {
        let shown = self
            .callee
            .env()
            .find(name)
            .and_then(Entity::object)
            .and_then(|object| {
                if let Home::Static(home) = &object.home {
                    Some(home.shown.as_str())
                } else {
                    None
                }
            });
        let mut own = self.procedure.variables().filter(|(_, variable)| {
            variable.name() == shown.unwrap_or(name)
                || variable.name().rsplit(':').next() == Some(name)
        });
        own.any(|(id, _)| self.context.facts.symbols().of(self.id).is_modified(id))
    }

    /// Whether the caller's text may not store into a variable, even on a path that is never taken.
    pub(super) fn is_read_only(&self, actual: ExprId) -> bool {
        let (point, tree) = (&self.call.point, self.call.point.view.tree());
        let root = tree.root(actual);
        let object = root
            .and_then(|name| point.env().find(name))
            .and_then(Entity::object);
        object.is_some_and(|object| {
            object.attrs & (Attrs::IN | Attrs::OUT | Attrs::POINTER) == Attrs::IN
                || object.is_constant()
                || object.attrs.contains(Attrs::PROTECTED) && !self.is_modified_by_call(root)
        }) || root.is_some_and(|root| self.counts_loop(root))
    }

    fn is_modified_by_call(&self, name: Option<&Name>) -> bool {
        let mut own = name
            .into_iter()
            .flat_map(|name| self.call.point.variables(name));
        own.any(|own| {
            self.context
                .facts
                .memory()
                .touches(self.call.site.caller(), &self.modified, own)
        })
    }

    /// Whether a name of the caller is the index of a loop around the call.
    pub(super) fn counts_loop(&self, name: &str) -> bool {
        let view = self.call.point.view;
        self.call.point.around.iter().any(|extent| matches!(&view.statements()[extent.first].kind, StmtKind::Do(_, kind) if matches!(&**kind, LoopKind::Counted(counter) if view.tree().name(counter.index).is_some_and(|own| own == name))))
    }

    pub(super) fn is_stored(&self, dummy: &Name) -> bool {
        self.need(dummy) > Need::Value
    }

    /// A dummy needs no declaration to be a procedure.
    pub(super) fn is_called(&self, dummy: &Object) -> bool {
        dummy.dims.is_empty()
            && self
                .callee
                .tree()
                .names()
                .any(|found| *found.0 == dummy.name && found.1 != Usage::Plain)
    }

    fn bind_procedure(&mut self, dummy: &Object, actual: ExprId) -> Outcome<Binding> {
        let (point, given) = (
            &self.call.point,
            self.object_of(actual)
                .filter(|_| self.call.point.view.tree().name(actual).is_some()),
        );
        let is_applied = self
            .callee
            .tree()
            .names()
            .any(|found| *found.0 == dummy.name && found.1 == Usage::Applied);
        let result = |object: &Object| {
            point
                .view
                .tables
                .interface(object)
                .map_or(Some(object.ty), |interface| {
                    interface.result.as_ref().map(|result| result.ty)
                })
        };
        let is_subroutine = self
            .callee
            .tree()
            .names()
            .any(|found| *found.0 == dummy.name && found.1 == Usage::Called);
        let fits = |given: &Object| match given.home {
            Home::Intrinsic => true,
            _ => {
                given.is_procedure()
                    && !given.attrs.intersects(Attrs::POINTER | Attrs::OPTIONAL)
                    && (!is_applied || result(given) == result(dummy))
                    && (!is_subroutine || !given.is_typed)
                    && (dummy.interface.is_none() || given.interface.is_some())
            }
        };
        // A pointer without an interface cannot be given a procedure that needs one.
        let tree = self.callee.tree();
        let is_target = |stmt: &Stmt| matches!(stmt.kind, StmtKind::PointerAssign(_, target) if tree.name(target) == Some(&dummy.name));
        let gains_interface = dummy.interface.is_none() && self.kept().any(is_target);
        match given.is_some_and(fits) && !gains_interface && !dummy.attrs.contains(Attrs::POINTER) {
            true => Ok(Binding::Plain(self.caller_text(actual))),
            false => Err(Refusal::about(
                "argument",
                &dummy.name,
                "is given a procedure that the caller declares in another way",
            )),
        }
    }

    /// An assignment to all of such a text would change its length.
    pub(super) fn may_be_resized(&self, actual: ExprId) -> bool {
        self.object_of(actual).is_some_and(|object| {
            object.ty.has_unknown_length() && object.attrs.contains(Attrs::ALLOCATABLE)
        })
    }

    /// A text dummy that is shorter than its argument, or one that is given a substring.
    fn bind_text(&mut self, dummy: &Object, actual: ExprId) -> Outcome<Binding> {
        let tree = self.call.point.view.tree();
        let is_substring = |base: ExprId| {
            matches!(tree[base], Expr::Apply(..))
                || self
                    .object_of(base)
                    .is_none_or(|object| object.dims.is_empty())
        };
        let (variable, [first, last, _]) = match tree[actual] {
            Expr::Apply(base, list) if is_substring(base) => (
                base,
                if let [range] = tree[list]
                    && let Expr::Range(parts) = tree[range]
                {
                    parts
                } else {
                    [None; 3]
                },
            ),
            _ => (actual, [None; 3]),
        };
        let text = self.designator(variable)?;
        let before = first.map_or(Ok(0.into()), |first| {
            self.frozen(first).map(|first| &first - &1.into())
        })?;
        let last = match (dummy.ty, last) {
            (Ty::Character(Some(length), _), _) => &before + &i64::from(length).into(),
            (_, Some(last)) => self.frozen(last)?,
            _ if variable == actual && !self.may_be_resized(actual) => {
                return Ok(Binding::Plain(text));
            }
            _ => self
                .intrinsic("len")
                .map(|()| Linear::primary(format!("len({text})")))?,
        };
        Ok(Binding::Substring(text, before, last))
    }

    fn bind_scalar(
        &mut self,
        dummy: &'e Object,
        (actual, passed, ty): (ExprId, Actual, Type),
        literal: Option<&Constant>,
    ) -> Outcome<Binding> {
        let (point, tree, name) = (&self.call.point, self.call.point.view.tree(), &dummy.name);
        let refuse = |predicate: &str| Err(Refusal::about("argument", name, predicate));
        let (need, [calls, _]) = (self.need(name), calls_or_spreads(point.env(), tree, actual));
        let needs_copy = need > Need::Value && self.is_read_only(actual);
        let is_variable = passed.place().is_some() && !needs_copy;
        let is_constant = self.object_of(actual).is_some_and(Object::is_constant);
        if passed.place().is_some()
            && needs_copy
            && !is_constant
            && self.is_modified(name)
            && !dummy.attrs.contains(Attrs::VALUE)
        {
            return refuse("is modified, and is given something that the caller may not assign to");
        }
        let is_only_read =
            need <= Need::Value && !self.is_modified(name) && !dummy.attrs.contains(Attrs::TARGET);
        if self
            .object_of(actual)
            .is_some_and(|object| object.rank() > 0 && !matches!(tree[actual], Expr::Apply(..)))
        {
            return refuse("is a scalar, and is given an array");
        }
        Ok(match literal {
            Some(value) if is_only_read && !calls => Binding::Literal(value.clone(), None),
            _ if is_variable && need == Need::Name && tree.name(actual).is_none() => {
                return refuse("counts a loop, and is given part of a variable");
            }
            _ if is_variable
                && dummy.ty.is_text()
                && (ty != dummy.ty.intrinsic_ir()
                    || self.may_be_resized(actual)
                    || !matches!(tree[actual], Expr::Name(..))) =>
            {
                self.bind_text(dummy, actual)?
            }
            _ if is_variable => Binding::Plain(self.designator(actual)?),
            _ if self.optional_actual(name).is_some() => {
                return refuse("needs a copy of an argument that may be absent");
            }
            _ if is_only_read
                && ty == Type::Integer(point.env().kinds().integer)
                && self.is_steady(actual)
                && walk::descendants(tree, [actual]).len() <= LARGEST_REPEATED =>
            {
                Binding::Number(self.frozen(actual)?)
            }
            _ => {
                self.check_copy(dummy)?;
                let declared = match (dummy.ty, ty) {
                    (Ty::TEXT, Type::Text(length)) => format!("character({length})"),
                    (Ty::TEXT, _) => self
                        .check_reallocation(dummy)
                        .map(|()| "character(:), allocatable".to_owned())?,
                    (ty, _) => self.type_of(name, ty)?,
                };
                let (marks, text) = (
                    if dummy.attrs.contains(Attrs::TARGET) {
                        ", target"
                    } else {
                        ""
                    },
                    self.caller_text(actual),
                );
                Binding::Plain(self.temporary(name, &format!("{declared}{marks}"), &text))
            }
        })
    }

    /// A variable of a polymorphic scalar's declared type does all that the dummy does, short of
    /// SELECT TYPE. INTENT(OUT) would set up whatever type it has then.
    fn can_stand_for_polymorphic(&self, dummy: &Object, given: &Object) -> bool {
        let special = Attrs::POINTER | Attrs::ALLOCATABLE | Attrs::VALUE | Attrs::OPTIONAL;
        let selects_type = self
            .kept()
            .any(|stmt| matches!(stmt.kind, StmtKind::SelectType(..)));
        matches!((dummy.ty, given.ty), (Ty::Derived(own, true), Ty::Derived(theirs, _)) if own == theirs)
            && dummy.dims.is_empty()
            && !dummy.attrs.intersects(special)
            && dummy.attrs & (Attrs::IN | Attrs::OUT) != Attrs::OUT
            && (dummy.ty == given.ty || !selects_type)
    }

    fn bind(
        &mut self,
        position: usize,
        dummy: &'e Object,
        actual: Option<ExprId>,
        literal: Option<&Constant>,
    ) -> Outcome<Binding> {
        let (point, tree, name) = (&self.call.point, self.call.point.view.tree(), &dummy.name);
        let refuse = |predicate: &str| Err(Refusal::about("argument", name, predicate));
        let passed = self
            .call
            .ir
            .arguments
            .get(position)
            .map_or(Actual::Absent, |argument| argument.actual);
        let (actual, ty) = match (actual, passed) {
            (None, _) if dummy.attrs.contains(Attrs::OPTIONAL) => return Ok(Binding::Absent),
            (Some(actual), _) if dummy.is_procedure() || self.is_called(dummy) => {
                return self.bind_procedure(dummy, actual);
            }
            (Some(actual), Actual::Reference(place)) => (actual, point.procedure[place].ty()),
            (Some(actual), Actual::Value(value)) => (actual, point.procedure.type_of(value)),
            _ => return refuse("is given no argument"),
        };
        self.check_argument(dummy, actual)?;
        let (given, own) = (
            self.object_of(actual),
            self.procedure[self.procedure.formals()[position]].ty(),
        );
        let has = |attrs: Attrs| given.is_some_and(|object| object.attrs.intersects(attrs));
        let takes_polymorphic = passed.place().is_some()
            && given.is_some_and(|given| self.can_stand_for_polymorphic(dummy, given));
        let fits = match (own, ty) {
            (Type::Text(wanted), Type::Text(length)) => {
                wanted == length || (wanted < length && dummy.dims.is_empty())
            }
            (Type::ComputedText, _) => false,
            (Type::Text(_), Type::VaryingText | Type::ComputedText) => dummy.dims.is_empty(),
            (Type::VaryingText, Type::Text(_) | Type::VaryingText | Type::ComputedText) => true,
            (Type::Record | Type::Other | Type::Pointer, _) => given.map_or(
                matches!(passed, Actual::Value(_))
                    && self.call.ir.arguments[position].span.is_some()
                    && own != Type::Pointer,
                |given| given.ty == dummy.ty || takes_polymorphic,
            ),
            _ => own == ty,
        };
        let resets = dummy.attrs & (Attrs::IN | Attrs::OUT) == Attrs::OUT
            && matches!(dummy.ty, Ty::Derived(id, _) if self.callee.tables.record(id).is_none_or(|record| record.resets) || self.is_finalized(dummy.ty));
        let parts = walk::descendants(tree, [actual]);
        let is_pointed = parts.iter().any(|&id| {
            self.object_of(id)
                .is_some_and(|object| object.attrs.contains(Attrs::POINTER))
        });
        let root = tree
            .root(actual)
            .and_then(|name| point.env().find(name))
            .and_then(Entity::object);
        let is_passed_twice = || {
            self.call
                .operands()
                .filter(|&other| tree.root(tree.keyed(other).1) == tree.root(actual))
                .count()
                > 1
        };
        // The pointers that lead to the argument, which the callee might set to something else.
        let path = std::iter::successors(Some(actual), |&id| match tree[id] {
            Expr::Apply(base, _) | Expr::Component(base, _) => Some(base),
            _ => None,
        });
        let pointers = path
            .skip(dummy.attrs.contains(Attrs::POINTER).into())
            .filter(|&id| {
                !matches!(tree[id], Expr::Apply(..))
                    && self
                        .object_of(id)
                        .is_some_and(|object| object.attrs.contains(Attrs::POINTER))
            })
            .count();
        let may_move = pointers > 0
            && (pointers > 1
                || root
                    .is_none_or(|root| !root.is_in_frame() || root.attrs.contains(Attrs::TARGET))
                || self.callee.host.is_some_and(|host| !host.unit.is_module())
                || is_passed_twice());
        let has_vector = |id: ExprId| matches!(tree[id], Expr::Apply(_, list) if tree[list].iter().any(|&id| !matches!(tree[id], Expr::Range(_)) && Folder { env: point.env(), tree }.fold(id).rank > 0));
        if !fits
            || matches!(
                tree[actual],
                Expr::ByValue(_) | Expr::Hollerith | Expr::Bits
            )
        {
            return refuse("is given an argument of another type");
        } else if resets
            || dummy.has_any_rank
            || (matches!(dummy.ty, Ty::Derived(_, true) | Ty::Any) && !takes_polymorphic)
            || dummy.attrs.contains(Attrs::VOLATILE)
        {
            return refuse("is polymorphic, volatile, of any rank, or set up anew on entry");
        } else if (dummy.attrs.contains(Attrs::TARGET)
            && passed.place().is_some()
            && !is_pointed
            && !root.is_some_and(|root| root.attrs.contains(Attrs::TARGET)))
            || (passed.place().is_some() && (may_move || parts.into_iter().any(has_vector)))
        {
            return refuse("is given something that no name can stand for throughout the call");
        } else if dummy.attrs.intersects(Attrs::POINTER | Attrs::ALLOCATABLE) {
            if !has(dummy.attrs & (Attrs::POINTER | Attrs::ALLOCATABLE))
                || matches!(tree[actual], Expr::Apply(..))
                || has(Attrs::OPTIONAL)
            {
                return refuse("is a pointer or allocatable, and is given neither");
            }
            let text = self.designator(actual)?;
            if dummy.attrs & (Attrs::IN | Attrs::OUT | Attrs::ALLOCATABLE)
                == Attrs::OUT | Attrs::ALLOCATABLE
            {
                self.intrinsic("allocated")?;
                self.prologue
                    .push(format!("if (allocated({text})) deallocate ({text})"));
            }
            return Ok(Binding::Plain(text));
        } else if dummy.attrs.contains(Attrs::OPTIONAL) && has(Attrs::POINTER | Attrs::ALLOCATABLE)
        {
            return refuse("is optional, and is given something that may not exist");
        }
        if dummy.dims.is_empty() {
            self.bind_scalar(dummy, (actual, passed, ty), literal)
        } else {
            self.bind_array(position, dummy, actual, passed.place().is_some())
        }
    }

    /// Gives what stands for a function's result.
    pub(super) fn bind_all(
        &mut self,
        literals: &FxHashMap<Name, Constant>,
    ) -> Outcome<Option<String>> {
        let (entry, scope) = (
            &self.callee.resolved.entries[self.entry],
            &self.callee.resolved.scope,
        );
        let mismatch = || {
            Refusal::about(
                "argument",
                self.call.name,
                "is called with other arguments, or for another type, than it has",
            )
        };
        let actuals = self
            .call
            .arranged(entry.dummies.len())
            .filter(|_| entry.result.is_some() == self.call.is_function)
            .ok_or_else(mismatch)?;
        let mut dummies = Vec::from_iter(entry.dummies.iter().zip(actuals).enumerate().filter_map(
            |(position, (name, actual))| Some((position, &**scope.object(name)?, actual)),
        ));
        // The bounds of an array may need any scalar, and other arrays.
        dummies.sort_by_key(|found| !found.1.dims.is_empty());
        while !dummies.is_empty() {
            let tree = self.callee.tree();
            let waits = |dummy: &Object| {
                walk::descendants(tree, dummy.computed())
                    .into_iter()
                    .filter_map(|id| tree.name(id))
                    .any(|name| {
                        *name != dummy.name && dummies.iter().any(|found| found.1.name == *name)
                    })
            };
            let next = dummies
                .iter()
                .position(|found| !waits(found.1))
                .ok_or_else(mismatch)?;
            let (position, dummy, actual) = dummies.remove(next);
            let binding = self.bind(position, dummy, actual, literals.get(&dummy.name))?;
            self.bindings.insert(dummy.name.clone(), binding);
        }
        for automatic in scope.objects().filter(|object| {
            matches!(object.home, Home::Local)
                && (object.computed().next().is_some() || object.attrs.contains(Attrs::ALLOCATABLE))
                && !object.is_constant()
        }) {
            self.local(automatic)?;
        }
        let Some(result) = entry.result.as_ref().and_then(|name| scope.object(name)) else {
            return Ok(None);
        };
        let expected = self
            .call
            .ir
            .result
            .map(|variable| self.call.point.procedure[variable].ty());
        let ty = match (result.ty, expected) {
            _ if result.attrs.intersects(Attrs::POINTER | Attrs::EXTERNAL)
                || (result.length.is_some() && self.callee.resolved.entries.len() > 1) =>
            {
                return Err(Refusal::about(
                    "construct",
                    self.call.name,
                    "returns a pointer, or a text whose length is computed",
                ));
            }
            (Ty::TEXT, Some(Type::Text(length))) if result.length.is_none() => {
                Ty::TEXT.with_length(Some(length))
            }
            (ty, _) if expected == Some(self.callee.tables.ir_type(ty)) => ty,
            _ => return Err(mismatch()),
        };
        let variable = self.local(&Object {
            ty,
            ..Object::clone(result)
        })?;
        let alike = scope.objects().filter(|other| {
            matches!(other.home, Home::Result) && other.ty == result.ty && other.name != result.name
        });
        self.bindings
            .extend(alike.map(|other| (other.name.clone(), Binding::Plain(variable.clone()))));
        // Its lower bounds are 1. gfortran copies what a record holds wrongly in parentheses.
        Ok(Some(if result.dims.is_empty() {
            variable
        } else if matches!(ty, Ty::Derived(..)) {
            format!("{variable}({})", vec![":"; result.dims.len()].join(","))
        } else {
            format!("({variable})")
        }))
    }
}
