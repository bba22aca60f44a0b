# docker compose -f deploy/compose.yaml up --build -d
# docker compose -f deploy/compose.yaml run --rm watch
# The live page is at http://127.0.0.1:8000. Give any user name, and this as the password:
# docker compose -f deploy/compose.yaml exec serve cat /tmp/token
# With `--profile people`, one subscriber is told where the feed's places crowd, in the topic `pushes`.
name: ict-stream

x-ict: &ict
  build: {context: .., dockerfile: deploy/Dockerfile}
  environment:
    ICT_BOOTSTRAP: kafka:9092
    ICT_TOPIC: items
    ICT_TOPICS: items
    ICT_NOTIFICATIONS: sets
    ICT_GROUP: demo
    ICT_K: "8"
    ICT_METRIC: haversine
  depends_on:
    topic: {condition: service_completed_successfully}

services:
  kafka:
    image: apache/kafka:4.2.1
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    healthcheck:
      test: /opt/kafka/bin/kafka-broker-api-versions.sh --bootstrap-server localhost:9092
      interval: 5s
      timeout: 20s
      retries: 20

  topic:  # sends nothing, and so only creates the topic
    <<: *ict
    command: [produce, /dev/null, --partitions, "4"]
    depends_on:
      kafka: {condition: service_healthy}

  worker:
    <<: *ict
    command: [worker]
    deploy: {replicas: 2}
    restart: unless-stopped
    read_only: true
    tmpfs: [/tmp]  # to compile a registry's Protobuf schemas
    stop_grace_period: 15s
    healthcheck: &ready
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8080/readyz')"]
      interval: 5s
      start_period: 60s

  serve:  # in a container it listens beyond loopback, so it makes itself a token
    <<: *ict
    entrypoint:
      - sh
      - -c
      - python -c 'import secrets; print(secrets.token_urlsafe())' >/tmp/token &&
        exec ict serve --token-file /tmp/token
    ports: ["127.0.0.1:8000:8080"]
    restart: unless-stopped
    read_only: true
    tmpfs: [/tmp]
    healthcheck: *ready

  feed:
    <<: *ict
    volumes: ["../examples/feed.py:/feed.py:ro"]
    entrypoint: [sh, -c, "python /feed.py | ict produce - --rate 200"]
    init: true

  watch:
    <<: *ict
    command: [watch]
    profiles: [watch]
    depends_on:
      worker: {condition: service_healthy}

  stories:  # a second group on the same items
    <<: *ict
    command: [worker, --group, demo-stories, --notifications, rail, --stories, stories,
              --strategy, stories, --story-distance, "1500", --half-life, 10m]
    profiles: [people]
    restart: unless-stopped
    read_only: true
    healthcheck: *ready

  people:
    <<: *ict
    entrypoint:
      - sh
      - -c
      - >-
        echo '{"id": "p1", "like": [[52.5, 13.4]], "within": 5000, "per_day": 100, "gap": "1m"}' |
        ict produce - --kind subscribers --topic people --partitions 4
    profiles: [people]

  notify:
    <<: *ict
    command: [notify, --group, demo-notify, --stories, stories, --subscribers, people,
              --pushes, pushes, --min-distance, "1500"]
    profiles: [people]
    restart: unless-stopped
    read_only: true
    stop_grace_period: 15s
    healthcheck: *ready
    depends_on:
      stories: {condition: service_healthy}
      people: {condition: service_completed_successfully}
