//! When the destination replaces a stream's documents, through a plain pipe and as the platform asks for it.

use std::ops::Range;

use serde_json::{Value, json};

use super::{ECHOED, Printed, WRITE, all, lines, record, set_catalog, state, status, stream, with_input};
use crate::support::{Engine, Project};

fn numbers(mode: &str) -> Value {
    stream("s", mode, json!({"n": {"type": "integer"}}))
}

fn rows(range: Range<u32>) -> Vec<Value> {
    range.map(|n| record("s", json!({"n": n}))).collect()
}

fn refused(count: u32) -> Vec<Value> {
    (0..count).map(|n| record("s", json!({"n": format!("no {n}")}))).collect()
}

fn in_namespace(namespace: &str, mut records: Vec<Value>) -> Vec<Value> {
    records.iter_mut().for_each(|record| record["record"]["namespace"] = namespace.into());
    records
}

/// As the platform sends a stream to a destination that supports refreshes.
fn in_job(mut stream: Value, [generation, minimum, job]: [u32; 3]) -> Value {
    stream["generation_id"] = generation.into();
    (stream["minimum_generation_id"], stream["sync_id"]) = (minimum.into(), job.into());
    stream
}

fn completed(records: Vec<Value>) -> Vec<Value> {
    [records, vec![state("s", 1), status("s", "COMPLETE")]].concat()
}

fn destination(streams: &[Value]) -> Project {
    let project = Project::new(Engine::OpenSearch);
    project.set_destination(json!({}));
    set_catalog(&project, streams);
    project
}

#[test]
fn pipe_replaces_most_of_a_stream_with_nothing_only_with_consent() {
    let project = destination(&[numbers("overwrite")]);
    let with_consent =
        |input: &[Value]| with_input(&mut project.command(&format!("{WRITE} --allow-mass-delete")), &lines(input));
    project.deliver(&rows(0..500)).expect(0, &[]);
    let error = json!({"type": "LOG", "log": {"level": "ERROR", "message": "403 for a.csv"}});
    for (input, cause) in [
        (refused(500), "all 500 records failed"),
        (in_namespace("other", rows(0..500)), "whose namespace differs"),
        (rows(0..3), "only 3 documents would replace 500"),
        (completed(Vec::new()), "--allow-mass-delete"),
        (Vec::new(), "only 0 documents would replace 500"),
        ([rows(0..499), vec![error]].concat(), "403 for a.csv"),
    ] {
        let said = Printed::default().keep(project.deliver(&input).expect(1, &["is not overwritten", cause]));
        assert_eq!((project.hits("sconce-NAME-s-*").len(), all(&said, ECHOED)), (500, json!([])), "{cause}");
    }
    with_consent(&refused(5)).expect(1, &["all 5 records failed"]);

    project.deliver(&in_namespace("", rows(1000..1400))).expect(0, &[]);
    assert_eq!(project.values("NAME-s", "n"), Value::from_iter(1000..1400));
    with_consent(&[]).expect(0, &[]);
    assert_eq!(project.hits("NAME-s").len(), 0);
}

#[test]
fn platform_replaces_a_generation_only_on_complete_and_only_once() {
    let (project, mut printed) = (destination(&[in_job(numbers("append"), [1, 1, 1])]), Printed::default());
    let spec = printed.keep(project.sconce("airbyte destination spec").expect(0, &[]));
    assert_eq!(spec[0]["spec"]["supportsRefreshes"], true);
    project.deliver(&completed(rows(0..1000))).expect(0, &[]);

    for (mode, input, cause) in [
        ("append", [rows(0..900), vec![state("s", 1)]].concat(), "was not reported complete"),
        ("overwrite", rows(0..3), "supportsRefreshes"),
        ("append", completed([rows(0..3), refused(997)].concat()), "997 records failed"),
    ] {
        set_catalog(&project, &[in_job(numbers(mode), [2, 2, 2])]);
        let said = printed.keep(project.deliver(&input).expect(1, &["is not overwritten", cause]));
        assert_eq!((project.hits("NAME-s").len(), all(&said, ECHOED)), (1000, json!([])));
    }

    let said = printed.keep(project.deliver(&completed(rows(0..3))).expect(0, &[]));
    assert_eq!((project.values("NAME-s", "n"), all(&said, ECHOED)), (json!([0, 1, 2]), json!([1])));
    // Another attempt at the job goes on from the echoed state.
    project.deliver(&completed(rows(3..4))).expect(0, &[]);
    // A refresh that keeps records.
    set_catalog(&project, &[in_job(numbers("append"), [3, 0, 3])]);
    project.deliver(&completed(rows(4..5))).expect(0, &[]);
    assert_eq!(project.values("NAME-s", "n"), json!([0, 1, 2, 3, 4]));

    // Clearing a stream.
    set_catalog(&project, &[in_job(numbers("append"), [4, 4, 4])]);
    project.deliver(&completed(Vec::new())).expect(0, &[]);
    assert_eq!(project.hits("NAME-s").len(), 0);
    printed.validate();
}

