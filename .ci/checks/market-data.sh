#!/usr/bin/env bash
# Software that we did not write reads the feed: tshark its packets, and itchfeed its messages. Then a
# handler joins late, from another network namespace, over two lines that lose, repeat and reorder.
set -euo pipefail
export PYTHONPATH=examples

"$PYTHON" -B .ci/checks/feed_bytes.py
if unshare --net true 2>/dev/null; then
    unshare --net "$PYTHON" -B .ci/checks/feed_loss.py
else
    echo "market data: the lossy lines are skipped, since this user cannot make network namespaces"
fi
