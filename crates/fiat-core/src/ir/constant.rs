//! Known values, and the arithmetic on them that every compiler agrees on.

use std::cmp::Ordering;
use std::sync::Arc;

use super::{BinaryOp, Type, UnaryOp};

/// Longer texts are not worth carrying through an analysis.
const MAX_TEXT: usize = 4096;

/// A known value.
///
/// The operations give `None` where the outcome could depend on the compiler or the machine:
/// on overflow, on division by zero, and for real arithmetic that has to round, since a compiler
/// may fuse or reorder it.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Constant {
    /// An integer.
    Integer(i64),
    /// A finite real of four or eight bytes. Values are equal if their bits are.
    Real(f64),
    /// True or false.
    Logical(bool),
    /// Bytes.
    Text(Arc<[u8]>),
}

impl PartialEq for Constant {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Integer(a), Self::Integer(b)) => a == b,
            (Self::Real(a), Self::Real(b)) => a.to_bits() == b.to_bits(),
            (Self::Logical(a), Self::Logical(b)) => a == b,
            (Self::Text(a), Self::Text(b)) => a == b,
            _ => false,
        }
    }
}

impl Eq for Constant {}

impl std::hash::Hash for Constant {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        match self {
            Self::Integer(value) => value.hash(state),
            Self::Real(value) => value.to_bits().hash(state),
            Self::Logical(value) => value.hash(state),
            Self::Text(value) => value.hash(state),
        }
    }
}

impl std::fmt::Display for Constant {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Integer(value) => write!(f, "{value}"),
            Self::Real(value) => write!(f, "{value:?}"),
            Self::Logical(value) => write!(f, "{value}"),
            Self::Text(value) => write!(f, "\"{}\"", value.escape_ascii()),
        }
    }
}

impl Constant {
    /// The value as a variable of type `ty` would store it.
    pub fn convert(&self, ty: Type) -> Option<Self> {
        match (self, ty) {
            (&Self::Integer(value), Type::Integer(bytes)) => integer(value, bytes),
            (&Self::Integer(value), Type::Real(bytes)) if value.unsigned_abs() <= 1 << 53 => {
                real(value as f64, bytes)
            }
            (&Self::Real(value), Type::Integer(bytes)) if value.abs() < 9e18 => {
                integer(value as i64, bytes)
            }
            (&Self::Real(value), Type::Real(bytes)) => real(value, bytes),
            (Self::Logical(_), Type::Logical(_)) | (Self::Text(_), Type::VaryingText) => {
                Some(self.clone())
            }
            (Self::Text(text), Type::Text(length)) if text.len() == length as usize => {
                Some(self.clone())
            }
            (Self::Text(text), Type::Text(length)) if length as usize <= MAX_TEXT => {
                Some(Self::Text(padded(text).take(length as usize).collect()))
            }
            _ => None,
        }
    }

    /// The result of an operator, as a `ty`.
    pub fn unary(&self, op: UnaryOp, ty: Type) -> Option<Self> {
        let result = match (op, self) {
            (UnaryOp::Convert, _) => return self.convert(ty),
            (UnaryOp::Negate, Self::Integer(value)) => Self::Integer(value.checked_neg()?),
            (UnaryOp::Negate, Self::Real(value)) => Self::Real(-value),
            (UnaryOp::Abs, Self::Integer(value)) => Self::Integer(value.checked_abs()?),
            (UnaryOp::Abs, Self::Real(value)) => Self::Real(value.abs()),
            (UnaryOp::Not, Self::Logical(value)) => Self::Logical(!value),
            (UnaryOp::Not, Self::Integer(value)) => Self::Integer(!value),
            // Codes above 127 depend on how the source was encoded.
            (UnaryOp::Code, Self::Text(text)) => {
                Self::Integer(text.first().copied().filter(u8::is_ascii)?.into())
            }
            (UnaryOp::Character, &Self::Integer(code)) => {
                Self::Text([u8::try_from(code).ok().filter(u8::is_ascii)?].into())
            }
            _ => return None,
        };
        result.convert(ty)
    }

    /// The result of an operator with this value on its left, as a `ty`.
    pub fn binary(&self, op: BinaryOp, right: &Self, ty: Type) -> Option<Self> {
        let holds: fn(Ordering) -> bool = match op {
            BinaryOp::Equal => Ordering::is_eq,
            BinaryOp::NotEqual => Ordering::is_ne,
            BinaryOp::Less => Ordering::is_lt,
            BinaryOp::LessEqual => Ordering::is_le,
            BinaryOp::Greater => Ordering::is_gt,
            BinaryOp::GreaterEqual => Ordering::is_ge,
            _ => return self.arithmetic(op, right, ty),
        };
        Self::Logical(holds(self.compare(right)?)).convert(ty)
    }

