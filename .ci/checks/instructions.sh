#!/usr/bin/env bash
# The core does not take clearly more instructions for a message than it did.
set -euo pipefail

perf-scripts/instructions
