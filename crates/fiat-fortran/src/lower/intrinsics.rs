//! Calls to intrinsic procedures, which become expressions and opaque statements.

use fiat_core::ir::{
    self, BinaryOp, Declaration, Inquiry, Linkage, Opaque, Passing, ProcedureBuilder, Type,
};

use super::Lowerer;
use super::call::{Callee, Given};
use super::value::{Form, Value};
use crate::diagnostic::Outcome;
use crate::intrinsic::{Intrinsic, Operand};
use crate::resolve::Ty;
use crate::source::Loc;
use crate::syntax::ast::{Attrs, Category, Name};

type Arguments<'v, 'a> = &'v [Option<&'v Value<'a>>];

/// Stands for every procedure that C_FUNLOC is applied to.
fn c_function() -> ir::Step {
    super::designator::field("c_funptr", "procedure")
}

/// A procedure that does what an intrinsic function does, for one that is passed as an argument.
/// It has no place in the source, which tells it from the user's.
pub(crate) fn intrinsic_wrapper(link: &str) -> Option<ir::Unit> {
    let mut b = ProcedureBuilder::new(link, Linkage::Internal);
    let formals = [(); 2].map(|()| {
        b.formal(
            Declaration::new("", Type::Record).optional(),
            Passing::Reference,
        )
    });
    let reads = formals.map(|formal| b.read(formal));
    b.opaque(Opaque::new(reads.to_vec(), Vec::new(), false));
    b.finish().ok()
}

impl<'a> Lowerer<'a> {
    pub(super) fn wrap_intrinsic(&mut self, name: &Name) -> Name {
        let is_pure = crate::intrinsic::find(name, true).is_some_and(|found| !found.has("io"));
        if !is_pure {
            return name.clone();
        }
        let link = smol_str::format_smolstr!("intrinsic {name}");
        self.wrappers.push(link.clone());
        link
    }

    /// `None` if the arguments do not fit, so that some other procedure must be meant.
    pub(super) fn intrinsic(
        &mut self,
        intrinsic: &Intrinsic,
        given: &[Given<'a>],
        is_function: bool,
        loc: Loc,
    ) -> Outcome<Option<Value<'a>>> {
        let Some(slots) = intrinsic.arrange(given.iter().map(|given| given.keyword)) else {
            return Ok(None);
        };
        let arguments: Vec<Option<&Value<'a>>> = slots
            .iter()
            .map(|slot| Some(&given[(*slot)?].value))
            .collect();
        let operands: Vec<Option<Operand<'_>>> = arguments
            .iter()
            .map(|value| value.map(|v| self.operand(v)))
            .collect();
        let ty = intrinsic.result_type(&operands, self.env().kinds());
        let rank = intrinsic.result_rank(&operands);

        // A compiler without this extension calls the user's procedure of the same name.
        if intrinsic.has("gnu") && self.is_defined(intrinsic.name) {
            let own = self.external(&intrinsic.name.into(), Some(Ty::Unknown));
            let unchecked: Vec<Given<'a>> = given
                .iter()
                .map(|g| Given {
                    loc: None,
                    ..g.clone()
                })
                .collect();
            self.lazily(true, |this| {
                this.invoke(Callee::Object(own), &unchecked, is_function, loc)
            })?;
            let (skip, run) = (self.b.label(), self.b.label());
            self.either(skip, run);
            self.b.bind(run);
            let result = self.effects(intrinsic, &arguments, ty, rank, loc)?;
            self.b.bind(skip);
            return Ok(Some(result));
        }
        if intrinsic.name == "null" {
            return Ok(Some(Value::new(Form::Null, ty, rank)));
        }
        let has_effects = intrinsic.has("io") || !is_function;
        if !has_effects
            && let Some(value) = intrinsic
                .value(&operands, self.ir_type(ty))
                .filter(|_| rank == 0)
        {
            // What was not needed for the value may still be evaluated.
            if intrinsic.has("lazy") {
                let unused = arguments
                    .iter()
                    .flatten()
                    .map(|value| self.load(value))
                    .collect();
                self.evaluate(unused);
            }
            return Ok(Some(Value::expr(
                self.b.constant(value, self.ir_type(ty)),
                ty,
                0,
            )));
        }
        if !has_effects && let Some(exact) = self.exact(intrinsic, &arguments, ty) {
            return Ok(Some(Value::expr(exact, ty, rank)));
        }
        let mut result = self.effects(intrinsic, &arguments, ty, rank, loc)?;
        if intrinsic.name == "shape" {
            result.count = operands[0]
                .as_ref()
                .map(|array| array.rank.into())
                .filter(|&rank| rank <= 15);
        }
        Ok(Some(result))
    }

