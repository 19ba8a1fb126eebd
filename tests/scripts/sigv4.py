"""Says what botocore takes for the signature of a request: one JSON request in, and one signature out, per line."""

import json
import sys
from urllib.parse import parse_qsl

from botocore.auth import SigV4Auth  # type: ignore[import-untyped, unused-ignore]
from botocore.awsrequest import AWSRequest  # type: ignore[import-untyped, unused-ignore]
from botocore.credentials import Credentials  # type: ignore[import-untyped, unused-ignore]


def main() -> None:
    for line in sys.stdin:
        given = json.loads(line)
        request = AWSRequest(
            method=given["method"],
            url=f"http://{given['headers']['host']}{given['path']}",
            params=dict(parse_qsl(given["query"], keep_blank_values=True)),
            headers=given["headers"],
            data=given["body"].encode(),
        )
        request.context["timestamp"] = given["headers"]["x-amz-date"]
        signer = SigV4Auth(Credentials("unused", given["secret"]), given["service"], given["region"])
        # botocore believes the header that states the body's hash. Amazon does not.
        canonical = signer.canonical_request(request).rpartition("\n")[0] + "\n" + signer.payload(request)
        print(signer.signature(signer.string_to_sign(request, canonical), request), flush=True)


if __name__ == "__main__":
    main()
