//! IF, DO, SELECT and the other constructs that span several statements.

use fiat_core::ir::{self, BinaryOp, Declaration, Label, OpenLoop, Step, Type};

use super::Lowerer;
use super::value::{Designator, Form, Value, WHOLE_DIMENSION};
use crate::diagnostic::{Fault, Outcome};
use crate::limits;
use crate::resolve::{ANY_RANK, Bound, Dim, Home, Object};
use crate::source::Loc;
use crate::syntax::ast::{
    Attrs, Category, Concurrent, Construct, Counter, Expr, ExprId, Guard, List, LoopKind, Name,
    Stmt,
};

pub(super) struct Open<'a> {
    construct: Construct,
    stmt: &'a Stmt,
    /// Just past its end.
    end: Label,
    /// The next test of IF or SELECT, or the next trip of a loop.
    next: Option<Label>,
    /// The default of SELECT, or the head of a loop that is not counted.
    other: Option<Label>,
    /// The label of a loop's last statement.
    terminal: Option<u32>,
    loops: Vec<OpenLoop>,
    selector: Option<(Option<&'a Name>, Value<'a>)>,
    /// The numbers of aliases and of scopes outside it.
    outside: (usize, usize),
}

fn keyword(construct: Construct) -> String {
    format!("{construct:?}").to_uppercase()
}

impl<'a> Lowerer<'a> {
    pub(super) fn open(&mut self, construct: Construct, stmt: &'a Stmt) -> Outcome<&mut Open<'a>> {
        if self.constructs.len() >= limits::CONSTRUCT_DEPTH {
            return Err(Fault::limit(
                stmt.loc,
                "constructs are nested too deeply",
                limits::CONSTRUCT_DEPTH,
            ));
        }
        self.masks += usize::from(matches!(construct, Construct::Where | Construct::Forall));
        let (end, outside) = (self.b.label(), (self.aliases.len(), self.scopes.len()));
        self.constructs.push(Open {
            construct,
            stmt,
            end,
            next: None,
            other: None,
            terminal: None,
            loops: Vec::new(),
            selector: None,
            outside,
        });
        self.innermost(construct, stmt.loc)
    }

    pub(super) fn innermost(&mut self, construct: Construct, loc: Loc) -> Outcome<&mut Open<'a>> {
        let wanted = keyword(construct);
        match self.constructs.last_mut() {
            Some(open) if open.construct == construct => Ok(open),
            Some(open) => Err(Fault::syntax(
                loc,
                format!(
                    "this belongs to {wanted}, but a {} construct is still open",
                    keyword(open.construct)
                ),
            )),
            None => Err(Fault::syntax(
                loc,
                format!("this belongs to {wanted}, but no such construct is open"),
            )),
        }
    }

    pub(super) fn close(&mut self, construct: Construct, loc: Loc) -> Outcome<()> {
        self.innermost(construct, loc)?;
        let Some(open) = self.constructs.pop() else {
            return Ok(());
        };
        self.leave_scopes(open.outside.1, loc)?;
        match construct {
            Construct::Select => self.b.jump(open.end),
            Construct::Critical | Construct::Team => self.communicate(List::default())?,
            _ => {}
        }
        open.next.into_iter().for_each(|next| self.b.bind(next));
        open.other.into_iter().for_each(|other| self.b.jump(other));
        open.loops
            .into_iter()
            .rev()
            .for_each(|counted| self.b.end_loop(counted));
        self.b.bind(open.end);
        self.masks -= usize::from(matches!(construct, Construct::Where | Construct::Forall));
        self.aliases.truncate(open.outside.0);
        self.scopes.truncate(open.outside.1);
        Ok(())
    }

    /// Ends the loops whose last statement has this label.
    pub(super) fn close_loops_at(&mut self, label: u32, loc: Loc) -> Outcome<()> {
        while self
            .constructs
            .last()
            .is_some_and(|open| open.terminal == Some(label))
        {
            self.close(Construct::Do, loc)?;
        }
        Ok(())
    }

    pub(super) fn check_all_closed(&self) -> Outcome<()> {
        self.constructs.last().map_or(Ok(()), |open| {
            Err(Fault::syntax(
                open.stmt.loc,
                format!("this {} construct has no end", keyword(open.construct)),
            ))
        })
    }

    /// Goes on if `condition` holds, and otherwise to the label that is returned.
    pub(super) fn unless(&mut self, condition: ir::ExprId) -> Label {
        let (then, otherwise) = (self.b.label(), self.b.label());
        self.b.branch(condition, then, otherwise);
        self.b.bind(then);
        otherwise
    }

