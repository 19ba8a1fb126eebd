"""Publishes one notification in each of oslo.messaging's two envelopes: oslo_notify.py TRANSPORT_URL"""

import sys

import oslo_messaging  # type: ignore[import-untyped, unused-ignore]
from oslo_config import cfg  # type: ignore[import-untyped, unused-ignore]


def main(url: str) -> None:
    oslo_messaging.set_transport_defaults("nova")
    transport = oslo_messaging.get_notification_transport(cfg.CONF, url=url)
    for driver in ("messaging", "messagingv2"):
        notifier = oslo_messaging.Notifier(transport, "compute.test", driver=driver, topics=["notifications"])
        notifier.info({"auth_token": "senders-token"}, "upsert", {"id": driver})
    transport.cleanup()


if __name__ == "__main__":
    main(sys.argv[1])
