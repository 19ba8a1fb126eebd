//! A cluster as JSON Lines: when it was recorded, some files, and each index followed by its documents.
//!
//! Two things cannot be loaded as they were stored. A listing is resumed only for a day, so all times of the recording
//! move to just before now. And some digests take in a source's port and the plugin's file, which differ on each
//! machine. They are stored by name, and made again by the release's formulas, which must not be edited.

use std::fs;
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use chrono::{NaiveDateTime, TimeDelta, Utc};
use regex::{Captures, Regex};
use ring::digest::{SHA256, digest};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::history::FILES;
use super::installation::Installation;

/// The settings that the engine gives an index by itself.
const AUTOMATIC: [&str; 6] = ["creation_date", "provided_name", "replication", "routing", "uuid", "version"];

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Line {
    /// In seconds since 1970.
    Recorded(RangeInclusive<i64>),
    File(String, String),
    Index(String, Value),
    Document(Document),
}

#[derive(Serialize, Deserialize)]
struct Document {
    _id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    _routing: Option<String>,
    _version: u64,
    _source: Box<RawValue>,
}

#[derive(Deserialize)]
struct Hits<T> {
    hits: T,
}

impl Installation {
    pub fn dump(&self, began: i64) -> String {
        let (project, read) = (&self.project, |path: &str| fs::read_to_string(self.path(path)).unwrap());
        let mut lines = vec![Line::Recorded(began..=Utc::now().timestamp() + 1)];
        lines.extend(FILES.map(|path| Line::File(path.to_owned(), read(path))));
        for (name, index) in project.engine("GET", "*?expand_wildcards=all", "").ok().as_object_mut().unwrap() {
            index["settings"]["index"].as_object_mut().unwrap().retain(|key, _| !AUTOMATIC.contains(&key.as_str()));
            lines.push(Line::Index(name.clone(), index.take()));
            project.engine("POST", &format!("{name}/_refresh"), "").ok();
            let found = project.engine("GET", &format!("{name}/_search?size=999&version=true"), "").text;
            let mut documents = serde_json::from_str::<Hits<Hits<Vec<Document>>>>(&found).unwrap().hits.hits;
            documents.sort_by(|a, b| a._id.cmp(&b._id));
            lines.extend(documents.into_iter().map(Line::Document));
        }
        let mut text = String::from_iter(lines.iter().map(|line| serde_json::to_string(line).unwrap() + "\n"));

        let mut digests = self.fingerprints();
        digests.push(memo_basis(&text));
        for (name, value) in digests {
            assert!(text.contains(&value), "the release did not store {name} as its formula here has it");
            text = text.replace(&value, &name);
        }
        text = self.sources.addresses().iter().fold(text, |text, (name, address)| text.replace(address, name));
        let machine = fs::read_to_string("/proc/sys/kernel/hostname").unwrap();
        text = text.replace(&format!("\"{}\"", machine.trim()), "\"released\"");
        let process = Regex::new(&format!(r"\b{}(:\d+:)", regex::escape(machine.trim()))).unwrap();
        let space = Regex::new(r#""pid_space":"[^"]+""#).unwrap();
        let text = space.replace_all(&process.replace_all(&text, "released$1"), r#""pid_space":null"#).into_owned();
        assert!(!text.contains("127.0.0.1") && !text.contains(std::env::temp_dir().to_str().unwrap()), "{text}");
        text
    }

    /// The files of a dump, before the node starts.
    pub fn load_files(&self, dump: &str) {
        for line in self.lines_of(dump) {
            if let Line::File(path, text) = line {
                self.project.write(&path, text);
            }
        }
    }

    pub fn load_indices(&self, dump: &str) {
        let (mut index, mut bulk) = (String::new(), String::new());
        for line in self.lines_of(dump) {
            match line {
                Line::Index(name, body) => {
                    self.project.engine("PUT", &name, body).ok();
                    index = name;
                }
                Line::Document(Document { _id: id, _routing: routing, _version: version, _source: source }) => {
                    let mut target =
                        json!({"_index": index, "_id": id, "version": version, "version_type": "external"});
                    routing.into_iter().for_each(|routing| target["routing"] = routing.into());
                    bulk += &format!("{}\n{source}\n", json!({"index": target}));
                }
                Line::Recorded(_) | Line::File(..) => {}
            }
        }
        let reply = self.project.engine("POST", "_bulk?refresh=true", bulk).ok();
        assert_eq!(reply["errors"], false, "{reply}");
    }

    fn lines_of(&self, dump: &str) -> Vec<Line> {
        let Ok(Line::Recorded(seconds)) = serde_json::from_str(dump.lines().next().unwrap()) else {
            panic!("the dump does not say when it was recorded");
        };
        let text = moved(dump, &seconds, *LOADED - seconds.end());
        let fill = |text: String, (name, value): (String, String)| text.replace(&name, &value);
        let text = self.fingerprints().into_iter().chain(self.sources.addresses()).fold(text, fill);
        let basis = memo_basis(&text);
        fill(text, basis).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The names and values of the fingerprint and the edition of each entry that runs the probe.
    fn fingerprints(&self) -> Vec<(String, String)> {
        let sha256 = hex::encode(digest(&SHA256, &fs::read(self.path("plugins/probe.wasm")).unwrap()));
        let mut digests = Vec::new();
        for (name, source) in self.sources.all() {
            let list =
                json!({"field": "_allow_access_control", "subfields": ["enum", "keyword"], "nobody": "sconce:nobody"});
            let adoption =
                (name == "drive").then(|| json!({"index": "search-drive", "constants": {}, "access_list": list}));
            let settings =
                if name == "desk" { json!({"url": source.url, "token": null}) } else { json!({"url": source.url}) };
            let inputs = json!([[sha256, settings, [], null, 16 << 20], adoption, null]);
            let fingerprint = token(&[&inputs.to_string(), "{}"]);
            let edition = token(&[name, &fingerprint, "[{},{},[],null]", "[null,1,null,{}]"])[..12].to_owned();
            digests.push((format!("{{fingerprint of {name}}}"), fingerprint));
            digests.extend(adoption.is_none().then(|| (format!("{{edition of {name}}}"), edition)));
        }
        digests
    }
}

/// When the recording seems to have ended: the same for the files and the indices.
static LOADED: LazyLock<i64> = LazyLock::new(|| Utc::now().timestamp() - 60);

/// What the crawl's memos hold for, from a dump whose fingerprints are filled in.
fn memo_basis(dump: &str) -> (String, String) {
    let state: Value = dump.lines().find(|line| line.contains(r#""stream:site:page""#)).unwrap().parse().unwrap();
    ("{basis of site}".to_owned(), token(&[&state["document"]["_source"]["listed"].to_string()]))
}

fn token(parts: &[&str]) -> String {
    let framed = parts.iter().flat_map(|part| (part.len() as u64).to_le_bytes().into_iter().chain(part.bytes()));
    hex::encode(&digest(&SHA256, &Vec::from_iter(framed)).as_ref()[..16])
}

/// Adds `shift` seconds to each time within `recorded`: dates, milliseconds, microseconds and versions.
fn moved(text: &str, recorded: &RangeInclusive<i64>, shift: i64) -> String {
    let times = Regex::new(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d|\b\d{13,19}\b").unwrap();
    let shifted = |written: &str| match written.parse::<NaiveDateTime>() {
        Ok(date) => recorded
            .contains(&date.and_utc().timestamp())
            .then(|| (date + TimeDelta::seconds(shift)).format("%FT%T").to_string()),
        Err(_) => {
            let number: i64 = written.parse().ok()?;
            let second =
                [1_000, 1_000_000, 1_000_000 << 10].into_iter().find(|it| recorded.contains(&(number / it)))?;
            Some((number + shift * second).to_string())
        }
    };
    times.replace_all(text, |found: &Captures<'_>| shifted(&found[0]).unwrap_or(found[0].to_owned())).into_owned()
}
