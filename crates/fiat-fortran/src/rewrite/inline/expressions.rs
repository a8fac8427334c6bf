//! The callee's expressions, in the caller's names.

use fiat_core::ir::Constant;
use fiat_plan::Refusal;

use super::arrays::Subscript;
use super::expansion::{Binding, Expansion, Outcome};
use crate::resolve::{Entity, Env, Folder, Home, Ty};
use crate::rewrite::linear::Linear;
use crate::rewrite::literals::literal;
use crate::rewrite::text::Replacement;
use crate::rewrite::walk;
use crate::syntax::ast::{Category, Expr, ExprId, List, Name, Op, Tree, Usage};

/// What is done with an expression, as far as that decides what can stand for a reshaped array.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Use {
    Read,
    /// Only the order of its elements counts.
    InOrder,
    /// It is passed to a procedure, which may have no interface.
    Passed {
        is_implicit: bool,
        takes_sequence: bool,
    },
    Other,
}

pub(super) fn is_intrinsic(env: Env<'_, '_>, name: &str, is_function: bool) -> bool {
    match env.find(name) {
        None => crate::intrinsic::find_undeclared(name, is_function).is_some(),
        Some(entity) => entity
            .object()
            .is_some_and(|object| matches!(object.home, Home::Intrinsic)),
    }
}

/// Whether an expression may call a procedure of the program, or be an array.
pub(super) fn calls_or_spreads(env: Env<'_, '_>, tree: &Tree, id: ExprId) -> [bool; 2] {
    let all = walk::descendants(tree, [id]);
    let object = |id: ExprId| env.find(tree.name(id)?)?.object();
    let is_base = |id: ExprId| {
        all.iter()
            .any(|&other| matches!(tree[other], Expr::Apply(base, _) if base == id))
    };
    let is_call = |&id: &ExprId| match tree[id] {
        Expr::Apply(base, _) => tree.name(base).is_none_or(|name| {
            !is_intrinsic(env, name, true)
                && object(base).is_none_or(|object| object.dims.is_empty())
        }),
        _ => matches!(
            tree[id],
            Expr::Binary(Op::Defined(_), ..) | Expr::Unary(Op::Defined(_), _)
        ),
    };
    let is_array = |&id: &ExprId| {
        matches!(
            tree[id],
            Expr::Range(_) | Expr::Array(..) | Expr::Component(..)
        ) || (object(id).is_some_and(|object| !object.dims.is_empty()) && !is_base(id))
    };
    [all.iter().any(is_call), all.iter().any(is_array)]
}

/// An integer expression as a sum. `leaf` gives the parts that are none.
pub(super) fn linear(
    folder: Folder<'_, '_>,
    id: ExprId,
    leaf: &mut dyn FnMut(ExprId) -> Outcome<Linear>,
) -> Outcome<Linear> {
    let tree = folder.tree;
    if let Some(value) = folder.integer(id) {
        return Ok(value.into());
    }
    let is_sum = tree
        .chain(id)
        .1
        .all(|link| matches!(link.0, Op::Add | Op::Subtract | Op::Multiply))
        && calls_or_spreads(folder.env, tree, id) == [false; 2];
    match tree[id] {
        Expr::Parentheses(inner) | Expr::Unary(Op::Add, inner) => linear(folder, inner, leaf),
        Expr::Unary(Op::Subtract, inner) => Ok(&Linear::default() - &linear(folder, inner, leaf)?),
        Expr::Binary(..) if is_sum => {
            let (first, mut links) = tree.chain(id);
            links.try_fold(linear(folder, first, leaf)?, |left, (op, right, _)| {
                let right = linear(folder, right, leaf)?;
                Ok(match op {
                    Op::Add => &left + &right,
                    Op::Subtract => &left - &right,
                    _ => &left * &right,
                })
            })
        }
        // Products of short integers overflow early, so each is made a default one.
        _ if matches!(folder.fold(id).ty, Ty::Numeric(Category::Integer, 1 | 2)) => {
            leaf(id).map(|value| Linear::primary(format!("({}+0)", value.operand())))
        }
        _ => leaf(id),
    }
}

