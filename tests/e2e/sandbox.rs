//! A plugin reaches only what it is granted, and hurts only itself.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::{Value, json};

use crate::support::{Engine, Finished, Gate, Project, Reply, Source, event, on_both_engines, serve};

/// Has the plugin carry out `order` in `sconce check`, with these grants besides its source.
fn attempt(project: &Project, order: Value, hosts: &[&str], extra: &str) -> Finished {
    let source = Source::new();
    source.reply_to("check", order);
    let hosts: Vec<&str> = hosts.iter().copied().chain([source.url.trim_start_matches("http://")]).collect();
    project.configure(&source.entry("NAME", &format!("allow.hosts = {hosts:?}\n{extra}")));
    project.sconce("check")
}

/// A server, its address, and how many requests it has had.
fn counting_server(reply: Reply) -> (String, Arc<AtomicUsize>) {
    let requests = Arc::new(AtomicUsize::new(0));
    let counted = requests.clone();
    let url = serve(move |_| (counted.fetch_add(1, Ordering::SeqCst), reply.clone()).1);
    (url.trim_start_matches("http://").to_owned(), requests)
}

#[test]
fn directories_are_read_only_and_end_at_their_edge() {
    let project = Project::without_engine();
    project.write("data/granted.txt", "granted");
    project.write("secret.txt", "secret");
    std::os::unix::fs::symlink("../secret.txt", project.path("data/link.txt")).unwrap();
    let grant = "allow.dirs = { \"/data\" = \"data\" }";
    attempt(&project, json!({"read_file": "/data/granted.txt"}), &[], grant).expect(0, &[]);
    attempt(&project, json!({"read_file": "/data/granted.txt"}), &[], "").expect(1, &[]);
    for path in [json!("/data/../secret.txt"), json!("/data/link.txt"), json!(project.path("secret.txt"))] {
        attempt(&project, json!({"read_file": path}), &[], grant).expect(1, &["os error"]);
    }
    for path in ["/data/granted.txt", "/data/new.txt"] {
        attempt(&project, json!({"write_file": path}), &[], grant).expect(1, &["os error"]);
    }
    assert_eq!(std::fs::read_to_string(project.path("data/granted.txt")).unwrap(), "granted");
    assert!(!project.path("data/new.txt").exists());
    attempt(&project, json!("read_environment"), &[], "").expect(0, &[]);
    attempt(&project, json!("read_environment"), &[], "allow.dirs.\"/all\" = \".\"")
        .expect(0, &["holds Sconce's secrets"]);
}

#[test]
fn host_needs_a_grant_and_so_does_each_redirect() {
    let project = Project::without_engine();
    let (target, requests) = counting_server(Reply::new(200, "{}"));
    let redirect =
        Reply { status: 302, headers: vec![("location".into(), format!("http://{target}/"))], ..Reply::default() };
    let (detour, _) = counting_server(redirect);
    let denial = format!("plugin may not reach {target}; add it to allow.hosts in sconce.toml");
    attempt(&project, json!({"get": format!("http://{target}/")}), &[], "").expect(2, &[&denial]);
    attempt(&project, json!({"get": format!("http://{detour}/")}), &[&detour], "").expect(2, &[&denial]);
    assert_eq!(requests.load(Ordering::SeqCst), 0);
    attempt(&project, json!({"get": format!("http://{detour}/")}), &[&detour, &target], "").expect(0, &[]);
    assert_eq!(requests.load(Ordering::SeqCst), 1);
}

#[test]
fn granted_name_does_not_open_a_loopback_address() {
    let project = Project::without_engine();
    let (address, requests) = counting_server(Reply::new(200, "{}"));
    let name = address.replace("127.0.0.1", "localhost");
    attempt(&project, json!({"get": format!("http://{name}/")}), &[&name], "").expect(2, &["not a public address"]);
    assert_eq!(requests.load(Ordering::SeqCst), 0);
    attempt(&project, json!({"get": format!("http://{name}/")}), &[&name, &address], "").expect(0, &[]);
}

#[test]
fn socket_needs_the_same_grants() {
    let (project, listener) = (Project::without_engine(), TcpListener::bind("127.0.0.1:0").unwrap());
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            stream.read_exact(&mut [0; 4]).and_then(|()| stream.write_all(b"pong")).unwrap();
        }
    });
    let (address, name) = (format!("127.0.0.1:{port}"), format!("localhost:{port}"));
    attempt(&project, json!({"connect": ["127.0.0.1", port]}), &[], "")
        .expect(2, &[&format!("may not reach {address}")]);
    attempt(&project, json!({"connect": ["localhost", port]}), &[&address], "").expect(2, &["may not reach localhost"]);
    attempt(&project, json!({"connect": ["localhost", port]}), &[&name], "").expect(2, &["not a public address"]);
    attempt(&project, json!({"connect": ["localhost", port]}), &[&name, &address], "").expect(0, &[]);
}

