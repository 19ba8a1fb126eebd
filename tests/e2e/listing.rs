//! Full syncs: what is written, what is purged, and going on after an interruption.

use std::fs;

use serde_json::{Value, json};

use crate::support::{Engine, FaultyEngine, Project, Reply, Source, on_both_engines, wait_until};

fn versions(project: &Project) -> Vec<Value> {
    project.hits("NAME").iter().map(|hit| json!([hit["_id"], hit["_version"]])).collect()
}

fn repeated_sync_writes_only_what_differs_whatever_the_cache_holds(engine: Engine) {
    let source = Source::of(100..400).in_pages_of(70);
    let project = Project::new(engine).with_own_cache();
    project.configure(&source.entry("NAME", ""));
    assert_eq!(project.sync(""), [300, 0, 0, 0]);
    let (written, ledgers) = (versions(&project), project.path(".sconce/cache/ledgers"));
    let ledger = fs::read_dir(&ledgers).unwrap().next().unwrap().unwrap().path();
    let stale = fs::read(&ledger).unwrap();

    assert_eq!(project.sync("--full"), [0, 300, 0, 0]);
    fs::write(&ledger, &stale[..stale.len() / 2]).unwrap();
    assert_eq!(project.sync("--full"), [0, 300, 0, 0]);
    assert_eq!(versions(&project), written);

    source.put(json!({"id": "100", "changed": true}));
    source.remove("101");
    fs::remove_dir_all(&ledgers).unwrap();
    assert_eq!(project.sync("--full"), [1, 298, 1, 0]);

    source.put(json!({"id": "100"}));
    source.put(json!({"id": "101"}));
    fs::write(&ledger, stale).unwrap();
    assert_eq!(project.sync("--full"), [2, 298, 0, 0]);
    assert_eq!(project.documents(), source.objects());
}

fn documents_and_indices_that_someone_deleted_come_back(engine: Engine) {
    let source = Source::of(["a", "b"]);
    let project = Project::with_source(engine, &source, "admin_only_fields = [\"cost\"]");
    project.sync("");
    project.engine("DELETE", &format!("{}/_doc/a", project.indices("NAME")[0]), "").ok();
    assert_eq!(project.sync(""), [1, 1, 0, 0]);
    assert_eq!(project.documents_in("NAME"), source.objects());

    project.engine("DELETE", &project.indices("NAME-admin")[0], "").ok();
    assert_eq!(project.sync(""), [2, 0, 0, 0]);
    assert_eq!([project.documents(), project.documents_in("NAME")], [source.objects(), source.objects()]);
}

fn truncated_listing_deletes_nothing(engine: Engine) {
    let source = Source::of(["a", "b", "c", "d", "e", "f"]);
    let project = Project::with_source(engine, &source, "");
    project.sync("");
    source.remove("f");
    for (reply, message) in [
        (json!({"fail": {"permanent": "page 2 is cut short"}}), "page 2 is cut short"),
        (json!({"panic": "page 2 is cut short"}), "crashed in get-objects"),
        (json!({"answer": {"next_cursor": "b"}}), "would never end"),
    ] {
        source.intercept(move |_, request, usual| if request["cursor"] == "b" { reply.clone() } else { usual });
        assert_eq!(project.sconce("sync --json").expect(1, &[message]).counts()[2], 0);
        assert_eq!(project.ids().len(), 6);
    }
    source.behave();
    assert_eq!(project.sync(""), [0, 5, 1, 0]);
}

fn transient_failure_is_retried_and_the_next_job_goes_on_from_it(engine: Engine) {
    let source = Source::of(["a", "b", "c", "d", "e"]);
    let project = Project::with_source(engine, &source, "");
    let busy = json!({"fail": {"transient": {"message": "the source is busy", "retry_after_ms": 10}}});
    source.intercept(move |_, request, usual| if request["cursor"] == "b" { busy.clone() } else { usual });
    assert_eq!(project.sconce("sync --json").expect(1, &["the source is busy"]).counts(), [2, 0, 0, 0]);
    assert_eq!(source.take_requests("cursor"), json!([null, "b", "b", "b", "b", "b"]));
    source.behave();
    assert_eq!(project.sync(""), [3, 0, 0, 0]);
    assert_eq!(source.take_requests("cursor"), json!(["b", "d"]));
}

fn purge_of_most_of_a_type_must_be_confirmed(engine: Engine) {
    let source = Source::of(100..400).in_pages_of(100);
    let project = Project::with_source(engine, &source, "");
    project.sync("");
    (100..251).for_each(|id| source.remove(&id.to_string()));
    project.sconce("sync").expect(1, &["151 of the 300 documents", "--allow-mass-delete"]);
    project.sconce("sync --rebuild").expect(1, &["151 of the 300 documents"]);
    assert_eq!((project.ids().len(), project.indices("*NAME*").len()), (300, 1));
    assert_eq!(project.sync("--allow-mass-delete"), [0, 149, 151, 0]);
}

