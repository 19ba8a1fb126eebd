//! The index ends equal to its source, whatever happens on the way.
//!
//! Each seed makes random changes, and delivers their events twice, late and out of order, by webhook and by queue,
//! among syncs, rebuilds, reloads and `kill -9`s. Odd seeds have a second host. The seeds of one run share an engine
//! and a broker, which are killed and restarted under them. No sync runs at the end: the events alone must have kept
//! the index right. The one exception is the older copy of a child that an interrupted listing was moving, which only
//! that listing's repeat removes.

use std::collections::BTreeMap;
use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::{Value, json};

use super::{Ending, SEEDS_AT_ONCE, seeds};
use crate::support::{Broker, Engine, Node, Project, Running, Source, event, free_port, open_directory, wait_until};

const STEPS: usize = 120;

struct Shared {
    engine_url: String,
    broker: RwLock<Broker>,
    /// Odd while the engine is down.
    engine_epoch: AtomicU64,
    steps_taken: AtomicUsize,
}

struct World<'a> {
    shared: &'a Shared,
    random: Rng,
    source: Source,
    project: &'a Project,
    /// Webhooks go to the one that was started last.
    hosts: Vec<Running>,
    can_fetch: bool,
    /// Events that are still to be delivered, and those that have been and may be again.
    pending: Vec<Value>,
    delivered: Vec<Value>,
    /// Each goes into the entry: the first causes a reload with a listing, the second a rebuild.
    label: u32,
    shards: u32,
    counter: u32,
}

impl World<'_> {
    fn configure(&self) {
        let (url, label, shards) = (self.shared.broker.read().unwrap().url.clone(), self.label, self.shards);
        let extra = format!(
            "config.label = {label}\nshards = {shards}\nadmin_only_fields = [\"cost\"]\n\
             index_settings.gc_deletes = \"0s\"\n\
             schedule = {{ full = \"0/10 * * * * ?\", incremental = \"2/5 * * * * ?\" }}\n\
             amqp = {{ url = {url:?}, exchange = \"NAME\", durable_exchanges = true }}"
        );
        self.project.configure(&self.source.entry("NAME", &extra));
    }

    fn change_source(&mut self) {
        let objects = self.source.objects();
        let parents: Vec<&String> = objects.keys().filter(|id| id.starts_with('p')).collect();
        let parent = self.random.choice(parents).filter(|_| self.random.bool());
        let id = format!("{}{}", if parent.is_some() { 'c' } else { 'p' }, self.random.u8(..6));
        let kind = if parent.is_some() { "child" } else { "parent" };
        self.counter += 1;
        let field = ["a", "b", "cost"][self.random.usize(..3)];
        let (event_type, payload) = match (objects.get(&id), self.random.u8(..4)) {
            (Some(_), 0) => {
                // A parent's event is the only word of its children's end.
                objects.iter().filter(|(_, it)| it["parent"] == id).for_each(|(child, _)| self.source.remove(child));
                self.source.remove(&id);
                ("delete", json!({"kind": kind, "id": id}))
            }
            (Some(stored), 1) => {
                let mut patched = stored.clone();
                patched[field] = self.counter.into();
                self.source.put(patched);
                ("patch", json!({"kind": kind, "id": id, "fields": {field: self.counter}}))
            }
            // Values repeat, so that a listing often finds an object as it was before two changes.
            _ => {
                let object = json!({"kind": kind, "id": id, "parent": parent, field: self.random.u8(..2)});
                self.source.put(object.clone());
                ("upsert", object)
            }
        };
        let is_bare = self.can_fetch && (event_type, kind) != ("delete", "parent") && self.random.u8(..5) == 0;
        self.pending.push(event(if is_bare { "fetch" } else { event_type }, payload));
    }

    /// As a sender should: an event stays pending until it has been acknowledged.
    fn deliver(&mut self) {
        let is_replay = self.random.u8(..4) == 0;
        let from = if is_replay { &mut self.delivered } else { &mut self.pending };
        if from.is_empty() {
            return;
        }
        let event = from.swap_remove(self.random.usize(..from.len()));
        let is_taken = match self.shared.broker.try_read() {
            Ok(broker) if self.random.bool() => (broker.publish(&self.project.name, "key", &event), true).1,
            _ => self.project.notify(&event).status == 200,
        };
        if is_taken || is_replay { self.delivered.push(event) } else { self.pending.push(event) }
    }

    fn step(&mut self) {
        match self.random.u8(..100) {
            0..2 => {
                self.hosts.remove(0);
                self.hosts.push(self.project.run());
            }
            2..4 => (self.label += 1, self.configure()).1,
            4..6 => (self.shards = 3 - self.shards, self.configure()).1,
            6..9 => self.pending.push(event("relist", json!({"kind": self.random.choice(["parent", "child"])}))),
            9..52 => self.change_source(),
            _ => self.deliver(),
        }
        std::thread::sleep(Duration::from_millis(self.random.u64(..120)));
        self.shared.steps_taken.fetch_add(1, Ordering::SeqCst);
    }

    /// Stops all that could list the source again, and only then delivers what is left.
    fn come_to_rest(&mut self) {
        let listing = |export: &str, request: &Value| export == "get-objects" && request["mode"] != "fetch";
        let refusal = json!({"fail": {"permanent": "no more listings"}});
        self.source
            .intercept(move |export, request, usual| if listing(export, request) { refusal.clone() } else { usual });
        wait_until("every event to be taken", || (self.deliver(), self.pending.is_empty()).1);
    }

    /// Both copies with the newest version of each document, and whether any is there twice. None while the engine is
    /// down.
    fn indexed(&self) -> Option<([BTreeMap<String, Value>; 2], bool)> {
        let read = |alias: &str| {
            self.project.engine("POST", &format!("{alias}/_refresh"), "");
            let path = format!("{alias}/_search?size=99&version=true&_source_excludes=_sconce*");
            let reply = self.project.engine("GET", &path, "");
            let mut hits = (reply.status == 200).then(|| reply.json())?["hits"]["hits"].as_array()?.clone();
            hits.sort_by_key(|hit| hit["_version"].as_u64());
            let by_id = |hit: &Value| (hit["_source"]["id"].as_str().unwrap().to_owned(), hit["_source"].clone());
            let documents: BTreeMap<String, Value> = hits.iter().map(by_id).collect();
            Some((documents.len() < hits.len(), documents))
        };
        let (whole, for_users) = (read("NAME-admin")?, read("NAME")?);
        Some(([whole.1, for_users.1], whole.0 || for_users.0))
    }
}

