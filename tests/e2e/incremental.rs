//! Checkpoints, and configuration that a plugin updates.

use serde_json::{Value, json};

use crate::support::{Engine, FaultyEngine, Gate, Project, Reply, Source, event, on_both_engines};

fn with_feed(names: &[&str], shared: bool) -> Source {
    let declare =
        |name: &&str| json!({"name": name, "sync_modes": ["full", "incremental"], "shared_checkpoint": shared});
    Source::new().declaring(names.iter().map(declare).collect())
}

/// The type, mode and checkpoint with which each chain of pages began.
fn starts(source: &Source) -> Value {
    let requests = source.take_calls("get-objects").into_iter().map(|mut call| call["arguments"].take());
    requests
        .filter(|it| it["cursor"].is_null())
        .map(|it| json!([it["type_name"], it["mode"], it["checkpoint"]]))
        .collect()
}

fn changes_follow_the_listing_from_its_checkpoint(engine: Engine) {
    let source = with_feed(&["thing"], false);
    let stamped = |id: &str| json!({"id": id, "updated_at": "2024-01-01T00:00:00Z"});
    ["a", "b"].into_iter().for_each(|id| source.put(stamped(id)));
    let project = Project::with_source(engine, &source, "");
    assert_eq!(project.sync(""), [2, 0, 0, 0]);
    source.put(stamped("c"));
    source.remove("a");
    source.put(json!({"id": "b", "updated_at": "2023-01-01T00:00:00Z"}));
    assert_eq!([project.sync(""), project.sync("")], [[2, 0, 1, 0], [0, 0, 0, 0]]);
    assert_eq!(
        starts(&source),
        json!([["thing", "full", null], ["thing", "incremental", "2"], ["thing", "incremental", "5"]])
    );
    assert_eq!(project.documents(), source.objects());
}

fn kill_between_a_checkpoint_and_the_bulk_reply_repeats_that_page(engine: Engine) {
    let (faulty, source, gate) =
        (FaultyEngine::before(engine), with_feed(&["thing"], false).in_pages_of(4000), Gate::default());
    let project = faulty.project(&source.entry("NAME", ""));
    project.sync("");
    (10_000..22_000).for_each(|id| source.put(json!({"id": id.to_string()})));
    let held = gate.clone();
    faulty.inject(move |call| {
        (call.writes_documents() && call.request.body().contains(r#""15000""#))
            .then(|| (held.pass(), Reply::new(503, "{}")).1)
    });
    let sync = project.start("sync");
    let count = || {
        (project.engine("POST", "NAME/_refresh", ""), project.engine("GET", "NAME/_count", "")).1.ok()["count"].take()
    };
    let saved = || project.engine("GET", "sconce_state/_source/stream:NAME:thing", "").ok()["checkpoint"].take();
    crate::support::wait_until("the pages before and after the held one", || count() == 8000 && saved() == "4000");
    drop(sync);
    gate.open();
    faulty.heal();
    starts(&source);
    assert_eq!(project.sync(""), [8000, 0, 0, 0]);
    assert_eq!((starts(&source), count()), (json!([["thing", "incremental", "4000"]]), json!(12_000)));
}

fn reset_forgets_one_types_checkpoint(engine: Engine) {
    let source = with_feed(&["first", "second"], false);
    source.put(json!({"id": "a"}));
    let project = Project::with_source(engine, &source, "");
    project.sync("");
    starts(&source);
    project.sconce("reset NAME frist").expect(2, &["did you mean `first`?"]);
    project.sconce("reset NAME first").expect(0, &[]);
    assert_eq!(project.sync(""), [0, 1, 0, 0]);
    assert_eq!(starts(&source), json!([["first", "full", null], ["second", "incremental", "1"]]));
}

fn shared_checkpoint_feeds_all_types_and_no_listing_skips_it_ahead(engine: Engine) {
    let source = with_feed(&["first", "second"], true);
    let project = Project::with_source(engine, &source, "");
    project.sync("");
    source.put(json!({"id": "a", "kind": "first"}));
    source.put(json!({"id": "b", "kind": "second"}));
    project.sconce("reset NAME first").expect(0, &[]);
    starts(&source);
    project.sync("");
    assert_eq!(starts(&source), json!([["first", "full", "0"], ["first", "incremental", "0"]]));
    assert_eq!(project.documents(), source.objects());

    source.put(json!({"id": "c", "kind": "second"}));
    let lost = json!({"fail": {"position_lost": "the log was trimmed"}});
    source.intercept(move |_, request, usual| if request["mode"] == "incremental" { lost.clone() } else { usual });
    project.sconce("sync").expect(0, &["is lost, so it is listed: the log was trimmed"]);
    assert_eq!(
        starts(&source),
        json!([["first", "incremental", "2"], ["first", "full", null], ["second", "full", "3"]])
    );
    assert_eq!(project.documents(), source.objects());
}

fn rotated_token_is_checked_stored_encrypted_and_used_next_time(engine: Engine) {
    let source = Source::of(["a"]);
    let project = Project::with_source(engine, &source, "config.token = \"first-token\"");
    let rotate_to = |config: Value| {
        source.intercept(move |export, _, mut usual| {
            if export == "get-objects" {
                usual["answer"]["updated_config"] = config.to_string().into();
            }
            usual
        });
    };
    let token_in_use = || {
        source.behave();
        project.sync("");
        source.take_calls("get-objects").pop().unwrap()["config"]["token"].take()
    };
    rotate_to(json!({"url": source.url, "token": "second-token"}));
    project.sync("");
    assert_eq!(token_in_use(), "second-token");
    let stored = project.engine("GET", "sconce_state/_source/configuration:NAME", "").ok().to_string();
    assert!(stored.contains("v1:") && !stored.contains("token"), "{stored}");

    rotate_to(json!({"token": "third-token"}));
    assert!(!project.sconce("sync").expect(1, &["its schema refuses"]).stderr.contains("third-token"));
    assert_eq!(token_in_use(), "second-token");
    project.configure(&source.entry("NAME", "config.token = \"from-the-user\""));
    assert_eq!(token_in_use(), "from-the-user");
}

fn secret_appears_in_no_log_record_or_output(engine: Engine) {
    let source = Source::new();
    source.put(json!({"id": "a", "updated_at": "top secret"}));
    let project = Project::with_source(engine, &source, "config.token = \"top secret\"");
    let host = project.run_synced();
    let mut said = project.notify(&event("top secret", json!({"id": "top secret"}))).ok().to_string();
    said += &host.terminate().stderr;
    for order in [json!({"fail": {"permanent": "GET /?key=top%20secret"}}), json!({"panic": "top secret"})] {
        let source_of_order = source.clone();
        source.intercept(move |_, _, _| {
            source_of_order.reply_to("get-objects", order.clone());
            json!({"say": "signing in with top secret"})
        });
        said += &project.sconce("sync --log debug").expect(1, &["signing in with [secret]"]).stderr;
    }
    for command in ["jobs --json", "failures --json", "status --json"] {
        said += &project.sconce(command).expect(0, &["[secret]"]).stdout;
    }
    assert!(!said.contains("top secret") && !said.contains("top%20secret"), "{said}");
}

on_both_engines!(
    changes_follow_the_listing_from_its_checkpoint,
    kill_between_a_checkpoint_and_the_bulk_reply_repeats_that_page,
    reset_forgets_one_types_checkpoint,
    shared_checkpoint_feeds_all_types_and_no_listing_skips_it_ahead,
    rotated_token_is_checked_stored_encrypted_and_used_next_time,
    secret_appears_in_no_log_record_or_output,
);
