#!/usr/bin/env bash
# The console in a real terminal of 80 by 24, as a customer and as the specialist, and under demo --watch.
set -euo pipefail

PYTHONPATH=examples "$PYTHON" -B .ci/checks/console.py
