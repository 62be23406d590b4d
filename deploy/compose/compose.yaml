# A trial on one machine, with plain HTTP and a published password. See docs/start/install.md.
services:
  keylease:
    build: {context: ../.., dockerfile: deploy/docker/Dockerfile}
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/compose/.env}
    ports: ["127.0.0.1:9878:9878", "127.0.0.1:19878:19878"]
    volumes:
      - ./keylease.yaml:/etc/keylease/keylease.yaml:ro
      - keylease:/var/lib/keylease
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 40s
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:19878/readyz"]
      interval: 5s
      retries: 12
    depends_on:
      postgres: {condition: service_healthy}
      keycloak: {condition: service_started}

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: keylease
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/compose/.env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, which the image's set-up phase does not serve.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, keylease]
      interval: 2s
      retries: 30

  keycloak:
    image: keycloak/keycloak:26.5
    command: [start-dev, --import-realm]
    environment:
      KC_HOSTNAME: http://127.0.0.1:8080
      KC_BOOTSTRAP_ADMIN_USERNAME: admin
      KC_BOOTSTRAP_ADMIN_PASSWORD: ${KEYCLOAK_PASSWORD:?set it in deploy/compose/.env}
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["../../examples/keycloak/realm.json:/opt/keycloak/data/import/realm.json:ro"]

volumes:
  keylease:
  postgres:
