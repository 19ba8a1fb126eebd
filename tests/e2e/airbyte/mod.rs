//! Airbyte's protocol: against the real source-faker where it can show a behaviour, and else against lines written
//! here. What Sconce prints is validated by the protocol's own models.

mod append;
mod destination;
mod entry;
mod faker;
mod hidden;
mod listings;
mod overwrite;
mod projects;
mod source;

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::support::{Finished, Project, Running, prepared, repository};

const USERS: &str = "[[auth.tokens]]\ntoken = \"blue\"\nuser = \"b\"\ntenant = \"blue\"\n\
                     [[auth.tokens]]\ntoken = \"none\"\nuser = \"n\"\n";

/// Collects all that Sconce prints in a test, because the models take a while to load.
#[derive(Default)]
struct Printed(String);

impl Printed {
    fn keep(&mut self, finished: Finished) -> Vec<Value> {
        self.0 += &finished.stdout;
        messages(&finished.stdout)
    }

    #[track_caller]
    fn validate(self) {
        let mut python = Command::new(prepared("airbyte-venv/bin/python"));
        python.arg(repository().join("tests/e2e/airbyte/validate.py"));
        let valid = format!("{} valid", self.0.lines().count());
        with_input(&mut python, &self.0).expect(0, &[&valid]);
    }
}

fn messages(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap_or_else(|_| panic!("no message: {line}"))).collect()
}

/// What the messages that have something at `pointer` have there.
fn all(messages: &[Value], pointer: &str) -> Value {
    messages.iter().filter_map(|message| message.pointer(pointer).cloned()).collect()
}

fn with_input(command: &mut Command, input: &str) -> Finished {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.to_owned());
    // A command that refuses its arguments reads nothing.
    std::thread::spawn(move || stdin.write_all(input.as_bytes()));
    let output = child.wait_with_output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Finished { code: output.status.code(), stdout, stderr }
}

fn lines(messages: &[Value]) -> String {
    messages
        .iter()
        .map(|message| format!("{}\n", message.as_str().map_or_else(|| message.to_string(), str::to_owned)))
        .collect()
}

fn record(stream: &str, data: Value) -> Value {
    json!({"type": "RECORD", "record": {"stream": stream, "data": data, "emitted_at": 1}})
}

fn state(stream: &str, at: u32) -> Value {
    let stream = json!({"stream_descriptor": {"name": stream}, "stream_state": {"at": at}});
    json!({"type": "STATE", "state": {"type": "STREAM", "stream": stream}})
}

fn status(stream: &str, status: &str) -> Value {
    let status = json!({"stream_descriptor": {"name": stream}, "status": status});
    json!({"type": "TRACE", "trace": {"type": "STREAM_STATUS", "emitted_at": 1, "stream_status": status}})
}

/// A configured catalog of all that a source discovered.
fn configured(discovered: &[Value], sync_mode: &str, destination_sync_mode: &str) -> String {
    let configure =
        |stream| json!({"stream": stream, "sync_mode": sync_mode, "destination_sync_mode": destination_sync_mode});
    let streams = all(discovered, "/catalog/streams")[0].take();
    json!({"streams": Value::from_iter(streams.as_array().unwrap().iter().map(configure))}).to_string()
}

const ECHOED: &str = "/state/stream/stream_state/at";

fn stream(name: &str, mode: &str, properties: Value) -> Value {
    let stream =
        json!({"name": name, "json_schema": {"properties": properties}, "supported_sync_modes": ["incremental"]});
    json!({"stream": stream, "sync_mode": "incremental", "destination_sync_mode": mode})
}

fn set_catalog(project: &Project, streams: &[Value]) {
    project.write("catalog.json", json!({"streams": streams}).to_string());
}

const WRITE: &str = "airbyte destination write --config destination.json --catalog catalog.json";

impl Project {
    /// Writes `destination.json`, for indices named `NAME-STREAM`.
    fn set_destination(&self, mut config: Value) {
        config["index_prefix"] = self.named("NAME-").into();
        config["endpoint"] = config.get("endpoint").cloned().unwrap_or(self.engine_url.as_str().into());
        self.write("destination.json", config.to_string());
    }

    fn deliver(&self, input: &[Value]) -> Finished {
        with_input(&mut self.command(WRITE), &lines(input))
    }

    /// A host with no entry, which serves what the destination wrote.
    fn serve_delivered(&mut self) -> Running {
        self.head = self.head.replace("airbyte_indices = []", "airbyte_indices = [\"NAME-*\"]");
        self.configure(USERS);
        self.run()
    }

    /// The documents that a caller finds through the API.
    fn found_by(&self, token: &str, query: Value) -> Vec<Value> {
        let body = json!({"query": query, "limit": 100});
        let reply = self.api("POST", "/v1/search", &[("x-auth-token", token)], body).ok();
        reply["hits"]["hits"].as_array().unwrap().iter().map(|hit| hit["_source"].clone()).collect()
    }

    /// The sorted values of one field behind an alias.
    fn values(&self, alias: &str, field: &str) -> Value {
        let mut values: Vec<Value> = self.hits(alias).iter().map(|hit| hit["_source"][field].clone()).collect();
        values.sort_by_key(Value::to_string);
        values.into()
    }
}
