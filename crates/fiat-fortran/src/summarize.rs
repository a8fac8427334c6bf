//! Writes what procedures do as annotations.

use std::fmt::Write;

use fiat_array::{Action, Definition, Digest, Operator, Subscripts, Touch};
use fiat_core::ProcId;
use fiat_core::ir::{
    Base, Constant, Expr, Linkage, Passing, Procedure, Program, Reach, Type, VarId,
};
use fiat_scalar::symbolic::Formula;
use rayon::prelude::*;

use crate::formula::{Vocabulary, spell};
use crate::syntax::annotation::VERSION;
use crate::{Reading, Setting};

impl Reading {
    /// An annotation file for the external and public procedures, which holds for any call of them.
    ///
    /// A procedure that no annotation can describe is named in a comment.
    ///
    /// # Errors
    /// If the program is too large.
    pub fn summarize(&self) -> Result<String, crate::Error> {
        let program = self.program();
        let is_public = |procedure: &Procedure| {
            procedure.linkage() == Linkage::Exported
                && procedure.span().is_some()
                && !procedure.name().contains(' ')
                && (!procedure.is_stand_in() || procedure.original().is_some())
        };
        let ids = Vec::from_iter(
            program
                .procedures()
                .filter(|found| is_public(found.1))
                .map(|found| found.0),
        );
        let parts: Vec<String> = self.analyze(&Setting::new().library(), |facts| facts.with_digests(|digests| {
            let threaded = crate::rewrite::uses_threads(self, facts.graph());
            let one = |&id: &ProcId| {
                let text = digests.of(id).filter(|_| !threaded[id.index()]).and_then(|digest| Writer::new(program, id, &digest)?.annotation());
                text.unwrap_or_else(|| format!("// {} has no annotation: it has an error, may run code without source, or works with\n// pointers, procedures, allocation, shared storage, computed lengths, threads or alternate returns.\n", program[id].name()))
            };
            ids.par_iter().map(one).collect()
        }))?;
        Ok(format!(
            "fiat annotations version {VERSION};\nqualified;\n\n{}",
            parts.join("\n")
        ))
    }
}

fn type_name(ty: Type) -> Option<String> {
    Some(match ty {
        Type::Integer(4) => "integer".to_owned(),
        Type::Logical(4) => "logical".to_owned(),
        Type::Integer(bytes) => format!("integer({bytes})"),
        Type::Logical(bytes) => format!("logical({bytes})"),
        Type::Real(bytes) => format!("real({bytes})"),
        Type::Complex(bytes) => format!("complex({})", bytes / 2),
        Type::Text(length) => format!("character({length})"),
        Type::VaryingText => "character(*)".to_owned(),
        _ => return None,
    })
}

struct Writer<'w> {
    program: &'w Program,
    id: ProcId,
    digest: &'w Digest,
    /// Each static variable, with its name here.
    statics: Vec<((ProcId, VarId), String)>,
    /// The name of each definition.
    defined: Vec<String>,
}

impl Vocabulary for Writer<'_> {
    fn variable(&self, variable: VarId) -> Option<String> {
        Some(self.program[self.id][variable].name().to_owned())
    }

    fn global(&self, _: &str) -> Option<String> {
        None
    }

    fn has_intrinsic(&self, name: &str) -> bool {
        !self.is_taken(name)
    }

    fn text(&self, bytes: &[u8]) -> Option<String> {
        let text = std::str::from_utf8(bytes)
            .ok()
            .filter(|text| text.bytes().all(|byte| (b' '..=b'~').contains(&byte)))?;
        Some(format!("'{}'", text.replace('\'', "''")))
    }

    fn defined(&self, number: usize) -> Option<String> {
        self.defined.get(number).cloned()
    }

    fn element(&self, array: String, subscripts: String) -> String {
        format!("{array}[{subscripts}]")
    }
}

