//! Writes the elements, sections and bounds of an array dummy in terms of its argument.

use fiat_plan::Refusal;

use super::{Array, Axis, Bounds, Mapping, Subscript, extent, offset, strides, triplet};
use crate::resolve::Object;
use crate::rewrite::inline::expansion::{Expansion, Outcome};
use crate::rewrite::inline::expressions::Use;
use crate::rewrite::linear::Linear;
use crate::syntax::ast::{Attrs, Name, StmtKind};

impl<'e> Expansion<'e, '_> {
    /// The element of the argument that has this many before it.
    fn flat_element(
        &mut self,
        name: &Name,
        theirs: &Bounds,
        offset: &Linear,
        how: Use,
    ) -> Outcome<String> {
        let mut subscripts = Vec::new();
        for (number, (bounds, stride)) in theirs.iter().zip(strides(theirs)).enumerate() {
            let (above, extent) = (
                offset.over(&stride),
                extent(bounds).filter(|_| number + 1 < theirs.len()),
            );
            let within = match extent
                .map(|extent| (above.as_constant(), extent.as_constant(), extent))
            {
                _ if offset.as_constant() == Some(0) => 0.into(),
                None => above,
                Some((Some(above), Some(extent @ 1..), _)) => (above % extent).into(),
                Some(_) if !self.context.may_be_slow && !matches!(how, Use::Passed { .. }) => {
                    return Err(Refusal::about(
                        "reshape",
                        name,
                        "may run over the columns of its argument, so that each subscript would need a division",
                    ));
                }
                Some((.., extent)) => self
                    .intrinsic("mod")
                    .map(|()| Linear::primary(format!("mod({above},{extent})")))?,
            };
            subscripts.push((&within + &bounds.0).to_string());
        }
        Ok(subscripts.join(","))
    }

    pub(in crate::rewrite::inline) fn part(
        &mut self,
        name: &Name,
        array: &Array,
        subscripts: Vec<Subscript>,
        how: Use,
    ) -> Outcome<String> {
        let refuse = |predicate: &str| Refusal::about("reshape", name, predicate);
        let ranges = subscripts
            .iter()
            .filter(|subscript| matches!(subscript, Subscript::Range(_)))
            .count();
        if subscripts.len() != array.bounds.len()
            || (ranges == 0 && !array.is_sequence && matches!(how, Use::Passed { .. }))
        {
            return Err(refuse(
                "has an element that is passed on, and its argument may have gaps",
            ));
        }
        let open = || refuse("is used whole, and its size is not known");
        let text = match &array.mapping {
            Mapping::Axes(axes) => {
                let mut own = subscripts.iter().zip(&array.bounds);
                let texts = axes.iter().map(|axis| match axis {
                    Axis::Fixed(value) => Ok(value.to_string()),
                    Axis::Runs {
                        first,
                        stride,
                        last,
                    } => {
                        let (subscript, (lower, upper)) = own.next().ok_or_else(open)?;
                        let moved = |value: &Linear| first + &(&(value - lower) * stride);
                        Ok(match subscript {
                            Subscript::One { value, .. } => moved(value).to_string(),
                            Subscript::Range([from, to, step]) => {
                                let own_end = last.clone().filter(|_| {
                                    step.as_ref()
                                        .is_none_or(|step| step.as_constant() > Some(0))
                                });
                                let end = to
                                    .as_ref()
                                    .map(moved)
                                    .or(own_end)
                                    .or(upper.as_ref().map(moved))
                                    .ok_or_else(open)?;
                                triplet(
                                    &from.as_ref().map_or(first.clone(), moved),
                                    &end,
                                    &step.as_ref().map_or(stride.clone(), |step| step * stride),
                                )
                            }
                        })
                    }
                });
                texts.collect::<Outcome<Vec<_>>>()?.join(",")
            }
            Mapping::Flat(start, theirs) => {
                let is_awkward = |subscript: &Subscript| matches!(subscript, Subscript::One { calls, spreads, .. } if (*calls && theirs.len() > 1) || (*spreads && (theirs.len() > 1 || array.bounds.len() > 1)));
                if ranges > usize::from(theirs.len() == 1) || subscripts.iter().any(is_awkward) {
                    return Err(refuse("has a section that is none of its argument"));
                }
                let end = |which: usize| {
                    subscripts
                        .iter()
                        .zip(&array.bounds)
                        .map(|(subscript, (lower, upper))| match subscript {
                            Subscript::One { value, .. } => Some(value.clone()),
                            Subscript::Range(parts) => parts[which].clone().or(if which == 0 {
                                Some(lower.clone())
                            } else {
                                upper.clone()
                            }),
                        })
                        .collect::<Option<Vec<_>>>()
                        .map(|all| start + &offset(&array.bounds, all.iter()))
                        .ok_or_else(open)
                };
                let step = subscripts.iter().zip(strides(&array.bounds)).find_map(
                    |(subscript, stride)| {
                        if let Subscript::Range([.., step]) = subscript {
                            Some(&stride * &step.clone().unwrap_or(1.into()))
                        } else {
                            None
                        }
                    },
                );
                match step {
                    Some(step) => triplet(
                        &(&end(0)? + &theirs[0].0),
                        &(&end(1)? + &theirs[0].0),
                        &step,
                    ),
                    None => self.flat_element(name, theirs, &end(0)?, how)?,
                }
            }
        };
        Ok(format!("{}({text})", array.variable))
    }

    pub(in crate::rewrite::inline) fn whole_array(
        &mut self,
        name: &Name,
        array: &Array,
        how: Use,
    ) -> Outcome<String> {
        let takes_bounds =
            |object: &Object| object.attrs.intersects(Attrs::POINTER | Attrs::ALLOCATABLE);
        let may_keep_bounds = || {
            self.callee
                .env()
                .scopes()
                .flat_map(|scope| scope.visible())
                .filter_map(|found| found.1.object())
                .any(|object| {
                    takes_bounds(object)
                        || object.ty.intrinsic_size().is_none() && !object.is_procedure()
                })
                || self
                    .callee
                    .statements()
                    .iter()
                    .any(|stmt| matches!(stmt.kind, StmtKind::Associate(_)))
        };
        let size = array
            .bounds
            .iter()
            .try_fold(Linear::from(1), |size, bounds| {
                Some(&size * &extent(bounds)?)
            });
        match (&array.mapping, size) {
            _ if array.is_whole => Ok(array.variable.clone()),
            (_, size)
                if array.is_sequence
                    && matches!(how, Use::Passed { is_implicit, takes_sequence } if is_implicit || (takes_sequence && size.is_none())) =>
            {
                self.part(
                    name,
                    array,
                    array
                        .bounds
                        .iter()
                        .map(|bounds| Subscript::One {
                            value: bounds.0.clone(),
                            calls: false,
                            spreads: false,
                        })
                        .collect(),
                    how,
                )
            }
            _ if !array.starts_at_one()
                && !matches!(how, Use::Passed { .. } | Use::InOrder)
                && may_keep_bounds() =>
            {
                Err(Refusal::about(
                    "reshape",
                    name,
                    "is used whole where its lower bounds may count",
                ))
            }
            (Mapping::Flat(start, theirs), Some(size))
                if theirs.len() == 1
                    && array.bounds.len() > 1
                    && matches!(how, Use::InOrder | Use::Read) =>
            {
                let first = start + &theirs[0].0;
                let (all, shape) = (
                    format!(
                        "{}({first}:{})",
                        array.variable,
                        &(&first + &size) - &1.into()
                    ),
                    Vec::from_iter(
                        array
                            .bounds
                            .iter()
                            .filter_map(extent)
                            .map(|extent| extent.to_string()),
                    ),
                );
                if how == Use::InOrder {
                    Ok(all)
                } else {
                    self.intrinsic("reshape")
                        .map(|()| format!("reshape({all}, (/ integer :: {} /))", shape.join(", ")))
                }
            }
            _ => self.part(
                name,
                array,
                array
                    .bounds
                    .iter()
                    .map(|_| Subscript::Range([None, None, None]))
                    .collect(),
                how,
            ),
        }
    }

    /// LBOUND or UBOUND, which are 1 and 0 for an empty dimension.
    pub(in crate::rewrite::inline) fn bound(
        &mut self,
        name: &Name,
        array: &Array,
        number: i64,
        is_upper: bool,
    ) -> Outcome<String> {
        let refusal = || Refusal::about("reshape", name, "is asked for a bound that is not known");
        let own = array
            .bounds
            .get(usize::try_from(number - 1).map_err(|_| refusal())?)
            .ok_or_else(refusal)?;
        let value = if is_upper {
            own.1.as_ref().ok_or_else(refusal)?
        } else {
            &own.0
        };
        // The inquiry is of default kind, whatever that of the bound.
        let value = &match value.as_constant() {
            Some(_) => value.clone(),
            None => self
                .intrinsic("int")
                .map(|()| Linear::primary(format!("int({value})")))?,
        };
        match extent(own).filter(|extent| {
            extent.as_constant() <= Some(0) && (is_upper || own.0.as_constant() != Some(1))
        }) {
            None => Ok(value.operand()),
            Some(extent) => self
                .intrinsic("merge")
                .map(|()| format!("merge({value}, {}, {extent} > 0)", i64::from(!is_upper))),
        }
    }
}
