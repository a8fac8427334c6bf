//! The neutral IR's builder, and its constants.

use fiat_core::ir::*;

const INTEGER: Type = Type::Integer(4);

fn error(build: impl FnOnce(&mut ProcedureBuilder)) -> BuildError {
    let mut b = ProcedureBuilder::new("p", Linkage::Exported);
    build(&mut b);
    b.finish().unwrap_err()
}

#[test]
fn mistakes_are_errors_and_not_panics() {
    assert!(matches!(
        error(|b| _ = b.read(VarId::new(5))),
        BuildError::ForeignId { .. }
    ));
    assert!(matches!(
        error(|b| b.assign(PlaceId::new(0), ExprId::new(0))),
        BuildError::ForeignId { .. }
    ));
    assert!(matches!(
        error(|b| b.call(Call::new(Callee::Direct(fiat_core::ProcId::new(0)), []))),
        BuildError::ForeignId { .. }
    ));
    let unplaced = error(|b| {
        let label = b.label();
        b.jump(label);
    });
    assert!(matches!(unplaced, BuildError::MisplacedLabel { .. }));
    let unclosed = error(|b| {
        let (index, one) = (b.temporary(INTEGER), b.integer(1));
        _ = b.begin_loop(index, one, one, one);
    });
    assert!(matches!(unclosed, BuildError::UnbalancedLoops { .. }));
    let subscripted = error(|b| {
        let (scalar, one) = (b.local(Declaration::new("x", INTEGER)), b.integer(1));
        b.element(scalar, [one]);
    });
    assert_eq!(
        subscripted.to_string(),
        "in `p`, `x` does not have one subscript for each dimension"
    );
    let unit = || {
        ProcedureBuilder::new("p", Linkage::Exported)
            .finish()
            .unwrap()
    };
    assert!(matches!(
        Program::link([unit(), unit()]),
        Err(BuildError::DefinedTwice { .. })
    ));
}

#[test]
fn unreachable_code_goes_and_missing_callees_are_linked() {
    let mut b = ProcedureBuilder::new("p", Linkage::Main);
    for name in ["before", "after"] {
        let callee = Callee::Direct(b.procedure(name));
        b.call(Call::new(callee, []));
        b.stop();
    }
    let program = Program::link([b.finish().unwrap()]).unwrap();
    assert_eq!(
        program.to_string(),
        "main p()\n  s0: call before()\n  s1: stop\nmissing before\nmissing after\n"
    );
}

#[test]
fn a_long_chain_of_operators_is_flattened_and_keeps_its_reads() {
    let mut b = ProcedureBuilder::new("p", Linkage::Main);
    let (x, y) = (
        b.local(Declaration::new("x", INTEGER)),
        b.local(Declaration::new("y", INTEGER)),
    );
    let (first, next) = (b.read(x), b.read(y));
    let sum = (0..100_000).fold(first, |sum, _| b.binary(BinaryOp::Add, sum, next, INTEGER));
    let target = b.whole(y);
    b.assign(target, sum);
    let text = Program::link([b.finish().unwrap()]).unwrap().to_string();
    assert!(text.contains("?(x, y)") && text.len() < 5_000);
}

#[test]
fn arithmetic_has_no_value_where_compilers_may_differ() {
    use Constant::{Integer, Logical, Real, Text};
    let text = |bytes: &str| Text(bytes.as_bytes().into());
    let cases = [
        (
            Integer(-7),
            BinaryOp::Divide,
            Integer(2),
            INTEGER,
            Some(Integer(-3)),
        ),
        (
            Integer(-7),
            BinaryOp::Remainder,
            Integer(2),
            INTEGER,
            Some(Integer(-1)),
        ),
        (Integer(1), BinaryOp::Divide, Integer(0), INTEGER, None),
        (
            Integer(i32::MAX.into()),
            BinaryOp::Add,
            Integer(1),
            INTEGER,
            None,
        ),
        (
            Real(1.5),
            BinaryOp::Multiply,
            Integer(2),
            Type::Real(4),
            Some(Real(3.0)),
        ),
        (Real(1.0), BinaryOp::Divide, Real(3.0), Type::Real(8), None),
        (
            Real(16_777_216.0),
            BinaryOp::Add,
            Real(1.0),
            Type::Real(4),
            None,
        ),
        (
            text("a"),
            BinaryOp::Equal,
            text("a  "),
            Type::Logical(4),
            Some(Logical(true)),
        ),
        (
            text("a"),
            BinaryOp::Concatenate,
            text("b"),
            Type::Text(3),
            Some(text("ab ")),
        ),
    ];
    for (left, op, right, ty, expected) in cases {
        assert_eq!(
            left.binary(op, &right, ty),
            expected,
            "{left} {op:?} {right}"
        );
    }
}
