//! The command lines under test.

pub(super) struct Verb {
    /// Also the name of the folder that it writes.
    pub(super) name: &'static str,
    pub(super) arguments: &'static str,
    /// Well below the usual share, since a quick run is a small sample.
    pub(super) least_percent_changed: usize,
}

pub(super) const VERBS: [Verb; 6] = [
    Verb {
        name: "inline-all",
        arguments: "inline --all",
        least_percent_changed: 50,
    },
    Verb {
        name: "inline",
        arguments: "inline",
        least_percent_changed: 50,
    },
    Verb {
        name: "clone",
        arguments: "clone --max-growth 4",
        least_percent_changed: 35,
    },
    Verb {
        name: "parallelize",
        arguments: "parallelize --min-work 0",
        least_percent_changed: 35,
    },
    Verb {
        name: "optimize",
        arguments: "optimize",
        least_percent_changed: 8,
    },
    Verb {
        name: "optimize-parallel",
        arguments: "optimize --parallel --min-work 0",
        least_percent_changed: 35,
    },
];
