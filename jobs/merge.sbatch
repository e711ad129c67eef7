#!/usr/bin/env bash
# Joins the shards of array.sbatch into DIR, and writes the report.
#SBATCH --job-name=sllb-merge
#SBATCH --ntasks=1
#SBATCH --time=00:20:00
#SBATCH --kill-on-invalid-dep=yes
set -u

# --- settings ---
sllb=(sllb)
shards=$1
output=$2
# --- end of settings ---

folders=()
for ((shard = 0; shard < shards; shard++)); do
    folders+=("$output/shard-$shard")
done
"${sllb[@]}" merge "${folders[@]}" -o "$output"
