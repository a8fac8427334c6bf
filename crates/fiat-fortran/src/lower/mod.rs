//! From resolved units to the neutral IR.

mod allocatable;
mod annotation;
mod assign;
mod call;
mod captures;
mod constructs;
mod designator;
mod expr;
mod generic;
mod images;
mod implied;
mod intrinsics;
mod io;
mod passing;
mod procedure;
mod statement_function;
mod stmt;
mod units;
mod unread;
mod value;
mod variables;

use std::sync::Arc;

use fiat_core::ir::{FileId, Label, Linkage, ProcedureBuilder, Span, VarId};
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use annotation::original_name;
pub(crate) use intrinsics::intrinsic_wrapper;
pub(crate) use units::{Lowered, lower};

use crate::definitions::Definitions;
use crate::resolve::{Env, Object, Resolved, Scope, Tables, TypeId};
use crate::source::{Loc, SourceMap};
use crate::syntax::ast::{Name, Tree};
use captures::Captures;
use value::Value;

/// A procedure that has a name for C.
#[derive(Debug)]
pub(crate) struct Bound {
    pub(crate) link: Name,
    /// For each dummy, whether it has VALUE.
    pub(crate) is_by_value: Vec<bool>,
}

/// What can be known only when every file has been parsed.
#[derive(Debug, Default)]
pub(crate) struct WholeProgram {
    /// The external procedures that have source.
    pub(crate) externals: FxHashSet<Name>,
    pub(crate) definitions: Arc<Definitions>,
    /// The procedure that each name for C stands for.
    pub(crate) labels: FxHashMap<Name, Bound>,
    /// For each type, those that extend it directly.
    pub(crate) extensions: FxHashMap<TypeId, Vec<TypeId>>,
    pub(crate) has_finalizers: bool,
    pub(crate) modules: FxHashSet<Name>,
    /// The procedures that have an annotation, and no source.
    pub(crate) annotated: FxHashSet<Name>,
    /// The procedures whose annotations were written for a library's own names, not for its callers'.
    pub(crate) summarized: FxHashSet<Name>,
}

#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) tables: &'a Tables,
    /// The position among the inputs.
    pub(crate) file: usize,
    pub(crate) map: &'a SourceMap,
    /// A file that needs no module is lowered alone, on the guess that the external procedures that
    /// it asks about have no source. Their names are then listed here, to be checked later.
    pub(crate) whole: Result<&'a WholeProgram, &'a boxcar::Vec<Name>>,
}

/// Builds one procedure.
struct Lowerer<'a> {
    b: ProcedureBuilder,
    context: Context<'a>,
    resolved: &'a Resolved<'a>,
    host: Option<&'a Resolved<'a>>,
    captures: &'a Captures<'a>,
    is_data: bool,
    /// The unit's, except while a host's statement function is expanded.
    tree: &'a Tree,

    /// Outermost first. The unit's is at `own_scope`, and those of open BLOCKs follow.
    scopes: Vec<&'a Scope>,
    own_scope: usize,
    blocks_entered: usize,
    aliases: Vec<variables::Alias<'a>>,
    /// Holds the objects that no declaration made.
    arena: &'a boxcar::Vec<Object>,
    implicit: FxHashMap<Name, &'a Object>,
    bindings: FxHashMap<usize, (VarId, bool)>,
    /// The first variable in each area that variables share.
    areas: FxHashMap<Name, VarId>,
    /// The intrinsic functions that are passed as arguments.
    wrappers: Vec<Name>,

    labels: FxHashMap<u32, stmt::Numbered>,
    constructs: Vec<constructs::Open<'a>>,
    /// The number of open WHERE and FORALL constructs, in which an assignment may skip elements.
    masks: usize,

    /// The statement being lowered.
    current: Option<Span>,
    files: Vec<Option<FileId>>,
    is_skippable: bool,
    depth: usize,
    expansions: usize,
    alternates: Vec<Label>,
    /// The function results to finalize when the statement ends.
    results: Vec<Value<'a>>,
}

/// A unit's place among the others.
#[derive(Clone, Copy)]
struct Setting<'a> {
    context: Context<'a>,
    /// The scopes of the modules around it.
    outer: &'a [&'a Scope],
    host: Option<&'a Resolved<'a>>,
    captures: &'a Captures<'a>,
    arena: &'a boxcar::Vec<Object>,
}

impl<'a> Lowerer<'a> {
    fn new(resolved: &'a Resolved<'a>, link: &str, linkage: Linkage, setting: Setting<'a>) -> Self {
        let around = setting
            .outer
            .iter()
            .copied()
            .chain(setting.host.map(|host| &host.scope));
        let scopes: Vec<&Scope> = around.chain([&resolved.scope]).collect();
        Self {
            b: ProcedureBuilder::new(link, linkage),
            context: setting.context,
            resolved,
            host: setting.host,
            captures: setting.captures,
            is_data: linkage == Linkage::Data,
            tree: &resolved.unit.tree,
            own_scope: scopes.len() - 1,
            scopes,
            blocks_entered: 0,
            aliases: Vec::new(),
            arena: setting.arena,
            implicit: FxHashMap::default(),
            bindings: FxHashMap::default(),
            areas: FxHashMap::default(),
            wrappers: Vec::new(),
            labels: FxHashMap::default(),
            constructs: Vec::new(),
            masks: 0,
            current: None,
            files: vec![None; setting.context.map.files.len()],
            is_skippable: false,
            depth: 0,
            expansions: 0,
            alternates: Vec::new(),
            results: Vec::new(),
        }
    }

    fn env(&self) -> Env<'_, 'a> {
        let last = self.scopes.len() - 1;
        Env {
            inner: self.scopes[last],
            outer: &self.scopes[..last],
            tables: self.context.tables,
        }
    }

    fn whole_program(&self) -> Option<&'a WholeProgram> {
        self.context.whole.ok()
    }

    /// Whether an external procedure with this name has source.
    fn is_defined(&self, name: &str) -> bool {
        let whole = self
            .context
            .whole
            .map_err(|guessed| guessed.push(name.into()));
        whole.is_ok_and(|whole| whole.externals.contains(name))
    }

    fn span(&mut self, loc: Loc) -> Span {
        let (index, bytes) = self.context.map.locate(loc);
        let source = &self.context.map.files[index];
        let file = *self.files[index].get_or_insert_with(|| self.b.file(&source.name));
        Span::new(
            file,
            source.line_of(bytes.start, self.current.map_or(0, Span::line)),
            bytes,
        )
    }

    fn set_position(&mut self, loc: Loc) {
        let span = self.span(loc);
        self.current = Some(span);
        self.b.at(span);
    }
}
