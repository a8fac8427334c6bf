//! An annotation's statements.

use super::Parser;
use super::tokens::Token;
use crate::diagnostic::{Fault, Outcome};
use crate::syntax::ast::{
    Construct, Counter, Effect, Expr, ExprId, List, LoopKind, Op, Stmt, StmtKind, Usage,
};

impl Parser<'_> {
    fn push(&mut self, kind: StmtKind, first: usize) {
        self.body.push(Stmt {
            kind,
            loc: self.since(first),
            label: None,
            name: None,
            is_conditional: false,
        });
    }

    pub(super) fn statement(&mut self) -> Outcome<()> {
        self.nested(|this| {
            let first = this.at;
            // No word is reserved.
            let is_keyword = !matches!(
                this.ahead(1),
                Token::Sign("=" | "+=" | "-=" | "*=" | "[" | "%")
            );
            match () {
                () if this.eat(";") => {}
                () if this.eat("{") => {
                    while !this.eat("}") {
                        (*this.ahead(0) != Token::End)
                            .then_some(())
                            .ok_or_else(|| this.expected("`}`"))?;
                        this.statement()?;
                    }
                }
                () if !is_keyword => this.assignment()?,
                () if this.eat("if") => this.branches(first)?,
                () if this.eat("do") => this.counted_loop(first)?,
                () if this.eat("return") => this.leave(first)?,
                () if this.eat("stop") => {
                    this.push(StmtKind::Stop(List::default()), first);
                    this.expect(";")?;
                }
                () if this.eat("call") => {
                    let (word, loc) = this.word()?;
                    let callee = this.tree.add(
                        Expr::Name(
                            this.names.get(&word).cloned().unwrap_or(word),
                            Usage::Called,
                        ),
                        loc,
                    );
                    let arguments = this.arguments()?;
                    let call = this
                        .tree
                        .add(Expr::Apply(callee, arguments), this.since(first + 1));
                    this.push(StmtKind::Call(call), first);
                    this.expect(";")?;
                }
                () if this.sees("io") || this.sees("unknown") => this.effect(&[], None, first)?,
                () if this.try_declaration()? => {}
                () => this.assignment()?,
            }
            Ok(())
        })
    }

    fn arguments(&mut self) -> Outcome<List> {
        let all = if self.eat("(") {
            self.list(")", Self::expression)?
        } else {
            Vec::new()
        };
        Ok(self.tree.add_list(&all))
    }

    fn condition(&mut self) -> Outcome<ExprId> {
        self.expect("(")?;
        let condition = self.expression()?;
        self.expect(")").map(|()| self.truth(condition))
    }

    fn branches(&mut self, first: usize) -> Outcome<()> {
        let condition = self.condition()?;
        let start = self.body.len();
        self.push(StmtKind::IfThen(condition), first);
        self.statement()?;
        if !self.sees("else") {
            self.split_conjunction(start);
        }
        if self.eat("else") {
            self.push(StmtKind::Else(None), self.at - 1);
            self.statement()?;
        }
        self.push(StmtKind::End(Construct::If), self.at - 1);
        Ok(())
    }

    /// Makes nested tests of the IF at `start`. The analyses keep a path's last few tests apart.
    fn split_conjunction(&mut self, start: usize) {
        for _ in 0..3 {
            let StmtKind::IfThen(condition) = self.body[start].kind else {
                return;
            };
            let Expr::Binary(Op::And, left, right) = self.tree[condition] else {
                return;
            };
            self.body[start].kind = StmtKind::IfThen(left);
            self.body.insert(
                start + 1,
                Stmt {
                    kind: StmtKind::IfThen(right),
                    ..self.body[start].clone()
                },
            );
            self.push(StmtKind::End(Construct::If), self.at - 1);
        }
    }

    fn counted_loop(&mut self, start: usize) -> Outcome<()> {
        self.expect("(")?;
        let (word, loc) = self.word()?;
        let name = self.declare_index(word, loc);
        self.formal(&name)
            .into_iter()
            .for_each(|formal| formal.is_integer = true);
        let index = self.tree.add(Expr::Name(name, Usage::Plain), loc);
        let first = self.expect("=").and_then(|()| self.count())?;
        let last = self.expect(":").and_then(|()| self.count())?;
        let step = self.eat(":").then(|| self.count()).transpose()?;
        self.expect(")")?;
        self.push(
            StmtKind::Do(
                None,
                Box::new(LoopKind::Counted(Counter {
                    index,
                    first,
                    last,
                    step,
                })),
            ),
            start,
        );
        self.statement()?;
        self.push(StmtKind::End(Construct::Do), self.at - 1);
        Ok(())
    }

    fn leave(&mut self, first: usize) -> Outcome<()> {
        if !self.eat(";") {
            let result = self.result.clone().ok_or_else(|| {
                Fault::invalid(self.since(first), "only a function returns a value")
            })?;
            let result = self
                .tree
                .add(Expr::Name(result, Usage::Plain), self.since(first));
            self.effect(&[result], None, first)?;
        }
        self.push(StmtKind::Return(None), first);
        Ok(())
    }

    fn assignment(&mut self) -> Outcome<()> {
        let first = self.at;
        let targets = match self.ahead(0) {
            Token::Word(_) => vec![self.variable()?],
            _ if self.eat("(") => self.list(")", Self::variable)?,
            _ => return Err(self.expected("a statement")),
        };
        let updates = [("+=", Op::Add), ("-=", Op::Subtract), ("*=", Op::Multiply)];
        let update = updates
            .into_iter()
            .find(|found| targets.len() == 1 && self.eat(found.0))
            .map(|found| found.1);
        if update.is_none() {
            self.expect("=")?;
        }
        self.effect(&targets, update, first)
    }

    /// What follows the sign of an assignment.
    fn effect(&mut self, targets: &[ExprId], update: Option<Op>, first: usize) -> Outcome<()> {
        let (start, does_io) = (
            self.at,
            self.sees("io") && (targets.is_empty() || *self.ahead(1) == Token::Sign("(")),
        );
        let (value, reads) = match () {
            () if does_io => {
                self.at += 1;
                (None, self.arguments()?)
            }
            () => {
                let value = self.expression()?;
                self.unknown_operands(value)
                    .map_or((Some(value), List::default()), |reads| (None, reads))
            }
        };
        let whole = self.since(start);
        self.expect(";")?;
        match (value, targets) {
            // Each variable of a tuple is another function of the values.
            (Some(value), [_, _, ..]) => {
                let parts = self.unique_operands(value).ok_or_else(|| {
                    Fault::invalid(whole, "a tuple takes `unknown`, `unique` or `io`")
                })?;
                for (position, &target) in targets.iter().enumerate() {
                    let (value, targets) = (
                        Some(self.unique(position, &parts, whole)),
                        self.tree.add_list(&[target]),
                    );
                    self.push(
                        StmtKind::Effect(Box::new(Effect {
                            targets,
                            update,
                            value,
                            reads,
                            does_io,
                        })),
                        first,
                    );
                }
            }
            _ => {
                let targets = self.tree.add_list(targets);
                self.push(
                    StmtKind::Effect(Box::new(Effect {
                        targets,
                        update,
                        value,
                        reads,
                        does_io,
                    })),
                    first,
                );
            }
        }
        Ok(())
    }
}
