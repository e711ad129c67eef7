#!/usr/bin/env bash
# One MPI world over any number of nodes. A minute before the time limit it saves, requeues itself and resumes.
#   sbatch --nodes=4 --ntasks-per-node=64 jobs/mpi.sbatch STUDY DIR [OPTION...]
#SBATCH --job-name=sllb
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

# Load the site's modules here, if the environment needs them.

# --- settings ---
sllb=(sllb)
study=$1
output=$2
options=("${@:3}")
mpi=pmi2
# --- end of settings ---

folder=$output

# A minute before the time limit, Slurm signals this shell alone: the signal would kill a container's helpers.
# The shell asks the run to stop. If it has not ended 40 s later, it is requeued anyway; its checkpoints are whole.
status_file=$folder/.status-$SLURM_JOB_ID
mkdir -p "$folder"
rm -f "$status_file" "$status_file.stop" "$status_file.saved"
trap 'touch "$status_file.stop"' USR1
# -K ends all ranks when one fails. It would also turn status 3 or 75 into 137, so those go through a file.
srun -K --mpi="$mpi" "${sllb[@]}" run "$study" -o "$folder" "${options[@]}" --status-file "$status_file" &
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
    echo "Not requeueing job $SLURM_JOB_ID: it saved no new work before its time limit, and neither did two restarts." \
        "Its set-up, one step, its report or a spectrum needs longer; submit it again with a larger --time." >&2
    status=1
elif ((status == 75)); then
    echo "$idle" >"$status_file.idle"
    echo "Stopped early; requeueing job $SLURM_JOB_ID to resume."
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
