//! Cloning on the built-in problems.

use fiat_core::ProcId;
use fiat_core::ir::Stmt;
use fiat_scalar::{AliasSet, Aliases, CloningVars, Constants, KnownValues, SideEffects};

use super::Criterion;

/// Clones where constants decide a branch, or reach a loop's bounds, a subscript or a dimension.
#[derive(Clone, Copy, Debug)]
pub struct ByConstants<'a> {
    constants: &'a Constants<'a>,
    variables: &'a CloningVars<'a>,
}

impl<'a> ByConstants<'a> {
    /// The criterion for one program.
    pub fn new(constants: &'a Constants<'a>, variables: &'a CloningVars<'a>) -> Self {
        Self {
            constants,
            variables,
        }
    }
}

impl<'a> Criterion for ByConstants<'a> {
    type Problem = Constants<'a>;
    /// The outcome of each branch, and the values that shape loops and arrays.
    type State = (Vec<Option<bool>>, KnownValues);

    fn problem(&self) -> &Constants<'a> {
        self.constants
    }

    fn important(&self, id: ProcId, value: KnownValues) -> KnownValues {
        self.variables
            .of(id)
            .map(|storage| self.constants.restrict(id, &value, storage))
            .unwrap_or_default()
    }

    fn state(&self, id: ProcId, value: &KnownValues) -> Self::State {
        let specialized = self.constants.specialize(id, value);
        let statements = self.variables.memory().program()[id].statements();
        let branches = statements.filter(|(_, stmt)| matches!(stmt, Stmt::Branch { .. }));
        let outcomes = branches.map(|(at, _)| {
            specialized
                .as_ref()
                .filter(|found| found.may_run(at))?
                .outcome(at)
        });
        (
            outcomes.collect(),
            self.variables
                .shaping(id)
                .map(|storage| self.constants.restrict(id, value, storage))
                .unwrap_or_default(),
        )
    }
}

/// Clones where calls give a second name to something that the callee modifies, so that the
/// original is left with the calls that do not.
#[derive(Clone, Copy, Debug)]
pub struct ByAliases<'a> {
    aliases: &'a Aliases<'a>,
    effects: &'a SideEffects<'a>,
}

impl<'a> ByAliases<'a> {
    /// The criterion for one program.
    pub fn new(aliases: &'a Aliases<'a>, effects: &'a SideEffects<'a>) -> Self {
        Self { aliases, effects }
    }
}

impl<'a> Criterion for ByAliases<'a> {
    type Problem = Aliases<'a>;
    type State = AliasSet;

    fn problem(&self) -> &Aliases<'a> {
        self.aliases
    }

    fn important(&self, id: ProcId, value: AliasSet) -> AliasSet {
        let effects = self.effects.of(id);
        effects
            .map(|effects| value.conflicting(self.effects.memory(), effects))
            .unwrap_or_default()
    }

    fn state(&self, _: ProcId, value: &AliasSet) -> AliasSet {
        value.clone()
    }
}
