//! Nothing is deleted, shown or skipped by accident, whatever the operator and the source do.
//!
//! Each step is one deed and one sync, which the oracle then judges. Odd seeds have a running host, and even ones
//! run `sconce sync` beside a host that only searches. Throughout, two users search.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use chrono::{DateTime, Utc};
use fastrand::Rng;
use serde_json::{Value, json};

use super::oracle::{Oracle, Outcome};
use super::world::{Access, Listing, Settings, Source};
use super::{Ending, SEEDS_AT_ONCE, seeds};
use crate::support::{Engine, Project, Running, event, wait_for, wait_until, with_clock};
use crate::trust::{USERS, as_admin, clone_index, early_event};

const STEPS: usize = 14;

struct History<'a> {
    project: &'a Project,
    random: Rng,
    source: Arc<Mutex<Source>>,
    url: String,
    settings: Settings,
    /// The names of the entry and of its project. The index keeps its own.
    entry: String,
    owner: String,
    host: Option<Running>,
    is_hosted: bool,
    oracle: Oracle,
    /// Each with the number of its documents.
    clones: Vec<(String, usize)>,
    deeds: Vec<String>,
}

impl History<'_> {
    fn toml(&self, owner: &str) -> String {
        let Self { project, url, entry, .. } = self;
        let (address, settings) = (url.trim_start_matches("http://"), self.settings.toml());
        project.named(&format!(
            "project = {owner:?}\n{}{USERS}[[plugins]]\nname = {entry:?}\nindex = \"NAME\"\nfile = \"probe.wasm\"\n\
             allow.hosts = [{address:?}]\nconfig.url = {url:?}\n{settings}\n",
            project.head
        ))
    }

    fn save(&self) {
        let loads = || self.host.iter().map(|host| host.log().matches("loaded probe").count()).sum::<usize>();
        let earlier = loads();
        self.project.replace("sconce.toml", self.toml(&self.owner));
        wait_until("the host to take up the edit", || !self.is_hosted || self.host.is_none() || loads() > earlier);
    }

    fn start_host(&mut self) {
        self.host = None;
        let host = self.host.insert(self.project.start(if self.is_hosted { "run" } else { "run --search-only" }));
        self.project.talk_to(host);
        host.wait_to_say(if self.is_hosted { "loaded probe" } else { "serving search alone" }, 1);
    }

    fn object(&mut self, id: &str) -> Value {
        let (tenant, secret) = (self.random.choice(["blue", "red"]), id.starts_with('a') && self.random.u8(..10) > 0);
        json!({"id": id, "tenant": tenant, "secret": secret, "cost": self.random.u8(..)})
    }

    fn change_objects(&mut self) {
        for _ in 0..self.random.usize(1..40) {
            let id = format!("{}{}", self.random.choice(['a', 'b']).unwrap(), self.random.u8(..160));
            let object = self.object(&id);
            let objects = &mut self.source.lock().unwrap().objects;
            drop(if self.random.bool() { objects.insert(id, object) } else { objects.remove(&id) });
        }
    }

    fn edit(&mut self) {
        let (random, earlier) = (&mut self.random, self.settings.clone());
        while self.settings == earlier {
            for _ in 0..random.usize(1..4) {
                let settings = &mut self.settings;
                match random.u8(..9) {
                    0..2 => settings.path = random.choice(["a", "b", "ab", "ab", "z"]).unwrap().to_owned(),
                    2..5 => {
                        settings.access = random.choice([Access::Public, Access::ByTenant, Access::Closed]).unwrap()
                    }
                    5 => settings.staff_only ^= true,
                    6..8 => settings.excludes_secrets ^= true,
                    _ => settings.hides_cost ^= true,
                }
            }
        }
        self.save();
    }

    fn try_as_another_project(&self) {
        let other = Project::at(&self.project.engine_url);
        other.write("sconce.toml", self.toml("another"));
        other.sconce("sync --allow-mass-delete").expect(2, &[&format!("belongs to the project `{}`", self.owner)]);
    }

    fn clone_by_hand(&mut self) {
        let live = self.project.indices("NAME-admin").remove(0);
        let name = match self.random.bool() {
            true => format!("{live}-backup{}", self.deeds.len()),
            false => format!("{}{:011x}", &live[..live.len() - 11], self.random.u64(..1 << 44)),
        };
        clone_index(self.project, &live, &name);
        self.clones.push((name.clone(), self.project.hits(&name).len()));
    }

    fn delete_by_hand(&mut self) {
        let index = self.project.indices(self.random.choice(["NAME", "NAME-admin"]).unwrap()).remove(0);
        if !index.ends_with("-users") {
            self.oracle.held.clear();
        }
        self.project.engine("DELETE", &index, "").ok();
    }

    fn notify(&self, event: Value) {
        let path = format!("/v1/notifications/{}", self.entry);
        wait_until("the event to be taken", || as_admin(self.project, "POST", &path, event.clone()).status == 200);
    }

    /// One event from a clock that is fast. The source then changes that object again, and tells nobody.
    fn send_early_event(&mut self) {
        let id = format!("b{}", self.random.u8(..20));
        let (first, second) = (self.object(&id), self.object(&id));
        self.source.lock().unwrap().objects.insert(id, second);
        let is_delete = self.random.bool();
        let early = early_event(if is_delete { "delete" } else { "upsert" }, first, self.random.i64(5..58));
        self.notify(early);
        self.oracle.held = self.project.documents();
    }

    /// Whatever clock has been seen, an event with the right time applies at once.
    fn send_event(&mut self) {
        let id = format!("b{}", self.random.u8(20..160));
        self.source.lock().unwrap().objects.remove(&id);
        self.notify(event("delete", json!({"id": id})));
        assert!(!self.project.documents().contains_key(&id), "{id} is still there: {:#?}", self.deeds);
        self.oracle.held.remove(&id);
    }

    /// Returns whether the sync that follows has consent.
    fn act(&mut self) -> bool {
        let listings = [Listing::Empty, Listing::Short, Listing::Wrong, Listing::Refused, Listing::Unreadable('a')];
        let (choice, listing) = (self.random.u8(..100), self.source.lock().unwrap().listing);
        let deed = match choice {
            0..28 => (self.edit(), format!("edit to {:?}", self.settings)).1,
            28..46 => {
                let next = self.random.choice(listings).filter(|_| listing == Listing::Honest || choice < 34);
                self.source.lock().unwrap().listing = next.unwrap_or_default();
                format!("listings become {next:?}")
            }
            46..56 => (self.change_objects(), "objects change".to_owned()).1,
            56..66 => "consent".to_owned(),
            66..70 => {
                self.entry = format!("renamed{}", self.deeds.len());
                (self.save(), "the entry is renamed".to_owned()).1
            }
            70..73 => {
                self.owner = format!("owner{}", self.deeds.len());
                self.project.replace("sconce.toml", self.toml(&self.owner));
                self.project.sconce("sync").expect(2, &["sconce claim"]);
                self.project.sconce("claim --all").expect(0, &["taken from"]);
                "the project is renamed".to_owned()
            }
            73..77 => (self.try_as_another_project(), "another project tries".to_owned()).1,
            77..82 => (self.clone_by_hand(), "the index is cloned".to_owned()).1,
            82..88 => (self.delete_by_hand(), "an index is deleted".to_owned()).1,
            88..92 => (self.start_host(), "the host is killed".to_owned()).1,
            92..97 if self.is_hosted => (self.send_early_event(), "an early event".to_owned()).1,
            _ if self.is_hosted => (self.send_event(), "an event".to_owned()).1,
            _ => {
                self.change_objects();
                let _killed = self.project.start("sync");
                std::thread::sleep(Duration::from_millis(self.random.u64(100..1500)));
                "objects change, and a sync is killed".to_owned()
            }
        };
        self.deeds.push(deed);
        (56..66).contains(&choice)
    }

    /// Returns whether it claims success, and the entry as it is reported afterwards.
    fn sync_by_command(&mut self, has_consent: bool) -> (bool, Value) {
        let skew = self.random.choice(["+0", "+0", "+0", "+2h", "-2h"]).unwrap();
        let mut command = with_clock(self.project.command("sync"), skew);
        let said = Running::start(command.args(has_consent.then_some("--allow-mass-delete"))).finish();
        self.deeds.push(format!("  {skew}: {}", said.stderr));
        (said.code == Some(0), self.project.sconce("status --json").json()["entries"][0].take())
    }

    fn sync_by_host(&mut self, has_consent: bool) -> (bool, Value) {
        let (path, asked) = (format!("/v1/entries/{}", self.entry), Utc::now());
        let report = || as_admin(self.project, "GET", &path, Value::Null).ok();
        let shown = report()["refusals"]["row"]["documents"].take();
        let (route, order) = match has_consent && shown.is_u64() {
            true => (format!("{path}/consent"), json!({"type": "row", "documents": shown})),
            false => {
                ("/v1/jobs".to_owned(), json!({"entry": self.entry, "kind": "full", "allow_mass_delete": has_consent}))
            }
        };
        wait_until("the job to be accepted", || as_admin(self.project, "POST", &route, order.clone()).status == 202);
        let entry = wait_for("the host to come to rest", || {
            let (entry, is_settled) =
                (report(), self.project.engine("GET", "sconce_state/_doc/orders:NAME", "").status == 404);
            let started = entry["last_job"]["started_at"].as_str()?.parse::<DateTime<Utc>>().unwrap();
            let has_ended = ["completed", "failed"].iter().any(|state| entry["last_job"]["state"] == *state);
            (is_settled && has_ended && started > asked - Duration::from_millis(5)).then(report)
        });
        self.deeds.push(format!("  {}: {}", entry["health"], entry["reason"]));
        (entry["health"] == "healthy", entry)
    }

    #[track_caller]
    fn sync(&mut self, has_consent: bool) -> bool {
        let (is_success, entry) =
            if self.is_hosted { self.sync_by_host(has_consent) } else { self.sync_by_command(has_consent) };
        let outcome =
            Outcome { documents: self.project.documents(), is_success, is_refused: entry["refusals"] != json!({}) };
        let mut for_users = outcome.documents.clone();
        let judged = self.oracle.judge(&self.source.lock().unwrap(), &self.settings, has_consent, outcome);
        judged.unwrap_or_else(|fault| {
            panic!("{fault}\n{}\n{}", self.deeds.join("\n"), self.host.as_ref().unwrap().log())
        });
        if is_success {
            let hidden = for_users.values_mut().filter(|_| self.settings.hides_cost);
            hidden.for_each(|document| drop(document.as_object_mut().unwrap().remove("cost")));
            assert!(self.project.documents_in("NAME") == for_users, "the copies differ\n{}", self.deeds.join("\n"));
        }
        is_success
    }

    /// Waits until each user sees no more than the present settings allow and, if the index is whole, no less.
    fn check_present_access(&self, is_whole: bool) {
        for user in ["blue", "red"] {
            let shown = |document: &&Value| {
                let mut visible = Value::clone(document);
                visible.as_object_mut().unwrap().retain(|name, _| name != "cost" || !self.settings.hides_cost);
                self.settings.shows(user, &visible)
            };
            let allowed = self.oracle.held.values().filter(shown).count();
            wait_until(&format!("{user} to see what is allowed\n{}", self.deeds.join("\n")), || {
                hits_of(self.project, user).is_some_and(|hits| {
                    hits.iter().all(|hit| self.settings.shows(user, hit)) && (!is_whole || hits.len() == allowed)
                })
            });
        }
    }
}

