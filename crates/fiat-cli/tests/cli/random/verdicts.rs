//! Holds the verdicts on random programs against the interpreter.

use std::collections::BTreeMap;

use fiat_array::{Loops, Subject, Verdict};
use fiat_core::CallGraph;
use fiat_core::ir::{BinaryOp, Constant, Procedure, UnaryOp, World};
use fiat_core::region::Regions;
use fiat_scalar::symbolic::{Formula, Symbols};
use fiat_scalar::{Aliases, Constants, Memory, SideEffects};
use rayon::prelude::*;

use super::generator::generate;
use super::interpreter::{Claim, Fault, run};
use super::printer::{Printed, print};
use super::seeds;
use super::tree::{self, Expr, Op};
use super::watch::Role;

/// `None` if it names what the procedure does not declare.
fn condition(formula: &Formula, procedure: &Procedure, own: &tree::Procedure) -> Option<Expr> {
    let part = |formula: &Formula| condition(formula, procedure, own);
    let name = |shown: &str| {
        own.variables
            .iter()
            .map(|variable| variable.name)
            .find(|name| shown.rsplit(['/', ':']).next() == Some(name))
    };
    Some(match formula {
        Formula::Constant(Constant::Integer(value), _) => Expr::Number(*value),
        Formula::Variable(id) => Expr::Place(name(procedure[*id].name())?, Vec::new()),
        Formula::Element(id, subscripts) => Expr::Place(
            name(procedure[*id].name())?,
            subscripts.iter().map(part).collect::<Option<_>>()?,
        ),
        Formula::Unary(UnaryOp::Not, operand) => Expr::Number(1).with(Op::Subtract, part(operand)?),
        Formula::Unary(UnaryOp::Negate, operand) => {
            Expr::Number(0).with(Op::Subtract, part(operand)?)
        }
        Formula::Binary(op, operands) => {
            let (a, b) = (part(&operands[0])?, part(&operands[1])?);
            let op = match op {
                BinaryOp::LessEqual => {
                    return Some(a.with(Op::Less, b.with(Op::Add, Expr::Number(1))));
                }
                BinaryOp::GreaterEqual => {
                    return Some(b.with(Op::Less, a.with(Op::Add, Expr::Number(1))));
                }
                BinaryOp::Divide | BinaryOp::Remainder if !matches!(b, Expr::Number(1..)) => {
                    return None;
                }
                BinaryOp::Add => Op::Add,
                BinaryOp::Subtract => Op::Subtract,
                BinaryOp::Multiply => Op::Multiply,
                BinaryOp::Divide => Op::Divide,
                BinaryOp::Remainder => Op::Remainder,
                BinaryOp::Min => Op::Min,
                BinaryOp::Max => Op::Max,
                BinaryOp::Equal => Op::Equal,
                BinaryOp::NotEqual => Op::NotEqual,
                BinaryOp::And => Op::And,
                BinaryOp::Or => Op::Or,
                _ => return None,
            };
            a.with(op, b)
        }
        _ => return None,
    })
}

fn claims(tree: &tree::Program, printed: &Printed) -> BTreeMap<usize, Claim> {
    let reading = fiat_fortran::read_text(
        &[(printed.name, printed.text.as_bytes())],
        &Default::default(),
    );
    assert!(
        reading.diagnostics().is_empty(),
        "{:?}\n{}",
        reading.diagnostics(),
        printed.text
    );
    let program = reading.program();
    let graph = CallGraph::build(&World::new(program)).unwrap();
    let (memory, regions) = (
        Memory::new(program, &graph),
        Regions::build(&graph, program).unwrap(),
    );
    let (effects, aliases) = (SideEffects::analyze(&memory), Aliases::analyze(&memory));
    let constants = Constants::analyze(&effects, &aliases);
    let symbols = Symbols::analyze(&regions, &effects, &aliases, Some(&constants));
    let (loops, mut claims) = (Loops::analyze(&symbols), BTreeMap::new());
    for (id, procedure) in program.procedures() {
        let role = |subject: &Subject, role: Role| {
            let (owner, variable) = subject.declaration;
            Some((
                owner.index(),
                program[owner][variable].name().to_owned(),
                role,
            ))
            .filter(|found| !found.1.is_empty())
        };
        let claim = |verdict: &Verdict| {
            let private = verdict.private.iter().filter_map(|found| {
                role(
                    &found.subject,
                    Role::Private {
                        copies_in: found.copies_in,
                        copies_out: found.copies_out,
                    },
                )
            });
            let reductions = verdict
                .reductions
                .iter()
                .filter_map(|found| role(&found.subject, Role::Reduction(found.operator)));
            let inductions = verdict
                .inductions
                .iter()
                .filter_map(|found| role(&found.subject, Role::Induction));
            let condition = match verdict.is_parallel() {
                true => None,
                false => Some(condition(
                    verdict.parallel_if.as_ref()?,
                    procedure,
                    &tree.0[id.index()],
                )?),
            };
            let claim = Claim {
                condition,
                roles: private.chain(reductions).chain(inductions).collect(),
                keeps_index: verdict.index.copies_out,
            };
            Some((printed.loops[&procedure[verdict.id].span?.line()], claim))
        };
        claims.extend(loops.of(id).iter().filter_map(claim));
    }
    claims
}

#[test]
fn no_parallel_loop_has_a_dependence() {
    let one = |seed: u64| {
        let program = generate(seed);
        let printed = print(&program, seed);
        let claims = claims(&program, &printed);
        let outcome = run(&program, &claims).map_err(|fault| match fault {
            Fault::Unsound(id, cause) => format!(
                "seed {seed}, line {}: {cause}\n{}",
                printed.loops.iter().find(|found| *found.1 == id).unwrap().0,
                printed.text
            ),
            Fault::Invalid(_) => format!("seed {seed} is invalid"),
        })?;
        // The loops that only fill arrays at the start of a procedure would flatter the share.
        let independent = outcome
            .independent
            .iter()
            .filter(|found| *found.1 && !program.1.contains(found.0));
        let found = Vec::from_iter(
            independent.map(|found| claims.get(found.0).map(|claim| claim.condition.is_none())),
        );
        Ok([
            found.len(),
            found.iter().filter(|found| **found == Some(true)).count(),
            found.iter().filter(|found| **found == Some(false)).count(),
        ])
    };
    let outcomes: Vec<Result<[usize; 3], String>> = seeds(300).into_par_iter().map(one).collect();
    let faults = Vec::from_iter(outcomes.iter().filter_map(|outcome| outcome.as_ref().err()));
    assert!(
        faults.is_empty(),
        "{} faults, the shortest with {}",
        faults.len(),
        faults.iter().min_by_key(|fault| fault.len()).unwrap()
    );
    let [independent, found, conditional] = [0, 1, 2].map(|at| {
        outcomes
            .iter()
            .flatten()
            .map(|counts| counts[at])
            .sum::<usize>()
    });
    println!(
        "{independent} loops were independent: {found} are reported parallel, and {conditional} more under a condition"
    );
    assert!(found * 100 >= independent * 91);
}
