//! Writes a plan for cloning. A clone is a copy of its original's own lines, and follows them.

use fiat_core::{Edge, ProcId};
use fiat_plan::Refusal;
use fiat_plan::clone::{ByAliases, ByConstants, Cloning, Options, Plan, Version};
use fiat_scalar::{CloningVars, Frequencies, KnownValues, Specialized};
use rustc_hash::{FxHashMap, FxHashSet};

use super::additions::{Additions, type_name};
use super::call::WrittenCall;
use super::edits::Edits;
use super::literals::literal;
use super::prune::{Fate, Knowledge};
use super::saved::{initialized, is_common};
use super::source::{Source, View};
use super::text::{Replacement, foreign_text};
use super::{Error, Rewriter, Round, walk};
use crate::Facts;
use crate::resolve::{Entity, Home};
use crate::syntax::ast::{Attrs, Expr, Spec, Stmt, StmtKind, UnitKind};

/// What makes a clone worth having.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CloneOn {
    /// Constants that decide a branch, or reach a loop's bounds, a subscript or a dimension.
    Constants,
    /// Arguments that share storage, one of them modified.
    Aliases,
}

pub(super) struct Cloner<'a, 'f> {
    pub(super) source: &'a Source<'a>,
    pub(super) facts: &'a Facts<'f>,
    pub(super) may_share: bool,
    /// The procedures that may be cloned, if not all.
    pub(super) only: Option<&'a FxHashSet<String>>,
}

impl Rewriter<'_> {
    /// Makes specialized versions of procedures, and removes the originals that are left idle.
    ///
    /// # Errors
    /// If no source can be written.
    pub fn clone_on(&mut self, on: CloneOn, options: &Options) -> Result<(), Error> {
        self.clone_some(on, options, None)
    }

    pub(super) fn clone_some(
        &mut self,
        on: CloneOn,
        options: &Options,
        only: Option<&FxHashSet<String>>,
    ) -> Result<(), Error> {
        let idle = self.idle()?;
        for may_share in [true, false] {
            let sharing = self.round(|source, facts, round| {
                let (host, frequencies) = (
                    Cloner {
                        source,
                        facts,
                        may_share,
                        only,
                    },
                    Frequencies::estimate(facts.symbols()),
                );
                match on {
                    CloneOn::Aliases => host.write(
                        &Plan::new(
                            facts.graph(),
                            &frequencies,
                            &ByAliases::new(facts.aliases(), facts.effects()),
                            &host,
                            options,
                        ),
                        |_| None,
                        round,
                    ),
                    CloneOn::Constants => {
                        let variables = CloningVars::analyze(facts.effects());
                        host.write(
                            &Plan::new(
                                facts.graph(),
                                &frequencies,
                                &ByConstants::new(facts.constants(), &variables),
                                &host,
                                options,
                            ),
                            |known| Some(known),
                            round,
                        )
                    }
                }
            })?;
            if sharing.is_empty() {
                break;
            }
            self.share_saved(&sharing)?;
        }
        self.remove_unreachable(&idle)
    }
}

/// Whether it computes with whole arrays or open sections. A compiler would refuse those whose
/// known shapes differ, even where a test keeps them apart.
fn combines_arrays(view: &View<'_>) -> bool {
    let tree = view.tree();
    view.statements()
        .iter()
        .filter(|stmt| {
            !matches!(
                super::nest::action(stmt).kind,
                StmtKind::Call(_) | StmtKind::Io(..)
            )
        })
        .any(|stmt| {
            let all = walk::expressions(tree, stmt);
            all.iter().any(|&id| match &tree[id] {
                Expr::Range([first, last, _]) => first.is_none() || last.is_none(),
                Expr::Name(name, _) => {
                    view.resolved.scope.object(name).is_some_and(|object| {
                        object.computed().next().is_some() && !object.dims.is_empty()
                    }) && !all
                        .iter()
                        .any(|&other| matches!(tree[other], Expr::Apply(base, _) if base == id))
                }
                _ => false,
            })
        })
}

/// The changes to the statements of one unit, by their numbers in the file's text.
pub(super) type Changes = FxHashMap<usize, Vec<Replacement>>;

impl Cloning for Cloner<'_, '_> {
    fn size(&self, id: ProcId) -> u64 {
        // Each clone costs a declaration or two in its callers as well.
        self.source.view(id).map_or(0, |view| {
            if view.resolved.entries[0].link == self.source.program[id].name() {
                view.size() + 2
            } else {
                0
            }
        })
    }

