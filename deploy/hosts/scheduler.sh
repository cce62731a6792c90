#!/usr/bin/env bash
# Start a scheduler that speaks only mutual TLS, with its dashboard on loopback.
set -euo pipefail
if [ $# -lt 2 ]; then
    echo "Usage: $0 CERTS THIS_HOST[:PORT] [options of dask scheduler]" >&2
    exit 2
fi
certs=$1 host=$2
shift 2

exec dask scheduler --host "$host" --protocol tls --dashboard-address 127.0.0.1:8787 \
    --tls-ca-file "$certs/ca.pem" --tls-cert "$certs/scheduler.pem" --tls-key "$certs/scheduler.key" \
    "$@"
