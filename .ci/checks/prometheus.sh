#!/usr/bin/env bash
# Prometheus's own linter accepts the metrics page, and its parser every query of the Grafana dashboard.
set -euo pipefail

promtool=$(command -v promtool || echo target/promtool/usr/bin/promtool)
if [[ ! -x $promtool ]]; then
    # The package is unpacked and not installed, since installing it would start a server.
    mkdir -p target/promtool
    (cd target/promtool && { apt-get download -qq promtool || apt-get download -qq prometheus; } 2>/dev/null && dpkg -x ./*.deb .)
fi

folder=$(mktemp -d)
mkfifo "$folder/ready"
BUTTONWOOD_LOG=error "$BUTTONWOOD" serve --ouch 0 --shards 2 >"$folder/ready" &
exchange=$!
trap 'kill "$exchange"; rm -r "$folder"' EXIT
read -r ready <"$folder/ready"

# A fill and a reject, so that the series by account and by reason are on the page.
printf 'symbol XYZ\nbuy a 100@20\nsell b 100@20\nbuy c 0@20\n' | "$BUTTONWOOD" run - --ready "$ready" >/dev/null
curl --silent --fail --noproxy '*' "$(grep -oP '"metrics":"\K[^"]+' <<<"$ready")/metrics" >"$folder/page"
grep -q '^buttonwood_account_fills_total{account="demo"} 2$' "$folder/page"
grep -q '^buttonwood_rejects_total{reason=' "$folder/page"
"$promtool" check metrics <"$folder/page"

{
    printf 'groups:\n- name: dashboard\n  rules:\n'
    # shellcheck disable=SC2016 # The variable is Grafana's.
    grep -oP '"expr": \K".*"' deploy/grafana-dashboard.json | sed 's/\$__rate_interval/1m/g' |
        awk '{ print "  - record: query" NR "\n    expr: " $0 }'
} >"$folder/rules.yml"
"$promtool" check rules "$folder/rules.yml"
