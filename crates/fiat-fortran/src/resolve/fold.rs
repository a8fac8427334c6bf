//! Constant expressions, as declarations need them. What cannot be worked out has no value.

use std::sync::Arc;

use fiat_core::ir::{BinaryOp, Constant, Type, UnaryOp};

use super::entity::{Entity, Home, Object};
use super::scope::Env;
use super::types::{ANY_RANK, Ty};
use crate::dialect::Kinds;
use crate::intrinsic::{self, Intrinsic, Operand};
use crate::source::BUILD_TIME_BYTE;
use crate::syntax::ast::{Attrs, Category, Expr, ExprId, List, Op, Tree, TypeSpec};

#[derive(Clone, Copy)]
pub(crate) struct Folder<'e, 'a> {
    pub(crate) env: Env<'e, 'a>,
    pub(crate) tree: &'a Tree,
}

/// The IR's operator and the result's type, if the operator is intrinsic for these operands.
pub(crate) fn intrinsic_operation(
    op: Op,
    left: Ty,
    right: Ty,
    kinds: Kinds,
) -> Option<(BinaryOp, Ty)> {
    let truth = Ty::default_of(Category::Logical, kinds);
    let all = |test: fn(Ty) -> bool| {
        [left, right]
            .into_iter()
            .all(|ty| matches!(ty, Ty::Unknown | Ty::Typeless) || test(ty))
    };
    let is_number = all(|ty| matches!(ty, Ty::Numeric(..)) && !ty.is(Category::Logical));
    let is_text = all(Ty::is_text);
    let arithmetic = |op: BinaryOp| is_number.then(|| (op, left.combined(right)));
    let comparison = |op: BinaryOp| (is_number || is_text).then_some((op, truth));
    let logic = |op: BinaryOp| {
        let ty = Some(left.combined(right)).filter(|ty| ty.is(Category::Logical));
        all(|ty| ty.is(Category::Logical)).then(|| (op, ty.unwrap_or(truth)))
    };
    match op {
        Op::Add => arithmetic(BinaryOp::Add),
        Op::Subtract => arithmetic(BinaryOp::Subtract),
        Op::Multiply => arithmetic(BinaryOp::Multiply),
        Op::Divide => arithmetic(BinaryOp::Divide),
        Op::Power => arithmetic(BinaryOp::Power),
        Op::Equal => comparison(BinaryOp::Equal),
        Op::NotEqual => comparison(BinaryOp::NotEqual),
        Op::Less => comparison(BinaryOp::Less),
        Op::LessEqual => comparison(BinaryOp::LessEqual),
        Op::Greater => comparison(BinaryOp::Greater),
        Op::GreaterEqual => comparison(BinaryOp::GreaterEqual),
        Op::And => logic(BinaryOp::And),
        Op::Or => logic(BinaryOp::Or),
        Op::Equivalent => logic(BinaryOp::Equal),
        Op::NotEquivalent => logic(BinaryOp::Xor),
        Op::Concatenate => is_text.then(|| match (left, right) {
            (Ty::Character(Some(a), _), Ty::Character(Some(b), _)) => {
                (BinaryOp::Concatenate, left.with_length(a.checked_add(b)))
            }
            (Ty::Character(_, kind), _) | (_, Ty::Character(_, kind)) => {
                (BinaryOp::Concatenate, Ty::Character(None, kind))
            }
            _ => (BinaryOp::Concatenate, Ty::Character(None, 0)),
        }),
        Op::Not | Op::Defined(_) => None,
    }
}

/// A compiler rounds each step of a constant expression correctly, so its value is certain.
fn rounded(op: BinaryOp, left: &Constant, right: &Constant, ty: Type) -> Option<Constant> {
    let (Constant::Real(a), Constant::Real(b)) = (left.convert(ty)?, right.convert(ty)?) else {
        return None;
    };
    let value = match op {
        BinaryOp::Add => a + b,
        BinaryOp::Subtract => a - b,
        BinaryOp::Multiply => a * b,
        BinaryOp::Divide => a / b,
        _ => return None,
    };
    Constant::Real(value).convert(ty)
}

