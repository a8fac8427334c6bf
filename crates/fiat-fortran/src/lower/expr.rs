//! Expressions and operators.

use fiat_core::ir::{self, BinaryOp, Type, UnaryOp};

use super::Lowerer;
use super::call::Given;
use super::value::Value;
use crate::diagnostic::{Fault, Outcome};
use crate::limits;
use crate::resolve::{ANY_RANK, Folder, Ty, intrinsic_operation};
use crate::source::Loc;
use crate::syntax::ast::{Category, Counter, Expr, ExprId, List, Op, TypeSpec};

impl<'a> Lowerer<'a> {
    pub(super) fn folder(&self) -> Folder<'_, 'a> {
        Folder {
            env: self.env(),
            tree: self.tree,
        }
    }

    /// An expression's value.
    pub(super) fn scalar(&mut self, id: ExprId) -> Outcome<ir::ExprId> {
        let value = self.expr(id)?;
        Ok(self.load(&value))
    }

    pub(super) fn optional(&mut self, id: Option<ExprId>) -> Outcome<Option<ir::ExprId>> {
        id.map(|id| self.scalar(id)).transpose()
    }

    pub(super) fn expr(&mut self, id: ExprId) -> Outcome<Value<'a>> {
        // The parser bounds each expression, but statement functions stack them up.
        self.depth += 1;
        if self.depth > 2 * limits::EXPRESSION_DEPTH {
            let what = "statement functions are nested too deeply";
            return Err(Fault::limit(
                self.tree.loc(id),
                what,
                2 * limits::EXPRESSION_DEPTH,
            ));
        }
        let value = crate::deep::descend(|| self.expr_within_limit(id));
        self.depth -= 1;
        value
    }

    fn expr_within_limit(&mut self, id: ExprId) -> Outcome<Value<'a>> {
        let (tree, loc) = (self.tree, self.tree.loc(id));
        match &tree[id] {
            Expr::Name(name, _) => self.name(name, loc),
            Expr::Apply(..) | Expr::Component(..) | Expr::Coindexed(..) => {
                self.reference(id, false)
            }
            Expr::Integer(..)
            | Expr::Real(..)
            | Expr::Logical(..)
            | Expr::Text(..)
            | Expr::Bits
            | Expr::Hollerith => {
                let literal = self.folder().fold(id);
                Ok(match literal.value {
                    Some(value) => Value::expr(
                        self.b.constant(value, self.ir_type(literal.ty)),
                        literal.ty,
                        0,
                    ),
                    None => self.derived_from([], literal.ty, 0),
                })
            }
            &Expr::Complex(real, imaginary) => {
                let parts = [self.expr(real)?, self.expr(imaginary)?];
                let ty = parts[0].ty.complex_with(parts[1].ty, self.env().kinds());
                let parts = parts.map(|part| self.load(&part));
                Ok(self.derived_from(parts, ty, 0))
            }
            &Expr::Parentheses(inner) => {
                let value = self.expr(inner)?;
                Ok(Value {
                    count: value.count,
                    ..Value::expr(self.load(&value), value.ty, value.rank)
                })
            }
            &Expr::Unary(op, operand) => {
                let operand = self.expr(operand)?;
                self.unary(op, operand, loc)
            }
            Expr::Binary(..) => self.chain(id),
            Expr::Array(ty, items) => self.array(ty.as_deref(), *items),
            _ => Err(Fault::syntax(loc, "expected an expression here")),
        }
    }

    /// Lowers what a compiler need not evaluate if it can find the outcome otherwise.
    pub(super) fn lazily<T>(&mut self, is_lazy: bool, lower: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.is_skippable;
        self.is_skippable |= is_lazy;
        let lowered = lower(self);
        self.is_skippable = before;
        lowered
    }

    fn chain(&mut self, id: ExprId) -> Outcome<Value<'a>> {
        let (first, links) = self.tree.chain(id);
        // Logical operators bind last, so if the chain has one, it ends with one or with a defined one.
        let is_lazy = matches!(
            self.tree[id],
            Expr::Binary(
                Op::And | Op::Or | Op::Equivalent | Op::NotEquivalent | Op::Defined(_),
                ..
            )
        );
        self.lazily(is_lazy, |this| {
            let mut left = this.expr(first)?;
            for (op, right, whole) in links {
                let right = this.expr(right)?;
                left = this.binary(op, left, right, this.tree.loc(whole))?;
            }
            Ok(left)
        })
    }

    fn unary(&mut self, op: Op, operand: Value<'a>, loc: Loc) -> Outcome<Value<'a>> {
        let is_intrinsic = match (op, operand.ty) {
            (Op::Not, ty) => ty.is(Category::Logical),
            (Op::Add | Op::Subtract, Ty::Numeric(category, _)) => category != Category::Logical,
            _ => false,
        };
        if !is_intrinsic {
            return self.defined_operation(op, vec![Given::plain(operand)], loc);
        }
        let (value, ty) = (self.load(&operand), self.ir_type(operand.ty));
        let result = match op {
            Op::Add => value,
            Op::Not => self.folded_unary(UnaryOp::Not, value, ty),
            _ => self.folded_unary(UnaryOp::Negate, value, ty),
        };
        Ok(Value::expr(result, operand.ty, operand.rank))
    }

    pub(super) fn folded_unary(
        &mut self,
        op: UnaryOp,
        operand: ir::ExprId,
        ty: Type,
    ) -> ir::ExprId {
        match self
            .b
            .value_of(operand)
            .and_then(|value| value.unary(op, ty))
        {
            Some(value) => self.b.constant(value, ty),
            None => self.b.unary(op, operand, ty),
        }
    }

    pub(super) fn folded_binary(
        &mut self,
        op: BinaryOp,
        left: ir::ExprId,
        right: ir::ExprId,
        ty: Type,
    ) -> ir::ExprId {
        let known = self.b.value_of(left).zip(self.b.value_of(right));
        match known.and_then(|(left, right)| left.binary(op, right, ty)) {
            Some(value) => self.b.constant(value, ty),
            None => self.b.binary(op, left, right, ty),
        }
    }

    fn binary(
        &mut self,
        op: Op,
        left: Value<'a>,
        right: Value<'a>,
        loc: Loc,
    ) -> Outcome<Value<'a>> {
        let is_certain = left.ty != Ty::Unknown
            && right.ty != Ty::Unknown
            && ranks_conform(left.rank, right.rank);
        let Some((op, ty)) =
            intrinsic_operation(op, left.ty, right.ty, self.env().kinds()).filter(|_| is_certain)
        else {
            return self.defined_operation(op, vec![Given::plain(left), Given::plain(right)], loc);
        };
        let operands = (self.load(&left), self.load(&right));
        let result = self.folded_binary(op, operands.0, operands.1, self.ir_type(ty));
        Ok(Value::expr(result, ty, left.rank.max(right.rank)))
    }

    fn array(&mut self, spec: Option<&TypeSpec>, items: List) -> Outcome<Value<'a>> {
        let (mut operands, mut ty) = (Vec::new(), None);
        let count = self.array_items(items, &mut operands, &mut ty)?;
        if let Some(spec) = spec {
            let (declared, length) = self.folder().type_spec(spec);
            operands.extend(self.optional(length)?);
            ty = Some(declared);
        }
        let ty = match ty.unwrap_or(Ty::Unknown) {
            Ty::Derived(id, _) => Ty::Derived(id, false),
            ty => ty,
        };
        Ok(Value {
            count,
            ..self.derived_from(operands, ty, 1)
        })
    }

    /// Returns the number of elements, if it is plain.
    fn array_items(
        &mut self,
        items: List,
        operands: &mut Vec<ir::ExprId>,
        ty: &mut Option<Ty>,
    ) -> Outcome<Option<i64>> {
        let (tree, mut count) = (self.tree, Some(0i64));
        for &item in &tree[items] {
            if let Expr::ImpliedDo(inner, counter) = &tree[item] {
                let aliases = self.aliases.len();
                self.any_index(counter, None, operands)?;
                self.repeatedly(|this| this.array_items(*inner, operands, ty))?;
                self.aliases.truncate(aliases);
                count = None;
                continue;
            }
            let value = self.expr(item)?;
            let elements = if value.rank == 0 {
                Some(1)
            } else {
                value.count
            };
            count = count
                .zip(elements)
                .and_then(|(count, elements)| count.checked_add(elements));
            ty.get_or_insert(value.ty);
            let loaded = self.load(&value);
            operands.extend(self.b.value_of(loaded).is_none().then_some(loaded));
        }
        Ok(count)
    }

    /// The type of an index that is local to its construct.
    pub(super) fn index_type(&self, counter: &Counter, spec: Option<&TypeSpec>) -> Ty {
        let ty = match spec {
            Some(spec) => self.folder().type_spec(spec).0,
            None => self.folder().fold(counter.index).ty,
        };
        Some(ty)
            .filter(|ty| ty.is(Category::Integer))
            .unwrap_or(self.env().default_type(Category::Integer))
    }

    /// Makes the name of a local index stand for any of its values, and adds its bounds to `read`.
    pub(super) fn any_index(
        &mut self,
        counter: &Counter,
        spec: Option<&TypeSpec>,
        read: &mut Vec<ir::ExprId>,
    ) -> Outcome<()> {
        for bound in [Some(counter.first), Some(counter.last), counter.step] {
            read.extend(self.optional(bound)?);
        }
        let value = self.derived_from([], self.index_type(counter, spec), 0);
        self.tree
            .name(counter.index)
            .into_iter()
            .for_each(|name| self.add_alias(name, value.clone()));
        Ok(())
    }
}

pub(super) fn ranks_conform(a: u8, b: u8) -> bool {
    a == b || a.min(b) == 0 || a.max(b) == ANY_RANK
}
