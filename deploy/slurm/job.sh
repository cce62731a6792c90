#!/usr/bin/env bash
# One long run as a Slurm job. Shortly before its time limit it saves its work and queues itself
# again, as often as it takes. Options of sbatch go before this script, and those of dmc after it:
#
#   sbatch --cpus-per-task 32 --time 4:00:00 job.sh run model.py:sampler --abs-tol 1e-5
#
#SBATCH --job-name=dmc
#SBATCH --nodes=1
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -u
if [ -z "${SLURM_JOB_ID:-}" ] || { [ "${1:-}" != run ] && [ "${1:-}" != sweep ]; }; then
    echo "Usage: sbatch [options of sbatch] job.sh run|sweep TARGET [options of dmc]" >&2
    exit 2
fi

# A job keeps its number when it is queued again. A --checkpoint of your own comes later, and wins.
dmc "$1" --workers "${SLURM_CPUS_PER_TASK:-1}" --checkpoint "dmc-$SLURM_JOB_ID.dmc" "${@:2}" &
run=$!

# Slurm sends USR1 to this shell alone. On scancel or preemption it sends TERM to dmc as well, and
# then the shell only has to outlive it.
out_of_time=false
trap 'out_of_time=true; kill -TERM "$run"' USR1
trap : TERM

# A signal cuts `wait` short, so wait again until dmc has saved its work and gone.
while kill -0 "$run" 2>/dev/null; do
    wait "$run"
done
wait "$run"
status=$?

if $out_of_time && [ "$status" = 143 ]; then
    echo "The time limit is near, so job $SLURM_JOB_ID goes back into the queue." >&2
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
