//! What a search, the facets and the list of types answer.

use serde_json::{Value, json};

use super::world::{World, assert_error, ids, source_of, tickets, types};
use crate::support::{ADMIN_TOKEN, Engine, Project, on_both_engines};

#[track_caller]
fn assert_as_described(world: &World, schema: &str, reply: &Value) {
    let mut description = world.get("", "/v1/openapi.json").ok();
    description["$ref"] = format!("#/components/schemas/{schema}").into();
    jsonschema::validate(&description, reply).unwrap_or_else(|error| panic!("{error}: {reply}"));
}

fn search_speaks_searchlights_language(engine: Engine) {
    let world = World::of_tickets(engine);
    reply_has_its_shape(&world);
    each_query_finds_its_documents(&world);
    hits_are_sorted_and_paged(&world);
    aggregations_count_what_is_visible(&world);
    facets_list_fields_and_options(&world);
    mistakes_get_their_status(&world);
}

fn reply_has_its_shape(world: &World) {
    let body = json!({
        "query": {"query_string": {"query": "flickers"}}, "type": null, "_source": ["name", "parts.*"],
        "highlight": {"fields": {"*": {}}}, "version": true,
    });
    let reply = world.search("blue", &body).ok();
    assert_as_described(world, "Found", &reply);
    let hit = &reply["hits"]["hits"][0];
    assert_eq!(json!([reply["hits"]["total"], hit["_type"], hit["_index"]]), json!([1, "ticket", world.project.name]));
    assert_eq!(hit["_source"], json!({"name": "A dim lamp", "parts": [{"part": "tray"}]}));
    assert_eq!(hit["highlight"], json!({"body": ["It <em>flickers</em> near the printer"]}));
    assert!(hit["_version"].is_u64());
    assert!(!world.search(ADMIN_TOKEN, &json!({})).text.contains("sconce"));
    let with_get = world.project.api("GET", "/v1/search", &[("authorization", "Bearer red")], json!({"sort": "id"}));
    assert_eq!(ids(&with_get.ok()), "c2 r1");

    let plugins = world.get("blue", "/v1/search/plugins").ok();
    assert_as_described(world, "Plugins", &plugins);
    let name = &world.project.name;
    assert_eq!(plugins["plugins"][1], json!({"type": "ticket", "alias-searching": name, "alias-indexing": name}));
}

