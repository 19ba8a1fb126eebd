//! The OpenStack plugin against a stand-in for a cloud.

mod cloud;

use serde_json::{Value, json};

use self::cloud::{Cloud, PASSWORD};
use crate::sources::parameter;
use crate::support::{Engine, Project, Reply, wait_until};

const RESOURCES: u64 = 17;

pub fn populated() -> Cloud {
    let cloud = Cloud::start();
    for (id, project) in [("server-1", "blue"), ("server-2", "blue"), ("server-3", "red")] {
        let server = json!({
            "tenant_id": project, "status": "ACTIVE", "created": "2024-05-01T10:00:00Z", "image": "",
            "OS-EXT-SRV-ATTR:host": "rack7", "metadata": {"a": "1", "a.b": "2"},
            "addresses": {"inner": [{"addr": "192.0.2.7", "version": 4, "OS-EXT-IPS:type": "fixed"}]},
        });
        cloud.put("servers", id, server);
    }
    for visibility in ["public", "community", "shared", "private"] {
        let image = json!({"owner": "red", "visibility": visibility, "os_hidden": visibility == "private"});
        cloud.put("images", &format!("image-{visibility}"), image);
    }
    for (project, status) in [("blue", "accepted"), ("green", "accepted"), ("amber", "accepted"), ("grey", "pending")] {
        cloud.put("members", project, json!({"image_id": "image-shared", "member_id": project, "status": status}));
    }
    let volume = json!({
        "os-vol-tenant-attr:tenant_id": "blue", "os-vol-host-attr:host": "rack7@lvm", "bootable": "false",
        "created_at": "2024-05-01T10:00:00.000000", "attachments": [{"server_id": "server-1", "host_name": "rack7"}],
    });
    cloud.put("volumes", "volume-1", volume);
    for network in ["lent", "own"] {
        let id = format!("net-{network}");
        cloud.put("networks", &id, json!({"tenant_id": "red", "provider:physical_network": "rack7"}));
        let subnet = json!({"tenant_id": "red", "network_id": id, "cidr": "192.0.2.0/24", "gateway_ip": "192.0.2.1"});
        cloud.put("subnets", &format!("subnet-{network}"), subnet);
    }
    cloud.put("rbac_policies", "policy", policy("net-lent"));
    for project in ["blue", "red"] {
        let port = json!({"project_id": project, "network_id": "net-lent", "binding:host_id": "rack7"});
        cloud.put("ports", &format!("port-{project}"), port);
    }
    cloud.put("zones", "zone-1", json!({"project_id": "blue", "name": "example.org.", "updated_at": null}));
    for (id, kind) in [("records-a", "A"), ("records-soa", "SOA")] {
        cloud.put("recordsets", id, json!({"project_id": "blue", "zone_id": "zone-1", "type": kind}));
    }
    cloud
}

fn policy(network: &str) -> Value {
    json!({"object_type": "network", "object_id": network, "action": "access_as_shared", "target_tenant": "blue"})
}

fn project_of(cloud: &Cloud, engine: Engine, config: &str) -> Project {
    let project = Project::new(engine);
    project.configure(&cloud.entry(config));
    project
}

#[track_caller]
fn announce(project: &Project, events: &[(&str, Value)]) {
    let events: Vec<_> = events.iter().map(|(kind, payload)| json!({"event_type": kind, "payload": payload})).collect();
    let summary = project.notify(&json!(events)).ok();
    assert_eq!(summary["applied"], events.len(), "{summary}");
}

#[test]
fn every_type_is_listed_across_pages_and_projects() {
    let cloud = populated();
    let project = project_of(&cloud, Engine::Elasticsearch, "");
    project.sconce("check").expect(0, &[]);
    assert_eq!(project.sync(""), [RESOURCES, 0, 0, 0]);
    let whole = project.documents();
    assert_eq!(whole["server-3"]["networks"][0]["ipv4_addr"], "192.0.2.7");
    assert_eq!(whole["volume-1"]["project_id"], "blue");
    assert_eq!(whole["image-shared"]["members"], json!(["amber", "blue", "green"]));
    assert_eq!(json!(whole).to_string().matches("rack7").count(), 9);
    assert!(!json!(project.documents_in("NAME")).to_string().contains("rack7"));

    cloud.remove("servers", "server-2");
    assert_eq!(project.sync("--full"), [0, RESOURCES - 1, 1, 0]);
}

