# promtool test rules deploy/alerts_test.yml
# In each case the instance "bad" must raise the alert, and every other instance must not.
rule_files: [alerts.yml]
evaluation_interval: 1m
tests:
  - name: a feed falls silent in trading hours, but not overnight or just before the open
    interval: 1m
    input_series:
      - series: streamjump_last_event_age_seconds{job="streamjump", instance="bad"}
        values: 0x5 60+60x10
      - series: streamjump_market_open{job="streamjump", instance="bad"}
        values: 1x15
      - series: streamjump_last_event_age_seconds{job="streamjump", instance="night"}
        values: 0+60x15
      - series: streamjump_market_open{job="streamjump", instance="night"}
        values: 0x15
      - series: streamjump_last_event_age_seconds{job="streamjump", instance="opening"}
        values: 60000+60x5 0x10
      - series: streamjump_market_open{job="streamjump", instance="opening"}
        values: 0x4 1x10
    alert_rule_test:
      - {eval_time: 6m, alertname: StreamjumpFeedSilent, exp_alerts: []}
      - {eval_time: 7m, alertname: StreamjumpFeedSilent, exp_alerts: []}
      - eval_time: 10m
        alertname: StreamjumpFeedSilent
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump, instance: bad}
            exp_annotations: {summary: "bad receives nothing while its market is open."}

  - name: a worker stays down, while another only restarts
    interval: 1m
    input_series:
      - series: up{job="streamjump", instance="bad"}
        values: 1 1 0x5
      - series: up{job="streamjump", instance="restarted"}
        values: 1 1 1 1 0 1 1
    alert_rule_test:
      - {eval_time: 1m, alertname: StreamjumpWorkerDown, exp_alerts: []}
      - eval_time: 4m
        alertname: StreamjumpWorkerDown
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump, instance: bad}
            exp_annotations: {summary: "bad does not answer scrapes."}

  - name: the job has no targets
    interval: 1m
    input_series:
      - series: up{job="other", instance="other"}
        values: 1x5
    alert_rule_test:
      - {eval_time: 1m, alertname: StreamjumpNoWorkers, exp_alerts: []}
      - eval_time: 3m
        alertname: StreamjumpNoWorkers
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump}
            exp_annotations: {summary: "Prometheus knows of no worker."}

  - name: the broker stays away
    interval: 1m
    input_series:
      - series: streamjump_broker_up{job="streamjump", instance="bad"}
        values: 1 0x5
      - series: streamjump_broker_up{job="streamjump", instance="blip"}
        values: 1 1 1 0 0 1
    alert_rule_test:
      - {eval_time: 2m, alertname: StreamjumpBrokerUnreachable, exp_alerts: []}
      - eval_time: 4m
        alertname: StreamjumpBrokerUnreachable
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump, instance: bad}
            exp_annotations: {summary: "bad cannot reach Kafka."}

  - name: health fails although the broker answers
    interval: 1m
    input_series:
      - series: streamjump_healthy{job="streamjump", instance="bad"}
        values: 1 0x5
      - series: streamjump_broker_up{job="streamjump", instance="bad"}
        values: 1x6
      - series: streamjump_healthy{job="streamjump", instance="cut-off"}
        values: 0x6
      - series: streamjump_broker_up{job="streamjump", instance="cut-off"}
        values: 0x6
    alert_rule_test:
      - {eval_time: 0m, alertname: StreamjumpStalled, exp_alerts: []}
      - eval_time: 3m
        alertname: StreamjumpStalled
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump, instance: bad}
            exp_annotations: {summary: "bad reaches Kafka but makes no progress."}

  - name: lag grows, unlike one that shrinks or is small
    interval: 1m
    input_series:
      - series: streamjump_consumer_lag{job="streamjump", instance="bad", topic="ticks", partition="0"}
        values: 0+9000x15
      - series: streamjump_consumer_lag{job="streamjump", instance="catching-up", topic="ticks", partition="0"}
        values: 900000-9000x15
      - series: streamjump_consumer_lag{job="streamjump", instance="busy", topic="ticks", partition="0"}
        values: 0+100x15
    alert_rule_test:
      - {eval_time: 4m, alertname: StreamjumpFallingBehind, exp_alerts: []}
      - eval_time: 10m
        alertname: StreamjumpFallingBehind
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump, instance: bad, topic: ticks, partition: "0"}
            exp_annotations: {summary: "ticks partition 0 is not catching up."}

  - name: a partition starts cold, and the alert ends by itself
    interval: 1m
    input_series:
      - series: streamjump_resets_total{job="streamjump", instance="bad", reason="offset_out_of_range"}
        values: 0x3 1x30
      - series: streamjump_resets_total{job="streamjump", instance="fine", reason="offset_out_of_range"}
        values: 0x33
    alert_rule_test:
      - {eval_time: 2m, alertname: StreamjumpStateLost, exp_alerts: []}
      - eval_time: 6m
        alertname: StreamjumpStateLost
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump, instance: bad, reason: offset_out_of_range}
            exp_annotations: {summary: "A partition of bad started cold: offset_out_of_range."}
      - {eval_time: 25m, alertname: StreamjumpStateLost, exp_alerts: []}

  - name: the reset comes before the first scrape
    interval: 1m
    input_series:
      - series: streamjump_resets_total{job="streamjump", instance="bad", reason="offset_out_of_range"}
        values: 1x30
      - series: process_start_time_seconds{job="streamjump", instance="bad"}
        values: 0x30
    alert_rule_test:
      - eval_time: 2m
        alertname: StreamjumpStateLost
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump, instance: bad, reason: offset_out_of_range}
            exp_annotations: {summary: "A partition of bad started cold: offset_out_of_range."}
      - {eval_time: 25m, alertname: StreamjumpStateLost, exp_alerts: []}

  - name: the symbol cap is reached
    interval: 1m
    input_series:
      - series: streamjump_events_dropped_total{job="streamjump", instance="bad", reason="symbol_cap"}
        values: 0x3 5+5x5
      - series: streamjump_events_dropped_total{job="streamjump", instance="fine", reason="late"}
        values: 0+5x9
    alert_rule_test:
      - {eval_time: 2m, alertname: StreamjumpSymbolCap, exp_alerts: []}
      - eval_time: 6m
        alertname: StreamjumpSymbolCap
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump, instance: bad, reason: symbol_cap}
            exp_annotations: {summary: "bad turns new symbols away."}

  - name: a fifth of the input is late, unlike half of it cleaned away
    interval: 1m
    input_series:
      - series: streamjump_events_dropped_total{job="streamjump", instance="bad", reason="late"}
        values: 0+200x15
      - series: streamjump_events_total{job="streamjump", instance="bad", type="trade"}
        values: 0+1000x15
      - series: streamjump_events_dropped_total{job="streamjump", instance="fine", reason="sale_condition"}
        values: 0+500x15
      - series: streamjump_events_dropped_total{job="streamjump", instance="fine", reason="late"}
        values: 0+5x15
      - series: streamjump_events_total{job="streamjump", instance="fine", type="trade"}
        values: 0+1000x15
    alert_rule_test:
      - {eval_time: 3m, alertname: StreamjumpInputUnusable, exp_alerts: []}
      - eval_time: 10m
        alertname: StreamjumpInputUnusable
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump, instance: bad}
            exp_annotations: {summary: "Over a tenth of the input of bad is late or malformed."}

  - name: alerts are slow for long, unlike after one restart
    interval: 1m
    input_series:
      - series: streamjump_alert_latency_seconds_bucket{job="streamjump", instance="bad", le="1.0"}
        values: 0+5x25
      - series: streamjump_alert_latency_seconds_bucket{job="streamjump", instance="bad", le="30.0"}
        values: 0+10x25
      - series: streamjump_alert_latency_seconds_bucket{job="streamjump", instance="bad", le="+Inf"}
        values: 0+10x25
      - series: streamjump_alert_latency_seconds_bucket{job="streamjump", instance="restarted", le="1.0"}
        values: 0x25
      - series: streamjump_alert_latency_seconds_bucket{job="streamjump", instance="restarted", le="30.0"}
        values: 0x5 10x20
      - series: streamjump_alert_latency_seconds_bucket{job="streamjump", instance="restarted", le="+Inf"}
        values: 0x5 10x20
    alert_rule_test:
      - {eval_time: 12m, alertname: StreamjumpAlertsSlow, exp_alerts: []}
      - eval_time: 22m
        alertname: StreamjumpAlertsSlow
        exp_alerts:
          - exp_labels: {severity: ticket, job: streamjump, instance: bad}
            exp_annotations: {summary: "A tenth of the alerts of bad take over 5 s."}

  - name: checkpoints stop
    interval: 1m
    input_series:
      - series: streamjump_checkpoint_age_seconds{job="streamjump", instance="bad"}
        values: 0+60x20
      - series: streamjump_checkpoint_age_seconds{job="streamjump", instance="fine"}
        values: 25x20
    alert_rule_test:
      - {eval_time: 10m, alertname: StreamjumpCheckpointOld, exp_alerts: []}
      - eval_time: 18m
        alertname: StreamjumpCheckpointOld
        exp_alerts:
          - exp_labels: {severity: ticket, job: streamjump, instance: bad}
            exp_annotations: {summary: "bad has state that has gone unsaved for over 10 minutes."}

  - name: a new dead letter, unlike old ones
    interval: 1m
    input_series:
      - series: streamjump_dead_letters_total{job="streamjump", instance="bad"}
        values: 0x3 1x5
      - series: streamjump_dead_letters_total{job="streamjump", instance="fine"}
        values: 7x9
    alert_rule_test:
      - {eval_time: 2m, alertname: StreamjumpDeadLetters, exp_alerts: []}
      - eval_time: 6m
        alertname: StreamjumpDeadLetters
        exp_alerts:
          - exp_labels: {severity: ticket, job: streamjump, instance: bad}
            exp_annotations: {summary: "bad has set bad messages aside."}

  - name: a symbol arrives on two partitions
    interval: 1m
    input_series:
      - series: streamjump_split_symbols{job="streamjump", instance="bad"}
        values: 0 2x9
      - series: streamjump_split_symbols{job="streamjump", instance="fine"}
        values: 0x10
    alert_rule_test:
      - {eval_time: 3m, alertname: StreamjumpSymbolsSplit, exp_alerts: []}
      - eval_time: 8m
        alertname: StreamjumpSymbolsSplit
        exp_alerts:
          - exp_labels: {severity: ticket, job: streamjump, instance: bad}
            exp_annotations: {summary: "bad sees symbols on more than one partition."}

  - name: rebalances go on, unlike those of one deployment
    interval: 1m
    input_series:
      - series: streamjump_rebalances_total{job="streamjump", instance="bad"}
        values: 0+1x30
      - series: streamjump_partition_failures_total{job="streamjump", instance="bad"}
        values: 0+1x30
      - series: streamjump_rebalances_total{job="streamjump", instance="deployed"}
        values: 0+2x3 6x27
      - series: streamjump_partition_failures_total{job="streamjump", instance="deployed"}
        values: 0x30
    alert_rule_test:
      - {eval_time: 8m, alertname: StreamjumpGroupUnstable, exp_alerts: []}
      - eval_time: 20m
        alertname: StreamjumpGroupUnstable
        exp_alerts:
          - exp_labels: {severity: ticket, job: streamjump, instance: bad}
            exp_annotations: {summary: "bad keeps losing and regaining partitions."}

  - name: trades arrive and go unused, unlike a feed of mostly odd lots or a market that is shut
    interval: 1m
    input_series:
      - series: streamjump_events_total{job="streamjump", instance="bad", type="trade"}
        values: 0+1000x20
      - series: streamjump_events_used_total{job="streamjump", instance="bad", type="trade"}
        values: 0+1000x5 5000x15
      - series: streamjump_events_used_total{job="streamjump", instance="bad", type="quote"}
        values: 0+90000x20
      - series: streamjump_market_open{job="streamjump", instance="bad"}
        values: 1x20
      - series: streamjump_events_total{job="streamjump", instance="odd-lots", type="trade"}
        values: 0+1000x20
      - series: streamjump_events_used_total{job="streamjump", instance="odd-lots", type="trade"}
        values: 0+100x20
      - series: streamjump_market_open{job="streamjump", instance="odd-lots"}
        values: 1x20
      - series: streamjump_events_total{job="streamjump", instance="shut", type="trade"}
        values: 0+1000x20
      - series: streamjump_events_used_total{job="streamjump", instance="shut", type="trade"}
        values: 0x20
      - series: streamjump_market_open{job="streamjump", instance="shut"}
        values: 0x20
    alert_rule_test:
      - {eval_time: 8m, alertname: StreamjumpTradesUnused, exp_alerts: []}
      - eval_time: 14m
        alertname: StreamjumpTradesUnused
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump, instance: bad}
            exp_annotations: {summary: "bad receives trades and uses almost none."}

  - name: trades stop while quotes flow, unlike a feed that never had trades
    interval: 1m
    input_series:
      - series: streamjump_events_total{job="streamjump", instance="bad", type="trade"}
        values: 0+5000x5 25000x15
      - series: streamjump_events_used_total{job="streamjump", instance="bad", type="trade"}
        values: 0+5000x5 25000x15
      - series: streamjump_events_used_total{job="streamjump", instance="bad", type="quote"}
        values: 0+9000x20
      - series: streamjump_market_open{job="streamjump", instance="bad"}
        values: 1x20
      - series: streamjump_events_total{job="streamjump", instance="quotes-only", type="trade"}
        values: 0x20
      - series: streamjump_events_used_total{job="streamjump", instance="quotes-only", type="trade"}
        values: 0x20
      - series: streamjump_events_used_total{job="streamjump", instance="quotes-only", type="quote"}
        values: 0+9000x20
      - series: streamjump_market_open{job="streamjump", instance="quotes-only"}
        values: 1x20
    alert_rule_test:
      - {eval_time: 8m, alertname: StreamjumpTradesStopped, exp_alerts: []}
      - eval_time: 14m
        alertname: StreamjumpTradesStopped
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump, instance: bad}
            exp_annotations: {summary: "bad receives quotes and no trades."}

  - name: a relay stays down, or without its vendor or Kafka, while another is away for a moment
    interval: 1m
    input_series:
      - series: up{job="streamjump-relay", instance="bad"}
        values: 1 1 0x5
      - series: up{job="streamjump-relay", instance="restarted"}
        values: 1 1 1 1 1 0 1 1
      - series: streamjump_relay_connected{job="streamjump-relay", instance="bad"}
        values: 1 1 0x5
      - series: streamjump_relay_connected{job="streamjump-relay", instance="restarted"}
        values: 1 1 1 1 1 0 1 1
      - series: streamjump_relay_broker_up{job="streamjump-relay", instance="bad"}
        values: 1 1 0x5
      - series: streamjump_relay_broker_up{job="streamjump-relay", instance="restarted"}
        values: 1 1 1 1 1 0 1 1
    alert_rule_test:
      - {eval_time: 2m, alertname: StreamjumpRelayDown, exp_alerts: []}
      - eval_time: 5m
        alertname: StreamjumpRelayDown
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump-relay, instance: bad}
            exp_annotations: {summary: "The relay bad does not answer scrapes."}
      - {eval_time: 3m, alertname: StreamjumpRelayDisconnected, exp_alerts: []}
      - eval_time: 5m
        alertname: StreamjumpRelayDisconnected
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump-relay, instance: bad}
            exp_annotations: {summary: "The relay bad has no connection to its vendor."}
      - {eval_time: 2m, alertname: StreamjumpRelayBrokerUnreachable, exp_alerts: []}
      - eval_time: 5m
        alertname: StreamjumpRelayBrokerUnreachable
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump-relay, instance: bad}
            exp_annotations: {summary: "The relay bad cannot publish to Kafka."}

  - name: a relay overflows and keeps reconnecting, while another reconnects once and drops the repeats
    interval: 1m
    input_series:
      - series: streamjump_relay_dropped_total{job="streamjump-relay", instance="bad", reason="overflow"}
        values: 0x5 300x10
      - series: streamjump_relay_reconnects_total{job="streamjump-relay", instance="bad"}
        values: 0+1x15
      - series: streamjump_relay_dropped_total{job="streamjump-relay", instance="renewed", reason="repeat"}
        values: 0x5 300x10
      - series: streamjump_relay_reconnects_total{job="streamjump-relay", instance="renewed"}
        values: 0x5 1x10
    alert_rule_test:
      - {eval_time: 4m, alertname: StreamjumpRelayLosingEvents, exp_alerts: []}
      - eval_time: 10m
        alertname: StreamjumpRelayLosingEvents
        exp_alerts:
          - exp_labels: {severity: ticket, job: streamjump-relay, instance: bad, reason: overflow}
            exp_annotations: {summary: "The relay bad has dropped events: overflow."}
      - {eval_time: 3m, alertname: StreamjumpRelayUnstable, exp_alerts: []}
      - eval_time: 10m
        alertname: StreamjumpRelayUnstable
        exp_alerts:
          - exp_labels: {severity: ticket, job: streamjump-relay, instance: bad}
            exp_annotations: {summary: "The relay bad keeps reconnecting."}

  - name: a pager dies and its standby takes over, and later stops posting too
    interval: 1m
    input_series:
      - series: up{job="streamjump-pager", instance="bad"}
        values: 1 1 0x13
      - series: streamjump_pager_active{job="streamjump-pager", instance="bad"}
        values: 1 1 stale
      - series: up{job="streamjump-pager", instance="standby"}
        values: 1x15
      - series: streamjump_pager_active{job="streamjump-pager", instance="standby"}
        values: 0 0 0 1x6 0x5
    alert_rule_test:
      - {eval_time: 8m, alertname: StreamjumpNoActivePager, exp_alerts: []}
      - eval_time: 12m
        alertname: StreamjumpNoActivePager
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump-pager}
            exp_annotations: {summary: "No pager is posting."}
      - {eval_time: 5m, alertname: StreamjumpPagerDown, exp_alerts: []}
      - eval_time: 8m
        alertname: StreamjumpPagerDown
        exp_alerts:
          - exp_labels: {severity: ticket, job: streamjump-pager, instance: bad}
            exp_annotations: {summary: "The pager bad does not answer scrapes."}

  - name: a webhook stays broken, while another fails for a moment
    interval: 1m
    input_series:
      - series: streamjump_pager_oldest_wait_seconds{job="streamjump-pager", instance="bad"}
        values: 0 0 30+60x10
      - series: streamjump_pager_posts_total{job="streamjump-pager", instance="bad", result="failed"}
        values: 0 0 8+12x10
      - series: streamjump_pager_pages_total{job="streamjump-pager", instance="bad", outcome="stale"}
        values: 0x5 4x7
      - series: streamjump_pager_oldest_wait_seconds{job="streamjump-pager", instance="brief"}
        values: 0x4 20 0x7
      - series: streamjump_pager_posts_total{job="streamjump-pager", instance="brief", result="failed"}
        values: 0x4 5x8
      - series: streamjump_pager_pages_total{job="streamjump-pager", instance="brief", outcome="posted"}
        values: 0+3x12
    alert_rule_test:
      - {eval_time: 2m, alertname: StreamjumpPagesWaiting, exp_alerts: []}
      - eval_time: 5m
        alertname: StreamjumpPagesWaiting
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump-pager, instance: bad}
            exp_annotations: {summary: "A page has waited over a minute for the webhook of bad."}
      - {eval_time: 1m, alertname: StreamjumpWebhookFailing, exp_alerts: []}
      - eval_time: 6m
        alertname: StreamjumpWebhookFailing
        exp_alerts:
          - exp_labels: {severity: ticket, job: streamjump-pager, instance: bad, result: failed}
            exp_annotations: {summary: "Posts from bad keep failing."}
      - {eval_time: 4m, alertname: StreamjumpPagesLate, exp_alerts: []}
      - eval_time: 8m
        alertname: StreamjumpPagesLate
        exp_alerts:
          - exp_labels: {severity: ticket, job: streamjump-pager, instance: bad, outcome: stale}
            exp_annotations: {summary: "The pager bad has reported pages only in a summary: stale."}

  - name: a pager cannot read, while another only waits for its webhook
    interval: 1m
    input_series:
      - series: streamjump_pager_healthy{job="streamjump-pager", instance="bad"}
        values: 1 1 0x6
      - series: streamjump_pager_oldest_wait_seconds{job="streamjump-pager", instance="bad"}
        values: 0x8
      - series: streamjump_pager_healthy{job="streamjump-pager", instance="waiting"}
        values: 1 1 0x6
      - series: streamjump_pager_oldest_wait_seconds{job="streamjump-pager", instance="waiting"}
        values: 0 0 40+60x6
    alert_rule_test:
      - {eval_time: 3m, alertname: StreamjumpPagerUnhealthy, exp_alerts: []}
      - eval_time: 6m
        alertname: StreamjumpPagerUnhealthy
        exp_alerts:
          - exp_labels: {severity: page, job: streamjump-pager, instance: bad}
            exp_annotations: {summary: "The pager bad is not reading alerts."}