    /// The condition of a statement that may not be compiled at all decides nothing.
    fn condition(&mut self, id: ExprId, stmt: &Stmt) -> Outcome<ir::ExprId> {
        let value = self.lazily(stmt.is_conditional, |this| this.scalar(id))?;
        Ok(if stmt.is_conditional {
            self.b.other([value], Type::Logical(4))
        } else {
            value
        })
    }

    pub(super) fn if_then(&mut self, condition: ExprId, stmt: &'a Stmt) -> Outcome<()> {
        let condition = self.condition(condition, stmt)?;
        let next = self.unless(condition);
        self.open(Construct::If, stmt)?.next = Some(next);
        Ok(())
    }

    pub(super) fn else_if(&mut self, condition: Option<ExprId>, stmt: &Stmt) -> Outcome<()> {
        let open = self.innermost(Construct::If, stmt.loc)?;
        let (end, next) = (
            open.end,
            open.next
                .take()
                .ok_or_else(|| Fault::syntax(stmt.loc, "this follows an ELSE"))?,
        );
        if stmt.is_conditional {
            self.either(end, next)
        } else {
            self.b.jump(end)
        }
        self.b.bind(next);
        if let Some(condition) = condition {
            let condition = self.condition(condition, stmt)?;
            self.innermost(Construct::If, stmt.loc)?.next = Some(self.unless(condition));
        }
        Ok(())
    }

    fn bounds(&mut self, counter: &Counter) -> Outcome<[ir::ExprId; 3]> {
        let (first, last) = (self.scalar(counter.first)?, self.scalar(counter.last)?);
        Ok([
            first,
            last,
            self.optional(counter.step)?
                .unwrap_or_else(|| self.b.integer(1)),
        ])
    }

    pub(super) fn do_loop(
        &mut self,
        terminal: Option<u32>,
        kind: &'a LoopKind,
        stmt: &'a Stmt,
    ) -> Outcome<()> {
        let next = self.b.label();
        let open = self.open(Construct::Do, stmt)?;
        (open.terminal, open.next) = (terminal, Some(next));
        let (end, mut loops, mut head) = (open.end, Vec::new(), None);
        match kind {
            LoopKind::Counted(counter) => {
                let ([first, last, step], index) =
                    (self.bounds(counter)?, self.target(counter.index)?);
                let whole = index
                    .designator()
                    .filter(|d| d.steps.is_empty() && !d.is_pointer && !d.is_foreign);
                let variable =
                    whole.map_or_else(|| self.b.temporary(self.ir_type(index.ty)), |d| d.variable);
                // An index behind a pointer follows a counter of the loop's own.
                let any = whole
                    .is_none()
                    .then(|| self.b.other([], self.ir_type(index.ty)));
                any.into_iter()
                    .for_each(|any| self.store(&index, any, true));
                loops.push(self.b.begin_loop(variable, first, last, step));
                any.into_iter()
                    .for_each(|any| self.store(&index, any, true));
            }
            LoopKind::While(condition) => {
                let (start, body) = (self.b.label(), self.b.label());
                self.b.bind(start);
                if let Some(condition) = self.optional(*condition)? {
                    self.b.branch(condition, body, end);
                }
                self.b.bind(body);
                head = Some(start);
            }
            LoopKind::Concurrent(header) => loops = self.concurrent(header, next)?,
        }
        let open = self.innermost(Construct::Do, stmt.loc)?;
        (open.loops, open.other) = (loops, head);
        Ok(())
    }

    fn concurrent(&mut self, header: &'a Concurrent, next: Label) -> Outcome<Vec<OpenLoop>> {
        let bounds = header
            .counters
            .iter()
            .map(|counter| self.bounds(counter))
            .collect::<Outcome<Vec<_>>>()?;
        let mut loops = Vec::new();
        for (counter, [first, last, step]) in header.counters.iter().zip(bounds) {
            let Some(name) = self.tree.name(counter.index) else {
                continue;
            };
            let ty = self.index_type(counter, header.index_type.as_deref());
            let index = self.b.local(Declaration::new(name, self.ir_type(ty)));
            self.add_alias(name, Value::new(Form::Place(Designator::of(index)), ty, 0));
            loops.push(self.b.begin_loop(index, first, last, step));
        }
        if let Some(mask) = self.optional(header.mask)? {
            let body = self.b.label();
            self.b.branch(mask, body, next);
            self.b.bind(body);
        }
        for &variable in &header.local {
            self.localize(variable, false)?;
        }
        for &variable in &header.initialized {
            self.localize(variable, true)?;
        }
        Ok(loops)
    }

