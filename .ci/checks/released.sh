#!/usr/bin/env bash
# What users wrote for the last release still works. A program that uses all of the release's public Rust API must
# compile, and the release's example clients, scenarios and configuration files must run unchanged.
set -euo pipefail

RELEASE=e92d7e0
CRATES=(core net gateway feed journal)
root=$PWD
work=$root/target/released-$RELEASE

if ! git cat-file -e "$RELEASE^{commit}" 2>/dev/null && [[ $(git rev-parse --is-shallow-repository) == true ]]; then
    echo "released: skipped, since this shallow clone lacks $RELEASE; run git fetch --unshallow"
    exit 0
fi
if [[ ! -d $work/source ]]; then
    mkdir -p "$work/source"
    git archive "$RELEASE" | tar --extract --directory "$work/source"
fi

check_api() {
    # Rustdoc's JSON is unstable, so the stable toolchain needs this variable to write it.
    local -x RUSTC_BOOTSTRAP=1 CARGO_TARGET_DIR=$work/target
    local packages=() documents=() crate
    mkdir -p "$work/user/src" "$work/user/examples"
    printf '[workspace]\n[package]\nname = "user"\nedition = "2024"\n[dependencies]\nserde = "1"\nbitflags = "2"\nipnet = "2"\n' >"$work/user/Cargo.toml"
    for crate in "${CRATES[@]}"; do
        packages+=(--package "buttonwood-$crate")
        documents+=("$work/target/doc/buttonwood_$crate.json")
        echo "buttonwood-$crate.path = \"$root/$crate\"" >>"$work/user/Cargo.toml"
    done
    echo '[features]' $'\n''default = ["buttonwood-net/af-xdp"]' >>"$work/user/Cargo.toml"
    (cd "$work/source" && RUSTDOCFLAGS='-Z unstable-options --output-format json' \
        cargo doc --quiet --locked --no-deps --features buttonwood-net/af-xdp "${packages[@]}")
    "$PYTHON" -B .ci/checks/released_api.py "${documents[@]}" >"$work/user/src/lib.rs"
    cp "$work/source/core/examples/specialist.rs" "$work/user/examples/"
    cp Cargo.lock "$work/user/"
    cargo check --quiet --manifest-path "$work/user/Cargo.toml" --lib --examples
    echo "released: $(wc -l <"$work/user/src/lib.rs") uses of the Rust API compile"
}

check_examples() {
    local examples=$work/source/examples file ready
    for file in "$examples"/*.scenario; do
        "$BUTTONWOOD" run "$file" >/dev/null
    done
    for file in "$examples"/two-markets/*.toml; do
        "$BUTTONWOOD" serve --config "$file" --check >/dev/null
    done

    # The flags move the file's fixed ports to free ones.
    exec {exchange}< <(exec "$BUTTONWOOD" serve --config "$examples/exchange.toml" --parent $$ \
        --ouch 0 --fix 0 --feed 239.192.0.1:0 --quotes 239.192.0.3:0 --rerequest 0 --glimpse 0 --metrics 0)
    local pid=$!
    read -r -t 30 -u "$exchange" ready
    address() { "$PYTHON" -c 'import json, sys; print(json.loads(sys.argv[1])[sys.argv[2]])' "$ready" "$1"; }
    "$PYTHON" -B "$examples/ouch_client.py" "$(address ouch)" "$(address feed)" fund:change-me XYZ |
        diff - <(printf '%s\n' "OUCH accepted order 1" "OUCH executed 100 at 20.00" "OUCH cancelled 200" \
            "ITCH added 300 at 20.00" "ITCH executed 100" "ITCH deleted")
    "$PYTHON" -B "$examples/fix_client.py" "$(address fix)" fund:change-me XYZ | grep -o 'ExecType.*' |
        diff - <(printf '%s\n' "ExecType 0, filled 0, open 100" "ExecType 5, filled 0, open 200" "ExecType 4, filled 0, open 0")
    kill "$pid"
    wait "$pid"
    echo "released: the example scenarios, configuration files and clients run"
}

check_api
check_examples
