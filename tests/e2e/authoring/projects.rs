//! `plugin new` and `plugin build`, outside the repository. The tutorial's test does the same for Python.

use std::fs;

use serde_json::json;

use super::{to_its_end, with_tools};
use crate::support::{Engine, Finished, Project, Running, wait_until};

fn build(project: &Project, arguments: &str) -> Finished {
    to_its_end(with_tools(&mut project.command(arguments)))
}

fn edit(project: &Project, file: &str, from: &str, to: &str) {
    let text = fs::read_to_string(project.path(file)).unwrap();
    assert!(text.contains(from));
    project.replace(file, text.replace(from, to));
}

fn new_build_and_entry_put_documents_into_a_running_host(language: &str) {
    let project = Project::new(Engine::OpenSearch).with_own_cache();
    project.configure("");
    let _host = project.run();
    let entry = project.sconce(&format!("plugin new NAME --lang {language}")).expect(0, &["plugin build"]).stdout;
    let built = build(&project, "plugin build NAME").expect(0, &["Built"]);
    assert!(!built.stderr.contains("warning"), "{}", built.stderr);
    project.sconce("plugin inspect NAME.wasm").expect(0, &[&project.named("NAME 0.1.0")]);

    project.configure(&entry);
    project.wait_for_ids(&["1", "2", "3", "4", "5"]);
    assert_eq!(project.documents()["3"], json!({"id": 3, "name": "Item 3", "square": 9}));
    project.sconce("plugin test").expect(0, &["5 documents", "resuming"]);
}

#[test]
fn rust_project_reaches_a_running_host() {
    new_build_and_entry_put_documents_into_a_running_host("rust");
}

#[test]
fn javascript_project_reaches_a_running_host() {
    new_build_and_entry_put_documents_into_a_running_host("js");
}

#[test]
fn c_project_reaches_a_running_host() {
    new_build_and_entry_put_documents_into_a_running_host("c");
}

#[test]
fn watch_takes_each_edit_to_the_index_and_a_broken_one_keeps_the_last_plugin() {
    let project = Project::new(Engine::OpenSearch).with_own_cache();
    let entry = project.sconce("plugin new books --lang c").expect(0, &[]).stdout;
    project.configure(&entry.replace("name = \"books\"", "name = \"NAME\""));
    let watcher = Running::start(with_tools(&mut project.command("plugin build books --watch")));
    watcher.wait_to_say("Built", 1);
    let _host = project.run_synced();
    let working = fs::read(project.path("plugins/books.wasm")).unwrap();

    edit(&project, "books/plugin.c", "return true;", "return tru;");
    watcher.wait_to_say("could not be built", 1);
    assert!(watcher.log().contains("plugin.c:"));
    assert_eq!(fs::read(project.path("plugins/books.wasm")).unwrap(), working);

    edit(&project, "books/plugin.c", "Item %lld", "Book %lld");
    edit(&project, "books/plugin.c", "return tru;", "return true;");
    wait_until("the new names", || project.documents().get("5").is_some_and(|it| it["name"] == "Book 5"));
    watcher.terminate().expect(0, &[]);
}

#[test]
fn project_without_vendor_builds_with_the_binarys_sdk_and_its_trap_names_its_functions() {
    let project = Project::new(Engine::OpenSearch).with_own_cache();
    project.configure(&project.sconce("plugin new books --lang c").expect(0, &[]).stdout);
    fs::remove_dir_all(project.path("books/vendor")).unwrap();
    let crash = "__attribute__((noinline)) static bool give_up(long long count) { if (count) abort(); return true; }";
    edit(&project, "books/plugin.c", "static bool list(", &format!("{crash}\nstatic bool list("));
    edit(&project, "books/plugin.c", "    long long number =", "    give_up(count);\n    long long number =");
    build(&project, "plugin build books").expect(0, &[]);

    let inside = Running::start(project.command("plugin test").current_dir(project.path("books")));
    inside.finish().expect(1, &["crashed in get-objects", "; at give_up < list"]);
}

#[test]
fn wrong_usage_names_the_next_step_and_replaces_nothing() {
    let project = Project::new(Engine::OpenSearch);
    project.write("notes/plugin.py", "mine");
    project.sconce("plugin new notes --lang python").expect(2, &["exists already"]);
    assert_eq!(fs::read_to_string(project.path("notes/plugin.py")).unwrap(), "mine");
    project.sconce("plugin new My.Notes --lang js").expect(2, &["cannot name a plugin"]);
    project.sconce("plugin build data").expect(2, &["sconce plugin new"]);
    project.sconce("plugin build notes").expect(2, &["give --config or --out"]);
}
