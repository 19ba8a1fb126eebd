//! What an installation goes through under the release. It leaves something in every stored format.

use serde_json::json;

use super::installation::Installation;
use crate::support::{Running, Source, event, wait_until};

/// What the history leaves in the project's folder, and the checks read.
pub const FILES: [&str; 3] = [".sconce/engine/engine.json", "state.json", "late-event.json"];

impl Installation {
    pub fn play_history(&self) {
        let (project, sources) = (&self.project, &self.sources);
        self.sconce("connector create drive --index-name search-drive").expect(0, &[]);
        project.engine("PUT", "search-drive/_doc/own", json!({"id": "the operator's own"})).ok();
        sources.answer_as_desk(true);
        assert_eq!(self.sync("--full"), [29, 0, 0, 1]);
        sources.answer_as_desk(false);
        self.deliver(&[("o1", "blue", 2), ("o2", "red", 2)]);

        let host = self.run();
        host.process.wait_to_say(": loaded ", 6);
        let holds = |alias: &str, text: &str| project.hits(alias).iter().any(|hit| hit.to_string().contains(text));
        wait_until("the connector's schedules to be noted", || holds("sconce_state", "connector_schedules"));
        project.write("late-event.json", event("upsert", json!({"id": "b3", "tenant": "blue"})).to_string());
        host.notify(&json!([
            event("delete", json!({"id": "b3"})),
            event("patch", json!({"id": "b2", "fields": {"status": "done"}})),
            event("riddle", json!({"id": "b1"})),
        ]));
        host.stop();
        sources.move_on();
        self.sync("desk");
        project.write("state.json", "[]");
        assert_eq!(self.read_as_airbyte_source(), json!(["b1", "b2", "r1", "unfit"]));

        let kill_after = |entry: &str, source: &Source, cursor: &str, alias: &str| {
            let gate = source.hold_page_after(cursor);
            let sync = Running::start(&mut self.command(&format!("sync {entry} --full")));
            gate.wait_for_arrival();
            wait_until("the place to be saved", || holds(alias, &format!(r#""cursor":"{cursor}""#)));
            wait_until("the job to be recorded", || {
                let is_running = |job: &serde_json::Value| job["state"] == "running" && job["entry"] == entry;
                project.hits("sconce_jobs").iter().any(|hit| is_running(&hit["_source"]))
            });
            drop(sync);
            source.behave();
            gate.open();
        };
        kill_after("paged", &sources.paged, "e", "sconce_state");
        kill_after("parted", &sources.parted, "3", "sconce_crawl");
        self.assert_access_is_as_released();
    }
}
