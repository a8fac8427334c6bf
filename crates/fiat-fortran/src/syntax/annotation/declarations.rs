//! An annotation's declarations, and what follows from the use of a formal that has none.

use super::Parser;
use super::tokens::Token;
use crate::diagnostic::{Fault, Outcome};
use crate::source::Loc;
use crate::syntax::ast::{
    Attributes, Attrs, Category, Declaration, Declarator, Expr, ExprId, Header, List, Name, Spec,
    Stmt, StmtKind, TypeSpec, Use,
};

pub(super) const NEEDS_SHAPE: &str = "annotation-shape";

pub(super) struct Formal {
    /// Its name in the tree.
    pub(super) name: Name,
    loc: Loc,
    ty: Option<TypeSpec>,
    flags: Attrs,
    dimensions: Option<List>,
    /// The number of subscripts that it is given, and where.
    pub(super) subscripts: Option<(usize, Loc)>,
    pub(super) is_integer: bool,
}

fn declaration(
    ty: Option<TypeSpec>,
    flags: Attrs,
    (name, loc): (Name, Loc),
    dimensions: Option<List>,
) -> Spec {
    Spec::Declare(Declaration {
        ty,
        attributes: Attributes {
            flags,
            ..Attributes::default()
        },
        declarators: vec![Declarator {
            name,
            loc,
            dimensions,
            ..Declarator::default()
        }],
    })
}

fn statement(spec: Spec, loc: Loc) -> Stmt {
    Stmt {
        kind: StmtKind::Spec(Box::new(spec)),
        loc,
        label: None,
        name: None,
        is_conditional: false,
    }
}