    /// Makes a name stand for a variable of each iteration's own.
    fn localize(&mut self, variable: ExprId, is_initialized: bool) -> Outcome<()> {
        let outer = self.target(variable)?;
        let (Some(name), Some(model)) = (self.tree.name(variable), outer.part()) else {
            let what = "a local copy of an associate name, or of a missing module's variable,";
            return Err(Fault::unsupported(self.tree.loc(variable), what));
        };
        let object = self.keep(Object {
            loc: self.tree.loc(variable),
            home: Home::Local,
            attrs: model.attrs
                & (Attrs::POINTER | Attrs::TARGET | Attrs::VOLATILE | Attrs::EXTERNAL),
            value: None,
            ..model.clone()
        });
        let own = self.whole(object);
        if is_initialized && outer.is_pointer() {
            let target = self.pointer_to(&outer);
            self.point(&own, target, object.loc)?;
        } else if is_initialized {
            let value = self.load(&outer);
            self.store(&own, value, true);
        }
        self.add_alias(name, own);
        Ok(())
    }

    pub(super) fn forall(&mut self, header: &'a Concurrent, stmt: &'a Stmt) -> Outcome<()> {
        self.open(Construct::Forall, stmt)?;
        let mut read = Vec::new();
        header.counters.iter().try_for_each(|counter| {
            self.any_index(counter, header.index_type.as_deref(), &mut read)
        })?;
        read.extend(self.optional(header.mask)?);
        self.evaluate(read);
        Ok(())
    }

