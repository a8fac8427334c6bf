//! Groups statements into units, and goes on after an error.

use super::ast::{
    Header, InterfaceBlock, Name, Spec, Stmt, StmtKind, Tree, TypeDefinition, Unit, UnitKind,
};
use super::builds::Differences;
use super::cursor::Parser;
use super::header::Position;
use crate::diagnostic::{Fault, Outcome};
use crate::dialect::Dialect;
use crate::limits;
use crate::source::{Loc, Sink, Statement, is_word};

/// A block of specification statements that is open in a unit.
enum Inner {
    Interface(InterfaceBlock),
    /// With whether CONTAINS was seen.
    Type(TypeDefinition, bool),
}

struct Open {
    unit: Unit,

    inner: Option<(Inner, Loc)>,
}

#[derive(Default)]
pub(super) struct Units {
    pub(super) finished: Vec<Unit>,
    pub(super) faults: Vec<Fault>,
    /// Whether a statement that failed had text past the last column.
    pub(super) failed_when_cut: bool,
    pub(super) kept: Option<Vec<Statement>>,
    pub(super) dialect: Dialect,
    pub(super) differences: Differences,
    open: Vec<Open>,
}

impl Sink for Units {
    fn statement(&mut self, statement: &Statement) {
        self.kept
            .iter_mut()
            .for_each(|kept| kept.push(statement.clone()));
        self.differences.note(statement);
        let outcome = self.read(statement);
        if let Some(fault) = statement.fault.clone().or(outcome.err()) {
            self.failed_when_cut |= statement.was_cut;
            let words = statement.text.split(|&byte| !is_word(byte));
            // In fixed form, a keyword runs into the name after it.
            let names = words.flat_map(|word| {
                let after = |keyword: &str| word.strip_prefix(keyword.as_bytes());
                [Some(word), after("call"), after("external"), after("use")]
                    .into_iter()
                    .flatten()
            });
            self.spoil(
                fault,
                names.map(|name| String::from_utf8_lossy(name).into()),
            );
        }
    }

    fn gap(&mut self, fault: Fault) {
        self.spoil(fault, std::iter::empty());
    }
}

fn statement_of(kind: StmtKind, loc: Loc, label: Option<u32>) -> Stmt {
    Stmt {
        kind,
        loc,
        label,
        name: None,
        is_conditional: false,
    }
}

impl Units {
    /// Closes what the file left open.
    pub(super) fn finish(&mut self) {
        if let Some(open) = self.open.last() {
            let loc = open.unit.header.loc;
            if open.unit.unread_words.is_none() {
                self.faults.push(Fault::syntax(
                    loc,
                    "the file ends before the END of this unit",
                ));
            }
            self.close_all_as_unread();
        }
    }

    fn close_all_as_unread(&mut self) {
        while let Some(open) = self.open.last_mut() {
            open.unit.unread_words.get_or_insert_default();
            self.close();
        }
    }

    /// Only the first error of a unit is reported, since the others often follow from it.
    fn spoil(&mut self, fault: Fault, words: impl Iterator<Item = Name>) {
        let unit = &mut self.innermost(fault.0.loc).unit;
        let is_first = unit.unread_words.is_none();
        unit.unread_words.get_or_insert_default().extend(words);
        self.faults.extend(is_first.then_some(fault));
    }

    /// The unit being read. A statement outside any starts a main program.
    fn innermost(&mut self, loc: Loc) -> &mut Open {
        if self.open.is_empty() {
            let header = Header {
                name: "main".into(),
                loc,
                ..Header::default()
            };
            self.start(UnitKind::Program(false), header, Tree::default());
        }
        let last = self.open.len() - 1;
        &mut self.open[last]
    }

    fn start(&mut self, kind: UnitKind, header: Header, tree: Tree) {
        let unit = Unit {
            annotated: Vec::new(),
            is_annotation: false,
            dialect: self.dialect,
            end: header.loc,
            kind,
            header,
            tree,
            statements: Vec::new(),
            contained: Vec::new(),
            contains: None,
            unread_words: None,
        };
        self.open.push(Open { unit, inner: None });
    }

