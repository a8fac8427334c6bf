//! Expressions.

use smallvec::SmallVec;

use super::ast::{Counter, Expr, ExprId, List, Name, Op, TypeSpec, Usage};
use super::cursor::Parser;
use crate::diagnostic::{Fault, Outcome};
use crate::source::{HOLLERITH, QUOTE};

impl Op {
    fn precedence(self) -> u8 {
        match self {
            Self::Defined(_) => 1,
            Self::Equivalent | Self::NotEquivalent => 2,
            Self::Or => 3,
            Self::And => 4,
            Self::Not => 5,
            Self::Concatenate => 7,
            Self::Add | Self::Subtract => 8,
            Self::Multiply | Self::Divide => 9,
            Self::Power => 10,
            _ => 6,
        }
    }

    /// The name of the generic interface that extends this operator.
    pub(crate) fn generic_name(self, defined: &[Name]) -> Name {
        let symbol = match self {
            Self::Power => "**",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Concatenate => "//",
            Self::Equal => "==",
            Self::NotEqual => "/=",
            Self::Less => "<",
            Self::LessEqual => "<=",
            Self::Greater => ">",
            Self::GreaterEqual => ">=",
            Self::Not => ".not.",
            Self::And => ".and.",
            Self::Or => ".or.",
            Self::Equivalent => ".eqv.",
            Self::NotEquivalent => ".neqv.",
            Self::Defined(index) => &defined[index as usize],
        };
        smol_str::format_smolstr!("operator({symbol})")
    }
}

