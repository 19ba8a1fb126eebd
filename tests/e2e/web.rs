//! The web plugin in a real host, on sites served from loopback. Its decisions have their own tests, beside its source.

use std::collections::BTreeMap;
use std::fs;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::support::{Engine, Gate, Project, Reply, serve, wait_until};

const REFERENCE: &str = "/usr/share/debian-reference";

/// Every page has an ETag. Paths that start with `/slow` wait at the gate while `is_stalling`.
#[derive(Clone, Default)]
struct Site {
    url: String,
    state: Arc<Mutex<State>>,
    gate: Gate,
}

#[derive(Default)]
struct State {
    replies: BTreeMap<String, Reply>,
    /// The time, path and status of each request.
    log: Vec<(Instant, String, u16)>,
    is_stalling: bool,
}

impl Site {
    fn new() -> Self {
        let site = Self::default();
        let server = site.clone();
        Self { url: serve(move |request| server.reply(&request)), ..site }
    }

    fn reply(&self, request: &http::Request<String>) -> Reply {
        let (mut state, path) = (self.state.lock().unwrap(), request.uri().to_string());
        let mut reply = state.replies.get(&path).cloned().unwrap_or_else(|| Reply::new(404, ""));
        let tag = format!("\"{:x}\"", xxhash_rust::xxh3::xxh3_64(reply.text.as_bytes()));
        if reply.status == 200 && request.headers().get("if-none-match").is_some_and(|known| *known == tag) {
            reply = Reply::new(304, "");
        }
        if reply.status == 429 {
            state.replies.get_mut(&path).unwrap().status = 200;
        }
        reply.headers.push(("etag".into(), tag));
        let stalls = state.is_stalling && path.starts_with("/slow");
        state.log.push((Instant::now(), path, reply.status));
        drop(state);
        stalls.then(|| self.gate.pass());
        reply
    }

    fn answer(&self, path: &str, status: u16, headers: &[(&str, &str)], text: &str) {
        let headers = headers.iter().chain(&[("content-type", "text/html")]).map(|&(key, it)| (key.into(), it.into()));
        let reply = Reply { status, headers: headers.collect(), text: text.into() };
        self.state.lock().unwrap().replies.insert(path.into(), reply);
    }

    /// A page with a link to each word.
    fn page(&self, path: &str, links: &str) {
        self.answer(path, 200, &[], &links.split(' ').map(|it| format!("<a href='{it}'>{it}</a>")).collect::<String>());
    }

    fn take_log(&self) -> Vec<(Instant, String, u16)> {
        std::mem::take(&mut self.state.lock().unwrap().log)
    }

    /// A project whose entry may reach this site and nothing else.
    fn project(&self, start: &str, rate: u32, settings: &str) -> Project {
        let project = Project::new(Engine::OpenSearch);
        project.configure(&format!(
            "[[plugins]]\nname = \"NAME\"\nfile = \"web.wasm\"\nallow.hosts = [{:?}]\n\
             [plugins.config]\nstart_urls = [\"{}{start}\"]\nrequests_per_second = {rate}\n{settings}\n",
            self.url.trim_start_matches("http://"),
            self.url,
        ));
        project
    }

    fn paths_in(&self, project: &Project) -> Vec<String> {
        project.ids().iter().map(|id| id.replace(&self.url, "")).collect()
    }
}

#[test]
fn real_manual_is_crawled_and_then_only_asked_about() {
    let (site, mut pages) = (Site::new(), Vec::new());
    for file in fs::read_dir(REFERENCE).expect("debian-reference-en is missing; run the tests with `make test`") {
        let name = file.unwrap().file_name().into_string().unwrap();
        if name.ends_with(".en.html") {
            site.answer(
                &format!("/manual/{name}"),
                200,
                &[],
                &fs::read_to_string(format!("{REFERENCE}/{name}")).unwrap(),
            );
            pages.push(format!("/manual/{name}"));
        }
    }
    pages.sort();
    let count = pages.len() as u64;
    // A request to any of the other hosts that the manual links to would be denied, and fail the job.
    let project = site.project("/manual/index.en.html", 1000, "concurrency = 3");
    assert_eq!(project.sync(""), [count, 0, 0, 0]);
    assert_eq!(site.paths_in(&project), pages);
    let found = project.engine("GET", "NAME/_search?q=name:network", "").ok();
    assert_eq!(found["hits"]["hits"][0]["_source"]["name"], "Chapter 5. Network setup");

    let statuses =
        || site.take_log().into_iter().filter(|(_, path, _)| pages.contains(path)).map(|(.., status)| status);
    assert_eq!(statuses().collect::<Vec<_>>(), vec![200; pages.len()]);
    assert_eq!(project.sync(""), [0, count, 0, 0]);
    assert_eq!(statuses().collect::<Vec<_>>(), vec![304; pages.len()]);
    project.sync("--rebuild");
    assert_eq!(site.paths_in(&project), pages);
}

