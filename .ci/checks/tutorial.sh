#!/usr/bin/env bash
# The tutorial's commands run, and print what it says they print.
set -euo pipefail

"$PYTHON" -B .ci/checks/tutorial.py "$BUTTONWOOD" docs/tutorial.md
