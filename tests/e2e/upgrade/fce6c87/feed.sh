#!/bin/sh
# An Airbyte source of two posts. Given a state, it has nothing new, and leaves that state in feed-state.json.
verb=$1
while [ $# -gt 0 ] && [ "$1" != --state ]; do shift; done
case $verb in
spec) echo '{"type":"SPEC","spec":{"connectionSpecification":{"properties":{}}}}' ;;
check) echo '{"type":"CONNECTION_STATUS","connectionStatus":{"status":"SUCCEEDED"}}' ;;
discover)
    printf '%s' '{"type":"CATALOG","catalog":{"streams":[{"name":"post","source_defined_cursor":true,' \
        '"json_schema":{"properties":{"id":{"type":"string"}}},"source_defined_primary_key":[["id"]],'
    echo '"supported_sync_modes":["full_refresh","incremental"]}]}}'
    ;;
read)
    if [ $# -gt 0 ]; then exec cp "$2" feed-state.json; fi
    printf '{"type":"RECORD","record":{"stream":"post","data":{"id":"%s"},"emitted_at":1}}\n' p1 p2
    printf '%s' '{"type":"STATE","state":{"type":"STREAM",'
    echo '"stream":{"stream_descriptor":{"name":"post"},"stream_state":{"at":2}}}}'
    ;;
esac
