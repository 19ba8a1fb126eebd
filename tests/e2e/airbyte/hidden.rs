//! The destination's `admin_only_fields`, for fields that are stored under another name or that a schema has dropped.

use serde_json::{Value, json};

use super::{all, record, set_catalog, stream};
use crate::support::{ADMIN_TOKEN, Engine, Project};

fn set_up(project: &Project, hidden: &[&str], columns: &[&str]) {
    project.set_destination(json!({"public": true, "admin_only_fields": hidden}));
    let mut properties = Value::from_iter(columns.iter().map(|name| (*name, json!({"type": "string"}))));
    properties["m"] = json!({"type": "object"});
    set_catalog(project, &[stream("s", "append", properties)]);
}

#[test]
fn renamed_field_is_hidden_whether_or_not_the_schema_declares_it() {
    let mut project = Project::new(Engine::OpenSearch);
    let mut hidden = vec!["Acct No.", "_source", "Tax*", "m.Acct No.", "m.pin*"];
    let columns = ["Acct No.", "_source", "Tax No.", "_type", "Card No.", "Room No."];
    set_up(&project, &hidden, &columns);
    let mut data = json!({"m": {"Acct No.": "hush", "PIN No.": "hush", "Desk No.": "open"}, "Room No.": "open"});
    columns[..3].iter().for_each(|name| data[name] = "hush".into());
    columns[3..5].iter().for_each(|name| data[name] = "later".into());
    project.deliver(&[record("s", data)]).expect(0, &[]);
    let counts = |documents: Value| ["hush", "later", "open"].map(|word| documents.to_string().matches(word).count());
    assert_eq!(counts(json!(project.hits("NAME-s"))), [0, 2, 2]);

    set_up(&project, &hidden, &[]);
    project.deliver(&[]).expect(0, &[]);
    assert_eq!(counts(json!(project.hits("NAME-s"))), [0, 2, 2]);

    hidden.extend(["card_no", "_t*"]);
    set_up(&project, &hidden, &[]);
    project.deliver(&[]).expect(0, &[]);
    let _host = project.serve_delivered();
    let found = |token| json!(project.found_by(token, json!({"match_all": {}})));
    assert_eq!([counts(found("blue")), counts(found(ADMIN_TOKEN))], [[0, 0, 2], [5, 2, 2]]);
    assert_eq!(found(ADMIN_TOKEN)[0]["__source"], "hush");
}

#[test]
fn stored_document_that_cannot_be_copied_fails_the_run_and_is_withheld() {
    let mut project = Project::new(Engine::OpenSearch);
    set_up(&project, &["margin_eur"], &["margin_eur", "v"]);
    project.deliver(&[record("s", json!({"margin_eur": "hush", "v": "old"}))]).expect(0, &[]);
    set_up(&project, &["Margin (EUR)"], &["v"]);
    project.deliver(&[record("s", json!({"v": "new"}))]).expect(1, &["1 stored documents do not pass"]);
    let _host = project.serve_delivered();
    let found = |token| project.found_by(token, json!({"match_all": {}}));
    assert_eq!((all(&found("blue"), "/v"), found(ADMIN_TOKEN).len()), (json!(["new"]), 2));
}
