#!/usr/bin/env bash
# The core does not take clearly more instructions for a message than it did.
set -euo pipefail

perf-scripts/instructions

# Nor does any shape of book take over 15 times the instructions for ten times the orders.
ORDERS=200 perf-scripts/growth