impl Parser<'_> {
    pub(super) fn expr(&mut self) -> Outcome<ExprId> {
        self.above(0)
    }

    /// An expression whose operators all bind more tightly than `weakest`.
    fn above(&mut self, weakest: u8) -> Outcome<ExprId> {
        crate::deep::descend(|| self.operands_above(weakest))
    }

    fn operands_above(&mut self, weakest: u8) -> Outcome<ExprId> {
        let (start, depth) = (self.at, self.descend()?);
        let mut left = self.prefixed(weakest)?;
        loop {
            let before = self.at;
            let next = self
                .operator()
                .filter(|&op| op != Op::Not && op.precedence() > weakest);
            let Some(op) = next else {
                self.at = before;
                self.ascend(depth);
                return Ok(left);
            };
            let right = self.above(op.precedence() - u8::from(op == Op::Power))?;
            left = self.add(Expr::Binary(op, left, right), start);
        }
    }

    /// A sign may follow another operator, as gfortran allows.
    fn prefixed(&mut self, weakest: u8) -> Outcome<ExprId> {
        let start = self.at;
        let is_logical = |this: &mut Self| this.sees(".true.") || this.sees(".false.");
        if !matches!(self.peek(), b'+' | b'-' | b'.') || is_logical(self) {
            return self.primary();
        }
        let (op, operand) = match self.operator() {
            Some(op @ (Op::Add | Op::Subtract)) => (op, self.above(op.precedence().max(weakest))?),
            Some(op @ Op::Not) => (op, self.above(op.precedence())?),
            Some(op @ Op::Defined(_)) => (op, self.above(u8::MAX)?),
            _ => {
                self.at = start;
                return self.primary();
            }
        };
        Ok(self.add(Expr::Unary(op, operand), start))
    }

    /// The end of a dotted word such as `.eq.` that starts at `at`.
    fn dotted_end(&self, at: usize) -> Option<usize> {
        let letters = self
            .text
            .get(at + 1..)?
            .iter()
            .take_while(|b| b.is_ascii_alphabetic())
            .count();
        (self.byte(at) == b'.' && letters > 0 && self.byte(at + letters + 1) == b'.')
            .then_some(at + letters + 2)
    }

    #[inline]
    pub(super) fn operator(&mut self) -> Option<Op> {
        let (op, length) = match self.rest() {
            [b'*', b'*', ..] => (Op::Power, 2),
            [b'*', ..] => (Op::Multiply, 1),
            // The end of an array constructor.
            [b'/', b')', ..] => return None,
            [b'/', b'/', ..] => (Op::Concatenate, 2),
            [b'/', b'=', ..] => (Op::NotEqual, 2),
            [b'/', ..] => (Op::Divide, 1),
            [b'+', ..] => (Op::Add, 1),
            [b'-', ..] => (Op::Subtract, 1),
            [b'=', b'=', ..] => (Op::Equal, 2),
            [b'<', b'=', ..] => (Op::LessEqual, 2),
            [b'<', ..] => (Op::Less, 1),
            [b'>', b'=', ..] => (Op::GreaterEqual, 2),
            [b'>', ..] => (Op::Greater, 1),
            [b'.', ..] => return self.dotted_operator(),
            _ => return None,
        };
        self.advance(length);
        Some(op)
    }

    fn dotted_operator(&mut self) -> Option<Op> {
        let end = self.dotted_end(self.at)?;
        let op = match &self.text[self.at + 1..end - 1] {
            b"eq" => Op::Equal,
            b"ne" => Op::NotEqual,
            b"lt" => Op::Less,
            b"le" => Op::LessEqual,
            b"gt" => Op::Greater,
            b"ge" => Op::GreaterEqual,
            b"not" => Op::Not,
            b"and" => Op::And,
            b"or" => Op::Or,
            b"eqv" => Op::Equivalent,
            b"neqv" | b"xor" => Op::NotEquivalent,
            _ => {
                let name = self.take(end);
                self.tree.operators.push(name);
                return Some(Op::Defined(self.tree.operators.len() as u32 - 1));
            }
        };
        self.advance(end - self.at);
        Some(op)
    }

    pub(super) fn primary(&mut self) -> Outcome<ExprId> {
        let start = self.at;
        let expr = match self.peek() {
            b'a'..=b'z' => match self.byte(self.word_end(start)) {
                QUOTE => return self.prefixed_text(),
                _ => return self.designator(),
            },
            b'0'..=b'9' if self.byte(self.word_end(start)) == QUOTE => return self.prefixed_text(),
            b'0'..=b'9' => self.number()?,
            b'.' if self.byte(start + 1).is_ascii_digit() => self.number()?,
            b'.' if self.eat(".true.") => Expr::Logical(true, self.kind_suffix()?),
            b'.' if self.eat(".false.") => Expr::Logical(false, self.kind_suffix()?),
            QUOTE => return self.quoted(start, None),
            b'%' if self.sees("%loc(") && self.eat("%") => return self.designator(),
            HOLLERITH => {
                self.advance(2);
                Expr::Hollerith
            }
            b'(' if self.eat("(/") => self.array("/)")?,
            b'[' if self.eat("[") => self.array("]")?,
            b'(' => self.group()?,
            _ => return Err(self.unexpected("an expression")),
        };
        Ok(self.add(expr, start))
    }

    /// Text with a kind before it, or bits with their base.
    fn prefixed_text(&mut self) -> Outcome<ExprId> {
        let start = self.at;
        let prefix = self.take(self.word_end(start));
        match prefix.as_bytes() {
            [.., b'_'] => {
                let written = &prefix[..prefix.len() - 1];
                let kind = match written.parse() {
                    Ok(number) => Expr::Integer(Some(number), None),
                    Err(_) => Expr::Name(written.into(), Usage::Plain),
                };
                let loc = self.statement.loc(start..start + written.len());
                let kind = self.tree.add(kind, loc);
                self.quoted(start, Some(kind))
            }
            [b'b' | b'o' | b'z' | b'x'] => {
                self.advance(2);
                Ok(self.add(Expr::Bits, start))
            }
            _ => Err(self.unexpected("an operator")),
        }
    }

    fn quoted(&mut self, start: usize, kind: Option<ExprId>) -> Outcome<ExprId> {
        let contents = self.statement.literal(self.at);
        self.advance(2);
        if matches!(self.peek(), b'b' | b'o' | b'z' | b'x') && self.word_end(self.at) == self.at + 1
        {
            self.advance(1);
            return Ok(self.add(Expr::Bits, start));
        }
        let text = self.add(Expr::Text(contents.into(), kind), start);
        self.suffixes(text, start)
    }

    fn number(&mut self) -> Outcome<Expr> {
        let digits_end = |from: usize| {
            from + self.text[from..]
                .iter()
                .take_while(|b| b.is_ascii_digit())
                .count()
        };
        let whole = digits_end(self.at);
        let mut end = whole;
        if self.byte(end) == b'.' && self.dotted_end(end).is_none() {
            end = digits_end(end + 1);
        }
        if matches!(self.byte(end), b'e' | b'd' | b'q') {
            let first = end + 1 + usize::from(matches!(self.byte(end + 1), b'+' | b'-'));
            if self.byte(first).is_ascii_digit() {
                end = digits_end(first);
            }
        }
        Ok(match end == whole {
            true => Expr::Integer(self.try_digits().flatten(), self.kind_suffix()?),
            false => Expr::Real(self.take(end), self.kind_suffix()?),
        })
    }

    fn kind_suffix(&mut self) -> Outcome<Option<ExprId>> {
        self.eat("_").then(|| self.count()).transpose()
    }

    /// Digits or a bare name.
    pub(super) fn count(&mut self) -> Outcome<ExprId> {
        let start = self.at;
        match self.try_digits() {
            Some(value) => Ok(self.add(Expr::Integer(value, None), start)),
            None => self.variable(),
        }
    }

    /// A bare name.
    pub(super) fn variable(&mut self) -> Outcome<ExprId> {
        let (start, name) = (self.at, self.name()?);
        Ok(self.add(Expr::Name(name, Usage::Plain), start))
    }

    pub(super) fn designator(&mut self) -> Outcome<ExprId> {
        let (start, name) = (self.at, self.variable()?);
        self.suffixes(name, start)
    }

    #[inline]
    fn suffixes(&mut self, mut base: ExprId, start: usize) -> Outcome<ExprId> {
        let mut outer = None;
        while matches!(self.peek(), b'(' | b'%' | b'[') {
            outer = outer.or(Some(self.descend()?));
            let expr = if self.eat("%") {
                Expr::Component(base, self.name()?)
            } else if let Some(image) = self.cosubscripts()? {
                Expr::Coindexed(base, image)
            } else {
                let arguments = self.arguments()?;
                if !matches!(self.tree[arguments], [only] if matches!(self.tree[only], Expr::Range(_)))
                {
                    self.tree.set_usage(base, Usage::Applied);
                }
                Expr::Apply(base, arguments)
            };
            base = self.add(expr, start);
        }
        outer.into_iter().for_each(|depth| self.ascend(depth));
        Ok(base)
    }

    /// Arguments, subscripts, bounds or specifiers, with their parentheses.
    pub(super) fn arguments(&mut self) -> Outcome<List> {
        match self.eat("()") {
            true => Ok(List::default()),
            false => self.parenthesized(|this| this.list(Self::argument)),
        }
    }

    /// Cosubscripts or cobounds, if a bracket comes next.
    pub(super) fn cosubscripts(&mut self) -> Outcome<Option<List>> {
        if !self.eat("[") {
            return Ok(None);
        }
        let list = self.list(Self::argument)?;
        self.expect("]")?;
        Ok(Some(list))
    }

    pub(super) fn argument(&mut self) -> Outcome<ExprId> {
        let start = self.at;
        match self.try_name_before("=") {
            Some(keyword) => {
                let value = self.subscript()?;
                Ok(self.add(Expr::Keyword(keyword, value), start))
            }
            None => self.subscript(),
        }
    }

    pub(super) fn subscript(&mut self) -> Outcome<ExprId> {
        let start = self.at;
        let special = match self.rest() {
            [b'*' | b'&' | b'$', b'0'..=b'9', ..] => {
                self.advance(1);
                Some(Expr::Label(self.label()?))
            }
            [b'%', ..] if self.eat("%val") => Some(Expr::ByValue(self.parenthesized(Self::expr)?)),
            [b'%', ..] if self.eat("%ref") || self.eat("%descr") => {
                return self.parenthesized(Self::expr);
            }

            [b'.', b'.', ..] => self.eat("..").then_some(Expr::AnyRank),
            _ => None,
        };
        if let Some(special) = special {
            return Ok(self.add(special, start));
        }
        let first = (self.peek() != b':').then(|| self.starred()).transpose()?;
        if let Some(only) = first.filter(|_| self.peek() != b':') {
            return Ok(only);
        }
        self.advance(1);
        let last = (!matches!(self.peek(), b':' | b',' | b')' | b']'))
            .then(|| self.starred())
            .transpose()?;
        let stride = self.eat(":").then(|| self.expr()).transpose()?;
        Ok(self.add(Expr::Range([first, last, stride]), start))
    }

    /// An expression or `*`.
    pub(super) fn starred(&mut self) -> Outcome<ExprId> {
        let start = self.at;
        match self.eat("*") {
            true => Ok(self.add(Expr::Star, start)),
            false => self.expr(),
        }
    }

    /// An expression in parentheses, a complex constant or an implied DO.
    fn group(&mut self) -> Outcome<Expr> {
        let (start, mut items) = (self.at, SmallVec::<[ExprId; 4]>::new());
        self.advance(1);
        loop {
            items.push(self.expr()?);
            if !self.eat(",") {
                break;
            }
            let end = self.word_end(self.at);
            if self.byte(end) == b'=' && self.byte(end + 1) != b'=' {
                let counter = self.counter()?;
                self.expect(")")?;
                return Ok(Expr::ImpliedDo(
                    self.tree.add_list(&items),
                    Box::new(counter),
                ));
            }
        }
        self.expect(")")?;
        match items[..] {
            [only] => Ok(Expr::Parentheses(only)),
            [real, imaginary] => Ok(Expr::Complex(real, imaginary)),
            _ => Err(Fault::syntax(
                self.since(start),
                "this list in parentheses has no implied DO",
            )),
        }
    }

    /// `i = first, last, step`
    pub(super) fn counter(&mut self) -> Outcome<Counter> {
        self.counter_with(",")
    }

    pub(super) fn counter_with(&mut self, separator: &str) -> Outcome<Counter> {
        let index = self.variable()?;
        self.expect("=")?;
        let first = self.expr()?;
        self.expect(separator)?;
        Ok(Counter {
            index,
            first,
            last: self.expr()?,
            step: self.eat(separator).then(|| self.expr()).transpose()?,
        })
    }

    fn array(&mut self, close: &str) -> Outcome<Expr> {
        let ty = self.leading_type()?;
        let items = match self.sees(close) {
            true => List::default(),
            false => self.list(Self::expr)?,
        };
        self.expect(close)?;
        Ok(Expr::Array(ty, items))
    }

    /// The `type ::` that may start an array constructor, ALLOCATE or FORALL.
    pub(super) fn leading_type(&mut self) -> Outcome<Option<Box<TypeSpec>>> {
        let is_end = |at: usize| matches!(self.byte(at), b',' | b':' | b'=');
        match self
            .peek()
            .is_ascii_alphabetic()
            .then(|| self.find_outer(is_end))
            .flatten()
        {
            Some(end) if self.text[end..].starts_with(b"::") => {
                let ty = self.bare_type()?;
                self.expect("::")?;
                Ok(Some(Box::new(ty)))
            }
            _ => Ok(None),
        }
    }
}