/// Searches for a document that never changes. Only an engine that is down excuses an error or a gap.
fn search_throughout(shared: &Shared, project: &Project, is_over: &AtomicBool) {
    while !is_over.load(Ordering::SeqCst) {
        let epoch = shared.engine_epoch.load(Ordering::SeqCst);
        let reply = project.engine("GET", "NAME/_search?q=id:anchor", "");
        if epoch.is_multiple_of(2) && epoch == shared.engine_epoch.load(Ordering::SeqCst) {
            let found = reply.ok();
            assert_eq!([&found["hits"]["total"]["value"], &found["_shards"]["failed"]], [1, 0], "{found}");
        }
        std::thread::sleep(Duration::from_millis(40));
    }
}

fn run_seed(shared: &Shared, seed: u64) {
    let can_fetch = seed.is_multiple_of(3);
    let modes = &["full", "incremental", "fetch"][..2 + usize::from(can_fetch)];
    let child = json!({"name": "child", "sync_modes": modes, "parent": {"type_name": "parent", "id_field": "parent"}});
    let source = Source::new().declaring(json!([{"name": "parent", "sync_modes": modes}, child]));
    source.put(json!({"id": "anchor"}));
    source.put(json!({"id": "anchored", "kind": "child", "parent": "anchor"}));
    let (project, is_over) = (Project::at(&shared.engine_url), AtomicBool::new(false));
    let (random, pending, delivered) = (Rng::with_seed(seed), Vec::new(), Vec::new());
    let mut world = World {
        shared,
        random,
        source,
        project: &project,
        hosts: Vec::new(),
        can_fetch,
        pending,
        delivered,
        label: 0,
        shards: 1,
        counter: 0,
    };
    world.configure();
    world.hosts.push(project.run_synced());
    world.hosts.extend((seed % 2 == 1).then(|| project.run()));
    world.hosts.iter().for_each(|host| host.wait_to_say("consuming from the queue", 1));
    std::thread::scope(|scope| {
        let _ending = Ending(&is_over);
        scope.spawn(|| search_throughout(shared, &project, &is_over));
        (0..STEPS).for_each(|_| world.step());
        world.come_to_rest();

        let whole = world.source.objects();
        let mut for_users = whole.clone();
        for_users.values_mut().for_each(|document| drop(document.as_object_mut().unwrap().remove("cost")));
        let (expected, deadline) = ([whole, for_users], Instant::now() + Duration::from_secs(600));
        let is_drained =
            || shared.broker.read().unwrap().queue(&project.named("sconce.NAME")) == (0, world.hosts.len() as u32);
        let mut may_list = false;
        loop {
            match is_drained().then(|| world.indexed()).flatten().filter(|(found, _)| *found == expected) {
                Some((_, false)) => break,
                Some((_, true)) if !std::mem::replace(&mut may_list, true) => {
                    println!("seed {seed} has a child on two shards, so listings may go on");
                    world.source.behave();
                }
                _ => {}
            }
            let report = || format!("seed {seed}:\n{:?}\n{expected:?}\n{}", world.indexed(), json!(world.delivered));
            assert!(Instant::now() < deadline, "{}", report());
            std::thread::sleep(Duration::from_millis(100));
        }
    });
}

