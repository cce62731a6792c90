#!/usr/bin/env bash
# Run worker.sh on other hosts over SSH, until Ctrl-C. Each host gets the workers' certificate in a
# private temporary folder, which goes when its workers do.
#
#   SSH            the ssh command with its options (default: ssh)
#   REMOTE_BIN     the folder of `dask` on the hosts (default: the same as here)
#   WORKER_OPTIONS options of `dask worker`, such as "--nworkers 4"
set -euo pipefail
if [ $# -lt 3 ]; then
    echo "Usage: $0 CERTS tls://SCHEDULER:8786 HOST..." >&2
    exit 2
fi
certs=$(cd "$1" && pwd) scheduler=$2
shift 2
here=$(cd "$(dirname "$0")" && pwd)
bin=${REMOTE_BIN:-$(dirname "$(command -v dask)")}
read -ra ssh <<<"${SSH:-ssh}"
read -ra options <<<"${WORKER_OPTIONS:-}"

# ssh joins its arguments into one line for the remote shell, so they are quoted for it.
remotely() { printf '%q ' bash -c "$@"; }
receive='folder=$(mktemp -d) && tar -xf - --no-same-owner -C "$folder" && echo "$folder"'
work='trap "rm -r \"\$0\"" EXIT; PATH=$1:$PATH; shift; bash "$0/worker.sh" "$0" "$@"'

trap 'kill $(jobs -p) 2>/dev/null || true' EXIT
for host in "$@"; do
    folder=$(tar -cf - -C "$here" worker.sh -C "$certs" ca.pem worker.pem worker.key |
        "${ssh[@]}" -- "$host" "$(remotely "$receive")" | tail -n 1)
    # With a terminal (-tt), the workers are hung up on when the connection ends.
    "${ssh[@]}" -tt -- "$host" \
        "$(remotely "$work" "$folder" "$bin" "$scheduler" ${options[@]+"${options[@]}"})" </dev/null &
done
for job in $(jobs -p); do
    wait "$job" || status=$?
done
exit "${status:-0}"
