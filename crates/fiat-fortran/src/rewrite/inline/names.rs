//! What stands in the caller for each name of the callee that is no argument.

use fiat_plan::Refusal;

use super::expansion::{Binding, Expansion, Outcome};
use super::expressions::{Use, is_intrinsic};
use crate::formula::constant;
use crate::resolve::{Bound, Entity, Home, Object, Ty};
use crate::rewrite::additions::type_name;
use crate::rewrite::linear::Linear;
use crate::rewrite::saved::{initialized, is_common};
use crate::rewrite::text::foreign_text;
use crate::rewrite::walk;
use crate::syntax::ast::{Attrs, Category, ExprId, List, Name, Spec, Usage};

const DEEPEST: usize = 100;

impl<'e> Expansion<'e, '_> {
    pub(super) fn type_of(&mut self, name: &Name, ty: Ty) -> Outcome<String> {
        let refusal = || {
            Refusal::about(
                "construct",
                name,
                "has a type that the caller cannot declare",
            )
        };
        let Ty::Derived(id, false) = ty else {
            return type_name(ty, self.callee.env().kinds()).ok_or_else(refusal);
        };
        let env = self.callee.env();
        let names = env
            .scopes()
            .flat_map(|scope| scope.visible())
            .filter(|found| found.1.ty() == Some(id) && env.find_type(found.0) == Some(id));
        let own = names.map(|found| found.0).min().ok_or_else(refusal)?;
        let imported = self
            .additions
            .import(
                self.context.source,
                &self.call.point,
                (self.callee.index, env),
                own,
            )
            .ok_or_else(refusal)?;
        Ok(format!("type({imported})"))
    }

    /// A text for a name of the callee. `is_applied` says that it has arguments, and `is_plain` that
    /// it is not called either.
    pub(super) fn name(
        &mut self,
        name: &'e Name,
        is_applied: bool,
        is_plain: bool,
    ) -> Outcome<String> {
        let (callee, env) = (self.callee, self.callee.env());
        if let Some(known) = self.additions.names.get(&(callee.index, name.clone())) {
            return Ok(known.clone());
        }
        self.depth += 1;
        let own = callee.resolved.scope.own.get(name);
        let text = match (own, env.find(name)) {
            _ if self.depth > DEEPEST => Err(Refusal::about(
                "construct",
                name,
                "rests on too long a chain of declarations",
            )),
            (_, None) if is_plain => self.local(&Object {
                ty: env.inner.implicit_type(name).unwrap_or(Ty::Unknown),
                ..Object::new(name.clone(), Default::default(), Home::Local)
            }),
            _ if is_intrinsic(env, name, is_applied)
                && own.is_some() == env.find(name).is_some() =>
            {
                self.builtin(name, is_plain)
            }
            (_, None) => self.external(
                name,
                None,
                env.inner.implicit_type(name).filter(|_| is_applied),
            ),
            (Some(Entity::Object(object)), _) => match &object.home {
                Home::Procedure(link) if link == name => {
                    let is_function = callee
                        .tree()
                        .names()
                        .any(|found| found.0 == name && found.1 == Usage::Applied)
                        || object.is_typed;
                    self.external(name, Some(object), Some(object.ty).filter(|_| is_function))
                }
                &Home::StatementFunction(dummies, body) => {
                    self.in_declaration(|this| this.statement_function(object, dummies, body))
                }
                Home::Static(_) if is_common(object) => self.common(object),
                Home::Local | Home::Static(_) | Home::Overlapped { .. } | Home::Dummy
                    if !object.is_procedure() =>
                {
                    self.local(object)
                }
                _ => Err(Refusal::about(
                    "construct",
                    name,
                    "cannot be declared in the caller",
                )),
            },
            (Some(_), _) => Err(Refusal::about(
                "construct",
                name,
                "is a type, a generic name or a NAMELIST of the callee's own",
            )),
            (None, Some(entity)) => {
                let imported = self.additions.import(
                    self.context.source,
                    &self.call.point,
                    (callee.index, env),
                    name,
                );
                let object = entity.object().filter(|object| {
                    object.is_constant()
                        && object.dims.is_empty()
                        && (object.ty.is(Category::Real)
                            || object.ty == env.default_type(Category::Integer)
                            || object.ty == env.default_type(Category::Logical))
                });
                let value = || {
                    object
                        .and_then(|object| {
                            constant(
                                object.value.as_ref()?,
                                object.ty.intrinsic_ir(),
                                &self.call.point,
                            )
                        })
                        .map(|text| {
                            if text.starts_with('-') {
                                format!("({text})")
                            } else {
                                text
                            }
                        })
                };
                imported.or_else(value).ok_or_else(|| Refusal::about("private", name, "cannot be named in the caller, or only through a module that its build may not have made yet"))
            }
        };
        self.depth -= 1;
        text
    }

    fn builtin(&mut self, name: &Name, is_passed: bool) -> Outcome<String> {
        if !self.find_intrinsic(name)? {
            return Ok(name.to_string());
        }
        let key = (usize::MAX, name.clone());
        let is_declared = self
            .call
            .point
            .env()
            .find(name)
            .and_then(Entity::object)
            .is_some_and(|object| object.attrs.contains(Attrs::INTRINSIC));
        if is_passed && !is_declared && self.additions.names.insert(key, String::new()).is_none() {
            self.additions.declare(format!("intrinsic {name}"));
        }
        Ok(name.to_string())
    }

    /// `ty` is that of a function.
    fn external(
        &mut self,
        name: &Name,
        object: Option<&Object>,
        ty: Option<Ty>,
    ) -> Outcome<String> {
        let (point, callee) = (&self.call.point, self.callee);
        let clash = || {
            Refusal::about(
                "name-clash",
                name,
                "is a procedure, and means something else in the caller",
            )
        };
        let units = || {
            [point.view.resolved]
                .into_iter()
                .chain(&point.view.resolved.contained)
        };
        let uses = || {
            units()
                .flat_map(|unit| unit.unit.tree.names())
                .filter(|found| found.0 == name)
                .map(|found| found.1)
        };
        let has_interface = object.is_some_and(|object| object.interface.is_some());
        let is_external = object.is_some_and(|object| object.attrs.contains(Attrs::EXTERNAL));
        let is_passed = callee
            .tree()
            .names()
            .any(|found| found.0 == name && found.1 == Usage::Plain);
        match (
            self.additions.globals.get(name),
            point.env().find(name).map(Entity::object),
        ) {
            _ if point.is_alias(name)
                || point
                    .view
                    .tree()
                    .construct_names
                    .iter()
                    .any(|found| found.0 == *name) =>
            {
                return Err(clash());
            }
            (Some(known), _) => {
                return (*known == if has_interface { Some(Ty::Any) } else { ty })
                    .then(|| name.to_string())
                    .ok_or_else(clash);
            }
            (None, Some(Some(theirs))) if matches!(&theirs.home, Home::Procedure(link) if link == name) =>
            {
                let result = point
                    .view
                    .tables
                    .interface(theirs)
                    .map_or(Some(theirs.ty), |interface| {
                        interface.result.as_ref().map(|result| result.ty)
                    });
                let is_declared = theirs.interface.is_some() || !is_passed || point.view.resolved.unit.specs().any(|(spec, _)| matches!(spec, Spec::Declare(found) if found.attributes.flags.contains(Attrs::EXTERNAL) && found.declarators.iter().any(|found| found.name == *name)));
                let fits = if has_interface {
                    theirs.interface.is_some()
                } else {
                    ty.is_none() || ty == result
                };
                return (fits && is_declared)
                    .then(|| name.to_string())
                    .ok_or_else(clash);
            }
            // A type for a function that the caller never calls, often from an included file.
            (None, Some(Some(theirs)))
                if matches!(theirs.home, Home::Local)
                    && theirs.dims.is_empty()
                    && theirs.attrs.is_empty()
                    && Some(theirs.ty) == ty
                    && uses().next().is_none()
                    && !has_interface
                    && point.view.resolved.scope.object(name).is_some() =>
            {
                self.additions.declare(format!("external {name}"));
            }
            (None, Some(_)) => return Err(clash()),
            (None, None)
                if point.env().missing().is_some()
                    || point.view.resolved.unit.header.name == *name
                    || self
                        .additions
                        .commons
                        .contains_key(format!("/{name}/").as_str()) =>
            {
                return Err(clash());
            }
            (None, None)
                if uses().any(|usage| {
                    usage == Usage::Plain
                        || crate::intrinsic::find_undeclared(name, usage == Usage::Applied)
                            .is_some()
                        || (usage == Usage::Applied && ty != point.env().inner.implicit_type(name))
                }) =>
            {
                return Err(clash());
            }
            (None, None) if has_interface => self.copy_interface(name)?,
            (None, None) => {
                let ty = ty.map(|ty| self.type_of(name, ty)).transpose()?;
                ty.map(|ty| format!("{ty}, external :: {name}"))
                    .or(is_external.then(|| format!("external {name}")))
                    .into_iter()
                    .for_each(|text| self.additions.declare(text));
                if !is_external
                    && !is_passed
                    && object.is_none()
                    && self
                        .callee
                        .tree()
                        .names()
                        .all(|found| found.0 != name || found.1 == Usage::Called)
                {
                    self.additions.declare(format!("external {name}"));
                }
            }
        }
        self.additions
            .globals
            .insert(name.clone(), if has_interface { Some(Ty::Any) } else { ty });
        Ok(name.to_string())
    }

    fn copy_interface(&mut self, name: &Name) -> Outcome<()> {
        let (text, mut blocks) = (
            self.callee.text,
            self.callee.resolved.unit.specs().filter_map(|(spec, _)| {
                if let Spec::Interface(block) = spec {
                    Some(block)
                } else {
                    None
                }
            }),
        );
        let body =
            blocks.find_map(|block| block.bodies.iter().find(|body| body.header.name == *name));
        let numbers = body.map(|body| text.number(body.header.loc)..=text.number(body.end));
        let is_alone = |number: usize| {
            !["use", "import"]
                .iter()
                .any(|word| text.statement(number).text.starts_with(word.as_bytes()))
        };
        let numbers = numbers
            .filter(|numbers| numbers.clone().all(is_alone))
            .ok_or_else(|| {
                Refusal::about("construct", name, "has an interface that cannot be copied")
            })?;
        let lines = ["interface".to_owned()]
            .into_iter()
            .chain(numbers.map(|number| text.line(number, &[]).text))
            .chain(["end interface".to_owned()]);
        lines.for_each(|line| self.additions.declare(line));
        Ok(())
    }

    /// Each expansion gets its own, since the body may name the callee's dummies.
    fn statement_function(
        &mut self,
        function: &'e Object,
        dummies: List,
        body: ExprId,
    ) -> Outcome<String> {
        let (tree, view, outer, risky) = (
            self.callee.tree(),
            self.call.point.view,
            self.bindings.clone(),
            std::mem::take(&mut self.risky),
        );
        if !self.call.point.around.iter().all(|extent| {
            matches!(
                extent.construct,
                crate::syntax::ast::Construct::If | crate::syntax::ast::Construct::Do
            )
        }) {
            return Err(Refusal::about(
                "construct",
                &function.name,
                "is a statement function, and the call lies in a construct with names of its own",
            ));
        }
        let mut names = Vec::new();
        for &dummy in &tree[dummies] {
            let name = tree.name(dummy).ok_or_else(foreign_text)?;
            let ty = self.type_of(
                name,
                crate::resolve::Folder {
                    env: self.callee.env(),
                    tree,
                }
                .fold(dummy)
                .ty,
            )?;
            names.push(self.additions.variable(view, name, &ty, ""));
            self.bindings.extend(
                names
                    .last()
                    .map(|new| (name.clone(), Binding::Plain(new.clone()))),
            );
        }
        self.risky = walk::descendants(tree, [body]).into_iter().collect();
        let (text, ty) = (
            self.text(body, Use::Read)?,
            self.type_of(&function.name, function.ty)?,
        );
        let name = self.additions.variable(view, &function.name, &ty, "");
        self.additions.late[1].push(format!("{name}({}) = {text}", names.join(", ")));
        (self.bindings, self.risky) = (outer, risky);
        self.bindings
            .insert(function.name.clone(), Binding::Plain(name.clone()));
        Ok(name)
    }

    /// Declares a variable or a named constant like one of the callee's.
    pub(super) fn local(&mut self, object: &Object) -> Outcome<String> {
        let (callee, view, name) = (self.callee, self.call.point.view, &object.name);
        let is_unbound = matches!(object.home, Home::Dummy);
        let is_per_call = !is_unbound
            && !matches!(object.home, Home::Static(_))
            && !object.attrs.intersects(Attrs::PARAMETER | Attrs::POINTER);
        let resets = is_per_call
            && matches!(object.ty, Ty::Derived(id, _) if callee.tables.record(id).is_none_or(|record| record.resets));
        if (is_per_call && self.is_finalized(object.ty))
            || (resets && matches!(object.home, Home::Overlapped { .. }))
            || (object.length.is_some() && !object.dims.is_empty())
            || object.has_any_rank
            || object.attrs.intersects(Attrs::BIND | Attrs::ENUMERATOR)
        {
            return Err(Refusal::about(
                "construct",
                name,
                "is set up or finalized on each call, or has attributes that cannot be copied",
            ));
        }
        let risky = std::mem::take(&mut self.risky);
        // ALLOCATE gives a variable its size and its default values, as the start of a call does.
        let is_automatic =
            (object.computed().next().is_some() && !is_unbound && !object.is_constant())
                || (resets && !object.attrs.contains(Attrs::ALLOCATABLE));
        if object.length.is_some() && object.attrs.intersects(Attrs::POINTER | Attrs::ALLOCATABLE) {
            return Err(Refusal::about(
                "construct",
                name,
                "has a length that is computed on each call",
            ));
        }
        let length = object
            .length
            .filter(|_| is_automatic)
            .map(|length| self.text(length, Use::Read))
            .transpose()?;
        let is_deferred =
            is_automatic || object.attrs.intersects(Attrs::POINTER | Attrs::ALLOCATABLE);
        let mut bounds = Vec::new();
        for dim in &object.dims {
            let [lower, upper] = [dim.lower, dim.upper].map(|bound| match bound {
                Bound::Constant(value) => Ok(value.to_string()),
                Bound::Computed(expr) if object.is_constant() => {
                    self.in_declaration(|this| this.text(expr, Use::Read))
                }
                Bound::Computed(expr) if !is_unbound => self.text(expr, Use::Read),
                Bound::Open if object.is_constant() => Ok("*".to_owned()),
                _ => Ok("1".to_owned()),
            });
            bounds.push(if dim.lower == Bound::Constant(1) {
                upper?
            } else {
                format!("{}:{}", lower?, upper?)
            });
        }
        let shape = |bounds: &[String]| {
            if bounds.is_empty() {
                String::new()
            } else {
                format!("({})", bounds.join(", "))
            }
        };
        let marks = [
            (Attrs::PARAMETER, ", parameter"),
            (Attrs::POINTER, ", pointer"),
            (Attrs::TARGET, ", target"),
            (Attrs::VOLATILE, ", volatile"),
            (Attrs::ALLOCATABLE, ", allocatable"),
        ];
        let attrs = object.attrs
            | if is_automatic {
                Attrs::ALLOCATABLE
            } else {
                Attrs::empty()
            };
        let mut ty = match object.ty {
            Ty::TEXT if object.is_constant() => "character(*)".to_owned(),
            Ty::TEXT if is_deferred => "character(:)".to_owned(),
            Ty::TEXT if is_unbound => "character".to_owned(),
            ty => self.type_of(name, ty)?,
        };
        ty.extend(
            marks
                .iter()
                .filter(|mark| attrs.contains(mark.0))
                .map(|mark| mark.1),
        );
        let mut declarators = callee
            .resolved
            .unit
            .specs()
            .filter_map(|(spec, _)| {
                if let Spec::Declare(found) = spec {
                    Some(&found.declarators)
                } else {
                    None
                }
            })
            .flatten();
        let initial = declarators.find_map(|found| found.initial.filter(|_| found.name == *name));
        if initial.is_some_and(|value| matches!(callee.tree()[value], crate::syntax::ast::Expr::Array(None, list) if callee.tree()[list].is_empty())) {
            return Err(Refusal::about("construct", name, "has its values between slashes"));
        }
        let initial = initial
            .map(|value| self.in_declaration(|this| this.text(value, Use::Read)))
            .transpose()?;
        let declared = shape(&if is_deferred {
            vec![":".to_owned(); bounds.len()]
        } else {
            bounds.clone()
        });
        let new = self.additions.fresh.name(view, name).to_string();
        self.additions.declare(match initial {
            Some(value) => format!(
                "{ty} :: {new}{declared} {} {value}",
                if attrs.contains(Attrs::POINTER) {
                    "=>"
                } else {
                    "="
                }
            ),
            None => format!(
                "{ty}{} {new}{declared}",
                if ty.contains(", ") { " ::" } else { "" }
            ),
        });
        self.risky = risky;
        if attrs.contains(Attrs::ALLOCATABLE) && !matches!(object.home, Home::Static(_)) {
            self.intrinsic("allocated")?;
            let free = format!("if (allocated({new})) deallocate ({new})");
            if matches!(object.home, Home::Result) {
                &mut self.prologue
            } else {
                &mut self.epilogue
            }
            .push(free);
            let spec = length
                .as_ref()
                .map(|length| format!("character({length}) :: "))
                .unwrap_or_default();
            self.prologue
                .extend(is_automatic.then(|| format!("allocate ({spec}{new}{})", shape(&bounds))));
        }
        if length.is_some() {
            // An assignment to all of it would change its length.
            self.intrinsic("len")?;
            let last = Linear::primary(format!("len({new})"));
            self.bindings.insert(
                name.clone(),
                Binding::Substring(new.clone(), 0.into(), last),
            );
        } else if is_unbound && matches!(self.bindings.get(name), Some(Binding::Absent)) {
            self.additions
                .names
                .insert((callee.index, name.clone()), new.clone());
        } else if attrs.contains(Attrs::ALLOCATABLE)
            || is_unbound
            || matches!(object.home, Home::Result)
        {
            self.bindings
                .insert(name.clone(), Binding::Plain(new.clone()));
        } else {
            self.additions
                .names
                .insert((callee.index, name.clone()), new.clone());
            self.in_declaration(|this| this.copy_statements_about(name))?;
        }
        Ok(new)
    }

    /// Copies the DATA statements and the sets of EQUIVALENCE that name a variable, once.
    fn copy_statements_about(&mut self, name: &Name) -> Outcome<()> {
        let (callee, tree) = (self.callee, self.callee.tree());
        for (spec, loc) in callee.resolved.unit.specs() {
            let mut is_new = |start: u32| {
                self.additions
                    .names
                    .insert((callee.index, format!("{start}").into()), String::new())
                    .is_none()
            };
            match spec {
                Spec::Data(sets)
                    if initialized(tree, spec).contains(&name) && is_new(loc.start) =>
                {
                    let values = sets
                        .iter()
                        .flat_map(|set| &set.1)
                        .flat_map(|(repeat, value)| repeat.iter().chain([value]));
                    let (mut changes, bindings) = (Vec::new(), std::mem::take(&mut self.bindings));
                    let done = sets
                        .iter()
                        .flat_map(|set| &tree[set.0])
                        .chain(values)
                        .try_for_each(|&id| self.visit_constant(id, &mut changes));
                    self.bindings = bindings;
                    self.additions.late[0].push(done.map(|()| callee.text.spell(loc, &changes))?);
                }
                Spec::Equivalence(sets) => {
                    let sets = Vec::from_iter(sets.iter().filter(|&&set| {
                        tree[set].iter().any(|&item| tree.root(item) == Some(name))
                            && is_new(tree.loc(tree[set][0]).start)
                    }));
                    for &set in sets {
                        let items = tree[set]
                            .iter()
                            .map(|&item| self.text(item, Use::Other))
                            .collect::<Outcome<Vec<_>>>()?;
                        self.additions
                            .declare(format!("equivalence ({})", items.join(", ")));
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }
}