fn each_query_finds_its_documents(world: &World) {
    for (text, expected) in [
        ("printer", "b1 b2"),
        ("name: printer AND updated_at: [2024-01-01 TO now]", "b1"),
        ("updated_at:>2024-02-01T00:00:00Z", "b2"),
        (r#""dim lamp" OR size:{2 TO 10}"#, "b1 b2"),
        ("PRINT* -status:done", "b1"),
        (r"name.raw:A\ d?m*", "b2"),
        ("flikcers~1", "b2"),
        ("status:/d.ne/^2", "b2"),
        (r"owner.\*:ops", "b1"),
        ("_exists_:owner", "b1"),
        ("floor:second", "b1"),
        ("size:large", ""),
        ("_type:comment AND NOT _id:c1", "c3"),
        ("*", "b1 b2 c1 c3 s1"),
    ] {
        assert_eq!(world.matching("blue", &json!({"query_string": {"query": text}})), expected, "{text}");
    }
    let area = json!({"top_left": {"lat": 50, "lon": 10}, "bottom_right": {"lat": 47, "lon": 12}});
    for (query, expected) in [
        (json!({"match": {"body": {"query": "stuck tray", "operator": "and"}}}), "b1"),
        (json!({"match_phrase": {"body": "the printer"}}), "b2"),
        (json!({"match_bool_prefix": {"body": "flick"}}), "b2"),
        (json!({"multi_match": {"query": "smoke", "fields": ["name^2", "body"]}}), "c3"),
        (json!({"simple_query_string": {"query": "lamp | roller"}}), "b2 c1"),
        (json!({"terms": {"status": ["new", "burning"]}}), "b1 s1"),
        (json!({"bool": {"filter": {"range": {"size": {"gt": 1}}}, "must_not": {"term": {"open": true}}}}), "b2"),
        (json!({"dis_max": {"queries": [{"wildcard": {"status": "d*"}}, {"fuzzy": {"owner.team": "opz"}}]}}), "b1 b2"),
        (json!({"ids": {"values": ["b1", "c1", "r1", "~comment~c3"]}}), "b1 c1"),
        (json!({"parent_id": {"type": "comment", "id": "b1"}}), "c1"),
        (json!({"nested": {"path": "parts", "query": {"term": {"parts.part": "roller"}}}}), "b1"),
        (json!({"geo_distance": {"distance": "50km", "place": [13.4, 52.4]}}), "b1"),
        (json!({"geo_bounding_box": {"place": area}}), "b2"),
    ] {
        assert_eq!(world.matching("blue", &query), expected, "{query}");
    }
    let parts = json!({"path": "parts", "query": {"term": {"parts.part": "roller"}}, "inner_hits": {"size": 1}});
    let reply = world.search("blue", &json!({"query": {"nested": parts}, "_source": false})).ok();
    assert_as_described(world, "Found", &reply);
    let inner = &reply["hits"]["hits"][0]["inner_hits"]["parts"]["hits"];
    assert_eq!(json!([inner["total"], inner["hits"][0]["_source"]]), json!([3, {"part": "roller"}]));
}

fn hits_are_sorted_and_paged(world: &World) {
    for (body, expected) in [
        (json!({"type": "ticket", "sort": "name"}), "b2 b1 s1"),
        (json!({"type": ["ticket"], "index": "NAME", "sort": [{"size": "desc"}], "offset": 1, "limit": 1}), "b1"),
        (json!({"sort": "id", "search_after": ["b2"], "size": 2}), "c1 c3"),
        (json!({"sort": [{"parts.part": {"order": "asc", "mode": "min"}}, "id"], "size": 2}), "b1 b2"),
        (json!({"sort": {"_geo_distance": {"place": [11, 48], "unit": "km"}}, "size": 2}), "b2 b1"),
    ] {
        assert_eq!(world.found("blue", &body), expected, "{body}");
    }
}

fn aggregations_count_what_is_visible(world: &World) {
    let trays = json!({"filter": {"term": {"parts.part": "tray"}}, "aggs": {"tickets": {"reverse_nested": {}}}});
    let aggs = json!({
        "types": {"terms": {"field": "_type"}, "aggs": {"size": {"sum": {"field": "size"}}}},
        "months": {"date_histogram": {"field": "updated_at", "calendar_interval": "month"}},
        "printers": {"filter": {"match": {"name": "printer"}}},
        "parts": {"nested": {"path": "parts"}, "aggs": {"trays": trays}},
    });
    let found = world.search("blue", &json!({"limit": 0, "aggregations": aggs})).ok()["aggregations"].take();
    assert_eq!(found["types"]["buckets"][0], json!({"key": "ticket", "doc_count": 3, "size": {"value": 13.0}}));
    assert_eq!(found["months"]["buckets"].as_array().unwrap().len(), 3);
    assert_eq!(json!([found["printers"]["doc_count"], found["parts"]["trays"]["tickets"]["doc_count"]]), json!([1, 2]));
    let nothing = world.search("drifter", &json!({"sort": "name", "aggs": aggs})).ok();
    assert_eq!(json!([nothing["hits"]["total"], nothing["aggregations"]["types"]["buckets"]]), json!([0, []]));
}

fn facets_list_fields_and_options(world: &World) {
    let facets = world.get("blue", "/v1/search/facets?all_projects=True").ok();
    assert_as_described(world, "Facets", &facets["ticket"]);
    let option = |key: Value, count: u64| json!({"key": key, "doc_count": count});
    let expected = json!([
        {"name": "floor", "type": "text", "facet_field": "floor.raw"},
        {"name": "id", "type": "keyword"},
        {"name": "name", "type": "text", "facet_field": "name.raw"},
        {"name": "open", "type": "boolean", "options": [option(json!(false), 1), option(json!(true), 1)]},
        {"name": "owner.team", "type": "keyword", "nested": false},
        {
            "name": "parts.part", "type": "keyword", "nested": true,
            "options": [option(json!("tray"), 2), option(json!("roller"), 1)],
        },
        {"name": "size", "type": "long"},
        {"name": "status", "type": "keyword", "options": [option(json!("new"), 2), option(json!("done"), 1)]},
        {"name": "tenant", "type": "keyword"},
        {"name": "updated_at", "type": "date"},
    ]);
    assert_eq!(facets["ticket"], json!({"doc_count": 3, "facets": expected}));
    let link = json!({"name": "ticket_id", "type": "keyword", "parent": true, "resource_type": "ticket"});
    assert!(facets["comment"]["facets"].as_array().unwrap().contains(&link), "{facets}");

    let counts = world.get("red", "/v1/search/facets?include_fields=FALSE").ok();
    assert_eq!(counts, json!({"comment": {"doc_count": 1}, "ticket": {"doc_count": 1}}));
    let limited = world.get("blue", "/v1/search/facets?type=ticket&limit_terms=1").text;
    assert!(limited.contains("tray") && !limited.contains("roller") && !limited.contains("comment"), "{limited}");
    let whole = world.get(ADMIN_TOKEN, "/v1/search/facets?exclude_options=true").text;
    assert!(whole.contains("parts.cost") && whole.contains("merger") && !whole.contains("options"), "{whole}");
}

fn mistakes_get_their_status(world: &World) {
    assert_error(&world.search("blue", &json!({"type": "tiket"})), 400, "did you mean `ticket`?");
    assert_error(&world.search("blue", &json!({"index": "NAME-admin"})), 400, "unknown index");
    assert_error(&world.search("blue", &json!({"sort": "body"})), 400, "without a `raw` subfield");
    assert_error(&world.get("blue", "/v1/search/facets?all_projects=perhaps"), 400, "true or false");
    assert_error(&world.get("blue", "/v1/search?q=a"), 400, "takes no parameters");
    assert_error(&world.project.api("POST", "/v1/search", &[("x-auth-token", "blue")], "{"), 400, "not JSON");
    assert_error(&world.project.api("DELETE", "/v1/search", &[], ""), 405, "another method");
    let seconds = json!({"aggs": {"a": {"date_histogram": {"field": "updated_at", "fixed_interval": "1m"}}}});
    assert_error(&world.search("blue", &seconds), 400, "too many buckets");
    let unfit = json!({"query": {"term": {"size": "large"}}});
    assert_error(&world.search("blue", &unfit), 400, "check that each value suits");
    assert_error(&world.search(ADMIN_TOKEN, &unfit), 400, "\"large\"");
}

fn hit_has_its_objects_id_however_that_is_stored(engine: Engine) {
    let (long, odd) = ("x".repeat(600), "~comment~odd");
    let objects = [
        json!({"id": long, "tenant": "blue"}),
        json!({"id": odd, "tenant": "blue"}),
        json!({"kind": "comment", "id": "a~b", "ticket_id": long, "tenant": "blue"}),
    ];
    let (first, second) = (source_of(types(), objects), tickets());
    let entries = first.entry("NAME", "shards = 3") + &second.entry("NAME-second", "");
    let world = World::start(Project::new(engine), &entries);
    let by_id = json!({"query": {"ids": {"values": [long, odd, "a~b", "b1"]}}, "_source": false});
    assert_eq!(world.found("blue", &by_id), format!("a~b b1 {long} {odd}"));
    assert_eq!(world.matching("blue", &json!({"parent_id": {"type": "comment", "id": long}})), "a~b");
    assert_eq!(world.found("blue", &json!({"type": "comment", "index": "NAME-second"})), "c1 c3");
    assert_eq!(world.get("blue", "/v1/search/facets?type=ticket").ok()["ticket"]["doc_count"], 5);
}

on_both_engines!(search_speaks_searchlights_language, hit_has_its_objects_id_however_that_is_stored);