fn misbehaving_plugin_fails_its_own_job_while_others_go_on(engine: Engine) {
    let huge = json!({"answer": {"objects": vec![json!({"data": "x".repeat(500_000)}); 3]}});
    let unknown_type = json!({"answer": {"deletes": [{"type_name": "theirs", "id": "a"}]}});
    let cases = [
        ("spin", "get-objects", json!("spin"), "did not return from get-objects within 4s"),
        ("sleep", "get-objects", json!("sleep"), "did not return from get-objects within 4s"),
        ("allocate", "get-objects", json!("allocate"), "more than its 32.0 MiB of memory; raise limits.memory"),
        ("panic", "serialize", json!({"panic": "out of cheese"}), "out of cheese"),
        ("recurse", "describe", json!("recurse"), "call stack exhausted"),
        ("log", "get-objects", json!("flood_log"), "flooded its log"),
        ("print", "get-objects", json!("flood_output"), "flooded its log"),
        ("huge", "get-objects", huge, "more than 1.0 MiB from one call to get-objects; raise limits.page"),
        ("short", "serialize", json!({"answer": []}), "returned 0 answers for 1 objects"),
        ("foreign", "get-objects", unknown_type, "returned type \"theirs\""),
        ("mapping", "describe", json!({"answer": [{"name": "a", "mapping": "{"}]}), "its mapping cannot be used"),
        ("circle", "describe", json!({"answer": [{"name": "a", "parent": {"type_name": "a"}}]}), "circle of parents"),
    ];
    let (project, healthy) = (Project::new(engine), Source::of(["a"]));
    let mut entries = healthy.entry("NAME", "");
    for (name, export, reply, _) in &cases {
        let (source, call) = (Source::of(["a"]), if ["spin", "sleep"].contains(name) { 4 } else { 60 });
        source.reply_to(export, reply.clone());
        entries += &source.entry(
            &format!("NAME-{name}"),
            &format!("limits = {{ memory = \"32MiB\", call = \"{call}s\", page = \"1MiB\" }}"),
        );
    }
    project.configure(&entries);
    let finished = project.sconce("sync --json").expect(2, &[]);
    for (name, _, _, message) in cases {
        let start = project.named(&format!("error: NAME-{name}: "));
        let report = finished.stderr.split(&start).nth(1).and_then(|rest| rest.split("\nerror: ").next());
        assert!(report.is_some_and(|report| report.contains(message)), "{name}: {report:?}");
    }
    assert_eq!((finished.counts(), project.ids()), ([1, 0, 0, 0], vec!["a".to_owned()]));
    assert!(finished.stderr.lines().count() < 600);
}

fn plugins_that_spin_or_hang_do_not_starve_a_running_host(engine: Engine) {
    let (project, healthy, stuck, gate) = (Project::new(engine), Source::of(["a"]), Source::new(), Gate::default());
    let (spinning, held) = (Source::new(), gate.clone());
    spinning.reply_to("describe", json!("spin"));
    stuck.intercept(move |_, _, usual| (held.pass(), usual).1);
    let others =
        ["b", "c", "d"].map(|name| spinning.entry(&format!("NAME{name}"), "")).concat() + &stuck.entry("NAMEe", "");
    project.configure(&(healthy.entry("NAME", "") + &others));
    let host = project.run_synced();
    assert_eq!(project.notify(&event("upsert", json!({"id": "b"}))).ok()["applied"], 1);
    assert_eq!(project.ids(), ["a", "b"]);
    assert!(!host.terminate().expect(0, &[]).stderr.contains("did not return"));
    gate.open();
}

#[test]
fn compiled_code_is_cached_and_a_damaged_cache_is_replaced() {
    let project = Project::without_engine().with_own_cache();
    project.configure(&Source::new().entry("NAME", ""));
    let compiles = || project.sconce("check --log debug").expect(0, &[]).stderr.contains("compiled plugin");
    assert_eq!([compiles(), compiles()], [true, false]);
    let cached = std::fs::read_dir(project.path(".sconce/cache/code")).unwrap().next().unwrap().unwrap();
    std::fs::write(cached.path(), "damaged").unwrap();
    assert_eq!([compiles(), compiles()], [true, false]);
}

#[test]
fn pinned_plugin_loads_only_with_its_digest() {
    let (project, source) = (Project::without_engine(), Source::new());
    project.configure(&source.entry("NAME", "sha256 = \"00\""));
    let digest = project.sconce("plugin inspect probe.wasm --json").json()["sha256"].take();
    project.sconce("check").expect(2, &[digest.as_str().unwrap(), "allows only 00"]);
    project.configure(&source.entry("NAME", &format!("sha256 = {digest}")));
    project.sconce("check").expect(0, &[]);
}

on_both_engines!(
    misbehaving_plugin_fails_its_own_job_while_others_go_on,
    plugins_that_spin_or_hang_do_not_starve_a_running_host,
);
