#!/usr/bin/env bash
# `bench tick --external` measures the example trader, and `bench diff` reads what each benchmark prints.
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$BUTTONWOOD" bench tick --external --json --rate 500 --seconds 1 --wait 20 >"$scratch/tick" &
market=$!
"$PYTHON" -B examples/tick_trader.py 127.0.0.1:31100 239.192.0.9:31101
wait $market
"$PYTHON" - "$scratch/tick" <<'END'
import json, sys
result = json.load(open(sys.argv[1]))
assert (result["count"], result["missed"], result["stray_orders"]) == (500, 0, 0), result
END

"$BUTTONWOOD" bench core --json --workload walk,nms --idle none --idle all --messages 20000 >"$scratch/core"
"$BUTTONWOOD" bench growth --json --orders 50 >"$scratch/growth"
for result in tick core growth; do
    "$BUTTONWOOD" bench diff "$scratch/$result" "$scratch/$result" >"$scratch/diff"
    echo "benchmarks: $(grep -c 'within the noise' "$scratch/diff") figures of bench $result were compared"
done