    fn check_procedure(&self, id: ProcId) -> Result<(), Refusal> {
        if self.source.program[id].is_stand_in() {
            return Err(Refusal::about(
                "no-source",
                self.source.program[id].name(),
                "has an annotation",
            ));
        }
        let (view, name) = (
            self.source.view(id).ok_or_else(foreign_text)?,
            self.source.program[id].name(),
        );
        let (unit, extent) = (view.resolved.unit, view.extent());
        if self.only.is_some_and(|only| !only.contains(name)) {
            return Err(Refusal::about("not-selected", name, "would gain nothing"));
        }
        if view.resolved.entries.len() > 1
            || unit
                .header
                .attributes
                .flags
                .intersects(Attrs::BIND | Attrs::MODULE)
            || !matches!(unit.kind, UnitKind::Subroutine | UnitKind::Function)
        {
            return Err(Refusal::about(
                "construct",
                name,
                "has ENTRY or BIND, or a separate interface",
            ));
        }
        let has_own_lines = view.text.group(*extent.start()).start == *extent.start()
            && view.text.group(*extent.end()).end == extent.end() + 1;
        let gives_values = |stmt: &Stmt| {
            !self
                .without_common_values(view, stmt)
                .is_some_and(|changes| changes.is_empty())
        };
        let mut numbers = view
            .statements()
            .iter()
            .zip(&view.numbers)
            .filter(|found| gives_values(found.0))
            .map(|found| *found.1)
            .chain([*extent.start(), *extent.end()]);
        if !has_own_lines
            || !numbers.all(|number| view.text.can_replace(number))
            || view.has_preprocessor_lines()
        {
            return Err(foreign_text());
        }
        if view.resolved.contained.iter().any(|inner| {
            inner
                .scope
                .objects()
                .any(|object| is_common(object) && object.attrs.contains(Attrs::SAVE))
        }) {
            return Err(Refusal::about(
                "saved",
                name,
                "holds a procedure that gives COMMON its first values",
            ));
        }
        view.check_sharing(self.source, self.facts, self.may_share)
    }

    fn check_call(&self, edge: Edge<'_>) -> Result<(), Refusal> {
        let call = WrittenCall::find(
            self.source,
            self.facts
                .graph()
                .site(edge.caller(), edge.site().position()),
        )?;
        if call.point.view.resolved.entries.len() > 1 {
            return Err(Refusal::new(
                "construct",
                "its procedure has ENTRY statements",
            ));
        }
        // Libraries often carry several copies of a small helper, of which the linker takes one.
        let (graph, callee) = (self.facts.graph(), edge.callee());
        let is_helper =
            graph.sites(callee).len() == 0 && self.source.program[callee].loops().next().is_none();
        if is_helper
            && graph.entries(callee).next().is_some()
            && self
                .source
                .view(callee)
                .is_some_and(|theirs| theirs.host.is_none() && theirs.file != call.point.view.file)
        {
            return Err(Refusal::new(
                "not-selected",
                "a library's helper without loops or calls gains too little",
            ));
        }
        let mut additions = Additions::new(call.point.view);
        self.declare(&call, edge.callee(), "clone", false, &mut additions)
            .and_then(|()| additions.check(call.point.view))
    }
}

impl Cloner<'_, '_> {
    /// The changes that take COMMON's first values out of a statement; `None` if all of it must go.
    fn without_common_values(&self, view: &View<'_>, stmt: &Stmt) -> Option<Vec<Replacement>> {
        let is_shared = |name: &str| {
            view.resolved
                .scope
                .object(name)
                .is_some_and(|object| is_common(object))
        };
        match stmt.spec() {
            Some(spec @ Spec::Data(_))
                if initialized(view.tree(), spec)
                    .iter()
                    .any(|name| is_shared(name)) =>
            {
                None
            }
            Some(Spec::Declare(declaration)) => {
                let statement = view.text.statement(view.text.number(stmt.loc));
                let valued = declaration
                    .declarators
                    .iter()
                    .filter(|found| is_shared(&found.name))
                    .filter_map(|found| Some(view.tree().loc(found.initial?)));
                let with_marks = valued.map(|value| {
                    let [first, end] = [value.start, value.end]
                        .map(|position| statement.positions.partition_point(|&own| own < position));
                    statement.loc(first - 1..end + usize::from(statement.text[first - 1] == b'/'))
                });
                Some(with_marks.map(|loc| (loc, String::new())).collect())
            }
            _ => Some(Vec::new()),
        }
    }

