//! From declarations to scopes: what each name in a unit stands for.

mod construct_names;
mod data;
mod declare;
mod derived;
mod entity;
mod fold;
mod implicit;
mod modules;
mod procedures;
mod scope;
mod storage;
mod types;

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smol_str::format_smolstr;

pub(crate) use entity::{Bound, Dim, Entity, Home, Object};
pub(crate) use fold::{Folder, intrinsic_operation};
pub(crate) use modules::Modules;
pub(crate) use scope::{Env, Exports, Scope};
pub(crate) use types::{ANY_RANK, Interface, InterfaceId, SpecificBinding, Tables, Ty, TypeId};

use crate::diagnostic::{Fault, Outcome};
use crate::dialect::{Dialect, Locals};
use crate::limits;
use crate::source::Loc;
use crate::syntax::ast::{
    Attributes, Attrs, Construct, Name, Spec, StmtKind, Tree, Unit, UnitKind,
};

/// A unit with its scopes.
#[derive(Debug)]
pub(crate) struct Resolved<'a> {
    pub(crate) unit: &'a Unit,
    /// Its name in the program.
    pub(crate) name: Name,
    /// One for each of its headers.
    pub(crate) entries: Vec<EntryPoint>,
    pub(crate) scope: Scope,
    /// One for each BLOCK, in order.
    pub(crate) blocks: Vec<Scope>,
    pub(crate) contained: Vec<Resolved<'a>>,
    /// One for each of the unit's annotations.
    pub(crate) annotated: Vec<Resolved<'a>>,
    /// The positions of the assignments that define statement functions.
    pub(crate) definitions: Vec<usize>,
    /// Whether a procedure inside it is used as a value.
    pub(crate) passes_internal: bool,
    pub(crate) exports: Arc<Exports>,
    pub(crate) fault: Option<Fault>,
}

#[derive(Debug)]
pub(crate) struct EntryPoint {
    pub(crate) link: Name,
    pub(crate) dummies: Vec<Name>,
    pub(crate) result: Option<Name>,
    pub(crate) label: Option<Name>,
}

impl Resolved<'_> {
    /// Whether its own statements were all understood.
    pub(crate) fn is_read(&self) -> bool {
        self.fault.is_none() && self.unit.unread_words.is_none()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    /// Its variables are static if a procedure inside it can be called from anywhere.
    Main {
        is_static: bool,
    },
    Procedure,
    Module,
    BlockData,
}

/// What is the same for every unit.
#[derive(Clone, Copy)]
pub(crate) struct Surroundings<'a> {
    pub(crate) tables: &'a Tables,
    pub(crate) modules: &'a Modules,
}

/// Builds one scope.
struct Resolver<'e, 'a> {
    scope: Scope,
    outer: &'e [&'e Scope],
    tree: &'a Tree,
    tables: &'e Tables,
    modules: &'e Modules,
    role: Role,
    dialect: Dialect,
    /// What the names of its static variables and its procedures start with.
    qualifier: Name,
    /// The module to which its separate procedures belong.
    ancestor: Name,
    /// Tells the static storage of a BLOCK from its procedure's.
    block_suffix: Name,
    /// Whether each name that has an access statement is public.
    access: FxHashMap<Name, bool>,
    hides_by_default: bool,
    /// Even its private variables can be reached, by a submodule or through a namelist.
    shares_all: bool,
    saves_all: bool,
    next_enumerator: Option<i64>,
    commons: IndexMap<Name, Vec<Name>, FxBuildHasher>,
}

/// Resolves a unit that no other contains. `outer` holds the scopes of a submodule's ancestors.
pub(crate) fn resolve<'a>(
    unit: &'a Unit,
    name: Name,
    outer: &[&Scope],
    around: Surroundings<'_>,
) -> Resolved<'a> {
    let links = unit.headers().skip(1).map(|header| header.link());
    resolve_unit(
        unit,
        [name].into_iter().chain(links).collect(),
        outer,
        around,
        Nesting::Outermost,
    )
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Nesting {
    Outermost,
    Contained,
    InterfaceBody,
}

