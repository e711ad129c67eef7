#!/usr/bin/env bash
# One MPI world over any number of nodes. A minute before the time limit it saves, requeues itself and resumes.
#   sbatch --nodes=4 --ntasks-per-node=64 jobs/mpi.sbatch STUDY DIR [OPTION...]
#SBATCH --job-name=sllb
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@60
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

# -K ends all ranks when one fails. It would also turn status 3 or 75 into 137, so those go through a file.
status_file=$output/.status-$SLURM_JOB_ID
srun -K --mpi="$mpi" "${sllb[@]}" run "$study" -o "$output" "${options[@]}" \
    --status-file "$status_file"
status=$?
if [[ -s $status_file ]]; then
    status=$(<"$status_file")
    rm "$status_file"
fi

# Status 75 means stopped with all work saved. A cancelled job gets SIGTERM, which ends this script first.
if ((status == 75)); then
    echo "Stopped early; requeueing job $SLURM_JOB_ID to resume."
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