    /// EXIT or CYCLE.
    pub(super) fn leave(&mut self, name: Option<&Name>, is_cycle: bool, loc: Loc) -> Outcome<()> {
        let is_meant = |open: &&Open<'_>| match name {
            Some(name) => {
                open.stmt.name.as_deref() == Some(name)
                    && (open.construct == Construct::Do || !is_cycle)
            }
            None => open.construct == Construct::Do,
        };
        let open = self
            .constructs
            .iter()
            .rfind(is_meant)
            .ok_or_else(|| Fault::invalid(loc, "this is in no such construct"))?;
        let (to, scopes) = (
            open.next.filter(|_| is_cycle).unwrap_or(open.end),
            open.outside.1,
        );
        self.leave_scopes(scopes, loc)?;
        self.b.jump(to);
        Ok(())
    }

    /// SELECT CASE, or with `name`, SELECT TYPE. Each case tests the selector in its turn.
    pub(super) fn select(
        &mut self,
        name: Option<&'a Name>,
        selector: Value<'a>,
        stmt: &'a Stmt,
    ) -> Outcome<()> {
        let next = self.b.label();
        let open = self.open(Construct::Select, stmt)?;
        (open.next, open.selector) = (Some(next), Some((name, selector)));
        self.b.jump(next);
        Ok(())
    }

    /// Starts a case whose test `test` builds, or the default.
    fn start_case(
        &mut self,
        is_default: bool,
        loc: Loc,
        test: impl FnOnce(&mut Self, &Value<'a>) -> Outcome<ir::ExprId>,
    ) -> Outcome<(Option<&'a Name>, Value<'a>)> {
        let open = self.innermost(Construct::Select, loc)?;
        let (end, next, aliases) = (open.end, open.next, open.outside.0);
        let selector = open
            .selector
            .clone()
            .ok_or_else(|| Fault::syntax(loc, "this case has no selector"))?;
        self.aliases.truncate(aliases);
        self.b.jump(end);
        if is_default {
            let body = self.b.label();
            self.b.bind(body);
            self.innermost(Construct::Select, loc)?.other = Some(body);
        } else {
            next.into_iter().for_each(|next| self.b.bind(next));
            let condition = test(self, &selector.1)?;
            self.innermost(Construct::Select, loc)?.next = Some(self.unless(condition));
        }
        Ok(selector)
    }

    pub(super) fn case(&mut self, values: Option<List>, loc: Loc) -> Outcome<()> {
        let (tree, logical) = (self.tree, Type::Logical(4));
        let test = |this: &mut Self, selector: &Value<'a>| {
            let (selector, mut any) = (this.load(selector), None);
            for &value in &tree[values.unwrap_or_default()] {
                let limits = match tree[value] {
                    Expr::Range([low, high, _]) => [
                        low.map(|e| (BinaryOp::GreaterEqual, e)),
                        high.map(|e| (BinaryOp::LessEqual, e)),
                    ],
                    _ => [Some((BinaryOp::Equal, value)), None],
                };
                let mut all = None;
                for (op, limit) in limits.into_iter().flatten() {
                    let limit = this.scalar(limit)?;
                    let holds = this.b.binary(op, selector, limit, logical);
                    all = Some(all.map_or(holds, |all| {
                        this.b.binary(BinaryOp::And, all, holds, logical)
                    }));
                }
                let all = all.unwrap_or_else(|| this.b.other([], logical));
                any = Some(any.map_or(all, |any| this.b.binary(BinaryOp::Or, any, all, logical)));
            }
            any.ok_or_else(|| Fault::syntax(loc, "this case has no values"))
        };
        self.start_case(values.is_none(), loc, test).map(drop)
    }

    /// Starts an arm of SELECT TYPE or SELECT RANK, in which more is known of the selector.
    pub(super) fn guard(&mut self, guard: &Guard, loc: Loc) -> Outcome<()> {
        let test = |this: &mut Self, selector: &Value<'a>| {
            let truth = this.env().default_type(Category::Logical);
            Ok(this.inquire(ir::Inquiry::Other, selector, truth))
        };
        let (name, mut selector) = self.start_case(matches!(guard, Guard::Default), loc, test)?;
        match guard {
            Guard::Default => {}
            Guard::Type(spec) => selector.ty = self.folder().type_spec(spec).0,
            &Guard::Rank(rank) => self.narrow_rank(&mut selector, rank)?,
        }
        if let Some(name) = name {
            self.add_alias(name, selector);
        }
        Ok(())
    }

    fn narrow_rank(&mut self, selector: &mut Value<'a>, rank: ExprId) -> Outcome<()> {
        let known = match self.tree[rank] {
            Expr::Star => Some(1),
            _ => self.folder().integer(rank),
        };
        let known = known.filter(|rank| (0..=limits::RANK as i64).contains(rank));
        let (Some(known), Form::Place(designator)) = (known, &mut selector.form) else {
            return Err(Fault::invalid(
                self.tree.loc(rank),
                "this is not a known rank",
            ));
        };
        let open = Dim {
            lower: Bound::Open,
            upper: Bound::Open,
            is_deferred: true,
        };
        designator.part = designator.part.map(|part| {
            self.keep(Object {
                dims: vec![open; known as usize],
                has_any_rank: false,
                ..part.clone()
            })
        });
        designator.has_other_rank = true;
        selector.rank = known as u8;
        Ok(())
    }

    /// What an associate name stands for: the selector, with its subscripts as they are now.
    pub(super) fn selector(&mut self, id: ExprId) -> Outcome<Value<'a>> {
        let mut value = self.expr(id)?;
        if value.designator().is_none() {
            let (loaded, holder) = (
                self.load(&value),
                self.temporary(value.ty, value.rank, false),
            );
            self.store(&holder, loaded, true);
            value = holder;
        }
        // Such a dummy keeps its attributes, so it may be allocated or pointed under its new name.
        if value.part().is_some_and(|part| part.has_any_rank) {
            return Ok(value);
        }
        let rank = value.rank;
        if let Form::Place(designator) = &mut value.form {
            designator.follow();
            designator.is_foreign |= rank == ANY_RANK;
            let is_spelled_out = designator
                .steps
                .iter()
                .any(|step| matches!(step, Step::Range { .. } | Step::Gather(_)));
            if designator.part.is_none() && !is_spelled_out && !designator.is_foreign {
                designator
                    .steps
                    .extend(std::iter::repeat_n(WHOLE_DIMENSION, rank.into()));
            } else if is_spelled_out {
                designator.part = None;
            }
            for step in &mut designator.steps {
                let mut fix = |expr: Option<ir::ExprId>| expr.map(|expr| self.snapshot(expr));
                *step = match *step {
                    Step::Index(index) => fix(Some(index)).map_or(*step, Step::Index),
                    Step::Range {
                        first,
                        last,
                        stride,
                    } => Step::Range {
                        first: fix(first),
                        last: fix(last),
                        stride: fix(stride),
                    },
                    Step::Substring { first, last } => Step::Substring {
                        first: fix(first),
                        last: fix(last),
                    },
                    other => other,
                };
            }
        }
        Ok(value)
    }
}
