//! A stand-in for Keystone and five services, after their API references. Each pages in its own way, links to an
//! address that is not its own, and shows other projects' resources only when asked to.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::{Value, json};

use crate::sources::{header, parameter};
use crate::support::{Reply, serve};

pub const PASSWORD: &str = "cloud-password";
const LARGEST_PAGE: usize = 2;

type Request = http::Request<String>;
type Fault = Box<dyn FnMut(&Request) -> Option<Reply> + Send>;

#[derive(Default)]
pub struct State {
    /// By collection and id. `members` holds those of all images.
    resources: BTreeMap<String, BTreeMap<String, Value>>,
    /// Only the newest token is valid.
    pub tokens: usize,
    pub fault: Option<Fault>,
}

pub struct Cloud {
    url: String,
    state: Arc<Mutex<State>>,
}

impl Cloud {
    pub fn start() -> Self {
        let state = Arc::new(Mutex::new(State::default()));
        let shared = state.clone();
        Self { url: serve(move |request| shared.lock().unwrap().answer(&request)), state }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Adds a resource, or changes some of its fields.
    pub fn put(&self, collection: &str, id: &str, fields: Value) {
        let mut state = self.state();
        let all = state.resources.entry(collection.into()).or_default();
        let resource = all.entry(id.into()).or_insert(json!({"id": id, "name": id}));
        resource.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    }

    pub fn remove(&self, collection: &str, id: &str) {
        self.state().resources.get_mut(collection).unwrap().remove(id).unwrap();
    }

    /// `config` holds more of the plugin's keys.
    pub fn entry(&self, config: &str) -> String {
        format!(
            "[[plugins]]\nname = \"NAME\"\nfile = \"openstack.wasm\"\nallow.hosts = [{:?}]\n[plugins.config]\n\
             auth_url = \"{}/identity\"\nusername = \"sconce\"\npassword = {PASSWORD:?}\nproject_name = \"service\"\n\
             {config}\n",
            self.url.trim_start_matches("http://"),
            self.url,
        )
    }
}

impl State {
    fn answer(&mut self, request: &Request) -> Reply {
        if let Some(reply) = self.fault.as_mut().and_then(|fault| fault(request)) {
            return reply;
        }
        let path: Vec<&str> = request.uri().path().split('/').skip(1).collect();
        let (service, rest) = match path.as_slice() {
            ["identity", "v3", "auth", "tokens"] => return self.log_in(request),
            _ if header(request, "x-auth-token") != format!("token-{}", self.tokens) => return Reply::new(401, "{}"),
            [service @ "compute", "v2.1", rest @ ..]
            | [service @ ("image" | "dns"), "v2", rest @ ..]
            | [service @ "volume", "v3", "service", rest @ ..]
            | [service @ "network", "v2.0", rest @ ..] => (*service, rest),
            _ => return Reply::new(404, "{}"),
        };
        match rest {
            [key @ ("servers" | "volumes"), "detail"] | [key] => {
                self.page(service, &key.replace('-', "_"), request, None)
            }
            ["zones", zone, "recordsets", ..] if rest.len() == 3 => {
                self.page(service, "recordsets", request, Some(zone))
            }
            ["images", image, "members"] => {
                let members: Vec<_> = self.all("members").filter(|it| it["image_id"] == *image).collect();
                Reply::new(200, json!({"members": members}))
            }
            [key, id] | ["zones", _, key, id] => match self.all(key).find(|it| it["id"] == *id) {
                None => Reply::new(404, "{}"),
                Some(found) if *key == "recordsets" && rest.len() == 2 => {
                    let location = format!("/dns/v2/zones/{}/recordsets/{id}", found["zone_id"].as_str().unwrap());
                    Reply { status: 301, headers: vec![("location".into(), location)], text: String::new() }
                }
                Some(found) if ["image", "dns"].contains(&service) => Reply::new(200, found),
                Some(found) => Reply::new(200, json!({key.trim_end_matches('s'): found})),
            },
            _ => Reply::new(404, "{}"),
        }
    }

    fn all(&self, key: &str) -> impl Iterator<Item = &Value> {
        self.resources.get(key).into_iter().flat_map(BTreeMap::values)
    }

    fn log_in(&mut self, request: &Request) -> Reply {
        let auth = &serde_json::from_str::<Value>(request.body()).unwrap()["auth"];
        let user = json!({"name": "sconce", "domain": {"name": "Default"}, "password": PASSWORD});
        if auth["identity"]["password"]["user"] != user || auth["scope"]["project"]["name"] != "service" {
            return Reply::new(401, "{}");
        }
        self.tokens += 1;
        let services = [
            ("compute", "compute/v2.1"),
            ("image", "image"),
            ("volumev3", "volume/v3/service"),
            ("network", "network/"),
            ("dns", "dns"),
        ];
        let catalog = services.map(|(kind, path)| {
            let url = format!("http://{}/{path}", header(request, "host"));
            json!({"type": kind, "endpoints": [{"interface": "public", "region": "one", "url": url}]})
        });
        let mut reply = Reply::new(201, json!({"token": {"catalog": catalog}}));
        reply.headers.push(("x-subject-token".into(), format!("token-{}", self.tokens)));
        reply
    }

    fn page(&self, service: &str, key: &str, request: &Request, zone: Option<&str>) -> Reply {
        let is_shown = |item: &&Value| match service {
            "compute" | "volume" => parameter(request, "all_tenants") == ["1"],
            "dns" => {
                header(request, "x-auth-all-projects") == "true" && zone.is_none_or(|zone| item["zone_id"] == zone)
            }
            "image" => {
                (item["os_hidden"] == true) == (parameter(request, "os_hidden") == ["true"])
                    && (item["visibility"] != "community" || parameter(request, "visibility") == ["all"])
            }
            _ => true,
        };
        let matches = |item: &&Value| {
            let filters = ["id", "object_id", "network_id", "type"].map(|field| (field, parameter(request, field)));
            filters.iter().all(|(field, values)| values.is_empty() || values.iter().any(|it| item[field] == *it))
        };
        let marker = parameter(request, "marker").pop().unwrap_or_default();
        let is_after = |item: &&Value| item["id"].as_str().unwrap() > marker.as_str();
        let items: Vec<_> =
            self.all(key).filter(is_shown).filter(matches).filter(is_after).take(LARGEST_PAGE).collect();
        let mut body = json!({key: items});
        if let Some(last) = items.get(LARGEST_PAGE - 1) {
            let link = format!("/behind-a-proxy/{key}?limit={LARGEST_PAGE}&marker={}", last["id"].as_str().unwrap());
            match service {
                "image" => body["next"] = json!(link),
                "dns" => body["links"] = json!({"next": link}),
                _ => body[format!("{key}_links")] = json!([{"rel": "next", "href": link}]),
            }
        }
        Reply::new(200, body)
    }
}
