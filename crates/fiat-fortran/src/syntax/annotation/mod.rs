//! The annotation language, after Guo, Stiles, Yi and Psarris (2011).
//!
//! An annotation is parsed into Fortran's own syntax tree, so that it is resolved and lowered as any
//! unit is. Where its procedure has source, it gets a copy of that unit's declarations.

mod declarations;
mod expressions;
mod statements;
mod tokens;

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{Construct, Header, Name, Spec, Stmt, StmtKind, Tree, TypeSpec, Unit, UnitKind};
use crate::diagnostic::{Fault, Outcome};
use crate::limits;
use crate::source::{Loc, SourceFile, SourceMap};
use tokens::{Token, tokens};

/// The newest format that is read, and the one that is written.
pub(crate) const VERSION: i64 = 1;

pub(crate) struct AnnotationFile {
    pub(crate) source: Arc<SourceFile>,
    /// It says that a name without a module is that of an external procedure.
    pub(crate) is_qualified: bool,
    /// Those without a syntax error.
    pub(crate) annotations: Vec<Annotation>,
    /// Their places are offsets in the file.
    pub(crate) faults: Vec<Fault>,
    tokens: Vec<(Token, Loc)>,
}

pub(crate) struct Annotation {
    pub(crate) name: Name,
    /// Of its name, in the file.
    pub(crate) loc: Loc,
    tokens: Range<usize>,
}

struct Parser<'t> {
    tokens: &'t [(Token, Loc)],
    at: usize,
    /// Added to an offset in the file, it gives the position in the unit's map.
    shift: u32,
    /// Tells its `unique` from those of other annotations.
    tag: i64,
    depth: usize,
    tree: Tree,
    /// Its declarations, and its other statements.
    specs: Vec<Stmt>,
    body: Vec<Stmt>,
    /// Where the tree has another name than the text.
    names: FxHashMap<Name, Name>,
    formals: Vec<declarations::Formal>,
    declared: FxHashSet<Name>,
    result: Option<Name>,
    has_source: bool,
    /// Whether the expression at hand can only be an integer.
    is_counting: bool,
}

impl<'t> Parser<'t> {
    fn new(tokens: &'t [(Token, Loc)], at: usize) -> Self {
        Self {
            tokens,
            at,
            shift: 0,
            tag: 0,
            depth: 0,
            tree: Tree::default(),
            specs: Vec::new(),
            body: Vec::new(),
            names: FxHashMap::default(),
            formals: Vec::new(),
            declared: FxHashSet::default(),
            result: None,
            has_source: false,
            is_counting: false,
        }
    }

