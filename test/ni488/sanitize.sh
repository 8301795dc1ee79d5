#!/usr/bin/env bash
# Runs the C library's tests, and its variant's, under ThreadSanitizer and then under AddressSanitizer with UBSan.
set -euo pipefail
cd "$(dirname "$0")/../.."
for sanitizer in thread address,undefined; do
  NI488_SANITIZE=$sanitizer npx vitest run --project default --testTimeout 120000 \
    test/ni488/{devices,library,programs,routines,socket,variant}.test.ts
done
