# A season on one host: SEASON_FOLDER=... POSTGRES_PASSWORD=... CROPDOTS_TOKEN=... docker compose -f deploy/compose.yaml up -d
# SEASON_FOLDER holds season.toml and must be writable by user 1000. Only the host's loopback is published.
name: cropdots

x-cropdots: &cropdots
  image: cropdots
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  init: true
  volumes:
    - ${SEASON_FOLDER:?the folder of season.toml}:/data

x-prefect: &prefect
  PREFECT_API_URL: http://prefect:4200/api

services:
  database:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?letters and digits}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: pg_isready -U prefect
      interval: 5s

  prefect:
    <<: *cropdots
    command: prefect server start --host 0.0.0.0 --port 4200
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD}@database/prefect
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/cropdots/ui
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
    volumes: []
    ports:
      - 127.0.0.1:4200:4200
    depends_on:
      database:
        condition: service_healthy
    healthcheck:
      test: python -c "import urllib.request as web; web.urlopen('http://127.0.0.1:4200/api/health')"
      interval: 5s
      retries: 30

  deploy:
    <<: *cropdots
    restart: "no"
    command: >-
      sh -c "prefect work-pool create cropdots --type process --overwrite
      && prefect --no-prompt deploy --all --prefect-file /opt/cropdots/deploy/prefect.yaml"
    environment:
      <<: *prefect
      CROPDOTS_SEASON: /data/season.toml
      CROPDOTS_SCHEDULER: tcp://dask-scheduler:8786
    depends_on:
      prefect:
        condition: service_healthy

  worker:
    <<: *cropdots
    command: prefect worker start --pool cropdots
    environment: *prefect
    depends_on:
      deploy:
        condition: service_completed_successfully

  dask-scheduler:
    <<: *cropdots
    command: dask scheduler --port 8786 --no-dashboard
    volumes: []

  dask-worker:
    <<: *cropdots
    command: dask worker tcp://dask-scheduler:8786 --nthreads 1 --no-dashboard
    deploy:
      replicas: 2

  # It restarts until the first run has made a store.
  dashboard:
    <<: *cropdots
    command: cropdots serve /data/season.toml --host 0.0.0.0 --port 8750
    environment:
      CROPDOTS_TOKEN: ${CROPDOTS_TOKEN:?a secret of 16 or more letters and digits}
    ports:
      - 127.0.0.1:8750:8750

volumes:
  database:
