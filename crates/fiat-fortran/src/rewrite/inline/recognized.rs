//! What the inliner knows how to copy. A call that involves anything else is declined.

use fiat_core::ProcId;
use fiat_core::ir::{Callee, Type};
use fiat_plan::Refusal;

use super::expansion::{Expansion, Outcome};
use crate::resolve::{Entity, Folder, Home, Object, Ty};
use crate::rewrite::source::View;
use crate::rewrite::walk;
use crate::syntax::ast::{
    Attrs, Concurrent, Expr, ExprId, Guard, LoopKind, Stmt, StmtKind, Tree, TypeSpec,
};

/// The attributes whose meaning a copy keeps, or that the binding of a dummy looks at.
const KNOWN_ATTRIBUTES: Attrs = Attrs::PARAMETER
    .union(Attrs::SAVE)
    .union(Attrs::SAVED_BY_FLAG)
    .union(Attrs::POINTER)
    .union(Attrs::TARGET)
    .union(Attrs::ALLOCATABLE)
    .union(Attrs::OPTIONAL)
    .union(Attrs::VALUE)
    .union(Attrs::VOLATILE)
    .union(Attrs::PUBLIC)
    .union(Attrs::PRIVATE)
    .union(Attrs::PROTECTED)
    .union(Attrs::IN)
    .union(Attrs::OUT)
    .union(Attrs::BIND)
    .union(Attrs::ENUMERATOR)
    .union(Attrs::CONTIGUOUS);

/// What keeps something from being copied, as the object of "has".
type Obstacle = Option<&'static str>;

fn of_header(header: &Concurrent) -> Obstacle {
    let is_plain = header.index_type.is_none()
        && header.local.is_empty()
        && header.initialized.is_empty()
        && header.shared.is_empty();
    (!is_plain).then_some("a concurrent loop that declares variables")
}

fn of_statement(tree: &Tree, stmt: &Stmt) -> Obstacle {
    use StmtKind::*;
    match &stmt.kind {
        Spec(_)
        | Entry(_)
        | Inert
        | Continue
        | Assign(..)
        | PointerAssign(..)
        | Call(_)
        | If(..)
        | ArithmeticIf(..)
        | IfThen(_)
        | Else(_)
        | SelectCase(_)
        | Case(_)
        | SelectType(..)
        | Guard(self::Guard::Default | self::Guard::Type(_))
        | Where(..)
        | ElseWhere(_)
        | Associate(_)
        | Block
        | End(_)
        | Cycle(_)
        | Exit(_)
        | GoTo(_)
        | ComputedGoTo(..)
        | AssignedGoTo(_)
        | AssignLabel(..)
        | Return(_)
        | Stop(_)
        | Io(..)
        | Deallocate(_)
        | Nullify(_) => None,
        Do(_, kind) => match &**kind {
            LoopKind::Counted(_) | LoopKind::While(_) => None,
            LoopKind::Concurrent(header) => of_header(header),
        },
        Forall(header, _) => of_header(header),
        Allocate(spec, _) => {
            let is_assumed = |&id: &ExprId| matches!(tree[tree.keyed(id).1], Expr::Star);
            let parameters = walk::of_type(tree, spec.as_deref());
            parameters
                .iter()
                .any(is_assumed)
                .then_some("an ALLOCATE that takes a length from a dummy")
        }
        Guard(self::Guard::Rank(_)) => Some("SELECT RANK"),
        ImageControl(..) => Some("an image control statement"),
        Effect(_) => Some("an annotation"),
    }
}

fn of_expression(expr: &Expr) -> Obstacle {
    use Expr::*;
    match expr {
        Array(Some(spec), _) if matches!(**spec, TypeSpec::Like(_) | TypeSpec::Open) => {
            Some("a constructor of an unknown type")
        }
        Integer(..) | Real(..) | Logical(..) | Text(..) | Bits | Hollerith | Complex(..)
        | Name(..) | Apply(..) | Component(..) | Unary(..) | Binary(..) | Parentheses(_)
        | Array(..) | ImpliedDo(..) | Range(_) | Keyword(..) | Star | Label(_) | ByValue(_) => None,
        Coindexed(..) => Some("a reference to another image"),
        AnyRank => Some("an assumed rank"),
    }
}

