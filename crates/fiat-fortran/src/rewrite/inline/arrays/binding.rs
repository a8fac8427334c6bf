//! Finds where an array dummy lies in its argument.

use fiat_plan::Refusal;

use super::{Array, Axis, Bounds, Mapping, extent, offset};
use crate::resolve::{Bound, Folder, Home, Object, Ty};
use crate::rewrite::inline::expansion::{Binding, Expansion, Outcome};
use crate::rewrite::inline::expressions::{linear, primary};
use crate::rewrite::linear::Linear;
use crate::rewrite::walk;
use crate::syntax::ast::{Attrs, Expr, ExprId, Name};

impl<'e> Expansion<'e, '_> {
    /// A bound of the callee's, as it is when the call starts.
    fn own_bound(&mut self, bound: Bound) -> Outcome<Option<Linear>> {
        let Bound::Computed(expr) = bound else {
            return Ok(bound.constant().map(Linear::from));
        };
        let (tree, value) = (self.callee.tree(), self.number(expr)?);
        let may_change = |id: ExprId| {
            matches!(tree[id], Expr::Apply(..)) || tree.name(id).is_some_and(|name| self.is_modified(name) || matches!(self.bindings.get(name), Some(Binding::Plain(text)) if text.contains('(')))
        };
        Ok(Some(
            match value.as_constant().is_none()
                && walk::descendants(tree, [expr]).into_iter().any(may_change)
            {
                true => Linear::primary(self.temporary("n", "integer", &value.to_string())),
                false => value,
            },
        ))
    }

    /// The bounds of the caller's array, by their declaration where that still holds.
    fn actual_bounds(&mut self, object: &Object, variable: &str) -> Outcome<Bounds> {
        let (point, tree, values) = (
            &self.call.point,
            self.call.point.view.tree(),
            self.context.facts.symbols().of(self.call.site.caller()),
        );
        let is_own = point
            .view
            .resolved
            .scope
            .object(&object.name)
            .is_some_and(|own| std::ptr::eq(&**own, object))
            && point.view.resolved.blocks.is_empty()
            && point.aliases.is_empty();
        let has_inner_names = !self.inner_names.is_empty();
        let holds = |expr: ExprId| {
            is_own
                && !has_inner_names
                && point.view.resolved.entries.len() == 1
                && walk::descendants(tree, [expr]).into_iter().all(|id| {
                    !matches!(tree[id], Expr::Apply(..))
                        && tree.name(id).is_none_or(|name| {
                            crate::intrinsic::find_undeclared(name, true).is_none()
                                && point.variables(name).all(|own| !values.is_modified(own))
                        })
                })
        };
        let mut all = Vec::new();
        for (number, dim) in object.dims.iter().enumerate() {
            let is_assumed = dim.upper == Bound::Open && !dim.is_deferred;
            let [lower, upper] = [(dim.lower, "lbound"), (dim.upper, "ubound")].map(
                |(bound, inquiry)| match bound {
                    Bound::Constant(value) => Ok(Some(value.into())),
                    Bound::Computed(expr) if holds(expr) => linear(
                        Folder {
                            env: point.env(),
                            tree,
                        },
                        expr,
                        &mut |id| Ok(primary(tree, id, point.view.text.spell(tree.loc(id), &[]))),
                    )
                    .map(Some),
                    Bound::Open if is_assumed && inquiry == "ubound" => Ok(None),
                    _ => self.intrinsic(inquiry).map(|()| {
                        Some(Linear::primary(format!(
                            "{inquiry}({variable},{})",
                            number + 1
                        )))
                    }),
                },
            );
            let mut lower = lower?.unwrap_or_default();
            let mut upper = upper?;
            // LBOUND and UBOUND of an empty dimension are 1 and 0, so they fit no declared bound.
            let is_declared = |bound: Bound| {
                bound.constant().is_some() || matches!(bound, Bound::Computed(expr) if holds(expr))
            };
            if let Some(last) = &mut upper
                && is_declared(dim.lower) != is_declared(dim.upper)
                && dim.lower != Bound::Constant(1)
            {
                self.intrinsic("size")?;
                let span = &Linear::primary(format!("size({variable},{})", number + 1)) - &1.into();
                if is_declared(dim.lower) {
                    *last = &lower + &span;
                } else {
                    lower = &*last - &span;
                }
            }
            all.push((lower, upper));
        }
        Ok(all)
    }

    /// A variable that holds an array expression.
    fn hold(&mut self, dummy: &Object, actual: ExprId) -> Outcome<(String, Bounds)> {
        let is_list = matches!(self.call.point.view.tree()[actual], Expr::Array(..));
        let given = self
            .object_of(actual)
            .filter(|_| self.call.point.view.tree().name(actual).is_some());
        let rank = given
            .map(|given| given.dims.len())
            .or(is_list.then_some(1))
            .or(dummy.dims[0].is_deferred.then_some(dummy.dims.len()));
        let rank = rank.filter(|&rank| rank > 0).ok_or_else(|| {
            Refusal::about(
                "argument",
                &dummy.name,
                "is an array, and is given a value of unknown rank",
            )
        })?;
        self.check_copy(dummy)?;
        let tree = self.call.point.view.tree();
        let has_section = walk::descendants(tree, [actual])
            .into_iter()
            .any(|id| matches!(tree[id], Expr::Range(_)));
        let ty = format!("{}, allocatable", self.type_of(&dummy.name, dummy.ty)?);
        let variable = self.additions.variable(
            self.call.point.view,
            &dummy.name,
            &ty,
            &format!("({})", vec![":"; rank].join(",")),
        );
        let value = self.caller_text(actual);
        if has_section && matches!(dummy.ty, Ty::Numeric(..)) {
            // An assignment would make gfortran allocate a negative size for an empty section.
            self.prologue
                .push(format!("allocate ({variable}, source=({value}))"));
        } else {
            self.check_reallocation(dummy)?;
            // Parentheses make the lower bounds 1, and gfortran copies what a record holds wrongly in them.
            let value = if given.is_some() {
                format!("({value})")
            } else {
                value
            };
            self.prologue.push(format!("{variable} = {value}"));
        }
        // gfortran does not allocate it for a value without elements.
        self.intrinsic("allocated")?;
        self.epilogue.push(format!(
            "if (allocated({variable})) deallocate ({variable})"
        ));
        self.intrinsic("size")?;
        let bounds = (1..=rank)
            .map(|number| {
                (
                    1.into(),
                    Some(Linear::primary(format!("size({variable},{number})"))),
                )
            })
            .collect();
        Ok((variable, bounds))
    }

    /// A name of one dimension for all of a fixed array of the caller's own.
    fn flat_view(&mut self, object: &Object) -> Option<(String, Bounds)> {
        let (point, count) = (&self.call.point, object.count()?);
        let is_own = point
            .view
            .resolved
            .scope
            .object(&object.name)
            .is_some_and(|own| std::ptr::eq(&**own, object));
        let is_fit = is_own
            && matches!(
                object.home,
                Home::Local | Home::Static(_) | Home::Overlapped { .. }
            )
            && (object.attrs - Attrs::SAVE).is_empty()
            && !point.view.is_pure();
        let ty =
            crate::rewrite::additions::type_name(object.ty, point.env().kinds()).filter(|_| {
                is_fit
                    && !self.context.source.existing.is_in(point.view)
                    && self.context.source.existing.thread_private.is_empty()
            })?;
        let key = (
            point.view.index,
            Name::from(format!("flat {}", object.name)),
        );
        let name = self.additions.names.get(&key).cloned().unwrap_or_else(|| {
            let name =
                self.additions
                    .variable(point.view, &object.name, &ty, &format!("({count})"));
            self.additions
                .declare(format!("equivalence ({name}, {})", object.name));
            name
        });
        self.additions.names.insert(key, name.clone());
        Some((name, vec![(1.into(), Some(count.into()))]))
    }

    /// Whether the analyses show that the dummy and its argument have one extent in a dimension.
    fn has_same_extent(&self, position: usize, number: usize) -> bool {
        let values = self.context.facts.symbols().of(self.call.site.caller());
        let extents = || {
            let (edge, place) = (
                self.call.site.edges().next()?,
                &self.call.point.procedure[self.call.ir.arguments[position].actual.place()?],
            );
            let is_plain = !place
                .steps()
                .iter()
                .any(|step| matches!(step, fiat_core::ir::Step::Field(_)))
                && self.call.point.view.resolved.entries.len() == 1;
            let own = values
                .translation(edge)
                .bounds(self.procedure.formals()[position])
                .get(number)
                .filter(|_| is_plain)?
                .extent();
            (own - &values
                .bounds(self.call.at, place.variable())
                .get(number)?
                .extent())
                .as_constant()
        };
        extents() == Some(0)
    }

    pub(in crate::rewrite::inline) fn bind_array(
        &mut self,
        position: usize,
        dummy: &'e Object,
        actual: ExprId,
        is_variable: bool,
    ) -> Outcome<Binding> {
        let (tree, rank, is_shaped) = (
            self.call.point.view.tree(),
            dummy.dims.len(),
            dummy.dims[0].is_deferred,
        );
        let refuse = |predicate: &str| Refusal::about("reshape", &dummy.name, predicate);
        let (base, subscripts) = match tree[actual] {
            Expr::Apply(base, list) if is_variable => (base, &tree[list]),
            _ => (actual, &[][..]),
        };
        let is_array = |id: ExprId| {
            self.object_of(id)
                .is_some_and(|object| !object.dims.is_empty())
        };
        let spreads_earlier = walk::descendants(tree, [base]).into_iter().any(|id| matches!(tree[id], Expr::Range(_)) || matches!(tree[id], Expr::Component(inner, _) if is_array(inner) && !matches!(tree[inner], Expr::Apply(..))));
        let given = self.object_of(base).filter(|object| {
            is_variable
                && !object.dims.is_empty()
                && !matches!(tree[base], Expr::Apply(..))
                && !spreads_earlier
                && !matches!(object.home, Home::Pointee(_))
        });
        let (variable, theirs) = match given {
            _ if !is_variable => self.hold(dummy, actual)?,
            Some(_) if self.is_read_only(actual) && self.is_stored(&dummy.name) => {
                return Err(refuse("is stored into, and is given a read-only array"));
            }
            Some(object) => {
                let variable = self.designator(base)?;
                (variable.clone(), self.actual_bounds(object, &variable)?)
            }
            None => {
                return Err(refuse(
                    "is an array, and is given something that is no plain array",
                ));
            }
        };
        let has_gaps = given.is_some_and(|object| {
            object.dims[0].is_deferred && !object.attrs.contains(Attrs::ALLOCATABLE)
        });
        let mut bounds = Bounds::new();
        for dim in &dummy.dims {
            bounds.push((
                self.own_bound(dim.lower)?.unwrap_or(1.into()),
                self.own_bound(dim.upper)?,
            ));
        }
        let mut axes = Vec::new();
        for (number, (lower, upper)) in theirs.iter().enumerate() {
            let mut part = |part: Option<ExprId>| part.map(|part| self.frozen(part)).transpose();
            axes.push(match subscripts.get(number).map(|&id| (id, &tree[id])) {
                None => Axis::Runs {
                    first: lower.clone(),
                    stride: 1.into(),
                    last: upper.clone(),
                },
                Some((_, &Expr::Range([first, last, stride]))) => Axis::Runs {
                    first: part(first)?.unwrap_or(lower.clone()),
                    last: part(last)?.or(upper.clone()),
                    stride: part(stride)?.unwrap_or(1.into()),
                },
                Some((id, _)) => Axis::Fixed(part(Some(id))?.unwrap_or_default()),
            });
        }
        let start = Vec::from_iter(
            axes.iter()
                .map(|(Axis::Fixed(first) | Axis::Runs { first, .. })| first.clone()),
        );
        let runs = Vec::from_iter(axes.iter().filter_map(|axis| {
            if let Axis::Runs {
                first,
                stride,
                last,
            } = axis
            {
                Some((first, stride, last))
            } else {
                None
            }
        }));
        let is_full = |number: usize| matches!(&axes[number], Axis::Runs { first, stride, last } if *first == theirs[number].0 && stride.as_constant() == Some(1) && *last == theirs[number].1);
        let partial = (0..axes.len())
            .find(|&number| !is_full(number))
            .unwrap_or(axes.len());
        let is_dense = !has_gaps && axes.iter().enumerate().skip(partial).all(|(number, axis)| {
            matches!(axis, Axis::Fixed(_))
                || (number == partial
                    && matches!(axis, Axis::Runs { stride, .. } if stride.as_constant() == Some(1)))
        });
        let count = |(first, stride, last): (&Linear, &Linear, &Option<Linear>)| {
            last.as_ref()
                .map(|last| (&(last - first) + stride).over(stride))
        };
        let conforms = |number: usize| {
            extent(&bounds[number]) == extent(&theirs[number])
                || self.has_same_extent(position, number)
        };
        let is_alike = runs.len() == rank
            && (is_shaped
                || (0..rank - 1).all(|number| {
                    count(runs[number]) == extent(&bounds[number])
                        || (number < partial && conforms(number))
                }));
        let mut array = Array {
            variable,
            bounds: bounds.clone(),
            mapping: Mapping::Axes(axes.clone()),
            is_sequence: is_dense,
            is_whole: false,
        };
        if is_alike {
            let same = |number: usize| {
                bounds[number].0 == theirs[number].0
                    && (is_shaped || bounds[number].1 == theirs[number].1)
            };
            array.is_whole =
                subscripts.is_empty() && (0..rank).all(same) && !self.may_be_resized(actual);
            if is_shaped {
                array.bounds.iter_mut().zip(&runs).for_each(|(own, &run)| {
                    own.1 = count(run).map(|count| &(&own.0 + &count) - &1.into())
                });
            } else if let Mapping::Axes(axes) = &mut array.mapping {
                axes.iter_mut().for_each(|axis| {
                    if let Axis::Runs { last, .. } = axis {
                        *last = None
                    }
                });
            }
            return Ok(Binding::Array(Box::new(array)));
        } else if is_shaped || !is_dense {
            return Err(refuse(
                "has another shape than a section with gaps that it is given",
            ));
        }
        let is_aligned = |number: usize| start[number] == theirs[number].0;
        let room = |number: usize| {
            Some(
                &(theirs[number].1.as_ref()? - &start[number])
                    - &(&extent(&bounds[number])? - &1.into()),
            )
        };
        let fits = || {
            (0..rank - 1).all(is_aligned)
                && (rank == theirs.len()
                    || room(rank - 1).and_then(|room| room.as_constant()) >= Some(0))
        };
        let is_proved = || {
            self.call.site.edges().next().is_some_and(|edge| {
                self.call.point.view.resolved.entries.len() == 1
                    && self
                        .context
                        .facts
                        .sections()
                        .stays_within_columns(edge, self.procedure.formals()[position])
            })
        };
        if rank <= theirs.len()
            && (0..rank - 1).all(conforms)
            && (fits() || (matches!(tree[base], Expr::Name(..)) && is_proved()))
        {
            // Its declared bounds may then pass the argument's, so it cannot be used whole.
            let is_cut = !fits();
            array
                .bounds
                .last_mut()
                .into_iter()
                .for_each(|last| last.1 = last.1.take().filter(|_| !is_cut));
            let axis = |(number, first): (usize, &Linear)| {
                if number < rank {
                    Axis::Runs {
                        first: first.clone(),
                        stride: 1.into(),
                        last: None,
                    }
                } else {
                    Axis::Fixed(first.clone())
                }
            };
            array.mapping = Mapping::Axes(start.iter().enumerate().map(axis).collect());
            return Ok(Binding::Array(Box::new(array)));
        }
        let (start, mut theirs) = (offset(&theirs, start.iter()), theirs);
        if theirs.len() > 1
            && let Some(view) = given
                .filter(|_| matches!(tree[base], Expr::Name(..)))
                .and_then(|object| self.flat_view(object))
        {
            (array.variable, theirs) = view;
        }
        array.mapping = Mapping::Flat(start, theirs);
        Ok(Binding::Array(Box::new(array)))
    }
}
