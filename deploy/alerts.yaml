# Alert rules for Prometheus. List this file under `rule_files`, or paste `groups` into the `spec`
# of a PrometheusRule. The rules are for one group of workers; fit the times to your stream.
groups:
  - name: ict-worker
    rules:
      - alert: IctNoWorkerRuns
        expr: absent(ict_tasks{state="running"} > 0)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker runs a shard or a merger, so no set changes.
      - alert: IctRestoreStuck
        expr: ict_restore_remaining > 0 and delta(ict_restore_remaining[5m]) >= 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} gets no further with reading its state."
      - alert: IctLagGrows
        expr: sum(ict_consumer_lag) > 10000 and sum(delta(ict_consumer_lag[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Input comes faster than the workers read it. Add workers, up to the number of shards.
      - alert: IctSetsLate
        expr: ict_due_seconds > 60
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Pools on {{ $labels.instance }} wait over a minute for their selection."
      - alert: IctDeadLetters
        expr: sum by (cause) (increase(ict_dead_letters_total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Messages are refused for their {{ $labels.cause }}. The dead letters' headers say why."
      - alert: IctRegistryDown
        expr: ict_registry_waits > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Shards on {{ $labels.instance }} read nothing until the schema registry answers."
      - alert: IctKafkaTrouble
        expr: increase(ict_retries_total[15m]) > 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps starting afresh after errors from Kafka. See its log."
  - name: ict-notify  # the workers' rules on restores, lag, dead letters and Kafka also fit it
    rules:
      - alert: IctNoPushes
        expr: sum(ict_subscribers) > 0 and sum(increase(ict_pushes_total[1d])) == 0
        for: 1h
        labels: {severity: critical}
        annotations:
          summary: Nobody has had a push or a digest for a day. Ask `ict notify` to explain one subscriber.
      - alert: IctStoriesSkipped
        expr: increase(ict_bad_stories_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} skips story records that it cannot use. See its log."
  - name: ict-serve
    rules:
      - alert: IctServeStale
        expr: ict_serve_state{state="stale"} == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot follow its topics, and serves old sets."
      - alert: IctNothingPublished
        expr: time() - max(ict_serve_published_timestamp_seconds) > 3600
        labels: {severity: warning}
        annotations:
          summary: No set or story has been published for an hour. Has the input or the worker stopped?
      - alert: IctServeSkips
        expr: increase(ict_serve_skipped_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} skips records that it cannot read. See its log."
