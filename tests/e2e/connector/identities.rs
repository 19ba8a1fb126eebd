//! The documents in `.search-acl-filter-INDEX`, which decide what Elastic's API keys may see.

use std::sync::mpsc::channel;

use serde_json::{Value, json};

use super::kibana::Kibana;
use crate::support::{Engine, FaultyEngine, Gate, Project, Source, on_both_engines, wait_for};

const IDENTITIES: &str = ".search-acl-filter-search-NAME";

on_both_engines!(late_write_or_purge_of_a_deposed_host_changes_nobodys_access);

fn drive() -> Source {
    let declared = json!([{"name": "file", "readers_field": "readers", "sync_modes": ["full", "identities"]}]);
    Source::new().declaring(declared).holding(["a"])
}

fn set_members(source: &Source, members: &'static [&str]) {
    source.intercept(move |_, arguments, usual| {
        let objects = Value::from_iter(members.iter().map(|id| json!({"data": json!({"id": id}).to_string()})));
        if arguments["mode"] == "identities" { json!({"answer": {"objects": objects}}) } else { usual }
    });
}

fn users(project: &Project) -> Vec<String> {
    let mut users = Vec::from_iter(project.hits(IDENTITIES).iter().map(|hit| hit["_id"].as_str().unwrap().to_owned()));
    users.sort();
    users
}

fn late_write_or_purge_of_a_deposed_host_changes_nobodys_access(engine: Engine) {
    let (source, proxy) = (drive(), FaultyEngine::before(engine));
    let project = proxy.project(&source.entry("NAME", "connector_id = \"NAME\""));
    let _kibana = Kibana::creating(&project, json!({}));
    for (action, deposed, current) in
        [("{\"index\"", &["ann", "bob"][..], &["bob"][..]), ("{\"delete\"", &["ann"], &["ann", "bob"])]
    {
        let (gate, (arrivals, arrived)) = (Gate::default(), channel());
        let held = gate.clone();
        proxy.inject(move |call| {
            let body = call.request.body();
            (body.starts_with(action) && body.contains("sconce_acl_")).then(|| held.pass())?;
            let reply = call.forward();
            arrivals.send(()).unwrap();
            Some(reply)
        });
        set_members(&source, deposed);
        let first = project.start("sync --identities");
        gate.wait_for_arrival();
        drop(first);
        proxy.heal();
        set_members(&source, current);
        project.sync("--identities");
        gate.open();
        wait_for("the late request to arrive", || arrived.try_recv().ok());
        assert_eq!(users(&project), current, "{action}");
    }
    assert_eq!(project.indices("sconce_acl_*NAME*"), [project.named(IDENTITIES)]);
}

#[test]
fn users_who_are_gone_lose_access_whatever_else_goes_wrong() {
    let source = drive();
    let project = Project::with_source(Engine::Elasticsearch, &source, "connector_id = \"NAME\"");
    let _kibana = Kibana::creating(&project, json!({}));
    let numbered = json!({"identity": {"properties": {"username": {"type": "long"}}}});
    project.engine("PUT", IDENTITIES, json!({"mappings": {"properties": numbered}})).ok();
    set_members(&source, &["1", "2"]);
    project.sync("");
    set_members(&source, &["2", "no number"]);
    project.sconce("sync --identities").expect(2, &["refuses an identity"]);
    assert_eq!(users(&project), ["2"]);

    let foreign = format!("{IDENTITIES}/_doc/foreign?refresh=true");
    project.engine("PUT", &foreign, json!({"_sconce": {"format": 2}})).ok();
    project.sconce("sync --identities").expect(1, &["newer Sconce"]);
    project.engine("PUT", &foreign, json!({})).ok();
    source.declaring(json!([{"name": "file", "readers_field": "readers"}]));
    project.sync("--full");
    assert_eq!(users(&project), ["foreign"]);
}
