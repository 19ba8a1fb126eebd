"""A model of source-postgres with CDC. Its tables are what the changes in `log.jsonl` add up to.

The file `slot` has the position before which the log is discarded. Every read moves it to the end, and a state from
before it is refused. Each read leaves a line in `reads`.
"""

import json
import sys
from pathlib import Path

verb, files = sys.argv[1], dict(zip(sys.argv[2::2], map(Path, sys.argv[3::2]), strict=True))
log = [json.loads(line) for line in Path("log.jsonl").read_text().splitlines()]


def emit(kind, body):
    print(json.dumps({"type": kind.upper(), kind: body}))


def describe(table):
    fields = {"id": {"type": "integer"}, "v": {"type": "string"}, "_ab_cdc_deleted_at": {"type": "string"}}
    return {
        "name": table,
        "json_schema": {"properties": fields},
        "supported_sync_modes": ["full_refresh", "incremental"],
        "source_defined_cursor": True,
        "source_defined_primary_key": [["id"]],
    }


def read():
    tables = [item["stream"]["name"] for item in json.loads(files["--catalog"].read_text())["streams"]]
    with open("reads", "a") as reads:
        print("changes" if "--state" in files else "snapshot", *tables, file=reads)
    if "--state" in files:
        position = json.loads(files["--state"].read_text())[0]["global"]["shared_state"]["lsn"]
        if position < int(Path("slot").read_text()):
            message = "the saved offset is before the slot's"
            emit("trace", {"type": "ERROR", "error": {"message": message, "failure_type": "config_error"}})
            sys.exit(1)
        changes = log[position:]
    else:
        latest = {(table, key): value for table, key, value in log}
        changes = [(table, key, value) for (table, key), value in latest.items() if value is not None]
    Path("slot").write_text(str(len(log)))
    for table, key, value in changes:
        if table in tables:
            data = {"id": key, "v": value, "_ab_cdc_deleted_at": "now" if value is None else None}
            emit("record", {"stream": table, "data": data, "emitted_at": 1})
    if Path("dies").exists():
        sys.exit("the connection broke")
    emit("state", {"type": "GLOBAL", "global": {"shared_state": {"lsn": len(log)}, "stream_states": []}})


if verb == "spec":
    emit("spec", {"connectionSpecification": {}})
elif verb == "discover":
    emit("catalog", {"streams": [describe(table) for table in dict.fromkeys(change[0] for change in log)]})
else:
    read()
