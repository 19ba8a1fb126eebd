//! Notifications through a real RabbitMQ. One broker serves each test's whole story, because its start is slow.

use std::process::Command;

use serde_json::json;

use crate::support::{
    Broker, Engine, FaultyEngine, Gate, Reply, Running, Source, event, on_both_engines, prepared, repository,
    wait_until,
};

fn queue_loses_nothing_through_poison_crashes_and_outages(engine: Engine) {
    let (mut broker, faulty, source) = (Broker::start(), FaultyEngine::before(engine), Source::new());
    let amqp = format!(
        "amqp = {{ url = {:?}, exchanges = [\"nova\"], routing_keys = [\"upsert\", \"notifications.*\"] }}",
        broker.url
    );
    let project = faulty.project(&source.entry("NAME", &amqp));
    let (host, queue) = (project.run_synced(), project.named("sconce.NAME"));
    host.wait_to_say("consuming from the queue", 1);

    broker.publish("nova", "notifications.info", event("upsert", json!({"id": "bare"})));
    broker.publish("nova", "upsert", "not JSON");
    broker.publish("nova", "upsert", json!({"id": "plain"}));
    let mut oslo = Command::new(prepared("venv/bin/python"));
    oslo.arg(repository().join("tests/scripts/oslo_notify.py"))
        .arg(broker.url.replace("amqp:", "rabbit:").replace("%2f", ""));
    Running::start(&mut oslo).finish().expect(0, &[]);
    project.wait_for_ids(&["bare", "messaging", "messagingv2", "plain"]);
    let failure = crate::support::wait_for("the poison message", || project.list("failures").pop());
    assert_eq!([&failure["kind"], &failure["content"]], ["message", "not JSON"]);
    assert!(!json!(source.take_calls("handle-notification")).to_string().contains("senders-token"));

    let (gate, held) = {
        let gate = Gate::default();
        (gate.clone(), gate)
    };
    faulty.inject(move |call| call.writes_documents().then(|| (held.pass(), Reply::new(503, "{}")).1));
    broker.publish("nova", "upsert", json!({"id": "crash"}));
    gate.wait_for_arrival();
    drop(host);
    gate.open();
    faulty.heal();
    wait_until("the broker to take the message back", || broker.queue(&queue) == (1, 0));

    broker.kill();
    let host = project.run();
    host.wait_to_say("cannot consume from amqp://guest@", 1);
    broker.resume();
    wait_until("the message from before the crash", || project.ids().contains(&"crash".to_owned()));

    let second_host = project.run();
    wait_until("both hosts to share the queue", || broker.queue(&queue).1 == 2);
    (0..20).for_each(|n| broker.publish("nova", "upsert", json!({"id": n})));
    wait_until("every message", || project.ids().len() == 25);
    project.configure(&source.entry("NAME", ""));
    wait_until("both hosts to leave an empty queue", || broker.queue(&queue) == (0, 0));
    assert!(!(host.log() + &second_host.log()).contains("guest:guest"));
}

on_both_engines!(queue_loses_nothing_through_poison_crashes_and_outages);
