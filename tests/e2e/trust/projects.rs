//! Projects on one cluster.

use serde_json::Value;

use super::{USERS, as_admin, entry_when, search, seen, wait_to_see};
use crate::support::{Engine, Project, Source, event, on_both_engines, wait_until};

fn configure(project: &mut Project, name: Option<&str>, entry: &str) {
    let rest = project.head.split_at(project.head.find("cache_dir").unwrap()).1;
    project.head = format!("{}{rest}", name.map(|name| format!("project = {name:?}\n")).unwrap_or_default());
    project.configure(&format!("{USERS}{entry}"));
}

fn project(engine: Engine, name: Option<&str>, entry: &str) -> Project {
    let mut project = Project::new(engine);
    configure(&mut project, name, entry);
    project
}

fn second_project_is_refused_and_told_the_owner_until_it_claims_the_entry(engine: Engine) {
    let (own, other) = (Source::of(["a", "b"]), Source::of(["a", "private"]));
    own.put(serde_json::json!({"id": "bad", "_id": "of the first"}));
    let first = project(engine, Some("shop"), &own.entry("NAME", ""));
    let _serving = first.run_synced();
    let job = first.list("jobs")[0]["id"].as_str().unwrap().to_owned();

    for name in [None, Some("desk")] {
        let second = project(engine, name, &other.entry(&first.name, ""));
        let commands = [
            "check",
            "plan",
            "sync",
            "sync --allow-mass-delete",
            "search a",
            "reset",
            "jobs",
            "failures",
            "failures clear",
        ];
        for command in commands {
            let named = if command == "search a" { command.to_owned() } else { format!("{command} {}", first.name) };
            let said = second.sconce(&named);
            assert!(
                said.code != Some(0) && said.stderr.contains("belongs to the project `shop`"),
                "{command}: {said:?}"
            );
        }
        assert!(second.list("jobs").is_empty() && second.list("failures").is_empty());
        second.sconce(&format!("jobs cancel {job}")).expect(2, &["no job has the id"]);
        let status = second.sconce("status --json").json();
        assert!(status["entries"][0]["documents"] == 0 && !status.to_string().contains(&first.host_url()), "{status}");

        let host = second.run();
        host.wait_to_say("sconce claim", 1);
        assert_eq!(search(&second, "blue").status, 503);
        assert_eq!(as_admin(&second, "GET", "/v1/failures", Value::Null).ok()["total"], 0);
        assert_eq!(as_admin(&second, "GET", &format!("/v1/jobs/{job}"), Value::Null).status, 404);
    }
    assert_eq!((seen(&first, "blue").unwrap().as_str(), first.list("failures").len()), ("a b", 1));
    let beside = project(engine, Some("desk"), &other.entry(&format!("{}-admin", first.name), ""));
    beside.sconce("sync").expect(2, &["is an alias of the entry"]);

    let second = project(engine, Some("desk"), &other.entry(&first.name, ""));
    second.sconce(&format!("claim {}", first.name)).expect(0, &["taken from `shop`"]);
    assert_eq!(second.sync(""), [1, 1, 1, 0]);
    assert_eq!(search(&first, "blue").status, 503);
    assert_eq!(first.notify(&event("delete", serde_json::json!({"id": "a"}))).status, 503);
    assert!(entry_when(&first, "the loss", |it| it["health"] == "failing")["reason"].to_string().contains("`desk`"));
    assert_eq!(first.ids(), ["a", "private"]);
}

fn installation_with_no_project_goes_on_and_is_named_by_one_command(engine: Engine) {
    let source = Source::of(["a"]);
    let mut project = project(engine, None, &source.entry("NAME", ""));
    let host = project.run_synced();
    wait_to_see(&project, "blue", "a");

    configure(&mut project, Some("shop"), &source.entry("NAME", ""));
    for command in ["check", "plan", "sync"] {
        project.sconce(command).expect(2, &["names no `project`", "sconce claim"]);
    }
    host.wait_to_say("sconce.toml again", 1);
    wait_until("the host to stop serving it", || seen(&project, "blue").is_none());
    project.sconce("claim --all").expect(0, &["now belongs to the project `shop`"]);
    assert_eq!(project.sync(""), [0, 1, 0, 0]);
    wait_to_see(&project, "blue", "a");
    project.sconce("claim NAME").expect(0, &["nobody else has it"]);
    project.sconce("claim nothing-like-it").expect(2, &["unknown entry"]);
}

#[test]
fn init_gives_each_project_a_name_of_its_own() {
    let project = Project::without_engine();
    let names = ["one/Shop_2", "two/Shop_2"].map(|folder| {
        project.sconce(&format!("init {folder}")).expect(0, &[]);
        let text = std::fs::read_to_string(project.path(folder).join("sconce.toml")).unwrap();
        text.parse::<toml::Table>().unwrap()["project"].as_str().unwrap().to_owned()
    });
    assert!(names[0] != names[1] && names.iter().all(|name| name.starts_with("shop-2-")), "{names:?}");
}

on_both_engines!(
    second_project_is_refused_and_told_the_owner_until_it_claims_the_entry,
    installation_with_no_project_goes_on_and_is_named_by_one_command,
);
