# For `promtool test rules`. Samples are 15 s apart, so `x40` is ten minutes.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 15s

tests:
  - name: a slow start, a replaced actor, a burst of lag and a noisy error are no faults
    interval: 15s
    input_series:
      - {series: 'up{job="selfplay"}', values: 0 0 1x120}
      - {series: selfplay_weights_age_seconds, values: 0+15x8 0x112}
      - {series: 'selfplay_processes{role="actor"}', values: 0x8 4x30 3 3 4x80}
      - {series: 'selfplay_processes{role="replay"}', values: 0x120}
      - {series: selfplay_wanted_actors, values: 4x120}
      - {series: selfplay_lag_games, values: 500x40 3000 3000 500x80}
      - {series: selfplay_lag_budget_games, values: 1000x120}
      - {series: selfplay_td_error, values: 0x12 0.3x30 0.6x8 0.2x70}
      - {series: selfplay_write_failures_total, values: 0x120}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[30m])
        eval_time: 30m
        exp_samples: []

  - name: a pause is no fault, whatever the gauges were left at, nor is the wait for workers after it
    interval: 15s
    input_series:
      - {series: selfplay_paused, values: 0x39 1x59 0x20}
      - {series: selfplay_weights_age_seconds, values: 0x39 0+15x67 0x12}
      - {series: 'selfplay_processes{role="actor"}', values: 4x39 0x67 4x12}
      - {series: selfplay_wanted_actors, values: 4x39 1x59 4x20}
      - {series: selfplay_lag_games, values: 500x38 3000x68 500x12}
      - {series: selfplay_lag_budget_games, values: 1000x120}
      - {series: selfplay_td_error, values: 0.3x38 1x68 0.3x12}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertstate="firing"}[30m])
        eval_time: 30m
        exp_samples: []

  - name: the trainer stops answering
    interval: 15s
    input_series:
      - {series: 'up{job="selfplay"}', values: 1x40 0x40}
    promql_expr_test:
      - {expr: &firing 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 10m30s, exp_samples: []}
      - expr: *firing
        eval_time: 12m
        exp_samples: [{labels: '{alertname="TrainerDown"}', value: 1}]

  - name: the learner stalls
    interval: 15s
    input_series:
      - {series: selfplay_weights_age_seconds, values: 0x40 0+15x40}
      - {series: selfplay_paused, values: 0x80}
    promql_expr_test:
      - {expr: *firing, eval_time: 12m, exp_samples: []}
      - expr: *firing
        eval_time: 14m
        exp_samples: [{labels: '{alertname="LearnerStalled"}', value: 1}]

  - name: a node's actors are lost
    interval: 15s
    input_series:
      - {series: 'selfplay_processes{role="actor"}', values: 4x40 2x40}
      - {series: selfplay_wanted_actors, values: 4x80}
    promql_expr_test:
      - {expr: *firing, eval_time: 12m, exp_samples: []}
      - expr: *firing
        eval_time: 14m
        exp_samples: [{labels: '{alertname="ActorsLost"}', value: 1}]

  - name: lag stays over its budget
    interval: 15s
    input_series:
      - {series: selfplay_lag_games, values: 500x40 1500x40}
      - {series: selfplay_lag_budget_games, values: 1000x80}
    promql_expr_test:
      - {expr: *firing, eval_time: 12m, exp_samples: []}
      - expr: *firing
        eval_time: 15m
        exp_samples: [{labels: '{alertname="LagOverBudget"}', value: 1}]

  - name: the error climbs
    interval: 15s
    input_series:
      - {series: selfplay_td_error, values: 0.3x40 0.3+0.1x40}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m, exp_samples: []}
      - expr: *firing
        eval_time: 15m
        exp_samples: [{labels: '{alertname="Diverging"}', value: 1}]

  - name: the disk fills
    interval: 15s
    input_series:
      - {series: selfplay_write_failures_total, values: 0x40 1+1x40}
    promql_expr_test:
      - {expr: *firing, eval_time: 10m, exp_samples: []}
      - expr: *firing
        eval_time: 11m
        exp_samples: [{labels: '{alertname="WritesFailing"}', value: 1}]
