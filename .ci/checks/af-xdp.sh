#!/usr/bin/env bash
# AF_XDP carries an exchange's feed over a veth pair between two network namespaces. Then come the back end's
# own tests, which need root too.
set -euo pipefail

if ! unshare --net true 2>/dev/null; then
    echo "AF_XDP: skipped, since this user cannot make network namespaces"
    exit 0
fi
PYTHONPATH=examples unshare --net "$PYTHON" -B .ci/checks/af_xdp.py
cargo test --quiet --workspace --all-features --test backends -- --ignored
