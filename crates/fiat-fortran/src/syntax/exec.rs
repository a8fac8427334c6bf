//! Executable statements.

use super::ast::{
    Concurrent, Construct, Expr, ExprId, Guard, Io, List, LoopKind, Name, Stmt, StmtKind, TypeSpec,
    Usage,
};
use super::cursor::Parser;
use crate::diagnostic::{Fault, Outcome};
use crate::limits;

const ENDS: [(&str, Construct); 8] = [
    ("endif", Construct::If),
    ("enddo", Construct::Do),
    ("endselect", Construct::Select),
    ("endwhere", Construct::Where),
    ("endforall", Construct::Forall),
    ("endassociate", Construct::Associate),
    ("endblock", Construct::Block),
    ("endcritical", Construct::Critical),
];

/// Each with the construct that it opens.
const IMAGE_CONTROL: [(&str, Option<Construct>); 11] = [
    ("syncall", None),
    ("syncimages", None),
    ("syncmemory", None),
    ("syncteam", None),
    ("lock", None),
    ("unlock", None),
    ("eventpost", None),
    ("eventwait", None),
    ("formteam", None),
    ("critical", Some(Construct::Critical)),
    ("changeteam", Some(Construct::Team)),
];

impl Parser<'_> {
    /// Whether a designator and `=` or `=>` come next, and no DO statement's comma after them.
    pub(super) fn is_assignment(&mut self) -> bool {
        let start = self.at;
        let mut at = self.word_end(start);
        loop {
            match self.byte(at) {
                b'(' | b'[' => at = self.after_group(at),
                b'%' => at = self.word_end(at + 1),
                b'=' if self.peek().is_ascii_alphabetic() => break,
                _ => return false,
            }
        }
        // In fixed form, `parameter n = 1, m = 2` and `do i = 1, 2` start like assignments.
        if !self.sees("do") && !self.sees("parameter") {
            return true;
        }
        self.at = at;
        let has_comma = self.find_outer(|at| self.byte(at) == b',').is_some();
        self.at = start;
        !has_comma
    }

    pub(super) fn assignment(&mut self) -> Outcome<StmtKind> {
        let target = self.designator()?;
        if self.eat("=>") {
            return Ok(StmtKind::PointerAssign(target, self.expr()?));
        }
        self.expect("=")?;
        Ok(StmtKind::Assign(target, self.expr()?))
    }

    /// An executable statement other than an assignment, if this is one.
    pub(super) fn executable(&mut self) -> Outcome<Option<StmtKind>> {
        Ok(Some(match self.peek() {
            b'c' if self.eat("call") => self.call()?,
            b'c' if self.eat("continue") => StmtKind::Continue,
            b'c' if self.eat("cycle") => StmtKind::Cycle(self.construct_name()),
            b'c' if self.eat("casedefault") => self.named(StmtKind::Case(None)),
            b'c' if self.eat("case") => {
                let values = self.arguments()?;
                self.named(StmtKind::Case(Some(values)))
            }
            b'c' if self.eat("classdefault") => self.named(StmtKind::Guard(Guard::Default)),
            b'r' if self.eat("rankdefault") => self.named(StmtKind::Guard(Guard::Default)),
            b'r' if self.sees("rank(") && self.eat("rank") => {
                let rank = self.parenthesized(Self::starred)?;
                self.named(StmtKind::Guard(Guard::Rank(rank)))
            }
            b'f' if self.eat("failimage") => StmtKind::Stop(List::default()),
            b'e' if self.eat("endteam") => {
                if self.peek() == b'(' {
                    return Err(Fault::unsupported(
                        self.statement.whole(),
                        "STAT on END TEAM",
                    ));
                }
                self.named(StmtKind::End(Construct::Team))
            }
            b'c' if self.eat("classis(") => self.type_guard(true)?,
            b't' if self.eat("typeis(") => self.type_guard(false)?,
            b'i' if self.sees("if(") && self.eat("if") => self.if_statement()?,
            b'e' if self.sees("elseif(") && self.eat("elseif") => {
                let condition = self.parenthesized(Self::expr)?;
                self.expect("then")?;
                self.named(StmtKind::Else(Some(condition)))
            }
            b'e' if self.eat("elsewhere") => {
                let mask = (self.peek() == b'(')
                    .then(|| self.parenthesized(Self::expr))
                    .transpose()?;
                self.named(StmtKind::ElseWhere(mask))
            }
            b'e' if self.eat("else") => self.named(StmtKind::Else(None)),
            b'e' if self.eat("exit") => StmtKind::Exit(self.construct_name()),
            b'd' if !self.sees("doubleprecision")
                && !self.sees("doublecomplex")
                && self.eat("do") =>
            {
                self.do_statement()?
            }
            b'g' if self.eat("goto") => self.go_to()?,
            b'r' if self.eat("return") => {
                StmtKind::Return((!self.is_done()).then(|| self.expr()).transpose()?)
            }
            b's' | b'e' if self.eat("stop") || self.eat("errorstop") => {
                StmtKind::Stop(self.items()?)
            }
            b's' if self.eat("selectcase") => StmtKind::SelectCase(self.parenthesized(Self::expr)?),
            b's' if self.eat("selecttype") || self.eat("selectrank") => {
                self.parenthesized(|this| {
                    Ok(StmtKind::SelectType(
                        this.try_name_before("=>"),
                        this.expr()?,
                    ))
                })?
            }

            b'w' if self.eat("where") => {
                StmtKind::Where(self.parenthesized(Self::expr)?, self.trailing()?)
            }
            b'f' if self.eat("forall") => {
                StmtKind::Forall(Box::new(self.concurrent()?), self.trailing()?)
            }
            b'a' if self.eat("associate") => {
                StmtKind::Associate(self.parenthesized(|this| this.separated(Self::association))?)
            }
            b'b' if self.rest() == b"block" && self.eat("block") => StmtKind::Block,
            b'a' if self.eat("assign") => {
                let label = self.label()?;
                self.expect("to")?;
                StmtKind::AssignLabel(label, self.variable()?)
            }
            b'a' if self.eat("allocate(") => {
                let ty = self.leading_type()?;
                let arguments = self.list(Self::argument)?;
                self.expect(")")?;
                StmtKind::Allocate(ty, arguments)
            }
            b'd' if self.eat("deallocate") => StmtKind::Deallocate(self.arguments()?),
            b'n' if self.eat("nullify") => StmtKind::Nullify(self.arguments()?),
            _ => match ENDS.iter().find(|(word, _)| self.eat(word)) {
                Some(&(_, construct)) => self.named(StmtKind::End(construct)),
                None => return self.image_control_or_io(),
            },
        }))
    }

    /// Skips the construct's name that may end a statement.
    fn named(&mut self, kind: StmtKind) -> StmtKind {
        self.construct_name();
        kind
    }

    fn construct_name(&mut self) -> Option<Name> {
        let start = self.at;
        let name = self.try_name()?;
        let loc = self.since(start);
        self.tree.construct_names.push((name.clone(), loc));
        Some(name)
    }

    fn call(&mut self) -> Outcome<StmtKind> {
        let whole = self.designator()?;
        let callee = match self.tree[whole] {
            Expr::Apply(callee, _) => callee,
            _ => whole,
        };
        self.tree.set_usage(callee, Usage::Called);
        Ok(StmtKind::Call(whole))
    }

    fn type_guard(&mut self, polymorphic: bool) -> Outcome<StmtKind> {
        let mut ty = self.bare_type()?;
        if let TypeSpec::Derived { is_polymorphic, .. } = &mut ty {
            *is_polymorphic = polymorphic;
        }
        self.expect(")")?;
        Ok(self.named(StmtKind::Guard(Guard::Type(Box::new(ty)))))
    }

    fn association(&mut self) -> Outcome<(Name, ExprId)> {
        let name = self.name()?;
        self.expect("=>")?;
        Ok((name, self.expr()?))
    }

    fn if_statement(&mut self) -> Outcome<StmtKind> {
        let condition = self.parenthesized(Self::expr)?;
        if self.rest() == b"then" && self.eat("then") {
            return Ok(StmtKind::IfThen(condition));
        }
        if self.peek().is_ascii_digit() {
            let labels = self.separated(Self::label)?.try_into();
            let labels = labels.map_err(|_| {
                Fault::syntax(self.statement.whole(), "an arithmetic IF has three labels")
            })?;
            return Ok(StmtKind::ArithmeticIf(condition, labels));
        }
        let action = self
            .trailing()?
            .ok_or_else(|| self.unexpected("a statement or THEN"))?;
        Ok(StmtKind::If(condition, action))
    }

    /// The statement that IF, WHERE or FORALL controls on the same line, if there is one.
    fn trailing(&mut self) -> Outcome<Option<Box<Stmt>>> {
        if self.is_done() {
            return Ok(None);
        }
        let (start, depth) = (self.at, self.descend()?);
        let kind = if self.is_assignment() {
            Some(self.assignment()?)
        } else {
            crate::deep::descend(|| self.executable())?
        };
        self.ascend(depth);
        let kind = kind.ok_or_else(|| self.unexpected("a statement"))?;
        if depth >= limits::SHALLOW_EXPRESSION_DEPTH {
            let what = "statements are nested too deeply";
            return Err(Fault::limit(
                self.since(start),
                what,
                limits::SHALLOW_EXPRESSION_DEPTH,
            ));
        }
        use StmtKind::*;
        if matches!(
            kind,
            IfThen(_)
                | Else(_)
                | Do(..)
                | SelectCase(_)
                | Case(_)
                | SelectType(..)
                | Guard(_)
                | ImageControl(Some(_), _)
                | Where(_, None)
                | ElseWhere(_)
                | Forall(_, None)
                | Associate(_)
                | Block
                | End(_)
        ) {
            return Err(Fault::syntax(
                self.since(start),
                "this statement must stand on its own",
            ));
        }
        Ok(Some(Box::new(Stmt {
            kind,
            loc: self.since(start),
            label: None,
            name: None,
            is_conditional: false,
        })))
    }

    fn do_statement(&mut self) -> Outcome<StmtKind> {
        let last = self
            .peek()
            .is_ascii_digit()
            .then(|| self.label())
            .transpose()?;
        self.eat(",");
        let kind = if self.is_done() {
            LoopKind::While(None)
        } else if self.sees("while(") && self.eat("while") {
            LoopKind::While(Some(self.parenthesized(Self::expr)?))
        } else if self.sees("concurrent(") && self.eat("concurrent") {
            let mut header = self.concurrent()?;
            self.locality(&mut header)?;
            LoopKind::Concurrent(header)
        } else {
            LoopKind::Counted(self.counter()?)
        };
        Ok(StmtKind::Do(last, Box::new(kind)))
    }

    fn concurrent(&mut self) -> Outcome<Concurrent> {
        self.expect("(")?;
        let mut header = Concurrent {
            index_type: self.leading_type()?,
            counters: vec![self.counter_with(":")?],
            ..Concurrent::default()
        };
        while header.mask.is_none() && self.eat(",") {
            let end = self.word_end(self.at);
            match self.byte(end) == b'=' && self.byte(end + 1) != b'=' {
                true => header.counters.push(self.counter_with(":")?),
                false => header.mask = Some(self.expr()?),
            }
        }
        self.expect(")")?;
        Ok(header)
    }

    /// What may follow the header of DO CONCURRENT.
    fn locality(&mut self, header: &mut Concurrent) -> Outcome<()> {
        while !self.is_done() {
            let variables = if self.eat("default(none)") {
                continue;
            } else if self.eat("local_init(") {
                &mut header.initialized
            } else if self.eat("local(") {
                &mut header.local
            } else if self.eat("shared(") {
                &mut header.shared
            } else if self.eat("reduce(") {
                if self.operator().is_none() {
                    self.name()?;
                }
                self.expect(":")?;
                &mut header.shared
            } else {
                return Err(self.unexpected("LOCAL, LOCAL_INIT, SHARED, REDUCE or DEFAULT"));
            };
            variables.extend(self.separated(Self::variable)?);
            self.expect(")")?;
        }
        Ok(())
    }

    fn image_control_or_io(&mut self) -> Outcome<Option<StmtKind>> {
        let Some(&(_, construct)) = IMAGE_CONTROL.iter().find(|(word, _)| self.eat(word)) else {
            return self.io();
        };
        if self.rest().windows(2).any(|pair| pair == b"=>") {
            let what = "a coarray association in CHANGE TEAM";
            return Err(Fault::unsupported(self.statement.whole(), what));
        }
        let mut specifiers = List::default();
        if self.peek() == b'(' {
            specifiers = self.arguments()?;
        }
        Ok(Some(StmtKind::ImageControl(construct, specifiers)))
    }

    fn go_to(&mut self) -> Outcome<StmtKind> {
        let labels = |this: &mut Self| this.parenthesized(|this| this.separated(Self::label));
        match self.peek() {
            b'0'..=b'9' => Ok(StmtKind::GoTo(self.label()?)),
            b'(' => {
                let labels = labels(self)?;
                self.eat(",");
                Ok(StmtKind::ComputedGoTo(labels, self.expr()?))
            }
            _ => {
                // Compilers do not hold a program to the list, so every assigned label counts.
                let variable = self.variable()?;
                if self.eat(",") || !self.is_done() {
                    labels(self)?;
                }
                Ok(StmtKind::AssignedGoTo(variable))
            }
        }
    }

    fn io(&mut self) -> Outcome<Option<StmtKind>> {
        const FILE_STATEMENTS: [&str; 7] = [
            "open",
            "close",
            "rewind",
            "backspace",
            "endfile",
            "flush",
            "wait",
        ];
        let start = self.at;
        let (kind, has_list) = if self.eat("write") {
            (Io::Write, true)
        } else if self.eat("print") {
            (Io::Write, false)
        } else if self.eat("read") {
            // `read (fmt) // tail, x` starts with a format, not with a control list.
            (
                Io::Read,
                self.peek() == b'(' && self.byte(self.after_group(self.at)) != b'/',
            )
        } else if self.eat("inquire") {
            (Io::Inquire, true)
        } else if FILE_STATEMENTS.iter().any(|word| self.eat(word)) {
            (
                Io::File,
                self.peek() == b'(' && self.after_group(self.at) == self.text.len(),
            )
        } else if self.eat("pause") {
            return Ok(Some(StmtKind::Io(Io::File, List::default(), self.items()?)));
        } else {
            return Ok(None);
        };
        let control = if has_list {
            self.arguments()?
        } else {
            let unit = (kind != Io::File).then(|| self.add(Expr::Star, start));
            let control = Vec::from_iter(unit.into_iter().chain([self.starred()?]));
            if !self.is_done() && self.peek() != b',' {
                return Err(self.unexpected("`,`"));
            }
            self.tree.add_list(&control)
        };
        self.eat(",");
        Ok(Some(StmtKind::Io(kind, control, self.items()?)))
    }

    fn items(&mut self) -> Outcome<List> {
        if self.is_done() {
            return Ok(List::default());
        }
        self.eat(",");
        self.list(|this| {
            // The `quiet=` of STOP.
            this.try_name_before("=");
            this.expr()
        })
    }
}
