//! Stand-ins for what only Elastic's newer products do: the refusals of Serverless, and the vectors that Elasticsearch
//! 9.2 leaves out of `_source`.

use serde_json::{Value, json};

use crate::support::{Call, Engine, FaultyEngine, Project, Reply, Source, event, on_both_engines};

/// Those of its documented settings that these tests use.
const SERVERLESS_SETTINGS: [&str; 3] = ["hidden", "refresh_interval", "codec"];

fn refusal(kind: &str, reason: &str) -> Option<Reply> {
    Some(Reply::new(400, json!({"error": {"type": kind, "reason": reason}, "status": 400})))
}

fn as_serverless(call: &Call) -> Option<Reply> {
    let (uri, body) = (call.request.uri(), serde_json::from_str::<Value>(call.request.body()).unwrap_or_default());
    let mut parameters = url::form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
    if let Some((name, value)) = parameters.find(|(name, _)| name == "routing" || name == "preference") {
        let reason = format!(
            "Parameter validation failed for [{}]: The http parameter [{name}] (with value [{value}]) is not permitted \
             when running in serverless mode",
            uri.path()
        );
        return refusal("status_exception", &reason);
    }
    let settings = if uri.path().ends_with("/_settings") { &body } else { &body["settings"] };
    let refused = settings.as_object()?.keys().filter(|name| !SERVERLESS_SETTINGS.contains(&name.as_str()));
    let refused = Vec::from_iter(refused.map(|name| format!("index.{name}"))).join(",");
    let reason = format!("Settings [{refused}] are not available when running in serverless mode");
    refusal("illegal_argument_exception", &reason).filter(|_| !refused.is_empty())
}

fn serverless() -> FaultyEngine {
    let faulty = FaultyEngine::before(Engine::Elasticsearch);
    faulty.inject(as_serverless);
    faulty
}

#[test]
fn serverless_keeps_its_say_in_shards_and_replicas() {
    let source = Source::of(["a", "b"]);
    let project = serverless().project(&source.entry("NAME", "index_settings.codec = \"best_compression\""));
    project.sconce("check").expect(0, &[]);
    assert!(!project.sconce("sync").expect(0, &[]).stderr.contains("no effect"));
    project.configure(&source.entry("NAME", "shards = 3"));
    project.sconce("sync").expect(0, &["`shards` has no effect"]);
    project.configure(&source.entry("NAME", "shards = 3\nreplicas = 2"));
    project.sconce("sync").expect(0, &["`replicas` has no effect"]);
    source.remove("b");
    assert_eq!(project.sync(""), [0, 1, 1, 0]);
    assert_eq!(project.list("plan")[0]["action"], "keep");
    project.sconce("search *").expect(0, &["1 found"]);
}

#[test]
fn what_serverless_cannot_do_fails_check_as_it_fails_sync() {
    let family = json!([{"name": "zone"}, {"name": "record", "parent": {"type_name": "zone", "id_field": "zone"}}]);
    for (entry, phrase) in [
        (Source::new().entry("NAME", "index_settings.gc_deletes = \"1m\""), "[index.gc_deletes] are not available"),
        (Source::new().declaring(family).entry("NAME", ""), "no custom routing"),
    ] {
        let project = serverless().project(&entry);
        project.sconce("check").expect(2, &[phrase]);
        project.sconce("sync").expect(2, &[phrase]);
        assert_eq!(project.indices("*NAME*"), [""; 0]);
    }
}

/// The field `vector` stands for a `dense_vector`, and `name` for a `semantic_text`.
fn as_release_9_2(call: &Call) -> Option<Reply> {
    let uri = call.request.uri().to_string();
    if !uri.contains("/_mget") && !uri.contains("/_search") {
        return None;
    }
    let plain = uri.replace("_source_exclude_vectors=false", "");
    let (wants_vectors, reply) = (plain != uri, call.forward_to(plain.trim_end_matches(['&', '?'])));
    if wants_vectors && call.request.body().contains("\"_source\"") {
        return refusal("test_exception", "the parameter would override the body's choice of fields");
    }
    let mut body = reply.json();
    let documents = body.pointer_mut(if uri.contains("/_mget") { "/docs" } else { "/hits/hits" });
    let documents = documents.and_then(Value::as_array_mut).into_iter().flatten();
    for source in documents.filter_map(|it| it.get_mut("_source")?.as_object_mut()) {
        if !wants_vectors {
            source.remove("vector");
        } else if source.contains_key("vector") {
            source.insert("_inference_fields".to_owned(), json!({"name": {"inference": {}}}));
        }
    }
    Some(Reply::new(reply.status, body))
}

fn vector_survives_a_patch_and_a_carry_over(project: &Project, source: &Source) {
    source.put(json!({"id": "a", "name": "old", "vector": [0.5, 0.25]}));
    let host = project.run_synced();
    project.notify(&event("patch", json!({"id": "a", "fields": {"name": "new"}}))).ok();
    host.terminate().expect(0, &[]);
    let expected = json!({"id": "a", "name": "new", "vector": [0.5, 0.25]});
    assert_eq!(project.documents()["a"], expected);

    let before = project.indices("NAME");
    source.put(json!({"id": "a", "updated_at": "never"}));
    project.sconce("sync --rebuild").expect(1, &["updated_at"]);
    assert_ne!(project.indices("NAME"), before);
    assert_eq!(project.documents()["a"], expected);
}

#[test]
fn vectors_are_asked_for_where_the_engine_leaves_them_out() {
    let (faulty, source) = (FaultyEngine::before(Engine::Elasticsearch), Source::of(["b"]));
    faulty.inject(as_release_9_2);
    vector_survives_a_patch_and_a_carry_over(&faulty.project(&source.entry("NAME", "")), &source);
}

fn vectors_are_kept_by_an_engine_that_cannot_be_asked_for_them(engine: Engine) {
    let source = Source::of(["b"]);
    vector_survives_a_patch_and_a_carry_over(&Project::with_source(engine, &source, ""), &source);
}

on_both_engines!(vectors_are_kept_by_an_engine_that_cannot_be_asked_for_them);
