//! A stand-in for Amazon on loopback: a domain that has botocore check each signature, and the services that hand out
//! credentials. All keys are made up. A key's secret and session token follow from its id.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::json;

use crate::support::{Engine, FaultyEngine, Project, Reply, Running, prepared, repository, serve};

pub const REGION: &str = "eu-north-1";

pub struct Amazon {
    domain: FaultyEngine,
    /// Of the token service, the container's endpoint and the instance metadata.
    pub issuer_url: String,
    state: Arc<Mutex<State>>,
}

pub struct State {
    /// The key of each request that the domain let in.
    pub admitted: Vec<String>,
    /// Keys that the domain calls expired.
    pub expired: Vec<String>,
    /// In seconds, of the next credentials.
    pub lifetime: i64,
    pub is_issuer_down: bool,
    pub issued: usize,
    botocore: Child,
}

impl Amazon {
    pub fn new() -> Self {
        let mut python = Command::new(prepared("venv/bin/python"));
        python.arg(repository().join("tests/scripts/sigv4.py")).stdin(Stdio::piped()).stdout(Stdio::piped());
        let (botocore, (admitted, expired)) = (python.spawn().unwrap(), Default::default());
        let state = State { admitted, expired, lifetime: 3600, is_issuer_down: false, issued: 0, botocore };
        let (domain, state) = (FaultyEngine::before(Engine::OpenSearch), Arc::new(Mutex::new(state)));
        let (of_domain, of_issuer) = (state.clone(), state.clone());
        domain.inject(move |call| {
            let mut state = of_domain.lock().unwrap();
            state.signer_of(&call.request, "es").map(|key| state.admitted.push(key)).err()
        });
        let issuer_url = serve(move |request| of_issuer.lock().unwrap().issue(&request).unwrap_or_else(|it| it));
        Self { domain, issuer_url, state }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn project(&self, rest: &str) -> Project {
        self.domain.project(rest)
    }

    /// Starts a command that finds none of this machine's credentials, and can ask only this stand-in for any.
    pub fn start(&self, project: &Project, arguments: &str, variables: &[(&str, &str)]) -> Running {
        let mut command = project.command(arguments);
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"AWS_")) {
            command.env_remove(name);
        }
        command.env("HOME", project.path("home")).env("SCONCE_LOG", "debug");
        command.env("AWS_EC2_METADATA_DISABLED", "true").env("AWS_EC2_METADATA_SERVICE_ENDPOINT", &self.issuer_url);
        Running::start(command.env("AWS_ENDPOINT_URL_STS", &self.issuer_url).envs(variables.iter().copied()))
    }
}

impl Drop for Amazon {
    fn drop(&mut self) {
        if let Ok(mut state) = self.state.lock() {
            let _ = (state.botocore.kill(), state.botocore.wait());
        }
    }
}

fn forbidden(message: &str) -> Reply {
    Reply::new(403, json!({"message": message}))
}

impl State {
    fn signer_of(&mut self, request: &http::Request<String>, service: &str) -> Result<String, Reply> {
        let header = |name: &str| request.headers().get(name).map_or("", |value| value.to_str().unwrap());
        let Some(parts) = header("authorization").strip_prefix("AWS4-HMAC-SHA256 ") else {
            let message = "User: anonymous is not authorized to perform: es:ESHttpGet";
            return Err(Reply::new(403, json!({"Message": message})));
        };
        let parts = BTreeMap::from_iter(parts.split(',').map(|part| part.trim().split_once('=').unwrap()));
        let (key, scope) = parts["Credential"].split_once('/').unwrap();
        if scope != format!("{}/{REGION}/{service}/aws4_request", &header("x-amz-date")[..8]) {
            return Err(forbidden("Credential should be scoped to a valid region."));
        }
        let token = header("x-amz-security-token");
        if key.starts_with("ASIA") && token != format!("hush-token-{key}") {
            return Err(forbidden("The security token included in the request is invalid."));
        }
        if self.expired.iter().any(|it| it == key) {
            return Err(forbidden("The security token included in the request is expired"));
        }
        let question = json!({
            "method": request.method().as_str(), "path": request.uri().path(), "body": request.body(),
            "query": request.uri().query().unwrap_or_default(),
            "headers": BTreeMap::from_iter(parts["SignedHeaders"].split(';').map(|name| (name, header(name)))),
            "secret": format!("hush-secret-{key}"), "service": service, "region": REGION,
        });
        let mut expected = String::new();
        writeln!(self.botocore.stdin.as_mut().unwrap(), "{question}").unwrap();
        BufReader::new(self.botocore.stdout.as_mut().unwrap()).read_line(&mut expected).unwrap();
        if expected.trim() != parts["Signature"] {
            let quoted =
                format!("The Canonical String for this request should have been\nx-amz-security-token:{token}");
            return Err(forbidden(&format!("The request signature we calculated does not match.\n\n{quoted}")));
        }
        Ok(key.to_owned())
    }

    /// A key's id is `ASIA`, its source and a serial number.
    fn issue(&mut self, request: &http::Request<String>) -> Result<Reply, Reply> {
        let has = |name: &str, value: &str| request.headers().get(name).is_some_and(|it| it == value);
        let form = format!("{}&{}", request.uri().query().unwrap_or_default(), request.body());
        let form = BTreeMap::from_iter(url::form_urlencoded::parse(form.as_bytes()));
        let says = |name: &str, value: &str| form.get(name).is_some_and(|it| it == value);
        let (roles, in_session) =
            ("/latest/meta-data/iam/security-credentials/", has("x-aws-ec2-metadata-token", "hush-session"));
        let source = match request.uri().path() {
            _ if self.is_issuer_down => return Err(Reply::new(503, "down")),
            "/latest/api/token" if request.method() == "PUT" => return Ok(Reply::new(200, "hush-session")),
            path if path == roles && in_session => return Ok(Reply::new(200, "indexer")),
            path if path == format!("{roles}indexer") && in_session => "INSTANCE".to_owned(),
            "/container" if has("authorization", "hush-container") => "CONTAINER".to_owned(),
            "/" if says("Action", "AssumeRoleWithWebIdentity") && says("WebIdentityToken", "hush-web") => "WEB".into(),
            "/" if says("Action", "AssumeRole") => format!("ROLEOF{}", self.signer_of(request, "sts")?),
            _ => return Err(Reply::new(403, "not for you")),
        };
        self.issued += 1;
        let key = format!("ASIA{source}{:012}", self.issued);
        let (secret, token) = (format!("hush-secret-{key}"), format!("hush-token-{key}"));
        let end = (chrono::Utc::now() + chrono::Duration::seconds(self.lifetime)).format("%FT%TZ").to_string();
        let body = match form.get("Action") {
            Some(action) => format!(
                "<{action}Response><{action}Result><Credentials><AccessKeyId>{key}</AccessKeyId>\
                 <SecretAccessKey>{secret}</SecretAccessKey><SessionToken>{token}</SessionToken>\
                 <Expiration>{end}</Expiration></Credentials></{action}Result></{action}Response>"
            ),
            None => json!({
                "Code": "Success", "AccessKeyId": key, "SecretAccessKey": secret, "Token": token, "Expiration": end,
            })
            .to_string(),
        };
        Ok(Reply::new(200, body))
    }
}
