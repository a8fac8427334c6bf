//! Refines the worklist's answer by following the bindings that hold at the same time.
//!
//! After Callahan, Carle, Hall and Kennedy, "Constructing the procedure call multigraph" (1990).
//! The number of binding vectors can be exponential, hence the budget.

use rustc_hash::FxHashSet;

use super::Operand;
use super::description::Description;
use super::worklist::{Resolution, Value, Worklist};
use crate::ProcId;

/// What one formal holds in one call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Bound {
    Nothing,
    One(Value),
    /// Any value of this variable. Variables are not followed call by call.
    Variable(u32),
}

/// The bindings of one call, sorted by position. A formal that never holds a named procedure is
/// left out, and keeps the worklist's answer.
type Vector = Box<[(u32, Bound)]>;

struct Search<'a> {
    program: &'a Description,
    coarse: &'a Worklist<'a>,
    seen: FxHashSet<(ProcId, Vector)>,
    pending: Vec<(ProcId, Vector)>,
    reachable: Vec<bool>,
    targets: FxHashSet<(u32, Value)>,
}

/// `None` if more than `budget` bindings would have to be followed.
pub(super) fn refine(
    program: &Description,
    coarse: &Worklist<'_>,
    mut budget: u64,
) -> Option<Resolution> {
    let procedures = (0..program.signatures.len()).map(ProcId::new);
    let escaped: Vec<bool> = procedures.clone().map(|p| coarse.has_escaped(p)).collect();
    let mut search = Search {
        program,
        coarse,
        seen: FxHashSet::default(),
        pending: Vec::new(),
        reachable: vec![false; escaped.len()],
        targets: FxHashSet::default(),
    };
    for procedure in procedures {
        if escaped[procedure.index()] || program.signatures[procedure.index()].entry.is_some() {
            search.enter(procedure, usize::MAX, |_| Bound::One(None));
        }
    }
    while let Some((caller, vector)) = search.pending.pop() {
        let steps = search.visit(caller, &vector);
        if !vector.is_empty() {
            budget = budget.checked_sub(steps)?;
        }
    }
    Some(Resolution {
        reachable: search.reachable,
        escaped,
        targets: search.targets.into_iter().collect(),
    })
}

impl Search<'_> {
    fn enter(&mut self, callee: ProcId, given: usize, actual: impl Fn(usize) -> Bound) {
        self.reachable[callee.index()] = true;
        let holds_procedures = |&position: &u32| {
            (self.coarse.values(Some(callee), position).iter()).any(Option::is_some)
        };
        let bound = |position: u32| match position as usize {
            index if index < given => (position, actual(index)),
            _ => (position, Bound::Nothing),
        };
        let formals = 0..self.program.signatures[callee.index()].formals;
        let vector: Vector = formals.filter(holds_procedures).map(bound).collect();
        if self.seen.insert((callee, vector.clone())) {
            self.pending.push((callee, vector));
        }
    }

    /// Follows every call of one activation, and returns the number of steps taken.
    fn visit(&mut self, caller: ProcId, vector: &Vector) -> u64 {
        let (program, coarse) = (self.program, self.coarse);
        let evaluate = |operand: Operand| match operand {
            Operand::Procedure(named) => Bound::One(Some(named)),
            Operand::Variable(number) => Bound::Variable(number),
            Operand::Absent => Bound::Nothing,
            Operand::Other => Bound::One(None),
            Operand::Formal(position) => match vector.binary_search_by_key(&position, |b| b.0) {
                Ok(found) => vector[found].1,
                Err(_) if coarse.values(Some(caller), position).is_empty() => Bound::Nothing,
                Err(_) => Bound::One(None),
            },
        };
        let mut steps = 1;
        for site in program.sites_of(caller) {
            let arguments = &program.arguments[site];
            for callee in program.callees_at(site) {
                let bound = evaluate(callee);
                let targets = match &bound {
                    Bound::Nothing => &[],
                    Bound::One(target) => std::slice::from_ref(target),
                    Bound::Variable(number) => coarse.values(None, *number),
                };
                for &target in targets {
                    steps += 1 + arguments.len() as u64;
                    if matches!(callee, Operand::Formal(_) | Operand::Variable(_)) {
                        self.targets.insert((site as u32, target));
                    }
                    if let Some(target) = target {
                        self.enter(target, arguments.len(), |index| {
                            match arguments[index].get() {
                                same if same == callee => Bound::One(Some(target)),
                                other => evaluate(other),
                            }
                        });
                    }
                }
            }
        }
        steps
    }
}
