# sh deploy/new-secrets.sh deploy/compose && docker compose -f deploy/compose/compose.yaml up --build

x-allot: &allot
  image: allot
  restart: unless-stopped

x-scheduler: &scheduler
  <<: *allot
  command: [server, --listen, "0.0.0.0:7420", --http, "0.0.0.0:7421", --config, /etc/allot/allot.yaml]
  environment: { ALLOT_DATABASE_URL: "postgres://allot@postgres/allot" }
  env_file: secrets/database.env
  volumes: ["./secrets/allot.yaml:/etc/allot/allot.yaml:ro"]
  networks: [database, farm]
  depends_on: { postgres: { condition: service_healthy } }
  healthcheck:
    test: [CMD, node, -e, "fetch('http://127.0.0.1:7421/healthz').then((reply) => process.exit(reply.ok ? 0 : 1))"]

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment: { POSTGRES_USER: allot }
    env_file: secrets/database.env
    volumes: ["postgres:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck: { test: [CMD, pg_isready, --host=127.0.0.1, --username=allot], interval: 2s, retries: 30 }

  scheduler-a:
    <<: *scheduler
    build: { context: ../.., dockerfile: deploy/Dockerfile }
    ports: ["127.0.0.1:7420:7420", "127.0.0.1:7421:7421"]

  scheduler-b:
    <<: *scheduler
    ports: ["127.0.0.1:7430:7420", "127.0.0.1:7431:7421"]

  worker:
    <<: *allot
    command: [worker, --server, "scheduler-a:7420,scheduler-b:7420", --slots, "4"]
    env_file: secrets/worker.env
    networks: [farm]
    depends_on: [scheduler-a]
    deploy: { replicas: 2 }
    stop_grace_period: 10m # SIGTERM lets running tasks finish.

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yaml:/etc/prometheus/alerts.yaml:ro
      - ./secrets/viewer.token:/etc/prometheus/viewer.token:ro
      - prometheus:/prometheus
    networks: [farm]
    ports: ["127.0.0.1:9090:9090"]

# Tasks have no route to the database.
networks:
  database: { internal: true }
  farm: {}

volumes:
  postgres: {}
  prometheus: {}
