//! The statements that start and end units.

use super::ast::{Attrs, Category, Expr, ExprId, Header, TypeSpec, UnitKind};
use super::cursor::Parser;
use crate::diagnostic::Outcome;

const PREFIXES: [(&str, Attrs); 6] = [
    ("recursive", Attrs::RECURSIVE),
    ("non_recursive", Attrs::empty()),
    ("pure", Attrs::PURE),
    ("impure", Attrs::IMPURE),
    ("elemental", Attrs::ELEMENTAL),
    ("module", Attrs::MODULE),
];

/// Where a statement stands, as far as that decides what it means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Position {
    /// Between units.
    Outside,
    /// After CONTAINS.
    Contained,
    InInterface,
    InUnit,
}

impl Parser<'_> {
    /// The kind of unit that this statement starts, if it starts one. It reads up to the name.
    pub(super) fn unit_start(
        &mut self,
        position: Position,
        header: &mut Header,
    ) -> Option<UnitKind> {
        let start = self.at;
        if position == Position::InUnit
            && !matches!(
                self.rest(),
                [b'r', b'e', b'c', ..]
                    | [b'p' | b's' | b'f', b'u', ..]
                    | [b'e', b'l', b'e', ..]
                    | [b'i', b'm', ..]
                    | [b'm' | b'n', b'o', ..]
            )
        {
            return None;
        }
        if position == Position::Outside {
            if self.eat("program") {
                return Some(UnitKind::Program(true));
            } else if self.eat("blockdata") {
                return Some(UnitKind::BlockData);
            } else if self.eat("submodule(") {
                let module = self.try_name()?;
                let parent = self.eat(":").then(|| self.try_name()).flatten();
                return self.eat(")").then_some(UnitKind::Submodule(module, parent));
            } else if self.eat("module") {
                return Some(UnitKind::Module);
            }
        } else if position == Position::Contained && self.eat("moduleprocedure") {
            return Some(UnitKind::Separate);
        }
        loop {
            if let Some((_, flag)) = PREFIXES.iter().find(|(word, _)| self.eat(word)) {
                header.attributes.flags |= *flag;
            } else if self.eat("subroutine") {
                return header.ty.is_none().then_some(UnitKind::Subroutine);
            } else if self.eat("function") {
                // Inside a unit, `real functional(n)` declares an array.
                let has_dummies = matches!(self.byte(self.word_end(self.at)), b'(' | b'*');
                let is_header =
                    header.ty.is_none() || (position != Position::InUnit && has_dummies);
                return (is_header && self.peek().is_ascii_alphabetic())
                    .then_some(UnitKind::Function);
            } else if header.ty.is_none() && (position != Position::InUnit || self.at > start) {
                header.ty = Some(self.try_type().ok()??);
            } else {
                return None;
            }
        }
    }

    /// The rest of a header, from its name on.
    pub(super) fn header(&mut self, kind: &UnitKind, header: &mut Header) -> Outcome<()> {
        header.name = match kind {
            UnitKind::BlockData => self.try_name().unwrap_or_default(),
            _ => self.name()?,
        };
        if let Some(size) = self.star_length()? {
            header.ty = Some(match header.ty.take() {
                Some(TypeSpec::Character { kind, .. }) => TypeSpec::Character {
                    length: Some(size),
                    kind,
                },
                Some(TypeSpec::Numeric(category, _)) => self.sized(category, size),
                _ => return Err(self.unexpected("`(`")),
            });
        }
        if self.peek() == b'(' && !self.eat("()") {
            let dummy = |this: &mut Self| match (this.at, this.eat("*") || this.eat("$")) {
                (_, true) => Ok(None),
                (start, false) => Ok(Some((this.name()?, this.since(start)))),
            };
            header.dummies = self.parenthesized(|this| this.separated(dummy))?;
        }
        if matches!(kind, UnitKind::Program(_)) {
            header.dummies.clear();
        }
        loop {
            if self.eat("result") {
                header.result = Some(self.parenthesized(Self::name)?);
            } else if !(self.sees("bind(") && self.attribute(&mut header.attributes)?) {
                return self.finish();
            }
        }
    }

    fn sized(&self, category: Category, size: ExprId) -> TypeSpec {
        let parts = if category == Category::Complex { 2 } else { 1 };
        match self.tree[size] {
            Expr::Integer(Some(bytes @ 1..=32), _) => {
                TypeSpec::Numeric(category, Some(bytes as u8 / parts))
            }
            _ => TypeSpec::Kinded(category, size),
        }
    }

    /// Whether this is the END of a unit. It is read if so.
    pub(super) fn unit_end(&mut self, is_block_data: bool) -> bool {
        const KINDS: [&str; 6] = [
            "subroutine",
            "function",
            "program",
            "module",
            "submodule",
            "procedure",
        ];
        let start = self.at;
        let is_end = self.eat("end")
            && (self.is_done()
                || KINDS.iter().any(|kind| self.eat(kind))
                || (is_block_data && self.eat("blockdata")));
        match is_end {
            true => _ = self.try_name(),
            false => self.at = start,
        }
        is_end
    }
}
