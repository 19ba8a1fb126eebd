//! A real cluster of two OpenSearch nodes that is set up as managed ones are: it wants a copy in each of three zones,
//! and its replicas copy segments from their primaries.

use std::fs;

use serde_json::{Value, json};

use crate::support::{Engine, Node, Project, Source, free_port, open_directory, request, wait_until};

const SETTINGS: &str = "\
discovery.type: zen
cluster.initial_cluster_manager_nodes: [a]
cluster.routing.allocation.awareness.attributes: zone
cluster.routing.allocation.awareness.force.zone.values: [a, b, c]
cluster.routing.allocation.awareness.balance: true
cluster.routing.use_adaptive_replica_selection: false
cluster.indices.replication.strategy: SEGMENT
";

#[test]
fn opensearch_only_cluster_with_three_zones_and_segment_replication() {
    let (directories, seed) = ([open_directory(), open_directory()], free_port());
    let start = |at: usize, zone: &str, transport: u16| {
        let own = format!(
            "node.name: {zone}\nnode.attr.zone: {zone}\ntransport.port: {transport}\n\
             discovery.seed_hosts: [\"127.0.0.1:{seed}\"]\n"
        );
        fs::create_dir(directories[at].path().join("config")).unwrap();
        fs::write(directories[at].path().join("config/settings.yml"), own + SETTINGS).unwrap();
        Node::start(Engine::OpenSearch, directories[at].path(), free_port())
    };
    let nodes = [start(0, "a", seed), start(1, "b", 0)];
    let url = &nodes[0].url;
    wait_until("both nodes", || {
        request("GET", &format!("{url}/_cluster/health"), &[], "").ok()["number_of_nodes"] == 2
    });
    replicas_follow_the_zones(&Project::at(url));
    lagging_replicas_mislead_no_job(&Project::at(url));
    for node in nodes {
        node.process.terminate().expect(0, &[]);
    }
}

fn replicas_follow_the_zones(project: &Project) {
    let source = Source::of(["a"]);
    let setting = |alias: &str, name: &str| {
        let found = project.engine("GET", &format!("{alias}/_settings"), "").ok();
        found.as_object().unwrap().values().next().unwrap()["settings"]["index"][name].clone()
    };
    let sync_with = |keys: &str| {
        project.configure(&source.entry("NAME", keys));
        project.sconce("check").expect(0, &[]);
        project.sconce("sync").expect(0, &[]).stderr
    };
    assert!(!sync_with("").contains("zone"));
    assert_eq!([setting("NAME", "auto_expand_replicas"), setting("sconce_state", "auto_expand_replicas")], ["0-2"; 2]);
    assert!(sync_with("replicas = 3").contains("`replicas` is raised to 5"));
    assert_eq!(setting("NAME", "number_of_replicas"), "5");
    sync_with("");
    assert_eq!([setting("NAME", "auto_expand_replicas"), setting("NAME", "number_of_replicas")], ["0-2", "1"]);
    assert_eq!(project.list("plan")[0]["action"], "keep");
}

/// A crawl whose first page links to these, each a page with one document. Other pages are gone.
fn link(source: &Source, ids: &'static [&'static str]) {
    source.intercept(move |export, request, usual| match (export, request["candidate"]["id"].as_str()) {
        ("get-objects", Some(id)) if !ids.contains(&id) => json!({"answer": {}}),
        ("get-objects", Some(id)) => json!({"answer": {"objects": [{"data": json!({"id": id}).to_string()}]}}),
        ("get-objects", None) => {
            json!({"answer": {"candidates": Value::from_iter(ids.iter().map(|id| json!({"id": id})))}})
        }
        _ => usual,
    });
}

fn lagging_replicas_mislead_no_job(project: &Project) {
    let source = Source::new().declaring(json!([{"name": "thing", "traversal": "crawl"}]));
    project.configure(&source.entry("NAME", ""));
    link(&source, &[]);
    project.sync("");
    wait_until("the replicas", || project.engine("GET", "_cluster/health", "").ok()["status"] == "green");
    let throttle = |rate: Value| {
        let settings = json!({"transient": {"indices.recovery.max_bytes_per_sec": rate}});
        project.engine("PUT", "_cluster/settings", settings).ok();
    };
    throttle("100b".into());
    let count = |copy: &str| project.engine("GET", &format!("NAME/_count?preference={copy}"), "").ok()["count"].take();

    link(&source, &["a", "b", "c", "d"]);
    assert_eq!(project.sync(""), [4, 0, 0, 0]);
    assert_eq!([count("_primary"), count("_replica")], [4, 0]);
    link(&source, &["a", "b", "c", "e"]);
    assert_eq!(project.sync(""), [1, 3, 1, 0]);
    assert_eq!(project.sync(""), [0, 4, 0, 0]);
    assert_eq!([count("_primary"), count("_replica")], [4, 0]);
    throttle(Value::Null);
}
