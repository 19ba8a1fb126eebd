//! Changing plugins and `sconce.toml` under a running host.

use std::fs;
use std::os::unix::fs::symlink;

use serde_json::json;

use crate::support::{Engine, Project, Source, event, on_both_engines, wait_until};

/// The same plugin with other bytes: a custom section of one letter is added.
fn edition(plugin: &[u8], letter: u8) -> Vec<u8> {
    [plugin, &[0, 2, 1, letter]].concat()
}

#[track_caller]
fn assert_takes_events(project: &Project, id: &str) {
    assert_eq!(project.notify(&event("upsert", json!({"id": id}))).ok()["applied"], 1);
}

fn entries_are_added_disabled_and_removed_without_a_restart(engine: Engine) {
    let (project, source) = (Project::new(engine), Source::of(["a"]));
    project.configure("");
    let host = project.run();
    project.configure(&source.entry("NAME", "").replace("probe.wasm", "late.wasm"));
    host.wait_to_say("late.wasm cannot be read", 1);
    assert_eq!(project.notify(&event("upsert", json!({"id": "b"}))).status, 503);
    assert_eq!(source.take_calls("describe").len(), 0, "a file that is not listed ran");

    fs::copy(project.path("plugins/probe.wasm"), project.path("plugins/late.wasm")).unwrap();
    project.wait_for_ids(&["a"]);
    for (rest, stops) in [(source.entry("NAME", "enabled = false"), 1), (String::new(), 2)] {
        project.configure(&rest);
        host.wait_to_say("stopped; its index stays", stops);
        assert_eq!(project.notify(&event("delete", json!({"id": "a"}))).status, 404);
        assert_eq!(project.ids(), ["a"]);
        project.configure(&source.entry("NAME", ""));
        host.wait_to_say(": loaded probe", stops + 1);
    }
    assert_takes_events(&project, "b");
}

fn every_way_of_replacing_a_plugin_brings_its_documents_up_to_date(engine: Engine) {
    let source = Source::of(["a"]);
    let project = Project::with_source(engine, &source, "");
    let (file, host) = (project.path("plugins/probe.wasm"), project.run_synced());
    let plugin = fs::read(&file).unwrap();
    let link = |target: &str, name: &str| {
        symlink(project.path(target), project.path("link")).unwrap();
        fs::rename(project.path("link"), project.path(name)).unwrap();
    };
    project.write("v3/probe.wasm", edition(&plugin, b'c'));
    project.write("v4/probe.wasm", edition(&plugin, b'd'));
    link("v3", "current");
    let ways: [&dyn Fn(); 4] = [
        &|| project.write("plugins/probe.wasm", edition(&plugin, b'a')),
        &|| project.replace("plugins/probe.wasm", edition(&plugin, b'b')),
        &|| link("current/probe.wasm", "plugins/probe.wasm"),
        &|| link("v4", "current"),
    ];
    for (number, replace) in ways.into_iter().enumerate() {
        source.put(json!({"id": "a", "edition": number}));
        replace();
        host.wait_to_say("reloaded probe", number + 1);
        wait_until("the new edition's document", || project.documents() == source.objects());
    }
}

fn broken_plugin_or_edit_leaves_the_old_version_running(engine: Engine) {
    let source = Source::of(["a"]);
    let project = Project::with_source(engine, &source, "");
    let host = project.run_synced();
    let plugin = fs::read(project.path("plugins/probe.wasm")).unwrap();
    let empty_component = b"\0asm\x0d\0\x01\0";
    let mistakes: [(&dyn Fn(), &str); 8] = [
        (&|| project.write("plugins/probe.wasm", &plugin[..plugin.len() / 2]), "is not a usable plugin: "),
        (&|| project.write("plugins/probe.wasm", "<html>"), "is not WebAssembly"),
        (&|| project.write("plugins/probe.wasm", empty_component), "does not export sconce:plugin/source"),
        (&|| fs::remove_file(project.path("plugins/probe.wasm")).unwrap(), "cannot be read"),
        (&|| project.configure("[[plugins]\n"), "the configuration stays as it was"),
        (&|| project.configure(&source.entry("NAME", "enabeld = false")), "did you mean `enabled`?"),
        (&|| project.configure(&source.entry("NAME", "config.lable = 1")), "did you mean `label`?"),
        (&|| project.configure(&source.entry("NAME", "mapping.a.type = \"nonsense\"")), "refuses the mapping"),
    ];
    for (number, (make, message)) in mistakes.into_iter().enumerate() {
        make();
        host.wait_to_say(message, 1);
        assert_takes_events(&project, &number.to_string());
        project.replace("plugins/probe.wasm", &plugin);
    }
    assert!(!host.terminate().expect(0, &["the previous version keeps running"]).stderr.contains("reloaded"));
}

fn changed_configuration_lists_again_and_leaves_other_entries_alone(engine: Engine) {
    let declared = json!([{"name": "thing", "sync_modes": ["full", "incremental"]}]);
    let (project, source, other) = (Project::new(engine), Source::of(["a"]).declaring(declared), Source::of(["x"]));
    project.configure(&(source.entry("NAME", "") + &other.entry("NAMEb", "")));
    let host = project.run();
    host.wait_to_say("sync completed", 2);
    other.take_calls("describe");
    source.take_calls("get-objects");
    project.configure(&(source.entry("NAME", "config.label = \"new\"") + &other.entry("NAMEb", "")));
    host.wait_to_say("sync completed", 3);
    let call = &source.take_calls("get-objects")[0];
    assert_eq!([&call["config"]["label"], &call["arguments"]["mode"]], ["new", "full"]);
    assert_eq!(other.take_calls("describe").len(), 0);
}

on_both_engines!(
    entries_are_added_disabled_and_removed_without_a_restart,
    every_way_of_replacing_a_plugin_brings_its_documents_up_to_date,
    broken_plugin_or_edit_leaves_the_old_version_running,
    changed_configuration_lists_again_and_leaves_other_entries_alone,
);
