//! The crawl store, with a plugin that has no crawler of its own.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use crate::support::{Engine, Gate, Project, Source, on_both_engines, wait_until};

/// A source whose pages are set by candidate. The page of a job's first request is under its mode.
#[derive(Clone)]
struct Tree {
    source: Source,
    pages: Arc<Mutex<BTreeMap<String, Value>>>,
    /// Candidates whose id starts with `slow` wait here.
    gate: Gate,
}

impl Tree {
    fn new(concurrency: u32) -> Self {
        let declared = json!([{
            "name": "thing", "traversal": "crawl", "concurrency": concurrency, "sync_modes": ["full", "incremental"],
        }]);
        let tree = Self { source: Source::new().declaring(declared), pages: Arc::default(), gate: Gate::default() };
        let (pages, gate) = (tree.pages.clone(), tree.gate.clone());
        tree.source.intercept(move |export, request, usual| {
            let Some(id) = request["candidate"]["id"].as_str().or(request["mode"].as_str()) else { return usual };
            (export == "get-objects" && id.starts_with("slow")).then(|| gate.pass());
            json!({"answer": pages.lock().unwrap().get(id).unwrap_or(&json!({}))})
        });
        tree
    }

    fn set(&self, id: &str, page: Value) {
        self.pages.lock().unwrap().insert(id.to_owned(), page);
    }

    /// A page with a document of its own, and links. Ids that end in `.txt` are leaves.
    fn link(&self, id: &str, links: &[&str]) {
        let candidate =
            |link: &&str| json!({"id": link, "leaf": link.ends_with(".txt"), "transient": link.ends_with('?')});
        let objects = if ["full", "incremental"].contains(&id) {
            json!([])
        } else {
            json!([{"data": json!({"id": id}).to_string()}])
        };
        let candidates: Value = links.iter().map(candidate).collect();
        self.set(id, json!({"objects": objects, "candidates": candidates, "memo": "\"seen\""}));
    }

    /// The candidates asked for since the last look, with `-` for a first request.
    fn visits(&self) -> Vec<String> {
        let requests = self.source.take_requests("candidate");
        requests
            .as_array()
            .unwrap()
            .iter()
            .map(|candidate| candidate["id"].as_str().unwrap_or("-").to_owned())
            .collect()
    }
}

fn candidates_are_visited_once_each_and_leaves_first(engine: Engine) {
    let tree = Tree::new(1);
    tree.link("full", &["a", "b", "1.txt", "a"]);
    tree.link("a", &["b", "a", "c", "2.txt"]);
    ["b", "c", "1.txt", "2.txt"].into_iter().for_each(|id| tree.link(id, &["a"]));
    let project = Project::with_source(engine, &tree.source, "");
    assert_eq!(project.sync(""), [5, 0, 0, 0]);
    assert_eq!(tree.visits(), ["-", "1.txt", "a", "2.txt", "b", "c"]);
}

fn next_crawl_revisits_what_it_knows_and_purges_only_strays(engine: Engine) {
    let tree = Tree::new(3);
    tree.link("full", &["same", "gone", "broken", "refused"]);
    ["same", "gone", "refused", "behind broken"].into_iter().for_each(|id| tree.link(id, &[]));
    tree.link("broken", &["behind broken"]);
    let project = Project::with_source(engine, &tree.source, "");
    project.sync("");

    tree.link("full", &["same"]);
    tree.set("same", json!({"unchanged": ["same"], "memo": "\"seen\""}));
    tree.set("gone", json!({}));
    tree.set("broken", json!({"problems": [{"id": "broken", "message": "answered 500"}]}));
    tree.set("refused", json!({"objects": [{"data": r#"{"id":"refused","updated_at":"never"}"#}], "memo": "\"new\""}));
    assert_eq!(project.sconce("sync --full --json").expect(1, &["answered 500"]).counts(), [0, 2, 1, 2]);
    assert_eq!(project.ids(), ["behind broken", "broken", "refused", "same"]);

    tree.visits();
    project.sconce("sync --full");
    let memo = |call: &Value| {
        (call["arguments"]["candidate"]["id"].as_str().unwrap().to_owned(), call["arguments"]["memo"].clone())
    };
    let memos: Value = tree.source.take_calls("get-objects")[1..].iter().map(memo).collect();
    assert_eq!(memos, json!({"same": "\"seen\"", "behind broken": "\"seen\"", "broken": null, "refused": null}));

    tree.link("same", &[]);
    project.configure(&tree.source.entry("NAME", "config.label = \"changed\""));
    project.sconce("sync");
    assert_eq!(tree.source.take_requests("memo"), json!([null, null, null, null, null]));
    assert_eq!(project.ids(), ["behind broken", "broken", "refused", "same"]);
}

fn killed_crawl_resumes_with_only_its_unfinished_candidates(engine: Engine) {
    for (links, resumed, deleted) in
        [(["a", "slow 1", "slow 2"], &["slow 1", "slow 2"][..], 1), (["a", "slow 1", "slow?"], &["slow 1"], 0)]
    {
        let tree = Tree::new(3);
        tree.link("full", &["stray"]);
        ["stray", "a", "slow 1", "slow 2", "slow?"].into_iter().for_each(|id| tree.link(id, &[]));
        let project = Project::with_source(engine, &tree.source, "max_delete_percent = 100");
        project.sync("");
        tree.set("stray", json!({}));
        tree.link("full", &links);
        let sync = project.start("sync --full");
        let finished =
            json!({"query": {"bool": {"filter": [{"term": {"index": project.name}}, {"term": {"pending": false}}]}}});
        wait_until("the quick candidates to be finished while two others wait", || {
            project.engine("POST", "sconce_crawl/_refresh", "");
            let found = project.engine("POST", "sconce_crawl/_search", &finished).text;
            found.contains(r#""id":"a""#) && found.contains(r#""barren":true"#)
        });
        drop(sync);
        assert!(project.ids().contains(&"stray".to_owned()));
        tree.visits();
        tree.gate.open();
        // A purge that cannot be made is a failure.
        let counts = project.sconce("sync --json").expect(1 - deleted as i32, &[]).counts();
        assert_eq!(counts, [resumed.len() as u64, 0, deleted, 1 - deleted]);
        let mut visits = tree.visits();
        visits.sort();
        assert_eq!(visits, resumed);
    }
}

fn job_with_a_checkpoint_starts_from_it_and_visits_only_what_it_names(engine: Engine) {
    let tree = Tree::new(2);
    tree.set("full", json!({"candidates": [{"id": "a"}, {"id": "b"}], "checkpoint": "1"}));
    tree.set("incremental", json!({"candidates": [{"id": "b"}], "checkpoint": "2"}));
    ["a", "b", "c"].into_iter().for_each(|id| tree.link(id, &[]));
    let project = Project::with_source(engine, &tree.source, "");
    project.sync("");
    tree.link("b", &["c", "b"]);
    tree.visits();
    assert_eq!(project.sync(""), [2, 0, 0, 0]);
    assert_eq!(tree.visits(), ["-", "b", "c"]);
    project.sync("");
    assert_eq!(tree.source.take_requests("checkpoint")[0], "2");
    assert_eq!(project.ids(), ["a", "b", "c"]);
}

on_both_engines!(
    candidates_are_visited_once_each_and_leaves_first,
    next_crawl_revisits_what_it_knows_and_purges_only_strays,
    killed_crawl_resumes_with_only_its_unfinished_candidates,
    job_with_a_checkpoint_starts_from_it_and_visits_only_what_it_names,
);