fn hits_of(project: &Project, user: &str) -> Option<Vec<Value>> {
    let reply = project.api("POST", "/v1/search", &[("x-auth-token", user)], json!({"size": 1000}));
    let mut found = (reply.status == 200).then(|| reply.json())?;
    Some(found["hits"]["hits"].as_array_mut()?.iter_mut().map(|hit| hit["_source"].take()).collect())
}

fn search_throughout(project: &Project, is_over: &AtomicBool) {
    for user in ["blue", "red"].into_iter().cycle().take_while(|_| !is_over.load(Ordering::SeqCst)) {
        for hit in hits_of(project, user).unwrap_or_default() {
            assert!(Settings::of(&hit).shows(user, &hit), "{user} sees more than its settings allow: {hit}");
        }
        std::thread::sleep(Duration::from_millis(150));
    }
}

fn run_seed(seed: u64) {
    let engine = if seed % 4 < 2 { Engine::OpenSearch } else { Engine::Elasticsearch };
    let (project, source, is_over) = (Project::new(engine), Arc::<Mutex<Source>>::default(), AtomicBool::new(false));
    let (path, hides_cost) = ("ab".to_owned(), seed.is_multiple_of(3));
    let mut history = History {
        project: &project,
        random: Rng::with_seed(seed),
        url: Source::serve(source.clone()),
        source,
        settings: Settings { path, access: Access::ByTenant, staff_only: false, excludes_secrets: false, hides_cost },
        entry: "rows".to_owned(),
        owner: "owner".to_owned(),
        host: None,
        is_hosted: seed % 2 == 1,
        oracle: Oracle::default(),
        clones: Vec::new(),
        deeds: vec![format!("seed {seed}")],
    };
    for id in (0..140).map(|n| format!("a{n}")).chain((0..30).map(|n| format!("b{n}"))) {
        let object = history.object(&id);
        history.source.lock().unwrap().objects.insert(id, object);
    }
    history.save();
    history.start_host();
    std::thread::scope(|scope| {
        let _ending = Ending(&is_over);
        scope.spawn(|| search_throughout(&project, &is_over));
        for step in 0..=STEPS {
            let has_consent = step > 0 && history.act();
            let is_whole = history.sync(has_consent);
            history.check_present_access(is_whole);
        }
        history.source.lock().unwrap().listing = Listing::Honest;
        history.deeds.push("the source recovers, and what is still gone has consent".to_owned());
        assert!(history.sync(false) || history.sync(true));
        history.check_present_access(true);
    });
    for (name, count) in &history.clones {
        assert_eq!(project.hits(name).len(), *count, "{name} was touched\n{}", history.deeds.join("\n"));
    }
}

#[test]
fn index_equals_the_source_or_says_why_not_whatever_the_operator_does() {
    let next_seed = AtomicU64::new(seeds().start);
    std::thread::scope(|scope| {
        for _ in 0..SEEDS_AT_ONCE {
            scope.spawn(|| {
                while let seed = next_seed.fetch_add(1, Ordering::SeqCst)
                    && seed < seeds().end
                {
                    run_seed(seed);
                    println!("seed {seed} passed");
                }
            });
        }
    });
}
