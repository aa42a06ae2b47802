#!/bin/bash
# A Ray node in a container.
#   selfplay-node head     Ray's head and the trainer. Reads PRESET, RUN, ARGS, NEW_RUN_ARGS, REDIS.
#   selfplay-node worker   Room for CPUS actors. Reads HEAD.
# HEAD and REDIS are host names or addresses.
set -euo pipefail
: "${RAY_AUTH_TOKEN:?must be set}"
RAYLET_PORT=6380
START_SECONDS=300

# A container's first process gets only the signals that it traps, and bash puts off a trap until
# the command in the foreground ends. So whatever takes long runs as a child, which is passed SIGTERM.
child=
as_child() {
    "$@" &
    child=$!
    wait "$child"
}
stop() {
    local status=0
    if kill "$child" 2>/dev/null; then wait "$child" || status=$?; fi
    exit $((status == 128 + 15 ? 0 : status))
}
trap stop TERM INT

# IPv4 if there is one, and never an address that is good on one link only.
own_address() {
    local address ipv6=
    for address in $(hostname -i); do
        case $address in
        fe80:*) ;;
        *:*) ipv6=${ipv6:-$address} ;;
        *) echo "$address" && return ;;
        esac
    done
    echo "${ipv6:?this container has no address: set NODE_IP}"
}
with_port() { if [[ $1 == *:* ]]; then echo "[$1]:$2"; else echo "$1:$2"; fi; }
listens() { (: <"/dev/tcp/$1/$2") 2>/dev/null; }

ip=${NODE_IP:-$(own_address)}

# The head holds several connections for each actor.
most=$(ulimit -Hn)
[[ $most != unlimited ]] && ((most < 65536)) || most=65536
[[ $(ulimit -Sn) == unlimited ]] || (($(ulimit -Sn) >= most)) || ulimit -Sn "$most"

# Keep Ray from reaching outside, as selfplay/service/runtime/cluster.py does: it is told its address
# and that there are no accelerators, and an empty cluster file stops its cloud probes.
export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled://
export RAY_ENABLE_UV_RUN_RUNTIME_ENV=0 RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO=0
echo '{}' >~/ray_bootstrap_config.yaml
node=(--node-ip-address="$ip" --num-gpus=0 --resources='{"TPU": 0}')

# The settings of a local run; cluster.py gives their reasons.
export RAY_worker_niceness=0 RAY_enable_worker_prestart=0 RAY_task_events_report_interval_ms=0
export RAY_local_fs_capacity_threshold=1 RAY_memory_monitor_refresh_ms=0 OPENBLAS_NUM_THREADS=1
export RAY_ROTATION_MAX_BYTES=2000000 RAY_ROTATION_BACKUP_COUNT=1
node+=(--object-store-memory=104857600)
export MALLOC_TOP_PAD_=16777216 # as KEEP_HEAP in common/selfplay_common/machine.py

case ${1:-} in
head)
    # Kubernetes starts everything at once.
    until as_child listens "$REDIS" 6379; do
        echo "waiting for Redis at $REDIS"
        as_child sleep 2
    done
    # No actor runs here, which leaves the container's CPUs to the learner.
    as_child ray start --head --port=6379 --num-cpus=0 --include-dashboard=false "${node[@]}"
    run=$PWD/${RUN:-$PRESET}
    [[ -e $run/run.json ]] || ARGS="${NEW_RUN_ARGS:-} ${ARGS:-}"
    eval "set -- ${ARGS:-}"
    if [[ $ip == *:* ]]; then everywhere=::; else everywhere=0.0.0.0; fi
    # Only the trainer is passed SIGTERM, so it saves while Ray is still up.
    as_child selfplay train "$PRESET" --run="$run" --host="$everywhere" --port=8000 \
        --set=endless=true --ray="$(with_port "$ip" 6379)" \
        --redis="redis://$(with_port "$REDIS" 6379)" "$@"
    ;;
worker)
    # Ray would wait for the actors to finish, which they never do, until the container is killed.
    # The trainer would then take a worker that was removed for one that was lost.
    export RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=0
    ray start --block --address="$(with_port "$HEAD" 6379)" --num-cpus="${CPUS:-1}" \
        --node-manager-port="$RAYLET_PORT" "${node[@]}" &
    ray=$!
    trap 'kill "$ray" 2>/dev/null && wait "$ray" || true' EXIT
    trap 'exit 0' TERM INT
    # `ray start --block` stays up if its raylet exits with 0, as it does when one of its agents dies.
    deadline=$START_SECONDS
    while kill -0 "$ray" 2>/dev/null; do
        if listens "$ip" "$RAYLET_PORT"; then deadline=0; elif ((SECONDS >= deadline)); then break; fi
        sleep 1
    done
    echo "this worker's raylet has ended" >&2
    exit 1
    ;;
*)
    echo "usage: selfplay-node head|worker" >&2
    exit 2
    ;;
esac
