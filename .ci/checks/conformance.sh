#!/usr/bin/env bash
# An outside judge reads the binary's JSON lines and holds them against its own cases.
set -euo pipefail

if [[ ! -f "${SHARED:-}/conformance/check" ]]; then
    echo "conformance: skipped, since the outside judge is not here"
    exit 0
fi
"$PYTHON" "$SHARED/conformance/check" "$BUTTONWOOD" "$SHARED/conformance/cases" "$SHARED/conformance/interactions"
