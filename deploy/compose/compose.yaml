# A scheduler and workers on one Docker host, over mutual TLS. See ../README.md.
name: dmc

x-node: &node
  image: dmc:local
  pull_policy: never
  # The keys are readable by their owner alone, so the containers run as that user.
  user: "${DMC_UID:-1000}"
  init: true
  read_only: true
  tmpfs: [/tmp]
  working_dir: /tmp
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  scheduler:
    <<: *node
    command: >-
      dask scheduler --protocol tls --port 8786 --dashboard-address 127.0.0.1:8787
      --tls-ca-file /run/secrets/ca.pem
      --tls-cert /run/secrets/scheduler.pem --tls-key /run/secrets/scheduler.key
    secrets: [ca.pem, scheduler.pem, scheduler.key]
    ports: ["127.0.0.1:8786:8786"]
    restart: unless-stopped

  worker:
    <<: *node
    # Keep --memory-limit equal to the limit below. Left to itself, Dask divides that limit by the
    # host's cores, and ends the worker for using more than its share.
    command: >-
      dask worker tls://scheduler:8786 --nthreads 1 --memory-limit 1GiB
      --no-dashboard --dashboard-address 127.0.0.1:0
      --tls-ca-file /run/secrets/ca.pem
      --tls-cert /run/secrets/worker.pem --tls-key /run/secrets/worker.key
    secrets: [ca.pem, worker.pem, worker.key]
    depends_on: [scheduler]
    restart: unless-stopped
    deploy:
      replicas: 2
      resources:
        limits: {memory: 1g}

  # Starts only through `docker compose run`.
  client:
    <<: *node
    profiles: [client]
    command: dmc doctor --wait-for-workers 1
    environment:
      DASK_SCHEDULER_ADDRESS: tls://scheduler:8786
      DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /run/secrets/ca.pem
      DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /run/secrets/client.pem
      DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /run/secrets/client.key
    secrets: [ca.pem, client.pem, client.key]
    depends_on: [worker]
    volumes: ["${DMC_WORK:-../../examples}:/work"]
    working_dir: /work

secrets:
  ca.pem: {file: "${DMC_CERTS:-../../certs}/ca.pem"}
  scheduler.pem: {file: "${DMC_CERTS:-../../certs}/scheduler.pem"}
  scheduler.key: {file: "${DMC_CERTS:-../../certs}/scheduler.key"}
  worker.pem: {file: "${DMC_CERTS:-../../certs}/worker.pem"}
  worker.key: {file: "${DMC_CERTS:-../../certs}/worker.key"}
  client.pem: {file: "${DMC_CERTS:-../../certs}/client.pem"}
  client.key: {file: "${DMC_CERTS:-../../certs}/client.key"}