fn object_that_fails_keeps_its_earlier_document(engine: Engine) {
    let source = Source::of(["a", "b", "c"]).in_pages_of(9);
    let project = Project::with_source(engine, &source, "");
    project.sync("");
    source.remove("c");
    source.reply_to("serialize", json!({"answer": [{"failed": "no good"}, {"document": r#"{"id":"b"}"#}]}));
    assert_eq!(project.sconce("sync --json").expect(1, &["thing \"a\": no good"]).counts(), [0, 1, 1, 1]);
    assert_eq!(project.ids(), ["a", "b"]);
    assert_eq!(project.sconce("sync --rebuild --json").expect(1, &["is in service"]).counts(), [1, 0, 0, 1]);
    assert_eq!(project.ids(), ["a", "b"]);

    source.reply_to("get-objects", json!({"answer": {"unchanged": ["b"], "problems": [{"message": "who was it?"}]}}));
    project.sconce("sync --allow-mass-delete").expect(1, &["nothing of type `thing` is purged"]);
    assert_eq!(project.ids(), ["a", "b"]);

    source.behave();
    project.sconce("failures retry").expect(0, &["0 are left"]);
}

fn killed_listing_resumes_near_the_middle_and_still_purges(engine: Engine) {
    let source = Source::of(["gone"]).in_pages_of(100);
    let project = Project::new(engine).with_own_cache();
    project.configure(&source.entry("NAME", "max_delete_percent = 100"));
    project.sync("");
    source.remove("gone");
    (1000..2000).for_each(|id| source.put(json!({"id": id.to_string()})));
    let gate = source.hold_page_after("1499");
    let sync = project.start("sync");
    let place =
        || project.engine("GET", "sconce_state/_source/stream:NAME:thing", "").json()["resume"]["cursor"].take();
    wait_until("the place to be saved", || place() == "1499");
    drop(sync);
    gate.open();
    source.take_requests("cursor");

    fs::remove_dir_all(project.path(".sconce/cache/ledgers")).unwrap();
    assert_eq!(project.sync(""), [500, 0, 1, 0]);
    assert_eq!(source.take_requests("cursor")[0], "1499");
    assert_eq!(project.documents(), source.objects());
    let states: Vec<Value> = project.list("jobs").iter().map(|job| job["state"].clone()).collect();
    assert_eq!(states, ["completed", "interrupted", "completed"]);
}

fn lost_cursor_starts_the_listing_over(engine: Engine) {
    let source = Source::of(["a", "b", "c"]);
    let project = Project::with_source(engine, &source, "");
    let forgetful = source.clone();
    source.intercept(move |_, request, usual| match request["cursor"] == "b" {
        true => (forgetful.behave(), json!({"fail": {"position_lost": "the scroll expired"}})).1,
        false => usual,
    });
    project.sconce("sync").expect(0, &["from the start: the scroll expired"]);
    assert_eq!(source.take_requests("cursor"), json!([null, "b", null, "b"]));
    assert_eq!(project.documents(), source.objects());
}

fn version_conflict_does_not_hold_up_later_batches_or_lose_the_change(engine: Engine) {
    let source = Source::of(["a", "b", "c", "d", "e"]);
    let project = Project::with_source(engine, &source, "");
    project.sync("");
    // As a host would leave it whose clock is an hour fast.
    let stored = project.hits("NAME").into_iter().find(|hit| hit["_id"] == "a").unwrap();
    let (index, version) =
        (stored["_index"].as_str().unwrap(), stored["_version"].as_u64().unwrap() + (3_600_000_000 << 10));
    project.engine("PUT", &format!("{index}/_doc/a?version={version}&version_type=external"), &stored["_source"]).ok();
    for id in ["a", "c", "e"] {
        source.put(json!({"id": id, "changed": true}));
    }
    project.sconce("sync").expect(0, &["versions from the future"]);
    assert_eq!(project.documents(), source.objects());
}

fn missed_heartbeats_do_not_end_a_job(engine: Engine) {
    let (faulty, source) = (FaultyEngine::before(engine), Source::of(["a", "b", "c"]));
    let project = faulty.project(&source.entry("NAME", ""));
    let (gate, never) = (source.hold_page_after("b"), crate::support::Gate::default());
    let sync = project.start("sync --json");
    gate.wait_for_arrival();
    let held = never.clone();
    faulty.inject(move |call| {
        let body = call.request.body();
        (call.request.uri().path() == "/_bulk" && body.contains("sconce_leases")).then(|| held.pass())?;
        Some(Reply::new(504, "{}"))
    });
    never.wait_for_arrival();
    faulty.heal();
    let lease = || project.engine("GET", "sconce_leases/_doc/entry:NAME", "").ok()["_seq_no"].take();
    let stalled = lease();
    wait_until("the next heartbeat", || lease() != stalled);
    gate.open();
    assert_eq!(sync.finish().expect(0, &[]).counts(), [3, 0, 0, 0]);
    never.open();
}

fn index_of_someone_else_is_left_alone(engine: Engine) {
    let project = Project::with_source(engine, &Source::of(["a"]), "");
    project.engine("PUT", "NAME/_doc/theirs", json!({"id": "theirs"})).ok();
    project.sconce("sync --allow-mass-delete").expect(2, &["which Sconce did not create", "another `index`"]);
    assert_eq!(project.documents_in("*NAME*").into_keys().collect::<Vec<_>>(), ["theirs"]);
}

fn index_from_a_newer_sconce_is_left_alone(engine: Engine) {
    let source = Source::of(["a"]);
    let project = Project::with_source(engine, &source, "");
    project.sync("");
    project.engine("PUT", "NAME/_mapping", json!({"_meta": {"sconce": {"format": 2}}})).ok();
    project.sconce("sync --rebuild").expect(1, &["written by a newer Sconce"]);
    assert_eq!(project.ids(), ["a"]);
}

on_both_engines!(
    repeated_sync_writes_only_what_differs_whatever_the_cache_holds,
    documents_and_indices_that_someone_deleted_come_back,
    truncated_listing_deletes_nothing,
    transient_failure_is_retried_and_the_next_job_goes_on_from_it,
    purge_of_most_of_a_type_must_be_confirmed,
    object_that_fails_keeps_its_earlier_document,
    killed_listing_resumes_near_the_middle_and_still_purges,
    lost_cursor_starts_the_listing_over,
    version_conflict_does_not_hold_up_later_batches_or_lose_the_change,
    missed_heartbeats_do_not_end_a_job,
    index_of_someone_else_is_left_alone,
    index_from_a_newer_sconce_is_left_alone,
);
