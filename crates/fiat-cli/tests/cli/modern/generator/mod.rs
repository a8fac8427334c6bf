//! A seeded generator of conforming, deterministic programs.
//!
//! Statements are valid in any order, because these invariants hold between any two of them:
//!
//! - **Set.** A scope's prologue gives each of its variables a value.
//! - **Small.** A stored number is at most `LIMIT`, and a real is a multiple of one half, so
//!   arithmetic is exact. Accumulators grow, but only as far as `MAX_COST` lets them.
//! - **In bounds.** Each index has a known range, and each array known or named extents.
//! - **Not aliased.** Callees come first, so a call knows which storage its callee touches.

mod arguments;
mod arrays;
mod assignments;
mod calls;
mod constants;
mod constructs;
mod declarations;
mod designators;
mod effects;
mod expr;
mod features;
mod layout;
mod locals;
mod loops;
mod macros;
mod modules;
mod names;
mod objects;
mod procedures;
mod program;
mod scalars;
mod scope;
mod signatures;
mod statements;
mod text;
mod variable;

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::rc::Rc;

use fastrand::Rng;

use effects::Frame;
use features::Feature;
use modules::Module;
use procedures::Procedure;
use scope::{Scope, ScopeKind};
use variable::{Storage, Variable};

/// The time of a long run goes into compiling, so it follows the length of the programs.
const LINES: RangeInclusive<usize> = 70..=130;

type Lines = Vec<String>;

pub(super) struct Program {
    pub(super) file: &'static str,
    pub(super) text: String,
}

struct Generator {
    rng: Rng,
    features: Vec<Feature>,
    /// The extent of long vectors, and of both dimensions of a matrix.
    long_extent: i32,
    /// The outermost holds the external procedures.
    scopes: Vec<Scope>,
    frame: Frame,
    /// What the rest of the present statement may not touch.
    hidden: Vec<Storage>,
    next_storage: Storage,
    saved: BTreeSet<Storage>,
    /// Named constants, and the dummies that may stand for them.
    read_only: BTreeSet<Storage>,
    /// The target of every pointer.
    pool: Option<Variable>,
    modules: Vec<Module>,
    /// The implementations of the one type-bound procedure.
    overrides: Vec<Rc<Procedure>>,
    /// Module variables that the main program must set.
    unset: Vec<Storage>,
    /// The names of module variables and procedures, which are unique in the program.
    global_names: Vec<String>,
    called: BTreeSet<String>,
    construct_names: u32,
}

impl Generator {
    fn new(mut rng: Rng, features: Vec<Feature>) -> Self {
        Self {
            long_extent: rng.i32(12..=variable::MAX_EXTENT),
            rng,
            features,
            scopes: vec![Scope::new(ScopeKind::Global)],
            frame: Frame::default(),
            hidden: Vec::new(),
            next_storage: Storage::default(),
            saved: BTreeSet::new(),
            read_only: BTreeSet::new(),
            pool: None,
            modules: Vec::new(),
            overrides: Vec::new(),
            unset: Vec::new(),
            global_names: Vec::new(),
            called: BTreeSet::new(),
            construct_names: 0,
        }
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    fn wants(&mut self, feature: Feature, percent: u8) -> bool {
        self.has(feature) && self.chance(percent)
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }
}

pub(super) fn generate(seed: u64) -> Program {
    let mut rng = Rng::with_seed(seed);
    let mut features = features::choose(&mut rng);
    // Features are kept for some attempts, or those that take many lines would be rare.
    for attempt in 1.. {
        let mut generator = Generator::new(rng.fork(), features.clone());
        let lines = generator.program();
        if LINES.contains(&lines.len()) {
            let has_macros = generator.has(Feature::Macros);
            return Program {
                file: if has_macros { "main.F90" } else { "main.f90" },
                text: layout::file(&lines),
            };
        }
        if attempt % 8 == 0 {
            features = features::choose(&mut rng);
        }
    }
    unreachable!("the attempts have no end")
}
