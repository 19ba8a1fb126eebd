//! Entries, jobs and failures over HTTP, and who may ask.

use std::sync::mpsc::channel;

use serde_json::{Value, json};

use super::{ask, entry_when};
use crate::access::world::{World, assert_error, comparable};
use crate::support::{ADMIN_TOKEN, Engine, FaultyEngine, Project, Source, event, on_both_engines, wait_until};

fn has_ended(kind: &str, state: &str) -> impl Fn(&Value) -> bool {
    move |entry| entry["last_job"]["kind"] == kind && entry["last_job"]["state"] == state
}

fn entry_shows_its_health_and_what_kept_a_reload_from_working(engine: Engine) {
    let source = Source::of(["a", "b", "c"]);
    let extra = "schedule.full = \"0 0 3 * * ?\"\nwebhook.secret = \"hunter2\"";
    let (project, off) = (Project::new(engine), source.entry("NAMEoff", "enabled = false"));
    project.configure(&(source.entry("NAME", extra) + &off));
    let _host = project.run_synced();
    let entry = entry_when(&project, |entry| entry["documents"] == 3 && entry["lag_seconds"].is_u64());
    assert_eq!(
        json!([entry["health"], entry["plugin"]["name"], entry["plugin"]["file"]]),
        json!(["healthy", "probe", "probe.wasm"])
    );
    assert_eq!(entry["grants"]["hosts"], json!([source.url.trim_start_matches("http://")]));
    assert_eq!(entry["throughput"]["documents"].as_array().unwrap().iter().filter_map(Value::as_u64).sum::<u64>(), 3);
    assert!(
        entry["next_runs"]["full"].as_str().unwrap().ends_with("T03:00:00Z") && !entry.to_string().contains("hunter2")
    );
    let all = || ask(&project, "GET /v1/entries", "", Value::Null).ok();
    assert_eq!(all()["entries"][1]["health"], "disabled");
    assert_error(&ask(&project, "POST /v1/jobs", "", json!({"entry": "NAMEoff"})), 409, "enabled = false");
    assert_error(&ask(&project, "GET /v1/entries/{entry}", "NAMEx", Value::Null), 404, "did you mean");

    let plugin = std::fs::read(project.path("plugins/probe.wasm")).unwrap();
    project.replace("plugins/probe.wasm", "no plugin");
    let broken = entry_when(&project, |entry| entry["health"] == "degraded");
    assert!(broken["reload_error"]["message"].as_str().unwrap().contains("is not a usable plugin"), "{broken}");
    assert_eq!(broken["plugin"], entry["plugin"]);
    project.replace("plugins/probe.wasm", plugin);
    assert_eq!(entry_when(&project, |entry| entry["health"] == "healthy")["reload_error"], Value::Null);

    project.configure(&source.entry("NAME", "enabeld = true"));
    wait_until("the mistake", || all()["config_error"]["message"].as_str().is_some_and(|it| it.contains("`enabled`?")));
    project.configure(&source.entry("NAME", extra));
    wait_until("the mended file", || all()["config_error"].is_null());
}

fn jobs_are_asked_for_followed_and_canceled(engine: Engine) {
    let source = Source::of(["a", "b", "c"]);
    let project = Project::with_source(engine, &source, "");
    let host = project.run_synced();
    let order = |body: Value| ask(&project, "POST /v1/jobs", "", body);
    let gate = source.hold_page_after("b");
    assert_eq!(order(json!({"entry": "NAME", "kind": "full"})).status, 202);
    let job =
        entry_when(&project, |it| it["last_job"]["state"] == "running" && it["last_job"]["read"] == 2)["last_job"]
            .take();
    let id = job["id"].as_str().unwrap();
    assert_eq!(ask(&project, "POST /v1/jobs/{id}/cancel", id, Value::Null).ok()["state"], "canceled");
    assert_eq!(ask(&project, "GET /v1/jobs/{id}", id, Value::Null).ok()["trigger"], "command");
    gate.open();

    let old_index = project.indices("NAME");
    order(json!({"entry": "NAME", "kind": "rebuild"})).ok();
    let rebuilt = entry_when(&project, has_ended("rebuild", "completed"))["last_job"].take();
    assert_ne!(project.indices("NAME"), old_index);
    assert_error(
        &ask(&project, "POST /v1/jobs/{id}/cancel", rebuilt["id"].as_str().unwrap(), Value::Null),
        409,
        "ended already",
    );
    let page = format!("?entry=NAME&limit=1&before={}", rebuilt["started_at"].as_str().unwrap());
    assert_eq!(ask(&project, "GET /v1/jobs", &page, Value::Null).ok()["jobs"][0]["id"], id);

    ["a", "b", "c"].iter().for_each(|id| source.remove(id));
    order(json!({"entry": "NAME"})).ok();
    let refused = entry_when(&project, |entry| entry["health"] == "failing");
    assert!(refused["reason"].as_str().unwrap().contains("--allow-mass-delete") && refused["documents"] == 3);
    order(json!({"entry": "NAME", "allow_mass_delete": true})).ok();
    entry_when(&project, |entry| entry["health"] == "healthy" && entry["documents"] == 0);
    host.wait_to_say("admin asked for a job of the kind \"full\", and allowed a mass delete", 1);

    assert_error(&order(json!({"entry": "NAME", "kind": "ful"})), 400, "kind: unknown variant `ful`");
    assert_error(&order(json!({"kind": "full"})), 400, "missing field `entry`");
    assert_error(&ask(&project, "GET /v1/jobs", "?limit=x", Value::Null), 400, "limit");
    assert_error(&ask(&project, "GET /v1/jobs", "?limit=1001", Value::Null), 400, "1000 at most");
    assert_error(&ask(&project, "POST /v1/jobs/{id}/cancel", "nonsense", Value::Null), 404, "no job");
}

fn failures_are_listed_retried_and_cleared(engine: Engine) {
    let source = Source::of(["a"]);
    source.put(json!({"id": "b", "updated_at": "soon"}));
    let project = Project::with_source(engine, &source, "");
    let _host = project.run_synced();
    project.notify(&event("puzzle", json!({"id": "a"}))).ok();
    assert_eq!(entry_when(&project, |entry| entry["failures"] == 2)["health"], "degraded");
    let list = |parameters: &str| ask(&project, "GET /v1/failures", parameters, Value::Null).ok();
    let (first, second) = (list("?entry=NAME&limit=1"), list("?offset=1"));
    assert_eq!(
        json!([first["total"], first["failures"][0]["id"], second["failures"][0]["kind"]]),
        json!([2, "b", "event"])
    );

    source.put(json!({"id": "b"}));
    let retried = ask(&project, "POST /v1/failures/retry", "", json!({"entry": "NAME"})).ok();
    assert_eq!(json!([retried["before"], retried["queued"]]), json!([2, true]));
    entry_when(&project, |entry| entry["failures"] == 1 && entry["documents"] == 2);
    assert_eq!(ask(&project, "POST /v1/failures/clear", "", json!({"entry": "NAME"})).ok()["cleared"], 1);
    assert_eq!(list("")["total"], 0);
}

