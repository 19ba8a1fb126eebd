//! The fixed-width plugin, in C.

use serde_json::{Value, json};

use super::{project_with, reading_entry, samples};
use crate::support::{Project, wait_until};

const SAMPLE: &str = include_str!("samples/stock.txt");
const LAYOUT: &str = r#"
path = "/data"
id_field = "sku"
tenant_field = "owner"
skip_lines = 1
fields = [
    { name = "sku", width = 6 },
    { name = "name", width = 16 },
    { name = "quantity", width = 5, type = "long" },
    { name = "price", width = 8, type = "double", scale = 2 },
    { name = "received", width = 8, type = "date" },
    { name = "owner", start = 46, width = 8 },
]
"#;

fn project(content: impl AsRef<[u8]>, config: &str) -> Project {
    let project = project_with("fixed-width");
    project.write("data/stock.txt", content);
    project.configure(&reading_entry("fixed-width", config));
    project
}

fn expected() -> [Value; 3] {
    [
        json!({"sku": "A-001", "name": "Crème \"brûlée\"", "quantity": 12, "price": 12.5, "received": "2024-02-29",
            "owner": "blue", "id": "A-001"}),
        json!({"sku": "A-002", "name": "Lamp", "quantity": -3, "price": 19.99, "received": "2024-03-01",
            "owner": "red", "id": "A-002"}),
        json!({"sku": "A-003", "name": "Shade", "price": 0.05, "received": null, "owner": "blue", "id": "A-003"}),
    ]
}

#[test]
fn records_are_the_same_however_the_file_was_saved() {
    let project = project(SAMPLE, LAYOUT);
    project.sconce("plugin test").expect(0, &["resuming", r#"{"term":{"owner":"example"}}"#, "a tenant sees nothing"]);
    let windows = format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n"));
    for content in [
        SAMPLE.as_bytes().to_vec(),
        format!("{}\u{1a}", SAMPLE.replace('\n', "\r\r")).into_bytes(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        windows.into_bytes(),
    ] {
        project.write("data/stock.txt", content);
        assert_eq!(samples(&project), expected());
    }
}

#[test]
fn code_page_is_never_guessed() {
    let project = project(SAMPLE.chars().map(|it| it as u8).collect::<Vec<u8>>(), LAYOUT);
    project.sconce("plugin test").expect(1, &["stock.txt, line 2: it is not UTF-8", "config.encoding"]);
    project.configure(&reading_entry("fixed-width", &format!("encoding = \"windows-1252\"{LAYOUT}")));
    assert_eq!(samples(&project), expected());
}

#[test]
fn records_without_line_breaks_are_cut_by_bytes() {
    let layout = r#"path = "/data/stock.txt"
        record_length = 20
        unit = "bytes"
        decimal = ","
        fields = [{ name = "id", width = 3, type = "long" }, { name = "city", width = 3 },
            { name = "rate", width = 4, type = "double" },
            { name = "day", width = 10, type = "date", format = "DD.MM.YYYY" }]"#;
    let project = project("001Aö 1,501.02.2024002Be  -,231.12.2023003\n", layout);
    project.sconce("plugin test").expect(1, &["line 3"]);
    project.write("data/stock.txt", "001Aö 1,501.02.2024002Be  -,231.12.2023\n");
    let first = json!({"id": 1, "city": "Aö", "rate": 1.5, "day": "2024-02-01"});
    assert_eq!(samples(&project), [first, json!({"id": 2, "city": "Be", "rate": -0.2, "day": "2023-12-31"})]);
}

#[test]
fn bad_record_fails_alone_and_a_cut_off_file_deletes_nothing() {
    let project = project(SAMPLE, LAYOUT);
    assert_eq!(project.sync(""), [3, 0, 0, 0]);
    for (content, reason) in [
        (SAMPLE.replace("20240301", "20230229"), "is not a date"),
        (SAMPLE.replace("19.99", "19,99"), "config.decimal"),
        (SAMPLE.replace("Lamp    ", "Lamp\t"), "holds a tab"),
        (SAMPLE.replace("A-002", "     "), "is blank"),
        (SAMPLE[..SAMPLE.find("Lamp").unwrap()].to_owned(), "may be cut off"),
        (String::new(), "the file is empty"),
    ] {
        project.write("data/stock.txt", content);
        assert_eq!(project.sconce("sync --json").expect(1, &[]).counts()[2..], [0, 1], "{reason}");
        project.sconce("failures").expect(0, &[reason]);
    }
}

#[test]
fn large_folder_is_read_in_little_memory_and_followed_by_a_running_host() {
    let rows = |ids: std::ops::Range<u32>| ids.map(|id| format!("{id:06}{:4000}x\n", "")).collect::<String>();
    let layout = "path = \"/data\"\nfields = [{ name = \"id\", width = 6 }, { name = \"note\", width = 4001 }]";
    let project = project(rows(0..4000), layout);
    project.write("data/more.txt", rows(4000..4100));
    project
        .configure(&reading_entry("fixed-width", layout).replace("allow.dirs", "limits.memory = \"4MiB\"\nallow.dirs"));
    let _host = project.run_synced();
    assert_eq!(project.ids().len(), 4100);
    project.replace("data/more.txt", rows(4000..4001));
    wait_until("the deletes", || project.ids().len() == 4001);
}

#[test]
fn layout_that_cannot_work_names_its_setting() {
    for (from, to, phrase) in [
        ("id_field = \"sku\"", "", "config.id_field"),
        ("\"name\", width", "\"sku\", width", "two fields are named `sku`"),
        ("type = \"date\"", "type = \"date\", format = \"DD/MM/YY\"", "YYYY, MM and DD"),
        ("tenant_field = \"owner\"", "tenant_field = \"price\"", "config.tenant_field"),
        ("/data", "/date", "config.path"),
    ] {
        project(SAMPLE, &LAYOUT.replace(from, to)).sconce("plugin test").expect(2, &[phrase]);
    }
}
