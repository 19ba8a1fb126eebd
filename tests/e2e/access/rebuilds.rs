//! A field that becomes admin-only is gone at once, while the index that holds it still serves.

use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::json;

use super::world::{USERS, World, by_tenant, source_of};
use crate::support::{ADMIN_TOKEN, Engine, Gate, Project, on_both_engines, wait_until};

/// Ends a loop in another thread, even if the test fails.
struct Raise<'a>(&'a AtomicBool);

impl Drop for Raise<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::SeqCst);
    }
}

fn field_is_hidden_from_the_reload_on_and_search_never_blinks(engine: Engine) {
    let mapping = json!({
        "tenant": {"type": "keyword"},
        "margin": {"type": "text", "copy_to": "digest", "fields": {"raw": {"type": "keyword"}}},
        "digest": {"type": "text"},
        "profit": {"type": "alias", "path": "margin.raw"},
        "note": {"type": "keyword"},
    });
    let deal = |id: &str, tenant: &str| json!({"id": id, "tenant": tenant, "margin": "pricey", "note": "terse"});
    let declared = json!([{"name": "deal", "mapping": mapping, "facets_with_options": ["*"]}]);
    let source = source_of(declared, [deal("a", "blue"), deal("b", "blue"), deal("c", "red")]);
    let world = World::start(Project::new(engine), &source.entry("NAME", ""));
    let (project, words) = (&world.project, |text: &str| json!({"query_string": {"query": text}}));
    assert_eq!(world.matching("blue", &words("margin:pricey AND digest:pricey AND profit:pricey")), "a b");
    let assert_hidden = || {
        world.assert_never_existed(&["margin", "margin.raw", "profit"]);
        assert_eq!(world.matching("blue", &words("pricey pri* digest:pricey")), "");
        let highlighted = json!({"highlight": {"fields": {"*": {"no_match_size": 99}}}});
        for reply in [world.search("blue", &highlighted), world.get("blue", "/v1/search/facets")] {
            assert!(
                reply.status == 200 && !reply.text.contains("pricey") && !reply.text.contains("margin"),
                "{reply:?}"
            );
        }
        assert_eq!(world.matching(ADMIN_TOKEN, &words("margin:pricey")), "a b c");
    };

    let (gate, is_over, old_index) = (Gate::default(), AtomicBool::new(false), project.indices("NAME"));
    let held = gate.clone();
    source.intercept(move |export, arguments, usual| {
        if export == "get-objects" {
            held.pass();
        }
        if export == "rbac-filters" { by_tenant(arguments) } else { usual }
    });
    std::thread::scope(|threads| {
        let _raise = Raise(&is_over);
        threads.spawn(|| {
            while !is_over.load(Ordering::SeqCst) {
                assert_eq!(world.found("blue", &json!({})), "a b");
            }
        });
        project.configure(&format!("{USERS}{}", source.entry("NAME", "admin_only_fields = [\"margin\"]")));
        world.host.wait_to_say(": reloaded ", 1);
        gate.wait_for_arrival();
        assert_hidden();
        assert_eq!(project.documents_in("NAME")["a"]["margin"], "pricey", "the old index still serves");

        gate.open();
        wait_until("the old index to go", || project.engine("GET", &old_index[0], "").status == 404);
    });
    assert_hidden();

    let broken = source.entry("NAME", "admin_only_fields = [\"margin\", \"note\"]").replace("probe.wasm", "gone.wasm");
    project.configure(&format!("{USERS}{broken}"));
    world.host.wait_to_say("the previous version keeps running", 1);
    assert_eq!(world.matching("blue", &words("terse")), "");
    assert!(!world.search("blue", &json!({})).text.contains("terse"));
}

on_both_engines!(field_is_hidden_from_the_reload_on_and_search_never_blinks);
