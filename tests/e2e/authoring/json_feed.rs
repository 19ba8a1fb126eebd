//! The JSON Feed plugin, in JavaScript.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::{project_with, samples};
use crate::support::{Project, Reply, serve};

const SAMPLE: &str = include_str!("samples/feed.json");

/// Serves the replies that are set, by path, and keeps each request's `Authorization`.
struct Site {
    url: String,
    replies: Arc<Mutex<HashMap<String, Reply>>>,
    authorizations: Arc<Mutex<Vec<Option<String>>>>,
}

impl Site {
    fn new() -> Self {
        let mut site = Self { url: String::new(), replies: Arc::default(), authorizations: Arc::default() };
        let (replies, authorizations) = (site.replies.clone(), site.authorizations.clone());
        site.url = serve(move |request| {
            let authorization = request.headers().get("authorization").map(|it| it.to_str().unwrap().to_owned());
            authorizations.lock().unwrap().push(authorization);
            replies.lock().unwrap().get(request.uri().path()).cloned().unwrap_or(Reply::new(404, ""))
        });
        site
    }

    fn set(&self, path: &str, reply: Reply) {
        self.replies.lock().unwrap().insert(path.to_owned(), reply);
    }

    fn project(&self, other: &Self) -> Project {
        let project = project_with("json-feed");
        let hosts = [self, other].map(|site| site.url.trim_start_matches("http://"));
        project.configure(&format!(
            "[[plugins]]\nname = \"NAME\"\nfile = \"json-feed.wasm\"\nallow.hosts = {hosts:?}\n\
             config = {{ url = \"{}/feed\", token = \"feed-token\", public = true }}",
            self.url
        ));
        project
    }
}

fn page(ids: impl IntoIterator<Item = usize>, next: Option<&str>) -> Reply {
    feed(ids.into_iter().map(|id| json!({"id": id, "content_text": "text"})).collect(), next)
}

fn feed(items: Value, next: Option<&str>) -> Reply {
    Reply::new(200, json!({"version": "https://jsonfeed.org/version/1", "items": items, "next_url": next}))
}

#[test]
fn items_become_documents_with_or_without_a_byte_order_mark() {
    let site = Site::new();
    let project = site.project(&site);
    site.set("/feed", Reply::new(200, SAMPLE));
    let documents = samples(&project);
    let first = json!({
        "id": "3", "name": "Café opening hours", "url": "https://example.com/notes/3", "feed": "Release notes",
        "authors": ["Release team"], "tags": ["news", "hours"], "body": "Open daily & läter! See you.",
        "published_at": "2024-03-04T09:30:00.000Z", "updated_at": "2024-03-04T09:30:00.000Z",
    });
    assert_eq!(documents[0], first);
    assert_eq!((&documents[1]["id"], &documents[2]["authors"]), (&json!("2"), &json!(["Support"])));
    site.set("/feed", Reply::new(200, format!("\u{feff}{SAMPLE}")));
    assert_eq!(samples(&project), documents);
}

#[test]
fn every_page_is_read_and_the_token_stays_with_the_feeds_origin() {
    let (site, archive) = (Site::new(), Site::new());
    let project = site.project(&archive);
    site.set("/feed", page(0..3, Some("empty")));
    site.set("/empty", page([], Some("/moved")));
    let location = vec![("location".to_owned(), format!("{}/old", archive.url))];
    site.set("/moved", Reply { status: 301, headers: location, text: String::new() });
    archive.set("/old", page(3..6, Some("older")));
    archive.set("/older", page(6..2500, None));
    assert_eq!(project.sync(""), [2500, 0, 0, 0]);
    project.sconce("plugin test --pages 6").expect(0, &["resuming"]);
    assert!(site.authorizations.lock().unwrap().iter().all(|it| it.as_deref() == Some("Bearer feed-token")));
    assert!(archive.authorizations.lock().unwrap().iter().all(Option::is_none));
}

#[test]
fn long_feed_does_not_use_up_the_instances_handles() {
    let site = Site::new();
    site.set("/feed", feed(json!([{"id": "large", "content_text": "word ".repeat(400_000)}]), Some("0")));
    (0..300).for_each(|number| site.set(&format!("/{number}"), page([number], Some(&(number + 1).to_string()))));
    site.set("/300", page([], None));
    assert_eq!(site.project(&site).sync(""), [301, 0, 0, 0]);
}

#[test]
fn page_that_is_not_a_whole_feed_deletes_nothing() {
    let site = Site::new();
    let project = site.project(&site);
    site.set("/feed", page(0..4, Some("second")));
    site.set("/second", page([4], None));
    assert_eq!(project.sync(""), [5, 0, 0, 0]);
    for (reply, status, reason) in [
        (Reply::new(200, &SAMPLE[..200]), 1, "is cut off or is not JSON"),
        (Reply::new(200, json!({"error": "busy"})), 1, "is not a JSON Feed"),
        (Reply::new(404, ""), 1, "answered 404"),
        (Reply::new(401, ""), 2, "check the entry's credentials"),
        (page([], Some("feed")), 1, "leads back to an earlier page"),
        (page([], Some("mailto:feeds@example.com")), 1, "is no HTTP URL"),
    ] {
        site.set("/second", reply);
        project.sconce("sync").expect(status, &[reason]);
        assert_eq!(project.ids().len(), 5);
    }
    site.set("/second", Reply { status: 429, headers: vec![("retry-after".into(), "90".into())], text: String::new() });
    project.start("sync").wait_to_say("answered 429; trying again in 90", 1);
}

#[test]
fn bad_item_fails_alone() {
    let site = Site::new();
    let project = site.project(&site);
    let items =
        json!([{"id": "a"}, {"title": "no id"}, null, {"id": "b", "date_published": "2023-02-29"}, {"id": "c"}]);
    site.set("/feed", feed(items, None));
    assert_eq!(project.sconce("sync --json").expect(1, &[]).counts(), [2, 0, 0, 3]);
    project.sconce("failures").expect(0, &["item 2 of page 1", "date_published"]);
}

#[test]
fn host_that_is_not_granted_is_named() {
    let (site, other) = (Site::new(), Site::new());
    site.set("/feed", page([1], Some(&other.url)));
    site.project(&site).sconce("sync").expect(2, &["allow.hosts"]);
    assert!(other.authorizations.lock().unwrap().is_empty());
}
