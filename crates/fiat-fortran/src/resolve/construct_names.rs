//! The names that a construct or a statement declares for itself, and where they hold.

use rustc_hash::FxHashMap;

use crate::source::Loc;
use crate::syntax::ast::{Concurrent, Construct, Expr, LoopKind, Name, Spec, Stmt, StmtKind, Unit};

/// What declares such a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Binder {
    /// BLOCK, ASSOCIATE or SELECT TYPE, or an implied DO in a declaration. The unit has no such variable.
    Hidden,
    /// Any other implied DO, FORALL, DO CONCURRENT or a statement function. By the standard the
    /// unit has no such variable, and gfortran gives it one.
    Disputed,
}

#[derive(Debug, Default)]
pub(super) struct ConstructNames<'a> {
    /// For each name, the stretches in which something declares it.
    scopes: FxHashMap<&'a Name, Vec<(Loc, Binder)>>,
}

/// A construct whose end is still to come.
struct Open<'a> {
    construct: Construct,
    /// The label that ends a DO construct.
    terminal: Option<u32>,
    names: Vec<&'a Name>,
}

fn holds(outer: Loc, inner: Loc) -> bool {
    outer.start <= inner.start && inner.start < outer.end
}

impl<'a> ConstructNames<'a> {
    pub(super) fn of(unit: &'a Unit) -> Self {
        let mut names = Self::default();
        names.add_constructs(unit);
        names.add_implied_loops(unit);
        names
    }

    /// Adds the dummies of the statement functions at these positions.
    pub(super) fn add_statement_functions(&mut self, unit: &'a Unit, positions: &[usize]) {
        let tree = &unit.tree;
        for stmt in positions.iter().map(|&position| &unit.statements[position]) {
            if let StmtKind::Assign(target, _) = stmt.kind
                && let Expr::Apply(_, dummies) = tree[target]
            {
                for name in tree[dummies].iter().filter_map(|&dummy| tree.name(dummy)) {
                    self.add(name, stmt.loc, Binder::Disputed);
                }
            }
        }
    }

    /// What declares a name at one of its uses, unless the unit does.
    pub(super) fn binder(&self, name: &Name, loc: Loc) -> Option<Binder> {
        let mut scopes = self.scopes.get(name)?.iter();
        let (_, binder) = scopes.find(|(scope, _)| holds(*scope, loc))?;
        Some(*binder)
    }

    fn add(&mut self, name: &'a Name, scope: Loc, binder: Binder) {
        self.scopes.entry(name).or_default().push((scope, binder));
    }

    fn add_constructs(&mut self, unit: &'a Unit) {
        let mut open: Vec<Open<'a>> = Vec::new();
        for stmt in &unit.statements {
            if let (Some(Spec::Declare(declaration)), Some(block)) = (stmt.spec(), open.last_mut())
                && block.construct == Construct::Block
                && !declaration.only_marks_volatile()
            {
                block.names.extend(
                    declaration
                        .declarators
                        .iter()
                        .map(|declarator| &declarator.name),
                );
            }
            // An included file lies elsewhere, so each statement is a stretch of its own.
            for outer in &open {
                let binder = match outer.construct {
                    Construct::Do | Construct::Forall => Binder::Disputed,
                    _ => Binder::Hidden,
                };
                for name in &outer.names {
                    self.add(name, stmt.loc, binder);
                }
            }
            let indices = indices_of(unit, stmt);
            for name in &indices {
                self.add(name, stmt.loc, Binder::Disputed);
            }
            if matches!(stmt.kind, StmtKind::End(_)) {
                open.pop();
            } else if let Some(construct) = stmt.kind.opens() {
                let (terminal, names) = match &stmt.kind {
                    StmtKind::Associate(pairs) => {
                        (None, pairs.iter().map(|(name, _)| name).collect())
                    }
                    StmtKind::SelectType(name, selector) => (
                        None,
                        Vec::from_iter(name.as_ref().or(unit.tree.name(*selector))),
                    ),
                    StmtKind::Do(terminal, _) => (*terminal, indices),
                    _ => (None, indices),
                };
                open.push(Open {
                    construct,
                    terminal,
                    names,
                });
            }
            while open
                .pop_if(|last| last.terminal.is_some() && last.terminal == stmt.label)
                .is_some()
            {}
        }
    }

    fn add_implied_loops(&mut self, unit: &'a Unit) {
        let tree = &unit.tree;
        let mut items: Vec<_> = Vec::new();
        for (_, expr) in tree.expressions() {
            if let Expr::Array(_, list) = expr {
                items.extend(&tree[*list]);
            }
        }
        for (spec, _) in unit.specs() {
            if let Spec::Data(sets) = spec {
                items.extend(sets.iter().flat_map(|(objects, _)| &tree[*objects]));
            }
        }
        // The index of an implied DO in an I/O list is the unit's own variable.
        while let Some(item) = items.pop() {
            let Expr::ImpliedDo(inner, counter) = &tree[item] else {
                continue;
            };
            items.extend(&tree[*inner]);
            let loc = tree.loc(item);
            let is_in_declaration = unit
                .specs()
                .any(|(spec, statement)| matches!(spec, Spec::Declare(_)) && holds(statement, loc));
            let binder = if is_in_declaration {
                Binder::Hidden
            } else {
                Binder::Disputed
            };
            if let Some(name) = tree.name(counter.index) {
                self.add(name, loc, binder);
            }
        }
    }
}

/// The indices of FORALL or DO CONCURRENT.
fn indices_of<'a>(unit: &'a Unit, stmt: &'a Stmt) -> Vec<&'a Name> {
    let header: &Concurrent = match &stmt.kind {
        StmtKind::If(_, action) => return indices_of(unit, action),
        StmtKind::Forall(header, _) => header,
        StmtKind::Do(_, kind) => match &**kind {
            LoopKind::Concurrent(header) => header,
            LoopKind::Counted(_) | LoopKind::While(_) => return Vec::new(),
        },
        _ => return Vec::new(),
    };
    let indices = header.counters.iter().map(|counter| counter.index);
    indices.filter_map(|index| unit.tree.name(index)).collect()
}
