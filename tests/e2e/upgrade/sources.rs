//! The sources behind the entries of `fce6c87/sconce.toml`. The dump holds what they gave, so they must not change.

use serde_json::{Value, json};

use crate::support::Source;

pub const ROTATED_TOKEN: &str = "second-token";

pub struct Sources {
    pub desk: Source,
    pub drive: Source,
    pub site: Source,
    pub paged: Source,
    pub parted: Source,
}

impl Sources {
    /// As the first sync finds them.
    pub fn new() -> Self {
        let parted = json!([{"name": "part", "traversal": "partitions", "concurrency": 1}]);
        let sources = Self {
            desk: desk(),
            drive: drive(),
            site: site(),
            paged: Source::of('a'..='h'),
            parted: Source::new().declaring(parted).holding(0..10).in_partitions(2),
        };
        sources.answer_as_desk(false);
        sources
    }

    /// What changes between the first sync and the end of the history.
    pub fn move_on(&self) {
        self.desk.remove("b3");
        self.desk.put(json!({"id": "b2", "tenant": "blue", "status": "done"}));
        // On each side of where its listing is killed, one object goes and one changes.
        for (source, removed, changed) in
            [(&self.paged, ["b", "g"], ["a", "f"]), (&self.parted, ["2", "7"], ["0", "9"])]
        {
            removed.into_iter().for_each(|id| source.remove(id));
            changed.into_iter().for_each(|id| source.put(json!({"id": id, "changed": true})));
        }
    }

    pub fn answer_as_desk(&self, rotates_token: bool) {
        let rotated = json!({"url": self.desk.url, "token": ROTATED_TOKEN}).to_string();
        self.desk.intercept(move |export, arguments, mut usual| {
            let own = json!({"term": {"tenant": arguments["caller"]["tenant"]}});
            match export {
                "rbac-filters" => usual["answer"] = json!({"any_of": [own.to_string()]}),
                "get-objects" if rotates_token => usual["answer"]["updated_config"] = rotated.clone().into(),
                _ => {}
            }
            usual
        });
    }

    /// Each with the name of its entry.
    pub fn all(&self) -> [(&'static str, &Source); 5] {
        let Self { desk, drive, site, paged, parted } = self;
        [("desk", desk), ("drive", drive), ("site", site), ("paged", paged), ("parted", parted)]
    }

    /// What stands for each source's address in the fixture, and that address.
    pub fn addresses(&self) -> Vec<(String, String)> {
        self.all().map(|(name, source)| (format!("{{{name}}}"), source.url.replace("http://", ""))).into()
    }
}

fn desk() -> Source {
    let (keyword, modes) = (json!({"type": "keyword"}), ["full", "incremental"]);
    let source = Source::new().declaring(json!([
        {"name": "ticket", "mapping": {"tenant": keyword}, "admin_only_fields": ["cost"], "sync_modes": modes},
        {
            "name": "comment", "mapping": {"tenant": keyword}, "sync_modes": modes,
            "parent": {"type_name": "ticket", "id_field": "ticket"},
        },
    ]));
    source.put(json!({"id": "b1", "tenant": "blue", "cost": 5}));
    source.put(json!({"id": "b2", "tenant": "blue"}));
    source.put(json!({"id": "b3", "tenant": "blue"}));
    source.put(json!({"id": "r1", "tenant": "red"}));
    source.put(json!({"id": "unfit", "tenant": "red", "updated_at": "soon"}));
    source.put(json!({"id": "c1", "kind": "comment", "ticket": "b1", "tenant": "blue"}));
    source
}

fn drive() -> Source {
    let modes = ["full", "incremental", "identities"];
    let source = Source::new().declaring(json!([{"name": "file", "readers_field": "readers", "sync_modes": modes}]));
    source.put(json!({"id": "f1", "readers": ["design"]}));
    source.put(json!({"id": "f2", "readers": ["board"]}));
    source.intercept(|_, arguments, usual| {
        let ann = json!({"data": json!({"id": "ann", "groups": ["design"]}).to_string()});
        if arguments["mode"] == "identities" { json!({"answer": {"objects": [ann]}}) } else { usual }
    });
    source
}

/// Once `home` is unchanged, only the stored candidate leads a crawl to `old`.
fn site() -> Source {
    let source = Source::new().declaring(json!([{"name": "page", "traversal": "crawl", "concurrency": 1}]));
    source.intercept(|export, arguments, usual| {
        let page = match (arguments["candidate"]["id"].as_str(), &arguments["memo"]) {
            _ if export != "get-objects" => return usual,
            (None, _) => json!({"candidates": [{"id": "home"}]}),
            (Some(id), Value::Null) => {
                let object = json!({"data": json!({"id": id}).to_string()});
                json!({"objects": [object], "candidates": [{"id": "old"}], "memo": "1"})
            }
            (Some(id), memo) => json!({"unchanged": [id], "memo": memo}),
        };
        json!({"answer": page})
    });
    source
}
