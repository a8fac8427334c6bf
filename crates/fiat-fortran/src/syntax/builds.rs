//! Checks that a unit which was read with and without `_OPENMP` stands for both builds.
//!
//! It does if the two differ in whole statements and constructs, in what they add to the
//! declarations, and in the values of constants. Any other unit counts as unread.

use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{Construct, Expr, Name, Spec, Stmt, StmtKind, Unit};
use crate::diagnostic::Fault;
use crate::source::{Build, Loc, Statement};

/// A statement that only one build has.
#[derive(Debug)]
struct Difference {
    build: Build,
    /// Its text before any `=` that gives a value.
    head: Vec<u8>,
}

/// By the position at which each statement ends.
#[derive(Debug, Default)]
pub(super) struct Differences(FxHashMap<u32, Difference>);

impl Differences {
    pub(super) fn note(&mut self, statement: &Statement) {
        let Some(build) = statement.only_in else {
            return;
        };
        let text = &statement.text;
        let names = memchr::memmem::find(text, b"::").unwrap_or(0);
        let value = memchr::memchr(b'=', &text[names..]).map_or(text.len(), |at| names + at);
        let head = text[..value].to_vec();
        self.0
            .insert(statement.whole().end, Difference { build, head });
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn build_of(&self, loc: Loc) -> Option<Build> {
        Some(self.0.get(&loc.end)?.build)
    }

    /// Gives the constants that differ no value. Says whether the unit then stands for both builds.
    pub(super) fn reconcile(&self, unit: &mut Unit) -> bool {
        let mut names = FxHashSet::default();
        let has_one_of_each = unit
            .contained
            .iter()
            .all(|inner| names.insert(&inner.header.name));
        has_one_of_each
            && self.build_of(unit.header.loc) == self.build_of(unit.end)
            && self.nests_alike(&unit.statements)
            && self.reconcile_declarations(unit)
    }

    fn nests_alike(&self, statements: &[Stmt]) -> bool {
        let mut open: Vec<&Stmt> = Vec::new();
        let mut labels = FxHashSet::default();
        for stmt in statements {
            let build = self.build_of(stmt.loc);
            let innermost = open.last().and_then(|outer| self.build_of(outer.loc));
            // Only an IF can be taken to be there or not while its body stays.
            let is_bound = |outer: &&Stmt| {
                outer.kind.opens() != Some(Construct::If)
                    && self
                        .build_of(outer.loc)
                        .is_some_and(|outer| Some(outer) != build)
            };
            let is_part = matches!(
                stmt.kind,
                StmtKind::End(_) | StmtKind::Case(_) | StmtKind::Guard(_) | StmtKind::ElseWhere(_)
            );
            let is_repeated = stmt.label.is_some_and(|label| !labels.insert(label));
            if open.iter().any(is_bound) || (is_part && innermost != build) || is_repeated {
                return false;
            }
            if matches!(stmt.kind, StmtKind::End(_)) {
                open.pop();
            } else if stmt.kind.opens().is_some() {
                open.push(stmt);
            }
            let ends_here = |outer: &mut &Stmt| matches!(outer.kind, StmtKind::Do(last @ Some(_), _) if last == stmt.label);
            while open.pop_if(ends_here).is_some() {}
        }
        open.iter().all(|outer| self.build_of(outer.loc).is_none())
    }

    fn reconcile_declarations(&self, unit: &mut Unit) -> bool {
        let is_whole_unit = self.build_of(unit.header.loc).is_some();
        let mut first: FxHashMap<Name, &Difference> = FxHashMap::default();
        for stmt in &mut unit.statements {
            let (StmtKind::Spec(spec), Some(difference)) =
                (&mut stmt.kind, self.0.get(&stmt.loc.end))
            else {
                continue;
            };
            let declaration = match &mut **spec {
                Spec::Declare(declaration) => declaration,
                Spec::Use(_) | Spec::Interface(_) => continue,
                _ if is_whole_unit => continue,
                _ => return false,
            };
            let is_alone = declaration.declarators.len() == 1;
            for declarator in &mut declaration.declarators {
                let earlier = *first.entry(declarator.name.clone()).or_insert(difference);
                if earlier.build == difference.build {
                    continue;
                }
                if !is_alone || earlier.head != difference.head {
                    return false;
                }
                declarator.initial = declarator
                    .initial
                    .map(|_| unit.tree.add(Expr::Bits, declarator.loc));
            }
        }
        true
    }
}

/// Makes a unit count as unread, and says why.
pub(super) fn distrust(unit: &mut Unit) -> Fault {
    unit.unread_words.get_or_insert_default();
    let message =
        "this unit differs too much with and without OpenMP, so it is assumed to do anything";
    Fault::new("two-builds", unit.header.loc, message)
        .warning()
        .help("choose one build with --fflags=-fopenmp or --fflags=-U_OPENMP")
}
