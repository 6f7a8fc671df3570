#!/usr/bin/env bash
# `compare` and the stylised facts on real order flow, the two studies, and Parquet as another reader sees it.
set -euo pipefail

"$PYTHON" -m pip install -q pyarrow
"$PYTHON" .ci/checks/laboratory.py "$BUTTONWOOD" "${SHARED:-}/data"
