//! A setting that is meant to hide something either does, or is an error.

use serde_json::json;

use super::{configure_csv, csv_project};
use crate::support::{Engine, Project, Source, on_both_engines};

fn rule_on(field: &str) -> String {
    format!(r#"rules = [{{ policy = "exclude", field = {field:?}, rule = "equals", value = "secret" }}]"#)
}

fn setting_that_cannot_hide_is_refused_before_anything_is_written(engine: Engine) {
    let project = csv_project(engine, "", "");
    project.write("data/a.csv", "id,Status,Margin (EUR),email,tenant\n1,secret,7,a@example.org,Blue\n");
    let folded = r#"mapping.tenant = { type = "keyword", normalizer = "lowercase" }"#;
    for (extra, config, complaint) in [
        (rule_on("Status").as_str(), "", "spelt `status`"),
        (r#"admin_only_fields = ["Margin (EUR)"]"#, "", "spelt `margin_eur`"),
        (r#"admin_only_fields = ["emial"]"#, "", "spelt `email`"),
        (r#"admin_only_fields = ["email"]"#, r#"name_field = "email""#, "name_field shows it"),
        (folded, r#"tenant_field = "tenant""#, "normalizer"),
    ] {
        configure_csv(&project, extra, config);
        for command in ["check", "plan", "sync"] {
            project.sconce(command).expect(2, &[complaint]);
        }
    }
    assert_eq!(project.indices("*NAME*"), [""; 0]);
}

fn document_that_spells_an_undeclared_field_otherwise_fails_alone(engine: Engine) {
    let source = Source::of(["plain"]);
    source.put(json!({"id": "ruled", "status": "secret"}));
    source.put(json!({"id": "hidden", "deal": [{"unitCost": 7}]}));
    let project = Project::with_source(
        engine,
        &source,
        &format!("admin_only_fields = \"deal.unit_cost\"\n{}", rule_on("Status")),
    );
    project.sconce("sync").expect(1, &["spelt `status`", "spelt `deal.unitCost`"]);
    assert_eq!(project.ids(), ["plain"]);
}

fn document_is_in_both_copies_or_in_neither(engine: Engine) {
    let source = Source::of(["a"]);
    let project = Project::with_source(engine, &source, "admin_only_fields = \"cost\"\nmapping.cost.type = \"long\"");
    project.sync("");
    let only_for_users = json!({"properties": {"size": {"type": "long"}}});
    project.engine("PUT", "NAME/_mapping", only_for_users).ok();
    source.put(json!({"id": "a", "cost": "much", "note": "changed"}));
    source.put(json!({"id": "b", "cost": "much"}));
    source.put(json!({"id": "c", "size": "large"}));
    assert_eq!(project.sconce("sync --json").expect(1, &[]).counts(), [0, 0, 0, 3]);
    for alias in ["NAME", "NAME-admin"] {
        assert_eq!(json!(project.documents_in(alias)), json!({"a": {"id": "a"}}), "{alias}");
    }
}

on_both_engines!(
    setting_that_cannot_hide_is_refused_before_anything_is_written,
    document_that_spells_an_undeclared_field_otherwise_fails_alone,
    document_is_in_both_copies_or_in_neither,
);