    fn close(&mut self) {
        let Some(Open { mut unit, .. }) = self.open.pop() else {
            return;
        };
        match self.open.last_mut() {
            None => self.finished.push(unit),
            Some(Open {
                unit: host,
                inner: Some((Inner::Interface(block), _)),
                ..
            }) => {
                if let Some(words) = unit.unread_words.take() {
                    host.unread_words.get_or_insert_default().extend(words);
                }
                block.bodies.push(unit);
            }
            Some(host) => host.unit.contained.push(unit),
        }
    }

    fn position(&self) -> Position {
        match self.open.last() {
            None => Position::Outside,
            Some(Open {
                inner: Some((Inner::Interface(_), _)),
                ..
            }) => Position::InInterface,
            Some(open) if open.unit.contains.is_some() => Position::Contained,
            Some(_) => Position::InUnit,
        }
    }

    fn read(&mut self, statement: &Statement) -> Outcome<()> {
        if statement.text.is_empty() || statement.text.len() > limits::STATEMENT_BYTES {
            return Ok(());
        }
        let mut tree = Tree::default();
        let mut parser = Parser::new(statement, 0, &mut tree);
        let label = match parser.peek().is_ascii_digit() {
            true => Some(parser.label()?),
            false => statement.label,
        };
        let (start, loc) = (parser.at, statement.loc(parser.at..statement.text.len()));
        let is_assignment = parser.is_assignment();
        let mut header = Header {
            loc,
            ..Header::default()
        };
        if !is_assignment && let Some(kind) = parser.unit_start(self.position(), &mut header) {
            let outcome = parser.header(&kind, &mut header);
            if self.position() == Position::InUnit {
                let message = "a unit starts here, but the one before it has no END or CONTAINS";
                self.gap(Fault::syntax(loc, message));
                self.close();
                if self.position() == Position::InUnit {
                    self.close_all_as_unread();
                }
            }
            if self.open.len() >= limits::UNIT_DEPTH {
                return Err(Fault::limit(
                    loc,
                    "units are nested too deeply",
                    limits::UNIT_DEPTH,
                ));
            }
            self.start(kind, header, tree);
            return outcome;
        }

        let open = self.innermost(loc);
        open.unit.end = loc;
        let is_block_data = open.unit.kind == UnitKind::BlockData;
        let mut parser = Parser::new(statement, start, &mut open.unit.tree);
        if !is_assignment && parser.unit_end(is_block_data) {
            let outcome = parser.finish();
            open.unit
                .statements
                .extend(label.map(|_| statement_of(StmtKind::Continue, loc, label)));
            let unclosed = open
                .inner
                .take()
                .map(|(_, loc)| Fault::syntax(loc, "this block has no END"));
            if let Some(fault) = statement.fault.clone().or(unclosed).or(outcome.err()) {
                self.gap(fault);
            }
            self.close();
            return Ok(());
        }
        let found = match &mut open.inner {
            Some((inner, _)) => match inner.read(&mut parser)? {
                true => open
                    .inner
                    .take()
                    .map(|(inner, loc)| inner.into_statement(loc)),
                false => None,
            },
            None if open.unit.contains.is_some() => {
                return Err(parser.unexpected("a procedure or END"));
            }
            None if parser.rest() == b"contains" && parser.eat("contains") => {
                open.unit.contains = Some(loc);
                label.map(|_| statement_of(StmtKind::Continue, loc, label))
            }
            None if is_assignment => Some(statement_of(parser.assignment()?, loc, label)),
            None => match Inner::start(&mut parser)? {
                Some(inner) => {
                    open.inner = Some((inner, loc));
                    None
                }
                None => Some(parser.keyword_statement(loc, label)?),
            },
        };
        parser.finish()?;
        let is_conditional = statement.is_conditional;
        open.unit.statements.extend(found.map(|stmt| Stmt {
            is_conditional,
            ..stmt
        }));
        Ok(())
    }
}

