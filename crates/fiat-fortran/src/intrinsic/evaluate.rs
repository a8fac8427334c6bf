//! The type and rank of an intrinsic function's result, and its value where a compiler knows it.

use fiat_core::ir::{BinaryOp, Constant, Type, UnaryOp};

use super::Intrinsic;
use crate::dialect::Kinds;
use crate::resolve::{ANY_RANK, Dim, Ty};
use crate::syntax::ast::Category;

/// What is known of a value before the program runs.
#[derive(Clone, Debug)]
pub(crate) struct Operand<'a> {
    pub(crate) ty: Ty,
    pub(crate) rank: u8,
    pub(crate) value: Option<Constant>,
    /// The declared bounds, if it is a whole array.
    pub(crate) dims: &'a [Dim],
    /// The number of elements.
    pub(crate) count: Option<i64>,
}

impl Operand<'_> {
    pub(crate) fn scalar(ty: Ty, value: Option<Constant>) -> Self {
        Self {
            ty,
            rank: 0,
            value,
            dims: &[],
            count: None,
        }
    }

    /// A value of which not even the rank is known.
    pub(crate) fn unknown() -> Self {
        Self::shaped(Ty::Unknown, ANY_RANK)
    }

    /// A value of which only the type and the rank are known.
    pub(crate) fn shaped(ty: Ty, rank: u8) -> Self {
        Self {
            rank,
            ..Self::scalar(ty, None)
        }
    }

    pub(crate) fn integer(&self) -> Option<i64> {
        match self.value {
            Some(Constant::Integer(value)) => Some(value),
            _ => None,
        }
    }
}

/// Kind, decimal precision, decimal range, binary digits and largest exponent.
const REALS: [[i64; 5]; 4] = [
    [4, 6, 37, 24, 128],
    [8, 15, 307, 53, 1024],
    [10, 18, 4931, 64, 16384],
    [16, 33, 4931, 113, 16384],
];
/// Kind and decimal range.
const INTEGERS: [[i64; 2]; 5] = [[1, 2], [2, 4], [4, 9], [8, 18], [16, 38]];

type Arguments<'a, 'b> = &'a [Option<Operand<'b>>];

impl Intrinsic {
    fn named<'a, 'b>(&self, arguments: Arguments<'a, 'b>, name: &str) -> Option<&'a Operand<'b>> {
        arguments.get(self.slot(name)?)?.as_ref()
    }

    pub(crate) fn result_type(&self, arguments: Arguments<'_, '_>, kinds: Kinds) -> Ty {
        let ty = self.type_without_kind(arguments, kinds);
        let Some(kind) = self.named(arguments, "kind") else {
            return ty;
        };
        match ty {
            Ty::Numeric(category, _) => {
                // gfortran's versions differ on whether a flag promotes this argument.
                let is_certain = |&kind: &i64| kinds.promoted(category, kind) == kind;
                Ty::with_kind(category, kind.integer().filter(is_certain))
            }
            Ty::Character(length, _) => Ty::text(length, kind.integer()),
            _ => ty,
        }
    }

    fn type_without_kind(&self, arguments: Arguments<'_, '_>, kinds: Kinds) -> Ty {
        let mut types = arguments.iter().flatten().map(|argument| argument.ty);
        let first = types.clone().next().unwrap_or(Ty::Unknown);
        let default = |category: Category| Ty::default_of(category, kinds);
        match (self.result_type, first) {
            ("same", _) => first,
            ("common", _) => types
                .reduce(Ty::combined)
                .unwrap_or(first)
                .with_length(None),
            ("second", _) => types.nth(1).unwrap_or(first),
            ("last", _) => types.next_back().unwrap_or(first),
            ("magnitude" | "real_part", Ty::Numeric(Category::Complex, kind)) => {
                Ty::Numeric(Category::Real, kind)
            }
            ("magnitude", _) => first,
            ("real_part", Ty::Unknown) => Ty::Numeric(Category::Real, 0),
            ("real_part" | "real", _) => default(Category::Real),
            ("double", _) => Ty::Numeric(Category::Real, kinds.double),
            ("integer", _) => default(Category::Integer),
            ("logical", _) => default(Category::Logical),
            ("complex", _) => default(Category::Complex),
            ("double_complex", _) => Ty::Numeric(Category::Complex, kinds.double),
            ("complex_of", _) => first.complex_with(types.next_back().unwrap_or(first), kinds),
            ("r4", _) => Ty::Numeric(Category::Real, 4),
            ("r8", _) => Ty::Numeric(Category::Real, 8),
            ("i2", _) => Ty::Numeric(Category::Integer, 2),
            ("i4", _) => Ty::Numeric(Category::Integer, 4),
            ("i8", _) => Ty::Numeric(Category::Integer, 8),
            ("l4", _) => Ty::Numeric(Category::Logical, 4),
            ("letter", _) => Ty::Character(Some(1), 1),
            ("text", _) => Ty::TEXT,
            ("same_letter", Ty::Character(..)) => first.with_length(Some(1)),
            ("same_text", Ty::Character(..)) => first.with_length(None),
            ("same_letter" | "same_text", _) => Ty::Character(None, 0),
            _ => Ty::Unknown,
        }
    }