/// `is_own` says that the callee declares it, so that a copy needs a declaration.
fn of_object(view: &View<'_>, object: &Object, is_own: bool) -> Obstacle {
    if object.is_procedure() {
        return None;
    }
    if !KNOWN_ATTRIBUTES.contains(object.attrs) {
        return Some("a coarray, or a variable that compilers treat in different ways");
    }
    match object.ty {
        _ if !is_own => None,
        _ if object.has_any_rank => Some("an assumed rank"),
        Ty::Character(_, 1) | Ty::Numeric(..) | Ty::Any | Ty::Unknown => None,
        Ty::Character(..) => Some("a text of another kind than the default"),
        Ty::Derived(id, _) => match view.tables.record(id) {
            Some(record) if !record.is_parameterized && !record.holds_coarrays => None,
            _ => Some("a type with parameters or coarrays"),
        },
        Ty::Foreign | Ty::Typeless => Some("a type without source"),
    }
}

/// Whether a function's length or shape rests on a constant of its own. In another scope than its
/// host's, gfortran evaluates that with whatever has the constant's name there.
fn is_sized_by_own_constant(function: &View<'_>) -> bool {
    let scope = &function.resolved.scope;
    let results = scope
        .objects()
        .filter(|object| matches!(object.home, Home::Result));
    let parts = walk::descendants(function.tree(), results.flat_map(Object::computed));
    let mut named = parts
        .into_iter()
        .filter_map(|id| scope.object(function.tree().name(id)?));
    named.any(|object| object.is_constant() && !object.dims.is_empty())
}

impl Expansion<'_, '_> {
    /// Looks at the statements that are left of the callee, and at all that they name.
    pub(super) fn check_recognized(&self) -> Outcome<()> {
        let callee = self.callee;
        let tree = callee.tree();
        let scope = &callee.resolved.scope;
        let of_name = |id: ExprId| {
            let name = tree.name(id)?;
            of_object(
                callee,
                callee.env().find(name)?.object()?,
                scope.own.contains_key(name),
            )
        };
        let in_statement = |stmt: &Stmt| {
            let parts = walk::descendants(tree, walk::roots(tree, stmt));
            let is_stamped = callee
                .text
                .statement(callee.text.number(stmt.loc))
                .has_build_time_text();
            of_statement(tree, stmt)
                .or_else(|| {
                    parts
                        .iter()
                        .find_map(|&id| of_expression(&tree[id]).or_else(|| of_name(id)))
                })
                .or(is_stamped.then_some("the time of its build as a constant"))
        };
        let mut declared = scope
            .objects()
            .filter(|object| matches!(object.home, Home::Dummy | Home::Result))
            .chain(
                callee
                    .resolved
                    .blocks
                    .iter()
                    .flat_map(|block| block.objects()),
            );
        let obstacle = tree
            .is_deep
            .then_some("an expression that is nested too deeply")
            .or_else(|| declared.find_map(|object| of_object(callee, object, true)))
            .or_else(|| self.kept().find_map(in_statement))
            .or_else(|| self.obstacle_in_surroundings());
        match obstacle {
            Some(obstacle) => Err(Refusal::about(
                "construct",
                self.procedure.name(),
                &format!("has {obstacle}"),
            )),
            None => self.check_cycle(),
        }
    }

