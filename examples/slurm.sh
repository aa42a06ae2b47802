#!/bin/bash
# Train for longer than one job may last: sbatch slurm.sh othello --minutes 2000
#SBATCH --nodes=1
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120

# A requeued job keeps its id, so the same command resumes the run.
selfplay train "$@" --run "runs/job-$SLURM_JOB_ID" &
trainer=$!

# Near the time limit: save, and requeue. When cancelled or preempted: only save.
trap 'requeue=1; kill -TERM $trainer' USR1
trap 'kill -TERM $trainer' TERM
until wait $trainer; status=$?; ! kill -0 $trainer 2>/dev/null; do :; done

if [[ $requeue && $status == 0 ]]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
