//! While a change of settings is incomplete, nobody sees more than the old and the new ones both allow.

use serde_json::json;

use super::{USERS, configure_csv, csv_project, seen, wait_to_see};
use crate::support::{ADMIN_TOKEN, Engine, Project, Source, event, on_both_engines, wait_until};

const BY_TENANT: &str = "tenant_field = \"tenant\"";
const NO_SECRETS: &str = r#"rules = [{ policy = "exclude", field = "level", rule = "equals", value = "secret" }]"#;

/// `b` and `r` are open. 120 more of blue's are secret.
fn with_secrets(engine: Engine, extra: &str, config: &str) -> Project {
    let project = csv_project(engine, extra, config);
    let secrets = String::from_iter((0..120).map(|id| format!("s{id},blue,secret\n")));
    project.write("data/a.csv", format!("id,tenant,level\nb,blue,open\nr,red,open\n{secrets}"));
    project.sync("");
    project
}

/// If the tenant's column changes its mapping too, the old index serves until the rebuild ends, as it was written.
fn secret_rows_stay_hidden_while_the_guard_holds_their_purge(engine: Engine) {
    for (mapping, [red, blue]) in [("", ["r", "b"]), ("mapping.tenant.type = \"keyword\"", ["b r", "b r"])] {
        let project = with_secrets(engine, "", BY_TENANT);
        let host = project.run_synced();
        configure_csv(&project, &format!("{NO_SECRETS}\n{mapping}"), "public = true");
        wait_until("the refusal", || {
            assert!(!seen(&project, "red").unwrap().contains('s'));
            host.log().contains("120 of the 122 documents")
        });
        drop(host);
        let _host = project.run();
        wait_to_see(&project, "red", red);
        wait_to_see(&project, "blue", blue);
        assert_eq!(project.ids().len(), 122);
        assert!(seen(&project, ADMIN_TOKEN).unwrap().contains('s'));

        configure_csv(&project, "", BY_TENANT);
        wait_to_see(&project, "red", "r");
        wait_until("the rows to return", || seen(&project, "blue").unwrap().matches('s').count() > 90);
    }
}

fn documents_that_cannot_be_read_again_keep_the_access_that_wrote_them(engine: Engine) {
    let project = csv_project(engine, "roles = [\"staff\"]", BY_TENANT);
    project.write("data/a.csv", "id,tenant\na-blue,blue\na-red,red\n");
    project.write("data/b.csv", "id,tenant\nb-blue,blue\nb-red,red\n");
    project.sync("");
    project.write("data/b.csv", "id,tenant\n\"b");
    configure_csv(&project, "", "public = true");
    project.sconce("sync").expect(1, &[]);
    for flags in ["", " --rebuild"] {
        project.sconce(&format!("sync{flags}")).expect(1, &[]);
        let host = project.start("run --search-only");
        project.talk_to(&host);
        wait_to_see(&project, "blue", "a-blue a-red");
        wait_to_see(&project, "red", "a-blue a-red b-red");
    }
    project.write("data/b.csv", "id,tenant\nb-blue,blue\nb-red,red\n");
    assert_eq!(project.sync(""), [2, 2, 0, 0]);
    let stored = project.engine("GET", "sconce_state/_source/access:NAME:file", "").ok();
    assert_eq!(stored["by_stamp"].as_object().unwrap().len(), 1, "{stored}");
}

fn host_with_the_old_settings_shows_no_more_of_what_the_new_ones_wrote(engine: Engine) {
    let old = csv_project(engine, "", "public = true");
    old.write("data/a.csv", "id,tenant\nopen,red\n");
    old.sync("");
    let host = old.start("run --search-only");
    old.talk_to(&host);
    wait_to_see(&old, "blue", "open");

    let mut new = Project::new(engine);
    new.name.clone_from(&old.name);
    configure_csv(&new, "", BY_TENANT);
    new.write("data/a.csv", "id,tenant\nprivate,red\n");
    new.sconce("sync").expect(1, &["1 of the 1 documents"]);
    wait_to_see(&old, "blue", "");
    new.write("data/a.csv", "id,tenant\nopen,red\nprivate,red\n");
    new.sync("");
    wait_to_see(&old, "red", "open private");
    assert_eq!(seen(&old, "blue").unwrap(), "");
}

