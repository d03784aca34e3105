# Alerts about the service itself; jumps go to the output topic. docs/runbook.md says what to do about each.
# severity "page": jumps are being missed or delayed now. severity "ticket": it can wait for working hours.
groups:
  - name: streamjump
    rules:
      - alert: StreamjumpWorkerDown
        expr: up{job="streamjump"} == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} does not answer scrapes."}

      - alert: StreamjumpNoWorkers
        expr: absent(up{job="streamjump"})
        for: 2m
        labels: {severity: page}
        annotations: {summary: "Prometheus knows of no worker."}

      - alert: StreamjumpBrokerUnreachable
        expr: streamjump_broker_up == 0
        for: 2m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} cannot reach Kafka."}

      - alert: StreamjumpStalled
        expr: streamjump_healthy == 0 and streamjump_broker_up == 1
        for: 1m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} reaches Kafka but makes no progress."}

      # `for` also gives the day's first event time to arrive. A worker on standby reports its market as closed.
      - alert: StreamjumpFeedSilent
        expr: streamjump_last_event_age_seconds > 60 and streamjump_market_open == 1
        for: 2m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} receives nothing while its market is open."}

      # A backlog that shrinks, as after a restart, is no emergency.
      - alert: StreamjumpFallingBehind
        expr: streamjump_consumer_lag > 10000 and deriv(streamjump_consumer_lag[5m]) >= 0
        for: 5m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.topic }} partition {{ $labels.partition }} is not catching up."}

      # A reset comes right after a start, often before the first scrape, so any reset of a young process counts too.
      - alert: StreamjumpStateLost
        expr: |
          increase(streamjump_resets_total[15m]) > 0
          or (streamjump_resets_total > 0 and on (job, instance) time() - process_start_time_seconds < 900)
        labels: {severity: page}
        annotations: {summary: "A partition of {{ $labels.instance }} started cold: {{ $labels.reason }}."}

      - alert: StreamjumpSymbolCap
        expr: increase(streamjump_events_dropped_total{reason="symbol_cap"}[5m]) > 0
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} turns new symbols away."}

      # The reasons left out are the routine work of cleaning.
      - alert: StreamjumpInputUnusable
        expr: |
          sum by (job, instance) (rate(streamjump_events_dropped_total{
            reason!~"sale_condition|quote_condition|correction|venue|outside_hours|crossed_quote|one_sided_quote|no_volume"
          }[5m]))
          / sum by (job, instance) (rate(streamjump_events_total[5m])) > 0.1
        for: 5m
        labels: {severity: page}
        annotations: {summary: "Over a tenth of the input of {{ $labels.instance }} is late or malformed."}

      # Cleaning may rightly drop most trades, as odd lots, so only a feed of which almost nothing is used counts.
      - alert: StreamjumpTradesUnused
        expr: |
          sum by (job, instance) (increase(streamjump_events_used_total{type="trade"}[5m]))
            < 0.01 * sum by (job, instance) (increase(streamjump_events_total{type="trade"}[5m]))
          and sum by (job, instance) (increase(streamjump_events_total{type="trade"}[5m])) >= 100
          and on (job, instance) streamjump_market_open == 1
        for: 2m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} receives trades and uses almost none."}

      # A feed of quotes alone, or of a few thin stocks, has too few trades in a day to fire this.
      - alert: StreamjumpTradesStopped
        expr: |
          sum by (job, instance) (increase(streamjump_events_total{type="trade"}[5m])) == 0
          and sum by (job, instance) (increase(streamjump_events_used_total{type="quote"}[5m])) >= 100
          and sum by (job, instance) (increase(streamjump_events_used_total{type="trade"}[1d])) >= 10000
          and on (job, instance) streamjump_market_open == 1
        for: 2m
        labels: {severity: page}
        annotations: {summary: "{{ $labels.instance }} receives quotes and no trades."}

      - alert: StreamjumpAlertsSlow
        expr: |
          histogram_quantile(0.9, sum by (job, instance, le) (rate(streamjump_alert_latency_seconds_bucket[10m]))) > 5
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: "A tenth of the alerts of {{ $labels.instance }} take over 5 s."}

      - alert: StreamjumpCheckpointOld
        expr: streamjump_checkpoint_age_seconds > 600
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} has state that has gone unsaved for over 10 minutes."}

      - alert: StreamjumpDeadLetters
        expr: increase(streamjump_dead_letters_total[15m]) > 0
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} has set bad messages aside."}

      - alert: StreamjumpSymbolsSplit
        expr: streamjump_split_symbols > 0
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} sees symbols on more than one partition."}

      - alert: StreamjumpGroupUnstable
        expr: increase(streamjump_rebalances_total[15m]) + increase(streamjump_partition_failures_total[15m]) > 10
        for: 10m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} keeps losing and regaining partitions."}

  - name: streamjump-relay
    rules:
      - alert: StreamjumpRelayDown
        expr: up{job="streamjump-relay"} == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The relay {{ $labels.instance }} does not answer scrapes."}

      - alert: StreamjumpRelayDisconnected
        expr: streamjump_relay_connected == 0
        for: 2m
        labels: {severity: page}
        annotations: {summary: "The relay {{ $labels.instance }} has no connection to its vendor."}

      - alert: StreamjumpRelayBrokerUnreachable
        expr: streamjump_relay_broker_up == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The relay {{ $labels.instance }} cannot publish to Kafka."}

      # A vendor repeats events after a reconnection, and dropping those loses nothing.
      - alert: StreamjumpRelayLosingEvents
        expr: increase(streamjump_relay_dropped_total{reason=~"overflow|unreadable"}[15m]) > 0
        labels: {severity: ticket}
        annotations: {summary: "The relay {{ $labels.instance }} has dropped events: {{ $labels.reason }}."}

      - alert: StreamjumpRelayUnstable
        expr: increase(streamjump_relay_reconnects_total[15m]) > 5
        labels: {severity: ticket}
        annotations: {summary: "The relay {{ $labels.instance }} keeps reconnecting."}

  # Do not route these through the pager's own webhook, which may be what is broken.
  - name: streamjump-pager
    rules:
      - alert: StreamjumpNoActivePager
        expr: count by (job) (up{job="streamjump-pager"}) unless on (job) streamjump_pager_active == 1
        for: 1m
        labels: {severity: page}
        annotations: {summary: "No pager is posting."}

      - alert: StreamjumpPagesWaiting
        expr: streamjump_pager_oldest_wait_seconds > 60
        labels: {severity: page}
        annotations: {summary: "A page has waited over a minute for the webhook of {{ $labels.instance }}."}

      # A page that waits also fails the health check, and the rule above reports that.
      - alert: StreamjumpPagerUnhealthy
        expr: streamjump_pager_healthy == 0 unless streamjump_pager_oldest_wait_seconds > 60
        for: 2m
        labels: {severity: page}
        annotations: {summary: "The pager {{ $labels.instance }} is not reading alerts."}

      - alert: StreamjumpPagerDown
        expr: up{job="streamjump-pager"} == 0
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "The pager {{ $labels.instance }} does not answer scrapes."}

      - alert: StreamjumpPagesLate
        expr: increase(streamjump_pager_pages_total{outcome=~"stale|overflow"}[15m]) > 0
        labels: {severity: ticket}
        annotations: {summary: "The pager {{ $labels.instance }} has reported pages only in a summary: {{ $labels.outcome }}."}

      # Heartbeats count too, so this finds a broken webhook before there is a page to post.
      - alert: StreamjumpWebhookFailing
        expr: increase(streamjump_pager_posts_total{result="failed"}[15m]) > 10
        labels: {severity: ticket}
        annotations: {summary: "Posts from {{ $labels.instance }} keep failing."}
