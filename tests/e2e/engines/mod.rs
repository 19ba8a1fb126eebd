//! The local node, and the ways of reaching a cluster.

mod amazon;
mod elastic;
mod privileges;
mod signing;
mod zones;

use std::fs;
use std::process::Command;
use std::sync::{Arc, Mutex};

use serde_json::json;

use crate::support::{
    Engine, FaultyEngine, Node, Project, Running, SCONCE, SHORT_LIVED_NODE, Source, free_port, on_both_engines,
    open_directory, repository, request, wait_until,
};

/// The command lines of the processes that mention `path`.
fn processes_of(path: &std::path::Path) -> Vec<String> {
    let lines =
        fs::read_dir("/proc").unwrap().filter_map(|process| fs::read(process.ok()?.path().join("cmdline")).ok());
    let lines = lines.map(|line| String::from_utf8_lossy(&line).into_owned());
    lines.filter(|line| line.contains(path.to_str().unwrap())).collect()
}

#[test]
fn local_node_serves_a_new_project_keeps_its_data_and_leaves_no_orphan() {
    let directory = open_directory();
    let start = |arguments: &[&str]| {
        Running::start(Command::new(SCONCE).args(arguments).current_dir(&directory).envs(SHORT_LIVED_NODE))
    };
    start(&["init"]).finish().expect(0, &["sconce sync"]);
    start(&["init"]).finish().expect(2, &["exists already"]);
    let config = directory.path().join("sconce.toml");
    fs::write(&config, fs::read_to_string(&config).unwrap().replace(":9393", ":0")).unwrap();

    let host = start(&["run"]);
    let url = host.url_after("with the engine at ");
    start(&["sync"]).finish().expect(0, &[" 0 failed"]);
    let node = request("GET", &format!("{url}/_nodes/_local/http,transport"), &[], "").ok();
    let node = node["nodes"].as_object().unwrap().values().next().unwrap();
    for address in ["http", "transport"].iter().flat_map(|layer| node[layer]["bound_address"].as_array().unwrap()) {
        assert!(address.as_str().unwrap().starts_with("127.0.0.1:"), "{address}");
    }
    assert!(processes_of(directory.path()).iter().any(|line| line.contains("java")));
    drop(host);
    wait_until("the node to end after kill -9", || processes_of(directory.path()).is_empty());

    start(&["search", "hot reload"]).finish().expect(0, &["page", "configuration.md"]);
    wait_until("the node to end with its last command", || processes_of(directory.path()).is_empty());
}

#[test]
fn missing_java_or_maven_is_named_with_the_way_out() {
    let project = Project::without_engine();
    project.configure("");
    let status_with = |variables: &[(&str, std::path::PathBuf)]| {
        let mut command = project.command("status");
        Running::start(command.env_remove("JAVA_HOME").envs(variables.to_vec()).env("PATH", project.path("data")))
            .finish()
    };
    status_with(&[]).expect(1, &["Java", "apt", "[elasticsearch]"]);
    let java = Command::new("sh").args(["-c", "command -v java"]).output().unwrap().stdout;
    let java = fs::canonicalize(String::from_utf8(java).unwrap().trim()).unwrap();
    let cache = open_directory();
    let variables =
        [("JAVA_HOME", java.ancestors().nth(2).unwrap().to_owned()), ("SCONCE_CACHE_DIR", cache.path().to_owned())];
    status_with(&variables).expect(1, &["Maven", "apt", "[elasticsearch]"]);
}

#[test]
fn elasticsearch_with_tls_passwords_least_privileges_and_a_small_request_limit() {
    let data = open_directory();
    assert!(
        Command::new(repository().join("tests/scripts/secure-node.sh")).arg(data.path()).status().unwrap().success()
    );
    let settings = data.path().join("config/settings.yml");
    fs::write(&settings, fs::read_to_string(&settings).unwrap() + "http.max_content_length: 1mb\n").unwrap();
    let node = Node::start(Engine::Elasticsearch, data.path(), free_port());
    assert!(node.url.starts_with("https://"));
    // First, so that the state indices are created with those privileges too.
    privileges::each_role_suffices_and_reaches_no_further(&node.url, &data.path().join("config/ca.pem"));

    let source = Source::new().in_pages_of(99);
    for (id, kibibytes) in [("a", 400), ("b", 400), ("c", 2048), ("d", 400), ("e", 1)] {
        source.put(json!({"id": id, "text": "word ".repeat(kibibytes * 205)}));
    }
    let project = Project::without_engine();
    let sync_with = |url: &str, keys: &str| {
        project.configure(&format!("[elasticsearch]\nurl = {url:?}\n{keys}\n{}", source.entry("NAME", "")));
        project.sconce("sync --json")
    };
    let ca_file = format!("ca_file = {:?}", data.path().join("config/ca.pem"));
    sync_with(&node.url, "").expect(1, &["certificate", "`ca_file`"]);
    sync_with(&node.url, "ca_file = \"missing.pem\"").expect(2, &["missing.pem"]);
    sync_with(&node.url, &ca_file).expect(1, &["401", "`user` and `password`"]);
    let refused =
        sync_with(&node.url, &format!("{ca_file}\nuser = \"sconce\"\npassword = \"wrong-horse\"")).expect(1, &["401"]);
    assert!(!refused.stderr.contains("horse"));

    let signed_in = sync_with(&node.url, &format!("{ca_file}\nuser = \"sconce\"\npassword = \"correct-horse\""));
    assert_eq!(signed_in.expect(1, &["\"c\": its 2.0 MiB"]).counts(), [4, 0, 0, 1]);
    assert_eq!(sync_with(&node.url.replace("//", "//sconce:correct-horse@"), &ca_file).counts(), [0, 4, 0, 1]);
    assert!(!project.sconce("status").expect(0, &[&node.url]).stdout.contains("horse"));
    node.process.terminate().expect(0, &[]);
    wait_until("the node to end", || processes_of(data.path()).is_empty());
}

fn api_key_is_sent_in_either_spelling(engine: Engine) {
    let (faulty, headers) = (FaultyEngine::before(engine), Arc::new(Mutex::new(Vec::new())));
    let seen = headers.clone();
    faulty
        .inject(move |call| (seen.lock().unwrap().push(call.request.headers().get("authorization").cloned()), None).1);
    for key in ["id:key", "aWQ6a2V5"] {
        faulty.project(&format!("api_key = {key:?}\n")).sconce("status").expect(0, &[]);
    }
    let headers = headers.lock().unwrap();
    assert!(headers.len() >= 2 && headers.iter().all(|it| it.as_ref().is_some_and(|it| it == "ApiKey aWQ6a2V5")));
}

fn node_that_is_down_is_passed_over(engine: Engine) {
    let (mut project, down) = (Project::new(engine), format!("http://127.0.0.1:{}", free_port()));
    let entry = Source::of(["a"]).entry("NAME", "");
    project.head = project.head.replace(&format!("{:?}", engine.url()), &format!("{:?}", [&down, engine.url()]));
    project.configure(&entry);
    assert_eq!(project.sync(""), [1, 0, 0, 0]);
    project.head = project.head.replace(engine.url(), &down);
    project.configure(&entry);
    project.sconce("sync").expect(1, &[&format!("cannot reach the engine at {down}")]);
}

on_both_engines!(api_key_is_sent_in_either_spelling, node_that_is_down_is_passed_over);
