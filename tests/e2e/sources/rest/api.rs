//! A JSON API that pages in four ways, two records at a time whatever it is asked for.

use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::{Value, json};

use crate::sources::parameter;
use crate::support::{Engine, Project, Reply, serve};

const PAGE: usize = 2;

type Request = http::Request<String>;
type Guard = Box<dyn FnMut(&Request) -> Option<Reply> + Send>;

#[derive(Default)]
pub struct State {
    pub records: Vec<Value>,
    /// The path and query of each request.
    pub asked: Vec<String>,
    /// Answers in the API's place, if it wants to.
    guard: Option<Guard>,
}

pub struct Api {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Api {
    /// Its records have the ids from 1 to `count`, and changed an hour apart.
    pub fn of(count: usize) -> Self {
        let records = (1..=count).map(|id| json!({"id": id, "changed": format!("2024-01-01T0{id}:00:00Z")})).collect();
        let state = Arc::new(Mutex::new(State { records, ..State::default() }));
        let shared = state.clone();
        Self { url: serve(move |request| shared.lock().unwrap().answer(&request)), state }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn guard(&self, guard: impl FnMut(&Request) -> Option<Reply> + Send + 'static) {
        self.state().guard = Some(Box::new(guard));
    }

    /// `extra` holds more of the entry's keys, `config` the plugin's, and `own` those of the type `ticket`.
    pub fn entry(&self, extra: &str, config: &str, own: &str) -> String {
        let entry = format!(
            "[[plugins]]\nname = \"NAME\"\nfile = \"rest.wasm\"\nallow.hosts = [{:?}]\n{extra}\n\
             [plugins.config]\n{config}\n\
             [plugins.config.types.ticket]\nurl = \"API/tickets?state=all\"\nrecords = \"/data\"\n{own}\n",
            self.url.trim_start_matches("http://"),
        );
        entry.replace("API/", &format!("{}/", self.url))
    }

    pub fn project(&self, config: &str, own: &str) -> Project {
        let project = Project::new(Engine::Elasticsearch);
        project.configure(&self.entry("", config, own));
        project
    }
}

impl State {
    fn answer(&mut self, request: &Request) -> Reply {
        self.asked.push(request.uri().to_string());
        if let Some(reply) = self.guard.as_mut().and_then(|guard| guard(request)) {
            return reply;
        }
        if let Some(id) = request.uri().path().strip_prefix("/tickets/") {
            let found = self.records.iter().find(|record| record["id"].as_u64() == id.parse().ok());
            return found.map_or(Reply::new(404, "{}"), |record| Reply::new(200, json!({"ticket": record})));
        }
        let number = |name| parameter(request, name).pop().map(|text| text.trim_start_matches("at ").parse().unwrap());
        let start: usize =
            number("offset").or(number("cursor")).or(number("page").map(|page| (page - 1) * PAGE)).unwrap_or(0);
        let since = parameter(request, "since").pop().unwrap_or_default();
        let all: Vec<_> = self.records.iter().filter(|it| it["changed"].as_str().unwrap() > since.as_str()).collect();
        let next = Some(start + PAGE).filter(|next| *next < all.len());
        let link = next.map(|next| format!("/tickets?offset={next}"));
        let data = Vec::from_iter(all.iter().skip(start).take(PAGE));
        let body =
            json!({"data": data, "total": all.len(), "next": next.map(|next| format!("at {next}")), "url": link});
        let mut reply = Reply::new(200, body);
        reply
            .headers
            .extend(link.map(|link| ("link".into(), format!(r#"</tickets>; rel="first", <{link}>; rel="next""#))));
        reply
    }
}
