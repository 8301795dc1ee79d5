#!/usr/bin/env bash
# Runs `npm test` on each supported line of Node, taken from the npm package `node` into a temporary folder.
#   scripts/test-node-versions.sh                              all the tests, on 20, 22 and 24
#   NODE_VERSIONS='20.19.0 24' scripts/test-node-versions.sh marbles    some tests, on these versions
set -euo pipefail
cd "$(dirname "$0")/.."

nodes=$(mktemp -d)
trap 'rm -rf "$nodes"' EXIT

failed=()
for version in ${NODE_VERSIONS:-20 22 24}; do
  home=$nodes/$version
  mkdir "$home"
  echo '{ "private": true, "allowScripts": { "node": true } }' >"$home/package.json"
  (cd "$home" && npm install --no-audit --no-fund --loglevel=error "node@$version" >/dev/null)

  actual=$("$home/node_modules/.bin/node" --version)
  printf '\n== Node %s\n' "$actual"
  PATH=$home/node_modules/.bin:$PATH npm test -- "$@" || failed+=("$actual")
done

if [ ${#failed[@]} -gt 0 ]; then
  echo "The tests failed on Node ${failed[*]}." >&2
  exit 1
fi
