//! Small random programs.

use fiat_core::ir::StmtId;
use fiat_core::region::{ControlFlow, Exit, Statements};
use fiat_core::{Calls, Entry, Host, Operand, ProcId, Signature};
use proptest::collection::vec;
use proptest::prelude::*;

pub(crate) const PROCEDURES: usize = 7;
pub(crate) const FORMALS: u32 = 2;
pub(crate) const FACTS: usize = 6;

#[derive(Clone, Debug)]
pub(crate) enum Statement {
    Plain(Vec<usize>),
    Call(Operand, Vec<Operand>, Vec<usize>),
    Exit(Exit),
}

#[derive(Clone, Debug)]
pub(crate) struct Procedure {
    pub(crate) has_body: bool,
    pub(crate) entry: Option<Entry>,
    /// Each with the facts that it adds and removes, as bits.
    pub(crate) statements: Vec<(Statement, u8, u8)>,
    pub(crate) stores: Vec<(u32, Operand)>,
    pub(crate) exposes: Option<u32>,
}

#[derive(Clone, Debug)]
pub(crate) struct Program(pub(crate) Vec<Procedure>);

impl Procedure {
    pub(crate) fn sites(&self) -> impl Iterator<Item = (Operand, &[Operand])> {
        self.statements
            .iter()
            .filter_map(|(statement, ..)| match statement {
                Statement::Call(callee, arguments, _) => Some((*callee, &arguments[..])),
                _ => None,
            })
    }
}

fn operand(named: u32) -> impl Strategy<Value = Operand> {
    prop_oneof![
        named => (0..PROCEDURES).prop_map(|index| Operand::Procedure(ProcId::new(index))),
        8 => (0..FORMALS).prop_map(Operand::Formal),
        2 => (0..2u32).prop_map(Operand::Variable),
        1 => prop_oneof![3 => Just(Operand::Absent), 1 => Just(Operand::Other)],
    ]
}

fn statement(position: usize, count: usize) -> impl Strategy<Value = (Statement, u8, u8)> {
    let next = (position + 1).min(count - 1);
    let successors = move || vec(0..count, 0..2).prop_map(move |more| [vec![next], more].concat());
    let exit = prop_oneof![6 => Just(Exit::Return(0)), 2 => Just(Exit::Return(1)), 1 => Just(Exit::AnyReturn), 1 => Just(Exit::Halt)];
    let is_last = u32::from(position + 1 == count);
    let kind = prop_oneof![
        5 => successors().prop_map(Statement::Plain),
        3 => (operand(24), vec(operand(8), 1..4), successors()).prop_map(|(f, a, s)| Statement::Call(f, a, s)),
        1 + 100 * is_last => exit.prop_map(Statement::Exit),
    ];
    let sparse = || (0..1u8 << FACTS, any::<u8>()).prop_map(|(a, b)| a & b);
    (kind, sparse(), sparse())
}

pub(crate) fn procedure() -> impl Strategy<Value = Procedure> {
    let statements = (1..9usize).prop_flat_map(|count| {
        (0..count)
            .map(|at| statement(at, count))
            .collect::<Vec<_>>()
    });
    let entry = prop_oneof![30 => Just(None), 1 => Just(Some(Entry::Unknown))];
    let parts = (
        prop::bool::weighted(0.95),
        entry,
        statements,
        vec((0..2u32, operand(8)), 0..2),
        0..20u32,
    );
    parts.prop_map(|(has_body, entry, statements, stores, exposed)| Procedure {
        has_body,
        entry,
        statements: if has_body { statements } else { Vec::new() },
        stores: if has_body { stores } else { Vec::new() },
        exposes: Some(exposed).filter(|&variable| variable < 2),
    })
}

pub(crate) fn program() -> impl Strategy<Value = Program> {
    vec(procedure(), PROCEDURES).prop_map(|mut procedures| {
        procedures[0].entry = Some(Entry::Start);
        Program(procedures)
    })
}

impl Host for Program {
    fn procedure_count(&self) -> usize {
        self.0.len()
    }

    fn signature(&self, id: ProcId) -> Signature {
        Signature::new(FORMALS as usize)
            .body(self.0[id.index()].has_body)
            .entry(self.0[id.index()].entry)
    }

    fn calls(&self, id: ProcId, calls: &mut Calls<'_>) {
        let procedure = &self.0[id.index()];
        procedure
            .sites()
            .for_each(|(callee, arguments)| calls.indirect([callee], arguments.iter().copied()));
        procedure
            .stores
            .iter()
            .for_each(|&(variable, value)| calls.store(variable, value));
        procedure
            .exposes
            .into_iter()
            .for_each(|variable| calls.expose(variable));
    }
}

impl ControlFlow for Program {
    fn statements(&self, id: ProcId, statements: &mut Statements) {
        let mut positions = 0..;
        for (statement, ..) in &self.0[id.index()].statements {
            match statement {
                Statement::Plain(next) => statements.plain(next.iter().copied().map(StmtId::new)),
                Statement::Call(.., next) => statements.call(
                    positions.next().unwrap(),
                    next.iter().copied().map(StmtId::new),
                ),
                Statement::Exit(exit) => statements.exit(*exit),
            }
        }
    }
}
