groups:
  - name: selfplay
    rules:
      - alert: TrainerDown
        expr: up{job="selfplay"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The trainer does not answer. `make logs` says why it stopped.

      # A pause is no fault, and the workers need time to come back from one.
      - alert: LearnerStalled
        expr: selfplay_weights_age_seconds > 120 unless max_over_time(selfplay_paused[2m]) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The weights have not changed for minutes.

      - alert: ActorsLost
        expr: >
          selfplay_processes{role="actor"} < ignoring (role) selfplay_wanted_actors
          unless selfplay_paused == 1
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: Fewer self-play actors are at work than the run has had or was told to have.

      - alert: LagOverBudget
        expr: >
          avg_over_time(selfplay_lag_games[1m]) > selfplay_lag_budget_games
          unless selfplay_paused == 1
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: Games are played with older weights than the lag budget allows.

      # The error's scale depends on the game, so it is compared with its own past. It reads 0
      # until the first update, and those samples are left out.
      - alert: Diverging
        expr: >
          avg_over_time(selfplay_td_error[1m])
          > 3 * avg_over_time((selfplay_td_error > 0)[1h:15s] offset 5m)
          unless selfplay_paused == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The TD error is over three times its past level. Lower learner.step_size.

      - alert: WritesFailing
        expr: increase(selfplay_write_failures_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: The run folder cannot be written, so what is learned is not being saved.