fn settings_that_allow_less_hold_even_if_they_cannot_load(engine: Engine) {
    let project = csv_project(engine, "", "public = true");
    project.write("data/a.csv", "id,tenant\nb,blue\nr,red\n");
    let host = project.run_synced();
    wait_to_see(&project, "blue", "b r");
    let entry = Project::files_entry("", &format!("id_field = \"id\"\n{BY_TENANT}"));
    project.configure(&format!("{USERS}{}", entry.replace("= \"data\"", "= \"unmounted\"")));
    host.wait_to_say("the previous version keeps running", 1);
    wait_to_see(&project, "blue", "b");
    drop(host);
    let _host = project.run();
    wait_to_see(&project, "blue", "b");
}

/// What a user finds from the terminal. None if the search fails.
fn found_by(project: &Project, user: &str) -> Option<u64> {
    let said = project.sconce(&format!("search * --json --as {user}"));
    (said.code == Some(0)).then(|| said.json()["hits"]["total"].as_u64().unwrap())
}

fn documents_from_before_access_was_recorded_are_shown_only_under_the_settings_that_wrote_them(engine: Engine) {
    let project = with_secrets(engine, "", BY_TENANT);
    project.engine("DELETE", "sconce_state/_doc/access:NAME:file", "").ok();
    std::fs::rename(project.path("data"), project.path("away")).unwrap();
    assert_eq!(found_by(&project, "red"), Some(1));
    configure_csv(&project, "", "public = true");
    assert_eq!(found_by(&project, "red"), Some(0));
    configure_csv(&project, NO_SECRETS, BY_TENANT);
    assert_eq!(found_by(&project, "blue"), None);
}

fn rule_that_is_taken_out_and_put_back_hides_again(engine: Engine) {
    let project = with_secrets(engine, "", BY_TENANT);
    project.write("data/a.csv", "id,tenant,level\ns0,blue,secret\n");
    for (rules, count) in [(NO_SECRETS, 1), ("", 2), (NO_SECRETS, 1)] {
        configure_csv(&project, rules, BY_TENANT);
        project.sconce("sync").expect(1, &["would be deleted"]);
        assert_eq!(found_by(&project, "blue"), Some(count));
    }
}

fn change_that_leaves_access_or_documents_alone_rewrites_and_hides_nothing(engine: Engine) {
    let project = with_secrets(engine, "roles = [\"staff\"]", BY_TENANT);
    configure_csv(&project, "", BY_TENANT);
    assert_eq!(project.sync(""), [0, 122, 0, 0]);
    configure_csv(&project, "", &format!("{BY_TENANT}\nname_field = \"name\""));
    assert_eq!(project.sync(""), [0, 122, 0, 0]);
    let _host = project.run();
    wait_until("blue to see its rows", || seen(&project, "blue").is_some_and(|it| it.len() > 99));
}

fn patch_under_new_settings_does_not_open_an_old_document(engine: Engine) {
    let source = Source::of(["a"]);
    let project = Project::new(engine);
    project.configure(&format!("{USERS}{}", source.entry("NAME", "roles = [\"staff\"]")));
    let host = project.run_synced();
    source.reply_to("get-objects", json!({"fail": {"permanent": "the source is away"}}));
    project.configure(&format!("{USERS}{}", source.entry("NAME", "config.label = 1")));
    host.wait_to_say("the source is away", 1);
    let events = [event("patch", json!({"id": "a", "fields": {"n": 1}})), event("upsert", json!({"id": "b"}))];
    project.notify(&json!(events)).ok();
    assert_eq!(project.documents()["a"]["n"], 1);
    wait_to_see(&project, "red", "a b");
    assert_eq!(seen(&project, "blue").unwrap(), "b");
}

on_both_engines!(
    secret_rows_stay_hidden_while_the_guard_holds_their_purge,
    documents_that_cannot_be_read_again_keep_the_access_that_wrote_them,
    host_with_the_old_settings_shows_no_more_of_what_the_new_ones_wrote,
    settings_that_allow_less_hold_even_if_they_cannot_load,
    change_that_leaves_access_or_documents_alone_rewrites_and_hides_nothing,
    patch_under_new_settings_does_not_open_an_old_document,
    documents_from_before_access_was_recorded_are_shown_only_under_the_settings_that_wrote_them,
    rule_that_is_taken_out_and_put_back_hides_again,
);
