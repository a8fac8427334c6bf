//! A host that keeps records for recompilation between its runs.

use fiat_core::Fingerprint;
use fiat_plan::recompile::{Call, End, Reason, Record, Subscripts};

fn record(size: &str) -> Record {
    let text = Fingerprint::of_bytes(b"its text");
    let column = Subscripts::range(
        Some(End::new("", 1)),
        Some(End::new("n", -1)),
        End::new("", 1),
    );
    let call = Call::new("fill")
        .writes("a", vec![column, Subscripts::element(End::new("j", 0))])
        .reads("b", vec![Subscripts::whole()])
        .modifies("count")
        .references("n")
        .passes("m", "4")
        .requires("m", "4")
        .has_effects();
    let own = Record::new(text)
        .uses("n")
        .constant("n", size)
        .alias("a", "b");
    own.call(call).inlined("leaf", Record::new(text))
}

#[test]
fn a_saved_record_opens_whole() {
    let saved: Record = serde_json::from_str(include_str!("record.json")).unwrap();
    assert_eq!(saved, record("100"));
    assert!(matches!(
        saved.reasons(&record("200"))[..],
        [Reason::Constant(..)]
    ));
}
