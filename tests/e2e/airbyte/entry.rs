//! Entries with `airbyte`, whose source here is `scripted.sh`.

use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;
use serde_json::{Value, json};

use super::{USERS, all, lines, record, state, status};
use crate::support::{Engine, Project, repository, wait_for, wait_until};

fn scripted(extra: &str) -> Project {
    let project = Project::new(Engine::OpenSearch);
    let script = repository().join("tests/e2e/airbyte/scripted.sh");
    project.configure(&format!(
        "{USERS}[[plugins]]\nname = \"NAME\"\nairbyte = [\"sh\", {script:?}]\nconfig.token = \"hunter2\"\n{extra}"
    ));
    let schema = json!({"properties": {"token": {"type": "string", "airbyte_secret": true}}});
    project.write("spec.jsonl", lines(&[json!({"type": "SPEC", "spec": {"connectionSpecification": schema}})]));
    set_fields(&project, json!({"org": {"type": "string"}}));
    project
}

fn set_fields(project: &Project, mut fields: Value) {
    fields["id"] = json!({"type": "integer"});
    let stream = json!({
        "name": "s",
        "json_schema": {"properties": fields},
        "supported_sync_modes": ["full_refresh", "incremental"],
        "source_defined_cursor": true,
        "source_defined_primary_key": [["id"]],
    });
    project.write("discover.jsonl", lines(&[json!({"type": "CATALOG", "catalog": {"streams": [stream]}})]));
}

fn set_read(project: &Project, messages: &[Value], then: &str) {
    project.write("read.jsonl", lines(messages));
    project.write("read.sh", then);
}

fn row(id: u32) -> Value {
    record("s", json!({"id": id, "org": if id == 1 { "blue" } else { "red" }}))
}

fn seen(project: &Project, name: &str) -> Option<String> {
    std::fs::read_to_string(project.path(&format!("seen/{name}"))).ok()
}

fn given_state(project: &Project) -> Option<Value> {
    seen(project, "state.json")
        .map(|text| serde_json::from_str::<Value>(&text).unwrap()[0]["stream"]["stream_state"]["at"].take())
}

