#!/usr/bin/env bash
# Makes tests/e2e/upgrade/fce6c87/dump.jsonl again, with the released binary. Use Java 17: a later one records a node
# that Java 17 cannot open.
set -euo pipefail

exec make -C "$(dirname -- "${BASH_SOURCE[0]}")/../.." test-upgrade UPGRADE_TESTS=upgrade::recorded::record\ --exact