impl<'w> Writer<'w> {
    fn new(program: &'w Program, id: ProcId, digest: &'w Digest) -> Option<Self> {
        let mut writer = Self {
            program,
            id,
            digest,
            statics: Vec::new(),
            defined: Vec::new(),
        };
        let defined = digest
            .definitions
            .iter()
            .filter_map(|definition| match *definition {
                Definition::Static(owner, own) => Some((owner, own)),
                _ => None,
            });
        for (owner, own) in digest
            .touches
            .iter()
            .filter_map(|touch| touch.variable)
            .chain(defined)
        {
            let name = program[owner][own].name();
            if matches!(program[owner][own].storage().base(), Base::Block(_))
                && writer.statics.iter().all(|known| known.0 != (owner, own))
            {
                let name = if name.starts_with('/') {
                    writer.fresh(name.rsplit('/').next()?)
                } else {
                    name.to_owned()
                };
                writer.statics.push(((owner, own), name));
            }
        }
        for (number, definition) in digest.definitions.iter().enumerate() {
            let depth = digest.touches.iter().find_map(|touch| {
                touch
                    .counters
                    .iter()
                    .position(|counter| counter.0 == number)
            });
            writer.defined.push(match *definition {
                Definition::Static(owner, own) => writer.name((owner, own))?,
                Definition::Counter => writer.fresh(&format!("i{}", depth.unwrap_or(0) + 1)),
                _ => writer.fresh(&format!("t{}", number + 1)),
            });
        }
        Some(writer)
    }

    fn is_taken(&self, name: &str) -> bool {
        let procedure = &self.program[self.id];
        procedure.name().rsplit(':').next() == Some(name)
            || procedure
                .formals()
                .iter()
                .any(|&formal| procedure[formal].name() == name)
            || self.statics.iter().any(|known| known.1 == name)
    }

    fn fresh(&self, like: &str) -> String {
        std::iter::successors(Some(like.to_owned()), |name| Some(format!("{name}_")))
            .find(|name| !self.is_taken(name))
            .unwrap_or_default()
    }

    fn name(&self, declaration: (ProcId, VarId)) -> Option<String> {
        self.statics
            .iter()
            .find(|known| known.0 == declaration)
            .map(|known| known.1.clone())
            .or_else(|| self.variable(declaration.1))
    }

    fn number(&self, formula: &Formula) -> Option<String> {
        spell(formula, false, self)
    }

    fn truth(&self, formula: &Formula) -> Option<String> {
        spell(formula, true, self)
    }

    fn declare_formals(&self, out: &mut String) -> Option<()> {
        let (procedure, mut groups) = (&self.program[self.id], Vec::<(String, Vec<String>)>::new());
        for (&formal, shape) in procedure.formals().iter().zip(&self.digest.shapes) {
            let variable = &procedure[formal];
            let dimension = |[lower, upper]: &[Option<Formula>; 2]| {
                let lower = lower
                    .as_ref()
                    .filter(|&lower| *lower != Formula::integer(1))
                    .map_or(Some(String::new()), |lower| Some(self.number(lower)? + ":"))?;
                Some(match upper {
                    None if variable.is_shaped() => {
                        if lower.is_empty() {
                            ":".to_owned()
                        } else {
                            lower
                        }
                    }
                    None => lower + "*",
                    Some(upper) => lower + &self.number(upper)?,
                })
            };
            let shape = shape.iter().map(dimension).collect::<Option<Vec<_>>>()?;
            let marks = [
                (variable.is_optional(), "optional "),
                (variable.passing() == Some(Passing::Value), "value "),
            ];
            let head = String::from_iter(marks.iter().filter(|mark| mark.0).map(|mark| mark.1))
                + &type_name(variable.ty()).unwrap_or("dimension".to_owned());
            let item = if shape.is_empty() {
                variable.name().to_owned()
            } else {
                format!("{}[{}]", variable.name(), shape.join(", "))
            };
            match groups.iter_mut().find(|group| group.0 == head) {
                Some(group) => group.1.push(item),
                None => groups.push((head, vec![item])),
            }
        }
        groups
            .iter()
            .try_for_each(|(head, items)| writeln!(out, "  {head} {};", items.join(", ")).ok())
    }

