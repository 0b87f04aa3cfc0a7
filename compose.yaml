# `docker compose up` gives the API and a worker on SQLite. docs/deployment.md has the profiles.
name: mct

x-mct: &mct
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  volumes:
    - data:/opt/mct/data
  # A variable with no value is passed on from the shell or from .env, if it is set there.
  environment: &environment
    MCT_DATABASE_URL:
    MCT_DASK_SCHEDULER:
    PGPASSWORD: ${POSTGRES_PASSWORD:-mct}
  depends_on:
    postgres:
      condition: service_healthy
      required: false
  # The image's check asks the API.
  healthcheck:
    disable: true

services:
  api:
    <<: *mct
    command: [mct, serve, --workers, "0"]
    environment:
      <<: *environment
      MCT_API_KEYS:
      # Safe only while the port below is published on loopback.
      MCT_ALLOW_OPEN: "true"
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      disable: false

  worker:
    <<: *mct
    command: [mct, worker]

  postgres:
    profiles: [postgres]
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: mct
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-mct}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that sets up a new volume answers on its socket and then stops.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, mct]
      interval: 2s
      retries: 30

  dask-scheduler:
    <<: *mct
    profiles: [dask]
    command: [dask, scheduler, --no-dashboard]

  dask-worker:
    <<: *mct
    profiles: [dask]
    command: [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1", --no-dashboard]
    deploy:
      replicas: 2

volumes:
  data:
  postgres:
