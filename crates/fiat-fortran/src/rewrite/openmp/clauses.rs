//! The clauses of one directive.

use fiat_array::{Operator, Reduction, Subject};
use fiat_core::ir::{Type, Variable};
use fiat_plan::Refusal;
use fiat_plan::parallel::ParallelLoop;
use fiat_scalar::symbolic::Formula;

use crate::formula::{Vocabulary, spell};
use crate::resolve::{Entity, Folder, Home, Ty};
use crate::rewrite::nest::{action, is_within};
use crate::rewrite::point::{Named, Point};
use crate::syntax::ast::{Attrs, Expr, ExprId, LoopKind, Name, Spec, Stmt, StmtKind, Tree};

/// A reduction whose size is set at run time runs serially if it turns out larger than this.
const UNSIZED_REDUCTION_BYTES: u64 = 1 << 20;

#[derive(Default)]
pub(super) struct Clauses {
    /// Each clause up to its list, with the list and what follows it.
    all: Vec<(String, Vec<String>, String)>,
    named: Vec<Name>,
    /// Without these, a copy could not even be made.
    pub(super) preconditions: Vec<String>,
    /// Something is copied out, which goes wrong if no trip is made.
    pub(super) needs_trip: bool,
}

/// How the loop is to be written.
#[derive(Clone, Copy)]
pub(super) struct Manner {
    /// The last trip runs after the threads, on the variables themselves.
    pub(super) is_peeled: bool,
    /// One thread may have to do what the serial loop does.
    pub(super) may_be_alone: bool,
}

fn implied_indices<'t>(tree: &'t Tree, item: ExprId, into: &mut Vec<&'t Name>) {
    if let Expr::ImpliedDo(items, counter) = &tree[item] {
        into.extend(tree.name(counter.index));
        tree[*items]
            .iter()
            .for_each(|&item| implied_indices(tree, item, into));
    }
}

/// Why a variable can be in no clause that makes a copy of it.
fn fault_of(point: &Point<'_>, named: &Named<'_>, variable: &Variable) -> Option<&'static str> {
    let (view, name) = (point.view, &named.name);
    let is_member = |(_, entity): (&Name, &Entity)| matches!(entity, Entity::Namelist(members) if members.iter().any(|member| named.object.is_some_and(|object| member.name == object.name)));
    let reads_it = [view.resolved].into_iter().chain(view.host).any(|unit| {
        let tree = &unit.unit.tree;
        unit.scope.objects().any(|function| match function.home {
            Home::StatementFunction(dummies, body) => {
                !tree[dummies]
                    .iter()
                    .any(|&dummy| tree.name(dummy) == Some(name))
                    && tree
                        .names()
                        .any(|found| found.0 == name && is_within(found.2, tree.loc(body)))
            }
            _ => false,
        })
    });
    let is_open = !variable.is_shaped()
        && !variable.is_resizable()
        && variable.ty() != Type::Pointer
        && variable
            .dimensions()
            .iter()
            .any(|dimension| dimension.upper.is_none());
    Some(match named.object {
        _ if reads_it => "is read by a statement function",
        _ if point.aliases.iter().any(|alias| alias.1 == Some(name)) => {
            "has a second name from ASSOCIATE or SELECT TYPE"
        }
        None => return None,
        Some(_) if is_open => "has an assumed size",
        Some(_)
            if point
                .env()
                .scopes()
                .flat_map(|scope| scope.visible())
                .any(is_member) =>
        {
            "is in a NAMELIST"
        }
        Some(object) if matches!(object.home, Home::Result) && view.resolved.entries.len() > 1 => {
            "is the result of several entries"
        }
        Some(object)
            if matches!(object.ty, Ty::Derived(_, true) | Ty::Any) || object.has_any_rank =>
        {
            "is polymorphic"
        }
        Some(object) if variable.ty() == Type::Other && !object.attrs.contains(Attrs::POINTER) => {
            "has a type whose copies are more than their bytes"
        }
        Some(object) if object.ty.has_unknown_length() => "has a length that is set at run time",
        Some(object) if object.attrs.contains(Attrs::POINTER | Attrs::IN) => {
            "is a pointer with INTENT(IN)"
        }
        Some(_) => return None,
    })
}

