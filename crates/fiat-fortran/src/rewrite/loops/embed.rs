//! Loop embedding (Hall, Kennedy and McKinley, 1991). The loop moves into a new procedure beside its
//! callee, which is then expanded there. Loops that come to the same text share that procedure.

use fiat_core::ir::{LoopId, VarId};
use fiat_core::{Lattice, ProcId};
use fiat_plan::Refusal;
use fiat_plan::nest::{LoopGraph, Node};
use fiat_scalar::Locations;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Origin;
use super::counted::{Body, Counted, Leaving, construct};
use crate::Facts;
use crate::resolve::{Bound, Entity, Folder, Home, Object, Ty};
use crate::rewrite::additions::{Additions, type_name};
use crate::rewrite::call::WrittenCall;
use crate::rewrite::clone::Cloner;
use crate::rewrite::code::Line;
use crate::rewrite::copy::Fresh;
use crate::rewrite::nest::action;
use crate::rewrite::source::{Source, View};
use crate::rewrite::text::{Replacement, foreign_text};
use crate::rewrite::{RewriteError, Rewriter, Round, Selection, walk};
use crate::syntax::ast::{Attrs, Construct, Expr, ExprId, Name, Spec, StmtKind, UnitKind};

const LARGEST_LOOP: u64 = 30;

/// A loop as a procedure.
struct Outline {
    /// Each dummy, with its argument.
    arguments: Vec<(String, String)>,
    /// All that lies between its header and its END.
    lines: Vec<Line>,
}

