#!/usr/bin/env bash
# Builds the Python wheel, installs it in a fresh environment, and runs its tests and its example there.
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
python3 -m venv "$work/venv"
python=$work/venv/bin/python

# A debug build shares its dependencies with the workspace's tests, and keeps overflow checks on.
export CARGO_TARGET_DIR=$PWD/target MATURIN_PEP517_ARGS="--profile dev --locked"
"$python" -m pip wheel -q --no-deps --wheel-dir "$work" ./python
wheel=("$work"/buttonwood-*-abi3-*.whl)
"$python" -m pip install -q --no-compile "${wheel[0]}[test]" mypy

cargo fmt --check --manifest-path python/Cargo.toml
root=$PWD
cd "$work"
"$python" -m mypy.stubtest buttonwood._native
"$python" -m pytest -q -p no:cacheprovider "$root/python/tests"
MPLBACKEND=agg "$python" "$root/python/examples/market_maker.py" --duration 10m --plot plot.png
test -s plot.png
