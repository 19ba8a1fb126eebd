//! The Python and JavaScript SDKs behave alike. Each test runs on both, through a plugin that plays a script.

use serde_json::json;

use super::{project_with, samples};
use crate::support::Project;

fn on_both(test: impl Fn(&Project, &dyn Fn(&str))) {
    for plugin in ["scripted-python", "scripted-js"] {
        let project = project_with(plugin);
        test(&project, &|config| {
            project.configure(&format!(
                "[[plugins]]\nname = \"NAME\"\nfile = \"{plugin}.wasm\"\n[plugins.config]\n{config}"
            ));
        });
    }
}

#[test]
fn listing_resumes_at_positions_and_between_them() {
    on_both(|project, script| {
        script("objects = [{id=1}, {id=2}, {id=3}, {position=4}, {id=4}, {id=5}, {id=6}, {id=7, hidden=1}, {id=8}]");
        assert_eq!(samples(project), [1, 2, 3, 4, 5, 6, 8].map(|id| json!({"id": id, "serialized": true})));
        let filter = r#"`example` sees what matches {"term":{"tenant":"example"}}"#;
        project.sconce("plugin test").expect(0, &["resuming", filter, "without a tenant sees nothing"]);
    });
}

#[test]
fn position_that_leads_to_other_items_is_lost_and_not_followed() {
    on_both(|project, script| {
        script("objects = [{id=1}, {position=3}, {id=2}, {id=3}, {id=4}]");
        project.sconce("plugin test").expect(1, &["FAILED resuming", "the source changed since the listing began"]);
    });
}

#[test]
fn exception_shows_the_authors_frames_and_purges_nothing() {
    on_both(|project, script| {
        script("objects = [{id=1}, {id=2}]");
        assert_eq!(project.sync(""), [2, 0, 0, 0]);
        script("objects = [{id=1}, {stumble=\"no luck\"}]");
        let said =
            project.sconce("sync").expect(1, &["Error: no luck; at stumble (plugin.", " < play (plugin."]).stderr;
        assert!(!said.contains("paging"), "{said}");
        assert_eq!(project.ids(), ["1", "2"]);

        script("objects = [{fail=\"configuration\"}]");
        project.sconce("sync").expect(2, &["told to fail as configuration"]);
        script("objects = [{fail=\"transient\"}]");
        project.start("sync").wait_to_say("told to fail as transient; trying again", 1);
    });
}

#[test]
fn object_that_cannot_be_serialized_fails_alone() {
    on_both(|project, script| {
        script("objects = [{id=1}, {id=2, broken=\"no luck\"}, {unwritable=3}, {id=4}]");
        assert_eq!(project.sconce("sync --json").expect(1, &[]).counts(), [2, 0, 0, 2]);
        project.sconce("failures --json").expect(0, &["no luck; at stumble (plugin.", "JSON"]);
    });
}

#[test]
fn changes_follow_checkpoints_and_keep_their_order() {
    on_both(|project, script| {
        script(
            "objects = [{checkpoint=\"first\"}, {id=1}, {id=2}]\n\
             changes.first = [{delete=1}, {delete=2}, {id=2, back=true}, {id=3}, {checkpoint=\"second\"}]\n\
             changes.second = [{id=4}, {checkpoint=\"third\"}]",
        );
        for ids in [&["1", "2"][..], &["2", "3"], &["2", "3", "4"]] {
            project.sync("");
            assert_eq!(project.ids(), ids);
        }
    });
}