impl Parser<'_> {
    /// Any statement of a unit's body but an assignment.
    fn keyword_statement(&mut self, loc: Loc, label: Option<u32>) -> Outcome<Stmt> {
        let start = self.at;
        let mut name = self.try_name_before(":");
        let end = self.word_end(start);
        let mut kind = self.executable()?;
        if kind.is_none() {
            (self.at, name) = (start, None);
            kind = self
                .specification()?
                .map(|spec| StmtKind::Spec(Box::new(spec)));
        }
        self.tree.construct_names.extend(
            name.clone()
                .map(|name| (name, self.statement.loc(start..end))),
        );
        let kind = match kind {
            Some(kind) => kind,
            None if self.eat("entry") => {
                let mut header = Header {
                    loc,
                    ..Header::default()
                };
                self.header(&UnitKind::Subroutine, &mut header)?;
                StmtKind::Entry(Box::new(header))
            }
            None if (label.is_some() && self.sees("format("))
                || self.sees("import")
                || self.sees("endenum") =>
            {
                self.at = self.text.len();
                StmtKind::Inert
            }
            None => return Err(Fault::syntax(loc, "this is not a Fortran statement")),
        };
        Ok(Stmt {
            name: name.map(Box::new),
            ..statement_of(kind, loc, label)
        })
    }
}

impl Inner {
    fn start(parser: &mut Parser<'_>) -> Outcome<Option<Self>> {
        let is_construct =
            parser.byte(parser.word_end(parser.at)) == b':' && !parser.sees("type::");
        if is_construct {
            Ok(None)
        } else if parser.eat("abstractinterface") || parser.eat("interface") {
            let generic = (!parser.is_done())
                .then(|| parser.generic_name())
                .transpose()?;
            Ok(Some(Self::Interface(InterfaceBlock {
                generic,
                ..InterfaceBlock::default()
            })))
        } else if !parser.sees("type(") && !parser.sees("typeis(") && parser.eat("type") {
            Ok(Some(Self::Type(parser.type_header()?, false)))
        } else {
            Ok(None)
        }
    }

    /// Reads one statement of the block, and says whether it was the last.
    fn read(&mut self, parser: &mut Parser<'_>) -> Outcome<bool> {
        match self {
            Self::Interface(_) | Self::Type(..)
                if parser.eat("endinterface") || parser.eat("endtype") =>
            {
                (!parser.is_done())
                    .then(|| parser.generic_name())
                    .transpose()?;
                return Ok(true);
            }
            Self::Interface(block) => {
                parser.eat("module");
                parser.expect("procedure")?;
                parser.eat("::");
                block.procedures.extend(parser.separated(Parser::name)?);
            }
            Self::Type(definition, _) if matches!(parser.rest(), b"sequence" | b"private") => {
                definition.hides_parts |= parser.rest() == b"private";
                parser.at = parser.text.len()
            }
            Self::Type(_, has_bindings) if parser.rest() == b"contains" => {
                *has_bindings = parser.eat("contains")
            }
            Self::Type(definition, true) => definition.bindings.extend(parser.bindings()?),
            Self::Type(definition, false) => {
                let component = match parser.try_type()? {
                    Some(ty) => parser.declaration(Some(ty))?,
                    None if parser.eat("procedure") => parser.procedure_declaration()?,
                    None => return Err(parser.unexpected("a component or END TYPE")),
                };
                definition.components.push(component);
            }
        }
        Ok(false)
    }

    fn into_statement(self, loc: Loc) -> Stmt {
        let spec = match self {
            Self::Interface(block) => Spec::Interface(block),
            Self::Type(definition, _) => Spec::Type(definition),
        };
        statement_of(StmtKind::Spec(Box::new(spec)), loc, None)
    }
}
