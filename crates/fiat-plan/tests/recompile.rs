//! Reasons to compile again, against enumeration where that can be done.

use fiat_core::Fingerprint;
use fiat_plan::recompile::{Call, End, Reason, Record, Subscripts};

fn record() -> Record {
    Record::new(Fingerprint::of(&1)).uses("a").uses("n")
}

#[test]
fn a_section_counts_as_covered_only_if_it_is() {
    let all = Vec::from_iter((0..5).flat_map(|first| {
        (first..7).flat_map(move |last| (1..4).map(move |stride| (first, last, stride)))
    }));
    let with = |&(first, last, stride): &(i64, i64, i64)| {
        record().call(Call::new("f").writes(
            "a",
            vec![Subscripts::range(
                Some(End::new("n", first)),
                Some(End::new("n", last)),
                End::new("", stride),
            )],
        ))
    };
    let points = |&(first, last, stride): &(i64, i64, i64)| {
        Vec::from_iter((first..=last).step_by(stride as usize))
    };
    for (then, now) in all
        .iter()
        .flat_map(|then| all.iter().map(move |now| (then, now)))
    {
        let (stays, is_covered) = (
            with(then).reasons(&with(now)).is_empty(),
            points(now).iter().all(|point| points(then).contains(point)),
        );
        assert!(
            if stays {
                is_covered
            } else {
                !is_covered || then.2 > 1 || now.1 > then.1
            },
            "{then:?} {now:?}"
        );
    }
}

#[test]
fn only_lost_facts_about_used_variables_count() {
    let then = record()
        .constant("n", "3")
        .constant("idle", "1")
        .alias("a", "idle");
    assert_eq!(
        then.reasons(
            &record()
                .constant("n", "3")
                .constant("a", "0")
                .alias("n", "idle")
        ),
        []
    );
    assert_eq!(
        then.reasons(&record().alias("n", "a")),
        [
            Reason::Constant("n".into(), "3".into()),
            Reason::Alias("a".into(), "n".into())
        ]
    );
    assert_eq!(
        then.reasons(&Record::new(Fingerprint::of(&2))),
        [Reason::Edited]
    );
}

#[test]
fn clones_and_expansions_are_followed() {
    let versions = [
        record(),
        record().constant("n", "1"),
        record().constant("n", "2"),
    ];
    assert_eq!(
        ["2", "7"].map(|value| record().constant("n", value).reuse(&versions)),
        [Some(2), Some(0)]
    );
    let caller = record().call(Call::new("f").requires("n", "1"));
    assert_eq!(
        caller.reasons(&record().call(Call::new("f").passes("n", "1").passes("m", "2"))),
        []
    );
    assert_eq!(
        caller.reasons(&record().call(Call::new("f"))),
        [Reason::Version("f".into(), "n".into())]
    );
    let tree = |text: u8| {
        record().inlined(
            "f",
            record().inlined("g", Record::new(Fingerprint::of(&text))),
        )
    };
    assert_eq!(tree(1).reasons(&tree(1)), []);
    assert_eq!(
        tree(1).reasons(&tree(2))[0].to_string(),
        "`f` is expanded in it, and `g` is expanded in it, and its text has changed"
    );
}
