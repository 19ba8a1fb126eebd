//! The mbox plugin, in Python.

use serde_json::{Value, json};

use super::{project_with, reading_entry, samples};
use crate::support::{Project, wait_until};

const SAMPLE: &str = include_str!("samples/support.mbox");

fn project(content: impl AsRef<[u8]>) -> Project {
    let project = project_with("mbox");
    project.write("data/support.mbox", content);
    project.configure(&reading_entry("mbox", "path = \"/data\"\ntenant = \"example\""));
    project
}

fn message(number: usize, body: &[u8]) -> Vec<u8> {
    let head = "From alerts@example.com Mon Mar  4 09:30:00 2024\nFrom: alerts@example.com";
    [format!("{head}\nMessage-ID: <n{number}@example.com>\n\n").as_bytes(), body, b"\n\n"].concat()
}

#[test]
fn messages_are_decoded_however_the_file_was_saved() {
    let project = project(SAMPLE);
    let documents = samples(&project);
    let field = |name: &str| documents.iter().map(|it| it[name].clone()).collect::<Value>();
    assert_eq!(field("name"), json!(["Rechnung für März", "Re: invoice", "Backup finished"]));
    let first = "Die Gebühr beträgt 12 €.\nFrom the first of the month.\n\nFrom here on it is monthly.";
    assert_eq!(field("body"), json!([first, "Paid & filed. Café receipt attached.", "完了"]));
    assert_eq!(field("thread"), json!(["1@example.com", "1@example.com", null]));
    assert_eq!(field("attachments"), json!([null, ["reçu.pdf"], null]));
    assert_eq!(field("list"), json!([null, null, "ops.example.com"]));
    assert_eq!(documents[0]["from_name"], "Billing – Zürich");
    assert_eq!(documents[0]["to"], json!(["support@example.com", "sales@example.com"]));
    assert_eq!(documents[2]["updated_at"], "2024-03-05T07:00:00+00:00");
    project.sconce("plugin test").expect(0, &["`example` sees everything", "without a tenant sees nothing"]);

    project.write("data/support.mbox", format!("\u{feff}\n{SAMPLE}\n\n").replace('\n', "\r\n"));
    assert_eq!(samples(&project), documents);
    project.write("data/support.mbox", SAMPLE.replace("charset=utf-8", "charset=iso-8859-1"));
    assert_eq!(samples(&project), documents);
}

#[test]
fn ids_outlast_the_removal_of_other_messages_and_a_running_host_follows_the_folder() {
    let project = project((0..2100).flat_map(|number| message(number, b"text")).collect::<Vec<u8>>());
    assert_eq!(project.sync(""), [2100, 0, 0, 0]);
    project.write("data/support.mbox", (1..2100).flat_map(|number| message(number, b"text")).collect::<Vec<u8>>());
    assert_eq!(project.sync(""), [0, 2099, 1, 0]);

    let _host = project.run_synced();
    project.replace("data/new.mbox", SAMPLE);
    wait_until("the new mailbox", || project.ids().len() == 2102);
}

#[test]
fn message_in_an_unknown_charset_fails_alone_until_the_entry_names_it() {
    let project = project([message(1, b"caf\xe9"), message(2, b"tea")].concat());
    assert_eq!(project.sconce("sync --json").expect(1, &[]).counts(), [1, 0, 0, 1]);
    project.sconce("failures").expect(0, &["support.mbox", "config.charset"]);
    project.configure(&reading_entry("mbox", "path = \"/data\"\ncharset = \"windows-1252\""));
    assert_eq!(samples(&project)[0]["body"], "café");
}

#[test]
fn file_that_is_cut_off_or_no_mbox_deletes_nothing() {
    let project = project(SAMPLE);
    assert_eq!(project.sync(""), [3, 0, 0, 0]);
    for (content, reason) in [(&SAMPLE[..SAMPLE.find("invoice").unwrap()], "cut off"), ("<html>\n", "not an mbox file")]
    {
        project.write("data/support.mbox", content);
        assert_eq!(project.sconce("sync --json").expect(1, &[]).counts()[2..], [0, 1]);
        project.sconce("failures").expect(0, &[reason]);
    }
}

#[test]
fn message_larger_than_the_plugins_memory_is_indexed_by_its_beginning() {
    let project = project([message(1, "word ".repeat(20 << 20).as_bytes()), message(2, b"next")].concat());
    project.configure(
        &reading_entry("mbox", "path = \"/data\"").replace("allow.dirs", "limits.memory = \"96MiB\"\nallow.dirs"),
    );
    let documents = samples(&project);
    assert_eq!((&documents[0]["truncated"], &documents[1]["body"]), (&json!(true), &json!("next")));
}
