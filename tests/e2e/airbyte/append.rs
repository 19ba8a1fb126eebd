//! The destination's appended streams, whose index is the only copy of what was sent.

use serde_json::{Value, json};

use super::{ECHOED, Printed, all, record, set_catalog, state, stream};
use crate::support::{ADMIN_TOKEN, Engine, FaultyEngine, Project, Reply, on_both_engines};

on_both_engines!(column_that_changes_type_loses_no_document_and_no_value, all_that_a_free_form_object_allows_is_stored);

fn set_keyed(project: &Project, mut properties: Value) {
    (properties["id"], properties["at"]) = (json!({"type": "integer"}), json!({"type": "integer"}));
    let mut keyed = stream("s", "append_dedup", properties);
    (keyed["primary_key"], keyed["cursor_field"]) = (json!([["id"]]), json!(["at"]));
    set_catalog(project, &[keyed]);
}

fn keyed(engine: Engine, config: Value, properties: Value) -> Project {
    let project = Project::new(engine);
    project.set_destination(config);
    set_keyed(&project, properties);
    project
}

fn column_that_changes_type_loses_no_document_and_no_value(engine: Engine) {
    let project = keyed(engine, json!({}), json!({"code": {"type": "string"}}));
    let code = |id: u32| if id < 400 { format!("A{id}") } else { id.to_string() };
    project
        .deliver(&Vec::from_iter((0..1000).map(|id| record("s", json!({"id": id, "code": code(id)})))))
        .expect(0, &[]);
    let before = project.documents_in("NAME-s");

    set_keyed(&project, json!({"code": {"type": "integer"}}));
    project.deliver(&[record("s", json!({"id": 1000, "code": 1000}))]).expect(0, &["are kept in `_airbyte_misfits`"]);
    let after = project.documents_in("NAME-s");
    assert_eq!((after.len(), &after["7"]["_airbyte_misfits"]), (1001, &json!([{"path": ["code"], "json": "\"A7\""}])));
    let large = project.engine("POST", "NAME-s/_count", json!({"query": {"range": {"code": {"gte": 900}}}}));
    assert_eq!(large.ok()["count"], 101);

    for kind in ["object", "string"] {
        set_keyed(&project, json!({"code": {"type": kind}}));
        project.deliver(&[]).expect(0, &[]);
    }
    let mut again = project.documents_in("NAME-s");
    assert_eq!(again.remove("1000").unwrap()["code"], 1000);
    assert_eq!(again, before);
}

fn all_that_a_free_form_object_allows_is_stored(engine: Engine) {
    let config = json!({"public": true, "admin_only_fields": ["meta.a.secret"]});
    let mut project = keyed(engine, config, json!({"meta": {"type": "object"}}));
    let values = [json!(1), json!("words"), json!({"secret": "hush"}), json!([1, {"b": 2}])];
    for (id, a) in values.into_iter().enumerate() {
        project.deliver(&[record("s", json!({"id": id, "meta": {"a": a, "colour": "red"}}))]).expect(0, &[]);
    }
    let _host = project.serve_delivered();
    let words = |text: &str| json!({"query_string": {"query": text}});
    let red = project.found_by("blue", words("meta.colour:red"));
    assert!(red.len() == 4 && !json!(red).to_string().contains("hush"), "{red:?}");
    assert_eq!(project.found_by("blue", words("hush")).len(), 0);
    for (text, id) in [("meta.a:1", 0), ("words", 1), ("hush", 2)] {
        assert_eq!(all(&project.found_by(ADMIN_TOKEN, words(text)), "/id"), json!([id]), "{text}");
    }
}

#[test]
fn id_that_changes_type_becomes_a_misfit_too() {
    let project = Project::new(Engine::OpenSearch);
    project.set_destination(json!({}));
    for (kind, id, expected) in [
        ("string", json!("abc"), json!(["abc"])),
        ("integer", json!(1), json!([1, null])),
        ("string", json!("def"), json!(["abc", "def", 1])),
    ] {
        set_catalog(&project, &[stream("s", "append", json!({"id": {"type": kind}}))]);
        project.deliver(&[record("s", json!({"id": id}))]).expect(0, &[]);
        assert_eq!(project.values("NAME-s", "id"), expected);
    }
}

#[test]
fn new_schema_is_refused_if_even_one_stored_document_would_be_lost() {
    let engine = FaultyEngine::before(Engine::OpenSearch);
    let project = engine.project("");
    project.set_destination(json!({"endpoint": engine.url}));
    set_keyed(&project, json!({"code": {"type": "string"}}));
    project
        .deliver(&Vec::from_iter((0..9).map(|id| record("s", json!({"id": id, "code": format!("1{id}")})))))
        .expect(0, &[]);
    engine.inject(|call| {
        (call.writes_documents() && call.request.body().contains("\"17\"")).then(|| Reply::new(413, ""))
    });
    set_keyed(&project, json!({"code": {"type": "integer"}}));
    project.deliver(&[]).expect(2, &["1 of the 9 stored documents do not fit the new schema"]);
    assert_eq!(project.hits("NAME-s").len(), 9);
}

#[test]
fn deleted_key_returns_only_for_a_newer_record() {
    let project = keyed(Engine::OpenSearch, json!({}), json!({"_ab_cdc_deleted_at": {"type": "string"}}));
    let row = |id: u32, at: u32| record("s", json!({"id": id, "at": at}));
    let delete = |id: u32, at: Option<u32>| record("s", json!({"id": id, "at": at, "_ab_cdc_deleted_at": "now"}));
    project.deliver(&[row(1, 1), row(2, 3), delete(1, Some(3)), delete(3, Some(3))]).expect(0, &[]);
    project.deliver(&[delete(2, None)]).expect(0, &[]);
    project.deliver(&[row(1, 2), row(2, 2), row(3, 2)]).expect(0, &[]);
    assert_eq!(project.values("NAME-s", "id"), json!([]));
    project.deliver(&[row(1, 4)]).expect(0, &[]);
    assert_eq!(project.values("NAME-s", "id"), json!([1]));
}

#[test]
fn refused_record_leaves_the_one_before_it_and_fails_the_run() {
    let project = keyed(Engine::OpenSearch, json!({}), json!({"n": {"type": "integer"}}));
    let row = |at: u32, n: Value| record("s", json!({"id": 1, "at": at, "n": n}));
    let input = [row(1, json!(1)), row(2, json!(2)), row(3, json!("no")), state("s", 3)];
    let said = Printed::default().keep(project.deliver(&input).expect(1, &["1 records are in no index"]));
    assert_eq!((project.values("NAME-s", "n"), all(&said, ECHOED)), (json!([2]), json!([3])));
    project.deliver(&[json!(r#"{"type":"RECORD","record":{"data":{}}}"#)]).expect(1, &["1 records are in no index"]);
}
