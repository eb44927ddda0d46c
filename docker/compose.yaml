# Needs two files beside it, which git ignores: .env, with REDIS_PASSWORD, and keys.toml.

x-hardened: &hardened
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-jink: &jink
  <<: *hardened
  image: jink:0.1.0
  tmpfs: ["/tmp:size=256m,mode=1777"]
  secrets: [keys]
  mem_limit: 2g
  ulimits:
    nofile: 65536
  depends_on:
    redis:
      condition: service_healthy

x-environment: &environment
  JINK_REDIS: redis://:${REDIS_PASSWORD:?put one of letters and digits in docker/.env}@redis:6379
  JINK_KEYS: /run/secrets/keys
  JINK_LIMIT: ${JINK_LIMIT:-}
  JINK_ALLOW_HOST: ${JINK_ALLOW_HOST:-}

services:
  api:
    <<: *jink
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        METHODS: ${METHODS-all}
    pull_policy: build
    environment:
      <<: *environment
      JINK_ROLE: api
    ports: ["${PUBLISH:-127.0.0.1:8000}:8000"]
    networks: [default, store]

  worker:
    <<: *jink
    pull_policy: never
    environment:
      <<: *environment
      JINK_ROLE: worker
    deploy:
      replicas: 2
    networks: [store]

  redis:
    <<: *hardened
    image: redis:7.4-alpine
    user: redis
    command: >-
      redis-server --appendonly yes --appendfsync always --save ""
      --maxmemory 1gb --maxmemory-policy noeviction --requirepass ${REDIS_PASSWORD}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      timeout: 3s
      start_period: 120s
    mem_limit: 2560m # rewriting the log can double maxmemory
    volumes: ["redis:/data"]
    networks: [store]

networks:
  store:
    internal: true

secrets:
  keys:
    file: keys.toml

volumes:
  redis:
