//! How a unit's statements nest, and where they jump.

use super::source::View;
use crate::source::Loc;
use crate::syntax::ast::{Construct, Expr, Io, Stmt, StmtKind};

/// A construct, by the positions of its first and last statements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Extent {
    pub(super) construct: Construct,
    pub(super) first: usize,
    pub(super) last: usize,
}

/// A mention of a label.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mention {
    pub(super) label: u32,
    pub(super) loc: Loc,
}

/// The statement that a logical IF controls, or any other itself.
pub(super) fn action(stmt: &Stmt) -> &Stmt {
    match &stmt.kind {
        StmtKind::If(_, action) => action,
        _ => stmt,
    }
}

pub(super) fn is_within(inner: Loc, outer: Loc) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

impl View<'_> {
    /// Every construct, in the order of their first statements.
    pub(super) fn constructs(&self) -> &[Extent] {
        self.constructs.get_or_init(|| self.find_constructs())
    }

    /// The construct that starts at a position.
    pub(super) fn construct_at(&self, first: usize) -> Option<Extent> {
        Some(
            self.constructs()[self
                .constructs()
                .binary_search_by_key(&first, |extent| extent.first)
                .ok()?],
        )
    }

    fn find_constructs(&self) -> Vec<Extent> {
        let (mut all, mut open) = (Vec::<Extent>::new(), Vec::<usize>::new());
        for (position, stmt) in self.statements().iter().enumerate() {
            if let Some(construct) = stmt.kind.opens() {
                open.push(all.len());
                all.push(Extent {
                    construct,
                    first: position,
                    last: position,
                });
            } else if matches!(stmt.kind, StmtKind::End(_)) {
                open.pop()
                    .into_iter()
                    .for_each(|closed| all[closed].last = position);
            }
            while let Some(closed) = open.pop_if(|at| matches!(self.statements()[all[*at].first].kind, StmtKind::Do(label @ Some(_), _) if label == stmt.label)) {
                all[closed].last = position;
            }
        }
        all
    }

    /// The constructs whose insides hold a statement, outermost first.
    pub(super) fn around(&self, position: usize) -> Vec<Extent> {
        self.constructs()
            .iter()
            .copied()
            .filter(|extent| extent.first < position && position <= extent.last)
            .collect()
    }

    /// The statements that start the arms of an IF or a SELECT construct.
    pub(super) fn arms(&self, extent: Extent) -> Vec<usize> {
        let (mut arms, mut position) = (
            Vec::from_iter((extent.construct == Construct::If).then_some(extent.first)),
            extent.first + 1,
        );
        while position < extent.last {
            arms.extend(
                matches!(
                    self.statements()[position].kind,
                    StmtKind::Else(_) | StmtKind::Case(_) | StmtKind::Guard(_)
                )
                .then_some(position),
            );
            position = self
                .construct_at(position)
                .map_or(position, |inner| inner.last)
                + 1;
        }
        arms
    }

    /// The labels that a statement names.
    pub(super) fn mentions(&self, stmt: &Stmt) -> Vec<Mention> {
        let tree = self.tree();
        let parsed = tree
            .labels
            .iter()
            .filter(|found| is_within(found.1, stmt.loc));
        let mut all: Vec<Mention> = parsed.map(|&(label, loc)| Mention { label, loc }).collect();
        if let StmtKind::Io(kind, control, _) = action(stmt).kind {
            for (position, &specifier) in tree[control].iter().enumerate() {
                let (keyword, value) = tree.keyed(specifier);
                let is_label = keyword.map_or(
                    position == 1 && matches!(kind, Io::Read | Io::Write),
                    |keyword| matches!(keyword.as_str(), "fmt" | "err" | "end" | "eor"),
                );
                if let (Expr::Integer(Some(label), _), true) = (&tree[value], is_label) {
                    all.push(Mention {
                        label: *label as u32,
                        loc: tree.loc(value),
                    });
                }
            }
        }
        all
    }

    pub(super) fn position_of_label(&self, label: u32) -> Option<usize> {
        self.statements()
            .iter()
            .position(|stmt| stmt.label == Some(label))
    }

    /// The positions of the statements to which one may jump. EXIT counts as going to the first
    /// statement of its construct, CYCLE to the second, and RETURN past them all.
    pub(super) fn jumps(&self, position: usize) -> Vec<usize> {
        let stmt = &self.statements()[position];
        let left = |name: &Option<crate::syntax::ast::Name>| {
            let is_meant = |extent: &Extent| match name {
                Some(name) => self.statements()[extent.first].name.as_deref() == Some(name),
                None => extent.construct == Construct::Do,
            };
            self.around(position).into_iter().rfind(is_meant)
        };
        match &action(stmt).kind {
            StmtKind::Do(..) => Vec::new(),
            StmtKind::Return(_) | StmtKind::AssignedGoTo(_) => vec![usize::MAX],
            StmtKind::Exit(name) => Vec::from_iter(left(name).map(|extent| extent.first)),
            StmtKind::Cycle(name) => Vec::from_iter(left(name).map(|extent| extent.first + 1)),
            _ => {
                let targets = self
                    .mentions(stmt)
                    .into_iter()
                    .filter_map(|mention| self.position_of_label(mention.label));
                targets
                    .filter(|&target| !matches!(self.statements()[target].kind, StmtKind::Inert))
                    .collect()
            }
        }
    }
}