    fn compare(&self, right: &Self) -> Option<Ordering> {
        // An integer this small is exact in a real of any size, so the real's size does not matter.
        let exact = |value: i64| (value.unsigned_abs() <= 1 << 24).then_some(value as f64);
        match (self, right) {
            (Self::Integer(a), Self::Integer(b)) => Some(a.cmp(b)),
            (Self::Real(a), Self::Real(b)) => a.partial_cmp(b),
            (Self::Integer(a), Self::Real(b)) => exact(*a)?.partial_cmp(b),
            (Self::Real(a), Self::Integer(b)) => a.partial_cmp(&exact(*b)?),
            (Self::Logical(a), Self::Logical(b)) => Some(a.cmp(b)),
            (Self::Text(a), Self::Text(b)) if a.is_ascii() && b.is_ascii() => {
                let length = a.len().max(b.len());
                Some(padded(a).take(length).cmp(padded(b).take(length)))
            }
            _ => None,
        }
    }

    fn arithmetic(&self, op: BinaryOp, right: &Self, ty: Type) -> Option<Self> {
        if let (BinaryOp::Concatenate, Self::Text(a), Self::Text(b)) = (op, self, right) {
            let fits = a.len() + b.len() <= MAX_TEXT;
            return fits
                .then(|| Self::Text(a.iter().chain(b.iter()).copied().collect()))?
                .convert(ty);
        }
        let result = match (self.convert(ty)?, right.convert(ty)?) {
            (Self::Integer(a), Self::Integer(b)) => Self::Integer(integer_arithmetic(op, a, b)?),
            (Self::Real(a), Self::Real(b)) => {
                let exact = Self::Real(exact_arithmetic(op, a, b)?);
                return exact.convert(ty).filter(|stored| *stored == exact);
            }
            (Self::Logical(a), Self::Logical(b)) => Self::Logical(match op {
                BinaryOp::And => a && b,
                BinaryOp::Or => a || b,
                BinaryOp::Xor => a != b,
                _ => return None,
            }),
            _ => return None,
        };
        result.convert(ty)
    }
}

fn padded(text: &[u8]) -> impl Iterator<Item = u8> + '_ {
    text.iter().copied().chain(std::iter::repeat(b' '))
}

fn integer(value: i64, bytes: u8) -> Option<Constant> {
    let fits = bytes >= 8 || (bytes > 0 && matches!(value >> (8 * bytes - 1), 0 | -1));
    fits.then_some(Constant::Integer(value))
}

/// Subnormals are left out: some machines flush them to zero.
fn real(value: f64, bytes: u8) -> Option<Constant> {
    match bytes {
        4 if value == 0.0 || (value as f32).is_normal() => {
            Some(Constant::Real((value as f32).into()))
        }
        8 if value == 0.0 || value.is_normal() => Some(Constant::Real(value)),
        _ => None,
    }
}

fn integer_arithmetic(op: BinaryOp, a: i64, b: i64) -> Option<i64> {
    match op {
        BinaryOp::Add => a.checked_add(b),
        BinaryOp::Subtract => a.checked_sub(b),
        BinaryOp::Multiply => a.checked_mul(b),
        BinaryOp::Divide => a.checked_div(b),
        BinaryOp::Remainder => a.checked_rem(b),
        BinaryOp::Power if (a, b) != (0, 0) => a.checked_pow(u32::try_from(b).ok()?),
        BinaryOp::Min => Some(a.min(b)),
        BinaryOp::Max => Some(a.max(b)),
        BinaryOp::And => Some(a & b),
        BinaryOp::Or => Some(a | b),
        BinaryOp::Xor => Some(a ^ b),
        _ => None,
    }
}

/// The result of real arithmetic, if it needs no rounding.
fn exact_arithmetic(op: BinaryOp, a: f64, b: f64) -> Option<f64> {
    // Within this range, the rounding error of a product is itself representable.
    let moderate = |value: f64| value == 0.0 || (1e-140..1e140).contains(&value.abs());
    let product = |a: f64, b: f64| {
        (moderate(a) && moderate(b) && a.mul_add(b, -(a * b)) == 0.0).then_some(a * b)
    };
    let sum = |a: f64, b: f64| ((a + b) - a == b && (a + b) - b == a).then_some(a + b);
    match op {
        BinaryOp::Add => sum(a, b),
        BinaryOp::Subtract => sum(a, -b),
        BinaryOp::Multiply => product(a, b),
        BinaryOp::Divide if b != 0.0 => (product(a / b, b)? == a).then_some(a / b),
        BinaryOp::Power if (1.0..=64.0).contains(&b) && b.fract() == 0.0 => {
            (1..b as u32).try_fold(a, |power, _| product(power, a))
        }
        // Which zero is the smaller is left to the compiler.
        BinaryOp::Min | BinaryOp::Max if a == b && a.to_bits() != b.to_bits() => None,
        BinaryOp::Min => Some(a.min(b)),
        BinaryOp::Max => Some(a.max(b)),
        _ => None,
    }
}
