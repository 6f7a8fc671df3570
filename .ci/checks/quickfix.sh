#!/usr/bin/env bash
# Another FIX engine, validating against the dictionary in docs/, trades through outages.
set -euo pipefail

source=tests/quickfix/initiator.cpp
cppcheck --quiet --error-exitcode=1 --std=c++14 --enable=warning,style,performance,portability "$source"
g++ -std=c++14 -Wall -Wextra -Werror -o target/quickfix-initiator "$source" -lquickfix -pthread
"$PYTHON" -B tests/quickfix/check.py "$BUTTONWOOD" target/quickfix-initiator docs/reference/fix
