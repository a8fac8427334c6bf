//! Types, attributes and the names that they declare.

use super::ast::{
    Attributes, Attrs, Category, Declaration, Declarator, Expr, ExprId, List, Name, Op, TypeSpec,
};
use super::cursor::Parser;
use crate::diagnostic::Outcome;

/// Attributes that are one word. Those that no analysis needs set no flag.
const WORDS: [(&str, Attrs); 25] = [
    ("no_arg_check", Attrs::UNCHECKED),
    ("parameter", Attrs::PARAMETER),
    ("external", Attrs::EXTERNAL),
    ("intrinsic", Attrs::INTRINSIC),
    ("save", Attrs::SAVE),
    ("static", Attrs::SAVE),
    ("automatic", Attrs::AUTOMATIC),
    ("pointer", Attrs::POINTER),
    ("target", Attrs::TARGET),
    ("allocatable", Attrs::ALLOCATABLE),
    ("optional", Attrs::OPTIONAL),
    ("value", Attrs::VALUE),
    ("volatile", Attrs::VOLATILE),
    ("asynchronous", Attrs::VOLATILE),
    ("public", Attrs::PUBLIC),
    ("private", Attrs::PRIVATE),
    ("nopass", Attrs::NOPASS),
    ("non_overridable", Attrs::FIXED_BINDING),
    ("deferred", Attrs::DEFERRED),
    ("enumerator", Attrs::ENUMERATOR),
    ("protected", Attrs::PROTECTED),
    ("contiguous", Attrs::CONTIGUOUS),
    ("abstract", Attrs::empty()),
    ("kind", Attrs::empty()),
    ("len", Attrs::empty()),
];

