//! What must hold for an installation that went through the history, once its binary is replaced.

use std::fs;

use serde_json::{Value, json};

use super::installation::Installation;
use super::sources::ROTATED_TOKEN;

/// The types that tenants or access lists protect.
pub const PROTECTED: [&str; 4] = ["ticket", "comment", "file", "order"];
/// What each user finds among those. A `$` marks a hit that shows the admin-only field.
pub const VISIBLE: [(&str, &str); 3] =
    [("admin", "b1$ b2 c1 f1 f2 o1 o2 r1"), ("blue", "b1 b2 c1 o1"), ("ann", "f1 o2 r1")];

/// A reply of the search API, as [`VISIBLE`] spells it.
pub fn shown(reply: &Value) -> String {
    let spell = |hit: &Value| {
        let source = &hit["_source"];
        format!("{}{}", source["id"].as_str().unwrap(), if source["cost"].is_null() { "" } else { "$" })
    };
    let mut ids = Vec::from_iter(reply["hits"]["hits"].as_array().unwrap().iter().map(spell));
    ids.sort();
    ids.join(" ")
}

impl Installation {
    #[track_caller]
    pub fn found_by(&self, user: &str, types: &[&str]) -> String {
        let types = types.join(" --type ");
        shown(&self.sconce(&format!("search * --json --limit 99 --as {user} --type {types}")).expect(0, &[]).json())
    }

    pub fn assert_access_is_as_released(&self) {
        self.project.engine("POST", "sconce-*/_refresh", "").ok();
        for (user, visible) in VISIBLE {
            assert_eq!(self.found_by(user, &PROTECTED), visible, "{user}");
        }
        let public = "0 1 2 3 4 5 6 7 8 9 a b c d e f g h home old p1 p2";
        let found = self.found_by("blue", &["thing", "part", "page", "post"]);
        // Four of them are gone from their sources, and stay until their listings end.
        assert!(found == public || found == "0 1 3 4 5 6 8 9 a c d e f h home old p1 p2", "{found}");
    }

    /// Before the present binary has written anything, and with the plugins unchanged.
    pub fn assert_upgrade_holds(&self) {
        let (project, sources, before) = (&self.project, &self.sources, self.versions());
        self.assert_access_is_as_released();
        self.sconce("check").expect(0, &[]);
        for plan in self.sconce("plan --json").expect(0, &[]).json().as_array().unwrap() {
            assert!(plan["action"] == "keep" || plan["action"] == "update", "{plan}");
        }
        let failures = self.sconce("failures --json").expect(0, &[]).json();
        assert_eq!(
            Value::from_iter([0, 1, 2].map(|at| failures[at]["kind"].clone())),
            json!(["object", "event", null])
        );
        sources.all().iter().for_each(|(_, source)| drop(source.take_calls("get-objects")));

        self.assert_killed_listings_go_on();
        self.assert_checkpoints_hold();

        let host = self.run();
        host.notify(&fs::read_to_string(self.path("late-event.json")).unwrap().parse().unwrap());
        host.stop();
        assert!(!project.documents_in("desk-admin").contains_key("b3"), "a late event undid a delete");

        assert_eq!(self.sync("--full"), [0, 24, 0, 1]);
        self.deliver(&[("o1", "red", 1)]);
        let after = self.versions();
        let touched = before.iter().filter(|(key, version)| after.get(*key) != Some(*version));
        let mut touched = Vec::from_iter(touched.map(|((_, id), _)| id.as_str()));
        touched.sort();
        touched.dedup();
        assert_eq!(touched, ["2", "7", "9", "b", "f", "g"], "only what changed at its source is written or deleted");
        assert_eq!(project.hits(".search-acl-filter-search-drive")[0]["_id"], "ann");
        self.assert_access_is_as_released();
    }

    fn assert_killed_listings_go_on(&self) {
        for (entry, source, cursor) in [("paged", &self.sources.paged, "e"), ("parted", &self.sources.parted, "3")] {
            assert_eq!(self.sync(entry), [1, 1, 2, 0], "{entry}");
            assert_eq!(source.take_requests("cursor"), json!([cursor]));
            assert_eq!(self.project.documents_in(&format!("{entry}-admin")), source.objects());
            let jobs = self.sconce(&format!("jobs {entry} --json")).expect(0, &[]).json();
            assert_eq!([0, 1, 2].map(|at| jobs[at]["state"].clone()), ["completed", "interrupted", "completed"]);
        }
    }

    fn assert_checkpoints_hold(&self) {
        let sources = &self.sources;
        sources.desk.put(json!({"id": "g1", "tenant": "green"}));
        assert_eq!(self.sync("desk"), [1, 0, 0, 0]);
        let first = &sources.desk.take_calls("get-objects")[0];
        let asked = [&first["arguments"]["mode"], &first["arguments"]["checkpoint"], &first["config"]["token"]];
        assert_eq!(asked, ["incremental", "8", ROTATED_TOKEN]);
        assert_eq!(self.read_as_airbyte_source(), json!(["g1"]));
        sources.desk.remove("g1");
        assert_eq!(self.sync("desk"), [0, 0, 1, 0]);

        assert_eq!(self.sync("drive"), [0; 4]);
        assert_eq!(sources.drive.take_requests("checkpoint"), json!(["2"]));
        assert_eq!(self.sync("site"), [0, 2, 0, 0]);
        assert_eq!(sources.site.take_requests("memo"), json!([null, "1", "1"]));
        let _ = fs::remove_file(self.path("feed-state.json"));
        assert_eq!(self.sync("feed"), [0; 4]);
        assert!(fs::read_to_string(self.path("feed-state.json")).unwrap().contains(r#""stream_state":{"at":2}"#));
    }

    /// After the probe's file has changed, and not what it gives.
    pub fn assert_new_plugin_loses_nothing(&self) {
        let before = Vec::from_iter(self.versions().into_keys());
        self.assert_access_is_as_released();
        let [indexed, unchanged, deleted, failed] = self.sync("--full");
        assert_eq!([indexed + unchanged, deleted, failed], [24, 0, 1]);
        assert_eq!(Vec::from_iter(self.versions().into_keys()), before);
        self.assert_access_is_as_released();
        assert_eq!(self.sync("--full"), [0, 24, 0, 1]);
    }

    pub fn assert_project_can_be_named(&self) {
        let (before, unnamed) = (self.versions(), fs::read_to_string(self.path("sconce.toml")).unwrap());
        self.project.write("sconce.toml", format!("project = \"shop\"\n{unnamed}"));
        self.sconce("sync desk").expect(2, &["sconce claim"]);
        for taken in ["--all", "order"] {
            self.sconce(&format!("claim {taken}")).expect(0, &[]);
        }
        self.assert_access_is_as_released();
        assert_eq!((self.sync("--full"), self.versions()), ([0, 24, 0, 1], before));
    }
}