fn resolve_unit<'a>(
    unit: &'a Unit,
    links: Vec<Name>,
    outer: &[&Scope],
    around: Surroundings<'_>,
    nesting: Nesting,
) -> Resolved<'a> {
    let passes_internal = !unit.is_module() && procedures::passes_internal_procedure(unit);
    let role = match unit.kind {
        UnitKind::Program(_) => Role::Main {
            is_static: passes_internal,
        },
        UnitKind::Module | UnitKind::Submodule(..) => Role::Module,
        UnitKind::BlockData => Role::BlockData,
        _ => Role::Procedure,
    };
    let implicit = outer
        .last()
        .filter(|_| nesting == Nesting::Contained)
        .map(|host| host.implicit);
    let mut resolver = Resolver::new(
        Scope::new(implicit, unit.dialect.kinds),
        outer,
        unit,
        around,
        role,
        links[0].clone(),
    );
    if let UnitKind::Submodule(ancestor, _) = &unit.kind {
        resolver.ancestor = ancestor.clone();
    }
    let (own, blocks) = split_blocks(unit);
    let mut resolved = Resolved {
        unit,
        name: links[0].clone(),
        entries: (links.into_iter())
            .map(|link| EntryPoint {
                link,
                dummies: Vec::new(),
                result: None,
                label: None,
            })
            .collect(),
        scope: Scope::new(None, unit.dialect.kinds),
        blocks: Vec::new(),
        contained: Vec::new(),
        annotated: Vec::new(),
        definitions: Vec::new(),
        passes_internal,
        exports: Arc::default(),
        fault: None,
    };
    resolved.fault = resolver.unit(&own, nesting, &mut resolved).err();
    if unit.kind == UnitKind::Module {
        resolved.exports = Arc::new(resolver.exports());
    }

    let scopes: Vec<&Scope> = outer.iter().copied().chain([&resolver.scope]).collect();
    for inner in &unit.contained {
        let links = inner
            .headers()
            .map(|header| resolver.link_of(inner, header))
            .collect();
        resolved.contained.push(resolve_unit(
            inner,
            links,
            &scopes,
            around,
            Nesting::Contained,
        ));
    }
    for (number, block) in blocks.iter().enumerate() {
        let parents = std::iter::successors(block.parent, |&parent| blocks[parent].parent);
        let mut chain: Vec<&Scope> = parents
            .take(limits::CONSTRUCT_DEPTH)
            .map(|parent| &resolved.blocks[parent])
            .collect();
        chain.extend(scopes.iter().rev());
        chain.reverse();
        let scope = Scope::new(Some(resolver.scope.implicit), unit.dialect.kinds);
        let mut inner = Resolver::new(
            scope,
            &chain,
            unit,
            around,
            Role::Procedure,
            resolved.name.clone(),
        );
        inner.block_suffix = format_smolstr!(" in block {number}");
        let outcome = inner
            .begin(&block.specs)
            .and_then(|()| inner.specify(&block.specs))
            .and_then(|()| inner.end(&block.specs));
        let scope = inner.scope;
        resolved.fault = resolved.fault.or(outcome.err());
        resolved.blocks.push(scope);
    }
    resolved.scope = resolver.scope;
    let annotated = unit
        .annotated
        .iter()
        .map(|inner| resolve_unit(inner, vec![resolved.name.clone()], outer, around, nesting));
    resolved.annotated = annotated.collect();
    resolved
}

type Specs<'a> = Vec<(&'a Spec, Loc)>;

struct Block<'a> {
    parent: Option<usize>,
    specs: Specs<'a>,
}

