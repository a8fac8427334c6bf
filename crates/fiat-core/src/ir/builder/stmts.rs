//! Building statements. Until the procedure is finished, a jump's target holds a label's number.

use std::ops::RangeInclusive;

use super::ProcedureBuilder;
use crate::ids::id;
use crate::ir::{
    Actual, BuildError, Call, Callee, Case, ExprId, Loop, LoopId, Opaque, PlaceId, Stmt, StmtId,
    VarId,
};

id! {
    /// A position in the code, which can be jumped to before it is placed.
    Label, "label"
}

/// A loop whose body is being built.
#[derive(Debug)]
#[must_use = "pass it to `end_loop`"]
pub struct OpenLoop {
    id: LoopId,
    head: Label,
    exit: Label,
}

impl ProcedureBuilder {
    /// Makes a label, to be placed by [`bind`](Self::bind).
    pub fn label(&mut self) -> Label {
        self.labels.push(None);
        Label::new(self.labels.len() - 1)
    }

    /// Places a label at the next statement added.
    pub fn bind(&mut self, label: Label) {
        let here = StmtId::new(self.procedure.stmts.len());
        if self.check(label, label.index(), self.labels.len())
            && self.labels[label.index()].replace(here).is_some()
        {
            self.fail(|procedure| BuildError::MisplacedLabel { procedure });
        }
    }

    /// Adds a [`Stmt::Assign`].
    pub fn assign(&mut self, target: PlaceId, value: ExprId) {
        self.check_place(target);
        self.check_expr(value);
        self.push(Stmt::Assign { target, value });
    }

    /// Adds a [`Stmt::Call`].
    pub fn call(&mut self, call: Call) {
        self.call_with_alternates(call, []);
    }

    /// Adds a [`Stmt::Call`] that may also resume at one of `alternates`.
    pub fn call_with_alternates(
        &mut self,
        mut call: Call,
        alternates: impl IntoIterator<Item = Label>,
    ) {
        match &call.callee {
            Callee::Direct(callee) => _ = self.check_procedure(*callee),
            Callee::OneOf(callees) => callees
                .iter()
                .for_each(|&callee| _ = self.check_procedure(callee)),
            Callee::Indirect(value) => _ = self.check_expr(*value),
        }
        for argument in &call.arguments {
            self.check_span(argument.span);
            match argument.actual {
                Actual::Reference(place) => _ = self.check_place(place),
                Actual::Value(value) => _ = self.check_expr(value),
                Actual::Absent => {}
            }
        }
        if let Some(result) = call.result {
            self.check_variable(result);
        }
        call.alternates = alternates
            .into_iter()
            .map(|label| self.target(label))
            .collect();
        self.push(Stmt::Call(Box::new(call)));
    }

    /// Adds a [`Stmt::Opaque`].
    pub fn opaque(&mut self, effects: Opaque) {
        for &value in &effects.reads {
            self.check_expr(value);
        }
        for &place in effects.may_write.iter().chain(&effects.must_write) {
            self.check_place(place);
        }
        self.push(Stmt::Opaque(Box::new(effects)));
    }

    /// Adds a [`Stmt::Jump`].
    pub fn jump(&mut self, to: Label) {
        let to = self.target(to);
        self.push(Stmt::Jump(to));
    }

    /// Adds a [`Stmt::Branch`].
    pub fn branch(&mut self, condition: ExprId, then: Label, otherwise: Label) {
        self.check_expr(condition);
        let (then, otherwise) = (self.target(then), self.target(otherwise));
        self.push(Stmt::Branch {
            condition,
            then,
            otherwise,
        });
    }

    /// Adds a [`Stmt::Switch`].
    pub fn switch(
        &mut self,
        selector: ExprId,
        cases: impl IntoIterator<Item = (RangeInclusive<i64>, Label)>,
        otherwise: Label,
    ) {
        self.check_expr(selector);
        let cases = cases
            .into_iter()
            .map(|(values, label)| Case {
                low: *values.start(),
                high: *values.end(),
                target: self.target(label),
            })
            .collect();
        let otherwise = self.target(otherwise);
        self.push(Stmt::Switch {
            selector,
            cases,
            otherwise,
        });
    }

    /// Starts a counted loop. The statements added until [`end_loop`](Self::end_loop) are its body.
    pub fn begin_loop(
        &mut self,
        index: VarId,
        first: ExprId,
        last: ExprId,
        step: ExprId,
    ) -> OpenLoop {
        self.check_variable(index);
        for bound in [first, last, step] {
            self.check_expr(bound);
        }
        let id = LoopId::new(self.procedure.loops.len());
        let (parent, start) = (self.open_loops.last().copied(), self.procedure.stmts.len());
        self.procedure.loops.push(Loop {
            index,
            first,
            last,
            step,
            parent,
            statements: start..start,
            span: self.span,
        });
        self.open_loops.push(id);
        let (head, exit) = (self.label(), self.label());
        self.push(Stmt::LoopEnter(id));
        self.bind(head);
        self.push(Stmt::LoopTest {
            id,
            exit: StmtId(exit.0),
        });
        OpenLoop { id, head, exit }
    }

    /// Ends the innermost open loop. A label placed just before this starts the next trip.
    pub fn end_loop(&mut self, open: OpenLoop) {
        if self.open_loops.pop() != Some(open.id) {
            return self.fail(|procedure| BuildError::UnbalancedLoops { procedure });
        }
        let head = self.target(open.head);
        self.push(Stmt::LoopStep { id: open.id, head });
        self.procedure.loops[open.id.index()].statements.end = self.procedure.stmts.len();
        self.bind(open.exit);
    }

    /// Adds a [`Stmt::Return`]. One is implied after the last statement.
    pub fn ret(&mut self, alternate: Option<ExprId>) {
        if let Some(alternate) = alternate {
            self.check_expr(alternate);
        }
        self.push(Stmt::Return(alternate));
    }

    /// Adds a [`Stmt::Stop`].
    pub fn stop(&mut self) {
        self.push(Stmt::Stop);
    }

    fn target(&mut self, label: Label) -> StmtId {
        self.check(label, label.index(), self.labels.len());
        StmtId(label.0)
    }

    fn push(&mut self, stmt: Stmt) {
        self.procedure.stmts.push(stmt);
        self.procedure.spans.push(self.span);
    }
}
