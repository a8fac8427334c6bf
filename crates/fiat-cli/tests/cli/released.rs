//! Each folder of `tests/releases` holds what a release read and wrote. Later ones must still agree.
//!
//! A line of its `commands.txt` is the file with a result, the exit status, and the arguments.

use std::path::Path;

use serde_json::Value;

use crate::Folder;

/// Words for people, estimates and sizes, which may improve.
const FREE_KEYS: [&str; 11] = [
    "message",
    "reason",
    "remedy",
    "fact",
    "text",
    "version",
    "balance",
    "frequency",
    "path_frequency",
    "statements_after",
    "stack_bytes",
];

/// Where a new document lacks something that an old one had.
fn loss(old: &Value, new: &Value, path: &str) -> Option<String> {
    let is_free = FREE_KEYS
        .iter()
        .any(|key| path.ends_with(&format!(".{key}")));
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            old.iter().find_map(|(key, old)| match new.get(key) {
                Some(new) => loss(old, new, &format!("{path}.{key}")),
                None => Some(format!("{path}.{key} is gone")),
            })
        }
        // SARIF lists every rule, and there may be more of them.
        (Value::Array(old), Value::Array(new))
            if old.len() == new.len() || (path.ends_with(".rules") && old.len() < new.len()) =>
        {
            (old.iter().zip(new)).find_map(|(old, new)| loss(old, new, &format!("{path}[]")))
        }
        (Value::String(_), Value::String(_)) | (Value::Number(_), Value::Number(_)) if is_free => {
            None
        }
        _ => (old != new).then(|| format!("{path} was {old}, and is {new}")),
    }
}

#[test]
fn old_command_lines_and_old_files_give_all_that_they_gave() {
    let (releases, mut count) = (
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/releases"),
        0,
    );
    for release in releases
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let names = release
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let names = Vec::from_iter(names);
        let read = |name: &str| std::fs::read_to_string(release.join(name)).unwrap();
        let folder = Folder::with(&Vec::from_iter(
            names.iter().map(|name| (name.as_str(), read(name))),
        ));
        for line in read("commands.txt").lines() {
            let words = Vec::from_iter(line.split_whitespace());
            let run = folder.run(&words[2..]);
            assert_eq!(run.status.to_string(), words[1], "{line}: {}", run.err);
            if words[0] != "-" {
                let old = serde_json::from_str(&read(words[0])).unwrap();
                assert_eq!(loss(&old, &run.json(), ""), None, "{line}");
                count += 1;
            }
        }
    }
    assert!(count > 0);
}

#[test]
fn a_lost_key_or_fact_is_noticed_and_a_new_key_is_not() {
    let old = serde_json::json!({"mod": ["a"], "message": "so", "file": null});
    let with = |text: &str| loss(&old, &serde_json::from_str(text).unwrap(), "").is_some();
    assert!(!with(
        r#"{"mod": ["a"], "message": "thus", "file": null, "more": 1}"#
    ));
    assert!(with(r#"{"mod": [], "message": "so", "file": null}"#));
    assert!(with(r#"{"mod": ["a"], "message": 1, "file": null}"#));
    assert!(with(r#"{"mod": ["a"], "message": "so"}"#));
}