impl<'a> Folder<'_, 'a> {
    pub(crate) fn integer(self, id: ExprId) -> Option<i64> {
        self.fold(id).integer()
    }

    /// The type that a declaration or a constant has with this kind written in it.
    pub(crate) fn written_kind(self, category: Category, kind: Option<i64>) -> Ty {
        let kinds = self.env.kinds();
        Ty::with_kind(category, kind.map(|kind| kinds.promoted(category, kind)))
    }

    /// The type, and the expression of a character length that is not constant.
    pub(crate) fn type_spec(self, spec: &TypeSpec) -> (Ty, Option<ExprId>) {
        let ty = match *spec {
            TypeSpec::Numeric(category, None) => self.env.default_type(category),
            TypeSpec::Numeric(category, Some(kind)) => {
                self.written_kind(category, Some(kind.into()))
            }
            TypeSpec::Double(category) => Ty::Numeric(category, self.env.kinds().double),
            TypeSpec::Kinded(category, kind) => self.written_kind(category, self.integer(kind)),
            TypeSpec::Character { length, kind } => {
                let letter = Ty::text(Some(1), self.text_kind(kind));
                return length.map_or((letter, None), |length| self.with_length(letter, length));
            }
            TypeSpec::Derived {
                ref name,
                is_polymorphic,
                ..
            } => self
                .env
                .find_type(name)
                .map_or(Ty::Foreign, |id| Ty::Derived(id, is_polymorphic)),
            TypeSpec::Any => Ty::Any,
            TypeSpec::Open => Ty::Typeless,
            TypeSpec::Like(_) => Ty::Unknown,
        };
        (ty, None)
    }

    fn text_kind(self, kind: Option<ExprId>) -> Option<i64> {
        kind.map_or(Some(1), |kind| self.integer(kind))
    }

    /// A character type with a length, and that length's expression if it is not constant.
    pub(crate) fn with_length(self, text: Ty, length: ExprId) -> (Ty, Option<ExprId>) {
        match (&self.tree[length], self.integer(length)) {
            (Expr::Star | Expr::Range(_), _) => (text.with_length(None), None),
            (_, Some(value)) => (text.with_length(u32::try_from(value.max(0)).ok()), None),
            (_, None) => (text.with_length(None), Some(length)),
        }
    }

    pub(crate) fn fold(self, id: ExprId) -> Operand<'a> {
        crate::deep::descend(|| self.fold_level(id))
    }

    fn fold_level(self, id: ExprId) -> Operand<'a> {
        match &self.tree[id] {
            &Expr::Integer(value, kind) => self.integer_literal(value, kind),
            Expr::Real(digits, kind) => self.real_literal(digits, *kind),
            &Expr::Logical(value, kind) => {
                let ty = self.literal_type(Category::Logical, kind);
                constant(ty, Some(Constant::Logical(value)))
            }
            Expr::Text(bytes, kind) => self.text_literal(bytes, *kind),
            Expr::Bits | Expr::Hollerith => Operand::scalar(Ty::Typeless, None),
            &Expr::Complex(real, imaginary) => {
                let [real, imaginary] = [real, imaginary].map(|part| self.fold(part).ty);
                Operand::scalar(real.complex_with(imaginary, self.env.kinds()), None)
            }
            Expr::Name(name, _) => self.name(name),
            &Expr::Parentheses(inner) => Operand {
                dims: &[],
                ..self.fold(inner)
            },
            &Expr::Unary(op, operand) => self.unary(op, operand),
            Expr::Binary(..) => self.chain(id),
            &Expr::Apply(base, arguments) => self.apply(base, arguments),
            Expr::Component(base, name) => self.component(*base, name),
            Expr::Array(spec, items) => self.array(spec.as_deref(), *items),
            Expr::Coindexed(..)
            | Expr::ImpliedDo(..)
            | Expr::Range(_)
            | Expr::Keyword(..)
            | Expr::Star
            | Expr::AnyRank
            | Expr::Label(_)
            | Expr::ByValue(_) => Operand::unknown(),
        }
    }

    fn literal_type(self, category: Category, kind: Option<ExprId>) -> Ty {
        match kind {
            Some(kind) => self.written_kind(category, self.integer(kind)),
            None => self.env.default_type(category),
        }
    }

    fn integer_literal(self, value: Option<i64>, kind: Option<ExprId>) -> Operand<'a> {
        let mut ty = self.literal_type(Category::Integer, kind);
        if kind.is_none() && value.is_none_or(|value| value > 1 << 31) {
            ty = Ty::Numeric(Category::Integer, 8);
        }
        constant(ty, value.map(Constant::Integer))
    }

    fn real_literal(self, digits: &str, kind: Option<ExprId>) -> Operand<'a> {
        let ty = if digits.contains('d') {
            Ty::Numeric(Category::Real, self.env.kinds().double)
        } else if digits.contains('q') {
            Ty::Numeric(Category::Real, 16)
        } else {
            self.literal_type(Category::Real, kind)
        };
        let digits = digits.replace('d', "e");
        let value = if ty == Ty::Numeric(Category::Real, 4) {
            digits.parse::<f32>().map(f64::from)
        } else {
            digits.parse()
        };
        constant(ty, value.ok().map(Constant::Real))
    }

    fn text_literal(self, bytes: &Arc<[u8]>, kind: Option<ExprId>) -> Operand<'a> {
        // Compilers differ on a backslash, and encodings on what is not ASCII.
        let is_plain = bytes.is_ascii() && !bytes.contains(&b'\\');
        let ty = Ty::text(is_plain.then_some(bytes.len() as u32), self.text_kind(kind));
        let is_known = !ty.has_unknown_length() && !bytes.contains(&BUILD_TIME_BYTE);
        Operand::scalar(ty, is_known.then(|| Constant::Text(bytes.clone())))
    }

    fn unary(self, op: Op, operand: ExprId) -> Operand<'a> {
        let operand = self.fold(operand);
        let is_logical = operand.ty.is(Category::Logical);
        let op = match (op, operand.ty) {
            (Op::Not, _) if is_logical => UnaryOp::Not,
            (Op::Add, Ty::Numeric(..)) if !is_logical => UnaryOp::Convert,
            (Op::Subtract, Ty::Numeric(..)) if !is_logical => UnaryOp::Negate,
            _ => return Operand::unknown(),
        };
        let result = operand.ty.intrinsic_ir();
        Operand {
            value: operand.value.and_then(|value| value.unary(op, result)),
            dims: &[],
            ..operand
        }
    }

    fn array(self, spec: Option<&TypeSpec>, items: List) -> Operand<'a> {
        let items: Vec<Operand<'a>> = self.tree[items]
            .iter()
            .map(|&item| self.fold(item))
            .collect();
        let ty = match (spec, items.first()) {
            (Some(spec), _) => self.type_spec(spec).0,
            (None, Some(first)) if items.iter().all(|item| item.ty == first.ty) => first.ty,
            (None, Some(first)) => first.ty.with_length(None),
            (None, None) => Ty::Unknown,
        };
        let count = items.iter().try_fold(0i64, |count, item| match item.rank {
            0 => count.checked_add(1),
            _ => count.checked_add(item.count?),
        });
        Operand {
            count,
            ..Operand::shaped(ty, 1)
        }
    }

    /// The values of an array constructor whose items are all scalars; otherwise none.
    pub(super) fn elements(self, id: ExprId) -> Vec<Option<Constant>> {
        let Expr::Array(_, items) = self.tree[id] else {
            return Vec::new();
        };
        let ty = self.fold(id).ty;
        let element = |&item: &ExprId| {
            let item = self.fold(item);
            let value = item.value.filter(|_| !ty.has_unknown_length());
            (item.rank == 0).then(|| value.and_then(|value| value.convert(ty.intrinsic_ir())))
        };
        let elements: Option<_> = self.tree[items].iter().map(element).collect();
        elements.unwrap_or_default()
    }

    fn whole(self, object: &'a Object) -> Operand<'a> {
        if matches!(object.home, Home::Missing(_)) {
            return Operand::unknown();
        }
        Operand {
            ty: self.env.type_of(object),
            rank: object.rank(),
            value: object
                .value
                .clone()
                .filter(|_| object.is_constant() && object.dims.is_empty()),
            dims: &object.dims,
            count: object.count().filter(|_| !object.dims.is_empty()),
        }
    }

    fn name(self, name: &str) -> Operand<'a> {
        match self.env.find(name) {
            Some(Entity::Object(object)) => self.whole(object),
            Some(_) => Operand::unknown(),
            None => self.implicit_scalar(name),
        }
    }

    fn implicit_scalar(self, name: &str) -> Operand<'a> {
        match self.env.inner.implicit_type(name) {
            Some(ty) if self.env.missing().is_none() => Operand::scalar(ty, None),
            _ => Operand::unknown(),
        }
    }

    fn part(self, base: &Operand<'_>, name: &str) -> Option<&'a Object> {
        let Ty::Derived(id, _) = base.ty else {
            return None;
        };
        Some(self.env.tables.record(id)?.components.get(name)?)
    }

    fn component(self, base: ExprId, name: &str) -> Operand<'a> {
        let base = self.fold(base);
        match self.part(&base, name) {
            Some(component) if base.rank == 0 => self.whole(component),
            Some(component) => Operand::shaped(component.ty, base.rank),
            None => Operand::unknown(),
        }
    }

    fn chain(self, id: ExprId) -> Operand<'a> {
        let (first, links) = self.tree.chain(id);
        links.fold(self.fold(first), |left, (op, right, _)| {
            let right = self.fold(right);
            let operation = intrinsic_operation(op, left.ty, right.ty, self.env.kinds());
            // An operand of unknown type may have an operator of its own.
            let Some((op, ty)) = operation.filter(|_| ![left.ty, right.ty].contains(&Ty::Unknown))
            else {
                return Operand::unknown();
            };
            let result = ty.intrinsic_ir();
            let value = (left.value.as_ref().zip(right.value.as_ref())).and_then(|(a, b)| {
                a.binary(op, b, result)
                    .or_else(|| rounded(op, a, b, result))
            });
            Operand {
                value,
                ..Operand::shaped(ty, left.rank.max(right.rank))
            }
        })
    }

    fn apply(self, base: ExprId, arguments: List) -> Operand<'a> {
        let name = match &self.tree[base] {
            Expr::Name(name, _) => name,
            Expr::Component(object, name) => {
                let object = self.fold(*object);
                return match self.part(&object, name) {
                    Some(component) if !component.is_procedure() => {
                        let part = self.subscripted(component, arguments);
                        Operand::shaped(part.ty, part.rank.max(object.rank))
                    }
                    _ => Operand::unknown(),
                };
            }
            _ => {
                let text = self.fold(base);
                return Operand::shaped(text.ty.with_length(None), text.rank);
            }
        };
        // A type statement alone does not hide an intrinsic.
        let is_only_typed = |object: &Object| {
            matches!(object.home, Home::Local)
                && object.dims.is_empty()
                && object.attrs.is_empty()
                && !object.ty.is_text()
        };
        let (intrinsic, otherwise) = match self.env.find(name) {
            None => (
                intrinsic::find_undeclared(name, true),
                self.implicit_scalar(name),
            ),
            Some(Entity::Object(object)) if matches!(object.home, Home::Intrinsic) => {
                (intrinsic::find(&object.name, true), Operand::unknown())
            }
            Some(Entity::Object(object)) if is_only_typed(object) => {
                (intrinsic::find_undeclared(name, true), self.whole(object))
            }
            Some(Entity::Object(object)) if object.is_procedure() => {
                return self.function(object, arguments);
            }
            Some(Entity::Object(object)) => return self.subscripted(object, arguments),
            Some(&Entity::Type(id)) => return Operand::scalar(Ty::Derived(id, false), None),
            Some(_) => return Operand::unknown(),
        };
        intrinsic.map_or(otherwise, |intrinsic| self.intrinsic(intrinsic, arguments))
    }

    fn intrinsic(self, intrinsic: &Intrinsic, arguments: List) -> Operand<'a> {
        let arguments = &self.tree[arguments];
        let keywords = arguments
            .iter()
            .map(|&argument| self.tree.keyed(argument).0);
        let Some(slots) = intrinsic.arrange(keywords) else {
            return Operand::unknown();
        };
        let operand = |slot: Option<usize>| Some(self.fold(self.tree.keyed(arguments[slot?]).1));
        let operands: Vec<Option<Operand<'_>>> = slots.into_iter().map(operand).collect();
        let ty = intrinsic.result_type(&operands, self.env.kinds());
        let rank = intrinsic.result_rank(&operands);
        Operand {
            value: intrinsic
                .value(&operands, ty.intrinsic_ir())
                .filter(|_| rank == 0),
            ..Operand::shaped(ty, rank)
        }
    }

    fn function(self, function: &Object, arguments: List) -> Operand<'a> {
        if function.interface.is_none() {
            return Operand::scalar(self.env.type_of(function), None);
        }
        let interface = self.env.tables.interface(function);
        let Some((interface, result)) =
            interface.zip(interface.and_then(|known| known.result.as_ref()))
        else {
            return Operand::unknown();
        };
        let mut rank = result.rank();
        if interface.attrs.contains(Attrs::ELEMENTAL) {
            let ranks = self.tree[arguments]
                .iter()
                .map(|&argument| self.fold(self.tree.keyed(argument).1).rank);
            rank = ranks.max().unwrap_or(0);
        }
        Operand::shaped(result.ty, rank)
    }

    /// An element, a section or a substring.
    fn subscripted(self, object: &'a Object, subscripts: List) -> Operand<'a> {
        let whole = self.whole(object);
        if whole.rank == 0 || whole.rank == ANY_RANK {
            let is_function = matches!(object.home, Home::StatementFunction(..));
            let ty = if is_function {
                whole.ty
            } else {
                whole.ty.with_length(None)
            };
            return Operand::shaped(ty, whole.rank);
        }
        let mut rank = 0u8;
        let mut index = None;
        for &subscript in &self.tree[subscripts] {
            let operand = match self.tree[subscript] {
                Expr::Range(_) => Operand::shaped(Ty::Unknown, 1),
                _ => self.fold(subscript),
            };
            rank = rank.saturating_add(operand.rank);
            index = operand.integer();
        }
        let index = index.filter(|_| object.is_constant() && whole.rank == 1);
        Operand {
            value: index.and_then(|index| object.element(index)),
            ..Operand::shaped(whole.ty, rank)
        }
    }
}

/// A scalar with a value, if its type can hold that.
fn constant<'a>(ty: Ty, value: Option<Constant>) -> Operand<'a> {
    Operand::scalar(ty, value.and_then(|value| value.convert(ty.intrinsic_ir())))
}

impl Object {
    /// An element of a named constant that is a list.
    pub(crate) fn element(&self, index: i64) -> Option<Constant> {
        if self.ty.has_unknown_length() {
            return None;
        }
        let position =
            usize::try_from(index.checked_sub(self.dims.first()?.lower.constant()?)?).ok()?;
        self.extras
            .as_ref()?
            .elements
            .get(position)?
            .as_ref()?
            .convert(self.ty.intrinsic_ir())
    }
}
