//! Requests that arrive late, clocks that disagree, and processes that write side by side.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::json;

use super::{Host, jobs};
use crate::support::{
    Call, Engine, FaultyEngine, Gate, Project, Running, Source, event, on_both_engines, wait_until, with_clock,
};

on_both_engines!(late_requests_of_a_process_that_lost_its_lease_change_nothing);

/// The requests of one kind, held up in the network.
struct Delayed {
    gate: Gate,
    delivered: Arc<AtomicUsize>,
}

impl Delayed {
    fn at(proxy: &FaultyEngine, is_meant: fn(&Call) -> bool) -> Self {
        let (gate, delivered) = (Gate::default(), Arc::<AtomicUsize>::default());
        let delayed = Self { gate: gate.clone(), delivered: delivered.clone() };
        proxy.inject(move |call| {
            is_meant(call).then(|| gate.pass())?;
            let reply = call.forward();
            delivered.fetch_add(1, Ordering::SeqCst);
            Some(reply)
        });
        delayed
    }

    fn deliver(&self) {
        self.gate.open();
        wait_until("the request to arrive", || self.delivered.load(Ordering::SeqCst) > 0);
    }
}

/// Starts a `sconce sync` that reaches the engine through the proxy, and waits for the request that is held up.
fn sync_until(project: &Project, proxy: &FaultyEngine, flags: &str, is_meant: fn(&Call) -> bool) -> (Running, Delayed) {
    Host::configure(project, "proxied", |it| it.replace(&project.engine_url, &proxy.url));
    let delayed = Delayed::at(proxy, is_meant);
    let process = project.start(&format!("sync --config proxied.toml {flags}"));
    delayed.gate.wait_for_arrival();
    (process, delayed)
}

fn late_requests_of_a_process_that_lost_its_lease_change_nothing(engine: Engine) {
    let declared = json!([{"name": "thing", "sync_modes": ["full", "incremental"]}]);
    let source = Source::new().declaring(declared).holding(["a", "b", "c"]).in_pages_of(9);
    let (project, proxy) = (Project::with_source(engine, &source, ""), FaultyEngine::before(engine));
    project.sync("");
    let (objects, indices) = (source.objects(), project.indices("sconce-NAME-*"));

    // The next job finds nothing to write, so no version stands in the way of the late write and the late purge.
    for (changed, removed) in [(Some(json!({"id": "a", "late": true})), None), (None, Some("b"))] {
        changed.into_iter().for_each(|object| source.put(object));
        removed.into_iter().for_each(|id| source.remove(id));
        let (process, delayed) = sync_until(&project, &proxy, "--full", Call::writes_documents);
        drop(process);
        objects.values().for_each(|object| source.put(object.clone()));
        assert_eq!(project.sync("--full"), [0, 3, 0, 0]);
        delayed.deliver();
        assert_eq!((project.documents(), project.indices("sconce-NAME-*")), (objects.clone(), indices.clone()));
    }

    source.put(json!({"id": "d"}));
    let saves_a_checkpoint =
        |call: &Call| call.request.body().contains(r#""_id":"stream:"#) && call.request.uri().path() == "/_bulk";
    let (process, delayed) = sync_until(&project, &proxy, "--json", saves_a_checkpoint);
    drop(process);
    source.reply_to("get-objects", json!({"answer": {}}));
    project.sync("");
    let checkpoint =
        || project.engine("GET", "sconce_state/_doc/stream:NAME:thing", "").ok()["_source"]["checkpoint"].take();
    let before = checkpoint();
    delayed.deliver();
    assert_eq!(checkpoint(), before);
    source.behave();

    let (process, delayed) =
        sync_until(&project, &proxy, "--rebuild", |call| call.request.body().contains("must_exist"));
    drop(process);
    let held = Gate::default();
    source.intercept({
        let held = held.clone();
        move |export, _, usual| ((export == "get-objects").then(|| held.pass()), usual).1
    });
    let next = project.start("sync --full");
    held.wait_for_arrival();
    delayed.deliver();
    assert_eq!(project.indices("NAME"), indices, "the late request swapped the aliases");
    held.open();
    next.finish().expect(0, &[]);
    assert!(project.indices("NAME") != indices && project.documents() == source.objects());
}

#[test]
fn sync_beside_a_host_keeps_its_patches_deletes_and_late_events() {
    let source = Source::of(["a", "b", "c"]).in_pages_of(9);
    let project = Project::with_source(Engine::OpenSearch, &source, r#"index_settings.gc_deletes = "0s""#);
    let (_host, proxy) = (project.run_synced(), FaultyEngine::before(Engine::OpenSearch));
    let [made, undone] = [event("upsert", json!({"id": "x"})), event("delete", json!({"id": "x"}))];

    ["a", "b"].into_iter().for_each(|id| source.put(json!({"id": id, "listed": 1})));
    let (sync, delayed) = sync_until(&project, &proxy, "--full", Call::writes_documents);
    source.put(json!({"id": "a", "listed": 1, "patched": 1}));
    source.remove("b");
    let patch = event("patch", json!({"id": "a", "fields": {"patched": 1}}));
    project.notify(&json!([patch, event("delete", json!({"id": "b"})), made])).ok();
    delayed.deliver();
    sync.finish().expect(0, &[]);

    project.notify(&undone).ok();
    assert_eq!(project.documents(), source.objects());
}

#[test]
fn clocks_that_are_hours_apart_lose_nothing() {
    let source = Source::of(["a"]);
    let project = Project::with_source(Engine::OpenSearch, &source, r#"schedule.identities = "* * * * * ?""#);
    let skewed = |offset: &str| Host::of(with_clock(project.command("run"), offset));
    let ahead = skewed("+3h");
    ahead.process.wait_to_say("full sync completed", 1);
    let behind = skewed("-3h");
    ahead.process.wait_to_say("ahead of the engine's", 1);
    behind.process.wait_to_say("behind the engine's", 1);

    for (step, host) in [&ahead, &behind, &ahead, &behind].into_iter().enumerate() {
        let mut change = event("upsert", json!({"id": "a", "step": step}));
        change.as_object_mut().unwrap().retain(|field, _| field != "timestamp" || step < 2);
        host.notify(&project, &change).ok();
        wait_until("the change", || project.documents()["a"]["step"] == step);
        std::thread::sleep(std::time::Duration::from_millis(300));
    }
    drop(ahead);
    wait_until("the other host to keep the schedule", || jobs(&project).iter().any(|job| behind.is(&job["host"])));
}
