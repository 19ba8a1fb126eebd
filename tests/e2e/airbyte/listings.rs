//! What a listing of an entry proves: against a source on the real CDK, and against a model of a log of changes.

use std::fs;

use serde_json::{Value, json};

use super::lines;
use crate::support::{Engine, Project, prepared, repository};

fn with_source(script: &str) -> Project {
    let project = Project::new(Engine::OpenSearch);
    let command = [prepared("airbyte-venv/bin/python"), repository().join("tests/e2e/airbyte").join(script)];
    project.configure(&format!("[[plugins]]\nname = \"NAME\"\nairbyte = {command:?}"));
    project
}

#[test]
fn listing_that_resumed_from_a_state_purges_nothing() {
    let project = with_source("cdk_source.py");
    assert_eq!(project.sync(""), [50, 0, 0, 0]);
    project.write("parent-fails", "");
    project.sconce("sync --full").expect(1, &["answers 500"]);
    fs::remove_file(project.path("parent-fails")).unwrap();
    project.sconce("sync").expect(1, &["may lack records and purges nothing; run a full sync"]);
    assert_eq!(project.ids().len(), 50);
    project.sconce("failures").expect(0, &["purges nothing"]);
    assert_eq!((project.sync("--full"), project.list("failures").len()), ([0, 50, 0, 0], 0));
}

#[test]
fn read_that_logged_an_error_purges_nothing() {
    let project = with_source("cdk_source.py");
    assert_eq!(project.sync(""), [50, 0, 0, 0]);
    project.write("post-is-forbidden", "");
    for command in ["sync --full", "sync"] {
        project.sconce(command).expect(1, &["may have left records out: 403 for post 3"]);
        assert_eq!(project.ids().len(), 50);
    }
}

#[test]
fn streams_that_share_a_log_are_listed_by_one_read_whose_state_is_kept() {
    let (project, mut log) = (with_source("log_source.py"), Vec::new());
    let mut change = |changes: Value| {
        log.extend(changes.as_array().unwrap().iter().cloned());
        project.write("log.jsonl", lines(&log));
    };
    let sync = |flags: &str, reads: &str, values: Value| {
        project.write("reads", "");
        project.sync(flags);
        assert_eq!(
            (fs::read_to_string(project.path("reads")).unwrap().trim(), project.values("NAME", "v")),
            (reads, values)
        );
    };
    change(json!([["b", 1, "b1"], ["a", 1, "a1"], ["a", 2, "a2"]]));
    sync("", "snapshot b a", json!(["a1", "a2", "b1"]));
    change(json!([["a", 1, "a1+"], ["b", 2, "b2"], ["b", 2, "b2+"]]));
    sync("", "changes b a", json!(["a1+", "a2", "b1", "b2+"]));

    change(json!([["a", 2, null], ["b", 1, null]]));
    sync("--full", "snapshot b a", json!(["a1+", "b2+"]));
    change(json!([["a", 3, "a3"]]));
    sync("", "changes b a", json!(["a1+", "a3", "b2+"]));

    // A new table must be listed, which costs the others their place in the log.
    change(json!([["a", 3, null], ["c", 1, "c1"]]));
    sync("", "snapshot b a c", json!(["a1+", "b2+", "c1"]));

    // So does a listing that fails.
    change(json!([["c", 1, "c1+"]]));
    project.write("dies", "");
    project.sconce("sync --full").expect(1, &["the connection broke"]);
    fs::remove_file(project.path("dies")).unwrap();
    sync("", "snapshot b a c", json!(["a1+", "b2+", "c1+"]));
    sync("", "changes b a c", json!(["a1+", "b2+", "c1+"]));

    change(Value::from_iter((10..4500).map(|key| json!(["c", key, "many"]))));
    assert_eq!(project.sync("--full"), [4490, 3, 0, 0]);
}
