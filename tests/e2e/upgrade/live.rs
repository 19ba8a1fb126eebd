//! The released binary and its plugins, and then the present binary in its place or beside it.

use serde_json::json;

use super::checks::{PROTECTED, VISIBLE, shown};
use super::installation::{Host, Installation, PRESENT, released};
use crate::support::{Engine, Reply, event, request, serve, wait_until};

const STANDARD: &str = "--config standard.toml";

/// Entries of the files, web and rest plugins, with five documents.
fn add_standard_entries(installation: &Installation) {
    let url = serve(|request| match request.uri().path() {
        "/rows" => Reply::new(200, json!([{"id": 1, "name": "A row"}])),
        "/" | "/next" => Reply { status: 200, headers: Vec::new(), text: "<a href=/next>On</a>".to_owned() },
        _ => Reply::new(404, ""),
    });
    installation.project.write("data/stock.csv", "id,name\n1,A lamp\n2,A wick\n");
    let hosts = format!("allow.hosts = [{:?}]", url.trim_start_matches("http://"));
    let entries = format!(
        "[[plugins]]\nname = \"stock\"\nfile = \"files.wasm\"\nallow.dirs = {{ \"/data\" = \"data\" }}\n\
         config = {{ path = \"/data\", id_field = \"id\" }}\n\
         [[plugins]]\nname = \"pages\"\nfile = \"web.wasm\"\n{hosts}\nconfig.start_urls = [\"{url}\"]\n\
         [[plugins]]\nname = \"rows\"\nfile = \"rest.wasm\"\n{hosts}\nconfig.types.row.url = \"{url}/rows\"\n"
    );
    installation.project.write("standard.toml", entries);
}

#[test]
#[ignore = "needs the released binary; `make test-upgrade` runs it"]
fn lone_host_keeps_its_local_node_and_its_plugins_and_then_takes_new_ones() {
    let mut installation = Installation::of_the_release();
    installation.start_node(Engine::OpenSearch);
    installation.play_history();
    add_standard_entries(&installation);
    assert_eq!(installation.sync(STANDARD), [5, 0, 0, 0]);
    installation.stop_node();
    installation.back_up_and_restore_the_local_node();

    installation.binary = PRESENT.to_owned();
    installation.start_node(Engine::OpenSearch);
    assert_eq!(installation.sync(&format!("--full {STANDARD}")), [0, 5, 0, 0]);
    installation.assert_upgrade_holds();

    installation.copy_plugins();
    let [indexed, unchanged, deleted, failed] = installation.sync(STANDARD);
    assert_eq!([indexed + unchanged, deleted, failed], [5, 0, 0]);
    installation.change_the_probe();
    installation.assert_new_plugin_loses_nothing();
}

#[test]
#[ignore = "needs the released binary; `make test-upgrade` runs it"]
fn binary_and_plugin_that_change_at_once_show_users_no_more_and_lose_nothing() {
    let mut installation = Installation::of_the_release();
    installation.start_node(Engine::OpenSearch);
    installation.play_history();
    installation.binary = PRESENT.to_owned();
    installation.change_the_probe();
    for (user, visible) in VISIBLE {
        let found = installation.found_by(user, &PROTECTED);
        assert!(found.split_whitespace().all(|id| visible.split(' ').any(|it| it == id)), "{user} finds {found}");
        assert!(user != "admin" || found == visible, "{found}");
    }
    // Every entry of the probe is listed, though only its changes are asked for.
    let [indexed, unchanged, deleted, failed] = installation.sync("");
    assert_eq!([indexed + unchanged, deleted, failed], [22, 4, 1]);
    installation.assert_access_is_as_released();
    assert_eq!(installation.sync("--full"), [0, 24, 0, 1]);
}

impl Host {
    fn found_by(&self, user: &str) -> Option<String> {
        let token = if user == "admin" { "admin-token" } else { user };
        let body = json!({"type": PROTECTED, "limit": 99});
        let reply = request("POST", &format!("{}/v1/search", self.url), &[("x-auth-token", token)], body);
        (reply.status == 200).then(|| shown(&reply.json()))
    }

    /// While it loads it may show less, and never more.
    #[track_caller]
    fn wait_to_show(&self, extra: &str) {
        for (user, visible) in VISIBLE {
            let visible = if user == "blue" { visible.to_owned() } else { format!("{visible}{extra}") };
            wait_until(&format!("{user} to find {visible}"), || {
                let found = self.found_by(user).unwrap_or_default();
                let is_allowed = |id: &str| visible.split(' ').any(|it| it == id) || (user != "blue" && id == "r2");
                assert!(found.split_whitespace().all(is_allowed), "{user} finds {found}");
                found == visible
            });
        }
    }
}

#[test]
#[ignore = "needs the released binary; `make test-upgrade` runs it"]
fn released_and_present_host_share_a_cluster_and_take_over_from_each_other() {
    let mut installation = Installation::of_the_release();
    installation.start_node(Engine::Elasticsearch);
    installation.play_history();
    let (paged, desk) = (installation.sources.paged.clone(), installation.sources.desk.clone());
    let (gate, before) = (paged.hold_page_after("e"), installation.versions());
    let old = installation.run();
    gate.wait_for_arrival();
    installation.binary = PRESENT.to_owned();
    let new = installation.run();

    let ticket = json!({"id": "r2", "tenant": "red"});
    for (writer, deleter) in [(&old, &new), (&new, &old)] {
        desk.put(ticket.clone());
        let made = event("upsert", ticket.clone());
        writer.notify(&made);
        [&old, &new].iter().for_each(|host| host.wait_to_show(" r2"));
        desk.remove("r2");
        deleter.notify(&event("delete", json!({"id": "r2"})));
        writer.notify(&made);
        [&old, &new].iter().for_each(|host| host.wait_to_show(""));
    }

    paged.take_requests("cursor");
    drop(old);
    gate.open();
    let is_current = |installation: &Installation| installation.project.documents_in("paged-admin") == paged.objects();
    wait_until("the present host to end the listing", || is_current(&installation));
    assert_eq!(paged.take_requests("cursor")[0], "e");

    // The other way round: the released host comes back, and ends a listing of the present one.
    installation.binary = released();
    let old = installation.run();
    old.wait_to_show("");
    let gate = paged.hold_page_after("c");
    paged.remove("h");
    let order = json!({"entry": "paged", "kind": "full"});
    request("POST", &format!("{}/v1/jobs", new.url), &[("x-auth-token", "admin-token")], order).ok();
    gate.wait_for_arrival();
    drop(new);
    gate.open();
    wait_until("the released host to end the listing", || is_current(&installation));
    old.wait_to_show("");
    old.stop();

    installation.binary = PRESENT.to_owned();
    assert_eq!(installation.sync("--full"), [0, 23, 0, 1]);
    let after = installation.versions();
    let mut touched = before.iter().filter(|(key, version)| after.get(*key) != Some(*version));
    let has_changed = |id: &str| ["2", "7", "9", "b", "f", "g", "h"].contains(&id);
    assert_eq!(touched.find(|((_, id), _)| !has_changed(id)), None);
}
