//! Specification statements.

use super::ast::{
    Attributes, Attrs, Binding, DataSet, Declaration, Declarator, Expr, ExprId, Name, Op, Spec,
    TypeDefinition, TypeSpec, Use,
};
use super::cursor::Parser;
use crate::diagnostic::Outcome;

impl Parser<'_> {
    /// A specification statement, if this is one. Blocks of several statements are not read here.
    pub(super) fn specification(&mut self) -> Outcome<Option<Spec>> {
        if let Some(ty) = self.try_type()? {
            return Ok(Some(Spec::Declare(self.declaration(Some(ty))?)));
        }
        Ok(Some(match self.peek() {
            b'u' if self.eat("use") => Spec::Use(self.use_statement()?),
            b'i' if self.eat("implicitnone") => return self.implicit_none(),
            b'i' if self.eat("implicit") => Spec::Implicit(self.separated(Self::implicit_rule)?),
            b'c' if self.eat("common") => {
                Spec::Common(self.groups(|this| this.slash_list(Self::declarator))?)
            }
            b'n' if self.eat("namelist") => Spec::Namelist(self.groups(|this| {
                let names = this.slash_list(Self::variable)?;
                Ok(this.tree.add_list(&names))
            })?),
            b'e' if self.eat("equivalence") => Spec::Equivalence(self.separated(Self::arguments)?),
            b'e' if self.eat("enum,bind(c)") => Spec::Enum,
            b'd' if self.eat("data") => Spec::Data(self.data_sets()?),
            b'p' if self.eat("procedure") => Spec::Declare(self.procedure_declaration()?),
            b'p' if self.sees("pointer(") && self.eat("pointer") => {
                Spec::CrayPointers(self.separated(|this| this.parenthesized(Self::cray_pair))?)
            }
            _ => return self.attribute_statement(),
        }))
    }

    fn attribute_statement(&mut self) -> Outcome<Option<Spec>> {
        let (start, mut attributes) = (self.at, Attributes::default());
        let is_no_statement = [
            "kind", "len", "pass", "nopass", "deferred", "abstract", "non_",
        ]
        .iter()
        .any(|word| self.sees(word));
        if is_no_statement || !self.attribute(&mut attributes)? {
            self.at = start;
            return Ok(None);
        }
        let flags = attributes.flags;
        if self.is_done() && flags.intersects(Attrs::SAVE | Attrs::PUBLIC | Attrs::PRIVATE) {
            return Ok(Some(Spec::Default(flags)));
        }
        self.eat("::");
        let declarators = if flags == Attrs::PARAMETER && self.peek() == b'(' {
            self.parenthesized(|this| this.separated(Self::initialized))?
        } else {
            let items = self.separated(|this| this.attributed(flags))?;
            items.into_iter().flatten().collect()
        };
        Ok(Some(Spec::Declare(Declaration {
            ty: None,
            attributes,
            declarators,
        })))
    }

    /// One item of an attribute statement. A COMMON block's name declares nothing.
    fn attributed(&mut self, flags: Attrs) -> Outcome<Option<Declarator>> {
        let start = self.at;
        if self.eat("/") {
            self.try_name();
            return self.expect("/").map(|()| None);
        }
        if !flags.intersects(Attrs::PUBLIC | Attrs::PRIVATE) {
            return self.initialized().map(Some);
        }
        Ok(Some(Declarator {
            name: self.generic_name()?,
            loc: self.since(start),
            ..Declarator::default()
        }))
    }

    fn use_statement(&mut self) -> Outcome<Use> {
        let is_intrinsic = self.eat(",").then(|| !self.eat("non_"));
        if is_intrinsic.is_some() {
            self.expect("intrinsic")?;
        }
        self.eat("::");
        let (module, is_only) = (self.name()?, self.eat(",only:"));
        let rename = |this: &mut Self| {
            let local = this.generic_name()?;
            let remote = this.eat("=>").then(|| this.generic_name()).transpose()?;
            Ok((local.clone(), remote.unwrap_or(local)))
        };
        let has_names = if is_only {
            !self.is_done()
        } else {
            self.eat(",")
        };
        let names = if has_names {
            self.separated(rename)?
        } else {
            Vec::new()
        };
        Ok(Use {
            module,
            is_intrinsic,
            is_only,
            names,
        })
    }

    fn implicit_none(&mut self) -> Outcome<Option<Spec>> {
        let mut covers_types = true;
        if self.peek() == b'(' && !self.eat("()") {
            let names = self.parenthesized(|this| this.separated(Self::name))?;
            covers_types = names.iter().any(|name| name == "type");
        }
        Ok(Some(match covers_types {
            true => Spec::Implicit(Vec::new()),
            false => Spec::Default(Attrs::empty()),
        }))
    }

    fn implicit_rule(&mut self) -> Outcome<(TypeSpec, u32)> {
        let open = self.find_outer(|at| self.byte(at) == b'(');
        let has_selector = open.is_some_and(|open| self.byte(self.after_group(open)) == b'(');
        let ty = self
            .type_with(has_selector)?
            .ok_or_else(|| self.unexpected("a type"))?;
        let letter = |this: &mut Self| match this.peek() {
            letter @ b'a'..=b'z' => {
                this.advance(1);
                Ok(letter - b'a')
            }
            // `$` may start a range, but no name.
            b'$' if this.eat("$") => Ok(26),
            _ => Err(this.unexpected("a letter")),
        };
        let range = |this: &mut Self| {
            let first = letter(this)?;
            let last = if this.eat("-") { letter(this)? } else { first };
            Ok((first..=last).fold(0u32, |bits, letter| bits | 1 << letter))
        };
        let ranges = self.parenthesized(|this| this.separated(range))?;
        Ok((ty, ranges.into_iter().fold(0, |all, range| all | range)))
    }

    /// `/name/ members /name/ members …`, where the first name may be left out.
    fn groups<T>(&mut self, members: impl Fn(&mut Self) -> Outcome<T>) -> Outcome<Vec<(Name, T)>> {
        let mut groups = Vec::new();
        while groups.is_empty() || self.peek() == b'/' {
            let mut name = Name::default();
            if self.eat("/") {
                name = self.try_name().unwrap_or_default();
                self.expect("/")?;
            }
            groups.push((name, members(self)?));
        }
        Ok(groups)
    }

    /// Items up to the next slash, before which a comma may stand.
    fn slash_list<T>(&mut self, item: impl Fn(&mut Self) -> Outcome<T>) -> Outcome<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") && self.peek() != b'/' {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn data_sets(&mut self) -> Outcome<Vec<DataSet>> {
        let mut sets = Vec::new();
        while sets.is_empty() || !self.is_done() {
            sets.push((self.list(Self::primary)?, self.data_values()?));
            self.eat(",");
        }
        Ok(sets)
    }

    /// `/ 2*0, -1 /`
    pub(super) fn data_values(&mut self) -> Outcome<Vec<(Option<ExprId>, ExprId)>> {
        let signed = |this: &mut Self| {
            let (start, is_negative) = (this.at, this.eat("-"));
            this.eat("+");
            let value = this.primary()?;
            Ok(if is_negative {
                this.add(Expr::Unary(Op::Subtract, value), start)
            } else {
                value
            })
        };
        self.expect("/")?;
        let values = self.separated(|this| {
            let first = signed(this)?;
            Ok(if this.eat("*") {
                (Some(first), signed(this)?)
            } else {
                (None, first)
            })
        })?;
        self.expect("/")?;
        Ok(values)
    }

    fn cray_pair(&mut self) -> Outcome<(Name, Declarator)> {
        let pointer = self.name()?;
        self.expect(",")?;
        Ok((pointer, self.declarator()?))
    }

    /// The first statement of a type's definition, after `type`.
    pub(super) fn type_header(&mut self) -> Outcome<TypeDefinition> {
        let (mut attributes, mut parent) = (Attributes::default(), None);
        while self.eat(",") {
            if self.eat("extends") {
                parent = Some(self.parenthesized(Self::name)?);
            } else if !self.attribute(&mut attributes)? {
                return Err(self.unexpected("an attribute"));
            }
        }
        self.eat("::");
        let name = self.name()?;
        let mut parameters = Vec::new();
        if self.peek() == b'(' {
            parameters = self.parenthesized(|this| this.separated(Self::name))?;
        }
        Ok(TypeDefinition {
            parameters,
            name,
            parent,
            access: attributes.flags,
            ..TypeDefinition::default()
        })
    }

    /// A statement after CONTAINS in a type's definition.
    pub(super) fn bindings(&mut self) -> Outcome<Vec<Binding>> {
        if self.eat("final") {
            self.eat("::");
            return self.separated(|this| this.name().map(Binding::Final));
        }
        if self.eat("generic") {
            self.attributes()?;
            let name = self.generic_name()?;
            self.expect("=>")?;
            return Ok(vec![Binding::Generic(name, self.separated(Self::name)?)]);
        }
        self.expect("procedure")?;
        let interface = (self.peek() == b'(')
            .then(|| self.parenthesized(Self::name))
            .transpose()?;
        let attributes = self.attributes()?;
        self.separated(|this| {
            let name = this.name()?;
            let target = this.eat("=>").then(|| this.name()).transpose()?;
            let target = target.or(interface.clone()).unwrap_or(name.clone());
            Ok(Binding::Specific {
                name,
                target,
                attributes: attributes.clone(),
            })
        })
    }
}
