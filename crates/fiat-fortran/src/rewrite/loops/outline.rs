//! The text of a loop as a procedure of its own.

use fiat_core::Lattice;
use fiat_core::ir::{LoopId, VarId};
use fiat_plan::Refusal;
use fiat_scalar::Locations;

use super::counted::{Body, Counted, construct};
use crate::Facts;
use crate::resolve::{Bound, Entity, Folder, Home, Object, Ty};
use crate::rewrite::additions::type_name;
use crate::rewrite::call::WrittenCall;
use crate::rewrite::code::Line;
use crate::rewrite::copy::Fresh;
use crate::rewrite::nest::action;
use crate::rewrite::source::View;
use crate::rewrite::text::{Replacement, foreign_text};
use crate::rewrite::walk;
use crate::syntax::ast::{Attrs, Category, Expr, ExprId, Name, StmtKind};

/// A loop as a procedure.
pub(super) struct Outline {
    /// Each dummy, with its argument.
    pub(super) arguments: Vec<(String, String)>,
    /// All that lies between its header and its END.
    pub(super) lines: Vec<Line>,
}

impl Outline {
    /// Its text, with each dummy known by its position.
    pub(super) fn pattern(&self) -> Vec<String> {
        let plain = |text: &str| {
            String::from_iter(
                text.chars()
                    .map(|c| char::from(c as u8).to_ascii_lowercase()),
            )
        };
        let dummies = Vec::from_iter(self.arguments.iter().map(|found| plain(&found.0)));
        let words = |line: &Line| {
            let (text, is_word) = (plain(&line.text), |c: char| {
                c.is_ascii_alphanumeric() || c == '_'
            });
            let chars = Vec::from_iter(text.chars());
            let words = chars
                .chunk_by(|&a, &b| is_word(a) && is_word(b))
                .map(String::from_iter)
                .filter(|word| word != " ");
            let words = words.map(|word| {
                dummies
                    .iter()
                    .position(|dummy| *dummy == word)
                    .map_or(word, |position| format!("#{position}"))
            });
            format!("{:?} {}", line.label, Vec::from_iter(words).join(" "))
        };
        self.lines.iter().map(words).collect()
    }
}

pub(super) struct Outliner<'a, 'f> {
    pub(super) facts: &'a Facts<'f>,
    pub(super) body: &'a Body<'a>,
    pub(super) counted: &'a Counted<'a>,
    pub(super) call: &'a WrittenCall<'a>,
    pub(super) callee: &'a View<'a>,
    /// The variables to pass, each with its declaration.
    pub(super) passed: Vec<(Name, String)>,
    pub(super) intrinsics: Vec<Name>,
}

