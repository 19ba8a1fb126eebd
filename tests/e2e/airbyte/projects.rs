//! Destinations and hosts of several projects on one cluster.

use serde_json::{Value, json};

use super::{all, record, set_catalog, stream};
use crate::support::{ADMIN_TOKEN, Engine, Project, wait_until};

/// Sends one record, which has the stream's name.
fn deliver(project: &Project, config: Value, name: &str) -> crate::support::Finished {
    project.set_destination(config);
    set_catalog(project, &[stream(name, "append", json!({}))]);
    project.deliver(&[record(name, json!({"v": name}))])
}

fn served(project: &Project) -> Value {
    let mut names = all(&project.found_by(ADMIN_TOKEN, json!({"match_all": {}})), "/v");
    names.as_array_mut().unwrap().sort_by_key(Value::to_string);
    names
}

#[test]
fn stream_is_written_and_served_only_by_its_own_project() {
    let mut project = Project::new(Engine::OpenSearch);
    for (owner, name) in [(json!("shop"), "orders"), (json!("blog"), "posts"), (Value::Null, "old")] {
        deliver(&project, json!({"project": owner}), name).expect(0, &[]);
    }
    let registration = || project.engine("GET", "sconce_airbyte/_doc/NAME-orders", "").ok();
    let before = registration();
    for other in [json!("blog"), Value::Null] {
        deliver(&project, json!({"project": other, "public": true}), "orders").expect(2, &["the project `shop`"]);
    }
    deliver(&project, json!({"project": "shop"}), "old").expect(2, &["sconce claim"]);
    assert_eq!((registration(), project.hits("NAME-orders").len()), (before, 1));

    let unnamed = project.serve_delivered();
    assert_eq!(served(&project), json!(["old"]));
    drop(unnamed);
    project.head.insert_str(0, "project = \"shop\"\n");
    let _host = project.serve_delivered();
    assert_eq!(served(&project), json!(["orders"]));

    project.sconce("claim NAME-old").expect(0, &[]);
    deliver(&project, json!({"project": "shop"}), "old").expect(0, &[]);
    wait_until("the claimed stream to be served", || served(&project) == json!(["old", "old", "orders"]));
}

#[test]
fn stream_that_vanishes_fails_no_search() {
    let mut project = Project::new(Engine::OpenSearch);
    for name in ["kept", "gone"] {
        deliver(&project, json!({}), name).expect(0, &[]);
    }
    let _host = project.serve_delivered();
    assert_eq!(served(&project), json!(["gone", "kept"]));
    project.engine("DELETE", &project.indices("NAME-gone")[0], "").ok();
    wait_until("the host to notice", || {
        assert_eq!(served(&project), json!(["kept"]));
        let listed = project.api("GET", "/v1/search/plugins", &[("x-auth-token", ADMIN_TOKEN)], "").ok();
        !listed.to_string().contains("gone")
    });
    deliver(&project, json!({}), "gone").expect(0, &[]);
    wait_until("the stream to be served again", || served(&project) == json!(["gone", "kept"]));
}
