#!/usr/bin/env bash
# As mpi.sbatch, with every rank inside an Apptainer image. docs/containers.md says how the MPIs must match.
#   sbatch --nodes=4 --ntasks-per-node=64 jobs/apptainer.sbatch IMAGE STUDY DIR [OPTION...]
#SBATCH --job-name=sllb
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

# --- settings ---
image=$1
study=$2
output=$3
options=("${@:4}")
binds=$PWD,$(realpath -m "$output")
mpi=pmi2
# --- end of settings ---

mkdir -p "$output"
# No --cleanenv: the ranks find each other through the launcher's variables.
# -K ends all ranks when one fails. It would also turn status 3 or 75 into 137, so those go through a file.
status_file=$output/.status-$SLURM_JOB_ID
srun -K --mpi="$mpi" apptainer exec --bind "$binds" "$image" sllb run "$study" -o "$output" "${options[@]}" \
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
