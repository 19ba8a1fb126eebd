//! Each way of paging, and pages that go wrong.

use std::time::{Duration, Instant};

use serde_json::json;

use super::api::Api;
use crate::sources::parameter;
use crate::support::Reply;

const CURSOR: &str = "error = \"/error\"\npaging = { style = \"cursor\", next = \"/next\" }";

#[test]
fn every_style_reads_every_record_once() {
    let api = Api::of(5);
    let project = api.project("", CURSOR);
    assert_eq!(project.sync(""), [5, 0, 0, 0]);
    for (paging, requests) in [
        ("style = \"page\"", 4),
        ("style = \"page\", has_more = \"/next\"", 3),
        ("style = \"offset\", total = \"/total\"", 3),
        ("style = \"link\"", 3),
        ("style = \"link\", next = \"/url\"", 3),
    ] {
        api.state().asked.clear();
        project.configure(&api.entry("", "", &format!("paging = {{ {paging} }}")));
        assert_eq!((project.sync(""), api.state().asked.len()), ([0, 5, 0, 0], requests), "{paging}");
    }
}

#[test]
fn bad_page_in_the_middle_fails_the_job_and_purges_nothing() {
    let api = Api::of(5);
    let project = api.project("", CURSOR);
    project.sync("");
    api.state().records.remove(0);
    for (reply, phrase) in [
        (Reply::new(200, json!({"data": [{"id": 4}], "next": "at 2"})), "page 2 repeats an earlier one"),
        (Reply::new(200, "<h1>Down for maintenance</h1>"), "did not send JSON"),
        (Reply::new(200, r#"{"data": [{"id": 4}"#), "did not send JSON"),
        (Reply::new(200, json!({"message": "quota exceeded"})), "quota exceeded"),
        (Reply::new(422, json!({"data": []})), "answered HTTP 422"),
    ] {
        api.guard(move |request| parameter(request, "cursor").pop().map(|_| reply.clone()));
        project.sconce("sync").expect(1, &[phrase]);
        assert_eq!(project.ids().len(), 5, "{phrase}");
    }
}

#[test]
fn empty_failed_and_throttled_pages_are_passed() {
    let api = Api::of(5);
    let mut throttled = Reply::new(429, "{}");
    throttled.headers.push(("retry-after".into(), "2".into()));
    let mut replies = vec![
        throttled,
        Reply::new(200, json!({"data": [], "error": "try again"})),
        Reply::new(200, json!({"data": [], "next": "at 02"})),
        Reply::new(502, "<h1>Bad gateway</h1>"),
        Reply::new(410, "{}"),
    ];
    let (times, asked_at) = std::sync::mpsc::channel();
    api.guard(move |request| {
        parameter(request, "cursor").pop()?;
        times.send(Instant::now()).unwrap();
        replies.pop()
    });
    let project = api.project("", CURSOR);
    project.sync("");
    assert_eq!(project.ids().len(), 5);
    let asked_at: Vec<Instant> = asked_at.try_iter().collect();
    assert!(asked_at[5] - asked_at[4] >= Duration::from_secs(2));
}

#[test]
fn records_of_one_page_with_one_id_are_reported() {
    let api = Api::of(4);
    let project = api.project("", CURSOR);
    api.state().records[1]["id"] = 1.into();
    let synced = project.sconce("sync --json").expect(1, &["2 records of one page", "`id_field`"]);
    assert_eq!(synced.counts(), [3, 0, 0, 1]);
    assert_eq!(project.documents()["1"]["changed"], "2024-01-01T02:00:00Z");
    assert_eq!(project.list("failures")[0]["id"], "1");

    let kept = api.state().records[1].clone();
    api.state().records[0] = kept;
    assert_eq!(project.sconce("sync --json").expect(0, &["they are equal"]).counts(), [0, 3, 0, 0]);
    assert!(project.list("failures").is_empty());
}
