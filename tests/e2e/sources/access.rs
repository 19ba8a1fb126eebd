//! What users find of each source, through the search API.

use serde_json::{Value, json};

use super::openstack::populated;
use super::postgres::Server;
use super::rest::Api;
use crate::support::{ADMIN_TOKEN, Engine, Project};

/// Each token is its tenant's name.
fn users() -> String {
    let token = |name| format!("[[auth.tokens]]\ntoken = {name:?}\nuser = {name:?}\ntenant = {name:?}\n");
    ["blue", "red", "grey"].map(token).concat()
}

#[track_caller]
fn search(project: &Project, token: &str, query: Value) -> Vec<Value> {
    let body = json!({"query": query, "limit": 100});
    let found = project.api("POST", "/v1/search", &[("x-auth-token", token)], body).ok();
    found["hits"]["hits"].as_array().unwrap().iter().map(|hit| hit["_source"].clone()).collect()
}

#[track_caller]
fn visible(project: &Project, token: &str) -> String {
    let found = search(project, token, json!({"match_all": {}}));
    let mut ids: Vec<String> = found.iter().map(|it| it["id"].to_string().replace('"', "")).collect();
    ids.sort();
    ids.join(" ")
}

#[test]
fn openstack_project_sees_its_own_and_what_is_shared_but_not_with_whom() {
    let (cloud, project) = (populated(), Project::new(Engine::OpenSearch));
    project.configure(&(users() + &cloud.entry("")));
    let _host = project.run_synced();
    assert_eq!(
        visible(&project, "blue"),
        "image-community image-public image-shared net-lent port-blue records-a records-soa server-1 server-2 \
         subnet-lent volume-1 zone-1"
    );
    assert_eq!(
        visible(&project, "red"),
        "image-community image-private image-public image-shared net-lent net-own port-blue port-red server-3 \
         subnet-lent subnet-own"
    );
    assert_eq!(visible(&project, "grey"), "image-community image-public");

    let facets = project.api("GET", "/v1/search/facets", &[("x-auth-token", "blue")], "").ok();
    let told = json!([search(&project, "blue", json!({"match_all": {}})), facets]).to_string();
    for hidden in ["green", "amber", "members", "rack7", "OS-EXT-SRV-ATTR"] {
        assert!(!told.contains(hidden), "{hidden}: {told}");
    }
    for (query, for_admins) in [
        (json!({"term": {"members": "green"}}), 1),
        (json!({"query_string": {"query": "amber"}}), 1),
        (json!({"term": {"OS-EXT-SRV-ATTR:host": "rack7"}}), 3),
    ] {
        let counts = ["blue", ADMIN_TOKEN].map(|token| search(&project, token, query.clone()).len());
        assert_eq!(counts, [0, for_admins], "{query}");
    }
}

#[test]
fn tenant_column_and_tenant_field_keep_tenants_apart() {
    let server = Server::with(
        "CREATE TABLE own (id text PRIMARY KEY, org text);
         INSERT INTO own VALUES ('b', 'blue'), ('r', 'red'), ('x', 'blue red');
         CREATE VIEW open AS SELECT 'open' AS id; CREATE VIEW closed AS SELECT 'closed' AS id",
    );
    let api = Api::of(2);
    api.state().records[0]["org"] = json!("blue");
    let types = "types.own.tenant_column = \"org\"\ntypes.open = { key = [\"id\"], public = true }\n\
                 types.closed.key = [\"id\"]";
    let project = server.project(types);
    let tickets = api.entry("", "", "tenant_field = \"org\"").replace("NAME", "NAME-api");
    project.configure(&(users() + &server.entry("", types) + &tickets));
    let host = project.run();
    host.wait_to_say("sync completed", 2);
    let seen = ["blue", "red", ADMIN_TOKEN].map(|token| visible(&project, token));
    assert_eq!(seen, ["1 b open", "open r", "1 2 b closed open r x"]);
}
