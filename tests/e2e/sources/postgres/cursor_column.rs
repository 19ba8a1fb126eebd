//! Changes without the right to replicate.

use super::server::Server;

#[test]
fn ties_and_late_commits_are_found_and_an_idle_table_is_not_written() {
    let server = Server::with(
        "CREATE TABLE item (id int PRIMARY KEY, note text, changed timestamptz);
         RESET ROLE; ALTER ROLE reader NOREPLICATION",
    );
    let project = server.project("types.item.cursor_column = \"changed\"");
    let insert = |ids: &str, stamp: &str| server.sql(&format!("INSERT INTO item SELECT unnest({ids}), '', '{stamp}'"));
    project.sync("");
    // More ties than fit on a page.
    insert("ARRAY(SELECT generate_series(1, 2500))", "2024-01-01 12:00:00");
    assert_eq!(project.sync(""), [2500, 0, 0, 0]);
    assert_eq!(project.sync(""), [0, 0, 0, 0]);

    insert("ARRAY[3000]", "2024-01-01 13:00:00");
    assert_eq!(project.sync(""), [1, 0, 0, 0]);
    insert("ARRAY[0]", "2024-01-01 13:00:00");
    assert_eq!(project.sync(""), [2, 0, 0, 0]);
    insert("ARRAY[3001]", "2024-01-01 12:59:55");
    assert_eq!(project.sync(""), [3, 0, 0, 0]);
    server.sql("UPDATE item SET note = 'same stamp' WHERE id = 0");
    project.sync("");
    assert_eq!(project.documents()["0"]["note"], "same stamp");

    insert("ARRAY[3002]", "2999-01-01 00:00:00");
    project.sync("");
    insert("ARRAY[3003]", "2024-01-02 00:00:00");
    project.sync("");
    server.sql("DELETE FROM item WHERE id = 1");
    assert_eq!(project.sync("--full"), [0, 2504, 1, 0]);
}