    /// Lets a call name a clone. `is_itself` says that the call lies in that very clone.
    pub(super) fn declare(
        &self,
        call: &WrittenCall<'_>,
        callee: ProcId,
        name: &str,
        is_itself: bool,
        additions: &mut Additions,
    ) -> Result<(), Refusal> {
        let (view, theirs) = (
            call.point.view,
            self.source.view(callee).ok_or_else(foreign_text)?,
        );
        let object = call.point.env().find(call.name).and_then(Entity::object);
        let refuse = |predicate: &str| Err(Refusal::about("construct", call.name, predicate));
        let ty = call.ir.result.map(|_| {
            object.map_or_else(
                || call.point.env().inner.implicit_type(call.name),
                |object| Some(object.ty),
            )
        });
        let is_generic = matches!(call.point.env().find(call.name), Some(Entity::Generic(_)));
        match theirs.host {
            _ if !matches!(call.ir.callee, fiat_core::ir::Callee::Direct(_)) => {
                return refuse("is a variable");
            }
            _ if is_itself || additions.globals.contains_key(name) => return Ok(()),
            Some(host)
                if view
                    .outer
                    .iter()
                    .chain([&&view.resolved.scope])
                    .any(|scope| std::ptr::eq(*scope, &host.scope)) => {}
            Some(host) if !call.point.can_use(&host.name) => {
                return refuse("lies in a module whose name means something else here");
            }
            Some(host) if host.unit.kind == UnitKind::Module => {
                let module = self
                    .source
                    .modules
                    .get(&host.name)
                    .map(|&index| &self.source.views[index]);
                module
                    .and_then(View::end_of_declarations)
                    .ok_or_else(foreign_text)?;
                additions.add_use(format!("use {}, only: {name}", host.name));
            }
            Some(_) => return refuse("lies in a submodule"),
            None if is_generic
                || (object.is_some_and(|object| object.interface.is_some())
                    && view.resolved.scope.object(call.name).is_none()
                    && view.env().find(call.name).is_none()) =>
            {
                return refuse("has an interface that cannot be named here");
            }
            None if object.is_some_and(|object| object.interface.is_some())
                && view.index == theirs.index =>
            {
                return refuse("calls another version of itself");
            }
            None if object.is_some_and(|object| object.interface.is_some()) => {
                additions.declare(format!("procedure({}) :: {name}", call.name))
            }
            None => match ty.map(|ty| ty.and_then(type_name)) {
                None => {}
                Some(None) => return refuse("has a type that cannot be written"),
                Some(Some(ty)) => additions.declare(format!("{ty}, external :: {name}")),
            },
        }
        additions.globals.insert(name.into(), None);
        Ok(())
    }

    /// A name that nothing in the program has.
    pub(super) fn new_name(&self, id: ProcId, words: &mut FxHashSet<String>) -> String {
        if words.is_empty() {
            let statements = self
                .source
                .texts
                .iter()
                .flat_map(|text| &text.parsed.statements);
            let all = statements
                .flat_map(|statement| statement.text.split(|&byte| !crate::source::is_word(byte)))
                .filter(|word| word.contains(&b'_'));
            words.extend(all.map(|word| String::from_utf8_lossy(word).into_owned()));
        }
        let old = self.source.program[id]
            .name()
            .rsplit(':')
            .next()
            .unwrap_or_default();
        // In fixed form a keyword runs into the name after it.
        let is_free = |name: &String| {
            !words.contains(name) && !words.iter().any(|word| word.ends_with(name.as_str()))
        };
        let name = (1..)
            .map(|number: u32| format!("{}_v{number}", &old[..old.len().min(56)]))
            .find(is_free)
            .unwrap_or_default();
        words.insert(name.clone());
        name
    }

    /// The changes that give a unit another name.
    pub(super) fn rename(&self, view: &View<'_>, name: &str, changes: &mut Changes) {
        let (header, extent, text) = (&view.resolved.unit.header, view.extent(), view.text);
        let (statement, is_function) = (
            text.statement(*extent.start()),
            view.resolved.unit.kind == UnitKind::Function,
        );
        let keyword = if is_function {
            "function"
        } else {
            "subroutine"
        };
        let spellings = [
            format!("{keyword}{}", header.name),
            format!("{keyword} {}", header.name),
        ];
        for number in [*extent.start(), *extent.end()] {
            let found = spellings
                .iter()
                .find_map(|spelling| text.find(number, spelling));
            changes
                .entry(number)
                .or_default()
                .extend(found.map(|loc| (loc, format!("{keyword} {name}"))));
        }
        if is_function && header.result.is_none() {
            let last = statement.loc(statement.text.len() - 1..statement.text.len());
            changes
                .entry(*extent.start())
                .or_default()
                .push((last, format!(") result({})", header.name)));
        }
    }