    fn declare_static(
        &self,
        (owner, own): (ProcId, VarId),
        name: &str,
        out: &mut String,
    ) -> Option<()> {
        let (procedure, variable) = (&self.program[owner], &self.program[owner][own]);
        let Base::Block(block) = variable.storage().base() else {
            return None;
        };
        let bound = |bound: Option<fiat_core::ir::ExprId>| match procedure[bound?] {
            Expr::Constant(Constant::Integer(value)) => Some(value),
            _ => None,
        };
        let dimensions = variable
            .dimensions()
            .iter()
            .filter(|_| !variable.is_resizable())
            .map(|found| {
                Some(match (bound(found.lower)?, bound(found.upper)?) {
                    (1, upper) => upper.to_string(),
                    (lower, upper) => format!("{lower}:{upper}"),
                })
            });
        let (shape, block) = (
            dimensions.collect::<Option<Vec<_>>>()?.join(", "),
            &self.program[block],
        );
        let (item, ty) = (
            if shape.is_empty() {
                name.to_owned()
            } else {
                format!("{name}[{shape}]")
            },
            type_name(variable.ty()).filter(|_| !variable.is_resizable()),
        );
        match block
            .name()
            .strip_prefix('/')
            .and_then(|rest| rest.strip_suffix('/'))
        {
            Some(common) => writeln!(
                out,
                "  {} {item}; common {}{name} at {};",
                ty?,
                if common.is_empty() {
                    String::new()
                } else {
                    format!("/{common}/ ")
                },
                variable.storage().offset()
            )
            .ok(),
            None if block.name() != name || variable.storage().offset() > 0 => None,
            // Other code of a module, which has no annotation, may reach even its private variables.
            None if block.reach() == Reach::Private
                && self.program.find(name.rsplit_once("::")?.0).is_some() =>
            {
                writeln!(
                    out,
                    "  save {}{item};",
                    ty.map_or(String::new(), |ty| ty + " ")
                )
                .ok()
            }
            None => writeln!(
                out,
                "  global {}{item};",
                ty.map_or(String::new(), |ty| ty + " ")
            )
            .ok(),
        }
    }

    fn place(&self, touch: &Touch) -> Option<String> {
        let part = |part: &Option<Formula>| {
            part.as_ref()
                .map_or(Some(String::new()), |part| self.number(part))
        };
        let subscripts = touch.subscripts.iter().map(|subscripts| match subscripts {
            Subscripts::Element(only) => self.number(only),
            Subscripts::Range { first, last, .. } => {
                Some(format!("{}:{}", part(first)?, part(last)?))
            }
            _ => None,
        });
        let (name, subscripts) = (
            self.name(touch.variable?)?,
            subscripts.collect::<Option<Vec<_>>>()?,
        );
        Some(if subscripts.is_empty() {
            name
        } else {
            format!("{name}[{}]", subscripts.join(", "))
        })
    }