#[test]
fn only_pages_that_are_known_to_be_gone_are_purged() {
    let (site, other) = (Site::new(), Site::new());
    site.page("/", &format!("gone broken slow large private busy moved away copy {}/", other.url));
    ["/gone", "/slow", "/large", "/private", "/behind", "/target", "/listed"]
        .iter()
        .for_each(|path| site.page(path, "/"));
    site.page("/broken", "behind");
    site.answer("/busy", 429, &[("retry-after", "0")], "");
    site.answer("/moved", 301, &[("location", "/target")], "");
    site.answer("/away", 302, &[("location", &other.url)], "");
    site.answer("/copy", 200, &[], "<link rel=canonical href=/target>");
    site.answer("/sitemap.xml", 200, &[], &format!("<urlset><url><loc>{}/listed</loc></url></urlset>", site.url));
    let project = site.project("/", 1000, "timeout_seconds = 3\nmax_document_bytes = 1000");
    assert_eq!(project.sync(""), [10, 0, 0, 0]);

    site.answer("/gone", 410, &[], "");
    site.answer("/robots.txt", 500, &[], "");
    let sync = project.start("sync");
    sync.wait_to_say("robots.txt must be read before any page", 2);
    assert_eq!(project.ids().len(), 10);

    site.answer("/broken", 500, &[], "");
    site.answer("/large", 200, &[], &"a".repeat(1 << 20));
    site.state.lock().unwrap().is_stalling = true;
    site.answer("/robots.txt", 200, &[], "User-agent: *\nDisallow: /private");
    sync.finish().expect(1, &["HTTP 500", "timed out", "max_document_bytes"]);
    site.gate.open();
    assert_eq!(site.paths_in(&project), ["/", "/behind", "/broken", "/busy", "/large", "/listed", "/slow", "/target"]);
    assert_eq!(other.take_log(), []);
}

#[test]
fn site_that_asks_to_sign_in_loses_nothing_and_one_private_page_goes() {
    let (site, paths) = (Site::new(), Vec::from_iter((0..12).map(|page| format!("/{page}"))));
    let open = || {
        site.page("/", &paths.join(" "));
        paths.iter().for_each(|path| site.page(path, "/"));
    };
    let close = |path: &str| site.answer(path, 302, &[("location", &format!("/login?next={path}"))], "");
    site.answer("/login", 200, &[], "<title>Sign in</title>");
    open();
    let project = site.project("/", 1000, "concurrency = 2");
    assert_eq!(project.sync(""), [13, 0, 0, 0]);
    let documents = project.documents();

    paths.iter().for_each(|path| close(path));
    for _ in 0..2 {
        project.sconce("sync").expect(2, &["redirects to the sign-in page", "other pages", "nothing is deleted"]);
    }
    close("/");
    project.sconce("check").expect(2, &["the start URL", "redirects to the sign-in page", "headers"]);
    project.sconce("sync").expect(2, &["redirects to the sign-in page", "headers"]);
    assert_eq!(project.documents(), documents);

    open();
    close("/11");
    assert_eq!(project.sync(""), [0, 12, 1, 0]);
}

#[test]
fn instances_share_the_rate() {
    let (site, paths) = (Site::new(), (0..20).map(|page| format!("/{page}")).collect::<Vec<_>>());
    site.page("/", &paths.join(" "));
    paths.iter().for_each(|path| site.page(path, "/"));
    assert_eq!(site.project("/", 20, "concurrency = 4").sync(""), [21, 0, 0, 0]);
    let log = site.take_log();
    // The first request may be late to arrive, and the last four may come at once.
    let least = Duration::from_millis(50) * (log.len() as u32 - 8);
    assert!(log[log.len() - 1].0 - log[0].0 >= least);
}

#[test]
fn killed_crawl_goes_on_to_the_same_index() {
    let site = Site::new();
    [("/", "a slow"), ("/a", "/"), ("/slow", "b"), ("/b", "/")].iter().for_each(|(path, links)| site.page(path, links));
    site.state.lock().unwrap().is_stalling = true;
    let project = site.project("/", 1000, "");
    let sync = project.start("sync");
    wait_until("the slow page to be asked for", || site.take_log().iter().any(|(_, path, _)| path == "/slow"));
    drop(sync);
    site.gate.open();
    project.sync("");
    assert_eq!(site.paths_in(&project), ["/", "/a", "/b", "/slow"]);
}