impl Outline {
    /// Its text, with each dummy known by its position.
    fn pattern(&self) -> Vec<String> {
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

struct Outliner<'a, 'f> {
    facts: &'a Facts<'f>,
    body: &'a Body<'a>,
    counted: &'a Counted<'a>,
    call: &'a WrittenCall<'a>,
    callee: &'a View<'a>,
    /// The variables to pass, each with its declaration.
    passed: Vec<(Name, String)>,
    intrinsics: Vec<Name>,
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
            type_name(ty.filter(|ty| matches!(ty, Ty::Numeric(..)))?)?,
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
                Expr::Text(_) | Expr::Hollerith => {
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
                self.object(name)
                    .is_some_and(|object| object.is_constant() && object.ty == Ty::INTEGER)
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

    fn outline(mut self, id: LoopId) -> Result<Outline, Refusal> {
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

/// Fails unless a new procedure can follow the callee, call it, and be called from the loop's place.
fn check_callee(
    facts: &Facts<'_>,
    call: &WrittenCall<'_>,
    callee: ProcId,
    theirs: &View<'_>,
) -> Result<(), Refusal> {
    let (view, graph, end) = (call.point.view, facts.graph(), *theirs.extent().end());
    let declared = call.point.env().find(call.name).map(|entity| {
        entity
            .object()
            .filter(|object| matches!(object.home, Home::Procedure(_)))
    });
    let is_named_plainly = match theirs.host {
        Some(host) => {
            host.unit.kind == UnitKind::Module && declared.is_some_and(|object| object.is_some())
        }
        None => {
            declared.is_none_or(|object| object.is_some_and(|object| object.interface.is_none()))
        }
    };
    if call.is_function
        || !is_named_plainly
        || theirs.resolved.entries.len() > 1
        || crate::rewrite::openmp::is_pure(&call.point)
    {
        return Err(Refusal::about(
            "construct",
            call.name,
            "is no plain external or module subroutine, or its caller is PURE",
        ));
    } else if graph.is_recursive(callee) || graph.is_recursive(call.site.caller()) {
        return Err(Refusal::about(
            "recursive",
            call.name,
            "is part of a recursion",
        ));
    }
    let reads_alike = view.file == theirs.file
        || (view.text.is_fixed() == theirs.text.is_fixed() && !theirs.text.is_preprocessed);
    (reads_alike && theirs.text.can_replace(end) && theirs.text.group(end).end == end + 1)
        .then_some(())
        .ok_or_else(foreign_text)
}

/// The outermost small loops that make one call, each with that call's position.
fn candidates(graph: &LoopGraph<'_>, id: ProcId) -> Vec<(LoopId, usize)> {
    let (procedure, mut found) = (&graph.program()[id], Vec::new());
    let mut pending = graph.children(Node::Procedure(id));
    while let Some(node) = pending.pop() {
        let Node::Loop(_, own) = node else { continue };
        let statements = procedure[own].statements.clone();
        match Vec::from_iter(
            statements
                .clone()
                .filter_map(|at| procedure.call_position(fiat_core::ir::StmtId::new(at))),
        )[..]
        {
            [position] if statements.len() as u64 <= LARGEST_LOOP => found.push((own, position)),
            _ => pending.extend(graph.children(node)),
        }
    }
    found.sort_unstable();
    found
}

struct Embedder<'a, 'f> {
    source: &'a Source<'a>,
    facts: &'a Facts<'f>,
    room: u64,
    words: FxHashSet<String>,
    /// The new procedures, by callee and text.
    made: FxHashMap<(ProcId, Vec<String>), String>,
}

impl Embedder<'_, '_> {
    /// Gives the name in the program of the procedure that now holds the loop.
    fn embed(
        &mut self,
        body: &Body<'_>,
        (id, position): (LoopId, usize),
        additions: &mut Additions,
        round: &mut Round,
    ) -> Result<String, Refusal> {
        let (source, site) = (self.source, self.facts.graph().site(body.id, position));
        let (call, counted) = (
            WrittenCall::find(source, site)?,
            body.counted(id, Leaving::Cycle)?,
        );
        let callee = site
            .edges()
            .next()
            .filter(|edge| site.edges().len() == 1 && !source.program[edge.callee()].is_stand_in())
            .map(|edge| edge.callee());
        let (callee, theirs) = callee
            .and_then(|callee| Some((callee, source.view(callee)?)))
            .ok_or_else(|| Refusal::new("no-source", "its callee has no source"))?;
        check_callee(self.facts, &call, callee, theirs)?;
        let module = theirs
            .host
            .and_then(|host| source.modules.get(&host.name))
            .map(|&index| &source.views[index]);
        (module.is_none_or(|module| module.end_of_declarations().is_some())
            && body.view.text.can_replace(*body.view.extent().start()))
        .then_some(())
        .ok_or_else(foreign_text)?;
        // Nothing may fail once the new procedure is written.
        counted.replace(&counted, Vec::new(), &mut Default::default())?;
        let used = theirs.host.filter(|host| {
            !body
                .view
                .outer
                .iter()
                .any(|scope| std::ptr::eq(*scope, &host.scope))
        });
        if let Some(host) = used.filter(|host| !call.point.can_use(&host.name)) {
            return Err(Refusal::about(
                "name-clash",
                &host.name,
                "means something else in the caller",
            ));
        } else if call
            .point
            .around
            .iter()
            .any(|extent| extent.construct == Construct::Block)
        {
            return Err(construct("it lies in a BLOCK"));
        }
        let outline = Outliner {
            facts: self.facts,
            body,
            counted: &counted,
            call: &call,
            callee: theirs,
            passed: Vec::new(),
            intrinsics: Vec::new(),
        }
        .outline(id)?;
        let (dummies, actuals): (Vec<String>, Vec<String>) =
            outline.arguments.iter().cloned().unzip();
        let name = match self.made.get(&(callee, outline.pattern())) {
            Some(name) => name.clone(),
            None => {
                self.room = self
                    .room
                    .checked_sub(theirs.size() + outline.lines.len() as u64 + 4 - counted.size())
                    .ok_or_else(|| Refusal::new("budget", "the program would grow too much"))?;
                let name = Cloner {
                    source,
                    facts: self.facts,
                    may_share: false,
                    only: None,
                }
                .new_name(callee, &mut self.words);
                self.made.insert((callee, outline.pattern()), name.clone());
                let indent = theirs.text.indent(*theirs.extent().start());
                let [open, close] = [
                    format!("subroutine {name}({})", dummies.join(", ")),
                    "end subroutine".to_owned(),
                ]
                .map(|text| Line::statement(indent, text));
                round.edits.after(
                    (theirs.file, *theirs.extent().end()),
                    [open].into_iter().chain(outline.lines).chain([close]),
                );
                for module in module.iter().filter(|module| module.resolved.unit.specs().any(|(spec, _)| matches!(spec, Spec::Default(attrs) if attrs.contains(Attrs::PRIVATE)))) {
                    let mut public = Additions::new(module);
                    public.declare(format!("public :: {name}"));
                    public.apply(module, &mut round.edits);
                }
                name
            }
        };
        used.into_iter()
            .for_each(|host| additions.add_use(format!("use {}, only: {name}", host.name)));
        let origin = body.line(call.point.position, &[]).origin;
        counted.replace(
            &counted,
            vec![Line {
                origin,
                ..counted.statement(0, format!("call {name}({})", actuals.join(", ")))
            }],
            &mut round.edits,
        )?;
        Ok(theirs
            .host
            .map_or(name.clone(), |host| format!("{}::{name}", host.name)))
    }
}

impl Rewriter<'_> {
    /// Embeds the loops around the calls that are wanted. Gives the new procedures, each with such a call.
    pub(in crate::rewrite) fn embed(
        &mut self,
        growth: f64,
        is_wanted: &(dyn Fn(&Origin, &Origin) -> bool + Sync),
    ) -> Result<Vec<(String, Origin)>, RewriteError> {
        let (start, origins, mut failed) = (
            self.clone(),
            self.origins(),
            FxHashMap::<Origin, Refusal>::default(),
        );
        loop {
            let room = self.room(growth);
            let made = self.round(|source, facts, round| {
                let (program, graph) = (
                    facts.program(),
                    LoopGraph::new(facts.program(), facts.graph()),
                );
                let (mut embedder, mut made) = (
                    Embedder {
                        source,
                        facts,
                        room,
                        words: FxHashSet::default(),
                        made: FxHashMap::default(),
                    },
                    Vec::new(),
                );
                for (id, procedure) in program
                    .procedures()
                    .filter(|found| facts.graph().is_reachable(found.0) && !found.1.is_stand_in())
                {
                    let origin = |position: usize| {
                        origins.of(program, procedure.span_of(procedure.call(position).0))
                    };
                    let mut wanted = candidates(&graph, id);
                    wanted.retain(|found| {
                        is_wanted(&origins.of(program, procedure.span()), &origin(found.1))
                    });
                    let Some(body) = (!wanted.is_empty()).then(|| Body::new(source, facts, id))
                    else {
                        continue;
                    };
                    let mut additions = body
                        .as_ref()
                        .map(|body| (body, Additions::new(body.view)))
                        .map_err(Clone::clone);
                    for (own, position) in wanted {
                        let outcome = match (failed.get(&origin(position)), &mut additions) {
                            (Some(refusal), _) => Err(refusal.clone()),
                            (_, Err(refusal)) => Err(refusal.clone()),
                            (None, Ok((body, additions))) => {
                                embedder.embed(body, (own, position), additions, round)
                            }
                        };
                        made.extend(outcome.iter().map(|name| (name.clone(), origin(position))));
                        round.remark(
                            "embed",
                            (program, id, procedure[own].span),
                            procedure[procedure[own].index].name(),
                            outcome.map(|name| format!("moves into {name}")),
                        );
                    }
                    additions
                        .into_iter()
                        .for_each(|(body, additions)| additions.apply(body.view, &mut round.edits));
                }
                made
            })?;
            let (known, program) = (self.remarks.len(), self.reading().program());
            let callers =
                FxHashSet::from_iter(made.iter().filter_map(|found| program.find(&found.0)));
            if !callers.is_empty() {
                self.inline_some(
                    &fiat_plan::inline::Options::new().all(),
                    &Selection::new(),
                    None,
                    &|site| callers.contains(&site.caller()),
                )?;
            }
            let expansions = Vec::from_iter(
                self.remarks
                    .extract_if(known.., |remark| remark.pass == "inline"),
            );
            let refusal = |name: &str| {
                expansions
                    .iter()
                    .filter(|remark| remark.procedure == name)
                    .find_map(|remark| remark.outcome.clone().err())
            };
            let new = Vec::from_iter(
                made.iter()
                    .filter_map(|(name, origin)| Some((origin.clone(), refusal(name)?))),
            );
            if new.is_empty() {
                return Ok(made);
            }
            // A loop that only moves, and keeps its call, gains nothing.
            failed.extend(new);
            *self = start.clone();
        }
    }
}
