//! The examples that end each page of `--help`.

pub(crate) const FIAT: &str = "\
Examples:
  fiat check src                  Find faults between procedures
  fiat report src -o report.html  Browse what the program does, and why loops are serial
  fiat parallelize src -o out     Write the source with OpenMP
  fiat help loops                 Show the flags of a verb

The exit status is 0 when done, 1 for an error in the input or a finding, and 2 for wrong usage.";

pub(crate) const ANALYZE: &str = "\
Examples:
  fiat analyze src --procedure solve    What `solve` and each of its calls read and write
  fiat analyze src --why solve:x        The calls through which it modifies `x`
  fiat analyze src --format json        All facts, for another program";

pub(crate) const CALLGRAPH: &str = "\
Examples:
  fiat callgraph src                 A tree, with estimated frequencies
  fiat callgraph src --format dot    Input for Graphviz";

pub(crate) const CHECK: &str = "\
Examples:
  fiat check src -I include -D MPI        Give the flags of your build
  fiat check src --allow argument-rank    Accept an old habit
  fiat check src --format sarif           For code scanning";

pub(crate) const LOOPS: &str = "\
Examples:
  fiat loops src --procedure solve    The loops of one procedure
  fiat loops src --with blas          For a program that calls the BLAS";

pub(crate) const PARALLELIZE: &str = "\
Examples:
  fiat parallelize src --diff                See the directives
  fiat parallelize src -o out                Write them; then build `out` with -fopenmp
  fiat parallelize src -o out --strict-fp    Keep every rounding as it was";

pub(crate) const CLONE: &str = "\
Examples:
  fiat clone src -o out                   Specialize for constants and aliases
  fiat clone src --diff --on constants    See the versions for constants alone";

pub(crate) const INLINE: &str = "\
Examples:
  fiat inline src -o out                     Expand the heaviest calls, up to twice the size
  fiat inline src --diff --only flux:step    See the calls of two procedures expanded";

pub(crate) const OPTIMIZE: &str = "\
Examples:
  fiat optimize src -o out               Save memory accesses
  fiat optimize src -o out --parallel    Gain parallel loops, and add OpenMP";

pub(crate) const SUMMARIZE: &str = "\
Examples:
  fiat summarize lib -o lib.ann    Describe a library once
  fiat loops src --with lib.ann    Use that in place of its source";

pub(crate) const REPORT: &str = "\
Examples:
  fiat report src -o report.html    Write the page; it holds a copy of the source";

pub(crate) const COMPLETIONS: &str = "\
Examples:
  fiat completions bash > ~/.local/share/bash-completion/completions/fiat
  fiat completions zsh > ~/.zfunc/_fiat
  fiat completions fish > ~/.config/fish/completions/fiat.fish";