    /// Puts in the constants, and tells what is left of each statement.
    fn fold(
        &self,
        view: &View<'_>,
        id: ProcId,
        cases: &[Specialized<'_>],
        changes: &mut Changes,
    ) -> Vec<Fate> {
        let (tree, mut fates) = (
            view.tree(),
            Knowledge::of(view, self.facts, id, cases, &|_| None).fates(view),
        );
        let mut changed = fates
            .iter()
            .zip(view.statements())
            .zip(&view.numbers)
            .filter(|((fate, stmt), _)| {
                **fate != Fate::Keep && !matches!(stmt.kind, StmtKind::Continue)
            });
        if self.source.existing.is_in(view)
            || !changed.all(|(_, &number)| view.text.can_replace(number))
        {
            fates.fill(Fate::Keep);
        }
        // A construct may give a name another meaning, and a directive may list it.
        let has_scopes = view.statements().iter().any(|stmt| matches!(stmt.kind, StmtKind::Block | StmtKind::Associate(_) | StmtKind::SelectType(..) | StmtKind::Forall(..)) || matches!(&stmt.kind, StmtKind::Do(_, kind) if matches!(**kind, crate::syntax::ast::LoopKind::Concurrent(_))));
        let literals = if has_scopes || self.source.existing.is_in(view) {
            FxHashMap::default()
        } else {
            view.literals(self.facts, id, cases)
        };
        let shapes_count = combines_arrays(view);
        for (position, stmt) in
            view.statements().iter().enumerate().filter(|found| {
                !literals.is_empty() && view.text.can_replace(view.numbers[found.0])
            })
        {
            let is_dummy = |name: &str| {
                view.resolved
                    .scope
                    .object(name)
                    .is_some_and(|object| matches!(object.home, Home::Dummy))
            };
            let places = match stmt.spec() {
                Some(Spec::Declare(found)) if !shapes_count => {
                    let shared = found
                        .attributes
                        .dimensions
                        .filter(|_| found.declarators.iter().all(|found| is_dummy(&found.name)));
                    let lists = found
                        .declarators
                        .iter()
                        .filter(|found| is_dummy(&found.name))
                        .filter_map(|found| found.dimensions)
                        .chain(shared);
                    let bounds = lists
                        .flat_map(|list| &tree[list])
                        .map(|&bound| walk::descendants(tree, [bound]));
                    let is_plain = |all: &Vec<_>| {
                        all.iter().all(|&id| {
                            !matches!(tree[id], Expr::Binary(crate::syntax::ast::Op::Divide, ..))
                        })
                    };
                    bounds.filter(is_plain).flatten().collect()
                }
                None if !view.resolved.definitions.contains(&position) => {
                    let risky = view.risky_places(stmt);
                    walk::expressions(tree, stmt)
                        .into_iter()
                        .filter(|id| !risky.contains(id))
                        .collect()
                }
                _ => Vec::new(),
            };
            let found = places
                .into_iter()
                .filter_map(|id| Some((tree.loc(id), literal(literals.get(tree.name(id)?)?))));
            changes
                .entry(view.numbers[position])
                .or_default()
                .extend(found);
        }
        fates
    }

    /// Adds a copy of a unit with these changes, after the unit itself.
    pub(super) fn add_copy(&self, view: &View<'_>, name: &str, mut edits: Edits, all: &mut Edits) {
        let extent = view.extent();
        for (position, stmt) in view.statements().iter().enumerate() {
            match self.without_common_values(view, stmt) {
                None => edits.replace(view.spot(position), Vec::new()),
                Some(changes) if changes.is_empty() => {}
                Some(changes) => edits.replace(
                    view.spot(position),
                    vec![view.text.line(view.numbers[position], &changes)],
                ),
            }
        }
        let lines = view.text.lines(*extent.start()).1.start..view.text.lines(*extent.end()).1.end;
        all.add_unit(
            (view.file, *extent.end()),
            edits.edited(view.file, view.text, lines),
        );
        let module = view
            .host
            .filter(|host| host.unit.kind == UnitKind::Module)
            .and_then(|host| self.source.modules.get(&host.name));
        if let Some(module) = module.map(|&index| &self.source.views[index]).filter(|module| module.resolved.unit.specs().any(|(spec, _)| matches!(spec, Spec::Default(attrs) if attrs.contains(Attrs::PRIVATE)))) {
            let mut additions = Additions::new(module);
            additions.declare(format!("public :: {name}"));
            additions.apply(module, all);
        }
    }

    /// Gives the procedures whose saved variables must be shared first, if there are any.
    fn write<V: Clone>(
        &self,
        plan: &Plan<V>,
        known: impl Fn(&V) -> Option<&KnownValues>,
        round: &mut Round,
    ) -> Vec<ProcId> {
        let (program, graph, mut words) = (
            self.facts.program(),
            self.facts.graph(),
            FxHashSet::default(),
        );
        let clones = || plan.versions().iter().filter(|version| version.number > 0);
        let sharing = Vec::from_iter(clones().map(|version| version.procedure).filter(|&id| {
            self.source
                .view(id)
                .is_some_and(|view| view.must_share(self.facts))
        }));
        if !sharing.is_empty() {
            return sharing;
        }
        let names: FxHashMap<(ProcId, usize), String> = clones()
            .map(|version| {
                (
                    (version.procedure, version.number),
                    self.new_name(version.procedure, &mut words),
                )
            })
            .collect();
        let remark = |round: &mut Round, id: ProcId, position: usize, outcome| {
            let callee = graph
                .site(id, position)
                .edges()
                .next()
                .map_or("", |edge| program[edge.callee()].name());
            round.remark(
                "clone",
                (
                    program,
                    id,
                    program[id].span_of(program[id].call(position).0),
                ),
                callee,
                outcome,
            );
        };
        plan.declined()
            .iter()
            .filter(|found| found.2.code != "not-selected")
            .for_each(|(id, position, refusal)| {
                remark(round, *id, *position, Err(refusal.clone()))
            });
        // Each copy of a host takes over the changes to the procedures in it, so those come first.
        let host_of = |id: ProcId| {
            self.source
                .view(id)?
                .host
                .filter(|host| !host.unit.is_module())
                .map(|host| &host.name)
        };
        let (mut versions, mut inner) = (
            Vec::from_iter(plan.versions()),
            FxHashMap::<_, Edits>::default(),
        );
        versions.sort_by_key(|version| host_of(version.procedure).is_none());
        for Version {
            procedure: id,
            number,
            values,
            calls,
            ..
        } in versions
        {
            let Some(view) = self.source.view(*id) else {
                continue;
            };
            let (mut changes, mut additions, mut edits, own) = (
                Changes::default(),
                Additions::new(view),
                Edits::default(),
                names.get(&(*id, *number)),
            );
            let cases = Vec::from_iter(
                values
                    .iter()
                    .filter(|_| *number > 0)
                    .filter_map(|value| self.facts.constants().specialize(*id, known(value)?)),
            );
            let fates = if cases.is_empty() {
                vec![Fate::Keep; view.statements().len()]
            } else {
                self.fold(view, *id, &cases, &mut changes)
            };
            for &(position, callee, target) in calls {
                let name = &names[&(callee, target)];
                let redirect =
                    WrittenCall::find(self.source, graph.site(*id, position)).and_then(|call| {
                        self.declare(&call, callee, name, own == Some(name), &mut additions)?;
                        changes
                            .entry(view.numbers[call.point.position])
                            .or_default()
                            .push((view.tree().loc(call.callee), name.clone()));
                        Ok(own.map_or(format!("calls {name}"), |own| {
                            format!("calls {name} in {own}")
                        }))
                    });
                remark(round, *id, position, redirect);
            }
            own.into_iter()
                .for_each(|name| self.rename(view, name, &mut changes));
            for (position, &fate) in fates.iter().enumerate() {
                let (stmt, number) = (&view.statements()[position], view.numbers[position]);
                let own = changes
                    .get(&number)
                    .filter(|_| !matches!(stmt.kind, StmtKind::Continue))
                    .map_or(&[][..], Vec::as_slice);
                if !own.is_empty()
                    || (fate != Fate::Keep && !matches!(stmt.kind, StmtKind::Continue))
                {
                    edits.replace(
                        view.spot(position),
                        Vec::from_iter(view.remains(position, fate, own)),
                    );
                }
            }
            let ends = [*view.extent().start(), *view.extent().end()]
                .into_iter()
                .filter_map(|number| {
                    Some((number, changes.get(&number).filter(|_| own.is_some())?))
                });
            ends.for_each(|(number, own)| {
                edits.replace((view.file, number), vec![view.text.line(number, own)])
            });
            additions.apply(view, &mut edits);
            edits.absorb(
                inner
                    .get(&view.resolved.name)
                    .filter(|_| own.is_some())
                    .cloned()
                    .unwrap_or_default(),
            );
            let all = host_of(*id).map_or(&mut round.edits, |host| inner.entry(host).or_default());
            match own {
                Some(name) => self.add_copy(view, name, edits, all),
                None => all.absorb(edits),
            }
        }
        inner
            .into_values()
            .for_each(|edits| round.edits.absorb(edits));
        Vec::new()
    }
}
