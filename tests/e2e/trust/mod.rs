//! Ordinary days: an edit to `sconce.toml`, a second project, an operator's backup, a source that answers wrongly.

mod clocks;
mod deleting;
mod fences;
mod health;
mod hiding;
mod indices;
mod projects;
mod showing;

use serde_json::{Value, json};

use crate::support::{ADMIN_TOKEN, Engine, Project, Reply, wait_for};

/// The tenants `blue` and `red`. Each user's token is their name.
pub const USERS: &str = "[[auth.tokens]]\ntoken = \"blue\"\nuser = \"blue\"\ntenant = \"blue\"\n\
                         [[auth.tokens]]\ntoken = \"red\"\nuser = \"red\"\ntenant = \"red\"\nroles = [\"staff\"]\n";

/// A project whose entry reads CSV files with a column `id`.
fn csv_project(engine: Engine, extra: &str, config: &str) -> Project {
    let project = Project::new(engine);
    configure_csv(&project, extra, config);
    project
}

fn configure_csv(project: &Project, extra: &str, config: &str) {
    project.configure(&format!("{USERS}{}", Project::files_entry(extra, &format!("id_field = \"id\"\n{config}"))));
}

fn rows(ids: impl IntoIterator<Item = u32>) -> String {
    ids.into_iter().fold("id,cost\n".to_owned(), |text, id| format!("{text}r{id},1\n"))
}

pub fn as_admin(project: &Project, method: &str, path: &str, body: Value) -> Reply {
    let body = if body.is_null() { String::new() } else { project.named(&body.to_string()) };
    project.api(method, path, &[("x-auth-token", ADMIN_TOKEN)], body)
}

/// Waits until the host's report of the entry `NAME` is as wanted.
#[track_caller]
fn entry_when(project: &Project, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
    wait_for(what, || Some(as_admin(project, "GET", "/v1/entries/NAME", Value::Null).ok()).filter(&holds))
}

fn status(project: &Project) -> Value {
    project.sconce("status --json").expect(0, &[]).json()["entries"][0].take()
}

fn search(project: &Project, token: &str) -> Reply {
    project.api("POST", "/v1/search", &[("x-auth-token", token)], json!({"size": 100}))
}

/// The ids that a caller finds, in order, with spaces between them. None while the search fails.
fn seen(project: &Project, token: &str) -> Option<String> {
    let reply = Some(search(project, token)).filter(|reply| reply.status == 200)?.json();
    let mut ids = Vec::from_iter(reply["hits"]["hits"].as_array()?.iter().filter_map(|hit| hit["_id"].as_str()));
    ids.sort_unstable();
    Some(ids.join(" "))
}

#[track_caller]
fn wait_to_see(project: &Project, token: &str, ids: &str) {
    wait_for(&format!("{token} to see {ids:?}"), || seen(project, token).filter(|found| found == ids));
}

/// Clones an index as the engine's manual says to.
pub fn clone_index(project: &Project, index: &str, name: &str) {
    let block = |is_blocked: bool| json!({"index.blocks.write": is_blocked});
    project.engine("PUT", &format!("{index}/_settings"), block(true)).ok();
    project.engine("POST", &format!("{index}/_clone/{name}"), "").ok();
    project.engine("PUT", &format!("{index}/_settings"), block(false)).ok();
}

/// An event of the probe's whose sender's clock is so many seconds fast.
pub fn early_event(event_type: &str, payload: Value, seconds: i64) -> Value {
    let stamp = (chrono::Utc::now() + chrono::TimeDelta::seconds(seconds)).format("%FT%T%.6fZ").to_string();
    json!({"event_type": event_type, "payload": payload, "timestamp": stamp})
}
