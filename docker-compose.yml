# The three secrets have no defaults: put them in .env. docs/deployment.md has the steps.
name: indexadmin

x-app: &app
  build: .
  init: true
  restart: unless-stopped
  environment:
    INDEXADMIN_SECRET_KEY: ${INDEXADMIN_SECRET_KEY:?set it in .env}
    DATABASE_URL: postgres://indexadmin:${POSTGRES_PASSWORD:?set it in .env}@postgres/indexadmin
    REDIS_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
    INDEXADMIN_URL: ${INDEXADMIN_URL:-http://127.0.0.1:8000}
    INDEXADMIN_ADMINISTRATOR: ${INDEXADMIN_ADMINISTRATOR:-}
    INDEXADMIN_ADMINISTRATOR_ADDRESS: ${INDEXADMIN_ADMINISTRATOR_ADDRESS:-}
    INDEXADMIN_HOSTS: ${INDEXADMIN_HOSTS:-}
    INDEXADMIN_PROXIES: ${INDEXADMIN_PROXIES:-}
    INDEXADMIN_LOG_LEVEL: ${INDEXADMIN_LOG_LEVEL:-INFO}
    INDEXADMIN_REQUIRE_TOTP: ${INDEXADMIN_REQUIRE_TOTP:-}
    INDEXADMIN_SIGNING_KEY: ${INDEXADMIN_SIGNING_KEY:-}
    INDEXADMIN_SIGNED_HEADS: ${INDEXADMIN_SIGNED_HEADS:-}
    INDEXADMIN_TASK_SECONDS: ${INDEXADMIN_TASK_SECONDS:-}
    INDEXADMIN_LEASE_SECONDS: ${INDEXADMIN_LEASE_SECONDS:-}
    INDEXADMIN_COMPRESS_TICKS_DAYS: ${INDEXADMIN_COMPRESS_TICKS_DAYS:-}
    INDEXADMIN_KEEP_TICKS_DAYS: ${INDEXADMIN_KEEP_TICKS_DAYS:-}
    INDEXADMIN_KEEP_RUNS_DAYS: ${INDEXADMIN_KEEP_RUNS_DAYS:-}
    INDEXADMIN_KEEP_EMAILS_DAYS: ${INDEXADMIN_KEEP_EMAILS_DAYS:-}
    INDEXADMIN_KEEP_FILES_DAYS: ${INDEXADMIN_KEEP_FILES_DAYS:-}
    EMAIL_HOST: ${EMAIL_HOST:-}
    EMAIL_PORT: ${EMAIL_PORT:-}
    EMAIL_HOST_USER: ${EMAIL_HOST_USER:-}
    EMAIL_HOST_PASSWORD: ${EMAIL_HOST_PASSWORD:-}
    EMAIL_USE_TLS: ${EMAIL_USE_TLS:-}
    DEFAULT_FROM_EMAIL: ${DEFAULT_FROM_EMAIL:-}
  volumes:
    - data:/data
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

x-patience: &patience
  interval: 30s
  timeout: 20s
  retries: 3
  start_period: 60s

services:
  migrate:
    <<: *app
    restart: "no"
    command: [indexadmin, migrate, --no-input]
    depends_on:
      postgres: {condition: service_healthy}

  web:
    <<: *app
    command: [indexadmin, serve, --host, 0.0.0.0, --port, "8000"]
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz', timeout=15)"]

  worker:
    <<: *app
    command: [celery, -A, indexadmin, worker, --concurrency, "4"]
    stop_grace_period: 1m
    healthcheck:
      <<: *patience
      test: [CMD-SHELL, 'celery -A indexadmin inspect ping --timeout 10 --destination "celery@$$(hostname)"']

  beat:
    <<: *app
    command: [celery, -A, indexadmin, beat]
    healthcheck:
      <<: *patience
      test: [CMD, indexadmin, check_schedule]

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: indexadmin
      POSTGRES_DB: indexadmin
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, indexadmin]
      interval: 5s
      retries: 20

  # It keeps nothing on disk: all that it holds is worked out, or sent, again.
  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      retries: 20

volumes:
  data:
  postgres:
