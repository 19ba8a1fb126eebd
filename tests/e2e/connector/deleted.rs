//! A connector that Elasticsearch 9 has deleted, by setting a flag in its document.

use serde_json::json;

use super::kibana::Kibana;
use crate::support::{Engine, Project, Source, wait_until};

#[test]
fn connector_marked_as_deleted_is_gone() {
    let source = Source::of(["a", "b", "c"]);
    let project = Project::with_source(Engine::Elasticsearch, &source, "connector_id = \"NAME\"");
    let kibana = Kibana::creating(&project, json!({"deleted": false}));
    let host = project.run();
    kibana.wait_for_status("connected");
    let (gate, running) = (source.hold_page_after("b"), kibana.request("full"));
    gate.wait_for_arrival();

    kibana.update(json!({"deleted": true}));
    let left = kibana.connector();
    assert_eq!(kibana.wait_for_job(&running, "error")["error"], "the job's connector was deleted");
    wait_until("the sync to stop", || project.list("jobs")[0]["state"] == "canceled");
    gate.open();
    project.engine("DELETE", "search-NAME", "").ok();
    kibana.wait_for_job(&kibana.request("full"), "error");
    host.wait_to_say("there is no connector", 1);
    project.sconce("sync").expect(2, &["there is no connector"]);
    assert_eq!(project.sconce("status --json").json()["entries"][0]["connector"]["status"], "missing");
    assert_eq!((project.engine("GET", "search-NAME", "").status, kibana.connector()), (404, left));

    drop(host);
    project.sconce("connector create NAME --index-name search-NAME").expect(0, &["is created"]);
    assert_eq!(project.sync(""), [3, 0, 0, 0]);
}
