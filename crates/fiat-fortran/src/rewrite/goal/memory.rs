//! The goal of fewer memory accesses.

use fiat_plan::nest::Pass;

use super::run::{Outcome, Run};
use crate::rewrite::Rewriter;

fn steps(run: &mut Run<'_, '_>) -> Outcome {
    run.clone_callers()?;
    run.inline()?;
    run.clean()?;
    run.restructure(Pass::Distribute, 2, None)?;
    for (pass, rounds) in [(Pass::Permute, 1), (Pass::Fuse, 3), (Pass::Jam, 1)] {
        let mut made = run.restructure(pass, rounds, None)?;
        // What changes only the loops of one callee can be done without expanding it.
        made.retain(|made| {
            !(run.is_trial()
                && made
                    .loops
                    .iter()
                    .all(|own| *own == made.loops[0] && run.expanded.contains(own)))
        });
        run.credit(made);
    }
    if !run.is_trial() {
        run.restructure(Pass::Replace, 1, None)?;
    }
    Ok(())
}

/// Clones are worth less than the changes that they prepare, so they give way if room runs out.
pub(super) fn pursue<'r>(start: &Run<'_, 'r>) -> Outcome<Rewriter<'r>> {
    let done = start.attempt(&steps)?;
    let is_short = done.remarks().iter().any(|remark| {
        remark
            .outcome
            .as_ref()
            .is_err_and(|refusal| refusal.code == "budget")
    });
    if !(is_short && done.may_clone) {
        return Ok(done.rewriter);
    }
    let mut plain = start.clone();
    plain.may_clone = false;
    Ok(plain.attempt(&steps)?.rewriter)
}
