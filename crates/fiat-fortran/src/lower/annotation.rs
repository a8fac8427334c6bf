//! What only annotations have.

use fiat_core::ir::{self, BinaryOp, Opaque, Type};
use smol_str::format_smolstr;

use super::Lowerer;
use super::call::Given;
use super::value::{Form, Value};
use crate::diagnostic::{Fault, Outcome};
use crate::resolve::Ty;
use crate::source::Loc;
use crate::syntax::ast::{
    Attrs, Category, Effect, List, Name, Op, UNIQUE, UNKNOWN_NUMBER, UNKNOWN_TRUTH,
};

/// The name in the program of the source of a procedure that has an annotation.
pub(crate) fn original_name(link: &str) -> Name {
    format_smolstr!("{link} (source)")
}

impl<'a> Lowerer<'a> {
    pub(super) fn is_annotation(&self) -> bool {
        self.resolved.unit.is_annotation
    }

    pub(super) fn unknown_name(name: &str, loc: Loc) -> Fault {
        Fault::new("unknown-name", loc, format!("`{name}` is not known here")).help("an annotation can name its arguments, what it declares, and what its procedure's source declares")
    }

    fn loaded(&mut self, list: List) -> Outcome<Vec<ir::ExprId>> {
        let tree = self.tree;
        tree[list].iter().map(|&id| self.scalar(id)).collect()
    }

    /// `None` for any other name.
    pub(super) fn special_function(
        &mut self,
        name: &str,
        list: List,
    ) -> Outcome<Option<Value<'a>>> {
        let ty = match name {
            UNKNOWN_NUMBER | UNIQUE => Ty::Numeric(Category::Integer, 4),
            UNKNOWN_TRUTH => Ty::Numeric(Category::Logical, 4),
            _ => return Ok(None),
        };
        let operands = self.loaded(list)?;
        let value = match name {
            UNIQUE => operands
                .into_iter()
                .reduce(|left, right| self.b.binary(BinaryOp::Pair, left, right, Type::Integer(4))),
            // It keeps one value, so that an update reads the very element that it writes.
            _ => Some(self.b.other(operands, self.ir_type(ty))).map(|any| self.snapshot(any)),
        };
        Ok(value.map(|value| Value::expr(value, ty, 0)))
    }

    pub(super) fn effect(&mut self, effect: &'a Effect) -> Outcome<()> {
        let (tree, reads, value) = (
            self.tree,
            self.loaded(effect.reads)?,
            self.optional(effect.value)?,
        );
        let mut targets = tree[effect.targets]
            .iter()
            .map(|&id| self.target(id))
            .collect::<Outcome<Vec<_>>>()?;
        for target in &mut targets {
            // Its elements are written, and its bounds stay.
            if target
                .part()
                .is_some_and(|part| part.attrs.contains(Attrs::ALLOCATABLE))
                && let Form::Place(designator) = &mut target.form
            {
                self.spell_out(designator);
            }
        }
        let [target] = &targets[..] else {
            let mut effects = Opaque::new(
                reads.into_iter().chain(value).collect(),
                Vec::new(),
                effect.does_io,
            );
            for target in &targets {
                let places = self.written(target);
                if places.len() == 1 {
                    &mut effects.must_write
                } else {
                    &mut effects.may_write
                }
                .extend(places);
            }
            self.b.opaque(effects);
            return Ok(());
        };
        if effect.does_io {
            self.b.opaque(Opaque::new(Vec::new(), Vec::new(), true));
        }
        let ty = self.ir_type(target.ty);
        let mut value = value.unwrap_or_else(|| self.b.other(reads, ty));
        if let Some(op) = effect.update {
            let (op, old) = (
                match op {
                    Op::Add => BinaryOp::Add,
                    Op::Subtract => BinaryOp::Subtract,
                    _ => BinaryOp::Multiply,
                },
                self.load(target),
            );
            value = self.b.binary(op, old, value, ty);
        }
        self.store(target, value, true);
        Ok(())
    }

    /// The annotation for a name from a missing module, which gives no order for keywords.
    pub(super) fn annotated(
        &self,
        name: &Name,
        module: &Name,
        given: &[Given<'_>],
    ) -> Option<Name> {
        let known = &self
            .whole_program()
            .filter(|_| given.iter().all(|argument| argument.keyword.is_none()))?
            .annotated;
        [format_smolstr!("{module}::{name}"), name.clone()]
            .into_iter()
            .find(|link| known.contains(link))
    }

    /// The block of a variable that an annotation names with a module that has no source.
    pub(super) fn missing_block(&self, name: &str) -> Option<Name> {
        let (module, name) = name.rsplit_once("::")?;
        (!self.whole_program()?.modules.contains(module)).then(|| format_smolstr!("missing {name}"))
    }
}
