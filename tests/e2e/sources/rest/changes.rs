//! Staying current with a since parameter and with a webhook.

use ring::hmac;
use serde_json::{Value, json};

use super::api::Api;

#[test]
fn since_finds_ties_and_deletes_and_writes_nothing_twice() {
    let api = Api::of(5);
    let own = "paging.style = \"page\"\ndeleted = \"/archived\"\nsince = { param = \"since\", field = \"/changed\" }";
    let project = api.project("", own);
    assert_eq!([project.sync(""), project.sync("")], [[5, 0, 0, 0], [0; 4]]);
    assert_eq!(api.state().asked.last().unwrap(), "/tickets?state=all&since=2024-01-01T04%3A59%3A00Z&page=2");

    api.state().records.push(json!({"id": 6, "changed": "2024-01-01T05:00:00Z"}));
    api.state().records[0] = json!({"id": 1, "changed": "2024-01-01T06:00:00Z", "archived": true});
    assert_eq!([project.sync(""), project.sync("")], [[1, 0, 1, 0], [0; 4]]);
    assert_eq!(project.ids(), ["2", "3", "4", "5", "6"]);
    assert_eq!(project.sync("--full"), [0, 5, 0, 0]);
}

#[test]
fn signed_webhook_upserts_fetches_and_deletes() {
    let api = Api::of(3);
    let own = "paging.style = \"link\"\nitem_url = \"API/tickets/{id}\"\nitem = \"/ticket\"\n\
               webhook = { event = \"/action\", \
               record = \"/ticket\", upsert = [\"opened\"], fetch = [\"touched\"], delete = [\"deleted\"] }";
    let project = api.project("", "");
    project.configure(&api.entry("webhook = { raw = true, secret = \"hook-secret\" }", "", own));
    let _host = project.run_synced();
    let post = |action: &str, ticket: Value| {
        let body = json!({"action": action, "ticket": ticket}).to_string();
        let signature = hex::encode(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, b"hook-secret"), body.as_bytes()));
        let summary = project.api("POST", "/v1/notifications/NAME", &[("x-sconce-signature", &signature)], body).ok();
        ["applied", "ignored", "failed"].into_iter().find(|outcome| summary[outcome] == 1).unwrap()
    };
    api.state().records[1]["title"] = json!("fetched");
    api.state().records.pop();
    let outcomes = [
        post("opened", json!({"id": 9, "title": "sent"})),
        post("deleted", json!({"id": 1})),
        post("touched", json!({"id": 2})),
        post("touched", json!({"id": 3})),
        post("starred", json!({"id": 2})),
        post("deleted", json!({})),
    ];
    assert_eq!(outcomes, ["applied", "applied", "applied", "applied", "ignored", "failed"]);
    let titles: Value = project.documents().into_iter().map(|(id, found)| (id, found["title"].clone())).collect();
    assert_eq!(titles, json!({"2": "fetched", "9": "sent"}));
}
