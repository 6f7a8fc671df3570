#!/usr/bin/env bash
# Real order flow through the core and through `serve`, and the limits on memory.
set -euo pipefail

"$PYTHON" .ci/checks/replay.py "$BUTTONWOOD" "${SHARED:-}/data"