#[test]
fn listing_outlives_a_deleted_marker_and_purges_nothing_after_a_broken_page() {
    let cloud = populated();
    let project = project_of(&cloud, Engine::Elasticsearch, "services = [\"compute\"]");
    let mut answers = vec![Reply::new(400, "{}"), Reply::new(401, "{}")];
    cloud.state().fault = Some(Box::new(move |request| parameter(request, "marker").pop().and_then(|_| answers.pop())));
    project.sync("");
    assert_eq!(project.ids(), ["server-1", "server-2", "server-3"]);

    let is_second = |request: &_| !parameter(request, "marker").is_empty();
    cloud.state().fault = Some(Box::new(move |request| is_second(request).then(|| Reply::new(200, "{}"))));
    project.sconce("sync --full").expect(1, &["a page of servers has no such list"]);
    assert_eq!(project.ids().len(), 3);
}

#[test]
fn wrong_password_is_reported_and_not_repeated() {
    let (cloud, project) = (Cloud::start(), Project::new(Engine::Elasticsearch));
    project.configure(&cloud.entry("").replace(PASSWORD, "not-the-password"));
    let said = project.sconce("sync").expect(2, &["auth/tokens answered HTTP 401", "credentials"]);
    assert!(!said.stderr.contains("not-the-password"));
}

#[test]
fn notifications_leave_nothing_for_a_full_sync_to_do() {
    let cloud = populated();
    let project = project_of(&cloud, Engine::OpenSearch, "");
    let host = project.run_synced();
    let versioned = |id: &str| json!({"nova_object.name": "InstanceActionPayload", "nova_object.data": {"uuid": id}});

    cloud.put("servers", "server-1", json!({"status": "SHUTOFF"}));
    cloud.put("servers", "server-4", json!({"tenant_id": "red"}));
    cloud.remove("members", "green");
    cloud.put("volumes", "volume-1", json!({"size": 20}));
    cloud.put("rbac_policies", "second", policy("net-own"));
    cloud.put("ports", "port-red", json!({"status": "DOWN"}));
    cloud.put("zones", "zone-2", json!({"project_id": "red"}));
    cloud.put("recordsets", "records-ns", json!({"project_id": "red", "zone_id": "zone-2", "type": "NS"}));
    announce(
        &project,
        &[
            ("compute.instance.power_off.end", json!({"instance_id": "server-1"})),
            ("instance.create.end", versioned("server-4")),
            ("image.member.delete", json!({"image_id": "image-shared", "member_id": "green"})),
            ("volume.resize.end", json!({"volume_id": "volume-1"})),
            ("rbac_policy.create.end", json!({"rbac_policy": policy("net-own")})),
            ("port.update.end", json!({"port": {"id": "port-red"}})),
            ("dns.zone.create", json!({"id": "zone-2"})),
        ],
    );
    let found = project.documents();
    assert_eq!(found["server-1"]["status"], "SHUTOFF");
    assert_eq!(found["subnet-own"]["members"], json!(["blue", "red"]));

    // The token that the plugin holds runs out.
    cloud.state().tokens += 1;
    let gone = [("servers", "server-2"), ("servers", "server-3"), ("zones", "zone-1"), ("rbac_policies", "policy")];
    for (collection, id) in gone.into_iter().chain([("recordsets", "records-a"), ("recordsets", "records-soa")]) {
        cloud.remove(collection, id);
    }
    cloud.put("recordsets", "records-ns", json!({"ttl": 60}));
    announce(
        &project,
        &[
            ("compute.instance.delete.end", json!({"instance_id": "server-2"})),
            ("instance.delete.end", versioned("server-3")),
            ("dns.zone.delete", json!({"id": "zone-1"})),
            ("dns.recordset.update", json!({"id": "records-ns"})),
            ("rbac_policy.delete.end", json!({"rbac_policy_id": "policy"})),
        ],
    );
    wait_until("the subnet to be private again", || project.documents()["subnet-lent"]["members"] == json!(["red"]));
    host.terminate();
    assert_eq!(project.sync("--full"), [0, RESOURCES + 3 - 5, 0, 0]);
}
