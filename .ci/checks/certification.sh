#!/usr/bin/env bash
# A short certification of the example clients from a second network namespace, in the clear and over TLS. Only
# `buttonwood admin` drives the exchange, and curl must see what it sees.
set -euo pipefail

if ! unshare --net true 2>/dev/null; then
    echo "certification: skipped, since this user cannot make network namespaces"
    exit 0
fi
PYTHONPATH=examples unshare --net "$PYTHON" -B .ci/checks/certification.py "$BUTTONWOOD"