    pub(crate) fn result_rank(&self, arguments: Arguments<'_, '_>) -> u8 {
        let rank = |slot: usize| {
            arguments
                .get(slot)
                .and_then(Option::as_ref)
                .map_or(0, |a| a.rank)
        };
        // A logical in the place of `dim` is the mask.
        let has_dim = self
            .named(arguments, "dim")
            .is_some_and(|dim| !dim.ty.is(Category::Logical));
        let from_first = |change: i8| match rank(0) {
            ANY_RANK => ANY_RANK,
            rank => rank.saturating_add_signed(change),
        };
        match (self.result_rank, has_dim) {
            ("e", _) => (0..arguments.len()).map(rank).max().unwrap_or(0),
            ("0", _) | ("reduced", false) | ("bounds", true) => 0,
            ("1", _) | ("location" | "bounds", false) => 1,
            ("reduced" | "location", true) => from_first(-1),
            ("image", _) => (self.named(arguments, "coarray").is_some() && !has_dim).into(),
            ("same", _) => rank(0),
            ("second", _) => rank(1),
            ("spread", _) => from_first(1),
            ("product", _) if rank(0).max(rank(1)) != ANY_RANK => rank(0).min(rank(1)),
            ("transferred", _) if rank(1) != ANY_RANK => {
                (rank(1) > 0 || self.named(arguments, "size").is_some()).into()
            }
            ("shaped", _) => (self.named(arguments, "shape").and_then(|shape| shape.count))
                .map_or(ANY_RANK, |count| count.clamp(1, 15) as u8),
            _ => ANY_RANK,
        }
    }

    /// The value, as a `ty`, if the arguments' types and constant values settle it.
    pub(crate) fn value(&self, arguments: Arguments<'_, '_>, ty: Type) -> Option<Constant> {
        if self.name.ends_with("selected_real_kind") {
            let need = |name: &str| {
                self.named(arguments, name)
                    .map_or(Some(0), Operand::integer)
            };
            let (precision, range) = (need("p")?, need("r")?);
            if self
                .named(arguments, "radix")
                .is_some_and(|radix| radix.integer() != Some(2))
            {
                return None;
            }
            return REALS
                .iter()
                .find(|r| r[1] >= precision && r[2] >= range)
                .map(|r| Constant::Integer(r[0]));
        }
        let first = arguments.first()?.as_ref()?;
        let mut values = arguments
            .iter()
            .flatten()
            .map(|argument| argument.value.as_ref());
        let text = || match &first.value {
            Some(Constant::Text(text)) => Some(without_trailing_blanks(text)),
            _ => None,
        };
        // Only default text is followed as bytes.
        if self.named(arguments, "kind").is_some() && ty == Type::VaryingText {
            return None;
        }
        if let Some(op) = self.unary_operator() {
            return first.value.as_ref()?.unary(op, ty);
        }
        if let Some(op) = self.binary_operator() {
            let start = values.next()??.clone();
            return values.try_fold(start, |all, next| all.binary(op, next?, ty));
        }
        let value = match self.name {
            "selected_int_kind" => {
                let range = first.integer()?;
                Constant::Integer(INTEGERS.iter().find(|kind| kind[1] >= range)?[0])
            }
            "selected_char_kind" => match &text()?.to_ascii_lowercase()[..] {
                b"ascii" | b"default" => Constant::Integer(1),
                b"iso_10646" => Constant::Integer(4),
                _ => return None,
            },
            "len_trim" => Constant::Integer(text()?.len() as i64),
            "trim" => Constant::Text(text()?.into()),
            "nint" | "idnint" | "floor" | "ceiling" => match first.value {
                Some(Constant::Real(value)) if self.name == "floor" => {
                    Constant::Real(value.floor())
                }
                Some(Constant::Real(value)) if self.name == "ceiling" => {
                    Constant::Real(value.ceil())
                }
                Some(Constant::Real(value)) => Constant::Real(value.round()),
                _ => return None,
            },
            "ishft" | "shiftl" | "lshift" => {
                let (value, shift) = (
                    first.integer().filter(|&value| value >= 0)?,
                    arguments.get(1)?.as_ref()?.integer()?,
                );
                let factor = 2i64.checked_pow(u32::try_from(shift.unsigned_abs()).ok()?)?;
                Constant::Integer(if shift < 0 {
                    value / factor
                } else {
                    value.checked_mul(factor)?
                })
            }
            "new_line" if ty == Type::Text(1) => Constant::Text(b"\n"[..].into()),
            "merge" => match arguments.get(2)?.as_ref()?.value {
                Some(Constant::Logical(mask)) => {
                    arguments[usize::from(!mask)].as_ref()?.value.clone()?
                }
                _ => return None,
            },
            "size" | "lbound" | "ubound" => {
                Constant::Integer(self.extent(first, self.named(arguments, "dim"))?)
            }
            name => of_type(name, first.ty)?,
        };
        value.convert(ty)
    }

