//! Constant expressions, as declarations need them. What cannot be worked out has no value.

use fiat_core::ir::{BinaryOp, Constant, Type, UnaryOp};

use super::entity::{Entity, Home, Object};
use super::scope::Env;
use super::types::Ty;
use crate::intrinsic::{self, Operand};
use crate::syntax::ast::{Category, Expr, ExprId, List, Op, Tree, TypeSpec};

#[derive(Clone, Copy)]
pub(crate) struct Folder<'e, 'a> {
    pub(crate) env: Env<'e, 'a>,
    pub(crate) tree: &'a Tree,
}

/// The IR's operator and the result's type, if the operator is intrinsic for these operands.
pub(crate) fn intrinsic_operation(op: Op, left: Ty, right: Ty) -> Option<(BinaryOp, Ty)> {
    let all = |test: fn(Ty) -> bool| {
        [left, right]
            .into_iter()
            .all(|ty| matches!(ty, Ty::Unknown | Ty::Typeless) || test(ty))
    };
    let is_number = all(|ty| matches!(ty, Ty::Numeric(..)) && !ty.is(Category::Logical));
    let is_text = all(|ty| matches!(ty, Ty::Character(_)));
    let arithmetic = |op: BinaryOp| is_number.then(|| (op, left.combined(right)));
    let comparison = |op: BinaryOp| (is_number || is_text).then_some((op, Ty::LOGICAL));
    let logic = |op: BinaryOp| {
        let ty = Some(left.combined(right)).filter(|ty| ty.is(Category::Logical));
        all(|ty| ty.is(Category::Logical)).then(|| (op, ty.unwrap_or(Ty::LOGICAL)))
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
            (Ty::Character(Some(a)), Ty::Character(Some(b))) => {
                (BinaryOp::Concatenate, Ty::Character(a.checked_add(b)))
            }
            _ => (BinaryOp::Concatenate, Ty::Character(None)),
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

    /// The type, and the expression of a character length that is not constant.
    pub(crate) fn type_spec(self, spec: &TypeSpec) -> (Ty, Option<ExprId>) {
        let ty = match *spec {
            TypeSpec::Numeric(category, kind) => {
                Ty::with_kind(category, Some(kind.unwrap_or(4).into()))
            }
            TypeSpec::Kinded(category, kind) => Ty::with_kind(category, self.integer(kind)),
            TypeSpec::Character {
                kind: Some(kind),
                length,
            } if self.integer(kind) != Some(1) => {
                return (
                    Ty::Character(None),
                    length.and_then(|length| self.length(length).1),
                );
            }
            TypeSpec::Character {
                length: Some(length),
                ..
            } => return self.length(length),
            TypeSpec::Character { length: None, .. } => Ty::Character(Some(1)),
            TypeSpec::Derived {
                ref name,
                is_polymorphic,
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

    pub(crate) fn length(self, id: ExprId) -> (Ty, Option<ExprId>) {
        match (&self.tree[id], self.integer(id)) {
            (Expr::Star | Expr::Range(_), _) => (Ty::Character(None), None),
            (_, Some(length)) => (Ty::Character(u32::try_from(length.max(0)).ok()), None),
            (_, None) => (Ty::Character(None), Some(id)),
        }
    }

    pub(crate) fn fold(self, id: ExprId) -> Operand<'a> {
        let kinded = |category: Category, kind: Option<ExprId>, usual: i64| {
            Ty::with_kind(
                category,
                kind.map_or(Some(usual), |kind| self.integer(kind)),
            )
        };
        let (ty, value) = match &self.tree[id] {
            &Expr::Integer(value, kind) => {
                let usual = if value.is_some_and(|value| value <= 1 << 31) {
                    4
                } else {
                    8
                };
                (
                    kinded(Category::Integer, kind, usual),
                    value.map(Constant::Integer),
                )
            }
            Expr::Real(digits, kind) => {
                let usual = if digits.contains('d') {
                    8
                } else if digits.contains('q') {
                    16
                } else {
                    4
                };
                let (ty, digits) = (
                    kinded(Category::Real, *kind, usual),
                    digits.replace('d', "e"),
                );
                let value = if ty == Ty::REAL {
                    digits.parse::<f32>().map(f64::from)
                } else {
                    digits.parse()
                };
                (ty, value.ok().map(Constant::Real))
            }
            &Expr::Logical(value, kind) => (
                kinded(Category::Logical, kind, 4),
                Some(Constant::Logical(value)),
            ),
            // Compilers differ on a backslash, and encodings on the rest.
            Expr::Text(text) if !text.is_ascii() || text.contains(&b'\\') => {
                (Ty::Character(None), None)
            }
            Expr::Text(text) => (
                Ty::Character(Some(text.len() as u32)),
                Some(Constant::Text(text.clone())),
            ),
            Expr::Bits | Expr::Hollerith => (Ty::Typeless, None),
            &Expr::Complex(real, imaginary) => (
                Ty::Numeric(Category::Complex, 4)
                    .combined(self.fold(real).ty)
                    .combined(self.fold(imaginary).ty),
                None,
            ),
            Expr::Name(name, _) => return self.name(name),
            &Expr::Parentheses(inner) | &Expr::Unary(Op::Add, inner) => {
                return Operand {
                    dims: &[],
                    ..self.fold(inner)
                };
            }
            &Expr::Unary(op @ (Op::Subtract | Op::Not), inner) => {
                let Operand { ty, value, .. } = self.fold(inner);
                let op = if op == Op::Not {
                    UnaryOp::Not
                } else {
                    UnaryOp::Negate
                };
                (
                    ty,
                    value.and_then(|value| value.unary(op, ty.intrinsic_ir())),
                )
            }
            Expr::Binary(..) => return self.chain(id),
            &Expr::Apply(base, arguments) => return self.apply(base, arguments),
            Expr::Component(base, name) => return self.component(*base, name),
            Expr::Array(_, items) => {
                let items = self.tree[*items]
                    .iter()
                    .map(|&item| (item, self.fold(item)));
                let (mut ty, mut count) = (Ty::Unknown, Some(0));
                for (_, item) in items {
                    (ty, count) = (
                        item.ty,
                        count
                            .filter(|_| item.rank == 0 && item.ty != Ty::Unknown)
                            .map(|n| n + 1),
                    );
                }
                return Operand {
                    rank: 1,
                    count,
                    ..Operand::scalar(ty, None)
                };
            }
            _ => (Ty::Unknown, None),
        };
        Operand::scalar(ty, value.and_then(|value| value.convert(ty.intrinsic_ir())))
    }

    fn whole(self, object: &'a Object) -> Operand<'a> {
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
        let implicit = || {
            self.env
                .inner
                .implicit_type(name)
                .filter(|_| self.env.missing().is_none())
        };
        match self.env.find(name) {
            Some(Entity::Object(object)) => self.whole(object),
            Some(_) => Operand::scalar(Ty::Unknown, None),
            None => Operand::scalar(implicit().unwrap_or(Ty::Unknown), None),
        }
    }

    fn component(self, base: ExprId, name: &str) -> Operand<'a> {
        let base = self.fold(base);
        let record = match base.ty {
            Ty::Derived(id, _) if base.rank == 0 => self.env.tables.record(id),
            _ => None,
        };
        let component = record.and_then(|record| record.components.get(name));
        component.map_or(Operand::scalar(Ty::Unknown, None), |component| {
            self.whole(component)
        })
    }

    fn chain(self, id: ExprId) -> Operand<'a> {
        let (first, links) = self.tree.chain(id);
        links.fold(self.fold(first), |left, (op, right, _)| {
            let right = self.fold(right);
            let Some((op, ty)) = intrinsic_operation(op, left.ty, right.ty) else {
                return Operand::scalar(Ty::Unknown, None);
            };
            let value = left
                .value
                .as_ref()
                .zip(right.value.as_ref())
                .and_then(|(a, b)| {
                    a.binary(op, b, ty.intrinsic_ir())
                        .or_else(|| rounded(op, a, b, ty.intrinsic_ir()))
                });
            Operand {
                rank: left.rank.max(right.rank),
                ..Operand::scalar(ty, value)
            }
        })
    }

    fn apply(self, base: ExprId, arguments: List) -> Operand<'a> {
        let (tree, unknown) = (self.tree, Operand::scalar(Ty::Unknown, None));
        let Some(name) = tree.name(base) else {
            return unknown;
        };
        let is_intrinsic = |object: &Object| match object.home {
            Home::Intrinsic => true,
            Home::Local => {
                object.dims.is_empty()
                    && object.attrs.is_empty()
                    && !matches!(object.ty, Ty::Character(_))
            }
            _ => false,
        };
        let name = match self.env.find(name) {
            None => name,
            Some(Entity::Object(object)) if is_intrinsic(object) => &object.name,
            Some(Entity::Object(object)) if !object.dims.is_empty() => {
                return self.element(object, arguments);
            }
            Some(_) => return unknown,
        };
        let keywords = tree[arguments]
            .iter()
            .map(|&argument| tree.keyed(argument).0);
        let Some((intrinsic, slots)) =
            intrinsic::find(name, true).and_then(|i| Some((i, i.arrange(keywords)?)))
        else {
            return unknown;
        };
        let operand = |slot: Option<usize>| Some(self.fold(tree.keyed(tree[arguments][slot?]).1));
        let operands: Vec<Option<Operand<'_>>> = slots.into_iter().map(operand).collect();
        let ty = intrinsic.result_type(&operands);
        let value = intrinsic.value(&operands, ty.intrinsic_ir());
        Operand {
            rank: intrinsic.result_rank(&operands),
            ..Operand::scalar(ty, value)
        }
    }

    fn element(self, array: &Object, subscripts: List) -> Operand<'a> {
        let value = match self.tree[subscripts] {
            [index] if array.is_constant() => {
                self.integer(index).and_then(|index| array.element(index))
            }
            _ => None,
        };
        let ranges = self.tree[subscripts]
            .iter()
            .filter(|&&s| matches!(self.tree[s], Expr::Range(_)));
        Operand {
            rank: ranges.count() as u8,
            ..Operand::scalar(self.env.type_of(array), value)
        }
    }
}

impl Object {
    /// An element of a named constant that is a list.
    pub(crate) fn element(&self, index: i64) -> Option<Constant> {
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
