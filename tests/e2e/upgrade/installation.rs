//! A project with a local node, which either the released binary or the present one runs.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use super::sources::Sources;
use crate::support::{
    ADMIN_TOKEN, Engine, Finished, Project, Running, SCONCE, SHORT_LIVED_NODE, free_port, prepared, request,
};

pub const PRESENT: &str = SCONCE;
/// The folder of the local node.
pub const NODE: &str = ".sconce/engine";

/// The released binary. The probe plugin of its commit is beside it.
pub fn released() -> String {
    std::env::var("SCONCE_TEST_RELEASED").expect("SCONCE_TEST_RELEASED is not set; run `make test-upgrade`")
}

pub struct Installation {
    /// What commands are run with.
    pub binary: String,
    pub sources: Sources,
    node: Option<Running>,
    pub project: Project,
}

pub struct Host {
    pub process: Running,
    pub url: String,
}

impl Installation {
    /// With the present plugins, and a node that has not started.
    pub fn new(binary: &str) -> Self {
        let (project, sources) = (Project::at(&format!("http://127.0.0.1:{}", free_port())), Sources::new());
        let fill = |text: String, (name, address): (String, String)| text.replace(&name, &address);
        let written = include_str!("fce6c87/sconce.toml").to_owned();
        project.write("sconce.toml", sources.addresses().into_iter().fold(written, fill));
        project.write("feed.sh", include_str!("fce6c87/feed.sh"));
        project.write(".sconce/secret.key", "a made-up key\n");

        let destination = json!({"endpoint": project.engine_url, "tenant_field": "org"});
        project.write("destination.json", destination.to_string());
        let fields = json!({"id": {"type": "string"}, "org": {"type": "string"}, "at": {"type": "integer"}});
        let mut orders = configured("order", fields);
        (orders["primary_key"], orders["cursor_field"]) = (json!([["id"]]), json!(["at"]));
        project.write("orders.json", json!({"streams": [orders]}).to_string());
        project.write("source.json", json!({"url": sources.desk.url}).to_string());
        project.write("tickets.json", json!({"streams": [configured("ticket", json!({}))]}).to_string());
        Self { binary: binary.to_owned(), sources, node: None, project }
    }

    /// With the release's binary and plugins.
    pub fn of_the_release() -> Self {
        let installation = Self::new(&released());
        installation.copy_plugins();
        fs::copy(Path::new(&released()).with_file_name("probe.wasm"), installation.path("plugins/probe.wasm")).unwrap();
        installation
    }

    /// Takes the binary's standard plugins, as the manual says to.
    pub fn copy_plugins(&self) {
        self.sconce("init starter").expect(0, &[]);
        for plugin in fs::read_dir(self.path("starter/plugins")).unwrap().map(Result::unwrap) {
            fs::rename(plugin.path(), self.path("plugins").join(plugin.file_name())).unwrap();
        }
        fs::remove_dir_all(self.path("starter")).unwrap();
    }

    /// Takes the present probe plugin, with an empty custom section so that its file is sure to be another.
    pub fn change_the_probe(&self) {
        let plugin = fs::read(prepared("test-plugins/probe.wasm")).unwrap();
        self.project.write("plugins/probe.wasm", [&plugin[..], b"\0\x02\x01x"].concat());
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.project.path(relative)
    }

    /// Commands find it running, and so do not each start their own.
    pub fn start_node(&mut self, engine: Engine) {
        let port = self.project.engine_url.rsplit(':').next().unwrap();
        let mut command = self.command(&format!("engine --kind {} --port {port} --data {NODE}", engine.kind()));
        let node = Running::start(command.envs(SHORT_LIVED_NODE));
        node.wait_to_say(&self.project.engine_url, 1);
        self.node = Some(node);
        self.project
            .engine("GET", "_cluster/health?wait_for_status=yellow&wait_for_no_initializing_shards=true", "")
            .ok();
    }

    pub fn stop_node(&mut self) {
        self.node.take().unwrap().terminate().expect(0, &[]);
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(&self.binary);
        command.current_dir(self.path("")).args(arguments.split(' '));
        command
    }

    #[track_caller]
    pub fn sconce(&self, arguments: &str) -> Finished {
        Running::start(&mut self.command(arguments)).finish()
    }

    /// The counts of a `sconce sync`, which may fail only by the documents that it counts as failed.
    #[track_caller]
    pub fn sync(&self, arguments: &str) -> [u64; 4] {
        let finished = self.sconce(format!("sync --json {arguments}").trim());
        let counts = finished.counts();
        assert!(!finished.stderr.lines().any(|line| line.starts_with("error: ")), "{}", finished.stderr);
        finished.expect(i32::from(counts[3] > 0), &[]);
        counts
    }

    #[track_caller]
    pub fn run(&self) -> Host {
        let process = Running::start(&mut self.command("run"));
        Host { url: process.url_after("listening on "), process }
    }

    /// Sends the Airbyte destination an order for each id, tenant and cursor.
    #[track_caller]
    pub fn deliver(&self, orders: &[(&str, &str, u32)]) {
        let record = |(id, org, at): &(&str, &str, u32)| {
            let record = json!({"stream": "order", "data": {"id": id, "org": org, "at": at}, "emitted_at": 1});
            format!("{}\n", json!({"type": "RECORD", "record": record}))
        };
        self.project.write("records.jsonl", String::from_iter(orders.iter().map(record)));
        let mut command = self.command("airbyte destination write --config destination.json --catalog orders.json");
        let output = command.stdin(File::open(self.path("records.jsonl")).unwrap()).output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }

    /// Reads the tickets as an Airbyte source, from the state in `state.json` to the next. Returns their ids.
    #[track_caller]
    pub fn read_as_airbyte_source(&self) -> Value {
        let address = self.sources.desk.url.replace("http://", "");
        let read = self.sconce(&format!(
            "airbyte source --plugin plugins/probe.wasm --allow-host {address} --cache-dir .sconce/cache \
             read --config source.json --catalog tickets.json --state state.json"
        ));
        let messages = Vec::from_iter(read.expect(0, &[]).stdout.lines().map(|line| line.parse::<Value>().unwrap()));
        let state = messages.iter().rev().find_map(|message| message.get("state")).unwrap();
        self.project.write("state.json", json!([state]).to_string());
        messages.iter().filter_map(|message| message.pointer("/record/data/id").cloned()).collect()
    }

    /// The version of every copy of every document, by its index and `_id`.
    pub fn versions(&self) -> BTreeMap<(String, String), Value> {
        let key = |hit: &Value| [&hit["_index"], &hit["_id"]].map(|it| it.as_str().unwrap().to_owned());
        let hits = self.project.hits("sconce-*,search-drive");
        hits.iter().map(|hit| (key(hit).into(), hit["_version"].clone())).collect()
    }
}

impl Drop for Installation {
    fn drop(&mut self) {
        if self.node.is_some() && !std::thread::panicking() {
            self.stop_node();
        }
    }
}

impl Host {
    /// Returns once the events are durable.
    #[track_caller]
    pub fn notify(&self, events: &Value) {
        request("POST", &format!("{}/v1/notifications/desk", self.url), &[("x-auth-token", ADMIN_TOKEN)], events).ok();
    }

    #[track_caller]
    pub fn stop(self) {
        self.process.terminate().expect(0, &[]);
    }
}

/// An item of Airbyte's configured catalog.
fn configured(name: &str, fields: Value) -> Value {
    let stream = json!({"name": name, "json_schema": {"properties": fields}, "supported_sync_modes": ["incremental"]});
    json!({"stream": stream, "sync_mode": "incremental", "destination_sync_mode": "append_dedup"})
}