/// A unit's own specifications, and those of each BLOCK in it.
fn split_blocks(unit: &Unit) -> (Specs<'_>, Vec<Block<'_>>) {
    let (mut own, mut blocks, mut open) = (Vec::new(), Vec::<Block<'_>>::new(), None);
    for stmt in &unit.statements {
        match (&stmt.kind, open) {
            (StmtKind::Spec(spec), None) => own.push((&**spec, stmt.loc)),
            (StmtKind::Spec(spec), Some(block)) => blocks
                .get_mut::<usize>(block)
                .into_iter()
                .for_each(|b| b.specs.push((spec, stmt.loc))),
            (StmtKind::Block, parent) => {
                open = Some(blocks.len());
                blocks.push(Block {
                    parent,
                    specs: Vec::new(),
                });
            }
            (StmtKind::End(Construct::Block), Some(block)) => open = blocks[block].parent,
            _ => {}
        }
    }
    (own, blocks)
}

impl<'e, 'a> Resolver<'e, 'a> {
    fn new(
        scope: Scope,
        outer: &'e [&'e Scope],
        unit: &'a Unit,
        around: Surroundings<'e>,
        role: Role,
        qualifier: Name,
    ) -> Self {
        let mut dialect = unit.dialect;
        if unit.is_annotation || unit.header.attributes.flags.contains(Attrs::RECURSIVE) {
            dialect.locals = Locals::OnStack;
        }
        Self {
            scope,
            outer,
            dialect,
            tree: &unit.tree,
            tables: around.tables,
            modules: around.modules,
            role,
            ancestor: qualifier.clone(),
            qualifier,
            block_suffix: Name::default(),
            access: FxHashMap::default(),
            hides_by_default: false,
            shares_all: false,
            saves_all: false,
            next_enumerator: Some(0),
            commons: IndexMap::default(),
        }
    }

    fn env(&self) -> Env<'_, '_> {
        Env {
            inner: &self.scope,
            outer: self.outer,
            tables: self.tables,
        }
    }

    fn folder(&self) -> Folder<'_, '_> {
        Folder {
            env: self.env(),
            tree: self.tree,
        }
    }

    fn unit(
        &mut self,
        specs: &Specs<'_>,
        nesting: Nesting,
        resolved: &mut Resolved<'_>,
    ) -> Outcome<()> {
        let unit = resolved.unit;
        // A procedure's interface is reserved by whichever scope can name it.
        let mut interfaces = Vec::new();
        let is_procedure = self.role == Role::Procedure;
        for (header, entry) in unit
            .headers()
            .zip(&resolved.entries)
            .filter(|_| is_procedure)
        {
            let is_shadowed = unit.kind == UnitKind::Function && header.result.is_none();
            interfaces.push(match nesting {
                Nesting::Outermost if is_shadowed => None,
                Nesting::Outermost => Some(self.declare_procedure(header, entry.link.clone())?),
                _ => self
                    .env()
                    .find_specific(&header.name)
                    .and_then(|found| found.interface),
            });
        }
        let separate = (unit.kind == UnitKind::Separate)
            .then(|| self.copy_dummies(unit))
            .transpose()?;
        self.declare_dummies(unit)?;
        for inner in &unit.contained {
            let is_declared = inner.kind == UnitKind::Separate;
            for header in inner.headers().skip(is_declared.into()) {
                self.declare_procedure(header, self.link_of(inner, header))?;
            }
        }
        self.begin(specs)?;
        self.specify(specs)?;
        if let Some(spec) = &unit.header.ty {
            let (ty, length) = self.folder().type_spec(spec);
            let result = self.object(unit.header.result_name(), unit.header.loc)?;
            (result.ty, result.length, result.is_typed) = (ty, length, true);
        }
        resolved.definitions = self.statement_functions(&unit.statements)?;
        self.classify_by_use(unit);
        self.declare_implicitly(unit, specs, &resolved.definitions)?;
        self.lift_volatile(unit)?;
        self.end(specs)?;

        let declared = unit.headers().map(|header| self.interface_of(unit, header));
        let all = declared.skip(separate.is_some().into());
        for ((interface, id), entry) in separate
            .into_iter()
            .chain(all)
            .zip(interfaces)
            .zip(&mut resolved.entries)
        {
            entry.dummies = interface
                .dummies
                .iter()
                .map(|dummy| dummy.name.clone())
                .collect();
            entry.result = interface.result.as_ref().map(|result| result.name.clone());
            entry.label.clone_from(&interface.label);
            if let Some(id) = id.filter(|_| unit.unread_words.is_none()) {
                self.tables.set_interface(id, interface);
            }
        }
        Ok(())
    }

    /// Takes in the modules, and declares what may be named before it is defined.
    fn begin(&mut self, specs: &Specs<'_>) -> Outcome<()> {
        self.use_modules(specs.iter().filter_map(|&(spec, loc)| match spec {
            Spec::Use(used) => Some((used, loc)),
            _ => None,
        }))?;
        for (spec, _) in specs {
            match spec {
                Spec::Type(definition) => {
                    self.scope.own.insert(
                        definition.name.clone(),
                        Entity::Type(self.tables.reserve_type()),
                    );
                }
                Spec::Interface(block) => {
                    for body in &block.bodies {
                        let is_separate = body.header.attributes.flags.contains(Attrs::MODULE);
                        let link = if is_separate {
                            self.link_of(body, &body.header)
                        } else {
                            body.header.name.clone()
                        };
                        self.shares_all |= is_separate;
                        self.declare_procedure(&body.header, link)?;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn specify(&mut self, specs: &Specs<'_>) -> Outcome<()> {
        for (spec, _) in specs {
            match spec {
                Spec::Implicit(rules) if rules.is_empty() => self.scope.implicit = [None; 26],
                Spec::Implicit(rules) => {
                    for (spec, letters) in rules {
                        let ty = Some(self.folder().type_spec(spec).0);
                        let named = (0..26).filter(|letter| letters >> letter & 1 != 0);
                        named.for_each(|letter| self.scope.implicit[letter] = ty);
                    }
                }
                Spec::Declare(declaration) => self.declare(declaration)?,
                Spec::Default(attrs) => {
                    self.saves_all |= attrs.contains(Attrs::SAVE);
                    self.hides_by_default |= attrs.contains(Attrs::PRIVATE);
                }
                Spec::Common(groups) => {
                    for (block, members) in groups {
                        for member in members {
                            self.declare_one(None, &Attributes::default(), member)?;
                            self.object(&member.name, member.loc)?.loc = member.loc;
                            self.commons
                                .entry(block.clone())
                                .or_default()
                                .push(member.name.clone());
                        }
                    }
                }
                Spec::CrayPointers(pairs) => {
                    for (pointer, pointee) in pairs {
                        self.declare_one(None, &Attributes::default(), pointee)?;
                        self.object(&pointee.name, pointee.loc)?.home =
                            Home::Pointee(pointer.clone());
                        let pointer = self.object(pointer, pointee.loc)?;
                        if !pointer.is_typed {
                            (pointer.ty, pointer.is_typed) =
                                (Ty::Numeric(crate::syntax::ast::Category::Integer, 8), true);
                        }
                    }
                }
                Spec::Interface(block) => {
                    let scopes: Vec<&Scope> =
                        self.outer.iter().copied().chain([&self.scope]).collect();
                    let around = Surroundings {
                        tables: self.tables,
                        modules: self.modules,
                    };
                    for body in &block.bodies {
                        let links = body.headers().map(|header| header.name.clone()).collect();
                        resolve_unit(body, links, &scopes, around, Nesting::InterfaceBody)
                            .fault
                            .map_or(Ok(()), Err)?;
                    }
                }
                Spec::Type(definition) => self.define_record(definition)?,
                Spec::Enum => self.next_enumerator = Some(0),
                Spec::Use(_)
                | Spec::CommonAt(..)
                | Spec::Equivalence(_)
                | Spec::Data(_)
                | Spec::Namelist(_) => {}
            }
        }
        Ok(())
    }

    /// Settles types and storage, and then what refers to the finished objects.
    fn end(&mut self, specs: &Specs<'_>) -> Outcome<()> {
        let (tree, mut equivalences) = (self.tree, Vec::new());
        for (spec, _) in specs {
            match spec {
                Spec::Data(sets) => sets.iter().try_for_each(|set| self.data(set))?,
                Spec::Equivalence(sets) => equivalences.extend(sets),
                Spec::Namelist(groups) => {
                    for (name, member) in groups
                        .iter()
                        .flat_map(|group| tree[group.1].iter().map(|member| (&group.0, *member)))
                    {
                        self.shares_all |= self.is_public(name);
                        if let Some(name) = tree.name(member).filter(|name| {
                            self.env().find(name).is_none() && self.env().missing().is_none()
                        }) {
                            self.object(name, tree.loc(member))?;
                        }
                    }
                }
                _ => {}
            }
        }
        for &item in equivalences.iter().flat_map(|&set| &tree[set]) {
            tree.root(item)
                .map(|name| self.object(name, tree.loc(item)))
                .transpose()?;
        }
        self.complete_objects();
        for (spec, _) in specs {
            if let Spec::CommonAt(block, name, offset) = spec {
                self.place_in_common(block, name, *offset);
            }
        }
        self.allocate(&equivalences)?;
        self.find_initial_targets();
        for (spec, _) in specs {
            match spec {
                Spec::Type(definition) => self.define_behaviour(definition),
                Spec::Interface(block) => block
                    .generic
                    .iter()
                    .for_each(|name| self.define_generic(block, name)),
                Spec::Namelist(groups) => groups
                    .iter()
                    .for_each(|(name, members)| self.define_namelist(name, *members)),
                _ => {}
            }
        }
        Ok(())
    }
}
