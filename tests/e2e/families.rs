//! Parents and children, on indices of three shards.

use serde_json::{Value, json};

use crate::support::{Engine, FaultyEngine, Project, Reply, Source, event, on_both_engines, wait_until};

fn zone() -> Value {
    json!({"name": "zone"})
}

fn record() -> Value {
    json!({"name": "record", "parent": {"type_name": "zone", "id_field": "zone"}})
}

fn record_in(zone: &str, id: &str) -> Value {
    json!({"kind": "record", "id": id, "zone": zone})
}

/// Eight zones, which is enough to reach every shard.
fn zones() -> Source {
    let note =
        json!({"name": "note", "parent": {"type_name": "record", "id_field": "record", "root_id_field": "zone"}});
    Source::new().in_pages_of(9).declaring(json!([zone(), note, record()])).holding((0..8).map(|n| format!("z{n}")))
}

fn children(project: &Project) -> Vec<String> {
    project.ids().into_iter().filter(|id| !id.starts_with('z')).collect()
}

const SETTINGS: &str = "shards = 3\nindex_settings.refresh_interval = -1\nadmin_only_fields = [\"cost\"]";

fn child_is_found_by_its_id_alone_and_keeps_one_copy_when_it_moves(engine: Engine) {
    let source = zones();
    let project = Project::with_source(engine, &source, SETTINGS);
    let _host = project.run_synced();
    let moves: Vec<Value> = (0..8).map(|n| event("upsert", record_in(&format!("z{n}"), "moved"))).collect();
    for step in moves.iter().chain(&moves[..7]) {
        project.notify(step).ok();
    }
    assert_eq!(project.documents_in("NAME")["moved"]["zone"], "z7");
    for n in 0..8 {
        project
            .notify(&event("patch", json!({"kind": "record", "id": "moved", "fields": {"zone": format!("z{n}")}})))
            .ok();
        assert_eq!(project.documents()["moved"]["zone"], format!("z{n}"));
    }
    for n in 0..8 {
        source.put(record_in(&format!("z{n}"), &format!("r{n}")));
    }
    project.sync("--allow-mass-delete");
    (0..8).for_each(|n| source.put(record_in(&format!("z{}", 7 - n), &format!("r{n}"))));
    assert_eq!(project.sync(""), [8, 8, 0, 0]);
    assert_eq!((project.documents(), project.documents_in("NAME")), (source.objects(), source.objects()));

    let deletes: Value = (0..8).map(|n| event("delete", json!({"kind": "record", "id": format!("r{n}")}))).collect();
    project.notify(&deletes).ok();
    assert_eq!((children(&project).len(), project.hits("NAME").len()), (0, 8));
}

fn descendants_go_with_their_parent_even_before_a_refresh(engine: Engine) {
    let source = zones();
    let project = Project::with_source(engine, &source, SETTINGS);
    let _host = project.run_synced();
    let note =
        |zone: &str, record: &str| json!({"kind": "note", "id": format!("n{record}"), "zone": zone, "record": record});
    let objects =
        [record_in("z1", "r1"), note("z1", "r1"), record_in("z2", "r2"), note("z2", "r2"), record_in("z3", "z3")];
    project.notify(&objects[..4].iter().map(|object| event("upsert", object.clone())).collect()).ok();
    let late = event("upsert", record_in("z1", "late"));
    project.notify(&event("delete", json!({"id": "z1"}))).ok();
    assert_eq!(project.notify(&late).ok()["stale"], 1);
    assert_eq!((children(&project), project.hits("NAME").len()), (vec!["nr2".to_owned(), "r2".to_owned()], 9));

    project.notify(&event("upsert", objects[4].clone())).ok();
    assert_eq!(project.hits("NAME").len(), 10, "a child replaced the parent that has the same id");
    let orphan = project.notify(&event("upsert", json!({"kind": "record", "id": "orphan"}))).ok();
    assert_eq!(orphan["failures"][0]["reason"], "the id field `zone` is missing");
}

