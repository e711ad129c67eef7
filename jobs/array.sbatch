#!/usr/bin/env bash
# Each task of an array runs one shard into DIR/shard-I, and requeues itself before the time limit.
#   array=$(sbatch --parsable --array=0-15 jobs/array.sbatch 16 STUDY DIR [OPTION...])
#   sbatch --dependency=afterok:$array jobs/merge.sbatch 16 DIR
#SBATCH --job-name=sllb-shard
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

# --- settings ---
sllb=(sllb)
shards=$1
study=$2
output=$3
options=("${@:4}")
mpi=pmi2
# --- end of settings ---

shard=$SLURM_ARRAY_TASK_ID
folder=$output/shard-$shard

# A minute before the time limit, Slurm signals this shell alone: the signal would kill a container's helpers.
# The shell asks the run to stop. If it has not ended 40 s later, it is requeued anyway; its checkpoints are whole.
status_file=$folder/.status-$SLURM_JOB_ID
mkdir -p "$folder"
rm -f "$status_file" "$status_file.stop" "$status_file.saved"
trap 'touch "$status_file.stop"' USR1
# -K ends all ranks when one fails. It would also turn status 3 or 75 into 137, so those go through a file.
srun -K --mpi="$mpi" "${sllb[@]}" run "$study" -o "$folder" --shard "$shard/$shards" "${options[@]}" --status-file "$status_file" &
step=$!
wait "$step"
status=$?
if [[ -e $status_file.stop ]]; then
    status=75
    timeout "${SLLB_STOP_SECONDS:-40}" tail --pid="$step" --sleep-interval=0.2 -f /dev/null
fi
[[ -s $status_file ]] && status=$(<"$status_file")
# The run makes the file .saved once it has stored new work. The file .idle counts the starts in a row without any.
idle=0
[[ -s $status_file.idle ]] && idle=$(<"$status_file.idle")
idle=$((idle + 1))
[[ -e $status_file.saved ]] && idle=0
rm -f "$status_file" "$status_file".{stop,saved,idle}

# Status 75 means stopped with all work saved. A cancelled job gets SIGTERM, which ends this script first.
if ((status == 75 && idle > 2)); then
    echo "Not requeueing shard $shard: it saved no new work before its time limit, and neither did two restarts." \
        "Its set-up, one step, its report or a spectrum needs longer; submit it again with a larger --time." >&2
    status=1
elif ((status == 75)); then
    echo "$idle" >"$status_file.idle"
    echo "Stopped early; requeueing shard $shard to resume."
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$shard"
fi
# Failed paths (status 3) must not hold the merge back: it reports them.
exit $((status == 3 ? 0 : status))
