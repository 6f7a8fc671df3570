#!/usr/bin/env bash
# The release binary on unkind hosts: one core, no root, no io_uring, a full disk.
set -euo pipefail

"$PYTHON" .ci/checks/operations.py "$BUTTONWOOD"
