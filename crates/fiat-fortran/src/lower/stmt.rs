//! Statements, labels and jumps.

use fiat_core::ir::{BinaryOp, Label, Opaque, Type};

use super::Lowerer;
use crate::diagnostic::{Fault, Outcome};
use crate::source::Loc;
use crate::syntax::ast::{Construct, Stmt, StmtKind};

/// A statement label of the source.
pub(super) struct Numbered {
    label: Label,
    is_placed: bool,
    first_use: Loc,
}

impl<'a> Lowerer<'a> {
    fn numbered(&mut self, number: u32, loc: Loc) -> &mut Numbered {
        let fresh = || Numbered {
            label: self.b.label(),
            is_placed: false,
            first_use: loc,
        };
        self.labels.entry(number).or_insert_with(fresh)
    }

    pub(super) fn label(&mut self, number: u32, loc: Loc) -> Label {
        self.numbered(number, loc).label
    }

    /// Goes to either label, as something unknown decides.
    pub(super) fn either(&mut self, one: Label, other: Label) {
        let unknown = self.b.other([], Type::Logical(4));
        self.b.branch(unknown, one, other);
    }

    /// Lowers code that runs any number of times.
    pub(super) fn repeatedly<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let [head, body, end] = [(); 3].map(|()| self.b.label());
        self.b.bind(head);
        self.either(body, end);
        self.b.bind(body);
        let lowered = lower(self);
        self.b.jump(head);
        self.b.bind(end);
        lowered
    }

    /// Lowers the unit's statements. Control starts at the ENTRY statement numbered `entry` from 1,
    /// or at the top if that is zero.
    pub(super) fn body(&mut self, entry: usize) -> Outcome<()> {
        let (resolved, start, mut entries) = (self.resolved, self.b.label(), 0);
        if entry > 0 {
            self.b.jump(start);
        }
        for (position, stmt) in resolved.unit.statements.iter().enumerate() {
            if let Some(number) = stmt.label {
                let numbered = self.numbered(number, stmt.loc);
                if std::mem::replace(&mut numbered.is_placed, true) {
                    return Err(Fault::invalid(
                        stmt.loc,
                        format!("the label {number} is already in use"),
                    ));
                }
                let label = numbered.label;
                self.b.bind(label);
            }
            match stmt.kind {
                StmtKind::Spec(_) | StmtKind::Inert => {}
                StmtKind::Entry(_) => {
                    entries += 1;
                    (entries == entry).then(|| self.b.bind(start));
                }
                _ if resolved.definitions.binary_search(&position).is_ok() => {}
                _ => self.guarded(stmt)?,
            }
            stmt.label
                .map(|label| self.close_loops_at(label, stmt.loc))
                .transpose()?;
        }
        self.check_all_closed()?;
        let missing = self
            .labels
            .iter()
            .filter(|(_, numbered)| !numbered.is_placed)
            .min_by_key(|entry| *entry.0);
        if let Some((number, numbered)) = missing {
            return Err(Fault::invalid(
                numbered.first_use,
                format!("no statement has the label {number}"),
            ));
        }
        self.set_position(resolved.unit.end);
        self.leave_procedure(resolved.unit.end)
    }

    /// A simple statement that is compiled only under some flag may or may not run.
    fn guarded(&mut self, stmt: &'a Stmt) -> Outcome<()> {
        use StmtKind::*;
        self.expansions = 0;
        let is_simple = !matches!(
            stmt.kind,
            IfThen(_)
                | Else(_)
                | Do(..)
                | SelectCase(_)
                | Case(_)
                | SelectType(..)
                | Guard(_)
                | ImageControl(Some(_), _)
                | Associate(_)
                | Block
                | End(_)
        );
        self.set_position(stmt.loc);
        let skip = (stmt.is_conditional && is_simple).then(|| {
            let unknown = self.b.other([], Type::Logical(4));
            self.unless(unknown)
        });
        self.statement(stmt)?;
        for result in std::mem::take(&mut self.results) {
            self.finalize(&result, stmt.loc)?;
        }
        skip.into_iter().for_each(|skip| self.b.bind(skip));
        Ok(())
    }

    fn statement(&mut self, stmt: &'a Stmt) -> Outcome<()> {
        let loc = stmt.loc;
        match &stmt.kind {
            StmtKind::Spec(_) | StmtKind::Entry(_) | StmtKind::Inert | StmtKind::Continue => {}
            &StmtKind::Assign(target, value) => self.assignment(target, value, loc)?,
            &StmtKind::PointerAssign(pointer, target) => {
                self.pointer_assignment(pointer, target)?
            }
            &StmtKind::Call(call) => self.call_statement(call, loc)?,
            StmtKind::If(condition, action) => {
                let condition = self.scalar(*condition)?;
                let skip = self.unless(condition);
                self.set_position(action.loc);
                self.statement(action)?;
                self.b.bind(skip);
            }
            &StmtKind::IfThen(condition) => self.if_then(condition, stmt)?,
            &StmtKind::Else(condition) => self.else_if(condition, stmt)?,
            StmtKind::Do(terminal, kind) => self.do_loop(*terminal, kind, stmt)?,
            &StmtKind::SelectCase(selector) => {
                let selector = self.expr(selector)?;
                self.select(None, selector, stmt)?;
            }
            &StmtKind::Case(values) => self.case(values, loc)?,
            StmtKind::SelectType(name, selector) => {
                let value = self.selector(*selector)?;
                self.select(name.as_ref().or(self.tree.name(*selector)), value, stmt)?;
            }
            StmtKind::Guard(guard) => self.guard(guard, loc)?,
            &StmtKind::ImageControl(construct, specifiers) => {
                self.image_control(specifiers)?;
                if let Some(construct) = construct {
                    self.open(construct, stmt)?;
                }
            }
            StmtKind::Where(mask, action) => {
                let mask = self.scalar(*mask)?;
                self.evaluate(vec![mask]);
                self.open(Construct::Where, stmt)?;
                self.one_line(Construct::Where, action.as_deref())?;
            }
            &StmtKind::ElseWhere(mask) => {
                self.innermost(Construct::Where, loc)?;
                let mask = self.optional(mask)?;
                self.evaluate(Vec::from_iter(mask));
            }
            StmtKind::Forall(header, action) => {
                self.forall(header, stmt)?;
                self.one_line(Construct::Forall, action.as_deref())?;
            }
            StmtKind::Associate(pairs) => {
                let values = pairs
                    .iter()
                    .map(|pair| self.selector(pair.1))
                    .collect::<Outcome<Vec<_>>>()?;
                self.open(Construct::Associate, stmt)?;
                pairs
                    .iter()
                    .zip(values)
                    .for_each(|(pair, value)| self.add_alias(&pair.0, value));
            }
            StmtKind::Effect(effect) => self.effect(effect)?,
            StmtKind::Block => self.block(stmt)?,
            &StmtKind::End(construct) => self.close(construct, loc)?,
            StmtKind::Cycle(name) => self.leave(name.as_ref(), true, loc)?,
            StmtKind::Exit(name) => self.leave(name.as_ref(), false, loc)?,
            &StmtKind::Io(kind, control, items) => self.io(kind, control, items, loc)?,
            StmtKind::Allocate(spec, list) => self.allocate(spec.as_deref(), *list)?,
            &StmtKind::Deallocate(list) => self.deallocate(list)?,
            &StmtKind::Nullify(list) => self.nullify(list)?,
            &StmtKind::AssignLabel(_, variable) => {
                let (variable, any) = (self.target(variable)?, self.b.other([], Type::Integer(4)));
                self.store(&variable, any, true);
            }
            &StmtKind::Return(alternate) => {
                let alternate = self.optional(alternate)?;
                self.leave_procedure(loc)?;
                self.b.ret(alternate);
            }
            &StmtKind::Stop(codes) => {
                let tree = self.tree;
                let codes = tree[codes]
                    .iter()
                    .map(|&code| self.scalar(code))
                    .collect::<Outcome<Vec<_>>>()?;
                if !codes.is_empty() {
                    self.b.opaque(Opaque::new(codes, Vec::new(), true));
                }
                self.b.stop();
            }
            StmtKind::GoTo(_)
            | StmtKind::ArithmeticIf(..)
            | StmtKind::ComputedGoTo(..)
            | StmtKind::AssignedGoTo(_) => self.go_to(stmt)?,
        }
        Ok(())
    }

    fn one_line(&mut self, construct: Construct, action: Option<&'a Stmt>) -> Outcome<()> {
        action.map_or(Ok(()), |action| {
            self.statement(action)
                .and_then(|()| self.close(construct, action.loc))
        })
    }

    fn block(&mut self, stmt: &'a Stmt) -> Outcome<()> {
        self.open(Construct::Block, stmt)?;
        let Some(scope) = self.resolved.blocks.get(self.blocks_entered) else {
            return Ok(());
        };
        self.blocks_entered += 1;
        self.scopes.push(scope);
        let computed = scope.objects().flat_map(|object| object.computed());
        let bounds = computed
            .map(|bound| self.scalar(bound))
            .collect::<Outcome<Vec<_>>>()?;
        self.evaluate(bounds);
        Ok(())
    }

    fn go_to(&mut self, stmt: &'a Stmt) -> Outcome<()> {
        let loc = stmt.loc;
        // The jump may leave a BLOCK.
        self.leave_scopes(self.own_scope + 1, loc)?;
        let (selector, numbers) = match &stmt.kind {
            &StmtKind::GoTo(number) => {
                let label = self.label(number, loc);
                self.b.jump(label);
                return Ok(());
            }
            StmtKind::ArithmeticIf(value, numbers) => {
                let (value, zero) = (self.scalar(*value)?, self.b.integer(0));
                let [negative, null, positive] = numbers.map(|number| self.label(number, loc));
                let [is_less, is_equal] = [BinaryOp::Less, BinaryOp::Equal]
                    .map(|op| self.b.binary(op, value, zero, Type::Logical(4)));
                let rest = self.b.label();
                self.b.branch(is_less, negative, rest);
                self.b.bind(rest);
                self.b.branch(is_equal, null, positive);
                return Ok(());
            }
            StmtKind::ComputedGoTo(numbers, selector) => (self.scalar(*selector)?, numbers.clone()),
            StmtKind::AssignedGoTo(variable) => {
                let variable = self.scalar(*variable)?;
                (
                    self.b.other([variable], Type::Integer(4)),
                    self.assigned_labels(),
                )
            }
            _ => return Ok(()),
        };
        let cases: Vec<_> = (numbers.into_iter().zip(1..))
            .map(|(number, case)| (case..=case, self.label(number, loc)))
            .collect();
        let next = self.b.label();
        self.b.switch(selector, cases, next);
        self.b.bind(next);
        Ok(())
    }

    fn assigned_labels(&self) -> Vec<u32> {
        let assigned = self
            .resolved
            .unit
            .statements
            .iter()
            .map(|stmt| match &stmt.kind {
                StmtKind::If(_, action) => &action.kind,
                kind => kind,
            });
        let numbers = assigned.filter_map(|kind| match kind {
            StmtKind::AssignLabel(number, _) => Some(*number),
            _ => None,
        });
        numbers
            .collect::<std::collections::BTreeSet<u32>>()
            .into_iter()
            .collect()
    }
}
