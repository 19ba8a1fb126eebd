//! Amazon's Signature Version 4, and each source of its credentials. Every secret here has `hush` in it.

use serde_json::json;

use super::amazon::{Amazon, REGION};
use crate::support::{Finished, Project, Source, event, wait_until};

const ROLE: &str = "arn:aws:iam::123456789012:role/indexer";
const KEYS: [(&str, &str); 2] = [("AWS_ACCESS_KEY_ID", "AKIAENV"), ("AWS_SECRET_ACCESS_KEY", "hush-secret-AKIAENV")];
const INSTANCE: (&str, &str) = ("AWS_EC2_METADATA_DISABLED", "false");

fn signed(amazon: &Amazon, rest: &str) -> Project {
    amazon.project(&format!("aws_region = {REGION:?}\n{rest}"))
}

#[track_caller]
fn discreet(finished: Finished) -> Finished {
    assert!(!finished.stdout.contains("hush") && !finished.stderr.contains("hush"), "{finished:?}");
    finished
}

#[test]
fn every_kind_of_request_is_signed_as_botocore_signs_it() {
    let (amazon, source) = (Amazon::new(), Source::of(["a", "ü /+"]));
    let keys = "mapping.cost.type = \"long\"\nadmin_only_fields = [\"cost\"]\npipeline = \"NAME ü+\"";
    let project = signed(&amazon, &source.entry("NAME", keys));
    let pipeline = "_ingest/pipeline/NAME%20%C3%BC%2B";
    project.engine("PUT", pipeline, json!({"processors": []})).ok();
    for command in ["check", "sync", "sync --rebuild", "search *", "status"] {
        discreet(amazon.start(&project, command, &KEYS).finish()).expect(0, &[]);
    }
    project.engine("DELETE", pipeline, "").ok();
    assert_eq!((project.documents(), project.indices("*NAME*").len()), (source.objects(), 2));
}

#[test]
fn each_source_of_credentials_is_used_in_its_turn() {
    let amazon = Amazon::new();
    let project = signed(&amazon, "");
    let keys = |id: &str| format!("aws_access_key_id = {id}\naws_secret_access_key = hush-secret-{id}\n");
    let printed = json!({"Version": 1, "AccessKeyId": "AKIAPROCESS", "SecretAccessKey": "hush-secret-AKIAPROCESS"});
    project.write("web", "hush-web\n");
    project.write("container", "hush-container");
    project.write("printed", printed.to_string());
    project.write("defaults", format!("[default]\n{}", keys("AKIADEFAULT")));
    project.write("home/.aws/credentials", format!("[shared]\n{}", keys("AKIASHARED")));
    project.write(
        "home/.aws/config",
        format!(
            "[profile inline]\n{}[profile process]\ncredential_process = cat printed\n\
             [profile role]\nrole_arn = {ROLE}\nsource_profile = shared\n\
             [profile chain]\nrole_arn = {ROLE}\nsource_profile = web\n\
             [profile web]\nrole_arn = {ROLE}\nweb_identity_token_file = web\n\
             [profile instance]\nrole_arn = {ROLE}\ncredential_source = Ec2InstanceMetadata\n",
            keys("AKIAINLINE")
        ),
    );
    let endpoint = format!("{}/container", amazon.issuer_url);
    let container =
        [("AWS_CONTAINER_CREDENTIALS_FULL_URI", &*endpoint), ("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", "container")];
    let profile = |name: &'static str| vec![("AWS_PROFILE", name), INSTANCE];
    let web = [("AWS_ROLE_ARN", ROLE), ("AWS_WEB_IDENTITY_TOKEN_FILE", "web")];
    for (variables, key) in [
        ([&KEYS[..], &web, &profile("shared")].concat(), "AKIAENV"),
        ([&web[..], &profile("shared")].concat(), "ASIAWEB"),
        ([&container[..], &[("AWS_SHARED_CREDENTIALS_FILE", "defaults")]].concat(), "AKIADEFAULT"),
        (profile("shared"), "AKIASHARED"),
        (profile("inline"), "AKIAINLINE"),
        (profile("process"), "AKIAPROCESS"),
        (profile("role"), "ASIAROLEOFAKIASHARED"),
        (profile("chain"), "ASIAROLEOFASIAWEB"),
        (profile("instance"), "ASIAROLEOFASIAINSTANCE"),
        ([&container[..], &[INSTANCE]].concat(), "ASIACONTAINER"),
        (vec![INSTANCE, ("AWS_ACCESS_KEY_ID", ""), ("AWS_SECRET_ACCESS_KEY", "")], "ASIAINSTANCE"),
    ] {
        discreet(amazon.start(&project, "status", &variables).finish()).expect(0, &[]);
        let mut admitted = std::mem::take(&mut amazon.state().admitted);
        admitted.dedup();
        assert!(admitted.len() == 1 && admitted[0].starts_with(key), "{variables:?}: {admitted:?}");
    }
}