impl Parser<'_> {
    /// The annotation's own formals stand for those of `real`, by position.
    pub(super) fn take_formals(&mut self, own: &Header, real: &Header, is_function: bool) {
        for ((name, loc), (real, _)) in own
            .dummies
            .iter()
            .flatten()
            .zip(real.dummies.iter().flatten())
        {
            self.names.insert(name.clone(), real.clone());
            self.formals.push(Formal {
                name: real.clone(),
                loc: *loc,
                ty: None,
                flags: Attrs::empty(),
                dimensions: None,
                subscripts: None,
                is_integer: false,
            });
        }
        if is_function {
            self.result = Some(real.result_name().clone());
            self.names
                .entry(own.name.rsplit(':').next().unwrap_or_default().into())
                .or_insert(real.result_name().clone());
        }
    }

    pub(super) fn formal(&mut self, name: &Name) -> Option<&mut Formal> {
        self.formals.iter_mut().find(|formal| formal.name == *name)
    }

    pub(super) fn try_type(&mut self) -> Outcome<Option<TypeSpec>> {
        let first = self.at;
        let categories = [
            ("integer", Category::Integer),
            ("real", Category::Real),
            ("complex", Category::Complex),
            ("logical", Category::Logical),
        ];
        if self.eat("double") {
            let is_complex = self.eat("complex");
            _ = is_complex || self.eat("precision");
            return Ok(Some(TypeSpec::Numeric(
                if is_complex {
                    Category::Complex
                } else {
                    Category::Real
                },
                Some(8),
            )));
        } else if self.eat("character") {
            let length = match self.eat("(") {
                true => Some(
                    self.bound()
                        .and_then(|length| self.expect(")").map(|()| length))?,
                ),
                false => None,
            };
            return Ok(Some(TypeSpec::Character { length, kind: None }));
        }
        let Some((_, category)) = categories.into_iter().find(|found| self.eat(found.0)) else {
            return Ok(None);
        };
        let kind = match () {
            () if self.eat("(") => self
                .integer()
                .and_then(|kind| self.expect(")").map(|()| kind))?,
            () if self.eat("*") => {
                self.integer()? / if category == Category::Complex { 2 } else { 1 }
            }
            () => 4,
        };
        match kind {
            1 | 2 | 4 | 8 | 10 | 16 => Ok(Some(TypeSpec::Numeric(category, Some(kind as u8)))),
            _ => Err(Fault::invalid(self.since(first), "there is no such kind")),
        }
    }

    fn bound(&mut self) -> Outcome<ExprId> {
        match self.eat("*") {
            true => Ok(self.tree.add(Expr::Star, self.since(self.at - 1))),
            false => self.count(),
        }
    }

    fn dimension(&mut self) -> Outcome<ExprId> {
        let first = self.at;
        let lower = (!self.sees(":")).then(|| self.bound()).transpose()?;
        match (lower, self.eat(":")) {
            (Some(upper), false) => Ok(upper),
            _ => {
                let upper = (!self.sees(",") && !self.sees("]"))
                    .then(|| self.bound())
                    .transpose()?;
                Ok(self
                    .tree
                    .add(Expr::Range([lower, upper, None]), self.since(first)))
            }
        }
    }

    /// The name in the tree of one of the annotation's own variables. It must not hide a dummy that
    /// the source has under that name.
    fn own_name(&mut self, word: Name) -> Name {
        if !self.names.contains_key(&word)
            && (self.formal(&word).is_some() || self.result.as_ref() == Some(&word))
        {
            self.names
                .insert(word.clone(), smol_str::format_smolstr!("{word}'"));
        }
        self.names.get(&word).cloned().unwrap_or(word)
    }

    pub(super) fn declare_index(&mut self, word: Name, loc: Loc) -> Name {
        let name = self.own_name(word);
        if self.formal(&name).is_none() && self.declared.insert(name.clone()) {
            self.specs.push(statement(
                declaration(
                    Some(TypeSpec::Numeric(Category::Integer, None)),
                    Attrs::empty(),
                    (name.clone(), loc),
                    None,
                ),
                loc,
            ));
        }
        name
    }

    fn declarator(&mut self, ty: Option<&TypeSpec>, flags: Attrs) -> Outcome<(Name, Loc)> {
        let (word, loc) = self.word()?;
        let dimensions = self
            .eat("[")
            .then(|| self.list("]", Self::dimension))
            .transpose()?;
        let (name, dimensions) = (
            self.own_name(word),
            dimensions.map(|all| self.tree.add_list(&all)),
        );
        let is_settled = self.has_source && self.result.as_ref() == Some(&name);
        match self.formal(&name) {
            Some(formal) => {
                (formal.ty, formal.dimensions) = (
                    ty.cloned().or(formal.ty.take()),
                    dimensions.or(formal.dimensions),
                );
                formal.flags |= flags - Attrs::SAVE;
            }
            None if is_settled => {}
            None => {
                self.declared.insert(name.clone());
                self.specs.push(statement(
                    declaration(ty.cloned(), flags, (name.clone(), loc), dimensions),
                    loc,
                ));
            }
        }
        Ok((name, loc))
    }

    fn common(&mut self) -> Outcome<()> {
        let mut block = Name::default();
        if self.eat("/") && !self.eat("/") {
            block = self.word()?.0;
            self.expect("/")?;
        }
        self.list(";", |this| {
            let (name, loc) = this.declarator(None, Attrs::empty())?;
            if this.formal(&name).is_some() {
                return Err(Fault::invalid(loc, "an argument cannot be in COMMON"));
            }
            let spec = match this.eat("at") {
                true => Spec::CommonAt(
                    block.clone(),
                    name,
                    this.integer()?.unsigned_abs().min(1 << 60),
                ),
                false => Spec::Common(vec![(
                    block.clone(),
                    vec![Declarator {
                        name,
                        loc,
                        ..Declarator::default()
                    }],
                )]),
            };
            this.specs.push(statement(spec, loc));
            Ok(())
        })
        .map(drop)
    }

    fn use_module(&mut self) -> Outcome<()> {
        let ((module, loc), is_only) = (self.word()?, self.eat(","));
        if is_only {
            self.expect("only")?;
            self.expect(":")?;
        }
        let names = match is_only {
            true => self.list(";", |this| {
                this.word().map(|(name, _)| (name.clone(), name))
            })?,
            false => self.expect(";").map(|()| Vec::new())?,
        };
        self.specs.push(statement(
            Spec::Use(Use {
                module,
                is_intrinsic: None,
                is_only,
                names,
            }),
            loc,
        ));
        Ok(())
    }

    /// Says whether there was one.
    pub(super) fn try_declaration(&mut self) -> Outcome<bool> {
        let (first, mut flags) = (self.at, Attrs::empty());
        if self.eat("common") {
            return self.common().map(|()| true);
        } else if self.eat("use") {
            return self.use_module().map(|()| true);
        }
        let marks = [
            ("save", Attrs::SAVE),
            ("optional", Attrs::OPTIONAL),
            ("value", Attrs::VALUE),
            ("global", Attrs::empty()),
            ("dimension", Attrs::empty()),
        ];
        let is_last = |this: &Self| matches!(this.ahead(1), Token::Sign("," | ";" | "["));
        while let Some((_, flag)) = marks
            .into_iter()
            .find(|mark| !is_last(self) && self.eat(mark.0))
        {
            flags |= flag;
        }
        let ty = if is_last(self) {
            None
        } else {
            self.try_type()?
        };
        if self.at > first {
            let is_global = matches!(&self.tokens[first].0, Token::Word(word) if word == "global");
            let names = self.list(";", |this| this.declarator(ty.as_ref(), flags))?;
            if let Some((name, loc)) = names
                .iter()
                .find(|found| is_global && !found.0.contains("::"))
            {
                return Err(Fault::invalid(
                    *loc,
                    format!("a global needs its module, as in `mesh::{name}`"),
                )
                .help("declare a variable in COMMON with `common /block/`"));
            }
        }
        Ok(self.at > first)
    }

    /// With no source, a formal has the type of its argument unless it counts.
    pub(super) fn declare_formals(&mut self) -> Outcome<()> {
        for formal in std::mem::take(&mut self.formals) {
            let dimensions = match (formal.dimensions, formal.subscripts) {
                (None, Some((1, loc)))
                    if !matches!(formal.ty, Some(TypeSpec::Character { .. })) =>
                {
                    let open = self.tree.add(Expr::Star, loc);
                    Some(self.tree.add_list(&[open]))
                }
                (None, Some((2.., loc))) => {
                    let help = format!("declare it, as in `dimension {}[rows, *];`", formal.name);
                    return Err(Fault::new(
                        NEEDS_SHAPE,
                        loc,
                        format!("the shape of `{}` is not known", formal.name),
                    )
                    .help(help));
                }
                (declared, _) => declared,
            };
            let implied = if formal.is_integer && dimensions.is_none() {
                TypeSpec::Numeric(Category::Integer, None)
            } else {
                TypeSpec::Open
            };
            self.specs.insert(
                0,
                statement(
                    declaration(
                        formal.ty.or(Some(implied)),
                        formal.flags,
                        (formal.name, formal.loc),
                        dimensions,
                    ),
                    formal.loc,
                ),
            );
        }
        Ok(())
    }

    /// The source settles the types of formals. The annotation may give one another explicit shape.
    pub(super) fn reshape_formals(&self, specs: &mut Vec<Stmt>) {
        let is_open = |list: List| {
            self.tree[list]
                .iter()
                .any(|&id| matches!(self.tree[id], Expr::Range([_, None, _]) | Expr::AnyRank))
        };
        for formal in self
            .formals
            .iter()
            .filter(|formal| formal.dimensions.is_some_and(|list| !is_open(list)))
        {
            let declarations = specs.iter().filter_map(|stmt| match stmt.spec() {
                Some(Spec::Declare(found)) => Some(found),
                _ => None,
            });
            let mut shapes = declarations.flat_map(|found| {
                found
                    .declarators
                    .iter()
                    .filter(|own| own.name == formal.name)
                    .filter_map(|own| own.dimensions.or(found.attributes.dimensions))
            });
            if !shapes.any(is_open) {
                specs.push(statement(
                    declaration(
                        None,
                        Attrs::empty(),
                        (formal.name.clone(), formal.loc),
                        formal.dimensions,
                    ),
                    formal.loc,
                ));
            }
        }
    }
}
