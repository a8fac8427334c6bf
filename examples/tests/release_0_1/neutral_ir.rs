//! A host that lowers to the neutral IR, and runs each built-in analysis.

use fiat_array::{Balances, Loops, Obstacle, Sections, Subscripts};
use fiat_core::ir::*;
use fiat_core::{CallGraph, region::Regions};
use fiat_scalar::symbolic::Symbols;
use fiat_scalar::{Aliases, CloningVars, Constants, Liveness, Memory, SideEffects};

/// `name(n, v)`: for i in 2..=n, `v[i] = v[i - back]`.
fn copying(name: &str, back: i64) -> Result<Unit, BuildError> {
    let (mut b, int) = (
        ProcedureBuilder::new(name, Linkage::Exported),
        Type::Integer(4),
    );
    let n = b.formal(Declaration::new("n", int), Passing::Value);
    let v = b.formal(Declaration::new("v", Type::Real(8)), Passing::Reference);
    let (one, two, last) = (b.integer(1), b.integer(2), b.read(n));
    b.dimension(
        v,
        [Dimension {
            lower: Some(one),
            upper: Some(last),
        }],
    );
    let i = b.local(Declaration::new("i", int));
    let open = b.begin_loop(i, two, last, one);
    let (here, back) = (b.read(i), b.integer(back));
    let there = b.binary(BinaryOp::Subtract, here, back, int);
    let (target, source) = (b.element(v, [here]), b.element(v, [there]));
    let value = b.load(source);
    b.assign(target, value);
    b.end_loop(open);
    b.finish()
}

#[test]
fn each_analysis_takes_the_ones_before_it() -> Result<(), Box<dyn std::error::Error>> {
    let program = Program::link([copying("keep", 0)?, copying("smear", 1)?])?;
    let [keep, smear] = ["keep", "smear"].map(|name| program.find(name).unwrap());
    let graph = CallGraph::build(&World::library(&program))?;
    let (memory, regions) = (
        Memory::new(&program, &graph),
        Regions::build(&graph, &program)?,
    );

    let (effects, aliases) = (SideEffects::analyze(&memory), Aliases::analyze(&memory));
    assert_eq!(
        memory.names(smear, effects.of(smear).unwrap().modified()),
        ["v"]
    );
    assert!(aliases.pairs(smear, &effects).is_empty());
    let constants = Constants::analyze(&effects, &aliases);
    assert!(constants.named(smear).is_empty());
    assert!(CloningVars::analyze(&effects).of(smear).is_some());
    let usage = Liveness::analyze(&regions, &effects, &aliases)
        .of(smear)
        .unwrap();
    assert!(memory.names(smear, usage.may_use()).contains(&"v"));

    let symbols = Symbols::analyze(&regions, &effects, &aliases, Some(&constants));
    let sections = Sections::analyze(&symbols);
    let written = &sections.of(smear).unwrap().writes[0];
    assert!(written.name == "v" && matches!(written.subscripts[..], [Subscripts::Range { .. }]));
    assert_eq!(Balances::analyze(&symbols).of_loops(smear)[0].ratio(), None);
    let loops = Loops::analyze(&symbols);
    assert!(loops.of(keep)[0].is_parallel());
    assert_eq!(loops.of(smear)[0].blockers[0].obstacle, Obstacle::Flow);
    Ok(())
}