#[test]
fn check_names_what_is_wrong_with_credentials_and_tries_no_other_identity() {
    let amazon = Amazon::new();
    let project = signed(&amazon, "");
    project.write("web", "hush-wrong");
    project.write("noisy", "echo hush >&2; exit 3");
    project.write(
        "home/.aws/config",
        format!(
            "[profile circle]\nrole_arn = {ROLE}\nsource_profile = back\n\
             [profile back]\nrole_arn = {ROLE}\nsource_profile = circle\n\
             [profile noisy]\ncredential_process = sh noisy\n"
        ),
    );
    let wrong =
        [("AWS_ACCESS_KEY_ID", "ASIAX"), ("AWS_SECRET_ACCESS_KEY", "hush"), ("AWS_SESSION_TOKEN", "hush-token-ASIAX")];
    let cases: [(&[(&str, &str)], &str); 6] = [
        (&[], "no credentials were found; set AWS_ACCESS_KEY_ID"),
        (&wrong, "403: The request signature we calculated does not match."),
        (&[INSTANCE, ("AWS_ROLE_ARN", ROLE), ("AWS_WEB_IDENTITY_TOKEN_FILE", "web")], "the web identity gave no"),
        (&[INSTANCE, ("AWS_PROFILE", "typo")], "`typo` is missing"),
        (&[INSTANCE, ("AWS_PROFILE", "circle")], "circle of `source_profile`s"),
        (&[INSTANCE, ("AWS_PROFILE", "noisy")], "exit status: 3"),
    ];
    for (check, phrase) in cases.map(|(variables, phrase)| (amazon.start(&project, "check", variables), phrase)) {
        discreet(check.finish()).expect(1, &[phrase]);
    }
    for (keys, status, phrase) in [
        ("", 1, "set `aws_region`"),
        ("aws_region = \"us-east-1\"", 1, "scoped to a valid region"),
        ("aws_region = \"EU North\"", 2, "must look like"),
        ("aws_region = \"us-east-1\"\napi_key = \"k\"", 2, "give only one"),
    ] {
        project.configure(keys);
        discreet(amazon.start(&project, "check", &KEYS).finish()).expect(status, &[phrase]);
    }
    let state = amazon.state();
    assert_eq!((state.issued, state.admitted.len()), (0, 0));
}

#[test]
fn running_host_renews_its_credentials_early_and_outlasts_their_source() {
    let amazon = Amazon::new();
    amazon.state().lifetime = 40;
    let project = signed(&amazon, &Source::new().entry("NAME", ""));
    let host = amazon.start(&project, "run", &[INSTANCE]);
    project.talk_to(&host);
    wait_until("the first credentials", || amazon.state().issued > 0);
    amazon.state().is_issuer_down = true;
    let write = |id: &str| {
        assert_eq!(project.notify(&event("upsert", json!({"id": id}))).ok()["applied"], 1);
        amazon.state().admitted.last().unwrap().clone()
    };
    host.wait_to_say("going on with the earlier credentials", 1);
    amazon.state().lifetime = 3600;
    let first = write("a");
    amazon.state().is_issuer_down = false;
    wait_until("new credentials", || amazon.state().admitted.last() != Some(&first));

    let second = write("b");
    amazon.state().expired.extend([first, second.clone()]);
    assert_ne!(write("c"), second);
    discreet(host.terminate()).expect(0, &[]);
    assert_eq!(project.ids(), ["a", "b", "c"]);
}