#[test]
fn source_that_fails_purges_nothing_and_goes_on_from_its_state() {
    let project = scripted("airbyte_options.tenant_field = \"org\"");
    set_read(&project, &[row(1), row(2), row(3), row(4), state("s", 4)], "");
    assert_eq!((project.sync(""), given_state(&project)), ([4, 0, 0, 0], None));
    set_read(&project, &[row(5), record("s", json!({"org": "keyless"})), state("s", 5)], "");
    assert_eq!(project.sconce("sync --json").expect(1, &["`id` is missing"]).counts(), [1, 0, 0, 1]);
    assert_eq!(given_state(&project), Some(json!(4)));
    project.sconce("search org:blue --as b").expect(0, &["1 found"]);
    project.sconce("search org:red --as b").expect(0, &["0 found"]);

    let error = json!({"message": "no", "failure_type": "config_error"});
    let error = json!({"type": "TRACE", "trace": {"type": "ERROR", "error": error}});
    let torn = json!(r#"{"type":"RECORD","record":{"stream":"s","da"#);
    for (last, then, code, cause) in [
        (json!("noise"), "echo gave up >&2; exit 3", 1, "exit status: 3: gave up"),
        (status("s", "STARTED"), "", 1, "without reporting the stream `s` complete"),
        (error, "", 2, "the source reported an error: no"),
        (torn, "", 1, "the record cannot be read"),
    ] {
        set_read(&project, &[row(1), row(2), row(3), last], then);
        project.sconce("sync --full").expect(code, &[cause]);
        assert_eq!((project.ids().len(), given_state(&project)), (5, None));
    }

    set_read(&project, &[row(1), row(2), state("s", 2)], "exit 1");
    project.sconce("sync --full").expect(1, &["exit status: 1"]);
    set_read(&project, &[row(3), row(4), state("s", 4)], "");
    let resumed = project.sconce("sync --json").expect(1, &["purges nothing"]);
    assert_eq!((resumed.counts(), given_state(&project)), ([0, 2, 0, 1], Some(json!(2))));
    set_read(&project, &[row(1), row(2), row(3), row(4)], "");
    assert_eq!(project.sync("--full"), [0, 4, 1, 0]);
    assert_eq!(project.ids(), ["1", "2", "3", "4"]);
}

#[test]
fn records_in_another_namespace_are_reported_and_an_empty_one_is_none() {
    let project = scripted("");
    let in_namespace = |id: u32, namespace: &str| {
        let mut record = row(id);
        record["record"]["namespace"] = namespace.into();
        record
    };
    set_read(&project, &[row(1), in_namespace(2, ""), row(3)], "");
    assert_eq!(project.sync(""), [3, 0, 0, 0]);
    set_read(&project, &[row(1), row(2), in_namespace(3, "public")], "");
    project.sconce("sync --full").expect(1, &["`public.s`, which the catalog does not have; it has `s`"]);
    assert_eq!(project.ids(), ["1", "2", "3"]);
}

#[test]
fn refused_record_leaves_the_one_before_it() {
    let project = scripted("");
    for id in [1, 2] {
        set_read(&project, &[row(id), record("s", json!({"id": id, "org": {"no": 1}})), state("s", id)], "");
        assert_eq!(project.sconce("sync --json").expect(1, &[]).counts(), [1, 0, 0, 1]);
    }
    assert_eq!(project.values("NAME", "org"), json!(["blue", "red"]));
}

#[test]
fn renamed_key_of_a_free_form_object_is_hidden() {
    let project = scripted("airbyte_options.public = true\nadmin_only_fields = [\"m.Acct No.\", \"m.Tax*\"]");
    set_fields(&project, json!({"m": {"type": "object"}}));
    let free = json!({"Acct No.": "account", "Tax No.": "tax", "Room No.": "room"});
    set_read(&project, &[record("s", json!({"id": 1, "m": free}))], "");
    assert_eq!(project.sync(""), [1, 0, 0, 0]);
    for (word, found) in [("account", "0 found"), ("tax", "0 found"), ("room", "1 found")] {
        project.sconce(&format!("search {word} --as b")).expect(0, &[found]);
        project.sconce(&format!("search {word}")).expect(0, &["1 found"]);
    }
}

#[test]
fn wide_stream_with_free_form_values_of_any_type_is_stored() {
    let project = scripted("");
    let columns = |value: Value| Value::from_iter((0..520).map(|number| (format!("c{number}"), value.clone())));
    let mut fields = columns(json!({"type": "string"}));
    fields["meta"] = json!({"type": "object"});
    set_fields(&project, fields);
    let many = Value::from_iter((0..2000).map(|number| (format!("k{number}"), 1)));
    let metas = [json!({"a": 1}), json!({"a": "x"}), json!({"a": {"b": 1}}), json!({"many": many})];
    let rows = metas.into_iter().zip(1..).map(|(meta, id)| {
        let mut data = columns(json!("text"));
        (data["id"], data["meta"]) = (json!(id), meta);
        record("s", data)
    });
    set_read(&project, &Vec::from_iter(rows), "");
    assert_eq!(project.sync(""), [4, 0, 0, 0]);
    assert_eq!(project.documents()["3"]["_airbyte_misfits"], json!([{"path": ["meta", "a"], "json": r#"{"b":1}"#}]));
}

#[test]
fn secrets_stay_in_private_files_and_a_rotated_one_is_kept() {
    let project = scripted("");
    let rotate = |token: &str| {
        let update = json!({"type": "CONNECTOR_CONFIG", "connectorConfig": {"config": {"token": token}}});
        json!({"type": "CONTROL", "control": update})
    };
    let succeeded = json!({"type": "CONNECTION_STATUS", "connectionStatus": {"status": "SUCCEEDED"}});
    project.write("check.jsonl", lines(&[rotate("hunter3"), succeeded]));
    project.sconce("check").expect(0, &["is not sandboxed", "ok; types: s"]);
    assert_eq!(seen(&project, "config.json").unwrap(), r#"{"token":"hunter2"}"#);

    let warning = json!({"type": "LOG", "log": {"level": "WARN", "message": "using hunter3 and hunter4"}});
    set_read(&project, &[rotate("hunter4"), warning], "cat seen/config.json >&2; exit 1");
    let failed =
        project.sconce("sync --log debug").expect(1, &["using [secret] and [secret]", r#"{"token":"[secret]"}"#]);
    assert_eq!(seen(&project, "config.json").unwrap(), r#"{"token":"hunter3"}"#);
    let arguments = seen(&project, "arguments").unwrap();
    assert!(!format!("{failed:?}{arguments}").contains("hunter"), "{failed:?}{arguments}");
    assert_eq!(project.path("seen/config.json").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    assert!(!std::path::Path::new(arguments.split(' ').nth(2).unwrap()).exists());

    set_read(&project, &[], "");
    project.sync("");
    assert_eq!(seen(&project, "config.json").unwrap(), r#"{"token":"hunter4"}"#);
}

#[test]
fn scheduled_source_and_its_children_do_not_outlive_a_killed_host() {
    let project = scripted("schedule.incremental = \"* * * * * ?\"\nairbyte_options.public = true");
    set_read(&project, &[row(1), state("s", 1)], "");
    let host = project.run_synced();
    assert_eq!(all(&project.found_by("none", json!({"match_all": {}})), "/id"), json!([1]));
    project.replace("read.sh", "[ -f seen/state.json ] || exit 1; sleep 600 & echo $! >pid.new; mv pid.new pid; wait");
    let pid = wait_for("a scheduled read", || std::fs::read_to_string(project.path("pid")).ok());
    let config = seen(&project, "arguments").unwrap().split(' ').nth(2).unwrap().to_owned();
    let is_running = || {
        let listed = std::process::Command::new("ps").args(["-o", "stat=", "-p", pid.trim()]).output().unwrap();
        !matches!(listed.stdout.trim_ascii().first(), None | Some(b'Z'))
    };
    assert!(is_running() && std::path::Path::new(&config).exists());
    host.signal(Signal::KILL);
    wait_until("the source's child and its files to go", || !is_running() && !std::path::Path::new(&config).exists());
}

#[test]
fn source_that_is_missing_or_silent_is_reported() {
    let project = scripted("airbyte_options.idle = \"2s\"");
    set_read(&project, &[row(1)], "sleep 600");
    project.sconce("sync").expect(1, &["said nothing for 2s; raise airbyte_options.idle", "1 indexed"]);
    for (command, cause) in
        [("no-such-source --flag", "cannot run no-such-source --flag"), ("true", "is it an Airbyte source?")]
    {
        project.configure(&format!("[[plugins]]\nname = \"NAME\"\nairbyte = [{command:?}]"));
        project.sconce("check").expect(2, &[cause]);
    }
}