fn parents_delete_spares_a_child_that_had_moved_and_takes_one_that_had_not(engine: Engine) {
    let source = zones();
    ["moved", "moved in", "stayed"]
        .iter()
        .zip(["z1", "z2", "z1"])
        .for_each(|(id, zone)| source.put(record_in(zone, id)));
    let project = Project::with_source(engine, &source, SETTINGS);
    let _host = project.run_synced();
    let in_order = [
        event("upsert", record_in("z3", "moved")),
        event("upsert", record_in("z1", "moved in")),
        event("delete", json!({"id": "z1"})),
        event("upsert", json!({"id": "z1"})),
    ];
    for late in in_order.iter().rev() {
        project.notify(late).ok();
    }
    assert_eq!((children(&project), project.hits("NAME").len()), (vec!["moved".to_owned()], 9));
}

fn family_spans_entries_through_purges_and_rebuilds(engine: Engine) {
    let parents = Source::new().declaring(json!([zone()])).holding(["z1", "z2", "z3"]);
    let records = Source::new().declaring(json!([record()]));
    (1..=3).for_each(|n| records.put(record_in(&format!("z{n}"), &format!("r{n}"))));
    let project = Project::new(engine);
    let configure = |parent: &str, child: &str| {
        project.configure(
            &(records.entry("NAMEc", &format!("allow.parents = [\"NAME\"]\n{child}")) + &parents.entry("NAME", parent)),
        )
    };
    project.configure(&(records.entry("NAMEc", "") + &parents.entry("NAME", "shards = 3")));
    project.sconce("sync").expect(2, &["may not add children to the type `zone`", "allow.parents"]);
    configure("shards = 3", "");
    project.sync("");
    assert_eq!((project.documents(), project.documents_in("NAMEc")), (parents.objects(), records.objects()));
    assert_eq!(project.indices("NAME"), project.indices("NAMEc"));

    parents.remove("z1");
    records.remove("r1");
    assert_eq!(project.sync("NAME"), [0, 2, 2, 0]);
    let (host, old) = (project.run(), project.indices("NAME"));
    host.wait_to_say("loaded probe", 2);
    configure("shards = 2", "");
    wait_until("the rebuild", || project.indices("NAMEc") != old);
    assert_eq!((project.documents(), project.documents_in("NAMEc")), (parents.objects(), records.objects()));
    drop(host);

    configure("shards = 2", "enabled = false");
    project.sync("--rebuild");
    assert_eq!(project.documents_in("NAMEc"), records.objects());
}

#[test]
fn opensearch_only_family_answers_join_queries() {
    let source = zones();
    source.put(record_in("z5", "r"));
    source.put(json!({"kind": "note", "id": "n", "zone": "z5", "record": "r"}));
    let project = Project::with_source(Engine::OpenSearch, &source, "shards = 3");
    project.sync("");
    let has_child = |kind: &str, query: Value| json!({"has_child": {"type": kind, "query": query}});
    let query = has_child("record", has_child("note", json!({"term": {"id": "n"}})));
    let hits = project.engine("POST", "NAME/_search", json!({"query": query})).ok()["hits"]["hits"].take();
    assert_eq!((hits.as_array().unwrap().len(), &hits[0]["_id"]), (1, &json!("z5")));
}

fn move_that_was_interrupted_leaves_one_copy_after_the_next_listing(engine: Engine) {
    let (faulty, source) = (FaultyEngine::before(engine), zones());
    let project = faulty.project(&source.entry("NAME", "shards = 3"));
    (0..16).for_each(|n| source.put(record_in(&format!("z{}", n % 8), &format!("r{n}"))));
    project.sync("");
    (0..16).for_each(|n| source.put(record_in(&format!("z{}", 7 - n % 8), &format!("r{n}"))));
    faulty.inject(|call| {
        (call.writes_documents() && call.request.body().starts_with(r#"{"delete""#)).then(|| Reply::new(403, "{}"))
    });
    project.sconce("sync").expect(1, &[]);
    assert!(project.hits("NAME").len() > source.objects().len());
    faulty.heal();
    project.sync("");
    assert_eq!(project.documents(), source.objects());
}

on_both_engines!(
    move_that_was_interrupted_leaves_one_copy_after_the_next_listing,
    child_is_found_by_its_id_alone_and_keeps_one_copy_when_it_moves,
    descendants_go_with_their_parent_even_before_a_refresh,
    parents_delete_spares_a_child_that_had_moved_and_takes_one_that_had_not,
    family_spans_entries_through_purges_and_rebuilds,
);