fn failures_page_past_ten_thousand(engine: Engine) {
    const COUNT: usize = 10_050;
    let (source, proxy) = (Source::of(["a"]), FaultyEngine::before(engine));
    let project = proxy.project(&source.entry("NAME", ""));
    source.intercept(|export, _, mut usual| {
        if export == "get-objects" {
            usual["answer"]["problems"] = (0..COUNT).map(|id| json!({"message": "no", "id": id.to_string()})).collect();
        }
        usual
    });
    let _host = project.run_synced();
    let get = |parameters: &str| ask(&project, "GET /v1/failures", &format!("?{parameters}"), Value::Null);
    let ids = |failures: &[Value]| Vec::from_iter(failures.iter().map(|it| it["id"].as_str().unwrap().to_owned()));
    let on = |page: &Value| ids(page["failures"].as_array().unwrap());
    let beside =
        |page: &Value, cursor: &str, way: &str| Some(get(&format!("limit=1000&{way}={}", page[cursor].as_str()?)).ok());
    let all = Vec::from_iter((0..COUNT).map(|id| id.to_string()));
    let pages = Vec::from_iter(std::iter::successors(Some(get("limit=1000").ok()), |it| beside(it, "next", "after")));
    assert_eq!(Vec::from_iter(pages.iter().flat_map(on)), all);
    assert_eq!(json!([pages.len(), pages[10]["total"], pages[0]["previous"]]), json!([11, COUNT, null]));
    assert_eq!(beside(&pages[10], "previous", "before").as_ref(), Some(&pages[9]));
    assert_eq!(beside(&pages[1], "previous", "before").as_ref(), Some(&pages[0]));
    assert_eq!(get("limit=1000&offset=9000").ok(), pages[9]);
    assert_error(&get("offset=9901"), 400, "as `after`");
    assert_error(&get("after=18446744073709551615-a"), 400, "earlier reply");
    assert_error(&get("offset=1&after=1-a"), 400, "only one");

    let (paths, asked) = channel();
    proxy.inject(move |call| paths.send(call.request.uri().path().to_owned()).ok().and(None));
    get("limit=1").ok();
    assert_eq!(asked.try_iter().filter(|path| path == "/sconce_failures/_refresh").count(), 1);

    assert_eq!(ids(&project.list("failures --limit 20000")), all);
    project.sconce("failures --limit 10001").expect(0, &["\"10000\"", "10001 of 10050 shown"]);
    project.sconce("failures clear").expect(0, &["Cleared 10050"]);
    assert!(project.list("failures").is_empty());
}

#[test]
fn only_an_administrator_administers_or_views_as_another() {
    let world = World::of_tickets(Engine::Elasticsearch);
    let project = &world.project;
    let description = world.get("", "/v1/openapi.json").ok();
    let is_administration =
        |path: &str| ["entries", "jobs", "failures", "plugins"].iter().any(|it| path.starts_with(&format!("/v1/{it}")));
    let mut routes = 0;
    for (path, methods) in description["paths"].as_object().unwrap().iter().filter(|(path, _)| is_administration(path))
    {
        for method in methods.as_object().unwrap().keys().map(|method| method.to_uppercase()) {
            let status =
                |headers: &[(&str, &str)]| project.api(&method, &path.replace(['{', '}'], ""), headers, "").status;
            assert_eq!([status(&[]), status(&[("x-auth-token", "blue")])], [401, 403], "{method} {path}");
            let elsewhere = status(&[("x-auth-token", ADMIN_TOKEN), ("sec-fetch-site", "cross-site")]);
            assert_eq!(elsewhere == 403, method == "POST", "{method} {path}");
            routes += 1;
        }
    }
    assert_eq!(routes, 13);

    for (method, path) in [("POST", "/v1/search"), ("GET", "/v1/search/facets"), ("GET", "/v1/search/plugins")] {
        let viewed = |token: &str| {
            project.api(method, path, &[("x-auth-token", token), ("x-sconce-view-as", "tenant=blue")], "")
        };
        let own = |token: &str| comparable(&project.api(method, path, &[("x-auth-token", token)], ""));
        assert_eq!(comparable(&viewed(ADMIN_TOKEN)), own("blue"), "{path}");
        assert_error(&viewed("red"), 403, "for administrators");
    }
    assert_eq!(world.get("red", "/v1/whoami").ok()["roles"], json!(["auditor", "member"]));
}

on_both_engines!(
    entry_shows_its_health_and_what_kept_a_reload_from_working,
    jobs_are_asked_for_followed_and_canceled,
    failures_are_listed_retried_and_cleared,
    failures_page_past_ten_thousand,
);
