#!/usr/bin/env bash
# Start one single-threaded worker for each core of this host; `--nworkers N` starts N instead.
set -euo pipefail
if [ $# -lt 2 ] || [[ $2 != tls://* ]]; then
    echo "Usage: $0 CERTS tls://SCHEDULER:8786 [options of dask worker]" >&2
    exit 2
fi
certs=$1 scheduler=$2
shift 2

# A worker opens an HTTP port even with no dashboard.
exec dask worker "$scheduler" --nworkers -1 --nthreads 1 \
    --no-dashboard --dashboard-address 127.0.0.1:0 \
    --tls-ca-file "$certs/ca.pem" --tls-cert "$certs/worker.pem" --tls-key "$certs/worker.key" \
    "$@"
