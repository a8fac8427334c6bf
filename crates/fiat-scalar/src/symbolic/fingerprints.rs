//! All that answers about a procedure rest on, so that an analysis can tell when to reuse its own.

use std::collections::BTreeSet;

use fiat_core::Fingerprint;
use fiat_core::ir::VarId;

use super::{Atom, Polynomial, Symbol, Symbols, Values};
use crate::Locations;

impl Symbols<'_> {
    /// Of what every procedure's values rest on: the order of the procedures, and static storage.
    #[doc(hidden)]
    pub fn fingerprint(&self) -> Fingerprint {
        let memory = self.effects.memory();
        let names = Vec::from_iter(
            memory
                .program()
                .procedures()
                .filter(|found| found.1.is_defined())
                .map(|found| found.1.name()),
        );
        Fingerprint::of(&(
            names,
            memory.fingerprint(),
            self.constants.map(crate::Constants::fingerprint),
        ))
    }
}

impl Values<'_> {
    /// Of the procedure, of what is known when it starts, and of the symbols made so far. With
    /// [that of the program](Symbols::fingerprint) and [those of its callees](Self::outward_fingerprint),
    /// it settles every further answer.
    #[doc(hidden)]
    pub fn fingerprint(self) -> Fingerprint {
        let (symbols, id, graph) = (self.symbols, self.id, self.symbols.regions.graph());
        let edge = |edge: fiat_core::Edge<'_>| {
            (
                edge.callee(),
                Vec::from_iter(edge.bindings()),
                graph.component_of(edge.callee()) == graph.component_of(id),
            )
        };
        let sites = Vec::from_iter(graph.sites(id).map(|site| {
            (
                Vec::from_iter(site.edges().map(edge)),
                site.calls_unknown()
                    .then(|| symbols.effects.of_callees(site)),
            )
        }));
        let atoms = Vec::from_iter(self.table.atoms.iter().map(|(_, known)| &known.atom));
        let context = (
            symbols.is_called(id),
            symbols.constants.map(|constants| constants.of(id)),
            symbols.aliases.of(id),
            graph.is_recursive(id),
        );
        Fingerprint::of(&(
            self.procedure,
            sites,
            atoms,
            context,
            symbols.effects.of(id),
            symbols.effects.memory().pointers_fingerprint(id),
        ))
    }

    /// Of all that callers can learn of the procedure, and of `more` values that they are given. It
    /// does not depend on the numbers of symbols, only on their order.
    #[doc(hidden)]
    pub fn outward_fingerprint<'v>(
        self,
        more: impl IntoIterator<Item = &'v Polynomial>,
    ) -> Fingerprint {
        let (symbols, procedure, interface) =
            (self.symbols, self.procedure, self.table.interface.get());
        let results = interface.map_or(&[][..], |found| &found.results);
        let bounds = interface
            .into_iter()
            .flat_map(|found| &found.bounds)
            .flatten()
            .flat_map(|bounds| [&bounds.lower, &bounds.upper]);
        let mut values = Vec::from_iter(
            bounds
                .chain(results.iter().map(|result| &result.1))
                .cloned(),
        );
        values.extend(more.into_iter().cloned());
        let (mut used, mut pending) = (
            BTreeSet::new(),
            Vec::from_iter(values.iter().flat_map(Polynomial::symbols)),
        );
        while let Some(symbol) = pending.pop() {
            pending.extend(
                self.atom(symbol)
                    .filter(|_| used.insert(symbol))
                    .into_iter()
                    .flat_map(Atom::operands)
                    .flat_map(Polynomial::symbols),
            );
        }
        let used = Vec::from_iter(used);
        let renumbered = |value: &Polynomial| {
            value.map(|symbol| {
                Some(Symbol(Symbol::FIRST_ATOM + used.binary_search(&symbol).ok()? as u16).into())
            })
        };
        let atoms = Vec::from_iter(
            used.iter()
                .filter_map(|&symbol| Some(self.atom(symbol)?.with(renumbered))),
        );
        let declaration = |own: VarId| {
            let variable = &procedure[own];
            let marks = [
                variable.is_addressable(),
                variable.is_volatile(),
                variable.is_optional(),
                variable.is_captured(),
                variable.is_resizable(),
                variable.is_shaped(),
                variable.is_strided(),
            ];
            let bounds = Vec::from_iter(
                variable
                    .dimensions()
                    .iter()
                    .map(|found| (found.lower.is_some(), found.upper.is_some())),
            );
            (
                own,
                variable.ty(),
                variable.passing(),
                marks,
                bounds,
                crate::memory::fixed_size(procedure, variable),
            )
        };
        let declarations = Vec::from_iter(
            procedure
                .formals()
                .iter()
                .copied()
                .chain(procedure.result())
                .map(declaration),
        );
        let slots = Vec::from_iter(results.iter().map(|result| result.0));
        let effects: (_, Option<&Locations>) =
            (symbols.effects.of(self.id), symbols.reshaped.get(self.id));
        Fingerprint::of(&(
            Vec::from_iter(values.iter().map(renumbered)),
            atoms,
            slots,
            declarations,
            effects,
            symbols.is_called(self.id),
        ))
    }
}
