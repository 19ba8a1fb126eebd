//! What an operator does to the indices by hand.

use serde_json::json;

use super::{clone_index, configure_csv, csv_project, rows};
use crate::support::{Engine, Project, on_both_engines};

const SPLIT: &str = "admin_only_fields = \"cost\"";

/// With the names of its whole copy and its users' copy.
fn split_project(engine: Engine) -> (Project, String, String) {
    let project = csv_project(engine, SPLIT, "");
    project.write("data/a.csv", rows(0..5));
    project.sync("");
    let [whole, users] = ["NAME-admin", "NAME"].map(|alias| project.indices(alias).remove(0));
    (project, whole, users)
}

fn clones_stay_and_every_deleted_index_is_planned_and_logged(engine: Engine) {
    let (project, whole, users) = split_project(engine);
    let lookalike = format!("{}10000000000", &whole[..whole.len() - 11]);
    let clones = [format!("{whole}-backup"), project.named("NAME-backup"), lookalike.clone()];
    clones.iter().for_each(|name| clone_index(&project, &whole, name));
    project.sconce("plan").expect(0, &["no change", &format!("keep     the index {lookalike}")]);
    assert_eq!(project.sync(""), [0, 5, 0, 0]);

    configure_csv(&project, &format!("{SPLIT}\nshards = 2"), "");
    let planned = [&whole, &users].map(|name| format!("delete   the index {name}:"));
    project.sconce("plan").expect(0, &[&planned[0], &planned[1]]);
    let logged = [&whole, &users].map(|name| format!("deleting the index {name}:"));
    project.sconce("sync").expect(0, &[&logged[0], &logged[1]]);
    assert_eq!(clones.map(|name| project.hits(&name).len()), [5; 3]);
    assert_eq!(project.indices("*NAME*").len(), 5);
}

fn copy_that_was_given_the_live_aliases_stops_the_entry_and_stays(engine: Engine) {
    let (project, whole, _) = split_project(engine);
    let (copy, alias) = (format!("{whole}-restored"), format!("{}admin", &whole[..whole.len() - 11]));
    clone_index(&project, &whole, &copy);
    project.engine("PUT", &format!("{copy}/_alias/{alias}"), "").ok();
    project.sconce("sync").expect(1, &[&copy, "remove all aliases from the copy"]);
    project.engine("DELETE", &format!("{copy}/_alias/*"), "").ok();
    assert_eq!((project.sync(""), project.hits(&copy).len()), ([0, 5, 0, 0], 5));
}

fn users_copy_is_made_again_from_the_whole_one_without_the_source(engine: Engine) {
    let (project, whole, users) = split_project(engine);
    let before = project.hits("NAME").len();
    project.engine("DELETE", &users, "").ok();
    project.sconce("status").expect(0, &["is gone; a sync makes it again"]);
    project.sconce("plan").expect(0, &[&format!("restore  the index {users}")]);
    project.write("data/a.csv", "id,cost\n\"r1");
    project.sconce("sync").expect(1, &["making the users' copy"]);
    assert_eq!((project.indices("NAME-admin"), project.hits("NAME").len()), (vec![whole], before));
    assert_eq!(project.documents_in("NAME")["r0"], json!({"id": "r0"}));
    project.write("data/a.csv", rows(0..5));
    assert_eq!(project.sync(""), [0, 5, 0, 0]);
}

fn users_copy_outlives_the_whole_one_and_leaves_the_aliases(engine: Engine) {
    let (project, whole, users) = split_project(engine);
    project.engine("DELETE", &whole, "").ok();
    project.sconce("sync").expect(0, &[&format!("keeping the index {users}")]);
    assert_eq!(project.sync(""), [0, 5, 0, 0]);
    assert_eq!([&users, "NAME", "NAME-admin"].map(|name| project.hits(name).len()), [5; 3]);
}

#[test]
fn users_copy_behind_a_pipeline_is_rebuilt_and_never_serves_empty_opensearch_only() {
    let project = csv_project(Engine::OpenSearch, &format!("{SPLIT}\npipeline = \"NAME\""), "public = true");
    let band = json!({"set": {"field": "band", "value": "dear", "if": "ctx.cost != null"}});
    project.engine("PUT", "_ingest/pipeline/NAME", json!({"processors": [band]})).ok();
    project.write("data/a.csv", rows(0..5));
    project.sync("");
    project.engine("DELETE", &project.indices("NAME")[0], "").ok();
    project.write("data/a.csv", rows(7..8));
    project.sconce("sync").expect(1, &["5 of the 5 documents"]);
    assert_eq!(project.engine("GET", "NAME/_search", "").status, 404);
    assert!(!project.sconce("search * --json --as blue").stdout.contains("dear"));
    project.write("data/a.csv", rows(0..5));
    project.sync("");
    assert_eq!((project.hits("NAME").len(), &project.documents_in("NAME")["r0"]), (5, &json!({"id": "r0"})));
    project.engine("DELETE", "_ingest/pipeline/NAME", "").ok();
}

fn index_that_lost_its_readers_aliases_gets_them_back(engine: Engine) {
    let (project, whole, users) = split_project(engine);
    project.engine("DELETE", &format!("{users}/_alias/*"), "").ok();
    project.sconce("sync").expect(1, &["may be an old copy; delete it"]);
    project.engine("DELETE", &users, "").ok();
    project.engine("DELETE", &format!("{whole}/_alias/*-admin"), "").ok();
    assert_eq!((project.sync(""), project.indices("NAME-admin")), ([0, 5, 0, 0], vec![whole]));
}

on_both_engines!(
    clones_stay_and_every_deleted_index_is_planned_and_logged,
    copy_that_was_given_the_live_aliases_stops_the_entry_and_stays,
    users_copy_is_made_again_from_the_whole_one_without_the_source,
    users_copy_outlives_the_whole_one_and_leaves_the_aliases,
    index_that_lost_its_readers_aliases_gets_them_back,
);
