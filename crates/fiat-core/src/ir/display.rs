//! The IR as text, for tests and for debugging a lowering. The layout may change.

use std::fmt::{Display, Formatter, Result};

use super::{
    Access, Actual, Base, BinaryOp, Call, Callee, Expr, ExprId, Passing, PlaceId, Procedure,
    Program, Step, Stmt, VarId, Variable,
};

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        self.units().try_for_each(|procedure| {
            Printer {
                program: self,
                procedure,
            }
            .write(f)
        })
    }
}

struct Printer<'a> {
    program: &'a Program,
    procedure: &'a Procedure,
}

fn list(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

impl Printer<'_> {
    fn write(&self, f: &mut Formatter<'_>) -> Result {
        let procedure = self.procedure;
        if !procedure.is_defined() {
            return writeln!(f, "missing {}", procedure.name());
        }
        let linkage = format!("{:?}", procedure.linkage()).to_lowercase();
        write!(
            f,
            "{linkage} {}({})",
            procedure.name(),
            list(procedure.formals().iter().map(|&id| self.name(id)))
        )?;
        if let Some(result) = procedure.result() {
            write!(f, " -> {}", self.name(result))?;
        }
        writeln!(f)?;
        for (id, variable) in procedure.variables() {
            writeln!(
                f,
                "  var {}: {}",
                self.name(id),
                self.declaration(id, variable)
            )?;
        }
        if !procedure.may_call().is_empty() {
            let names = procedure
                .may_call()
                .iter()
                .map(|&id| self.program[id].name().to_owned());
            writeln!(f, "  may call {}", list(names))?;
        }
        procedure
            .statements()
            .try_for_each(|(id, stmt)| writeln!(f, "  {id:?}: {}", self.statement(stmt)))
    }

    fn name(&self, id: VarId) -> String {
        match self.procedure[id].name() {
            "" => format!("%{}", id.index()),
            name => name.to_owned(),
        }
    }

    fn declaration(&self, id: VarId, variable: &Variable) -> String {
        let mut text = format!("{:?}", variable.ty());
        if !variable.dimensions().is_empty() {
            let bounds = variable
                .dimensions()
                .iter()
                .map(|d| format!("{}:{}", self.bound(d.lower), self.bound(d.upper)));
            text += &format!("[{}]", list(bounds));
        }
        let storage = variable.storage();
        let base = match storage.base() {
            Base::Block(block) => Some(self.program[block].name().to_owned()),
            Base::Frame(area) if area != id || storage.size().is_some() => {
                Some(format!("frame {}", self.name(area)))
            }
            Base::Frame(_) | Base::Formal(_) => None,
        };
        if let Some(base) = base {
            let end = storage
                .size()
                .map_or(String::new(), |_| storage.end().to_string());
            text += &format!(" in {base} at {}..{end}", storage.offset());
        }
        let flags = [
            (variable.passing() == Some(Passing::Value), " by-value"),
            (variable.is_addressable(), " addressable"),
            (variable.is_volatile(), " volatile"),
            (variable.is_optional(), " optional"),
            (variable.is_captured(), " captured"),
            (variable.is_overlay(), " overlay"),
            (variable.is_resizable(), " resizable"),
        ];
        text.extend(
            flags
                .into_iter()
                .filter_map(|(set, word)| set.then_some(word)),
        );
        text.extend(
            variable
                .initial()
                .map(|value| format!(" = {}", self.expr(value))),
        );
        text
    }

    fn statement(&self, stmt: &Stmt) -> String {
        match stmt {
            Stmt::Assign { target, value } => {
                format!("{} = {}", self.place(*target), self.expr(*value))
            }
            Stmt::Call(call) => self.call(call),
            Stmt::Opaque(effects) => {
                let places =
                    |places: &[PlaceId]| list(places.iter().map(|&place| self.place(place)));
                let parts = [
                    ("reads", self.exprs(&effects.reads)),
                    ("may-write", places(&effects.may_write)),
                    ("must-write", places(&effects.must_write)),
                ];
                let mut text = String::from(if effects.io { "io" } else { "opaque" });
                text.extend(
                    parts
                        .iter()
                        .filter(|(_, items)| !items.is_empty())
                        .map(|(word, items)| format!(" {word}({items})")),
                );
                text
            }
            Stmt::Jump(to) => format!("jump {to:?}"),
            Stmt::Branch {
                condition,
                then,
                otherwise,
            } => format!(
                "if {} then {then:?} else {otherwise:?}",
                self.expr(*condition)
            ),
            Stmt::Switch {
                selector,
                cases,
                otherwise,
            } => {
                let cases = cases
                    .iter()
                    .map(|case| format!("{}..={} {:?}", case.low, case.high, case.target));
                format!(
                    "switch {} [{}] else {otherwise:?}",
                    self.expr(*selector),
                    list(cases)
                )
            }
            Stmt::LoopEnter(id) => {
                let counted = &self.procedure[*id];
                format!(
                    "{id:?} {} = {}",
                    self.name(counted.index),
                    self.exprs(&[counted.first, counted.last, counted.step])
                )
            }
            Stmt::LoopTest { id, exit } => format!("test {id:?} else {exit:?}"),
            Stmt::LoopStep { id, head } => format!("step {id:?} to {head:?}"),
            Stmt::Return(None) => "return".to_owned(),
            Stmt::Return(Some(alternate)) => format!("return {}", self.expr(*alternate)),
            Stmt::Stop => "stop".to_owned(),
        }
    }

    fn call(&self, call: &Call) -> String {
        let callee = match &call.callee {
            Callee::Direct(id) => self.program[*id].name().to_owned(),
            Callee::OneOf(ids) => format!(
                "{{{}}}",
                list(ids.iter().map(|&id| self.program[id].name().to_owned()))
            ),
            Callee::Indirect(value) => format!("*{}", self.expr(*value)),
        };
        let arguments =
            call.arguments
                .iter()
                .map(|argument| match (argument.actual, argument.access) {
                    (Actual::Reference(place), Access::Read) => {
                        format!("in &{}", self.place(place))
                    }
                    (Actual::Reference(place), Access::Write) => {
                        format!("out &{}", self.place(place))
                    }
                    (Actual::Reference(place), Access::ReadWrite) => {
                        format!("&{}", self.place(place))
                    }
                    (Actual::Value(value), _) => self.expr(value),
                    (Actual::Absent, _) => "absent".to_owned(),
                });
        let result = call
            .result
            .map_or(String::new(), |result| format!("{} = ", self.name(result)));
        let pure = if call.is_pure { "pure " } else { "" };
        let maybe = if call.is_skippable { "maybe " } else { "" };
        let mut text = format!("{result}{maybe}{pure}call {callee}({})", list(arguments));
        text.extend(
            call.alternates()
                .iter()
                .map(|target| format!(" or {target:?}")),
        );
        text
    }

    fn place(&self, id: PlaceId) -> String {
        let place = &self.procedure[id];
        let mut text = self.name(place.variable());
        text.extend(place.steps().iter().map(|&step| match step {
            Step::Index(index) => format!("[{}]", self.expr(index)),
            Step::Gather(indices) => format!("[any {}]", self.expr(indices)),
            Step::Range {
                first,
                last,
                stride,
            } => format!(
                "[{}:{}:{}]",
                self.bound(first),
                self.bound(last),
                self.bound(stride)
            ),
            Step::Substring { first, last } => {
                format!("({}:{})", self.bound(first), self.bound(last))
            }
            Step::Field(field) => format!(".{field}"),
            Step::Part => ".?".to_owned(),
            Step::Deref => "^".to_owned(),
        }));
        text
    }

    fn bound(&self, bound: Option<ExprId>) -> String {
        bound.map_or(String::new(), |bound| self.expr(bound))
    }

    fn exprs(&self, ids: &[ExprId]) -> String {
        list(ids.iter().map(|&id| self.expr(id)))
    }

    fn expr(&self, id: ExprId) -> String {
        match &self.procedure[id] {
            Expr::Constant(value) => value.to_string(),
            Expr::Load(place) => self.place(*place),
            Expr::Address(place) => format!("address({})", self.place(*place)),
            Expr::Null => "null".to_owned(),
            Expr::Allocate => "allocate".to_owned(),
            Expr::Procedure(id) => format!("@{}", self.program[*id].name()),
            Expr::Inquire(inquiry, place) => format!("{inquiry:?}({})", self.place(*place)),
            Expr::Unary(op, operand) => format!("{op:?}({})", self.expr(*operand)),
            Expr::Binary(op, left, right) => match symbol(*op) {
                Some(symbol) => format!("({} {symbol} {})", self.expr(*left), self.expr(*right)),
                None => format!("{op:?}({})", self.exprs(&[*left, *right])),
            },
            Expr::Other(operands) => format!("?({})", self.exprs(operands)),
        }
    }
}

fn symbol(op: BinaryOp) -> Option<&'static str> {
    Some(match op {
        BinaryOp::Add => "+",
        BinaryOp::Subtract => "-",
        BinaryOp::Multiply => "*",
        BinaryOp::Divide => "/",
        BinaryOp::Equal => "==",
        BinaryOp::NotEqual => "!=",
        BinaryOp::Less => "<",
        BinaryOp::LessEqual => "<=",
        BinaryOp::Greater => ">",
        BinaryOp::GreaterEqual => ">=",
        BinaryOp::Pair => "pair",
        _ => return None,
    })
}
