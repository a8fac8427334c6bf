//! The stack of scopes, and what can be named through it.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::declarations::Declaration;
use super::procedures::Procedure;
use super::variable::{Role, Variable};
use super::{Generator, Lines};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ScopeKind {
    Global,
    Module,
    Procedure,
    Block,
    /// Has names but no declarations: ASSOCIATE, SELECT TYPE or a test of PRESENT.
    Construct,
    /// Likewise, for DO and an implied DO.
    Loop,
}

/// A procedure under its local name.
#[derive(Clone)]
pub(super) struct Callee {
    pub(super) name: String,
    pub(super) procedure: Rc<Procedure>,
}

pub(super) struct Scope {
    pub(super) kind: ScopeKind,
    pub(super) is_implicit: bool,
    pub(super) states_implicit_none: bool,
    /// A loop whose iterations should be independent: its body changes only its own variables.
    pub(super) is_independent: bool,
    pub(super) construct_name: Option<String>,
    pub(super) variables: Vec<Variable>,
    /// Dummies that may be absent.
    pub(super) optionals: Vec<Variable>,
    pub(super) callees: Vec<Callee>,
    /// The names that hide those of outer scopes.
    pub(super) declared: BTreeSet<String>,
    /// The names used so far, here or in an inner scope, which it is too late to declare.
    pub(super) used: BTreeSet<String>,
    /// The names that no inner scope may hide, such as those in a named extent.
    pub(super) protected: BTreeSet<String>,
    pub(super) uses: Lines,
    pub(super) declarations: Vec<Declaration>,
    pub(super) prologue: Lines,
}

impl Scope {
    pub(super) fn new(kind: ScopeKind) -> Self {
        Self {
            kind,
            is_implicit: true,
            states_implicit_none: false,
            is_independent: false,
            construct_name: None,
            variables: Vec::new(),
            optionals: Vec::new(),
            callees: Vec::new(),
            declared: BTreeSet::new(),
            used: BTreeSet::new(),
            protected: BTreeSet::new(),
            uses: Vec::new(),
            declarations: Vec::new(),
            prologue: Vec::new(),
        }
    }

    /// Whether it has both declarations and statements.
    pub(super) fn can_declare(&self) -> bool {
        matches!(self.kind, ScopeKind::Procedure | ScopeKind::Block)
    }
}

impl Generator {
    pub(super) fn open(&mut self, kind: ScopeKind) {
        let mut scope = Scope::new(kind);
        scope.is_implicit = self.scope().is_implicit;
        self.scopes.push(scope);
    }

    pub(super) fn close(&mut self) -> Scope {
        self.scopes.pop().unwrap()
    }

    pub(super) fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().unwrap()
    }

    pub(super) fn use_name(&mut self, name: &str) {
        for scope in &mut self.scopes {
            if !scope.used.contains(name) {
                scope.used.insert(name.to_owned());
            }
        }
    }

    pub(super) fn declare_name(&mut self, name: &str) {
        self.use_name(name);
        self.scope().declared.insert(name.to_owned());
    }

    pub(super) fn protect(&mut self, name: &str) {
        self.scope().protected.insert(name.to_owned());
    }

    pub(super) fn add_variable(&mut self, variable: Variable) {
        self.declare_name(&variable.name);
        self.scope().variables.push(variable);
    }

    pub(super) fn is_declared(&self, name: &str) -> bool {
        self.is_declared_from(0, name)
    }

    fn is_declared_from(&self, level: usize, name: &str) -> bool {
        self.scopes[level..]
            .iter()
            .any(|scope| scope.declared.contains(name))
    }

    /// The name of an intrinsic, unless a variable hides it.
    pub(super) fn intrinsic(&mut self, name: &'static str) -> Option<&'static str> {
        if self.is_declared(name) {
            return None;
        }
        self.use_name(name);
        Some(name)
    }

    pub(super) fn is_in_independent_loop(&self) -> bool {
        self.scopes.iter().any(|scope| scope.is_independent)
    }

    /// Variables and components that may be read here, outermost first. Their roles say what else
    /// may be done to them.
    pub(super) fn variables(&self, keep: impl Fn(&Variable) -> bool) -> Vec<Variable> {
        let barrier = self.scopes.iter().rposition(|scope| scope.is_independent);
        let mut visible = Vec::new();
        for (level, scope) in self.scopes.iter().enumerate() {
            let is_shared = barrier.is_some_and(|barrier| level < barrier);
            for variable in &scope.variables {
                if self.is_declared_from(level + 1, &variable.name) {
                    continue;
                }
                for part in std::iter::once(variable).chain(&self.components(variable)) {
                    if !keep(part) || part.overlaps(&self.hidden) {
                        continue;
                    }
                    let mut part = part.clone();
                    if part.is_mutable() && (is_shared || !self.may_write(&part.storage)) {
                        part.role = Role::ReadOnly;
                    }
                    visible.push(part);
                }
            }
        }
        visible.retain(keep);
        visible
    }

    /// Prefers those of inner scopes, which would otherwise go unused.
    pub(super) fn pick_variable(&mut self, keep: impl Fn(&Variable) -> bool) -> Option<Variable> {
        let candidates = self.variables(keep);
        self.pick_inner(candidates)
    }

    pub(super) fn pick_inner<T>(&mut self, mut candidates: Vec<T>) -> Option<T> {
        let first = self.rng.choice(0..candidates.len())?;
        let second = self.rng.usize(..candidates.len());
        Some(candidates.swap_remove(first.max(second)))
    }

    pub(super) fn callees(&self) -> Vec<Callee> {
        let mut visible = Vec::new();
        for (level, scope) in self.scopes.iter().enumerate() {
            let is_visible = |callee: &&Callee| !self.is_declared_from(level + 1, &callee.name);
            visible.extend(scope.callees.iter().filter(is_visible).cloned());
        }
        visible
    }

    pub(super) fn optionals(&self) -> Vec<Variable> {
        let all = self.scopes.iter().flat_map(|scope| &scope.optionals);
        let mut optionals = Vec::from_iter(all.cloned());
        optionals.retain(|optional| !optional.overlaps(&self.hidden));
        for optional in &mut optionals {
            if !self.may_write(&optional.storage) {
                optional.role = Role::ReadOnly;
            }
        }
        optionals
    }

    pub(super) fn open_loops(&self) -> impl Iterator<Item = &Scope> {
        self.scopes
            .iter()
            .filter(|scope| scope.kind == ScopeKind::Loop)
    }
}