/// Whether the assignments just before a loop give a variable a constant, which is always finite.
fn starts_as_constant(point: &Point<'_>, subject: &Subject) -> bool {
    let tree = point.view.tree();
    let folder = Folder {
        env: point.env(),
        tree,
    };
    let statements = point.view.statements();
    let name = subject
        .variable
        .and_then(|id| point.find(id))
        .map(|named| named.name);
    for position in (0..point.position).rev() {
        let StmtKind::Assign(target, value) = statements[position].kind else {
            return false;
        };
        if statements[position + 1].label.is_some() || statements[position].is_conditional {
            return false;
        }
        if tree.root(target) == name.as_ref() {
            return tree.name(target).is_some() && folder.fold(value).value.is_some();
        }
    }
    false
}

/// Whether a loop may leave a variable allocated, for a later statement to free.
fn stays_allocated(point: &Point<'_>, last: usize, subject: &Subject) -> bool {
    let (tree, statements) = (point.view.tree(), point.view.statements());
    let named = subject
        .variable
        .filter(|&id| point.procedure[id].is_resizable())
        .and_then(|id| point.find(id));
    // Whether a statement allocates it or frees it.
    let allocates = |stmt: &Stmt| {
        let name = Some(&named.as_ref()?.name);
        match action(stmt).kind {
            StmtKind::Assign(target, _) => (tree.name(target) == name).then_some(true),
            StmtKind::Allocate(_, list) => tree[list]
                .iter()
                .any(|&item| tree.root(item) == name)
                .then_some(true),
            StmtKind::Deallocate(list) => tree[list]
                .iter()
                .any(|&item| tree.name(item) == name)
                .then_some(matches!(stmt.kind, StmtKind::If(..))),
            _ => None,
        }
    };
    let frees = |stmt: &Stmt| {
        matches!(action(stmt).kind, StmtKind::Deallocate(_)) && allocates(stmt).is_some()
    };
    statements[point.position..=last]
        .iter()
        .rev()
        .find_map(allocates)
        == Some(true)
        && statements[..point.position]
            .iter()
            .chain(&statements[last..])
            .any(frees)
}

impl Clauses {
    fn add(&mut self, start: &str, name: String, end: &str) {
        match self
            .all
            .iter_mut()
            .find(|clause| clause.0 == start && clause.2 == end)
        {
            Some(clause) => clause.1.push(name),
            None => self
                .all
                .push((start.to_owned(), vec![name], end.to_owned())),
        }
    }

    pub(super) fn text(&self) -> String {
        self.all
            .iter()
            .map(|(start, names, end)| format!(" {start}{}{end})", names.join(", ")))
            .collect()
    }

    /// The spelling of a variable of which each thread gets a copy.
    fn copied(
        &mut self,
        point: &Point<'_>,
        subject: &Subject,
        is_filled: bool,
    ) -> Result<String, Refusal> {
        let refuse = |predicate: &str| {
            Refusal::about(
                "no-copy",
                &subject.name,
                &format!("needs a copy, and {predicate}"),
            )
        };
        let (id, named) = subject
            .variable
            .and_then(|id| Some((id, point.find(id)?)))
            .ok_or_else(|| refuse("has no name here"))?;
        let (variable, spelling) = (&point.procedure[id], point.spelling(&named.name));
        fault_of(point, &named, variable).map_or(Ok(()), |fault| Err(refuse(fault)))?;
        for (is_needed, test) in [
            (variable.is_optional(), "present"),
            (variable.is_resizable() && is_filled, "allocated"),
            // gfortran miscopies an array with a negative stride.
            (variable.is_strided(), "is_contiguous"),
        ] {
            if is_needed
                && (!point.has_intrinsic(test)
                    || (variable.is_optional()
                        && (variable.is_resizable() || variable.is_strided())))
            {
                return Err(refuse("may not exist"));
            }
            self.preconditions
                .extend(is_needed.then(|| format!("{test}({spelling})")));
        }
        self.named.push(named.name);
        Ok(spelling)
    }

