//! A sender whose clock is fast.

use serde_json::{Value, json};

use super::{as_admin, early_event};
use crate::support::{Engine, Project, Source, event, on_both_engines, wait_until};

fn early_event_holds_up_neither_other_documents_nor_a_later_read_of_its_own(engine: Engine) {
    let source = Source::of(["early", "changed", "deleted", "back"]);
    let project = Project::with_source(engine, &source, "");
    let host = project.run_synced();
    project.notify(&early_event("upsert", json!({"id": "early", "n": 1}), 55)).ok();
    project.notify(&early_event("delete", json!({"id": "back"}), 55)).ok();
    host.wait_to_say("s ahead of this host's clock", 1);
    source.put(json!({"id": "early", "n": 2}));
    source.put(json!({"id": "changed", "n": 2}));
    project.sync("--full");
    assert_eq!(project.documents(), source.objects());

    source.put(json!({"id": "changed", "n": 3}));
    source.remove("deleted");
    project
        .notify(&json!([event("upsert", json!({"id": "changed", "n": 3})), event("delete", json!({"id": "deleted"}))]))
        .ok();
    assert_eq!(project.documents(), source.objects());

    source.remove("early");
    project.notify(&event("delete", json!({"id": "early"}))).ok();
    project.wait_for_ids(&["back", "changed"]);
}

fn fast_senders_events_keep_their_order(engine: Engine) {
    let project = Project::with_source(engine, &Source::of(["a"]), "");
    let _host = project.run_synced();
    let events = [1, 2].map(|n| early_event("upsert", json!({"id": "a", "n": n}), 30));
    for event in [&events[1], &events[0], &events[1], &events[0]] {
        project.notify(event).ok();
        assert_eq!(project.documents()["a"]["n"], 2);
    }
}

fn retry_of_an_event_from_the_future_does_not_bring_back_what_was_deleted_since(engine: Engine) {
    let project = Project::with_source(engine, &Source::of(["kept"]), "");
    let _host = project.run_synced();
    let admissible = std::time::Instant::now() + std::time::Duration::from_secs(3);
    project.notify(&json!(["a", "b"].map(|id| early_event("upsert", json!({"id": id}), 62))));
    assert_eq!(project.list("failures").len(), 2);
    project.notify(&event("delete", json!({"id": "a"}))).ok();
    wait_until("the stamps to be less than a minute ahead", || std::time::Instant::now() > admissible);
    let retried: Value = as_admin(&project, "POST", "/v1/failures/retry", json!({"entry": "NAME"})).ok();
    assert_eq!((&retried["left"], project.ids()), (&json!(0), vec!["b".to_owned(), "kept".to_owned()]));
}

on_both_engines!(
    early_event_holds_up_neither_other_documents_nor_a_later_read_of_its_own,
    fast_senders_events_keep_their_order,
    retry_of_an_event_from_the_future_does_not_bring_back_what_was_deleted_since,
);
