//! `sconce airbyte destination`.

use std::io::Write;
use std::process::Stdio;

use serde_json::json;

use super::{ECHOED, Printed, WRITE, all, lines, record, set_catalog, state, status, stream, with_input};
use crate::support::{ADMIN_TOKEN, Engine, FaultyEngine, Gate, Project, free_port, on_both_engines, wait_until};

on_both_engines!(newest_record_of_each_key_is_kept_and_tenants_are_kept_apart);

fn newest_record_of_each_key_is_kept_and_tenants_are_kept_apart(engine: Engine) {
    let (mut project, mut printed) = (Project::new(engine), Printed::default());
    project.set_destination(json!({"tenant_field": "org", "admin_only_fields": ["cost"]}));
    let [text, number] = ["string", "integer"].map(|kind| json!({"type": ["null", kind]}));
    let meta = json!({"properties": {"n": number, "at": {"type": "string", "format": "date-time"}}});
    let properties =
        json!({"org": text, "meta": meta, "v": text, "cost": number, "_id": text, "_ab_cdc_deleted_at": text});
    let mut orders = stream("orders", "append_dedup", properties);
    (orders["primary_key"], orders["cursor_field"]) = (json!([["org"], ["meta", "n"]]), json!(["meta", "at"]));
    set_catalog(&project, &[orders]);
    let order = |org: &str, n: u32, at: &str, v: &str| {
        let meta = json!({"n": n, "at": format!("2024-03-01T{at}")});
        record("orders", json!({"org": org, "meta": meta, "v": v, "cost": 7, "_id": "x", "undeclared": 1}))
    };
    let mut refused = order("blue", 3, "12:00:00Z", "refused");
    refused["record"]["data"]["v"] = json!({"dear": 1});

    let first = project.deliver(&[
        order("blue", 1, "12:00:00Z", "blue 1"),
        order("blue", 1, "13:00:00+02:00", "outdated"),
        json!("Starting the source"),
        json!({"type": "FROM_THE_FUTURE"}),
        record("unknown", json!({})),
        state("orders", 1),
        order("blue-green", 1, "12:00:00Z", "green 1"),
        order("blue", 2, "12:00:00Z", "replaced"),
        order("blue", 4, "12:00:00Z", "deleted"),
        refused,
        record("orders", json!({"org": "blue", "v": "keyless"})),
        json!(r#"{"type":"RECORD","record":{"stream":"orders","data":{"cost":NaN}}}"#),
        state("orders", 2),
    ]);
    let first =
        first.expect(1, &["3 records of `orders` failed", "`meta.n` is missing", "1 records of streams that are not"]);
    assert_eq!(all(&printed.keep(first), ECHOED), json!([1, 2]));
    project.engine("POST", "sconce_failures/_refresh", "");
    let query = json!({"query": {"term": {"index": project.named("NAME-orders")}}});
    let failures = project.engine("POST", "sconce_failures/_search", query).ok().to_string();
    assert!(["keyless", "dear", "NaN"].iter().all(|record| failures.contains(record)), "{failures}");

    let delete = record("orders", json!({"org": "blue", "meta": {"n": 4}, "_ab_cdc_deleted_at": "now"}));
    let second = [order("blue", 1, "11:59:59Z", "outdated"), order("blue", 2, "12:00:00.5Z", "blue 2"), delete];
    printed.keep(project.deliver(&second).expect(0, &[]));
    assert_eq!(project.values("NAME-orders", "v"), json!(["blue 1", "blue 2", "green 1"]));

    let _host = project.serve_delivered();
    let everything = || json!({"match_all": {}});
    let blue = project.found_by("blue", everything());
    assert_eq!([all(&blue, "/org"), all(&blue, "/__id")], [json!(["blue", "blue"]), json!(["x", "x"])]);
    assert_eq!([all(&blue, "/cost"), all(&blue, "/undeclared")], [json!([]), json!([])]);
    assert_eq!(project.found_by("blue", json!({"term": {"cost": 7}})).len(), 0);
    assert_eq!(project.found_by("none", everything()).len(), 0);
    assert_eq!(all(&project.found_by(ADMIN_TOKEN, everything()), "/cost"), json!([7, 7, 7]));
    project.sconce("search green --as b").expect(0, &["0 found"]);
    project.sconce("search green").expect(0, &["1 found"]);
    printed.validate();
}

#[test]
fn overwrite_is_swapped_in_only_on_success() {
    let (project, mut printed) = (Project::new(Engine::OpenSearch), Printed::default());
    project.set_destination(json!({}));
    set_catalog(&project, &[stream("s", "overwrite", json!({"n": {"type": "integer"}}))]);
    let row = |n: u32| record("s", json!({"n": n}));
    let first = project.deliver(&[row(1), row(1), row(2), state("s", 1)]).expect(0, &[]);
    assert_eq!(all(&printed.keep(first), ECHOED), json!([1]));

    let error = json!({"type": "TRACE", "trace": {"type": "ERROR", "error": {"message": "the database fell over"}}});
    for (ending, cause) in [
        (lines(&[error]), "the database fell over"),
        (lines(&[status("s", "RUNNING")]), "without reporting the stream `s` complete"),
        (r#"{"type":"RECORD","rec"#.to_owned(), "ends in the middle of a message"),
    ] {
        let failed = with_input(&mut project.command(WRITE), &(lines(&[row(8), state("s", 2)]) + &ending));
        let said = printed.keep(failed.expect(1, &["is not overwritten", cause]));
        assert_eq!(
            [all(&said, "/state"), all(&said, "/trace/error/failure_type")],
            [json!([]), json!(["system_error"])]
        );
        assert_eq!((project.values("NAME-s", "n"), project.indices("sconce-NAME-s-*").len()), (json!([1, 1, 2]), 1));
    }

    project.deliver(&[json!("usage: source read --config FILE")]).expect(1, &["no line of the input is a message"]);

    let mut killed =
        project.command(WRITE).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    killed.stdin.as_ref().unwrap().write_all(lines(&[row(9), state("s", 3)]).as_bytes()).unwrap();
    wait_until("the new index to be filled", || project.hits("sconce-NAME-s-*").len() == 4);
    assert_eq!(project.values("NAME-s", "n"), json!([1, 1, 2]));
    rustix::process::kill_process(rustix::process::Pid::from_child(&killed), rustix::process::Signal::TERM).unwrap();
    let _open = killed.stdin.take();
    assert!(!String::from_utf8(killed.wait_with_output().unwrap().stdout).unwrap().contains("STATE"));

    let bad = record("s", json!({"n": "bad"}));
    let last = project.deliver(&[status("s", "STARTED"), row(3), bad, state("s", 4), status("s", "COMPLETE")]);
    assert_eq!(all(&printed.keep(last.expect(1, &["1 records of `s` failed"])), ECHOED), json!([4]));
    assert_eq!((project.values("NAME-s", "n"), project.indices("sconce-NAME-s-*").len()), (json!([3]), 1));
    printed.validate();
}

#[test]
fn state_is_echoed_only_when_all_before_it_is_durable_and_a_new_schema_loses_nothing() {
    let (engine, gate) = (FaultyEngine::before(Engine::Elasticsearch), Gate::default());
    let project = engine.project("");
    project.set_destination(json!({"endpoint": engine.url}));
    let streams =
        |kind: &str| [stream("Slow!", "append", json!({})), stream("slow", "append", json!({"n": {"type": kind}}))];
    set_catalog(&project, &streams("integer"));
    let held = gate.clone();
    engine.inject(move |call| {
        if call.writes_documents() && call.request.body().contains("held back") {
            held.pass();
        }
        None
    });
    let output = std::fs::File::create(project.path("output")).unwrap();
    let mut writer = project.command(WRITE).stdin(Stdio::piped()).stdout(output).spawn().unwrap();
    let echoed = || all(&super::messages(&std::fs::read_to_string(project.path("output")).unwrap()), ECHOED);
    let row = |n: u32| record("slow", json!({"n": n}));
    let input = [row(1), state("slow", 1), record("Slow!", json!({"v": "held back"})), row(1), state("slow", 2)];
    writer.stdin.as_ref().unwrap().write_all(lines(&input).as_bytes()).unwrap();
    gate.wait_for_arrival();
    wait_until("the other stream to be written", || project.hits("NAME-slow").len() == 2 && echoed() != json!([]));
    assert_eq!(echoed(), json!([1]));
    gate.open();
    wait_until("the state to be echoed while the input is open", || echoed() == json!([1, 2]));
    assert_eq!(project.values("NAME-slow--*", "v"), json!(["held back"]));
    assert!(writer.wait().unwrap().success());

    set_catalog(&project, &streams("string")[1..]);
    project.deliver(&[record("slow", json!({"n": "two"}))]).expect(0, &[]);
    assert_eq!(project.values("NAME-slow", "n"), json!(["two", 1, 1]));
    assert_eq!(project.mapping("NAME-slow")["n"]["type"], "text");
}

#[test]
fn mistakes_are_named_and_an_index_that_is_not_the_streams_is_left_alone() {
    let (project, mut printed) = (Project::new(Engine::OpenSearch), Printed::default());
    let spec = printed.keep(project.sconce("airbyte destination spec").expect(0, &["append_dedup"]));
    assert_eq!(spec[0]["spec"]["connectionSpecification"]["properties"]["password"]["airbyte_secret"], true);
    printed.keep(project.sconce("airbyte destination check").expect(2, &["give --config", "config_error"]));
    let check = || project.sconce("airbyte destination check --config destination.json");
    project.set_destination(json!({"endpoint": format!("http://u:hunter2@127.0.0.1:{}", free_port())}));
    let failed = check().expect(0, &["FAILED", "127.0.0.1"]);
    assert!(!format!("{failed:?}").contains("hunter2"));
    printed.keep(failed);
    project.set_destination(json!({}));
    printed.keep(check().expect(0, &["SUCCEEDED"]));

    project.write("data/a.jsonl", r#"{"id": "kept"}"#);
    project.configure(&Project::files_entry("index = \"NAME-entry\"", "type = \"entry\""));
    assert_eq!(project.sync(""), [1, 0, 0, 0]);
    project.engine("PUT", "NAME-foreign", "").ok();
    for (name, mode, cause) in [
        ("entry", "overwrite", "which is in use; set another `index_prefix`"),
        ("foreign", "append", "which is in use; set another `index_prefix`"),
        ("s", "append_dedup", "`append_dedup` needs a `primary_key`"),
        ("s", "upsert", "streams[0].destination_sync_mode: unknown variant `upsert`"),
    ] {
        set_catalog(&project, &[stream(name, mode, json!({}))]);
        printed.keep(project.deliver(&[]).expect(2, &[cause, "config_error"]));
    }
    assert_eq!(project.hits("NAME-entry").len(), 1);
    printed.validate();
}
