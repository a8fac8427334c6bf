//! What the analysis needs of a WebAssembly module.

use std::collections::{BTreeMap, BTreeSet};

use fiat_core::lattice::BitSet;
use wasmparser::{
    CompositeInnerType, ConstExpr, ElementItems, ElementKind, ExternalKind, FunctionBody,
    KnownCustom, Name, Operator, Parser, Payload, Result, TableInit, TypeRef, ValType, Validator,
    WasmFeatures,
};

/// Parameters and results. All references count as one type, so a subtype matches too.
pub(crate) type FunctionType = [Vec<Option<ValType>>; 2];

#[derive(Clone, Copy, Debug)]
pub(crate) enum Call {
    Direct(u32),
    /// Through a table, or through a reference if there is none.
    Indirect {
        ty: u32,
        table: Option<u32>,
    },
    /// To a continuation.
    Unknown,
}

#[derive(Debug, Default)]
pub(crate) struct Function {
    pub(crate) ty: u32,
    pub(crate) name: Option<String>,
    pub(crate) has_body: bool,
    pub(crate) is_exported: bool,
    pub(crate) calls: Vec<Call>,
    pub(crate) globals_set: BitSet,
    /// Whether it reads, and whether it changes, memory, tables, mutable globals or the heap.
    pub(crate) reads: bool,
    pub(crate) writes: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Table {
    pub(crate) initial: BTreeSet<u32>,
    /// The embedder can see it and change it.
    pub(crate) is_shared: bool,
    /// The module may store any reference in it.
    pub(crate) is_changed: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Module {
    pub(crate) types: Vec<FunctionType>,
    pub(crate) functions: Vec<Function>,
    pub(crate) tables: BTreeMap<u32, Table>,
    pub(crate) mutable_globals: BitSet,
    /// Every function whose reference is taken.
    pub(crate) referenced: BTreeSet<u32>,
    pub(crate) start: Option<u32>,
    global_count: usize,
}

macro_rules! define_name_of {
    ($(@$proposal:ident $op:ident $({ $($fields:tt)* })? => $visit:ident ($($arity:tt)*))*) => {
        fn name_of(operator: &Operator<'_>) -> &'static str {
            match operator {
                $(Operator::$op { .. } => stringify!($op),)*
                _ => "Resume",
            }
        }
    };
}
wasmparser::for_each_operator!(define_name_of);

impl Module {
    /// Validation comes first, so every index below is in range.
    pub(crate) fn read(bytes: &[u8]) -> Result<Self> {
        Validator::new_with_features(WasmFeatures::all() - WasmFeatures::COMPONENT_MODEL)
            .validate_all(bytes)?;
        let (mut module, mut next_body) = (Self::default(), 0);
        for payload in Parser::new(0).parse_all(bytes) {
            match payload? {
                Payload::CodeSectionEntry(body) => {
                    next_body += module.functions[next_body..]
                        .iter()
                        .take_while(|f| !f.has_body)
                        .count();
                    module.body(next_body, &body)?;
                    next_body += 1;
                }
                other => module.section(other)?,
            }
        }
        Ok(module)
    }

    fn add_global(&mut self, is_mutable: bool) {
        self.mutable_globals
            .extend(is_mutable.then_some(self.global_count));
        self.global_count += 1;
    }

    fn add_table(&mut self, table: Table) {
        self.tables.insert(self.tables.len() as u32, table);
    }

    /// The functions that a constant expression names, and whether it may give others.
    fn references(&mut self, expr: &ConstExpr<'_>) -> Result<(Vec<u32>, bool)> {
        let mut found = (Vec::new(), false);
        for operator in expr.get_operators_reader() {
            match operator? {
                Operator::RefFunc { function_index } => found.0.push(function_index),
                Operator::GlobalGet { .. } => found.1 = true,
                _ => {}
            }
        }
        self.referenced.extend(&found.0);
        Ok(found)
    }

    fn section(&mut self, payload: Payload<'_>) -> Result<()> {
        match payload {
            Payload::TypeSection(groups) => {
                for group in groups {
                    let erased = |types: &[ValType]| {
                        types
                            .iter()
                            .map(|&ty| Some(ty).filter(|ty| !ty.is_reference_type()))
                            .collect()
                    };
                    self.types
                        .extend(group?.types().map(|ty| match &ty.composite_type.inner {
                            CompositeInnerType::Func(function) => {
                                [function.params(), function.results()].map(erased)
                            }
                            _ => FunctionType::default(),
                        }));
                }
            }
            Payload::ImportSection(imports) => {
                for import in imports.into_imports() {
                    let import = import?;
                    let name = Some(format!("{}.{}", import.module, import.name));
                    match import.ty {
                        TypeRef::Func(ty) | TypeRef::FuncExact(ty) => {
                            self.functions.push(Function {
                                ty,
                                name,
                                ..Function::default()
                            })
                        }
                        TypeRef::Table(_) => self.add_table(Table {
                            is_shared: true,
                            ..Table::default()
                        }),
                        TypeRef::Global(global) => self.add_global(global.mutable),
                        _ => {}
                    }
                }
            }
            Payload::FunctionSection(types) => {
                for ty in types {
                    self.functions.push(Function {
                        ty: ty?,
                        has_body: true,
                        ..Function::default()
                    });
                }
            }
            Payload::TableSection(tables) => {
                for table in tables {
                    let (initial, is_changed) = match table?.init {
                        TableInit::Expr(expr) => self.references(&expr)?,
                        TableInit::RefNull => (Vec::new(), false),
                    };
                    self.add_table(Table {
                        initial: initial.into_iter().collect(),
                        is_shared: false,
                        is_changed,
                    });
                }
            }
            Payload::GlobalSection(globals) => {
                for global in globals {
                    let global = global?;
                    self.references(&global.init_expr)?;
                    self.add_global(global.ty.mutable);
                }
            }
            Payload::ExportSection(exports) => {
                for export in exports {
                    let export = export?;
                    if matches!(export.kind, ExternalKind::Func | ExternalKind::FuncExact) {
                        let function = &mut self.functions[export.index as usize];
                        (function.is_exported, function.name) =
                            (true, Some(export.name.to_owned()));
                    } else if export.kind == ExternalKind::Table {
                        self.tables.entry(export.index).or_default().is_shared = true;
                    }
                }
            }
            Payload::StartSection { func, .. } => self.start = Some(func),
            Payload::ElementSection(elements) => elements
                .into_iter()
                .try_for_each(|element| self.element(element?))?,
            Payload::CustomSection(section) => self.names(section.as_known()),
            _ => {}
        }
        Ok(())
    }

    fn element(&mut self, element: wasmparser::Element<'_>) -> Result<()> {
        let (mut members, mut has_others) = (Vec::new(), false);
        match element.items {
            ElementItems::Functions(indices) => {
                members = indices.into_iter().collect::<Result<_>>()?
            }
            ElementItems::Expressions(_, exprs) => {
                for expr in exprs {
                    let (named, others) = self.references(&expr?)?;
                    members.extend(named);
                    has_others |= others;
                }
            }
        }
        self.referenced.extend(&members);
        if let ElementKind::Active { table_index, .. } = element.kind {
            let table = self.tables.entry(table_index.unwrap_or(0)).or_default();
            table.initial.extend(members);
            table.is_changed |= has_others;
        }
        Ok(())
    }

    /// A damaged name section does not make a module invalid.
    fn names(&mut self, section: KnownCustom<'_>) {
        let KnownCustom::Name(subsections) = section else {
            return;
        };
        for subsection in subsections.into_iter().map_while(Result::ok) {
            let Name::Function(names) = subsection else {
                continue;
            };
            for naming in names.into_iter().map_while(Result::ok) {
                if let Some(function) = self.functions.get_mut(naming.index as usize) {
                    function.name = Some(naming.name.to_owned());
                }
            }
        }
    }

    fn body(&mut self, index: usize, body: &FunctionBody<'_>) -> Result<()> {
        let function = &mut self.functions[index];
        for operator in body.get_operators_reader()? {
            use Operator::*;
            let operator = operator?;
            match operator {
                Call { function_index } | ReturnCall { function_index } => {
                    function.calls.push(self::Call::Direct(function_index))
                }
                CallIndirect {
                    type_index,
                    table_index,
                }
                | ReturnCallIndirect {
                    type_index,
                    table_index,
                } => {
                    function.calls.push(self::Call::Indirect {
                        ty: type_index,
                        table: Some(table_index),
                    });
                }
                CallRef { type_index } | ReturnCallRef { type_index } => {
                    function.calls.push(self::Call::Indirect {
                        ty: type_index,
                        table: None,
                    })
                }
                RefFunc { function_index } => _ = self.referenced.insert(function_index),
                GlobalGet { global_index } => {
                    function.reads |= self.mutable_globals.contains(global_index as usize)
                }
                GlobalSet { global_index }
                | GlobalAtomicSet { global_index, .. }
                | GlobalAtomicRmwAdd { global_index, .. }
                | GlobalAtomicRmwSub { global_index, .. }
                | GlobalAtomicRmwAnd { global_index, .. }
                | GlobalAtomicRmwOr { global_index, .. }
                | GlobalAtomicRmwXor { global_index, .. }
                | GlobalAtomicRmwXchg { global_index, .. }
                | GlobalAtomicRmwCmpxchg { global_index, .. } => {
                    _ = function.globals_set.insert(global_index as usize)
                }
                TableSet { table }
                | TableFill { table }
                | TableGrow { table }
                | TableInit { table, .. }
                | TableCopy {
                    dst_table: table, ..
                }
                | TableAtomicSet {
                    table_index: table, ..
                }
                | TableAtomicRmwXchg {
                    table_index: table, ..
                }
                | TableAtomicRmwCmpxchg {
                    table_index: table, ..
                } => {
                    self.tables.entry(table).or_default().is_changed = true;
                }
                _ => {}
            }
            // There are hundreds of loads and stores, and their names say which they are.
            let name = name_of(&operator);
            let has = |words: &[&str]| {
                !name.starts_with("Local")
                    && name != "Drop"
                    && !name.ends_with("Copysign")
                    && words.iter().any(|word| name.contains(word))
            };
            function.writes |= has(&[
                "Store", "Set", "Rmw", "Fill", "Copy", "Init", "Grow", "Drop", "Discard", "Notify",
                "Wait",
            ]);
            function.reads |= has(&[
                "Load",
                "Size",
                "TableGet",
                "StructGet",
                "ArrayGet",
                "AtomicGet",
                "Indirect",
            ]);
            function
                .calls
                .extend(has(&["Resume", "Suspend", "Switch"]).then_some(self::Call::Unknown));
        }
        Ok(())
    }
}