#[test]
fn catalog_with_fixed_generations_does_what_its_mode_says() {
    for (mode, is_new, expected) in
        [("append", true, 0..6), ("append", false, 0..6), ("append_dedup", false, 0..6), ("overwrite", true, 4..6)]
    {
        let mut plain = numbers(mode);
        plain["primary_key"] = json!([["n"]]);
        let fixed = in_job(plain.clone(), [1, 1, 1]);
        // Without generations, the stream's record is as a version that ignored them left it.
        let project = destination(&[if is_new { fixed.clone() } else { plain }]);
        project.deliver(&rows(0..2)).expect(0, &[]);
        set_catalog(&project, &[fixed]);
        project.deliver(&completed(rows(2..4))).expect(0, &[]);
        project.deliver(&rows(4..6)).expect(0, &[]);
        assert_eq!(project.values("NAME-s", "n"), Value::from_iter(expected), "{mode}");
    }
}

#[test]
fn generation_truncates_nothing_unless_an_earlier_one_is_known_of_this_very_index() {
    let project = destination(&[numbers("append")]);
    project.deliver(&rows(0..1)).expect(0, &[]);
    set_catalog(&project, &[in_job(numbers("append"), [5, 5, 5])]);
    project.deliver(&completed(rows(1..2))).expect(0, &["keeps its documents"]);
    assert_eq!(project.values("NAME-s", "n"), json!([0, 1]));
    let record = "sconce_airbyte/_doc/NAME-s";
    let backup = project.engine("GET", record, "").ok()["_source"].take();

    // A copy into a new index keeps what is known.
    set_catalog(&project, &[in_job(stream("s", "append", json!({"n": {"type": "number"}})), [5, 5, 5])]);
    project.deliver(&[]).expect(0, &[]);
    set_catalog(&project, &[in_job(numbers("append"), [6, 6, 6])]);
    project.deliver(&completed(rows(2..3))).expect(0, &[]);

    project.engine("PUT", record, backup).ok();
    project.deliver(&completed(rows(3..4))).expect(0, &["keeps its documents"]);
    project.engine("DELETE", record, "").ok();
    project.deliver(&completed(rows(4..5))).expect(2, &["is in use"]);
    assert_eq!(project.values("NAME-s", "n"), json!([2, 3]));
}

#[test]
fn attempt_that_echoed_nothing_is_replaced_by_the_next() {
    let other = stream("t", "append", json!({"n": {"type": "integer"}}));
    let streams = |job| [numbers("append"), other.clone()].map(|stream| in_job(stream, job));
    let project = destination(&streams([0, 0, 1]));
    project.deliver(&rows(7..9)).expect(0, &[]);
    set_catalog(&project, &streams([1, 1, 2]));
    let input =
        |n: Value| completed([vec![record("t", json!({"n": n})), status("t", "COMPLETE")], rows(0..2)].concat());
    let said = Printed::default().keep(project.deliver(&input(json!("no"))).expect(1, &["all 1 records failed"]));
    assert_eq!(all(&said, ECHOED), json!([]));
    project.deliver(&input(json!(1))).expect(0, &[]);
    assert_eq!(project.values("NAME-s", "n"), json!([0, 1]));
}

#[test]
fn refresh_of_a_deduplicated_stream_forgets_its_cursors_and_deletes() {
    let number = json!({"type": "integer"});
    let mut keyed = stream("s", "append_dedup", json!({"n": number, "at": number, "_ab_cdc_deleted_at": {}}));
    (keyed["primary_key"], keyed["cursor_field"]) = (json!([["n"]]), json!(["at"]));
    let project = destination(&[in_job(keyed.clone(), [0, 0, 1])]);
    let row = |n: u32, at: u32| record("s", json!({"n": n, "at": at}));
    let delete = |n: u32, at: u32| record("s", json!({"n": n, "at": at, "_ab_cdc_deleted_at": "now"}));
    project.deliver(&[row(1, 9), delete(2, 9), delete(3, 9), row(4, 9)]).expect(0, &[]);

    set_catalog(&project, &[in_job(keyed, [1, 1, 2])]);
    project.deliver(&completed(vec![row(1, 2), row(1, 1), row(2, 3), row(5, 1), delete(5, 2)])).expect(0, &[]);
    project.deliver(&[row(3, 4), row(5, 1)]).expect(0, &[]);
    assert_eq!([project.values("NAME-s", "n"), project.values("NAME-s", "at")], [json!([1, 2, 3]), json!([2, 3, 4])]);
}
