# Point this shell's Dask clients at a cluster: `dmc run`, `dmc doctor` and any script's `Client()`.
#
#   source deploy/client-env.sh CERTS tls://SCHEDULER:8786
if [ $# -ne 2 ] || [ ! -r "$1/client.key" ]; then
    echo "Usage: source client-env.sh CERTS tls://SCHEDULER:8786 (CERTS from \`dmc certs\`)" >&2
    return 2
fi
dmc_certs=$(cd "$1" && pwd)
export DASK_SCHEDULER_ADDRESS=$2
export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True
export DASK_DISTRIBUTED__COMM__TLS__CA_FILE=$dmc_certs/ca.pem
export DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT=$dmc_certs/client.pem
export DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY=$dmc_certs/client.key
unset dmc_certs