    fn ahead(&self, count: usize) -> &'t Token {
        &self.tokens[(self.at + count).min(self.tokens.len() - 1)].0
    }

    /// From the token at `first` to the last one taken.
    fn since(&self, first: usize) -> Loc {
        let [start, end] = [first, self.at.saturating_sub(1).max(first)]
            .map(|at| self.tokens[at.min(self.tokens.len() - 1)].1);
        Loc {
            start: start.start.wrapping_add(self.shift),
            end: end.end.wrapping_add(self.shift),
        }
    }

    fn sees(&self, text: &str) -> bool {
        match self.ahead(0) {
            Token::Sign(sign) => *sign == text,
            Token::Word(word) => word == text,
            _ => false,
        }
    }

    fn eat(&mut self, text: &str) -> bool {
        let is_there = self.sees(text);
        self.at += usize::from(is_there);
        is_there
    }

    fn expected(&self, what: &str) -> Fault {
        Fault::syntax(
            self.since(self.at),
            match self.ahead(0) {
                Token::Bad(cause) => (*cause).to_owned(),
                Token::End => format!("expected {what} after this"),
                _ => format!("expected {what}"),
            },
        )
    }

    fn expect(&mut self, text: &str) -> Outcome<()> {
        self.eat(text)
            .then_some(())
            .ok_or_else(|| self.expected(&format!("`{text}`")))
    }

    fn word(&mut self) -> Outcome<(Name, Loc)> {
        let Token::Word(word) = self.ahead(0) else {
            return Err(self.expected("a name"));
        };
        self.at += 1;
        Ok((word.clone(), self.since(self.at - 1)))
    }

    fn integer(&mut self) -> Outcome<i64> {
        let &Token::Integer(value) = self.ahead(0) else {
            return Err(self.expected("a number"));
        };
        self.at += 1;
        Ok(value)
    }

    /// Items with commas between them, and then `end`.
    fn list<T>(
        &mut self,
        end: &str,
        mut item: impl FnMut(&mut Self) -> Outcome<T>,
    ) -> Outcome<Vec<T>> {
        let mut all = Vec::new();
        while !(all.is_empty() && self.sees(end)) && (all.is_empty() || self.eat(",")) {
            all.push(item(self)?);
        }
        self.expect(end).map(|()| all)
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        if self.depth == limits::ANNOTATION_DEPTH {
            return Err(Fault::limit(
                self.since(self.at),
                "this is nested too deeply",
                limits::ANNOTATION_DEPTH,
            ));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    fn header(&mut self) -> Outcome<(UnitKind, Header)> {
        let ty = self.try_type()?;
        let kind = match () {
            () if ty.is_none() && self.eat("subroutine") => UnitKind::Subroutine,
            () if self.eat("function") => UnitKind::Function,
            () => return Err(self.expected("`subroutine` or `function`")),
        };
        let (name, loc) = self.word()?;
        let dummies = if self.eat("(") {
            self.list(")", Self::word)?
        } else {
            Vec::new()
        };
        let mut seen = FxHashSet::default();
        if let Some((name, loc)) = dummies
            .iter()
            .find(|found| !seen.insert(&found.0) || found.0.contains(':'))
        {
            return Err(Fault::invalid(
                *loc,
                format!("`{name}` cannot be another argument"),
            ));
        }
        Ok((
            kind,
            Header {
                name,
                loc,
                ty,
                dummies: dummies.into_iter().map(Some).collect(),
                ..Header::default()
            },
        ))
    }

    /// One annotation. `source` is its procedure's unit, and the header of the entry that it is for.
    fn unit(&mut self, source: Option<(&Unit, &Header)>) -> Outcome<Unit> {
        let (kind, own) = self.header()?;
        let mut header = Header {
            result: (kind == UnitKind::Function).then(|| "the result".into()),
            ..own.clone()
        };
        if let Some((unit, real)) = source {
            let counts = [&own, real].map(|header| header.dummies.iter().flatten().count());
            if (unit.kind == UnitKind::Function) != (kind == UnitKind::Function) {
                return Err(Fault::invalid(
                    own.loc,
                    format!(
                        "`{}` is a function in one place, and a subroutine in the other",
                        own.name
                    ),
                ));
            } else if counts[0] != counts[1] {
                return Err(Fault::new(
                    "annotation-arguments",
                    own.loc,
                    format!(
                        "the annotation of `{}` has {} arguments, and its source has {}",
                        own.name, counts[0], counts[1]
                    ),
                ));
            }
            (header, self.tree, self.has_source) = (
                Header {
                    loc: own.loc,
                    ..real.clone()
                },
                unit.tree.clone(),
                true,
            );
        }
        self.take_formals(&own, &header, kind == UnitKind::Function);
        self.sees("{")
            .then_some(())
            .ok_or_else(|| self.expected("`{`"))?;
        self.statement()?;
        let end = self.since(self.at - 1);
        let plain = |kind: StmtKind| Stmt {
            kind,
            loc: end,
            label: None,
            name: None,
            is_conditional: false,
        };
        let mut statements = Vec::new();
        match source {
            Some((unit, real)) => {
                let first_block = unit
                    .statements
                    .iter()
                    .position(|stmt| matches!(stmt.kind, StmtKind::Block));
                statements.extend(
                    unit.statements[..first_block.unwrap_or(unit.statements.len())]
                        .iter()
                        .filter(|stmt| stmt.spec().is_some())
                        .map(|stmt| Stmt {
                            label: None,
                            ..stmt.clone()
                        }),
                );
                self.reshape_formals(&mut statements);
                statements.push(plain(StmtKind::Block));
                self.body.push(plain(StmtKind::End(Construct::Block)));
                // It may take any of its alternate returns.
                if real.dummies.contains(&None) {
                    let any = self.call(super::ast::UNKNOWN_NUMBER, &[], end);
                    self.body.push(plain(StmtKind::Return(None)));
                    self.body
                        .iter_mut()
                        .filter(|stmt| matches!(stmt.kind, StmtKind::Return(_)))
                        .for_each(|stmt| stmt.kind = StmtKind::Return(Some(any)));
                }
            }
            None => {
                self.declare_formals()?;
                header.ty = header.ty.or((kind == UnitKind::Function
                    && !self.declared.contains("the result"))
                .then_some(TypeSpec::Open));
            }
        }
        statements.push(plain(StmtKind::Spec(Box::new(Spec::Implicit(Vec::new())))));
        statements.append(&mut self.specs);
        statements.append(&mut self.body);
        Ok(Unit {
            kind: source.map_or(kind, |found| found.0.kind.clone()),
            header,
            tree: std::mem::take(&mut self.tree),
            statements,
            contained: Vec::new(),
            contains: None,
            end,
            unread_words: None,
            annotated: Vec::new(),
            is_annotation: true,
            dialect: source.map(|(unit, _)| unit.dialect).unwrap_or_default(),
        })
    }

    /// Says whether the file is `qualified`.
    fn preamble(&mut self) -> Outcome<bool> {
        if self.eat("fiat") {
            self.expect("annotations")?;
            self.expect("version")?;
            let version = self.integer()?;
            if !(1..=VERSION).contains(&version) {
                let message = format!(
                    "this file has version {version} of the annotation format, and this FIAT reads version {VERSION}"
                );
                return Err(Fault::new("unreadable", self.since(self.at - 1), message)
                    .help("use a newer FIAT, or write the file again with `fiat summarize`"));
            }
            self.expect(";")?;
        }
        Ok(self.eat("qualified") && self.expect(";").map(|()| true)?)
    }
}

impl AnnotationFile {
    pub(crate) fn parse(source: Arc<SourceFile>) -> Self {
        let tokens = tokens(&source.text, source.line_starts()[0] as usize);
        let (mut annotations, mut faults, mut parser) =
            (Vec::new(), Vec::new(), Parser::new(&tokens, 0));
        let is_qualified = parser.preamble().map_err(|fault| faults.push(fault));
        let starts = |at: usize| matches!((&tokens[at].0, tokens.get(at + 1)), (Token::Word(word), Some((Token::Word(_), _))) if word == "subroutine" || word == "function");
        while is_qualified.is_ok()
            && *parser.ahead(0) != Token::End
            && faults.len() < limits::ERRORS
        {
            let first = parser.at;
            parser = Parser::new(&tokens, first);
            match parser.unit(None) {
                Ok(unit) => annotations.push(Annotation {
                    name: unit.header.name,
                    loc: unit.header.loc,
                    tokens: first..parser.at,
                }),
                // What a procedure's source may settle is reported only if there is none.
                Err(fault) if fault.0.code == declarations::NEEDS_SHAPE => {
                    let header = Parser::new(&tokens, first)
                        .header()
                        .unwrap_or((UnitKind::Subroutine, Header::default()))
                        .1;
                    annotations.push(Annotation {
                        name: header.name,
                        loc: header.loc,
                        tokens: first..parser.at,
                    });
                }
                Err(fault) => {
                    faults.push(fault);
                    // The next one starts after the `}` before its header, which may have a type.
                    let next = (parser.at.max(first + 1)..tokens.len()).find(|&at| {
                        starts(at)
                            && tokens[first..at]
                                .iter()
                                .any(|found| found.0 == Token::Sign("}"))
                    });
                    let after = next.map(|next| {
                        (first..next)
                            .rfind(|&at| tokens[at].0 == Token::Sign("}") && next - at < 8)
                            .map_or(next, |at| at + 1)
                    });
                    parser.at = after.unwrap_or(tokens.len() - 1);
                }
            }
        }
        Self {
            source,
            is_qualified: is_qualified.unwrap_or(false),
            annotations,
            faults,
            tokens,
        }
    }

    /// An annotation as a unit whose positions are in `map`. No other annotation has its `tag`.
    pub(crate) fn unit(
        &self,
        (annotation, tag): (&Annotation, usize),
        source: Option<(&Unit, &Header)>,
        map: &mut SourceMap,
    ) -> Outcome<Unit> {
        let (start, end) = (
            self.tokens[annotation.tokens.start].1.start,
            self.tokens[annotation.tokens.end - 1].1.end,
        );
        let (file, shift) = (
            map.add_file(&self.source),
            (map.end() as u32).wrapping_sub(start),
        );
        map.copy(file, start as usize, (end - start) as usize);
        Parser {
            shift,
            tag: tag as i64,
            ..Parser::new(&self.tokens, annotation.tokens.start)
        }
        .unit(source)
    }
}