    fn obstacle_in_surroundings(&self) -> Obstacle {
        let source = self.context.source;
        let graph = self.context.facts.graph();
        let has_many_frames = |host: &crate::resolve::Resolved<'_>| {
            let mut entries = host
                .entries
                .iter()
                .filter_map(|entry| source.program.find(&entry.link));
            entries.any(|id| graph.is_recursive(id))
        };
        let is_ieee = |entity: &Entity| {
            entity
                .object()
                .is_some_and(|object| object.name.starts_with("ieee_"))
        };
        let mut visible = self.callee.env().scopes().flat_map(|scope| scope.visible());
        let mut called = graph
            .callees(self.id)
            .filter_map(|edge| source.view(edge.callee()));
        if !matches!(self.call.ir.callee, Callee::Direct(_))
            && self.callee.host.is_some_and(has_many_frames)
        {
            Some("a host with several frames, and is called through a variable")
        } else if source.reading.uses_ieee_state() && visible.any(|(_, entity)| is_ieee(entity)) {
            Some("an IEEE module, so that each call saves and restores flags and modes")
        } else if called.any(is_sized_by_own_constant) {
            Some("a call whose result gfortran would give another size in another scope")
        } else {
            None
        }
    }

    /// A procedure without RECURSIVE cannot name itself, although others may call it back.
    fn check_cycle(&self) -> Outcome<()> {
        let program = self.context.source.program;
        let caller = self.call.point.view;
        let units = [caller.resolved].into_iter().chain(caller.host);
        let plain =
            units.filter(|own| !own.unit.header.attributes.flags.contains(Attrs::RECURSIVE));
        let mut entries = plain
            .flat_map(|own| &own.entries)
            .filter_map(|entry| program.find(&entry.link));
        let is_named = |id: ProcId| {
            self.context
                .facts
                .graph()
                .callees(self.id)
                .any(|edge| edge.callee() == id)
                || self
                    .procedure
                    .expressions()
                    .any(|(_, expr)| *expr == fiat_core::ir::Expr::Procedure(id))
        };
        match entries.find(|&id| is_named(id)) {
            Some(id) => Err(Refusal::about(
                "recursive",
                program[id].name(),
                "would name itself, and is not RECURSIVE",
            )),
            None => Ok(()),
        }
    }

    /// An argument must be a variable of this image, or a value that an assignment can hold.
    pub(super) fn check_argument(&self, dummy: &Object, actual: ExprId) -> Outcome<()> {
        let point = &self.call.point;
        let tree = point.view.tree();
        let refuse = |predicate: &str| Err(Refusal::about("argument", &dummy.name, predicate));
        let is_remote = |&id: &ExprId| matches!(tree[id], Expr::Coindexed(..));
        if walk::descendants(tree, [actual]).iter().any(is_remote) {
            return refuse("is given something on another image");
        }
        let bytes = point.view.text.parsed.map.locate(tree.loc(actual)).1;
        let mut calls = point.procedure.calls().enumerate();
        let found = calls.find(|(_, (at, _))| {
            point
                .procedure
                .span_of(*at)
                .is_some_and(|span| span.bytes() == bytes)
        });
        let Some((position, (_, call))) = found else {
            return Ok(());
        };
        let site = self
            .context
            .facts
            .graph()
            .site(self.call.site.caller(), position);
        let has_dummys_type = |edge: fiat_core::Edge<'_>| {
            let function = self.context.source.view(edge.callee());
            let mut objects = function
                .into_iter()
                .flat_map(|view| view.resolved.scope.objects());
            objects.any(|object| matches!(object.home, Home::Result) && object.ty == dummy.ty)
        };
        let is_exact = Folder {
            env: point.env(),
            tree,
        }
        .fold(actual)
        .ty == dummy.ty
            || (!site.calls_unknown() && site.edges().all(has_dummys_type));
        if call
            .result
            .is_some_and(|result| point.procedure[result].ty() == Type::Pointer)
        {
            refuse("is given the pointer that a function returns")
        } else if matches!(dummy.ty, Ty::Derived(..)) && !is_exact {
            refuse("is given a result that may be polymorphic")
        } else {
            Ok(())
        }
    }
}