    /// Adds the tests without which a reduction's copies would give another result, or fill the stack.
    fn guard_reduction(
        &mut self,
        point: &Point<'_>,
        reduction: &Reduction,
        name: &str,
    ) -> Result<(), Refusal> {
        let subject = &reduction.subject;
        let declared = &point.program[subject.declaration.0][subject.declaration.1];
        let is_array = !declared.dimensions().is_empty();
        let mut intrinsics = Vec::new();
        // Some compilers start the copies at the largest finite number, and not at infinity.
        let limit = match (reduction.operator, declared.ty()) {
            (Operator::Max, Type::Real(_)) => Some(format!("{name} >= -huge({name})")),
            (Operator::Min, Type::Real(_)) => Some(format!("{name} <= huge({name})")),
            _ => None,
        };
        if let Some(test) = limit.filter(|_| !starts_as_constant(point, subject)) {
            intrinsics.extend(["huge"].into_iter().chain(is_array.then_some("all")));
            self.preconditions.push(if is_array {
                format!("all({test})")
            } else {
                test
            });
        }
        // The copies of an allocatable array lie on the heap.
        if is_array && subject.bytes.is_none() && !declared.is_resizable() {
            let most = UNSIZED_REDUCTION_BYTES / declared.ty().size().unwrap_or(1).max(1);
            intrinsics.push("size");
            self.preconditions.push(format!("size({name}) <= {most}"));
        }
        // Fortran may evaluate all parts of a test, even for a variable that does not exist.
        let is_testable = !declared.is_optional() && !declared.is_resizable();
        if !intrinsics.is_empty()
            && (!is_testable || !intrinsics.iter().all(|word| point.has_intrinsic(word)))
        {
            return Err(Refusal::about(
                "no-test",
                &subject.name,
                "is a reduction that needs a test which cannot be written here",
            ));
        }
        Ok(())
    }

    pub(super) fn of(
        point: &Point<'_>,
        last: usize,
        planned: &ParallelLoop,
        manner: Manner,
    ) -> Result<Self, Refusal> {
        let (mut clauses, verdict, view) = (Self::default(), &planned.verdict, point.view);
        let index = clauses.copied(point, &verdict.index.subject, false)?;
        if verdict.index.copies_out && verdict.trips.0 > 0 && !manner.is_peeled {
            clauses.add("lastprivate(", index, "");
        }
        // What the body declares for itself is each thread's own already.
        let is_inner = |subject: &Subject| {
            subject.variable.is_some_and(|id| {
                let variable = &point.procedure[id];
                let declared = variable
                    .span()
                    .and_then(|span| view.position_of(point.program, span));
                matches!(variable.storage().base(), fiat_core::ir::Base::Frame(_))
                    && (variable.span().is_none()
                        || declared.is_some_and(|at| {
                            (point.position..=last).contains(&at)
                                && view.statements()[at].spec().is_some()
                        }))
            })
        };
        for private in verdict
            .private
            .iter()
            .filter(|private| !is_inner(&private.subject))
        {
            let copies_out = private.copies_out && !manner.is_peeled;
            let name = clauses.copied(
                point,
                &private.subject,
                copies_out || stays_allocated(point, last, &private.subject),
            )?;
            let subject = &private.subject;
            if copies_out
                && point.program[subject.declaration.0][subject.declaration.1].ty() == Type::Pointer
            {
                return Err(Refusal::about(
                    "compiler-fault",
                    &subject.name,
                    "is a pointer, which gfortran may copy out into its old target",
                ));
            }
            // A copy goes out whole, so what no trip writes must have come in.
            if private.copies_in || manner.may_be_alone || copies_out {
                clauses.add("firstprivate(", name.clone(), "");
            } else if !copies_out {
                clauses.add("private(", name.clone(), "");
            }
            if copies_out {
                clauses.add("lastprivate(", name, "");
            }
            clauses.needs_trip |= copies_out;
        }
        for reduction in &verdict.reductions {
            let (name, subject) = (
                clauses.copied(point, &reduction.subject, true)?,
                &reduction.subject,
            );
            let ty = point.program[subject.declaration.0][subject.declaration.1].ty();
            let operator = operator(reduction.operator, ty)
                .filter(|word| !word.starts_with(char::is_alphabetic) || point.has_intrinsic(word));
            let operator = operator.ok_or_else(|| {
                Refusal::about(
                    "no-copy",
                    &subject.name,
                    "is a reduction that OpenMP has no clause for here",
                )
            })?;
            clauses.guard_reduction(point, reduction, &name)?;
            clauses.add(&format!("reduction({operator}:"), name, "");
        }
        for induction in &verdict.inductions {
            let name = clauses.copied(point, &induction.subject, true)?;
            let size = |id: fiat_core::ir::VarId| point.procedure[id].ty().size();
            let is_narrow = |part: &Formula| matches!(part, Formula::Variable(id) | Formula::Element(id, _) if size(*id) < induction.subject.variable.and_then(size));
            let may_overflow =
                |step: &&Formula| matches!(step, Formula::Binary(..)) && step.any(&is_narrow);
            let step = induction
                .step
                .as_ref()
                .filter(|step| !may_overflow(step))
                .and_then(|step| spell(step, false, point));
            let step = step.ok_or_else(|| {
                Refusal::about(
                    "no-test",
                    &induction.subject.name,
                    "has a step that cannot be written",
                )
            })?;
            clauses.add("linear(", name, &format!(":{step}"));
            clauses.needs_trip = true;
        }
        let is_copied = |part: &Formula| matches!(part, Formula::Variable(id) | Formula::Element(id, _) if point.find(*id).is_some_and(|found| clauses.named.contains(&found.name)));
        if let Some(found) = verdict
            .inductions
            .iter()
            .find(|found| found.step.as_ref().is_some_and(|step| step.any(&is_copied)))
        {
            return Err(Refusal::about(
                "no-test",
                &found.subject.name,
                "has a step that the loop overwrites",
            ));
        }
        for (private, block) in &planned.thread_local {
            let (subject, block) = (&private.subject, point.program[*block].name());
            let is_in_block = |name: &Name| {
                let object = point.env().find(name).and_then(Entity::object);
                object.is_some_and(
                    |object| matches!(&object.home, Home::Static(home) if home.block == block),
                )
            };
            if point
                .aliases
                .iter()
                .filter_map(|alias| alias.1)
                .any(is_in_block)
            {
                return Err(Refusal::about(
                    "no-copy",
                    &subject.name,
                    "needs a copy, and an associate name would stay with the original",
                ));
            }
            let named = point
                .find_static(&subject.name)
                .filter(|_| subject.variable.is_some() || !block.starts_with('/'));
            clauses
                .named
                .extend(named.iter().map(|named| named.name.clone()));
            if private.copies_in
                || point.program[subject.declaration.0][subject.declaration.1].is_resizable()
            {
                let named = named.ok_or_else(|| {
                    Refusal::about(
                        "no-copy",
                        &subject.name,
                        "must be copied to each thread, and has no name here",
                    )
                })?;
                clauses.add("copyin(", point.spelling(&named.name), "");
            }
        }
        clauses.share_other_indices(point, last);
        Ok(clauses)
    }

