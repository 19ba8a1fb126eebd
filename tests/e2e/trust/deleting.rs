//! Documents go only with proof or consent.

use serde_json::{Value, json};

use super::{as_admin, configure_csv, csv_project, entry_when, rows, status};
use crate::support::{Engine, Project, Source, event, on_both_engines, wait_until};

const REFUSAL: &str = "600 of the 1000 documents";

fn thousand_rows(engine: Engine, extra: &str) -> Project {
    let project = csv_project(engine, extra, "");
    project.write("data/a.csv", rows(0..1000));
    assert_eq!(project.sync(""), [1000, 0, 0, 0]);
    project
}

fn refusal_stands_until_the_rows_return_and_new_rows_never_vote(engine: Engine) {
    let project = thousand_rows(engine, "");
    project.write("data/a.csv", rows(600..1250));
    for command in ["sync", "sync", "sync --full", "sync --rebuild"] {
        project.sconce(command).expect(1, &[REFUSAL, "--allow-mass-delete"]);
        assert_eq!(project.ids().len(), 1250, "{command}");
    }
    project.sconce("status").expect(0, &["600 of 1000 documents", "(/data/a.csv)"]);

    project.write("data/a.csv", rows(450..1250));
    project.sconce("sync").expect(1, &["450 of the 1000 documents"]);
    project.write("data/a.csv", "id,cost\n\"r1");
    project.sconce("sync").expect(1, &[]);
    project.write("data/a.csv", rows(600..1250));
    project.sconce("sync").expect(1, &[REFUSAL]);

    project.write("data/a.csv", rows(3..1250));
    assert_eq!(project.sync(""), [0, 1247, 3, 0]);
    assert_eq!(status(&project)["refusals"], json!({}));
}

fn new_rows_do_not_vote_after_a_sync_that_could_not_read_the_old_ones(engine: Engine) {
    let project = thousand_rows(engine, "");
    project.write("data/a.csv", rows(1000..2000) + ",no id\n");
    assert_eq!(project.sconce("sync --json").expect(1, &[]).counts(), [1000, 0, 0, 1]);
    project.write("data/a.csv", rows(1000..2000));
    project.sconce("sync").expect(1, &["1000 of the 1000 documents"]);
}

fn consent_for_one_entry_does_not_reach_another_of_its_family(engine: Engine) {
    let child = json!([{"name": "child", "parent": {"type_name": "thing", "id_field": "of"}}]);
    let (project, children) = (Project::new(engine), Source::new().declaring(child));
    children.put(json!({"id": "c", "of": "a"}));
    project
        .configure(&(Source::of(["a"]).entry("NAME", "") + &children.entry("NAME-child", "allow.parents = \"NAME\"")));
    project.sync("");
    children.remove("c");
    for command in ["sync NAME --rebuild --allow-mass-delete", "sync NAME --rebuild"] {
        project.sconce(command).expect(1, &["1 of the 1 documents of type `child`"]);
    }
    assert_eq!(project.documents_in("NAME-child").len(), 1);
}

fn rows_written_before_a_crash_do_not_vote_either(engine: Engine) {
    let source = Source::of(1000..1200).in_pages_of(300);
    let project = Project::with_source(engine, &source, "");
    project.sync("");
    (1000..1150).for_each(|id| source.remove(&id.to_string()));
    let source = source.holding(2000..2400);
    let gate = source.hold_page_after("2249");
    let sync = project.start("sync");
    wait_until("the first page to be written", || project.ids().len() == 450);
    drop(sync);
    gate.open();
    project.sconce("sync").expect(1, &["150 of the 200 documents"]);
}

fn watched_file_whose_ids_all_change_waits_for_consent_to_what_was_shown(engine: Engine) {
    let project = thousand_rows(engine, "");
    let host = project.run_synced();
    project.replace("data/a.csv", rows(1000..2000));
    host.wait_to_say("1000 of the 1000 documents", 1);
    drop(host);

    let _host = project.run();
    let entry = entry_when(&project, "the entry to load", |it| it["loaded_at"].is_string());
    let refusal = &entry["refusals"]["file"];
    assert_eq!([&entry["health"], &refusal["documents"]], [&json!("failing"), &json!(1000)], "{entry}");
    let example = &refusal["examples"][0];
    assert!(example["origin"] == "/data/a.csv" && example["id"].as_str().unwrap()[1..].parse::<u32>().unwrap() < 1000);

    let consent = |kind: &str, documents: u32| {
        as_admin(&project, "POST", "/v1/entries/NAME/consent", json!({"type": kind, "documents": documents}))
    };
    assert!(consent("file", 999).text.contains("1000 documents would go"));
    assert_eq!(consent("other", 1000).status, 409);
    assert_eq!(project.api("POST", "/v1/entries/NAME/consent", &[("x-auth-token", "blue")], "{}").status, 403);
    assert_eq!(project.ids().len(), 2000);
    assert_eq!(consent("file", 1000).status, 202);
    let entry = entry_when(&project, "the purge", |it| it["documents"] == 1000 && it["health"] == "healthy");
    assert_eq!(entry["refusals"], json!({}));
}

fn rebuild_is_judged_by_the_ids_that_it_would_lose(engine: Engine) {
    let project = thousand_rows(engine, "");
    project.write("data/a.csv", rows(600..2000));
    configure_csv(&project, "shards = 2", "");
    for _ in 0..2 {
        project.sconce("sync").expect(1, &[REFUSAL]);
        assert!(project.ids().contains(&"r0".to_owned()));
    }
    project.write("data/a.csv", rows((600..1000).chain(3000..4000)));
    project.sconce("sync").expect(1, &[REFUSAL]);
    project.sync("--allow-mass-delete");
    assert_eq!((project.ids().len(), project.indices("*NAME*").len()), (1400, 1));
}