impl<'a> Outliner<'a, '_> {
    fn object(&self, name: &str) -> Option<&'a Object> {
        self.counted
            .point
            .env()
            .find(name)
            .and_then(Entity::object)
            .map(|object| &**object)
    }

    fn bound(&mut self, bound: Bound) -> Option<String> {
        let (point, values) = (&self.counted.point, self.facts.symbols().of(self.body.id));
        match bound {
            Bound::Constant(value) => Some(value.to_string()),
            Bound::Open => Some("*".to_owned()),
            Bound::Computed(expr) => {
                let name = point
                    .view
                    .tree()
                    .name(expr)
                    .filter(|name| point.variables(name).all(|own| !values.is_modified(own)))?;
                self.pass(name, None).map(|()| point.spelling(name))
            }
        }
    }

    /// An array that is only passed on takes the shape of its `dummy`, if that is fixed.
    fn pass(&mut self, name: &Name, dummy: Option<&Object>) -> Option<()> {
        let (point, object) = (&self.counted.point, self.object(name));
        if self.passed.iter().any(|known| known.0 == *name) {
            return Some(());
        }
        let odd = Attrs::POINTER
            | Attrs::TARGET
            | Attrs::ALLOCATABLE
            | Attrs::OPTIONAL
            | Attrs::VOLATILE
            | Attrs::EXTERNAL;
        let is_plain = |object: &Object| {
            !object.attrs.intersects(odd)
                && matches!(
                    object.home,
                    Home::Local | Home::Dummy | Home::Result | Home::Static(_)
                )
                && !object.dims.iter().any(|dim| dim.is_deferred)
        };
        let ty =
            match object {
                Some(object) => Some(object.ty).filter(|_| is_plain(object)),
                None => point.env().inner.implicit_type(name).filter(|_| {
                    point.env().find(name).is_none() && point.env().missing().is_none()
                }),
            };
        let (ty, own) = (
            type_name(
                ty.filter(|ty| matches!(ty, Ty::Numeric(..)))?,
                point.env().kinds(),
            )?,
            object.map_or(&[][..], |object| &object.dims),
        );
        let is_fixed = |dummy: &&Object| {
            !own.is_empty()
                && !dummy.dims.is_empty()
                && dummy.computed().next().is_none()
                && is_plain(dummy)
        };
        let dims = dummy.filter(is_fixed).map_or(own, |dummy| &dummy.dims);
        // The bounds of a host's array are expressions of another unit.
        (point.view.resolved.scope.object(name).is_some()
            || object.is_none_or(|object| object.computed().next().is_none()))
        .then_some(())?;
        let mut shape = Vec::new();
        for dim in dims {
            let upper = self.bound(dim.upper)?;
            shape.push(if dim.lower == Bound::Constant(1) {
                upper
            } else {
                format!("{}:{upper}", self.bound(dim.lower)?)
            });
        }
        let shape = if shape.is_empty() {
            String::new()
        } else {
            format!("({})", shape.join(", "))
        };
        self.passed.push((
            name.clone(),
            format!("{ty} {}{shape}", point.spelling(name)),
        ));
        Some(())
    }

    /// Notes the names of a statement, and gives what must be spelled otherwise in the new procedure.
    fn statement(&mut self, position: usize, all: &[ExprId]) -> Result<Vec<Replacement>, Refusal> {
        let (view, tree, mut replacements) = (self.body.view, self.body.view.tree(), Vec::new());
        let (stmt, folder) = (
            &view.statements()[position],
            Folder {
                env: self.counted.point.env(),
                tree,
            },
        );
        if matches!(action(stmt).kind, StmtKind::Io(..) | StmtKind::Case(_)) {
            return Err(construct("it holds I/O or SELECT CASE"));
        }
        for id in walk::expressions(tree, stmt) {
            let name = match &tree[id] {
                Expr::Name(name, _) => name,
                Expr::Text(..) | Expr::Hollerith => {
                    return Err(construct("it holds a character constant"));
                }
                _ => continue,
            };
            let is_applied = all
                .iter()
                .any(|&outer| matches!(tree[outer], Expr::Apply(base, _) if base == id));
            let is_intrinsic = is_applied
                && self
                    .object(name)
                    .is_none_or(|object| matches!(object.home, Home::Intrinsic))
                && crate::formula::Vocabulary::has_intrinsic(&self.counted.point, name);
            let constant = folder.integer(id).filter(|_| {
                self.object(name).is_some_and(|object| {
                    object.is_constant() && object.ty == folder.env.default_type(Category::Integer)
                })
            });
            if id == self.call.callee {
                replacements.push((
                    tree.loc(id),
                    self.callee.resolved.unit.header.name.to_string(),
                ));
            } else if let Some(value) = constant {
                replacements.push((
                    tree.loc(id),
                    if value < 0 {
                        format!("({value})")
                    } else {
                        value.to_string()
                    },
                ));
            } else if is_intrinsic {
                self.intrinsics
                    .extend((!self.intrinsics.contains(name)).then(|| name.clone()));
            } else {
                let is_alone = all
                    .iter()
                    .filter(|&&other| tree.name(other) == Some(name))
                    .count()
                    == 1;
                let slot = self
                    .call
                    .arguments
                    .iter()
                    .position(|&argument| argument == id)
                    .filter(|_| is_alone);
                let dummy = slot.and_then(|slot| {
                    self.callee.resolved.scope.object(
                        &self
                            .callee
                            .resolved
                            .unit
                            .header
                            .dummies
                            .get(slot)?
                            .as_ref()?
                            .0,
                    )
                });
                let is_kind = all.iter().any(|&outer| matches!(tree[outer], Expr::Integer(_, kind) | Expr::Real(_, kind) | Expr::Logical(_, kind) if kind == Some(id)));
                (!is_kind)
                    .then(|| self.pass(name, dummy.map(|dummy| &**dummy)))
                    .flatten()
                    .ok_or_else(|| {
                        Refusal::about("argument", name, "cannot be passed as a plain variable")
                    })?;
            }
        }
        Ok(replacements)
    }

    /// Fails if an argument would have a second name in the new procedure, and one of the two is modified.
    fn check_aliases(&self, id: LoopId) -> Result<(), Refusal> {
        let (own, memory, point) = (self.body.id, self.facts.memory(), &self.counted.point);
        let head = fiat_core::ir::StmtId::new(point.procedure[id].statements.start + 1);
        let all: Vec<(&Name, VarId)> = self
            .passed
            .iter()
            .flat_map(|found| {
                point
                    .variables(&found.0)
                    .map(move |variable| (&found.0, variable))
            })
            .collect();
        let mut named = Locations::default();
        let effects = self
            .call
            .site
            .edges()
            .filter_map(|edge| self.facts.effects().of(edge.callee()));
        effects
            .flat_map(|effects| [effects.modified(), effects.referenced()])
            .for_each(|set| _ = named.join(&set.statics()));
        for &(name, variable) in &all {
            let mut names = memory.of_variable(own, variable);
            self.facts.aliases().expand(own, &mut names);
            if memory.overlap(&names, &named)
                || all
                    .iter()
                    .any(|other| other.1 != variable && memory.touches(own, &names, other.1))
            {
                return Err(Refusal::about(
                    "shared-storage",
                    name,
                    "would have two names in the callee",
                ));
            }
        }
        let (counted, values) = (&point.procedure[id], self.facts.symbols().of(own));
        let is_good = |&bound: &_| {
            !values.is_disturbed_in(bound, head)
                && point.procedure.type_of(bound) == point.procedure[counted.index].ty()
        };
        ([counted.first, counted.last, counted.step]
            .iter()
            .all(is_good)
            && values.trips(head).is_some())
        .then_some(())
        .ok_or_else(|| {
            Refusal::new(
                "unsteady-bounds",
                "its bounds read what it changes, or have another type than its index",
            )
        })
    }

    pub(super) fn outline(mut self, id: LoopId) -> Result<Outline, Refusal> {
        let (view, counted) = (self.body.view, self.counted);
        let all = Vec::from_iter(
            counted
                .inside()
                .flat_map(|position| walk::expressions(view.tree(), &view.statements()[position])),
        );
        let index = view
            .tree()
            .name(counted.counter.index)
            .ok_or_else(foreign_text)?;
        counted.check_names()?;
        self.pass(index, None).ok_or_else(|| {
            Refusal::about("argument", index, "cannot be passed as a plain variable")
        })?;
        let ty = self.passed[0]
            .1
            .split(' ')
            .next()
            .unwrap_or_default()
            .to_owned();
        let replacements: Vec<Vec<Replacement>> = counted
            .inside()
            .map(|position| self.statement(position, &all))
            .collect::<Result<_, _>>()?;
        self.check_aliases(id)?;
        let hosts = [&self.callee.resolved.unit.header.name]
            .into_iter()
            .chain(self.callee.host.map(|host| &host.name));
        if let Some(name) = hosts
            .into_iter()
            .find(|&name| self.passed.iter().any(|found| found.0 == *name))
        {
            return Err(Refusal::about(
                "name-clash",
                name,
                "means something else beside the callee",
            ));
        }
        let (mut fresh, mut control) = (Fresh::new(view), counted.control());
        let mut arguments = Vec::from_iter(self.passed.iter().map(|found| {
            (
                counted.point.spelling(&found.0),
                counted.point.spelling(&found.0),
            )
        }));
        let mut declarations = Vec::from_iter(self.passed.iter().map(|found| found.1.clone()));
        let is_step_fixed = counted
            .header()
            .constant_step()
            .inspect(|step| {
                control
                    .iter_mut()
                    .skip(3)
                    .for_each(|text| *text = step.to_string())
            })
            .is_some();
        for (text, like) in control[1..]
            .iter_mut()
            .zip(["first", "last", "step"])
            .take(if is_step_fixed { 2 } else { 3 })
        {
            let dummy = fresh.name(view, like).to_string();
            declarations.push(format!("{ty} {dummy}"));
            arguments.push((dummy.clone(), std::mem::replace(text, dummy)));
        }
        declarations.extend(
            (!self.intrinsics.is_empty())
                .then(|| format!("intrinsic {}", self.intrinsics.join(", "))),
        );
        let body = counted.copy((counted.inside(), 0), &mut fresh, false, &|position| {
            replacements[position - counted.first - 1].clone()
        })?;
        let indent = self.callee.text.indent(
            self.callee
                .numbers
                .first()
                .copied()
                .unwrap_or(*self.callee.extent().end()),
        );
        let moved = counted
            .around(0, &control, body)
            .into_iter()
            .map(|line| Line {
                origin: None,
                indent: (line.indent + indent).saturating_sub(counted.indent()),
                ..line
            });
        Ok(Outline {
            arguments,
            lines: declarations
                .into_iter()
                .map(|text| Line::statement(indent, text))
                .chain(moved)
                .collect(),
        })
    }
}
