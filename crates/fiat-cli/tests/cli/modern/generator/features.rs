//! Each program has a random subset of the language, so that its few features meet often.

use fastrand::Rng;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Feature {
    AllocatableComponents,
    Allocatables,
    ArrayResults,
    ArrayStatements,
    Associate,
    Bindings,
    Block,
    Constants,
    Constructors,
    Externals,
    ImplicitTyping,
    Internals,
    Jumps,
    Keywords,
    Macros,
    Modules,
    Nests,
    Objects,
    Optional,
    Pointers,
    Reals,
    Recursion,
    Reductions,
    Saved,
    SelectCase,
    Shadows,
    Switches,
    Text,
    Value,
    Where,
    While,
    WideText,
}

/// The percentage of programs that may use each feature. Some also need another one.
const SHARES: [(Feature, u8); 32] = [
    (Feature::AllocatableComponents, 35),
    (Feature::Allocatables, 25),
    (Feature::ArrayResults, 25),
    (Feature::ArrayStatements, 45),
    (Feature::Associate, 30),
    (Feature::Bindings, 50),
    (Feature::Block, 30),
    (Feature::Constants, 45),
    (Feature::Constructors, 30),
    (Feature::Externals, 40),
    (Feature::ImplicitTyping, 35),
    (Feature::Internals, 50),
    (Feature::Jumps, 35),
    (Feature::Keywords, 35),
    (Feature::Macros, 20),
    (Feature::Modules, 80),
    (Feature::Nests, 45),
    (Feature::Objects, 30),
    (Feature::Optional, 30),
    (Feature::Pointers, 25),
    (Feature::Reals, 45),
    (Feature::Recursion, 20),
    (Feature::Reductions, 40),
    (Feature::Saved, 25),
    (Feature::SelectCase, 30),
    (Feature::Shadows, 50),
    (Feature::Switches, 45),
    (Feature::Text, 30),
    (Feature::Value, 30),
    (Feature::Where, 20),
    (Feature::While, 25),
    (Feature::WideText, 25),
];

pub(super) fn choose(rng: &mut Rng) -> Vec<Feature> {
    SHARES
        .into_iter()
        .filter_map(|(feature, percent)| (rng.u8(..100) < percent).then_some(feature))
        .collect()
}