fn entry_whose_ids_turn_over_sets_its_own_threshold(engine: Engine) {
    let project = thousand_rows(engine, "");
    project.write("data/a.csv", rows(600..1600));
    project.sconce("sync").expect(1, &[REFUSAL]);
    configure_csv(&project, "max_delete_percent = 60", "");
    assert_eq!(project.sync("")[2], 600);
    project.write("data/a.csv", rows(2000..2010));
    project.sconce("sync").expect(1, &["1000 of the 1000"]);
    configure_csv(&project, "max_delete_percent = 100", "");
    assert_eq!(project.sync("")[2], 1000);
    configure_csv(&project, "max_delete_percent = 101", "");
    project.sconce("check").expect(2, &["101 is no percentage"]);
}

fn unreadable_files_spare_only_themselves_in_any_number(engine: Engine) {
    let project = csv_project(engine, "", "");
    (0..450).for_each(|id| project.write(&format!("data/scans/{id}.json"), format!(r#"{{"id": "s{id}"}}"#)));
    ["a", "b"].iter().for_each(|name| project.write(&format!("data/{name}.txt"), "words"));
    assert_eq!(project.sync(""), [452, 0, 0, 0]);
    (0..450).for_each(|id| project.write(&format!("data/scans/{id}.json"), "{ damaged"));
    for (name, flags, left) in [("a", "", 451), ("b", " --rebuild", 450)] {
        std::fs::remove_file(project.path(&format!("data/{name}.txt"))).unwrap();
        assert_eq!(project.sconce(&format!("sync --json{flags}")).expect(1, &[]).counts()[3], 450);
        assert_eq!((project.ids().len(), project.ids().contains(&format!("{name}.txt"))), (left, false));
    }
}

fn objects_that_a_fetch_does_not_find_pass_the_same_guard(engine: Engine) {
    let declared = json!([{"name": "thing", "sync_modes": ["full", "fetch"]}]);
    let source = Source::new().declaring(declared).in_pages_of(500).holding(0..200);
    let project = Project::with_source(engine, &source, "");
    let host = project.run_synced();
    source.reply_to("get-objects", json!({"answer": {}}));
    let fetches =
        |ids: std::ops::Range<u32>| Value::from_iter(ids.map(|id| event("fetch", json!({"id": id.to_string()}))));
    project.notify(&fetches(0..150)).ok();
    host.wait_to_say("200 of the 200 documents", 1);
    project.notify(&fetches(150..151)).ok();
    assert_eq!(project.ids().len(), 200);

    source.behave();
    source.remove("7");
    project.notify(&fetches(7..8)).ok();
    entry_when(&project, "the source to count as recovered", |it| it["documents"] == 199 && it["health"] == "healthy");
}

fn child_type_that_is_no_longer_declared_goes_only_with_consent(engine: Engine) {
    let child = json!({"name": "child", "parent": {"type_name": "thing", "id_field": "of"}});
    let source = Source::new().declaring(json!([{"name": "thing"}, child])).holding(["a"]);
    source.put(json!({"kind": "child", "id": "c", "of": "a"}));
    let project = Project::with_source(engine, &source, "");
    project.sync("");
    let _source = source.declaring(json!([{"name": "thing"}]));
    project.sconce("sync").expect(1, &["1 of the 1 documents of type `child`"]);
    assert_eq!(project.ids(), ["a", "c"]);
    project.sync("--allow-mass-delete");
    assert_eq!((project.ids(), &status(&project)["refusals"]), (vec!["a".to_owned()], &json!({})));
}

#[test]
fn document_that_a_pipeline_drops_goes_from_both_copies_and_is_counted_opensearch_only() {
    let source = Source::of(["a", "b", "c"]);
    let project =
        Project::with_source(Engine::OpenSearch, &source, "pipeline = \"NAME\"\nadmin_only_fields = \"cost\"");
    project.engine("PUT", "_ingest/pipeline/NAME", json!({"processors": [{"drop": {"if": "ctx.cost == 1"}}]})).ok();
    project.sync("");
    source.put(json!({"id": "a", "cost": 1}));
    assert_eq!(project.sync(""), [0, 2, 1, 0]);

    let _host = project.run();
    let earlier = event("upsert", json!({"id": "b", "cost": 2}));
    project.notify(&json!([event("upsert", json!({"id": "b", "cost": 1}))])).ok();
    project.notify(&earlier).ok();
    assert_eq!([project.ids(), project.documents_in("NAME").into_keys().collect()], [["c"], ["c"]]);
    project.engine("DELETE", "_ingest/pipeline/NAME", "").ok();
}

on_both_engines!(
    refusal_stands_until_the_rows_return_and_new_rows_never_vote,
    new_rows_do_not_vote_after_a_sync_that_could_not_read_the_old_ones,
    consent_for_one_entry_does_not_reach_another_of_its_family,
    rows_written_before_a_crash_do_not_vote_either,
    watched_file_whose_ids_all_change_waits_for_consent_to_what_was_shown,
    rebuild_is_judged_by_the_ids_that_it_would_lose,
    entry_whose_ids_turn_over_sets_its_own_threshold,
    unreadable_files_spare_only_themselves_in_any_number,
    objects_that_a_fetch_does_not_find_pass_the_same_guard,
    child_type_that_is_no_longer_declared_goes_only_with_consent,
);
