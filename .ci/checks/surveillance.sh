#!/usr/bin/env bash
# Real order flow under the 2015 rules with price bands must have a clean surveillance report.
set -euo pipefail

for file in "$SHARED"/data/AAPL_*; do
    [[ -f $file ]] || { echo "skipped: there is no recorded flow in $SHARED/data" && break; }
    "$BUTTONWOOD" surveil "$file" --rulebook parity-2015 --set computed_bands=on
done
