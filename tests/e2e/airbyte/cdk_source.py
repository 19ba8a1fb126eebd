"""A source on the real airbyte-cdk, with the five comments of each of ten posts. Files in its folder make it fail."""

import sys
from pathlib import Path

from airbyte_cdk.entrypoint import launch
from airbyte_cdk.models import ConnectorSpecification
from airbyte_cdk.sources import AbstractSource
from airbyte_cdk.sources.streams import Stream


class Comments(Stream):
    primary_key = "id"
    cursor_field = "updated"

    def get_json_schema(self):
        return {"type": "object", "properties": {"id": {"type": "integer"}, "updated": {"type": "integer"}}}

    def get_updated_state(self, current_stream_state, latest_record):
        self.newest = max(getattr(self, "newest", 0), latest_record["updated"])
        return {"updated": self.newest}

    def stream_slices(self, **_):
        for post in range(10):
            if post == 6 and Path("parent-fails").exists():
                raise ConnectionError("the second page of posts answers 500")
            yield {"post": post}

    def read_records(self, stream_slice, stream_state, **_):
        post = stream_slice["post"]
        if post == 3 and Path("post-is-forbidden").exists():
            # As the CDK's file-based streams do with a file that they cannot open.
            self.logger.error("403 for post 3")
            return
        for number in range(5):
            if number + 1 > (stream_state or {}).get("updated", 0):
                yield {"id": post * 5 + number, "updated": number + 1}


class Blog(AbstractSource):
    def spec(self, logger):
        return ConnectorSpecification(connectionSpecification={"type": "object"})

    def check_connection(self, logger, config):
        return True, None

    def streams(self, config):
        return [Comments()]


launch(Blog(), sys.argv[1:])