    fn statement(&self, touch: &Touch) -> Option<String> {
        let test = |first: Option<&str>, all: &[Formula]| {
            let all = first
                .map(|first| Some(first.to_owned()))
                .into_iter()
                .chain(all.iter().map(|test| self.truth(test)))
                .collect::<Option<Vec<_>>>()?;
            Some(if all.is_empty() {
                String::new()
            } else {
                format!("if ({}) ", all.join(" && "))
            })
        };
        let (first, action) = match &touch.action {
            Action::Read => (None, format!("unknown({})", self.place(touch)?)),
            Action::IdleRead => (Some(".false."), format!("unknown({})", self.place(touch)?)),
            Action::InputOutput => (None, "io".to_owned()),
            Action::Stop => (Some("unknown()"), "stop".to_owned()),
            Action::Update(operator) => (
                None,
                format!(
                    "{} {}= unknown()",
                    self.place(touch)?,
                    if *operator == Operator::Sum { '+' } else { '*' }
                ),
            ),
            Action::MayWrite => (
                Some("unknown()"),
                format!("{} = unknown()", self.place(touch)?),
            ),
            Action::IdleWrite => (
                Some(".false."),
                format!("{} = unknown()", self.place(touch)?),
            ),
            Action::Write(value) => {
                let (owner, own) = touch.variable?;
                let value = value
                    .as_ref()
                    .and_then(|value| {
                        spell(
                            value,
                            matches!(self.program[owner][own].ty(), Type::Logical(_)),
                            self,
                        )
                    })
                    .unwrap_or("unknown()".to_owned());
                (
                    None,
                    if (owner, Some(own)) == (self.id, self.program[self.id].result()) {
                        format!("return {value}")
                    } else {
                        format!("{} = {value}", self.place(touch)?)
                    },
                )
            }
            _ => return None,
        };
        let (mut text, mut end) = (test(first, &touch.conditions)?, String::new());
        for (number, bounds) in &touch.counters {
            let name = &self.defined[*number];
            text += &match bounds {
                Some([first, last]) => format!(
                    "do ({name} = {}:{}) ",
                    self.number(first)?,
                    self.number(last)?
                ),
                None => {
                    end += " }";
                    format!("{{ {name} = unknown(); ")
                }
            };
        }
        Some(format!(
            "{text}{}{action};{end}",
            test(None, &touch.filters)?
        ))
    }

    fn annotation(&self) -> Option<String> {
        let (procedure, mut out) = (&self.program[self.id], String::new());
        let kind = procedure
            .result()
            .map_or("subroutine".to_owned(), |result| {
                type_name(procedure[result].ty())
                    .filter(|_| procedure[result].dimensions().is_empty())
                    .map_or("function".to_owned(), |ty| ty + " function")
            });
        let formals = Vec::from_iter(
            procedure
                .formals()
                .iter()
                .map(|&formal| procedure[formal].name()),
        );
        writeln!(
            out,
            "{kind} {}({}) {{",
            procedure.name(),
            formals.join(", ")
        )
        .ok()?;
        self.declare_formals(&mut out)?;
        self.statics.iter().try_for_each(|(declaration, name)| {
            self.declare_static(*declaration, name, &mut out)
        })?;
        let mut lines: Vec<String> = self
            .digest
            .touches
            .iter()
            .map(|touch| self.statement(touch))
            .collect::<Option<_>>()?;
        // The result comes last, and all plain reads go into one line.
        lines.sort_by_key(|line| line.starts_with("return "));
        let reads = Vec::from_iter(
            lines
                .extract_if(.., |line| line.starts_with("unknown("))
                .map(|line| line["unknown(".len()..line.len() - 2].to_owned()),
        );
        lines.splice(
            ..0,
            (!reads.is_empty()).then(|| format!("unknown({});", reads.join(", "))),
        );
        for (definition, name) in self.digest.definitions.iter().zip(&self.defined).rev() {
            let is_used = lines.iter().any(|line| {
                line.split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
                    .any(|word| word == name)
            });
            let value =
                |ty: &Type, formula: &Formula| spell(formula, matches!(ty, Type::Logical(_)), self);
            let line = match definition {
                Definition::Value(ty, formula) if is_used => format!(
                    "{} {name}; {name} = {};",
                    type_name(*ty)?,
                    value(ty, formula)?
                ),
                Definition::Choice(ty, [test, a, b]) if is_used => format!(
                    "{} {name}; if ({}) {name} = {}; else {name} = {};",
                    type_name(*ty)?,
                    self.truth(test)?,
                    value(ty, a)?,
                    value(ty, b)?
                ),
                Definition::Counter
                    if lines
                        .iter()
                        .any(|line| line.contains(&format!("{{ {name} = ")))
                        && !lines.contains(&format!("integer {name};")) =>
                {
                    format!("integer {name};")
                }
                _ => continue,
            };
            lines.insert(0, line);
        }
        lines
            .iter()
            .try_for_each(|line| writeln!(out, "  {line}").ok())?;
        Some(out + "}\n")
    }
}
