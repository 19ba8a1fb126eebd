//! Each way of authenticating, and where credentials must not go.

use std::sync::{Arc, Mutex};

use serde_json::json;

use super::api::Api;
use crate::sources::{header, parameter};
use crate::support::Reply;

const PAGING: &str = "paging.style = \"link\"";

#[test]
fn fixed_credentials_are_sent_and_wrong_ones_reported() {
    let api = Api::of(3);
    let project = api.project("", PAGING);
    for (config, name, value) in [
        ("auth = \"bearer\"\ntoken = \"sesame\"", "authorization", "Bearer sesame"),
        ("auth = \"basic\"\nuser = \"u\"\npassword = \"sesame\"", "authorization", "Basic dTpzZXNhbWU="),
        ("auth = \"header\"\nheader = \"X-Key\"\ntoken = \"sesame\"", "x-key", "sesame"),
    ] {
        api.guard(move |request| (header(request, name) != value).then(|| Reply::new(401, "{}")));
        project.configure(&api.entry("", config, PAGING));
        assert_eq!(project.sync("")[..2].iter().sum::<u64>(), 3);
        project.configure(&api.entry("", &config.replace("sesame", "barley"), PAGING));
        project.sconce("check").expect(2, &["HTTP 401", "credentials"]);
    }
}

#[test]
fn credentials_follow_neither_a_link_nor_a_redirect_to_another_origin() {
    let (api, other) = (Api::of(3), Api::of(3));
    let project = api.project("", "");
    let both = format!("allow.hosts = [{:?}, ", other.url.trim_start_matches("http://"));
    let entry = api.entry("", "auth = \"header\"\nheader = \"X-Key\"\ntoken = \"sesame\"", PAGING);
    project.configure(&entry.replace("allow.hosts = [", &both));
    for (status, name, value) in
        [(200, "link", format!("<{}>; rel=next", other.url)), (307, "location", other.url.clone())]
    {
        let reply = Reply { status, headers: vec![(name.into(), value)], text: r#"{"data": []}"#.into() };
        api.guard(move |_| Some(reply.clone()));
        project.sconce("sync").expect(1, &["the credentials"]);
    }
    assert_eq!(other.state().asked, [""; 0]);
}

#[derive(Default)]
struct Grants {
    /// Each refresh token works once.
    issued: u32,
    is_revoked: bool,
    is_second_page_broken: bool,
}

#[test]
fn rotated_refresh_token_survives_a_failed_job_and_a_changed_setting() {
    let (api, grants) = (Api::of(3), Arc::new(Mutex::new(Grants { is_second_page_broken: true, ..Grants::default() })));
    let shared = grants.clone();
    api.guard(move |request| {
        let grants = &mut *shared.lock().unwrap();
        if request.uri().path() == "/token" {
            let form = format!(
                "grant_type=refresh_token&refresh_token=refresh%2F{}&client_id=c&client_secret=hush",
                grants.issued
            );
            if *request.body() != form {
                return Some(Reply::new(400, json!({"error": "invalid_grant"})));
            }
            (grants.issued, grants.is_revoked) = (grants.issued + 1, false);
            let [access, refresh] = ["access", "refresh"].map(|kind| format!("{kind}/{}", grants.issued));
            return Some(Reply::new(
                200,
                json!({"access_token": access, "refresh_token": refresh, "expires_in": 3600}),
            ));
        }
        if grants.is_revoked || header(request, "authorization") != format!("Bearer access/{}", grants.issued) {
            return Some(Reply::new(401, "{}"));
        }
        // The access token stops working after each first page.
        grants.is_revoked = parameter(request, "offset").is_empty();
        (!grants.is_revoked && grants.is_second_page_broken).then(|| Reply::new(422, "{}"))
    });
    let config = "auth = \"oauth2\"\ntoken_url = \"API/token\"\nclient_id = \"c\"\nclient_secret = \"hush\"\n\
                  refresh_token = \"refresh/0\"";
    let project = api.project(config, PAGING);
    project.sconce("check").expect(0, &[]);
    project.sconce("sync").expect(1, &["HTTP 422"]);
    assert_eq!(grants.lock().unwrap().issued, 2);

    grants.lock().unwrap().is_second_page_broken = false;
    project.configure(&api.entry("", config, &format!("{PAGING}\npublic = true")));
    project.sync("");
    assert_eq!((project.ids().len(), grants.lock().unwrap().issued), (3, 3));

    project.configure(&api.entry("", &config.replace("refresh/0", "refresh/9"), PAGING));
    project.sconce("sync").expect(2, &["invalid_grant", "set a new `refresh_token`"]);
}