impl Parser<'_> {
    /// The type that starts a declaration, if one does.
    pub(super) fn try_type(&mut self) -> Outcome<Option<TypeSpec>> {
        self.type_with(true)
    }

    /// In IMPLICIT, parentheses after the keyword may be the letters, and no selector.
    pub(super) fn type_with(&mut self, may_have_selector: bool) -> Outcome<Option<TypeSpec>> {
        let category = match self.peek() {
            b'i' if self.eat("integer") => Category::Integer,
            b'r' if self.eat("real") => Category::Real,
            b'l' if self.eat("logical") => Category::Logical,
            b'c' if self.eat("complex") => Category::Complex,
            b'd' if self.eat("doubleprecision") => {
                return Ok(Some(TypeSpec::Double(Category::Real)));
            }
            b'd' if self.eat("doublecomplex") => {
                return Ok(Some(TypeSpec::Double(Category::Complex)));
            }
            b'b' if self.eat("byte") => {
                return Ok(Some(TypeSpec::Numeric(Category::Integer, Some(1))));
            }
            b'c' if self.eat("character") => return self.character(may_have_selector).map(Some),
            b'c' if self.eat("class(") => return self.derived(true).map(Some),
            b't' if self.eat("type(") => return self.derived(false).map(Some),
            _ => return Ok(None),
        };
        if self.eat("*") {
            let parts = if category == Category::Complex { 2 } else { 1 };
            let bytes = self
                .try_digits()
                .flatten()
                .and_then(|bytes| u8::try_from(bytes / parts).ok());
            return Ok(Some(TypeSpec::Numeric(
                category,
                Some(bytes.ok_or_else(|| self.unexpected("a size"))?),
            )));
        }
        if !(may_have_selector && self.eat("(")) {
            return Ok(Some(TypeSpec::Numeric(category, None)));
        }
        self.try_name_before("=");
        let kind = self.expr()?;
        self.expect(")")?;
        Ok(Some(TypeSpec::Kinded(category, kind)))
    }

    fn character(&mut self, may_have_selector: bool) -> Outcome<TypeSpec> {
        let (mut length, mut kind) = (self.star_length()?, None);
        if length.is_none() && may_have_selector && self.peek() == b'(' {
            let arguments = self.arguments()?;
            for (position, &argument) in self.tree[arguments].iter().enumerate() {
                match self.tree.keyed(argument) {
                    (Some(keyword), value) if keyword == "kind" => kind = Some(value),
                    (None, value) if position == 1 => kind = Some(value),
                    (_, value) => length = Some(value),
                }
            }
        }
        Ok(TypeSpec::Character { length, kind })
    }

    /// `*8` or `*(n)`
    pub(super) fn star_length(&mut self) -> Outcome<Option<ExprId>> {
        match (self.eat("*"), self.peek()) {
            (false, _) => Ok(None),
            (true, b'(') => self.parenthesized(Self::subscript).map(Some),
            (true, b'0'..=b'9') => self.count().map(Some),
            (true, _) => Err(self.unexpected("a length")),
        }
    }

    fn derived(&mut self, is_polymorphic: bool) -> Outcome<TypeSpec> {
        let depth = self.descend()?;
        let mut ty = if self.eat("*") {
            TypeSpec::Any
        } else {
            crate::deep::descend(|| self.bare_type())?
        };
        self.ascend(depth);
        self.expect(")")?;
        if let TypeSpec::Derived {
            is_polymorphic: flag,
            ..
        } = &mut ty
        {
            *flag = is_polymorphic;
        }
        Ok(ty)
    }

    /// An intrinsic type, or a derived type's name without `type(…)` around it.
    pub(super) fn bare_type(&mut self) -> Outcome<TypeSpec> {
        let start = self.at;
        if let Some(ty) = self
            .try_type()?
            .filter(|_| matches!(self.peek(), b')' | b':'))
        {
            return Ok(ty);
        }
        self.at = start;
        let name = self.name()?;
        let mut parameters = List::default();
        if self.peek() == b'(' {
            parameters = self.arguments()?;
        }
        Ok(TypeSpec::Derived {
            parameters,
            name,
            is_polymorphic: false,
        })
    }

    /// Takes one attribute, if one comes next.
    pub(super) fn attribute(&mut self, attributes: &mut Attributes) -> Outcome<bool> {
        if let Some((_, flag)) = WORDS.iter().find(|(word, _)| self.eat(word)) {
            attributes.flags |= *flag;
        } else if self.eat("dimension") {
            attributes.dimensions = (self.peek() == b'(')
                .then(|| self.arguments())
                .transpose()?;
        } else if self.eat("intent(") {
            attributes.flags.set(Attrs::IN, self.eat("in"));
            attributes.flags.set(Attrs::OUT, self.eat("out"));
            self.expect(")")?;
        } else if self.eat("bind(c") {
            attributes.flags |= Attrs::BIND;
            attributes.label = self.eat(",name=").then(|| self.expr()).transpose()?;
            self.expect(")")?;
        } else if self.eat("pass") {
            attributes.pass = (self.peek() == b'(')
                .then(|| self.parenthesized(Self::name))
                .transpose()?;
        } else if self.eat("codimension") {
            attributes.cobounds = self.cosubscripts()?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// The attributes after a type, up to and with `::`.
    pub(super) fn attributes(&mut self) -> Outcome<Attributes> {
        let mut attributes = Attributes::default();
        let has_colons = self.peek() == b','
            && self
                .find_outer(|at| self.text[at..].starts_with(b"::"))
                .is_some();
        while self.eat(",") && has_colons {
            if !self.attribute(&mut attributes)? {
                return Err(self.unexpected("an attribute"));
            }
        }
        self.eat("::");
        Ok(attributes)
    }

    /// The rest of a declaration, after its type.
    pub(super) fn declaration(&mut self, ty: Option<TypeSpec>) -> Outcome<Declaration> {
        Ok(Declaration {
            ty,
            attributes: self.attributes()?,
            declarators: self.separated(Self::initialized)?,
        })
    }

    /// The rest of a PROCEDURE statement, from its parentheses on.
    pub(super) fn procedure_declaration(&mut self) -> Outcome<Declaration> {
        self.expect("(")?;
        let start = self.at;
        let mut ty = self.try_type()?.filter(|_| self.peek() == b')');
        if ty.is_none() {
            self.at = start;
            ty = self.try_name().map(TypeSpec::Like);
        }
        self.expect(")")?;
        let mut declaration = self.declaration(ty)?;
        declaration.attributes.flags |= Attrs::EXTERNAL;
        Ok(declaration)
    }

    /// A name with its bounds and length.
    pub(super) fn declarator(&mut self) -> Outcome<Declarator> {
        let (start, name) = (self.at, self.name()?);
        let (loc, early_length) = (self.since(start), self.star_length()?);
        Ok(Declarator {
            name,
            loc,
            dimensions: (self.peek() == b'(')
                .then(|| self.arguments())
                .transpose()?,
            cobounds: self.cosubscripts()?,
            length: early_length.or(self.star_length()?),
            initial: None,
        })
    }

    pub(super) fn initialized(&mut self) -> Outcome<Declarator> {
        let (start, mut declarator) = (self.at, self.declarator()?);
        if self.eat("=>") || self.eat("=") {
            declarator.initial = Some(self.expr()?);
        } else if self.peek() == b'/' {
            declarator.initial = Some(match self.data_values()?[..] {
                [(None, only)] => only,
                _ => self.add(Expr::Array(None, Default::default()), start),
            });
        }
        Ok(declarator)
    }

    /// A name, or a generic specification such as `operator(+)`.
    pub(super) fn generic_name(&mut self) -> Outcome<Name> {
        if self.eat("operator(") {
            let op = if self.eat("/)") {
                Some(Op::Divide)
            } else {
                self.operator().filter(|_| self.eat(")"))
            };
            return Ok(op
                .ok_or_else(|| self.unexpected("an operator"))?
                .generic_name(&self.tree.operators));
        }
        const SPECIAL: [&str; 5] = [
            "assignment(=)",
            "read(formatted)",
            "read(unformatted)",
            "write(formatted)",
            "write(unformatted)",
        ];
        match SPECIAL.into_iter().find(|special| self.eat(special)) {
            Some(special) => Ok(special.into()),
            None => self.name(),
        }
    }
}