    /// OpenMP makes the index of an inner loop private, unless a clause says otherwise.
    fn share_other_indices(&mut self, point: &Point<'_>, last: usize) {
        let (tree, body, mut indices) = (
            point.view.tree(),
            &point.view.statements()[point.position + 1..=last],
            Vec::new(),
        );
        for stmt in body {
            match &action(stmt).kind {
                StmtKind::Do(_, kind) => {
                    if let LoopKind::Counted(counter) = &**kind {
                        indices.extend(tree.name(counter.index))
                    }
                }
                StmtKind::Io(_, _, items) => tree[*items]
                    .iter()
                    .for_each(|&item| implied_indices(tree, item, &mut indices)),
                _ => {}
            }
        }
        let is_declared_inside = |name: &Name| {
            body.iter().any(|stmt| matches!(stmt.spec(), Some(Spec::Declare(declaration)) if declaration.declarators.iter().any(|found| found.name == *name)))
        };
        for name in indices {
            if !self.named.contains(name)
                && !point.is_alias(name)
                && (point.env().find(name).is_some() || !is_declared_inside(name))
            {
                self.named.push(name.clone());
                self.add("shared(", point.spelling(name), "");
            }
        }
    }
}

fn operator(operator: Operator, ty: Type) -> Option<&'static str> {
    Some(match (operator, ty) {
        (Operator::Sum, Type::Integer(_) | Type::Real(_) | Type::Complex(_)) => "+",
        (Operator::Product, Type::Integer(_) | Type::Real(_) | Type::Complex(_)) => "*",
        (Operator::Min, Type::Integer(_) | Type::Real(_)) => "min",
        (Operator::Max, Type::Integer(_) | Type::Real(_)) => "max",
        (Operator::And, Type::Integer(_)) => "iand",
        (Operator::Or, Type::Integer(_)) => "ior",
        (Operator::Xor, Type::Integer(_)) => "ieor",
        (Operator::And, Type::Logical(_)) => ".and.",
        (Operator::Or, Type::Logical(_)) => ".or.",
        (Operator::Xor, Type::Logical(_)) => ".neqv.",
        (Operator::Equivalence, Type::Logical(_)) => ".eqv.",
        _ => return None,
    })
}