    fn extent(&self, array: &Operand<'_>, dim: Option<&Operand<'_>>) -> Option<i64> {
        let Some(dim) = dim else {
            return array.count.filter(|_| self.name == "size");
        };
        let dim = array
            .dims
            .get(usize::try_from(dim.integer()?).ok()?.checked_sub(1)?)?;
        let extent = dim.extent().filter(|&extent| extent > 0)?;
        match self.name {
            "lbound" => dim.lower.constant(),
            "ubound" => dim.upper.constant(),
            _ => Some(extent),
        }
    }

    pub(crate) fn unary_operator(&self) -> Option<UnaryOp> {
        Some(match self.operator()? {
            "abs" => UnaryOp::Abs,
            "convert" => UnaryOp::Convert,
            "code" => UnaryOp::Code,
            "character" => UnaryOp::Character,
            "not" => UnaryOp::Not,
            _ => return None,
        })
    }

    pub(crate) fn binary_operator(&self) -> Option<BinaryOp> {
        Some(match self.operator()? {
            "mod" => BinaryOp::Remainder,
            "max" => BinaryOp::Max,
            "min" => BinaryOp::Min,
            "and" => BinaryOp::And,
            "or" => BinaryOp::Or,
            "xor" => BinaryOp::Xor,
            _ => return None,
        })
    }
}

/// Tabs and line ends count as text.
fn without_trailing_blanks(text: &[u8]) -> &[u8] {
    let blanks = text.iter().rev().take_while(|&&byte| byte == b' ').count();
    &text[..text.len() - blanks]
}

/// An inquiry about a type.
fn of_type(name: &str, ty: Ty) -> Option<Constant> {
    let (category, kind) = match (name, ty) {
        ("len", Ty::Character(length, _)) => return Some(Constant::Integer(length?.into())),
        ("kind", Ty::Character(_, kind @ 1..)) => return Some(Constant::Integer(kind.into())),
        (_, Ty::Numeric(category, kind @ 1..)) => (category, i64::from(kind)),
        _ => return None,
    };
    let real = || REALS.iter().find(|real| real[0] == kind);
    let by_kind = |single: f32, double: f64| match kind {
        4 => Some(Constant::Real(single.into())),
        8 => Some(Constant::Real(double)),
        _ => None,
    };
    Some(Constant::Integer(match (name, category) {
        ("kind", _) => kind,
        ("radix", _) => 2,
        ("storage_size", _) => 8 * ty.intrinsic_size()? as i64,
        ("bit_size", Category::Integer) => 8 * kind,
        ("digits", Category::Integer) => 8 * kind - 1,
        ("range", Category::Integer) => INTEGERS.iter().find(|integer| integer[0] == kind)?[1],
        ("huge", Category::Integer) if kind <= 8 => i64::MAX >> (64 - 8 * kind),
        (_, Category::Integer | Category::Logical) => return None,
        ("precision", _) => real()?[1],
        ("range", _) => real()?[2],
        ("digits", _) => real()?[3],
        ("maxexponent", _) => real()?[4],
        ("minexponent", _) => 3 - real()?[4],
        ("huge", _) => return by_kind(f32::MAX, f64::MAX),
        ("tiny", _) => return by_kind(f32::MIN_POSITIVE, f64::MIN_POSITIVE),
        ("epsilon", _) => return by_kind(f32::EPSILON, f64::EPSILON),
        _ => return None,
    }))
}
