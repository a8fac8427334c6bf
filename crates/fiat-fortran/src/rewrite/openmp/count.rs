//! OpenMP counts a loop's iterations in the type of its index, where a serial loop needs no count.

use fiat_array::Verdict;
use fiat_plan::Refusal;

use crate::formula::Vocabulary;
use crate::resolve::{Entity, Folder, Ty};
use crate::rewrite::header::Header;
use crate::rewrite::walk;
use crate::syntax::ast::{Category, Expr, ExprId};

/// What must hold before a loop for its count to fit.
#[derive(PartialEq, Eq)]
pub(super) enum Guard {
    None,
    /// It makes an iteration. An empty loop may have bounds far apart, such as `huge(0)` and `-huge(0)`.
    Runs,
    Test(String),
}

/// Whether the index selects elements of an array, whose size then bounds the count.
fn is_subscript(header: &Header<'_>, last: usize) -> bool {
    let point = header.point;
    let tree = point.view.tree();
    let index = tree.name(header.counter.index);
    let is_array = |id: ExprId| {
        let object = tree
            .name(id)
            .and_then(|name| point.env().find(name))
            .and_then(Entity::object);
        matches!(tree[id], Expr::Component(..))
            || object.is_some_and(|object| !object.dims.is_empty())
    };
    let body = &point.view.statements()[point.position + 1..=last];
    body.iter().flat_map(|stmt| walk::expressions(tree, stmt)).any(|id| {
        matches!(tree[id], Expr::Apply(base, list) if is_array(base) && tree[list].iter().any(|&own| tree.name(own) == index))
    })
}

/// `last` is the position of the statement that ends the loop.
pub(super) fn guard(header: &Header<'_>, last: usize, verdict: &Verdict) -> Result<Guard, Refusal> {
    let point = header.point;
    let counter = header.counter;
    let folder = Folder {
        env: point.env(),
        tree: point.view.tree(),
    };
    let refusal = || {
        Refusal::about(
            "count-overflow",
            &verdict.index.subject.name,
            "may be too narrow to count the iterations in",
        )
    };
    let bytes = point.procedure[point.procedure[verdict.id].index]
        .ty()
        .size()
        .ok_or_else(refusal)?;
    let huge = (1_i128 << (8 * bytes.min(8) - 1)) - 1;
    let step = header.constant_step().map(i128::from);
    let [first, end] = [counter.first, counter.last].map(|id| folder.integer(id).map(i128::from));
    if let (Some(first), Some(end), Some(step)) = (first, end, step) {
        return if (end - first).abs() + step.abs() <= huge {
            Ok(Guard::None)
        } else {
            Err(refusal())
        };
    }
    let is_narrower = |id: ExprId| matches!(folder.fold(id).ty, Ty::Numeric(Category::Integer, kind @ 1..) if u64::from(kind) < bytes);
    // The count is then at most the index's own largest value.
    let lowest = match (first, end, step) {
        (Some(lowest @ 0..), _, Some(1)) | (_, Some(lowest @ 0..), Some(-1)) => Some(lowest),
        _ => None,
    };
    let has_few_iterations = verdict
        .trips
        .1
        .zip(step)
        .is_some_and(|(most, step)| (i128::from(most) + 1).saturating_mul(step.abs()) <= huge);
    if matches!(lowest, Some(0 | 1)) || walk::of_counter(counter).skip(1).all(is_narrower) {
        return Ok(Guard::None);
    }
    if step.is_some()
        && (lowest.is_some() || has_few_iterations || (bytes >= 4 && is_subscript(header, last)))
    {
        return Ok(if verdict.trips.0 > 0 {
            Guard::None
        } else {
            Guard::Runs
        });
    }
    if !point.has_intrinsic("abs") {
        return Err(refusal());
    }
    let span = format!(
        "abs(1d0*{} - {})",
        header.operand(counter.last),
        header.operand(counter.first)
    );
    let step = step.map_or_else(
        || format!("abs({})", header.step()),
        |step| step.abs().to_string(),
    );
    let limit = match bytes {
        1 | 2 => huge.to_string(),
        4 => "2d9".to_owned(),
        _ => "9d18".to_owned(),
    };
    Ok(Guard::Test(format!("{span} + {step} < {limit}")))
}