#[test]
fn index_equals_the_source_after_any_history() {
    let std::ops::Range { start: first, end } = seeds();
    let (data, port, next_seed) = (open_directory(), free_port(), AtomicU64::new(first));
    let start_node = || Node::start(Engine::OpenSearch, data.path(), port);
    let mut node = start_node();
    let broker = RwLock::new(Broker::start());
    let shared = Shared { engine_url: node.url.clone(), broker, engine_epoch: 0.into(), steps_taken: 0.into() };
    std::thread::scope(|scope| {
        let work = || {
            while let seed = next_seed.fetch_add(1, Ordering::SeqCst)
                && seed < end
            {
                run_seed(&shared, seed);
                println!("seed {seed} passed");
            }
        };
        let workers: Vec<_> = (0..SEEDS_AT_ONCE).map(|_| scope.spawn(work)).collect();
        // One outage of each kind for every twelve seeds, the first ones a third and two thirds into the first seeds.
        for round in 0.. {
            for third in [1, 2] {
                let due = STEPS * (12 * round + SEEDS_AT_ONCE * third / 3);
                while shared.steps_taken.load(Ordering::SeqCst) < due {
                    if workers.iter().all(|worker| worker.is_finished()) {
                        return;
                    }
                    std::thread::sleep(Duration::from_millis(20));
                }
                if third == 1 { kill_engine(&shared, &mut node, start_node) } else { kill_broker(&shared) }
            }
        }
    });
    assert!(shared.engine_epoch.into_inner() >= 2 || end - first < SEEDS_AT_ONCE as u64);
    node.process.terminate().expect(0, &[]);
}

/// Its supervisor starts it again, until that has happened too often in a row.
fn kill_engine(shared: &Shared, node: &mut Node, start_node: impl Fn() -> Node) {
    let get = |path: &str| crate::support::request("GET", &format!("{}/{path}", shared.engine_url), &[], "");
    let jvm = || get("_cat/nodes?h=pid").text.trim().parse::<i32>().ok();
    let killed = jvm().unwrap();
    shared.engine_epoch.fetch_add(1, Ordering::SeqCst);
    rustix::process::kill_process(rustix::process::Pid::from_raw(killed).unwrap(), rustix::process::Signal::KILL)
        .unwrap();
    let health = "_cluster/health?wait_for_status=yellow&wait_for_no_initializing_shards=true&timeout=1s";
    wait_until("the engine to recover", || {
        if node.process.log().contains("restarts") && node.process.log().contains("error: ") {
            *node = start_node();
        }
        jvm().is_some_and(|pid| pid != killed) && get(health).status == 200
    });
    shared.engine_epoch.fetch_add(1, Ordering::SeqCst);
}

fn kill_broker(shared: &Shared) {
    let mut broker = shared.broker.write().unwrap();
    broker.kill();
    broker.resume();
}
