//! Recursion over expressions of any depth, on threads whose stacks may be small.

use std::cell::Cell;

/// The levels of recursion that one stack is trusted to hold.
const LEVELS_PER_STACK: usize = 96;
const STACK_BYTES: usize = 16 << 20;

thread_local! {
    static LEVELS: Cell<usize> = const { Cell::new(0) };
}

/// Runs one level of a recursion. Every so many levels, it goes on on a new thread's stack.
#[inline]
pub(crate) fn descend<T: Send>(level: impl FnOnce() -> T + Send) -> T {
    let levels = LEVELS.get();
    if levels >= LEVELS_PER_STACK {
        return on_new_stack(level);
    }
    LEVELS.set(levels + 1);
    let result = level();
    LEVELS.set(levels);
    result
}

#[cold]
fn on_new_stack<T: Send>(level: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn_scoped(scope, level)
            .expect("the system can start a thread")
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
