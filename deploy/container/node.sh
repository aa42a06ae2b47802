#!/bin/bash
# A Ray node in a container.
#   selfplay-node head     Ray's head and the trainer. Reads PRESET, ARGS, NEW_RUN_ARGS, REDIS.
#   selfplay-node worker   Room for CPUS actors. Reads HEAD.
# HEAD and REDIS are host names.
set -euo pipefail
: "${RAY_AUTH_TOKEN:?must be set}"
ip=${NODE_IP:-$(hostname -i | cut -d' ' -f1)}

# Keep Ray from reaching outside, as selfplay/service/runtime/cluster.py does: it is told its address
# and that there are no accelerators, and an empty cluster file stops its cloud probes.
export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled://
export RAY_ENABLE_UV_RUN_RUNTIME_ENV=0 RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO=0
echo '{}' >~/ray_bootstrap_config.yaml
node=(--node-ip-address="$ip" --num-gpus=0 --resources='{"TPU": 0}')

# Roles send only small reports through Ray, but for days on end.
export RAY_worker_niceness=0 RAY_enable_worker_prestart=0 RAY_task_events_report_interval_ms=0
export RAY_ROTATION_MAX_BYTES=10000000 OPENBLAS_NUM_THREADS=1
node+=(--object-store-memory=104857600)
export MALLOC_TOP_PAD_=16777216 # as KEEP_HEAP in common/selfplay_common/compiler/machine.py

case ${1:-} in
head)
    # Kubernetes starts everything at once.
    until (: <"/dev/tcp/$REDIS/6379") 2>/dev/null; do
        echo "waiting for Redis at $REDIS"
        sleep 2
    done
    # No actor runs here, which leaves the container's CPUs to the learner.
    ray start --head --port=6379 --num-cpus=0 --include-dashboard=false "${node[@]}"
    run=$PWD/$PRESET
    [[ -e $run/run.json ]] || ARGS="${NEW_RUN_ARGS:-} ${ARGS:-}"
    eval "set -- ${ARGS:-}"
    # The trainer takes this process's place, so it gets SIGTERM and saves while Ray is still up.
    exec selfplay train "$PRESET" --run="$run" --host=0.0.0.0 --port=8000 --set=endless=true \
        --ray="$ip:6379" --redis="redis://$REDIS:6379" "$@"
    ;;
worker)
    exec ray start --block --address="$HEAD:6379" --num-cpus="${CPUS:-1}" \
        --node-manager-port=6380 "${node[@]}"
    ;;
*)
    echo "usage: selfplay-node head|worker" >&2
    exit 2
    ;;
esac
