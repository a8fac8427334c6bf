//! A random program as Fortran, in either source form.

use std::collections::BTreeMap;

use super::tree::{Expr, Home, Kind, Op, Program, Stmt};

#[derive(Default)]
pub(crate) struct Printed {
    pub(crate) name: &'static str,
    pub(crate) text: String,
    /// The statement that starts the loop on each line.
    pub(crate) loops: BTreeMap<u32, usize>,
    is_fixed: bool,
    procedure: usize,
    /// The labels that end and that follow each open loop.
    open: Vec<(usize, usize)>,
}

/// Every third program is in fixed form, with labels and GO TO.
pub(crate) fn print(program: &Program, seed: u64) -> Printed {
    let is_fixed = seed.is_multiple_of(3);
    let mut out = Printed {
        is_fixed,
        name: if is_fixed { "random.f" } else { "random.f90" },
        ..Printed::default()
    };
    for (number, procedure) in program.0.iter().enumerate() {
        out.procedure = number;
        let formals = Vec::from_iter(procedure.formals().map(|formal| formal.name)).join(", ");
        out.line(
            0,
            &match (number, procedure.is_function()) {
                (0, _) => "program p0".to_owned(),
                (_, true) => format!("function p{number}({formals})"),
                (_, false) => format!("subroutine p{number}({formals})"),
            },
        );
        out.line(0, "implicit integer (a-z)");
        for variable in procedure
            .variables
            .iter()
            .filter(|variable| !variable.dimensions.is_empty())
        {
            let bounds = variable.dimensions.iter().map(|(lower, upper)| {
                format!(
                    "{lower}:{}",
                    upper
                        .as_ref()
                        .map_or("*".to_owned(), |upper| out.expr(upper))
                )
            });
            let declaration = format!(
                "dimension {}({})",
                variable.name,
                Vec::from_iter(bounds).join(", ")
            );
            out.line(0, &declaration);
        }
        let members = Vec::from_iter(
            procedure
                .variables
                .iter()
                .filter(|v| matches!(v.home, Home::Common(_)))
                .map(|v| v.name),
        );
        if !members.is_empty() {
            out.line(0, &format!("common /shared/ {}", members.join(", ")));
        }
        for saved in procedure
            .variables
            .iter()
            .filter(|variable| variable.home == Home::Saved)
        {
            out.line(0, &format!("data {} /1/", saved.name));
        }
        out.block(&procedure.body);
        out.line(0, "end");
    }
    out
}

impl Printed {
    fn line(&mut self, label: usize, text: &str) {
        let (label, indent) = (
            if label == 0 {
                String::new()
            } else {
                label.to_string()
            },
            " ".repeat(self.open.len()),
        );
        let pieces = Vec::from_iter(
            text.as_bytes()
                .chunks(60)
                .map(|piece| std::str::from_utf8(piece).unwrap()),
        );
        self.text += &match self.is_fixed {
            true => format!("{label:>5} {indent}{}\n", pieces.join("\n     &")).to_uppercase(),
            false => format!("{indent}{}\n", pieces.join("&\n&")),
        };
    }

    fn list(&self, items: &[Expr]) -> String {
        Vec::from_iter(items.iter().map(|item| self.expr(item))).join(", ")
    }

    fn expr(&self, expr: &Expr) -> String {
        match expr {
            Expr::Number(value) => value.to_string(),
            Expr::Place("r", _) => format!("p{}", self.procedure),
            Expr::Place(name, subscripts) if subscripts.is_empty() => name.to_string(),
            Expr::Place(name, subscripts) => format!("{name}({})", self.list(subscripts)),
            Expr::Function(callee, arguments) => format!("p{callee}({})", self.list(arguments)),
            Expr::Binary(op, operands) => {
                let sign = match op {
                    Op::Remainder => return format!("mod({})", self.list(&operands[..])),
                    Op::Min => return format!("min({})", self.list(&operands[..])),
                    Op::Max => return format!("max({})", self.list(&operands[..])),
                    Op::Add => " + ",
                    Op::Subtract => " - ",
                    Op::Multiply => "*",
                    Op::Divide => "/",
                    Op::Less => " .lt. ",
                    Op::Equal => " .eq. ",
                    Op::NotEqual => " .ne. ",
                    Op::And => " .and. ",
                    Op::Or => " .or. ",
                };
                let operand = |expr: &Expr| match expr {
                    Expr::Binary(..) => format!("({})", self.expr(expr)),
                    _ => self.expr(expr),
                };
                format!("{}{sign}{}", operand(&operands[0]), operand(&operands[1]))
            }
        }
    }

    fn simple(&self, stmt: &Stmt) -> Option<String> {
        Some(
            match (&stmt.kind, self.open.last().filter(|_| self.is_fixed)) {
                (Kind::Continue, _) => "continue".to_owned(),
                (Kind::Assign(target, value), _) => {
                    format!("{} = {}", self.expr(target), self.expr(value))
                }
                (Kind::Fill(array, [first, last, value]), _) => format!(
                    "{array}({}:{}) = {}",
                    self.expr(first),
                    self.expr(last),
                    self.expr(value)
                ),
                (Kind::Call(callee, arguments), _) => {
                    format!("call p{callee}({})", self.list(arguments))
                }
                (Kind::Print(value), _) => format!("print *, {}", self.expr(value)),
                (Kind::Exit, Some((_, label))) | (Kind::Cycle, Some((label, _))) => {
                    format!("go to {label}")
                }
                (Kind::Exit, None) => "exit".to_owned(),
                (Kind::Cycle, None) => "cycle".to_owned(),
                (Kind::Return, _) => "return".to_owned(),
                (Kind::If(..) | Kind::Do(..), _) => return None,
            },
        )
    }

    fn block(&mut self, body: &[Stmt]) {
        for stmt in body {
            match &stmt.kind {
                Kind::If(condition, then, otherwise) => {
                    let test = format!("if ({})", self.expr(condition));
                    if let (Some(action), 1, 0) =
                        (self.simple(&then[0]), then.len(), otherwise.len())
                    {
                        self.line(0, &format!("{test} {action}"));
                        continue;
                    }
                    self.line(0, &format!("{test} then"));
                    self.block(then);
                    (!otherwise.is_empty()).then(|| self.line(0, "else"));
                    self.block(otherwise);
                    self.line(0, "end if");
                }
                Kind::Do(index, bounds, body) => {
                    let (end, after) = (2 * stmt.id, 2 * stmt.id + 1);
                    let label = if self.is_fixed {
                        format!("{end} ")
                    } else {
                        String::new()
                    };
                    self.loops
                        .insert(self.text.lines().count() as u32 + 1, stmt.id);
                    self.line(
                        0,
                        &format!(
                            "do {label}{index} = {}",
                            self.list(&bounds[..2 + usize::from(bounds[2] != Expr::Number(1))])
                        ),
                    );
                    self.open.push((end, after));
                    self.block(body);
                    self.open.pop();
                    self.line(end, if self.is_fixed { "continue" } else { "end do" });
                    if self
                        .text
                        .replace("\n     &", "")
                        .contains(&format!("GO TO {after}\n"))
                    {
                        self.line(after, "continue");
                    }
                }
                _ => self.line(0, &self.simple(stmt).unwrap()),
            }
        }
    }
}
