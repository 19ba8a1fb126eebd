//! What the commands print, and how they end.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::{Engine, Project, Running, SCONCE, Source, on_both_engines, repository};

#[test]
fn mistakes_in_the_configuration_end_with_status_2_and_their_line() {
    let project = Project::without_engine();
    project.sconce("check").expect(2, &["sconce.toml: no such file", "sconce init"]);
    project.write(
        "sconce.toml",
        "[[plugins]]\nname = \"a\"\nfile = \"files.wasm\"\n\n[plugins.config]\npth = \"/data\"\n",
    );
    project.sconce("check").expect(2, &["sconce.toml:6: unknown key `pth`; did you mean `path`?"]);
    project.sconce("check b").expect(2, &["unknown entry `b`"]);
    project.write("sconce.toml", "\nplugin_dir = \"plugins\"\n");
    project.sconce("sync").expect(2, &["sconce.toml:2: unknown key `plugin_dir`; did you mean `plugins_dir`?"]);
    project.sconce("snyc").expect(2, &["sync"]);
}

#[test]
fn check_reports_each_entry_and_a_glob_that_hides_nothing() {
    let (project, unreachable) = (Project::without_engine(), Source::new());
    unreachable.reply_to("check", json!({"fail": {"transient": {"message": "no route to the source"}}}));
    project.write("data/a.csv", "id,cost\n1,2\n");
    project.configure(&(Project::files_entry("admin_only_fields = [\"salary\"]", "") + &unreachable.entry("b", "")));
    project.sconce("check").expect(1, &["ok; types: file", "`salary`, which matches no declared field", "b: no route"]);
    project.sconce("plugin inspect files.wasm").expect(0, &["files 0.", "Wants: files", "tenant_field"]);
}

#[test]
fn every_configuration_in_the_manual_is_valid() {
    let mut pages = vec![repository().join("README.md"), repository().join("docs")];
    let (project, mut examples) = (Project::without_engine(), 0);
    let schema = jsonschema::validator_for(&project.sconce("schema").json()).unwrap();
    while let Some(page) = pages.pop() {
        if page.is_dir() {
            pages.extend(std::fs::read_dir(page).unwrap().map(|entry| entry.unwrap().path()));
            continue;
        }
        let text = String::from_utf8_lossy(&std::fs::read(&page).unwrap()).into_owned();
        for example in text.split("```toml\n").skip(1).map(|rest| rest.split("```").next().unwrap()) {
            if example.contains("[dependencies]") {
                continue;
            }
            project.write("sconce.toml", example);
            // Reading the file is all that happens before the name of an entry is looked up.
            let mut command = project.command("check no-such-entry");
            for variable in example.split("${").skip(1).map(|rest| rest.split(['}', ':']).next().unwrap()) {
                command.env(variable, "0123456789abcdef0123456789abcdef".to_owned() + variable);
            }
            let finished = Running::start(&mut command).finish();
            assert!(finished.stderr.contains("unknown entry"), "{}: {}", page.display(), finished.stderr);
            schema.validate(&toml::from_str(example).unwrap()).unwrap_or_else(|error| panic!("{page:?}: {error}"));
            examples += 1;
        }
    }
    assert!(examples >= 10, "{examples}");
}

#[test]
fn bash_completes_commands_and_flags() {
    let project = Project::without_engine();
    project.write("completions", project.sconce("completions bash").expect(0, &[]).stdout);
    for (words, expected) in [("sconce fai", "failures\n"), ("sconce sync --reb", "--rebuild\n")] {
        let script = format!(
            "source \"$0\"; COMP_WORDS=({words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1)); \
             _sconce sconce ${{COMP_WORDS[-1]}} ${{COMP_WORDS[-2]}}; echo ${{COMPREPLY[*]}}"
        );
        let completed = Running::start(Command::new("bash").arg("-c").arg(script).arg(project.path("completions")));
        assert_eq!(completed.finish().expect(0, &[]).stdout, expected);
    }
    project.sconce("completions zsh").expect(0, &["#compdef sconce"]);
    project.sconce("completions fish").expect(0, &["complete -c sconce"]);
}

fn status_search_and_failures_show_indexed_text_as_text(engine: Engine) {
    let source = Source::new();
    source.put(json!({"id": "a", "name": "red \u{1b}[31m alert"}));
    source.put(json!({"id": "b\u{1b}[2J", "updated_at": "\u{1b}[2J"}));
    let project = Project::with_source(engine, &source, "schedule.full = \"0 0 3 * * ?\"");
    project.sconce("status").expect(0, &["none"]);
    let synced = project.sconce("sync").expect(1, &["1 indexed, 0 unchanged, 0 deleted, 1 failed"]);
    let status = &project.sconce("status --json").json()["entries"][0];
    assert_eq!(
        json!([status["documents"], status["failures"], status["last_job"]["state"]]),
        json!([1, 1, "completed"])
    );
    assert!(status["next_runs"]["full"].as_str().unwrap().ends_with("T03:00:00Z"));
    let found = project.sconce("search alert --type thing").expect(0, &["red"]);
    assert_eq!(project.sconce("search thing --json").json()["hits"]["total"], 0, "Sconce's own fields are searched");
    for finished in [synced, found, project.sconce("failures").expect(0, &["updated_at"])] {
        assert!(!finished.stdout.contains('\u{1b}') && !finished.stderr.contains('\u{1b}'), "{finished:?}");
    }
    project.sconce("failures clear").expect(0, &["Cleared 1"]);
    assert_eq!(project.list("failures").len(), 0);
}

fn logs_can_be_json_and_a_terminal_gets_a_progress_bar(engine: Engine) {
    let source = Source::of(["a", "b", "c"]);
    let project = Project::with_source(engine, &source, "");
    let log = project.sconce("sync --log-format json").expect(0, &[]).stderr;
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["indexed"] == 3 && line["level"] == "INFO"), "{log}");

    let gate = source.hold_page_after("b");
    let in_terminal = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:], \
                       lambda fd: os.read(fd, 999).replace(b'read', b'read\\n'))))";
    let mut command = Command::new("python3");
    let sync = Running::start(
        command.args(["-c", in_terminal, SCONCE, "sync"]).env("TERM", "xterm").current_dir(project.path("")),
    );
    sync.wait_to_say("] 2/3 read", 1);
    gate.open();
    sync.finish().expect(0, &["3 unchanged"]);
}

fn sigterm_stops_a_job_cleanly_and_the_next_start_goes_on(engine: Engine) {
    let source = Source::of(["a", "b", "c"]);
    let project = Project::with_source(engine, &source, "");
    let (gate, host) = (source.hold_page_after("b"), project.run());
    project.wait_for_ids(&["a", "b"]);
    assert_eq!(project.api("GET", "/healthz", &[], "").status, 200);
    host.terminate().expect(0, &["full sync interrupted"]);
    assert_eq!(project.list("jobs")[0]["state"], "interrupted");
    gate.open();
    project.run_synced().terminate().expect(0, &[]);
    assert_eq!(project.ids(), ["a", "b", "c"]);
}

on_both_engines!(
    status_search_and_failures_show_indexed_text_as_text,
    logs_can_be_json_and_a_terminal_gets_a_progress_bar,
    sigterm_stops_a_job_cleanly_and_the_next_start_goes_on,
);