pub(super) fn primary(tree: &Tree, id: ExprId, text: String) -> Linear {
    Linear::primary(if matches!(tree[id], Expr::Binary(..) | Expr::Unary(..)) {
        format!("({text})")
    } else {
        text
    })
}

impl<'e> Expansion<'e, '_> {
    pub(super) fn text(&mut self, id: ExprId, how: Use) -> Outcome<String> {
        let mut changes = Vec::new();
        self.visit(id, how, &mut changes)?;
        Ok(self.callee.text.spell(self.callee.tree().loc(id), &changes))
    }

    pub(super) fn number(&mut self, id: ExprId) -> Outcome<Linear> {
        let (callee, tree) = (self.callee, self.callee.tree());
        linear(
            Folder {
                env: callee.env(),
                tree,
            },
            id,
            &mut |id| match tree.name(id).and_then(|name| self.bindings.get(name)) {
                Some(Binding::Number(value)) => Ok(value.clone()),
                Some(Binding::Literal(Constant::Integer(value), _))
                    if !self.risky.contains(&id) =>
                {
                    Ok((*value).into())
                }
                _ => Ok(primary(tree, id, self.text(id, Use::Read)?)),
            },
        )
    }

    fn subscript(&mut self, id: ExprId) -> Outcome<Subscript> {
        let [calls, spreads] = calls_or_spreads(self.callee.env(), self.callee.tree(), id);
        Ok(match self.callee.tree()[id] {
            Expr::Range(parts) => {
                let [first, last, stride] =
                    parts.map(|part| part.map(|part| self.number(part)).transpose());
                Subscript::Range([first?, last?, stride?])
            }
            _ => Subscript::One {
                value: self.number(id)?,
                calls,
                spreads,
            },
        })
    }

    fn whole(&mut self, id: ExprId, name: &'e Name, how: Use) -> Outcome<String> {
        Ok(match self.bindings.get(name).cloned() {
            Some(Binding::Plain(text)) => text,
            Some(Binding::Number(value))
                if !self.risky.contains(&id) || value.as_constant().is_none() =>
            {
                value.operand()
            }
            Some(Binding::Number(value)) => self.temporary(name, "integer", &value.to_string()),
            Some(Binding::Literal(value, _)) if !self.risky.contains(&id) => literal(&value),
            Some(Binding::Literal(_, Some(variable))) => variable,
            Some(Binding::Literal(value, None)) => {
                let variable = self.temporary(
                    name,
                    if matches!(value, Constant::Integer(_)) {
                        "integer"
                    } else {
                        "logical"
                    },
                    &literal(&value),
                );
                self.bindings.insert(
                    name.clone(),
                    Binding::Literal(value, Some(variable.clone())),
                );
                variable
            }
            Some(Binding::Substring(variable, before, last)) => {
                format!("{variable}({}:{last})", &before + &1.into())
            }
            Some(Binding::Array(array)) => self.whole_array(name, &array, how)?,
            Some(Binding::Absent) | None => {
                let text = self.name(
                    name,
                    matches!(self.callee.tree()[id], Expr::Name(_, Usage::Applied)),
                    matches!(self.callee.tree()[id], Expr::Name(_, Usage::Plain)),
                )?;
                self.check_store(name, &text)?;
                text
            }
        })
    }

    /// PRESENT, and the bounds of an array whose own are not those of what stands for it.
    fn inquiry(&mut self, function: &str, list: List) -> Outcome<Option<String>> {
        let (tree, callee) = (self.callee.tree(), self.callee);
        let argument = |position: usize, keywords: &[&str]| {
            let mut all = tree[list].iter().map(|&id| tree.keyed(id)).enumerate();
            all.find(|(at, (keyword, _))| {
                keyword.map_or(*at == position, |keyword| {
                    keywords.contains(&keyword.as_str())
                })
            })
            .map(|found| found.1.1)
        };
        let Some((name, binding)) = argument(0, &["a", "array", "x"])
            .and_then(|id| tree.name(id))
            .and_then(|name| Some((name, self.bindings.get(name)?.clone())))
        else {
            return Ok(None);
        };
        let dimension = argument(1, &["dim"]).map(|id| {
            Folder {
                env: callee.env(),
                tree,
            }
            .integer(id)
        });
        Ok(match (function, binding, dimension) {
            ("present", Binding::Absent, _) => Some(".false.".to_owned()),
            ("present", ..) => match self.optional_actual(name) {
                Some(actual) => Some(
                    self.intrinsic("present")
                        .map(|()| format!("present({actual})"))?,
                ),
                None => Some(".true.".to_owned()),
            },
            ("lbound" | "ubound", Binding::Array(array), Some(Some(number)))
                if !array.is_whole && tree[list].len() == 2 =>
            {
                Some(self.bound(name, &array, number, function == "ubound")?)
            }
            ("is_contiguous" | "c_loc" | "loc", Binding::Array(array), _)
                if function == "is_contiguous" || !array.is_sequence =>
            {
                return Err(Refusal::about("reshape", name, "is asked how it is stored"));
            }
            ("lbound" | "ubound", Binding::Array(array), _)
                if !array.is_whole && !array.starts_at_one() =>
            {
                return Err(Refusal::about(
                    "reshape",
                    name,
                    "is asked for all its bounds",
                ));
            }
            _ => None,
        })
    }

    fn apply(
        &mut self,
        id: ExprId,
        (base, list): (ExprId, List),
        how: Use,
        changes: &mut Vec<Replacement>,
    ) -> Outcome<()> {
        let (tree, env) = (self.callee.tree(), self.callee.env());
        let name = tree
            .name(base)
            .filter(|name| !self.inner_names.contains(name));
        let is_builtin = name.is_some_and(|name| {
            is_intrinsic(
                env,
                name,
                !matches!(tree[base], Expr::Name(_, Usage::Called)),
            )
        });
        let replaced = match name.map(|name| (name, self.bindings.get(name).cloned())) {
            Some((name, Some(Binding::Array(array)))) => {
                let subscripts = tree[list]
                    .iter()
                    .map(|&subscript| self.subscript(subscript))
                    .collect::<Outcome<Vec<_>>>()?;
                Some(self.part(name, &array, subscripts, how)?)
            }
            Some((_, Some(Binding::Substring(variable, before, last)))) => match tree[list]
                .first()
                .map(|&range| self.subscript(range))
                .transpose()?
            {
                Some(Subscript::Range([from, to, _])) => Some(format!(
                    "{variable}({}:{})",
                    &before + &from.unwrap_or(1.into()),
                    to.map_or(last, |to| &before + &to)
                )),
                _ => None,
            },
            Some((name, None)) if is_builtin => self.inquiry(name, list)?,
            _ => None,
        };
        if let Some(text) = replaced {
            changes.push((tree.loc(id), text));
            return Ok(());
        }
        let entity = name.and_then(|name| env.find(name));
        let object = entity.and_then(Entity::object);
        let is_variable =
            object.is_some_and(|object| !object.is_procedure() && !self.is_called(object));
        self.visit(base, Use::Other, changes)?;
        if is_variable && !is_builtin {
            return tree[list]
                .iter()
                .try_for_each(|&subscript| self.visit(subscript, Use::Read, changes));
        }
        let is_implicit = name.is_some()
            && entity.is_none_or(|_| object.is_some_and(|object| object.interface.is_none()));
        let present = self.present_arguments(base, list, is_builtin)?;
        let is_shortened = present.len() < tree[list].len();
        let mut texts = Vec::new();
        for (position, keyword) in present {
            let argument = tree[list][position];
            let how = if is_builtin {
                Use::Other
            } else {
                let takes_sequence = self.receiver(base, list, position, false).takes_sequence;
                Use::Passed {
                    is_implicit,
                    takes_sequence,
                }
            };
            if is_shortened {
                let keyword = keyword
                    .map(|keyword| format!("{keyword}="))
                    .unwrap_or_default();
                texts.push(keyword + &self.text(argument, how)?);
            } else {
                self.visit(argument, how, changes)?;
            }
        }
        if is_shortened {
            let procedure = self.callee.text.spell(tree.loc(base), changes);
            changes.push((tree.loc(id), format!("{procedure}({})", texts.join(", "))));
        }
        Ok(())
    }

    fn is_type_inquiry(&self, base: ExprId, component: &str) -> bool {
        let folder = Folder {
            env: self.callee.env(),
            tree: self.callee.tree(),
        };
        matches!(component, "len" | "kind")
            && matches!(folder.fold(base).ty, Ty::Numeric(..) | Ty::Character(..))
    }

    /// For the places that take a signed literal, and no parentheses.
    pub(super) fn visit_constant(
        &mut self,
        id: ExprId,
        changes: &mut Vec<Replacement>,
    ) -> Outcome<()> {
        self.visit(id, Use::Other, changes)?;
        if self.callee.tree().name(id).is_some()
            && let Some((_, text)) = changes.last_mut()
            && text.starts_with("(-")
        {
            *text = text[1..text.len() - 1].to_owned();
        }
        Ok(())
    }

    pub(super) fn visit(
        &mut self,
        id: ExprId,
        how: Use,
        changes: &mut Vec<Replacement>,
    ) -> Outcome<()> {
        let tree = self.callee.tree();
        match &tree[id] {
            Expr::Name(name, _) if self.inner_names.contains(name) => Ok(()),
            Expr::Name(name, _) => self
                .whole(id, name, how)
                .map(|text| changes.push((tree.loc(id), text))),
            &Expr::Apply(base, list) => self.apply(id, (base, list), how, changes),
            // What stands for the variable may be a substring or a literal, which takes no `%`.
            Expr::Component(base, inquiry) if self.is_type_inquiry(*base, inquiry) => {
                self.intrinsic(inquiry)?;
                let text = self.text(*base, Use::Read)?;
                changes.push((tree.loc(id), format!("{inquiry}({text})")));
                Ok(())
            }
            &Expr::Keyword(_, value) => self.visit(value, how, changes),
            // Fixed form allows blanks in a number, and a keyword right before it.
            Expr::Integer(_, None) | Expr::Real(_, None)
                if self.callee.text.is_fixed() && !self.call.point.view.text.is_fixed() =>
            {
                changes.insert(
                    0,
                    (
                        tree.loc(id),
                        self.callee.text.spell(tree.loc(id), &[]).replace(' ', ""),
                    ),
                );
                Ok(())
            }
            &Expr::Complex(real, imaginary) => [real, imaginary]
                .into_iter()
                .try_for_each(|part| self.visit_constant(part, changes)),
            Expr::Binary(..) => {
                let (first, mut links) = tree.chain(id);
                self.visit(first, Use::Read, changes)?;
                links.try_for_each(|(_, right, _)| self.visit(right, Use::Read, changes))
            }
            other => {
                if let Expr::Array(Some(spec), _) = other {
                    self.keep_type(spec)?;
                }
                let how = if matches!(
                    other,
                    Expr::Component(..) | Expr::ByValue(_) | Expr::ImpliedDo(..)
                ) {
                    Use::Other
                } else {
                    Use::Read
                };
                walk::children(tree, id)
                    .into_iter()
                    .try_for_each(|child| self.visit(child, how, changes))
            }
        }
    }
}
