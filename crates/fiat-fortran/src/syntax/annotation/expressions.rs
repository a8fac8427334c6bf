//! An annotation's expressions.

use super::Parser;
use super::tokens::Token;
use crate::diagnostic::{Fault, Outcome};
use crate::source::Loc;
use crate::syntax::ast::{Expr, ExprId, List, Op, UNIQUE, UNKNOWN_NUMBER, UNKNOWN_TRUTH, Usage};

/// The binary operators, loosest first. `!` binds between `&&` and the comparisons.
const LEVELS: [&[(&str, Op)]; 6] = [
    &[("<=>", Op::Equivalent), ("<>", Op::NotEquivalent)],
    &[("||", Op::Or)],
    &[("&&", Op::And)],
    &[
        ("==", Op::Equal),
        ("!=", Op::NotEqual),
        ("<", Op::Less),
        ("<=", Op::LessEqual),
        (">", Op::Greater),
        (">=", Op::GreaterEqual),
    ],
    &[("+", Op::Add), ("-", Op::Subtract)],
    &[("*", Op::Multiply), ("/", Op::Divide)],
];
const COMPARISON: usize = 3;
/// The most variables of a tuple that get functions of their own, and the most operands of one.
const MOST_UNIQUE: usize = 16;

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Outcome<ExprId> {
        self.nested(|this| this.operation(0))
    }

    /// An expression that must be an integer.
    pub(super) fn count(&mut self) -> Outcome<ExprId> {
        self.counting(true, Self::expression)
    }

    fn counting<T>(&mut self, is_counting: bool, parse: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.is_counting, is_counting);
        let parsed = parse(self);
        self.is_counting = outer;
        parsed
    }

    fn operation(&mut self, level: usize) -> Outcome<ExprId> {
        let first = self.at;
        let Some(operators) = LEVELS.get(level) else {
            return self.factor();
        };
        if level == COMPARISON && self.eat("!") {
            let operand = self.nested(|this| this.operation(level))?;
            let operand = self.truth(operand);
            return Ok(self
                .tree
                .add(Expr::Unary(Op::Not, operand), self.since(first)));
        }
        let mut left = self.operation(level + 1)?;
        while let Some(&(_, op)) = operators.iter().find(|found| self.eat(found.0)) {
            let operands = [left, self.operation(level + 1)?];
            let [a, b] = operands.map(|id| {
                if level < COMPARISON {
                    self.truth(id)
                } else {
                    id
                }
            });
            left = self.tree.add(Expr::Binary(op, a, b), self.since(first));
        }
        Ok(left)
    }

    fn factor(&mut self) -> Outcome<ExprId> {
        let first = self.at;
        if let Some((_, op)) = [("-", Op::Subtract), ("+", Op::Add)]
            .into_iter()
            .find(|found| self.eat(found.0))
        {
            let operand = self.nested(Self::factor)?;
            return Ok(self.tree.add(Expr::Unary(op, operand), self.since(first)));
        }
        let base = self.primary()?;
        match self.eat("**") {
            true => self.nested(Self::factor).map(|power| {
                self.tree
                    .add(Expr::Binary(Op::Power, base, power), self.since(first))
            }),
            false => Ok(base),
        }
    }

    fn primary(&mut self) -> Outcome<ExprId> {
        let first = self.at;
        let expr = match self.ahead(0) {
            &Token::Integer(value) => {
                let kind = i32::try_from(value).is_err().then(|| {
                    self.tree
                        .add(Expr::Integer(Some(8), None), self.since(first))
                });
                Expr::Integer(Some(value), kind)
            }
            Token::Real(digits) => Expr::Real(digits.clone(), None),
            Token::Text(bytes) => Expr::Text(bytes.clone(), None),
            Token::Sign(sign @ ("true" | "false")) => Expr::Logical(*sign == "true", None),
            Token::Word(word)
                if (word == "true" || word == "false")
                    && !self.names.contains_key(word)
                    && !self.declared.contains(word) =>
            {
                Expr::Logical(word == "true", None)
            }
            Token::Word(_) if *self.ahead(1) == Token::Sign("(") => return self.function(),
            Token::Word(_) => return self.variable(),
            _ if self.eat("(") => {
                let inner = self.expression()?;
                return self.expect(")").map(|()| inner);
            }
            _ => return Err(self.expected("a value")),
        };
        self.at += 1;
        Ok(self.tree.add(expr, self.since(first)))
    }

    fn function(&mut self) -> Outcome<ExprId> {
        let (first, (word, _)) = (self.at, self.word()?);
        let is_counting = word == "unique"
            || (self.is_counting && matches!(word.as_str(), "min" | "max" | "abs" | "mod"));
        self.expect("(")?;
        let (operands, loc) = (
            self.counting(is_counting, |this| this.list(")", Self::expression))?,
            self.since(first),
        );
        match word.as_str() {
            "unknown" => Ok(self.call(UNKNOWN_NUMBER, &operands, loc)),
            "unique" if !(1..=MOST_UNIQUE).contains(&operands.len()) => Err(Fault::invalid(
                loc,
                format!("`unique` takes from 1 to {MOST_UNIQUE} values"),
            )),
            "unique" => Ok(self.unique(0, &operands, loc)),
            _ if self.names.contains_key(&word) && !self.has_source => {
                Err(Fault::invalid(loc, format!("`{word}` is no function"))
                    .help("subscripts stand between `[` and `]`"))
            }
            _ => Ok(self.call(
                &self.names.get(&word).cloned().unwrap_or(word),
                &operands,
                loc,
            )),
        }
    }

    pub(super) fn call(&mut self, name: &str, operands: &[ExprId], loc: Loc) -> ExprId {
        let (function, list) = (
            self.tree.add(Expr::Name(name.into(), Usage::Applied), loc),
            self.tree.add_list(operands),
        );
        self.tree.add(Expr::Apply(function, list), loc)
    }

    /// The function for a `position` in a tuple. Its first operand says which function it is.
    pub(super) fn unique(&mut self, position: usize, operands: &[ExprId], loc: Loc) -> ExprId {
        let tag = self.tree.add(
            Expr::Integer(Some(self.tag * MOST_UNIQUE as i64 + position as i64), None),
            loc,
        );
        self.call(
            if position < MOST_UNIQUE {
                UNIQUE
            } else {
                UNKNOWN_NUMBER
            },
            &[&[tag], operands].concat(),
            loc,
        )
    }

    fn operands_of(&self, id: ExprId, function: &str) -> Option<List> {
        match self.tree[id] {
            Expr::Apply(base, list) if self.tree.name(base)? == function => Some(list),
            _ => None,
        }
    }

    pub(super) fn unknown_operands(&self, id: ExprId) -> Option<List> {
        self.operands_of(id, UNKNOWN_NUMBER)
    }

    pub(super) fn unique_operands(&self, id: ExprId) -> Option<Vec<ExprId>> {
        Some(self.tree[self.operands_of(id, UNIQUE)?][1..].to_vec())
    }

    /// The same expression, where a logical value is needed.
    pub(super) fn truth(&mut self, id: ExprId) -> ExprId {
        let operands = self
            .unknown_operands(id)
            .map(|list| self.tree[list].to_vec());
        operands.map_or(id, |operands| {
            self.call(UNKNOWN_TRUTH, &operands, self.tree.loc(id))
        })
    }

    fn subscript(&mut self) -> Outcome<ExprId> {
        let (first, mut parts) = (self.at, Vec::new());
        while parts.is_empty() || (parts.len() < 3 && self.eat(":")) {
            let is_left_out =
                self.sees(":") || (!parts.is_empty() && (self.sees(",") || self.sees("]")));
            parts.push((!is_left_out).then(|| self.count()).transpose()?);
        }
        Ok(match parts[..] {
            [Some(only)] => only,
            _ => self.tree.add(
                Expr::Range([0, 1, 2].map(|at| parts.get(at).copied().flatten())),
                self.since(first),
            ),
        })
    }

    pub(super) fn variable(&mut self) -> Outcome<ExprId> {
        let (first, (word, loc), is_counting) = (self.at, self.word()?, self.is_counting);
        let name = self.names.get(&word).cloned().unwrap_or(word);
        self.formal(&name)
            .into_iter()
            .for_each(|formal| formal.is_integer |= is_counting);
        let mut whole = self.tree.add(Expr::Name(name.clone(), Usage::Plain), loc);
        for step in 0..crate::limits::ANNOTATION_DEPTH {
            let part = if self.eat("[") {
                let subscripts = self.list("]", Self::subscript)?;
                let loc = self.since(first);
                self.formal(&name)
                    .into_iter()
                    .filter(|_| step == 0)
                    .for_each(|formal| formal.subscripts = Some((subscripts.len(), loc)));
                Expr::Apply(whole, self.tree.add_list(&subscripts))
            } else if self.eat("%") {
                Expr::Component(whole, self.word()?.0)
            } else {
                break;
            };
            whole = self.tree.add(part, self.since(first));
        }
        Ok(whole)
    }
}
