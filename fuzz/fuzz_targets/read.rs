//! Reads any bytes in both source forms, with and without the preprocessor, then judges its loops and
//! transforms it.
//!
//! ```sh
//! cargo +nightly fuzz run read fuzz/corpus/read crates/fiat-cli/tests/cases -- -max_total_time=600
//! ```

#![no_main]

#[path = "../../crates/fiat-fortran/tests/support/mod.rs"]
mod support;

libfuzzer_sys::fuzz_target!(
    init: drop(rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()),
    |bytes: &[u8]| {
        for name in ["a.f", "a.F90"] {
            support::read_and_rewrite(name, bytes);
        }
    }
);
