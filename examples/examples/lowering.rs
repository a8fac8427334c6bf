//! Builds neutral IR by hand, as a compiler would, and runs the built-in analyses on it.
//!
//! ```text
//! int total;
//! void sum(int *v, int n, int *count) { total = 0; for (i = 1..n) total += v[i]; *count = n; }
//! int main() { int data[8], k; read(data); k = 8; sum(data, k, &k); print(total); }
//! ```

use fiat_core::CallGraph;
use fiat_core::ir::*;
use fiat_core::region::Regions;
use fiat_scalar::{Aliases, Constants, Liveness, Memory, SideEffects};

const INT: Type = Type::Integer(4);

/// Procedures share a global by naming the same bytes of the same block.
fn total(b: &mut ProcedureBuilder) -> VarId {
    let block = b.block("globals", Reach::Shared);
    b.global(Declaration::new("total", INT), block, 0, Some(4))
}

fn sum() -> Result<Unit, BuildError> {
    let mut b = ProcedureBuilder::new("sum", Linkage::Exported);
    let [v, n, count] =
        ["v", "n", "count"].map(|name| b.formal(Declaration::new(name, INT), Passing::Reference));
    let (total, i) = (total(&mut b), b.local(Declaration::new("i", INT)));
    let (zero, one, length) = (b.integer(0), b.integer(1), b.read(n));
    b.dimension(
        v,
        [Dimension {
            lower: Some(one),
            upper: Some(length),
        }],
    );

    let target = b.whole(total);
    b.assign(target, zero);
    let each = b.begin_loop(i, one, length, one);
    let index = b.read(i);
    let element = b.element(v, [index]);
    let (old, value) = (b.read(total), b.load(element));
    let new = b.binary(BinaryOp::Add, old, value, INT);
    b.assign(target, new);
    b.end_loop(each);
    let count = b.whole(count);
    b.assign(count, length);
    b.finish()
}

fn start() -> Result<Unit, BuildError> {
    let mut b = ProcedureBuilder::new("main", Linkage::Main);
    let [data, k] = ["data", "k"].map(|name| b.local(Declaration::new(name, INT)));
    let (total, one, eight) = (total(&mut b), b.integer(1), b.integer(8));
    b.dimension(
        data,
        [Dimension {
            lower: Some(one),
            upper: Some(eight),
        }],
    );

    // What the IR has no statement for states its own effects.
    let [data, k] = [data, k].map(|variable| b.whole(variable));
    b.opaque(Opaque::new(Vec::new(), vec![data], true));
    b.assign(k, eight);
    let callee = Callee::Direct(b.procedure("sum"));
    b.call(Call::new(
        callee,
        [data, k, k].map(|place| Argument::new(Actual::Reference(place))),
    ));
    let printed = b.read(total);
    b.opaque(Opaque::new(vec![printed], Vec::new(), true));
    b.finish()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let program = Program::link([start()?, sum()?])?;
    let graph = CallGraph::build(&World::new(&program))?;
    let (memory, regions) = (
        Memory::new(&program, &graph),
        Regions::build(&graph, &program)?,
    );
    let (effects, aliases) = (SideEffects::analyze(&memory), Aliases::analyze(&memory));
    let constants = Constants::analyze(&effects, &aliases);
    let liveness = Liveness::analyze(&regions, &effects, &aliases);

    let id = program.find("sum").ok_or("sum is missing")?;
    let (may, usage) = effects
        .of(id)
        .zip(liveness.of(id))
        .ok_or("sum has no body")?;
    print!("{program}");
    println!("modifies   {:?}", memory.names(id, may.modified()));
    println!("references {:?}", memory.names(id, may.referenced()));
    println!("kills      {:?}", memory.names(id, usage.must_kill()));
    println!("uses       {:?}", memory.names(id, usage.may_use()));
    println!("aliases    {:?}", aliases.pairs(id, &effects));
    for (name, _, value) in constants.named(id) {
        println!("constant   {name} = {value}");
    }
    Ok(())
}
