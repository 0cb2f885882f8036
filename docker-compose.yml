# Put the secrets, and any other setting, in .env first;
# docs/containers.md shows how. Then:
#   docker compose up --build --wait --scale worker=2
name: bisbm

x-bisbm: &bisbm
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file: [{path: .env, required: false}]
  volumes:
    - data:/data
  depends_on:
    postgres: {condition: service_healthy}
    redis: {condition: service_healthy}

# These come before .env. Those that repeat a variable take it from the shell too.
x-environment: &environment
  BISBM_DATA_DIR: /data
  BISBM_DATABASE_URL: postgresql://bisbm:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/bisbm
  BISBM_BROKER_URL: redis://redis:6379/0
  BISBM_RETENTION_SECONDS: ${BISBM_RETENTION_SECONDS:-}

services:
  api:
    <<: *bisbm
    command: [bisbm, api]
    environment:
      <<: *environment
      BISBM_HOST: 0.0.0.0
      BISBM_PORT: "8000"
      BISBM_API_KEYS: ${BISBM_API_KEYS:?set it in .env}
      BISBM_CORS_ORIGINS: ${BISBM_CORS_ORIGINS:-}
      BISBM_ROOT_PATH: ${BISBM_ROOT_PATH:-}
      BISBM_WEBHOOK_HOSTS: ${BISBM_WEBHOOK_HOSTS:-}
      BISBM_WEBHOOK_SECRET: ${BISBM_WEBHOOK_SECRET:-}
      # A proxy's requests come from Docker's gateway, whose address is not known. The forwarded
      # headers only shape the links in the sender's own answer, so anyone's may be believed.
      FORWARDED_ALLOW_IPS: "${FORWARDED_ALLOW_IPS:-*}"
    # Plain HTTP, so loopback by default: put a proxy with TLS in front of it.
    # BISBM_PUBLISH is ADDRESS:PORT, such as 0.0.0.0:8000. Compose cannot fill in a missing port.
    ports: ["${BISBM_PUBLISH:-127.0.0.1:8000}:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/healthz', timeout=5)"]
      interval: 15s
      timeout: 10s
      start_period: 30s

  worker:
    <<: *bisbm
    command: [bisbm, worker]
    environment:
      <<: *environment
      BISBM_THREADS: ${BISBM_THREADS:-}
      BISBM_JOB_MEMORY_BYTES: ${BISBM_JOB_MEMORY_BYTES:-}
    healthcheck:
      test: [CMD, bisbm, worker, --check]
      interval: 30s
      timeout: 20s
      start_period: 60s

  redis:
    image: redis:7.4-alpine
    # It only wakes the workers, so it keeps nothing.
    command: [redis-server, --port, "6379", --save, "", --appendonly, "no"]
    restart: unless-stopped
    healthcheck:
      test: [CMD, redis-cli, -p, "6379", ping]
      interval: 5s
      timeout: 5s

  postgres:
    image: postgres:17-alpine
    environment:
      POSTGRES_USER: bisbm
      POSTGRES_DB: bisbm
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    restart: unless-stopped
    healthcheck:
      # Over TCP, since the server that sets up a new volume listens on its socket alone.
      test: [CMD, pg_isready, -h, 127.0.0.1, -p, "5432", -U, bisbm]
      interval: 5s
      timeout: 5s
      start_period: 30s

volumes:
  data:
  postgres:
