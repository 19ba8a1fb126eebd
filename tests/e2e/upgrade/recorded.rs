//! The dump of what the release stored: how it is opened, and how it was made.

use std::fs;

use super::installation::{Installation, PRESENT};
use crate::support::{Engine, repository};

const DUMP: &str = "tests/e2e/upgrade/fce6c87/dump.jsonl";

#[test]
fn what_the_release_stored_is_searched_resumed_and_not_written_again() {
    let (dump, mut installation) = (fs::read_to_string(repository().join(DUMP)).unwrap(), Installation::new(PRESENT));
    installation.sources.move_on();
    installation.load_files(&dump);
    installation.start_node(Engine::OpenSearch);
    installation.load_indices(&dump);
    installation.assert_upgrade_holds();

    installation.change_the_probe();
    installation.assert_new_plugin_loses_nothing();
    installation.assert_project_can_be_named();
}

#[test]
#[ignore = "rewrites the dump; tests/scripts/record-release.sh runs it"]
fn record() {
    let (began, mut installation) = (chrono::Utc::now().timestamp(), Installation::of_the_release());
    installation.start_node(Engine::OpenSearch);
    installation.play_history();
    fs::write(repository().join(DUMP), installation.dump(began)).unwrap();
}
