//! What a slot holds at a statement.

use fiat_core::ir::{Constant, ExprId, Stmt, StmtId, Type};
use rustc_hash::FxHashMap;

use super::atom::{Aspect, Home};
use super::{Atom, Origin, Polynomial, Slot, Values, lock};

/// Past these, a value is known only by where it is.
const DEEPEST: u32 = 120;
const STEPS_PER_STATEMENT: usize = 400;
const MOST_ARMS: usize = 40;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Question {
    Slot(StmtId, Slot),
    Expr(StmtId, ExprId),
}

#[derive(Default)]
pub(super) struct Memo {
    answers: FxHashMap<Question, Polynomial>,
    /// The questions in the order of their answers, so that a trial can be taken back.
    journal: Vec<Question>,
    depth: u32,
    steps: usize,
}

impl Memo {
    fn note(&mut self, question: Question, answer: Polynomial) {
        self.answers.insert(question, answer);
        self.journal.push(question);
    }
}

/// A way into a merge: the branches that it took, the last one first, and its value.
struct Arm {
    taken: Vec<(StmtId, bool)>,
    value: Polynomial,
}

impl Values<'_> {
    pub(super) fn answer(
        self,
        question: Question,
        find: impl FnOnce() -> Option<Polynomial>,
    ) -> Polynomial {
        let is_affordable = {
            let mut memo = lock(&self.table.memo);
            if let Some(known) = memo.answers.get(&question) {
                return known.clone();
            }
            (memo.depth, memo.steps) = (memo.depth + 1, memo.steps + 1);
            let budget = STEPS_PER_STATEMENT * (self.procedure.statements().len() + 100);
            memo.depth <= DEEPEST && memo.steps <= budget
        };
        let found = is_affordable
            .then(find)
            .flatten()
            .and_then(Polynomial::known);
        let found = found.unwrap_or_else(|| {
            self.intern(Atom::Opaque(match question {
                Question::Slot(at, slot) => Origin::Before(at, slot),
                Question::Expr(at, expr) => Origin::Computed(at, expr),
            }))
        });
        let mut memo = lock(&self.table.memo);
        memo.depth -= 1;
        memo.note(question, found.clone());
        found
    }

    pub(super) fn type_of(self, slot: Slot) -> Type {
        match slot.home {
            Home::Variable(variable) => self.procedure[variable].ty(),
            Home::Static(.., ty) => ty,
        }
    }

    /// What a slot holds when the procedure starts.
    pub fn on_entry(self, slot: Slot) -> Polynomial {
        let constants = self
            .symbols
            .constants
            .filter(|_| slot.aspect == Aspect::Value);
        let known: Option<&Constant> = constants.and_then(|constants| match slot.home {
            Home::Variable(variable) => {
                let position = self
                    .procedure
                    .formals()
                    .iter()
                    .position(|&f| f == variable)?;
                constants.of(self.id)?.formal(position)
            }
            Home::Static(.., ty) => constants.of_static(self.id, slot.cells(), ty),
        });
        match known {
            Some(constant) => self.of_constant(constant, self.type_of(slot)),
            None => self.intern(Atom::Entry(slot)),
        }
    }

    /// What a slot holds just before a statement.
    pub fn before(self, mut at: StmtId, slot: Slot) -> Polynomial {
        let flow = self.flow();
        if !self.changes(&flow.anywhere, slot) {
            return self.on_entry(slot);
        }
        while let Some(above) = self.shape.dominator(at) {
            let question = Question::Slot(at, slot);
            let leaves_writer = || {
                let heads = std::iter::successors(self.shape.head_of(above), |&inner| {
                    self.shape.head_around(inner)
                });
                let left = heads.take_while(|&head| !self.shape.is_within(at, head));
                (left.last()).is_some_and(|head| self.changes(self.within(head), slot))
            };
            if flow.predecessors[at.index()].len() == 1 {
                if self.changes(&flow.by_statement[above.index()], slot) || leaves_writer() {
                    return self.answer(question, || self.along(above, at, slot));
                }
            } else if self.changes(self.between(above, at), slot) {
                return self.answer(question, || self.merge(above, at, slot));
            } else if leaves_writer() {
                return self.answer(question, || self.in_scope(at, self.before(above, slot)));
            }
            at = above;
        }
        let is_repeated = !flow.predecessors[at.index()].is_empty();
        match at.index() > 0 || (is_repeated && self.changes(self.within(at), slot)) {
            true => self.intern(Atom::Opaque(Origin::Before(at, slot))),
            false => self.on_entry(slot),
        }
    }

    /// A value, unless it rests on something of a loop that has been left.
    fn in_scope(self, at: StmtId, value: Polynomial) -> Option<Polynomial> {
        let mut scopes = value.symbols().filter_map(|s| self.known(s)?.scope);
        let is_in_scope = scopes.all(|head| self.shape.is_within(at, head));
        drop(scopes);
        value.known().filter(|_| is_in_scope)
    }

    fn along(self, from: StmtId, to: StmtId, slot: Slot) -> Option<Polynomial> {
        let mut value = match self.changes(&self.flow().by_statement[from.index()], slot) {
            true => (self.assigned(from, slot).and_then(Polynomial::known))
                .unwrap_or_else(|| self.intern(Atom::Opaque(Origin::After(from, slot)))),
            false => self.before(from, slot),
        };
        if !self.shape.is_within(to, from)
            && !self.is_invariant(&value, from)
            && let Some(trips) = self.trips(from)
        {
            value = self.replace(&value, trips.counter, &self.max(trips.count, 0.into()));
        }
        self.in_scope(to, value)
    }

    fn assigned(self, by: StmtId, slot: Slot) -> Option<Polynomial> {
        let is_own =
            |variable| self.is_followed(variable) && self.slot(variable, Aspect::Value) == slot;
        let stored = |expr: ExprId| {
            let from = self.procedure.type_of(expr);
            self.stored(self.value(by, expr), from, self.type_of(slot))
        };
        match &self.procedure[by] {
            &Stmt::Assign { target, value } => {
                is_own(self.procedure[target].as_whole()?).then(|| stored(value))
            }
            &Stmt::LoopEnter(id) if is_own(self.procedure[id].index) => {
                Some(self.trips(StmtId::new(by.index() + 1))?.first)
            }
            &Stmt::LoopStep { id, head } if is_own(self.procedure[id].index) => {
                Some(self.before(by, slot) + &self.trips(head)?.step)
            }
            Stmt::Call(call) => self.returned(by, call, slot),
            _ => None,
        }
    }

    fn merge(self, above: StmtId, at: StmtId, slot: Slot) -> Option<Polynomial> {
        if self.shape.is_irreducible_head(at) {
            return None;
        }
        let all = self.flow().predecessors[at.index()].iter().copied();
        let (back, entering): (Vec<StmtId>, Vec<StmtId>) =
            all.partition(|&from| self.shape.is_within(from, at));
        let repeats = !back.is_empty() && self.changes(self.within(at), slot);
        if repeats
            && !(slot.aspect == Aspect::Value && matches!(self.type_of(slot), Type::Integer(_)))
        {
            return None;
        }
        let arms = entering
            .iter()
            .map(|&from| Some((from, self.along(from, at, slot)?)));
        let first = self.gated(above, Some(at), slot, arms.collect::<Option<_>>()?)?;
        let first = self.in_scope(at, first)?;
        match repeats {
            true => self.induction(at, slot, first, &back),
            false => Some(first),
        }
    }

    /// Tries a trip on a fresh name for the value at the head, and looks for a fixed increment.
    fn induction(
        self,
        head: StmtId,
        slot: Slot,
        first: Polynomial,
        back: &[StmtId],
    ) -> Option<Polynomial> {
        let held = self.intern(Atom::Opaque(Origin::Before(head, slot)));
        let start = {
            let mut memo = lock(&self.table.memo);
            memo.note(Question::Slot(head, slot), held.clone());
            memo.journal.len()
        };
        let mut nexts = back.iter().map(|&from| self.along(from, head, slot));
        let next = nexts.next()??;
        let step = &next - &held;
        if !self.is_invariant(&step, head) || !nexts.all(|other| other.as_ref() == Some(&next)) {
            return None;
        }
        // What was found in terms of the fresh name is true, but can now be said better.
        let mut memo = lock(&self.table.memo);
        for question in memo.journal.split_off(start) {
            memo.answers.remove(&question);
        }
        drop(memo);
        Some(first + &(step * &self.intern(Atom::Counter(head))))
    }

    /// One value for those that come from several statements, chosen by the branches since `above`.
    pub(super) fn gated(
        self,
        above: StmtId,
        to: Option<StmtId>,
        slot: Slot,
        arms: Vec<(StmtId, Polynomial)>,
    ) -> Option<Polynomial> {
        let first = &arms.first()?.1;
        if arms.iter().all(|arm| arm.1 == *first) {
            return Some(first.clone());
        }
        let is_truth = matches!(self.type_of(slot), Type::Logical(_));
        let is_number = matches!(self.type_of(slot), Type::Integer(_));
        if slot.aspect != Aspect::Value || !(is_truth || is_number) || arms.len() > MOST_ARMS {
            return None;
        }
        let arm = |(from, value): (StmtId, Polynomial)| {
            let mut taken = Vec::from_iter(to.and_then(|to| self.way_taken(from, to)));
            let mut at = from;
            while let Some(next) = self.shape.dominator(at).filter(|_| at != above) {
                let is_only_way = self.flow().predecessors[at.index()].len() == 1;
                taken.extend(self.way_taken(next, at).filter(|_| is_only_way));
                at = next;
            }
            Arm { taken, value }
        };
        self.choose(arms.into_iter().map(arm).collect(), is_truth)
    }

    fn way_taken(self, from: StmtId, to: StmtId) -> Option<(StmtId, bool)> {
        match self.procedure[from] {
            Stmt::Branch {
                then, otherwise, ..
            } if then != otherwise => Some((from, to == then)),
            _ => None,
        }
    }

    fn choose(self, mut arms: Vec<Arm>, is_truth: bool) -> Option<Polynomial> {
        if arms.iter().all(|arm| arm.value == arms[0].value) {
            return arms.pop().map(|arm| arm.value);
        }
        loop {
            let branch = arms[0].taken.last()?.0;
            let mut sides = [Vec::new(), Vec::new()];
            for mut arm in arms {
                let (_, held) = arm.taken.pop().filter(|taken| taken.0 == branch)?;
                sides[usize::from(held)].push(arm);
            }
            let [otherwise, then] = sides;
            if then.is_empty() || otherwise.is_empty() {
                arms = if then.is_empty() { otherwise } else { then };
                continue;
            }
            let (a, b) = (
                self.choose(then, is_truth)?,
                self.choose(otherwise, is_truth)?,
            );
            let test = self.condition(branch, 0);
            return Some(match is_truth {
                true => self.choose_truth(&test, a, b),
                false => self.make(Atom::Select(test, a, b)),
            });
        }
    }
}