    /// The IR's own expression for a function, if it has one.
    fn exact(
        &mut self,
        intrinsic: &Intrinsic,
        arguments: Arguments<'_, 'a>,
        ty: Ty,
    ) -> Option<ir::ExprId> {
        let (first, result) = ((*arguments.first()?)?, self.ir_type(ty));
        let is_other_text = |ty: Ty| matches!(ty, Ty::Character(_, kind) if kind != 1);
        if intrinsic.name != "present" && (is_other_text(ty) || is_other_text(first.ty)) {
            return None;
        }
        if let Some(op) = intrinsic.unary_operator() {
            let operand = self.load(first);
            return Some(self.folded_unary(op, operand, result));
        }
        if let Some(op) = intrinsic.binary_operator() {
            let operands: Vec<ir::ExprId> = arguments
                .iter()
                .flatten()
                .map(|value| self.load(value))
                .collect();
            return operands
                .into_iter()
                .reduce(|all, next| self.folded_binary(op, all, next, result));
        }
        match intrinsic.name {
            "present" => Some(self.inquire(Inquiry::Present, first, ty)),
            "len" => Some(self.inquire(Inquiry::Length, first, ty)),
            "loc" | "c_loc" | "c_funloc" => {
                let pointer = match first.designator().filter(|_| !first.is_procedure()) {
                    Some(designator) => {
                        let place = self.place(designator, first.ty);
                        self.b.address(place)
                    }
                    None => self.load(first),
                };
                if first.is_procedure() {
                    self.store_in_any(c_function(), pointer);
                }
                Some(self.b.other([pointer], result))
            }
            "modulo" if matches!(result, Type::Integer(_)) => {
                let (value, divisor) = (self.load(first), self.load(arguments[1]?));
                let remainder = self.folded_binary(BinaryOp::Remainder, value, divisor, result);
                let shifted = self.folded_binary(BinaryOp::Add, remainder, divisor, result);
                Some(self.folded_binary(BinaryOp::Remainder, shifted, divisor, result))
            }
            "size" if first.has_declared_bounds() => {
                let dim = match arguments[1] {
                    Some(dim) => self.operand(dim).integer()?,
                    None => (first.rank == 1).then_some(1)?,
                };
                let dim = u8::try_from(dim.checked_sub(1)?)
                    .ok()
                    .filter(|&dim| dim < first.rank)?;
                let [upper, lower] = [Inquiry::Upper(dim), Inquiry::Lower(dim)]
                    .map(|bound| self.inquire(bound, first, ty));
                let [zero, one] = [0, 1].map(|value| self.b.integer(value));
                let difference = self.b.binary(BinaryOp::Subtract, upper, lower, result);
                let extent = self.b.binary(BinaryOp::Add, difference, one, result);
                Some(self.b.binary(BinaryOp::Max, extent, zero, result))
            }
            _ => None,
        }
    }

    /// Any intrinsic, by what the table says that it reads and writes.
    fn effects(
        &mut self,
        intrinsic: &Intrinsic,
        arguments: Arguments<'_, 'a>,
        ty: Ty,
        rank: u8,
        loc: Loc,
    ) -> Outcome<Value<'a>> {
        let (mut reads, mut writes) = (Vec::new(), Vec::new());
        for (slot, value) in arguments
            .iter()
            .enumerate()
            .filter_map(|(slot, value)| Some((slot, (*value)?)))
        {
            let parameter = intrinsic.parameter(slot);
            if parameter.is_read {
                reads.push(self.load(value));
            } else if !parameter.is_written {
                let truth = self.env().default_type(Category::Logical);
                reads.push(self.inquire(Inquiry::Other, value, truth));
            }
            match value.designator() {
                Some(pointer) if parameter.name == "fptr" => {
                    writes.push(self.place_itself(pointer, value.ty))
                }
                _ if parameter.is_written => writes.extend(self.written(value)),
                _ => {}
            }
        }
        match (intrinsic.name, arguments) {
            ("move_alloc", [Some(from), Some(to), ..]) => self.hand_over(from, to, loc)?,
            ("c_f_procpointer", _) if !writes.is_empty() => {
                let scratch = self.b.temporary(Type::Other);
                let given = self.b.place(scratch, [c_function()], Type::Procedure);
                let any = self.b.load(given);
                self.b.assign(writes[0], any);
            }
            ("transfer", _) => self.launder(&mut reads, ty),
            _ => {}
        }
        if intrinsic.has("io") || !writes.is_empty() {
            self.b.opaque(Opaque::new(
                std::mem::take(&mut reads),
                writes,
                intrinsic.has("io"),
            ));
        }
        if intrinsic.has("stop") {
            self.b.stop();
        }
        Ok(self.derived_from(reads, ty, rank))
    }

    /// After MOVE_ALLOC, the pointers to one variable lead to the other.
    fn hand_over(&mut self, from: &Value<'a>, to: &Value<'a>, loc: Loc) -> Outcome<()> {
        self.finalize(to, loc)?;
        if to
            .part()
            .is_some_and(|part| part.attrs.contains(Attrs::TARGET))
        {
            let (both, scratch) = (
                [from, to].map(|value| self.pointer_to(value)),
                self.b.temporary(Type::Other),
            );
            let (place, value) = (self.b.whole(scratch), self.b.other(both, Type::Other));
            self.b.assign(place, value);
        }
        Ok(())
    }

    /// TRANSFER can turn pointers into plain data and back, out of sight of the analysis.
    fn launder(&mut self, reads: &mut Vec<ir::ExprId>, ty: Ty) {
        if self.b.type_of(reads[0]) == Type::Other {
            let (integer, pointers) = (
                self.b.temporary(Type::Integer(8)),
                self.b.other([reads[0]], Type::Pointer),
            );
            let place = self.b.whole(integer);
            self.b.assign(place, pointers);
        }
        if self.ir_type(ty) == Type::Other {
            let integer = self.b.other([], Type::Integer(8));
            reads.push(self.b.other([integer], Type::Pointer));
        }
    }
}
