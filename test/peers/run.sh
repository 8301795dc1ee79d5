#!/usr/bin/env bash
# Runs the tests against other people's programs, in network and mount namespaces of their own:
# port 111 is free there, /run is empty, and no broadcast gets out. Arguments go to vitest.
set -euo pipefail
cd "$(dirname "$0")/../.."
PATH="$PATH:/usr/sbin:/sbin"

if [[ "${1:-}" == --inside ]]; then
  shift
  ip link set lo up
  mount -t tmpfs none /run
  exec npx vitest run --project peers "$@"
fi

namespaces=(--net --mount)
[[ "$(id -u)" == 0 ]] || namespaces+=(--user --map-root-user)
if ! unshare "${namespaces[@]}" true; then
  echo 'These tests need Linux namespaces. Run them as root, or allow unprivileged user namespaces.' >&2
  exit 1
fi
exec unshare "${namespaces[@]}" bash test/peers/run.sh --inside "$@"
