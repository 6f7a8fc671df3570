# shellcheck shell=bash
# What the shell scripts here share. Source it.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
SCRATCH=$(mktemp -d)
trap 'rm -rf "$SCRATCH"' EXIT

fail() {
    echo "${0##*/}: $*" >&2
    exit 2
}

# Prints the comment at the top of the calling script, and exits with status $1.
usage() {
    sed -n '2,/^[^#]/s/^# \?//p' "$0"
    exit "$1"
}

# need COMMAND HOW-TO-INSTALL
need() {
    command -v "$1" >/dev/null || fail "$1 is missing: $2"
}

# Builds under profile $1 and sets BUTTONWOOD to the result, unless it names a binary already.
build() {
    [[ -z ${BUTTONWOOD:-} ]] || return 0
    local flags=${RUSTFLAGS:-}
    [[ $1 != profiling ]] || flags+=" -C force-frame-pointers=yes"
    (cd "$ROOT" && RUSTFLAGS=$flags cargo build --profile "$1" --target-dir target)
    BUTTONWOOD=$ROOT/target/$1/buttonwood
}

# Runs `bench core` with its other arguments under callgrind with the options in $1, and prints each
# event's name and its count per timed message.
simulate() {
    local options messages
    read -ra options <<<"$1"
    shift
    need valgrind "apt-get install valgrind"
    valgrind --tool=callgrind --toggle-collect='*timed_pass*' --callgrind-out-file="$SCRATCH/callgrind" \
        --log-file="$SCRATCH/valgrind" "${options[@]}" \
        "$BUTTONWOOD" bench core --rounds 1 --json "$@" >"$SCRATCH/rows" || fail "bench core failed under valgrind"
    messages=$(timed_messages "$SCRATCH/rows")
    awk -v messages="$messages" '
        /^events:/ { split($0, names) }
        /^totals:/ && $2 > 0 { for (i = 2; i <= NF; i++) printf "%s %.3f\n", names[i], $i / messages; found = 1 }
        END { exit !found }' "$SCRATCH/callgrind" || fail "callgrind did not find timed_pass: is the binary stripped?"
}

# The messages that one round timed, from the JSON of `bench core` in file $1.
timed_messages() {
    grep -o '"messages_per_round":[0-9]*' "$1" | awk -F: '{ total += $2 } END { print total }'
}
