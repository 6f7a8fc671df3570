#!/usr/bin/env bash
# Software that we did not write reads order entry: nasdaq-protocols is the client, and tshark dissects the
# conversation. The example client runs too.
set -euo pipefail

"$PYTHON" -B .ci/checks/ouch.py "$BUTTONWOOD"
