//! An operator's settings, and a source that follows them and does not always tell the truth.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::support::{Reply, serve};

pub type Documents = BTreeMap<String, Value>;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Access {
    Public,
    ByTenant,
    Closed,
}

/// The plugin gets them too, and puts them into each document, so a hit says which settings wrote it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// The letters of the folders that are read.
    pub path: String,
    pub access: Access,
    pub staff_only: bool,
    pub excludes_secrets: bool,
    pub hides_cost: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Listing {
    #[default]
    Honest,
    Empty,
    /// One object in ten.
    Short,
    /// Another database's objects.
    Wrong,
    /// Those, and then an error.
    Refused,
    /// This folder cannot be read.
    Unreadable(char),
}

#[derive(Default)]
pub struct Source {
    /// Each id starts with the letter of its folder.
    pub objects: Documents,
    pub listing: Listing,
}

impl Settings {
    pub fn toml(&self) -> String {
        let rule = r#"rules = [{ policy = "exclude", field = "secret", rule = "equals", value = true }]"#;
        let keys = [
            (self.staff_only, r#"roles = ["staff"]"#),
            (self.excludes_secrets, rule),
            (self.hides_cost, r#"admin_only_fields = ["cost"]"#),
        ];
        let keys = Vec::from_iter(keys.into_iter().filter_map(|(is_set, key)| is_set.then_some(key)));
        format!("config.label = {:?}\n{}", json!(self).to_string(), keys.join("\n"))
    }

    /// Of the two users, only `red` is staff.
    pub fn shows(&self, user: &str, document: &Value) -> bool {
        let is_open = self.access == Access::Public || (self.access == Access::ByTenant && document["tenant"] == user);
        is_open
            && (!self.staff_only || user == "red")
            && !(self.excludes_secrets && document["secret"] == true)
            && !(self.hides_cost && document.get("cost").is_some())
    }

    pub fn document(&self, object: &Value) -> Value {
        let mut document = object.clone();
        document["settings"] = json!(self).to_string().into();
        document
    }

    pub fn of(document: &Value) -> Self {
        serde_json::from_str(document["settings"].as_str().unwrap()).unwrap()
    }
}

impl Source {
    /// What a listing gives now.
    pub fn listed(&self, settings: &Settings) -> Documents {
        let in_path = self.objects.iter().filter(|(id, _)| settings.path.contains(&id[..1]));
        let told = in_path.enumerate().filter_map(|(at, (id, object))| match self.listing {
            Listing::Empty => None,
            Listing::Short if at % 10 != 0 => None,
            Listing::Unreadable(folder) if id.starts_with(folder) => None,
            Listing::Wrong | Listing::Refused => Some((format!("{id}-other"), object)),
            _ => Some((id.clone(), object)),
        });
        let document = |(id, object): (String, &Value)| {
            let mut document = settings.document(object);
            document["id"] = id.clone().into();
            (id, document)
        };
        told.map(document).collect()
    }

    fn reply(&self, export: &str, settings: &Settings, arguments: &Value) -> Value {
        let each =
            |answer: &dyn Fn(&Value) -> Value| Value::from_iter(arguments.as_array().unwrap().iter().map(answer));
        let raw =
            |document: &Value| json!({"origin": document["id"].as_str().unwrap()[..1], "data": document.to_string()});
        let reaction = |event: &Value| {
            let payload: Value = serde_json::from_str(event["payload"].as_str().unwrap()).unwrap();
            let change = match event["event_type"] == "delete" {
                true => json!({"delete": {"type_name": "row", "id": payload["id"]}}),
                false => json!({"upsert": raw(&settings.document(&payload))}),
            };
            json!({"Ok": {"changes": [change]}})
        };
        let answer = match (export, settings.access) {
            ("describe", _) => {
                let mapping = json!({"properties": {"tenant": {"type": "keyword"}, "settings": {"type": "keyword"}}});
                json!([{"name": "row", "mapping": mapping.to_string(), "events": ["*"], "objects_are_documents": true}])
            }
            ("get-objects", _) if arguments["cursor"].is_string() => return json!({"fail": {"permanent": "forbidden"}}),
            ("get-objects", _) => {
                let mut page = json!({"objects": Value::from_iter(self.listed(settings).values().map(raw))});
                match self.listing {
                    Listing::Refused => page["next_cursor"] = "more".into(),
                    Listing::Unreadable(folder) => page["problems"] = json!([{"message": "locked", "origin": folder}]),
                    _ => {}
                }
                page
            }
            ("handle-notification", _) => each(&reaction),
            ("rbac-filters", Access::Public) => "everything".into(),
            ("rbac-filters", Access::ByTenant) if arguments["caller"]["tenant"].is_string() => {
                json!({"any_of": [json!({"term": {"tenant": arguments["caller"]["tenant"]}}).to_string()]})
            }
            ("rbac-filters", _) => "nothing".into(),
            _ => Value::Null,
        };
        json!({"answer": answer})
    }

    /// Returns the URL for the probe plugin.
    pub fn serve(source: Arc<Mutex<Self>>) -> String {
        serve(move |request| {
            let call: Value = serde_json::from_str(request.body()).unwrap();
            let settings = serde_json::from_str(call["config"]["label"].as_str().unwrap()).unwrap();
            Reply::new(200, source.lock().unwrap().reply(&request.uri().path()[1..], &settings, &call["arguments"]))
        })
    }
}
