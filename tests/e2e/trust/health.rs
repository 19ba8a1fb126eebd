//! A broken entry says so, and takes nothing else with it.

use serde_json::{Value, json};

use super::{USERS, as_admin, csv_project, entry_when, rows, search, seen, status, wait_to_see};
use crate::support::{Engine, Gate, Project, Running, Source, on_both_engines, wait_until};

/// The entry `NAME` has `a`, and another has `b`.
fn two_entries(engine: Engine, extra: &str) -> (Project, Source, Running) {
    let (project, source) = (Project::new(engine), Source::of(["a"]));
    let other = Source::new().declaring(json!([{"name": "other"}])).holding(["b"]);
    project.configure(&format!("{USERS}{}{}", source.entry("NAME", extra), other.entry("other-NAME", "")));
    let host = project.run();
    wait_to_see(&project, "blue", "a b");
    host.wait_to_say("sync completed", 2);
    (project, source, host)
}

#[track_caller]
fn assert_only_the_other_answers(project: &Project, token: &str) {
    let reply = search(project, token).ok();
    let hits = &reply["hits"];
    assert_eq!(json!([hits["total"], hits["hits"][0]["_id"], reply["_shards"]["failed"]]), json!([1, "b", 1]));
    assert_eq!(project.api("GET", "/v1/search/facets", &[("x-auth-token", token)], "").status, 200);
    assert!(project.api("POST", "/v1/search", &[("x-auth-token", token)], json!({"type": "thing"})).status >= 500);
}

fn deleted_index_is_left_out_reported_and_made_again(engine: Engine) {
    let (project, source, _host) = two_entries(engine, "");
    let gate = Gate::default();
    let held = gate.clone();
    source.intercept(move |export, _, usual| {
        if export == "describe" {
            held.pass();
        }
        usual
    });
    project.engine("DELETE", &project.indices("NAME")[0], "").ok();
    assert_only_the_other_answers(&project, "blue");
    gate.wait_for_arrival();
    assert_only_the_other_answers(&project, "blue");
    let entry = entry_when(&project, "the damage", |it| it["health"] == "failing");
    assert!(entry["reason"].as_str().unwrap().contains("being made again"), "{entry}");
    gate.open();
    wait_to_see(&project, "blue", "a b");
    entry_when(&project, "the repair", |it| it["health"] == "healthy");
}

fn closed_index_and_failing_plugin_are_left_out(engine: Engine) {
    let (project, source, _host) = two_entries(engine, "");
    let index = project.indices("NAME").remove(0);
    project.engine("POST", &format!("{index}/_close"), "").ok();
    assert_only_the_other_answers(&project, "blue");
    entry_when(&project, "the report", |it| it["health"] == "failing" && it["problem"].to_string().contains("closed"));
    project.engine("POST", &format!("{index}/_open"), "").ok();
    wait_to_see(&project, "blue", "a b");

    source.reply_to("rbac-filters", json!({"fail": {"permanent": "no directory"}}));
    assert_only_the_other_answers(&project, "red");
}

fn users_are_served_from_the_whole_copy_until_theirs_is_back(engine: Engine) {
    let (project, source, _host) = two_entries(engine, "admin_only_fields = \"cost\"");
    source.put(json!({"id": "a", "cost": "pricey"}));
    project.sync("NAME");
    project.engine("DELETE", &project.indices("NAME")[0], "").ok();
    wait_until("the copy to be back", || {
        assert!(!search(&project, "blue").text.contains("pricey"));
        project.documents_in("NAME").len() == 1
    });
    wait_to_see(&project, "blue", "a b");
}

fn index_is_searched_while_its_folder_is_missing(engine: Engine) {
    let project = csv_project(engine, "", "public = true");
    project.write("data/a.csv", rows(0..2));
    project.sync("");
    std::fs::rename(project.path("data"), project.path("away")).unwrap();
    let _host = project.run();
    wait_to_see(&project, "blue", "r0 r1");
    entry_when(&project, "the report", |it| it["health"] == "failing");
    project.write("away/a.csv", rows(0..3));
    std::fs::rename(project.path("away"), project.path("data")).unwrap();
    wait_until("the folder to be read", || seen(&project, "blue").unwrap() == "r0 r1 r2");
}

fn lag_is_the_age_of_what_waits(engine: Engine) {
    let project = csv_project(engine, "", "");
    project.write("data/a.csv", rows(0..2));
    let host = project.run_synced();
    let age = |entry: &Value| {
        let synced = entry["synced_at"].as_str().map(|it| it.parse::<chrono::DateTime<chrono::Utc>>().unwrap());
        synced.map_or(0, |synced| (chrono::Utc::now() - synced).num_seconds())
    };
    entry_when(&project, "an idle folder without lag", |it| age(it) >= 3 && it["lag_seconds"] == 0);
    assert_eq!(status(&project)["lag_seconds"], 0);

    project.replace("data/a.csv", rows(5..6));
    let entry = entry_when(&project, "a change that waits", |it| it["lag_seconds"].as_i64() >= Some(2));
    assert!(entry["lag_seconds"].as_i64() < Some(age(&entry)), "{entry}");
    project.replace("data/a.csv", rows((0..2).chain(5..6)));
    entry_when(&project, "the lag to end", |it| it["lag_seconds"] == 0);
    host.terminate().expect(0, &[]);
    wait_until("lag with nobody watching", || status(&project)["lag_seconds"].as_u64() >= Some(1));
}

fn job_that_was_accepted_runs_after_a_crash_and_only_once(engine: Engine) {
    let source = Source::of(["a", "b", "c"]);
    let project = Project::with_source(engine, &source, "");
    let host = project.run_synced();
    let (old, gate) = (project.indices("NAME"), source.hold_page_after("b"));
    let order = |kind: &str| as_admin(&project, "POST", "/v1/jobs", json!({"entry": "NAME", "kind": kind})).status;
    assert_eq!(order("full"), 202);
    gate.wait_for_arrival();
    assert_eq!(order("rebuild"), 202);
    drop(host);
    gate.open();

    let host = project.run();
    host.wait_to_say("rebuild sync completed", 1);
    assert!(project.indices("NAME") != old && project.ids() == ["a", "b", "c"]);
    wait_until("the orders to be settled", || project.engine("GET", "sconce_state/_doc/orders:NAME", "").status == 404);
}

on_both_engines!(
    deleted_index_is_left_out_reported_and_made_again,
    closed_index_and_failing_plugin_are_left_out,
    users_are_served_from_the_whole_copy_until_theirs_is_back,
    index_is_searched_while_its_folder_is_missing,
    lag_is_the_age_of_what_waits,
    job_that_was_accepted_runs_after_a_crash_and_only_once,
);
