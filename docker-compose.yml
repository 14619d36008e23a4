# A farm on one Docker host. Fill in .env from .env.example, then: docker compose up --detach --scale worker=3

x-windrow: &windrow
  build:
    context: .
    dockerfile: deploy/Dockerfile
    args:
      NODE_IMAGE: ${NODE_IMAGE:-node:22-bookworm-slim}
      NPM_REGISTRY: ${NPM_REGISTRY:-}
  env_file: .env
  restart: unless-stopped
  # Longer than WINDROW_DRAIN_MS and the 15 s that closing may take.
  stop_grace_period: ${STOP_GRACE_PERIOD:-45s}
  depends_on:
    redis:
      condition: service_healthy

x-settings: &settings
  WINDROW_REDIS_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379
  WINDROW_STORE: ${WINDROW_STORE:-/var/lib/windrow/store}
  # These may be in .env for the sake of the host's own CLI.
  WINDROW_URL: ""
  WINDROW_HOST: 0.0.0.0
  WINDROW_PORT: "7420"

x-health: &health
  interval: ${HEALTH_INTERVAL:-5s}
  timeout: 10s
  retries: 6
  start_period: 2m

services:
  redis:
    image: ${REDIS_IMAGE:-redis:7.4-alpine}
    command:
      - redis-server
      - --requirepass
      - ${REDIS_PASSWORD:?set it in .env}
      - --appendonly
      - "yes"
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    volumes:
      - redis:/data
    restart: unless-stopped
    healthcheck:
      <<: *health
      test: redis-cli ping | grep -q PONG

  gateway:
    <<: *windrow
    command: gateway
    environment:
      <<: *settings
      WINDROW_TOKEN: ${WINDROW_TOKEN:?set it in .env}
    ports:
      - ${GATEWAY_ADDRESS:-127.0.0.1:7420}:7420
    volumes:
      - store:/var/lib/windrow/store
      - /tmp
    read_only: true
    cap_drop: [ALL]
    healthcheck:
      <<: *health
      test: [CMD, sh, /opt/windrow/deploy/ready.sh, "7420"]

  worker:
    <<: *windrow
    # Steps run as containers of the host's Engine, beside this one, which is not privileged.
    user: root
    entrypoint: [tini, --, sh, /opt/windrow/deploy/compose-worker.sh]
    command: []
    environment:
      <<: *settings
      WINDROW_TOKEN: ""
      WINDROW_RUNTIME: docker
      WINDROW_DATA_DIR: /var/lib/windrow/workers
      WINDROW_METRICS_PORT: "7421"
      DOCKER_HOST: unix:///var/run/docker.sock
    volumes:
      - store:/var/lib/windrow/store
      - workers:/var/lib/windrow/workers
      - ${DOCKER_SOCKET:-/var/run/docker.sock}:/var/run/docker.sock
    healthcheck:
      <<: *health
      test: [CMD, sh, /opt/windrow/deploy/ready.sh, "7421"]

  prometheus:
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
    ports:
      - ${PROMETHEUS_ADDRESS:-127.0.0.1:9090}:9090
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

volumes:
  redis:
  store:
  workers:
  prometheus:
