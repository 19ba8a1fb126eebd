//! Requests of a host that has lost its lease, and that reach the engine only after its successor's.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::{USERS, seen, wait_to_see};
use crate::support::{Engine, FaultyEngine, Source, on_both_engines, request};

/// Keeps the bulk requests that mention `word`. What it returns sends the first of them again.
fn record(stand_in: &FaultyEngine, engine: Engine, word: &'static str) -> impl Fn() + use<> {
    let recorded = Arc::new(Mutex::new(Vec::new()));
    let shared = recorded.clone();
    stand_in.inject(move |call| {
        let (path, body) = (call.request.uri().to_string(), call.request.body());
        if path.contains("_bulk") && body.contains(word) {
            shared.lock().unwrap().push((path, body.clone()));
        }
        None
    });
    move || {
        let (path, body) = recorded.lock().unwrap()[0].clone();
        request("POST", &format!("{}{path}", engine.url()), &[], body).ok();
    }
}

fn late_identity_does_not_give_a_group_back(engine: Engine) {
    let source = Source::new()
        .declaring(json!([{"name": "file", "readers_field": "readers", "sync_modes": ["full", "identities"]}]));
    source.put(json!({"id": "memo", "readers": ["board"]}));
    let list = |identities: Value| {
        source.intercept(move |_, arguments, usual| match arguments["mode"] == "identities" {
            true => json!({"answer": {"objects": identities}}),
            false => usual,
        });
    };
    let stand_in = FaultyEngine::before(engine);
    let replay = record(&stand_in, engine, r#""groups":["board"]"#);
    let project = stand_in.project(&format!("{USERS}{}", source.entry("NAME", "")));
    list(json!([{"data": json!({"id": "blue", "groups": ["board"]}).to_string()}]));
    let _host = project.run_synced();
    wait_to_see(&project, "blue", "memo");

    list(json!([]));
    project.sync("--identities");
    // The engine forgets a delete after a minute.
    let remember = |time: Value| project.engine("PUT", "sconce_identities/_settings", json!({"gc_deletes": time})).ok();
    remember("0s".into());
    let stored = || project.hits("sconce_identities").iter().any(|hit| hit["_source"]["index"] == project.name);
    crate::support::wait_until("the late write to arrive", || (replay(), stored()).1);
    remember(Value::Null);
    assert_eq!(seen(&project, "blue").unwrap(), "");
}

fn late_update_does_not_bring_a_spent_token_back(engine: Engine) {
    let (source, stand_in) = (Source::of(["a"]), FaultyEngine::before(engine));
    let replay = record(&stand_in, engine, "configuration:");
    let project = stand_in.project(&source.entry("NAME", "config.token = \"first-token\""));
    for token in ["second-token", "third-token"] {
        let updated = json!({"url": source.url, "token": token}).to_string();
        source.reply_to("get-objects", json!({"answer": {"updated_config": updated}}));
        project.sync("");
    }
    replay();
    source.behave();
    project.sync("");
    assert_eq!(source.take_calls("get-objects").pop().unwrap()["config"]["token"], "third-token");
}

on_both_engines!(late_identity_does_not_give_a_group_back, late_update_does_not_bring_a_spent_token_back);
